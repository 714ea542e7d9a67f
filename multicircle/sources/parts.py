"""Sources as ruptures. A national model has too many to hold, so it is cut into compact *parts*, and a part's
ruptures are made only when a tile of sites is within its reach."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import number
from .pieces import Geometry, Ragged

Wanted = Callable[[np.ndarray, float], np.ndarray]
"""Says which of some circles, given as unit vectors and a radius in km, any site is near enough to need."""


@dataclass(frozen=True)
class Steps:
    area: float
    rupture: float
    magnitude: float
    mesh: float = 5.0
    of_job: bool = False
    """Whether two of OpenQuake's conventions hold: an area may ask for a finer step, and Rrup is `View.curved`."""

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
    circles: np.ndarray  # (east, north, radius) that hold each shape
    bins: np.ndarray  # into the part's magnitudes
    rakes: np.ndarray

    @classmethod
    def of(cls, geometry: Geometry, view: View, bins: np.ndarray, rakes: np.ndarray) -> "Shapes":
        corners, starts = geometry.quadrilaterals.rows[..., :2], geometry.quadrilaterals.first[:-1]
        epicentres, by_corner = geometry.hypocentres[:, :2], corners.swapaxes(0, 1).copy()
        low = np.minimum(np.minimum.reduceat(by_corner.min(axis=0), starts), epicentres)
        high = np.maximum(np.maximum.reduceat(by_corner.max(axis=0), starts), epicentres)
        return cls(
            pieces={name: geometry.pieces(name, curved=view.curved) for name in view.distances},
            parameters={name: geometry.parameter(name).astype(np.float32) for name in view.parameters},
            circles=np.column_stack([(low + high) / 2, np.hypot(*(high - low).T) / 2]).astype(np.float32),
            bins=bins,
            rakes=rakes,
        )

    def take(self, chosen: np.ndarray) -> "Shapes":
        if np.array_equal(chosen, np.arange(self.bins.size)):
            return self
        return Shapes(
            pieces={name: each.take(chosen) for name, each in self.pieces.items()},
            parameters={name: each[chosen] for name, each in self.parameters.items()},
            circles=self.circles[chosen],
            bins=self.bins[chosen],
            rakes=self.rakes[chosen],
        )


class Occurrences(NamedTuple):
    """How often a rupture happens, if not at a steady rate."""

    chances: tuple[float, ...]  # of 0, 1, 2, ... in the span
    years: float
    weight: float = 1.0  # in the mean of a logic tree

    def rate(self, exceedance: np.ndarray) -> np.ndarray:
        """The steady annual rate that gives the same chance of no exceedance, from one occurrence's chance of it."""
        spared = 1 - exceedance.astype(float)
        chance = sum(each * (1 - spared**count) for count, each in enumerate(self.chances))
        return -self.weight / self.years * np.log1p(-np.minimum(chance, 1 - 1e-15))


class RuptureSet(NamedTuple):
    """Every shape at the origin of every frame."""

    frames: np.ndarray  # (frames, 3, 3)
    shapes: Shapes
    rates: np.ndarray  # (frames or 1, shapes), per year
    local_rates: np.ndarray  # (frames or 1, magnitudes): the source's rates that act from about one place
    sources: np.ndarray  # (frames,): which of the part's sources each belongs to
    occurrences: Occurrences | None = None  # in place of the rate, for a set of one rupture
    weights: np.ndarray | None = None  # (frames,): what each frame's rates are multiplied by


class Part(ABC):
    source_ids: list[str]
    region: str | None
    centre: np.ndarray
    radius: float
    """The km about the centre, a unit vector, that hold all of the part's ruptures."""
    span: float
    """The most km between two points of one of its ruptures."""
    magnitudes: np.ndarray
    """The magnitudes of the part's source, rising."""
    quakes: frozenset[tuple[float, float]]
    """The (magnitude, rake) of its own ruptures."""
    depths: tuple[float, float]
    """The least and greatest depth of its hypocentres."""
    size = 1.0
    """About how many pieces or frames it has, which take its memory."""
    is_distributed = False
    """Whether the part is of point sources or of an area."""

    @abstractmethod
    def ruptures(self, view: View) -> list[RuptureSet]: ...
