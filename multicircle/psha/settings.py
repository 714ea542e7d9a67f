"""What a hazard run is asked for: levels, limits, and the models of each tectonic region."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, number
from ..kernels.exceedance import Levels
from ..models.base import Model
from ..sources.model import Source, SourceModel
from ..sources.parts import Steps

DEFAULT_LEVELS = np.geomspace(1e-5, 10, 85)
"""The default levels in g, 14 to a factor of ten."""
PGV_PER_G = 100.0
"""PGV's levels in cm/s are this many times the others, unless given."""
_NO_TRUNCATION = 12.0  # sigmas: a tail of 1e-33
_LN_NOTHING = -1e4  # a level that every earthquake exceeds
_FARTHEST = 2000.0  # km; flat maps about each rupture would not serve beyond it


def checked_list(name: str, values: ArrayLike) -> np.ndarray:
    """Positive numbers, rising, each once."""
    checked = np.unique([number(name, value, 0, above=True) for value in np.ravel(np.array(values, object))])
    if not checked.size:
        raise InputError(f"give at least one value for {name}")
    return checked


def in_years(return_periods: ArrayLike) -> list[float]:
    """Return periods in years, from numbers or from text such as "10%/50", which is a chance of 10 % in 50 years."""
    found = []
    for given in np.ravel(np.array(return_periods, object)):
        if not isinstance(given, str):
            found.append(number("a return period", given, 0, above=True))
            continue
        text = unicodedata.normalize("NFKC", given).lower().strip(", ")
        for part in re.split(r"[,/ ]+", re.sub(r"\s*%\s*(?:/|in)\s*", "%", text)):
            if not (match := re.fullmatch(r"(?:(\d*\.?\d+)%)?(-?\d*\.?\d+\.?(?:e\+?\d+)?)", part)):
                raise InputError(f"`return_periods` {given!r} is not understood; write it as 475,2475 or 10%/50,2%/50")
            years = number("a return period", float(match[2]), 0, above=True)
            if match[1] and not 0 < float(match[1]) < 100:
                raise InputError(f"a chance of {match[1]} % has no return period; it must be above 0 and under 100")
            found.append(-years / math.log1p(-float(match[1]) / 100) if match[1] else years)
    return found


class Columns:
    """The layout of a site's curves: each measure's levels in turn, then one that every earthquake exceeds."""

    def __init__(self, imts: tuple[str, ...], levels: ArrayLike | None, pgv_levels: ArrayLike | None) -> None:
        if imts == ("PGV",) and pgv_levels is None:
            levels, pgv_levels = None, levels
        self.levels = DEFAULT_LEVELS if levels is None else checked_list("a level", levels)
        self.pgv_levels = self.levels * PGV_PER_G if pgv_levels is None else checked_list("a PGV level", pgv_levels)
        by_measure = [self.pgv_levels if imt == "PGV" else self.levels for imt in imts]
        counts = [each.size for each in by_measure]
        self.starts = np.cumsum([0, *counts])
        self.measures = np.append(np.repeat(np.arange(len(imts)), counts), 0)
        self.ln_levels = np.append(np.log(np.concatenate(by_measure)), _LN_NOTHING).astype(np.float32)
        self.count = self.ln_levels.size
        self.least_steps = np.array([np.diff(np.log(each)).min(initial=1) for each in by_measure])
        """The least step between the levels of each measure, in ln."""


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


class Region(NamedTuple):
    """Sources that are run alike: usually those of one tectonic region type."""

    name: str | None
    sources: list[Source]
    models: list[Weighted]
    max_distance: MaxDistance


def joined(sources: SourceModel, regions: list[Region]) -> list[Region]:
    """The regions as one, if all are run alike."""
    first = regions[0]
    if any(each.models != first.models or each.max_distance.stated != first.max_distance.stated for each in regions):
        return regions
    return [first._replace(name=None, sources=list(sources))]


@dataclass(frozen=True)
class Settings:
    imts: tuple[str, ...]
    columns: Columns
    return_periods: np.ndarray
    truncation: float
    steps: Steps
    exact: bool
    cut_on: str | None = None
    """The distance that the maximum refers to. None is each model's own."""
    min_distance: float = 0.0
    per_site: bool = False
    """Whether a grid does without the lattice."""
    curves: bool = False
    """Whether the cube keeps the curves."""
    quantiles: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The quantiles of the logic tree that are wanted, rising."""
    epsilon_star: bool = False
    """Whether a disaggregation is by the least epsilon that exceeds a value, and not by all that do."""

    refinement: int = 1
    """How many times finer than usual all nodes of the fast method are."""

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
        """The step of the fast method's nodes, in distance and in ln Vs30: the widest that keeps its rates within 1
        %."""
        return 0.05 / self.sharpness / self.refinement

    @property
    def tail_sharpness(self) -> int:
        """How many times the usual number of tables are blended linearly. A curve is steepest in its tail."""
        return (2 if self.curves else 1) * self.refinement

    def levels(self, weighted: Weighted) -> Levels:
        weights = np.array([weighted.weight_of(imt) for imt in self.imts], np.float32)
        return Levels(self.columns.measures, self.columns.ln_levels, weights[self.columns.measures], self.cut)
