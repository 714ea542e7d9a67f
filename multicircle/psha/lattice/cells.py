"""Where the cells of a lattice lie. It is fixed to the globe, and a cell's key is that of its south-west node."""

import math
from typing import NamedTuple

import numpy as np

from ...kernels import lattice as kernels
from ...kernels.lattice import ROW, SIDE, WIDTH

_NORTH, _EAST = np.indices((SIDE, SIDE)).reshape(2, -1)


class Located(NamedTuple):
    keys: np.ndarray
    """The keys of the cells that hold the places, rising."""
    cells: np.ndarray  # of each place, among those
    east: np.ndarray  # steps from its cell's first node
    north: np.ndarray

    def within(self, batch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The places in a batch of the cells, cell by cell, and where the cell of each is in that batch."""
        number = np.full(self.keys.size, -1, np.int16)  # so that the sort is by radix
        number[batch] = np.arange(batch.size)
        cells = number[self.cells]
        places = np.flatnonzero(cells >= 0)
        places = places[np.argsort(cells[places], kind="stable")]
        return places, cells[places].astype(np.int64)


def locate(lon: np.ndarray, lat: np.ndarray, step: float) -> Located:
    keys, east, north = np.empty(lon.size, np.int64), *np.empty((2, lon.size), np.float32)
    kernels.locate(np.ascontiguousarray(lon, float), np.ascontiguousarray(lat, float), step, keys, east, north)
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))  # they come in runs, so this is quicker than sorting all
    distinct, of_run = np.unique(keys[firsts], return_inverse=True)
    cells = np.repeat(of_run, np.diff(firsts, append=keys.size))
    return Located(distinct, cells, east, north)


def positions(keys: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """The (lon, lat) in degrees of the nodes with these keys."""
    row, column = np.divmod(keys, ROW)
    return (column - 1) * step - 180, (row - 1) * step - 90


def nodes_of(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The keys of the nodes of some cells, and where each cell's are among them."""
    distinct, nodes = np.unique(keys[:, None] + _NORTH * ROW + _EAST, return_inverse=True)
    return distinct, nodes.reshape(-1, SIDE * SIDE)


class Cells(NamedTuple):
    """Cells of the lattice, with the part of their hazard that has converged: it is interpolated from here on."""

    keys: np.ndarray  # rising
    roots: np.ndarray  # (cells, nodes, grounds, columns): fourth roots of the converged rates
    unconverged: np.ndarray  # (cells, bands): from 0 to 1

    def take(self, mask: np.ndarray) -> "Cells":
        return Cells(*(array[mask] for array in self))

    def handed_down(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The converged rates at the nodes of some of their quarters, and the unconverged bands of those."""
        row, column = np.divmod(keys, ROW)
        (row, upper), (column, right) = np.divmod(row // WIDTH, 2), np.divmod(column // WIDTH, 2)
        parents = np.searchsorted(self.keys, (row * ROW + column) * WIDTH)
        count = keys.size * SIDE * SIDE
        places = kernels.LatticePoints(
            cells=parents.repeat(SIDE * SIDE),
            east=(right[:, None] + (_EAST + 1) / 2).astype(np.float32).ravel(),
            north=(upper[:, None] + (_NORTH + 1) / 2).astype(np.float32).ravel(),
            grounds=np.zeros(count, np.int32),
            weights=np.tile(np.array([1, 0, 0], np.float32), (count, 1)),
        )
        rates = kernels.interpolate(as_columns(self.roots)[:, :, None], places)
        return rates.reshape(keys.size, *self.roots.shape[1:]), self.unconverged[parents]


def as_columns(values: np.ndarray) -> np.ndarray:
    """A view of curves with their last two axes, Vs30 and column, joined into one."""
    return values.reshape(*values.shape[:-2], math.prod(values.shape[-2:]))


def take_fourth_roots(rates: np.ndarray) -> np.ndarray:
    """Overwrite rates with their fourth roots, and return the same array."""
    kernels.take_fourth_roots(rates.ravel())
    return rates
