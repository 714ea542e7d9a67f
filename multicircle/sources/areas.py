"""The ruptures of an area source, at the points of square lattices over it."""

import math
from functools import cached_property

import numpy as np
import shapely

from .coverage import covered
from .distributed import DistributedRuptures, shapes_of
from .frame import axes_at, bounding_circle, unit_vectors
from .kinds import AreaSource
from .parts import SPOT, Part, RuptureSet, Spots, Steps, View

# Each magnitude and plane of an area gets one of these shifts of the lattice, in steps. Together they sample it far
# more finely than one lattice of as many ruptures, and leave no bull's-eyes round its points.
SHIFTS = np.array([(0, 0), (2, 2), (2, 0), (0, 2), (1, 1), (3, 3), (3, 1), (1, 3)]) / 4
_CELLS_PER_SIDE = 64  # of a patch of an area: more bring in places that are out of a tile's reach
_POINTS_ACROSS = 5  # the least across a polygon, so that a small one is still an area
_ONE_PLACE = 1000.0  # km2 whose earthquakes reach a site at about one distance
_WIDE = 30.0  # km: an area of this width holds nodes of any lattice of hazard
_MOST_SPOTS = 150  # of one area: a larger one has them up to twice as far apart


class AreaRuptures(DistributedRuptures):
    def __init__(self, source: AreaSource, steps: Steps) -> None:
        magnitudes, self.rates = source.magnitudes.bins(steps.magnitude)
        super().__init__(source.seismicity, magnitudes)
        self.source, self.ids, self.region, self.outline = source, [source.id], source.region, source.outline
        self.area, self.mean_width = source.flat.area, 2 * source.flat.area / source.flat.length
        self.centre, radius = bounding_circle(unit_vectors(*self.outline.T))
        self.radius = 1.01 * radius + self.overhang
        self._take_step(min(steps.area, (steps.of_job and source.step) or math.inf, self.area**0.5 / _POINTS_ACROSS))

    def _take_step(self, step: float) -> None:
        self.step = step
        self.counts = self.area / step**2 * self.kinds * (self.rates > 0)

    def with_step(self, step: float) -> "AreaRuptures":
        """The area with its points so many km apart."""
        if step == self.step:
            return self
        other = self.copy()
        other._take_step(step)
        return other

    @cached_property
    def corners(self) -> np.ndarray:
        """The unit vectors of the polygon's corners, anticlockwise."""
        corners = unit_vectors(*np.transpose(self.source.polygon))
        return np.ascontiguousarray(corners[:: 1 if self.source.flat.exterior.is_ccw else -1])

    @cached_property
    def spots(self) -> Spots:
        flat, step = self.source.flat, min(2 * SPOT, max(SPOT, math.sqrt(self.area / _MOST_SPOTS)))
        west, south, east, north = flat.bounds
        x, y = np.meshgrid(np.arange(west + step / 2, east, step), np.arange(south + step / 2, north, step))
        inside = shapely.contains_xy(flat, x, y)
        if inside.sum() < self.area / step**2 / 2 or not inside.any():  # it is so narrow that they miss it
            return super().spots
        return self._spots_at(self.source.vectors(np.column_stack([x[inside], y[inside]])).T)

    def landmarks(self, km: float) -> np.ndarray:
        return np.empty((0, 2)) if self.mean_width > _WIDE else super().landmarks(km)

    def drawn_places(self, index: int, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """They are uniform on the equal-area map: each is in one of the polygon's triangles, by its area."""
        areas = shapely.area(self._triangles)
        corners = shapely.get_coordinates(self._triangles).reshape(-1, 4, 2)[:, :3]
        chosen = corners[random.choice(areas.size, count, p=areas / areas.sum())]
        places = np.einsum("nc,ncx->nx", random.dirichlet((1, 1, 1), count), chosen)
        return axes_at(self.source.vectors(places)), np.zeros(count, int)

    @cached_property
    def _triangles(self) -> np.ndarray:
        return shapely.get_parts(shapely.constrained_delaunay_triangles(self.source.flat))

    def cut(self) -> list[Part]:
        flat, step = self.source.flat, self.step
        west, south, east, north = flat.bounds
        cells = min(_CELLS_PER_SIDE, math.ceil(max(east - west, north - south) / step) + 2)
        eastings = np.arange(west - step, east, cells * step)
        northings = np.arange(south - step, north, cells * step)
        corners = np.stack(np.meshgrid(eastings, northings), axis=-1).reshape(-1, 2)
        far_corners = corners + (cells + 1) * step  # a shift adds up to a step
        kept = np.sort(shapely.STRtree(shapely.box(*corners.T, *far_corners.T)).query(flat, "intersects"))
        low, high = np.maximum(corners[kept], (west, south)), np.minimum(far_corners[kept], (east, north))
        centres = self.source.vectors((low + high) / 2).T
        radii = 1.1 * np.hypot(*(high - low).T) / 2 + self.overhang  # the equal-area map stretches by under a tenth
        return [_Patch(self, corner, cells, *circle) for corner, *circle in zip(corners[kept], centres, radii)]


class _Patch(Part):
    """A square of an area's lattice, `cells` steps from its south-west `corner` each way."""

    def __init__(self, area: AreaRuptures, corner: np.ndarray, cells: int, centre: np.ndarray, radius: float) -> None:
        self.area, self.corner, self.cells = area, corner, cells
        self.centre, self.radius, self.depths = centre, radius, area.depths

    def ruptures(self, view: View) -> list[RuptureSet]:
        area, source = self.area, self.area.source
        shapes, shares = shapes_of(area.seismicity, tuple(area.magnitudes), view)
        copies = math.ceil(len(SHIFTS) / shares.size)  # so that a single magnitude is on every lattice too
        order = np.tile(np.arange(shares.size), copies)
        local_rates = area.rates[None] * min(1, _ONE_PLACE / area.area)

        ring = (shapely.get_coordinates(source.flat) - self.corner) / area.step
        sets = []
        for index, shift in enumerate(SHIFTS):
            chosen = order[index :: len(SHIFTS)]
            places, covers = covered(ring - shift, self.cells)  # a cell that is cut keeps its true area and centroid
            if covers.size:
                frames = axes_at(source.vectors(self.corner + (places + shift) * area.step))
                rates = area.rates[shapes.bins[chosen]] * shares[chosen] / copies
                weights, owners = covers * area.step**2 / area.area, np.zeros(covers.size, int)
                sets.append(RuptureSet(frames, shapes.take(chosen), rates[None], local_rates, owners, weights))
        return sets
