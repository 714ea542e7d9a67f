"""Writing a cube as NetCDF-4. Tiles come back to the calling thread, so a lost worker cannot damage the file."""

import contextlib
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import dask
import netCDF4
import numpy as np
import xarray as xr

from ...grids.cube import FORMAT_VERSION
from ...grids.schedule import Slices, Values
from ...provenance import FilePath
from .. import netcdf_library
from ..output import replacing
from .plan import Progress, WritePlan, index_of, inputs_of, rounded

_ZLIB: dict[str, object] = {"zlib": True, "complevel": 1, "shuffle": True}
_NEARLY_FULL = 2**26  # bytes free


def write(
    cube: xr.Dataset | xr.DataArray,
    path: FilePath,
    compress: bool,
    digits: int | None,
    progress: Progress | None,
    resume: bool,
) -> None:
    one_at_a_time = {} if netcdf_library.LOCK_IS_SHARED else {"scheduler": "synchronous"}
    with replacing(path, inputs_of(cube)) as temporary, dask.config.set(one_at_a_time):
        plan = WritePlan(cube, path, compress, digits, resume)
        compression = _ZLIB if compress else {}
        on_workers = compress and _workers_can_compress()
        try:
            _write_what_is_in_memory(plan, temporary, compression)
            with _opened(temporary, "a") as file:
                _define_tiled_variables(plan, file, compression)
                if not on_workers:
                    _write_tiles(plan, file, progress)
            if on_workers and plan.lazy:
                _write_compressed_tiles(plan, temporary, progress)
            with _opened(temporary, "a") as file, netcdf_library.LOCK:
                file.format_version = np.int32(FORMAT_VERSION)
        except RuntimeError as error:
            if not str(error).startswith("NetCDF"):
                raise
            full = shutil.disk_usage(temporary.parent).free < _NEARLY_FULL
            raise OSError("the disk is full" if full else f"{error} (is a disk or quota full?)") from None
    plan.finish()


@contextlib.contextmanager
def _opened(path: Path, mode: netcdf_library.Mode) -> Iterator[netCDF4.Dataset]:
    with netcdf_library.LOCK:
        file = netcdf_library.open_to_write(path, mode)
    try:
        yield file
    finally:
        with netcdf_library.LOCK:
            file.close()


def _write_what_is_in_memory(plan: WritePlan, path: Path, compression: dict[str, object]) -> None:
    rest = plan.cube.drop_vars(plan.lazy)
    if isinstance(events := rest.attrs.get("events"), str):  # the libraries would copy text at 4 bytes a letter
        rest = rest.assign_attrs(events=events.encode())
    encoding = {
        name: options for name, options in plan.encoding("chunksizes", compression).items() if name not in plan.lazy
    }
    for name in (name for name, variable in rest.variables.items() if variable.dtype.kind in "OUT"):
        encoding[name] = encoding.get(name, {}) | {"dtype": "S1"}  # see netcdf_library.has_strings
    with _opened(path, "w") as file:  # to_netcdf would hand the library the whole path, and is slow to start
        rest.compute().dump_to_store(xr.backends.NetCDF4DataStore(file), encoding=encoding)


def _define_tiled_variables(plan: WritePlan, file: netCDF4.Dataset, compression: dict[str, object]) -> None:
    with netcdf_library.LOCK:
        unclaimed = set(str(getattr(file, "coordinates", "")).split())  # xarray lists them for the file as a whole
        for name in plan.lazy:
            values = plan.cube[name]
            for dim in values.sizes.keys() - file.dimensions.keys():
                file.createDimension(str(dim), values.sizes[dim])
            missing = np.nan if values.dtype.kind == "f" else None
            variable = file.createVariable(
                name, values.dtype, values.dims, chunksizes=plan.chunks(name), fill_value=missing, **compression
            )  # type: ignore[call-overload]
            variable.setncatts(values.attrs)
            if coordinates := sorted(str(coord) for coord in values.coords if coord not in values.dims):
                variable.coordinates = " ".join(coordinates)
                unclaimed -= set(coordinates)
            variable.set_var_chunk_cache(1, 1, 1.0)  # chunks go straight to the file; 0 would mean 64 MB each
        if not unclaimed and "coordinates" in file.ncattrs():
            file.delncattr("coordinates")


def _write_tiles(plan: WritePlan, file: netCDF4.Dataset, progress: Progress | None) -> None:
    for slices, values in plan.run(partial(_rounded, plan.digits), progress):
        with netcdf_library.LOCK:
            for name, block in values.items():
                file[name][index_of(plan.cube[name].dims, slices)] = block


def _workers_can_compress() -> bool:
    """Otherwise the NetCDF library does, more slowly."""
    from . import deflate

    return deflate.can_store()


def _write_compressed_tiles(plan: WritePlan, path: Path, progress: Progress | None) -> None:
    from . import deflate

    shapes = {name: deflate.Chunking(tuple(map(str, plan.cube[name].dims)), plan.chunks(name)) for name in plan.lazy}
    deflate.store(path, (chunks for _, chunks in plan.run(partial(deflate.compress, shapes, plan.digits), progress)))


def _rounded(digits: int | None, slices: Slices, values: Values) -> Values:
    return {name: rounded(block, digits) for name, block in values.items()}
