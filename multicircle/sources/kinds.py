"""Hazard sources as their files describe them: points, areas and faults, checked when built."""

import copy
from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import shapely

from ..errors import InputError, normalised, number, unknown
from ..kernels.sphere import EARTH_RADIUS
from . import strands
from .edges import checked_edges, flat_strand, frame_of
from .frame import Frame, Points, arc, bounding_circle, checked_points, lon_lat, position, unit_vectors
from .magnitudes import Magnitudes
from .per_point import PerPoint
from .pieces import ranges
from .rupture import Rupture, checked_dip, checked_rake
from .scaling import checked_relation


@dataclass(frozen=True)
class SeismogenicLayer:
    """The depths that ruptures stay within, and how large they are."""

    top_depth: float
    bottom_depth: float
    scaling: str = "WC1994"
    aspect_ratio: float = 1.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "scaling", checked_relation(self.scaling))
        number("the aspect ratio", self.aspect_ratio, 0.01, 100)
        # In mountains a layer may start above sea level.
        if number("the bottom depth", self.bottom_depth, 0, 800) <= number("the top depth", self.top_depth, -10, 800):
            raise InputError(f"the bottom depth {self.bottom_depth:g} is not below the top depth {self.top_depth:g}")

    def width(self, dip: float) -> float:
        return (self.bottom_depth - self.top_depth) / np.sin(np.radians(dip))


class NodalPlane(NamedTuple):
    strike: float
    dip: float
    rake: float
    probability: float


class Hypocentre(NamedTuple):
    depth: float
    probability: float


@dataclass(frozen=True)
class Seismicity:
    """The kinds of rupture at each place of a point or area source."""

    layer: SeismogenicLayer
    planes: tuple[NodalPlane, ...]
    depths: tuple[Hypocentre, ...]

    def __post_init__(self) -> None:
        shares = normalised("the probabilities of the nodal planes", [plane.probability for plane in self.planes])
        planes = [
            NodalPlane(
                number("strike", plane.strike, -360, 360), checked_dip(plane.dip), checked_rake(plane.rake), share
            )
            for plane, share in zip(self.planes, shares)
        ]
        shares = normalised("the probabilities of the depths", [depth.probability for depth in self.depths])
        top, bottom = self.layer.top_depth, self.layer.bottom_depth
        depths = [
            Hypocentre(number("a hypocentre's depth", hypocentre.depth, top, bottom), share)
            for hypocentre, share in zip(self.depths, shares)
        ]
        object.__setattr__(self, "planes", tuple(plane for plane in planes if plane.probability))
        object.__setattr__(self, "depths", tuple(depth for depth in depths if depth.probability))


def checked_magnitude_type(name: object) -> str:
    if str(name).strip().capitalize() not in ("Mw", "Ms"):
        raise unknown("magnitude_type", name, ("Mw", "Ms"))
    return str(name).strip().capitalize()


@dataclass(frozen=True)
class Source(ABC):
    id: str
    _: KW_ONLY
    region: str | None = None
    """The source's tectonic region type."""
    magnitude_type: str = "Mw"
    """The scale of its magnitudes: "Mw" or "Ms"."""

    @property
    @abstractmethod
    def outline(self) -> np.ndarray:
        """The (lon, lat) points that outline the source."""


@dataclass(frozen=True)
class PoissonSource(Source):
    """A source whose earthquakes are a Poisson process."""

    magnitudes: Magnitudes

    def with_law(self, magnitudes: Magnitudes) -> Self:
        """A copy with another magnitude law. Its geometry is not checked again, which would take far longer."""
        other = copy.copy(self)
        object.__setattr__(other, "magnitudes", magnitudes)
        return other


@dataclass(frozen=True)
class PointSource(PoissonSource):
    seismicity: Seismicity
    lon: float
    lat: float

    def __post_init__(self) -> None:
        position(self.lon, self.lat)

    @property
    def outline(self) -> np.ndarray:
        return np.array([[self.lon, self.lat]])


@dataclass(frozen=True)
class MultiPointSource(PoissonSource):
    """Points with the same kinds of rupture, such as smoothed seismicity. Its magnitudes are `PerPoint`."""

    seismicity: Seismicity
    places: Points

    def __post_init__(self) -> None:
        lon, lat = self.outline.T
        for extreme in (np.abs(lon).argmax(), np.abs(lat).argmax()):
            position(*self.places[extreme])

    @cached_property
    def outline(self) -> np.ndarray:
        return np.array(self.places)

    def points(self) -> list[PointSource]:
        """Each point as a source of its own, whose law a logic tree can change."""
        assert isinstance(self.magnitudes, PerPoint)
        labels: dict[str, Any] = {"region": self.region, "magnitude_type": self.magnitude_type}
        return [
            PointSource(self.id, self.magnitudes.law(index), self.seismicity, *place, **labels)
            for index, place in enumerate(self.places)
        ]


@dataclass(frozen=True)
class AreaSource(PoissonSource):
    """An area source. Its edges are great circles, and its rate is uniform per km2."""

    seismicity: Seismicity
    polygon: Points
    step: float | None = None
    """The km between its points that the file asks for. Only a job takes it, and only if it is finer than its own."""

    def __post_init__(self) -> None:
        points = checked_points("the polygon", self.polygon, least=3)
        object.__setattr__(self, "polygon", points[:-1] if points[0] == points[-1] else points)
        if np.hypot(*self.frame.flatten(self.polygon).T).max() > 5000:
            raise InputError("the polygon is over 10,000 km across; split it")
        if self.flat.convex_hull.area < 1e-6 * self.flat.length**2:
            raise InputError("the polygon has no area: its points lie on one line")
        if not self.flat.is_valid:
            raise InputError("the polygon crosses or touches itself")

    @cached_property
    def frame(self) -> Frame:
        return Frame.around(self.polygon)

    @cached_property
    def flat(self) -> shapely.Polygon:
        """The polygon in km, on Lambert's equal-area projection about the frame's origin."""
        corners = unit_vectors(*np.transpose([*self.polygon, self.polygon[0]]))
        counts = 1 + (arc(corners[:-1], corners[1:]) // 25).astype(int)
        step, edge = ranges(0 * counts, counts)
        points = corners[edge] + (step / counts[edge])[:, None] * np.diff(corners, axis=0)[edge]
        flat = self.frame.flatten(lon_lat(points))
        return shapely.Polygon(flat * np.sinc(np.hypot(*flat.T)[:, None] / (2 * np.pi * EARTH_RADIUS)))

    def geographic(self, flat: np.ndarray) -> np.ndarray:
        """The (lon, lat) of points on the equal-area projection."""
        sine = np.hypot(*flat.T)[:, None] / (2 * EARTH_RADIUS)
        return self.frame.geographic(flat / np.sinc(np.arcsin(sine) / np.pi))

    def vectors(self, flat: np.ndarray) -> np.ndarray:
        """The unit vectors, shape (3, n), of points on the equal-area projection."""
        east, north = flat.T / EARTH_RADIUS
        square = east * east + north * north
        cosine = np.sqrt(1 - square / 4)  # of half the angle from the origin
        local, axes = (east * cosine, north * cosine, 1 - square / 2), self.frame.axes
        return sum((axis[:, None] * share for axis, share in zip(axes, local)), np.zeros(1))

    @cached_property
    def outline(self) -> np.ndarray:
        return self.geographic(shapely.get_coordinates(self.flat))


@dataclass(frozen=True)
class FaultSource(PoissonSource):
    """The trace is where the plane meets the surface. It goes down to the right, square to the mean strike."""

    layer: SeismogenicLayer
    trace: Points
    dip: float
    rake: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "trace", checked_points("the trace", self.trace, least=2))
        object.__setattr__(self, "dip", checked_dip(self.dip))
        object.__setattr__(self, "rake", checked_rake(self.rake))
        strands.mean_strike(self.line)
        if not shapely.LineString(self.line).is_simple:
            raise InputError("the trace crosses itself")

    @cached_property
    def frame(self) -> Frame:
        return Frame.around(self.trace)

    @cached_property
    def line(self) -> np.ndarray:
        return strands.without_repeats(self.frame.flatten(self.trace))

    @cached_property
    def slope(self) -> np.ndarray:
        return strands.down_dip(strands.mean_strike(self.line), self.dip)

    @cached_property
    def strand(self) -> np.ndarray:
        return strands.hang(self.line, self.slope, self.layer.top_depth, self.layer.bottom_depth)

    @cached_property
    def circle(self) -> tuple[np.ndarray, float]:
        """A centre and a radius that hold the whole fault."""
        return bounding_circle(self.frame.vectors(self.strand).reshape(-1, 3))

    @cached_property
    def length(self) -> float:
        return float(strands.mileage(self.line)[-1])

    @property
    def width(self) -> float:
        return self.layer.width(self.dip)

    @property
    def area(self) -> float:
        return self.length * self.width

    @property
    def outline(self) -> np.ndarray:
        return self.frame.geographic(self.line)


@dataclass(frozen=True)
class ComplexFaultSource(PoissonSource):
    """A curved surface through some edges, from the top one down."""

    edges: tuple[Points, ...]
    rake: float
    scaling: str = "WC1994"
    aspect_ratio: float = 1.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "edges", checked_edges(self.edges))
        object.__setattr__(self, "rake", checked_rake(self.rake))
        object.__setattr__(self, "scaling", checked_relation(self.scaling))
        number("the aspect ratio", self.aspect_ratio, 0.01, 100)
        _ = self.strand  # which checks that the edges do not cross

    @cached_property
    def frame(self) -> Frame:
        return frame_of(self.edges)

    @cached_property
    def strand(self) -> np.ndarray:
        return flat_strand(self.edges, self.frame)

    @property
    def area(self) -> float:
        return float(strands.areas_and_dips(strands.quadrilaterals(self.strand))[0].sum())

    @property
    def outline(self) -> np.ndarray:
        top, *_, bottom = self.edges
        return np.array([*top, *bottom[::-1], top[0]])[:, :2]


@dataclass(frozen=True)
class CharacteristicSource(PoissonSource):
    """Every earthquake breaks all of one rupture, whose own magnitude is not used."""

    rupture: Rupture

    @property
    def outline(self) -> np.ndarray:
        return np.concatenate(self.rupture.outlines)[:, :2]


class NonParametricRupture(NamedTuple):
    rupture: Any
    """A Rupture or a GriddedRupture; or in a MultiFaultSource, a SectionedRupture."""
    chances: tuple[float, ...]
    """The chances of 0, 1, 2, ... occurrences."""


@dataclass(frozen=True)
class NonParametricSource(Source):
    """Ruptures, each with its own chances of occurring in a span of years."""

    possibilities: tuple[NonParametricRupture, ...]
    years: float
    weight: float = 1.0
    """The source's weight in the mean of a logic tree."""

    @property
    def outline(self) -> np.ndarray:
        largest = max(self.possibilities, key=lambda possibility: possibility.rupture.magnitude)
        return np.concatenate(largest.rupture.outlines)[:, :2]


class SectionedRupture(NamedTuple):
    magnitude: float
    rake: float
    sections: tuple[int, ...]
    """Indices among its source's."""


@dataclass(frozen=True)
class MultiFaultSource(NonParametricSource):
    """A non-parametric source whose ruptures are made of whole sections of a system of faults."""

    _: KW_ONLY
    sections: tuple[tuple[Points, ...], ...]
    """The edges of each, from the top one down."""

    @property
    def outline(self) -> np.ndarray:
        largest = max(self.possibilities, key=lambda possibility: possibility.rupture.magnitude).rupture
        edges = (self.sections[index] for index in largest.sections)
        return np.array([point for top, *_, bottom in edges for point in (*top, *bottom[::-1], top[0])])[:, :2]


@dataclass(frozen=True)
class ExclusiveSources(Source):
    """Sources of which at most one is true in a span of years, such as the ways in which one megathrust may break."""

    alternatives: tuple[tuple[Source, float], ...]
    """Each with the chance that it is the one. Those sum to 1 at most."""
    years: float
    weight: float = 1.0
    """The group's weight in the mean of a logic tree."""

    @property
    def outline(self) -> np.ndarray:
        return max((source.outline for source, _ in self.alternatives), key=lambda points: np.ptp(points, axis=0).sum())
