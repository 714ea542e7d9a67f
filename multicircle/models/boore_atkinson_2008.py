"""Boore and Atkinson (2008), Earthquake Spectra 24(1), 99-138."""

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.site_term import VS30_BREAKS, site_factors, with_site_term
from ..kernels.spectra import LONG_RUN, Output, row, stored
from ..kernels.sphere import triple
from ..kernels.vecmath import HALF, Real, f32, ln
from .base import Earthquake, Inputs, Model, fault_type, published
from .measures import in_cube_order
from .metrics import RJB
from .settings import ACTIVE_CRUST
from .site import VS30_RANGE, site_coefficients

_CONSTANTS = {None: "e1", "strike-slip": "e2", "normal": "e3", "reverse": "e4"}


@inline
def _ln_rock(term: tuple[Real, Real, Real], h: Real, rjb: Real) -> Real:
    constant, spreading, c3 = term
    square = rjb * rjb + h * h
    return constant + spreading * HALF * ln(square) + c3 * np.sqrt(square)  # equations 3 and 4


@kernel
def _medians(terms: np.ndarray, distance: np.ndarray, vs30: np.ndarray, out: Output) -> None:
    """Store the medians. `terms` has a row for PGA, which drives the site term, then one per measure."""
    factors = np.empty((3, LONG_RUN), f32)
    pga, pga_h = triple(terms[0], 0), terms[0, 3]
    for start in range(0, vs30.size, LONG_RUN):
        rjb, v = distance[start : start + LONG_RUN], vs30[start:]
        for i in range(rjb.size):
            factors[0, i], factors[1, i], factors[2, i] = site_factors(v[i], _ln_rock(pga, pga_h, rjb[i]))
        for k in range(len(out.values)):
            rock, h, site, y = triple(terms[k + 1], 0), terms[k + 1, 3], triple(terms[k + 1], 4), row(out, k, start)
            for i in range(rjb.size):
                y[i] = stored(out, with_site_term(_ln_rock(rock, h, rjb[i]), site, factors, i))  # equation 1


class BooreAtkinson2008(Model):
    name = "boore-atkinson-2008"
    reference = "Boore and Atkinson (2008)"
    horizontal = "GMRotI50"
    metric = RJB
    vs30_panel, distance_offset = 0.52, 1.5  # it saturates only within 1.35 km
    magnitude_range, max_distance = (5.0, 8.0), 200.0
    vs30_range = VS30_RANGE
    setting = ACTIVE_CRUST

    def __init__(self) -> None:
        table = published("boore_atkinson_2008")
        self.imts = in_cube_order(table.index)
        self._columns = {name: column.to_numpy() for name, column in table.loc[list(self.imts)].items()}
        self._site = site_coefficients(self.imts)

    def terms(self, quake: Earthquake, rows: list[int]) -> np.ndarray:
        t = self._columns
        excess = quake.magnitude - t["mh"]
        f_m = np.where(excess <= 0, t["e5"] * excess + t["e6"] * excess**2, t["e7"] * excess)  # equation 5
        constant = t[_CONSTANTS[self.mechanism(quake.rake)]] + f_m - t["c3"]
        spreading = t["c1"] + t["c2"] * (quake.magnitude - 4.5)
        return np.column_stack([constant, spreading, t["c3"], t["h"], self._site])[[0, *rows]]

    def evaluate(self, terms: np.ndarray, inputs: Inputs, out: Output) -> None:
        _medians(terms, inputs["rjb"], inputs["vs30"], out)

    def scatter(self, quake: Earthquake) -> dict[str, np.ndarray]:
        t, suffix = self._columns, "_unspecified" if quake.rake is None else ""
        return {"sigma": t["sigma" + suffix], "tau": t["tau" + suffix], "phi": t["phi"]}

    def vs30_kinks(self, rows: list[int]) -> tuple[float, ...]:
        return VS30_BREAKS

    def mechanism(self, rake: float | None) -> str | None:
        return fault_type(rake)
