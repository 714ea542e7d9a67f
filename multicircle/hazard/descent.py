"""A tile's way down the lattice, from the coarsest cells to its sites."""

from collections.abc import Iterator

import numpy as np

from ..grids.cache import hand_back_memory
from ..kernels import lattice as kernels
from ..kernels.rows import aligned
from . import fast
from .blocks import compact_groups, plain_blocks
from .branches import Branch
from .cells import Cells, Located, fourth_roots, locate, nodes_of, positions
from .direct import Ground
from .finishing import Finisher
from .lattice import Lattice
from .readings import Readings
from .settling import Computed, settle
from .windows import Window

_JUDGED_VS30 = (180, 760)  # a cell is judged on soft soil and on rock, whatever its sites stand on
_BATCH_BYTES = 46e6  # of curves in cells: more share their nodes and their tables
_BATCH_CELLS = 600  # with more, the histograms fall out of the processor's cache
_SITE_BYTES = 1e6  # of curves at sites, which stay in the processor's cache until their maps are read


def interpolate_tile(lattice: Lattice, lon: np.ndarray, lat: np.ndarray, ground: Ground, out: Readings) -> None:
    """Give `out` all that it wants, except where a map is too near an end of its curve.

    The sites may differ in Vs30, but not in their other parameters.
    """
    descent, sites, whole = _Descent(lattice, lon, lat, ground), np.flatnonzero(out.wanting), Window(lattice.settings)
    if not lattice.curves:
        sites = descent.run(sites, descent.likely_window(sites, whole), out)
    if sites.size:
        descent.run(sites, whole, out)


class _Descent:
    def __init__(self, lattice: Lattice, lon: np.ndarray, lat: np.ndarray, ground: Ground) -> None:
        self.lattice, self.lon, self.lat, self.ground = lattice, lon, lat, ground
        panels, vs30 = lattice.panels, ground["vs30"]
        least = max(model.least_vs30 for branch in lattice.branches for model in branch.models)
        judged = np.unique([np.abs(np.log(panels.nodes / max(each, least))).argmin() for each in _JUDGED_VS30])
        used = np.union1d(panels.serving(np.nanmin(vs30), np.nanmax(vs30)), judged)
        self.vs30, self.judged = panels.nodes[used], np.searchsorted(used, judged)
        firsts, self.weights = panels.weights(vs30)
        self.firsts = np.searchsorted(used, np.arange(panels.nodes.size)).astype(np.int32)[firsts]

    def likely_window(self, sites: np.ndarray, whole: Window) -> Window:
        lon, lat = self.lattice.samples(self.lon[sites], self.lat[sites]).T
        softest_and_hardest = np.unique(self.vs30[[0, -1]])
        samples = self._rates(self.lattice.branches, lon, lat, softest_and_hardest, whole)
        return Window.about(np.concatenate(samples), self.lattice.settings)

    def run(self, sites: np.ndarray, window: Window, out: Readings) -> np.ndarray:
        """Returns the sites whose maps need levels beyond the window."""
        finisher = Finisher(self.lattice, self.lon, self.lat, self.ground, window, out)
        self._descend(self.lattice.steps, sites, None, finisher)
        finisher.flush()
        return sites[~finisher.finished[sites]]

    def _descend(self, steps: list[float], sites: np.ndarray, parents: Cells | None, finisher: Finisher) -> None:
        step, *finer = steps
        located = locate(self.lon[sites], self.lat[sites], step)
        bytes_per_cell = 4 * kernels.SIDE**2 * self.vs30.size * finisher.window.columns.size
        room = _BATCH_BYTES / (2 if parents else 1)  # the parents take the other half
        most = int(np.clip(room / bytes_per_cell, 1, _BATCH_CELLS))
        for batch in map(np.sort, compact_groups(*positions(located.keys, step), most)):
            cells, fits = self._settled(step, located.keys[batch], parents, finisher.window)
            goes_on = fits & cells.unsettled.any(axis=1) & bool(finer)
            own, cell = located.within(batch)
            ends_here = (fits & ~goes_on)[cell]
            self._serve(cells, sites, located, own[ends_here], cell[ends_here], finisher)
            cells = cells.take(goes_on)
            if cells.keys.size:
                self._descend(finer, sites[own[goes_on[cell]]], cells, finisher)
            del cells  # or they would be held while the next batch is computed
            if not parents:
                hand_back_memory()

    def _settled(
        self, step: float, keys: np.ndarray, parents: Cells | None, window: Window
    ) -> tuple[Cells, np.ndarray]:
        """Some cells, with all settled that can be, and whether each fits the window."""
        if parents:
            rates, unsettled = parents.handed_down(keys)
        else:
            rates = aligned(keys.size, kernels.SIDE**2, self.vs30.size, window.columns.size)
            unsettled = np.ones((keys.size, len(self.lattice.layers)), np.float32)
        computed = list(self._computed(step, keys, unsettled, window))
        fits = settle(rates, unsettled, computed, self.judged, window, self.lattice.curves)
        return Cells(keys, fourth_roots(rates), unsettled), fits

    def _computed(self, step: float, keys: np.ndarray, unsettled: np.ndarray, window: Window) -> Iterator[Computed]:
        for index, layer in enumerate(self.lattice.layers):
            if (cells := np.flatnonzero(unsettled[:, index])).size:
                distinct, nodes = nodes_of(keys[cells])
                rates = self._rates(layer.branches, *positions(distinct, step), self.vs30, window)
                tolerances = layer.tolerances(step, keys[cells], is_felt=rates[nodes, 0, -1].any(axis=1))
                yield Computed(index, cells, tolerances, nodes, rates)

    def _rates(
        self, branches: list[Branch], lon: np.ndarray, lat: np.ndarray, vs30: np.ndarray, window: Window
    ) -> np.ndarray:
        """At some places, on each of some values of Vs30."""
        others = {name: np.full(lon.size, values[0]) for name, values in self.ground.items()}
        grounds = [others | {"vs30": np.full(lon.size, each)} for each in vs30]
        return fast.curves(branches, plain_blocks(lon, lat), grounds, window.columns)

    def _serve(
        self,
        cells: Cells,
        sites: np.ndarray,
        located: Located,
        chosen: np.ndarray,
        cell: np.ndarray,
        finisher: Finisher,
    ) -> None:
        """Interpolate the `chosen` among some located sites, each in its `cell`."""
        size = max(1, int(_SITE_BYTES / 4 / finisher.window.columns.size))
        for start in range(0, chosen.size, size):
            some, own_cell = chosen[start : start + size], cell[start : start + size]
            own = sites[some]
            grounds = self.firsts[own], self.weights.take(own, axis=0)
            places = kernels.Places(own_cell, located.east[some], located.north[some], *grounds)
            finisher.add(own, kernels.interpolate(cells.roots, places), cells.unsettled.take(own_cell, axis=0))
