"""Fukushima and Tanaka (1990), Bulletin of the Seismological Society of America 80(4), 757-783."""

from math import log

from .base import Earthquake
from .measures import GRAVITY
from .metrics import RRUP
from .pga_relation import PgaRelation, Terms


class FukushimaTanaka1990(PgaRelation):
    name = "fukushima-tanaka-1990"
    reference = "Fukushima and Tanaka (1990)"
    reads_rake = False
    metric = RRUP
    magnitude_range, max_distance = (4.6, 8.2), 300.0

    def equation(self, quake: Earthquake) -> Terms:
        """The terms of lg PGA[cm/s2] = 0.41 M - lg(Rrup + 0.032 x 10^(0.41 M)) - 0.0034 Rrup + 1.30."""
        size = 0.41 * quake.magnitude
        return Terms((size + 1.30) * log(10) - log(GRAVITY), c=-1, saturation=0.032 * 10**size, k=-0.0034 * log(10))

    def sigma(self, magnitude: float) -> float:
        return 0.21 * log(10)
