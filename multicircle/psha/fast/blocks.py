"""Compact groups of sites, each with a lattice of probes from which far ruptures are interpolated."""

import itertools
import math
from functools import cached_property

import numpy as np

from ...grids.sites import site_vectors
from ...kernels import spread
from ...kernels.sphere import EARTH_RADIUS
from ...sources.frame import local_axes, lon_lat, unwrap

_CHEBYSHEV = np.sin(np.pi * np.arange(-2, 3) / spread.PROBES_PER_SIDE)  # the probes along a side, from -1 to 1
_LAGRANGE = np.linalg.inv(np.vander(_CHEBYSHEV))  # from the powers of a position to the weights of those probes
_LATTICE = np.resize(list(itertools.product(_CHEBYSHEV, _CHEBYSHEV)), (spread.LANES, 2)).T
_OUTLINE = np.array(list(itertools.product((0, 0.5, 1), repeat=2)))  # of a square, whose sides bow on a flat map
_OFF_THE_NODES = 0.137  # of a step: no usual grid has nodes there, so rounding cannot move one to the next block
_PLAIN_BLOCK = 96  # sites: a larger block reaches many ruptures that most of its sites do not
_LEAST_COSINE = 0.98  # of the angle from a block's middle; a wider block is not flat enough for probes


def compact_groups(lon: np.ndarray, lat: np.ndarray, most: int, unit: int = 1) -> list[np.ndarray]:
    """Indices of sites, cut across their longer side until no group has more than `most`, in whole `unit`s."""
    east = unwrap(lon, lon[0]) * np.cos(np.radians(lat.mean()))
    return _halves(np.arange(lon.size), east, lat, most, unit)


def _halves(group: np.ndarray, east: np.ndarray, north: np.ndarray, most: int, unit: int) -> list[np.ndarray]:
    if group.size <= most:
        return [group]
    longer_side = max(east[group], north[group], key=lambda each: each.max() - each.min())
    in_order = group[longer_side.argsort(kind="stable")]
    groups = math.ceil(group.size / most)
    half = round(group.size * (groups // 2) / groups / unit) * unit
    return _halves(in_order[:half], east, north, most, unit) + _halves(in_order[half:], east, north, most, unit)


def nearby_blocks(lon: np.ndarray, lat: np.ndarray) -> "Blocks":
    """Group any sites into compact blocks."""
    blocks = Blocks(site_vectors(lon, lat), compact_groups(lon, lat, spread.BLOCK))
    blocks.are_few = lon.size <= spread.LANES
    return blocks


def plain_blocks(lon: np.ndarray, lat: np.ndarray) -> "Blocks":
    """Group sites into blocks without probes, so that a site's values do not depend on the others."""
    blocks = Blocks(site_vectors(lon, lat), compact_groups(lon, lat, _PLAIN_BLOCK, spread.LANES))
    blocks.probed[:] = False
    return blocks


def anchored_blocks(lon: np.ndarray, lat: np.ndarray, spacing: tuple[float, float]) -> "Blocks":
    """Group nodes of a grid into square blocks that are fixed to the globe.

    So the probes, and with them a site's values, do not depend on which other sites are there.
    """
    steps, side = np.array(spacing), math.isqrt(spread.BLOCK)
    turned = np.column_stack([(lon + 180) % 360, lat + 90]) / steps + _OFF_THE_NODES
    squares, square_of_site = np.unique(turned // side, axis=0, return_inverse=True)
    order = np.argsort(square_of_site.ravel(), kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(square_of_site.ravel()))[:-1])
    first_sites = turned[[group[0] for group in groups]]
    corners = squares * side + first_sites % 1 - _OFF_THE_NODES
    outlines = (corners[:, None] + (side - 1) * _OUTLINE) * steps - (180, 90)
    vectors = site_vectors(outlines[..., 0].ravel(), outlines[..., 1].ravel().clip(-90, 90))
    return Blocks(site_vectors(lon, lat), groups, vectors.reshape(3, len(groups), -1).swapaxes(0, 1))


class Blocks:
    are_few = False
    """Whether the sites are a short list, which may lie far apart and so are taken one by one."""

    def __init__(self, sites: np.ndarray, groups: list[np.ndarray], outlines: np.ndarray | None = None) -> None:
        """Lay probes over groups of `sites` (unit vectors, (3, n)), or else over their `outlines`: (blocks, 3,
        points)."""
        self.vectors = sites
        self.counts = np.array([group.size for group in groups])
        self.probed = (self.counts > spread.LANES) | (outlines is not None)  # for fewer, they cost more than they save
        lanes = np.arange(math.ceil(self.counts.max() / spread.LANES) * spread.LANES) % self.counts[:, None]
        firsts = self.counts.cumsum() - self.counts
        self.members = np.concatenate(groups)[firsts[:, None] + lanes]  # padded with repeats
        self.sites = np.ascontiguousarray(sites[:, self.members].swapaxes(0, 1))

        outlines = self.sites if outlines is None else outlines
        axes = local_axes(*lon_lat(outlines.mean(axis=2)).T)
        flat = _gnomonic(axes, outlines)
        low, high = flat.min(axis=2, keepdims=True), flat.max(axis=2, keepdims=True)
        middle, half = (low + high) / 2, (high - low) / 2 + 1e-12
        self.radii = 1.01 * EARTH_RADIUS * np.hypot(half[:, 0, 0], half[:, 1, 0])
        too_wide = (axes[:, 2:] @ outlines).min(axis=(1, 2)) < _LEAST_COSINE
        self.radii[too_wide] = np.pi * EARTH_RADIUS

        probes = axes[:, :2].swapaxes(1, 2) @ (middle + half * _LATTICE) + axes[:, 2, :, None]
        self.probes = probes / np.linalg.norm(probes, axis=1, keepdims=True)
        self._axes, self._middle, self._half = axes, middle, half

    @cached_property
    def weights(self) -> np.ndarray:
        return _probe_weights((_gnomonic(self._axes, self.sites) - self._middle) / self._half)


def _gnomonic(axes: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """East and north on the plane that touches the sphere at each block's middle. Its distances are never too short."""
    local = axes @ vectors
    return local[:, :2] / local[:, 2:].clip(0.1)


def _probe_weights(positions: np.ndarray) -> np.ndarray:
    """The weights of the probes at each site, (blocks, sites, probes), from positions (blocks, 2, sites) in -1 to 1."""
    along_sides = np.vander(positions.ravel(), _CHEBYSHEV.size) @ _LAGRANGE
    along_sides = along_sides.reshape(*positions.shape, -1).astype(np.float32)
    east, north = along_sides[:, 0], along_sides[:, 1]
    return (east[..., :, None] * north[..., None, :]).reshape(len(positions), -1, spread.PROBES)
