"""A cube as the public functions take it: a Dataset, one of its variables, or a file."""

from __future__ import annotations  # so that help() shows the aliases by name

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias

import xarray as xr

from ..errors import InputError
from ..grids.cube import as_cube
from ..io.cubes import open_cube
from ..provenance import FilePath
from ..views.picks import settled

Cube: TypeAlias = xr.Dataset | xr.DataArray | FilePath


@contextmanager
def opened(cube: object) -> Iterator[xr.Dataset]:
    """A file is closed again afterwards."""
    if isinstance(cube, str | os.PathLike):
        with open_cube(cube) as data:
            yield settled(data)
    elif isinstance(cube, xr.Dataset | xr.DataArray):
        yield settled(as_cube(cube))
    else:
        raise InputError(f"expected a cube or its file, not {type(cube).__name__}")
