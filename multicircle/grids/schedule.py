"""Computing a lazy cube a few tiles at a time, so that memory does not grow with its size."""

import itertools
import math
import os
import sys
import uuid
from collections.abc import Callable, Generator, Hashable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property, partial
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar
from weakref import WeakSet

import numpy as np

from ..errors import number

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

SPATIAL = ("lat", "lon", "site")
TILED = ("event", *SPATIAL)
"""The dimensions along which a cube may be cut into tiles."""
TILE_FUNCTION_PREFIX = "multicircle-tile-function-"
"""Starts the dask key of what all tiles share: model, sources and Vs30 reader."""
_IN_FLIGHT_BYTES = 200e6  # of tiles under way: on many cores it trades threads against memory
_GRACE_SECONDS = 2  # for tiles to finish after a failure: enough to store one, and little delay to Ctrl-C

Slices = dict[str, slice]
Values = dict[str, np.ndarray]
_Result = TypeVar("_Result")
_Graph = dict[Any, Any]  # dask's, from keys to tasks


class _Scheduler(NamedTuple):
    submit: Callable[[_Graph, str], Future]
    """Start to compute one key of a graph."""
    room: int
    """How many tiles to have under way."""


def worker_count(workers: int | None) -> int:
    if workers is not None:
        return int(number("`workers`", workers, 1, 4096))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def even_parts(size: int, most: int) -> int:
    """The size of the fewest even parts of an axis that have no more than `most` each."""
    return math.ceil(size / math.ceil(size / most)) if min(size, most) > 0 else 1


def lazy_variables(cube: "xr.Dataset") -> list[str]:
    """The names of a cube's variables that are dask arrays of numbers over all of its spatial dimensions."""
    spatial = set(SPATIAL) & set(cube.dims)
    over_all_sites = (variable for variable in cube.data_vars.values() if spatial and spatial <= set(variable.dims))
    return [str(values.name) for values in over_all_sites if values.chunks and values.dtype.kind in "fiu"]


def tiled_dims(cube: "xr.Dataset") -> list[str]:
    """The sites' dimensions, and that of the events if a lazy cube has several chunks of them."""
    return [dim for dim in TILED if dim in cube.dims and (dim != "event" or len(cube.chunksizes.get(dim, ())) > 1)]


def names_in(cube: "xr.Dataset", slices: Slices) -> list[str]:
    """The variables of a tile. Those that all events share are in the tile of the first events alone."""
    is_first = "event" not in slices or slices["event"].start == 0
    return [str(name) for name, values in cube.data_vars.items() if is_first or "event" in values.dims]


def tiles_of(cube: "xr.Dataset") -> list[Slices]:
    """Where the tiles of a lazy cube lie."""
    tiles = _Tiles(cube)
    return list(map(tiles.slices, tiles.indices))


def each_tile(
    cube: "xr.Dataset", handle: Callable[[Slices, Values], _Result], chosen: list[Slices]
) -> Generator[tuple[Slices, _Result], None, None]:
    """Compute some of a cube's tiles, call `handle` on each where it was computed, and yield the results.

    The cube's variables must be lazy, alike in their chunks of sites and events, and whole along the rest. The
    scheduler is dask's current one. It gets each tile's graph only when there is room for the result, because a graph
    that is handed over whole runs ahead of a slow disk.
    """
    tiles = _Tiles(cube)
    starts = {tuple(part.start for part in slices.values()) for slices in chosen}
    wanted = [index for index in tiles.indices if tuple(part.start for part in tiles.slices(index).values()) in starts]
    waiting = iter(wanted)
    finished: SimpleQueue[tuple[Slices, Future]] = SimpleQueue()

    def start(scheduler: _Scheduler, index: dict[Hashable, int]) -> None:
        slices = tiles.slices(index)
        future = scheduler.submit(*tiles.graph_of(index, partial(handle, slices)))
        future.add_done_callback(lambda done: finished.put((slices, done)))

    with _current_scheduler(tiles.graph, cube.nbytes / len(tiles.indices)) as scheduler:
        for index in itertools.islice(waiting, scheduler.room):
            start(scheduler, index)
        for _ in wanted:
            slices, future = finished.get()
            result = future.result()
            for index in itertools.islice(waiting, 1):
                start(scheduler, index)
            yield slices, result


class _Tiles:
    """A cube's graph, and the part of it that each tile needs. A tile's index is its chunk along each dimension."""

    def __init__(self, cube: "xr.Dataset") -> None:
        self._cube = cube
        self._variables = {str(name): variable.variable for name, variable in cube.data_vars.items()}
        self._edges = {dim: np.cumsum((0, *cube.chunksizes[dim])).tolist() for dim in tiled_dims(cube)}
        chunks = itertools.product(*(range(len(edges) - 1) for edges in self._edges.values()))
        self.indices: list[dict[Hashable, int]] = [dict(zip(self._edges, chunk)) for chunk in chunks]

    @cached_property
    def graph(self) -> _Graph:
        return dict(self._cube.__dask_graph__())

    def slices(self, index: dict[Hashable, int]) -> Slices:
        return {dim: slice(edges[index[dim]], edges[index[dim] + 1]) for dim, edges in self._edges.items()}

    def graph_of(self, index: dict[Hashable, int], handle: Callable[[Values], object]) -> tuple[_Graph, str]:
        """A graph that ends in a call to `handle`, and the key of that call."""
        from dask.optimization import cull

        variables = {name: self._variables[name] for name in names_in(self._cube, self.slices(index))}
        keys = [(variable.data.name, *(index.get(dim, 0) for dim in variable.dims)) for variable in variables.values()]
        graph, _ = cull(self.graph, keys)
        last = f"multicircle-store-{uuid.uuid4().hex}"
        graph[last] = (partial(_call_by_name, handle, list(variables)), keys)
        return graph, last


def _call_by_name(handle: Callable[[Values], object], names: list[str], blocks: list[np.ndarray]) -> object:
    return handle(dict(zip(names, blocks)))


def _current_scheduler(graph: _Graph, tile_bytes: float) -> AbstractContextManager[_Scheduler]:
    import dask
    from dask.base import get_scheduler

    # To look for a client, dask would import `distributed`, which is slow. Without that module there can be none.
    is_on_threads = "distributed" not in sys.modules and dask.config.get("scheduler", None) in (None, "threads")
    chosen = None if is_on_threads else get_scheduler()
    client = getattr(chosen, "__self__", None)
    if "distributed" in sys.modules and isinstance(client, sys.modules["distributed"].Client):
        return nullcontext(_on_cluster(client, graph))
    if chosen is dask.get:
        return nullcontext(_Scheduler(_run_now, room=1))
    workers = worker_count(dask.config.get("num_workers", None))
    return _on_threads(min(workers, math.ceil(_IN_FLIGHT_BYTES / tile_bytes)))


def _on_cluster(client: "Client", graph: _Graph) -> _Scheduler:
    def submit(tasks: _Graph, key: str) -> Future:
        return client.get(tasks, [key], sync=False)[0]

    # The tile function is sent once. The scheduler keeps it as a task, so it outlives any worker.
    for key in [key for key in graph if str(key).startswith(TILE_FUNCTION_PREFIX)]:
        graph[key] = submit({key: graph[key]}, key)
    threads = max(1, sum(client.nthreads().values()))
    return _Scheduler(submit, room=2 * threads)  # one to work on and one on its way, for each


@contextmanager
def _on_threads(workers: int) -> Iterator[_Scheduler]:
    import dask

    pool = ThreadPoolExecutor(workers)
    started: WeakSet[Future] = WeakSet()

    def submit(tasks: _Graph, key: str) -> Future:
        future = pool.submit(dask.core.get, tasks, key)  # which spends no time on ordering so few tasks
        started.add(future)
        return future

    try:
        yield _Scheduler(submit, room=workers + 1)  # so that none is idle while a tile is written
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        wait([future for future in started if future.running()], timeout=_GRACE_SECONDS)


def _run_now(tasks: _Graph, key: str) -> Future:
    import dask

    future: Future = Future()
    future.set_result(dask.core.get(tasks, key))
    return future
