"""Point sources by their response table. A site costs one distance for each place, and not one for each rupture.

    rate(Y > y) = sum over places p and vectors k of  coefficient[p, k] x response[k, distance, azimuth, y]

Each place's coefficients are shared among the four nodes round the site, and a product with the table gives the curves.

The table's own second differences say how far it can be off: at the edge of a hanging wall, at the maximum distance, or
far out in a tail. Those errors e fall either way, so many small ones cancel. With T the error that a site is allowed,
a place is summed directly there if its e is above T^2 / (the sum of all e), which keeps the root of the sum of the
squares of the others under T.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...kernels import polar, products
from ...kernels.polar import ROUGH_LEVELS, PlaceArrays, PolarCells
from ...kernels.rows import VECTOR, aligned
from ...sources.frame import bounding_circle, chords
from ...sources.points import PointRuptures
from ..cohorts import Cohort
from ..levels import Levels
from ..terms import Term
from .direct import Sum
from .grounds import add_on_each_ground, in_order_of_ground, key_of
from .pairs import SiteOffsets, located, packed, pairs_of
from .query import Case, Query
from .responses import Polar, add_planes, plane_response, polar_of, second_differences

_IN_ALL, _OF_ONE = 0.008, 0.002  # T, and the most for one place, as shares of a site's rate. An e is seldom reached
_ERROR_PER_DIFFERENCE = 0.2  # a twelfth on a smooth slope, and up to a half beside a step
_ERROR_PER_FADING = 2.0  # unlike the other errors, this one is often reached
_DOUBTFUL_AT_ONCE = 4096  # offsets: their places' rates of every rupture are held together


def add(term: Term, query: Query, out: np.ndarray) -> None:
    cohorts = [entry.cohort for entry, _ in query.entries_of(term) if entry.cohort]
    widest = max(polar_of(term, cohort).nodes * len(cohort.rates.basis) for cohort in cohorts)
    rates, errors = aligned(2, query.size, ROUGH_LEVELS)
    for cohort in cohorts:
        frames, places = _places_near(term, cohort, query)[1:]
        for offsets, size in _located(frames, polar_of(term, cohort), query):
            polar.survey(offsets, size, places, polar_of(term, cohort).rings, PolarCells.new(), rates, errors)
    scales = term.shared.margins.scales(np.maximum(rates, query.rough_hazard(term.shared.margins)))
    allowed = scales * (_IN_ALL**2 * scales.clip(max=1e6) / errors.clip(1e-20)).clip(max=_OF_ONE)

    for batch, sites in query.batches(term.shared.working_bytes / 2 / (4 * widest)):  # small enough to reuse its memory
        direct = Sum(term, batch.cases, batch.levels, batch.size)
        for cohort in cohorts:
            _add_cohort(term, cohort, batch, allowed[sites], direct, out[sites])
        direct.add_to(out[sites])


def _places_near(term: Term, cohort: Cohort, query: Query) -> tuple[np.ndarray, np.ndarray, PlaceArrays]:
    """The indices, the frames and the arrays of the places that may be in reach."""
    (indices, frames), (centre, radius) = cohort.places, bounding_circle(query.sites)
    near = chords(frames[:, 2], centre[None])[:, 0] < radius + polar_of(term, cohort).reach
    rough, errors = term.shared.tables.get((term, cohort), partial(_rough_table, term, cohort))
    rates, indices = cohort.rates, indices[near]
    rank = len(rates.basis)
    coefficients = np.pad(rates.coefficients[indices], ((0, 0), (0, -rank % VECTOR if rank > 1 else 0)))
    return indices, frames[near], PlaceArrays(coefficients, rates.totals[indices].astype("f4"), rough, errors)


def _located(frames: np.ndarray, grid: Polar, query: Query) -> Iterator[SiteOffsets]:
    return located(frames, np.ones(len(frames), np.float32), grid.reach, query, np.ones(query.size, np.float32))


def _add_cohort(term: Term, cohort: Cohort, query: Query, allowed: np.ndarray, direct: Sum, out: np.ndarray) -> None:
    grid, order = polar_of(term, cohort), in_order_of_ground(term, query)
    indices, frames, places = _places_near(term, cohort, query)
    weights, rows, cells = None, np.argsort(order), PolarCells.new()
    doubtful = []
    for offsets, size in _located(frames, grid, query):
        weights = aligned(query.size + 1, grid.nodes * len(cohort.rates.basis)) if weights is None else weights
        listed = np.empty(size, np.int64)
        listed = listed[: polar.weigh(offsets, size, places, grid.rings, allowed, rows, cells, weights, listed)]
        doubtful.append((offsets.x[listed], offsets.y[listed], indices[offsets.frames[listed]], offsets.sites[listed]))
    if weights is not None:
        add_on_each_ground(term, query, order, partial(_curves, term, cohort, query.levels, weights[:-1]), out)
        x, y, chosen, sites = map(np.concatenate, zip(*doubtful))
        _add_directly(term, cohort, x, y, chosen, sites, direct)


def _add_directly(
    term: Term, cohort: Cohort, x: np.ndarray, y: np.ndarray, places: np.ndarray, sites: np.ndarray, direct: Sum
) -> None:
    """Add the ruptures of some places, each at one site with the offset (x, y)."""
    source = cohort.sources[0]
    assert isinstance(source, PointRuptures)
    for start in range(0, x.size, _DOUBTFUL_AT_ONCE):
        run = slice(start, start + _DOUBTFUL_AT_ONCE)
        chosen, frames = np.unique(places[run], return_inverse=True)
        if ruptures := packed(source.ruptures_at(chosen, term.reading.view), source.magnitudes, term.reading):
            for pairs in pairs_of(term, ruptures, SiteOffsets.at(x[run], y[run], frames, sites[run])):
                direct.add(pairs)


def _curves(term: Term, cohort: Cohort, levels: Levels, weights: np.ndarray, case: Case, sites: slice) -> np.ndarray:
    made_for = levels.whole if term.keeps_all_levels else levels
    table = term.shared.tables.get(
        (term, cohort, key_of(case), made_for.key), partial(_table, term, cohort, case, made_for)
    )
    rates = np.empty((len(weights[sites]), levels.size), np.float32)
    products.times_rows(
        weights[sites], table, levels.among_whole if term.keeps_all_levels else np.arange(levels.size), rates
    )
    return rates


def _response(term: Term, cohort: Cohort, basis: np.ndarray, case: Case, levels: Levels, **which: bool) -> np.ndarray:
    """The table of all of a place's planes: (rings, sectors, rank x levels)."""
    grid = polar_of(term, cohort)
    by_slope = {slope: plane_response(term, cohort, slope, basis, case, levels, **which) for slope in cohort.slopes}
    return add_planes(cohort.seismicity, by_slope, grid, _turns(grid))


def _turns(grid: Polar) -> np.ndarray:
    return np.tile(grid.turns, (grid.km.size, 1))


def _table(term: Term, cohort: Cohort, case: Case, levels: Levels) -> np.ndarray:
    """The table on one ground: (levels, nodes x rank).

    A chord lies above a falling curve by a twelfth of the second difference, on average. That is taken off.
    """
    table = _response(term, cohort, cohort.rates.basis, case, levels)
    by_level = aligned(levels.size, table.size // levels.size)
    polar.store_by_level(table.reshape(len(table), -1, levels.size), by_level)
    return by_level


def _beside(errors: np.ndarray) -> np.ndarray:
    """The greatest of each node's, and those on the rings next to it."""
    padded = np.concatenate([errors[:1], errors, errors[-1:]])
    return np.max([padded[:-2], errors, padded[2:]], axis=0)


def _rough_table(term: Term, cohort: Cohort) -> tuple[np.ndarray, np.ndarray]:
    """The table at the rough levels, and its errors for a place whose rates are the cohort's envelope."""
    margins, rates = term.shared.margins, cohort.rates
    case, envelope = Case(margins.ground), rates.envelope[None].astype(np.float32)
    rough = _response(term, cohort, rates.basis, case, margins.levels)
    if len(rates.basis) == 1:
        greatest = rough * (envelope.sum() / rates.basis.sum())
    else:
        greatest = _response(term, cohort, envelope, case, margins.levels)
    errors = _ERROR_PER_DIFFERENCE * (np.abs(second_differences(greatest, 0)) + np.abs(second_differences(greatest, 1)))
    errors[0] = errors[1]
    errors = np.maximum(errors, _beside(errors) / 4)  # a ring's correction is felt halfway to the next
    if term.band.end > term.reading.max_distance.at(term.magnitudes).min() / 2:
        by_fading = np.abs(_response(term, cohort, envelope, case, margins.levels, is_sharp=True) - greatest)
        errors += _ERROR_PER_FADING * _beside(by_fading)
    return rough.reshape(-1, len(rates.basis), ROUGH_LEVELS), errors.reshape(-1, ROUGH_LEVELS)
