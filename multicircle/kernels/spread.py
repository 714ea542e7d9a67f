"""The inner step of fast hazard: share each rupture's rate among distance nodes, in a histogram for every site.

Sites come in compact blocks. A rupture far from a block varies smoothly across it, so it is measured only from the
block's PROBES, and interpolated to the sites later. Near ruptures, and those that the maximum distance cuts
through the block, are measured from every site.
"""

from typing import NamedTuple

import numpy as np

from .jit import called, inline, kernel, light_kernel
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
"""The least maximum distance, in block radii, at which enough ruptures are far to pay for the probes."""

_OUT_OF_REACH, _FROM_PROBES, _FROM_SITES, _FROM_SITES_WITH_CUT = range(4)  # the ways in which a block measures a shape
_Circle = tuple[Real, Real, Real]  # east, north and radius, in km


class Nodes(NamedTuple):
    """The distances at which tables are made: even in (R + offset)^(1/4), along which ln Y falls about evenly."""

    first: Real
    """The km within which the motion is constant. The nodes start there, so that no cubic straddles the kink."""
    last: Real
    """The km beyond which nothing counts."""
    offset: Real
    per_step: Real
    """The inverse of their spacing."""

    def distances(self) -> np.ndarray:
        first_root = np.sqrt(np.sqrt(self.first + self.offset))
        steps = ((self.last + self.offset) ** 0.25 - first_root) * self.per_step
        count = max(4, int(steps + 0.01) + 3)  # cubic weights reach two nodes beyond the last distance
        return ((first_root + np.arange(count) / self.per_step) ** 4 - self.offset).clip(self.first).astype(f32)


class RuptureArrays(NamedTuple):
    """Every shape at the origin of every frame. Shape s has pieces[first[s] : first[s + 1]]."""

    frames: np.ndarray
    rates: np.ndarray  # (frames or 1, shapes)
    weights: np.ndarray  # by frame
    pieces: np.ndarray  # to which the tables' distance is measured
    first: np.ndarray
    cut_pieces: np.ndarray  # to which the maximum distance is measured; empty if they are the same
    cut_first: np.ndarray
    limits: np.ndarray  # each shape's maximum distance
    circles: np.ndarray  # (east, north, radius) that hold each shape
    extent: float  # km from a frame's origin that hold all the shapes


class TableShares(NamedTuple):
    """The tables that serve each shape, as arrays of shape (shapes, tables)."""

    bases: np.ndarray  # where in a histogram the nodes of each start
    shares: np.ndarray  # of the shape's rate


class Points(NamedTuple):
    """The sites or the probes of all blocks, or of one, and their histograms."""

    vectors: np.ndarray  # (blocks, 3, points)
    rows: np.ndarray  # (blocks, points): of each one's histogram
    histograms: np.ndarray


class BlockArrays(NamedTuple):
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
    """Spare rows, each a block long, since the kernel allocates nothing."""

    x: np.ndarray
    y: np.ndarray
    probe_x: np.ndarray
    probe_y: np.ndarray
    squares: np.ndarray
    cut_squares: np.ndarray
    fraction: np.ndarray
    amount: np.ndarray
    place: np.ndarray
    in_reach_indices: np.ndarray

    @classmethod
    def new(cls) -> "Scratch":
        return cls(*aligned(8, BLOCK), *aligned(2, BLOCK).view(np.uint32))


@inline
def is_unwanted(shares: np.ndarray) -> bool:
    total = ZERO
    for share in shares:
        total += share
    return total == 0


@inline
def node_of(distance: Real, nodes: Nodes) -> tuple[Real, Real]:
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
    place, fraction, amount, in_reach_indices = (
        scratch.place,
        scratch.fraction,
        scratch.amount,
        scratch.in_reach_indices,
    )
    rows, width, in_reach = to.rows, i32(to.histograms.shape[1]), i32(0)
    for i in range(squares.size):
        distance = np.sqrt(squares[i])
        node, fraction[i] = node_of(distance, nodes)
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
            in_reach_indices[kept] = i
            kept = np.uint32(kept + (amount[i] != 0))
        for k in range(kept):
            add_cubic(
                to.histograms, place[in_reach_indices[k]], fraction[in_reach_indices[k]], amount[in_reach_indices[k]]
            )


@inline
def _from_middle(pieces: np.ndarray, first: np.ndarray, shape: int, scratch: Scratch) -> Real:
    """The km from the block's middle to one shape."""
    x, y = scratch.probe_x[_MIDDLE : _MIDDLE + 1], scratch.probe_y[_MIDDLE : _MIDDLE + 1]
    square = scratch.cut_squares[:1]
    _measure_rarely(pieces, first, shape, (x[0], y[0], ZERO), x, y, square)
    return np.sqrt(square[0])


@inline
def _measure(
    pieces: np.ndarray, first: np.ndarray, shape: int, circle: _Circle, x: np.ndarray, y: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` with the squared distances to one shape from the places (x, y), which lie in a circle."""
    squared_distance_within(circle, pieces, first[shape], first[shape + 1], x, y, out)


_measure_rarely = called(_measure.py_func)


@inline
def _triage(ruptures: RuptureArrays, shape: int, block: _Block, nodes: Nodes, scratch: Scratch) -> tuple[int, Real]:
    """How a block must measure one shape, and the km in the tables' distance beyond which its rate is dropped.

    If it is _FROM_PROBES, their squared distances are left in `scratch.squares`.
    """
    middle_x, middle_y, radius = scratch.probe_x[_MIDDLE], scratch.probe_y[_MIDDLE], block.radius
    limit = ruptures.limits[shape]
    reach = smaller(limit, nodes.last)
    east, north, size = triple(ruptures.circles[shape], 0)
    if np.sqrt((middle_x - east) ** 2 + (middle_y - north) ** 2) - size - radius > reach:
        return _OUT_OF_REACH, reach

    if ruptures.cut_first.size > 0:  # the maximum distance is not in the tables' own distance
        reach, cut_distance = nodes.last, _from_middle(ruptures.cut_pieces, ruptures.cut_first, shape, scratch)
        if cut_distance - radius > limit:
            return _OUT_OF_REACH, reach
        is_cut = cut_distance + radius > limit
    else:
        is_cut = False

    piece_count = ruptures.first[shape + 1] - ruptures.first[shape]
    if block.probed and not is_cut:
        x, y, squares = scratch.probe_x[:LANES], scratch.probe_y[:LANES], scratch.squares[:LANES]
        _measure(ruptures.pieces, ruptures.first, shape, (middle_x, middle_y, f32(radius)), x, y, squares)
        distance = np.sqrt(squares[_MIDDLE])
        if distance - radius > reach:
            return _OUT_OF_REACH, reach
        far_radii = _FAR_FROM_ONE_PIECE if piece_count == 1 else _FAR_FROM_SEVERAL
        if max(far_radii * radius, nodes.first + radius) < distance < reach - radius:
            return _FROM_PROBES, reach
    elif piece_count > FEW_PIECES:  # its circle says too little, unless its pieces are points
        is_surface = ruptures.pieces[ruptures.first[shape], 0] != POINT
        if is_surface and _from_middle(ruptures.pieces, ruptures.first, shape, scratch) - radius > reach:
            return _OUT_OF_REACH, reach
    return (_FROM_SITES_WITH_CUT if is_cut else _FROM_SITES), reach


@inline
def _measure_sites(ruptures: RuptureArrays, shape: int, block: _Block, is_cut: bool, scratch: Scratch) -> None:
    """Fill `scratch.squares` with the sites' squared distances. If `is_cut`, those beyond the maximum become FAR."""
    lanes, limit = _whole_lanes(block.size), ruptures.limits[shape]
    x, y, squares, cut = scratch.x[:lanes], scratch.y[:lanes], scratch.squares[:lanes], scratch.cut_squares[:lanes]
    circle = scratch.probe_x[_MIDDLE], scratch.probe_y[_MIDDLE], f32(block.radius)
    _measure(ruptures.pieces, ruptures.first, shape, circle, x, y, squares)
    if is_cut:
        _measure_rarely(ruptures.cut_pieces, ruptures.cut_first, shape, circle, x, y, cut)
        for i in range(lanes):
            squares[i] += FAR if cut[i] > limit * limit else ZERO


@inline
def _whole_lanes(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@inline
def _flatten(frame: np.ndarray, points: Points, used: slice, x: np.ndarray, y: np.ndarray) -> None:
    """Fill (x, y) with the km east and north of some points in a rupture's frame."""
    flatten_near(frame, points.vectors[0, used], points.vectors[1, used], points.vectors[2, used], x[used], y[used])


@inline
def _spread_block(
    ruptures: RuptureArrays, tables: TableShares, block: _Block, least_cosine: float, nodes: Nodes, scratch: Scratch
) -> None:
    """Add all ruptures to one block's histograms. `least_cosine` is of the widest angle to a frame in reach."""
    sites, probes, lanes = block.sites, block.probes, _whole_lanes(block.size)
    site_squares, probe_squares = scratch.squares[:lanes], scratch.squares[:LANES]
    middle = probes.vectors[0, _MIDDLE], probes.vectors[1, _MIDDLE], probes.vectors[2, _MIDDLE]
    used_probes = slice(0, LANES) if block.probed else slice(_MIDDLE, _MIDDLE + 1)

    for f in range(len(ruptures.frames)):
        frame = ruptures.frames[f]
        if dot(triple(frame[2], 0), *middle) < least_cosine:
            continue
        _flatten(frame, probes, used_probes, scratch.probe_x, scratch.probe_y)
        sites_are_flat = False
        for shape in range(ruptures.limits.size):
            rate = ruptures.weights[f] * ruptures.rates[f if len(ruptures.rates) > 1 else 0, shape]
            if rate == 0 or is_unwanted(tables.shares[shape]):
                continue
            way, reach = _triage(ruptures, shape, block, nodes, scratch)
            if way == _OUT_OF_REACH:
                continue
            if way != _FROM_PROBES:
                if not sites_are_flat:
                    _flatten(frame, sites, slice(0, lanes), scratch.x, scratch.y)
                    sites_are_flat = True
                _measure_sites(ruptures, shape, block, way == _FROM_SITES_WITH_CUT, scratch)
            squares, count, points = (
                (probe_squares, PROBES, probes) if way == _FROM_PROBES else (site_squares, block.size, sites)
            )
            for table in range(tables.shares.shape[1]):
                share, base = rate * tables.shares[shape, table], tables.bases[shape, table]
                if share > 0:
                    _deposit(squares, count, share, reach, nodes, base, points, scratch)


@light_kernel
def spread(ruptures: RuptureArrays, tables: TableShares, blocks: BlockArrays, nodes: Nodes, scratch: Scratch) -> None:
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
    """Spread rupture-site pairs that are measured already. `starts` says where their histograms are in `out`."""
    for i in range(distances.size):
        if rates[i] > 0:
            node, fraction = node_of(distances[i], nodes)
            for table in range(shares.shape[1]):
                if shares[shapes[i], table] > 0:
                    add_cubic(
                        out, starts[i] + bases[shapes[i], table] + node, fraction, rates[i] * shares[shapes[i], table]
                    )
