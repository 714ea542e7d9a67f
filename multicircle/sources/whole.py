"""The ruptures that do not float: those of characteristic and non-parametric sources."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import warn
from .edges import frame_of
from .frame import arc, bounding_circle
from .gridded import GriddedRupture
from .kinds import CharacteristicSource, NonParametricSource
from .parts import Largest, Part, RuptureSet, Sample, Shapes, SourceRuptures, Steps, View
from .pieces import Ragged
from .rupture import Line, Rupture, checked_strands
from .strands import points_on

Strands = Sequence[Sequence[Line]]
_SAMPLES = np.linspace(0, 1, 41)  # along and down a plane, to find how near it comes


def whole_rupture(strands: Strands, rake: float, planes: Strands | None = None) -> Rupture:
    """A rupture of a whole surface. As in OpenQuake, its hypocentre is the middle of the one of its `planes` that is
    nearest the centre of them all on the map."""
    pieces = checked_strands(planes or strands)
    frame = frame_of([edge for piece in pieces for edge in piece])
    flat = [frame.flatten(piece) for piece in pieces]
    points = np.concatenate([strand.reshape(-1, 3) for strand in flat])[:, :2]
    centre = np.append((points.min(axis=0) + points.max(axis=0)) / 2, 0)
    nearest = (
        flat[0]
        if len(flat) == 1
        else min(flat, key=lambda strand: np.linalg.norm(points_on(strand, _SAMPLES) - centre, axis=-1).min().round(3))
    )
    middle = points_on(nearest, np.array([0.5]))[0, 0]
    lon, lat, depth = frame.geographic(middle[None])[0]
    return Rupture(7, lon, lat, depth=depth, rake=rake, strands=strands)


class OnGlobe(NamedTuple):
    """One rupture, whose points are (lon, lat, depth)."""

    hypocentre: tuple[float, float, float]
    strands: list[np.ndarray]
    rake: float


def _sample(ruptures: list[OnGlobe]) -> Sample:
    hypocentres, strands, rakes = zip(*ruptures)
    return Sample(np.array(hypocentres), strands, np.array(rakes), np.zeros(len(ruptures), int))


class _Whole(Part):
    """One surface, which ruptures with some of its source's magnitudes."""

    def __init__(
        self, rupture: Rupture | GriddedRupture, bins: np.ndarray, rates: np.ndarray, repeats: np.ndarray | None
    ) -> None:
        self.surface, self.rake = rupture.surface, rupture.rake or 0.0
        self.bins, self.rates, self.repeats = bins, rates, repeats
        self.cloud = rupture if isinstance(rupture, GriddedRupture) else None
        points = np.concatenate([np.zeros((1, 3)), *(strand.reshape(-1, 3) for strand in self.surface.strands)])
        points = np.concatenate([points, self.cloud.flat]) if self.cloud else points
        self.centre, self.radius = bounding_circle(self.surface.frame.vectors(points))
        self.span = 2 * self.radius + points[:, 2].max()
        self.depths = self.surface.depth, self.surface.depth

    def ruptures(self, view: View) -> list[RuptureSet]:
        shapes = self._shape(view).take(np.zeros(self.bins.size, int))._replace(bins=self.bins)
        frames, rates = self.surface.frame.axes[None], self.rates[None]
        return [RuptureSet(frames, shapes, rates, rates, np.zeros(1, int), repeats=self.repeats)]

    @cached_property
    def on_globe(self) -> OnGlobe:
        """A cloud of points is given by the plane that fits it."""
        if self.cloud:
            warn(
                "a rupture that is a cloud of points is written as the plane that fits it best, so its distances differ"
            )
        frame = self.surface.frame
        strands = [frame.geographic(strand) for strand in self.surface.strands]
        return OnGlobe((frame.lon, frame.lat, self.surface.depth), strands, self.rake)

    def _shape(self, view: View) -> Shapes:
        geometry, labels = self.surface.geometry, (np.zeros(1, int), np.array([self.rake]))
        if not self.cloud:
            return Shapes.of(geometry, view, *labels)
        of_points = geometry._replace(quadrilaterals=self.cloud.as_points, ztor=self.cloud.flat[:, 2:].min(axis=0))
        with_plane = Ragged.stacked([np.concatenate([of_points.quadrilaterals.rows, geometry.quadrilaterals.rows])])
        shape = Shapes.of(of_points._replace(quadrilaterals=with_plane), view, *labels)
        if "rrup" in view.distances:
            shape.pieces["rrup"] = of_points.pieces("rrup", curved=view.curved)
        if "rjb" in view.distances:
            shape.pieces["rjb"] = geometry._replace(quadrilaterals=self.cloud.as_cover, slack=np.inf).pieces("rjb")
        return shape


class CharacteristicRuptures(SourceRuptures):
    def __init__(self, source: CharacteristicSource, steps: Steps) -> None:
        self.ids, self.region, self.outline = [source.id], source.region, source.outline
        self.magnitudes, self.rates = source.magnitudes.bins(steps.magnitude)
        self._part = part = _Whole(source.rupture, np.arange(self.rates.size), self.rates, None)
        self.counts, self.rakes = 1.0 * (self.rates > 0), frozenset([part.rake])
        self.centre, self.radius, self.span, self.depths = part.centre, part.radius, part.span, part.depths

    def cut(self) -> list[Part]:
        return [self._part]

    def drawn(self, index: int, count: int, random: np.random.Generator) -> Sample:
        return _sample([self._part.on_globe] * count)

    def largest(self) -> list[Largest]:
        index = np.flatnonzero(self.rates)[-1]
        return [Largest(self.magnitudes[index], self.rates[index], _sample([self._part.on_globe]))]


class ListedRuptures(SourceRuptures):
    """Ruptures that each have their own chances of happening in a span of years."""

    def __init__(self, source: NonParametricSource) -> None:
        self.ids, self.region, self.outline = [source.id], source.region, source.outline
        self._quakes = {
            (possibility.rupture.magnitude, possibility.rupture.rake or 0.0) for possibility in source.possibilities
        }
        self.rakes = frozenset(rake for _, rake in self._quakes)
        magnitudes = [possibility.rupture.magnitude for possibility in source.possibilities]
        self.magnitudes, self.bins = np.unique(magnitudes, return_inverse=True)

        chances = np.zeros(
            (self.bins.size, max(2, *(len(possibility.chances) for possibility in source.possibilities)))
        )
        for row, possibility in zip(chances, source.possibilities):
            row[: len(possibility.chances)] = possibility.chances
        self.repeats = chances[:, :0:-1].cumsum(axis=1)[:, ::-1]
        """The chances that each rupture happens at least once, twice and so on."""
        self.per_year = source.weight / source.years
        self.rates = np.bincount(self.bins, self.repeats.sum(axis=1)) * self.per_year
        self.counts = np.bincount(self.bins).astype(float)

    @property
    def quakes(self) -> set[tuple[float, float]]:
        return self._quakes

    @abstractmethod
    def on_globe(self, index: int) -> OnGlobe:
        """One of its ruptures."""

    @cached_property
    def mean_rates(self) -> np.ndarray:
        """How many times a year each rupture happens, on average."""
        return self.repeats.sum(axis=1) * self.per_year

    def drawn(self, index: int, count: int, random: np.random.Generator) -> Sample:
        rates = self.mean_rates * (self.bins == index)
        chosen = random.choice(rates.size, count, p=rates / rates.sum()).tolist()
        ruptures = {index: self.on_globe(index) for index in set(chosen)}
        return _sample([ruptures[index] for index in chosen])

    def largest(self) -> list[Largest]:
        return [
            Largest(self.magnitudes[self.bins[index]], self.mean_rates[index], _sample([self.on_globe(index)]))
            for index in self.largest_indices()
        ]

    def largest_indices(self) -> list[int]:
        bins = np.where(self.mean_rates > 0, self.bins, -1)
        return np.flatnonzero((bins == bins.max()) & (bins >= 0)).tolist()


class NonParametricRuptures(ListedRuptures):
    def __init__(self, source: NonParametricSource, steps: Steps) -> None:
        super().__init__(source)
        self._parts = parts = [
            _Whole(possibility.rupture, self.bins[[index]], np.array([self.per_year]), self.repeats[[index]])
            for index, possibility in enumerate(source.possibilities)
        ]
        self.centre, _ = bounding_circle(centres := np.array([part.centre for part in parts]))
        self.radius = float(np.max(arc(centres, self.centre) + [part.radius for part in parts]))
        self.span = max(part.span for part in parts)
        self.pieces = float(np.mean([len(part.cloud.points) if part.cloud else 1 for part in parts]))
        self.depths = min(part.depths[0] for part in parts), max(part.depths[1] for part in parts)

    def cut(self) -> list[Part]:
        return list(self._parts)

    def on_globe(self, index: int) -> OnGlobe:
        return self._parts[index].on_globe
