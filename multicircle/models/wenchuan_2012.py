"""Liu Lang and Li Xiaojun (2012), Peak ground acceleration attenuation relationship of Wenchuan 8.0 earthquake."""

import numpy as np
import pandas as pd

from ..errors import InputError, number
from ..kernels.jit import kernel
from ..kernels.spectra import FLOORED, Output, row, stored
from ..kernels.vecmath import larger, ln
from .base import Earthquake, Inputs, Model, published
from .measures import ln_cgs
from .metrics import TRACE
from .settings import ACTIVE_CRUST

SIDES = ("hanging wall", "footwall")
COMPONENTS = ("horizontal", "vertical")
MAX_DISTANCE = 500.0


@kernel
def _medians(terms: np.ndarray, distance: np.ndarray, side: np.ndarray, out: Output) -> None:
    for k in range(len(out.values)):
        h, f, y = terms[k, 0], terms[k, 1], row(out, k, 0)
        hanging, foot = (h[0], h[1], h[2], h[3]), (f[0], f[1], f[2], f[3])
        for i in range(distance.size):
            b0, b1, b2, floor = hanging if side[i] > 0 else foot
            r = larger(floor, distance[i])
            y[i] = stored(out, b0 + b1 * r + b2 * ln(r))  # equation 1, in natural logarithms


class Wenchuan2012(Model):
    """The Wenchuan relations: lg Y = b0 + b1 R + b2 lg R on each side of the trace.

    It describes one earthquake, so it has no magnitude term, no site term and no sigma.
    """

    reference = "Liu and Li (2012)"
    reads_rake = False
    metric = TRACE
    setting = ACTIVE_CRUST
    max_distance = MAX_DISTANCE

    def __init__(self, name: str, component: str, table: pd.DataFrame | None = None) -> None:
        self.name, self.component, self._own = name, component, table
        if table is None:
            table = published("wenchuan_2012")
        else:
            self.reference = "the form of Liu and Li (2012), with a user's coefficients"
        by_component = {component: _terms(table[table["component"] == component]) for component in COMPONENTS}
        if not by_component[component]:
            raise InputError(f"there are no rows for the {component} component")
        self.imts = tuple(by_component[component])
        self._terms = np.array(list(by_component[component].values()), np.float32)
        magnitude = float(np.max(table.get("magnitude", 7.9)))
        self.magnitude_range = round(magnitude - 0.2, 6), round(magnitude + 0.2, 6)
        self._pga_terms = np.array([terms["PGA"] for terms in by_component.values() if "PGA" in terms], np.float32)
        if len(self._pga_terms) == 2:
            self.extra_fields = {"vh_ratio": ("vertical over horizontal peak ground acceleration", "1")}

    def terms(self, quake: Earthquake, rows: list[int]) -> np.ndarray:
        return self._terms[rows]

    def evaluate(self, terms: np.ndarray, inputs: Inputs, out: Output) -> None:
        _medians(terms, inputs["rtrace"], inputs["side"], out)

    def flags(self, inputs: Inputs) -> np.ndarray:
        hanging, foot = self._terms[..., 3].max(axis=0)
        return np.uint8(FLOORED) * (inputs["rtrace"] < np.where(inputs["side"] > 0, hanging, foot))

    def extras(self, inputs: Inputs) -> dict[str, np.ndarray]:
        if not self.extra_fields:
            return {}
        ln_pga = np.empty((2, inputs["side"].size), np.float32)
        _medians(self._pga_terms, inputs["rtrace"], inputs["side"], Output(ln_pga, 0, False))
        return {"vh_ratio": np.exp(ln_pga[1] - ln_pga[0])}

    @property
    def coefficients(self) -> str | None:
        return None if self._own is None else self._own.to_csv()


def _terms(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """The (b0, b1, b2, floor) of each side by measure, converted to ln of g or cm/s."""
    terms = {}
    for imt, rows in table.groupby(level=0, sort=False):
        if sorted(rows["side"]) != sorted(SIDES):
            raise InputError(f"{imt} needs one row for the hanging wall and one for the footwall")
        number(f"floor of {imt}", rows["floor"].min(), 0, above=True)
        values = rows.set_index("side").loc[list(SIDES), ["b0", "b1", "b2", "floor"]].to_numpy(float)
        terms[str(imt)] = values * (np.log(10), np.log(10), 1, 1) - (ln_cgs(str(imt)), 0, 0, 0)
    return terms
