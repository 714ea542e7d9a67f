"""The inner step of fast hazard: share each rupture's rate among distance nodes, in a histogram for every site.

Sites come in compact blocks. A rupture far from a block varies smoothly across it, so it is measured only from the
block's PROBES, and interpolated to the sites later. Near ruptures, and those that the maximum distance cuts
through the block, are measured from every site.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, kernel, light_kernel
from .planar import FAR, squared_distance
from .rows import aligned
from .sphere import EARTH_RADIUS, dot, flatten, triple
from .vecmath import ONE, ZERO, Real, add_cubic, f32, i32, larger, smaller

PROBES_PER_SIDE = 5
PROBES = PROBES_PER_SIDE**2
_MIDDLE = PROBES // 2
LANES = 32
"""Probes are padded to this many, a whole turn of a vector loop."""
BLOCK = 256
"""The most sites in a block. Larger ones share their probes among more sites, but have fewer far ruptures."""

# Nodes are evenly spaced in (R + 4 km)^(1/4), along which ln Y falls about evenly.
_OFFSET = f32(4)
_FIRST = f32(_OFFSET**0.25)
# "Far", in block radii: the least at which the probes keep the rates well within 1 %. The distance to a rupture of
# several pieces has creases, which interpolate less well.
_FAR_FROM_ONE_PIECE, _FAR_FROM_SEVERAL = 4.5, 14.0
_FEW_PIECES = 8
LEAST_REACH = 8.0
"""In block radii. With a shorter maximum distance, too few ruptures are far to pay for the probes."""


class Nodes(NamedTuple):
    """The distances at which tables are made."""

    last: Real
    """Km beyond which nothing counts."""
    per_step: Real
    """The inverse of their spacing."""

    def distances(self) -> np.ndarray:
        steps = ((self.last + _OFFSET) ** 0.25 - _FIRST) * self.per_step
        count = max(4, int(steps + 0.01) + 3)  # cubic weights reach two nodes beyond the last distance
        return ((_FIRST + np.arange(count) / self.per_step) ** 4 - _OFFSET).clip(0).astype(f32)


class Ruptures(NamedTuple):
    """Every shape at the origin of every frame. Shape s has pieces[first[s] : first[s + 1]]."""

    frames: np.ndarray
    rates: np.ndarray  # (frames, shapes)
    pieces: np.ndarray  # to which the tables' distance is measured
    first: np.ndarray
    cut_pieces: np.ndarray  # to which the maximum distance is measured; empty if they are the same
    cut_first: np.ndarray
    limits: np.ndarray  # each shape's maximum distance
    circles: np.ndarray  # (east, north, radius) that hold each shape
    reach: float  # km from a frame's origin that hold all the shapes, and their maximum distances too
    bases: np.ndarray  # (shapes, tables): where in a histogram the nodes of each of a shape's tables start
    shares: np.ndarray  # (shapes, tables): their shares of its rate


class Points(NamedTuple):
    """The sites or the probes of all blocks, or of one, and their histograms."""

    vectors: np.ndarray  # (blocks, 3, points)
    starts: np.ndarray  # (blocks, points): where each one's histogram starts
    histograms: np.ndarray  # flat


class Blocks(NamedTuple):
    sites: Points
    probes: Points
    counts: np.ndarray  # of the sites in each
    radii: np.ndarray  # km
    probed: np.ndarray  # whether each block uses its probes


class _Scratch(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    probe_x: np.ndarray
    probe_y: np.ndarray
    squares: np.ndarray
    cut_squares: np.ndarray
    place: np.ndarray
    fraction: np.ndarray
    amount: np.ndarray


@inline
def _node(distance: Real, nodes: Nodes) -> tuple[Real, Real]:
    """The first of the four nodes round a distance, and how many steps beyond it the distance lies."""
    steps = (np.sqrt(np.sqrt(smaller(nodes.last, distance) + _OFFSET)) - _FIRST) * nodes.per_step
    node = i32(larger(ZERO, steps - ONE))
    return node, steps - f32(node)


@inline
def _deposit(
    squares: np.ndarray, count: int, rate: Real, limit: Real, nodes: Nodes, base: int, to: Points, scratch: _Scratch
) -> None:
    """Add `rate` at each of the first `count` squared distances, to the nodes from `base` on in its histogram."""
    place, fraction, amount, starts = scratch.place, scratch.fraction, scratch.amount, to.starts
    for i in range(squares.size):
        distance = np.sqrt(squares[i])
        node, fraction[i] = _node(distance, nodes)
        place[i] = starts[i] + i32(base) + node
        amount[i] = rate if distance <= limit else ZERO
    # Apart, because this loop cannot be vectorised and the one above can. Two at a time is 7 % quicker.
    for pair in range(count // 2):
        i, j = 2 * pair, 2 * pair + 1
        first, second = (place[i], fraction[i], amount[i]), (place[j], fraction[j], amount[j])
        add_cubic(to.histograms, first[0], first[1], first[2])
        add_cubic(to.histograms, second[0], second[1], second[2])
    if count % 2:
        add_cubic(to.histograms, place[count - 1], fraction[count - 1], amount[count - 1])


@inline
def _spread_block(
    ruptures: Ruptures,
    sites: Points,
    probes: Points,
    count: int,
    radius: float,
    probed: bool,
    nodes: Nodes,
    scratch: _Scratch,
) -> None:
    lanes = (count + LANES - 1) // LANES * LANES
    x, y, site_squares = scratch.x[:lanes], scratch.y[:lanes], scratch.squares[:lanes]
    probe_x, probe_y, probe_squares = scratch.probe_x[:LANES], scratch.probe_y[:LANES], scratch.squares[:LANES]
    middle = probes.vectors[0, _MIDDLE], probes.vectors[1, _MIDDLE], probes.vectors[2, _MIDDLE]
    least_cosine = np.cos(min(np.pi, (ruptures.reach + radius) / EARTH_RADIUS))
    cut_apart = ruptures.cut_first.size > 0

    for f in range(len(ruptures.frames)):
        frame = ruptures.frames[f]
        if dot(triple(frame[2], 0), *middle) < least_cosine:
            continue
        used = slice(0, LANES) if probed else slice(_MIDDLE, _MIDDLE + 1)
        flatten(
            frame,
            probes.vectors[0, used],
            probes.vectors[1, used],
            probes.vectors[2, used],
            probe_x[used],
            probe_y[used],
        )
        sites_are_flat = False
        for s in range(ruptures.limits.size):
            rate, limit = ruptures.rates[f, s], ruptures.limits[s]
            east, north, size = triple(ruptures.circles[s], 0)
            gap = np.sqrt((probe_x[_MIDDLE] - east) ** 2 + (probe_y[_MIDDLE] - north) ** 2) - size
            if rate == 0 or gap - radius > smaller(limit, nodes.last):
                continue

            # Where the maximum distance is not in the tables' own distance, it may have to be tested site by site.
            own_limit, cut_through = smaller(limit, nodes.last), False
            if cut_apart:
                start, end = ruptures.cut_first[s], ruptures.cut_first[s + 1]
                cut = scratch.cut_squares[:1]
                squared_distance(ruptures.cut_pieces, start, end, probe_x[_MIDDLE:], probe_y[_MIDDLE:], cut)
                if np.sqrt(cut[0]) - radius > limit:
                    continue
                own_limit, cut_through = nodes.last, np.sqrt(cut[0]) + radius > limit

            start, end = ruptures.first[s], ruptures.first[s + 1]
            is_far = False
            if not probed and end - start > _FEW_PIECES:  # its circle says too little
                squared_distance(ruptures.pieces, start, end, probe_x[_MIDDLE:], probe_y[_MIDDLE:], probe_squares[:1])
                if np.sqrt(probe_squares[0]) - radius > own_limit:
                    continue
            if probed and not cut_through:
                squared_distance(ruptures.pieces, start, end, probe_x, probe_y, probe_squares)
                distance = np.sqrt(probe_squares[_MIDDLE])
                if distance - radius > own_limit:
                    continue
                radii = _FAR_FROM_ONE_PIECE if end - start == 1 else _FAR_FROM_SEVERAL
                is_far = radii * radius < distance < own_limit - radius

            if not is_far:
                if not sites_are_flat:
                    flatten(frame, sites.vectors[0], sites.vectors[1], sites.vectors[2], x, y)
                    sites_are_flat = True
                squared_distance(ruptures.pieces, start, end, x, y, site_squares)
            if cut_through:
                cut = scratch.cut_squares[:lanes]
                squared_distance(ruptures.cut_pieces, ruptures.cut_first[s], ruptures.cut_first[s + 1], x, y, cut)
                for i in range(lanes):
                    site_squares[i] += FAR if cut[i] > limit * limit else ZERO

            for table in range(ruptures.shares.shape[1]):
                share, base = rate * ruptures.shares[s, table], ruptures.bases[s, table]
                if share > 0 and is_far:
                    _deposit(probe_squares, PROBES, share, own_limit, nodes, base, probes, scratch)
                elif share > 0:
                    _deposit(site_squares, count, share, own_limit, nodes, base, sites, scratch)


def spread(ruptures: Ruptures, blocks: Blocks, nodes: Nodes) -> None:
    """Add a set of ruptures to the histograms of the sites and of the probes."""
    rows = aligned(9, BLOCK)
    place = rows[8].view(np.uint32)
    _spread(
        ruptures, blocks, nodes, _Scratch(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], place, rows[6], rows[7])
    )


@light_kernel
def _spread(ruptures: Ruptures, blocks: Blocks, nodes: Nodes, scratch: _Scratch) -> None:
    for b in range(blocks.counts.size):
        sites = Points(blocks.sites.vectors[b], blocks.sites.starts[b], blocks.sites.histograms)
        probes = Points(blocks.probes.vectors[b], blocks.probes.starts[b], blocks.probes.histograms)
        _spread_block(ruptures, sites, probes, blocks.counts[b], blocks.radii[b], blocks.probed[b], nodes, scratch)


@kernel
def spread_pairs(
    distances: np.ndarray,
    rates: np.ndarray,
    starts: np.ndarray,
    shapes: np.ndarray,
    bases: np.ndarray,
    shares: np.ndarray,
    nodes: Nodes,
    out: np.ndarray,
) -> None:
    """The same for rupture-site pairs that are measured already. `starts` says where their histograms are in `out`."""
    for i in range(distances.size):
        if rates[i] > 0:
            node, fraction = _node(distances[i], nodes)
            for table in range(shares.shape[1]):
                if shares[shapes[i], table] > 0:
                    add_cubic(
                        out, starts[i] + bases[shapes[i], table] + node, fraction, rates[i] * shares[shapes[i], table]
                    )
