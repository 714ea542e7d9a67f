"""Eastern North America: Atkinson and Boore (2006), BSSA 96(6), 2181-2205, with its erratum of 2007, and the stress
that depends on magnitude of Atkinson and Boore (2011), BSSA 101(3), 1121-1135."""

import math

import numpy as np

from ..kernels.jit import inline, kernel
from ..kernels.spectra import LONG_RUN, VS30, Output, row, stored
from ..kernels.vecmath import ONE, Real, f32, larger, ln, pos, ramp, smaller
from .base import Coefficients, Earthquake, Inputs, Model, published
from .measures import GRAVITY, ln_cgs
from .metrics import RRUP
from .settings import STABLE_CRUST

_TABLE = "atkinson_boore_2006"
_HARD_ROCK = f32(2000)
_LN_10, _LN_70, _LN_140, _LN_180, _LN_300, _LN_760 = (f32(math.log(x)) for x in (10, 70, 140, 180, 300, 760))
_LN_60_GAL, _LN_100_GAL = f32(math.log(60 / GRAVITY)), f32(math.log(100 / GRAVITY))


@inline
def _ln_motion(t: Real, r: Real, ln_r: Real) -> Real:
    spreading = t.direct * smaller(ln_r, _LN_70) + t.far * pos(ln_r - _LN_140) + t.near * pos(_LN_10 - ln_r)
    return t.event + spreading + t.c10 * r


@kernel
def _medians(boundary: np.ndarray, hard: np.ndarray, distance: np.ndarray, vs30: np.ndarray, out: Output) -> None:
    """The terms for 760 m/s and for hard rock have a row for PGA, which drives the site term, then one per measure."""
    r, ln_r, ln_v = np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    strength = np.empty(LONG_RUN, f32)
    for start in range(0, vs30.size, LONG_RUN):
        rrup, v = distance[start : start + LONG_RUN], vs30[start:]
        for i in range(rrup.size):
            r[i] = larger(ONE, rrup[i])
            ln_r[i], ln_v[i] = ln(r[i]), ln(v[i])
            strength[i] = larger(_ln_motion(boundary[0], r[i], ln_r[i]), _LN_60_GAL) - _LN_100_GAL
        for k in range(len(out.values)):
            t, of_rock, y = boundary[k + 1], hard[k + 1], row(out, k, start)
            for i in range(rrup.size):
                b_nl = t.b1 + (t.b2 - t.b1) * ramp(ln_v[i], _LN_180, _LN_300) - t.b2 * ramp(ln_v[i], _LN_300, _LN_760)
                on_soil = _ln_motion(t, r[i], ln_r[i]) + t.b_lin * (ln_v[i] - _LN_760) + b_nl * strength[i]
                on_rock = _ln_motion(of_rock, r[i], ln_r[i])
                y[i] = stored(out, on_rock if v[i] >= _HARD_ROCK else on_soil)


class AtkinsonBoore2006(Model):
    metric, setting = RRUP, STABLE_CRUST
    reads_rake = False
    magnitude_range, max_distance, vs30_range = (4.0, 8.0), 1000.0, (180.0, 5000.0)
    vs30_steps = (np.nextafter(_HARD_ROCK, f32(0)),)
    distance_refinement, least_distance = 4, 1.0

    def __init__(self, year: int) -> None:
        self.name, self.reference, self._year = f"atkinson-boore-{year}", f"Atkinson and Boore ({year})", year
        self.imts = tuple(published(_TABLE).index)

    def terms(self, quake: Earthquake, rows: list[int]) -> list[np.ndarray]:
        """The paper's are in lg of cm/s2 or cm/s."""
        t, m = Coefficients(_TABLE, [0, *rows]), quake.magnitude
        doublings = 0 if self._year == 2006 else math.log2(10 ** (3.45 - 0.2 * max(m, 5)) / 140)
        stress = doublings * (0.05 + t.delta * np.clip((m - t.m1) / (t.mh - t.m1), 0, 1))
        to_our_units = [-ln_cgs(self.imts[index]) for index in (0, *rows)]

        def records(ground: str) -> np.ndarray:
            c = {index: t[f"c{index}_{ground}"] for index in range(1, 11)}
            return t.records(
                "b_lin b1 b2",
                event=math.log(10) * (c[1] + c[2] * m + c[3] * m**2 + stress) + to_our_units,
                direct=c[4] + c[5] * m,
                far=c[6] + c[7] * m,
                near=c[8] + c[9] * m,
                c10=math.log(10) * c[10],
            )

        return [records("bc"), records("rock")]

    def evaluate(self, terms: list[np.ndarray], inputs: Inputs, out: Output) -> None:
        _medians(*terms, inputs["rrup"], inputs["vs30"], out)

    def scatter(self, quake: Earthquake) -> dict[str, np.ndarray]:
        return {"sigma": np.full(len(self.imts), 0.3 * math.log(10))}

    def flags(self, inputs: Inputs) -> np.ndarray:
        return np.uint8(VS30) * ((inputs["vs30"] > 760) & (inputs["vs30"] < _HARD_ROCK))

    def vs30_kinks(self, rows: list[int]) -> list[float]:
        return [180, 300, 760]
