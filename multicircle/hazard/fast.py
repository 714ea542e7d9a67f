"""The fast method. Exceedance depends only on magnitude, mechanism, distance and Vs30, so each site's rupture rates
are gathered into a histogram over (kind, distance node), and one matrix product per Vs30 node gives its curves."""

import itertools
from collections.abc import Iterable
from functools import cache, partial

import numpy as np

from ..grids.sites import VS30_LIMITS
from ..kernels import exceedance, products, spread
from ..kernels.sphere import EARTH_RADIUS
from ..sources.frame import local_axes, lon_lat, unwrap
from .setup import CACHE_BYTES, Branch, Kind, Ruptures

_PROBES = np.sin(np.pi * np.arange(-2, 3) / spread.PROBES_PER_SIDE)  # Chebyshev's points
_LAGRANGE = np.linalg.inv(np.vander(_PROBES))


def compact_groups(lon: np.ndarray, lat: np.ndarray, most: int) -> list[np.ndarray]:
    """Indices of sites, halved across their longer side until no group has more than `most`."""
    x = unwrap(lon, lon[0]) * np.cos(np.radians(lat.mean()))
    return _halves(np.arange(lon.size), x, lat, most)


def _halves(group: np.ndarray, x: np.ndarray, y: np.ndarray, most: int) -> list[np.ndarray]:
    if group.size <= most:
        return [group]
    order = group[np.argsort(max(x[group], y[group], key=np.ptp), kind="stable")]
    return [each for half in np.split(order, [order.size // 2]) for each in _halves(half, x, y, most)]


class Blocks:
    """Compact groups of sites, each with a 5 by 5 lattice of probes over it and the weights to interpolate them."""

    def __init__(self, lon: np.ndarray, lat: np.ndarray, sites: np.ndarray) -> None:
        groups = compact_groups(lon, lat, spread.BLOCK)
        self.counts = np.array([group.size for group in groups])
        self.members = np.array([np.resize(group, spread.BLOCK) for group in groups])  # padded with repeats
        self.sites = np.ascontiguousarray(sites[:, self.members].swapaxes(0, 1))
        axes = local_axes(*lon_lat(self.sites.mean(axis=2)).T)
        local = axes @ self.sites
        flat = local[:, :2] / local[:, 2:].clip(0.1)  # gnomonic: its distances are never too short
        low, high = flat.min(axis=2, keepdims=True), flat.max(axis=2, keepdims=True)
        middle, half = (low + high) / 2, (high - low) / 2 + 1e-12
        self.radii = 1.01 * EARTH_RADIUS * np.hypot(half[:, 0, 0], half[:, 1, 0])
        self.radii[local[:, 2].min(axis=1) < 0.98] = np.pi * EARTH_RADIUS  # too wide for flat reasoning

        lattice = np.resize(list(itertools.product(_PROBES, _PROBES)), (spread.LANES, 2)).T
        probes = axes[:, :2].swapaxes(1, 2) @ (middle + half * lattice) + axes[:, 2, :, None]
        self.probes = probes / np.linalg.norm(probes, axis=1, keepdims=True)
        each = (np.vander(((flat - middle) / half).ravel(), _PROBES.size) @ _LAGRANGE).reshape(*flat.shape, -1)
        each = each.astype(np.float32)
        self.weights = (each[:, 0, :, :, None] * each[:, 1, :, None, :]).reshape(len(groups), -1, spread.PROBES)


def histogram_width(branch: Branch, kinds: tuple[Kind, ...]) -> int:
    """Kinds times distance nodes, padded to whole vectors."""
    return -(-len(kinds) * branch.setup.distances.size // spread.LANES) * spread.LANES


def add_curves(
    branch: Branch, sets: Iterable[Ruptures], kinds: tuple[Kind, ...], blocks: Blocks, vs30: np.ndarray, out: np.ndarray
) -> None:
    """Add the weighted annual rates to out[site, column]."""
    order = np.argsort(vs30, kind="stable")  # histograms are stored in this order, so each table meets a slice of them
    histograms = _histograms(branch, sets, kinds, blocks, np.argsort(order))
    if histograms is None:
        return
    nodes, weight = _vs30_nodes(branch, vs30), np.float32(branch.weight)
    place = np.interp(np.log(vs30[order]), np.log(nodes), np.arange(nodes.size))
    below, shares = place.astype(int), (place % 1).astype(np.float32)
    # Node k serves the sites just below it, from edges[k], and those just above it, up to edges[k + 2].
    edges = np.searchsorted(below, np.arange(-1, nodes.size + 1))
    from_below = np.empty((0, out.shape[1]), np.float32)
    # Tables that cannot all stay in the cache would only push each other out, and the ruptures with them.
    keep = np.count_nonzero(edges[:-2] < edges[2:]) * out.shape[1] * histograms[0].nbytes < 0.8 * CACHE_BYTES
    for node, start, middle, end in zip(nodes, edges, edges[1:], edges[2:]):
        if start < end:
            make = partial(_table, branch, kinds, node)
            table = branch.setup.cache.get((branch.index, kinds, node), make) if keep else make()
            curves = np.empty((end - start, len(table)), np.float32)
            products.times_transposed(histograms[start:end], table, curves)
            exceedance.blend_curves(from_below, curves, shares[start:middle], weight, order[start:middle], out)
            from_below = curves[middle - start :]
    last = slice(edges[-2], None)  # the sites right on the last node
    exceedance.blend_curves(from_below, from_below, shares[last], weight, order[last], out)


def _histograms(
    branch: Branch, sets: Iterable[Ruptures], kinds: tuple[Kind, ...], blocks: Blocks, rows: np.ndarray
) -> np.ndarray | None:
    """Shape (sites, kinds x distance nodes), with each site in its one of `rows`. None if there are no ruptures."""
    width, nodes, count = histogram_width(branch, kinds), branch.setup.distances.size, blocks.counts.size
    base = {kind: index * nodes for index, kind in enumerate(kinds)}
    near, far = np.zeros((rows.size, width), np.float32), np.zeros((count, spread.PROBES, width), np.float32)
    rows = rows[blocks.members]
    probe_rows = np.arange(count)[:, None] * spread.PROBES + np.arange(spread.LANES) % spread.PROBES
    site_starts, probe_starts = ((each * width).astype(np.uint32) for each in (rows, probe_rows))
    geometry = blocks.sites, site_starts, blocks.counts, blocks.probes, probe_starts, blocks.radii
    bases = None
    for each in sets:
        bases = np.array([base[kind] for kind in each.kinds])[each.kind_of_shape]
        pieces, first, circles = each.shapes[:3]
        reach = (np.hypot(circles[:, 0], circles[:, 1]) + circles[:, 2]).max()
        ruptures = each.frames, each.rates, pieces, first, circles, bases, reach
        spread.spread(ruptures, geometry, branch.setup.max_distance, branch.setup.node_step, near.ravel(), far.ravel())
    if bases is None:
        return None
    for weights, probes, members, size in zip(blocks.weights, far, rows, blocks.counts):
        products.add_product(weights, probes, members[:size], near)
    return near


def _vs30_nodes(branch: Branch, vs30: np.ndarray) -> np.ndarray:
    """Even in ln Vs30 between the kinks of the site term. One node is enough where Vs30 does not vary or matter."""
    if branch.model.vs30_range is None:
        return np.array([760], np.float32)
    return vs30[:1] if vs30.min() == vs30.max() else _nodes_through(branch.model.vs30_breaks, branch.setup.node_step)


@cache
def _nodes_through(breaks: tuple[float, ...], step: float) -> np.ndarray:
    spans = itertools.pairwise((VS30_LIMITS[0], *breaks, VS30_LIMITS[1]))
    each = [np.geomspace(a, b, int(np.ceil(np.log(b / a) / step)) + 1) for a, b in spans]
    return np.unique(np.concatenate(each).astype(np.float32))


def _table(branch: Branch, kinds: tuple[Kind, ...], vs30: float) -> np.ndarray:
    """Probabilities of exceedance, shape (columns, kinds x distance nodes)."""
    setup, spectra = branch.setup, [branch.spectra[kind] for kind in kinds]
    distances = setup.distances
    ln_medians = np.hstack([each.ln_medians(distances[None], np.full_like(distances, vs30)) for each in spectra])
    sigmas = np.column_stack([each.scatter["sigma"] for each in spectra]).astype(np.float32).repeat(distances.size, 1)
    table = np.zeros((setup.columns.count, histogram_width(branch, kinds)), np.float32)
    exceedance.exceedance_table(ln_medians, sigmas, setup.columns.measures, setup.columns.ln_levels, setup.cut, table)
    table[table < 1e-20] = 0  # their products with rates would be subnormal, which processors are slow at
    return table
