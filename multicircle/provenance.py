"""The files that a result was made from."""

import hashlib
import json
import os
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

FilePath = str | os.PathLike[str]


class Input(NamedTuple):
    path: str
    """Absolute, so that no output replaces it. It is never written to a result, which may be handed on."""
    sha256: str

    @classmethod
    def of(cls, path: FilePath) -> "Input":
        real = Path(path).resolve()
        state = real.stat()
        return cls(str(real), _digest(real, state.st_size, state.st_mtime_ns, state.st_ctime_ns))

    @property
    def name(self) -> str:
        return Path(self.path).name


@lru_cache(256)
def _digest(path: Path, *_state: int) -> str:
    """Cached while the file is unchanged, because a global raster takes seconds."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def as_attribute(inputs: Iterable[Input]) -> str | None:
    entries = [{"name": file.name, "sha256": file.sha256} for file in dict.fromkeys(inputs)]
    return json.dumps(entries, ensure_ascii=False) if entries else None
