"""The realisations at each site, from the pyramid's values:

    ln Y = ln median + phi (pyramid + L z) + sum over the shared terms of  term x coefficient

z is white noise that is keyed by the site. The shared terms are tau and any slopes, with a coefficient per realisation.
"""

from typing import NamedTuple

import numpy as np

from .jit import light_kernel
from .normals import fill_two_rows, hashed
from .pyramid import mix
from .stencils import LANES
from .vecmath import exp

STRIP = 256
"""Sites at a time, whose values from the pyramid stay in the cache while their lanes are picked apart."""


class SiteTerms(NamedTuple):
    """Some sites, as the kernel takes them. The last axis of each array runs over them."""

    keys: np.ndarray  # (2, sites)
    medians: np.ndarray  # (measures, sites). With no rows, the result is ln (Y / median)
    phi: np.ndarray  # (measures, sites)
    tau: np.ndarray
    slopes: np.ndarray  # (0 or 3, sites)


@light_kernel
def finish(
    key: np.uint64,
    first: int,
    sites: SiteTerms,
    factor: np.ndarray,
    coefficients: np.ndarray,
    pyramid: np.ndarray,
    scratch: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill up to LANES rows of out[realisation, measure, site], from `first`, which is even.

    `coefficients` has the shape (realisations, measures, shared terms), and `scratch` (3, measures, STRIP).
    """
    for start in range(0, out.shape[2], STRIP):
        size = min(STRIP, out.shape[2] - start)
        low, high, ln_ratio = sites.keys[0, start:], sites.keys[1, start:], scratch[2, 0, :size]
        for lane in range(min(LANES, len(out) - first)):
            number = first + lane
            if not lane & 1:
                for k in range(len(factor)):
                    fill_two_rows(hashed(hashed(key, k), number), low, high, scratch[0, k, :size], scratch[1, k, :size])
            for m in range(len(factor)):
                mix(factor[m], m, scratch[lane & 1], ln_ratio)
                phi, tau, eta = sites.phi[m, start:], sites.tau[m, start:], coefficients[number, m, 0]
                correlated, y = pyramid[m, start * LANES + lane :], out[number, m, start:]
                for i in range(size):
                    ln_ratio[i] = phi[i] * (ln_ratio[i] + correlated[i * LANES])
                for i in range(size):
                    ln_ratio[i] += eta * tau[i]
                for k in range(len(sites.slopes)):
                    slope, coefficient = sites.slopes[k, start:], coefficients[number, m, 1 + k]
                    for i in range(size):
                        ln_ratio[i] += coefficient * slope[i]
                if len(sites.medians):
                    median = sites.medians[m, start:]
                    for i in range(size):
                        y[i] = median[i] * exp(ln_ratio[i])
                else:
                    for i in range(size):
                        y[i] = ln_ratio[i]
