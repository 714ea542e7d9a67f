"""Questions put to a cube, which may be in memory, lazy, or a file."""

from __future__ import annotations  # so that help() shows the aliases by name

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import xarray as xr

from ..errors import InputError
from ..grids.cube import as_cube
from ..io.cubes import open_cube
from ..provenance import FilePath
from ..views.picks import one_picked, settled
from ..views.place import site_report

Cube: TypeAlias = xr.Dataset | xr.DataArray | FilePath


def query(
    cube: Cube, lon: float, lat: float, *, event: int | str | None = None, field: int | str | None = None
) -> dict[str, Any]:
    """Look up all that a cube holds at its node or site nearest a place.

    Parameters
    ----------
    cube : Dataset, DataArray or path
        A result of `scenario` or `hazard`, or its file.
    lon, lat : float
        Degrees.
    event : int or str, optional
        One earthquake of a cube that has many, by its index or name. By default, `events` lists them all.
    field : int, optional
        One random field, from 0, in place of the median. By default, each measure lists its `fields`.

    Returns
    -------
    dict
        Plain values, which JSON can take.

    Examples
    --------
    >>> cube = mc.scenario(mc.Rupture(7.0, 103.0, 31.0, strike=45), spacing=0.1, imts="PGA")
    >>> mc.query(cube, 103.5, 31.0)["vs30"]
    760.0
    """
    with opened(cube) as data:
        return site_report(one_picked(data, event, field), lon, lat)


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
