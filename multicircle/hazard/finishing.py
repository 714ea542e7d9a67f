"""Reading maps off the lattice's curves, once the bands that did not converge are computed site by site."""

import numpy as np

from . import fast
from .blocks import plain_blocks
from .direct import Ground
from .lattice import Lattice
from .readings import Readings
from .windows import Window

_WAITING_BYTES = 8e6  # of curves that lack a portion: more share their tables


class Finisher:
    def __init__(
        self, lattice: Lattice, lon: np.ndarray, lat: np.ndarray, ground: Ground, window: Window, out: Readings
    ) -> None:
        self.lattice, self.lon, self.lat, self.ground, self.window, self.out = lattice, lon, lat, ground, window, out
        self.finished = np.zeros(lon.size, bool)
        """The sites whose curves have come, and whose maps are within the window."""
        self._waiting: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def add(self, sites: np.ndarray, curves: np.ndarray, unsettled: np.ndarray) -> None:
        """Take some sites' interpolated curves.

        `unconverged`, shape (sites, layers), is the share of each that they lack.
        """
        if not unsettled.any():
            self._read(sites, curves)
            return
        lacks = unsettled.any(axis=1)
        self._read(sites[~lacks], curves[~lacks])
        self._waiting.append((sites[lacks], curves[lacks], unsettled[lacks]))
        if sum(each.nbytes for _, each, _ in self._waiting) > _WAITING_BYTES:
            self.flush()

    def flush(self) -> None:
        if not self._waiting:
            return
        sites, curves, unsettled = map(np.concatenate, zip(*self._waiting))
        self._waiting.clear()
        on_nodes = self.lattice.panels.nodes.size > 1
        for layer, shares in zip(self.lattice.layers, unsettled.T):
            if (some := np.flatnonzero(shares)).size:
                own = sites[some]
                blocks = plain_blocks(self.lon[own], self.lat[own])
                ground = {name: each[own] for name, each in self.ground.items()}
                rates = fast.curves(layer.branches, blocks, [ground], self.window.columns, on_nodes=on_nodes)
                curves[some] += shares[some, None] * rates[:, 0]
        self._read(sites, curves)

    def _read(self, sites: np.ndarray, curves: np.ndarray) -> None:
        self.finished[sites] = fits = self.window.holds(curves)
        trust = fits * self.window.clear_of_ends(curves)
        kept = slice(None) if trust.all() else trust > 0
        self.out.add(sites[kept], curves[kept], self.window, trust[kept])
