"""Joyner and Boore (1981), Bulletin of the Seismological Society of America 71(6), 2011-2038."""

from math import log

from .base import Earthquake
from .metrics import RJB
from .pga_relation import PgaRelation, Terms


class JoynerBoore1981(PgaRelation):
    name = "joyner-boore-1981"
    reference = "Joyner and Boore (1981)"
    reads_rake = False
    metric = RJB
    magnitude_range, max_distance = (5.0, 7.7), 370.0

    def equation(self, quake: Earthquake) -> Terms:
        """The terms of lg PGA[g] = -1.02 + 0.249 M - lg r - 0.00255 r, with r = hypot(Rjb, 7.3)."""
        return Terms((-1.02 + 0.249 * quake.magnitude) * log(10), c=-1, k=-0.00255 * log(10), h=7.3)

    def sigma(self, magnitude: float) -> float:
        return 0.26 * log(10)
