"""Positions and distances on the sphere. Sites are float64 unit vectors of shape (3, n); distances are float32 km."""

import numpy as np

from .jit import RUN, inline, kernel
from .vecmath import ONE, ZERO, Real, angle_over_sine, chord_to_arc, f32, larger, least, sincos, sincos_90

EARTH_RADIUS = 6371.0
_RADIUS = f32(EARTH_RADIUS)
_QUARTER_TURN = f32(EARTH_RADIUS * np.pi / 2)


@kernel
def site_vectors(lon: np.ndarray, lat: np.ndarray, out: np.ndarray) -> bool:
    """Fill in sites' unit vectors, and say whether every position is valid, which costs nothing while they are read."""
    x, y, z, invalid = out[0], out[1], out[2], 0
    for i in range(lon.size):
        invalid += not ((abs(lon[i]) <= 360) & (abs(lat[i]) <= 90))
        (sin_lon, cos_lon), (sin_lat, cos_lat) = sincos(lon[i]), sincos_90(lat[i])
        x[i], y[i], z[i] = cos_lon * cos_lat, sin_lon * cos_lat, sin_lat
    return invalid == 0


@kernel
def grid_vectors(lon: np.ndarray, lat: np.ndarray, out: np.ndarray) -> None:
    """Fill in the unit vectors of a grid, row by row, with trigonometry only on its axes."""
    sin_lon, cos_lon = np.empty(lon.size), np.empty(lon.size)
    for i in range(lon.size):
        sin_lon[i], cos_lon[i] = sincos(lon[i])
    for row in range(lat.size):
        sin_lat, cos_lat = sincos_90(lat[row])
        x, y, z = out[0, row * lon.size :], out[1, row * lon.size :], out[2, row * lon.size :]
        for i in range(lon.size):
            x[i], y[i], z[i] = cos_lon[i] * cos_lat, sin_lon[i] * cos_lat, sin_lat


@kernel
def nearest_point(points: np.ndarray, sites: np.ndarray, out: np.ndarray) -> None:
    """Great-circle distance to the nearest of `points`, shape (m, 3). With sub-epicentres, this is Rm."""
    # Positions are subtracted in float64, which keeps centimetres, and the rest is float32, which has twice the lanes.
    origin, offsets = triple(points[0], 0), np.empty((len(points), 3), f32)
    for k in range(len(points)):
        offsets[k, 0], offsets[k, 1], offsets[k, 2] = _from(origin, points[k, 0], points[k, 1], points[k, 2])
    x, y, z = np.empty(RUN, f32), np.empty(RUN, f32), np.empty(RUN, f32)
    for start in range(0, out.size, RUN):
        run, xs, ys, zs = out[start : start + RUN], sites[0, start:], sites[1, start:], sites[2, start:]
        for i in range(run.size):
            x[i], y[i], z[i] = _from(origin, xs[i], ys[i], zs[i])
            run[i] = 4
        for k in range(0, len(points), 2):  # two at a time, or loads and stores would set the pace
            a, b = triple(offsets[k], 0), triple(offsets[min(k + 1, len(points) - 1)], 0)
            for i in range(run.size):
                to_a, to_b = _from(a, x[i], y[i], z[i]), _from(b, x[i], y[i], z[i])
                run[i] = least(run[i], least(dot(to_a, *to_a), dot(to_b, *to_b)))
        for i in range(run.size):
            run[i] = _RADIUS * chord_to_arc(run[i])


@inline
def _from(origin: tuple[Real, Real, Real], x: Real, y: Real, z: Real) -> tuple[Real, Real, Real]:
    return f32(x - origin[0]), f32(y - origin[1]), f32(z - origin[2])


@inline
def triple(row: np.ndarray, start: int) -> tuple[Real, Real, Real]:
    """Three values of an array as a tuple, which a loop keeps in registers."""
    return row[start], row[start + 1], row[start + 2]


@inline
def dot(vector: tuple[Real, Real, Real], x: Real, y: Real, z: Real) -> Real:
    return vector[0] * x + vector[1] * y + vector[2] * z


@inline
def _axes(frame: np.ndarray) -> tuple[tuple[Real, Real, Real], ...]:
    """East and north in float32, and the origin in float64."""
    east, north = triple(frame[0], 0), triple(frame[1], 0)
    return _from((0.0, 0.0, 0.0), *east), _from((0.0, 0.0, 0.0), *north), triple(frame[2], 0)


@inline
def flatten(
    frame: np.ndarray, x: np.ndarray, y: np.ndarray, z: np.ndarray, east: np.ndarray, north: np.ndarray
) -> None:
    """Azimuthal equidistant km about a frame's origin. The rows of `frame` are its east, north and up vectors."""
    to_east, to_north, origin = _axes(frame)
    for i in range(east.size):
        chord = _from(origin, x[i], y[i], z[i])
        e, n = dot(to_east, *chord) + f32(1e-15), dot(to_north, *chord)  # the origin and antipode need a direction
        scale = _RADIUS * chord_to_arc(dot(chord, *chord)) / np.sqrt(larger(f32(1e-36), e * e + n * n))
        east[i], north[i] = e * scale, n * scale


@inline
def flatten_near(
    frame: np.ndarray, x: np.ndarray, y: np.ndarray, z: np.ndarray, east: np.ndarray, north: np.ndarray
) -> None:
    """Project unit vectors onto a flat frame with no roots.

    It holds up to 60 degrees, which no rupture reaches, and puts a place beyond that 90 degrees east.
    """
    to_east, to_north, origin = _axes(frame)
    for i in range(east.size):
        chord = _from(origin, x[i], y[i], z[i])
        square = dot(chord, *chord)
        scale = _RADIUS * angle_over_sine(square)
        east[i] = dot(to_east, *chord) * scale if square < ONE else _QUARTER_TURN
        north[i] = dot(to_north, *chord) * scale if square < ONE else ZERO


@kernel
def project(frame: np.ndarray, sites: np.ndarray, east: np.ndarray, north: np.ndarray) -> None:
    flatten(frame, sites[0], sites[1], sites[2], east, north)
