"""What is stored for each site: motions, and flags for sites outside the model's range."""

from typing import NamedTuple

import numpy as np

from .jit import inline, inline_view, kernel
from .vecmath import ZERO, Real, exp, f32, i32

MAGNITUDE, DISTANCE, VS30, FLOORED, SETTING = 1, 2, 4, 8, 16
"""The bits of the `extrapolated` flags."""

LONG_RUN = 2048 + 64
"""Sites per inner loop of a model with many measures: each row is written long enough for the processor to prefetch."""

SIGMA, TAU, PHI = 0, 1, 2
"""The order of the standard deviations."""
NO_SCATTER = np.empty((0, 0, 0), f32)


class Output(NamedTuple):
    """Where a model's kernel writes."""

    values: np.ndarray
    """The motions or their logarithms, shape (measures, sites)."""
    start: int
    """The column of the first site."""
    motions: bool
    """Whether `values` holds motions or their logarithms. The exponential costs least in the model's own loop."""
    scatter: np.ndarray = NO_SCATTER
    """The sigmas of a model in which they vary by site, (standard deviations, measures, sites). Empty if not wanted."""


@inline_view
def row(out: Output, measure: int, site: int) -> np.ndarray:
    """A measure's values from one site on."""
    return out.values[measure, out.start + site :]


@inline_view
def scatter_row(out: Output, kind: int, measure: int, site: int) -> np.ndarray:
    return out.scatter[kind, measure, out.start + site :]


@inline
def stored(out: Output, ln_y: Real) -> Real:
    return exp(ln_y) if out.motions else ln_y


@inline_view
def store_scatter(out: Output, measure: int, site: int, tau: np.ndarray, phi: np.ndarray) -> None:
    """Write a run's tau and phi, and the sigma that they make."""
    sigmas = scatter_row(out, SIGMA, measure, site)
    taus = scatter_row(out, TAU, measure, site)
    phis = scatter_row(out, PHI, measure, site)
    for i in range(tau.size):
        sigmas[i], taus[i], phis[i] = np.sqrt(tau[i] * tau[i] + phi[i] * phi[i]), tau[i], phi[i]


@kernel
def store(ln_y: np.ndarray, out: Output) -> None:
    for k in range(len(ln_y)):
        source, y = ln_y[k], row(out, k, 0)
        for i in range(source.size):
            y[i] = stored(out, source[i])


@kernel
def blank_gaps(vs30: np.ndarray, out: Output) -> None:
    """NaN where a site has no Vs30."""
    gaps = False
    for i in range(vs30.size):
        gaps |= np.isnan(vs30[i])
    if not gaps:
        return
    for k in range(len(out.values)):
        y = row(out, k, 0)
        for i in range(vs30.size):
            y[i] += ZERO * vs30[i]
        for kind in range(len(out.scatter)):
            y = scatter_row(out, kind, k, 0)
            for i in range(vs30.size):
                y[i] += ZERO * vs30[i]


@kernel
def flag_sites(distance: np.ndarray, vs30: np.ndarray, limits: np.ndarray, everywhere: int, out: np.ndarray) -> None:
    """Flag the sites beyond a model's `limits`: the greatest distance, and the least and greatest Vs30."""
    far, soft, hard = limits[0], limits[1], limits[2]
    for i in range(out.size):
        # Summed as floats, because Numba would widen integers to 64 bits and quarter the lanes.
        by_distance = f32(DISTANCE) if distance[i] > far else ZERO
        by_vs30 = f32(VS30) if (vs30[i] < soft) | (vs30[i] > hard) else ZERO
        out[i] = i32(f32(everywhere) + by_distance + by_vs30)


@kernel
def copy_within(values: np.ndarray, least: float, most: float, out: np.ndarray) -> bool:
    """Copy to float32, and say whether every value is missing or from `least` to `most`."""
    outside, low, high = False, f32(least), f32(most)
    for i in range(out.size):
        out[i] = value = f32(values[i])
        outside |= bool((value < low) | (value > high))
    return not outside
