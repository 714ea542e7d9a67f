"""What a plan will cost, from counts of its work. The times are those of one core of a recent server."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..sources.areas import AreaRuptures
from ..sources.distributed import DistributedRuptures
from ..sources.frame import chords
from ..sources.parts import SPOT, SourceRuptures
from .cohorts import Cohort
from .engines.query import Query
from .engines.responses import polar_of
from .members import Member
from .terms import Entry, Method, Term

START = 2.0
"""The seconds in which a command starts."""
# Nanoseconds.
_PER_PAIR, _PER_PIECE = 8.0, 1.2  # to measure a pair, and for each piece and distance of it
_PER_MOTION, _PER_LEVEL = 12.0, 0.65  # for a model's measure at a pair, and for each level of it
_PER_SLOW_PAIR, _PER_CALL, _PER_SLOW_CALL = 1200.0, 50e3, 3e6  # for a model that is asked; to call any, or that
_PER_SPREAD = 2.5  # to put a pair into a histogram
_LEVELS_PER_BINNING = 12  # that cost as much as putting one motion into a histogram
_PER_PRODUCT = 0.03  # for each node and level of a table, at one site
_PER_PLACE = 15.0  # to weigh a point among the nodes of a response table
_PER_EDGE, _PER_STEP, _STEPS = 25.0, 25.0, 100  # along an outline
_PER_BUILT_PIECE, _PER_BUILT_PLACE, _PER_BUILT_SOURCE = 500.0, 2500.0, 1.5e6
_PER_VISIT, _VISITED = 400e3, 4  # for Python to take up a source; and a batch of sites meets so many times one's share
_DISTANCE_NODES, _POLAR_NODES = 40, 4300  # about, in one band


def direct_pair(members: Sequence[Member], levels: int) -> float:
    """The ns for some models at one pair, on one ground."""
    return sum(
        len(member.imts) * _PER_MOTION + levels * _PER_LEVEL + _PER_SLOW_PAIR * member.model.is_slow
        for member in members
    )


def plain_pair(members: Sequence[Member], levels: int, grounds: float) -> float:
    """The ns for a pair of a small rupture, by the direct sum or by tables by distance."""
    tabled = {member.distance for member in members if member.has_one_distance}
    others = [member for member in members if not member.has_one_distance]
    return len(tabled) * _PER_SPREAD + (_PER_PAIR + grounds * direct_pair(others, levels) if others else 0)


def integral(area: AreaRuptures, levels: int) -> float:
    """The ns for the outline of an area, at one site and on one ground."""
    return len(area.corners) * _PER_EDGE + _STEPS * (_PER_STEP + levels * _PER_LEVEL)


def response(places: float, rank: int, levels: int, grounds: float) -> float:
    """The ns for so many places in reach of one site, by their tables."""
    return places * _PER_PLACE * math.sqrt(rank) + _POLAR_NODES * rank * levels * _PER_PRODUCT * grounds


def response_table(cohort: Cohort, members: Sequence[Member], levels: int, nodes: int = _POLAR_NODES) -> float:
    """The ns to make a cohort's table on one ground."""
    quakes = len(cohort.slopes) * cohort.magnitudes.size
    return quakes * (nodes / 2 * len(cohort.seismicity.depths) * direct_pair(members, levels) + _calls(members))


def _calls(members: Sequence[Member]) -> float:
    return sum(_PER_SLOW_CALL if member.model.is_slow else _PER_CALL for member in members)


class Load(NamedTuple):
    """How much a term is asked for."""

    places: float
    """The sites, or the nodes of a lattice, at which it is computed."""
    grounds: float
    """On how many grounds each of those is, on average."""
    tables: float
    """On how many grounds its tables are made."""
    calls: float
    levels: int


class Cost(NamedTuple):
    fixed: float
    """The seconds that do not grow with the sites: for building ruptures and tables."""
    growing: float
    pairs: float
    """The ruptures that a site meets, or its places and areas."""

    @property
    def seconds(self) -> float:
        return self.fixed + self.growing


def cost_of(term: Term, sample: Query, load: Load) -> Cost:
    """From how many of its ruptures are in reach of a sample of the sites."""
    served = sample.entries_of(term)
    sources, shares = [entry.source for entry, _ in served], _shares_in_reach(term, sample)
    counts, members = np.array([source.count for source in sources]), term.members
    pairs, quakes = counts * shares, len(term.magnitudes) * len(set(term.reading.rakes.values()))
    measuring = pairs @ [
        _PER_PAIR + _PER_PIECE * source.pieces * len(term.reading.view.distances) for source in sources
    ]
    if term.method in (Method.DIRECT, Method.MOTION_TABLES, Method.DISTANCE_TABLES):
        fixed = sum(_building(source, min(1.0, share * load.places), term) for source, share in zip(sources, shares))
        fixed += _PER_VISIT * load.calls * np.minimum(1, _VISITED * shares).sum()
        if term.method is not Method.DISTANCE_TABLES:
            levels = load.levels if term.method is Method.DIRECT else _LEVELS_PER_BINNING * len(term.settings.imts)
            fixed += quakes * _calls(members) * load.calls * load.tables
            seconds_each = measuring + pairs.sum() * direct_pair(members, levels) * load.grounds
        else:
            fixed += quakes * _calls(members) * load.tables
            tables = min(quakes, pairs.sum()) * 3 ** len(members[0].model.keys(9))
            seconds_each = measuring * 0.7 + tables * _DISTANCE_NODES * load.levels * _PER_PRODUCT * load.grounds
        return Cost(1e-9 * fixed, 1e-9 * seconds_each * load.places, float(pairs.sum()))

    fixed = load.tables * sum(
        response_table(cohort, members, load.levels, polar_of(term, cohort).nodes) for cohort in term.cohorts
    )
    if term.method is Method.INTEGRAL:
        felt = [_share_near(entry, pair_counts, sample, term.reach) for entry, pair_counts in served]
        seconds_each = load.grounds * sum(
            share * integral(area, load.levels) for area, share in zip(sources, felt) if isinstance(area, AreaRuptures)
        )
        return Cost(
            1e-9 * (fixed + len(term.entries) * 3e6 * load.tables), 1e-9 * seconds_each * load.places, sum(felt)
        )
    places = [share * len(entry.source.outline) for (entry, _), share in zip(served, shares)]
    seconds_each = sum(
        response(count, len(entry.cohort.rates.basis), load.levels, load.grounds)
        for (entry, _), count in zip(served, places)
        if entry.cohort and count
    )
    return Cost(1e-9 * 2 * fixed, 1e-9 * seconds_each * load.places, sum(places))


def _building(source: SourceRuptures, share: float, term: Term) -> float:
    if isinstance(source, DistributedRuptures):
        return _PER_BUILT_SOURCE + share * source.count / source.kinds / source.magnitudes.size * _PER_BUILT_PLACE
    return _PER_BUILT_SOURCE + share * source.count * source.pieces * len(term.reading.to_pieces) * _PER_BUILT_PIECE


def _share_near(entry: Entry, shares: np.ndarray, sample: Query, reach: float) -> float:
    return float(
        np.mean((shares > 0) & (chords(sample.sites, entry.source.centre[None])[:, 0] < entry.source.radius + reach))
    )


def _shares_in_reach(term: Term, sample: Query) -> np.ndarray:
    """The share of each served entry's ruptures that a site has in the term's band, on average."""
    served = sample.entries_of(term)
    if not served:
        return np.empty(0)
    sizes = [len(entry.source.spots.shares) for entry, _ in served]
    vectors = np.concatenate([entry.source.spots.vectors for entry, _ in served])
    shares = np.concatenate([entry.source.spots.shares for entry, _ in served])
    spans = np.repeat([min(entry.source.span, 400) / 8 for entry, _ in served], sizes)[:, None]
    reach, km = term.pair_reach + spans, chords(vectors, sample.sites)
    within = np.minimum(1, (reach / SPOT) ** 2) * ((reach + SPOT - km) / (2 * np.minimum(reach, SPOT))).clip(0, 1)
    by_entry = np.add.reduceat(within * shares[:, None], np.cumsum([0, *sizes[:-1]]))
    return (by_entry * [pair_counts > 0 for _, pair_counts in served]).mean(axis=1)
