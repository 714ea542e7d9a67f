"""Rasters that are sampled at the nearest cell and read a window at a time."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..errors import InputError
from ..provenance import Input
from .crs import Attributes, Crs, axis_of, stated_crs
from .sites import Grid, Tile

_WINDOW = 2048  # cells on a side: the most that is held at once
_NUDGE = 1e-6  # of a cell: a site on the line between two cells takes the eastern or northern one


def cell_edges(centres: np.ndarray) -> np.ndarray:
    steps = np.diff(centres)
    return np.append(centres - np.append(steps[0], steps) / 2, centres[-1] + steps[-1] / 2)


class Axis:
    """The centres of a raster's cells along one direction, rising or falling."""

    def __init__(self, name: str, values: np.ndarray, *, wraps: bool = False) -> None:
        if values.dtype.kind not in "fiu" or values.size < 2 or not np.isfinite(values).all():
            raise InputError(f"the {name} axis needs at least two finite numbers")
        centres = np.unwrap(values.astype(float), period=360) if wraps else values.astype(float)
        self._falling, self._wraps = centres[0] > centres[-1], wraps
        centres = centres[::-1] if self._falling else centres
        if (np.diff(centres) <= 0).any():
            raise InputError(f"the {name} axis neither rises nor falls throughout")
        even = _evened(centres, float(np.spacing(np.abs(values).max())) if values.dtype.kind == "f" else 0.0)
        self.centres = centres if even is None else even
        self.step = None if even is None else float(even[-1] - even[0]) / (even.size - 1)
        steps = np.diff(self.centres)
        self._edges = cell_edges(self.centres)
        self._edges[:-1] -= _NUDGE * steps.min()
        self._edges[-1] += _NUDGE * steps.min()

    @property
    def order(self) -> np.ndarray:
        """The index, as stored, of each of `centres`."""
        return np.arange(self.centres.size)[:: -1 if self._falling else 1]

    def cells(self, positions: np.ndarray) -> np.ndarray:
        """The index, as stored, of the cell that holds each position, or -1."""
        if self._wraps:
            positions = positions - 360 * np.floor((positions - self._edges[0]) / 360)
        index = np.searchsorted(self._edges, positions, side="right") - 1
        inside = (index >= 0) & (index < self.centres.size)
        return np.where(inside, self.centres.size - 1 - index if self._falling else index, -1)

    def nodes(self, low: float, high: float, *, crop: bool) -> tuple[float, float]:
        """The first and last of this axis's nodes from `low` to `high`, going on beyond its ends unless cropped."""
        assert self.step is not None
        first, last = self.centres[[0, -1]]
        if self._wraps:
            first, last = np.add((first, last), 360 * round((low + high - first - last) / 720))
        if crop and not (self._wraps and last - first + 1.5 * self.step > 360):
            low, high = max(low, first), min(high, last)
        steps = math.ceil((low - first) / self.step - _NUDGE), math.floor((high - first) / self.step + _NUDGE)
        return round(first + steps[0] * self.step, 12), round(first + steps[1] * self.step, 12)


def _evened(centres: np.ndarray, precision: float) -> np.ndarray | None:
    """Evenly spaced centres without the rounding of their stored form, or None if they are not evenly spaced."""
    ends = centres[[0, -1]]
    on_half_seconds = np.round(ends * 7200) / 7200
    on_decimals = np.round(ends, 4)
    for exact in (on_half_seconds, on_decimals):
        if np.abs(exact - ends).max() <= max(precision, 1e-9):
            ends = exact
            break
    even = np.linspace(ends[0], ends[1], centres.size)
    return even if np.abs(even - centres).max() <= max(2 * precision, 0.01 * (even[1] - even[0])) else None


class Raster(ABC):
    """Values on a regular grid.

    One from a file pickles without its cells, since cluster workers read their own windows.
    """

    name: str
    x: Axis
    y: Axis
    crs: Crs | None = None
    about: Attributes
    """What it says of its values: their `name`, and perhaps `units`, `standard_name` and `long_name`."""
    inputs: tuple[Input, ...] = ()

    @abstractmethod
    def read(self, rows: slice, columns: slice) -> np.ndarray:
        """A window as (y, x), with NaN for no data."""

    def set_axes(self, x: np.ndarray, y: np.ndarray, crs: Crs | None) -> None:
        self.crs = crs
        if crs and not crs.in_degrees:
            self.x, self.y = Axis("x", x), Axis("y", y)
            return
        if x.dtype.kind in "fiu" and x.size and (np.abs(x).max() > 541 or np.abs(y).max() > 91):
            raise InputError("its axes are not degrees of lon and lat, and it names no projection")
        self.x, self.y = Axis("lon", x, wraps=True), Axis("lat", y)

    def own_grid(self, region: tuple[float, float, float, float], *, crop: bool) -> Grid | None:
        """The raster's own nodes in a region, if they are evenly spaced in degrees."""
        if self.crs or self.x.step is None or self.y.step is None:
            return None
        west, east = self.x.nodes(*region[:2], crop=crop)
        south, north = self.y.nodes(*region[2:], crop=crop)
        if east <= west or north <= south:
            raise InputError(f"{self.name} has too few cells in the region {'/'.join(f'{e:.5g}' for e in region)}")
        return Grid(west, east, south, north, (self.x.step, self.y.step))

    def sample(self, tile: Tile) -> np.ndarray:
        """The value at each of a tile's sites, row by row; NaN off the raster."""
        if tile.gridded and not self.crs:
            return self._sample_axes(self.y.cells(tile.lat), self.x.cells(tile.lon)).ravel()
        x, y = self.crs.from_wgs84(*tile.positions()) if self.crs else tile.positions()
        rows, columns = self.y.cells(y), self.x.cells(x)
        values = np.full(rows.size, np.nan, np.float32)
        for band in _windows(np.where(columns < 0, -1, rows)):
            for part in _windows(columns[band]):
                r, c = rows[band[part]], columns[band[part]]
                values[band[part]] = self.read(_span(r), _span(c))[r - r.min(), c - c.min()]
        return values

    def _sample_axes(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        values = np.full((rows.size, columns.size), np.nan, np.float32)
        for band in _windows(rows):
            for part in _windows(columns):
                r, c = rows[band], columns[part]
                window = self.read(_span(r), _span(c)).take(r - r.min(), axis=0).take(c - c.min(), axis=1)
                if window.shape == values.shape:
                    return window.astype(np.float32, copy=False)
                values[np.ix_(band, part)] = window
        return values


def _windows(cells: np.ndarray) -> Iterator[np.ndarray]:
    """Positions in `cells`, in groups that each span at most one window."""
    if (valid := cells[cells >= 0]).size:
        window = np.where(cells >= 0, (cells - valid.min()) // _WINDOW, -1)
        for number in np.unique(window[window >= 0]):
            yield np.flatnonzero(window == number)


def _span(cells: np.ndarray) -> slice:
    return slice(int(cells.min()), int(cells.max()) + 1)


class ArrayRaster(Raster):
    """A DataArray on lon and lat, loaded or lazy."""

    def __init__(self, array: xr.DataArray) -> None:
        mapping = array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping") or "spatial_ref"
        mapping = array[mapping].attrs if mapping in array.coords else {}
        source = array.encoding.get("source", "")
        array = array.squeeze(drop=True)
        dims = {axis_of(str(dim), array[dim].attrs): dim for dim in array.dims if dim in array.coords}
        if array.ndim != 2 or dims.keys() != {"x", "y"}:
            raise InputError(f"a DataArray needs two dimensions with coordinates, lon and lat; it has {array.dims}")
        self.inputs = (Input.of(source),) if os.path.isfile(source) else ()
        self.name = os.path.basename(source) or "a DataArray"
        self.about = array.attrs | {"name": array.name or ""}
        self._values = array.variable.transpose(dims["y"], dims["x"])
        x, y = array[dims["x"]], array[dims["y"]]
        self.set_axes(x.values, y.values, stated_crs(mapping, x.attrs.get("units", "")))

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        return self._values[rows, columns].compute(scheduler="synchronous").values
