"""Flat coordinates about a place on the sphere, so that rupture geometry is plain vectors anywhere on Earth."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, number
from ..kernels.sphere import EARTH_RADIUS

MAX_VERTICES = 20_000
Points = tuple[tuple[float, ...], ...]


def position(lon: Any, lat: Any) -> tuple[float, float]:
    """A checked longitude and latitude."""
    lon = number("lon", lon, -360, 360)
    if abs(number("lat", lat)) > 90:
        hint = "; are lon and lat swapped?" if abs(lon) <= 90 else ""
        raise InputError(f"lat is {lat:g}; it must be from -90 to 90{hint}")
    return lon, float(lat)


def checked_points(name: str, points: Any, *, least: int, depths: bool = False) -> Points:
    """A checked line of (lon, lat) or (lon, lat, depth) points."""
    form = "[lon, lat, depth]" if depths else "[lon, lat]"
    try:
        rows = [tuple(point) for point in points]
    except TypeError:
        rows = [()]
    if any(len(row) != 2 + depths for row in rows):
        raise InputError(f"{name} must be a list of {form} points")
    if len(rows) > MAX_VERTICES:
        raise InputError(f"{name} has {len(rows):,} points; the limit is {MAX_VERTICES:,}")
    checked: list[tuple[float, ...]] = []
    try:
        checked.extend(position(*row[:2]) + tuple(number("depth in km", z, -10, 800) for z in row[2:]) for row in rows)
    except InputError as error:
        raise InputError(f"{name}, point {len(checked) + 1}: {error}") from None
    if len({(round(row[0] % 360, 8), round(row[1], 8)) for row in checked}) < least:
        raise InputError(f"{name} needs at least {least} different points")
    return tuple(checked)


def unit_vectors(lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
    """The unit vectors of places in degrees, shape (..., 3)."""
    lam, phi = np.broadcast_arrays(np.radians(lon), np.radians(lat))
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def lon_lat(vectors: np.ndarray) -> np.ndarray:
    """The (lon, lat) in degrees, shape (..., 2), of vectors of any length."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=-1))


def local_axes(lon: ArrayLike, lat: ArrayLike) -> np.ndarray:
    """The east, north and up vectors at each place, shape (..., 3, 3)."""
    lam, phi = np.broadcast_arrays(np.radians(lon), np.radians(lat))
    sin_lon, cos_lon, sin_lat, cos_lat = np.sin(lam), np.cos(lam), np.sin(phi), np.cos(phi)
    east = -sin_lon, cos_lon, np.zeros_like(lam)
    north = -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat
    up = cos_lat * cos_lon, cos_lat * sin_lon, sin_lat
    return np.stack([*east, *north, *up], axis=-1).reshape(*lam.shape, 3, 3)


def axes_at(vectors: np.ndarray) -> np.ndarray:
    """The east, north and up vectors at each of some unit vectors, (3, n). Their shape is (n, 3, 3)."""
    x, y, z = vectors
    cos_lat = np.sqrt((x + 1e-30) ** 2 + y * y)
    cos_lon, sin_lon = (x + 1e-30) / cos_lat, y / cos_lat  # a pole, too, needs some east
    return np.array([-sin_lon, cos_lon, 0 * x, -z * cos_lon, -z * sin_lon, cos_lat, x, y, z]).T.copy().reshape(-1, 3, 3)


def arc(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Great-circle km between unit vectors."""
    apart, together = np.square(a - b).sum(axis=-1), np.square(a + b).sum(axis=-1)
    return 2 * EARTH_RADIUS * np.arctan2(np.sqrt(apart), np.sqrt(together))


def chords(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The straight km between each of some unit vectors and each of some others, which are never more than the arcs."""
    return EARTH_RADIUS * np.sqrt((2 - 2 * np.einsum("ak,bk->ab", a, b)).clip(0))


def bounding_circle(vectors: np.ndarray) -> tuple[np.ndarray, float]:
    """A centre and a radius in km that hold all of `vectors`, shape (n, 3)."""
    middle = vectors.mean(axis=0) + 1e-15
    middle /= np.linalg.norm(middle)
    return middle, float(arc(vectors, middle).max())


def heading(azimuth: ArrayLike) -> np.ndarray:
    """The (east, north) unit vector of an azimuth in degrees."""
    angle = np.radians(azimuth)
    return np.stack([np.sin(angle), np.cos(angle)], axis=-1)


def to_the_right(direction: np.ndarray) -> np.ndarray:
    return direction[..., ::-1] * (1, -1)


def unwrap(lon: ArrayLike, near: float | np.ndarray) -> np.ndarray:
    """Longitudes moved by whole turns to within 180 degrees of `near`."""
    return np.asarray(lon) - 360 * np.round((np.asarray(lon) - near) / 360)


def on_flat_map(vectors: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """The km (east, north) of unit vectors in the `Frame` with some axes, or in those of a stack of axes."""
    local = vectors @ axes.swapaxes(-1, -2)
    angle = np.arctan2(np.hypot(local[..., 0], local[..., 1]), local[..., 2])
    return EARTH_RADIUS * local[..., :2] / np.sinc(angle / np.pi)[..., None]


def on_globe(flat: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """The reverse of `on_flat_map`."""
    angle = np.linalg.norm(flat[..., :2], axis=-1, keepdims=True) / EARTH_RADIUS
    return np.concatenate([flat[..., :2] / EARTH_RADIUS * np.sinc(angle / np.pi), np.cos(angle)], -1) @ axes


def normalised(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@dataclass(frozen=True)
class Frame:
    """Azimuthal equidistant km east and north of an origin. Distances from the origin are exact; others are within
    0.1 % up to 500 km from it."""

    lon: float
    lat: float

    @classmethod
    def around(cls, points: ArrayLike) -> "Frame":
        """The frame in the middle of some (lon, lat) points. Its longitude keeps to their convention."""
        lon, lat = np.asarray(points).T
        middle = lon_lat(bounding_circle(unit_vectors(lon, lat))[0])
        return cls(float(unwrap(middle[0], lon[0])), float(middle[1]))

    @cached_property
    def axes(self) -> np.ndarray:
        return local_axes(self.lon, self.lat)

    def flatten(self, points: ArrayLike) -> np.ndarray:
        """Convert (lon, lat, ...) to (east, north, ...)."""
        flat = np.array(points, dtype=float)
        return self._flattened(unit_vectors(flat[..., 0], flat[..., 1]), flat)

    def converted(self, flat: np.ndarray, other: "Frame") -> np.ndarray:
        """Convert (east, north, ...) in another frame to the same in this one."""
        return self._flattened(other.vectors(flat), flat.copy())

    def _flattened(self, vectors: np.ndarray, flat: np.ndarray) -> np.ndarray:
        flat[..., :2] = self.flatten_vectors(vectors)
        return flat

    def flatten_vectors(self, vectors: np.ndarray) -> np.ndarray:
        """Convert unit vectors to (east, north)."""
        return on_flat_map(vectors, self.axes)

    def vectors(self, flat: np.ndarray) -> np.ndarray:
        """Convert (east, north, ...) to unit vectors."""
        return on_globe(flat, self.axes)

    def geographic(self, flat: np.ndarray) -> np.ndarray:
        """Convert (east, north, ...) to (lon, lat, ...), with no jump in longitude near the origin."""
        points = np.array(flat, dtype=float)
        points[..., :2] = lon_lat(self.vectors(flat))
        points[..., 0] = unwrap(points[..., 0], self.lon)
        return points
