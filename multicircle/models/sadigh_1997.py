"""Sadigh, Chang, Egan, Makdisi and Youngs (1997), rock PGA: the model of PEER's hazard verification tests."""

from math import exp, log

import numpy as np

from ..errors import InputError
from ..kernels.spectra import Output
from .base import Earthquake, Inputs
from .metrics import RRUP
from .pga_relation import PgaRelation, Terms

_ROCK = 750.0


class Sadigh1997(PgaRelation):
    name = "sadigh-1997"
    reference = "Sadigh et al. (1997)"
    metric = RRUP
    magnitude_range, max_distance = (4.0, 8.0), 100.0
    variants = ("rock-only",)

    def __init__(self, *words: str) -> None:
        """OpenQuake's class of this name has another equation for soil, so in its place we refuse soil."""
        if "rock-only" in words:
            self.vs30_range, self.vs30_steps = (_ROCK, 5000.0), (_ROCK,)
            self.least_vs30 = _ROCK + 1

    def evaluate(self, terms: np.ndarray, inputs: Inputs, out: Output) -> None:
        if self.vs30_range and (inputs["vs30"] <= _ROCK).any():
            raise InputError(f"SadighEtAl1997 is supported only on rock, where Vs30 is above {_ROCK:g} m/s")
        super().evaluate(terms, inputs, out)

    def equation(self, quake: Earthquake) -> Terms:
        m, reverse = quake.magnitude, log(1.2) if self.mechanism(quake.rake) else 0.0
        if m <= 6.5:
            return Terms(-0.624 + 1.0 * m + reverse, c=-2.1, saturation=exp(1.29649 + 0.250 * m))
        return Terms(-1.274 + 1.1 * m + reverse, c=-2.1, saturation=exp(-0.48451 + 0.524 * m))

    def sigma(self, magnitude: float) -> float:
        return 1.39 - 0.14 * magnitude if magnitude < 7.21 else 0.38

    def mechanism(self, rake: float | None) -> str | None:
        return "reverse" if rake is not None and 45 <= rake <= 135 else None
