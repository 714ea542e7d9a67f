"""A rupture that is given as a cloud of points, as Japan's megathrusts are.

Rrup is the distance to the nearest point, as in OpenQuake, and Rjb that to the ground which they cover. Its dip, width,
Rx and sub-epicentres are those of the plane that fits the points best.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError
from . import strands
from .frame import Frame, to_the_right
from .pieces import Ragged
from .surface import Surface

_LEAST_SIZE = 1e-3  # km of a fitted plane, so that it has a direction
_LONGEST_SIDE = 3.0  # of a triangle that the rupture covers, in usual sides


@dataclass(frozen=True, eq=False)
class GriddedRupture:
    magnitude: float
    rake: float
    hypocentre: tuple[float, ...]
    points: np.ndarray
    """Rows of lon, lat and depth."""

    def __post_init__(self) -> None:
        lon, lat, depth = np.vstack([self.hypocentre, self.points]).T
        if not len(self.points) or not ((abs(lon) <= 360) & (abs(lat) <= 90) & (depth >= -10) & (depth <= 800)).all():
            raise InputError("its hypocentre and its points must be longitudes, latitudes and depths in km")

    @cached_property
    def frame(self) -> Frame:
        return Frame(*self.hypocentre[:2])

    @cached_property
    def flat(self) -> np.ndarray:
        """The points in km east, north and down from the epicentre."""
        return self.frame.flatten(self.points)

    @cached_property
    def surface(self) -> Surface:
        """The least rectangle on the fitted plane that holds all the points."""
        middle, depth = self.flat.mean(axis=0), self.hypocentre[2]
        offsets = self.flat - middle
        normal = np.linalg.eigh(offsets.T @ offsets + np.diag([2e-9, 1e-9, 3e-9]))[1][:, 0]  # a line is vertical
        normal = normal if normal[2] <= 0 else -normal  # it points up, and so leans towards the dip
        strike = -to_the_right(normal[:2]) if np.hypot(*normal[:2]) > 1e-6 else np.array([0.0, 1.0])
        along = np.append(strike / np.hypot(*strike), 0)
        down = np.cross(along, normal)
        down = down if down[2] >= 0 else -down
        ends = [
            np.outer([(offsets @ axis).min() - _LEAST_SIZE, (offsets @ axis).max()], axis) for axis in (down, along)
        ]
        strand = strands.dipping_right(middle + ends[0][:, None] + ends[1])
        return Surface(self.frame, [strand], strands.sub_epicentres([strand], depth), depth, along[:2])

    @property
    def outlines(self) -> list[np.ndarray]:
        (top, bottom), *_ = self.surface.strands
        return [self.frame.geographic(np.concatenate([top, bottom[::-1], top[:1]]))]

    @property
    def as_points(self) -> Ragged:
        """Quadrilaterals that have shrunk to the points."""
        return Ragged.stacked([self.flat[:, None].repeat(4, axis=1)])

    @property
    def as_cover(self) -> Ragged:
        """Those, and the triangles between neighbours on the map."""
        from scipy.spatial import Delaunay, QhullError

        try:
            triangles = self.flat[Delaunay(self.flat[:, :2]).simplices]
        except (QhullError, ValueError):  # they are all in one line
            return self.as_points
        longest = np.linalg.norm((triangles - np.roll(triangles, 1, axis=1))[..., :2], axis=2).max(axis=1)
        triangles = triangles[longest <= _LONGEST_SIDE * np.median(longest)]
        with_a_fourth = np.concatenate([triangles, triangles[:, ::2].mean(axis=1, keepdims=True)], axis=1)
        return Ragged.stacked([np.concatenate([self.as_points.rows, with_a_fourth])])
