"""What a hazard run is asked for: levels, limits, and the models of each tectonic region."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, number
from ..grids.site_parameters import SiteParameters
from ..grids.sites import Grid, Sites
from ..kernels.exceedance import LN_NOTHING
from ..models.base import Model
from ..models.measures import KINDS, kind_of
from ..sources.kinds import Source
from ..sources.parts import Steps
from ..sources.source_model import SourceModel

DEFAULT_LEVELS = np.geomspace(1e-5, 10, 85)
"""The default levels in g, 14 to a factor of ten."""
LEAST_RATE = 1e-5
"""The annual rate above which the shortcuts' bound on curves holds."""
_NO_TRUNCATION = 12.0  # sigmas: a tail of 1e-33
_FARTHEST = 2000.0  # km; flat maps about each rupture would not serve beyond it


def checked_list(name: str, values: ArrayLike) -> np.ndarray:
    """Positive numbers, rising, each once."""
    checked = np.unique([number(name, value, 0, above=True) for value in np.ravel(np.array(values, object))])
    if not checked.size:
        raise InputError(f"give at least one value for {name}")
    return checked


def in_years(return_periods: ArrayLike) -> list[float]:
    """Return periods in years, from numbers or from text such as "10%/50", which is a chance of 10 % in 50 years."""
    periods = []
    for given in np.ravel(np.array(return_periods, object)):
        if not isinstance(given, str):
            periods.append(number("a return period", given, 0, above=True))
            continue
        text = unicodedata.normalize("NFKC", given).lower().strip(", ")
        for part in re.split(r"[,/ ]+", re.sub(r"\s*%\s*(?:/|in)\s*", "%", text)):
            if not (match := re.fullmatch(r"(?:(\d*\.?\d+)%)?(-?\d*\.?\d+\.?(?:e\+?\d+)?)", part)):
                raise InputError(f"`return_periods` {given!r} is not understood; write it as 475,2475 or 10%/50,2%/50")
            years = number("a return period", float(match[2]), 0, above=True)
            if match[1] and not 0 < float(match[1]) < 100:
                raise InputError(f"a chance of {match[1]} % has no return period; it must be above 0 and under 100")
            periods.append(-years / math.log1p(-float(match[1]) / 100) if match[1] else years)
    return periods


class Columns:
    """The layout of a site's curves: each measure's levels in turn, then one that every earthquake exceeds."""

    def __init__(self, imts: tuple[str, ...], levels: ArrayLike | None, pgv_levels: ArrayLike | None) -> None:
        """The `levels` are in g, unless the only measure is no acceleration: then they are in its own unit."""
        given: dict[str, Any] = {"pgv_level": pgv_levels}
        if len(imts) == 1 and not kind_of(imts[0]).is_acceleration and given.get(kind_of(imts[0]).level_dim) is None:
            levels, given[kind_of(imts[0]).level_dim] = None, levels
        self.levels = DEFAULT_LEVELS if levels is None else checked_list("a level", levels)
        self._by_dim = {
            kind.level_dim: self.levels * kind.per_g
            if given.get(kind.level_dim) is None
            else checked_list(f"a {kind.name} level", given[kind.level_dim])
            for kind in KINDS
        }
        by_measure = list(map(self.levels_of, imts))
        counts = [of_measure.size for of_measure in by_measure]
        self.starts = np.cumsum([0, *counts])
        self.measures = np.append(np.repeat(np.arange(len(imts)), counts), 0)
        self.ln_levels = np.append(np.log(np.concatenate(by_measure)), LN_NOTHING).astype(np.float32)
        self.count = self.ln_levels.size

    def levels_of(self, measure: str) -> np.ndarray:
        return self._by_dim[kind_of(measure).level_dim]


class MaxDistance:
    """The maximum distance in km: a number, or (magnitude, km) pairs with straight lines between and nothing beyond."""

    def __init__(self, given: float | Sequence[Sequence[float]]) -> None:
        pairs = given if isinstance(given, list | tuple) else [(-np.inf, given)]
        if not pairs or not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
            raise InputError("`max_distance` must be a number, or a list of (magnitude, km) pairs")
        self.is_constant = pairs is not given
        self.distances = [number("`max_distance`", km, 0, _FARTHEST, above=self.is_constant) for _, km in pairs]
        self.magnitudes = [] if self.is_constant else [number("a magnitude of `max_distance`", m) for m, _ in pairs]
        if (np.diff(self.magnitudes) <= 0).any():
            raise InputError("the magnitudes of `max_distance` must rise")
        self.greatest = max(self.distances)

    def at(self, magnitudes: np.ndarray) -> np.ndarray:
        """The maximum distance in km at some magnitudes. It is negative for those that are dropped."""
        if self.is_constant:
            return np.full(magnitudes.shape, self.greatest, np.float32)
        return np.interp(magnitudes, self.magnitudes, self.distances, left=-1, right=-1).astype(np.float32)

    @property
    def stated(self) -> float | list[tuple[float, float]]:
        return self.greatest if self.is_constant else list(zip(self.magnitudes, self.distances))


class Weighted(NamedTuple):
    """A model and its weight in the mean."""

    model: Model
    weight: float
    by_measure: Mapping[str, float] | None = None
    """Other weights for some measures."""

    def weight_of(self, imt: str) -> float:
        return (self.by_measure or {}).get(imt, self.weight)


class TectonicRegion(NamedTuple):
    """Sources that are run alike: usually those of one tectonic region type."""

    name: str | None
    sources: list[Source]
    models: list[Weighted]
    max_distance: MaxDistance
    branch_set: int
    """Regions with the same number take the same one of their models on a path of the logic tree."""


def joined(sources: SourceModel, regions: list[TectonicRegion]) -> list[TectonicRegion]:
    """The regions as one, if all are run alike."""
    first = regions[0]
    if any(
        region.models != first.models or region.max_distance.stated != first.max_distance.stated for region in regions
    ):
        return regions
    return [first._replace(name=None, sources=list(sources))]


@dataclass(frozen=True)
class Settings:
    imts: tuple[str, ...]
    columns: Columns
    return_periods: np.ndarray
    truncation: float
    steps: Steps
    exact: bool | None
    """True for the direct sum, False for every shortcut, and None for whichever costs less."""
    cut_on: str | None = None
    """The distance that the maximum refers to. None is each model's own."""
    min_distance: float = 0.0
    per_site: bool = False
    """Whether a grid does without the lattice."""
    curves: bool = False
    """Whether the cube keeps the curves."""
    quantiles: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The quantiles of the logic tree that are wanted, rising."""
    by_model: bool = False
    by_source: bool = False
    """Whether the cube has the hazard under each model, and the curves of each source."""
    risk_targeted: bool = False
    epsilon_star: bool = False
    """Whether a disaggregation is by the least epsilon that exceeds a value, and not by all that do."""

    @property
    def cut(self) -> np.float32:
        """The truncation as the kernels take it."""
        return np.float32(min(self.truncation, _NO_TRUNCATION))

    @property
    def sharpness(self) -> int:
        """How many times the usual number of nodes the curves need. A narrow truncation has sharper corners."""
        return 1 if self.truncation >= 2.75 else 2

    @property
    def node_step(self) -> float:
        """The step of a table's nodes, in distance and in ln Vs30: the widest that keeps its rates within 1 %."""
        return 0.05 / self.sharpness

    @property
    def rates_that_count(self) -> tuple[float, float]:
        """The least and the greatest annual rate at which a curve is kept or read."""
        rarest, commonest = 1 / self.return_periods[-1], 1 / self.return_periods[0]
        return (min(LEAST_RATE, rarest), np.inf) if self.curves else (rarest, commonest)


class Request(NamedTuple):
    """All that a hazard run is asked for, checked."""

    sources: SourceModel
    regions: list[TectonicRegion]
    sites: Grid | Sites
    ground: SiteParameters
    settings: Settings
    bins: Mapping[str, ArrayLike | None] | None = None
    """Those of a disaggregation, if one is wanted."""

    def prepared(self, *, sampled: bool) -> "Request":
        """The request with its models made ready. Unless `sampled`, none is sampled that has not been yet."""
        models: dict[tuple[Model, tuple[str, ...]], Model] = {}

        def ready(member: Weighted) -> Weighted:
            model, imts = key = member.model, tuple(filter(member.weight_of, self.settings.imts))
            if key not in models:
                models[key] = (model.prepared if sampled else model.unsampled)(imts, self.ground.uniform_parameters)
            return member._replace(model=models[key])

        return self._replace(
            regions=[region._replace(models=list(map(ready, region.models))) for region in self.regions]
        )
