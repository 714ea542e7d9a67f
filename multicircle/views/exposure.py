"""What a map means on the ground: its zones, and its values in districts and at named places."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from ..errors import InputError, warn
from ..grids.population import Population
from ..models.intensity import DEGREES
from ..sources.frame import unwrap
from .frames import DAMAGING
from .layers import Layer, contour_levels, thinned
from .ranges import people_by_field, with_ranges
from .zones import MeanZones, Window, Zones, windows_of

_INTENSITY_LEVELS = DEGREES - 0.5


class District(NamedTuple):
    name: str
    shape: shapely.Geometry


class Exposure(NamedTuple):
    """What lies under some layers of a cube. The last two fields have a column per layer."""

    zones: list[pd.DataFrame]
    people_without_values: float
    districts: pd.DataFrame
    """A row per district: name, lon, lat, partial, population, damaged, and the first layer's `highest` and `mean`."""
    at_places: np.ndarray
    by_field: pd.DataFrame | None = None
    """The people in each of the first layer's zones, with a row per random field."""


def exposure(
    layers: list[Layer],
    population: Population | None,
    districts: Sequence[District],
    places: np.ndarray,
    land: shapely.Geometry | None = None,
    fields: xr.DataArray | None = None,
    shares: xr.DataArray | None = None,
) -> Exposure:
    """Find what lies under some layers, in one pass over a grid. `places` are (lon, lat), and take the nearest node.

    With `land`, the sea has no area. With the first layer's random `fields`, its zones get ranges of people.
    With an ensemble's `shares` by degree, their areas and people are the means over its ruptures.
    """
    lon, lat = layers[0].values["lon"].values, layers[0].values["lat"].values
    if min(lon.size, lat.size) < 2:
        raise InputError("zones need a grid with at least two nodes each way")
    if population:
        _check_cover(population, lon, lat)
    zones = [Zones(levels, (lat.size, lon.size)) for levels in _levels(layers)]
    sums, means = _Districts(districts, lon, lat), MeanZones(_INTENSITY_LEVELS, (lat.size, lon.size))
    points = np.concatenate([places.reshape(-1, 2), sums.inner_points])
    x, y = unwrap(points[:, 0], (lon[0] + lon[-1]) / 2), points[:, 1]
    at_points = np.full((x.size, len(layers)), np.nan)

    for window in windows_of(lon, lat):
        people = population.within(window.lon_edges, window.lat_edges) if population else 0 * window.areas
        row, column = np.searchsorted(window.lat_edges, y) - 1, np.searchsorted(window.lon_edges, x) - 1
        here = (row >= 0) & (row < window.lat.size) & (column >= 0) & (column < window.lon.size)
        on_land = np.ones(people.shape, bool) if land is None else window.holds(land)
        reached = None if shares is None else np.nan_to_num(shares[:, window.rows, window.columns].values)
        if reached is not None:
            means.add(window, reached, people, on_land)
        for index, layer in enumerate(layers):
            rimmed = window.with_rim(layer.values)
            zones[index].add(window, rimmed, people, on_land)
            at_points[here, index] = rimmed[row[here] + 1, column[here] + 1]
            if index == 0:
                values = rimmed[1:-1, 1:-1]
                sums.add(window, values, people, values >= DAMAGING - 0.5 if reached is None else reached[DAMAGING - 1])

    lost = zones[0].people_without_values
    if lost >= 1:
        warn(
            f"{lost:,.0f} people live where the cube has no values, and are in no zone; `vs30_fill` may give them some"
        )
    if population and population.marks:
        warn(f"{population.raster.name} has {' and '.join(sorted(population.marks))}, which are taken for no data")
    tables, by_district = [zone.table() for zone in zones], sums.table(at_points[len(places) :, 0])
    if shares is not None:
        tables[0] = means.table(tables[0])
    if not population:
        for table in (*tables, by_district):
            table[table.columns.intersection(["population", "damaged"])] = np.nan
    by_field = None
    if population and fields is not None:
        by_field, highest_on_edge = people_by_field(fields, zones[0].levels, population, land)
        tables[0] = with_ranges(tables[0], by_field, highest_on_edge)
    return Exposure(tables, lost, by_district, at_points[: len(places)], by_field)


def _levels(layers: list[Layer]) -> list[np.ndarray]:
    """Whole intensities, or the bands of the layer's map with one from 0 below them."""
    if layers[0].name == "intensity":
        return [_INTENSITY_LEVELS]
    return [
        np.append(0, contour_levels(layer, thinned(layer.values, 1000)[2], trim=True, fine=bool(layer.return_period)))
        for layer in layers
    ]


def _check_cover(population: Population, lon: np.ndarray, lat: np.ndarray) -> None:
    shares = (np.arange(100) + 0.5) / 100
    x, y = np.meshgrid(lon[0] + shares * np.ptp(lon), lat[0] + shares * np.ptp(lat))
    covered = population.covers(x.ravel(), y.ravel()).mean()
    if covered < 1:
        share = f"only {covered:.0%}" if covered else "little or none"
        warn(f"{population.raster.name} covers {share} of the map, and nobody is counted beyond it")


class _Districts:
    """A node's cell belongs to the district that holds the node."""

    def __init__(self, districts: Sequence[District], lon: np.ndarray, lat: np.ndarray) -> None:
        self.names = [district.name for district in districts]
        self.shapes = np.array([_moved(district.shape, (lon[0] + lon[-1]) / 2) for district in districts], object)
        shapely.prepare(self.shapes)
        self.tree = shapely.STRtree(self.shapes)
        self.inner_points = shapely.get_coordinates(shapely.point_on_surface(self.shapes))
        self.partial = ~shapely.within(
            self.shapes, shapely.box(lon[0], lat[0], lon[-1], lat[-1]).buffer(lat[1] - lat[0])
        )
        self.highest = np.full(len(districts), np.nan)
        self.areas, self.weighted, self.people, self.damaged = np.zeros((4, len(districts)))

    def add(self, window: Window, values: np.ndarray, people: np.ndarray, damaged: np.ndarray) -> None:
        """`damaged` is the share of each cell's people who are at VI or more."""
        areas = window.areas
        # A node on a shared border goes to the district to its north-east, and not to both or neither.
        lon, lat = window.lon + 1e-9, window.lat + 1.7e-9
        for index in self.tree.query(shapely.box(lon[0], lat[0], lon[-1], lat[-1])):
            west, south, east, north = self.shapes[index].bounds
            part = slice(*np.searchsorted(lat, (south, north))), slice(*np.searchsorted(lon, (west, east)))
            inside = shapely.contains_xy(self.shapes[index], lon[part[1]], lat[part[0], None])
            inside_values, area, count = (grid[part][inside] for grid in (values, areas, people))
            self.highest[index] = np.fmax.reduce(inside_values, initial=self.highest[index])
            self.areas[index] += area[~np.isnan(inside_values)].sum()
            self.weighted[index] += np.nansum(inside_values * area)
            self.people[index] += count.sum()
            self.damaged[index] += (count * damaged[part][inside]).sum()

    def table(self, at_inner_points: np.ndarray) -> pd.DataFrame:
        """The worst first. One that is too small to hold a node takes the value at a point inside it."""
        has_nodes = self.areas > 0
        columns = {
            "name": self.names,
            "lon": self.inner_points[:, 0],
            "lat": self.inner_points[:, 1],
            "partial": self.partial,
            "highest": np.where(has_nodes, self.highest, at_inner_points),
            "mean": np.where(has_nodes, self.weighted / self.areas.clip(1e-30), at_inner_points),
            "population": np.where(has_nodes, self.people, np.nan),
            "damaged": np.where(has_nodes, self.damaged, np.nan),
        }
        return pd.DataFrame(columns).dropna(subset="highest").sort_values(["highest", "mean"], ascending=False)


def _moved(shape: shapely.Geometry, middle: float) -> shapely.Geometry:
    """Valid, with each part moved by whole turns to a grid's own longitudes."""

    def move(points: np.ndarray) -> np.ndarray:
        lon = points[:, 0] if np.ptp(points[:, 0]) > 359 else unwrap(points[:, 0], points[0, 0])
        return np.column_stack([lon + 360 * round((middle - lon.mean()) / 360), points[:, 1]])

    parts = [shapely.make_valid(shapely.transform(part, move)) for part in shapely.get_parts(shape)]
    return shapely.union_all(parts)
