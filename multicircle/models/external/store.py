"""The user's cache of sampled models. A file is whole or absent, and one that cannot be read is made again."""

import contextlib
import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ... import user_cache
from .provider import Description
from .table import SampledTable

DESCRIPTION = "description.npz"
_FORMAT = 2  # a change to the sampling or to these files must raise it


def cache_folder() -> Path:
    return user_cache.folder() / f"models-{_FORMAT}"


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]


def as_description(fields: dict[str, Any]) -> Description:
    """A description from its fields as JSON holds them."""
    description = Description(**fields)
    return description._replace(
        needs=tuple(description.needs), imts=tuple(description.imts), scatter=tuple(description.scatter)
    )


def cached_description(folder: Path, make: Callable[[], Description]) -> Description:
    with contextlib.suppress(*user_cache.DAMAGE):
        return as_description(user_cache.read(folder / DESCRIPTION)[0])
    description = make()
    user_cache.write(folder / DESCRIPTION, description._asdict(), {})
    return description


def has_table(folder: Path | None, key: object) -> bool:
    return folder is not None and _path(folder, key).exists()


def _path(folder: Path, key: object) -> Path:
    return folder / f"{digest(key)}.npz"


def cached_table(folder: Path | None, key: object, make: Callable[[], SampledTable]) -> SampledTable:
    if folder is None:
        return make()
    path = _path(folder, key)
    with contextlib.suppress(*user_cache.DAMAGE):
        return SampledTable.from_parts(*user_cache.read(path))
    table = make()
    user_cache.write(path, *table.parts())
    return table
