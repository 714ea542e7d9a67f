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
_SAMPLES = np.linspace(0, 1, 41)  # along and down a plane, to find how near it comes


def whole_rupture(strands: Strands, rake: float, planes: Strands | None = None) -> Rupture:
    """A rupture of a whole surface. As in OpenQuake, its hypocentre is the middle of the one of its `planes` that is
    nearest the centre of them all on the map."""
    pieces = checked_strands(planes or strands)
    frame = frame_of([edge for piece in pieces for edge in piece])
    flat = [frame.flatten(piece) for piece in pieces]
    points = np.concatenate([each.reshape(-1, 3) for each in flat])[:, :2]
    centre = np.append((points.min(axis=0) + points.max(axis=0)) / 2, 0)
    nearest = (
        flat[0]
        if len(flat) == 1
        else min(flat, key=lambda strand: np.linalg.norm(_points_on(strand, _SAMPLES) - centre, axis=-1).min().round(3))
    )
    middle = _points_on(nearest, np.array([0.5]))[0, 0]
    lon, lat, depth = frame.geographic(middle[None])[0]
    return Rupture(7, lon, lat, depth=depth, rake=rake, strands=strands)


def _points_on(strand: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """The points at each of some fractions along a strand and down it, shape (along, down, 3)."""
    on_edges = np.array([geometry.at_fractions(edge, fractions) for edge in strand])
    return np.array([geometry.at_fractions(line, fractions) for line in on_edges.swapaxes(0, 1)])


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
