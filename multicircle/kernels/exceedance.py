"""Probabilities of exceedance, their sum over ruptures, and map values read off the resulting curves.

A site's curves are one row of *columns*: each measure's levels in turn, and last a level of nothing, whose rate is
that of all earthquakes in reach.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import RUN, inline, kernel
from .vecmath import ONE, TWO, ZERO, Real, clip, f32, larger, normal_tail, smaller

BELOW, ABOVE = 1, 2
"""The bits of the `off_curve` flags."""
_NEGLIGIBLE = f32(1e-20)  # a smaller probability times a rate would be subnormal, which processors are slow at


@inline
def exceedance(z: Real, truncation: Real) -> Real:
    """P(Z > z) for a standard normal Z cut at `truncation` on both sides."""
    cut = normal_tail(truncation)
    inside = clip((normal_tail(z) - cut) * (ONE / (ONE - TWO * cut)), ZERO, ONE)
    return ZERO if z >= truncation else ONE if z <= -truncation else inside


@kernel
def exceedances(z: np.ndarray, truncation: Real) -> None:
    """Replace each z by its probability."""
    for i in range(z.size):
        z[i] = exceedance(z[i], truncation)


class Levels(NamedTuple):
    """What the kernels know of each column."""

    measures: np.ndarray
    ln_levels: np.ndarray
    weights: np.ndarray
    """Of one model in the mean."""
    truncation: Real

    def take(self, columns: np.ndarray) -> "Levels":
        return Levels(self.measures[columns], self.ln_levels[columns], self.weights[columns], self.truncation)


@kernel
def add_to_table(ln_medians: np.ndarray, sigmas: np.ndarray, levels: Levels, start: int, out: np.ndarray) -> None:
    """out[column, start + i] += weight x P, from medians and sigmas of shape (measures, i)."""
    for column in range(levels.measures.size):
        measure, level, weight = levels.measures[column], levels.ln_levels[column], levels.weights[column]
        mean, sigma, row = ln_medians[measure], sigmas[measure], out[column, start:]
        for i in range(mean.size):
            chance = exceedance((level - mean[i]) / sigma[i], levels.truncation)
            row[i] += weight * (chance if chance > _NEGLIGIBLE else ZERO)


@kernel
def add_exceedances(
    ln_medians: np.ndarray, sigmas: np.ndarray, levels: Levels, rates: np.ndarray, sites: np.ndarray, out: np.ndarray
) -> None:
    """The direct sum: out[column, site] += weight x rate x P, over rupture-site pairs.

    `sigmas` has a row per measure, with a value per pair or one for all.
    """
    weighted, inverse = np.empty(RUN, f32), np.empty(RUN, f32)
    for start in range(0, rates.size, RUN):
        rate, site = rates[start : start + RUN], sites[start:]
        never_exceeded = ZERO
        for column in range(levels.measures.size):
            measure, level, weight = levels.measures[column], levels.ln_levels[column], levels.weights[column]
            mean = ln_medians[measure, start:]
            if column == 0 or measure != levels.measures[column - 1]:
                never_exceeded = f32(-np.inf)
                for i in range(rate.size):
                    sigma = sigmas[measure, start + i if sigmas.shape[1] > 1 else 0]
                    inverse[i] = ONE / sigma
                    never_exceeded = larger(never_exceeded, mean[i] + levels.truncation * sigma)
            if level < never_exceeded:
                for i in range(rate.size):
                    weighted[i] = weight * rate[i] * exceedance((level - mean[i]) * inverse[i], levels.truncation)
                row = out[column]
                for i in range(rate.size):
                    row[site[i]] += weighted[i]


@kernel
def blend_curves(low: np.ndarray, high: np.ndarray, shares: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """out[rows] += the curves that lie `shares` of the way from `low` to `high`.

    The fourth root of a rate is close to linear in ln Vs30, in the tails too, and unlike a logarithm it allows 0.
    """
    for k in range(rows.size):
        a, b, share, target = low[k], high[k], shares[k], out[rows[k]]
        for i in range(target.size):
            root_a, root_b = np.sqrt(np.sqrt(larger(ZERO, a[i]))), np.sqrt(np.sqrt(larger(ZERO, b[i])))
            root = root_a + share * (root_b - root_a)
            target[i] += (root * root) * (root * root)


class Axis(NamedTuple):
    """The levels of some columns. A measure's run from one of `starts` to the next."""

    starts: np.ndarray
    ln_levels: np.ndarray


@kernel
def add_maps(
    curves: np.ndarray,
    axis: Axis,
    targets: np.ndarray,
    sites: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
    off: np.ndarray,
) -> None:
    """out[site, target, measure] += weight x the level at each of some falling rates, by log-log interpolation.

    It also takes out any rise along a curve, which can only be rounding or interpolation error.
    """
    starts, ln_levels = axis.starts, axis.ln_levels
    for row, site in enumerate(sites):
        curve = curves[row]
        for measure in range(starts.size - 1):
            first, end = starts[measure], starts[measure + 1]
            lowest = curve[first]
            for column in range(first + 1, end):
                curve[column] = lowest = smaller(curve[column], lowest)
            k = first
            for t, target in enumerate(targets):
                while k < end and curve[k] >= target:
                    k += 1
                if k == first and curve[-1] < target:
                    continue  # earthquakes are rarer than that, so the level is 0
                if first < k < end:
                    a, b = curve[k - 1], curve[k]
                    share = math.log(a / target) / math.log(a / b) if b > 0 else ONE - target / a  # linear down to 0
                    level = math.exp(ln_levels[k - 1] + share * (ln_levels[k] - ln_levels[k - 1]))
                    out[site, t, measure] += weights[row] * level
                else:
                    out[site, t, measure] = np.nan
                    off[site, t] |= BELOW if k == first else ABOVE
