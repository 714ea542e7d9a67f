"""One earthquake's geometry as models see it, in km about its epicentre."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from . import strands as geometry
from .frame import Frame
from .pieces import Geometry, Ragged, segment_ends, several_traces

POINT_LENGTH = 1e-3
"""The km that are just enough for the top edge of a point to have a direction."""


class Measurable(Protocol):
    """What is needed of a rupture to measure its distances and its parameters."""

    @property
    def axes(self) -> np.ndarray:
        """The east, north and up vectors at its epicentre."""

    @property
    def is_point(self) -> bool: ...

    @property
    def strike(self) -> np.ndarray | None: ...

    @property
    def traces(self) -> list[np.ndarray]: ...

    @property
    def chain_vectors(self) -> np.ndarray:
        """The unit vectors of its sub-epicentres."""

    def pieces(self, distance: str) -> np.ndarray:
        """What a distance is measured to."""

    def parameter(self, name: str) -> float:
        """Its zhyp, ztor, dip or width."""


@dataclass(frozen=True, eq=False)
class Surface:
    frame: Frame
    strands: list[np.ndarray]
    """Each dips to its right. A point has one, with all its corners at the hypocentre."""
    chains: list[np.ndarray]
    """The sub-epicentres of each strand."""
    depth: float
    """The depth of the hypocentre, in km."""
    strike: np.ndarray | None
    """A unit vector, east and north. None for a point that has no direction."""
    point_dip: float | None = None
    """Given only for a point, whose corners cannot show it."""

    @property
    def nbytes(self) -> int:
        """About how much memory it keeps, once its geometry is known."""
        return 6000 + 10 * sum(strand.nbytes for strand in self.strands)

    @property
    def is_point(self) -> bool:
        return self.point_dip is not None

    @property
    def traces(self) -> list[np.ndarray]:
        """Where each strand meets the surface, or would if it went on up."""
        return [geometry.surface_trace(strand) for strand in self.strands]

    @property
    def axes(self) -> np.ndarray:
        return self.frame.axes

    @property
    def chain_vectors(self) -> np.ndarray:
        return self.frame.vectors(np.concatenate(self.chains))

    def pieces(self, distance: str) -> np.ndarray:
        return self.geometry.pieces(distance).rows

    def parameter(self, name: str) -> float:
        return float(self.geometry.parameter(name)[0])

    @cached_property
    def geometry(self) -> Geometry:
        corners = np.concatenate([geometry.quadrilaterals(strand) for strand in self.strands])
        chain = np.concatenate(self.chains)
        strike = np.array([0.0, 1.0]) if self.strike is None else self.strike
        if self.is_point:
            top_edges = [np.outer((0, POINT_LENGTH), strike)]
        else:
            top_edges = [geometry.without_repeats(strand[0])[:, :2] for strand in self.strands]
        ztor, dip, width = np.array(self._means())[:, None]
        return Geometry(
            quadrilaterals=Ragged.of(corners, [len(corners)]),
            top_edges=several_traces(Ragged.stacked(list(map(segment_ends, top_edges))), np.array([0, len(top_edges)])),
            sub_epicentres=Ragged.of(chain, [len(chain)]),
            hypocentres=np.array([[0, 0, self.depth]]),
            strikes=strike[None],
            ztor=ztor,
            dip=dip,
            width=width,
        )

    def _means(self) -> tuple[float, ...]:
        """Ztor, dip and width: over several strands, their means by area."""
        if self.point_dip is not None:
            return self.depth, self.point_dip, 0.0
        by_strand = np.array([area_and_parameters(strand) for strand in self.strands])
        return tuple(np.average(by_strand[:, 1:], axis=0, weights=by_strand[:, 0]))


def area_and_parameters(strand: np.ndarray) -> np.ndarray:
    """The area, Ztor, mean dip and mean width of a strand, or of each of a stack of them: shape (..., 4)."""
    areas, dips = geometry.areas_and_dips(geometry.quadrilaterals(strand))
    widths = geometry.lengths(strand.swapaxes(-3, -2))[..., -1]  # down each column of points
    steps = np.diff(geometry.lengths(strand).mean(axis=-2))
    width = np.average((widths[..., :-1] + widths[..., 1:]) / 2, axis=-1, weights=steps)
    ztor, dip = strand[..., 0, :, 2].min(axis=-1), np.average(dips, axis=-1, weights=areas)
    return np.stack([areas.sum(axis=-1), ztor, dip, width], axis=-1)


def mean_direction(strands: list[np.ndarray]) -> np.ndarray:
    """The strike of some strands. They may dip either way, so each is turned to agree with the longest."""
    chords = np.array([strand[0, -1, :2] - strand[0, 0, :2] for strand in strands])
    longest = chords[np.hypot(*chords.T).argmax()]
    total = np.sign(chords @ longest) @ chords
    return total / max(np.hypot(*total), 1e-12)
