"""Writing a cube as a Zarr store, which the workers fill in parallel."""

import json
import os
from collections.abc import Hashable
from functools import partial
from pathlib import Path

import xarray as xr

from ...errors import InputError, require
from ...grids.cube import FORMAT_VERSION
from ...grids.schedule import Slices, Values
from ...provenance import FilePath
from ..output import replacing
from .plan import Progress, WritePlan, index_of, inputs_of, rounded


def write(
    cube: xr.Dataset | xr.DataArray,
    path: FilePath,
    compress: bool,
    digits: int | None,
    progress: Progress | None,
    resume: bool,
) -> None:
    zarr = require("zarr", "cluster", "a Zarr store")
    if os.path.isdir(path) and os.listdir(path) and not _is_our_store(Path(path)):
        raise InputError(f"cannot write {path}: it is a folder with other things than a multicircle Zarr store in it")
    with replacing(path, inputs_of(cube), folder=True) as temporary:
        plan = WritePlan(cube, path, compress, digits, resume)
        codec = require("numcodecs", "cluster", "a Zarr store").Blosc("zstd", 1) if compress else None
        encoding = plan.encoding("chunks", {"compressors": codec})
        # Format 2, which GDAL and netCDF read too, and whose strings and consolidated metadata are standard.
        plan.cube.to_zarr(temporary, mode="w", zarr_format=2, encoding=encoding, compute=False, consolidated=False)
        dims = {name: plan.cube[name].dims for name in plan.lazy}
        for _ in plan.run(partial(_store, str(temporary), dims, plan.digits), progress):
            pass
        zarr.open_group(temporary, mode="r+").attrs["format_version"] = FORMAT_VERSION
        zarr.consolidate_metadata(temporary)
    plan.finish()


def _store(
    path: str, dims: dict[str, tuple[Hashable, ...]], digits: int | None, slices: Slices, values: Values
) -> None:
    zarr = require("zarr", "cluster", "a Zarr store")
    if not os.path.isdir(path):
        raise InputError(f"a worker cannot see {Path(path).parent}; a Zarr store needs a shared file system")
    for name, block in values.items():
        array = zarr.open_array(path, path=name, mode="r+", zarr_format=2)
        # The flags have no fill value, so a chunk of zeros is written too. Before 3.1.6, zarr leaves it out, and it
        # then reads as zeros.
        if hasattr(array, "with_config"):
            array = array.with_config({"write_empty_chunks": True})
        array[index_of(dims[name], slices)] = rounded(block, digits)


def _is_our_store(path: Path) -> bool:
    """Whether we wrote this folder, and nothing else has been put in it."""
    try:
        ours = "multicircle_version" in json.loads((path / ".zattrs").read_bytes())
    except (OSError, ValueError):
        return False
    metadata = (".zattrs", ".zgroup", ".zmetadata", ".DS_Store")
    return ours and all(entry.name in metadata or (entry / ".zarray").exists() for entry in path.iterdir())
