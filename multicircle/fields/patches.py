"""Which patches of each lattice some sites need.

The sites are sorted along a Z-order curve, so that those in any square of the quadtree form a run. A patch is the box
round one run. Dense sites get wide patches, and sparse ones narrow, which changes the work and never a value.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.pyramid import PATCH, WIDEST

_NARROWEST, _WIDEST = 2, WIDEST.bit_length() - 1  # a patch is up to 2 to these powers of its level's cells across
_MIDDLE = 0x5555  # where the epicentre lies in the quadtree: on no edge, which would split every patch round it
_RIM = 6  # nodes of noise that one cell needs, each way


class _Squares(NamedTuple):
    """The squares of one size that hold sites."""

    codes: np.ndarray
    starts: np.ndarray  # of each one's run of sites
    least: np.ndarray  # (2, squares): the first cell that holds a site, each way, on the finest lattice
    most: np.ndarray

    def merged(self, codes: np.ndarray) -> "_Squares":
        """Join the neighbours that have the same one of some new codes."""
        firsts = np.flatnonzero(np.diff(codes, prepend=-1))
        least, most = np.minimum.reduceat(self.least, firsts, axis=1), np.maximum.reduceat(self.most, firsts, axis=1)
        return _Squares(codes[firsts], self.starts[firsts], least, most)

    def nodes(self, level: int) -> int:
        return int(((self.most >> level) - (self.least >> level) + _RIM).prod(axis=0).sum())


def patches_for(places: np.ndarray, levels: int) -> tuple[np.ndarray, np.ndarray]:
    """An order of some sites, and their patches, each after its parent. `places` are in steps of the finest level."""
    cells = np.floor(places).astype(np.int32)
    east, north = _spread((cells >> _NARROWEST) + _MIDDLE)
    order = np.argsort(codes := (east | north << 1).astype(np.int64), kind="stable")
    cells = cells.take(order, axis=1)
    by_power = {_NARROWEST: _Squares(codes, np.arange(order.size), cells, cells).merged(codes[order])}
    for power in range(_NARROWEST, levels + _WIDEST):
        by_power[power + 1] = by_power[power].merged(by_power[power].codes >> 2)

    by_level, power = [np.empty(0, PATCH)], _NARROWEST
    for level in range(levels):
        choices = range(max(power, level + _NARROWEST), level + _WIDEST + 1)  # a parent holds all its children
        _, power = min((by_power[choice].nodes(level), choice) for choice in choices)
        squares = by_power[power]
        patches = np.empty(squares.starts.size, PATCH)
        patches["level"], patches["start"], patches["stop"] = (
            level,
            squares.starts,
            np.append(squares.starts[1:], order.size),
        )
        (patches["west"], patches["south"]), (patches["east"], patches["north"]) = (
            squares.least >> level,
            squares.most >> level,
        )
        by_level.append(patches)
    every = np.concatenate(by_level)
    return order, every[np.lexsort((-every["level"], every["start"]))]


def _spread(numbers: np.ndarray) -> np.ndarray:
    """Numbers of 16 bits, with a 0 put between each two bits."""
    bits: np.ndarray = numbers.astype(np.uint32)
    for shift, mask in ((8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        bits = (bits | bits << shift) & mask
    return bits
