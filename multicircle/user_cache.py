"""The user's cache folder. A file in it is whole or absent, and whoever cannot read one makes it again."""

import contextlib
import json
import os
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

DAMAGE = (OSError, EOFError, ValueError, KeyError, TypeError, NotImplementedError, RuntimeError, zipfile.BadZipFile)
"""What reading a missing or damaged file may raise."""


def folder() -> Path:
    if stated := os.environ.get("MULTICIRCLE_CACHE"):
        return Path(stated).expanduser()
    usual = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}.get(sys.platform, "~/.cache")
    return Path(os.environ.get("XDG_CACHE_HOME") or usual).expanduser() / "multicircle"


def read(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The format has a checksum for each array, so damage is noticed."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
        arrays = dict(stored)
    return json.loads(str(arrays.pop("about"))), arrays


def write(path: Path, about: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Two runs may write at once, and with nowhere to write a run still goes on."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            np.savez(whole := Path(folder, path.name), about=json.dumps(about), **arrays)
            whole.replace(path)
