"""Rasters on disk: NetCDF (GMT grids too) and GeoTIFF, told apart by their first bytes."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import netCDF4
import numpy as np

from ..errors import InputError, located, require
from ..grids.crs import Attributes, axis_of, stated_crs
from ..grids.raster import Raster
from ..provenance import FilePath, Input
from . import netcdf_library
from .text import read_bytes

if TYPE_CHECKING:
    import rasterio


def open_raster(path: FilePath, quantity: str = "vs30") -> Raster:
    """Open a NetCDF or GeoTIFF raster. Of several variables or bands, the one named `quantity` is taken."""
    with located(path):
        start = read_bytes(path, first=4)
        if start in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
            return _GeoTiff(path, quantity)
        if start.startswith((b"CDF", b"\x89HDF")):
            return _NetCdf(path, quantity)
        hint = " (Vs30 by site goes in `sites`)" if quantity == "vs30" else ""
        raise InputError(f"this is not a NetCDF, GMT or GeoTIFF raster{hint}")


class _File(Raster):
    """A raster in a file, which is opened for each window, so that threads and workers share no handle."""

    def __init__(self, path: FilePath) -> None:
        self.path, self.name = str(Path(path).resolve()), Path(path).name

    @property
    def inputs(self) -> tuple[Input, ...]:  # type: ignore[override]
        return (Input.of(self.path),)


class _Found(NamedTuple):
    variable: netCDF4.Variable
    x: str
    y: str


class _NetCdf(_File):
    def __init__(self, path: FilePath, quantity: str) -> None:
        super().__init__(path)
        with self._open() as file:
            stored = (variable.size * variable.dtype.itemsize for variable in file.variables.values())
            if file.disk_format == "NETCDF3" and os.path.getsize(self.path) < sum(stored):
                raise InputError("the file is cut short")  # the library would read the rest as zeros
            variable, self._x, self._y = _find_variable(file, quantity)
            self._variable, self._dims = variable.name, variable.dimensions
            self.about = _attributes(variable) | {"name": variable.name}
            mapping = str(self.about.get("grid_mapping", "")).partition(":")[0]  # it may go on with ": x y"
            axis_unit = str(getattr(file[self._x], "units", ""))
            crs = stated_crs(_attributes(file[mapping]) if mapping in file.variables else {}, axis_unit)
            self.set_axes(np.asarray(file[self._x][:]), np.asarray(file[self._y][:]), crs)

    @contextlib.contextmanager
    def _open(self) -> Iterator[netCDF4.Dataset]:
        try:
            with netcdf_library.LOCK, netcdf_library.open_to_read(self.path) as file:
                yield file
        except (OSError, RuntimeError) as error:
            raise InputError(f"cannot read it as NetCDF: {getattr(error, 'strerror', error)}") from None

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        index = tuple({self._y: rows, self._x: columns}.get(dim, 0) for dim in self._dims)
        with located(self.path), self._open() as file:
            window = file[self._variable][index]
        window = np.ma.filled(window.astype(np.float32, copy=False), np.nan)
        return window if self._dims.index(self._y) < self._dims.index(self._x) else window.T


def _attributes(variable: netCDF4.Variable) -> dict[str, object]:
    return {name: variable.getncattr(name) for name in variable.ncattrs()}


def _find_variable(file: netCDF4.Dataset, quantity: str) -> _Found:
    axes = {name: axis_of(name, _attributes(file[name])) for name in file.dimensions if name in file.variables}
    candidates = {}
    for name, variable in file.variables.items():
        dims = [dim for dim, size in zip(variable.dimensions, variable.shape) if size > 1]
        by_axis = {axes.get(dim): dim for dim in dims}
        if len(dims) == 2 and by_axis.keys() == {"x", "y"}:
            candidates[name.lower()] = _Found(variable, by_axis["x"], by_axis["y"])
    if not candidates:
        old_gmt = " (convert GMT's old format with gmt grdconvert)" if "x_range" in file.variables else ""
        raise InputError(f"it has no variable on lon and lat, or x and y, axes{old_gmt}")
    if len(candidates) == 1:
        return next(iter(candidates.values()))
    for name in (quantity, "z", "band1"):
        if name in candidates:
            return candidates[name]
    raise InputError(f"it has several variables ({', '.join(candidates)}); name the right one {quantity}")


class _GeoTiff(_File):
    def __init__(self, path: FilePath, quantity: str) -> None:
        super().__init__(path)
        with contextlib.ExitStack() as stack:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of a missing position, which is an error below
                file = stack.enter_context(self._open())
            to_map, names = file.transform, [(name or "").lower() for name in file.descriptions]
            if to_map.is_identity or to_map.b or to_map.d:
                raise InputError("the image has no position on the map, or is rotated; warp it north-up first")
            if file.count > 1 and quantity not in names:
                raise InputError(f"it has {file.count} bands; keep one, or name the right one {quantity}")
            self._band = names.index(quantity) if file.count > 1 else 0
            self._scale, self._offset = file.scales[self._band], file.offsets[self._band]
            tags = {key.lower(): value for key, value in (file.tags() | file.tags(self._band + 1)).items()}
            self.about = {"name": names[self._band], "units": file.units[self._band] or tags.get("units")}
            # GDAL gives the corner of the first cell, whether the file is pixel or gridline registered.
            x = to_map.c + to_map.a * (np.arange(file.width) + 0.5)
            y = to_map.f + to_map.e * (np.arange(file.height) + 0.5)
            mapping: Attributes = {"crs_wkt": file.crs.to_wkt()} if file.crs else {}
            self.set_axes(x, y, stated_crs(mapping))

    @contextlib.contextmanager
    def _open(self) -> Iterator["rasterio.DatasetReader"]:
        library = require("rasterio", "geo", "a GeoTIFF")
        try:
            with library.open(self.path, driver="GTiff", sharing=False) as file:
                yield file
        except library.errors.RasterioError as error:
            raise InputError(f"cannot read it as GeoTIFF: {error.__cause__ or error}") from None

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        window = ((rows.start, rows.stop), (columns.start, columns.stop))
        with located(self.path), self._open() as file:
            values = file.read(self._band + 1, window=window, masked=True)
        return values.astype(float).filled(np.nan) * self._scale + self._offset
