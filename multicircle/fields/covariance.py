"""The correlation models of random fields, and their shares among the levels of a pyramid of lattices.

A level's covariance is nearly a Gaussian as wide as its step. Each exp(-3h / range) of a model is a sum of those, with
weights by non-negative least squares. What the levels leave of a site's variance belongs to the site alone.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..conditioning.correlation import LOTH_BAKER, RANGES, Correlation, period_of
from ..errors import InputError, unknown
from ..kernels.pyramid import SMOOTHING

JAYARAM_BAKER, INDEPENDENT = "jayaram-baker", "none"
_STEPS = 0.25 * 2.0 ** np.arange(11)  # km, of all the lattices that there are
_FINEST, _FINEST_FOR_SHORT_RANGES = 1.0, 0.5  # km. Halving it triples the work, and a range under 20 km needs that
_STEP = 0.02  # of a level's step, in the table of its covariance


class Covariance(NamedTuple):
    """Matrices between measures. Each factor is lower triangular, so the first measures do not need the later ones."""

    first_lattice: int
    """Which of all the lattices is its level 0."""
    level_factors: np.ndarray  # (levels, measures, measures), on the white noise of each level's nodes
    site_factor: np.ndarray  # on that of a site
    event_factor: np.ndarray  # on that of the terms which all sites share

    @property
    def finest(self) -> float:
        """The step of level 0, in km."""
        return float(_STEPS[self.first_lattice])

    def of_first(self, count: int) -> "Covariance":
        return Covariance(self.first_lattice, *(factor[..., :count, :count].copy() for factor in self[1:]))


def checked_name(name: str | None) -> str:
    """The name of a correlation model for fields that have no recordings."""
    known, name = (LOTH_BAKER.name, JAYARAM_BAKER, INDEPENDENT), str(name or LOTH_BAKER.name).lower()
    if name == "adaptive":
        raise InputError("the adaptive `correlation` goes with `stations` or `felt`")
    if name not in known:
        raise unknown("`correlation`", name, known)
    return name


def named_covariance(name: str, imts: Sequence[str]) -> Covariance:
    if name == LOTH_BAKER.name:
        return loth_baker(LOTH_BAKER, imts)
    alone = np.eye(len(imts))
    if name == JAYARAM_BAKER:
        parts = [(_jayaram_baker_range(imt), np.diag(row)) for imt, row in zip(imts, alone)]
        return _shared_out(parts, alone, alone, _FINEST_FOR_SHORT_RANGES)
    return _shared_out([], alone, LOTH_BAKER.between(imts, imts).rho, _FINEST)


def loth_baker(correlation: Correlation, imts: Sequence[str], *, detailed: bool = False) -> Covariance:
    """Loth and Baker's model, with the regional term of the adaptive one if it is that.

    With `detailed`, the same levels have two finer ones below them, which take over some of a site's own share.
    """
    table = correlation.between(imts, imts)
    parts = list(zip(RANGES.tolist(), np.moveaxis(table.by_range, -1, 0)))
    return _shared_out(parts, table.by_range.sum(axis=-1) + table.same_station, table.rho, _FINEST, detailed)


def _jayaram_baker_range(imt: str) -> float:
    """In km, by Jayaram and Baker (2009), EESD 38, 1687-1708, with no clusters of Vs30."""
    seconds = 0.0 if imt == "PGA" else period_of(imt)
    return 8.5 + 17.2 * seconds if seconds < 1 else 22 + 3.7 * seconds


def _shared_out(
    parts: list[tuple[float, np.ndarray]], whole: np.ndarray, rho: np.ndarray, finest: float, detailed: bool = False
) -> Covariance:
    """`parts` are ranges with their matrices, and `whole` is the matrix of a site with itself."""
    by_level = np.zeros((_STEPS.size, *whole.shape))
    for km, matrix in parts:
        by_level += (detailed_weights if detailed else level_weights)(km, finest)[:, None, None] * matrix
    first = 0 if detailed else int(np.searchsorted(_STEPS, finest))
    by_level = by_level[first : np.flatnonzero(by_level.any(axis=(1, 2))).max(initial=-1) + 1]
    factors = np.array([_factor(matrix) for matrix in by_level], np.float32).reshape(by_level.shape)
    rest = whole - np.einsum("lmk,lnk->mn", factors, factors)
    variance = np.float32(_level_covariance()[0])
    return Covariance(first, factors / np.sqrt(variance), _factor(rest), _factor(rho))


def _factor(matrix: np.ndarray) -> np.ndarray:
    """The Cholesky factor, with the negative eigenvalues that rounded tables leave set to nearly 0."""
    values, vectors = np.linalg.eigh(matrix)
    factor = np.linalg.cholesky(vectors * values.clip(1e-9) @ vectors.T)
    return np.where(np.abs(factor) > 1e-4, factor, 0).astype(np.float32)


@cache
def level_weights(km: float, finest: float) -> np.ndarray:
    """Each lattice's share of exp(-3h / km), with none for those finer than `finest`."""
    h = np.append(np.arange(0, 1, 0.1), np.geomspace(1, 3 * km, 100))
    return _fitted(h, np.exp(-3 * h / km), (finest <= _STEPS) & (km > _STEPS))


def detailed_weights(km: float, finest: float) -> np.ndarray:
    """Those shares, and the finer lattices' shares of what they leave."""
    h, weights = np.arange(0, 1.5, 0.05), level_weights(km, finest)
    return weights + _fitted(h, np.exp(-3 * h / km) - level_correlation(h[:, None] / _STEPS) @ weights, finest > _STEPS)


def _fitted(h: np.ndarray, correlations: np.ndarray, is_used: np.ndarray) -> np.ndarray:
    from scipy.optimize import nnls

    weights = np.zeros(_STEPS.size)
    weights[is_used] = nnls(level_correlation(h[:, None] / _STEPS[is_used]), correlations)[0]
    return weights


def node_weights(steps: np.ndarray) -> np.ndarray:
    """The weight of a node's noise at places so many steps away along one axis: the cubic B-spline, smoothed."""
    gaps = np.abs(steps[..., None] + (-1, 0, 1))
    return ((2 - gaps).clip(0) ** 3 - 4 * (1 - gaps).clip(0) ** 3) / 6 @ SMOOTHING


def level_correlation(steps: np.ndarray) -> np.ndarray:
    """A level's correlation so many steps apart: the mean of that along an axis and that along a diagonal."""
    table = _level_covariance() / _level_covariance()[0]
    along_axis, each_way = (np.interp(gap / _STEP, np.arange(table.size), table) for gap in (steps, steps / 2**0.5))
    return (along_axis + each_way**2) / 2


@cache
def _level_covariance() -> np.ndarray:
    """The covariance of a level of unit noise along one axis, every _STEP, as a mean over places in a cell."""
    reach = node_weights(np.arange(-3, 3, _STEP))
    in_one_dimension = _STEP * np.correlate(reach, reach, "full")[reach.size - 1 :]
    return in_one_dimension * in_one_dimension[0]
