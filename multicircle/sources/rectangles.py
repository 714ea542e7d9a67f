"""Straight ruptures and points, whose geometry is worked out for thousands at once."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from . import strands
from .frame import heading, local_axes, on_globe, to_the_right
from .pieces import Geometry, Ragged, ranges, trace_segments
from .surface import POINT_LENGTH


class Rectangle(NamedTuple):
    """A plane through a hypocentre, in degrees and km. The fields are numbers, or arrays for many planes.

    A point has no length, and its top and bottom are at its hypocentre.
    """

    strike: Any
    behind: Any
    ahead: Any
    dip: Any
    side: Any
    """1 if it dips to the right of its strike, and -1 if to the left."""
    depth: Any
    top: Any
    bottom: Any

    @property
    def strand(self) -> np.ndarray:
        """Its corners about the epicentre, shape (..., 2, 2, 3), in the order in which it dips to the right."""
        along, side = heading(self.strike), np.asarray(self.side)[..., None]
        ends = np.stack([np.negative(self.behind), self.ahead], axis=-1)
        line = np.where(side > 0, ends, ends[..., ::-1])[..., None] * along[..., None, :]
        per_km_down = side * to_the_right(along) * np.tan(np.radians(90 - np.asarray(self.dip)))[..., None]
        depths = np.stack([self.top, self.bottom], axis=-1)
        offsets = (depths - np.asarray(self.depth)[..., None])[..., None] * per_km_down[..., None, :]
        corners = np.empty((*depths.shape, 2, 3))
        corners[..., :2], corners[..., 2] = offsets[..., None, :] + line[..., None, :, :], depths[..., None]
        return corners


class RectangleStack:
    """Many straight ruptures, each on the flat map about its own epicentre."""

    def __init__(self, lon: np.ndarray, lat: np.ndarray, planes: Rectangle, has_strike: np.ndarray) -> None:
        self.axes, self.planes, self.has_strike = local_axes(lon, lat), planes, has_strike
        self.is_point = planes.behind + planes.ahead == 0
        self._pieces: dict[str, Ragged] = {}

    @cached_property
    def geometry(self) -> Geometry:
        planes, along = self.planes, heading(self.planes.strike)
        corners = strands.quadrilaterals(planes.strand)[:, 0]
        top_edges = corners[:, :2, :2].copy()
        top_edges[self.is_point, 1] += POINT_LENGTH * along[self.is_point]
        back, forth = strands.chain_steps(planes.behind), strands.chain_steps(planes.ahead)
        steps, owner = ranges(-back, forth + 1)
        return Geometry(
            quadrilaterals=Ragged.one_each(corners),
            top_edges=trace_segments(Ragged.one_each(top_edges)),
            sub_epicentres=Ragged.of(strands.SUB_FAULT_LENGTH * steps[:, None] * along[owner], back + forth + 1),
            hypocentres=np.outer(planes.depth.clip(0), (0, 0, 1)),
            strikes=along,
            ztor=planes.top,
            dip=planes.dip,
            width=(planes.bottom - planes.top) / np.sin(np.radians(planes.dip)),
            slack=np.inf,
        )

    def pieces(self, distance: str) -> Ragged:
        if distance not in self._pieces:
            self._pieces[distance] = self.geometry.pieces(distance)
        return self._pieces[distance]

    @cached_property
    def chain_vectors(self) -> Ragged:
        chains = self.geometry.sub_epicentres
        return chains._replace(rows=on_globe(chains.rows[:, None], self.axes[chains.owners])[:, 0])


class StackedRectangle(NamedTuple):
    """One rupture of a stack, which can be measured as a `Surface` can."""

    stack: RectangleStack
    row: int

    @property
    def axes(self) -> np.ndarray:
        return self.stack.axes[self.row]

    @property
    def is_point(self) -> bool:
        return bool(self.stack.is_point[self.row])

    @property
    def strike(self) -> np.ndarray | None:
        return self.stack.geometry.strikes[self.row] if self.stack.has_strike[self.row] else None

    @property
    def traces(self) -> list[np.ndarray]:
        return [strands.surface_trace(Rectangle(*(values[self.row] for values in self.stack.planes)).strand)]

    @property
    def chain_vectors(self) -> np.ndarray:
        return self.stack.chain_vectors.of_one(self.row)

    def pieces(self, distance: str) -> np.ndarray:
        return self.stack.pieces(distance).of_one(self.row)

    def parameter(self, name: str) -> float:
        return float(self.stack.geometry.parameter(name)[self.row])
