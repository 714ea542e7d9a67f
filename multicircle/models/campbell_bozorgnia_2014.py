"""Campbell and Bozorgnia (2014), Earthquake Spectra 30(3), 1087-1115."""

import math

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.soil import soil_slope, soil_term
from ..kernels.spectra import LONG_RUN, SETTING, Output, row, store_scatter, stored
from ..kernels.vecmath import HALF, ONE, TWO, ZERO, Real, clip, constants, cosine, exp, f32, larger, ln, pos, smaller
from .base import Coefficients, Earthquake, Inputs, ramp
from .metrics import distances
from .nga_west2 import REGIONS, NgaWest2

_C, _N = f32(1.88), f32(1.18)
_LN_200, _LN_ROCK = f32(math.log(200)), f32(math.log(1100))
_PHI_OF_SOIL = 0.3
_DEEPEST_WALL = 16.66  # km of Ztor


@kernel
def _wall(
    terms: np.ndarray,
    rrup: np.ndarray,
    rjb: np.ndarray,
    rx: np.ndarray,
    ztor: np.ndarray,
    dip: np.ndarray,
    width: np.ndarray,
    out: np.ndarray,
) -> None:
    tapers, q, u = np.empty(rx.size, f32), np.empty(rx.size, f32), np.empty(rx.size, f32)
    r2 = terms[0].r2
    for i in range(rx.size):
        r1 = larger(f32(1e-6), width[i] * cosine(dip[i]))
        q[i] = rx[i] / r1
        u[i] = (rx[i] - r1) / (r2 - r1) if r2 != r1 else f32(1e6)
        by_distance = ONE - rjb[i] / rrup[i] if rrup[i] > 0 else ONE
        by_depth = ONE - f32(0.06) * ztor[i] if ztor[i] <= f32(_DEEPEST_WALL) else ZERO
        tapers[i] = by_distance * by_depth * (f32(90) - dip[i]) * f32(1 / 45) if rx[i] >= 0 else ZERO
    for k in range(len(terms)):
        t, h = terms[k], out[k]
        for i in range(rx.size):
            above, beyond = t.h1 + q[i] * (t.h2 + t.h3 * q[i]), pos(ONE + u[i] * (t.h5 + t.h6 * u[i]))
            h[i] = t.c10 * tapers[i] * (above if q[i] < 1 else beyond)


@inline
def _path(t: Real, rrup: Real, zhyp: Real, dip: Real) -> Real:
    attenuation = t.spreading * HALF * ln(rrup * rrup + t.c7 * t.c7) + t.c20 * pos(rrup - f32(80))
    return t.event + attenuation + t.c19 * dip + t.per_depth * clip(zhyp - f32(7), ZERO, f32(13))


@inline
def _site(t: Real, ln_v: Real, shallow: Real, deep: Real, pga_rock: Real) -> Real:
    ln_s = ln_v - t.ln_k1
    japan = t.japan_stiff * ln_s + t.japan_soft * smaller(ln_v - _LN_200, ZERO)
    return soil_term(t.c11, t.k2, _C, _N, ln_s, pga_rock) + japan + t.c14 * shallow + t.c16 * deep


@inline
def _basin(z2pt5: Real) -> tuple[Real, Real]:
    """What multiplies the coefficients of shallow and of deep sediments."""
    return smaller(z2pt5 - ONE, ZERO), ONE - exp(f32(-0.25) * pos(z2pt5 - f32(3)))


@kernel
def _evaluate(
    terms: np.ndarray,
    z2pt5_relation: tuple,
    distance: np.ndarray,
    zhyp: np.ndarray,
    dips: np.ndarray,
    wall: np.ndarray,
    vs30: np.ndarray,
    z2pt5: np.ndarray,
    out: Output,
) -> None:
    """Store the medians and sigmas. `terms` and `wall` have a row for PGA, then one per measure."""
    ln_v, shallow, deep = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    pga_rock, ln_pga = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    tau, phi = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    pga, (intercept, slope) = terms[0], z2pt5_relation
    rock_shallow, rock_deep = _basin(exp(intercept + slope * _LN_ROCK))
    rock_site = _site(pga, _LN_ROCK, rock_shallow, rock_deep, ONE)  # which is linear, and so needs no motion
    for start in range(0, vs30.size, LONG_RUN):
        rrup, depth, dip = distance[start : start + LONG_RUN], zhyp[start:], dips[start:]
        v, z, h = vs30[start:], z2pt5[start:], wall[0, start:]
        for i in range(rrup.size):
            ln_v[i] = ln(v[i])
            shallow[i], deep[i] = _basin(z[i] if z[i] >= 0 else exp(intercept + slope * ln_v[i]))
        for i in range(rrup.size):
            path = _path(pga, rrup[i], depth[i], dip[i]) + h[i]
            pga_rock[i] = exp(path + rock_site)
            ln_pga[i] = path + _site(pga, ln_v[i], shallow[i], deep[i], pga_rock[i])
        for k in range(len(out.values)):
            t, h, y = terms[k + 1], wall[k + 1, start:], row(out, k, start)
            for i in range(rrup.size):
                ln_y = _path(t, rrup[i], depth[i], dip[i]) + h[i] + _site(t, ln_v[i], shallow[i], deep[i], pga_rock[i])
                y[i] = stored(out, larger(ln_y, ln_pga[i] + t.floor))
            if len(out.scatter):
                between, within = _parts(t.tau, t.rho, ZERO), _parts(t.phi, t.rho, f32(_PHI_OF_SOIL**2))
                for i in range(rrup.size):
                    d = soil_slope(t.k2, _C, _N, ln_v[i] - t.ln_k1, pga_rock[i])
                    tau[i] = _deviation(between, d * pga.tau)
                    phi[i] = _deviation(within, d * pga.phi)
                store_scatter(out, k, start, tau[: rrup.size], phi)


@inline
def _parts(constant: Real, rho: Real, added: Real) -> tuple[Real, Real]:
    """The parts of own^2 + s^2 + 2 rho own s + added that do not depend on s, the scatter that comes through the
    soil."""
    return constant * constant + added, TWO * rho * constant


@inline
def _deviation(parts: tuple[Real, Real], through_soil: Real) -> Real:
    constant, linear = parts
    return np.sqrt(constant + through_soil * (through_soil + linear))


class CampbellBozorgnia2014(NgaWest2):
    name, table = "campbell-bozorgnia-2014", "campbell_bozorgnia_2014"
    reference = "Campbell and Bozorgnia (2014)"
    horizontal = "RotD50"
    metric = distances("rrup", "rjb", "rx")
    parameters = ("zhyp", "ztor", "dip", "width", "z2pt5")
    variants = (*REGIONS, "japan-site")
    setting = NgaWest2.setting._replace(depths=(0, 20))
    magnitude_range, largest = (3.3, 8.5), {"reverse": 8.0, "normal": 7.5}
    max_distance, vs30_range = 300.0, (150.0, 1500.0)

    @property
    def _on_japanese_ground(self) -> bool:
        return bool(self.words & {"japan", "japan-site"})

    def terms(self, quake: Earthquake, rows: list[int]) -> np.ndarray:
        t, m, japan = Coefficients(self.table, [0, *rows]), quake.magnitude, self._on_japanese_ground
        scaling = t.c1 * m + t.c2 * max(m - 4.5, 0) + t.c3 * max(m - 5.5, 0) + t.c4 * max(m - 6.5, 0)
        moderate, large = ramp(m, 4.5, 5.5), ramp(m, 5.5, 6.5)
        dc20 = t.dc20_china * ("china" in self.words) + t.dc20_italy_japan * bool(self.words & {"italy", "japan"})
        c10 = t.c10 * large * (1 + t.a2 * (m - 6.5))
        return t.records(
            "c7 c11 k2 h1 h2 h3 h5 h6 rho",
            event=t.c0 + scaling + t.c9 * moderate * (self.mechanism(quake.rake) == "normal"),
            spreading=t.c5 + t.c6 * m,
            c20=t.c20 + dc20,
            c19=t.c19 * (1 - moderate),
            per_depth=t.c17 + (t.c18 - t.c17) * large,
            c10=c10,
            r2=62 * m - 350,
            ln_k1=np.log(t.k1),
            japan_stiff=japan * (t.c13 + _N * t.k2),
            japan_soft=japan * (t.c12 + _N * t.k2),
            c14=t.c14 + japan * t.c15,
            c16=t.c16 * t.k3 * math.exp(-0.75),
            floor=np.where((t.T > 0) & (t.T < 0.25), 0, -np.inf),  # short periods are never below PGA
            tau=t.tau1 + (t.tau2 - t.tau1) * moderate,
            phi=np.sqrt((t.phi1 + (t.phi2 - t.phi1) * moderate) ** 2 - _PHI_OF_SOIL**2),
        )

    def evaluate(self, terms: np.ndarray, inputs: Inputs, out: Output) -> None:
        z2pt5_relation = constants(5.359, -1.102) if self._on_japanese_ground else constants(7.089, -1.144)
        rupture = inputs["rrup"], inputs["zhyp"], inputs["dip"], self._wall_term(terms, inputs)
        _evaluate(terms, z2pt5_relation, *rupture, inputs["vs30"], inputs["z2pt5"], out)

    def _wall_term(self, terms: np.ndarray, inputs: Inputs) -> np.ndarray:
        """The hanging-wall term in ln units, shape (terms, sites)."""
        out = np.empty((len(terms), inputs["rx"].size), f32)
        _wall(terms, *(inputs[name] for name in ("rrup", "rjb", "rx", "ztor", "dip", "width")), out)
        return out

    def flags(self, inputs: Inputs) -> np.ndarray:
        return np.uint8(SETTING) * ((inputs["z2pt5"] > 10) | (inputs.get("dip", np.float32(90)) < 15))

    def vs30_kinks(self, rows: list[int]) -> list[float]:
        at_depths_of_1_and_3_km = (129.4, 47.7) if self._on_japanese_ground else (491.2, 188.0)
        return [*Coefficients(self.table, rows).k1, 200, *at_depths_of_1_and_3_km]
