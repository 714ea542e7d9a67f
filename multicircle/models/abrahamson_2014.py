"""Abrahamson, Silva and Kamai (2014), Earthquake Spectra 30(3), 1025-1055, for main shocks."""

import math

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.soil import basin_depth, soil_slope, soil_term, usual_z1
from ..kernels.spectra import LONG_RUN, Output, row, store_scatter, stored
from ..kernels.vecmath import HALF, ONE, ZERO, Real, constants, cosine, exp, f32, larger, ln, pos, ramp, smaller
from . import base
from .base import Coefficients, Earthquake, Inputs
from .metrics import distances
from .nga_west2 import NgaWest2

_N = f32(1.5)
_ROCK = 1180.0
_TAN_20 = f32(math.tan(math.radians(20)))
_JAPAN_VS30 = (150, 250, 350, 450, 600, 850, 1150)  # at which its site term is a36 to a42
_BASIN_VS30 = (150, 250, 400, 700)  # at which the basin's slope is a43 to a46


@kernel
def _wall(
    terms: np.ndarray,
    rx: np.ndarray,
    ry0: np.ndarray,
    ztor: np.ndarray,
    dip: np.ndarray,
    width: np.ndarray,
    out: np.ndarray,
) -> None:
    tapers = np.empty(rx.size, f32)
    for i in range(rx.size):
        q = rx[i] / larger(f32(1e-6), width[i] * cosine(dip[i]))
        t1 = smaller(f32(90) - dip[i], f32(60)) * f32(1 / 45)
        t3 = f32(0.25) + q * (f32(1.5) - f32(0.75) * q) if q < 1 else ONE - ramp(q, 1, 3)
        t4 = pos(ONE - ztor[i] * ztor[i] * f32(0.01))
        t5 = ONE - ramp(ry0[i] - rx[i] * _TAN_20, 0, 5)
        tapers[i] = t1 * t3 * t4 * t5 if rx[i] > 0 else ZERO
    for k in range(len(terms)):
        a13_t2, h = terms[k].wall, out[k]
        for i in range(rx.size):
            h[i] = a13_t2 * tapers[i]


@inline
def _japan_site(t: Real, v: Real) -> Real:
    soft = t.a36 + (t.a37 - t.a36) * ramp(v, 150, 250) + (t.a38 - t.a37) * ramp(v, 250, 350)
    stiff = (t.a39 - t.a38) * ramp(v, 350, 450) + (t.a40 - t.a39) * ramp(v, 450, 600)
    return soft + stiff + (t.a41 - t.a40) * ramp(v, 600, 850) + (t.a42 - t.a41) * ramp(v, 850, 1150)


@inline
def _basin_slope(t: Real, v: Real) -> Real:
    soft = t.a43 + (t.a44 - t.a43) * ramp(v, 150, 250)
    return soft + (t.a45 - t.a44) * ramp(v, 250, 400) + (t.a46 - t.a45) * ramp(v, 400, 700)


@kernel
def _evaluate(
    terms: np.ndarray,
    z1_relation: tuple,
    in_japan: bool,
    distance: np.ndarray,
    ztor: np.ndarray,
    wall: np.ndarray,
    vs30: np.ndarray,
    z1pt0: np.ndarray,
    measured: np.ndarray,
    out: Output,
) -> None:
    ln_r, ln_v, basin = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    ln_y, slope = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    tau, phi = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    c4 = terms[0].c4
    for start in range(0, vs30.size, LONG_RUN):
        rrup, top = distance[start : start + LONG_RUN], ztor[start:]
        v, z1, is_measured = vs30[start:], z1pt0[start:], measured[start:]
        for i in range(rrup.size):
            ln_r[i], ln_v[i] = HALF * ln(rrup[i] * rrup[i] + c4 * c4), ln(v[i])
            usual = usual_z1(z1_relation, ln_v[i])
            basin[i] = ln((basin_depth(z1[i], usual) + f32(0.01)) / (usual + f32(0.01)))
        for k in range(len(out.values)):
            t, h, y = terms[k], wall[k, start:], row(out, k, start)
            for i in range(rrup.size):
                path = t.event + t.spreading * ln_r[i] + t.a17 * rrup[i] + t.a15 * ramp(top[i], 0, 20) + h[i]
                rock, ln_s = exp(path + t.rock_site), smaller(ln_v[i], t.ln_v1) - t.ln_vlin
                ln_y[i] = path + soil_term(t.a10, t.b, t.c, _N, ln_s, rock) + _basin_slope(t, v[i]) * basin[i]
                slope[i] = ONE + soil_slope(t.b, t.c, _N, ln_s, rock)
            if in_japan:
                for i in range(rrup.size):
                    ln_y[i] += _japan_site(t, v[i])
            for i in range(rrup.size):
                y[i] = stored(out, ln_y[i])
            if len(out.scatter):
                for i in range(rrup.size):
                    p = t.phi + t.phi_measured * is_measured[i] + t.phi_far * ramp(rrup[i], 30, 80)
                    of_soil = f32(0.99) * p if p < f32(0.4) else f32(0.4)
                    tau[i] = t.tau * slope[i]
                    phi[i] = np.sqrt((p * p - of_soil * of_soil) * slope[i] * slope[i] + of_soil * of_soil)
                store_scatter(out, k, start, tau[: rrup.size], phi)


class Abrahamson2014(NgaWest2):
    name, table = "abrahamson-2014", "abrahamson_2014"
    reference = "Abrahamson et al. (2014)"
    horizontal = "RotD50"
    metric = distances("rrup", "rx", "ry0")
    parameters = ("ztor", "dip", "width", "z1pt0", "vs30measured")
    magnitude_range, largest = (3.0, 8.5), {}
    max_distance, vs30_range = 300.0, (180.0, 1000.0)

    def terms(self, quake: Earthquake, rows: list[int]) -> np.ndarray:
        t, m = Coefficients(self.table, rows), quake.magnitude
        china, japan, taiwan = (name in self.words for name in ("china", "japan", "taiwan"))
        m_c = max(m, 5)
        scaling = np.where(m_c > t.m1, -0.41, -0.1) * (m_c - t.m1) + t.a8 * (8.5 - m_c) ** 2 + t.a6 * min(m - 5, 0)
        normal = t.a12 * base.ramp(m, 4, 5) * (self.mechanism(quake.rake) == "normal")
        t2 = 1 + 0.2 * (m - 6.5) - 0.8 * min(m - 6.5, 0) ** 2 if m > 5.5 else 0.0
        a10, v1 = t.a10 + t.a31 * taiwan, _v1(t.T)
        estimated, measured = (t[f"s1{kind}"] + (t[f"s2{kind}"] - t[f"s1{kind}"]) * base.ramp(m, 4, 6) for kind in "em")
        return t.records(
            "b c a15 a36 a37 a38 a39 a40 a41 a42 a43 a44 a45 a46",
            event=t.a1 + scaling + normal,
            spreading=t.a2 + 0.275 * (m_c - t.m1),
            c4=1 + 3.5 * base.ramp(m, 4, 5),
            a17=t.a17 + t.a28 * china + t.a29 * japan + t.a25 * taiwan,
            wall=t.a13 * t2,
            a10=a10,
            ln_v1=np.log(v1),
            ln_vlin=np.log(t.vlin),
            rock_site=(a10 + _N * t.b) * np.log(np.minimum(_ROCK, v1) / t.vlin) + t.a42 * japan,
            tau=t.s3 + (t.s4 - t.s3) * base.ramp(m, 5, 7),
            phi=t.s5 if japan else estimated,
            phi_measured=0 if japan else measured - estimated,
            phi_far=(t.s6 - t.s5) * japan,
        )

    def evaluate(self, terms: np.ndarray, inputs: Inputs, out: Output) -> None:
        in_japan = "japan" in self.words
        z1_relation = constants(5.23, 412, 2) if in_japan else constants(7.67, 610, 4)
        rupture = inputs["rrup"], inputs["ztor"], self._wall_term(terms, inputs)
        _evaluate(terms, z1_relation, in_japan, *rupture, inputs["vs30"], inputs["z1pt0"], inputs["vs30measured"], out)

    def _wall_term(self, terms: np.ndarray, inputs: Inputs) -> np.ndarray:
        """The hanging-wall term in ln units, shape (terms, sites)."""
        out = np.empty((len(terms), inputs["rx"].size), f32)
        _wall(terms, *(inputs[name] for name in ("rx", "ry0", "ztor", "dip", "width")), out)
        return out

    def vs30_kinks(self, rows: list[int]) -> list[float]:
        t = Coefficients(self.table, rows)
        return [*t.vlin, *_v1(t.T), *_BASIN_VS30, *(_JAPAN_VS30 if "japan" in self.words else ())]


def _v1(periods: np.ndarray) -> np.ndarray:
    """The Vs30 above which nothing changes."""
    return np.where(periods >= 3, 800, 1500 * (periods.clip(0.5) / 0.5) ** -0.35)
