"""The ways of adding up rates. Each has `add(term, query, out)`, and takes no decision for the run."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ...kernels.rows import aligned
from ..levels import Levels
from ..terms import Method, Term
from . import direct, exclusive, histograms, motions, points, zones
from .basins import add_shifted
from .query import Case, Query

Engine = Callable[[Term, Query, np.ndarray], None]
_ENGINES: Mapping[Method, Engine] = {
    Method.DIRECT: direct.add,
    Method.DISTANCE_TABLES: histograms.add,
    Method.MOTION_TABLES: motions.add,
    Method.RESPONSE: points.add,
    Method.INTEGRAL: zones.add,
}


def _add(term: Term, query: Query, out: np.ndarray) -> None:
    """Have a term's engine add its rates, at as many levels at a time as its tables have room for."""
    levels, engine = query.levels, exclusive.add if term.alternatives else _ENGINES[term.method]
    if levels.size <= term.most_levels:
        engine(term, query, out)
        return
    for columns in np.array_split(np.arange(levels.size), math.ceil(levels.size / term.most_levels)):
        some = Levels(levels.measures[columns], levels.ln_levels[columns])
        rates = aligned(*out.shape[:2], some.size)
        engine(term, query.asking(query.cases, some), rates)
        out[..., columns] += rates[..., : columns.size]


def hazard_curves(
    terms: Sequence[Term], lon: np.ndarray, lat: np.ndarray, cases: Sequence[Case], levels: Levels
) -> np.ndarray:
    """The sum of some terms' annual rates: (sites, cases, levels)."""
    rates, rows = unordered_curves(terms, lon, lat, cases, levels)
    return rates.take(rows, axis=0, out=aligned(*rates.shape), mode="clip")


def unordered_curves(
    terms: Sequence[Term], lon: np.ndarray, lat: np.ndarray, cases: Sequence[Case], levels: Levels
) -> tuple[np.ndarray, np.ndarray]:
    """The same rates in the order in which they were computed, and the row of each site. It saves a large copy."""
    query, order = Query.of(lon, lat, cases, levels)
    rates = aligned(lon.size, len(cases), levels.size)
    for term in terms:
        if not query.entries_of(term):
            continue
        if term.shifted:
            add_shifted(_add, term, query, rates)
        else:
            _add(term, query, rates)
    return rates, np.argsort(order)
