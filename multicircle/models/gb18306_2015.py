"""The ellipses of China's zoning map, GB 18306-2015 (Yu, Li and Xiao 2013).

lg Y = A + B Ms + C lg(R + D exp(E Ms)), once for the long axis, which follows the strike, and once for the short.
"""

import numpy as np

from ..errors import InputError
from ..kernels.jit import RUN, inline, kernel
from ..kernels.spectra import Output, row, stored
from ..kernels.sphere import triple
from ..kernels.vecmath import HALF, ONE, Real, exp, f32, larger, ln, smaller
from .base import Earthquake, Inputs, Model, published
from .measures import ln_cgs
from .metrics import ELLIPSE
from .settings import SHALLOW_CRUST

REGIONS = ("tibet", "eastern", "xinjiang", "moderate")
_BRACKET, _HALVINGS = f32(32), 23  # of ln Y below its cap: enough for the antipode, and narrowed to 2e-6


@inline
def _at_the_epicentre(axis: tuple[Real, Real, Real]) -> Real:
    constant, c, saturation = axis
    return constant + c * ln(saturation)


@inline
def _radius(axis: tuple[Real, Real, Real], ln_y: Real) -> Real:
    constant, c, saturation = axis
    return larger(f32(1e-9), exp((ln_y - constant) * (ONE / c)) - saturation)


@kernel
def _medians(terms: np.ndarray, along_strike: np.ndarray, across_strike: np.ndarray, out: Output) -> None:
    """Bisect for the Y whose ellipse passes through each site, up to the smaller of the two axes' peaks."""
    for k in range(len(out.values)):
        long, short = triple(terms[k, 0], 0), triple(terms[k, 1], 0)
        cap = smaller(_at_the_epicentre(long), _at_the_epicentre(short))
        for start in range(0, along_strike.size, RUN):
            along, across = along_strike[start : start + RUN], across_strike[start:]
            ln_y, step = row(out, k, start)[: along.size], HALF * _BRACKET
            ln_y[:] = cap - step
            for _ in range(_HALVINGS):
                step *= HALF
                for i in range(ln_y.size):
                    u, v = along[i] / _radius(long, ln_y[i]), across[i] / _radius(short, ln_y[i])
                    ln_y[i] += step if u * u + v * v <= ONE else -step
            for i in range(ln_y.size):
                ln_y[i] = stored(out, ln_y[i])


class Gb18306(Model):
    reference = "GB 18306-2015"
    reads_rake = False
    metric = ELLIPSE
    imts = ("PGA", "PGV")
    magnitude_type, setting = "Ms", SHALLOW_CRUST
    magnitude_range, max_distance = (4.5, 8.0), 200.0

    def __init__(self, region: str) -> None:
        table = published("gb18306_2015")
        self.name = f"gb18306-{region}"
        rows = table[table["region"] == region].set_index("axis", append=True)
        self._table = rows.loc[[(imt, axis) for imt in self.imts for axis in ("long", "short")]]

    def terms(self, quake: Earthquake, rows: list[int]) -> np.ndarray:
        if quake.ms is None:
            raise InputError(f"{self.name} needs the surface-wave magnitude: give `ms`")
        t, branch = self._table, "le6p5" if quake.ms <= 6.5 else "gt6p5"
        constant = np.log(10) * (t[f"A_{branch}"] + t[f"B_{branch}"] * quake.ms)
        constant -= [ln_cgs(imt) for imt, _ in t.index]
        return np.column_stack([constant, t["C"], t["D"] * np.exp(t["E"] * quake.ms)]).reshape(2, 2, 3)[rows]

    def evaluate(self, terms: np.ndarray, inputs: Inputs, out: Output) -> None:
        _medians(terms, inputs["along_strike"], inputs["across_strike"], out)

    def scatter(self, quake: Earthquake) -> dict[str, np.ndarray]:
        return {"sigma": np.log(10) * self._table["sigma_log10"].to_numpy()[::2]}

    def covers(self, quake: Earthquake) -> bool:
        return super().covers(Earthquake(quake.ms or 0))
