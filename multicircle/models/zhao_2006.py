"""Zhao et al. (2006), Bulletin of the Seismological Society of America 96(3), 898-913."""

import numpy as np

from ..kernels.jit import kernel
from ..kernels.spectra import Output, row, stored
from ..kernels.vecmath import ZERO, clip, f32, larger, ln
from .base import Coefficients, Earthquake, Inputs, Key, Model, fault_type, published
from .measures import GRAVITY
from .metrics import RRUP
from .settings import ACTIVE_CRUST, INTERFACE, SLAB

_TABLE = "zhao_2006"
_SETTINGS = {"crustal": ACTIVE_CRUST, "interface": INTERFACE, "slab": SLAB}
_LEAST_DISTANCE = f32(0.1)  # km: the slab's path term is infinite at 0


@kernel
def _medians(terms: np.ndarray, rrup: np.ndarray, zhyp: np.ndarray, vs30: np.ndarray, out: Output) -> None:
    for k in range(len(out.values)):
        t, y = terms[k], row(out, k, 0)
        ch, c1, c2, c3, c4 = t.ch, t.c1, t.c2, t.c3, t.c4
        for i in range(rrup.size):
            r, v = rrup[i], vs30[i]
            site = ch if v > 1100 else c1 if v > 600 else c2 if v > 300 else c3 if v > 200 else c4
            path = t.b * r - ln(r + t.saturation) + t.ssl * ln(larger(_LEAST_DISTANCE, r))
            y[i] = stored(out, t.event + path + t.e * clip(zhyp[i] - f32(15), ZERO, f32(110)) + site)


class Zhao2006(Model):
    reference = "Zhao et al. (2006)"
    metric = RRUP
    parameters = ("zhyp",)
    magnitude_range, max_distance, vs30_range = (5.0, 8.3), 300.0, (100.0, 3000.0)
    vs30_steps = (200, 300, 600, 1100)

    def __init__(self, kind: str) -> None:
        self.name, self.setting, self._kind = f"zhao-2006-{kind}", _SETTINGS[kind], kind
        self.imts = tuple(published(_TABLE).index)

    def terms(self, quake: Earthquake, rows: list[int]) -> np.ndarray:
        t, m = Coefficients(_TABLE, rows), quake.magnitude
        by_kind = {
            "crustal": t.fr * self.mechanism(quake.rake) + t.qc * (m - 6.3) ** 2 + t.wc,
            "interface": t.si + t.qi * (m - 6.3) ** 2 + t.wi,
            "slab": t.ss + t.ps * (m - 6.5) + t.qs * (m - 6.5) ** 2 + t.ws,
        }
        return t.records(
            "b e ch c1 c2 c3 c4",
            event=t.a * m + by_kind[self._kind] - np.log(GRAVITY),
            saturation=t.c * np.exp(t.d * m),
            ssl=t.ssl * (self._kind == "slab"),
        )

    def evaluate(self, terms: np.ndarray, inputs: Inputs, out: Output) -> None:
        _medians(terms, inputs["rrup"], inputs["zhyp"], inputs["vs30"], out)

    def scatter(self, quake: Earthquake) -> dict[str, np.ndarray]:
        tau, phi = (published(_TABLE)[name].to_numpy() for name in (f"tau_{self._kind[0]}", "phi"))
        return {"sigma": np.hypot(tau, phi), "tau": tau, "phi": phi}

    def mechanism(self, rake: float | None) -> bool:
        """Whether a rake takes the term for reverse faults."""
        return self._kind == "crustal" and fault_type(rake, within=45) == "reverse"

    def keys(self, magnitude: float) -> tuple[Key, ...]:
        return (Key("zhyp", 15, 125, 2.5),)
