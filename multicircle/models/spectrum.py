"""A model applied to one earthquake and a list of measures. Scenarios, hazard and residuals all go through it."""

from typing import NamedTuple

import numpy as np

from ..kernels import spectra
from ..kernels.spectra import Output
from ..sources.surface import Measurable
from .base import RUPTURE_PARAMETERS, Earthquake, Inputs, Model
from .geometric_mean import conversion
from .ground import SITE_PARAMETERS
from .measures import bracket


class Distribution(NamedTuple):
    """The distribution of ln Y. Arrays have the shape (measures, sites), or (measures, 1) where a sigma does not
    vary."""

    ln_medians: np.ndarray
    scatter: dict[str, np.ndarray]


class Spectrum:
    """One model's motions for one earthquake, at any measures.

    Between tabulated periods, ln Y and the sigmas are linear in ln T.
    """

    def __init__(self, model: Model, quake: Earthquake, imts: tuple[str, ...]) -> None:
        model = model.prepared(imts)
        self.model, self.imts = model, imts
        lower, upper, weight = map(np.array, zip(*(bracket(imt, model.imts, model.name) for imt in imts)))
        self._between = np.flatnonzero(weight)
        self._weights = weight[self._between, None].astype(np.float32)
        self.rows = [*lower, *upper[self._between]]
        self.terms = model.terms(quake, self.rows)
        if isinstance(self.terms, np.ndarray) and self.terms.dtype.names is None:
            self.terms = np.ascontiguousarray(self.terms, np.float32)
        self.scatter = {
            name: (values[lower] + weight * (values[upper] - values[lower])).astype(np.float32)
            for name, values in model.scatter(quake).items()
        }
        """The standard deviations by measure, where they do not vary by site."""
        self._conversions = None
        if model.as_geometric_mean and model.horizontal:
            self._conversions = np.array([conversion(model.horizontal, imt) for imt in imts], np.float32).T[..., None]
            if self.scatter:
                self.scatter["sigma"] = self._converted_sigma(self.scatter["sigma"][:, None])[:, 0]

    def _converted_sigma(self, sigma: np.ndarray) -> np.ndarray:
        assert self._conversions is not None
        _, s, r = self._conversions
        return np.sqrt(sigma**2 - s**2) / r

    def ln_medians(self, inputs: Inputs) -> np.ndarray:
        """The ln of the medians, shape (measures, sites)."""
        return self._evaluate(inputs, ()).ln_medians

    def distribution(self, inputs: Inputs) -> Distribution:
        evaluated = self._evaluate(inputs, self.model.varying_scatter)
        return Distribution(
            evaluated.ln_medians, evaluated.scatter or {name: values[:, None] for name, values in self.scatter.items()}
        )

    def write(self, inputs: Inputs, out: Output) -> None:
        """The medians themselves, and any scatter that `out` has room for. They are NaN where Vs30 is."""
        if self._between.size or self._conversions is not None:
            evaluated = self._evaluate(inputs, self.model.varying_scatter[: len(out.scatter)])
            spectra.store(evaluated.ln_medians, out)
            for stored, values in zip(out.scatter, evaluated.scatter.values()):
                stored[:, out.start : out.start + values.shape[1]] = values
        else:
            self.model.evaluate(self.terms, inputs, out)
        spectra.blank_gaps(inputs["vs30"], out)

    def _evaluate(self, inputs: Inputs, scatter: tuple[str, ...]) -> Distribution:
        count = len(self.imts)
        values = np.empty((1 + len(scatter), len(self.rows), inputs["vs30"].size), np.float32)
        self.model.evaluate(self.terms, inputs, Output(values[0], 0, False, values[1:]))
        if self._between.size:
            values[:, self._between] += self._weights * (values[:, count:] - values[:, self._between])
        if self._conversions is not None:
            values[0, :count] -= np.log(self._conversions[0])
            values[1:2, :count] = self._converted_sigma(values[1:2, :count])
        return Distribution(values[0, :count], dict(zip(scatter, values[1:, :count])))


def rupture_parameters(model: Model, surface: Measurable) -> dict[str, float]:
    """The values of the rupture parameters that a model reads."""
    return {name: surface.parameter(name) for name in model.parameters if name in RUPTURE_PARAMETERS}


def completed(model: Model, inputs: Inputs, constants: dict[str, float]) -> dict[str, np.ndarray]:
    """Complete some inputs with the model's other parameters: from `constants`, or else a site's defaults."""
    values = SITE_PARAMETERS | constants
    missing = (name for name in model.parameters if name not in inputs)
    return {**inputs, **{name: np.full(inputs["vs30"].size, values[name], np.float32) for name in missing}}
