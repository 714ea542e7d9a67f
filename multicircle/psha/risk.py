"""Risk-targeted ground motions: those at which a building must be designed for its chance of collapse to be a target.

A building that is designed for x collapses at a lognormal capacity with the deviation beta, and has the chance p of
collapse at x. So the capacity's median is c = x exp(-beta Phi^-1(p)), and

    rate of collapse(c) = the integral over y of  rate(Y > y) x the capacity's density at y

That is the hazard curve smoothed in ln y. It is read at the target's rate just as a map is read off a hazard curve.
"""

import math
from collections.abc import Iterable, Mapping
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..grids.cube import Field
from ..kernels import exceedance
from ..kernels.products import product_with_transposed
from ..models.measures import BY_VARIABLE, kind_of

_STEP = 0.1  # in ln y, of the sum that stands for the integral
_WIDTH = 5.0  # betas, beyond which the capacity's density is taken as 0
_MOST_FROM_THE_ENDS = 0.01
_AT_ONCE = 2000  # curves, which then stay in the processor's cache


class RiskTarget(NamedTuple):
    """The defaults are those of ASCE 7."""

    beta: float = 0.6
    collapse_chance: float = 0.1
    return_period: float = -50 / math.log1p(-0.01)
    """Of collapse, in years."""

    @property
    def description(self) -> str:
        percent = -100 * math.expm1(-50 / self.return_period)
        return (
            f"a chance of collapse of {percent:.3g} % in 50 years, with beta {self.beta:g} and a chance of "
            f"{self.collapse_chance:g} at the design motion. It is no code value: it has no factor for the strongest "
            "direction, and no deterministic cap"
        )

    def motions(self, levels: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The motion for each of the curves rates[curve, level], and whether its ends would move that by over 1 %.

        A curve is taken to be flat below its first level and 0 above its last. To judge that, it is also made to go on
        at the slopes of its ends.
        """
        ln_levels = np.log(levels)
        count, margin = math.ceil(np.ptp(ln_levels) / _STEP), math.ceil(_WIDTH * self.beta / _STEP)
        step = np.ptp(ln_levels) / count
        ln_y = ln_levels[0] + step * (np.arange(-2 * margin, count + 2 * margin) + 0.5)
        ln_capacities = ln_y[margin:-margin]
        z = (ln_y - ln_capacities[:, None]) / self.beta
        density = step / self.beta * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) * (np.abs(z) < _WIDTH)

        motions = np.empty((2, len(rates)), np.float32)
        for start in range(0, len(rates), _AT_ONCE):
            run = slice(start, start + _AT_ONCE)
            going_on = _rates_at(ln_y, ln_levels, rates[run])
            stated = np.minimum(going_on, rates[run, :1]) * (ln_y < ln_levels[-1])
            motions[:, run] = [
                self._read(ln_capacities, product_with_transposed(curves, density)) for curves in (stated, going_on)
            ]
        is_unsure = ~np.isclose(motions[0], motions[1], rtol=_MOST_FROM_THE_ENDS, atol=0) & ~np.isnan(rates[:, 0])
        return motions[0] * np.float32(math.exp(self.beta * NormalDist().inv_cdf(self.collapse_chance))), is_unsure

    def _read(self, ln_capacities: np.ndarray, collapses: np.ndarray) -> np.ndarray:
        """The capacity that has the target's rate of collapse. It is 0 where even the weakest has less."""
        axis = exceedance.LevelAxis(np.array([0, ln_capacities.size]), ln_capacities.astype(np.float32))
        capacities, off_curve = np.empty(len(collapses), np.float32), np.zeros((len(collapses), 1), np.uint8)
        with_total = np.column_stack([collapses, collapses[:, 0]])
        exceedance.read_maps(with_total, axis, np.array([1 / self.return_period], np.float32), capacities, off_curve)
        return capacities


def _rates_at(ln_y: np.ndarray, ln_levels: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Curves between and beyond their levels: straight in ln rate, or in the rate itself where that falls to 0."""
    below = (np.searchsorted(ln_levels, ln_y) - 1).clip(0, ln_levels.size - 2)
    share = ((ln_y - ln_levels[below]) / np.diff(ln_levels)[below]).astype(np.float32)
    ln_rates = np.log(rates.clip(1e-30))
    ln_lower, ln_upper = ln_rates[:, below], ln_rates[:, below + 1]
    between = np.exp((ln_lower + share * (ln_upper - ln_lower)).clip(-50, 20))
    return np.where(rates[:, below + 1] == 0, rates[:, below] * (1 - share).clip(0, 1), between)


def risk_fields(motions: Iterable[str]) -> dict[str, Field]:
    """The variables for those of `pga` and `sa` that a cube has."""
    fields = {
        f"{kind.variable}_risk_targeted": Field(f"risk-targeted {kind.description}", kind.cf_unit, kind.dims)
        for kind in map(kind_of, motions)
        if kind.is_acceleration
    }
    if not fields:
        raise InputError("`risk_targeted` is for PGA and SA, and the cube has neither")
    return fields | {"risk_flag": Field("the ends of a curve would move a risk-targeted motion by over 1 %", None)}


def risk_variables(target: RiskTarget, curves: Mapping[str, np.ndarray], levels: np.ndarray) -> dict[str, np.ndarray]:
    """The values of `risk_fields`, from `pga_rate` and `sa_rate`, whose last axes are the levels and the sites."""
    values, are_unsure = dict[str, np.ndarray](), []
    for name in (name for name in BY_VARIABLE if kind_of(name).is_acceleration and f"{name}_rate" in curves):
        rates = curves[f"{name}_rate"].swapaxes(-1, -2)
        motions, is_unsure = target.motions(levels, rates.reshape(-1, levels.size))
        values[f"{name}_risk_targeted"] = motions.reshape(rates.shape[:-1])
        are_unsure.append(is_unsure.reshape(-1, rates.shape[-2]))
    return values | {"risk_flag": np.array(np.concatenate(are_unsure).any(axis=0), np.uint8)}
