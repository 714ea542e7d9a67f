"""Scenario cubes: one earthquake's shaking over a grid or a list of sites."""

import json
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..errors import ExtrapolationWarning, InputError, warn
from ..kernels.spectra import Output
from ..kernels.stencils import LANES
from ..models.base import Earthquake, Model
from ..models.ensemble import Ensemble, EnsembleTerms
from ..models.intensity import DEGREES, Scale
from ..models.metrics import FIELDS
from ..models.spectrum import Distribution, Spectrum
from ..provenance import Input
from ..sources.rupture import MAGNITUDE_FROM, Rupture
from . import cube
from .caveats import model_range, warn_of_no_site_term
from .cube import Field
from .schedule import Values
from .shaking import RUN, Shaking, SiteMotions
from .site_parameters import SiteParameters
from .sites import Grid, Sites, Tile

TILE, TILE_WITH_SCATTER, CONDITIONED_TILE = 400, 340, 200
"""Sites on a tile's side: 16 MB with 22 measures. Smaller tiles cost more Python, and larger ones more memory."""

MOST_VALUES = 4_000_000
"""The limit on events times fields times measures. A tile holds all of them for its sites."""

_TILE_VALUES = 12e6  # in a tile of many events or fields
_SHARE_DECIMALS = 5  # so that none and all of an ensemble's ruptures are exactly 0 and 1
_SCATTER = {"sigma": "total", "tau": "between-event", "phi": "within-event"}
_PGV_PER_LEVEL = 100  # cm/s for each g, as for hazard curves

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
        """The dimension and the values of the levels of `pga`, `pgv` or `sa`."""
        factor = _PGV_PER_LEVEL if name == "pgv" and self.imts != ("PGV",) else 1
        return "pgv_level" if name == "pgv" else "level", np.round(factor * np.array(self.levels), 10)


class Scenario:
    """One earthquake's variables: what they are, and their values on a tile."""

    def __init__(self, rupture: Rupture, model: Model, wanted: ScenarioRequest) -> None:
        self.rupture, self.wanted = rupture, wanted
        self.shaking = Shaking(rupture, model, wanted.computed, wanted.epsilon)
        self.model = self.shaking.model
        self.conditioner: Conditioner | None = None
        self.sampler: Sampler | None = None
        if (wanted.levels or wanted.fields) and not self.model.has_sigma:
            raise InputError(
                f"{self.model.name} has no sigma, which `{'fields' if wanted.fields else 'exceedance'}` needs"
            )
        if not self.shaking.covered:
            warn(f"the magnitude is extrapolated beyond {model_range(self.model)}", ExtrapolationWarning)

    def __call__(self, tile: Tile) -> Values:
        ground = self.wanted.ground.on(tile, self.model.parameters)
        return ground | self.on(tile, tile.runs(RUN), ground)

    def on(self, tile: Tile, runs: Iterable[tuple[slice, np.ndarray]], ground: Values) -> Values:
        """All variables but the ground's."""
        wanted, shaking = self.wanted, self.shaking
        computed = self.conditioner(tile, ground) if self.conditioner else shaking.at(runs, ground)
        motions, scatter, distances = computed
        found = distances | self.model.extras(ground | distances)
        found["extrapolated"] = shaking.flags(ground | distances)
        drawn = self.sampler(tile, ground, computed) if self.sampler else None
        of_ruptures = self._chances_of_ruptures(ground | distances) if self._is_of_ruptures and wanted.levels else None
        for name, rows in cube.motion_rows(wanted.imts).items():
            found[name] = motions[rows]
            found |= {f"{name}_{kind}": values[rows] for kind, values in scatter.items()}
            if drawn is not None:
                found[f"{name}_field"] = drawn[:, rows]
            if of_ruptures is not None:
                found[f"{name}_exceedance"] = of_ruptures[rows]
            elif wanted.levels:
                sigma = scatter["sigma"][rows] if scatter else shaking.spectrum.scatter["sigma"][rows, None]
                found[f"{name}_exceedance"] = _chances(motions[rows], sigma, wanted.levels_of(name)[1])
        if wanted.scale:
            found["intensity"] = wanted.scale.convert(*wanted.for_intensity(motions))
        if wanted.scale and self._is_of_ruptures:
            found["intensity_share"] = self._shares_of_ruptures(ground | distances)
        if wanted.scale and drawn is not None:
            found["intensity_field"] = np.array([wanted.scale.convert(*wanted.for_intensity(each)) for each in drawn])
        return found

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
        quake = Earthquake(self.rupture.magnitude, self.rupture.usual_rake, self.rupture.ms)
        return Spectrum(self.model.model, quake, imts)

    @cached_property
    def _terms_of_chances(self) -> EnsembleTerms:
        assert isinstance(self.model, Ensemble)
        levels = [self.wanted.levels_of("pgv" if imt == "PGV" else "pga")[1] for imt in self.wanted.computed]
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
        level = f"conditioned {level}" if self.conditioner else level
        for name in cube.motion_rows(wanted.imts):
            (description, units), dims = cube.MOTIONS[name], cube.motion_dims(name)
            fields[name] = Field(f"{level} {description}", units, dims)
            for kind in ("sigma",) if self.conditioner else self.model.varying_scatter:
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

    @property
    def constants(self) -> dict[str, xr.Variable]:
        """The standard deviations that are the same at all sites."""
        found = {}
        for kind, values in () if self.conditioner else self.shaking.spectrum.scatter.items():
            for name, rows in cube.motion_rows(self.wanted.imts).items():
                field = _scatter_field(name, kind)
                about = {"long_name": field.description, "units": field.units}
                found[f"{name}_{kind}"] = xr.Variable(field.dims, values[rows], about)
        return found

    @property
    def own_attributes(self) -> dict[str, str]:
        """The attributes that differ from one earthquake to the next."""
        rupture = self.rupture
        kind = "Ms" if MAGNITUDE_FROM in rupture.assumptions else "M"
        return {
            "title": rupture.name or f"{kind} {rupture.magnitude:g} scenario",
            "rupture": json.dumps(rupture.to_dict(), ensure_ascii=False),
            **rupture.assumptions,
            "assumed": json.dumps(_assumed(rupture, self.model, self.wanted.ground)),
        }

    def layout(self, fields: dict[str, Field], attrs: Mapping[str, object], inputs: Iterable[Input]) -> cube.Layout:
        """Complete some variables, attributes and files with those that every scenario cube has."""
        wanted, model, ground = self.wanted, self.model, self.wanted.ground
        if ground.is_given:
            warn_of_no_site_term([model])
        axes = cube.period_axis(wanted.imts)
        if wanted.fields:
            axes |= cube.counting_axis("field", wanted.fields, "number of the realisation")
        for name in cube.motion_rows(wanted.imts) if wanted.levels else ():
            axes |= cube.axis(*wanted.levels_of(name), "level of ground motion", cube.MOTIONS[name][1])
        if "intensity_share" in fields:
            axes |= cube.axis("degree", DEGREES, "whole degree of intensity", "1")
        flags = {"extrapolated": fields.get("extrapolated", cube.EXTRAPOLATED)}
        common = {
            "product": "scenario",
            "model": model.name,
            "references": model.reference,
            "model_range": model_range(model),
            "model_coefficients": model.coefficients,
            "model_providers": model.provenance,
            "component": None if model.component == "horizontal" else model.component,
            "ensemble": "true" if isinstance(model, Ensemble) else None,
            "intensity_from": wanted.scale and wanted.scale.relation,
            "epsilon": float(wanted.epsilon),
        }
        return cube.Layout(
            fields | cube.ground_fields(ground.given_among(model.parameters)) | flags,
            axes,
            {**attrs, **common, **ground.attributes},
            (*inputs, *model.inputs, *ground.inputs),
        )

    def usual_tile(self, events: int = 1) -> int:
        """The sites on a tile's side, unless the user says."""
        wanted = self.wanted
        if (count := events * max(1, wanted.fields) * len(wanted.computed)) > MOST_VALUES:
            raise InputError(
                f"events x fields x measures is {count:,}, and the limit is {MOST_VALUES:,}; split the run"
            )
        side = CONDITIONED_TILE if self.conditioner else TILE_WITH_SCATTER if self.model.varying_scatter else TILE
        if events == 1 and not wanted.fields and not wanted.levels:
            return side
        maps = events * (1 + len(self.model.varying_scatter) + len(wanted.levels) + wanted.fields)
        per_site = (maps + LANES * bool(wanted.fields)) * (len(wanted.computed) + bool(wanted.scale)) + 2 * events
        per_site += events * DEGREES.size * ("intensity_share" in self.fields)
        return max(1, min(side, int(math.sqrt(_TILE_VALUES / per_site))))


def scenario_cube(
    scenario: Scenario, sites: Grid | Sites, tile: int | None, inputs: tuple[Input, ...] = ()
) -> xr.Dataset:
    layout = scenario.layout(scenario.fields, scenario.own_attributes, (*scenario.rupture.inputs, *inputs))
    result = cube.lazy_cube(
        scenario, sites, scenario.usual_tile() if tile is None else tile, layout, scenario.wanted.ground.within
    )
    result.update(scenario.constants)
    return result


def _chances(medians: np.ndarray, sigmas: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """P(Y > level), with the levels on a new axis before the sites'. The scatter is not truncated."""
    from scipy.special import ndtr

    with np.errstate(divide="ignore"):
        return ndtr(np.log(medians[..., None, :] / levels[:, None].astype(np.float32)) / sigmas[..., None, :])


def _assumed(rupture: Rupture, model: Model, ground: SiteParameters) -> dict[str, float | None]:
    """What the user did not state, with the values that were taken."""
    found = {
        key: value for key, value in rupture.defaults.items() if key != "length" or not isinstance(model, Ensemble)
    }
    if (side := rupture.assumed_dip_direction) is not None:
        found["dip_direction"] = side
    return found if ground.is_given or not model.vs30_range else found | {"vs30": ground.uniform_vs30}


def _scatter_field(name: str, kind: str) -> Field:
    return Field(f"{_SCATTER[kind]} standard deviation of ln {name}", "1", cube.motion_dims(name))
