"""Portions of a region's hazard, which add up to the whole and are rough in different places.

Near ruptures make the peaks along faults and the edges of zones. Far ones are many, and their sum is smooth except at a
cut-off. So a lattice computes the far portions on coarse nodes only, and the cheap near ones on fine nodes too.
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


class Portion(NamedTuple):
    """A band of distance from some sources. Its sides fade, since a sharp one would be a cut-off of its own."""

    inner: Fade | None = None
    outer: Fade | None = None
    distributed: bool | None = None
    """Whether it holds the points and areas, or the faults. None is both."""

    @property
    def start(self) -> float:
        return self.inner[0] if self.inner else -np.inf

    @property
    def end(self) -> float:
        return self.outer[1] if self.outer else np.inf

    def holds(self, part: Part) -> bool:
        return self.distributed in (None, part.is_distributed)

    def shares(self, distances: np.ndarray) -> np.ndarray:
        """Of the rates of ruptures at those distances."""
        beyond_inner = _passed(self.inner, distances) if self.inner else np.ones_like(distances)
        beyond_outer = _passed(self.outer, distances) if self.outer else 0
        return (beyond_inner - beyond_outer).clip(0)  # rounding must not leave a rate that has no root


def _passed(fade: Fade, distances: np.ndarray) -> np.ndarray:
    """From 0 to 1, with no step in slope or curvature."""
    start, end = (each + _OFFSET for each in fade)
    t = (np.log((distances + _OFFSET) / start) / math.log(end / start)).clip(0, 1)
    return t * t * t * (10 + t * (6 * t - 15))


NEAR, MIDDLE, FAR = (Portion(inner, outer) for inner, outer in itertools.pairwise([None, *_FADES, None]))
PORTIONS = [band._replace(distributed=distributed) for band in (FAR, MIDDLE, NEAR) for distributed in (True, False)]
"""From far to near, which is about the order of their smoothness."""
