"""Hazard curves between the nodes of a lattice, and an estimate of the error there.

A cell is WIDTH steps wide. Its SIDE by SIDE nodes, listed row by row, reach one step beyond it all round. What is
interpolated is the fourth root of a rate, which bends little in the tails of a curve, and unlike a logarithm allows 0.
`roots` has the shape (grounds, nodes, columns).
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, kernel
from .vecmath import ONE, ZERO, Real, f32, larger

SIDE, WIDTH = 5, 2
_CREASE = f32(0.6)
_RIM = f32(0.1)  # the nodes beyond a cell weigh less than this in it
_HOPELESS = f32(1e6)


class Crossings(NamedTuple):
    """Where the nodes' curves pass the rates of the maps."""

    targets: np.ndarray
    """The fourth roots of those rates."""
    counts: np.ndarray
    """(targets, grounds, nodes, measures): how many of a measure's levels are exceeded at least that often."""
    starts: np.ndarray
    """Each measure's first column."""
    ln_levels: np.ndarray


@inline
def _bend(a: Real, b: Real, c: Real, d: Real, e: Real) -> Real:
    """The fourth difference of five values. It is three times the height of a step next to the middle one.

    A crease can slip through that, so the sum of the two third differences counts too, as far as it errs alike.
    """
    first, second = d - a + f32(3) * (b - c), e - b + f32(3) * (c - d)
    return larger(abs(second - first), _CREASE * abs(first + second))


@inline
def _roughness(roots: np.ndarray, n: np.ndarray, column: int) -> Real:
    """The greatest bend along any row or column of a cell, whose nodes are `n`."""
    worst = ZERO
    for line in range(2 * SIDE):
        k, step = (line * SIDE, 1) if line < SIDE else (line - SIDE, SIDE)
        a, b, c = roots[n[k], column], roots[n[k + step], column], roots[n[k + 2 * step], column]
        bend = _bend(a, b, c, roots[n[k + 3 * step], column], roots[n[k + 4 * step], column])
        worst = larger(worst, _RIM * bend if line % SIDE in (0, SIDE - 1) else bend)
    return worst


@inline
def _may_cross(roots: np.ndarray, nodes: np.ndarray, column: int, target: Real) -> bool:
    """Whether a column may be above the target in one part of a cell and below it in another."""
    low = high = roots[nodes[0], column]
    for node in nodes:
        low, high = min(low, roots[node, column]), max(high, roots[node, column])
    margin = _roughness(roots, nodes, column)
    return low - margin < target <= high + margin


@inline
def _map_error(
    roots: np.ndarray, nodes: np.ndarray, counts: np.ndarray, first: int, end: int, ln_levels: np.ndarray, target: Real
) -> Real:
    """In ln of one map: the roughness of the columns that it is read from, over the least slope of a curve there."""
    low, high = end, first
    for node in nodes:
        low, high = min(low, first + counts[node]), max(high, first + counts[node])
    if low == first or high == end:  # off the curve, which is sure only if the whole cell is, and for the same reason
        nearest = first if low == first else end - 1
        unsure = _may_cross(roots, nodes, nearest, target) or _may_cross(roots, nodes, roots.shape[1] - 1, target)
        return _HOPELESS if unsure else ZERO
    slope = _HOPELESS
    for node in nodes:
        k = first + counts[node]
        slope = min(slope, (roots[node, k - 1] - roots[node, k]) / (ln_levels[k] - ln_levels[k - 1]))
    roughness = ZERO
    for column in range(low - 1, high + 1):
        roughness = larger(roughness, _roughness(roots, nodes, column))
    return roughness / slope if slope > 0 else _HOPELESS


@kernel
def map_errors(roots: np.ndarray, cells: np.ndarray, crossings: Crossings, out: np.ndarray) -> None:
    """out[cell, ground]: the largest estimate among all maps."""
    starts, ln_levels = crossings.starts, crossings.ln_levels
    for cell in range(len(cells)):
        for ground in range(len(roots)):
            worst = ZERO
            for t, target in enumerate(crossings.targets):
                for m in range(starts.size - 1):
                    counts = crossings.counts[t, ground, :, m]
                    error = _map_error(roots[ground], cells[cell], counts, starts[m], starts[m + 1], ln_levels, target)
                    worst = larger(worst, error)
            out[cell, ground] = worst


@kernel
def rate_errors(roots: np.ndarray, cells: np.ndarray, least_root: Real, out: np.ndarray) -> None:
    """out[cell, ground]: the largest estimate, in ln, among the rates that are not too small to matter."""
    for cell in range(len(cells)):
        for ground in range(len(roots)):
            own, nodes, worst = roots[ground], cells[cell], ZERO
            for column in range(own.shape[1]):
                low = high = own[nodes[0], column]
                for node in nodes:
                    low, high = min(low, own[node, column]), max(high, own[node, column])
                if high > least_root:
                    worst = larger(worst, f32(4) * _roughness(own, nodes, column) / larger(low, least_root))
            out[cell, ground] = worst


class Places(NamedTuple):
    """Sites among the nodes."""

    cells: np.ndarray
    east: np.ndarray  # in steps of the lattice from the cell's first node
    north: np.ndarray
    grounds: np.ndarray  # the one below each site's Vs30
    shares: np.ndarray  # of the one above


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


@kernel
def interpolate(roots: np.ndarray, cells: np.ndarray, places: Places, out: np.ndarray) -> None:
    """out[site, column]: annual rates. They are quartic each way across a cell, and linear in ln Vs30."""
    for site in range(len(out)):
        nodes, curve, share = cells[places.cells[site]], out[site], places.shares[site]
        wa, wb, wc, wd, we = _weights(places.east[site])
        northward = _weights(places.north[site])
        for i in range(curve.size):
            curve[i] = ZERO
        for upper in range(2 if share > 0 else 1):
            own = roots[places.grounds[site] + upper]
            for row in range(SIDE):
                weight, k = northward[row] * (share if upper else ONE - share), row * SIDE
                a, b, c = own[nodes[k]], own[nodes[k + 1]], own[nodes[k + 2]]
                d, e = own[nodes[k + 3]], own[nodes[k + 4]]
                for i in range(curve.size):
                    curve[i] += weight * (wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i] + we * e[i])
        for i in range(curve.size):
            root = larger(ZERO, curve[i])
            curve[i] = (root * root) * (root * root)
