"""A region's ruptures as its ground-motion models see them."""

import copy
from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..grids.cache import Cache
from ..kernels.exceedance import exceedances
from ..kernels.spread import Nodes
from ..models.base import RUPTURE_PARAMETERS, SITE_PARAMETERS, Earthquake, HangingWallModel, Model
from ..models.measures import offered
from ..models.spectrum import Spectrum
from ..sources.catalogue import Catalogue
from ..sources.parts import Occurrences, Part, RuptureSet, Shapes, View
from ..sources.pieces import SEGMENT_DISTANCES
from .portions import Portion
from .settings import Region, Settings, Weighted

_FEW_RUPTURES = 300  # so few cost nothing to sum directly
LEAST_RATE = 1e-5
"""A year. The fast method's bound holds above it."""
_SIGMAS_PER_MAGNITUDE = 1.5


class Quake(NamedTuple):
    """Ruptures that have the same terms in every model of a branch."""

    magnitude: float
    mechanisms: Hashable


class Ruptures(NamedTuple):
    """Every shape at the origin of every frame."""

    frames: np.ndarray
    shapes: Shapes
    rates: np.ndarray  # (frames, shapes)
    limits: np.ndarray  # each shape's maximum distance
    quakes: list[Quake]
    quake_of_shape: np.ndarray
    source_ids: np.ndarray  # by frame
    occurrences: Occurrences | None
    method: str  # "table" for the fast method, "wall" for its treatment of a hanging wall, or "direct"


def branches_of(
    region: Region, catalogue: Catalogue, portion: Portion, settings: Settings, cache: Cache
) -> list["Branch"]:
    """Models that read a rupture alike share a branch, so their tables are added up before any site is met."""
    groups: dict[Hashable, list[Weighted]] = defaultdict(list)
    for weighted in region.models:
        model = weighted.model
        if any(map(weighted.weight_of, settings.imts)):
            own_wall = model.name if isinstance(model, HangingWallModel) else None
            keys = tuple(model.keys(magnitude) for magnitude in (4, 9))
            ends = model.least_distance, round(min(model.last_distance, 1e9), -1)
            groups[model.metric.fields, keys, own_wall, ends].append(weighted)
    return [Branch(region, catalogue, portion, settings, cache, models) for models in groups.values()]


class Branch:
    def __init__(
        self,
        region: Region,
        catalogue: Catalogue,
        portion: Portion,
        settings: Settings,
        cache: Cache,
        weighted: list[Weighted],
    ) -> None:
        self.catalogue, self.settings, self.cache = catalogue, settings, cache
        self.max_distance, self.portion = region.max_distance, portion
        self.name = region.name, *(each.model.name for each in weighted), id(self)
        self.models = [each.model for each in weighted]
        self.levels = [settings.levels(each) for each in weighted]

        first = self.models[0]
        self.distance = first.metric.name
        self.cut_on = settings.cut_on or self.distance
        self.wall_model = first if isinstance(first, HangingWallModel) else None
        self.has_tables = not settings.exact and (len(first.metric.fields) == 1 or self.wall_model is not None)
        parameters = {name for model in self.models for name in model.parameters}
        self.site_parameters = tuple(name for name in SITE_PARAMETERS if name in parameters)
        measured = [name for name in (*first.metric.fields, self.cut_on) if name not in SEGMENT_DISTANCES.values()]
        self._view = View(
            distances=tuple(dict.fromkeys(measured)),
            parameters=tuple(name for name in RUPTURE_PARAMETERS if name in parameters),
            mechanism=partial(_mechanisms, self.models),
            curved=settings.steps.of_job,
        )

        every = sorted(frozenset().union(*(part.quakes for part in catalogue.parts)))
        self.earthquakes = {
            self._quake(magnitude, rake): Earthquake(magnitude, rake, ms=magnitude)
            for magnitude, rake in every
            if self.max_distance.at(np.array(magnitude)) >= 0
        }
        self.spectra = {
            quake: [Spectrum(each.model, earthquake, _measures_of(each, settings.imts)) for each in weighted]
            for quake, earthquake in self.earthquakes.items()
        }

        farthest = self.max_distance.greatest
        if self.cut_on != self.distance:  # the hypocentre of a rupture whose edge is in reach may lie beyond it
            farthest += max(part.span for part in catalogue.parts)
        self.has_steep_tails = settings.curves and any(model.varying_scatter for model in self.models)
        """Whether curves are kept whose sigma varies. Their tails need more nodes of distance and of Vs30."""
        refinement = max(model.distance_refinement for model in self.models) + self.has_steep_tails
        self.last_distance = min(model.last_distance for model in self.models)
        limits = self.max_distance.at(np.array([quake.magnitude for quake in self.earthquakes]))
        self.nearest_cut = float(limits.min(initial=min(farthest, self.last_distance)))
        first_node = max(settings.min_distance, first.least_distance)
        last_node = max(first_node, min(farthest, self.last_distance, portion.end))
        offset = min(model.distance_offset for model in self.models)
        self.nodes = Nodes(*np.array([first_node, last_node, offset, refinement / settings.node_step], np.float32))

    def narrowed(self, portion: Portion) -> "Branch | None":
        """A copy that gives one portion of the rates, if any rupture can be in it."""
        is_within = self.portion.start <= portion.start and portion.end <= self.portion.end
        has_nodes = portion.start < self.nodes.last and portion.end > self.nodes.first
        if not is_within or not has_nodes or not any(map(portion.holds, self.catalogue.parts)):
            return None
        branch = copy.copy(self)
        branch.portion, branch.nodes = portion, self.nodes._replace(last=np.float32(min(self.nodes.last, portion.end)))
        return branch

    def _quake(self, magnitude: float, rake: float) -> Quake:
        return Quake(float(magnitude), self._view.mechanism(rake))

    def parts_near(self, sites: np.ndarray) -> list[int]:
        near = self.catalogue.within(min(self.max_distance.greatest, self.portion.end), sites)
        return [index for index in near if self.portion.holds(self.catalogue.parts[index])]

    def ruptures(self, parts: list[int]) -> Iterator[Ruptures]:
        for index in parts:
            yield from self.cache.get((self.name, index), partial(self.build, index))

    def build(self, index: int) -> list[Ruptures]:
        """A part's ruptures, in sets that each take one method."""
        part, found = self.catalogue.parts[index], []
        for whole in part.ruptures(self._view):
            magnitudes = part.magnitudes[whole.shapes.bins]
            limits = self.max_distance.at(magnitudes)
            for method, takes in self._methods(part, whole).items():
                if not takes.any():
                    continue
                rates = np.multiply(whole.rates, takes & (limits >= 0), order="F")  # the quicker order for what follows
                frames, chosen = np.flatnonzero(rates.any(axis=1)), np.flatnonzero(rates.any(axis=0))
                if not frames.size:
                    continue
                pairs = magnitudes + 1j * whole.shapes.rakes  # as complex numbers, which sort far faster than rows
                distinct, quake_of_shape = np.unique(pairs[chosen], return_inverse=True)
                ruptures = Ruptures(
                    frames=whole.frames.take(frames, axis=0),
                    shapes=whole.shapes.take(chosen),
                    rates=np.ascontiguousarray(rates.T[chosen].take(frames, axis=1).T, np.float32),
                    limits=limits[chosen],
                    quakes=[self._quake(each.real, each.imag) for each in distinct],
                    quake_of_shape=quake_of_shape,
                    source_ids=np.array(part.source_ids, object)[whole.sources[frames]],
                    occurrences=whole.occurrences,
                    method=method,
                )
                found.append(ruptures)
        return found

    def _methods(self, part: Part, ruptures: RuptureSet) -> dict[str, np.ndarray]:
        """Which ruptures take each method, as masks that broadcast to (frames, shapes)."""
        if not self.has_tables or ruptures.occurrences:
            return {"direct": np.array(True)}
        shapes = ruptures.shapes
        sharp = self._too_sharp(part.magnitudes, ruptures.local_rates)[:, shapes.bins]
        walled = np.array(False)
        if self.wall_model:
            magnitudes = part.magnitudes[shapes.bins]
            walled = self.wall_model.has_wall(magnitudes, shapes.parameters["ztor"], shapes.parameters["dip"])
        return {"table": ~sharp & ~walled, "wall": ~sharp & walled, "direct": sharp}

    def _too_sharp(self, magnitudes: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """Which of a source's magnitudes are too sharp to interpolate, given their rates from about one place.

        Truncation puts a corner in a rupture's curve, and interpolating across it errs by the slope there times
        about 0.05 sigma, or less with finer nodes. That shows only where much of a source's rate has one magnitude and
        no larger ones cover it up. The test is against 1 % of that cover, or of the least rate that matters. A model of
        few ruptures has little to average out the errors, so it gets no credit for cover, and a fifth of the bound.
        """
        cut = self.settings.cut
        corner = min(float(cut), 3.5)  # beyond 3.5, curvature errs as much
        density = np.exp(-(corner**2) / 2) / np.sqrt(2 * np.pi)
        share_kept = np.tanh(0.8 * cut)  # within 5 % of 2 Phi(n) - 1
        error = (0.025 + self.settings.node_step / 2) * density / share_kept * rates
        if self.catalogue.count <= _FEW_RUPTURES:
            return error > 0.002 * LEAST_RATE
        larger_by = (magnitudes[:, None] - magnitudes).clip(0)
        cover = (corner - _SIGMAS_PER_MAGNITUDE * larger_by).astype(np.float32)
        exceedances(cover.ravel(), cut)
        return error > 0.01 * np.maximum(LEAST_RATE, rates @ cover)


def _mechanisms(models: list[Model], rake: float) -> Hashable:
    return tuple(model.mechanism(rake) for model in models)


def _measures_of(weighted: Weighted, imts: tuple[str, ...]) -> tuple[str, ...]:
    """A model need not have a measure for which its weight is 0. Any that it has then stands in."""
    own = offered(imts, weighted.model.imts)
    return tuple(imt if imt in own or weighted.weight_of(imt) else weighted.model.imts[0] for imt in imts)
