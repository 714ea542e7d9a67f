"""Chunks compressed on the workers, exactly as HDF5's shuffle and zlib filters would store them."""

import io
import itertools
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from isal import isal_zlib

from ...grids.schedule import Slices, Values
from .plan import rounded

_LEVEL = 1  # of ISA-L, which is five times as fast as zlib at its lowest, for files a few per cent larger


class Chunking(NamedTuple):
    """How a variable's values are stored in chunks."""

    dims: tuple[str, ...]
    chunks: tuple[int, ...]


class Chunk(NamedTuple):
    variable: str
    corner: tuple[int, ...]
    data: bytes


def compress(shapes: Mapping[str, Chunking], digits: int | None, slices: Slices, values: Values) -> list[Chunk]:
    """A tile's chunks. Each is whole, even at the edge of the grid."""
    chunks = []
    for name, block in values.items():
        dims, sizes = shapes[name]
        for start in itertools.product(*(range(0, whole, size) for whole, size in zip(block.shape, sizes))):
            part = block[tuple(slice(first, first + size) for first, size in zip(start, sizes))]
            if part.shape != sizes:
                part = np.pad(part, [(0, whole - size) for whole, size in zip(sizes, part.shape)])
            corner = tuple(i + (slices[dim].start if dim in slices else 0) for dim, i in zip(dims, start))
            chunks.append(Chunk(name, corner, isal_zlib.compress(_shuffled(rounded(part, digits)).data, _LEVEL)))
    return chunks


def _shuffled(values: np.ndarray) -> np.ndarray:
    """The first bytes of all values, then their second bytes, and so on."""
    words = np.ascontiguousarray(values, values.dtype.newbyteorder("=")).ravel().view(f"<u{values.itemsize}")
    planes = np.empty((values.itemsize, words.size), np.uint8)
    for byte, plane in enumerate(planes):
        np.right_shift(words, 8 * byte, out=plane, casting="unsafe")
    return planes.ravel()


@cache
def can_store() -> bool:
    """Whether h5py can write deflated chunks.

    It cannot where its wheel and netCDF4's bring HDF5 libraries of one name, as 3.11 and 1.7.2 do.
    """
    try:
        with h5py.File(io.BytesIO(), "w") as file:
            file.create_dataset("trial", (1,), "u1", chunks=(1,)).id.write_direct_chunk((0,), b"0")
    except (OSError, RuntimeError):
        return False
    return True


def store(path: Path, tiles: Iterable[list[Chunk]]) -> None:
    """Put chunks into variables that are defined already. The NetCDF library has no call for that, but h5py has."""
    # Through a Python file, a full disk is an ordinary error, and any name will do.
    with open(path, "r+b") as handle, h5py.File(handle, "r+") as file:
        variables = {name: dataset.id for name, dataset in file.items()}
        for chunks in tiles:
            for chunk in chunks:
                variables[chunk.variable].write_direct_chunk(chunk.corner, chunk.data)
