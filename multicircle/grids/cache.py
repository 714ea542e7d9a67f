"""A bounded store of what tiles share, such as ruptures."""

import contextlib
import ctypes
import sys
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

CACHE_BYTES = 150e6
"""The bytes that a run's cache may hold. With fewer, a tile's ruptures would be built again for the next."""
_OVERHEAD = 64  # bytes of any Python object
_Value = TypeVar("_Value")


class _Entry(NamedTuple):
    value: Any
    size: int


class Cache:
    """Keeps the most recently used values. It travels to a worker empty."""

    def __init__(self, limit: float = CACHE_BYTES) -> None:
        self._limit = limit
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        self._lock = threading.Lock()
        self._bytes = 0

    @cached_property
    def companion(self) -> "Cache":
        """A second cache, for what takes so long to make that the rest must not push it out."""
        return Cache(self._limit)

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return Cache, (self._limit,)

    def peek(self, key: Hashable) -> Any:
        """The value of a key, or None if it is not kept."""
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key].value

    def get(self, key: Hashable, make: Callable[[], _Value]) -> _Value:
        if (value := self.peek(key)) is not None:
            return value
        value = make()  # outside the lock: two threads may both make it, and neither waits
        entry = _Entry(value, _size(value, set()))
        with self._lock:
            if key not in self._entries:
                self._entries[key] = entry
                self._bytes += entry.size
            while self._bytes > self._limit:
                _, oldest = self._entries.popitem(last=False)
                self._bytes -= oldest.size
        return value


def hand_back_memory() -> None:
    """Return freed memory to the system. glibc keeps the holes between cached arrays, which add up over a long run."""
    if sys.platform == "linux":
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
        return _OVERHEAD + sum(_size(each, counted) for each in parts)
    return _OVERHEAD + getattr(value, "nbytes", 0)
