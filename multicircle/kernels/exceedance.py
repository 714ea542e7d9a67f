"""Probabilities of exceedance, their sum over ruptures, and map values read off the resulting curves.

A site's curves are one row of *columns*: each measure's levels in turn, and last a level of nothing, whose rate is
that of all earthquakes in reach.
"""

from typing import NamedTuple

import numpy as np

from .jit import RUN, inline, kernel, row_kernel
from .vecmath import ONE, TWO, ZERO, Real, clip, exp, f32, larger, ln, normal_tail, smaller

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
    """The weight of one model in the mean, by column."""
    truncation: Real

    def take(self, columns: np.ndarray) -> "Levels":
        return Levels(self.measures[columns], self.ln_levels[columns], self.weights[columns], self.truncation)


@row_kernel
def add_to_table(ln_medians: np.ndarray, sigmas: np.ndarray, levels: Levels, out: np.ndarray) -> None:
    """Add weight x P(exceedance) to out[column, i], from medians and sigmas of shape (measures, i)."""
    for column in range(levels.measures.size):
        measure, level, weight = levels.measures[column], levels.ln_levels[column], levels.weights[column]
        mean, sigma, row = ln_medians[measure], sigmas[measure], out[column]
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


@row_kernel
def blend_curves(
    low: np.ndarray, high: np.ndarray, shares: np.ndarray, rows: np.ndarray, ground: int, out: np.ndarray
) -> None:
    """Add to out[rows, ground] the curves that lie `shares` of the way from `low` to `high`.

    The fourth root of a rate is close to linear in ln Vs30, in the tails too, and unlike a logarithm it allows 0.
    """
    for k in range(rows.size):
        a, b, share, target = low[k], high[k], shares[k], out[rows[k], ground]
        if share == 0:
            for i in range(target.size):
                target[i] += larger(ZERO, a[i])
            continue
        for i in range(target.size):
            root_a, root_b = np.sqrt(np.sqrt(larger(ZERO, a[i]))), np.sqrt(np.sqrt(larger(ZERO, b[i])))
            root = root_a + share * (root_b - root_a)
            target[i] += (root * root) * (root * root)


@kernel
def level_off(curves: np.ndarray, starts: np.ndarray) -> None:
    """Take out any rise along each measure's curve, which can only be rounding or interpolation error."""
    for curve in curves:
        for measure in range(starts.size - 1):
            lowest = curve[starts[measure]]
            for column in range(starts[measure] + 1, starts[measure + 1]):
                curve[column] = lowest = smaller(curve[column], lowest)


class LevelAxis(NamedTuple):
    """The levels of some columns. A measure's run from one of `starts` to the next."""

    starts: np.ndarray
    ln_levels: np.ndarray


@kernel
def read_maps(curves: np.ndarray, axis: LevelAxis, targets: np.ndarray, maps: np.ndarray, off: np.ndarray) -> None:
    """Fill `maps`, flat by site, target and measure, with the level at each falling rate, by log-log interpolation."""
    starts, ln_levels = axis.starts, axis.ln_levels
    # First the points on both sides of each rate, as shares of it, so that the logarithms have a vector loop.
    above, below, low, high = np.empty_like(maps), np.empty_like(maps), np.empty_like(maps), np.empty_like(maps)
    for site, curve in enumerate(curves):
        for measure in range(starts.size - 1):
            first, end = starts[measure], starts[measure + 1]
            k = first
            for t, target in enumerate(targets):
                while k < end and curve[np.uint32(k)] >= target:
                    k += 1
                i = np.uint32((site * targets.size + t) * (starts.size - 1) + measure)
                if first < k < end:
                    j = np.uint32(k - 1)
                    above[i], below[i] = curve[j] / target, curve[j + 1] / target
                    low[i], high[i], maps[i] = ln_levels[j], ln_levels[j + 1], ONE
                    continue
                above[i], below[i], low[i], high[i] = ONE, ZERO, ZERO, ZERO
                if k == first and curve[-1] < target:
                    maps[i] = ZERO  # earthquakes are rarer than that
                else:
                    maps[i] = np.nan
                    off[site, t] |= BELOW if k == first else ABOVE
    for m in range(maps.size):
        rise, fall = ln(above[m]), -ln(larger(_NEGLIGIBLE, below[m]))
        share = rise / (rise + fall + _NEGLIGIBLE) if below[m] > 0 else ONE - ONE / above[m]  # linear down to 0
        maps[m] *= exp(low[m] + share * (high[m] - low[m]))
