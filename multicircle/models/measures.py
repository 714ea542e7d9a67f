"""Intensity measures. Inside the package a measure is its canonical name, such as PGA or SA(1.0).

All that the package knows of a kind of measure is its row in KINDS.
"""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..errors import InputError

GRAVITY = 980.665
"""Standard gravity in cm/s2."""

USUAL_PERIODS = (0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 10)

Measures = str | float | Iterable[str | float] | None
_SPECTRAL = re.compile(r"(?:P?SA)?[\s_(]*(\d+\.?\d*(?:E-?\d+)?|\.\d+)\s*S?\s*\)?")


class MeasureKind(NamedTuple):
    name: str
    description: str
    unit: str
    cf_unit: str
    """The unit as a cube states it. To CF tools "g" is a gram, and "gravity" is the standard acceleration."""
    in_cgs: float
    """One unit, in centimetres and seconds."""
    highest: float
    """Several times anything that has been recorded. A higher value in a table has the wrong unit."""
    level_dim: str = "level"
    """The dimension of its levels. Accelerations share one."""
    per_g: float = 1.0
    """Unless they are given, its levels are so many times the accelerations' levels in g."""
    correlated_as: float | None = None
    """The period in s whose correlation it is given, if it has no period of its own."""

    @property
    def variable(self) -> str:
        """Its name in a cube."""
        return self.name.lower()

    @property
    def dims(self) -> tuple[str, ...]:
        return ("period",) if self.name == "SA" else ()

    @property
    def is_acceleration(self) -> bool:
        return self.unit == "g"


KINDS = (
    MeasureKind("PGA", "peak ground acceleration", "g", "gravity", GRAVITY, 25, correlated_as=0.01),
    MeasureKind("PGV", "peak ground velocity", "cm/s", "cm s-1", 1.0, 2000, "pgv_level", 100.0, correlated_as=1.0),
    MeasureKind("SA", "spectral acceleration, 5 % damped", "g", "gravity", GRAVITY, 25),
)
BY_VARIABLE = {kind.variable: kind for kind in KINDS}
PEAKS = tuple(kind.name for kind in KINDS if not kind.dims)
"""The measures that have no period, in the order of a cube."""
LEVEL_DIMS = tuple(dict.fromkeys(kind.level_dim for kind in KINDS))
ANY_VARIABLE = "|".join(BY_VARIABLE)
"""A pattern for the variable of any measure."""


def kind_of(name: str) -> MeasureKind:
    """The kind of a measure such as SA(1.0), or of a variable such as sa_rate."""
    return BY_VARIABLE[name.lower().partition("(")[0].partition("_")[0]]


def canonical(measure: str | float) -> str:
    text = str(measure).strip().upper()
    if text in PEAKS:
        return text
    if (match := _SPECTRAL.fullmatch(text)) and 0 < float(match[1]) < math.inf:
        return f"SA({float(match[1])})"
    choices = f"{', '.join(PEAKS)}, or a period in seconds such as 0.3 or SA(1.0)"
    raise InputError(f"unknown measure {measure!r:.40}; use {choices}")


def parse(measures: Measures, default: Iterable[str]) -> tuple[str, ...]:
    """Canonical names from a list, or from text with commas, in the order given."""
    if measures is None:
        return tuple(default)
    if isinstance(measures, str):
        measures = [part for part in measures.split(",") if part.strip()]
    names = tuple(map(canonical, measures if isinstance(measures, Iterable) else [measures]))
    if not names:
        raise InputError("the list of measures is empty")
    return names


def period(measure: str) -> float | None:
    return float(measure[3:-1]) if measure.startswith("SA") else None


def in_cube_order(measures: Iterable[str]) -> tuple[str, ...]:
    """The peaks, then rising periods, each once."""
    return tuple(sorted(set(measures), key=lambda measure: (period(measure) or 0, KINDS.index(kind_of(measure)))))


def usual(measures: tuple[str, ...]) -> tuple[str, ...]:
    """All of a short list. Of one with scores of periods, those that most models share."""
    if len(measures) <= 30:
        return measures
    return tuple(name for name in measures if period(name) in (None, *USUAL_PERIODS))


def unit(measure: str) -> str:
    return kind_of(measure).unit


def ln_cgs(measure: str) -> float:
    """The ln of the factor from a measure's unit to cm/s2 or cm/s."""
    return math.log(kind_of(measure).in_cgs)


def bracket(measure: str, tabulated: tuple[str, ...], owner: str) -> tuple[int, int, float]:
    """The rows of `tabulated` on either side of a measure, and the weight of the second: linear in ln T."""
    if measure in tabulated:
        return tabulated.index(measure), tabulated.index(measure), 0.0
    wanted = period(measure)
    periods = sorted((known, row) for row, name in enumerate(tabulated) if (known := period(name)))
    for (short, lower), (long, upper) in itertools.pairwise(periods):
        if wanted and short < wanted < long:
            return lower, upper, math.log(wanted / short) / math.log(long / short)
    raise InputError(f"{owner} has no {measure}; it has {describe(tabulated)}")


def offered(measures: Iterable[str], tabulated: tuple[str, ...]) -> tuple[str, ...]:
    """Keep those of some measures that are tabulated, or lie between two that are."""
    periods = [known for name in tabulated if (known := period(name))] or [0]
    return tuple(name for name in measures if name in tabulated or min(periods) < (period(name) or 0) < max(periods))


def check(owner: str, tabulated: tuple[str, ...], wanted: Sequence[str]) -> None:
    available = offered(wanted, tabulated)
    if lacking := [name for name in wanted if name not in available]:
        raise InputError(f"{owner} has no {', '.join(lacking)}; it has {describe(tabulated)}")


def describe(measures: tuple[str, ...]) -> str:
    periods = sorted(known for name in measures if (known := period(name)))
    if len(periods) < 2:
        return ", ".join(measures)
    return ", ".join([*(name for name in measures if not period(name)), f"SA {periods[0]:g} to {periods[-1]:g} s"])
