"""Probabilities of exceedance, their sum over ruptures, and map values read off the resulting curves.

A site's curves are one row of *columns*: each measure's levels in turn, and last a level of nothing, whose rate is
that of all earthquakes in reach.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from .jit import inline, kernel, row_kernel
from .rows import VECTOR
from .stencils import add_chances
from .vecmath import (
    ONE,
    TWO,
    ZERO,
    Real,
    clip,
    constants,
    exp,
    f32,
    larger,
    ln,
    minus_ln_complement,
    normal_tail,
    polynomial,
    smaller,
)

BELOW, ABOVE = 1, 2
"""The bits of the `off_curve` flags."""
LN_NOTHING = -1e4
"""The ln of a level that every earthquake exceeds."""
RECENT_TERMS = 256
"""Terms that are added in float32, which is then within 1e-5."""
_TAIL_TERMS, _WIDEST_POLYNOMIAL = 10, 3.25
_NEGLIGIBLE = f32(1e-20)  # a smaller probability times a rate would be subnormal, which processors are slow at


@inline
def exceedance(z: Real, truncation: Real) -> Real:
    """P(Z > z) for a standard normal Z cut at `truncation` on both sides."""
    cut = normal_tail(truncation)
    inside = clip((normal_tail(z) - cut) * (ONE / (ONE - TWO * cut)), ZERO, ONE)
    return ZERO if z >= truncation else ONE if z <= -truncation else inside


@cache
def tail_polynomial(truncation: float) -> tuple[Real, ...]:
    """The q for which P = u q(u), at u sigmas under a truncation of up to 3.25. It is within 3e-5 relative.

    It takes a third of the time of `exceedance`. For a wider truncation, or none, its coefficients are all 0.
    """
    if not 0.1 <= truncation <= _WIDEST_POLYNOMIAL:
        return constants(*[0] * _TAIL_TERMS)
    u = truncation * (1 + np.cos(np.pi * (np.arange(64) + 0.5) / 64)) / 2
    beyond, cut = (np.array([math.erfc(z / math.sqrt(2)) / 2 for z in ends]) for ends in (truncation - u, [truncation]))
    q = (beyond - cut) / (1 - 2 * cut) / u
    degree = _TAIL_TERMS - 1 if truncation > 1 else 5
    fitted = np.polynomial.Polynomial.fit(u, q, degree, w=1 / q).convert().coef
    return constants(*np.pad(fitted, (0, _TAIL_TERMS - fitted.size)))


@inline
def near_exceedance(z: Real, truncation: Real, tail: tuple[Real, ...]) -> Real:
    """`exceedance`, from a `tail_polynomial`."""
    u = larger(ZERO, truncation - abs(z))
    beyond = u * polynomial(u, tail)
    return ONE - beyond if z < 0 else beyond


@kernel
def exceedances(z: np.ndarray, truncation: Real) -> None:
    """Replace each z by its probability."""
    for i in range(z.size):
        z[i] = exceedance(z[i], truncation)


class Weighting(NamedTuple):
    """How one model's chances count."""

    weights: np.ndarray
    """Its weight in the mean, by measure."""
    truncation: Real
    tail: tuple[Real, ...]
    """From `tail_polynomial`."""


@row_kernel
def add_to_table(
    ln_medians: np.ndarray,
    sigmas: np.ndarray,
    measures: np.ndarray,
    ln_levels: np.ndarray,
    weighting: Weighting,
    out: np.ndarray,
) -> None:
    """Add weight x P(exceedance) to out[column, i], from medians and sigmas of shape (measures, i)."""
    for column in range(measures.size):
        measure, level = measures[column], ln_levels[column]
        mean, sigma, weight, row = ln_medians[measure], sigmas[measure], weighting.weights[measure], out[column]
        if weighting.tail[0]:
            for i in range(mean.size):
                row[i] += weight * near_exceedance((level - mean[i]) / sigma[i], weighting.truncation, weighting.tail)
            continue
        for i in range(mean.size):
            chance = exceedance((level - mean[i]) / sigma[i], weighting.truncation)
            row[i] += weight * (chance if chance > _NEGLIGIBLE else ZERO)


class LevelRuns(NamedTuple):
    """Runs of rising levels, each of one measure, and padded to whole vectors with levels that nothing reaches."""

    measures: np.ndarray
    firsts: np.ndarray
    ln_levels: np.ndarray


class Totals(NamedTuple):
    """Rates by row and padded level. The terms are many, so each few hundred are moved from float32 to float64."""

    recent: np.ndarray
    earlier: np.ndarray
    terms: np.ndarray  # by row


@inline
def _count_term(out: Totals, row: int) -> None:
    out.terms[row] += 1
    if out.terms[row] % RECENT_TERMS == 0:
        recent, earlier = out.recent[row], out.earlier[row]
        for i in range(recent.size):
            earlier[i] += recent[i]
            recent[i] = ZERO


@inline
def _reached(runs: LevelRuns, run: int, ln_greatest: Real) -> int:
    """The end of the vectors of a run that have a level under the greatest possible motion."""
    end = runs.firsts[run]
    while end < runs.firsts[run + 1] and runs.ln_levels[end] < ln_greatest:
        end += np.uint32(VECTOR)
    return end


@row_kernel
def add_exceedances(
    ln_medians: np.ndarray,
    sigmas: np.ndarray,
    runs: LevelRuns,
    weighting: Weighting,
    rates: np.ndarray,
    rows: np.ndarray,
    out: Totals,
) -> None:
    """The direct sum: out[row, level] += weight x rate x P, over rupture-site pairs.

    `sigmas` has a row per measure, with a value per pair or one for all.
    """
    truncation, varies, width = weighting.truncation, np.uint32(sigmas.shape[1] > 1), out.recent.shape[1]
    for start in range(0, rates.size, RECENT_TERMS):
        rate, row = rates[start : start + RECENT_TERMS], rows[start : start + RECENT_TERMS]
        for run in range(runs.measures.size):
            measure, first, end = runs.measures[run], np.int64(runs.firsts[run]), np.int64(runs.firsts[run + 1])
            means, deviations, weight = (
                ln_medians[measure, start:],
                sigmas[measure, start * varies :],
                weighting.weights[measure],
            )
            if runs.ln_levels[first] <= LN_NOTHING:
                for i in range(rate.size):
                    out.recent[row[i], np.uint32(first)] += weight * rate[i]
            elif weighting.tail[0]:
                for i in range(rate.size):
                    mean, sigma, at = means[i], deviations[np.uint32(i * varies)], first
                    line, greatest = (mean, ONE / sigma, truncation), mean + truncation * sigma
                    while at < end and runs.ln_levels[np.uint32(at)] < greatest:
                        add_chances(
                            out.recent, row[i] * width + at, runs.ln_levels, at, line, weighting.tail, weight * rate[i]
                        )
                        at += VECTOR
            else:
                for i in range(rate.size):
                    mean, sigma = means[i], deviations[np.uint32(i * varies)]
                    reached = slice(first, _reached(runs, run, mean + truncation * sigma) if rate[i] else first)
                    levels, total, per_sigma = runs.ln_levels[reached], out.recent[row[i], reached], ONE / sigma
                    for k in range(levels.size):
                        chance = exceedance((levels[k] - mean) * per_sigma, truncation)
                        total[k] += weight * rate[i] * (chance if chance > _NEGLIGIBLE else ZERO)
        for i in range(rate.size):
            _count_term(out, row[i])


@row_kernel
def add_occurrences(
    ln_medians: np.ndarray,
    sigmas: np.ndarray,
    runs: LevelRuns,
    weighting: Weighting,
    rates: np.ndarray,
    repeats: np.ndarray,
    rows: np.ndarray,
    scratch: np.ndarray,
    out: Totals,
) -> None:
    """The same for ruptures with the chances repeats[k, pair] of happening more than k times in a span of years.

    The chance of an exceedance in the span is Q = P x the sum over k of repeats[k] (1 - P)^k. A steady rate of
    -ln(1 - Q) / the span gives the same, and `rates` are 1 over that span.
    """
    truncation, varies, chances, sums = weighting.truncation, np.uint32(sigmas.shape[1] > 1), scratch[0], scratch[1]
    for pair in range(np.uint32(rates.size)):
        if rates[pair] != 0:
            for run in range(runs.measures.size):
                measure, start = runs.measures[run], runs.firsts[run]
                mean, sigma = ln_medians[measure, pair], sigmas[measure, pair * varies]
                rate, end = weighting.weights[measure] * rates[pair], _reached(runs, run, mean + truncation * sigma)
                levels, row, per_sigma = runs.ln_levels[start:end], out.recent[rows[pair], start:end], ONE / sigma
                for i in range(levels.size):
                    chances[i], sums[i] = exceedance((levels[i] - mean) * per_sigma, truncation), ZERO
                for k in range(len(repeats) - 1, -1, -1):
                    repeat = repeats[k, pair]
                    for i in range(levels.size):
                        sums[i] = sums[i] * (ONE - chances[i]) + repeat
                for i in range(levels.size):
                    row[i] += rate * minus_ln_complement(chances[i] * sums[i] if chances[i] > _NEGLIGIBLE else ZERO)
        _count_term(out, rows[pair])


@row_kernel
def add_roots(rates: np.ndarray, weights: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    """Add weights x the fourth roots of some curves to out[rows].

    The fourth root of a rate is close to linear in ln Vs30, in the tails too, and unlike a logarithm it allows 0.
    """
    for k in range(rows.size):
        curve, weight, target = rates[k], weights[k], out[rows[k]]
        for i in range(target.size):
            target[i] += weight * np.sqrt(np.sqrt(larger(ZERO, curve[i])))


@row_kernel
def add_rates(values: np.ndarray, are_roots: bool, rows: np.ndarray, case: int, out: np.ndarray) -> None:
    """Add some curves to out[rows, case], or the fourth powers of their roots. What is under 0 is rounding."""
    for k in range(rows.size):
        curve, target = values[k], out[rows[k], case]
        for i in range(target.size):
            value = larger(ZERO, curve[i])
            target[i] += (value * value) * (value * value) if are_roots else value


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
