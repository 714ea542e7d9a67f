"""The shapes within which a cube is computed, such as a country's."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from ..errors import InputError
from ..provenance import Input
from .sites import Grid, Sites, Tile

_TURNS = (-360, 0, 360)
_SAMPLE = 300  # nodes along each side of a grid, from which the share inside is estimated


class Outline:
    share = 1.0
    """About the share of a run's sites that are in it."""

    def __init__(self, shapes: Sequence[shapely.Geometry], inputs: tuple[Input, ...]) -> None:
        parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapes)))
        if not (polygons := parts[shapely.get_dimensions(parts) == 2]).size:
            raise InputError("`within` needs polygons, and the shapes are all lines or points")
        self.inputs, self._shape = inputs, shapely.union_all(polygons)
        self._kept = self._shape

    @property
    def box(self) -> tuple[float, float, float, float]:
        """West, east, south and north, the short way round the globe."""
        west, south, east, north = shapely.bounds(shapely.get_parts(self._shape)).T
        spans = [((west - start) % 360 + east - west).max() for start in west]
        first = float(west[np.argmin(spans)])
        return first, first + min(360.0, *spans), float(south.min()), float(north.max())

    def fit(self, sites: Grid | Sites) -> None:
        """Make it ready for a run's sites. A grid keeps the nodes up to a step outside, so that maps reach the edge."""
        if isinstance(sites, Sites):
            share = float(self.holds(Tile(sites.lon, sites.lat, False)).mean())
        else:
            self._kept = shapely.buffer(self._shape, max(sites.steps) * (1 + 1e-6))
            lon, lat = (axis[:: math.ceil(axis.size / _SAMPLE)] for axis in (sites.lon, sites.lat))
            region = (shapely.box(sites.west + turn, sites.south, sites.east + turn, sites.north) for turn in _TURNS)
            share = max(float(self.holds(Tile(lon, lat, True)).mean()), _SAMPLE**-2) * any(
                map(self._shape.intersects, region)
            )
        if not share:
            box = "/".join(f"{edge:.5g}" for edge in self.box)
            raise InputError(f"the shapes of `within`, which lie in {box}, miss the region or the sites")
        self.share = share

    def holds(self, tile: Tile) -> np.ndarray:
        """Which of a tile's sites are computed, row by row."""
        lon, lat = tile.positions()
        inside = np.zeros(lon.size, bool)
        for turn in _TURNS:  # each tile clips a shape of its own, since threads cannot share one that is prepared
            box = lon.min() + turn - 1, lat.min() - 1, lon.max() + turn + 1, lat.max() + 1
            if not (near := shapely.clip_by_rect(self._kept, *box)).is_empty:
                inside |= shapely.intersects_xy(near, lon + turn, lat)
        return inside
