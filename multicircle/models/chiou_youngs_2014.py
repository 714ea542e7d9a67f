"""Chiou and Youngs (2014), Earthquake Spectra 30(3), 1117-1153, with directivity at its mean."""

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.soil import basin_depth, usual_z1
from ..kernels.spectra import LONG_RUN, SETTING, Output, row, store_scatter, stored
from ..kernels.vecmath import HALF, ONE, TWO, ZERO, Real, cosine, exp, f32, larger, ln, smaller
from .base import Coefficients, Earthquake, Inputs, ramp
from .metrics import distances
from .nga_west2 import Z1_CALIFORNIA, Z1_JAPAN, NgaWest2

_ROCK = f32(1130)


@kernel
def _wall(
    terms: np.ndarray,
    rrup: np.ndarray,
    rjb: np.ndarray,
    rx: np.ndarray,
    ztor: np.ndarray,
    dip: np.ndarray,
    out: np.ndarray,
) -> None:
    tapers = np.empty(rx.size, f32)
    for i in range(rx.size):
        by_distance = ONE - np.sqrt(rjb[i] * rjb[i] + ztor[i] * ztor[i]) / (rrup[i] + ONE)
        tapers[i] = cosine(dip[i]) * by_distance if rx[i] >= 0 else ZERO
    if not tapers.any():  # a vertical fault, or sites on its footwall
        out.fill(0)
        return
    for k in range(len(terms)):
        t, h = terms[k], out[k]
        for i in range(rx.size):
            tanh = ONE - TWO / (exp(smaller(f32(40), TWO / t.c9b * rx[i])) + ONE)
            h[i] = t.wall * (t.c9a + (ONE - t.c9a) * tanh) * tapers[i]


@inline
def _ln_rock(t: Real, rrup: Real, far: Real, ztor: Real, cos_squared: Real) -> Real:
    attenuation = f32(-2.1) * ln(rrup + t.saturation) + far + t.gamma * rrup
    return t.event + attenuation + t.per_depth * ztor + t.c11 * cos_squared


@inline
def _nonlinearity(t: Real, v: Real) -> Real:
    return t.p2 * (exp(t.p3 * (smaller(v, _ROCK) - f32(360))) - exp(t.p3 * f32(770)))


@inline
def _site(t: Real, b: Real, rock: Real, ln_v: Real, depth_factor: Real) -> Real:
    return t.p1 * ln_v + b * ln(ONE + rock * (ONE / t.p4)) + t.p5 * depth_factor


@kernel
def _evaluate(
    terms: np.ndarray,
    z1_relation: tuple,
    distance: np.ndarray,
    ztor: np.ndarray,
    dips: np.ndarray,
    wall: np.ndarray,
    vs30: np.ndarray,
    z1pt0: np.ndarray,
    measured: np.ndarray,
    out: Output,
) -> None:
    """Store the medians and sigmas. `terms` and `wall` have a row for PGA, then one per measure."""
    far, cos_squared, ln_pga = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    ln_v, depth_factor, slope = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    tau, phi = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    pga = terms[0]
    for start in range(0, vs30.size, LONG_RUN):
        rrup, top, dip = distance[start : start + LONG_RUN], ztor[start:], dips[start:]
        v, z1, is_measured, h = vs30[start:], z1pt0[start:], measured[start:], wall[0, start:]
        for i in range(rrup.size):
            far[i], cos_squared[i] = f32(1.6) * HALF * ln(rrup[i] * rrup[i] + f32(2500)), cosine(dip[i]) ** 2
        for i in range(rrup.size):
            ln_v[i], usual = ln(smaller(v[i], _ROCK) / _ROCK), usual_z1(z1_relation, ln(v[i]))
            depth_factor[i] = ONE - exp((usual - basin_depth(z1[i], usual)) / pga.p6)
        for i in range(rrup.size):
            ln_rock = _ln_rock(pga, rrup[i], far[i], top[i], cos_squared[i]) + h[i]
            ln_pga[i] = ln_rock + _site(pga, _nonlinearity(pga, v[i]), exp(ln_rock), ln_v[i], depth_factor[i])
        for k in range(len(out.values)):
            t, h, y = terms[k + 1], wall[k + 1, start:], row(out, k, start)
            for i in range(rrup.size):
                ln_rock = _ln_rock(t, rrup[i], far[i], top[i], cos_squared[i]) + h[i]
                rock, b = exp(ln_rock), _nonlinearity(t, v[i])
                ln_y = ln_rock + _site(t, b, rock, ln_v[i], depth_factor[i])
                y[i] = stored(out, larger(ln_y, ln_pga[i] + t.floor))
                slope[i] = ONE + b * rock / (rock + t.p4)
            if len(out.scatter):
                for i in range(rrup.size):
                    of_vs30 = t.s3 + (f32(0.7) - t.s3) * is_measured[i]
                    tau[i], phi[i] = t.tau * slope[i], t.phi * np.sqrt(slope[i] * slope[i] + of_vs30)
                store_scatter(out, k, start, tau[: rrup.size], phi)


class ChiouYoungs2014(NgaWest2):
    name, table = "chiou-youngs-2014", "chiou_youngs_2014"
    reference = "Chiou and Youngs (2014)"
    horizontal = "RotD50"
    metric = distances("rrup", "rjb", "rx")
    parameters = ("ztor", "dip", "z1pt0", "vs30measured")
    magnitude_range, largest = (3.5, 8.5), {"reverse": 8.0, "normal": 8.0}
    max_distance, vs30_range = 300.0, (180.0, 1500.0)

    def terms(self, quake: Earthquake, rows: list[int]) -> np.ndarray:
        t, m, kind = Coefficients(self.table, [0, *rows]), quake.magnitude, self.mechanism(quake.rake)
        japan = "japan" in self.words
        small = 1 / np.cosh(2 * max(m - 4.5, 0))
        scaling = 1.06 * (m - 6) + (1.06 - t.c3) / t.cn * np.logaddexp(0, t.cn * (t.cm - m))
        style = (t.c1a + t.c1c * small) * (kind == "reverse") + (t.c1b + t.c1d * small) * (kind == "normal")
        root = 2.704 - 1.226 * max(m - 5.849, 0) if kind == "reverse" else 2.673 - 1.136 * max(m - 4.970, 0)
        usual_ztor, per_depth = max(root, 0) ** 2, t.c7 + t.c7b * small
        gamma = t.cg1 + t.cg2 / np.cosh(np.maximum(m - t.cg3, 0))
        if "china" in self.words:
            gamma *= t.g_wenchuan
        elif self.words & {"italy", "japan"} and 6 < m < 6.9:
            gamma *= t.g_italy_japan
        large = ramp(m, 5, 6.5)
        return t.records(
            "c9a c9b p2 p3 p4 s3",
            event=t.c1 + scaling + style - per_depth * usual_ztor,
            saturation=t.c5 * np.cosh(t.c6 * np.maximum(m - t.chm, 0)),
            gamma=gamma,
            per_depth=per_depth,
            c11=t.c11b * small,
            wall=t.c9,
            p1=t.p1_japan if japan else t.p1,
            p5=t.p5_japan if japan else t.p5,
            p6=0.8 if japan else 0.3,
            floor=np.where((t.T > 0) & (t.T <= 0.3), 0, -np.inf),  # short periods are never below PGA
            tau=t.tau1 + (t.tau2 - t.tau1) * large,
            phi=t.s1 + ((t.s2_japan if japan else t.s2) - t.s1) * large,
        )

    def evaluate(self, terms: np.ndarray, inputs: Inputs, out: Output) -> None:
        z1_relation = Z1_JAPAN if "japan" in self.words else Z1_CALIFORNIA
        rupture = inputs["rrup"], inputs["ztor"], inputs["dip"], self._wall_term(terms, inputs)
        _evaluate(terms, z1_relation, *rupture, inputs["vs30"], inputs["z1pt0"], inputs["vs30measured"], out)

    def mechanism(self, rake: float | None) -> str:
        if rake is not None and 30 <= rake <= 150:
            return "reverse"
        return "normal" if rake is not None and -120 <= rake <= -60 else "strike-slip"

    def _wall_term(self, terms: np.ndarray, inputs: Inputs) -> np.ndarray:
        """The hanging-wall term in ln units, shape (terms, sites)."""
        out = np.empty((len(terms), inputs["rx"].size), f32)
        _wall(terms, *(inputs[name] for name in ("rrup", "rjb", "rx", "ztor", "dip")), out)
        return out

    def flags(self, inputs: Inputs) -> np.ndarray | None:
        return np.uint8(SETTING) * (inputs["ztor"] > 20) if "ztor" in inputs else None

    def vs30_kinks(self, rows: list[int]) -> list[float]:
        return [float(_ROCK)]
