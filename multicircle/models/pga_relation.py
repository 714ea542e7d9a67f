"""The form that the older PGA relations share: ln PGA = constant + c ln(r + saturation) + k r, r = hypot(R, h)."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from ..kernels.jit import kernel
from ..kernels.spectra import Output, row, stored
from ..kernels.vecmath import ln
from .base import Earthquake, Inputs, Model
from .settings import ACTIVE_CRUST


class Terms(NamedTuple):
    constant: float
    c: float
    saturation: float = 0.0
    k: float = 0.0
    h: float = 0.0


@kernel
def _medians(terms: np.ndarray, distance: np.ndarray, out: Output) -> None:
    constant, c, saturation, k, h = terms[0], terms[1], terms[2], terms[3], terms[4]
    for measure in range(len(out.values)):
        y = row(out, measure, 0)
        for i in range(distance.size):
            r = np.sqrt(distance[i] * distance[i] + h * h)
            y[i] = stored(out, constant + c * ln(r + saturation) + k * r)


class PgaRelation(Model):
    setting = ACTIVE_CRUST

    @abstractmethod
    def equation(self, quake: Earthquake) -> Terms:
        """The terms of this model's equation for PGA in g."""

    @abstractmethod
    def sigma(self, magnitude: float) -> float:
        """The total standard deviation, in ln units."""

    def terms(self, quake: Earthquake, rows: list[int]) -> np.ndarray:
        return np.array(self.equation(quake))

    def evaluate(self, terms: np.ndarray, inputs: Inputs, out: Output) -> None:
        _medians(terms, inputs[self.metric.name], out)

    def scatter(self, quake: Earthquake) -> dict[str, np.ndarray]:
        return {"sigma": np.array([self.sigma(quake.magnitude)])}
