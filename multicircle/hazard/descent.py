"""A tile's way down the lattice, from the coarsest cells to its sites."""

from collections.abc import Iterator

import numpy as np

from ..grids.cache import hand_back_memory
from ..kernels import lattice as kernels
from ..kernels.rows import aligned
from . import fast
from .blocks import compact_groups, plain_blocks
from .branches import Branch
from .cells import Cells, fourth_roots, locate, nodes_of, positions
from .direct import Ground
from .lattice import Lattice
from .readings import Readings
from .settling import Computed, judge
from .windows import Window

_JUDGED_VS30 = (180, 760)  # a cell is judged on soft soil and on rock, whatever its sites stand on
_BATCH_BYTES = 46e6  # of curves in cells: more share their nodes and their tables
_BATCH_CELLS = 600  # with more, the histograms fall out of the processor's cache
_SITE_BYTES = 1e6  # of curves at sites, which stay in the processor's cache until their maps are read
_UNSETTLED_BYTES = 8e6  # the same for sites that still meet ruptures: more share their tables


class Descent:
    def __init__(self, lattice: Lattice, lon: np.ndarray, lat: np.ndarray, ground: Ground, out: Readings) -> None:
        """The sites may differ in Vs30, but not in their other parameters."""
        self.lattice, self.lon, self.lat, self.ground, self.out = lattice, lon, lat, ground, out
        panels, vs30 = lattice.panels, ground["vs30"]
        judged = np.unique([np.abs(np.log(panels.nodes / each)).argmin() for each in _JUDGED_VS30])
        used = np.union1d(panels.serving(np.nanmin(vs30), np.nanmax(vs30)), judged)
        self.vs30, self.judged = panels.nodes[used], np.searchsorted(used, judged)
        firsts, self.weights = panels.weights(vs30)
        self.firsts = np.searchsorted(used, np.arange(panels.nodes.size)).astype(np.int32)[firsts]
        self.window = Window(lattice.settings)
        self._is_beyond_window = np.zeros(lon.size, bool)

    def run(self) -> None:
        """Give `out` all that it wants, except where a map is too near an end of its curve."""
        sites, whole = np.flatnonzero(self.out.wanting), self.window
        if not self.lattice.curves:
            lon, lat = self.lattice.samples(self.lon[sites], self.lat[sites]).T
            samples = self.on_nodes(self.lattice.branches, lon, lat, np.unique(self.vs30[[0, -1]]))
            self.window = Window.about(np.concatenate(samples), self.lattice.settings)
            self._descend(self.lattice.steps, sites, None)
            sites, self.window = np.flatnonzero(self._is_beyond_window), whole
        if sites.size:
            self._descend(self.lattice.steps, sites, None)

    def _descend(self, steps: list[float], sites: np.ndarray, parents: Cells | None) -> None:
        step, *finer = steps
        located = locate(self.lon[sites], self.lat[sites], step)
        bytes_per_cell = 4 * self.vs30.size * kernels.SIDE**2 * self.window.columns.size
        room = _BATCH_BYTES / (2 if parents else 1)  # the parents take the other half
        most = int(np.clip(room / bytes_per_cell, 1, _BATCH_CELLS))
        for batch in map(np.sort, compact_groups(*positions(located.keys, step), most)):
            cells, fits = self._settled(step, located.keys[batch], parents)
            own, cell = located.within(batch)
            places = kernels.Places(
                cell,
                located.east[own],
                located.north[own],
                self.firsts[sites[own]],
                self.weights.take(sites[own], axis=0),
            )
            is_open = fits & cells.unsettled.any(axis=1)
            self._is_beyond_window[sites[own[~fits[cell]]]] = True
            self._serve(cells, places, sites[own], (fits & ~is_open)[cell], _SITE_BYTES)
            if not finer:
                self._serve(cells, places, sites[own], is_open[cell], _UNSETTLED_BYTES)
            elif is_open.any():
                cells = cells.take(is_open)
                self._descend(finer, sites[own[is_open[cell]]], cells)
            del cells  # or they would be held while the next batch is computed
            if not parents:
                hand_back_memory()

    def _settled(self, step: float, keys: np.ndarray, parents: Cells | None) -> tuple[Cells, np.ndarray]:
        """Some cells, with all settled that can be, and whether each fits the window."""
        if parents:
            rates, unsettled = parents.handed_down(keys)
        else:
            rates = aligned(keys.size, kernels.SIDE**2, self.vs30.size, self.window.columns.size)
            unsettled = np.ones((keys.size, len(self.lattice.layers)), np.float32)
        computed, tolerances = list(self._computed(step, keys, unsettled)), np.zeros_like(unsettled)
        judged = [each._replace(rates=each.rates.take(self.judged, axis=1)) for each in computed]
        for each in judged:
            layer, is_felt = self.lattice.layers[each.portion], each.rates[each.nodes, 0, -1].any(axis=1)
            tolerances[each.cells, each.portion] = layer.tolerances(step, keys[each.cells], is_felt)
        settled = rates.take(self.judged, axis=2)
        trust, fits = judge(settled, judged, unsettled, tolerances, self.window, curves=self.lattice.curves)
        for each in computed:
            each.add_to(rates, (unsettled * trust)[:, each.portion])
        return Cells(keys, fourth_roots(rates), unsettled * (1 - trust)), fits

    def _computed(self, step: float, keys: np.ndarray, unsettled: np.ndarray) -> Iterator[Computed]:
        for index, layer in enumerate(self.lattice.layers):
            if (cells := np.flatnonzero(unsettled[:, index])).size:
                distinct, nodes = nodes_of(keys[cells])
                yield Computed(
                    index, cells, nodes, self.on_nodes(layer.branches, *positions(distinct, step), self.vs30)
                )

    def on_nodes(self, branches: list[Branch], lon: np.ndarray, lat: np.ndarray, vs30: np.ndarray) -> np.ndarray:
        """Annual rates at some places, on each of some values of Vs30."""
        others = {name: np.full(lon.size, values[0]) for name, values in self.ground.items()}
        grounds = [others | {"vs30": np.full(lon.size, each)} for each in vs30]
        return fast.curves(branches, plain_blocks(lon, lat), grounds, self.window.columns)

    def _serve(self, cells: Cells, places: kernels.Places, sites: np.ndarray, chosen: np.ndarray, room: float) -> None:
        """Read the maps of the `chosen` among some sites, with `room` bytes of curves at a time."""
        every, size = np.flatnonzero(chosen), max(1, int(room / 4 / self.window.columns.size))
        for start in range(0, every.size, size):
            some = every[start : start + size]
            own = sites[some]
            curves = kernels.interpolate(cells.roots, kernels.Places(*(each.take(some, axis=0) for each in places)))
            self._add_unsettled(own, cells.unsettled.take(places.cells[some], axis=0), curves)
            fits = self.window.holds(curves)
            self._is_beyond_window[own[~fits]] = True
            trust = fits * self.window.clear_of_ends(curves)
            kept = slice(None) if trust.all() else trust > 0
            self.out.add(own[kept], curves[kept], self.window, trust[kept])

    def _add_unsettled(self, sites: np.ndarray, unsettled: np.ndarray, curves: np.ndarray) -> None:
        for layer, shares in zip(self.lattice.layers, unsettled.T):
            if (some := np.flatnonzero(shares)).size:
                own = sites[some]
                ground = {name: each[own] for name, each in self.ground.items()}
                blocks = plain_blocks(self.lon[own], self.lat[own])
                rates = fast.curves(layer.branches, blocks, [ground], self.window.columns, on_nodes=self.vs30.size > 1)
                curves[some] += shares[some, None] * rates[:, 0]
