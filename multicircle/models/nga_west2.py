"""What the four NGA-West2 models have in common. All give RotD50, and take no rake as strike-slip unless they say."""

from collections.abc import Mapping

import numpy as np

from ..kernels.vecmath import constants
from .base import SCATTER, Earthquake, Model, fault_type, published
from .settings import ACTIVE_CRUST

REGIONS = ("global", "california", "china", "italy", "japan", "taiwan", "turkey")
"""A model that has no term for one of these takes it as global."""

Z1_CALIFORNIA = constants(7.15, 570.94, 4)
Z1_JAPAN = constants(5.23, 412.39, 2)
"""Chiou and Youngs's relations for `kernels.soil.usual_z1`, which Boore and others adopt."""


class NgaWest2(Model):
    table: str
    largest: Mapping[str, float]
    """The greatest magnitude, for the mechanisms that stop short of `magnitude_range`."""
    variants: tuple[str, ...] = REGIONS
    exclusive = REGIONS
    setting = ACTIVE_CRUST
    varying_scatter = SCATTER
    distance_refinement = 2

    def __init__(self, *words: str) -> None:
        self.words = set(words)
        self.imts = tuple(published(self.table).index)

    def mechanism(self, rake: float | None) -> str | None:
        return fault_type(rake) or "strike-slip"

    def covers(self, quake: Earthquake) -> bool:
        return super().covers(quake) and quake.magnitude <= self.largest.get(self.mechanism(quake.rake) or "", np.inf)
