"""Compact groups of sites, each with a lattice of probes from which far ruptures are interpolated."""

import itertools

import numpy as np

from ..kernels import spread
from ..kernels.sphere import EARTH_RADIUS
from ..sources.frame import local_axes, lon_lat, unwrap

_CHEBYSHEV = np.sin(np.pi * np.arange(-2, 3) / spread.PROBES_PER_SIDE)  # the probes along a side, from -1 to 1
_LAGRANGE = np.linalg.inv(np.vander(_CHEBYSHEV))  # from the powers of a position to the weights of those probes
_LATTICE = np.resize(list(itertools.product(_CHEBYSHEV, _CHEBYSHEV)), (spread.LANES, 2)).T
_LEAST_COSINE = 0.98  # of the angle from a block's middle; a wider block is not flat enough for probes


def compact_groups(lon: np.ndarray, lat: np.ndarray, most: int) -> list[np.ndarray]:
    """Indices of sites, halved across their longer side until no group has more than `most`."""
    east = unwrap(lon, lon[0]) * np.cos(np.radians(lat.mean()))
    return _halves(np.arange(lon.size), east, lat, most)


def _halves(group: np.ndarray, east: np.ndarray, north: np.ndarray, most: int) -> list[np.ndarray]:
    if group.size <= most:
        return [group]
    longer_side = max(east[group], north[group], key=np.ptp)
    first, second = np.split(group[np.argsort(longer_side, kind="stable")], [group.size // 2])
    return _halves(first, east, north, most) + _halves(second, east, north, most)


class Blocks:
    def __init__(self, sites: np.ndarray, groups: list[np.ndarray]) -> None:
        """`sites` are unit vectors of shape (3, n)."""
        self.vectors = sites
        self.counts = np.array([group.size for group in groups])
        self.probed = self.counts > spread.LANES  # or the probes would cost more than the sites
        self.members = np.array([np.resize(group, spread.BLOCK) for group in groups])  # padded with repeats
        self.sites = np.ascontiguousarray(sites[:, self.members].swapaxes(0, 1))

        axes = local_axes(*lon_lat(self.sites.mean(axis=2)).T)
        flat = _gnomonic(axes, self.sites)
        low, high = flat.min(axis=2, keepdims=True), flat.max(axis=2, keepdims=True)
        middle, half = (low + high) / 2, (high - low) / 2 + 1e-12
        self.radii = 1.01 * EARTH_RADIUS * np.hypot(half[:, 0, 0], half[:, 1, 0])
        too_wide = (axes[:, 2:] @ self.sites).min(axis=(1, 2)) < _LEAST_COSINE
        self.radii[too_wide] = np.pi * EARTH_RADIUS

        probes = axes[:, :2].swapaxes(1, 2) @ (middle + half * _LATTICE) + axes[:, 2, :, None]
        self.probes = probes / np.linalg.norm(probes, axis=1, keepdims=True)
        self.weights = _probe_weights((flat - middle) / half)


def _gnomonic(axes: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """East and north on the plane that touches the sphere at each block's middle. Its distances are never too short."""
    local = axes @ vectors
    return local[:, :2] / local[:, 2:].clip(0.1)


def _probe_weights(positions: np.ndarray) -> np.ndarray:
    """Shape (blocks, sites, probes), from positions of shape (blocks, 2, sites) that run from -1 to 1."""
    along_sides = np.vander(positions.ravel(), _CHEBYSHEV.size) @ _LAGRANGE
    along_sides = along_sides.reshape(*positions.shape, -1).astype(np.float32)
    east, north = along_sides[:, 0], along_sides[:, 1]
    return (east[..., :, None] * north[..., None, :]).reshape(len(positions), -1, spread.PROBES)
