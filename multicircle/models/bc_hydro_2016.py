"""The BC Hydro subduction model: Abrahamson, Gregor and Addo (2016), Earthquake Spectra 32(1), 23-44."""

import math

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.soil import soil_term
from ..kernels.spectra import LONG_RUN, Output, row, stored
from ..kernels.vecmath import Real, exp, f32, larger, ln, smaller
from .base import Coefficients, Earthquake, Inputs, Key, Model, published
from .metrics import RHYPO, RRUP
from .settings import INTERFACE, SLAB

_TABLE = "bc_hydro_2016"
_C, _N = f32(1.88), f32(1.18)
_LN_ROCK = f32(math.log(1000))
_TAU, _PHI = 0.43, 0.60
_BRANCHES = {"central": 0.0, "low": -0.2, "high": 0.2}  # added to the magnitude at which the scaling breaks


@inline
def _ln_rock(t: Real, r: Real, ln_r: Real, zhyp: Real, backarc: Real, ln_beyond_arc: Real) -> Real:
    depth = t.t11 * (smaller(zhyp, f32(120)) - f32(60))
    return t.event + t.spreading * ln_r + t.t6 * r + depth + backarc * (t.arc + t.arc_slope * ln_beyond_arc)


@kernel
def _medians(
    terms: np.ndarray, distance: np.ndarray, zhyp: np.ndarray, vs30: np.ndarray, backarc: np.ndarray, out: Output
) -> None:
    """Store the medians. `terms` has a row for PGA, which drives the site term, then one per measure."""
    ln_r, ln_beyond_arc = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    ln_v, pga_rock = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    pga = terms[0]
    rock_site = (pga.t12 + _N * pga.b) * (_LN_ROCK - pga.ln_vlin)
    for start in range(0, vs30.size, LONG_RUN):
        r, depth, v, back = distance[start : start + LONG_RUN], zhyp[start:], vs30[start:], backarc[start:]
        for i in range(r.size):
            ln_r[i], ln_v[i] = ln(r[i] + pga.saturation), ln(v[i])
            ln_beyond_arc[i] = ln(larger(r[i], pga.arc_distance) * f32(1 / 40))
            pga_rock[i] = exp(_ln_rock(pga, r[i], ln_r[i], depth[i], back[i], ln_beyond_arc[i]) + rock_site)
        for k in range(len(out.values)):
            t, y = terms[k + 1], row(out, k, start)
            for i in range(r.size):
                ln_s = smaller(ln_v[i], _LN_ROCK) - t.ln_vlin
                soil, linear = soil_term(t.t12, t.b, _C, _N, ln_s, pga_rock[i]), (t.t12 + _N * t.b) * ln_s
                site = soil if v[i] < t.vlin else linear
                y[i] = stored(out, _ln_rock(t, r[i], ln_r[i], depth[i], back[i], ln_beyond_arc[i]) + site)


class _BcHydro(Model):
    reference = "Abrahamson et al. (2016)"
    reads_rake = False
    variants = exclusive = tuple(_BRANCHES)
    max_distance, vs30_range = 300.0, (150.0, 1500.0)
    distance_refinement = 3

    def __init__(self, branch: str = "central") -> None:
        self.imts, self._branch = tuple(published(_TABLE).index), _BRANCHES[branch]
        vlin = published(_TABLE)["vlin"].to_numpy(f32)
        self.vs30_steps = tuple(np.nextafter(np.unique(vlin[vlin > 1000]), f32(0)))  # there s has stopped short of 1

    def _records(
        self, t: Coefficients, m: float, delta_c: np.ndarray | float, **constant: np.ndarray | float
    ) -> np.ndarray:
        event = t.t1 + 0.9 * (np.minimum(m, 7.8 + delta_c + self._branch) - 7.8) + t.t13 * (10 - m) ** 2
        return t.records(
            "t6 t12 b vlin",
            event=event + constant.pop("event", 0),
            spreading=t.t2 + 0.1 * (m - 7.8) + constant.pop("spreading", 0),
            saturation=10 * math.exp(0.4 * (m - 6)),
            ln_vlin=np.log(t.vlin),
            **{name: constant[name] for name in ("t11", "arc", "arc_slope", "arc_distance")},
        )

    def evaluate(self, terms: np.ndarray, inputs: Inputs, out: Output) -> None:
        distance = inputs[self.metric.name]
        zhyp = inputs["zhyp"] if "zhyp" in self.parameters else np.zeros_like(distance)
        _medians(terms, distance, zhyp, inputs["vs30"], inputs["backarc"], out)

    def scatter(self, quake: Earthquake) -> dict[str, np.ndarray]:
        values = {"sigma": math.hypot(_TAU, _PHI), "tau": _TAU, "phi": _PHI}
        return {name: np.full(len(self.imts), value) for name, value in values.items()}

    def vs30_kinks(self, rows: list[int]) -> list[float]:
        return [*Coefficients(_TABLE, rows).vlin, 1000]


class BcHydroInterface(_BcHydro):
    name, metric, setting = "bc-hydro-2016-interface", RRUP, INTERFACE
    parameters = ("backarc",)
    magnitude_range = (6.0, 9.5)  # its records end at 8.4, and it is extended by simulations

    def terms(self, quake: Earthquake, rows: list[int]) -> np.ndarray:
        t = Coefficients(_TABLE, [0, *rows])
        delta_c = np.interp(np.log(t.T.clip(0.01)), np.log([0.3, 0.5, 1, 2, 3]), [0.2, 0.1, 0, -0.1, -0.2])
        return self._records(t, quake.magnitude, delta_c, t11=0, arc=t.t15, arc_slope=t.t16, arc_distance=100)


class BcHydroSlab(_BcHydro):
    name, metric, setting = "bc-hydro-2016-slab", RHYPO, SLAB
    parameters = ("zhyp", "backarc")
    magnitude_range = (5.0, 7.9)

    def terms(self, quake: Earthquake, rows: list[int]) -> np.ndarray:
        t = Coefficients(_TABLE, [0, *rows])
        backarc = {"arc": t.t7, "arc_slope": t.t8}
        return self._records(
            t, quake.magnitude, -0.3, event=t.t10, spreading=t.t14, t11=t.t11, arc_distance=85, **backarc
        )

    def keys(self, magnitude: float) -> tuple[Key, ...]:
        return (Key("zhyp", 0, 120, 2.5),)
