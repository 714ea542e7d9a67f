"""Writing so that nothing is lost: an output appears whole or not at all, and never replaces an input."""

import contextlib
import ctypes
import itertools
import os
import shutil
import socket
import sys
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path

from rich.filesize import decimal

from ..errors import InputError, Problems
from ..provenance import FilePath

PARTIAL, _PREVIOUS = ".partial", ".previous"


def check_output(path: FilePath, inputs: Iterable[FilePath | None] = (), *, folder: bool = False) -> Path:
    """The real path of an output that may be written."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    for each in inputs:
        if each is not None and os.path.exists(each) and os.path.exists(target):
            source = Path(os.path.realpath(each))
            if target.samefile(source) or target in source.parents:
                raise InputError(f"cannot write {path}: it is also an input; choose another name")
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {path}: the folder {Path(path).parent} does not exist")
    if os.path.exists(target) and not (target.is_dir() if folder else target.is_file()):
        what = "a folder" if target.is_dir() else "a file" if target.is_file() else "not an ordinary file"
        raise InputError(f"cannot write {path}: it exists and is {what}")
    if not os.access(target.parent, os.W_OK) or (os.path.exists(target) and not os.access(target, os.W_OK)):
        raise InputError(f"cannot write {path}: permission denied")
    return target


def check_room(path: FilePath, size: float, what: str) -> None:
    free = shutil.disk_usage(Path(os.path.realpath(path)).parent).free
    if size > free:
        raise InputError(f"cannot write {path}: {what} need about {decimal(int(size))}, and {decimal(free)} is free")


@contextlib.contextmanager
def replacing(path: FilePath, inputs: Iterable[FilePath | None] = (), *, folder: bool = False) -> Iterator[Path]:
    """Yield a temporary name beside `path`, and rename it to `path` if all goes well."""
    target = check_output(path, inputs, folder=folder)
    with _temporary(path, target, folder=folder) as temporary:
        yield temporary
        _put_in_place(temporary, target)


@contextlib.contextmanager
def replacing_in(folder: FilePath, inputs: Collection[FilePath | None]) -> Iterator[Callable[[str], Path]]:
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
    with contextlib.suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()


def _clear_abandoned(target: Path, prefix: str) -> None:
    """Clear away what killed runs on this machine left of the same output.

    One that was killed half-way through `_swap_folders` left the earlier output aside, and that is put back.
    """
    for each in target.parent.glob(".*.p*"):
        process = each.name.removeprefix(prefix).partition(".")[0]
        if not (each.name.startswith(prefix) and process.isdecimal() and each.suffix in (PARTIAL, _PREVIOUS)):
            continue
        import psutil

        if int(process) >= 2**31 or psutil.pid_exists(int(process)):
            continue
        if each.suffix == _PREVIOUS and not target.exists():
            with contextlib.suppress(OSError):
                each.rename(target)
        else:
            _remove(each)
