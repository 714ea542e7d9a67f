"""Rough sums over the spots that stand for sources."""

import numpy as np

from .jit import row_kernel
from .sphere import EARTH_RADIUS


@row_kernel
def gather_rates(sites: np.ndarray, spots: np.ndarray, rates: np.ndarray, ring_km: float, out: np.ndarray) -> None:
    """Add rates[spot, magnitude] to out[site, ring, magnitude]. Sites and spots are unit vectors, shape (n, 3)."""
    per_chord = EARTH_RADIUS / ring_km
    least_cosine = 1 - (out.shape[1] / per_chord) ** 2 / 2
    for site in range(len(sites)):
        x, y, z = sites[site, 0], sites[site, 1], sites[site, 2]
        for spot in range(len(spots)):
            cosine = x * spots[spot, 0] + y * spots[spot, 1] + z * spots[spot, 2]
            if cosine > least_cosine:
                ring = min(int(per_chord * np.sqrt(max(0.0, 2 - 2 * cosine))), out.shape[1] - 1)
                source, target = rates[spot], out[site, ring]
                for i in range(target.size):
                    target[i] += source[i]
