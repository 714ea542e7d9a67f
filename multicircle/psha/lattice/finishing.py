"""Reading maps off the lattice's curves, once the bands that did not converge are computed site by site."""

import numpy as np

from ...grids.cache import hand_back_memory
from ..classed_sites import ClassedSites
from ..readings import Readings
from ..windows import LevelWindow
from .layers import Lattice

_WAITING_BYTES = 8e6  # of curves that lack a band: more share their tables
_BATCH = 4096  # sites at a time, which bounds their histograms


class Finisher:
    def __init__(self, lattice: Lattice, tile: ClassedSites, window: LevelWindow, out: Readings) -> None:
        self.lattice, self.tile, self.window, self.out = lattice, tile, window, out
        self.finished = np.zeros(tile.lon.size, bool)
        """The sites whose curves have come, and whose maps are within the window."""
        self._waiting: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def add(self, sites: np.ndarray, curves: np.ndarray, unconverged: np.ndarray) -> None:
        """Take some sites' interpolated curves.

        `unconverged`, shape (sites, layers), is the share of each that they lack.
        """
        if not unconverged.any():
            self._read(sites, curves)
            return
        lacks = unconverged.any(axis=1)
        self._read(sites[~lacks], curves[~lacks])
        self._waiting.append((sites[lacks], curves[lacks], unconverged[lacks]))
        if sum(waiting.nbytes for _, waiting, _ in self._waiting) > _WAITING_BYTES * min(3, len(self.tile.classes)):
            self.flush()

    def flush(self) -> None:
        if not self._waiting:
            return
        sites, curves, unconverged = map(np.concatenate, zip(*self._waiting))
        self._waiting.clear()
        for layer, shares in zip(self.lattice.layers, unconverged.T):
            every = np.flatnonzero(shares)
            for group in self.tile.batches(sites[every], _BATCH * len(self.tile.classes)):
                lacking = every[group]
                rates = self.tile.curves(layer.terms, sites[lacking], self.window.levels)
                curves[lacking] += shares[lacking, None] * rates
            hand_back_memory()
        self._read(sites, curves)

    def _read(self, sites: np.ndarray, curves: np.ndarray) -> None:
        self.finished[sites] = fits = self.window.holds(curves)
        blend_weight = fits * self.window.clear_of_ends(curves)
        kept = slice(None) if blend_weight.all() else blend_weight > 0
        self.out.add(sites[kept], curves[kept], self.window, blend_weight[kept])
