"""The integral of a function of distance and azimuth over a polygon, taken along its outline.

With G(r, azimuth) the integral of the function per turn from r outwards, Green's theorem gives

    integral = (1 if the site is inside) x (mean G at r = 0) - sum along the outline of G d(azimuth)

The function is a table on the rings and sectors of polar.py, and is linear between them. So G is a quadratic B-spline
along each sector, whose coefficients are the table's sums from each ring outwards. A site's integral is therefore a
weighted sum of a few of those coefficients. `weigh` finds the weights, which depend on the geometry alone, and
`integrate` applies them to any table.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import inline, row_kernel
from .pairs import whole_vectors
from .polar import Rings, ring_of, turns_of
from .rows import VECTOR
from .sphere import EARTH_RADIUS, dot, triple
from .stencils import LANES, add_rows
from .vecmath import HALF, ONE, ZERO, Real, f32, i32, larger, smaller

_STEP = 0.045  # along an edge, as a share of the distance. Its square sets the error
_GROWTH = math.exp(_STEP)
_NUDGE = 1e-3  # km, so that no site is just on an edge
_MOST_STEPS = 1024  # along one edge: enough for one that passes through the site, from the far side of the Earth
_NEIGHBOURS = 16  # sites in a row, for which the edges in reach are sought together
_TOGETHER = 4  # rows of a table that are added at once
_Point = tuple[float, float]
_Edges = tuple[int, bool, bool]  # how many there are; whether the sites are all on one side; and if that is the inside


class NodeWeights(NamedTuple):
    """By ring, the weights of a node's value, and of its differences from its neighbours, in its integral per turn."""

    node: np.ndarray
    inward: np.ndarray
    outward: np.ndarray
    beside: np.ndarray


@row_kernel
def sum_outwards(table: np.ndarray, weights: NodeWeights, sums: np.ndarray) -> None:
    """Fill sums[ring, sector] with the integral per turn from that ring outwards. Its two further rings must be 0."""
    rings, sectors = table.shape[:2]
    for ring in range(rings - 1, -1, -1):
        of_node, inward = weights.node[ring], weights.inward[ring]
        outward, beside = weights.outward[ring], weights.beside[ring]
        for sector in range(sectors):
            here, within, without = (
                table[ring, sector],
                table[ring - 1, sector],
                table[min(ring + 1, rings - 1), sector],
            )
            before, after = table[ring, sector - 1], table[ring, sector + 1 - sectors]
            beyond, target = sums[ring + 1, sector], sums[ring, sector]
            for i in range(target.size):
                along_ray = inward * (within[i] - here[i]) + outward * (without[i] - here[i])
                round_ring = beside * ((before[i] - here[i]) + (after[i] - here[i]))
                target[i] = beyond[i] + (of_node * here[i] + along_ray + round_ring)


class SiteWeights(NamedTuple):
    """The nodes that count for some sites, and their weights. Site s has those from firsts[s] to firsts[s + 1]."""

    firsts: np.ndarray
    nodes: np.ndarray  # ring x sectors + sector
    weights: np.ndarray

    @classmethod
    def new(cls, sites: int, room: int) -> "SiteWeights":
        return cls(np.empty(sites + 1, np.int64), np.empty(room, np.uint32), np.empty(room, f32))

    def of_first(self, sites: int) -> "SiteWeights":
        """A copy without the spare room."""
        used = self.firsts[sites]
        return SiteWeights(self.firsts[: sites + 1].copy(), self.nodes[:used].copy(), self.weights[:used].copy())


class Walk(NamedTuple):
    """Room for the points of a walk along the outline, for the steps between them, and for the nodes' weights."""

    east: np.ndarray  # km on the plane that touches the Earth at the site
    north: np.ndarray
    away: np.ndarray
    turns: np.ndarray
    goes_on: np.ndarray  # 1 if a step leads from a point to the next, and 0 at the last point of an edge
    angles: np.ndarray  # of each step, as the site sees it, in turns
    outward: np.ndarray  # how far its middle is beyond its ring, as a share of the way to the next
    onward: np.ndarray  # and beyond its sector
    rings: np.ndarray
    sectors: np.ndarray
    edges: np.ndarray  # those that the sites at hand need
    by_node: np.ndarray  # the weights of one site, which are 0 again before the next
    is_new: np.ndarray  # by node: 1 until it is listed for the site

    @classmethod
    def new(cls, rings: Rings, corners: int) -> "Walk":
        room, nodes = 2 * _MOST_STEPS + 2 * VECTOR, whole_plane(rings) + 1
        for_a_site = np.empty(corners, np.int64), np.zeros(nodes, f32), np.ones(nodes, np.uint32)
        return cls._make((*np.zeros((8, room), f32), *np.zeros((2, room), i32), *for_a_site))


def whole_plane(rings: Rings) -> int:
    """The node that holds the integral over the whole plane. It follows the table's two further rings."""
    return (rings.count + 2) * rings.sectors


@inline
def _walk_along(start: _Point, end: _Point, reach: float, walk: Walk, points: int) -> int:
    """Add the part of a straight edge that is in reach to a walk of so many points, and return their new number."""
    east, north = end[0] - start[0], end[1] - start[1]
    length = math.sqrt(east * east + north * north) + 1e-12
    east, north = east / length, north / length
    side, before = start[0] * north - start[1] * east, start[0] * east + start[1] * north
    if abs(side) >= reach:
        return points
    half_chord = math.sqrt(reach * reach - side * side)
    along, last = max(before, -half_chord), min(before + length, half_chord)  # from the line's point nearest the site
    if along >= last:
        return points

    # A step is a share of the distance if along = side x sinh(u), with even steps of u. That is ahead - behind.
    product = (side * side + _NUDGE * _NUDGE) / 4
    greater = math.sqrt(along * along / 4 + product) + abs(along) / 2
    ahead, behind = (greater, product / greater) if along > 0 else (product / greater, greater)
    for point in range(points, points + _MOST_STEPS):
        walk.east[point], walk.north[point] = along * east + side * north, along * north - side * east
        walk.goes_on[point] = ONE
        if along >= last:
            break
        ahead, behind = ahead * _GROWTH, behind * (1 / _GROWTH)
        along = min(last, ahead - behind)
    walk.goes_on[point] = ZERO
    return point + 1


@inline
def _place_steps(walk: Walk, points: int, rings: Rings) -> None:
    """Find each step's angle, and where its middle lies among the table's nodes."""
    lanes, sectors = whole_vectors(points), i32(rings.sectors)
    for i in range(lanes):
        east, north = walk.east[i], walk.north[i]
        walk.away[i], walk.turns[i] = np.sqrt(east * east + north * north), turns_of(east, north)
    next_turns, next_away = walk.turns[1:], walk.away[1:]
    for i in range(lanes):
        angle = walk.turns[i] - next_turns[i]  # azimuths run clockwise, and the outline the other way
        angle += ONE if angle < -HALF else -ONE if angle > HALF else ZERO
        sector = (walk.turns[i] - HALF * angle + ONE) * f32(sectors) - HALF
        walk.angles[i], walk.onward[i] = angle * walk.goes_on[i], sector - f32(i32(sector))
        walk.sectors[i] = i32(i32(sector) - (sectors if i32(sector) >= sectors else i32(0)))
    for i in range(lanes):
        # The distance on the step's bisector, less what the edge bends away from a ring on either side of it.
        tangent = f32(2 / EARTH_RADIUS) * walk.away[i] * next_away[i] / (walk.away[i] + next_away[i] + f32(1e-12))
        tangent *= ONE - f32(math.pi**2 / 3) * walk.angles[i] * walk.angles[i]
        km = f32(EARTH_RADIUS) * tangent * (ONE - tangent * tangent * (f32(1 / 3) - f32(1 / 5) * tangent * tangent))
        ring = smaller(f32(rings.count), ring_of(larger(ZERO, km), rings))
        walk.rings[i], walk.outward[i] = i32(ring), ring - f32(i32(ring))


@inline
def _add_weight(node: int, weight: Real, walk: Walk, nodes: np.ndarray, count: int) -> int:
    """Add to a node's weight, and list it after the first `count` nodes if it is new. It returns the new count."""
    at = np.uint64(node)
    walk.by_node[at] += weight
    nodes[np.uint64(count)], is_new = at, walk.is_new[at]
    walk.is_new[at] = 0
    return count + int(is_new)


@inline
def _subtract_steps(rings: Rings, walk: Walk, points: int, nodes: np.ndarray, count: int) -> int:
    """Take each step's angle x G off the sum. G is read from three rings and two sectors."""
    _place_steps(walk, points, rings)
    for step in range(points):
        angle, ring, sector, t = walk.angles[step], walk.rings[step], walk.sectors[step], walk.outward[step]
        if angle == 0 or ring >= rings.count:
            continue
        first, last = HALF * (ONE - t) * (ONE - t), HALF * t * t
        onward = -angle * walk.onward[step]
        back, next_sector = -angle - onward, sector + 1 if sector + 1 < rings.sectors else 0
        for k, share in enumerate((first, ONE - first - last, last)):
            count = _add_weight((ring + k) * rings.sectors + sector, back * share, walk, nodes, count)
            count = _add_weight((ring + k) * rings.sectors + next_sector, onward * share, walk, nodes, count)
    return count


@inline
def _on_plane(frame: np.ndarray, corner: np.ndarray) -> _Point:
    """A corner's km east and north on the plane that touches the Earth at a frame. Great circles are straight on it."""
    vector = triple(corner, 0)
    scale = EARTH_RADIUS / dot(triple(frame[2], 0), *vector)
    return scale * dot(triple(frame[0], 0), *vector) + _NUDGE, scale * dot(triple(frame[1], 0), *vector) + _NUDGE / 3


@inline
def _crosses_east(start: _Point, end: _Point) -> bool:
    """Whether an edge crosses the line from the site to the east."""
    return (start[1] > 0) != (end[1] > 0) and (start[0] * end[1] > start[1] * end[0]) == (end[1] > 0)


@inline
def _km_from(start: _Point, end: _Point) -> float:
    """The distance on the globe from the site to an edge."""
    east, north = end[0] - start[0], end[1] - start[1]
    share = min(1.0, max(0.0, -(start[0] * east + start[1] * north) / (east * east + north * north + 1e-18)))
    tangent = math.sqrt((start[0] + share * east) ** 2 + (start[1] + share * north) ** 2) / EARTH_RADIUS
    return EARTH_RADIUS * tangent / math.sqrt(1 + tangent * tangent)  # the sine, which is a little too short


@inline
def _edges_for(frames: np.ndarray, rows: np.ndarray, reach: float, corners: np.ndarray, out: np.ndarray) -> _Edges:
    """List the edges that some neighbouring sites need, by the corners at which they end.

    If the outline may pass between the sites, those are all, since each site must find which side it is on.
    """
    frame, radius = frames[rows[rows.size // 2]], 0.0
    for row in rows:
        radius = max(radius, 2 - 2 * dot(triple(frame[2], 0), *triple(frames[row, 2], 0)))
    radius = 1.01 * EARTH_RADIUS * math.sqrt(radius) + 0.01
    start, is_inside, count, nearest = _on_plane(frame, corners[len(corners) - 1]), False, 0, math.inf
    for corner in range(len(corners)):
        end = _on_plane(frame, corners[corner])
        out[count], km = corner, _km_from(start, end)
        count, nearest, is_inside = (
            count + (km < reach + radius),
            min(nearest, km),
            is_inside != _crosses_east(start, end),
        )
        start = end
    if nearest > radius:
        return count, True, is_inside
    for corner in range(len(corners)):
        out[corner] = corner
    return len(corners), False, False


@row_kernel
def weigh(
    rings: Rings, reach: float, corners: np.ndarray, frames: np.ndarray, rows: np.ndarray, walk: Walk, out: SiteWeights
) -> int:
    """Fill `out` with the weights of the sites at the origins of frames[rows], and say for how many there was room.

    The table is 0 from `reach` km. The `corners` run anticlockwise.
    """
    on_plane, edges, count = EARTH_RADIUS * math.tan(reach / EARTH_RADIUS), walk.edges, 0
    out.firsts[0] = 0
    for first in range(0, rows.size, _NEIGHBOURS):
        neighbours = rows[first : first + _NEIGHBOURS]
        needed, share_a_side, are_inside = _edges_for(frames, neighbours, reach, corners, edges)
        for site in range(first, first + neighbours.size):
            if count + walk.by_node.size + _TOGETHER > out.nodes.size:
                return site
            frame, is_inside, last, end, points = frames[rows[site]], are_inside, -2, (0.0, 0.0), 0
            for corner in edges[:needed]:
                start = end if corner == last + 1 else _on_plane(frame, corners[corner - 1])
                end, last = _on_plane(frame, corners[corner]), corner
                is_inside ^= not share_a_side and _crosses_east(start, end)
                points = _walk_along(start, end, on_plane, walk, points)
                if points > _MOST_STEPS or corner == edges[needed - 1]:
                    count, points = _subtract_steps(rings, walk, points, out.nodes, count), 0
            if is_inside:
                count = _add_weight(walk.by_node.size - 1, ONE, walk, out.nodes, count)
            while count % _TOGETHER:  # a node that is listed again gets no weight
                out.nodes[count], count = out.nodes[count - 1], count + 1
            nodes, weights = out.nodes[out.firsts[site] : count], out.weights[out.firsts[site] : count]
            for k in range(nodes.size):
                weights[k] = walk.by_node[nodes[k]]
                walk.by_node[nodes[k]], walk.is_new[nodes[k]] = ZERO, 1
            out.firsts[site + 1] = count
    return rows.size


@row_kernel
def integrate(sums: np.ndarray, sites: SiteWeights, rows: np.ndarray, total: np.ndarray, out: np.ndarray) -> None:
    """Add each site's integral to its one of the `rows` of `out`, if there is such a row.

    `sums` has the shape (nodes, columns), and `total` is room for one row.
    """
    columns = total.size
    for site in range(rows.size):
        if not 0 <= rows[site] < len(out) or sites.firsts[site] == sites.firsts[site + 1]:
            continue
        total[:] = ZERO
        for first in range(sites.firsts[site], sites.firsts[site + 1], _TOGETHER):
            nodes, weights = sites.nodes[first:], sites.weights[first:]
            a, b, c, d = nodes[0] * columns, nodes[1] * columns, nodes[2] * columns, nodes[3] * columns
            four = weights[0], weights[1], weights[2], weights[3]
            for at in range(0, columns, LANES):
                add_rows(total, at, sums, (a + at, b + at, c + at, d + at), four)
        target = out[rows[site]]
        for i in range(columns):
            target[i] += larger(ZERO, total[i])
