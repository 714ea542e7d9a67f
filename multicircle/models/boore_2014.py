"""Boore, Stewart, Seyhan and Atkinson (2014), Earthquake Spectra 30(3), 1057-1085."""

import math

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.soil import basin_depth, usual_z1
from ..kernels.spectra import LONG_RUN, PHI, SETTING, SIGMA, TAU, Output, row, scatter_row, stored
from ..kernels.vecmath import HALF, ONE, Real, exp, f32, larger, ln, ramp, smaller
from . import base
from .base import Coefficients, Earthquake, Inputs, fault_type
from .metrics import RJB
from .nga_west2 import REGIONS, Z1_CALIFORNIA, Z1_JAPAN, NgaWest2

_CONSTANTS = {None: "e0", "strike-slip": "e1", "normal": "e2", "reverse": "e3"}
_LN_760, _LN_300, _LN_225 = (f32(math.log(vs30)) for vs30 in (760, 300, 225))


@inline
def _ln_rock(t: Real, rjb: Real) -> Real:
    square = rjb * rjb + t.h * t.h
    return t.event + t.spreading * HALF * ln(square) + t.c3 * (np.sqrt(square) - ONE)


@inline
def _site(t: Real, on_rock: Real, v: Real, ln_v: Real, strength: Real, extra_depth: Real) -> Real:
    linear = t.c * (smaller(ln_v, t.ln_vc) - _LN_760)
    f2 = t.f4 * (exp(t.f5 * (smaller(v, f32(760)) - f32(360))) - on_rock)
    return linear + f2 * strength + smaller(t.f6 * extra_depth, t.f7)


@kernel
def _evaluate(
    terms: np.ndarray, z1_relation: tuple, distance: np.ndarray, vs30: np.ndarray, z1pt0: np.ndarray, out: Output
) -> None:
    """Store the medians and sigmas. `terms` has a row for PGA, which drives the site term, then one per measure."""
    ln_v, ln_rjb, strength = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    extra_depth, soft = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    for start in range(0, vs30.size, LONG_RUN):
        rjb, v, z1 = distance[start : start + LONG_RUN], vs30[start:], z1pt0[start:]
        for i in range(rjb.size):
            ln_v[i], ln_rjb[i] = ln(v[i]), ln(larger(ONE, rjb[i]))
            strength[i] = ln(ONE + f32(10) * exp(_ln_rock(terms[0], rjb[i])))
            soft[i] = ONE - ramp(ln_v[i], _LN_225, _LN_300)
            usual = usual_z1(z1_relation, ln_v[i])
            extra_depth[i] = basin_depth(z1[i], usual) - usual
        for k in range(len(out.values)):
            t, y = terms[k + 1], row(out, k, start)
            on_rock = exp(t.f5 * f32(400))
            if not len(out.scatter):
                for i in range(rjb.size):
                    y[i] = stored(
                        out, _ln_rock(t, rjb[i]) + _site(t, on_rock, v[i], ln_v[i], strength[i], extra_depth[i])
                    )
                continue
            # In one loop, the arithmetic of the medians hides the wait for memory.
            sigma, tau, phi = (
                scatter_row(out, SIGMA, k, start),
                scatter_row(out, TAU, k, start),
                scatter_row(out, PHI, k, start),
            )
            for i in range(rjb.size):
                y[i] = stored(out, _ln_rock(t, rjb[i]) + _site(t, on_rock, v[i], ln_v[i], strength[i], extra_depth[i]))
                within = t.phi + t.dphi_r * ramp(ln_rjb[i], t.ln_r1, t.ln_r2) - t.dphi_v * soft[i]
                sigma[i], tau[i], phi[i] = np.sqrt(t.tau_squared + within * within), t.tau, within


class Boore2014(NgaWest2):
    name, table = "boore-2014", "boore_2014"
    reference = "Boore et al. (2014)"
    horizontal = "RotD50"
    metric = RJB
    variants = (*REGIONS, "california-basin", "japan-basin", "no-basin", "no-mechanism")
    magnitude_range, largest = (3.0, 8.5), {"normal": 7.0}
    max_distance, vs30_range = 400.0, (150.0, 1500.0)

    def __init__(self, *words: str) -> None:
        super().__init__(*words)
        self.parameters = () if "no-basin" in words else ("z1pt0",)
        in_japan = "japan-basin" in words or ("japan" in words and "california-basin" not in words)
        self._z1_relation = Z1_JAPAN if in_japan else Z1_CALIFORNIA

    def terms(self, quake: Earthquake, rows: list[int]) -> np.ndarray:
        t, magnitude = Coefficients(self.table, [0, *rows]), quake.magnitude
        m = magnitude - t.mh
        scaling = np.where(m <= 0, t.e4 * m + t.e5 * m**2, t.e6 * m)
        dc3 = t.dc3_china_turkey * bool(self.words & {"china", "turkey"})
        dc3 += t.dc3_italy_japan * bool(self.words & {"italy", "japan"})
        has_basin, large = t.T >= 0.65, base.ramp(magnitude, 4.5, 5.5)
        tau = t.tau1 + (t.tau2 - t.tau1) * large
        return t.records(
            "h c f4 f5 dphi_r dphi_v",
            event=t[_CONSTANTS[self.mechanism(quake.rake)]] + scaling,
            spreading=t.c1 + t.c2 * (magnitude - 4.5),
            c3=t.c3 + dc3,
            f6=t.f6 * has_basin,
            f7=t.f7 * has_basin,
            ln_vc=np.log(t.vc),
            ln_r1=np.log(t.r1),
            ln_r2=np.log(t.r2),
            tau=tau,
            tau_squared=tau**2,  # of two squares in the kernel, either may be fused, and tiles would differ
            phi=t.phi1 + (t.phi2 - t.phi1) * large,
        )

    def evaluate(self, terms: np.ndarray, inputs: Inputs, out: Output) -> None:
        z1pt0 = inputs["z1pt0"] if self.parameters else np.full_like(inputs["vs30"], np.nan)
        _evaluate(terms, self._z1_relation, inputs["rjb"], inputs["vs30"], z1pt0, out)

    def mechanism(self, rake: float | None) -> str | None:
        return None if "no-mechanism" in self.words else fault_type(rake)

    def flags(self, inputs: Inputs) -> np.ndarray | None:
        return np.uint8(SETTING) * (inputs["z1pt0"] > 3000) if self.parameters else None

    def vs30_kinks(self, rows: list[int]) -> list[float]:
        return [225, 300, 760, *Coefficients(self.table, rows).vc]
