"""Hazard on a fine grid, interpolated from a lattice that refines itself where the field bends.

The lattice is fixed to the globe. Curves are computed at the nodes of each cell that holds a site, for a few fixed
values of Vs30. Where a cell is too rough, its sites try the next lattice, of half the step, and after the finest they
are computed one by one. So a site's values depend on its place and its Vs30, and not on which other sites there are.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..grids.cache import hand_back_memory
from ..grids.sites import KM_PER_DEGREE
from ..kernels import lattice as kernels
from ..kernels.lattice import SIDE, WIDTH
from . import fast, landmarks, tables
from .blocks import anchored_blocks, compact_groups
from .branches import LEAST_RATE, Branch
from .readings import Readings, Window

_COARSEST = 1 / 8  # degrees between nodes: a coarser lattice seldom passes, and could miss a zone
_NODES_IN_REACH = 10  # at least, so that a cut-off is nearly straight from one node to the next
_SITES_PER_NODE = 4  # with fewer, computing the sites themselves is as quick
_MAP_TOLERANCE = 0.035  # of the estimate, which is three times the true error at a cut-off, and ten times elsewhere
_RATE_TOLERANCE = 0.018
_FADE = 0.05  # the last share of a tolerance, over which a cell loses its trust, so that rounding cannot cause a jump
_OVERSHOOT = 0.05  # in ln: how far a map may pass its nodes' values in a cell that is trusted
_SURPRISE = 0.3  # and how far those of the next lattice usually do. A cell that goes further is computed again
_FIRST_SURPRISE = 1.2  # the same, from one cell to a whole tile
_BATCH_BYTES = 28e6  # of curves at nodes: more share their borders and their tables
_BATCH_CELLS = 200  # with more, the histograms fall out of the processor's cache
_SITE_BYTES = 1e6  # of curves at sites, which stay in the processor's cache until their maps are read
_ROW = 2**32  # a node's or a cell's key is its row times this, plus its column
_CELL = (np.arange(SIDE)[:, None] * _ROW + np.arange(SIDE)).ravel()
_BLOCK = 8  # nodes along a side of a block: a larger one reaches many ruptures that most of its nodes do not


class _Sites(NamedTuple):
    indices: np.ndarray
    lon: np.ndarray
    lat: np.ndarray
    grounds: np.ndarray  # the Vs30 node at or below each
    shares: np.ndarray  # of the node above

    def take(self, chosen: np.ndarray | slice) -> "_Sites":
        return _Sites(*(each[chosen] for each in self))


class _Cells(NamedTuple):
    """Some cells, and the curves at their nodes."""

    nodes: np.ndarray  # (cells, SIDE x SIDE)
    roots: np.ndarray  # (grounds, nodes, columns): fourth roots of the rates
    window: Window
    crossings: kernels.Crossings


def steps_for(spacing: tuple[float, float], branches: list[Branch]) -> list[float]:
    """The lattices that save work on a grid, in degrees, from the coarsest."""
    reach = min(branch.max_distance.greatest for branch in branches) / KM_PER_DEGREE
    every = _COARSEST / 2.0 ** np.arange(12)
    return every[(every**2 >= _SITES_PER_NODE * spacing[0] * spacing[1]) & (every <= reach / _NODES_IN_REACH)].tolist()


class Lattice:
    def __init__(
        self, branches: list[Branch], steps: list[float], marks: np.ndarray, vs30: float | None, *, curves: bool
    ) -> None:
        """`marks` are the (lon, lat) of landmarks. `vs30` is that of all sites, if they have the same."""
        self.branches, self.steps, self.curves = branches, steps, curves
        self.settings = settings = branches[0].settings
        self._whole = Window.whole(settings.columns)
        self._marked = {
            step: np.unique(_locate(marks[:, 0], marks[:, 1], step)[0])
            for step in steps
            if step * KM_PER_DEGREE > landmarks.SMALLEST
        }
        if vs30 is not None or not any(model.vs30_range for branch in branches for model in branch.models):
            self._vs30 = np.array([vs30 or 760], np.float32)
        else:  # a map is read where its curve is gentle, so it needs fewer nodes than the tail does
            self._vs30 = tables.vs30_nodes(branches, settings.node_step * (1 if curves else 2))

    def fill(self, lon: np.ndarray, lat: np.ndarray, ground: dict[str, np.ndarray], out: Readings) -> None:
        """Give `out` what can be interpolated. The sites may differ in Vs30, but not in their other parameters."""
        known = np.flatnonzero(out.wanting)
        place = np.interp(
            np.log(ground["vs30"][known].astype(float)), np.log(self._vs30.astype(float)), np.arange(self._vs30.size)
        )
        sites = _Sites(known, lon[known], lat[known], place.astype(np.int32), (place % 1).astype(np.float32))
        parameters = {name: float(values[0]) for name, values in ground.items() if name != "vs30"}
        window = self._whole if self.curves else self._first_window(sites, parameters)
        for step in self.steps:
            needed = self._try(step, sites, parameters, window, out)
            if needed and not self.curves:
                window = needed.widened(_SURPRISE, self.settings.columns)
            sites = sites.take(np.flatnonzero(out.wanting[sites.indices]))
            hand_back_memory()

    def _first_window(self, sites: _Sites, parameters: dict[str, float]) -> Window:
        """From the cell of one site, on the softest and the hardest ground."""
        middle, step = sites.take(np.array([sites.lon.size // 2])), self.steps[0]
        vs30 = self._vs30[np.unique([sites.grounds.min(), sites.grounds.max()])]
        cells = self._compute(step, _locate(middle.lon, middle.lat, step)[0], vs30, parameters, self._whole)
        return self._needs(cells).union().widened(_FIRST_SURPRISE, self.settings.columns)

    def _try(
        self, step: float, sites: _Sites, parameters: dict[str, float], window: Window, out: Readings
    ) -> Window | None:
        """Serve what sites one lattice can. Returns the levels that its cells needed."""
        keys, east, north = _locate(sites.lon, sites.lat, step)
        every, cell_of_site = _distinct(keys)
        open_cells = np.flatnonzero(~np.isin(every, self._marked.get(step, ())))
        if not open_cells.size:
            return None
        lowest = sites.grounds.min()
        vs30 = self._vs30[lowest : (sites.grounds + (sites.shares > 0)).max() + 1]
        needs = []
        for cells, some in self._batches(step, every[open_cells], vs30, parameters, window):
            number = np.full(every.size, -1, np.int32)
            number[open_cells[some]] = np.arange(some.size)
            own = np.flatnonzero(number[cell_of_site] >= 0)
            places = kernels.Places(
                number[cell_of_site[own]], east[own], north[own], sites.grounds[own] - lowest, sites.shares[own]
            )
            self._serve(cells, places, sites.indices[own], out)
            needs.append(self._needs(cells).union())
            del cells  # or it would be held while the next batch is computed
        return Window(*np.swapaxes(needs, 0, 1)).union()

    def _batches(
        self, step: float, keys: np.ndarray, vs30: np.ndarray, parameters: dict[str, float], window: Window
    ) -> Iterator[tuple[_Cells, np.ndarray]]:
        """The cells of some keys, a few at a time, with their indices among the keys."""
        bytes_per_cell = 4 * vs30.size * window.starts[-1] * (WIDTH + 1) ** 2  # it shares most of its nodes
        most = int(np.clip(_BATCH_BYTES / bytes_per_cell, 1, _BATCH_CELLS))
        surprises = []
        for some in compact_groups(*_positions(keys, step), most):
            cells = self._compute(step, keys[some], vs30, parameters, window)
            needs = self._needs(cells)
            fits = ((needs.low >= window.low) & (needs.high <= window.high)).all(axis=1)
            if fits.any():
                yield cells._replace(nodes=cells.nodes[fits]), some[fits]
            surprises.append(some[~fits])
            del cells
        if (again := np.concatenate(surprises)).size:
            for cells, some in self._batches(step, keys[again], vs30, parameters, self._whole):
                yield cells, again[some]

    def _compute(
        self, step: float, keys: np.ndarray, vs30: np.ndarray, parameters: dict[str, float], window: Window
    ) -> _Cells:
        distinct, nodes = np.unique(keys[:, None] + _CELL, return_inverse=True)
        lon, lat = _positions(distinct, step)
        blocks = anchored_blocks(lon, lat, (step, step), _BLOCK)
        grounds = [
            {name: np.full(lon.size, value, np.float32) for name, value in (parameters | {"vs30": each}).items()}
            for each in vs30
        ]
        columns = window.among(self._whole)
        roots = np.zeros((vs30.size, lon.size, columns.size), np.float32)
        for branch in self.branches:
            fast.add_curves(branch, blocks, grounds, columns, roots)
        np.sqrt(np.sqrt(roots.clip(0, out=roots), out=roots), out=roots)

        targets = (self.settings.return_periods**-0.25).astype(np.float32)
        counts = [np.add.reduceat(roots[..., :-1] >= each, window.starts[:-1], 2, np.int32) for each in targets]
        ln_levels = self.settings.columns.ln_levels[columns]
        crossings = kernels.Crossings(targets, np.array(counts), window.starts, ln_levels)
        return _Cells(nodes.reshape(-1, SIDE * SIDE), roots, window, crossings)

    def _needs(self, cells: _Cells) -> Window:
        """The levels from which the maps of each cell are read."""
        counts = cells.crossings.counts
        fewest = counts.min(axis=(0, 1))[cells.nodes].min(axis=1)
        most = counts.max(axis=(0, 1))[cells.nodes].max(axis=1)
        either_side = Window(cells.window.low + fewest - 1, cells.window.low + most + 1)
        return either_side.widened(_OVERSHOOT, self.settings.columns)

    def _trust(self, cells: _Cells) -> np.ndarray:
        """From 0 to 1, by cell and ground."""
        errors = np.empty((len(cells.nodes), len(cells.roots)), np.float32)
        kernels.map_errors(cells.roots, cells.nodes, cells.crossings, errors)
        used = errors / _MAP_TOLERANCE
        if self.curves:
            kernels.rate_errors(cells.roots, cells.nodes, np.float32((LEAST_RATE / 2) ** 0.25), errors)
            used = np.maximum(used, errors / _RATE_TOLERANCE)
        return ((1 - used) / _FADE).clip(0, 1)

    def _serve(self, cells: _Cells, places: kernels.Places, sites: np.ndarray, out: Readings) -> None:
        by_ground = self._trust(cells)
        above = places.grounds + (places.shares > 0)
        trust = np.minimum(by_ground[places.cells, places.grounds], by_ground[places.cells, above])
        served = np.flatnonzero(trust)
        if not served.size:
            return
        window = cells.window
        if not self.curves:
            window = self._needs(cells._replace(nodes=cells.nodes[by_ground.any(axis=1)])).union()
        roots = cells.roots.take(window.among(cells.window), axis=2)
        # In this order, each site reads the same curves as the one before.
        order = (places.cells[served] * len(roots) + places.grounds[served]).astype(np.uint16)
        served = served[np.argsort(order, kind="stable")]
        size = max(1, int(_SITE_BYTES / roots[0, 0].nbytes))
        for start in range(0, served.size, size):
            some = served[start : start + size]
            curves = np.empty((some.size, roots.shape[2]), np.float32)
            kernels.interpolate(roots, cells.nodes, kernels.Places(*(each[some] for each in places)), curves)
            out.add(sites[some], curves, window, trust[some])


def _locate(lon: np.ndarray, lat: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The key of each place's cell, which is that of its south-west node, and the steps east and north from there."""
    east, north = (lon + 180) % 360 / step + 1, (lat + 90) / step + 1
    column, row = ((each - 1).astype(np.int64) // WIDTH * WIDTH for each in (east, north))
    return row * _ROW + column, (east - column).astype(np.float32), (north - row).astype(np.float32)


def _positions(keys: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    row, column = np.divmod(keys, _ROW)
    return (column - 1) * step - 180, (row - 1) * step - 90


def _distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.unique` with its inverse, but quick where keys come in runs."""
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    every, of_run = np.unique(keys[firsts], return_inverse=True)
    return every, np.repeat(of_run, np.diff(firsts, append=keys.size))
