"""One random field from the pyramid of pyramid.py, with the same values to the last bit.

That kernel's lanes hold 16 fields, and most would be idle. Here they hold 16 *blocks*: squares of 2 by 2 cells of one
level that have sites in them. A block lies in one cell of the next coarser level, so its coefficients follow from its
own noise and from those of one coarser block.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, light_kernel
from .normals import fill_two_rows, hashed, set_halves, u32
from .pyramid import PATCH, Workspace, fill_coefficients, mix, spline
from .rows import aligned
from .stencils import LANES, set_stencil
from .vecmath import Real

_RUN = 4096  # sites at a time: fewer share fewer blocks, and more would not stay in the cache
_NOISE, _SIDE, _ABOVE = 7, 5, 4  # nodes on a side: of a block's noise, its coefficients, and those that it takes over
_ROOT = 17  # no place is 2 to this power of cells from the epicentre


class BlockSpace(NamedTuple):
    """What the kernel works in. Pairs are for a level and the one above it, in turn."""

    lanes: Workspace
    patch: np.ndarray  # that stands for every block
    row_keys: np.ndarray  # (2, LANES)
    keys: np.ndarray  # (2, values in a row): the sums of the columns' keys and the rows'
    block_of: np.ndarray  # by site
    quarters: np.ndarray  # the blocks within each block of the level above, or -1
    blocks: np.ndarray  # (blocks, 3): column, row and the block above
    coefficients: np.ndarray  # (2, groups of LANES blocks, measures, values in a block)
    value: np.ndarray  # one node

    @classmethod
    def of(cls, measures: int, sites: int) -> "BlockSpace":
        sites, patch = min(sites, _RUN), np.zeros(1, PATCH)
        patch["east"] = patch["north"] = 1
        keys = np.empty((2, LANES), u32), np.empty((2, _NOISE * LANES), u32)
        tree = np.empty(sites, np.int32), np.empty(4 * sites, np.int32), np.empty((sites, 3), np.int32)
        coefficients = aligned(2, -(-sites // LANES), measures, _SIDE * _SIDE * LANES)
        return cls(Workspace.of(1, measures, 0, _NOISE + 1), patch, *keys, *tree, coefficients, aligned(LANES))


@inline
def _split(power: int, east: np.ndarray, north: np.ndarray, above: int, space: BlockSpace) -> int:
    """Move the sites from some blocks into their quarters, which are 2 to a power of the finest cells wide."""
    for slot in range(4 * above):
        space.quarters[slot] = -1
    count, shift = 0, (1 << _ROOT) >> power
    for site in range(east.size):
        column, row = int(np.floor(east[site])) >> power, int(np.floor(north[site])) >> power
        slot = 4 * space.block_of[site] + ((column + shift) & 1) + 2 * ((row + shift) & 1)
        if space.quarters[slot] < 0:
            space.blocks[count, 0], space.blocks[count, 1], space.blocks[count, 2] = column, row, space.block_of[site]
            space.quarters[slot], count = count, count + 1
        space.block_of[site] = space.quarters[slot]
    return count


@inline
def _fill_noise(key: Real, field: int, blocks: np.ndarray, factor: np.ndarray, space: BlockSpace) -> None:
    """As in pyramid.py, for up to LANES blocks."""
    work, size, of_columns, of_rows = space.lanes, _NOISE * LANES, hashed(key, 0), hashed(key, 1)
    for lane in range(len(blocks)):
        for column in range(_NOISE):
            set_halves(
                hashed(hashed(of_columns, 2 * blocks[lane, 0] - 2 + column), field), work.keys, column * LANES + lane
            )
    for pair in range((_NOISE + 1) // 2):
        for k in range(len(factor)):
            for lane in range(len(blocks)):
                set_halves(hashed(hashed(of_rows, k), blocks[lane, 1] - 1 + pair), space.row_keys, lane)
            for half in range(2):
                sums, of_column, of_row = space.keys[half], work.keys[half], space.row_keys[half]
                for column in range(_NOISE):
                    for lane in range(LANES):
                        sums[column * LANES + lane] = of_column[column * LANES + lane] + of_row[lane]
            fill_two_rows(0, space.keys[0], space.keys[1], work.white[0, k, :size], work.white[1, k, :size])
        for row in range(2 * pair, min(2 * pair + 2, _NOISE)):
            for m in range(len(factor)):
                mix(factor[m], m, work.white[row & 1], work.noise[m, row * size : (row + 1) * size])


@inline
def _take_over(blocks: np.ndarray, above: np.ndarray, out: np.ndarray) -> None:
    """Gather the coefficients round the coarser cell in which each block lies."""
    for lane in range(len(blocks)):
        group, first = blocks[lane, 2] // LANES, blocks[lane, 2] % LANES
        first += ((blocks[lane, 1] & 1) * _SIDE + (blocks[lane, 0] & 1)) * LANES
        for m in range(len(out)):
            source, target = above[group, m], out[m]
            for row in range(_ABOVE):
                for column in range(_ABOVE):
                    target[u32((row * _ABOVE + column) * LANES + lane)] = source[
                        u32(first + (row * _SIDE + column) * LANES)
                    ]


@inline
def _fill_level(key: Real, field: int, level: int, count: int, factors: np.ndarray, space: BlockSpace) -> None:
    work, has_coarser = space.lanes, level + 1 < len(factors)
    work.corners[1, 0], work.corners[1, 1], work.corners[1, 2] = -1, -1, _ABOVE * has_coarser
    for start in range(0, count, LANES):
        blocks = space.blocks[start : min(start + LANES, count)]
        _fill_noise(key, field, blocks, factors[level], space)
        if has_coarser:
            _take_over(blocks, space.coefficients[(level + 1) & 1], work.coefficients[1])
        fill_coefficients(space.patch[0], work)
        for m in range(len(work.noise)):
            kept, made = space.coefficients[level & 1, start // LANES, m], work.coefficients[0, m]
            for i in range(kept.size):
                kept[i] = made[i]


@light_kernel
def draw_one(
    keys: np.ndarray, field: int, factors: np.ndarray, places: np.ndarray, space: BlockSpace, out: np.ndarray
) -> None:
    """Fill one lane of out[measure, site, lane] with the field of that number. `keys` and `factors` are by level."""
    for start in range(0, places.shape[1], _RUN):
        east, north, count = places[0, start : start + _RUN], places[1, start : start + _RUN], 1
        for site in range(east.size):
            space.block_of[site] = 0
        for level in range(_ROOT - 1, -1, -1):
            count = _split(level + 1, east, north, count, space)
            if level < len(factors):
                _fill_level(keys[level], field, level, count, factors, space)
        for site in range(east.size):
            column, row, block = np.floor(east[site]), np.floor(north[site]), space.block_of[site]
            across, down = spline(east[site] - column), spline(north[site] - row)
            corner = (int(row) & 1) * _SIDE + (int(column) & 1)
            for m in range(len(out)):
                set_stencil(space.value, 0, space.coefficients[0, block // LANES, m], corner, _SIDE, down, across)
                out[m, (start + site) * LANES + field] = space.value[block % LANES]
