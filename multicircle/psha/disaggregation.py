"""Which earthquakes make up the rate of exceeding each map value, by the direct sum.

Epsilon is how many sigmas a motion lies above its rupture's median. As in OpenQuake, a rupture's rate is shared among
all the epsilons that exceed the value, and not only given to the least of them, unless `epsilon_star` asks for that.
"""

import json
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError, number
from ..grids import cube
from ..grids.cube import Field
from ..kernels.exceedance import exceedances
from . import direct
from .direct import SiteValues
from .model_groups import ModelGroup, Ruptures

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
    edges = np.array([number(f"an edge in `{name}_bins`", each) for each in values])
    if not edges.size or (np.diff(edges) <= 0).any():
        raise InputError(f"`{name}_bins` must be a width, or a list of rising edges")
    return np.unique([min(edges[0], low), *edges, max(edges[-1], high)]).round(6)


def _bins(edges: np.ndarray, values: ArrayLike) -> np.ndarray:
    return np.searchsorted(edges[1:-1], np.add(values, _TIE))


class _RateSums(NamedTuple):
    """Running sums of rates, by return period and measure, with the sites last."""

    joint: np.ndarray  # then by magnitude, epsilon and distance
    by_source: np.ndarray
    magnitude: np.ndarray  # times the rate
    distance: np.ndarray
    epsilon: np.ndarray


class Disaggregation:
    def __init__(self, groups: list[ModelGroup], bins: Mapping[str, ArrayLike | None]) -> None:
        self.groups = groups
        magnitudes = [quake.magnitude for group in groups for quake in group.earthquakes]
        farthest = max(group.max_distance.greatest for group in groups)
        self._cut = groups[0].settings.cut
        widest = min(float(self._cut), _WIDEST_EPSILON)
        self.magnitudes = _edges("magnitude", bins["magnitude"], min(magnitudes), max(magnitudes) + 100 * _TIE)
        self.distances = _edges("distance", bins["distance"], 0, farthest)
        self.epsilons = _edges("epsilon", bins["epsilon"], -widest, widest)
        if (count := (self.magnitudes.size - 1) * (self.distances.size - 1) * (self.epsilons.size - 1)) > _MOST_BINS:
            raise InputError(f"those bins would be {count:,} in all, and the limit is {_MOST_BINS:,}; widen them")
        names = (name for group in groups for part in group.catalogue.parts for name in part.source_ids)
        self.sources = {name: index for index, name in enumerate(dict.fromkeys(names))}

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
        axes["distance"].attrs["distance_type"] = " ".join(dict.fromkeys(group.cut_on for group in self.groups))
        axes |= cube.axis("source", np.arange(1, len(self.sources) + 1), "number of the source", "1")
        axes["source"].attrs["ids"] = json.dumps(list(self.sources), ensure_ascii=False)
        return axes

    def fields(self, name: str, dims: tuple[str, ...]) -> dict[str, Field]:
        """The companions of `pga`, `pgv` or `sa`, by their endings."""
        share = f"share of the rate of exceeding {name}"
        return {
            "disaggregation": Field(share, "1", (*dims, "magnitude", "distance")),
            "by_epsilon": Field(share, "1", (*dims, "magnitude", "distance", "epsilon")),
            "by_source": Field(share, "1", (*dims, "source")),
            "mean_magnitude": Field(f"mean magnitude of the earthquakes that exceed {name}", "1", dims),
            "mean_distance": Field(f"mean distance of the earthquakes that exceed {name}", "km", dims),
            "mean_epsilon": Field(f"mean epsilon of the motions that exceed {name}", "1", dims),
        }

    def __call__(
        self, in_reach: Iterable[tuple[ModelGroup, Ruptures]], sites: np.ndarray, ground: SiteValues, maps: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The values of `fields`, for maps[return period, measure, site] and the ruptures in reach of those sites."""
        leading, count = maps.shape[:2], sites.shape[1]
        bins = self.magnitudes.size - 1, self.epsilons.size - 1, self.distances.size - 1
        sums = _RateSums(
            np.zeros((*leading, *bins, count)),
            np.zeros((*leading, len(self.sources), count)),
            *np.zeros((3, *maps.shape)),
        )
        ln_maps = np.log(np.where(maps > 0, maps, np.float32(np.inf)))
        for group, ruptures in in_reach:
            sources = np.array([self.sources[name] for name in ruptures.source_ids])[ruptures.sources]
            for pairs in direct.pairs_in_reach(group, ruptures, sites):
                self._add(group, ruptures, pairs, sources[pairs.frames], ground, ln_maps, sums)

        total = sums.by_source.sum(axis=2)
        total[total == 0] = np.nan
        joint = sums.joint.swapaxes(3, 4) / total[:, :, None, None, None]
        found = {
            "disaggregation": joint.sum(axis=4),
            "by_epsilon": joint,
            "by_source": sums.by_source / total[:, :, None],
            "mean_magnitude": sums.magnitude / total,
            "mean_distance": sums.distance / total,
            "mean_epsilon": sums.epsilon / total,
        }
        return {name: values.astype(np.float32) for name, values in found.items()}

    def _add(
        self,
        group: ModelGroup,
        ruptures: Ruptures,
        pairs: direct.Pairs,
        sources: np.ndarray,
        ground: SiteValues,
        ln_maps: np.ndarray,
        sums: _RateSums,
    ) -> None:
        count, distances = ln_maps.shape[2], pairs.geometry[group.cut_on]
        in_band = group.band.shares(pairs.geometry[group.distance])
        row, rings = _bins(self.magnitudes, pairs.quake.magnitude), _bins(self.distances, distances)
        beyond_edges = np.array([-np.inf, *self.epsilons[1:-1], np.inf], np.float32).clip(-99, 99)
        exceedances(beyond_edges, self._cut)
        for motions in direct.motions_by_model(group, pairs, direct.Case(ground)):
            for target, measure in np.ndindex(ln_maps.shape[:2]):
                z = (ln_maps[target, measure, pairs.sites] - motions.ln_medians[measure]) / motions.sigmas[measure]
                exceeding = np.flatnonzero(z < self._cut)
                z, site_indices = z[exceeding], pairs.sites[exceeding]
                chances = z.copy()
                exceedances(chances, self._cut)
                rates = ruptures.occurrences.rate(chances) if ruptures.occurrences else chances * pairs.rates[exceeding]
                rates = (
                    rates.astype(float)
                    * in_band[exceeding]
                    * motions.levels.weights[group.settings.columns.starts[measure]]
                )
                by_site, per_chance = np.bincount(site_indices, rates, count), rates / chances.clip(1e-30)
                sums.magnitude[target, measure] += pairs.quake.magnitude * by_site
                sums.distance[target, measure] += np.bincount(site_indices, rates * distances[exceeding], count)
                np.add.at(sums.by_source[target, measure].ravel(), sources[exceeding] * count + site_indices, rates)
                if group.settings.epsilon_star:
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
