"""Writing so that nothing is lost: an output appears whole or not at all, and never replaces an input."""

import contextlib
import ctypes
import itertools
import os
import shutil
import socket
import sys
import time
import zlib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from rich.filesize import decimal

from ..errors import InputError, Problems
from ..provenance import FilePath, Input
from .text import read_bytes

PARTIAL, _PREVIOUS = ".partial", ".previous"
_OUR_MARKS = (b"multicircle", b"pHYs\x00\x00\x1a\x25")  # a picture's maker; or in an older PNG, our 170 dots an inch
_REMOVALS, _REMOVAL_SECONDS = 20, 0.1


class Recorded(NamedTuple):
    """An input as a stored cube knows it, which is without its folder."""

    name: str
    sha256: str
    folder: Path
    """The cube's own."""

    def may_be(self, target: Path) -> bool:
        """A file of that name beside the cube counts even if it has been edited since."""
        if target.name != self.name or not target.is_file():
            return False
        return target.parent == self.folder or Input.of(target).sha256 == self.sha256


Inputs = Collection[FilePath | Recorded | None]


def check_output(path: FilePath, inputs: Inputs = (), *, folder: bool = False) -> Path:
    """The real path of an output that may be written."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    if os.path.exists(target) and any(_would_replace(target, file) for file in inputs if file is not None):
        raise InputError(f"cannot write {path}: it is also an input; choose another name")
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {path}: the folder {Path(path).parent} does not exist")
    if os.path.exists(target) and not (target.is_dir() if folder else target.is_file()):
        what = "a folder" if target.is_dir() else "a file" if target.is_file() else "not an ordinary file"
        raise InputError(f"cannot write {path}: it exists and is {what}")
    if not os.access(target.parent, os.W_OK) or (os.path.exists(target) and not os.access(target, os.W_OK)):
        raise InputError(f"cannot write {path}: permission denied")
    return target


def _would_replace(target: Path, given: FilePath | Recorded) -> bool:
    if isinstance(given, Recorded):
        return given.may_be(target)
    source = Path(os.path.realpath(given))
    return source.exists() and (target.samefile(source) or target in source.parents)


def not_ours(path: Path) -> InputError:
    return InputError(f"cannot write {path}: that name was derived, and a file that is not ours has it; choose another")


def check_derived_picture(path: Path) -> None:
    """A name that the user did not give may replace only a picture that we drew."""
    if os.path.isfile(path) and not any(mark in read_bytes(path) for mark in _OUR_MARKS):
        raise not_ours(path)


def first_headers(table: Path, count: int) -> list[bytes]:
    return read_bytes(table, first=1000).partition(b"\n")[0].strip().split(b",")[:count]


def check_derived_table(path: Path, new: Path) -> None:
    """Likewise, only a table that starts as the new one does."""
    if os.path.isfile(path) and first_headers(path, 2) != first_headers(new, 2):
        raise not_ours(path)


def check_room(path: FilePath, size: float, what: str) -> None:
    free = shutil.disk_usage(Path(os.path.realpath(path)).parent).free
    if size > free:
        raise InputError(f"cannot write {path}: {what} need about {decimal(int(size))}, and {decimal(free)} is free")


@contextlib.contextmanager
def replacing(path: FilePath, inputs: Inputs = (), *, folder: bool = False) -> Iterator[Path]:
    """Yield a temporary name beside `path`, and rename it to `path` if all goes well."""
    target = check_output(path, inputs, folder=folder)
    with _temporary(path, target, folder=folder) as temporary:
        yield temporary
        _put_in_place(temporary, target)


@contextlib.contextmanager
def replacing_in(folder: FilePath, inputs: Inputs) -> Iterator[Callable[[str], Path]]:
    """Yield a function from a file's name to its temporary path. None is renamed until all are written."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    targets: dict[Path, Path] = {}
    with contextlib.ExitStack() as stack:

        def begin(name: str) -> Path:
            target = check_output(Path(folder, name), inputs)
            temporary = stack.enter_context(_temporary(Path(folder, name), target, folder=False))
            targets[temporary] = target
            return temporary

        yield begin
        problems = Problems()
        for temporary, target in targets.items():
            with problems.noting():
                _put_in_place(temporary, target)
        problems.raise_any()


@contextlib.contextmanager
def _temporary(path: FilePath, target: Path, *, folder: bool) -> Iterator[Path]:
    """A hidden name that tells the output, the machine and the process. It is ASCII, for the NetCDF library."""
    prefix = f".{_ascii(target.name[:50])}.{_ascii(socket.gethostname()[:30])}."
    _clear_abandoned(target, prefix)
    temporary = target.with_name(f"{prefix}{os.getpid()}.{os.urandom(3).hex()}{PARTIAL}")
    finished = False
    try:
        (temporary.mkdir if folder else temporary.touch)()  # the system's own error is clearer than a library's
        yield temporary
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    except InputError as error:
        finished = temporary.name in str(error)  # it could not be renamed at all, and the message says where it is
        raise
    finally:
        if not finished:
            _remove(temporary)


def _ascii(name: str) -> str:
    return name if name.isascii() else f"{zlib.crc32(os.fsencode(name)):08x}"


def _put_in_place(temporary: Path, target: Path) -> None:
    """Windows refuses while another program has the target open. The finished result is then kept beside it."""
    try:
        if target.exists():
            with contextlib.suppress(OSError):
                shutil.copymode(target, temporary)
        if target.is_dir():
            _swap_folders(temporary, target)
        else:
            os.replace(temporary, target)
    except OSError as error:
        names = (target.with_stem(f"{target.stem}-new{count or ''}") for count in itertools.count())
        kept = next(name for name in names if not name.exists())
        try:
            os.rename(temporary, kept)
        except OSError:
            kept = temporary
        raise InputError(
            f"cannot replace {target.name}: {error.strerror or error} (is it open in another program?). "
            f"The new result is kept as {kept}"
        ) from None


def _swap_folders(new: Path, old: Path) -> None:
    """Exchange two folders, in one step where Linux can, so that there is no moment without an output."""
    here, exchange = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    if rename is None or rename(here, bytes(new), here, bytes(old), exchange) != 0:
        aside = old.rename(new.with_suffix(_PREVIOUS))
        try:
            new.rename(old)
        finally:
            aside.rename(new if old.exists() else old)


def _remove(path: Path) -> None:
    if not path.is_dir():
        with contextlib.suppress(OSError):
            path.unlink()
        return
    for _ in range(_REMOVALS):  # after a failure, zarr's own threads go on writing chunks for a moment
        shutil.rmtree(path, ignore_errors=True)
        if path.suffix != PARTIAL or not _comes_back(path):
            return


def _comes_back(folder: Path) -> bool:
    time.sleep(_REMOVAL_SECONDS if sys.exc_info()[1] else 0)
    return folder.exists()


def _clear_abandoned(target: Path, prefix: str) -> None:
    """Clear away what killed runs on this machine left of the same output.

    One that was killed half-way through `_swap_folders` left the earlier output aside, and that is put back.
    """
    for leftover in target.parent.glob(".*.p*"):
        process = leftover.name.removeprefix(prefix).partition(".")[0]
        if not (leftover.name.startswith(prefix) and process.isdecimal() and leftover.suffix in (PARTIAL, _PREVIOUS)):
            continue
        import psutil

        if int(process) >= 2**31 or psutil.pid_exists(int(process)):
            continue
        if leftover.suffix == _PREVIOUS and not target.exists():
            with contextlib.suppress(OSError):
                leftover.rename(target)
        else:
            _remove(leftover)
