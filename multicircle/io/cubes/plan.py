"""What the two formats share: the size check, tiles and chunks, rounding, and the tally for warnings."""

import contextlib
import json
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from ...errors import InputError, number
from ...grids.caveats import count_flags, tally, warn_of_cube
from ...grids.cube import as_cube
from ...grids.schedule import SPATIAL, Slices, Values, each_tile, even_parts, lazy_variables, names_in, tiles_of
from ...provenance import FilePath
from ..output import Recorded, check_room
from .journal import Journal
from .work import fingerprints

Progress = Callable[[int, int], None]
Encoding = dict[Hashable, dict[str, object]]
_Stored = TypeVar("_Stored")
_BEST_COMPRESSION = 20  # a run is refused only if it could not fit even so
_BINS = ("magnitude", "distance", "epsilon", "source")
_CHUNK_SITES = 400 * 400  # of a variable that is in memory: as many as a scenario's tile
_SMALL_CHUNK = 2**16  # values, which take about as long to read as a chunk takes to find. In Zarr each chunk is a file


def inputs_of(cube: xr.Dataset | xr.DataArray) -> list[FilePath | Recorded | None]:
    """The files that a cube comes from: its own, and those that it was made of."""
    encoding, attrs = getattr(cube, "encoding", {}), getattr(cube, "attrs", {})
    inputs = [source := encoding.get("source"), *encoding.get("inputs", ())]
    with contextlib.suppress(ValueError, KeyError, TypeError):  # a user may have put anything there
        folder = Path(source or "cube").resolve().parent
        inputs += [
            Recorded(record["name"], record["sha256"], folder) for record in json.loads(attrs.get("inputs", "[]"))
        ]
    return inputs


class WritePlan:
    def __init__(
        self, given: xr.Dataset | xr.DataArray, path: FilePath, compress: bool, digits: int | None, resume: bool
    ) -> None:
        if not isinstance(given, xr.Dataset | xr.DataArray):
            raise InputError(f"expected a cube or one of its variables, not {type(given).__name__}")
        cube = as_cube(given).drop_encoding()
        cube = cube.reset_coords("crs") if "crs" in cube.coords else cube  # in a file, `grid_mapping` alone names it
        self.dims = [dim for dim in SPATIAL if dim in cube.dims]
        self.sites = math.prod(cube.sizes[dim] for dim in self.dims)
        check_room(path, cube.nbytes / (_BEST_COMPRESSION if compress else 1), f"{self.sites:,} sites")
        self.digits = None if digits is None else int(number("`digits`", digits, 1, 7))
        self.lazy = lazy_variables(cube)
        self._journal = Journal(path, fingerprints(as_cube(given))) if resume and self.lazy else None
        cube.attrs = {key: value for key, value in cube.attrs.items() if key != "format_version"}
        if self.digits:
            cube.attrs["significant_digits"] = self.digits

        # Tiles of one size, as both formats need. A cube that is ours has them already.
        if self.lazy:
            self._tile = {dim: max(cube[self.lazy[0]].chunksizes[dim]) for dim in self.dims}
            by_event = [cube[name].chunksizes["event"] for name in self.lazy if "event" in cube[name].dims]
            self._tile |= {"event": max(by_event[0])} if by_event and by_event[0][1:] else {}
        else:
            self._tile = {dim: min(cube.sizes[dim], round(_CHUNK_SITES ** (1 / len(self.dims)))) for dim in self.dims}
        for name, variable in list(cube.variables.items()):
            if name in self.lazy:
                cube[name] = variable.chunk({dim: self._tile.get(str(dim), -1) for dim in variable.dims})
            elif name in cube.data_vars and set(variable.dims) & set(SPATIAL):
                cube[name] = variable.copy(data=rounded(variable.values, self.digits))
            elif variable.chunks:
                cube[name] = variable.compute()
        self.cube, self._flags_so_far = cube, dict[tuple[int, ...], np.ndarray]()
        self.counts = tally(
            {str(name): cube[name].values for name in cube.data_vars if name not in self.lazy}, len(self.dims)
        )

    def chunks(self, name: Hashable) -> tuple[int, ...]:
        """A tile of one map, or of one disaggregation. Small tiles go in bundles of events, levels and the like."""
        sizes, room = self.cube[name].sizes, max(1, 2 * _CHUNK_SITES // math.prod(self._tile[dim] for dim in self.dims))
        chunks = {dim: self._tile.get(str(dim), size if dim in _BINS else 1) for dim, size in sizes.items()}
        for dim in (name for name in ("field", "event") if name in sizes):
            if dim in self._tile:  # no chunk may lie across two tiles
                chunks[dim] = next(size for size in range(room, 0, -1) if self._tile[dim] % size == 0)
            else:
                chunks[dim] = even_parts(sizes[dim], room)
            room = max(1, room // chunks[dim])
        for other in reversed([dim for dim in sizes if dim not in (*self._tile, *_BINS, "field", "event")]):
            chunks[other] = even_parts(sizes[other], _SMALL_CHUNK // math.prod(chunks.values()))
        return tuple(chunks.values())

    def encoding(self, chunks_key: str, compression: dict[str, object]) -> Encoding:
        encoding: Encoding = {name: {"_FillValue": None} for name in self.cube.coords}
        for name, variable in self.cube.data_vars.items():
            if set(variable.dims) & set(SPATIAL):
                encoding[name] = {chunks_key: self.chunks(name), **compression}
        return encoding

    def run(
        self, store: Callable[[Slices, Values], _Stored], progress: Progress | None
    ) -> Iterator[tuple[Slices, _Stored]]:
        """Call `store` for each tile, and yield what that returns.

        It is called on the tile's worker. With a journal it is called here, since workers may not see that folder.
        """
        if not self.lazy:
            return
        lazy, journal = self.cube[self.lazy].reset_coords(drop=True), self._journal
        done, waiting = 0, []
        events = lazy.sizes["event"] if "event" in self._tile else 1  # `done` counts each site once for each
        for slices in tiles_of(lazy):
            if journal and journal.has(slices):
                yield (
                    slices,
                    self._counted(
                        slices, *_count_and_store(store, slices, journal.kept(slices, names_in(lazy, slices)))
                    ),
                )
                done += _size(slices)
            else:
                waiting.append(slices)
        if journal and progress:
            progress(done // events, self.sites)
        handle: Callable[..., Any] = _as_they_are if journal else partial(_count_and_store, store)
        with contextlib.closing(each_tile(lazy, handle, waiting)) as tiles:
            for slices, result in tiles:
                if journal:
                    journal.keep(slices, result)
                    result = _count_and_store(store, slices, result)
                yield slices, self._counted(slices, *result)
                done += _size(slices)
                if progress:
                    progress(done // events, self.sites)

    def _counted(self, slices: Slices, counts: Counter[str], flags: np.ndarray | None, stored: _Stored) -> _Stored:
        self.counts.update(counts)
        if flags is not None:
            place = tuple(slices[dim].start for dim in self.dims)
            self._flags_so_far[place] = flags | self._flags_so_far.get(place, np.uint8(0))
        return stored

    def finish(self) -> None:
        """Call this once the output is in its place."""
        if self._journal:
            self._journal.remove()
        for flags in self._flags_so_far.values():
            self.counts.update(count_flags("extrapolated", flags))
        warn_of_cube(self.counts, self.cube.attrs)


def _size(slices: Slices) -> int:
    return math.prod(part.stop - part.start for part in slices.values())


def _as_they_are(_: Slices, values: Values) -> Values:
    return values


def _count_and_store(
    store: Callable[[Slices, Values], _Stored], slices: Slices, values: Values
) -> tuple[Counter[str], np.ndarray | None, _Stored]:
    """A tile that has only some of the events gives its sites' flags, which are counted once all have been joined."""
    if "event" not in slices or "extrapolated" not in values:
        return tally(values, len(slices.keys() - {"event"})), None, store(slices, values)
    others = {name: block for name, block in values.items() if name != "extrapolated"}
    return tally(others, len(slices) - 1), np.bitwise_or.reduce(values["extrapolated"], axis=0), store(slices, values)


def dropped_bits(digits: int | None) -> int:
    """How many of a float32's 23 bits can go while so many significant digits stay: within 0.5 x 10^-digits,
    relative."""
    return max(0, 23 - math.ceil((digits or 7) * math.log2(10)))


def rounded(values: np.ndarray, digits: int | None) -> np.ndarray:
    dropped = dropped_bits(digits)
    if not dropped or values.dtype != np.float32:
        return values
    bits = values.view(np.uint32) + np.uint32(1 << (dropped - 1))
    bits &= np.uint32(0xFFFFFFFF >> dropped << dropped)
    np.copyto(bits.view(np.float32), values, where=np.isnan(values))
    return bits.view(np.float32)


def index_of(dims: tuple[Hashable, ...], slices: Slices) -> tuple[slice, ...]:
    return tuple(slices.get(str(dim), slice(None)) for dim in dims)
