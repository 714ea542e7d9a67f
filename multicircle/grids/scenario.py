"""Scenario cubes: one earthquake's shaking over a grid or a list of sites."""

import copy
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import InputError
from ..kernels.spectra import Output
from ..kernels.stencils import LANES
from ..models.base import Earthquake, Model
from ..models.ensemble import Ensemble, EnsembleTerms
from ..models.intensity import DEGREES, Scale
from ..models.measures import kind_of
from ..models.metrics import FIELDS
from ..models.spectrum import Distribution, Spectrum
from ..provenance import Input
from ..sources.rupture import MAGNITUDE_FROM, Rupture
from ..sources.surface import Measurable
from . import cube
from .caveats import SEVERAL_RANGES, model_range, warn_of_no_site_term
from .cube import Field
from .schedule import Values
from .shaking import RUN, Shaking, SiteMotions
from .site_parameters import SiteParameters
from .sites import Grid, Sites, Tile

TILE, TILE_WITH_SCATTER, CONDITIONED_TILE = 400, 340, 200
"""Sites on a tile's side: 16 MB with 22 measures. Smaller tiles cost more Python, and larger ones more memory."""

MOST_VALUES = 4_000_000
"""The limit on fields times measures. A tile holds all of them for its sites."""
TILE_VALUES = 12e6
"""The values in a tile of many events or fields."""

_PLAIN_BYTES = 10_000  # of one rupture's terms and geometry, at the most
_SHARE_DECIMALS = 5  # so that none and all of an ensemble's ruptures are exactly 0 and 1
_SCATTER = {"sigma": "total", "tau": "between-event", "phi": "within-event"}

Conditioner = Callable[[Tile, Mapping[str, np.ndarray]], SiteMotions]
"""Gives a tile's motions and sigmas, from its ground, in place of the model alone."""
Sampler = Callable[[Tile, Mapping[str, np.ndarray], SiteMotions], np.ndarray]
"""Gives a tile's realisations, shape (fields, measures, sites), from its ground and its motions."""


class ScenarioRequest(NamedTuple):
    """What is asked of each earthquake."""

    imts: tuple[str, ...]
    """The measures to store, in the order of a cube."""
    ground: SiteParameters
    epsilon: float = 0.0
    scale: Scale | None = None
    levels: tuple[float, ...] = ()
    """The motions whose chance of being exceeded is stored."""
    fields: int = 0

    @property
    def computed(self) -> tuple[str, ...]:
        """The measures to store, and then any more that the intensity scale needs."""
        return tuple(dict.fromkeys((*self.imts, *(self.scale.imts if self.scale else ()))))

    def for_intensity(self, motions: np.ndarray) -> list[np.ndarray]:
        """The scale's measures, from an array whose last two axes are the computed measures and the sites."""
        assert self.scale
        return [motions[..., self.computed.index(imt), :] for imt in self.scale.imts]

    def levels_of(self, name: str) -> tuple[str, np.ndarray]:
        """The dimension and the values of the levels of a measure or its variable, as for hazard curves."""
        kind = kind_of(name)
        factor = 1 if self.imts == (kind.name,) else kind.per_g
        return kind.level_dim, np.round(factor * np.array(self.levels), 10)


class Scenario:
    """One earthquake's variables: what they are, and their values on a tile."""

    def __init__(self, rupture: Rupture, model: Model, wanted: ScenarioRequest) -> None:
        self.ruptures, self.wanted = [rupture], wanted
        self.shaking = Shaking(rupture, model, wanted.computed, wanted.epsilon)
        self.model = self.shaking.model
        self.conditioner: Conditioner | None = None
        self.sampler: Sampler | None = None
        if (wanted.levels or wanted.fields) and not self.model.has_sigma:
            raise InputError(
                f"{self.model.name} has no sigma, which `{'fields' if wanted.fields else 'exceedance'}` needs"
            )

    def of_others(self, ruptures: list[Rupture], surfaces: Sequence[Measurable], flags: Sequence[int]) -> "Scenario":
        """That of some ruptures that are alike to the model, as in `Shaking.of_others`. It has no sampler yet."""
        others = copy.copy(self)
        others.ruptures, others.shaking, others.sampler = ruptures, self.shaking.of_others(surfaces, flags), None
        return others

    @property
    def rupture(self) -> Rupture:
        return self.ruptures[0]

    @property
    def nbytes(self) -> int:
        """About how much memory it keeps. That is an ensemble's tables, which are all made here."""
        if not isinstance(self.model, Ensemble):
            return _PLAIN_BYTES
        terms = [self.shaking.spectrum.terms]
        terms += [self._terms_of_chances] if self.wanted.levels else []
        terms += [self._terms_of_shares] if self.wanted.scale else []
        return self.model.count * _PLAIN_BYTES + sum(term.table.values.nbytes for term in terms if term.table)

    def __call__(self, tile: Tile) -> Values:
        ground = self.wanted.ground.on(tile, self.model.parameters)
        return ground | self.on(tile, tile.runs(RUN), ground)

    def on(self, tile: Tile, runs: Iterable[tuple[slice, np.ndarray]], ground: Values) -> Values:
        """All variables but the ground's."""
        wanted, shaking = self.wanted, self.shaking
        computed = self.conditioner(tile, ground) if self.conditioner else shaking.at(runs, ground)
        motions, scatter, distances = computed
        variables = distances | self.model.extras(ground | distances)
        variables["extrapolated"] = shaking.flags(ground | distances)
        drawn = self.sampler(tile, ground, computed) if self.sampler else None
        of_ruptures = self._chances_of_ruptures(ground | distances) if self._is_of_ruptures and wanted.levels else None
        for name, rows in cube.motion_rows(wanted.imts).items():
            variables[name] = motions[rows]
            variables |= {f"{name}_{kind}": values[rows] for kind, values in scatter.items()}
            if drawn is not None:
                variables[f"{name}_field"] = drawn[:, rows]
            if of_ruptures is not None:
                variables[f"{name}_exceedance"] = of_ruptures[rows]
            elif wanted.levels:
                sigma = scatter["sigma"][rows] if scatter else shaking.spectrum.scatter["sigma"][rows, None]
                variables[f"{name}_exceedance"] = _chances(motions[rows], sigma, wanted.levels_of(name)[1])
        if wanted.scale:
            variables["intensity"] = wanted.scale.convert(*wanted.for_intensity(motions))
        if wanted.scale and self._is_of_ruptures:
            variables["intensity_share"] = self._shares_of_ruptures(ground | distances)
        if wanted.scale and drawn is not None:
            variables["intensity_field"] = np.array(
                [wanted.scale.convert(*wanted.for_intensity(field)) for field in drawn]
            )
        return variables

    @property
    def _is_of_ruptures(self) -> bool:
        """Whether an ensemble's ruptures count one by one. Recordings take their spread as part of the scatter."""
        return isinstance(self.model, Ensemble) and not self.conditioner

    @cached_property
    def spectrum_of_one(self) -> Spectrum:
        """That of each rupture of an ensemble."""
        return self._spectrum_of_one(self.wanted.computed)

    def _spectrum_of_one(self, imts: tuple[str, ...]) -> Spectrum:
        assert isinstance(self.model, Ensemble)
        return Spectrum(self.model.model, Earthquake.of(self.rupture), imts)

    @cached_property
    def _terms_of_chances(self) -> EnsembleTerms:
        assert isinstance(self.model, Ensemble)
        levels = [self.wanted.levels_of(imt)[1] for imt in self.wanted.computed]
        return self.model.terms_of_chances(self.spectrum_of_one, np.array(levels))

    @cached_property
    def _terms_of_shares(self) -> EnsembleTerms:
        assert isinstance(self.model, Ensemble) and self.wanted.scale
        return self.model.terms_of_shares(self._spectrum_of_one(self.wanted.scale.imts), self._intensity_of_one)

    def _intensity_of_one(self, motions: Distribution) -> np.ndarray:
        assert self.wanted.scale
        raised = self.wanted.epsilon * motions.scatter["sigma"] if self.wanted.epsilon else 0
        with np.errstate(divide="ignore"):  # motions underflow to 0 near the antipode
            return self.wanted.scale.convert(*np.exp(motions.ln_medians + raised))

    def _chances_of_ruptures(self, inputs: Values) -> np.ndarray:
        """The mean of an ensemble's chances of exceedance: (measures, levels, sites)."""
        chances = self._over_ruptures(self._terms_of_chances, inputs)
        return chances.clip(max=1).reshape(len(self.wanted.computed), len(self.wanted.levels), -1)

    def _shares_of_ruptures(self, inputs: Values) -> np.ndarray:
        """The share of an ensemble's ruptures that reach each degree: (degrees, sites)."""
        return (self._over_ruptures(self._terms_of_shares, inputs) - 1).round(_SHARE_DECIMALS).clip(0, 1)

    def _over_ruptures(self, terms: EnsembleTerms, inputs: Values) -> np.ndarray:
        values = np.empty((terms.statistic.rows, inputs["vs30"].size), np.float32)
        for start in range(0, values.shape[1], RUN):
            run = {name: column[start : start + RUN] for name, column in inputs.items()}
            self.model.evaluate(terms, run, Output(values, start, True))
        values[:, np.isnan(inputs["vs30"])] = np.nan
        return values

    @property
    def fields(self) -> dict[str, Field]:
        """The variables that have a value at each site, but the ground's and the flags."""
        wanted, fields = self.wanted, {}
        level = f"median {wanted.epsilon:+g} sigma of" if wanted.epsilon else "median"
        varying = ("sigma",) if self.conditioner else self.model.varying_scatter
        level = f"conditioned {level}" if self.conditioner else level
        for name in cube.motion_rows(wanted.imts):
            measure = kind_of(name)
            description, units, dims = measure.description, measure.cf_unit, measure.dims
            fields[name] = Field(f"{level} {description}", units, dims)
            for kind in varying:
                fields[f"{name}_{kind}"] = _scatter_field(name, kind)
            if wanted.fields:
                fields[f"{name}_field"] = Field(f"realisation of {description}", units, ("field", *dims))
            if wanted.levels:
                about = f"chance of exceeding a level of {description}"
                fields[f"{name}_exceedance"] = Field(about, "1", (*dims, wanted.levels_of(name)[0]))
        if wanted.scale:
            fields["intensity"] = Field(wanted.scale.description, "1")
        if wanted.scale and self._is_of_ruptures:
            fields["intensity_share"] = Field(
                "share of the ruptures that reach a degree of intensity", "1", ("degree",)
            )
        if wanted.scale and wanted.fields:
            fields["intensity_field"] = Field(wanted.scale.description, "1", ("field",))
        fields |= {name: Field(*FIELDS[name]) for name in self.model.metric.fields}
        return fields | {name: Field(*about) for name, about in self.model.extra_fields.items()}

    @cached_property
    def constants(self) -> dict[str, np.ndarray]:
        """The standard deviations that are the same at all sites."""
        scatter, by_name = {} if self.conditioner else self.shaking.spectrum.scatter, cube.motion_rows(self.wanted.imts)
        return {f"{name}_{kind}": values[rows] for kind, values in scatter.items() for name, rows in by_name.items()}

    @staticmethod
    def constant_variable(name: str, values: np.ndarray, *first_dims: str) -> xr.Variable:
        field = _scatter_field(*name.split("_"))
        return xr.Variable((*first_dims, *field.dims), values, {"long_name": field.description, "units": field.units})

    def layout(
        self, fields: dict[str, Field], attrs: Mapping[str, object], inputs: Iterable[Input], models: Sequence[Model]
    ) -> cube.Layout:
        """Complete some variables, attributes and files with those that every scenario cube has."""
        wanted, model, ground = self.wanted, self.model, self.wanted.ground
        if ground.is_given:
            warn_of_no_site_term(list(models))
        axes = cube.period_axis(wanted.imts)
        if wanted.fields:
            axes |= cube.counting_axis("field", wanted.fields, "number of the realisation")
        if wanted.levels:
            for name in cube.motion_rows(wanted.imts):
                axes |= cube.axis(*wanted.levels_of(name), "level of ground motion", kind_of(name).cf_unit)
        if "intensity_share" in fields:
            axes |= cube.axis("degree", DEGREES, "whole degree of intensity", "1")
        flags = {"extrapolated": fields.get("extrapolated", cube.EXTRAPOLATED)}
        common = {
            "product": "scenario",
            "ensemble": "true" if isinstance(model, Ensemble) else None,
            "intensity_from": wanted.scale and wanted.scale.relation,
            "epsilon": float(wanted.epsilon),
        }
        return cube.Layout(
            fields | cube.ground_fields(ground.given_among(parameters_of(models))) | flags,
            axes,
            {**attrs, **model_attributes(models), **common, **ground.attributes},
            (*inputs, *(file for model in models for file in model.inputs), *ground.inputs),
        )

    @property
    def values_per_site(self) -> int:
        """About how many values a tile holds for each of its sites and earthquakes."""
        wanted = self.wanted
        maps = 1 + len(self.model.varying_scatter) + len(wanted.levels) + wanted.fields
        shares = DEGREES.size if wanted.scale and self._is_of_ruptures else 0
        return maps * (len(wanted.computed) + bool(wanted.scale)) + 2 + shares

    def usual_tile(self, events: int = 1) -> int:
        """The sites on the side of a tile that holds some earthquakes, unless the user says."""
        wanted = self.wanted
        if (count := wanted.fields * len(wanted.computed)) > MOST_VALUES:
            raise InputError(f"fields x measures is {count:,}, and the limit is {MOST_VALUES:,}; split the run")
        side = CONDITIONED_TILE if self.conditioner else TILE_WITH_SCATTER if self.model.varying_scatter else TILE
        if events == 1 and not wanted.fields and not wanted.levels:
            return side
        scratch = LANES * bool(wanted.fields) * (len(wanted.computed) + bool(wanted.scale))
        return max(1, min(side, int(math.sqrt(TILE_VALUES / (events * self.values_per_site + scratch)))))


def parameters_of(models: Sequence[Model]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for model in models for name in model.parameters))


def model_attributes(models: Sequence[Model]) -> dict[str, str | None]:
    """What a cube says of its model, or of its earthquakes' several."""
    by_attribute: dict[str, Sequence[str | None]] = {
        "model": [model.name for model in models],
        "references": [model.reference for model in models],
        "model_range": [model_range(model) for model in models] if len(models) == 1 else [SEVERAL_RANGES],
        "model_coefficients": [model.coefficients for model in models],
        "model_providers": [model.provenance for model in models],
        "component": [model.component for model in models if model.component != "horizontal"],
    }
    return {key: "; ".join(dict.fromkeys(filter(None, texts))) or None for key, texts in by_attribute.items()}


def own_attributes(rupture: Rupture, model: Model, ground: SiteParameters, *, ensemble: bool) -> dict[str, Any]:
    """The attributes that differ from one earthquake to the next. A cube has `rupture` and `assumed` as JSON."""
    assumed = {key: value for key, value in rupture.defaults.items() if key != "length" or not ensemble}
    if (side := rupture.assumed_dip_direction) is not None:
        assumed["dip_direction"] = side
    if model.vs30_range and not ground.is_given:
        assumed["vs30"] = ground.uniform_vs30
    kind = "Ms" if MAGNITUDE_FROM in rupture.assumptions else "M"
    title = rupture.name or f"{kind} {rupture.magnitude:g} scenario"
    return {"title": title, "rupture": rupture.to_dict(), **rupture.assumptions, "assumed": assumed}


def scenario_cube(
    scenario: Scenario, sites: Grid | Sites, tile: int | None, inputs: tuple[Input, ...] = ()
) -> xr.Dataset:
    rupture, model = scenario.rupture, scenario.model
    attrs = own_attributes(rupture, model, scenario.wanted.ground, ensemble=isinstance(model, Ensemble))
    attrs |= {key: json.dumps(attrs[key], ensure_ascii=False) for key in ("rupture", "assumed")}
    layout = scenario.layout(scenario.fields, attrs, (*rupture.inputs, *inputs), [model])
    result = cube.lazy_cube(
        scenario, sites, scenario.usual_tile() if tile is None else tile, layout, scenario.wanted.ground.within
    )
    result.update({name: scenario.constant_variable(name, values) for name, values in scenario.constants.items()})
    return result


def _chances(medians: np.ndarray, sigmas: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """P(Y > level), with the levels on a new axis before the sites'. The scatter is not truncated."""
    from scipy.special import ndtr

    with np.errstate(divide="ignore"):
        return ndtr(np.log(medians[..., None, :] / levels[:, None].astype(np.float32)) / sigmas[..., None, :])


def _scatter_field(name: str, kind: str) -> Field:
    return Field(f"{_SCATTER[kind]} standard deviation of ln {name}", "1", kind_of(name).dims)
