"""Computing a cube and writing it."""

from __future__ import annotations  # so that help() shows the aliases by name

from collections.abc import Iterator
from contextlib import contextmanager

import dask
import xarray as xr

from ..errors import InputError, number, require, unknown, warn
from ..io.cubes import netcdf, zarr_store
from ..io.cubes.plan import Progress
from ..provenance import FilePath

_SECONDS_TO_CONNECT = 10


def write_netcdf(
    cube: xr.Dataset | xr.DataArray,
    path: FilePath,
    *,
    compress: bool = False,
    digits: int | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
) -> None:
    """Compute a cube tile by tile, in bounded memory, and write it as NetCDF.

    Parameters
    ----------
    cube : Dataset or DataArray
        A result of `scenario` or `hazard`, or a part of one.
    path : path
        The file. An earlier one stays until the new one is whole.
    compress : bool, default False
        Whether to compress the values, with no loss.
    digits : int, optional
        Round to this many significant digits, which makes `compress` much more effective.
    progress : callable, optional
        Called with the number of sites done, and their total.
    workers : int, optional
        How many threads to use. By default, one for each core.
    scheduler : str, optional
        "threads", "synchronous" or a cluster's address. By default, dask's current one.
    resume : bool, default False
        Whether to keep the finished tiles in a folder beside `path`, and to go on from any that a stopped run of the
        same work has left there.

    Examples
    --------
    >>> cube = mc.scenario(mc.Rupture(7.0, 103.0, 31.0, strike=45), spacing=0.1, imts="PGA")
    >>> mc.write_netcdf(cube, "quake.nc", compress=True, digits=3)
    """
    with _running_on(scheduler, workers):
        netcdf.write(cube, path, compress, digits, progress, resume)


def write_zarr(
    cube: xr.Dataset | xr.DataArray,
    path: FilePath,
    *,
    compress: bool = False,
    digits: int | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
) -> None:
    """Compute a cube tile by tile, and have the workers write it as a Zarr store in parallel.

    Parameters
    ----------
    cube : Dataset or DataArray
        A result of `scenario` or `hazard`, or a part of one.
    path : path
        The store's folder, which all workers must see. An earlier one stays until the new one is whole.
    compress : bool, default False
        Whether to compress the values, with no loss.
    digits : int, optional
        Round to this many significant digits, which makes `compress` much more effective.
    progress : callable, optional
        Called with the number of sites done, and their total.
    workers : int, optional
        How many threads to use. By default, one for each core.
    scheduler : str, optional
        "threads", "synchronous" or a cluster's address. By default, dask's current one.
    resume : bool, default False
        Whether to keep the finished tiles in a folder beside `path`, and to go on from any that a stopped run of the
        same work has left there.

    Examples
    --------
    >>> cube = mc.scenario(mc.Rupture(7.0, 103.0, 31.0, strike=45), spacing=0.1, imts="PGA")
    >>> mc.write_zarr(cube, "quake.zarr")
    """
    with _running_on(scheduler, workers):
        zarr_store.write(cube, path, compress, digits, progress, resume)


@contextmanager
def _running_on(scheduler: str | None, workers: int | None) -> Iterator[None]:
    if workers is not None:
        number("`workers`", workers, 1)
    if scheduler is None or scheduler in ("threads", "synchronous"):
        settings = {"scheduler": scheduler, "num_workers": workers}
        with dask.config.set({key: value for key, value in settings.items() if value is not None}):
            yield
        return
    if ":" not in scheduler:
        raise unknown("scheduler", scheduler, ("threads", "synchronous", "tcp://HOST:PORT"))
    if workers:
        warn("`workers` has no effect on a cluster")
    try:
        client = require("distributed", "cluster", "a cluster").Client(scheduler, timeout=_SECONDS_TO_CONNECT)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot use the scheduler at {scheduler}: {error}") from None
    with client:
        if not client.nthreads():
            warn("the cluster has no workers yet; waiting for one")
        yield
