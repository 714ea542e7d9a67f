"""Multilinear interpolation in the table of a sampled model."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .jit import inline, kernel
from .spectra import Output, row, scatter_row, stored
from .stencils import LANES, add_rows
from .vecmath import ONE, ZERO, Real, clip, f32, i32, ln

_STRIP = 128  # sites at a time, whose values stay in the first-level cache until they are stored by measure


class Axes(NamedTuple):
    """The axes of a table other than the magnitude. Axis a has nodes[starts[a] : starts[a + 1]]."""

    nodes: np.ndarray
    per_gap: np.ndarray  # the inverse of the gap from each node to the next, on the axis's scale
    starts: np.ndarray
    strides: np.ndarray  # numbers in the table from one node to the next: of the magnitude, and then of each axis
    shifts: np.ndarray  # an axis's scale is ln(input + shift), or the input itself if its shift is negative


class _Strip(NamedTuple):
    """Spare rows, with a place for each site of a strip."""

    below: np.ndarray  # its node on one axis
    shares: np.ndarray  # the weight of the next node
    at_node: np.ndarray  # (2, sites): the input at its node, and the inverse of the gap to the next
    starts: np.ndarray  # (corners, sites): where in the table each corner of its cell is
    weights: np.ndarray  # (corners, sites)


@inline
def _locate(axes: Axes, axis: int, values: np.ndarray, strip: _Strip) -> None:
    """Find each site's node below along one axis, and the share of the next, which is NaN beyond the axis.

    The node is found from the input itself, so that the side of a jump is exact. All sites take each step of the
    bisection together, so that none waits for its last.
    """
    nodes, per_gap = axes.nodes[axes.starts[axis] : axes.starts[axis + 1]], axes.per_gap[axes.starts[axis] :]
    below, shares, lower, inverse = strip.below, strip.shares, strip.at_node[0], strip.at_node[1]
    shift, span, first, last = axes.shifts[axis], nodes.size - 1, nodes[0], nodes[-1]
    for i in range(values.size):
        below[i] = 0
    while span > 1:
        half = np.uint32(span // 2)
        above = nodes[half:]
        for i in range(values.size):
            below[i] += half if above[below[i]] <= values[i] else np.uint32(0)
        span -= span // 2
    for i in range(values.size):
        lower[i], inverse[i] = nodes[below[i]], per_gap[below[i]]
    for i in range(values.size):
        value = values[i]
        beyond = value - lower[i] if shift < 0 else ln((value + shift) / (lower[i] + shift))
        share = ONE if value == last else ZERO if value == lower[i] else clip(beyond * inverse[i], ZERO, ONE)
        shares[i] = share if (first <= value) & (value <= last) else f32(np.nan)


@inline
def _split(strip: _Strip, size: int, count: int, stride: int) -> int:
    """Share each of the first `count` corners of the sites' cells between two nodes of one more axis.

    It returns their new count. A node with no weight is not read, since the model may have no value there.
    """
    below, shares, step, is_between = strip.below, strip.shares, i32(stride), False
    for i in range(size):
        is_between |= shares[i] * (ONE - shares[i]) != ZERO
    for corner in range(count):
        starts, weights = strip.starts[corner], strip.weights[corner]
        upper_starts, upper_weights = strip.starts[count + corner], strip.weights[count + corner]
        for i in range(size):
            start = i32(starts[i] + i32(below[i]) * step)
            starts[i] = i32(start + step) if shares[i] == ONE else start
            upper_starts[i] = start if shares[i] == ZERO else i32(start + step)
        for i in range(size):
            upper_weights[i] = ZERO if shares[i] == ONE else weights[i] * shares[i]
            weights[i] *= ONE if shares[i] == ONE else ONE - shares[i]
    return 2 * count if is_between else count


@inline
def _add_corners(table: np.ndarray, strip: _Strip, size: int, count: int, summed: np.ndarray) -> None:
    """Set each site's row of `found` to the weighted sum of the table's rows at its corners, four at a time."""
    width, starts, weights = summed.shape[1], strip.starts, strip.weights
    for corner in range(count, 4):
        for i in range(size):
            starts[corner, i], weights[corner, i] = starts[0, i], ZERO
    for c in range(0, count, 4):
        for k in range(0, width, LANES):
            rest = table[k:]
            for i in range(size):
                rows = (
                    np.intp(starts[c, i]),
                    np.intp(starts[c + 1, i]),
                    np.intp(starts[c + 2, i]),
                    np.intp(starts[c + 3, i]),
                )
                add_rows(
                    summed,
                    i * width + k,
                    rest,
                    rows,
                    (weights[c, i], weights[c + 1, i], weights[c + 2, i], weights[c + 3, i]),
                )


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

    The table is flat. It starts at the magnitude below, and ends in LANES spare numbers. At each node are the measures
    of each quantity.
    """
    width, corners = -(-measures * (1 + len(out.scatter)) // LANES) * LANES, max(4, 2 ** (len(inputs) + 1))
    summed, by_corner = np.empty((_STRIP, width), f32), (corners, _STRIP)
    strip = _Strip(
        np.empty(_STRIP, np.uint32),
        np.empty(_STRIP, f32),
        np.empty((2, _STRIP), f32),
        np.empty(by_corner, i32),
        np.empty(by_corner, f32),
    )
    for start in range(0, is_missing.size, _STRIP):
        size = min(_STRIP, is_missing.size - start)
        summed.fill(0)
        for i in range(size):
            strip.below[i], strip.shares[i], strip.starts[0, i], strip.weights[0, i] = 0, magnitude_share, 0, ONE
        count = _split(strip, size, 1, axes.strides[0])
        for axis in range(len(inputs)):
            _locate(axes, axis, inputs[axis, start : start + size], strip)
            count = _split(strip, size, count, axes.strides[1 + axis])
        _add_corners(table, strip, size, count, summed)
        for i in range(size):
            is_missing[start + i] = np.isnan(summed[i, 0])
        for k in range(columns.size):
            y, column = row(out, k, start), np.uintp(columns[k])
            for i in range(size):
                y[i] = summed[i, column]
            for i in range(size):
                y[i] = stored(out, y[i])
            for kind in range(len(out.scatter)):
                y, column = scatter_row(out, kind, k, start), np.uintp((1 + kind) * measures + columns[k])
                for i in range(size):
                    y[i] = summed[i, column]
