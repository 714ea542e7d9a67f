"""The NGA-Subduction model of Parker, Stewart, Boore, Atkinson and Hassani (2022), Earthquake Spectra 38(1), 456-493.

It is known by the year of its PEER report, 2020/03. Its basin terms are left out.
"""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.spectra import LONG_RUN, Output, row, store_scatter, stored
from ..kernels.vecmath import HALF, ONE, ZERO, Real, clip, exp, f32, larger, ln, smaller
from .base import SCATTER, Coefficients, Earthquake, Inputs, Key, Model, published
from .metrics import RRUP
from .settings import INTERFACE, SLAB

_TABLE = "parker_2020"
_LN_200, _LN_270, _LN_760, _PER_RAMP = (f32(value) for value in (*np.log([200, 270, 760]), 1 / math.log(500 / 200)))


class _Variant(NamedTuple):
    """A region's prefixes in the table, and the magnitudes Mc at which its scaling breaks."""

    path_and_site: str
    interface_c0: str
    slab_c0: str
    interface_mc: float
    slab_mc: float


_VARIANTS = {
    "global": _Variant("", "", "", 7.9, 7.6),
    "alaska": _Variant("AK_", "AK_", "AK_", 8.6, 7.2),
    "aleutians": _Variant("AK_", "Aleutian_", "Aleutian_", 8.0, 7.98),
    "cascadia": _Variant("Cascadia_", "Cascadia_", "Cascadia_", 7.7, 7.2),
    "central-america-north": _Variant("CAM_", "CAM_N_", "CAM_", 7.4, 7.4),
    "central-america-south": _Variant("CAM_", "CAM_S_", "CAM_", 7.4, 7.6),
    "japan-pacific": _Variant("JP_", "JP_Pac_", "JP_", 8.5, 7.65),
    "japan-philippine": _Variant("JP_", "JP_Phi_", "JP_", 7.7, 7.55),
    "south-america-north": _Variant("SA_", "SA_N_", "SA_N_", 8.5, 7.3),
    "south-america-south": _Variant("SA_", "SA_S_", "SA_S_", 8.6, 7.25),
    "taiwan-east": _Variant("TW_", "TW_E_", "TW_", 7.1, 7.7),
    "taiwan-west": _Variant("TW_", "TW_W_", "TW_", 7.1, 7.7),
}


@inline
def _ln_rock(t: Real, r: Real, ln_r: Real, zhyp: Real) -> Real:
    return t.event + t.spreading * ln_r + t.a0 * r + t.m * (clip(zhyp, f32(20), f32(67)) - f32(67))


@kernel
def _evaluate(terms: np.ndarray, rrup: np.ndarray, zhyp: np.ndarray, vs30: np.ndarray, out: Output) -> None:
    """Store the medians and sigmas. `terms` has a row for PGA, which drives the site term, then one per measure."""
    r, ln_r, ln_v = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    strain, far, soft = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    tau, phi, pga = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32), terms[0]
    for start in range(0, vs30.size, LONG_RUN):
        distance, depth, v = rrup[start : start + LONG_RUN], zhyp[start:], vs30[start:]
        for i in range(distance.size):
            square = distance[i] * distance[i] + pga.h * pga.h
            r[i], ln_r[i], ln_v[i] = np.sqrt(square), HALF * ln(square), ln(v[i])
            strain[i] = ln(ONE + exp(_ln_rock(pga, r[i], ln_r[i], depth[i])) * f32(1 / 0.05))
            far[i] = clip((ln(larger(distance[i], ONE)) - _LN_200) * _PER_RAMP, ZERO, ONE)
            soft[i] = ONE - clip((ln_v[i] - _LN_200) * _PER_RAMP, ZERO, ONE)
        for k in range(len(out.values)):
            t, y = terms[k + 1], row(out, k, start)
            for i in range(distance.size):
                linear = t.s1 * smaller(ln_v[i] - _LN_270, ZERO) + t.s2 * (clip(ln_v[i], _LN_270, t.ln_v2) - _LN_760)
                nonlinear = t.f4 * (exp(t.f5 * (smaller(v[i], f32(760)) - f32(200))) - t.on_rock) * strain[i]
                y[i] = stored(out, _ln_rock(t, r[i], ln_r[i], depth[i]) + linear + nonlinear)
            if len(out.scatter):
                for i in range(distance.size):
                    variance = t.phi21 + (t.phi22 - t.phi21) * far[i] + t.phi2V * (ONE - far[i]) * soft[i]
                    tau[i], phi[i] = t.tau, np.sqrt(variance)
                store_scatter(out, k, start, tau[: distance.size], phi[: distance.size])


class _Parker2020(Model):
    reference = "Parker et al. (2022)"
    reads_rake = False
    variants = exclusive = tuple(_VARIANTS)
    metric, varying_scatter = RRUP, SCATTER
    max_distance, vs30_range = 1000.0, (150.0, 2000.0)
    distance_refinement = 2

    def __init__(self, variant: str = "global") -> None:
        self.imts, self._variant = tuple(published(_TABLE).index), _VARIANTS[variant]

    def _regional(self, t: Coefficients, column: str, otherwise: np.ndarray) -> np.ndarray:
        name = self._variant.path_and_site + column
        return t[name] if name in published(_TABLE) else otherwise

    def _records(
        self, t: Coefficients, magnitude: float, kind: str, c0: np.ndarray, mc: float, h: float, m: np.ndarray | float
    ) -> np.ndarray:
        """The terms from the columns that end in `kind`. `h` is the near-source depth, and `m` the slope with depth."""
        c1, c4, c5, c6, a0 = (t[name + kind] for name in ("c1", "c4", "c5", "c6", "a0"))
        beyond = magnitude - mc
        scaling = c4 * beyond + c5 * beyond**2 if beyond <= 0 else c6 * beyond
        s2 = self._regional(t, "s2", t.s2)
        return t.records(
            "f4 f5 tau phi21 phi22 phi2V",
            event=c0 + scaling - 0.1 * magnitude * math.log(math.hypot(1, h)),
            spreading=c1 + 0.1 * magnitude,
            a0=self._regional(t, "a0" + kind, a0),
            h=h,
            m=m,
            s1=self._regional(t, "s1", s2),
            s2=s2,
            ln_v2=np.log(t.V2),
            on_rock=np.exp(560 * t.f5),
        )

    def evaluate(self, terms: np.ndarray, inputs: Inputs, out: Output) -> None:
        zhyp = inputs["zhyp"] if "zhyp" in self.parameters else np.zeros_like(inputs["rrup"])
        _evaluate(terms, inputs["rrup"], zhyp, inputs["vs30"], out)

    def vs30_kinks(self, rows: list[int]) -> list[float]:
        return [200, 270, 500, 760, *Coefficients(_TABLE, rows).V2]


class Parker2020Interface(_Parker2020):
    name, setting, magnitude_range = "parker-2020-interface", INTERFACE, (4.5, 9.5)

    def terms(self, quake: Earthquake, rows: list[int]) -> np.ndarray:
        t, h = Coefficients(_TABLE, [0, *rows]), 10 ** (-0.82 + 0.252 * quake.magnitude)
        return self._records(
            t, quake.magnitude, "", t[self._variant.interface_c0 + "c0"], self._variant.interface_mc, h, 0
        )


class Parker2020Slab(_Parker2020):
    name, setting, magnitude_range = "parker-2020-slab", SLAB, (4.5, 8.5)
    parameters = ("zhyp",)

    def terms(self, quake: Earthquake, rows: list[int]) -> np.ndarray:
        t, mc = Coefficients(_TABLE, [0, *rows]), self._variant.slab_mc
        h = 35 * (35 / 3.12) ** (min(quake.magnitude - mc, 0) / (mc - 4))
        return self._records(t, quake.magnitude, "slab", t[self._variant.slab_c0 + "c0slab"] + t.d, mc, h, t.m)

    def keys(self, magnitude: float) -> tuple[Key, ...]:
        return (Key("zhyp", 20, 67, 47 / 32),)
