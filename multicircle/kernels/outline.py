"""The integral of a function of distance and azimuth over a polygon, taken along its outline.

With G(r, azimuth) the integral of the function per radian from r outwards, Green's theorem gives

    integral = (turns of the outline round the site) x 2 pi x (mean G at r = 0) - sum along the outline of G d(azimuth)

G is a table by sector and ring. Ring i of a sector starts where sqrt(1 + r) = 1 + RING_STEP (i - the sector's lag).
"""

import math

import numpy as np

from .jit import inline, row_kernel
from .sphere import EARTH_RADIUS, dot, triple
from .vecmath import f32

SECTORS, RING_STEP = 24, 0.125
_STEP = 0.05  # along an edge, as a share of the distance
_NUDGE = 1e-4  # km, so that no site is just on an edge
_Point = tuple[float, float]


@inline
def lag(sector: int) -> float:
    """The rings are staggered by a part of their step, so a maximum distance cuts each sector's otherwise."""
    return sector * 7 % SECTORS / SECTORS


@inline
def _subtract(table: np.ndarray, km: float, azimuth: float, angle: float, out: np.ndarray) -> None:
    """Take angle x G(km, azimuth) off `out`. G is linear between rings, and between the middles of sectors."""
    turns = (azimuth / (2 * math.pi) + 2) * SECTORS - 0.5
    for side in range(2):
        sector, share = (int(turns) + side) % SECTORS, abs(1 - side - (turns - int(turns)))
        rings = (math.sqrt(1 + km) - 1) / RING_STEP + lag(sector)
        ring = int(rings)
        if ring < table.shape[1] - 1:
            outward = rings - ring if ring else (rings - lag(sector)) / (1 - lag(sector))
            inner, outer = table[sector, ring], table[sector, ring + 1]
            of_inner, of_outer = f32(angle * share * (1 - outward)), f32(angle * share * outward)
            for i in range(out.size):
                out[i] -= of_inner * inner[i] + of_outer * outer[i]


@inline
def _along_edge(table: np.ndarray, reach: float, start: _Point, end: _Point, out: np.ndarray) -> None:
    """Integrate along one straight edge on the plane that touches the Earth at the site.

    At `gap` km from its line, a point is gap x sinh(s) along it from the nearest one, so even steps in s follow the
    distance.
    """
    length = math.hypot(end[0] - start[0], end[1] - start[1]) + 1e-12
    x, y = (end[0] - start[0]) / length, (end[1] - start[1]) / length
    side, before = start[0] * y - start[1] * x, start[0] * x + start[1] * y
    gap, sense = abs(side) + 1e-12, math.copysign(1, side)
    if gap >= reach:
        return
    half_chord = math.sqrt(reach * reach - gap * gap)
    first, last = max(before, -half_chord), min(before + length, half_chord)
    if first >= last:
        return
    low, high = math.asinh(first / gap), math.asinh(last / gap)
    steps = math.ceil((high - low) / _STEP)
    step = (high - low) / steps
    azimuth = math.atan2(first * y - side * x, first * x + side * y)
    growth, exp_s = math.exp(step), math.exp(low + step / 2)
    for _ in range(steps):
        cosh_s = (exp_s + 1 / exp_s) / 2
        tangent, angle = gap * cosh_s / EARTH_RADIUS, sense * step / cosh_s
        km = EARTH_RADIUS * tangent * (1 - tangent**2 / 3 + tangent**4 / 5)
        _subtract(table, km, azimuth + angle / 2, angle, out)
        azimuth, exp_s = azimuth + angle, exp_s * growth


@inline
def _on_plane(frame: np.ndarray, corner: np.ndarray) -> _Point:
    """A corner's km east and north on the plane that touches the Earth at a frame. Great circles are straight on it."""
    vector = triple(corner, 0)
    scale = EARTH_RADIUS / dot(triple(frame[2], 0), *vector)
    return scale * dot(triple(frame[0], 0), *vector) + _NUDGE, scale * dot(triple(frame[1], 0), *vector) + _NUDGE / 3


@row_kernel
def integrate(
    table: np.ndarray, whole: np.ndarray, reach: float, corners: np.ndarray, frames: np.ndarray, out: np.ndarray
) -> None:
    """Fill out[site, column], which starts at 0, for the sites at the origins of some frames.

    `table` is G[sector, ring, column], and is 0 from `reach` km. `whole` is the integral over the whole plane.
    Azimuths run anticlockwise from east, as do the `corners`.
    """
    reach = EARTH_RADIUS * math.tan(reach / EARTH_RADIUS)
    for site in range(len(frames)):
        start, is_inside, found = _on_plane(frames[site], corners[-1]), False, out[site]
        for corner in range(len(corners)):
            end = _on_plane(frames[site], corners[corner])
            _along_edge(table, reach, start, end, found)
            if (start[1] > 0) != (end[1] > 0) and (start[0] * end[1] > start[1] * end[0]) == (end[1] > 0):
                is_inside = not is_inside  # the edge crosses the line from the site to the east
            start = end
        for i in range(found.size):
            found[i] = max(f32(0), found[i] + (whole[i] if is_inside else f32(0)))
