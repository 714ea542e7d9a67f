"""Reading maps off the lattice's curves, once the bands that did not converge are computed site by site."""

import numpy as np

from ...grids.cache import hand_back_memory
from ..engines import hazard_curves
from ..engines.query import Case, Ground, compact_groups
from ..readings import Readings
from ..windows import LevelWindow
from .layers import Lattice

_WAITING_BYTES = 8e6  # of curves that lack a band: more share their tables
_BATCH = 4096  # sites at a time, which bounds their histograms


class Finisher:
    def __init__(
        self, lattice: Lattice, lon: np.ndarray, lat: np.ndarray, ground: Ground, window: LevelWindow, out: Readings
    ) -> None:
        self.lattice, self.lon, self.lat, self.ground, self.window, self.out = lattice, lon, lat, ground, window, out
        self.finished = np.zeros(lon.size, bool)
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
        if sum(waiting.nbytes for _, waiting, _ in self._waiting) > _WAITING_BYTES:
            self.flush()

    def flush(self) -> None:
        if not self._waiting:
            return
        sites, curves, unconverged = map(np.concatenate, zip(*self._waiting))
        self._waiting.clear()
        for layer, shares in zip(self.lattice.layers, unconverged.T):
            every = np.flatnonzero(shares)
            for group in compact_groups(self.lon[sites[every]], self.lat[sites[every]], _BATCH) if every.size else ():
                lacking = every[group]
                site_indices = sites[lacking]
                case, lon, lat = Case(self.ground).take(site_indices), self.lon[site_indices], self.lat[site_indices]
                rates = hazard_curves(layer.terms, lon, lat, [case], self.window.levels)
                curves[lacking] += shares[lacking, None] * rates[:, 0]
            hand_back_memory()
        self._read(sites, curves)

    def _read(self, sites: np.ndarray, curves: np.ndarray) -> None:
        self.finished[sites] = fits = self.window.holds(curves)
        blend_weight = fits * self.window.clear_of_ends(curves)
        kept = slice(None) if blend_weight.all() else blend_weight > 0
        self.out.add(sites[kept], curves[kept], self.window, blend_weight[kept])
