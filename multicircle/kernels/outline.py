"""The integral of a function of distance and azimuth over a polygon, taken along its outline.

With G(r, azimuth) the integral of the function per turn from r outwards, Green's theorem gives

    integral = (1 if the site is inside) x (mean G at r = 0) - sum along the outline of G d(azimuth)

The function is a table on the rings and sectors of polar.py, and is linear between them. So G is a quadratic B-spline
along each sector, whose coefficients are the table's sums from each ring outwards.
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
from .vecmath import HALF, ONE, ZERO, f32, i32, larger, smaller

_STEP = 0.045  # along an edge, as a share of the distance. Its square sets the error
_GROWTH = math.exp(_STEP)
_NUDGE = 1e-3  # km, so that no site is just on an edge
_MOST_STEPS = 1024  # along one edge: enough for one that passes through the site, from the far side of the Earth
_NEIGHBOURS = 16  # sites in a row, for which the edges in reach are sought together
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


class Walk(NamedTuple):
    """Room for the points of a walk along the outline, and for the steps between them."""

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

    @classmethod
    def new(cls) -> "Walk":
        room = 2 * _MOST_STEPS + 2 * VECTOR
        return cls(*np.zeros((8, room), f32), *np.zeros((2, room), i32))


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
def _subtract_steps(sums: np.ndarray, rings: Rings, walk: Walk, points: int, out: np.ndarray) -> None:
    """Take each step's angle x G off `out`. G is read from three rings and two sectors."""
    _place_steps(walk, points, rings)
    columns, per_ring = out.size, out.size * rings.sectors
    for step in range(points):
        angle, ring, sector, t = walk.angles[step], walk.rings[step], walk.sectors[step], walk.outward[step]
        if angle == 0 or ring >= rings.count:
            continue
        first, last = HALF * (ONE - t) * (ONE - t), HALF * t * t
        middle, onward = ONE - first - last, -angle * walk.onward[step]
        back = -angle - onward
        weights = back * first, back * middle, back * last, onward * first, onward * middle, onward * last
        before = ring * per_ring + sector * columns
        after = before + columns if sector + 1 < rings.sectors else ring * per_ring
        for column in range(0, columns, LANES):
            a, b = before + column, after + column
            add_rows(out, column, sums, (a, a + per_ring, a + 2 * per_ring, b, b + per_ring, b + 2 * per_ring), weights)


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
def integrate(
    sums: np.ndarray,
    whole: np.ndarray,
    rings: Rings,
    reach: float,
    corners: np.ndarray,
    frames: np.ndarray,
    rows: np.ndarray,
    edges: np.ndarray,
    walk: Walk,
    out: np.ndarray,
) -> None:
    """Add the integral to out[rows], for the sites at the origins of frames[rows].

    `sums` has the shape (rings + 2, sectors, columns), and is 0 from `reach` km. `whole` is the integral over the whole
    plane. The `corners` run anticlockwise. `edges` is room for as many indices, and the last row of `out` is spare.
    """
    on_plane, total = EARTH_RADIUS * math.tan(reach / EARTH_RADIUS), out[len(out) - 1]
    for first in range(0, rows.size, _NEIGHBOURS):
        neighbours = rows[first : first + _NEIGHBOURS]
        count, share_a_side, are_inside = _edges_for(frames, neighbours, reach, corners, edges)
        if not count and not are_inside:
            continue
        for row in neighbours:
            frame, is_inside, last, end = frames[row], are_inside, -2, (0.0, 0.0)
            total[:], points = ZERO, 0
            for corner in edges[:count]:
                start = end if corner == last + 1 else _on_plane(frame, corners[corner - 1])
                end, last = _on_plane(frame, corners[corner]), corner
                is_inside ^= not share_a_side and _crosses_east(start, end)
                points = _walk_along(start, end, on_plane, walk, points)
                if points > _MOST_STEPS or corner == edges[count - 1]:
                    _subtract_steps(sums, rings, walk, points, total)
                    points = 0
            target, inside = out[row], ONE if is_inside else ZERO
            for i in range(target.size):
                target[i] += larger(ZERO, total[i] + inside * whole[i])
