"""Sharing each rupture's rate among nodes of ln median and of sigma, in a histogram for every site and measure."""

import numpy as np

from .jit import row_kernel
from .pairs import CHUNK
from .spread import Scratch
from .vecmath import ONE, add_cubic, clip, f32, i32

MEDIAN_STEP, SIGMA_STEP, LEAST_SIGMA = 0.1, 0.04, 0.28
SIGMAS = LEAST_SIGMA + SIGMA_STEP * np.arange(24)
"""The nodes of sigma. A value must lie between the second and the last but one."""
_PER_MEDIAN, _PER_SIGMA, _LEAST, _HALF = f32(1 / MEDIAN_STEP), f32(1 / SIGMA_STEP), f32(LEAST_SIGMA), f32(0.5)


@row_kernel
def spread_motions(
    ln_medians: np.ndarray,
    sigmas: np.ndarray,
    rates: np.ndarray,
    sites: np.ndarray,
    weights: np.ndarray,
    first_nodes: np.ndarray,
    case: int,
    scratch: Scratch,
    histograms: np.ndarray,
) -> None:
    """Add some pairs to histograms[sigma, case, measure, site, median]: by cubics in ln median, parabolas in sigma.

    `weights` and `first_nodes`, which count steps of ln median from 0, are by measure.
    """
    rows, _, measures, all_sites, count = histograms.shape
    per_sigma, last_sigma, last = np.uint32(histograms.size // rows), f32(rows - 2), f32(count - 2.01)
    fractions, offsets, places = scratch.fractions, scratch.distances, scratch.places
    for measure in range(len(ln_medians)):
        weight, first = weights[measure], f32(first_nodes[measure])
        of_measure = np.uint32((case * measures + measure) * all_sites * count)
        for start in range(0, rates.size, CHUNK):
            rate, site = rates[start : start + CHUNK], sites[start : start + CHUNK]
            median, sigma = ln_medians[measure, start:], sigmas[measure, start:]
            for i in range(rate.size):
                steps = clip(median[i] * _PER_MEDIAN, first + ONE, first + last)
                node, across = np.floor(steps) - ONE, clip((sigma[i] - _LEAST) * _PER_SIGMA, ONE, last_sigma)
                middle = i32(across + _HALF)
                fractions[i], offsets[i] = steps - node, across - f32(middle)
                places[i] = of_measure + (middle - 1) * per_sigma + i32(site[i]) * count + i32(node - first)
            for i in range(rate.size):
                amount, u, t, place = weight * rate[i], offsets[i], fractions[i], places[i]
                if amount > 0:
                    add_cubic(histograms, place, t, amount * _HALF * u * (u - ONE))
                    add_cubic(histograms, place + per_sigma, t, amount * (ONE - u * u))
                    add_cubic(histograms, place + per_sigma + per_sigma, t, amount * _HALF * u * (u + ONE))
