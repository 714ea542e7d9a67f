"""The ruptures of a source, which are counted at once and built only when a site is in their reach.

A source is cut into compact *parts*. A part builds its ruptures as *shapes* at the origins of local *frames*.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..errors import number
from ..kernels.pairs import STRETCH
from ..kernels.sphere import EARTH_RADIUS
from .frame import arc, chords, lon_lat, unit_vectors
from .pieces import Geometry, Ragged

SPOT = 30.0
"""The km between the spots that stand for a source in rough estimates."""


@dataclass(frozen=True)
class Steps:
    area: float = 5.0
    rupture: float = 1.0
    magnitude: float = 0.1
    mesh: float = 5.0
    of_job: bool = False
    """Whether a job's conventions hold: an area's step is only an upper limit, and Rrup is `View.curved`.

    They say what is computed, and so they hold for the direct sum too. No shortcut depends on them.
    """

    def __post_init__(self) -> None:
        number("`area_step`", self.area, 0, above=True)
        number("`rupture_step`", self.rupture, 0, above=True)
        number("`magnitude_step`", self.magnitude, 0.001, 3)
        number("`mesh_step`", self.mesh, 0, above=True)


class View(NamedTuple):
    """What some ground-motion models see of a rupture."""

    distances: tuple[str, ...]
    parameters: tuple[str, ...]
    mechanism: Callable[[float], Hashable]
    curved: bool = False
    """Whether Rrup is the straight line through a round Earth, which is shorter by depth / (2 x its radius)."""


class Shapes(NamedTuple):
    """Ruptures about the origin of a frame."""

    pieces: dict[str, Ragged]  # by distance
    parameters: dict[str, np.ndarray]  # zhyp, ztor, dip or width
    circles: np.ndarray  # (east, north, radius) that hold each shape, and its greatest depth
    bins: np.ndarray  # into the part's magnitudes
    rakes: np.ndarray

    @classmethod
    def of(cls, geometry: Geometry, view: View, bins: np.ndarray, rakes: np.ndarray) -> "Shapes":
        by_corner, starts = geometry.quadrilaterals.rows.swapaxes(0, 1).copy(), geometry.quadrilaterals.first[:-1]
        low = np.minimum(np.minimum.reduceat(by_corner.min(axis=0), starts), geometry.hypocentres)
        high = np.maximum(np.maximum.reduceat(by_corner.max(axis=0), starts), geometry.hypocentres)
        centres, radii = (low + high)[:, :2] / 2, np.hypot(*(high - low)[:, :2].T) / 2
        return cls(
            pieces={name: geometry.pieces(name, curved=view.curved) for name in view.distances},
            parameters={name: geometry.parameter(name).astype(np.float32) for name in view.parameters},
            circles=np.column_stack([centres, radii, high[:, 2]]).astype(np.float32),
            bins=bins,
            rakes=rakes,
        )

    def take(self, chosen: np.ndarray) -> "Shapes":
        if np.array_equal(chosen, np.arange(self.bins.size)):
            return self
        return Shapes(
            pieces={name: ragged.take(chosen) for name, ragged in self.pieces.items()},
            parameters={name: values[chosen] for name, values in self.parameters.items()},
            circles=self.circles[chosen],
            bins=self.bins[chosen],
            rakes=self.rakes[chosen],
        )


class RuptureSet(NamedTuple):
    """Every shape at the origin of every frame."""

    frames: np.ndarray  # (frames, 3, 3)
    shapes: Shapes
    rates: np.ndarray  # (frames or 1, shapes), per year
    local_rates: np.ndarray  # (frames or 1, magnitudes): the source's rates that act from about one place
    sources: np.ndarray  # (frames,): which of the source's ids each belongs to
    weights: np.ndarray | None = None  # (frames,): what each frame's rates are multiplied by
    repeats: np.ndarray | None = None
    """For ruptures that do not happen at a steady rate, the chances that each happens at least once, twice and so on
    in a span of years: (shapes, times). `rates` is then 1 over that span."""


class Part(ABC):
    centre: np.ndarray
    radius: float
    """The km about the centre, a unit vector, that hold all of the part's ruptures."""
    depths: tuple[float, float]
    """The least and greatest depth of its hypocentres."""

    @abstractmethod
    def ruptures(self, view: View) -> list[RuptureSet]:
        """Build them. The bins of their shapes are among the magnitudes of the part's source."""


class Spots(NamedTuple):
    """Roughly where a source's earthquakes are."""

    vectors: np.ndarray  # (spots, 3)
    rates: np.ndarray  # (spots, magnitudes)
    shares: np.ndarray  # of its ruptures

    def merged(self) -> "Spots":
        """One spot for those in each cube of a lattice that is fixed to the globe."""
        cubes = np.floor(self.vectors * EARTH_RADIUS / (1.5 * SPOT)).astype(np.int64) @ (1, 1000, 1000_000)
        order = np.argsort(cubes, kind="stable")
        firsts = np.flatnonzero(np.diff(cubes[order], prepend=cubes.min() - 1))
        vectors, rates, shares = (np.add.reduceat(values[order], firsts) for values in self)
        return Spots(vectors / np.linalg.norm(vectors, axis=1, keepdims=True), rates, shares)


class Sample(NamedTuple):
    """Some of a source's ruptures, all of one magnitude. Their points are (lon, lat, depth)."""

    hypocentres: np.ndarray  # (ruptures, 3)
    strands: Sequence[Sequence[np.ndarray]]  # those of each rupture
    rakes: np.ndarray
    sources: np.ndarray  # which of the source's ids each belongs to

    @classmethod
    def of_one_fault(cls, hypocentres: np.ndarray, strands: Iterable[np.ndarray], rake: float) -> "Sample":
        count = len(hypocentres)
        return cls(hypocentres, [[strand] for strand in strands], np.full(count, rake), np.zeros(count, int))


class Largest(NamedTuple):
    """Some of the largest ruptures of a fault, with the annual rate of each."""

    magnitude: float
    rate: float
    ruptures: Sample


class SourceRuptures(ABC):
    """What every kind of source must say of its ruptures."""

    ids: list[str]
    """The source's id, or those of several point sources that are taken together."""
    region: str | None
    magnitudes: np.ndarray
    """Rising."""
    rates: np.ndarray
    """The annual rate of each magnitude."""
    counts: np.ndarray
    """About how many ruptures each magnitude has."""
    rakes: frozenset[float]
    centre: np.ndarray
    radius: float
    """The km about the centre, a unit vector, that hold all of its ruptures."""
    span: float
    """The most km between two points of one rupture."""
    depths: tuple[float, float]
    """The least and greatest depth of its hypocentres."""
    outline: np.ndarray
    """The (lon, lat) points along its edges."""
    pieces: float = 1.0
    """About how many flat pieces a rupture has, which take the time of measuring it."""
    is_distributed = False
    """Whether it is point sources or an area."""

    @abstractmethod
    def cut(self) -> list[Part]: ...

    @abstractmethod
    def drawn(self, index: int, count: int, random: np.random.Generator) -> Sample:
        """Some ruptures of the magnitude with that index, each drawn by its share of that magnitude's rate."""

    def largest(self) -> list[Largest]:
        """The largest rupture of a fault, at as many places as cover it. Points and areas have none."""
        return []

    def with_weights(self) -> list[tuple["SourceRuptures", float]]:
        """The sources whose rates, times some weights, add up to its own."""
        return [(self, 1.0)]

    @cached_property
    def original(self) -> Self:
        """Itself, or the one that it is a thinned or a finer copy of."""
        return self

    def copy(self) -> Self:
        """One that is to be changed. It has the same original and spots, and will cut its own parts."""
        other = copy.copy(self)
        other.original, other.spots = self.original, self.spots
        for cached in ("parts", "_circles"):
            vars(other).pop(cached, None)
        return other

    @property
    def count(self) -> float:
        return float(self.counts.sum())

    @property
    def quakes(self) -> set[tuple[float, float]]:
        """The (magnitude, rake) of its ruptures."""
        return {(magnitude, rake) for magnitude in self.magnitudes[self.rates > 0].tolist() for rake in self.rakes}

    @cached_property
    def parts(self) -> list[Part]:
        return self.cut()

    @cached_property
    def _circles(self) -> tuple[np.ndarray, np.ndarray]:
        return np.reshape([part.centre for part in self.parts], (-1, 3)), np.array([part.radius for part in self.parts])

    def parts_within(self, km: float, centres: np.ndarray, radii: np.ndarray) -> list[Part]:
        """The parts that may have a rupture within some km of any of some circles."""
        if len(self.parts) < 2:
            return self.parts
        return [self.parts[index] for index in np.flatnonzero(are_within(km, *self._circles, centres, radii))]

    @cached_property
    def spots(self) -> Spots:
        vectors = unit_vectors(*along(self.outline, SPOT, middles=True).T)
        return self._spots_at(vectors)

    def _spots_at(self, vectors: np.ndarray) -> Spots:
        """Spots with equal shares."""
        count = len(vectors)
        return Spots(vectors, np.tile((self.rates / count).astype(np.float32), (count, 1)), np.full(count, 1 / count))

    def landmarks(self, km: float) -> np.ndarray:
        """(lon, lat) points, some km apart, wherever the source is so thin that its peak of hazard could be missed."""
        return along(self.outline, km)


def are_within(
    km: float, centres: np.ndarray, radii: np.ndarray, other_centres: np.ndarray, other_radii: np.ndarray
) -> np.ndarray:
    """Whether each of some circles may come within so many km of any of some others."""
    return (chords(centres, other_centres) - other_radii <= STRETCH * km + radii[:, None] + 0.01).any(axis=1)


def along(line: np.ndarray, km: float, *, middles: bool = False) -> np.ndarray:
    """Evenly spaced (lon, lat) points along a line, at most some km apart: the ends or the middles of its stretches."""
    vectors = unit_vectors(line[:, 0], line[:, 1])
    mileage = np.append(0, np.cumsum(arc(vectors[:-1], vectors[1:])))
    count = max(1, math.ceil(mileage[-1] / km))
    marks = (np.arange(count) + 0.5 if middles else np.arange(count + 1)) * mileage[-1] / count
    return lon_lat(np.column_stack([np.interp(marks, mileage, axis) for axis in vectors.T]))
