"""The user's cache of sampled models. A file is whole or absent, and one that cannot be read is made again."""

import contextlib
import hashlib
import json
import os
import sys
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .provider import Description
from .table import SampledTable

DESCRIPTION = "description.npz"
_FORMAT = 1  # a change to the sampling or to these files must raise it
_DAMAGE = (OSError, EOFError, ValueError, KeyError, TypeError, NotImplementedError, RuntimeError, zipfile.BadZipFile)


def cache_folder() -> Path:
    if stated := os.environ.get("MULTICIRCLE_CACHE"):
        return Path(stated).expanduser() / f"models-{_FORMAT}"
    usual = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}.get(sys.platform, "~/.cache")
    return Path(os.environ.get("XDG_CACHE_HOME") or usual).expanduser() / "multicircle" / f"models-{_FORMAT}"


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]


def as_description(fields: dict[str, Any]) -> Description:
    """A description from its fields as JSON holds them."""
    found = Description(**fields)
    return found._replace(needs=tuple(found.needs), imts=tuple(found.imts), scatter=tuple(found.scatter))


def cached_description(folder: Path, make: Callable[[], Description]) -> Description:
    with contextlib.suppress(*_DAMAGE):
        return as_description(_read(folder / DESCRIPTION)[0])
    description = make()
    _write(folder / DESCRIPTION, description._asdict(), {})
    return description


def cached_table(folder: Path | None, key: object, make: Callable[[], SampledTable]) -> SampledTable:
    if folder is None:
        return make()
    path = folder / f"{digest(key)}.npz"
    with contextlib.suppress(*_DAMAGE):
        return SampledTable.from_parts(*_read(path))
    table = make()
    _write(path, *table.parts())
    return table


def _read(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The format has a checksum for each array, so damage is noticed."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        arrays = dict(stored)
    return json.loads(str(arrays.pop("about"))), arrays


def _write(path: Path, about: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Two runs may write at once, and with nowhere to write a run still goes on."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            np.savez(whole := Path(folder, path.name), about=json.dumps(about), **arrays)
            whole.replace(path)
