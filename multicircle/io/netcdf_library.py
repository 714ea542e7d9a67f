"""Safe use of the NetCDF library: its lock, and paths that it cannot open."""

import contextlib
import mmap
import os
import threading
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Literal

import netCDF4

Mode = Literal["w", "a"]

_ASCII_PATHS_ONLY = os.name == "nt"
"""Whether the library opens ASCII paths only. On Windows it fails on one such as 地震 (netcdf4-python issue 1482)."""


def _lock_of_xarray() -> AbstractContextManager | None:
    """Find the lock that xarray's readers take, which has no public name."""
    try:
        from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK
    except ImportError:
        return None
    return NETCDF4_PYTHON_LOCK


LOCK = _lock_of_xarray() or threading.Lock()
"""The library is not thread-safe. Taking the very lock that xarray's readers take, and no other, leaves no two threads
to wait on each other."""
LOCK_IS_SHARED = _lock_of_xarray() is LOCK
"""Whether we share xarray's lock.

If not, a user's lazy arrays must not be read while a file is written, so tiles are computed one at a time.
"""


def can_name(path: Path | str) -> bool:
    return not _ASCII_PATHS_ONLY or str(path).isascii()


def open_to_read(path: Path | str) -> netCDF4.Dataset:
    """Call it under the lock. Where the library cannot open the file, it is given the file mapped into memory."""
    return netCDF4.Dataset(path) if can_name(path) else open_mapped(path)


def has_strings(path: Path) -> bool:
    """Whether a file has text of variable length, as the cubes of earlier releases may. We now store characters.

    The library crashes when such a file is opened again while it is open (netcdf4-python issue 1444), because the two
    share their state. They share none if the file is mapped into memory.
    """
    import h5py

    with open(path, "rb") as stream:
        if stream.read(4) != b"\x89HDF":
            return False
        with h5py.File(stream) as file:
            return any(isinstance(member, h5py.Dataset) and member.dtype.kind == "O" for member in file.values())


def open_mapped(path: Path | str, mode: Literal["r"] = "r") -> netCDF4.Dataset:
    with open(path, "rb") as file:
        return netCDF4.Dataset("mapped.nc", mode, memory=mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


def open_to_write(path: Path, mode: Mode) -> netCDF4.Dataset:
    """Call it under the lock. The file's own name must be ASCII; if its folder's is not, it is opened from within."""
    if can_name(path):
        return netCDF4.Dataset(path, mode, format="NETCDF4")
    with contextlib.chdir(path.parent):
        return netCDF4.Dataset(path.name, mode, format="NETCDF4")
