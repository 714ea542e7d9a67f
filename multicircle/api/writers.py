"""Computing a cube and writing it."""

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
) -> None:
    """Compute a cube, or one variable, tile by tile and write it. An earlier file stays until the new is whole.

    `digits` rounds the results to that many significant digits, which makes `compress` much more effective.
    `progress` is called with the number of sites done and their total. `scheduler` is "threads", of which there are
    `workers`, "synchronous", or a cluster's address; by default it is dask's current one.
    """
    with _running_on(scheduler, workers):
        netcdf.write(cube, path, compress, digits, progress)


def write_zarr(
    cube: xr.Dataset | xr.DataArray,
    path: FilePath,
    *,
    compress: bool = False,
    digits: int | None = None,
    progress: Progress | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Like `write_netcdf`, but the workers write a Zarr store in parallel. They must all see the same `path`."""
    with _running_on(scheduler, workers):
        zarr_store.write(cube, path, compress, digits, progress)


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
