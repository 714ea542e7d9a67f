"""Cubes on disk, as NetCDF-4 files and Zarr stores.

xarray writes the structure, coordinates and attributes. The tiles are then filled in as they are computed, and
`format_version` is written last: a file without it is unfinished.
"""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr

from ...errors import InputError, require
from ...grids.cube import FORMAT_VERSION, with_crs
from ...provenance import FilePath
from .. import netcdf_library
from ..output import PARTIAL


def open_cube(path: FilePath) -> xr.Dataset:
    """Open a finished cube.

    Parameters
    ----------
    path : path
        A NetCDF file or a Zarr store that this or an earlier release wrote.

    Returns
    -------
    xarray.Dataset
        The cube, whose values are read only when they are used.

    Examples
    --------
    >>> cube = mc.scenario(mc.Rupture(7.0, 103.0, 31.0, strike=45), spacing=0.1, imts="PGA")
    >>> mc.write_netcdf(cube, "quake.nc")
    >>> with mc.open_cube("quake.nc") as stored:
    ...     print(stored.attrs["model"])
    multi-circle
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise InputError(f"{path}: no such file")
    if path.is_dir():
        require("zarr", "cluster", "a Zarr store")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # of unconsolidated metadata, in an unfinished store
            cube = _open(path)
    except (OSError, ValueError, KeyError):
        raise InputError(f"{path} is not a NetCDF file or Zarr store, or it is damaged") from None
    version = cube.attrs.get("format_version")
    if path.suffix == PARTIAL or version is None or "multicircle_version" not in cube.attrs:
        cube.close()
        raise InputError(f"{path} is not a finished multicircle cube")
    if int(version) > FORMAT_VERSION:
        cube.close()
        raise InputError(f"{path} has format version {version}; upgrade multicircle to read it")
    stored, cube = cube, with_crs(cube).copy()
    cube.set_close(stored.close)
    cube.encoding["source"] = str(path.resolve())
    return cube


def _open(path: Path) -> xr.Dataset:
    source: Path | xr.backends.NetCDF4DataStore = path
    engine = "zarr" if path.is_dir() else "netcdf4"
    if engine == "netcdf4" and (not netcdf_library.can_name(path.absolute()) or netcdf_library.has_strings(path)):
        opener: Callable[..., Any] = netcdf_library.open_mapped
        file = xr.backends.CachingFileManager(opener, path.absolute(), mode="r")
        source, engine = xr.backends.NetCDF4DataStore(file), "store"
    return xr.open_dataset(source, engine=engine, cache=False, decode_times=False, decode_timedelta=False)
