"""Quantiles of hazard over the paths of a logic tree.

A path takes one source model, and one ground-motion model from each set. Its rate is a sum of *terms*, each the hazard
of one bundle of sources under one model, so each term's curves are computed once. At each site and level the paths are
sorted by rate and then by weight. A quantile is linear between their rates, against their cumulative weights, as in
OpenQuake. Maps are read off those curves.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..kernels import quantiles as kernels
from ..sources.source_model import SourceModel
from ..sources.tree_paths import Bundle, Paths, stratified
from .request import Settings, TectonicRegion, Weighted
from .terms import Term

MOST_PATHS = kernels.MOST_PATHS
_SORTED_AT_ONCE = 100_000  # rates of paths, which then stay in the processor's cache


class PathTerms(NamedTuple):
    """The hazard of a bundle's sources in one region, under each model of a set. They share their distances."""

    terms: list[Term]
    branches: int
    on_source_path: np.ndarray
    model_set: int


def path_terms(
    bundle: Bundle, regions: list[TectonicRegion], settings: Settings, terms_of: Callable[[TectonicRegion], list[Term]]
) -> Iterator[PathTerms]:
    """The terms of a bundle's sources in each region, with a weight of 1 for every model."""
    model_sets = list(dict.fromkeys(region.branch_set for region in regions))
    for region in regions:
        sources = [
            source for source in bundle.sources if (source.region or "").casefold() == (region.name or "").casefold()
        ]
        alone = [
            Weighted(model.model, 1.0, {imt: float(model.weight_of(imt) > 0) for imt in settings.imts})
            for model in region.models
        ]
        if sources and (terms := terms_of(region._replace(sources=sources, models=alone))):
            yield PathTerms(terms, len(alone), bundle.on_path, model_sets.index(region.branch_set))


class _PathSet(NamedTuple):
    """The paths for some columns of the curves, by rising weight."""

    columns: np.ndarray
    terms: np.ndarray  # (paths, terms): how often each is in each path's sum
    weights: np.ndarray


class Quantiles:
    ending = "quantile"
    """Of its variables' names."""

    def __init__(
        self,
        sources: SourceModel,
        regions: list[TectonicRegion],
        settings: Settings,
        terms_of: Callable[[TectonicRegion], list[Term]],
    ) -> None:
        """Plan the terms and paths."""
        self.levels, self._settings = settings.quantiles, settings
        self._model_sets = list({region.branch_set: region.models for region in regions}.values())
        if sources.tree:
            self._paths = sources.tree.paths(MOST_PATHS)
            bundles = sources.tree.bundles(self._paths)
        else:
            self._paths, bundles = Paths(np.empty((1, 0)), np.ones(1)), [Bundle(list(sources), np.ones(1))]
        self.bundles = [term for bundle in bundles for term in path_terms(bundle, regions, settings, terms_of)]
        self.size = self.levels.size

        self.count = len(self._paths.weights) * math.prod(map(len, self._model_sets))
        self.is_sample = self._paths.is_sample or self.count > MOST_PATHS
        weights = [
            tuple(tuple(model.weight_of(imt) for model in models) for models in self._model_sets)
            for imt in settings.imts
        ]
        self._path_sets = [
            self._path_set(alike, np.flatnonzero([weights[measure] == alike for measure in settings.columns.measures]))
            for alike in dict.fromkeys(weights)
        ]

    def _path_set(self, model_weights: tuple[tuple[float, ...], ...], columns: np.ndarray) -> _PathSet:
        """A path is a row of choices: a source path, and then a model from each set."""
        sets = [self._paths.weights, *map(np.array, model_weights)]
        if self.is_sample:
            random = np.random.default_rng(1)
            choices = np.column_stack([stratified(branch_set.tolist(), MOST_PATHS, random) for branch_set in sets])
            weights = np.full(MOST_PATHS, 1 / MOST_PATHS)
        else:
            choices = np.array(list(itertools.product(*map(np.flatnonzero, sets))))
            weights = np.prod([choice_of[taken] for choice_of, taken in zip(sets, choices.T)], axis=0)
        order = np.argsort(weights, kind="stable")
        source_path, *models = choices[order].T
        terms = [
            bundle.on_source_path[source_path] * (models[bundle.model_set] == model)
            for bundle in self.bundles
            for model in range(bundle.branches)
        ]
        return _PathSet(columns, np.array(terms, np.float32).T.copy(), weights[order])

    def curves(self, of_terms: np.ndarray) -> np.ndarray:
        """The annual rates of the mean and then of each quantile, from the terms': (sites, columns, terms).

        Their shape is (1 + quantiles, sites, columns). If the cube keeps no curves, the quantiles are right only at the
        levels that its maps are read from.
        """
        out = np.zeros((*of_terms.shape[:2], self.levels.size), np.float32)
        means = np.zeros(of_terms.shape[:2], np.float32)
        for columns, terms, weights in self._path_sets:
            means[:, columns] = np.einsum("sct,t->sc", of_terms[:, columns], (weights[:, None] * terms).sum(axis=0))
        if self._settings.curves:
            self._fill(out, of_terms, np.ones(of_terms.shape[:2], bool))
        else:
            self._fill_round_maps(out, of_terms, means)
        return np.array([means, *np.moveaxis(out, 2, 0)])

    def _fill_round_maps(self, out: np.ndarray, of_terms: np.ndarray, means: np.ndarray) -> None:
        """Start at the level of each measure's first mean map, and go both ways until all its maps are enclosed."""
        columns, targets = self._settings.columns, 1 / self._settings.return_periods
        is_first = np.isin(np.arange(columns.count), columns.starts)
        is_last = np.roll(is_first, -1)
        is_lower = means >= targets[0]
        wanted = (is_lower & (is_last | ~np.roll(is_lower, -1, axis=1))) | (is_first & ~is_lower)
        out[is_lower] = np.inf  # so that no map is read there
        is_known = np.zeros_like(wanted)
        while wanted.any():
            self._fill(out, of_terms, wanted)
            is_known |= wanted
            needs_lower = wanted & ~is_first & (out.min(axis=2) < 1.01 * targets[0])
            needs_higher = wanted & ~is_last & (out.max(axis=2) > 0.99 * targets[-1])
            wanted = (np.roll(needs_lower, -1, axis=1) | np.roll(needs_higher, 1, axis=1)) & ~is_known

    def _fill(self, out: np.ndarray, of_terms: np.ndarray, wanted: np.ndarray) -> None:
        """Compute out[site, column, quantile] at the sites and columns that are wanted."""
        for columns, terms, weights in self._path_sets:
            sites, among = np.nonzero(wanted[:, columns])
            rates, size = of_terms[sites, columns[among]], max(1, _SORTED_AT_ONCE // len(terms))
            at_quantiles, by_term = np.empty((len(rates), self.levels.size), np.float32), terms.T.copy()
            for start in range(0, len(rates), size):
                run = rates[start : start + size]
                sums, keys = (np.empty((len(run), len(terms)), kind) for kind in (np.float32, np.uint32))
                kernels.add_up_paths(run, by_term, sums, keys)
                keys.sort(axis=1)
                kernels.read_quantiles(sums, keys, weights, self.levels, at_quantiles[start : start + size])
            out[sites, columns[among]] = at_quantiles
