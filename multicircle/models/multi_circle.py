"""The multi-circle model: Liu Ping and Luo Qifeng (2017), NGA 数据库的多圆组合地震动衰减模型.

Rm, its equations 1 to 3, is the distance to the nearest sub-epicentre: see `sources.strands` and `metrics.RM`.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import InputError, number
from ..kernels.jit import inline, kernel
from ..kernels.site_term import VS30_BREAKS, site_factors, with_site_term
from ..kernels.spectra import LONG_RUN, Output, row, stored
from ..kernels.sphere import triple
from ..kernels.vecmath import Real, f32, ln
from .base import Earthquake, Inputs, Model, fault_type, published
from .metrics import RM
from .settings import ACTIVE_CRUST
from .site import VS30_RANGE, site_coefficients

COLUMNS = ("c", "H", "phi", "a", "b1", "b2", "e", "tau")
"""The columns of the paper's table 1."""
MECHANISM_COLUMNS = {"normal": "a_normal", "reverse": "a_reverse", "strike-slip": "a_strike_slip"}
"""The constants that replace `a` in equation 8."""
HINGE = 7.0


def magnitude_factors(magnitude: ArrayLike) -> np.ndarray:
    """What multiplies (b1, b2, e) in equation 7: b1 (M-7) + e (M-7)^2 below M 7, and b2 (M-7) from there up."""
    below, above = np.minimum(np.subtract(magnitude, HINGE), 0), np.maximum(np.subtract(magnitude, HINGE), 0)
    return np.stack([below, above, below**2], axis=-1)


@inline
def _ln_rock(term: tuple[Real, Real, Real], rm: Real) -> Real:
    event, c, h = term
    return event + c * ln(rm + h)  # equation 7


@kernel
def _medians(terms: np.ndarray, distance: np.ndarray, vs30: np.ndarray, out: Output) -> None:
    """Store the medians. `terms` has a row for PGA, which drives the site term, then one per measure."""
    factors = np.empty((3, LONG_RUN), f32)
    pga = triple(terms[0], 0)
    for start in range(0, vs30.size, LONG_RUN):
        rm, v = distance[start : start + LONG_RUN], vs30[start:]
        for i in range(rm.size):
            factors[0, i], factors[1, i], factors[2, i] = site_factors(v[i], _ln_rock(pga, rm[i]))
        for k in range(len(out.values)):
            rock, site, y = triple(terms[k + 1], 0), triple(terms[k + 1], 3), row(out, k, start)
            for i in range(rm.size):
                y[i] = stored(out, with_site_term(_ln_rock(rock, rm[i]), site, factors, i))  # equation 5


class MultiCircle(Model):
    """The multi-circle model, with the published coefficients or with a `table` that has the same columns."""

    reference = "Liu and Luo (2017)"
    metric = RM
    vs30_panel = 0.52
    vs30_range = VS30_RANGE
    setting = ACTIVE_CRUST

    def __init__(self, name: str = "multi-circle", table: pd.DataFrame | None = None) -> None:
        self.name, self._own = name, table
        if table is None:
            table = published("multi_circle")
        else:
            self.reference = "the form of Liu and Luo (2017), with a user's coefficients"
            _check(table)
        self.imts = tuple(table.index)
        self._columns = {name: table[name].to_numpy() for name in table}
        self._site = site_coefficients(self.imts)
        self.magnitude_range = np.max(table.get("magnitude_min", 5.0)), np.min(table.get("magnitude_max", 8.5))
        self.max_distance = np.min(table.get("distance_max", 200.0))

    def terms(self, quake: Earthquake, rows: list[int]) -> np.ndarray:
        t = self._columns
        a = t[MECHANISM_COLUMNS.get(self.mechanism(quake.rake) or "", "a")]
        event = a + magnitude_factors(quake.magnitude) @ [t["b1"], t["b2"], t["e"]]
        return np.column_stack([event, t["c"], t["H"], self._site])[[self.imts.index("PGA"), *rows]]

    def evaluate(self, terms: np.ndarray, inputs: Inputs, out: Output) -> None:
        _medians(terms, inputs["rm"], inputs["vs30"], out)

    def scatter(self, quake: Earthquake) -> dict[str, np.ndarray]:
        tau, phi = self._columns["tau"], self._columns["phi"]
        return {"sigma": np.hypot(tau, phi), "tau": tau, "phi": phi}

    def vs30_kinks(self, rows: list[int]) -> tuple[float, ...]:
        return VS30_BREAKS

    def mechanism(self, rake: float | None) -> str | None:
        kind = fault_type(rake)
        return kind if kind and MECHANISM_COLUMNS[kind] in self._columns else None

    @property
    def default_imts(self) -> tuple[str, ...]:
        return self.imts

    @property
    def coefficients(self) -> str | None:
        return None if self._own is None else self._own.to_csv()


def _check(table: pd.DataFrame) -> None:
    if table.index.has_duplicates:
        raise InputError(f"{table.index[table.index.duplicated()][0]} has two rows")
    if "PGA" not in table.index:
        raise InputError("there is no PGA row, which the nonlinear site term needs")
    for imt, values in table.iterrows():
        number(f"H of {imt}", values["H"], 0, above=True)
        number(f"phi of {imt}", values["phi"], 0, above=True)
        number(f"tau of {imt}", values["tau"], 0)
