"""What tells one cube's work from another's, so that a stopped run goes on only with the same."""

import dataclasses
import hashlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import InputError
from ...grids.schedule import lazy_variables
from ...grids.site_model import SiteModel
from ...grids.sites import Sites
from ...models.base import Model
from ...sources.source_model import SourceModel


class Work(NamedTuple):
    """How a lazy cube was asked for."""

    keywords: Mapping[str, Any]
    arrays: frozenset[str]
    """The names of its dask arrays, which change with anything that is done to them."""

    def __reduce__(self) -> tuple[type, tuple[dict, frozenset]]:
        """The keywords may be large, and need not travel with a cube."""
        return Work, ({}, frozenset())

    def __deepcopy__(self, _: object) -> "Work":
        return self


def signed(cube: xr.Dataset, keywords: Mapping[str, Any]) -> xr.Dataset:
    """The cube, which remembers the keywords of the call that made it."""
    cube.encoding["work"] = Work(keywords, frozenset(cube[name].data.name for name in lazy_variables(cube)))
    return cube


def fingerprints(cube: xr.Dataset) -> dict[str, str]:
    """A digest of each keyword, and of what the cube says of itself. That names its input files and their digests."""
    work = cube.encoding.get("work")
    if not work or not {cube[name].data.name for name in lazy_variables(cube)} <= work.arrays:
        raise InputError("`resume` is for a cube as `scenario`, `hazard` or `derive` gives it, and this one is changed")
    parts = {f"`{name}`": value for name, value in work.keywords.items() if name != "openquake"}
    parts |= {"an input file": cube.attrs.get("inputs"), "the program's version": cube.attrs["multicircle_version"]}
    parts |= {
        "the cube's description": [cube.attrs, {name: variable.chunks for name, variable in cube.variables.items()}]
    }
    return {name: _digest(value) for name, value in parts.items()}


def _digest(value: object) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(piece if isinstance(piece, bytes) else repr(piece).encode())
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[object]:
    """All that a keyword's value states, in an order that is the same in every process."""
    if isinstance(value, np.ndarray) and value.dtype.kind != "O":
        yield from (value.shape, value.tobytes())
    elif isinstance(value, os.PathLike) or (isinstance(value, str) and os.path.exists(value)):
        yield Path(value).name  # a run may go on from another folder
    elif isinstance(value, pd.DataFrame):
        yield value.to_csv()
    elif isinstance(value, list | tuple | np.ndarray):
        yield from (len(value), *(piece for member in value for piece in _pieces(member)))
    elif (contents := _contents(value)) is not None:
        yield from _pieces(contents)
    else:
        yield value


def _contents(value: Any) -> list[Any] | None:
    """The values that an object stands for, if it is no plain one."""
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda pair: _digest(pair[0]))
    if isinstance(value, xr.Dataset):
        return [value.attrs, value.encoding.get("work", Work({}, frozenset())).keywords, _state_of(value)]
    if isinstance(value, xr.DataArray):
        return [value.values, *(coordinate.values for coordinate in value.coords.values())]
    if isinstance(value, Sites):
        return [value.lon, value.lat, value.ground]
    if isinstance(value, SiteModel):
        return [value.rows]
    if isinstance(value, SourceModel):
        return [value.sha256, len(value), [file.sha256 for file in value.inputs]]
    if isinstance(value, Model):
        return [value.name, value.coefficients, value.code, [file.sha256 for file in value.inputs]]
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    return None


def _state_of(cube: xr.Dataset) -> list[Any]:
    """A stored cube is known by its coordinates and its time of change, and one in memory by its values."""
    if source := cube.encoding.get("source"):
        return [os.stat(source).st_mtime_ns, *(coordinate.values for coordinate in cube.coords.values())]
    return [variable.values for variable in cube.variables.values() if not variable.chunks]
