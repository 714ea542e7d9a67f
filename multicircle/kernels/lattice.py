"""Hazard curves between the nodes of a lattice, and an estimate of the error there.

A cell is WIDTH steps wide. Its SIDE by SIDE nodes, listed row by row, reach one step beyond it all round. What is
interpolated is the fourth root of a rate, which bends little in the tails of a curve, and unlike a logarithm allows 0.
Rates and their roots have the shape (cells, nodes, grounds, columns). Where grounds are alike, they count as columns.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, row_kernel
from .rows import aligned
from .vecmath import ONE, ZERO, Real, f32, larger, smaller

SIDE, WIDTH = 5, 2
INNER = (6, 7, 8, 11, 12, 13, 16, 17, 18)
"""The nodes in a cell and on its edge."""
ROW = 2**32
"""A node's key is its row times this, plus its column."""
_CREASE = f32(0.6)
_RIM = f32(0.1)  # the nodes beyond a cell weigh less than this in it
_TINY = f32(1e-9)


@row_kernel
def locate(
    lon: np.ndarray, lat: np.ndarray, step: float, keys: np.ndarray, east: np.ndarray, north: np.ndarray
) -> None:
    """Fill in the key of each place's cell, and the place's steps from that cell's first node."""
    for i in range(lon.size):
        from_180 = lon[i] + 180
        x, y = (from_180 - 360 * np.floor(from_180 / 360)) / step, (lat[i] + 90) / step
        column, row = np.floor(x / WIDTH) * WIDTH, np.floor(y / WIDTH) * WIDTH
        keys[i], east[i], north[i] = np.int64(row) * ROW + np.int64(column), x - column + 1, y - row + 1


@row_kernel
def add_nodes(rates: np.ndarray, nodes: np.ndarray, cells: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """Add weights x rates[node, column] to out[cells], at each of those cells' `nodes`."""
    for k in range(cells.size):
        weight = weights[k]
        for node in range(SIDE * SIDE):
            source, target = rates[nodes[k, node]], out[cells[k], node]
            for i in range(target.size):
                target[i] += weight * source[i]


@row_kernel
def take_fourth_roots(rates: np.ndarray) -> None:
    """Overwrite a flat array of rates with their fourth roots."""
    for i in range(rates.size):
        rates[i] = np.sqrt(np.sqrt(rates[i]))


@row_kernel
def steepness(roots: np.ndarray, targets: np.ndarray, ln_steps: np.ndarray, out: np.ndarray) -> None:
    """Fill out[cell, column] with the most that ln of a map moves with the root, where it is read between that
    column and the next, which is `ln_steps` higher.

    `targets` are the roots of the maps' rates, and `out` starts at 0.
    """
    for cell in range(len(roots)):
        most = out[cell]
        for node in INNER:
            here, after = roots[cell, node], roots[cell, node, 1:]
            for target in targets:
                for i in range(after.size):
                    crosses = (here[i] >= target) & (after[i] < target)
                    most[i] = larger(most[i], ln_steps[i] / (here[i] - after[i]) if crosses else ZERO)


@inline
def _bend(a: Real, b: Real, c: Real, d: Real, e: Real) -> Real:
    """The fourth difference of five values. It is three times the height of a step next to the middle one.

    A crease can slip through that, so the sum of the two third differences counts too, as far as it errs alike.
    """
    first, second = d - a + f32(3) * (b - c), e - b + f32(3) * (c - d)
    return larger(abs(second - first), _CREASE * abs(first + second))


@row_kernel
def roughness(roots: np.ndarray, whole: np.ndarray, share: np.ndarray, out: np.ndarray) -> None:
    """Fill out[cell, column] with the greatest bend of a band's `roots` along any line of nodes, as it would show in
    the roots of the `whole`.

    `out` starts at 0, and `share` is a spare row.
    """
    for cell in range(len(roots)):
        of_cell, worst = roots[cell], out[cell]
        for line in range(2 * SIDE):
            k, step = (line * SIDE, 1) if line < SIDE else (line - SIDE, SIDE)
            a, b, c, d, e = (
                of_cell[k],
                of_cell[k + step],
                of_cell[k + 2 * step],
                of_cell[k + 3 * step],
                of_cell[k + 4 * step],
            )
            weight = _RIM if line % SIDE in (0, SIDE - 1) else ONE
            for i in range(worst.size):
                worst[i] = larger(worst[i], weight * _bend(a[i], b[i], c[i], d[i], e[i]))
        share[:] = 0
        for node in INNER:
            part, total = of_cell[node], whole[cell, node]
            for i in range(worst.size):
                share[i] = larger(share[i], smaller(ONE, part[i] / (total[i] + _TINY)))
        for i in range(worst.size):
            worst[i] *= share[i] * share[i] * share[i]


class LatticePoints(NamedTuple):
    """Points at which a lattice is interpolated."""

    cells: np.ndarray
    east: np.ndarray  # in steps of the lattice from the cell's first node
    north: np.ndarray
    grounds: np.ndarray  # the first of the three round each one's Vs30
    weights: np.ndarray  # of those three


@inline
def _weights(t: Real) -> tuple[Real, ...]:
    """Lagrange's, for nodes at 0 to 4."""
    a, b, c, d, e = t, t - ONE, t - f32(2), t - f32(3), t - f32(4)
    return (
        b * c * d * e * f32(1 / 24),
        a * c * d * e * f32(-1 / 6),
        a * b * d * e * f32(1 / 4),
        a * b * c * e * f32(-1 / 6),
        a * b * c * d * f32(1 / 24),
    )


def interpolate(roots: np.ndarray, places: LatticePoints) -> np.ndarray:
    """Annual rates, (places, columns). They are quartic each way across a cell."""
    grounds, columns = roots.shape[2:]
    out = aligned(places.cells.size, columns)
    _interpolate(roots, places, aligned(grounds, SIDE, columns), np.zeros(grounds, bool), out)
    return out


@row_kernel
def _interpolate(
    roots: np.ndarray, places: LatticePoints, lines: np.ndarray, known: np.ndarray, out: np.ndarray
) -> None:
    """Places that follow each other along a parallel share the `lines`: the curves where it cuts the meridians."""
    for p in range(len(out)):
        cell, north, curve = places.cells[p], places.north[p], out[p]
        if p > 0 and (cell != places.cells[p - 1] or north != places.north[p - 1]):
            known[:] = False
        for k in range(3):
            ground, weight = places.grounds[p] + k, places.weights[p, k]
            if weight == 0:
                continue
            of_cell, line = roots[cell], lines[ground]
            if not known[ground]:
                known[ground] = True
                wa, wb, wc, wd, we = _weights(north)
                for n in range(SIDE):
                    a, b, c = of_cell[n, ground], of_cell[n + SIDE, ground], of_cell[n + 2 * SIDE, ground]
                    d, e, cut = of_cell[n + 3 * SIDE, ground], of_cell[n + 4 * SIDE, ground], line[n]
                    for i in range(curve.size):
                        cut[i] = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i] + we * e[i]
            wa, wb, wc, wd, we = _weights(places.east[p])
            a, b, c, d, e = line[0], line[1], line[2], line[3], line[4]
            for i in range(curve.size):
                curve[i] += weight * (wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i] + we * e[i])
        for i in range(curve.size):
            root = larger(ZERO, curve[i])
            curve[i] = (root * root) * (root * root)
