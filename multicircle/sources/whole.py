"""The ruptures that do not float: those of characteristic and non-parametric sources."""

from collections.abc import Iterator, Sequence

import numpy as np

from . import strands as geometry
from .edges import frame_of
from .frame import bounding_circle
from .magnitudes import Bins
from .model import CharacteristicSource, NonParametricSource, Source
from .parts import Occurrences, Part, RuptureSet, Shapes, Steps, View
from .rupture import Line, Rupture, checked_strands

Strands = Sequence[Sequence[Line]]


def whole_rupture(strands: Strands, rake: float, planes: Strands | None = None) -> Rupture:
    """Its hypocentre is the middle of the strand, or of the one of its `planes`, that is nearest the centre of all."""
    pieces = checked_strands(planes or strands)
    frame = frame_of([edge for piece in pieces for edge in piece])
    flat = [frame.flatten(piece) for piece in pieces]
    points = np.concatenate([each.reshape(-1, 3) for each in flat])[:, :2]
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    middle = min(map(_middle, flat), key=lambda point: np.hypot(*(point[:2] - centre)))
    lon, lat, depth = frame.geographic(middle[None])[0]
    return Rupture(7, lon, lat, depth=depth, rake=rake, strands=strands)


def _middle(strand: np.ndarray) -> np.ndarray:
    half = np.array(0.5)
    return geometry.at_fractions(np.array([geometry.at_fractions(edge, half) for edge in strand]), half)


class _Whole(Part):
    def __init__(self, source: Source, rupture: Rupture, bins: Bins, occurrences: Occurrences | None = None) -> None:
        self.source_ids, self.region = [source.id], source.region
        self.surface, self.rake, self.occurrences = rupture.surface, rupture.rake or 0.0, occurrences
        self.magnitudes, self.rates = bins
        self.quakes = frozenset((magnitude, self.rake) for magnitude in self.magnitudes[self.rates > 0].tolist())
        points = np.concatenate([np.zeros((1, 3)), *(strand.reshape(-1, 3) for strand in self.surface.strands)])
        self.centre, self.radius = bounding_circle(self.surface.frame.vectors(points))
        self.span = 2 * self.radius + points[:, 2].max()
        self.depths = self.surface.depth, self.surface.depth

    def ruptures(self, view: View) -> list[RuptureSet]:
        count = self.magnitudes.size
        one = Shapes.of(self.surface.geometry, view, np.zeros(1, int), np.array([self.rake]))
        shapes = one.take(np.zeros(count, int))._replace(bins=np.arange(count))
        rates = self.rates[None]
        return [RuptureSet(self.surface.frame.axes[None], shapes, rates, rates, np.zeros(1, int), self.occurrences)]


def characteristic_parts(source: CharacteristicSource, steps: Steps) -> Iterator[Part]:
    bins = source.magnitudes.bins(steps.magnitude)
    if bins.rates.any():
        yield _Whole(source, source.rupture, bins)


def non_parametric_parts(source: NonParametricSource) -> Iterator[Part]:
    for rupture, chances in source.possibilities:
        bins = Bins(np.array([rupture.magnitude]), np.ones(1))
        yield _Whole(source, rupture, bins, Occurrences(chances, source.years, source.weight))
