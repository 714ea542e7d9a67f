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
from .polar import Rings, ring_of, turns_of
from .sphere import EARTH_RADIUS, dot, triple
from .vecmath import HALF, ONE, ZERO, Real, f32, larger

_STEP = 0.045  # along an edge, as a share of the distance. Its square sets the error
_NUDGE = 1e-3  # km, so that no site is just on an edge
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


@inline
def _subtract(sums: np.ndarray, rings: Rings, km: Real, turns: Real, angle: Real, out: np.ndarray) -> None:
    """Take angle x G(km, turns) off `out`."""
    ring, sector = ring_of(km, rings), (turns + f32(2)) * f32(rings.sectors) - HALF
    within, before = int(ring), int(sector)
    if within >= rings.count:
        return
    t, onward = ring - f32(within), angle * (sector - f32(before))
    first, last = HALF * (ONE - t) * (ONE - t), HALF * t * t
    middle, back = ONE - first - last, angle - onward
    j, k = np.uint32(before) % np.uint32(rings.sectors), np.uint32(before + 1) % np.uint32(rings.sectors)
    a, b, c = sums[within, j], sums[within + 1, j], sums[within + 2, j]
    d, e, f = sums[within, k], sums[within + 1, k], sums[within + 2, k]
    for i in range(out.size):
        out[i] -= back * (first * a[i] + middle * b[i] + last * c[i]) + onward * (
            first * d[i] + middle * e[i] + last * f[i]
        )


@inline
def _along_edge(sums: np.ndarray, rings: Rings, reach: float, start: _Point, end: _Point, out: np.ndarray) -> None:
    """Integrate along one straight edge on the plane that touches the Earth at the site."""
    east, north = end[0] - start[0], end[1] - start[1]
    length = math.sqrt(east * east + north * north) + 1e-12
    east, north = east / length, north / length
    side, before = start[0] * north - start[1] * east, start[0] * east + start[1] * north
    if abs(side) >= reach:
        return
    half_chord = math.sqrt(reach * reach - side * side)
    along, last = max(before, -half_chord), min(before + length, half_chord)  # from the line's point nearest the site
    if along >= last:
        return
    away = math.sqrt(along * along + side * side)
    turns = turns_of(f32(along * east + side * north), f32(along * north - side * east))
    while along < last:
        along = min(last, along + _STEP * (away + _NUDGE))
        next_away = math.sqrt(along * along + side * side)
        next_turns = turns_of(f32(along * east + side * north), f32(along * north - side * east))
        angle = turns - next_turns  # azimuths run clockwise, and the outline the other way
        angle += ONE if angle < -HALF else -ONE if angle > HALF else ZERO
        # The distance on the step's bisector, less what the edge bends away from a ring on either side of it.
        tangent = f32(2 * away * next_away / (away + next_away + 1e-12) / EARTH_RADIUS)
        tangent *= ONE - f32(math.pi**2 / 3) * angle * angle
        km = f32(EARTH_RADIUS) * tangent * (ONE - tangent * tangent * (f32(1 / 3) - f32(1 / 5) * tangent * tangent))
        _subtract(sums, rings, larger(ZERO, km), turns - HALF * angle, angle, out)
        away, turns = next_away, next_turns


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
            total[:] = ZERO
            for corner in edges[:count]:
                start = end if corner == last + 1 else _on_plane(frame, corners[corner - 1])
                end, last = _on_plane(frame, corners[corner]), corner
                _along_edge(sums, rings, on_plane, start, end, total)
                is_inside ^= not share_a_side and _crosses_east(start, end)
            target, inside = out[row], ONE if is_inside else ZERO
            for i in range(target.size):
                target[i] += larger(ZERO, total[i] + inside * whole[i])
