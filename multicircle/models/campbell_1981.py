"""Campbell (1981), Bulletin of the Seismological Society of America 71(6), 2039-2070, from a secondary source."""

from math import exp, log

from .base import Earthquake
from .metrics import RRUP
from .pga_relation import PgaRelation, Terms


class Campbell1981(PgaRelation):
    name = "campbell-1981"
    reference = "Campbell (1981)"
    reads_rake = False
    metric = RRUP
    magnitude_range, max_distance = (5.0, 7.7), 50.0

    def equation(self, quake: Earthquake) -> Terms:
        """PGA[g] = 0.0159 exp(0.868 M) (Rrup + 0.0606 exp(0.700 M))^-1.09."""
        return Terms(log(0.0159) + 0.868 * quake.magnitude, c=-1.09, saturation=0.0606 * exp(0.7 * quake.magnitude))

    def sigma(self, magnitude: float) -> float:
        return 0.372
