"""One earthquake's geometry as models see it, in km about its epicentre."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import strands as geometry
from .frame import Frame
from .pieces import Geometry, Ragged, several_traces

_POINT_LENGTH = 1e-3  # km: just enough for the top edge of a point to have a direction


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
    def is_point(self) -> bool:
        return self.point_dip is not None

    @property
    def traces(self) -> list[np.ndarray]:
        """Where each strand meets the surface, or would if it went on up."""
        return [geometry.surface_trace(strand) for strand in self.strands]

    @cached_property
    def geometry(self) -> Geometry:
        corners = np.concatenate([geometry.quadrilaterals(strand) for strand in self.strands])
        chain = np.concatenate(self.chains)
        strike = np.array([0.0, 1.0]) if self.strike is None else self.strike
        if self.is_point:
            top_edges = [np.outer((0, _POINT_LENGTH), strike)]
        else:
            top_edges = [geometry.without_repeats(strand[0])[:, :2] for strand in self.strands]
        ztor, dip, width = np.array(self._means())[:, None]
        return Geometry(
            quadrilaterals=Ragged.of(corners, [len(corners)]),
            top_edges=several_traces(top_edges),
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


def area_and_parameters(strand: np.ndarray) -> tuple[float, float, float, float]:
    """A strand's area, Ztor, mean dip and mean width."""
    areas, dips = geometry.areas_and_dips(geometry.quadrilaterals(strand))
    widths = geometry.lengths(strand.swapaxes(0, 1))[:, -1]  # down each column of points
    steps = np.diff(geometry.lengths(strand).mean(axis=0))
    width = np.average((widths[:-1] + widths[1:]) / 2, weights=steps)
    return areas.sum(), strand[0, :, 2].min(), np.average(dips, weights=areas), width


def mean_direction(strands: list[np.ndarray]) -> np.ndarray:
    """The strike of some strands. They may dip either way, so each is turned to agree with the longest."""
    chords = np.array([strand[0, -1, :2] - strand[0, 0, :2] for strand in strands])
    longest = chords[np.hypot(*chords.T).argmax()]
    total = np.sign(chords @ longest) @ chords
    return total / max(np.hypot(*total), 1e-12)
