"""Areas by their response table, which kernels/outline.py integrates along the outline for each site.

rate(Y > y) = integral over the area of  rate per km2 x response[distance, azimuth, y]
"""

from functools import partial

import numpy as np

from ...kernels import outline, polar
from ...kernels.rows import aligned
from ...kernels.sphere import EARTH_RADIUS
from ...sources.areas import AreaRuptures
from ...sources.frame import axes_at, chords
from ..cohorts import Cohort
from ..levels import Levels
from ..terms import Entry, Term
from .grounds import add_on_each_ground, in_order_of_ground, key_of
from .query import Case, Query
from .responses import Polar, add_planes, plane_response, polar_of

_CUT_CELLS = 0.8  # the cells that an edge cuts are narrower than the step, and miss less


def add(term: Term, query: Query, out: np.ndarray) -> None:
    order, served = in_order_of_ground(term, query), []
    for entry, shares in query.entries_of(term):
        km = chords(query.sites, entry.source.centre[None])[:, 0]
        if (rows := np.flatnonzero(((shares > 0) & (km < entry.source.radius + 1.1 * term.reach))[order])).size:
            served.append((entry, rows))
    frames = axes_at(query.blocks.vectors[:, order])
    add_on_each_ground(term, query, order, partial(_curves, term, served, frames, order, query.levels), out)


def _curves(
    term: Term,
    served: list[tuple[Entry, np.ndarray]],
    frames: np.ndarray,
    order: np.ndarray,
    levels: Levels,
    case: Case,
    sites: slice,
) -> np.ndarray:
    frames, order = frames[sites], order[sites]
    rates, walk = aligned(len(frames) + 1, levels.size), outline.Walk.new()
    for entry, rows in served:
        area, cohort = entry.source, entry.cohort
        assert cohort and isinstance(area, AreaRuptures)
        rows = rows[slice(*np.searchsorted(rows, [sites.start, sites.stop]))] - sites.start
        if rows.size:
            rows = rows[order[rows].argsort()]  # by place again: neighbours need the same edges, and the same sums
            key, grid = (term, area, key_of(case), levels.key), polar_of(term, cohort)
            sums, whole = term.shared.integrands.get(key, partial(_sums, term, cohort, area, case, levels))
            edges = np.empty(len(area.corners), np.int64)
            outline.integrate(sums, whole, grid.rings, grid.reach, area.corners, frames, rows, edges, walk, rates)
    return rates[:-1]


def _sums(term: Term, cohort: Cohort, area: AreaRuptures, case: Case, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    """An area's rates per turn from each ring outwards, as `outline.integrate` takes them, and its whole plane's."""
    grid, coefficients = polar_of(term, cohort), cohort.rates.coefficients[[cohort.sources.index(area.original)]]
    by_slope = {slope: _own_plane(term, cohort, slope, coefficients, case, levels) for slope in cohort.slopes}

    # The site sees a place in the opposite direction, but for the turn of the meridians between them.
    tangent = area.centre[2] / np.hypot(*area.centre[:2])
    converged = np.outer(grid.km / EARTH_RADIUS * tangent, np.sin(2 * np.pi * grid.turns)).clip(-1, 1) / (2 * np.pi)
    table = add_planes(area.seismicity, by_slope, grid, grid.turns + 0.5 + converged)

    sums = aligned(len(table) + 2, *table.shape[1:])
    outline.sum_outwards(table, term.shared.ruptures.get((grid, area), partial(_node_weights, grid, area)), sums)
    return sums, ((sums[0] + sums[1]) / 2).mean(axis=0, dtype=float).astype(np.float32)


def _node_weights(grid: Polar, area: AreaRuptures) -> outline.NodeWeights:
    """Each node's share of an area per turn, with two corrections by its differences from its neighbours.

    Linear interpolation adds a twelfth of the second difference, on average, which is taken off.

    So is what the direct sum misses, since it takes a cell's earthquakes at its middle: step^2 / 24 times the
    response's Laplacian. That cancels inside an area, but is several per cent of the rare rates just outside one. Where
    sectors are much narrower than a step, their differences count for less.
    """
    km, km2 = grid.km, 2 * np.pi * EARTH_RADIUS * np.sin(grid.km / EARTH_RADIUS) * grid.widths
    within, without = np.pad(km2[:-2], 1), np.pad(km2[2:], 1)  # the first and the last ring have no second difference
    bend = np.pad(np.diff(km2, 2), 1)

    unseen = _CUT_CELLS * area.step**2 / 24
    per_rise = unseen * np.pi * (km[1:] + km[:-1]) / np.diff(km)
    per_bend = unseen * 2 * np.pi * km * grid.widths / np.maximum(2 * np.pi * km / grid.sectors, area.step / 3) ** 2
    weights = (
        km2 - bend / 12,
        -within / 12 - np.append(0, per_rise),
        -without / 12 - np.append(per_rise, 0),
        -km2 / 12 - per_bend,
    )
    return outline.NodeWeights(*(np.array(weights) / area.area).astype(np.float32))


def _own_plane(
    term: Term, cohort: Cohort, slope: tuple[float, float], coefficients: np.ndarray, case: Case, levels: Levels
) -> np.ndarray:
    """One plane's table with an area's own rates, from the cohort's."""
    made_for, basis = levels.whole if term.keeps_all_levels else levels, cohort.rates.basis
    key = term, cohort, slope, key_of(case), made_for.key
    shared = term.shared.tables.get(key, partial(plane_response, term, cohort, slope, basis, case, made_for))
    table = aligned(shared.shape[0] * shared.shape[1], 1, made_for.size)
    polar.add_multiples(coefficients, shared.reshape(len(table), len(basis), -1), table)
    table = table.reshape(*shared.shape[:2], -1)
    return table if made_for is levels else table.take(levels.among_whole, axis=2)
