"""Distributed sources that share a response table, and the few vectors that their rates by magnitude are made of.

The rates of many places have a low rank: 1 if only the a-value varies, and about 10 if b and the maximum do too. So

    rate[place, magnitude] = sum over k of  coefficient[place, k] x basis[k, magnitude]

and a table is made for each vector of the basis, and not for each magnitude.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..sources.areas import AreaRuptures
from ..sources.distributed import DistributedRuptures
from ..sources.points import PointRuptures

_MISFIT = 1e-4  # the most by which a place's share of a magnitude is off, over that magnitude's mean share
_MOST_MAGNITUDES = 64  # of the areas in a cohort: each costs its own ruptures in the table
_NEGLIGIBLE = 1e-12  # a year: ten thousand places of this rate are a thousandth of the least rate that counts


class LowRank(NamedTuple):
    basis: np.ndarray  # (rank, magnitudes)
    coefficients: np.ndarray  # (places, rank)
    totals: np.ndarray  # the rate of each place
    envelope: np.ndarray  # the greatest share of its rate that any place has at each magnitude

    @classmethod
    def of(cls, rates: np.ndarray) -> "LowRank":
        """Each magnitude is first scaled by its mean, or the rare large ones would be lost."""
        totals = rates.sum(axis=1, dtype=float)
        counted = np.flatnonzero((totals > _NEGLIGIBLE) | (totals == totals.max()))
        shares = rates[counted] / totals[counted, None]
        means = shares.mean(axis=0).clip(1e-30)
        scaled = shares / means
        vectors = np.linalg.eigh(scaled.T @ scaled)[1][:, ::-1]
        coefficients = scaled @ vectors
        left_over = np.square(coefficients).max(axis=0)[::-1].cumsum()[::-1]
        rank = max(1, np.sum(left_over > _MISFIT**2))
        weighted = np.zeros((len(rates), rank), np.float32)
        weighted[counted] = coefficients[:, :rank] * totals[counted, None]
        return cls((vectors[:, :rank].T * means).astype(np.float32), weighted, totals, shares.max(axis=0))


class Cohort:
    """Sources with one layer, one set of depths and one set of dips and rakes. Their strikes and rates may differ."""

    def __init__(self, sources: Sequence[DistributedRuptures]) -> None:
        self.sources, self.seismicity = sources, sources[0].seismicity
        self.magnitudes = np.unique(np.concatenate([source.magnitudes for source in sources]))
        self.overhang = max(source.overhang for source in sources)
        self.slopes = _slopes(sources[0])

    @cached_property
    def rates(self) -> LowRank:
        """Of the places of a cohort of points, or else of its areas in turn."""
        if isinstance(points := self.sources[0], PointRuptures):
            return LowRank.of(points.by_place)
        rates = np.zeros((len(self.sources), self.magnitudes.size))
        for row, source in zip(rates, self.sources):
            row[np.searchsorted(self.magnitudes, source.magnitudes)] = source.rates
        return LowRank.of(rates)

    @cached_property
    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """The indices and the frames of those places of a cohort of points that have any rate to speak of."""
        points = self.sources[0]
        assert isinstance(points, PointRuptures)
        indices = np.flatnonzero(self.rates.totals > _NEGLIGIBLE)
        return indices, points.places.take(indices).frames


def _slopes(source: DistributedRuptures) -> tuple[tuple[float, float], ...]:
    """The distinct (dip, rake) of its planes."""
    return tuple(sorted({(plane.dip, plane.rake) for plane in source.seismicity.planes}))


def cohorts_of(areas: Iterable[AreaRuptures]) -> Iterator[Cohort]:
    alike = defaultdict(list)
    for area in areas:
        alike[area.seismicity.layer, area.seismicity.depths, _slopes(area)].append(area)
    for group in alike.values():
        members, magnitudes = list[AreaRuptures](), set[float]()
        for area in group:
            if members and len(magnitudes.union(area.magnitudes.tolist())) > _MOST_MAGNITUDES:
                yield Cohort(members)
                members, magnitudes = [], set()
            members.append(area)
            magnitudes.update(area.magnitudes.tolist())
        yield Cohort(members)
