"""Many earthquakes, each with its model, and their scenarios, which are made only when a tile needs them."""

import copy
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from ..errors import for_each_earthquake
from ..models.base import Model
from ..models.ensemble import Ensemble
from ..sources.rupture import Rupture, stacked_rectangles
from ..sources.surface import Measurable
from .cache import CACHE_BYTES, Cache
from .caveats import rupture_flags, warn_of_rupture
from .scenario import Sampler, Scenario, ScenarioRequest, parameters_of
from .schedule import Values
from .sites import Tile

_SURFACE_BYTES = 40e6
_MOST_AT_ONCE = 2048  # earthquakes in a tile: with more, a list of a few sites would leave a core idle


class EventList:
    """Earthquakes of one *kind* have the same model, magnitude and mechanism, and so are computed together."""

    def __init__(
        self,
        ruptures: list[Rupture],
        models: Sequence[Model],
        wanted: ScenarioRequest,
        sampler_of: Callable[[Scenario], Sampler] | None,
        uniform: Mapping[str, float] | None,
    ) -> None:
        """`models` are by earthquake. With `uniform`, each is an `Ensemble` on those site parameters."""
        prepared = {model: model.prepared(wanted.computed) for model in dict.fromkeys(models)}
        self.ruptures, self.wanted, self.models = ruptures, wanted, [prepared[model] for model in models]
        self._sampler_of, self._uniform = sampler_of, uniform
        self._rectangles = stacked_rectangles(ruptures)
        self._mapped_surfaces, self._scenarios = Cache(_SURFACE_BYTES), Cache()
        self._first_of_kind: dict[Hashable, int] = {}
        self._kinds, self._flags = np.empty(len(ruptures), int), np.empty(len(ruptures), np.uint8)
        for_each_earthquake(self._check, ruptures)
        self.first_by_model = {model: self.models.index(model) for model in prepared.values()}
        self._parameters = parameters_of(list(self.first_by_model))

    def __len__(self) -> int:
        return len(self.ruptures)

    @property
    def is_of_ensembles(self) -> bool:
        return self._uniform is not None

    def _check(self, index: int, rupture: Rupture) -> None:
        """Raise and warn as its own scenario would, and note its kind."""
        model = self.models[index]
        self._flags[index] = flags = rupture_flags(model, rupture)
        warn_of_rupture(model, rupture, flags)
        if self._uniform is not None:
            self._kinds[index] = index
            Ensemble(model, rupture, self._uniform)
            return
        kind = model, rupture.magnitude, model.mechanism(rupture.usual_rake), rupture.ms
        self._kinds[index] = self._first_of_kind.setdefault(kind, index)
        self.of_kind(index)
        if (surface := self._rectangles[index]) and surface.is_point:  # which some models cannot measure
            model.metric.ruler(surface)

    def of_kind(self, index: int) -> Scenario:
        """The scenario of the first earthquake that is of one's kind."""
        first = int(self._kinds[index])
        return self._scenarios.get(first, partial(self._new_scenario, first))

    def _new_scenario(self, index: int) -> Scenario:
        model, rupture = self.models[index], self.ruptures[index]
        return Scenario(
            rupture, model if self._uniform is None else Ensemble(model, rupture, self._uniform), self.wanted
        )

    def scenario(self, indices: Sequence[int]) -> Scenario:
        """That of some earthquakes of one kind."""
        ruptures, surfaces = [self.ruptures[k] for k in indices], list(map(self._surface, indices))
        scenario = self.of_kind(indices[0]).of_others(ruptures, surfaces, [self._flags[k] for k in indices])
        scenario.sampler = self._sampler_of(scenario) if self._sampler_of else None
        return scenario

    def _surface(self, index: int) -> Measurable:
        """A mapped one is laid out on a copy of its rupture, which would otherwise keep it for good."""
        return self._rectangles[index] or self._mapped_surfaces.get(
            index, lambda: copy.copy(self.ruptures[index]).surface
        )

    def by_kind(self, indices: range, most: int) -> Iterator[list[int]]:
        """Some earthquakes in groups of one kind, and of at most so many."""
        groups = defaultdict(list)
        for index, kind in zip(indices, self._kinds[indices.start : indices.stop].tolist()):
            groups[kind].append(index)
        for group in groups.values():
            yield from (group[start : start + most] for start in range(0, len(group), most))

    @property
    def most_at_once(self) -> int:
        """How many earthquakes a tile may hold. Their scenarios are then still cached when the next tile needs them."""
        largest = max(self.of_kind(index).nbytes for index in self.first_by_model.values())
        return max(1, min(_MOST_AT_ONCE, int(CACHE_BYTES / 4 / largest)))

    def ground_on(self, tile: Tile) -> Values:
        return self.wanted.ground.on(tile, self._parameters)
