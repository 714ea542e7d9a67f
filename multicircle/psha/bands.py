"""Bands of distance, whose hazards add up to the whole and are rough in different places.

Near ruptures make the peaks along faults and the edges of zones. Far ones are many, and their sum is smooth except at a
cut-off. So a lattice computes the far bands on coarse nodes only, and the cheap near ones on fine nodes too.

A band's sides fade, since a sharp one would be a cut-off of its own. Over a fade from R1 to R2 km,

    t = ln((R + 4) / (R1 + 4)) / ln((R2 + 4) / (R1 + 4)), clipped to [0, 1]
    S = 10 t^3 - 15 t^4 + 6 t^5

and a band takes the share S(inner fade) - S(outer fade) of a rupture's rate. The shares of all bands sum to 1.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..sources.parts import Part

Fade = tuple[float, float]
"""The km between which one band of distance hands over to the next."""

_FADES: list[Fade] = [(5, 25), (15, 80)]
_OFFSET = 4.0  # km: a fade is even in ln(distance + this), as a model's decay is


class DistanceBand(NamedTuple):
    """The ruptures of some sources that lie between two fades. Without either, it is open on that side."""

    inner: Fade | None = None
    outer: Fade | None = None
    distributed: bool | None = None
    """Whether the band holds the points and areas, or the faults. None is both."""

    @property
    def start(self) -> float:
        return self.inner[0] if self.inner else -np.inf

    @property
    def end(self) -> float:
        return self.outer[1] if self.outer else np.inf

    def holds(self, part: Part) -> bool:
        return self.distributed in (None, part.is_distributed)

    def shares(self, distances: np.ndarray) -> np.ndarray:
        """The band's share of the rates of ruptures at some distances, in km."""
        beyond_inner = _passed(self.inner, distances) if self.inner else np.ones_like(distances)
        beyond_outer = _passed(self.outer, distances) if self.outer else 0
        return (beyond_inner - beyond_outer).clip(0)  # rounding must not leave a rate that has no root


def _passed(fade: Fade, distances: np.ndarray) -> np.ndarray:
    """S: how much of a fade lies behind each distance, from 0 to 1, with no step in slope or curvature."""
    start, end = (km + _OFFSET for km in fade)
    t = (np.log((distances + _OFFSET) / start) / math.log(end / start)).clip(0, 1)
    return t * t * t * (10 + t * (6 * t - 15))


NEAR, MIDDLE, FAR = (DistanceBand(inner, outer) for inner, outer in itertools.pairwise([None, *_FADES, None]))
BANDS = [band._replace(distributed=distributed) for band in (FAR, MIDDLE, NEAR) for distributed in (True, False)]
"""The lattice's bands from far to near, which is about the order of their smoothness."""
