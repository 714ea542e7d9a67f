"""How much land, and how many people, each band of a map holds. A map is taken in a window at a time."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from ..grids.raster import cell_edges
from ..kernels.sphere import EARTH_RADIUS
from ..sources.frame import Frame

_WINDOW = (512, 1024)


class Window(NamedTuple):
    """A rectangle of a grid. Each node stands for the cell round it."""

    rows: slice
    columns: slice
    lon: np.ndarray
    lat: np.ndarray
    lon_edges: np.ndarray
    lat_edges: np.ndarray

    @property
    def areas(self) -> np.ndarray:
        """The areas of the cells in km2, shape (lat, lon)."""
        return EARTH_RADIUS**2 * np.outer(
            np.diff(np.sin(np.radians(self.lat_edges))), np.diff(np.radians(self.lon_edges))
        )

    def holds(self, shape: shapely.Geometry) -> np.ndarray:
        """Which nodes lie in a shape."""
        box = self.lon_edges[0] - 1e-6, self.lat_edges[0] - 1e-6, self.lon_edges[-1] + 1e-6, self.lat_edges[-1] + 1e-6
        part = shapely.intersection(shape, shapely.box(*box))
        if part.is_empty or part.area > (1 - 1e-9) * shapely.box(*box).area:
            return np.full((self.lat.size, self.lon.size), not part.is_empty)
        shapely.prepare(part)
        return shapely.contains_xy(part, self.lon, self.lat[:, None])

    def on_edge(self, shape: tuple[int, ...]) -> np.ndarray:
        """Which nodes lie on the edge of the whole grid, which has this shape."""
        rows, columns = (np.arange(size)[part] for size, part in zip(shape, (self.rows, self.columns)))
        return np.isin(rows, (0, shape[0] - 1))[:, None] | np.isin(columns, (0, shape[1] - 1))

    def with_rim(self, values: xr.DataArray) -> np.ndarray:
        """The window's values and one more node all round, which is NaN beyond the grid."""
        parts = (self.rows, self.columns)
        read = values[tuple(slice(max(0, part.start - 1), part.stop + 1) for part in parts)].values
        beyond = [(int(part.start == 0), int(part.stop == size)) for part, size in zip(parts, values.shape)]
        return np.pad(read.astype(np.float32), beyond, constant_values=np.nan)


def windows_of(lon: np.ndarray, lat: np.ndarray) -> Iterator[Window]:
    lon_edges, lat_edges = cell_edges(lon), cell_edges(lat).clip(-90, 90)
    lon_edges = lon_edges.clip(max=lon_edges[0] + 360)  # a grid round the globe has one meridian twice
    for row, column in itertools.product(range(0, lat.size, _WINDOW[0]), range(0, lon.size, _WINDOW[1])):
        rows, columns = slice(row, min(lat.size, row + _WINDOW[0])), slice(column, min(lon.size, column + _WINDOW[1]))
        edges = lon_edges[column : columns.stop + 1], lat_edges[row : rows.stop + 1]
        yield Window(rows, columns, lon[columns], lat[rows], *edges)


class Zones:
    """Sums for the zones that start at each of some rising levels."""

    def __init__(self, levels: np.ndarray, shape: tuple[int, ...]) -> None:
        self.levels, self._shape = levels, shape
        self._areas = np.zeros(levels.size)  # at or above each level
        self._people, self._nodes = np.zeros((2, levels.size))
        self._outlines: list[list[np.ndarray]] = [[] for _ in levels]
        self._highest_on_edge = -np.inf
        self.people_without_values = 0.0

    def add(self, window: Window, rimmed: np.ndarray, people: np.ndarray, on_land: np.ndarray) -> None:
        """People count wherever their raster has them, and areas only on land."""
        values, areas = rimmed[1:-1, 1:-1], window.areas * on_land
        known = ~np.isnan(values)
        self.people_without_values += people[~known].sum()
        if not known.any():
            return
        bands = np.searchsorted(self.levels, values[known], "right")
        self._people += np.bincount(bands, people[known], self.levels.size + 1)[1:]
        self._nodes += np.bincount(bands, (on_land | (people > 0))[known], self.levels.size + 1)[1:]
        rise = _rise_across_cells(rimmed)
        for index, level in enumerate(self.levels[self.levels <= np.nanmax(rimmed)]):
            with np.errstate(divide="ignore", invalid="ignore"):
                share = np.where(rise > 0, (0.5 + (values - np.float32(level)) / rise).clip(0, 1), values >= level)
            self._areas[index] += np.sum(share * areas)
            self._outlines[index].append(_outline(window, rimmed, level))
        on_edge = values[window.on_edge(self._shape) & on_land]
        self._highest_on_edge = np.fmax.reduce(on_edge, initial=self._highest_on_edge)

    def table(self) -> pd.DataFrame:
        """The table of zones, from the highest that has a node down to the lowest."""
        present = np.flatnonzero(self._nodes)
        rows = np.arange(present[-1], present[0] - 1, -1) if present.size else present
        axes = np.array([_axes(np.concatenate(self._outlines[row]), self._areas[row]) for row in rows]).reshape(-1, 2)
        above = np.append(self._areas[1:], 0)
        above[rows[:1]] = 0
        columns = {
            "level": self.levels[rows],
            "area_km2": (self._areas - above)[rows],
            "long_axis_km": axes[:, 0],
            "short_axis_km": axes[:, 1],
            "population": self._people[rows],
            "reaches_edge": self.levels[rows] <= self._highest_on_edge,
        }
        return pd.DataFrame(columns)


def _rise_across_cells(rimmed: np.ndarray) -> np.ndarray:
    """How much a smooth field changes across each cell, from which a line through it gets its share of the area.

    It is the gentler of the slopes on either side, and 0 at a peak. So on rough ground whole cells are counted.
    """
    slopes = []
    for steps in (np.diff(rimmed[1:-1], axis=1), np.diff(rimmed[:, 1:-1], axis=0).T):
        before, after = steps[:, :-1], steps[:, 1:]
        slopes.append(np.where(before * after > 0, np.minimum(np.abs(before), np.abs(after)), 0))
    return np.hypot(slopes[0], slopes[1].T)


def _outline(window: Window, rimmed: np.ndarray, level: float) -> np.ndarray:
    """The (lon, lat) where each row and column of a window first and last reaches a level."""
    along_rows = _ends(rimmed[1:-1], window.lon, window.lon_edges, window.lat, level)
    along_columns = _ends(rimmed[:, 1:-1].T, window.lat, window.lat_edges, window.lon, level)
    return np.concatenate([along_rows, along_columns[:, ::-1]])


def _ends(lines: np.ndarray, along: np.ndarray, edges: np.ndarray, across: np.ndarray, level: float) -> np.ndarray:
    inside = lines[:, 1:-1] >= level
    rows, points = np.flatnonzero(inside.any(axis=1)), []
    for side, node in ((-1, inside[rows].argmax(axis=1)), (1, along.size - 1 - inside[rows, ::-1].argmax(axis=1))):
        inner, outer = lines[rows, node + 1], lines[rows, node + 1 + side]
        beyond = np.divide(inner - level, inner - outer, out=np.zeros(rows.size), where=outer < level)
        points.append(np.column_stack([along[node] + side * beyond * np.diff(edges)[node], across[rows]]))
    return np.concatenate(points)


def _axes(points: np.ndarray, area: float) -> tuple[float, float]:
    """The greatest distance across some (lon, lat) points, and their width at right angles to that, in km.

    A peak that barely reaches its zone has a whole cell's `area`, so the axes are at least those that can hold it.
    """
    flat = Frame.around(points).flatten(points)
    hull = shapely.get_coordinates(shapely.multipoints(flat).convex_hull)
    far_ends = [np.hypot(*(hull - point).T).argmax() for point in hull]
    east, north = max(hull[far_ends] - hull, key=lambda chord: np.hypot(*chord))
    length = float(np.hypot(east, north))
    width = float(np.ptp(hull @ (north, -east)) / length) if length else 0.0
    length = max(length, 2 * math.sqrt(area / math.pi))
    return length, max(width, area / length) if length else 0.0


class MeanZones:
    """The mean areas and people of an ensemble's zones, from the share of its ruptures that reach each degree."""

    def __init__(self, levels: np.ndarray, shape: tuple[int, ...]) -> None:
        self.levels, self._shape = levels, shape
        self._areas, self._people, self._on_edge = np.zeros((3, levels.size))  # at or above each level

    def add(self, window: Window, shares: np.ndarray, people: np.ndarray, on_land: np.ndarray) -> None:
        self._areas += np.einsum("dij,ij->d", shares, window.areas * on_land)
        self._people += np.einsum("dij,ij->d", shares, people)
        self._on_edge += shares[:, window.on_edge(self._shape) & on_land].sum(axis=1)

    def table(self, of_the_map: pd.DataFrame) -> pd.DataFrame:
        """The table of zones, with the axes that the mean map's have."""
        areas, people = (-np.diff(sums, append=0) for sums in (self._areas, self._people))
        columns = {"level": self.levels, "area_km2": areas, "population": people, "reaches_edge": self._on_edge > 0}
        table = pd.DataFrame(columns).merge(of_the_map[["level", "long_axis_km", "short_axis_km"]], "left", "level")
        present = np.flatnonzero((areas > 0) | (people > 0) | table["long_axis_km"].notna())
        rows = np.arange(present[-1], present[0] - 1, -1) if present.size else present
        return table.iloc[rows][of_the_map.columns].reset_index(drop=True)
