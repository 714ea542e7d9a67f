"""The spatially correlated part of random fields, from a pyramid of square lattices (docs/methods.md).

Each level has twice the step of the one before. With z white noise at its nodes and L its factor between measures,

    a level's coefficients = [1/3, 1, 1/3] along both axes of (L z)  +  the coarser level's, subdivided
    a site's value         = the finest level's coefficients, read through cubic B-splines

A node holds LANES realisations side by side. Only *patches* of each lattice are computed, round the sites. A node's
value does not depend on the patch that it is computed in.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, light_kernel
from .normals import fill_two_rows, hashed, set_halves, u32
from .rows import aligned
from .stencils import LANES, add_stencil, set_stencil
from .vecmath import HALF, ONE, Real, constants, f32

SMOOTHING = constants(1 / 3, 1, 1 / 3)
WIDEST = 32
"""The most cells on a side of a patch. Wider ones waste less on their rims, but fit the cache worse."""

PATCH = np.dtype([(name, np.int64) for name in ("level", "west", "south", "east", "north", "start", "stop")])
"""The first and last cell each way, in steps of its level, and the run of sorted sites that lie in them."""

_EVEN, _ODD = constants(1 / 8, 6 / 8, 1 / 8), constants(1 / 2, 1 / 2, 0)  # how cubic B-splines subdivide
_SIDE = WIDEST + 8  # nodes: with a cell more for a patch that straddles, the rims, and up to whole pairs of rows


class Pulls(NamedTuple):
    """What recordings take away from the noise round them. See fields/conditioned.py."""

    cells: np.ndarray  # (levels, recordings, 2): the column and the row that hold each
    reach: np.ndarray  # (levels, recordings, 2, 6): its weights of the nodes from 2 before its cell, each way
    amplitudes: np.ndarray  # (levels, recordings, measures)
    weights: np.ndarray  # (recordings, LANES)


class Workspace(NamedTuple):
    """One patch of noise, and the latest patch of each level. Above the coarsest is one of zeros."""

    keys: np.ndarray  # (2, values in a row)
    white: np.ndarray  # (2, measures, values in a row)
    noise: np.ndarray  # (measures, values in a patch)
    coefficients: np.ndarray  # (levels + 1, measures, values in a patch)
    corners: np.ndarray  # (levels + 1, 3): the column and row of a patch's first node, and its nodes in a row
    near: np.ndarray  # (levels + 1, recordings + 1): how many recordings touch a patch, and then which

    @classmethod
    def of(cls, levels: int, measures: int, recordings: int, side: int = _SIDE) -> "Workspace":
        row, near = side * LANES, np.zeros((levels + 1, recordings + 1), np.int64)
        near[-1] = recordings, *range(recordings)
        arrays = aligned(2, measures, row), aligned(measures, side * row), aligned(levels + 1, measures, side * row)
        return cls(np.empty((2, row), u32), *arrays, np.zeros((levels + 1, 3), np.int64), near)


@inline
def spline(t: Real) -> tuple[Real, Real, Real, Real]:
    """The weights of the nodes -1, 0, 1 and 2 at a place from 0 to 1."""
    s, sixth, two_thirds = ONE - t, f32(1 / 6), f32(2 / 3)
    return (
        sixth * s * s * s,
        two_thirds + t * t * (HALF * t - ONE),
        two_thirds + s * s * (HALF * s - ONE),
        sixth * t * t * t,
    )


@inline
def _fill_noise(key: Real, first: int, patch: Real, factor: np.ndarray, work: Workspace) -> None:
    """L z at the nodes from 2 before a patch's first cell to 3 after its last, for the realisations from `first`."""
    width = patch.east - patch.west + 6
    size, of_columns, of_rows = width * LANES, hashed(key, 0), hashed(key, 1)
    for column in range(width):
        of_column = hashed(of_columns, patch.west - 2 + column)
        for lane in range(LANES):
            set_halves(hashed(of_column, first + lane), work.keys, column * LANES + lane)
    for pair in range((patch.south - 2) >> 1, ((patch.north + 3) >> 1) + 1):
        for k in range(len(factor)):
            first_row, second_row = work.white[0, k, :size], work.white[1, k, :size]
            fill_two_rows(hashed(hashed(of_rows, k), pair), work.keys[0], work.keys[1], first_row, second_row)
        for side in range(2):
            row = 2 * pair + side - (patch.south - 2)
            if row >= 0:
                for m in range(len(factor)):
                    mix(factor[m], m, work.white[side], work.noise[m, row * size : (row + 1) * size])


@inline
def mix(weights: np.ndarray, m: int, white: np.ndarray, out: np.ndarray) -> None:
    """Row m of a lower triangular factor, times some rows of white noise."""
    weight, row = weights[m], white[m]
    for i in range(out.size):
        out[i] = weight * row[i]
    for k in range(m):
        weight, row = weights[k], white[k]
        if weight:
            for i in range(out.size):
                out[i] += weight * row[i]


@inline
def _pull(patch: Real, pulls: Pulls, work: Workspace) -> None:
    """Change the noise round each recording that touches a patch. Those are among the ones that touch its parent."""
    candidates, near, width = work.near[patch.level + 1], work.near[patch.level], patch.east - patch.west + 6
    near[0], cells = 0, pulls.cells[patch.level]
    for index in range(1, candidates[0] + 1):
        j = candidates[index]
        column, row = cells[j, 0], cells[j, 1]
        if not (patch.west - 5 <= column <= patch.east + 5 and patch.south - 5 <= row <= patch.north + 5):
            continue
        near[0] += 1
        near[near[0]] = j
        amplitudes, across, down = (
            pulls.amplitudes[patch.level, j],
            pulls.reach[patch.level, j, 0],
            pulls.reach[patch.level, j, 1],
        )
        for m in range(amplitudes.size):
            if not amplitudes[m]:
                continue
            for r in range(max(row, patch.south) - 2, min(row, patch.north) + 4):
                weight = -amplitudes[m] * down[r - row + 2]
                for c in range(max(column, patch.west) - 2, min(column, patch.east) + 4):
                    node = (r - patch.south + 2) * width + c - patch.west + 2
                    add_stencil(work.noise[m], node, pulls.weights, j, 0, (weight,), (across[c - column + 2],))


@inline
def fill_coefficients(patch: Real, work: Workspace) -> None:
    """The coefficients at the nodes from 1 before a patch's first cell to 2 after its last."""
    west, south, width = patch.west - 1, patch.south - 1, patch.east - patch.west + 4
    corner_here, above = work.corners[patch.level], work.corners[patch.level + 1]
    corner_here[0], corner_here[1], corner_here[2] = west, south, width
    above_west, above_south, above_width = above[0], above[1], above[2]
    for m in range(len(work.noise)):
        noise, out, parent = work.noise[m], work.coefficients[patch.level, m], work.coefficients[patch.level + 1, m]
        for row in range(patch.north - patch.south + 4):
            down, parent_row = _ODD if (south + row) & 1 else _EVEN, ((south + row - 1) >> 1) - above_south
            for column in range(width):
                node = row * width + column
                set_stencil(out, node, noise, node + 2 * row, width + 2, SMOOTHING, SMOOTHING)
                if above_width:
                    corner = parent_row * above_width + ((west + column - 1) >> 1) - above_west
                    add_stencil(out, node, parent, corner, above_width, down, _ODD if (west + column) & 1 else _EVEN)


@inline
def _read(patch: Real, places: np.ndarray, order: np.ndarray, work: Workspace, out: np.ndarray) -> None:
    width = work.corners[0, 2]
    for index in range(patch.start, patch.stop):
        site = order[index]
        column, row = np.floor(places[0, site]), np.floor(places[1, site])
        across, down = spline(places[0, site] - column), spline(places[1, site] - row)
        corner = (int(row) - patch.south) * width + int(column) - patch.west
        for m in range(len(out)):
            set_stencil(out[m], site, work.coefficients[0, m], corner, width, down, across)


@light_kernel
def draw(
    keys: np.ndarray,
    first: int,
    factors: np.ndarray,
    pulls: Pulls,
    patches: np.ndarray,
    places: np.ndarray,
    order: np.ndarray,
    work: Workspace,
    out: np.ndarray,
) -> None:
    """Fill out[measure, site, lane] with LANES realisations from `first` on.

    `keys` and `factors` are by level. Each patch comes after its parent.
    """
    for index in range(patches.size):
        patch = patches[index]
        _fill_noise(keys[patch.level], first, patch, factors[patch.level], work)
        _pull(patch, pulls, work)
        fill_coefficients(patch, work)
        if patch.level == 0:
            _read(patch, places, order, work, out)
