"""The response of a site to the ruptures of one place, by its distance and azimuth from there.

    response[k, ring, sector, level] = sum over magnitudes m of  basis[k, m] x P(Y > level | m, ring, sector)

It is computed by the direct sum, so it serves any model. One table is made for each dip and rake, striking north, and a
strike only turns it. At the maximum distance a rupture fades out across one ring, so that the table keeps the rate of a
whole field of places right.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...kernels import polar
from ...kernels.pairs import STRETCH
from ...kernels.rows import aligned
from ...kernels.vecmath import f32
from ...sources.distributed import shapes_of
from ...sources.kinds import NodalPlane, Seismicity
from ...sources.parts import RuptureSet
from ..cohorts import Cohort
from ..levels import Levels
from ..members import Member
from ..terms import Method, Term
from .direct import Sum
from .pairs import Pairs, SiteOffsets, packed, pairs_of
from .query import Case

_RINGS_PER_LN, _RINGS_IN_REACH = 16.0, 40.0  # the second are even in km, for the sake of the maximum distance
_RINGS_AT_THE_CUT = 120.0  # where the table is small: fewer places are then so near that distance as to be in doubt
_SATURATION = 3.0  # km within which rings are even
_SECTORS_PER_RIDGE = 6.0  # for each time that the ridge along the longest rupture is as long as it is wide
_FEWEST_SECTORS, _MOST_SECTORS = 32, 256
_POINT_LIKE = 0.5  # km of overhang


class Polar:
    """The rings and sectors of a cohort's table in one band."""

    def __init__(self, term: Term, cohort: Cohort) -> None:
        nearest, greatest = max(0.0, term.band.start), term.reading.max_distance.greatest
        is_cheap = term.method is Method.RESPONSE and len(cohort.rates.basis) == 1 and not term.band.outer
        offset, per_km = _SATURATION + nearest, (_RINGS_AT_THE_CUT if is_cheap else _RINGS_IN_REACH) / greatest
        self.reach = STRETCH * min(greatest + 1 / per_km, term.band.end) + cohort.overhang
        """The km from an epicentre beyond which the table is 0."""
        km = np.geomspace(offset, 2 * self.reach + offset, 4000) - offset
        numbers = _RINGS_PER_LN * np.log1p(km / offset) + per_km * km
        count = math.ceil(np.interp(self.reach, km, numbers)) + 2
        self.km = np.interp(np.arange(count), numbers, km)
        self.widths = 1 / (_RINGS_PER_LN / (self.km + offset) + per_km)

        per_ridge = _SECTORS_PER_RIDGE / (1 + (term.method is Method.INTEGRAL))  # an integral smooths the ridges
        sectors = np.clip(
            16 * math.ceil(per_ridge * cohort.overhang / (nearest + 4) / 16), _FEWEST_SECTORS, _MOST_SECTORS
        )
        self.sectors = 8 if is_round(term.members, cohort.overhang) else int(sectors)
        self.turns = (np.arange(self.sectors) + 0.5) / self.sectors
        self.rings = polar.Rings(f32(_RINGS_PER_LN), f32(1 / offset), f32(per_km), count, self.sectors)

    @property
    def nodes(self) -> int:
        return self.km.size * self.sectors

    @cached_property
    def twins(self) -> np.ndarray:
        """Which of the sectors ahead of the epicentre each is, or mirrors. Those run clockwise from the west.

        The first three are repeated at the end.
        """
        from_west = (np.arange(self.sectors + 3) + self.sectors // 4) % self.sectors
        return np.minimum(from_west, self.sectors - 1 - from_west)

    def half(self) -> SiteOffsets:
        """The nodes ahead of the epicentre, ring by ring."""
        angles = 2 * np.pi * (self.turns[: self.sectors // 2] - 0.25)
        x, y = np.outer(self.km, np.sin(angles)).ravel(), np.outer(self.km, np.cos(angles)).ravel()
        return SiteOffsets.at(x, y, 0, np.arange(x.size))


def is_round(members: Sequence[Member], overhang: float) -> bool:
    """Whether a response is all but the same in every direction."""
    return overhang < _POINT_LIKE and all(len(member.model.metric.fields) == 1 for member in members)


def polar_of(term: Term, cohort: Cohort) -> Polar:
    return term.shared.ruptures.get((term, cohort), partial(Polar, term, cohort))


def plane_response(
    term: Term,
    cohort: Cohort,
    slope: tuple[float, float],
    basis: np.ndarray,
    case: Case,
    levels: Levels,
    *,
    is_sharp: bool = False,
) -> np.ndarray:
    """The table of one (dip, rake), on the sectors ahead: (rings, sectors / 2, rank x levels).

    If it `is_sharp`, no rupture fades out.
    """
    grid = polar_of(term, cohort)
    nodes, widths = grid.nodes // 2, grid.widths.astype(np.float32).repeat(grid.sectors // 2)
    out = aligned(nodes, len(basis), levels.size)
    every = term.shared.ruptures.get((term, cohort, slope), partial(_pairs, term, cohort, slope))
    for factors, batch in _batches(every, cohort.magnitudes, basis):
        total = Sum(term, [case], levels, nodes)
        for pairs, weight in batch:
            values = pairs.values.copy()
            limit = term.reading.max_distance.at(np.array(pairs.quake.magnitude))
            rings_within = (limit - values[0]) / widths.take(pairs.sites)
            values[-1] *= weight * (rings_within >= 0 if is_sharp else (0.5 + rings_within).clip(0, 1))
            if values[-1].any():
                total.add(pairs._replace(values=values))
        for rates in total.rates():
            polar.add_multiples(factors, rates[:, None], out)
    return out.reshape(grid.km.size, grid.sectors // 2, -1)


def _batches(
    every: list[Pairs], magnitudes: np.ndarray, basis: np.ndarray
) -> Iterator[tuple[np.ndarray, list[tuple[Pairs, float]]]]:
    """Weighted pairs that are summed together, with what their sum is multiplied by for each vector of the basis."""
    bins = np.searchsorted(magnitudes, [pairs.quake.magnitude for pairs in every])
    if len(basis) == 1:
        yield np.ones((1, 1), np.float32), list(zip(every, basis[0, bins]))
        return
    for index in np.unique(bins):
        yield basis[:, [index]].copy(), [(pairs, 1.0) for pairs, bin_index in zip(every, bins) if bin_index == index]


def _pairs(term: Term, cohort: Cohort, slope: tuple[float, float]) -> list[Pairs]:
    """The pairs of one plane's ruptures and the nodes. Their rates are their shares of their magnitudes'."""
    grid = polar_of(term, cohort)
    seismicity = replace(cohort.seismicity, planes=(NodalPlane(0, *slope, 1),))
    shapes, shares = shapes_of(seismicity, tuple(cohort.magnitudes), term.reading.view)
    built = RuptureSet(np.eye(3)[None], shapes, shares[None], shares[None], np.zeros(1, int))
    if not (ruptures := packed(built, cohort.magnitudes, term.reading)):
        return []
    limits = ruptures.arrays.limits + np.float32(grid.widths.max() / 2)
    every = list(pairs_of(term, ruptures._replace(arrays=ruptures.arrays._replace(limits=limits)), grid.half()))
    for pairs in every:
        for member in (member for member in term.members if member.model.provenance):
            model_distances = pairs.values[
                pairs.names.index(member.distance)
            ]  # a node may be nearer than the model has values for
            np.maximum(model_distances, member.model.least_distance, out=model_distances)
    return every


def add_planes(
    seismicity: Seismicity, by_slope: dict[tuple[float, float], np.ndarray], grid: Polar, turns: np.ndarray
) -> np.ndarray:
    """The weighted sum of a place's planes, at the azimuths turns[ring, sector]: (rings, sectors, columns)."""
    out = aligned(grid.km.size, grid.sectors, next(iter(by_slope.values())).shape[2])
    for strike, dip, rake, probability in seismicity.planes:
        polar.add_turned(by_slope[dip, rake], grid.twins, turns - strike / 360, np.float32(probability), out)
    return out


def second_differences(table: np.ndarray, axis: int) -> np.ndarray:
    """Along the rings (axis 0), where the first and the last have none, or round the sectors (axis 1)."""
    if axis:
        return np.roll(table, 1, axis=1) + np.roll(table, -1, axis=1) - 2 * table
    differences = np.zeros_like(table)
    np.add(table[:-2], table[2:], out=differences[1:-1])
    differences[1:-1] -= 2 * table[1:-1]
    return differences
