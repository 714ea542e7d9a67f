"""How residuals are correlated between places and periods.

Loth and Baker (2013), A spatial cross-correlation model of spectral accelerations at multiple periods, Earthquake
Engineering and Structural Dynamics 42, 397-417, with its erratum. For measures m and n at places h km apart:

    loth-baker:  C = rho tau_m tau_n + phi_m phi_n (B1 exp(-3h/20) + B2 exp(-3h/70))
    adaptive:    C + rho (0.25 phi_m phi_n exp(-3h/250) + f_m . f_n)

B3 phi_m phi_n is added within one station, and rho = B1 + B2 + B3. The adaptive terms let recordings correct the
region, and through f the decay with distance and the site response.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import unknown
from ..models import measures

RANGES = np.array([20.0, 70.0, 250.0])
"""The km at which each part of the correlation has fallen to 5 %."""
_PERIODS = np.array([0.01, 0.1, 0.2, 0.5, 1, 2, 5, 7.5, 10])
# Upper triangles in hundredths. Each row starts on the diagonal.
_B1 = """29 25 23 23 18 10 6 6 6 / 30 20 16 10 4 3 4 5 / 27 18 10 3 0 1 2 / 31 22 14 8 7 7 / 33 24 16 13 12 /
         33 26 21 19 / 37 30 26 / 28 24 / 23"""
_B2 = """47 40 43 35 27 15 13 9 12 / 42 37 25 15 3 4 0 3 / 45 36 26 15 9 5 8 / 42 37 29 20 16 16 / 48 41 26 21 21 /
         55 37 33 32 / 51 49 49 / 62 60 / 68"""
_B3 = """24 22 21 9 -2 1 3 2 1 / 28 20 4 -5 0 1 1 -1 / 28 5 -6 0 4 3 1 / 26 14 5 5 5 4 / 20 7 5 5 5 /
         12 8 7 6 / 12 10 8 / 10 9 / 9"""


def _symmetric(text: str) -> np.ndarray:
    upper = np.zeros((_PERIODS.size, _PERIODS.size))
    upper[np.triu_indices(_PERIODS.size)] = np.array(text.replace("/", "").split(), float) / 100
    return upper + np.triu(upper, 1).T


_TABLES = np.array([_symmetric(text) for text in (_B1, _B2, _B3)])
_OWN, _NEXT = (np.diagonal(_TABLES, offset, axis1=1, axis2=2) for offset in (0, 1))
_RIDGES = _OWN[:, :-1] + _OWN[:, 1:] - 2 * _NEXT  # Bii + Bjj - 2 Bij, by table and interval


def period_of(imt: str) -> float:
    """The period that a measure is correlated as."""
    return measures.kind_of(imt).correlated_as or measures.period(imt) or 0.0


def _interpolation(imts: Sequence[str]) -> np.ndarray:
    """The weights of the tabulated periods, linear in T, with a row per measure."""
    periods = [period_of(imt) for imt in imts]
    return np.column_stack([np.interp(periods, _PERIODS, column) for column in np.eye(_PERIODS.size)])


def _ridge(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """min(u, v) - u v in each interval of the tables, for periods that lie the fractions u and v across it.

    Bilinear interpolation alone would cut the ridge along the diagonal, and leave a notch in a spectrum.
    """
    u, v = (weights[:, ::-1].cumsum(axis=1)[:, -2::-1] for weights in (a, b))
    return np.minimum(u[:, None], v) - u[:, None] * v


class CrossCorrelations(NamedTuple):
    """The correlation coefficients between two lists of measures."""

    by_range: np.ndarray  # (first, second, RANGES)
    same_station: np.ndarray
    rho: np.ndarray


class Correlation(NamedTuple):
    name: str
    regional: float
    """The share of phi squared that is added at the longest range."""
    slope: tuple[float, float, float]
    """The standard deviations of the slopes with distance, with Vs30, and with distance beyond 100 km."""
    prior_recordings: float
    """How many recordings the model's own sigma counts for, when they rescale it."""

    def between(self, first: Sequence[str], second: Sequence[str]) -> CrossCorrelations:
        a, b = _interpolation(first), _interpolation(second)
        own_a, own_b = (weights @ np.diagonal(_TABLES.sum(axis=0)) for weights in (a, b))
        parts = a @ _TABLES @ b.T + np.einsum("abi,ti->tab", _ridge(a, b), _RIDGES)
        b1, b2, b3 = parts / np.sqrt(np.outer(own_a, own_b))  # rounding left them 1 % off
        rho = b1 + b2 + b3
        return CrossCorrelations(np.stack([b1, b2, self.regional * rho], axis=-1), b3, rho)

    def slopes(self, distance: np.ndarray, vs30: np.ndarray) -> np.ndarray:
        """The slopes f, shape (3, ...), from the model's distance. The third keeps far stations off the near field."""
        ratios = np.sqrt(distance * distance + 100) / 50, vs30 / 400, np.maximum(distance, 100) / 100
        return np.array([deviation * np.log(ratio) for deviation, ratio in zip(self.slope, ratios)])

    def scale(self, misfit: float, recordings: int) -> float:
        """The factor on every variance, given r' K^-1 r."""
        return 1 + (misfit - recordings) / (self.prior_recordings + recordings)


ADAPTIVE = Correlation("adaptive", regional=0.25, slope=(0.3, 0.3, 0.5), prior_recordings=10)
LOTH_BAKER = Correlation("loth-baker", regional=0, slope=(0, 0, 0), prior_recordings=np.inf)


def named_correlation(name: str) -> Correlation:
    known = {correlation.name: correlation for correlation in (ADAPTIVE, LOTH_BAKER)}
    if str(name).lower() not in known:
        raise unknown("`correlation`", name, known)
    return known[name.lower()]


def decays(km: np.ndarray) -> np.ndarray:
    """The decays exp(-3h / range) of the correlation's parts, in float32 along a new first axis."""
    return np.exp(np.multiply.outer(-3 / RANGES, km, dtype=np.float32))
