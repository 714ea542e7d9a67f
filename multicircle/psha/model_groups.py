"""A region's ruptures as its ground-motion models see them."""

import copy
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ..grids.cache import Cache
from ..kernels.exceedance import exceedances
from ..kernels.spread import Nodes
from ..models.base import RUPTURE_PARAMETERS, SITE_PARAMETERS, Earthquake, HangingWallModel, Key, Model
from ..models.spectrum import Spectrum
from ..sources.catalogue import Catalogue
from ..sources.parts import Occurrences, Part, RuptureSet, Shapes, View
from ..sources.pieces import SEGMENT_DISTANCES
from .bands import DistanceBand
from .settings import Region, Settings, Weighted

_FEW_RUPTURES = 300  # so few cost nothing to sum directly
_MANY_PLACES = 10  # of the ruptures of one magnitude: fewer are summed more quickly than finer tables are made
_FINER = 8  # times the nodes for sharp magnitudes, which are trusted to leave a quarter of the error
LEAST_RATE = 1e-5
"""The annual rate above which the fast method's bound holds."""
_SIGMAS_PER_MAGNITUDE = 1.5


class QuakeClass(NamedTuple):
    """Ruptures that have the same terms in every model of a group."""

    magnitude: float
    mechanisms: Hashable


class Ruptures(NamedTuple):
    """Every shape at the origin of every frame."""

    frames: np.ndarray
    shapes: Shapes
    rates: np.ndarray  # (frames or 1, shapes)
    weights: np.ndarray  # (frames,): what each frame's rates are multiplied by
    limits: np.ndarray  # each shape's maximum distance
    quakes: list[QuakeClass]
    quake_of_shape: np.ndarray
    source_ids: list[str]
    sources: np.ndarray  # by frame, among those ids
    occurrences: Occurrences | None
    method: str  # "table", "fine" for finer tables, "wall" for tables with a hanging wall, or "direct"

    @property
    def every_rate(self) -> np.ndarray:
        """A view of `rates` in the shape (frames, shapes)."""
        return np.broadcast_to(self.rates, (len(self.frames), self.limits.size))


def model_groups(
    region: Region, catalogue: Catalogue, band: DistanceBand, settings: Settings, cache: Cache
) -> list["ModelGroup"]:
    """Group a region's models by how they read a rupture, so that their tables can be added up."""
    alike: dict[Hashable, list[Weighted]] = defaultdict(list)
    for weighted in region.models:
        model = weighted.model
        if any(map(weighted.weight_of, settings.imts)):
            wall_model = model.name if isinstance(model, HangingWallModel) else None
            keys = tuple(tuple(key.name if key.nodes else key for key in model.keys(each)) for each in (4, 9))
            ends = model.least_distance, round(min(model.last_distance, 1e9), -1)
            alike[model.metric.fields, keys, wall_model, ends, model.is_smooth].append(weighted)
    groups = [ModelGroup(region, catalogue, band, settings, cache, models) for models in alike.values()]
    if settings.cut_on:  # then they all measure Rrup, so little is lost by building their ruptures together
        view = _view_of([model for group in groups for model in group.models], settings)
        for group in groups:
            group.siblings, group.built_view = groups, view
    return groups


def _view_of(models: list[Model], settings: Settings) -> View:
    fields = [*(name for model in models for name in model.metric.fields), *filter(None, [settings.cut_on])]
    return View(
        distances=tuple(name for name in dict.fromkeys(fields) if name not in SEGMENT_DISTANCES.values()),
        parameters=tuple(name for name in RUPTURE_PARAMETERS if any(name in model.parameters for model in models)),
        mechanism=partial(_mechanisms, models),
        curved=settings.steps.of_job,
    )


class ModelGroup:
    """The models of one region that read a rupture alike, with the ruptures that they apply to."""

    def __init__(
        self,
        region: Region,
        catalogue: Catalogue,
        band: DistanceBand,
        settings: Settings,
        cache: Cache,
        weighted: list[Weighted],
    ) -> None:
        self.catalogue, self.settings, self.cache = catalogue, settings, cache
        self.max_distance, self.band = region.max_distance, band
        self.name: tuple[object, ...] = region.name, *(member.model.name for member in weighted), id(self)
        self.members, self.models = weighted, [member.model for member in weighted]
        self.levels = [settings.levels(member) for member in weighted]

        first = self.models[0]
        self.distance = first.metric.name
        self.cut_on = settings.cut_on or self.distance
        self.wall_model = first if isinstance(first, HangingWallModel) else None
        self.has_tables = (
            first.is_smooth and not settings.exact and (len(first.metric.fields) == 1 or bool(self.wall_model))
        )
        parameters = {name for model in self.models for name in model.parameters}
        self.site_parameters = tuple(name for name in SITE_PARAMETERS if name in parameters)
        self._view = self.built_view = _view_of(self.models, settings)
        self._keys: dict[tuple[float, int], tuple[Key, ...]] = {}
        self.siblings = [self]
        """The groups whose ruptures are built with this one's, in `built_view`."""
        magnitudes_and_rakes = sorted(frozenset().union(*(part.quakes for part in catalogue.parts)))
        self._quakes = {each: QuakeClass(each[0], self._view.mechanism(each[1])) for each in magnitudes_and_rakes}
        self.earthquakes = {
            quake: Earthquake(magnitude, rake, ms=magnitude)
            for (magnitude, rake), quake in self._quakes.items()
            if self.max_distance.at(np.array(magnitude)) >= 0
        }
        self.spectra = {
            quake: [Spectrum(member.model, earthquake, _measures_of(member, settings.imts)) for member in weighted]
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
        last_node = max(first_node, min(farthest, self.last_distance, band.end))
        offset = min(model.distance_offset for model in self.models)
        self.nodes = Nodes(*np.array([first_node, last_node, offset, refinement / settings.node_step], np.float32))

    def keys(self, magnitude: float) -> tuple[Key, ...]:
        """The rupture parameters for which tables are made. Uneven nodes are those of all the models together."""
        finer = self.settings.tail_sharpness
        if (magnitude, finer) not in self._keys:
            self._keys[magnitude, finer] = tuple(
                alike[0]._replace(step=alike[0].step / finer, nodes=_joined_nodes(alike, finer))
                for alike in zip(*(model.keys(magnitude) for model in self.models))
            )
        return self._keys[magnitude, finer]

    def places_of(self, member: Weighted | None) -> list[int]:
        """Where a member is among this group's, if it is. None stands for all."""
        return [index for index, each in enumerate(self.members) if member is None or each is member]

    def narrowed(self, band: DistanceBand) -> "ModelGroup | None":
        """A copy that gives one band of the rates, if any rupture can be in it."""
        is_within = self.band.start <= band.start and band.end <= self.band.end
        has_nodes = band.start < self.nodes.last and band.end > self.nodes.first
        if (
            self.catalogue.whole_zones
            or not is_within
            or not has_nodes
            or not any(map(band.holds, self.catalogue.parts))
        ):
            return None
        narrow = copy.copy(self)
        narrow.band, narrow.nodes = band, self.nodes._replace(last=np.float32(min(self.nodes.last, band.end)))
        return narrow

    @property
    def finer(self) -> "ModelGroup":
        """A copy with finer nodes of distance, Vs30 and keys, for the magnitudes that are too sharp for this one's."""
        other = copy.copy(self)
        other.name, other.settings = (*self.name, "finer"), replace(self.settings, refinement=_FINER)
        other.nodes = self.nodes._replace(per_step=self.nodes.per_step * np.float32(_FINER))
        return other

    def parts_near(self, sites: np.ndarray) -> list[int]:
        near = self.catalogue.within(min(self.max_distance.greatest, self.band.end), sites)
        return [index for index in near if self.band.holds(self.catalogue.parts[index])]

    def sort_out(self, part: Part, built_sets: list[RuptureSet]) -> list[Ruptures]:
        """A part's ruptures, in sets that each take one method."""
        found = []
        for built in built_sets:
            pieces = {name: built.shapes.pieces[name] for name in self._view.distances}
            magnitudes = part.magnitudes[built.shapes.bins]
            limits = self.max_distance.at(magnitudes)
            weights = np.ones(len(built.frames)) if built.weights is None else built.weights
            for method, takes in self._methods(part, built).items():
                if not takes.any():
                    continue
                rates = built.rates * (takes & (limits >= 0))
                if not (shape_indices := np.flatnonzero(rates.any(axis=0))).size:
                    continue
                frames = np.flatnonzero(rates.any(axis=1)) if len(rates) > 1 else slice(None)
                pairs = magnitudes + 1j * built.shapes.rakes  # as complex numbers, which sort far faster than rows
                distinct, quake_of_shape = np.unique(pairs[shape_indices], return_inverse=True)
                ruptures = Ruptures(
                    frames=built.frames[frames],
                    shapes=built.shapes._replace(pieces=pieces).take(shape_indices),
                    rates=np.ascontiguousarray(rates[frames][:, shape_indices], np.float32),
                    weights=weights[frames].astype(np.float32),
                    limits=limits[shape_indices],
                    quakes=[self._quakes[pair.real, pair.imag] for pair in distinct.tolist()],
                    quake_of_shape=quake_of_shape,
                    source_ids=part.source_ids,
                    sources=built.sources[frames],
                    occurrences=built.occurrences,
                    method=method,
                )
                found.append(ruptures)
        return found

    def _methods(self, part: Part, ruptures: RuptureSet) -> dict[str, np.ndarray]:
        """Which ruptures take each method, as masks that broadcast to (frames, shapes)."""
        if not self.has_tables or ruptures.occurrences:
            return {"direct": np.array(True)}
        shapes = ruptures.shapes
        sharpness = self._sharpness(part.magnitudes, ruptures.local_rates)[:, shapes.bins]
        sharp, fine = sharpness > 1, np.array(False)
        walled = np.array(False)
        if self.wall_model:
            magnitudes = part.magnitudes[shapes.bins]
            walled = self.wall_model.has_wall(magnitudes, shapes.parameters["ztor"], shapes.parameters["dip"])
        elif sharp.any() and len(self.keys(part.magnitudes[-1])) < 2:
            is_many = part.is_distributed | (_MANY_PLACES * ruptures.rates < ruptures.local_rates[:, shapes.bins])
            fine = sharp & (sharpness < _FINER / 2) & is_many & (self.catalogue.count > _FEW_RUPTURES)
        return {"table": ~sharp & ~walled, "wall": ~sharp & walled, "fine": fine, "direct": sharp & ~fine}

    def _sharpness(self, magnitudes: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """The error of interpolating each of a source's magnitudes, over what is allowed, given their local rates.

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
            return error / (0.002 * LEAST_RATE)
        larger_by = (magnitudes[:, None] - magnitudes).clip(0)
        cover = (corner - _SIGMAS_PER_MAGNITUDE * larger_by).astype(np.float32)
        exceedances(cover.ravel(), cut)
        return error / (0.01 * np.maximum(LEAST_RATE, rates @ cover))


@lru_cache(64)
def _joined_nodes(keys: tuple[Key, ...], finer: int) -> tuple[float, ...]:
    """The uneven nodes of several keys, with each span cut into `finer` parts."""
    if not (nodes := np.unique([node for key in keys for node in key.nodes])).size:
        return ()
    cut = np.interp(np.arange(finer * (nodes.size - 1) + 1) / finer, np.arange(nodes.size), nodes)
    return tuple(np.unique(cut.astype(np.float32)).tolist())


def _mechanisms(models: list[Model], rake: float) -> Hashable:
    return tuple(model.mechanism(rake) for model in models)


def _measures_of(weighted: Weighted, imts: tuple[str, ...]) -> tuple[str, ...]:
    """A model need not have a measure for which its weight is 0. One that it is asked for then stands in."""
    needed = [imt for imt in imts if weighted.weight_of(imt)]
    return tuple(imt if imt in needed else needed[0] for imt in imts)
