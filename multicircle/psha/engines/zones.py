"""Areas by their response table, which kernels/outline.py integrates along the outline for each site.

rate(Y > y) = integral over the area of  rate per km2 x response[distance, azimuth, y]
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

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
_WEIGHTS_AT_ONCE = 65_536  # enough to hide Python's overhead, few enough to stay in the processor's cache


class _Walked(NamedTuple):
    """The outcome of the walks along one outline, for some sites."""

    rows: np.ndarray
    weights: outline.SiteWeights


class _Integrals:
    """The areas of a term at a query's sites. A row is a site's place in the order of their ground."""

    def __init__(self, term: Term, query: Query, order: np.ndarray) -> None:
        self.term, self.levels, self.frames = term, query.levels, axes_at(query.blocks.vectors[:, order])
        self.rows: dict[Entry, np.ndarray] = {}
        """Those that feel each area, by place: neighbours need the same edges, and the same sums."""
        row_of_site = np.argsort(order)
        for entry, shares in query.entries_of(term):
            km = chords(query.sites, entry.source.centre[None])[:, 0]
            self.rows[entry] = row_of_site[(shares > 0) & (km < entry.source.radius + 1.1 * term.reach)]
        self.kept: dict[Entry, list[_Walked]] = {}
        """A walk serves every ground. Where there is no room to keep it, it is made again for each."""
        if len(query.cases) > 1 or np.ndim(query.cases[0].ground["vs30"]):
            self._keep_walks(term.shared.working_bytes)

    def _keep_walks(self, room: float) -> None:
        for entry, rows in self.rows.items():
            walks = []
            for walked in self._walks(entry, rows):
                if (room := room - sum(array.nbytes for array in walked.weights)) < 0:
                    return
                walks.append(walked)
            self.kept[entry] = walks

    def _walks(self, entry: Entry, rows: np.ndarray) -> Iterator[_Walked]:
        assert entry.cohort and isinstance(entry.source, AreaRuptures)
        grid, corners = polar_of(self.term, entry.cohort), entry.source.corners
        walk = outline.Walk.new(grid.rings, len(corners))
        room = outline.SiteWeights.new(rows.size, _WEIGHTS_AT_ONCE + grid.nodes)
        while rows.size:
            done = outline.weigh(grid.rings, grid.reach, corners, self.frames, rows, walk, room)
            yield _Walked(rows[:done], room.of_first(done))
            rows = rows[done:]

    def curves(self, case: Case, sites: slice) -> np.ndarray:
        term, levels = self.term, self.levels
        rates, total = aligned(len(self.frames[sites]), levels.size), aligned(levels.size)
        for entry, rows in self.rows.items():
            rows = rows[(sites.start <= rows) & (rows < sites.stop)]
            if rows.size:
                key = term, entry.source, key_of(case), levels.key
                sums = term.shared.integrands.get(key, partial(_sums, term, entry, case, levels))
                for walked in self.kept.get(entry) or self._walks(entry, rows):
                    outline.integrate(sums, walked.weights, walked.rows - sites.start, total, rates)
        return rates


def add(term: Term, query: Query, out: np.ndarray) -> None:
    order = in_order_of_ground(term, query)
    add_on_each_ground(term, query, order, _Integrals(term, query, order).curves, out)


def _sums(term: Term, entry: Entry, case: Case, levels: Levels) -> np.ndarray:
    """An area's rates per turn from each node outwards, and then its whole plane's: (nodes, levels)."""
    area, cohort = entry.source, entry.cohort
    assert cohort and isinstance(area, AreaRuptures)
    grid, coefficients = polar_of(term, cohort), cohort.rates.coefficients[[cohort.sources.index(area.original)]]
    by_slope = {slope: _own_plane(term, cohort, slope, coefficients, case, levels) for slope in cohort.slopes}

    # The site sees a place in the opposite direction, but for the turn of the meridians between them.
    tangent = area.centre[2] / np.hypot(*area.centre[:2])
    converged = np.outer(grid.km / EARTH_RADIUS * tangent, np.sin(2 * np.pi * grid.turns)).clip(-1, 1) / (2 * np.pi)
    table = add_planes(area.seismicity, by_slope, grid, grid.turns + 0.5 + converged)

    sums = aligned(outline.whole_plane(grid.rings) + 1, levels.size)
    by_ring = sums[:-1].reshape(-1, *table.shape[1:])
    outline.sum_outwards(table, term.shared.ruptures.get((grid, area), partial(_node_weights, grid, area)), by_ring)
    sums[-1] = ((by_ring[0] + by_ring[1]) / 2).mean(axis=0, dtype=float)
    return sums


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
