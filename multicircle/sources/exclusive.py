"""The ruptures of sources that exclude each other. Their hazards do not add up, so each is kept apart."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .frame import arc, bounding_circle
from .kinds import ExclusiveSources, Source
from .parts import Part, Sample, SourceRuptures, Spots, Steps


class ExclusiveRuptures(SourceRuptures):
    """Its own rates and spots are the means over its alternatives, and serve only for estimates."""

    def __init__(
        self, group: ExclusiveSources, steps: Steps, ruptures_of: Callable[[list[Source], Steps], list[SourceRuptures]]
    ) -> None:
        self.years, self.weight, self.region, self.outline = group.years, group.weight, group.region, group.outline
        laid_out = ((ruptures_of([source], steps), chance) for source, chance in group.alternatives)
        self.alternatives = [(ruptures, chance) for ruptures, chance in laid_out if ruptures and chance]
        self._weighted = [(source, chance * self.weight) for sources, chance in self.alternatives for source in sources]
        sources = [source for source, _ in self._weighted]
        self.ids = list(dict.fromkeys(name for source in sources for name in source.ids))
        self.magnitudes = np.unique(np.concatenate([[], *(source.magnitudes for source in sources)]))
        self.rates, self.counts = np.zeros((2, self.magnitudes.size))
        for source, weight in self._weighted:
            self.rates[self._bins(source)] += weight * source.rates
            self.counts[self._bins(source)] += source.counts
        if not sources:
            return
        self.rakes = frozenset(rake for source in sources for rake in source.rakes)
        self.centre, _ = bounding_circle(centres := np.array([source.centre for source in sources]))
        self.radius = float(np.max(arc(centres, self.centre) + [source.radius for source in sources]))
        self.span, self.pieces = max(source.span for source in sources), max(source.pieces for source in sources)
        self.depths = min(source.depths[0] for source in sources), max(source.depths[1] for source in sources)

    def _bins(self, source: SourceRuptures) -> np.ndarray:
        return np.searchsorted(self.magnitudes, source.magnitudes)

    @property
    def quakes(self) -> set[tuple[float, float]]:
        return {quake for source, _ in self._weighted for quake in source.quakes}

    def cut(self) -> list[Part]:
        return [part for source, _ in self._weighted for part in source.parts]

    def with_weights(self) -> list[tuple[SourceRuptures, float]]:
        return self._weighted

    def drawn(self, index: int, count: int, random: np.random.Generator) -> Sample:
        raise TypeError("draw from each of `with_weights`")

    def landmarks(self, km: float) -> np.ndarray:
        return np.concatenate([source.landmarks(km) for source, _ in self._weighted])

    @cached_property
    def spots(self) -> Spots:
        by_source = []
        for source, weight in self._weighted:
            vectors, own_rates, shares = source.spots
            rates = np.zeros((len(vectors), self.magnitudes.size))
            rates[:, self._bins(source)] = weight * own_rates
            by_source.append((vectors, rates, shares * source.count / self.count))
        return Spots(*map(np.concatenate, zip(*by_source))).merged()
