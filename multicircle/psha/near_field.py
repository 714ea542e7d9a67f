"""How far apart an area's points may be. Near a site, shaking can fall off within one step.

A job's area step is an upper limit, so there such an area is computed once for each band of distance, on that band's
own step. The bands fade into each other, so no rate is lost or counted twice.
"""

from collections.abc import Sequence

import numpy as np

from ..sources.areas import AreaRuptures
from .bands import FAR, MIDDLE, NEAR, DistanceBand
from .members import Member, Quake

# The near band's step, over the distance in which the median falls by one sigma. It keeps the rates of OpenQuake's test
# classical/case_24 within 1 %; four times as much would leave its maps 4 % off.
_STEP_PER_FALL_OFF = 0.5
_MIDDLE_STEP = 15.0  # km, the most at which the middle band's own fade is smooth
_OFFSETS = np.arange(0, 40, 0.25, dtype=np.float32)  # km from an epicentre, at which a model's fall is sought
_LEAST_FALL_OFF = 2.0  # km


class SmoothSteps:
    """The steps at which the points of a region's areas leave no ripples."""

    def __init__(self, members: Sequence[Member], areas: Sequence[AreaRuptures]) -> None:
        self._members = members
        self._magnitude = min((float(area.magnitudes[0]) for area in areas), default=0.0)
        self._by_depth: dict[float, float] = {}

    def of(self, area: AreaRuptures, band: DistanceBand) -> float:
        if band != NEAR:
            return {MIDDLE: _MIDDLE_STEP, FAR: np.inf}[band]
        if (depth := area.depths[0]) not in self._by_depth:
            fall_off = min(self._fall_off(member, depth) for member in self._members)
            self._by_depth[depth] = min(_MIDDLE_STEP, _STEP_PER_FALL_OFF * fall_off)
        return self._by_depth[depth]

    def _fall_off(self, member: Member, depth: float) -> float:
        """The km from the epicentre of a small earthquake in which the median of any measure first falls by a sigma."""
        quake = Quake(max(self._magnitude, member.model.magnitude_range[0]), 0)
        ln_medians, sigmas = member.near_a_point(quake, _OFFSETS, depth, {"vs30": 760})
        has_fallen = (ln_medians[:, :1] - ln_medians >= sigmas).any(axis=0)
        return max(_LEAST_FALL_OFF, float(_OFFSETS[has_fallen.argmax() if has_fallen.any() else -1]))
