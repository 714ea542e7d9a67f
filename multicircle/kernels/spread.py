"""The inner step of fast hazard: share each rupture's rate among distance nodes, in a histogram for every site.

Sites come in compact blocks. A rupture far from a block varies smoothly across it, so it is measured only from the
block's PROBES, and interpolated to the sites later. Near ruptures, and those that the maximum distance cuts
through the block, are measured from every site.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline, kernel, light_kernel
from .planar import FAR, FEW_PIECES, POINT, squared_distance_within
from .rows import aligned
from .sphere import EARTH_RADIUS, dot, flatten_near, triple
from .vecmath import ONE, ZERO, Real, add_cubic, clip, f32, i32, larger, smaller

PROBES_PER_SIDE = 5
PROBES = PROBES_PER_SIDE**2
_MIDDLE = PROBES // 2
LANES = 32
"""Probes are padded to this many, a whole turn of a vector loop."""
BLOCK = 256
"""The most sites in a block. Larger ones share their probes among more sites, but have fewer far ruptures."""

# "Far", in block radii: the least at which the probes keep the rates well within 1 %. The distance to a rupture of
# several pieces has creases, which interpolate less well.
_FAR_FROM_ONE_PIECE, _FAR_FROM_SEVERAL = 4.5, 14.0
LEAST_REACH = 8.0
"""In block radii. With a shorter maximum distance, too few ruptures are far to pay for the probes."""


class Nodes(NamedTuple):
    """The distances at which tables are made: even in (R + offset)^(1/4), along which ln Y falls about evenly."""

    first: Real
    """Km within which the motion is constant. The nodes start there, so that no cubic straddles that kink."""
    last: Real
    """Km beyond which nothing counts."""
    offset: Real
    per_step: Real
    """The inverse of their spacing."""

    def distances(self) -> np.ndarray:
        first_root = np.sqrt(np.sqrt(self.first + self.offset))
        steps = ((self.last + self.offset) ** 0.25 - first_root) * self.per_step
        count = max(4, int(steps + 0.01) + 3)  # cubic weights reach two nodes beyond the last distance
        return ((first_root + np.arange(count) / self.per_step) ** 4 - self.offset).clip(self.first).astype(f32)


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
    extent: float  # km from a frame's origin that hold all the shapes


class Tables(NamedTuple):
    """Those that serve each shape: (shapes, tables)."""

    bases: np.ndarray  # where in a histogram the nodes of each start
    shares: np.ndarray  # of the shape's rate


class Points(NamedTuple):
    """The sites or the probes of all blocks, or of one, and their histograms."""

    vectors: np.ndarray  # (blocks, 3, points)
    rows: np.ndarray  # (blocks, points): of each one's histogram
    histograms: np.ndarray


class Blocks(NamedTuple):
    sites: Points
    probes: Points
    counts: np.ndarray  # of the sites in each
    radii: np.ndarray  # km
    probed: np.ndarray  # whether each block uses its probes


class _Block(NamedTuple):
    sites: Points
    probes: Points
    size: int
    radius: float
    probed: bool


class Scratch(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    probe_x: np.ndarray
    probe_y: np.ndarray
    squares: np.ndarray
    cut_squares: np.ndarray
    fraction: np.ndarray
    amount: np.ndarray
    place: np.ndarray
    chosen: np.ndarray

    @classmethod
    def new(cls) -> "Scratch":
        return cls(*aligned(8, BLOCK), *aligned(2, BLOCK).view(np.uint32))


@inline
def _is_unwanted(shares: np.ndarray) -> bool:
    total = ZERO
    for share in shares:
        total += share
    return total == 0


@inline
def _node(distance: Real, nodes: Nodes) -> tuple[Real, Real]:
    """The first of the four nodes round a distance, and how many steps beyond it the distance lies."""
    root = np.sqrt(np.sqrt(clip(distance, nodes.first, nodes.last) + nodes.offset))
    steps = (root - np.sqrt(np.sqrt(nodes.first + nodes.offset))) * nodes.per_step
    node = i32(larger(ZERO, steps - ONE))
    return node, steps - f32(node)


@inline
def _deposit(
    squares: np.ndarray, count: int, rate: Real, limit: Real, nodes: Nodes, base: int, to: Points, scratch: Scratch
) -> None:
    """Add `rate` at each of the first `count` squared distances, to the nodes from `base` on in its histogram."""
    place, fraction, amount, chosen = scratch.place, scratch.fraction, scratch.amount, scratch.chosen
    rows, width, in_reach = to.rows, i32(to.histograms.shape[1]), i32(0)
    for i in range(squares.size):
        distance = np.sqrt(squares[i])
        node, fraction[i] = _node(distance, nodes)
        place[i] = i32(rows[i] * width) + i32(base) + node
        amount[i] = rate if distance <= limit else ZERO
        in_reach = i32(in_reach + i32(distance <= limit))
    # Apart, because these loops cannot be vectorised and the one above can.
    if 3 * in_reach > 2 * squares.size:
        for i in range(count):
            add_cubic(to.histograms, place[i], fraction[i], amount[i])
    elif in_reach:
        kept = np.uint32(0)
        for i in range(count):
            chosen[kept] = i
            kept = np.uint32(kept + (amount[i] != 0))
        for k in range(kept):
            add_cubic(to.histograms, place[chosen[k]], fraction[chosen[k]], amount[chosen[k]])


@inline
def _spread_block(
    ruptures: Ruptures, tables: Tables, block: _Block, least_cosine: float, nodes: Nodes, scratch: Scratch
) -> None:
    """`least_cosine` is of the angle from the block's middle to any frame in reach."""
    sites, probes, count, radius, probed = block
    lanes = (count + LANES - 1) // LANES * LANES
    x, y, site_squares = scratch.x[:lanes], scratch.y[:lanes], scratch.squares[:lanes]
    probe_x, probe_y, probe_squares = scratch.probe_x[:LANES], scratch.probe_y[:LANES], scratch.squares[:LANES]
    middle = probes.vectors[0, _MIDDLE], probes.vectors[1, _MIDDLE], probes.vectors[2, _MIDDLE]
    cut_apart, one_square = ruptures.cut_first.size > 0, scratch.cut_squares[:1]

    for f in range(len(ruptures.frames)):
        frame = ruptures.frames[f]
        if dot(triple(frame[2], 0), *middle) < least_cosine:
            continue
        used = slice(0, LANES) if probed else slice(_MIDDLE, _MIDDLE + 1)
        vectors = probes.vectors
        flatten_near(frame, vectors[0, used], vectors[1, used], vectors[2, used], probe_x[used], probe_y[used])
        middle_x, middle_y = probe_x[_MIDDLE : _MIDDLE + 1], probe_y[_MIDDLE : _MIDDLE + 1]
        point, circle = (middle_x[0], middle_y[0], ZERO), (middle_x[0], middle_y[0], f32(radius))
        sites_are_flat = False
        for s in range(ruptures.limits.size):
            rate, limit = ruptures.rates[f, s], ruptures.limits[s]
            east, north, size = triple(ruptures.circles[s], 0)
            gap = np.sqrt((middle_x[0] - east) ** 2 + (middle_y[0] - north) ** 2) - size
            if rate == 0 or gap - radius > smaller(limit, nodes.last) or _is_unwanted(tables.shares[s]):
                continue

            # Where the maximum distance is not in the tables' own distance, it may have to be tested site by site.
            own_limit, cut_through = smaller(limit, nodes.last), False
            if cut_apart:
                start, end = ruptures.cut_first[s], ruptures.cut_first[s + 1]
                squared_distance_within(point, ruptures.cut_pieces, start, end, middle_x, middle_y, one_square)
                if np.sqrt(one_square[0]) - radius > limit:
                    continue
                own_limit, cut_through = nodes.last, np.sqrt(one_square[0]) + radius > limit

            start, end = ruptures.first[s], ruptures.first[s + 1]
            is_far = False
            if probed and not cut_through:
                squared_distance_within(circle, ruptures.pieces, start, end, probe_x, probe_y, probe_squares)
                distance = np.sqrt(probe_squares[_MIDDLE])
                if distance - radius > own_limit:
                    continue
                radii = _FAR_FROM_ONE_PIECE if end - start == 1 else _FAR_FROM_SEVERAL
                is_far = max(radii * radius, nodes.first + radius) < distance < own_limit - radius
            elif end - start > FEW_PIECES and ruptures.pieces[start, 0] != POINT:  # its circle says too little
                squared_distance_within(point, ruptures.pieces, start, end, middle_x, middle_y, one_square)
                if np.sqrt(one_square[0]) - radius > own_limit:
                    continue

            if not is_far:
                if not sites_are_flat:
                    flatten_near(frame, sites.vectors[0], sites.vectors[1], sites.vectors[2], x, y)
                    sites_are_flat = True
                squared_distance_within(circle, ruptures.pieces, start, end, x, y, site_squares)
            if cut_through:
                start, end, cut = ruptures.cut_first[s], ruptures.cut_first[s + 1], scratch.cut_squares[:lanes]
                squared_distance_within(circle, ruptures.cut_pieces, start, end, x, y, cut)
                for i in range(lanes):
                    site_squares[i] += FAR if cut[i] > limit * limit else ZERO

            for table in range(tables.shares.shape[1]):
                share, base = rate * tables.shares[s, table], tables.bases[s, table]
                if share > 0 and is_far:
                    _deposit(probe_squares, PROBES, share, own_limit, nodes, base, probes, scratch)
                elif share > 0:
                    _deposit(site_squares, count, share, own_limit, nodes, base, sites, scratch)


@light_kernel
def spread(ruptures: Ruptures, tables: Tables, blocks: Blocks, nodes: Nodes, scratch: Scratch) -> None:
    """Add a set of ruptures to the histograms of the sites and of the probes."""
    farthest = ZERO
    for limit in ruptures.limits:
        farthest = larger(farthest, smaller(limit, nodes.last))
    for b in range(blocks.counts.size):
        sites = Points(blocks.sites.vectors[b], blocks.sites.rows[b], blocks.sites.histograms)
        probes = Points(blocks.probes.vectors[b], blocks.probes.rows[b], blocks.probes.histograms)
        reach = ruptures.extent + farthest + blocks.radii[b]
        block = _Block(sites, probes, blocks.counts[b], blocks.radii[b], blocks.probed[b])
        _spread_block(ruptures, tables, block, np.cos(min(np.pi, reach / EARTH_RADIUS)), nodes, scratch)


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
