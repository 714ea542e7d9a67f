"""How much a shortcut may be off at a site, and where one is in doubt.

The maximum distance cuts through a source rupture by rupture. Thinned ruptures and integrals cannot follow that, and
are off there by a known small share of the source's rate. That matters only where little else is near. So each site
gets a rough hazard of its own, from the sources' spots, and a source whose doubt is too large a share of that is summed
there in full. All this is on fixed, coarse levels and on one ground, so it depends on nothing but the site's place.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from ..grids.cache import Cache
from ..kernels.exceedance import add_to_table
from ..kernels.pairs import STRETCH
from ..kernels.polar import ROUGH_LEVELS
from ..kernels.products import product_with_transposed
from ..kernels.rows import VECTOR
from ..kernels.spots import gather_rates
from ..sources.frame import bounding_circle, chords
from ..sources.parts import SPOT, SourceRuptures, Spots
from .levels import Levels
from .members import Member, Quake
from .request import MaxDistance, Settings

_SHARE_AT_THE_CUT = (
    0.004  # of a site's rate, that one source's doubt may be. A doubt is the worst case, and seldom half met
)
_MAGNITUDE_STEP = 0.25  # of the rough hazard
_RINGS = 16  # within the maximum distance
_SOFTER, _STIFFER = 3.0, 2.0  # how far the rough levels reach below and above the run's, for the sake of other ground
_FLATTEST, _STEEPEST = 0.1, 2.0  # the slopes of a curve, in ln rate over ln level, that are allowed for


def _deepest(source: SourceRuptures) -> float:
    """About the greatest depth of any of its ruptures, in km."""
    return source.depths[1] + min(source.span, 100) / 2


class RoughRegion:
    """A region's sources as spots, and its models as a table by ring and magnitude."""

    def __init__(
        self,
        members: Sequence[Member],
        every: Sequence[SourceRuptures],
        near: Sequence[SourceRuptures],
        max_distance: MaxDistance,
    ) -> None:
        """`near` are those of `every` source that some site can feel."""
        self.members, self.near, self.max_distance = members, near, max_distance
        magnitudes = np.unique(np.concatenate([source.magnitudes[source.rates > 0] for source in every]))
        magnitudes = magnitudes[max_distance.at(magnitudes) >= 0]
        firsts = np.unique(magnitudes // _MAGNITUDE_STEP, return_index=True)[1]
        self.magnitudes = np.union1d(magnitudes[firsts], magnitudes[-1:])
        self.rake, self.depth = min(every[0].rakes), float(np.median([np.mean(source.depths) for source in every]))
        self.ring = max(SPOT / 2, max_distance.greatest / _RINGS)

    def may_be_cut(self, source: SourceRuptures, km: float) -> bool:
        """Whether a rupture within some km on the map may be beyond its maximum distance."""
        limits = self.max_distance.at(source.magnitudes)
        return math.hypot(km, _deepest(source)) > limits[limits >= 0].min()

    def shares(self, magnitudes: np.ndarray) -> np.ndarray:
        """How some magnitudes are shared between the rough ones on either side: (magnitudes, padded rough ones)."""
        places = np.interp(magnitudes, self.magnitudes, np.arange(self.magnitudes.size))
        shares = 1 - np.abs(places[:, None] - np.arange(self.magnitudes.size + -self.magnitudes.size % VECTOR))
        return (shares.clip(0) * (self.max_distance.at(magnitudes) >= 0)[:, None]).astype(np.float32)

    @cached_property
    def spots(self) -> Spots:
        by_source = [
            source.spots._replace(rates=source.spots.rates.astype(np.float32) @ self.shares(source.magnitudes))
            for source in self.near
        ]
        return Spots(*map(np.concatenate, zip(*by_source))).merged()

    def chances(self, levels: Levels, ground: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """The chances of exceedance: by level, ring and magnitude; and at the maximum distance, by magnitude and level.

        A ring's are those at its far side, since a spot's earthquakes are not all at its middle.
        """
        km = (1 + np.arange(_RINGS)) * self.ring
        by_ring = np.zeros((levels.size, _RINGS, self.spots.rates.shape[1]), np.float32)
        at_the_cut = np.zeros((by_ring.shape[2], levels.size), np.float32)
        for index, limit in enumerate(self.max_distance.at(self.magnitudes)):
            chances = np.zeros((levels.size, _RINGS + 1), np.float32)
            for member in self.members:
                distances = np.append(km, math.sqrt(max(0, limit**2 - self.depth**2))).clip(
                    max=min(limit, member.model.last_distance)
                )
                medians, sigmas = member.near_a_point(
                    Quake(self.magnitudes[index], self.rake), distances, self.depth, ground
                )
                sigmas = sigmas * np.ones_like(medians)
                add_to_table(medians, sigmas, levels.measures, levels.ln_levels, member.weighting, chances)
            by_ring[..., index], at_the_cut[index] = (
                chances[:, :-1] * (np.hypot(km, self.depth) < limit),
                chances[:, -1],
            )
        return by_ring.reshape(levels.size, -1), at_the_cut


class Doubt:
    """The annual rates by magnitude that a shortcut may put on the wrong side of the maximum distance."""

    def __init__(self, source: SourceRuptures, rates: np.ndarray, region: RoughRegion, depth_of_field: float) -> None:
        """`depth_of_field` is the most km by which a rupture can be farther from a site than its source is."""
        self.source, self.rates, self.region = source, rates, region
        limits = region.max_distance.at(source.magnitudes)
        least, bottom = limits[limits >= 0].min() / STRETCH, _deepest(source)
        self.least_km = math.sqrt(max(0, least**2 - bottom**2)) - depth_of_field
        self.most_km = STRETCH * limits.max()
        """The distances from the source between which the maximum may cut through it."""


class Margins:
    def __init__(self, settings: Settings, regions: Sequence[RoughRegion], ground: Mapping[str, float]) -> None:
        self.settings, self.ground = settings, ground
        self._regions = [region for region in regions if region.near and region.magnitudes.size]
        columns, by_measure = settings.columns, []
        for measure in (0, len(settings.imts) - 1):
            of_measure = columns.ln_levels[columns.starts[measure] : columns.starts[measure + 1]]
            by_measure.append(
                np.linspace(of_measure[0] - np.log(_SOFTER), of_measure[-1] + np.log(_STIFFER), ROUGH_LEVELS // 2)
            )
        measures = np.repeat([0, len(settings.imts) - 1], ROUGH_LEVELS // 2)
        if len(settings.imts) == 1:
            by_measure[1] += np.diff(by_measure[0])[0] / 2
        self.levels = Levels(measures, np.concatenate(by_measure))
        """The rough levels: those of the first measure, and then those of the last."""
        self._steps = np.diff(by_measure, axis=1)[:, :1]
        self._chances = Cache()
        self._errors: dict[Doubt, np.ndarray] = {}

    def scales(self, rates: np.ndarray) -> np.ndarray:
        """The rates of which an error is a share, from rough ones (sites, levels). It is infinite where none counts.

        A map is read where its curve crosses a rate, and moves more with an error where that curve is flat.
        """
        (least, most), periods = self.settings.rates_that_count, self.settings.return_periods
        curves = rates.reshape(len(rates), 2, -1)
        higher = np.concatenate([curves[..., 1:], curves[..., -1:] / 10], axis=2)
        lower = np.concatenate([curves[..., :1], curves[..., :-1]], axis=2)
        slopes = np.log(lower.clip(1e-20) / higher.clip(1e-20)) / (2 * self._steps)
        is_read = (higher < 2 / periods[0]) & (lower > 0.5 / periods[-1])
        factors = np.where(is_read, slopes.clip(_FLATTEST, 1 if self.settings.curves else _STEEPEST), 1)
        is_below_the_maps = np.sqrt(curves * higher) > most  # half a level up, the curve is still above their rates
        return np.where(is_below_the_maps, np.inf, factors * curves.clip(least)).reshape(rates.shape).astype(np.float32)

    def _chances_of(self, region: RoughRegion) -> tuple[np.ndarray, np.ndarray]:
        return self._chances.get(region, partial(region.chances, self.levels, self.ground))

    def rough_hazard(self, sites: np.ndarray) -> np.ndarray:
        """The rates at some unit vectors (n, 3), by rough level. They are rather too low."""
        rates, (centre, radius) = np.zeros((len(sites), ROUGH_LEVELS), np.float32), bounding_circle(sites)
        for region in self._regions:
            spots, histograms = region.spots, np.zeros((len(sites), _RINGS, region.spots.rates.shape[1]), np.float32)
            near = chords(spots.vectors, centre[None])[:, 0] < radius + _RINGS * region.ring + 1
            if near.any():
                gather_rates(sites, spots.vectors[near], spots.rates[near], region.ring, histograms)
                rates += product_with_transposed(histograms.reshape(len(sites), -1), self._chances_of(region)[0])
        return rates

    def allowed(self, rough_hazard: np.ndarray) -> np.ndarray:
        """The doubt that one source may have at each site, by rough level."""
        return _SHARE_AT_THE_CUT * self.scales(rough_hazard)

    def errors(self, doubt: Doubt) -> np.ndarray:
        """The most that a doubt changes the rate of exceeding each rough level."""
        if doubt not in self._errors:
            self._errors[doubt] = (
                doubt.rates @ doubt.region.shares(doubt.source.magnitudes) @ self._chances_of(doubt.region)[1]
            )
        return self._errors[doubt]
