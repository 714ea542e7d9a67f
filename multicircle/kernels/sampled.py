"""Multilinear interpolation in the table of a sampled model."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .jit import inline, kernel
from .spectra import Output, row, scatter_row, stored
from .vecmath import ONE, ZERO, Real, clip, f32, ln

_STRIP = 128  # sites at a time, whose values stay in the first-level cache until they are stored by measure


class Axes(NamedTuple):
    """The axes of a table other than the magnitude. Axis a has nodes[starts[a] : starts[a + 1]]."""

    nodes: np.ndarray
    per_gap: np.ndarray  # the inverse of the gap from each node to the next, on the axis's scale
    starts: np.ndarray
    strides: np.ndarray  # rows of the table from one node to the next
    shifts: np.ndarray  # an axis's scale is ln(input + shift), or the input itself if its shift is negative


@inline
def _node_below(nodes: np.ndarray, value: Real) -> int:
    """The last node but one that is not above a value, by a bisection that needs no branch."""
    below, span = 0, nodes.size - 1
    while span > 1:
        half = span // 2
        below += half * (nodes[below + half] <= value)
        span -= half
    return below


@inline
def _locate(axes: Axes, axis: int, values: np.ndarray, first_rows: np.ndarray, shares: np.ndarray) -> None:
    """Move each site's first row on to its node below along one axis, and fill in the weights of the next node.

    A share is NaN beyond the axis. The node is found from the input itself, so that the side of a jump is exact.
    """
    nodes, per_gap = axes.nodes[axes.starts[axis] : axes.starts[axis + 1]], axes.per_gap[axes.starts[axis] :]
    shift = axes.shifts[axis]
    for i in range(values.size):
        value = values[i]
        below = _node_below(nodes, value)
        beyond = value - nodes[below] if shift < 0 else ln((value + shift) / (nodes[below] + shift))
        share = (
            ONE if value == nodes[-1] else ZERO if value == nodes[below] else clip(beyond * per_gap[below], ZERO, ONE)
        )
        shares[i] = share if nodes[0] <= value <= nodes[-1] else f32(np.nan)
        first_rows[i] += below * axes.strides[axis]


@inline
def _split(rows: np.ndarray, weights: np.ndarray, count: int, stride: int, share: Real) -> int:
    """Share each of the first `count` corners of a cell between two nodes of one more axis. Returns their new count.

    A node with no weight is left out, since the model may have no value there.
    """
    if share * (ONE - share) == ZERO:
        for corner in range(count):
            rows[corner] += stride * (share == ONE)
        return count
    for corner in range(count):
        rows[count + corner], weights[count + corner] = rows[corner] + stride, weights[corner] * share
        weights[corner] *= ONE - share
    return 2 * count


@inline
def _add_corners(
    table: np.ndarray, rows: np.ndarray, weights: np.ndarray, count: int, found: np.ndarray, site: int
) -> None:
    """Set found[site] to the weighted sum of the first `count` rows."""
    values = found[site]
    for k in range(values.size):
        values[k] = ZERO
    for corner in range(count):
        at_node, weight = table[rows[corner]], weights[corner]
        for k in range(values.size):
            values[k] += weight * at_node[k]


@partial(kernel, interleave=1)
def interpolate(
    table: np.ndarray,
    measures: int,
    magnitude_share: Real,
    axes: Axes,
    inputs: np.ndarray,
    columns: np.ndarray,
    out: Output,
    is_missing: np.ndarray,
) -> None:
    """Store the measures in some `columns` at inputs[axis, site], and mark the sites for which the table has none.

    The table has the rows of two magnitudes, one after the other. Its columns are the measures of each quantity.
    """
    found, shares = np.empty((_STRIP, measures * (1 + len(out.scatter))), f32), np.empty((len(inputs), _STRIP), f32)
    first_rows, corners = np.empty(_STRIP, np.int64), 2 ** (len(inputs) + 1)
    rows, weights = np.empty(corners, np.int64), np.empty(corners, f32)
    for start in range(0, is_missing.size, _STRIP):
        size = min(_STRIP, is_missing.size - start)
        first_rows[:] = 0
        for axis in range(len(inputs)):
            _locate(axes, axis, inputs[axis, start : start + size], first_rows, shares[axis])

        for i in range(size):
            rows[0], weights[0] = first_rows[i], ONE
            count = _split(rows, weights, 1, len(table) // 2, magnitude_share)
            for axis in range(len(inputs)):
                count = _split(rows, weights, count, axes.strides[axis], shares[axis, i])
            _add_corners(table, rows, weights, count, found, i)
            is_missing[start + i] = np.isnan(found[i, 0])

        for k in range(columns.size):
            y = row(out, k, start)
            for i in range(size):
                y[i] = found[i, columns[k]]
            for i in range(size):
                y[i] = stored(out, y[i])
            for kind in range(len(out.scatter)):
                y = scatter_row(out, kind, k, start)
                for i in range(size):
                    y[i] = found[i, (1 + kind) * measures + columns[k]]
