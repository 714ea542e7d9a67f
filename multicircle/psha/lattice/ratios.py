"""Maps of quantiles, and others that accompany the mean's, on a fine grid.

A quantile is no sum of bands, so it cannot take the mean's lattice. But its ratio to the mean's map is far smoother
than either. So that ratio is interpolated, on the same cells, and judged by the same differences (convergence.py).
"""

from collections.abc import Callable

import numpy as np

from ...kernels import lattice as kernels
from ...kernels.rows import aligned
from .cells import locate, nodes_of, positions
from .layers import Lattice

_TOLERANCE = 0.05  # of the estimated error in ln of a map: at least three times the true one

Compute = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Gives the maps of the mean and then of each quantile at some (lon, lat): shape (places, 1 + quantiles, maps)."""


def interpolate_ratios(
    lattice: Lattice, lon: np.ndarray, lat: np.ndarray, means: np.ndarray, compute: Compute, out: np.ndarray
) -> np.ndarray:
    """Fill out[site, quantile, map] from means[site, map], and return the sites that no cell could serve."""
    sites = np.arange(lon.size)
    for step in lattice.steps:
        if not sites.size:
            break
        located = locate(lon[sites], lat[sites], step)
        may_hide = np.any([layer.tolerances(step, located.keys, np.array(False)) == 0 for layer in lattice.layers], 0)
        if not (tried := np.flatnonzero(~may_hide)).size:
            continue
        node_keys, nodes_of_cell = nodes_of(located.keys[tried])
        at_nodes = compute(*positions(node_keys, step))[nodes_of_cell]
        mean, quantiles = at_nodes[:, :, :1], at_nodes[:, :, 1:]

        # Beside values, a map may be 0, or NaN off its curve. A cell with both is refined, unless only the mean has.
        has_mean, has_values = (mean > 0).all(axis=1), (quantiles > 0).all(axis=1)
        is_blank = (quantiles == 0).all(axis=1) | np.isnan(quantiles).all(axis=1)
        ratios = np.where(has_values[:, None], quantiles / np.where(has_mean[:, None], mean, 1), 1)
        roots = (ratios**0.25).reshape(*ratios.shape[:2], -1)
        is_served = (has_values | is_blank).all(axis=(1, 2)) & (_errors(roots) < _TOLERANCE)

        places, cells = located.within(tried)
        places, cells = places[is_served[cells]], cells[is_served[cells]]
        one_ground = np.zeros(places.size, np.int32), np.tile(np.array([1, 0, 0], np.float32), (places.size, 1))
        points = kernels.LatticePoints(cells, located.east[places], located.north[places], *one_ground)
        interpolated = kernels.interpolate(roots[:, :, None], points).reshape(-1, *out.shape[1:])
        interpolated *= np.where(has_mean[cells], means[sites[places], None], 1)
        out[sites[places]] = np.where(has_values[cells], interpolated, quantiles[cells, 0])
        sites = np.delete(sites, places[((interpolated > 0) | ~has_values[cells]).all(axis=(1, 2))])
    return sites


def _errors(roots: np.ndarray) -> np.ndarray:
    """Each cell's greatest estimated error in ln of a ratio, from their fourth roots: (cells, nodes, maps)."""
    bends = aligned(len(roots), roots.shape[2])
    kernels.roughness(roots, roots, aligned(roots.shape[2]), bends)
    return (4 * bends / roots.min(axis=1)).max(axis=1)
