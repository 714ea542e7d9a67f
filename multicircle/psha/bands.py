"""Bands of distance, whose hazards add up to the whole and are rough in different places.

Near ruptures make the peaks along faults and the edges of zones. Far ones are many, and their sum is smooth except at a
cut-off. So a lattice computes the far bands on coarse nodes only, and the cheap near ones on fine nodes too. A far band
also needs fewer ruptures on a fault, and a coarser table round an epicentre.

A band's sides fade, since a sharp one would be a cut-off of its own. Over a fade from R1 to R2 km,

    t = ln((R + 4) / (R1 + 4)) / ln((R2 + 4) / (R1 + 4)), clipped to [0, 1]
    S = 10 t^3 - 15 t^4 + 6 t^5

and a band takes the share S(inner fade) - S(outer fade) of a rupture's rate. The shares of all bands sum to 1.
"""

import itertools
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..kernels.pairs import FADE_OFFSET, in_band

Fade = tuple[float, float]
"""The km between which one band of distance hands over to the next."""


class DistanceBand(NamedTuple):
    """The ruptures that lie between two fades. Without either, it is open on that side."""

    inner: Fade | None = None
    outer: Fade | None = None

    @property
    def start(self) -> float:
        return self.inner[0] if self.inner else -np.inf

    @property
    def end(self) -> float:
        return self.outer[1] if self.outer else np.inf

    def overlaps(self, other: "DistanceBand") -> bool:
        return self.start < other.end and other.start < self.end

    def share_of(self, rates: np.ndarray, distances: np.ndarray, last: float = np.inf) -> np.ndarray:
        """The band's share of the rates of ruptures at some distances, and 0 beyond `last` km. All are float32."""
        out = np.empty_like(rates)
        in_band(distances, rates, _fades(self), np.float32(last), out)
        return out

    def __str__(self) -> str:
        if self.inner and self.outer:
            return f"from {self.start:g} to {self.end:g} km"
        return (
            f"beyond {self.start:g} km"
            if self.inner
            else f"within {self.end:g} km"
            if self.outer
            else "at any distance"
        )


@cache
def _fades(band: DistanceBand) -> np.ndarray:
    """As the kernel takes them. Every distance has passed a missing inner fade, and none a missing outer one."""
    fades = np.add([band.inner or (-3.999, -3.99), band.outer or (1e9, 1e10)], FADE_OFFSET)
    return np.array([(1 / start, 1 / math.log(end / start)) for start, end in fades], np.float32)


def _between(*fades: Fade) -> list[DistanceBand]:
    return [DistanceBand(inner, outer) for inner, outer in itertools.pairwise([None, *fades, None])]


_NEAR_FADE: Fade = (5, 25)
_MIDDLE_FADE: Fade = (20, 100)
"""If the far band began nearer, the coarsest nodes of a lattice, 14 km apart, would often fail to follow it."""
_FAR_FADE: Fade = (60, 180)

ANY_DISTANCE = DistanceBand()
NEAR, MIDDLE, FAR = BANDS = _between(_NEAR_FADE, _MIDDLE_FADE)
FAULT_BANDS = _between(_NEAR_FADE, _MIDDLE_FADE, _FAR_FADE)
"""A lattice's bands for faults. The steps that the maximum distance leaves are kept apart from the fade before them."""
COARSE_FAULT_BANDS = _between(_MIDDLE_FADE, _FAR_FADE)
"""Those for a lattice so coarse that it could not follow the first fade."""
DETAILS = _between((7, 8), (18, 20), (45, 50), (110, 120))
"""The distances from a fault within which its ruptures are thinned alike. Their sums agree, so the fades are short."""
