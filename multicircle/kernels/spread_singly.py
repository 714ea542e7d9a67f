"""What spread.py does, for sites that are too few to fill a vector. Here a vector runs over the frames of one site."""

import numpy as np

from .jit import inline, light_kernel
from .planar import FAR, squared_distance_within
from .sphere import EARTH_RADIUS, dot, flatten_near, triple
from .spread import BLOCK, Nodes, Points, RuptureArrays, Scratch, TableShares, is_unwanted, node_of
from .vecmath import ZERO, Real, add_cubic, f32, larger, smaller


@inline
def _measure(pieces: np.ndarray, first: np.ndarray, shape: int, x: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    circle = x[0], y[0], ZERO if x.size == 1 else f32(EARTH_RADIUS)
    squared_distance_within(circle, pieces, first[shape], first[shape + 1], x, y, out)


@inline
def _spread_frames(
    ruptures: RuptureArrays, tables: TableShares, count: int, histogram: np.ndarray, nodes: Nodes, scratch: Scratch
) -> None:
    """Add all shapes at `count` frames. `scratch` has their indices, and the site's place in each."""
    x, y, squares, cut = scratch.x[:count], scratch.y[:count], scratch.squares[:count], scratch.cut_squares[:count]
    frames, place, fraction, amount = scratch.in_reach_indices, scratch.place, scratch.fraction, scratch.amount
    weights, has_rows = scratch.probe_x, len(ruptures.rates) > 1
    for i in range(count):
        weights[i] = ruptures.weights[frames[i]]
    for shape in range(ruptures.limits.size):
        if is_unwanted(tables.shares[shape]):
            continue
        limit: Real = ruptures.limits[shape]
        _measure(ruptures.pieces, ruptures.first, shape, x, y, squares)
        if ruptures.cut_first.size > 0:
            _measure(ruptures.cut_pieces, ruptures.cut_first, shape, x, y, cut)
            for i in range(count):
                squares[i] += FAR if cut[i] > limit * limit else ZERO
            limit = nodes.last
        reach, rate = smaller(limit, nodes.last), ruptures.rates[0, shape]
        for i in range(count):
            distance = np.sqrt(squares[i])
            place[i], fraction[i] = node_of(distance, nodes)
            amount[i] = weights[i] if distance <= reach else ZERO
        for table in range(tables.shares.shape[1]):
            share, base = tables.shares[shape, table], tables.bases[shape, table]
            for i in range(count if share > 0 else 0):
                if amount[i] > 0:
                    rate = ruptures.rates[frames[i], shape] if has_rows else rate
                    add_cubic(histogram, base + place[i], fraction[i], amount[i] * rate * share)


@light_kernel
def spread_singly(ruptures: RuptureArrays, tables: TableShares, sites: Points, nodes: Nodes, scratch: Scratch) -> None:
    """Add a set of ruptures to the histograms of some sites, whose vectors have the shape (3, sites)."""
    farthest = ZERO
    for limit in ruptures.limits:
        farthest = larger(farthest, smaller(limit, nodes.last))
    least_cosine = np.cos(smaller(np.pi, (ruptures.extent + farthest) / EARTH_RADIUS))
    for site in range(sites.rows.size):
        x, y, z = (
            sites.vectors[0, site : site + 1],
            sites.vectors[1, site : site + 1],
            sites.vectors[2, site : site + 1],
        )
        count = 0
        for f in range(len(ruptures.frames)):
            frame = ruptures.frames[f]
            if dot(triple(frame[2], 0), x[0], y[0], z[0]) >= least_cosine:
                flatten_near(frame, x, y, z, scratch.x[count : count + 1], scratch.y[count : count + 1])
                scratch.in_reach_indices[count] = f
                count += 1
            if count == BLOCK or (count > 0 and f == len(ruptures.frames) - 1):
                _spread_frames(ruptures, tables, count, sites.histograms[sites.rows[site]], nodes, scratch)
                count = 0
