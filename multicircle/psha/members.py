"""The ground-motion models of a run, each with its weight in the mean."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..kernels.exceedance import Weighting, tail_polynomial
from ..models.base import RUPTURE_PARAMETERS, Earthquake, Inputs
from ..models.ground import SITE_PARAMETERS
from ..models.spectrum import Spectrum, completed
from .request import Settings, Weighted

_SMALL_RUPTURE = {"dip": 90, "width": 1, "xvf": 150}


class Quake(NamedTuple):
    """Ruptures that have the same terms in a model. The rake stands for all that the models read alike."""

    magnitude: float
    rake: float


class Motions(NamedTuple):
    ln_medians: np.ndarray  # (measures, pairs)
    sigmas: np.ndarray  # (measures, pairs or 1)


class Member:
    """One branch of a region's set of models."""

    def __init__(self, branch: int, weighted: Weighted, settings: Settings) -> None:
        self.branch, self.model = branch, weighted.model
        weights = np.array([weighted.weight_of(imt) for imt in settings.imts], np.float32)
        self.weighting = Weighting(weights, settings.cut, tail_polynomial(float(settings.cut)))
        needed = [imt for imt, weight in zip(settings.imts, weights) if weight]
        self.imts = tuple(imt if imt in needed else needed[0] for imt in settings.imts)
        """A model need not have a measure for which its weight is 0. One that it is asked for then stands in."""
        self.distance = self.model.metric.name
        self.site_parameters = tuple(name for name in SITE_PARAMETERS if name in self.model.parameters)
        self._spectra: dict[tuple[float, Hashable], Spectrum] = {}

    @cached_property
    def has_one_distance(self) -> bool:
        """Whether tables by distance can serve it: they must know of all that it reads of a rupture."""
        keys = {key.name for magnitude in (4, 9) for key in self.model.keys(magnitude)}
        is_keyed = keys.issuperset(name for name in self.model.parameters if name in RUPTURE_PARAMETERS)
        return self.model.is_smooth and len(self.model.metric.fields) == 1 and is_keyed

    @cached_property
    def keys(self) -> tuple[Hashable, ...]:
        """What its tables by distance are made for, besides magnitudes. Keys with uneven nodes can be joined."""
        return tuple((size, key.name if key.nodes else key) for size in (4, 9) for key in self.model.keys(size))

    def motions(self, quake: Quake, inputs: Inputs) -> Motions:
        if (key := (quake.magnitude, self.model.mechanism(quake.rake))) not in self._spectra:
            self._spectra[key] = Spectrum(self.model, Earthquake(*quake, ms=quake.magnitude), self.imts)
        ln_medians, scatter = self._spectra[key].distribution(inputs)
        return Motions(ln_medians, np.ascontiguousarray(scatter["sigma"]))

    def near_a_point(self, quake: Quake, km: np.ndarray, depth: float, ground: Mapping[str, float]) -> Motions:
        """The motions at some km from the epicentre of a rupture that has no size."""
        km = km.clip(self.model.least_distance if self.model.provenance else 0).astype(np.float32)
        slant = np.hypot(km, np.float32(depth))
        inputs = {name: slant if name in ("rrup", "rhypo") else km for name in self.model.metric.fields}
        inputs["vs30"] = np.full_like(km, ground["vs30"])
        constants = _SMALL_RUPTURE | {"zhyp": depth, "ztor": depth} | dict(ground)
        return self.motions(quake, completed(self.model, inputs, constants))
