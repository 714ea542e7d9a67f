"""Which earthquakes make up the rate of exceeding each map value, by the direct sum.

Epsilon is how many sigmas a motion lies above its rupture's median. As in OpenQuake, a rupture's rate is shared among
all the epsilons that exceed the value, and not only given to the least of them, unless `epsilon_star` asks for that.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...errors import InputError, number
from ...grids import cube
from ...grids.cube import Field
from ...grids.sites import Sites
from ...kernels.exceedance import exceedances
from ..engines import direct, exclusive
from ..engines.pairs import REPEATS, Pairs, pairs_in_reach, parts_near
from ..engines.query import Case, Ground, Query
from ..plan import Plan
from ..terms import Term
from ..windows import LevelWindow
from .by_source import source_axis, source_numbers

WIDTHS = {"magnitude": 0.2, "distance": 10.0, "epsilon": 1.0}
"""The default widths of the bins."""
_WIDEST_EPSILON = 3.0  # the last default bins hold all that lies beyond
_MOST_BINS = 200_000  # of the three together, which a cube holds for each site and map
_TIE = 1e-6  # a magnitude on an edge belongs to the bin above it


def _edges(name: str, given: ArrayLike | None, low: float, high: float) -> np.ndarray:
    """The edges of bins, from a width or a list.

    More are added to a list that does not hold all from `low` to `high`.
    """
    values = np.ravel(np.array(WIDTHS[name] if given is None else given, object))
    if values.size == 1:
        width = number(f"the width in `{name}_bins`", values[0], (high - low) / _MOST_BINS, above=True)
        first, last = np.floor(low / width + _TIE), np.ceil(high / width - _TIE)
        return np.round(np.arange(first, max(first + 1, last) + 1) * width, 6)
    edges = np.array([number(f"an edge in `{name}_bins`", value) for value in values])
    if not edges.size or (np.diff(edges) <= 0).any():
        raise InputError(f"`{name}_bins` must be a width, or a list of rising edges")
    return np.unique([min(edges[0], low), *edges, max(edges[-1], high)]).round(6)


def _bins(edges: np.ndarray, values: ArrayLike) -> np.ndarray:
    return np.searchsorted(edges[1:-1], np.add(values, _TIE))


def _as_steady(chances: np.ndarray, repeats: np.ndarray) -> np.ndarray:
    """-ln(1 - Q) of `kernels.exceedance.add_occurrences`."""
    spared = 1 - chances.astype(float)
    return -np.log1p(-(chances * sum(repeat * spared**k for k, repeat in enumerate(repeats))).clip(max=1 - 1e-15))


class _RateSums(NamedTuple):
    """Running sums of rates, by return period and measure, with the sites last."""

    joint: np.ndarray  # then by magnitude, epsilon and distance
    by_source: np.ndarray
    magnitude: np.ndarray  # times the rate
    distance: np.ndarray
    epsilon: np.ndarray


def _add_exclusive(term: Term, by_alternative: list[_RateSums], weights: np.ndarray, out: _RateSums) -> None:
    """Scale each alternative's rates under one model to its share of its group's."""
    rates = [sums.by_source.sum(axis=2) for sums in by_alternative]
    shares = exclusive.shares_of_rate(exclusive.group_of(term), rates, weights[:, None])
    for sums, rate, share in zip(by_alternative, rates, shares):
        factors = share / rate.clip(1e-300)
        for total, part in zip(out, sums):
            total += part * np.expand_dims(factors, tuple(range(2, part.ndim - 1)))


class Disaggregation:
    def __init__(self, plan: Plan, bins: Mapping[str, ArrayLike | None]) -> None:
        self.terms, self._settings = plan.direct_terms, plan.request.settings
        magnitudes = [magnitude for region in plan.regions if region.counted for magnitude in region.rough.magnitudes]
        farthest = max(region.region.max_distance.greatest for region in plan.regions if region.counted)
        self._distances = {
            self._settings.cut_on or member.distance: 0 for region in plan.regions for member in region.members
        }
        self._cut = self._settings.cut
        widest = min(float(self._cut), _WIDEST_EPSILON)
        self.magnitudes = _edges("magnitude", bins["magnitude"], min(magnitudes), max(magnitudes) + 100 * _TIE)
        self.distances = _edges("distance", bins["distance"], 0, farthest)
        self.epsilons = _edges("epsilon", bins["epsilon"], -widest, widest)
        if (count := (self.magnitudes.size - 1) * (self.distances.size - 1) * (self.epsilons.size - 1)) > _MOST_BINS:
            raise InputError(f"those bins would be {count:,} in all, and the limit is {_MOST_BINS:,}; widen them")
        self.sources, self._source_axis = source_numbers(plan), source_axis(plan)
        self.has_bins = isinstance(plan.request.sites, Sites)
        """On a grid only the means are kept, so one bin of each kind will do, and all sources count as one."""
        if not self.has_bins:
            self.magnitudes, self.distances, self.epsilons = (
                edges[[0, -1]] for edges in (self.magnitudes, self.distances, self.epsilons)
            )
            self.sources = dict.fromkeys(self.sources, 0)

    @property
    def axes(self) -> dict[str, xr.Variable]:
        axes: dict[str, xr.Variable] = {}
        for name, edges, units in (
            ("magnitude", self.magnitudes, "1"),
            ("distance", self.distances, "km"),
            ("epsilon", self.epsilons, "1"),
        ):
            axes |= cube.axis(name, np.round((edges[1:] + edges[:-1]) / 2, 6), f"middle of the {name} bin", units)
            axes[name].attrs["bin_edges"] = edges
        axes["distance"].attrs["distance_type"] = " ".join(self._distances)
        return axes | self._source_axis if self.has_bins else {}

    def fields(self, name: str, dims: tuple[str, ...]) -> dict[str, Field]:
        """The companions of `pga`, `pgv` or `sa`, by their endings."""
        share = f"share of the rate of exceeding {name}"
        shares = {
            "disaggregation": Field(share, "1", (*dims, "magnitude", "distance")),
            "by_epsilon": Field(share, "1", (*dims, "magnitude", "distance", "epsilon")),
            "by_source": Field(share, "1", (*dims, "source")),
        }
        return (shares if self.has_bins else {}) | {
            "mean_magnitude": Field(f"mean magnitude of the earthquakes that exceed {name}", "1", dims),
            "mean_distance": Field(
                f"mean distance ({' or '.join(self._distances)}) of the earthquakes that exceed {name}", "km", dims
            ),
            "mean_epsilon": Field(f"mean epsilon of the motions that exceed {name}", "1", dims),
        }

    def __call__(self, lon: np.ndarray, lat: np.ndarray, ground: Ground, maps: np.ndarray) -> dict[str, np.ndarray]:
        """The values of `fields`, for maps[return period, measure, site]."""
        sums, ln_maps = self._no_rates(*maps.shape), np.log(np.where(maps > 0, maps, np.float32(np.inf)))
        known = np.flatnonzero(~np.isnan(ground["vs30"]))
        if known.size:
            query, order = Query.of(lon[known], lat[known], [], LevelWindow(self._settings).levels)

            def add(term: Term, branch: int | None, out: _RateSums) -> _RateSums:
                for pairs, sources in self._pairs(term, query):
                    pairs = pairs._replace(sites=known[order][pairs.sites])
                    self._add(term, pairs, sources, Case(ground, branch), ln_maps, out)
                return out

            for term in self.terms:
                if not term.alternatives:
                    add(term, None, sums)
                    continue
                for member in term.members:
                    by_alternative = [
                        add(alternative, member.branch, self._no_rates(*maps.shape))
                        for alternative in term.alternatives
                    ]
                    _add_exclusive(term, by_alternative, member.weighting.weights, sums)

        total = sums.by_source.sum(axis=2)
        total[total == 0] = np.nan
        joint = sums.joint.swapaxes(3, 4) / total[:, :, None, None, None]
        variables = {
            "disaggregation": joint.sum(axis=4),
            "by_epsilon": joint,
            "by_source": sums.by_source / total[:, :, None],
            "mean_magnitude": sums.magnitude / total,
            "mean_distance": sums.distance / total,
            "mean_epsilon": sums.epsilon / total,
        }
        return {name: values.astype(np.float32) for name, values in variables.items()}

    def _no_rates(self, periods: int, measures: int, sites: int) -> _RateSums:
        bins = self.magnitudes.size - 1, self.epsilons.size - 1, self.distances.size - 1
        shapes = (*bins, sites), (len(self.sources) if self.has_bins else 1, sites), *[(sites,)] * 3
        return _RateSums(*(np.zeros((periods, measures, *shape)) for shape in shapes))

    def _pairs(self, term: Term, query: Query) -> Iterator[tuple[Pairs, np.ndarray]]:
        """All pairs in reach, with the number of the source of each."""
        for near in parts_near(term, query):
            for ruptures in near.sets:
                numbers = np.array([self.sources[near.source.ids[owner]] for owner in ruptures.owners.tolist()])
                for pairs in pairs_in_reach(term, ruptures, query, near.shares):
                    yield pairs, numbers[pairs.frames]

    def _add(
        self, term: Term, pairs: Pairs, sources: np.ndarray, case: Case, ln_maps: np.ndarray, sums: _RateSums
    ) -> None:
        geometry = direct.geometry_of(term, pairs.names, pairs.values)
        count, distances = ln_maps.shape[2], geometry[term.reading.cut_on]
        repeats = pairs.values[pairs.names.index(REPEATS) : -1] if REPEATS in pairs.names else None
        row, rings = _bins(self.magnitudes, pairs.quake.magnitude), _bins(self.distances, distances)
        beyond_edges = np.array([-np.inf, *self.epsilons[1:-1], np.inf], np.float32).clip(-99, 99)
        exceedances(beyond_edges, self._cut)
        for member, motions in direct.motions_by_member(term, pairs.quake, geometry, pairs.sites, case):
            in_band = direct.rates_in_band(term, member, geometry, pairs.values[-1])
            for target, measure in np.ndindex(ln_maps.shape[:2]):
                z = (ln_maps[target, measure, pairs.sites] - motions.ln_medians[measure]) / motions.sigmas[measure]
                exceeding = np.flatnonzero(z < self._cut)
                z, site_indices = z[exceeding], pairs.sites[exceeding]
                chances = z.copy()
                exceedances(chances, self._cut)
                counted = chances.astype(float) if repeats is None else _as_steady(chances, repeats[:, exceeding])
                rates = counted * in_band[exceeding] * member.weighting.weights[measure]
                by_site, per_chance = np.bincount(site_indices, rates, count), rates / chances.clip(1e-30)
                sums.magnitude[target, measure] += pairs.quake.magnitude * by_site
                sums.distance[target, measure] += np.bincount(site_indices, rates * distances[exceeding], count)
                np.add.at(sums.by_source[target, measure].ravel(), sources[exceeding] * count + site_indices, rates)
                if self._settings.epsilon_star:
                    in_bins, moments = (
                        (_bins(self.epsilons, z) == np.arange(self.epsilons.size - 1)[:, None]) * rates,
                        rates * z,
                    )
                else:  # the chance of exceeding both the value and an edge is the lesser of the two
                    in_bins = -np.diff(np.minimum(chances, beyond_edges[:, None]), axis=0) * per_chance
                    moments = per_chance * self._moment(z)
                sums.epsilon[target, measure] += np.bincount(site_indices, moments, count)
                cells = rings[exceeding] * count + site_indices
                for total, values in zip(sums.joint[target, measure, row], in_bins):
                    total += np.bincount(cells, values, total.size).reshape(total.shape)

    def _moment(self, z: np.ndarray) -> np.ndarray:
        """The integral of epsilon times its truncated density, from z up."""
        cut = float(self._cut)
        if cut == 0:
            return np.zeros(z.size)
        heights = np.exp(-(z.clip(-cut).astype(float) ** 2) / 2) - math.exp(-(cut**2) / 2)
        return heights / math.sqrt(2 * math.pi) / math.erf(cut / math.sqrt(2))
