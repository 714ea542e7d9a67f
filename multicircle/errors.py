"""The one exception for bad input, the warnings, and the small checks that raise it.

A message names a keyword in backquotes, as in `vs30_fill`. The command turns those into its flags.
"""

import difflib
import importlib
import logging
import math
import numbers
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import Any, TypeVar

_MOST_CAUSES = 30  # that one message shows
_Result = TypeVar("_Result")


class InputError(ValueError):
    """Something given to multicircle is wrong. The message names the cause."""

    _causes: tuple[str, ...] = ()

    @classmethod
    def of(cls, causes: Sequence[str]) -> "InputError":
        more = [f"and {len(causes) - _MOST_CAUSES:,} more"] * (len(causes) > _MOST_CAUSES)
        lines = [f"{len(causes):,} problems:", *causes[:_MOST_CAUSES], *more]
        error = cls(causes[0] if len(causes) == 1 else "\n- ".join(lines))
        error._causes = tuple(causes)
        return error

    @property
    def causes(self) -> tuple[str, ...]:
        return self._causes or (str(self),)


class MulticircleWarning(UserWarning):
    """The result stands, with a caveat."""


class ExtrapolationWarning(MulticircleWarning):
    """A model was used outside its stated range."""


class MagnitudeWarning(ExtrapolationWarning):
    """An earthquake's magnitude is outside its model's stated range."""


class UnusedReportsWarning(MulticircleWarning):
    """A file of stations has felt reports too."""


class PointSourceWarning(MulticircleWarning):
    """A large earthquake has no strike, and is taken as a point."""


_given: ContextVar[set[str] | None] = ContextVar("given", default=None)


def warn(message: str, category: type[Warning] = MulticircleWarning) -> None:
    if (given := _given.get()) is not None:
        if _kind(message) in given:
            return
        given.add(_kind(message))
    warnings.warn(message, category, stacklevel=3)


def _kind(message: str) -> str:
    """Warnings that differ only in numbers are of one kind."""
    return re.sub(r"[-\d.,]+", "", message)


@contextmanager
def like_warnings_once() -> Iterator[None]:
    """Give only the first warning of each kind, as where thousands of sources have one fault."""
    token = _given.set(set())
    try:
        yield
    finally:
        _given.reset(token)


class Tally:
    """Collects the warnings of many things, to give each kind once."""

    def __init__(self, things: str) -> None:
        self._things, self._count = things, 0
        self._kinds: dict[str, tuple[warnings.WarningMessage, dict[str, None]]] = {}

    @contextmanager
    def noting(self, thing: str) -> Iterator[None]:
        """Note the warnings of one more thing."""
        self._count += 1
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MulticircleWarning)
            yield
        for warning in caught:
            self._kinds.setdefault(_kind(str(warning.message)), (warning, {}))[1][thing] = None

    def warn(self) -> None:
        for first, things in self._kinds.values():
            which = f"for {len(things):,} of {self._count:,} {self._things}, such as {next(iter(things))}"
            warn(f"{first.message} ({which})", first.category)


def for_each_earthquake(make: Callable[[int, Any], _Result], given: Sequence[object]) -> list[_Result]:
    """Make something of each and its index, with all errors in one message and each kind of warning once."""
    tally, problems, made = Tally("earthquakes"), Problems(), []
    for index, earthquake in enumerate(given):
        label = getattr(earthquake, "name", None) or f"event {index}"
        with problems.noting(label), tally.noting(label):
            made.append(make(index, earthquake))
    problems.raise_any()
    tally.warn()
    return made


def report_step(message: str, *values: object) -> None:
    """Log what a long run is doing before any tile is finished. The command shows it."""
    logging.getLogger("multicircle.progress").info(message, *values)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file, a source, a line) in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError.of([f"{place}: {cause.removeprefix(f'{place}: ')}" for cause in error.causes]) from None


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf, *, above: bool = False) -> float:
    """Check a value, and return it as a finite float from `low` to `high`. With `above`, `low` itself is refused."""
    if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Real)) or not math.isfinite(value):
        raise InputError(f"{name} must be a number, not {value!r:.60}")
    result = float(value)
    if not low <= result <= high or (above and result == low):
        start = f"above {low:g}" if above else f"at least {low:g}"
        allowed = start if high == math.inf else f"{start} and at most {high:g}"
        raise InputError(f"{name} is {result:.10g}; it must be {allowed}")
    return result


def normalised(what: str, weights: Iterable[object]) -> list[float]:
    """Weights that sum to 1. Three thirds written as 0.333 are let through, and scaled so that nothing is lost."""
    checked = [number(f"one of {what}", weight, 0, 1) for weight in weights]
    total = sum(checked)
    if abs(total - 1) > 0.0015:
        raise InputError(f"{what} sum to {total:.6g}, not 1")
    return [weight / total for weight in checked]


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, suggesting the nearest."""
    by_lower = {choice.lower(): choice for choice in known}
    near = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    hint = f"did you mean {by_lower[near[0]]!r}?" if near else f"choose from {', '.join(by_lower.values())}"
    return InputError(f"unknown {kind} {name!r:.60}; {hint}")


def listed(names: Iterable[str], most: int = 5, between: str = ", ") -> str:
    """Some names for a message: the first few, and a count of the rest."""
    every = list(names)
    return between.join(every[:most]) + (f" and {len(every) - most} more" if every[most:] else "")


def check_keys(given: Collection[str], known: Collection[str], required: Iterable[str]) -> None:
    for key in given:
        if key not in known:
            raise unknown("key", key, known)
    if missing := [key for key in required if key not in given]:
        raise InputError(f"missing key {', '.join(map(repr, missing))}")


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which install brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}: run pip install 'multicircle[{extra}]' "
            f"(in a clone, pip install '.[{extra}]')"
        ) from None


class Problems:
    """Collects errors, so that a user hears of all of them at once and not of one a run."""

    def __init__(self) -> None:
        self._places: dict[str, list[str]] = {}  # by cause

    @contextmanager
    def noting(self, place: object = "") -> Iterator[None]:
        """Note any InputError raised inside, and go on after it."""
        try:
            yield
        except InputError as error:
            for cause in error.causes:
                self.add(cause, place)

    def add(self, cause: str, place: object = "") -> None:
        self._places.setdefault(cause, []).append(str(place))

    def mentions(self, words: str) -> bool:
        return any(words in cause for cause in self._places)

    def raise_any(self) -> None:
        lines = []
        for cause, places in self._places.items():
            first, *others = dict.fromkeys(places)
            where = f"{first} and {len(others)} more" if others else first
            lines.append(f"{where}: {cause}" if where else cause)
        if lines:
            raise InputError.of(lines)
