"""Refining the lattice under one tile, from the coarsest cells down to its sites.

At each step, for a batch of the cells that hold sites:

1. Take over the rates that converged in their parents.
2. Compute the other layers at their nodes.
3. Accept those that have converged (convergence.py).
4. Interpolate the sites of the cells that are done, and refine the others with half the step.
"""

from collections.abc import Iterator

import numpy as np

from ...grids.cache import hand_back_memory
from ...kernels import lattice as kernels
from ...kernels.rows import aligned
from ..classed_sites import ClassedSites
from ..engines import unordered_curves
from ..engines.query import Case, compact_groups
from ..levels import Levels
from ..readings import Readings
from ..terms import Term
from ..windows import LevelWindow
from .cells import Cells, Located, locate, nodes_of, positions, take_fourth_roots
from .convergence import LayerRates, accept_converged
from .finishing import Finisher
from .layers import Lattice

_JUDGED_VS30 = (180, 760)  # a cell is judged on soft soil and on rock, whatever its sites stand on
_FEW_LEVELS = 64  # with no more, guessing those that are needed costs more than it saves
_BATCH_BYTES = 46e6  # of curves in cells: more share their nodes and their tables
_BATCH_CELLS = 600  # with more, the histograms fall out of the processor's cache
_SITE_BYTES = 1e6  # of curves at sites, which stay in the processor's cache until their maps are read


def interpolate_tile(lattice: Lattice, tile: ClassedSites, out: Readings) -> None:
    """Give `out` the curves of all the sites that it wants, except where a map is too near an end of its curve.

    Sites that differ in a flag, such as backarc, get a lattice each. Maps need only a few levels, so those are guessed
    first, and all levels are computed only for the sites where the guess fails.
    """
    wanted, all_levels = np.flatnonzero(out.wanting), LevelWindow(lattice.settings)
    kinds = sum((tile.ground[name][wanted] * 2**bit for bit, name in enumerate(lattice.flags)), np.zeros(wanted.size))
    present = np.unique(kinds) if lattice.flags else [0]
    for kind in present:
        sites = wanted[kinds == kind]
        refinement = Refinement(lattice, tile, sites)
        if not lattice.curves and all_levels.levels.size > _FEW_LEVELS:
            sites = refinement.run(sites, refinement.likely_window(sites), out)
        if sites.size:
            refinement.run(sites, all_levels, out)


class Refinement:
    """The lattice under one tile. Its methods take sites as indices among the tile's."""

    def __init__(self, lattice: Lattice, tile: ClassedSites, sites: np.ndarray) -> None:
        """It serves some sites that differ only in Vs30."""
        self.parameters = {name: values[sites[0]] for name, values in tile.ground.items()}
        self.lattice, self.tile, self.lon, self.lat = lattice, tile, tile.lon, tile.lat
        panels, vs30 = lattice.panels, tile.ground["vs30"]

        # Of the lattice's nodes of Vs30, a tile needs those round its own values, and those on which cells are judged.
        least_vs30 = max(member.model.least_vs30 for term in lattice.terms for member in term.members)
        judged = np.unique([np.abs(np.log(panels.nodes / max(value, least_vs30))).argmin() for value in _JUDGED_VS30])
        needed = np.union1d(panels.serving(vs30[sites].min(), vs30[sites].max()), judged)
        self.vs30_nodes, self.judged_grounds = panels.nodes[needed], np.searchsorted(needed, judged)

        first_nodes, self.ground_weights = panels.weights(vs30)
        place_among_needed = np.searchsorted(needed, np.arange(panels.nodes.size)).astype(np.int32)
        self.first_grounds = place_among_needed[first_nodes]

    def likely_window(self, sites: np.ndarray) -> LevelWindow:
        """The levels that some sites' maps will likely need, from coarse curves at a few places among them."""
        lon, lat = self.lattice.samples(self.lon[sites], self.lat[sites]).T
        softest_and_hardest = np.unique(self.vs30_nodes[[0, -1]])

        def curves_at(levels: Levels) -> np.ndarray:
            rates, _ = self._rates(self.lattice.terms, lon, lat, softest_and_hardest, levels)
            return np.concatenate(rates)

        return LevelWindow.about(curves_at, self.lattice.settings)

    def run(self, sites: np.ndarray, window: LevelWindow, out: Readings) -> np.ndarray:
        """Give `out` the curves of some sites, and return those whose maps need levels beyond the window."""
        finisher = Finisher(self.lattice, self.tile, window, out)
        self._refine(self.lattice.steps, sites, None, finisher)
        finisher.flush()
        return sites[~finisher.finished[sites]]

    def _refine(self, steps: list[float], sites: np.ndarray, parents: Cells | None, finisher: Finisher) -> None:
        """Serve some sites from cells of the first step, or else from those of the finer ones."""
        step, *finer_steps = steps
        located = locate(self.lon[sites], self.lat[sites], step)
        for batch in self._batches(located.keys, step, finisher.window, has_parents=parents is not None):
            cells, in_window = self._judged_cells(step, located.keys[batch], parents, finisher.window)
            is_refined = in_window & cells.unconverged.any(axis=1) & bool(finer_steps)
            is_done = in_window & ~is_refined

            places, cell_of_place = located.within(batch)
            is_served = is_done[cell_of_place]
            self._interpolate(cells, sites, located, places[is_served], cell_of_place[is_served], finisher)

            cells = cells.take(is_refined)
            if cells.keys.size:
                self._refine(finer_steps, sites[places[is_refined[cell_of_place]]], cells, finisher)
            del cells  # or they would be held while the next batch is computed
            if not parents:
                hand_back_memory()

    def _batches(self, keys: np.ndarray, step: float, window: LevelWindow, *, has_parents: bool) -> list[np.ndarray]:
        """Compact groups of cells, as rising indices among `keys`, whose curves fit in memory together."""
        bytes_per_cell = 4 * kernels.SIDE**2 * self.vs30_nodes.size * window.levels.size
        room = _BATCH_BYTES / 2 if has_parents else _BATCH_BYTES  # the parents take the other half
        most_cells = int(np.clip(room / bytes_per_cell, 1, _BATCH_CELLS))
        return [np.sort(batch) for batch in compact_groups(*positions(keys, step), most_cells)]

    def _judged_cells(
        self, step: float, keys: np.ndarray, parents: Cells | None, window: LevelWindow
    ) -> tuple[Cells, np.ndarray]:
        """The cells with these keys, with all layers accepted that have converged, and which the window serves."""
        if parents:
            rates, unconverged = parents.handed_down(keys)
        else:
            rates = aligned(keys.size, kernels.SIDE**2, self.vs30_nodes.size, window.levels.size)
            unconverged = np.ones((keys.size, len(self.lattice.layers)), np.float32)
        layers = list(self._layer_rates(step, keys, unconverged, window))
        in_window = accept_converged(rates, unconverged, layers, self.judged_grounds, window, self.lattice.curves)
        return Cells(keys, take_fourth_roots(rates), unconverged), in_window

    def _layer_rates(
        self, step: float, keys: np.ndarray, unconverged: np.ndarray, window: LevelWindow
    ) -> Iterator[LayerRates]:
        """Compute each layer at the nodes of the cells in which it has yet to converge."""
        for index, layer in enumerate(self.lattice.layers):
            if (cells := np.flatnonzero(unconverged[:, index])).size:
                node_keys, nodes_of_cell = nodes_of(keys[cells])
                rates, rows = self._rates(layer.terms, *positions(node_keys, step), self.vs30_nodes, window.levels)
                nodes_of_cell = rows[nodes_of_cell]
                is_felt = rates[nodes_of_cell, 0, -1].any(axis=1)  # the last column is the rate of all earthquakes
                yield LayerRates(index, cells, layer.tolerances(step, keys[cells], is_felt), nodes_of_cell, rates)

    def _rates(
        self, terms: list[Term], lon: np.ndarray, lat: np.ndarray, vs30: np.ndarray, levels: Levels
    ) -> tuple[np.ndarray, np.ndarray]:
        """The annual rates on each of some values of Vs30, (rows, grounds, columns), and the row of each place."""
        classes = {site_class.get("vs30"): site_class for site_class in self.tile.classes}
        cases = [Case({**self.parameters, **classes.get(value, {"vs30": value})}) for value in vs30]
        return unordered_curves(terms, lon, lat, cases, levels)

    def _interpolate(
        self,
        cells: Cells,
        sites: np.ndarray,
        located: Located,
        places: np.ndarray,
        cell_of_place: np.ndarray,
        finisher: Finisher,
    ) -> None:
        """Give the finisher the curves of sites[places], each from its cell. `located` says where all `sites` lie."""
        at_a_time = max(1, int(_SITE_BYTES / 4 / finisher.window.levels.size))
        for start in range(0, places.size, at_a_time):
            run = slice(start, start + at_a_time)
            site_indices, cell_of_site = sites[places[run]], cell_of_place[run]
            points = kernels.LatticePoints(
                cells=cell_of_site,
                east=located.east[places[run]],
                north=located.north[places[run]],
                grounds=self.first_grounds[site_indices],
                weights=self.ground_weights.take(site_indices, axis=0),
            )
            curves = kernels.interpolate(cells.roots, points)
            finisher.add(site_indices, curves, cells.unconverged.take(cell_of_site, axis=0))
