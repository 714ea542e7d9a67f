"""A weighted mean of several models for one earthquake: of their ln medians, and of their variances."""

import copy
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..kernels import spectra
from ..kernels.spectra import Output
from .base import SCATTER, Earthquake, Inputs, Model
from .measures import in_cube_order, offered
from .metrics import together
from .settings import Setting
from .spectrum import Spectrum


class WeightedModel(NamedTuple):
    model: Model
    weight: float


class Mean(Model):
    """The weighted mean of several models. Its range is what the members' ranges have in common."""

    def __init__(self, members: list[WeightedModel]) -> None:
        self.members, models = members, [member.model for member in members]
        self.name = ",".join(f"{model.name}={weight:g}" for model, weight in members)
        self.reference = "; ".join(dict.fromkeys(model.reference for model in models))
        self.metric = together([model.metric for model in models])
        self.parameters = tuple(dict.fromkeys(name for model in models for name in model.parameters))
        self.inputs = tuple(file for model in models for file in model.inputs)
        self.component = models[0].component
        if any(model.component != self.component for model in models):
            raise InputError("a mean cannot mix horizontal and vertical motion")

        # With every member's periods, interpolating the mean is the same as the mean of their interpolations.
        self.imts = in_cube_order(name for model in models for name in model.imts)
        for model in models:
            self.imts = offered(self.imts, model.imts)
        if not self.imts:
            raise InputError(f"the models of {self.name} have no measure in common")
        self._scatter = tuple(name for name in SCATTER if all(name in model.scatter_names for model in models))
        if any(model.varying_scatter for model in models):
            self.varying_scatter = self._scatter

        self.magnitude_range = _overlap([model.magnitude_range for model in models])
        self.max_distance = min(model.max_distance for model in models)
        ranges = [model.vs30_range for model in models if model.vs30_range]
        self.vs30_range = _overlap(ranges) if ranges else None
        settings = [model.setting for model in models]
        names = " and ".join(dict.fromkeys(setting.name for setting in settings))
        self.setting = Setting(
            names, frozenset.intersection(*(s.kinds for s in settings)), _overlap([s.depths for s in settings])
        )

    def prepared(self, imts: tuple[str, ...], site_parameters: Mapping[str, float] | None = None) -> Model:
        """Members that live elsewhere are asked for the very measures, so those count as tabulated."""
        if not self.provenance:
            return self
        mean = copy.copy(self)
        mean.members = [WeightedModel(model.prepared(imts), weight) for model, weight in self.members]
        mean.imts = in_cube_order((*self.imts, *offered(imts, self.imts)))
        return mean

    @property
    def provenance(self) -> str | None:
        return "\n".join(filter(None, (member.model.provenance for member in self.members))) or None

    def terms(self, quake: Earthquake, rows: list[int]) -> list[Spectrum]:
        return [Spectrum(member.model, quake, tuple(self.imts[row] for row in rows)) for member in self.members]

    def evaluate(self, terms: list[Spectrum], inputs: Inputs, out: Output) -> None:
        count = inputs["vs30"].size
        ln_medians = np.zeros((len(out.values), count), np.float32)
        variances = np.zeros((len(out.scatter), *ln_medians.shape), np.float32)
        for spectrum, member in zip(terms, self.members):
            of_member, weight = spectrum.distribution(inputs), np.float32(member.weight)
            ln_medians += weight * of_member.ln_medians
            for total, name in zip(variances, self.varying_scatter):
                total += weight * of_member.scatter[name] ** 2
        spectra.store(ln_medians, out)
        if len(out.scatter):
            out.scatter[:, :, out.start : out.start + count] = np.sqrt(variances)

    def scatter(self, quake: Earthquake) -> dict[str, np.ndarray]:
        if self.varying_scatter:
            return {}
        spectra = self.terms(quake._replace(ms=quake.ms or quake.magnitude), list(range(len(self.imts))))
        weights = [member.weight for member in self.members]
        return {
            name: np.sqrt(np.dot(weights, [spectrum.scatter[name] ** 2 for spectrum in spectra]))
            for name in self._scatter
        }

    def covers(self, quake: Earthquake) -> bool:
        return all(member.model.covers(quake) for member in self.members)

    def flags(self, inputs: Inputs) -> np.ndarray | None:
        by_member = [of_member for member in self.members if (of_member := member.model.flags(inputs)) is not None]
        return np.bitwise_or.reduce(by_member) if by_member else None

    @property
    def default_imts(self) -> tuple[str, ...]:
        return tuple(name for name in self.imts if all(name in member.model.default_imts for member in self.members))

    @property
    def coefficients(self) -> str | None:
        return "\n".join(filter(None, (member.model.coefficients for member in self.members))) or None


def _overlap(ranges: list[tuple[float, float]]) -> tuple[float, float]:
    return max(low for low, _ in ranges), min(high for _, high in ranges)
