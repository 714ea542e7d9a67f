"""Coefficients of the BA08 site term, for the two models that use it and for the regression."""

from collections.abc import Iterable

import numpy as np

from ..kernels.jit import kernel
from ..kernels.site_term import site_factors
from .base import published
from .measures import bracket

VS30_RANGE = (180.0, 1300.0)


def site_coefficients(imts: Iterable[str]) -> np.ndarray:
    """The site term's (b_lin, b1, b2), by measure."""
    table = published("boore_atkinson_2008")
    values = table[["b_lin", "b1", "b2"]].to_numpy()
    brackets = (bracket(imt, tuple(table.index), "the site term") for imt in imts)
    return np.array([values[lower] + weight * (values[upper] - values[lower]) for lower, upper, weight in brackets])


def amplification(imts: Iterable[str], vs30: np.ndarray, ln_pga_rock: np.ndarray) -> np.ndarray:
    """The site term f_S in ln units, shape (measures, sites)."""
    factors = np.empty((3, vs30.size), np.float32)
    _factors(vs30.astype(np.float32), ln_pga_rock.astype(np.float32), factors)
    return site_coefficients(imts) @ factors


@kernel
def _factors(vs30: np.ndarray, ln_pga_rock: np.ndarray, out: np.ndarray) -> None:
    for i in range(vs30.size):
        out[0, i], out[1, i], out[2, i] = site_factors(vs30[i], ln_pga_rock[i])
