"""Akkar, Sandikkaya and Bommer (2014), Bulletin of Earthquake Engineering 12(1), 359-387."""

import numpy as np

from ..kernels.jit import kernel
from ..kernels.spectra import LONG_RUN, Output, row, stored
from ..kernels.vecmath import HALF, ZERO, exp, f32, ln, smaller
from .base import Coefficients, Earthquake, Inputs, Model, fault_type, published
from .metrics import distances
from .settings import ACTIVE_CRUST

_TABLE = "akkar_2014"
_C, _N = f32(2.5), f32(3.2)


@kernel
def _medians(terms: np.ndarray, distance: np.ndarray, vs30: np.ndarray, out: Output) -> None:
    """Store the medians. `terms` has a row for PGA, which drives the site term, then one per measure."""
    ln_r, linear, nonlinear = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    pga = terms[0]
    for start in range(0, vs30.size, LONG_RUN):
        r, v = distance[start : start + LONG_RUN], vs30[start:]
        for i in range(r.size):
            ln_r[i] = HALF * ln(r[i] * r[i] + f32(7.5**2))
            linear[i] = ln(smaller(v[i], f32(1000)) * f32(1 / 750))
            rock, u = exp(pga.event + pga.spreading * ln_r[i]), exp(_N * smaller(linear[i], ZERO))
            nonlinear[i] = ln((rock + _C * u) / ((rock + _C) * u))
        for k in range(len(out.values)):
            t, y = terms[k + 1], row(out, k, start)
            for i in range(r.size):
                y[i] = stored(out, t.event + t.spreading * ln_r[i] + t.b1 * linear[i] + t.b2 * nonlinear[i])


class Akkar2014(Model):
    name = "akkar-2014"
    reference = "Akkar et al. (2014)"
    variants = exclusive = ("rjb", "repi", "rhypo")
    setting = ACTIVE_CRUST
    magnitude_range, max_distance, vs30_range = (4.0, 8.0), 200.0, (150.0, 1200.0)

    def __init__(self, distance: str = "rjb") -> None:
        self.metric = distances(distance)
        self.imts = tuple(published(_TABLE).index)

    def terms(self, quake: Earthquake, rows: list[int]) -> np.ndarray:
        t, kind = Coefficients(_TABLE, [0, *rows]), self.mechanism(quake.rake)
        a1, a3, a4 = (t[f"{name}_{self.metric.name}"] for name in ("a1", "a3", "a4"))
        m = quake.magnitude - 6.75
        scaling = (0.0029 if m <= 0 else -0.5096) * m + a3 * (8.5 - quake.magnitude) ** 2
        style = t.a8 * (kind == "normal") + t.a9 * (kind == "reverse")
        return t.records("b1 b2", event=a1 + scaling + style, spreading=a4 + 0.2529 * m)

    def evaluate(self, terms: np.ndarray, inputs: Inputs, out: Output) -> None:
        _medians(terms, inputs[self.metric.name], inputs["vs30"], out)

    def scatter(self, quake: Earthquake) -> dict[str, np.ndarray]:
        tau, phi = (published(_TABLE)[f"{name}_{self.metric.name}"].to_numpy() for name in ("tau", "phi"))
        return {"sigma": np.hypot(tau, phi), "tau": tau, "phi": phi}

    def mechanism(self, rake: float | None) -> str:
        return fault_type(rake, within=45) or "strike-slip"

    def vs30_kinks(self, rows: list[int]) -> list[float]:
        return [750, 1000]
