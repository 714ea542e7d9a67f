"""A bounded store of what tiles share, such as ruptures."""

import contextlib
import ctypes
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import psutil

CACHE_BYTES = 150e6
"""The bytes that a run's cache may hold. With fewer, a tile's ruptures would be built again for the next."""
_LITTLE_MEMORY = 650e6  # bytes of a process: none is worth handing back, since it takes time to get again
_OVERHEAD = 64  # bytes of any Python object
_Value = TypeVar("_Value")


class _Entry(NamedTuple):
    value: Any
    size: int


class Cache:
    """Keeps the most recently used values. It travels to a worker empty."""

    def __init__(self, limit: float = CACHE_BYTES) -> None:
        self.limit = limit
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._lock = threading.Lock()
        self._being_made: dict[Hashable, threading.Lock] = {}
        self._bytes = 0

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return Cache, (self.limit,)

    def _kept(self, key: Hashable) -> Any:
        """The value of a key, or None if it is not kept."""
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key].value

    def get(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        """The value of a key. If another thread is making it, this one waits for that."""
        if (value := self._kept(key)) is not None:
            return value
        with self._lock:
            turn = self._being_made.setdefault(key, threading.Lock())
        with turn:
            try:
                if (value := self._kept(key)) is None:
                    self._keep(key, value := make())
            finally:
                self._being_made.pop(key, None)
        return value

    def _keep(self, key: Hashable, value: object) -> None:
        entry = _Entry(value, _size(value, set()))
        with self._lock:
            if key not in self._entries:
                self._entries[key] = entry
                self._bytes += entry.size
            while self._bytes > self.limit:
                _, oldest = self._entries.popitem(last=False)
                self._bytes -= oldest.size


def hand_back_memory() -> None:
    """Return freed memory to the system. glibc keeps the holes between cached arrays, which add up over a long run."""
    if sys.platform == "linux" and psutil.Process().memory_info().rss > _LITTLE_MEMORY:
        with contextlib.suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)


def _size(value: object, counted: set[int]) -> int:
    """The bytes of a value, roughly. What occurs twice counts once."""
    if isinstance(value, str | float | int):
        return 0
    if id(value) in counted:
        return 0
    counted.add(id(value))
    if isinstance(value, dict | list | tuple):
        parts = value.values() if isinstance(value, dict) else value
        return _OVERHEAD + sum(_size(part, counted) for part in parts)
    return _OVERHEAD + getattr(value, "nbytes", 0)
