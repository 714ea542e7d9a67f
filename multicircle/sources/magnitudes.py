"""How often earthquakes of each magnitude happen. Rates are per year, and moments in N m."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ..errors import InputError, number

_BOX = 0.5  # width of Youngs and Coppersmith's characteristic range


_Values = TypeVar("_Values", float, np.ndarray)


class Bins(NamedTuple):
    magnitudes: np.ndarray  # their centres, rising
    rates: np.ndarray


def moment(magnitude: _Values) -> _Values:
    return 10 ** (1.5 * magnitude + 9.05)


def bin_edges(low: float, high: float, step: float) -> np.ndarray:
    """Bins of `step` from `low`. The last is cut short at `high`, so the whole rate is kept."""
    return np.append(low + step * np.arange(max(1, math.ceil((high - low) / step - 1e-6))), high)


def bin_centres(edges: np.ndarray) -> np.ndarray:
    return np.round((edges[:-1] + edges[1:]) / 2, 8)


def rounded_edges(low: float, high: float, step: float) -> np.ndarray:
    """The edges of the bins as OpenQuake makes them: both limits go to the nearest multiple of `step`.

    If that is the same one, a bin is about it.
    """
    first, last = (math.floor(limit / step + 0.5) for limit in (low, high))
    return step * (np.arange(first, last + 1) if last > first else first + np.array([-0.5, 0.5]))


def _exponential_moment_rate(a: float, b: float, high: float) -> float:
    """The moment rate of a Gutenberg-Richter law from the smallest earthquakes up to `high`: they too release the
    slip."""
    if b >= 1.5:
        raise InputError(f"b is {b:g}; it must be below 1.5 to balance a moment rate")
    return 10 ** (a - b * high) * moment(high) * b / (1.5 - b)


@dataclass(frozen=True)
class GutenbergRichter:
    """10^(a - b M) earthquakes above M, cut to the range from `min` to `max`."""

    a: float
    b: float
    min: float
    max: float
    step: float | None = None
    """A width of the bins that the source model states, and that takes the place of the run's."""

    def __post_init__(self) -> None:
        number("a", self.a, -30, 20)
        if self.step is not None:
            number("the bin width", self.step, 0.001, 2)
        number("b", self.b, 0, 5, above=True)
        if number("the maximum magnitude", self.max, 0, 10) <= number("the minimum magnitude", self.min, 0, 10):
            raise InputError(f"the maximum magnitude {self.max:g} is not above the minimum {self.min:g}")

    def bins(self, step: float) -> Bins:
        edges = bin_edges(self.min, self.max, self.step or step)
        return Bins(bin_centres(edges), -np.diff(10 ** (self.a - self.b * edges)))

    def rounded_bins(self, step: float) -> Bins:
        edges = rounded_edges(self.min, self.max, self.step or step)
        return Bins(bin_centres(edges), -np.diff(10 ** (self.a - self.b * edges)))

    def with_same_moment(self, **changes: float) -> "GutenbergRichter":
        """This law with another b or maximum, and the a that keeps the moment released between its limits."""
        changed = replace(self, **changes)
        return replace(changed, a=round(self.a + math.log10(self._moment_rate / changed._moment_rate), 10))

    @property
    def _moment_rate(self) -> float:
        """Up to a constant factor."""
        slope = (1.5 - self.b) * math.log(10)
        integral = math.expm1(slope * (self.max - self.min)) / slope if slope else self.max - self.min
        return self.b * 10**self.a * math.exp(slope * self.min) * integral

    def balanced(self, moment_rate: float) -> "GutenbergRichter":
        return replace(self, a=math.log10(moment_rate / _exponential_moment_rate(0, self.b, self.max)))


@dataclass(frozen=True)
class YoungsCoppersmith:
    """Youngs and Coppersmith (1985): `rate` earthquakes spread evenly within 0.25 of `characteristic`, and below them
    an exponential law whose density one unit further down is the same."""

    b: float
    min: float
    characteristic: float
    rate: float
    step: float | None = None

    def __post_init__(self) -> None:
        number("b", self.b, 0, 5, above=True)
        number("the characteristic rate", self.rate, 0)
        if self.step is not None:
            number("the bin width", self.step, 0.001, 1)
        least = number("the minimum magnitude", self.min, 0, 10) + _BOX / 2
        number("the characteristic magnitude", self.characteristic, least, 10)

    @property
    def _knee(self) -> float:
        return self.characteristic - _BOX / 2

    @property
    def _a_per_rate(self) -> float:
        return self.b * (self._knee - 1) - math.log10(_BOX * self.b * math.log(10))

    def bins(self, step: float) -> Bins:
        edges = bin_edges(self.min, self._knee + _BOX, self.step or step)
        exponential = -np.diff(10 ** (self._a_per_rate - self.b * edges.clip(max=self._knee)))
        box = np.diff(edges.clip(min=self._knee)) / _BOX
        return Bins(bin_centres(edges), self.rate * (exponential + box))

    def rounded_bins(self, step: float) -> Bins:
        """Here a bin is wholly exponential or wholly characteristic, by its centre. The latter share `rate` evenly.

        One that is centred on the knee is characteristic only if those above it are too few to fill the range.
        """
        width = self.step or step
        edges = rounded_edges(self.min, self._knee + _BOX, width)
        centres = bin_centres(edges)
        above, on_knee = int(np.sum(centres > self._knee + 1e-6)), np.any(np.abs(centres - self._knee) <= 1e-6)
        count = max(1, above + int(on_knee and above * width < _BOX - 1e-6))
        shares = -np.diff(10 ** (self._a_per_rate - self.b * edges))
        shares[-count:] = 1 / count
        return Bins(centres, self.rate * shares)

    def balanced(self, moment_rate: float) -> "YoungsCoppersmith":
        box = (moment(self._knee + _BOX) - moment(self._knee)) / (1.5 * math.log(10) * _BOX)
        return replace(self, rate=moment_rate / (box + _exponential_moment_rate(self._a_per_rate, self.b, self._knee)))


@dataclass(frozen=True)
class Listed:
    magnitudes: tuple[float, ...]
    rates: tuple[float, ...]

    def __post_init__(self) -> None:
        for key, (name, high) in {"magnitudes": ("a magnitude", 10), "rates": ("a rate", math.inf)}.items():
            values = getattr(self, key)
            if not isinstance(values, list | tuple) or not values:
                raise InputError(f"{key} must be a list of numbers")
            object.__setattr__(self, key, tuple(number(name, value, 0, high) for value in values))
        if len(self.magnitudes) != len(self.rates):
            raise InputError(f"there are {len(self.magnitudes)} magnitudes and {len(self.rates)} rates")

    @classmethod
    def incremental(cls, min: float, step: float, rates: Sequence[float]) -> "Listed":
        """A list of rates in even bins, of which `min` is the centre of the first."""
        number("the minimum magnitude", min, 0, 10)
        number("the bin width", step, 0, above=True)
        return cls(tuple(min + step * k for k in range(len(rates) if isinstance(rates, list | tuple) else 1)), rates)  # type: ignore[arg-type]

    def bins(self, step: float) -> Bins:
        magnitudes, index = np.unique(np.round(self.magnitudes, 8), return_inverse=True)
        return Bins(magnitudes, np.bincount(index, self.rates))

    def balanced(self, moment_rate: float) -> "Listed":
        total = float(moment(np.array(self.magnitudes)) @ self.rates)
        scale = moment_rate / number("the sum of the rates", total, 0, above=True)
        return replace(self, rates=tuple(rate * scale for rate in self.rates))


@dataclass(frozen=True)
class Stepped:
    """Rates of successive bins, whose width is the run's. `min` is the centre of the first."""

    min: float
    rates: tuple[float, ...]

    def __post_init__(self) -> None:
        self.bins(0.001)

    def bins(self, step: float) -> Bins:
        return Listed.incremental(self.min, step, self.rates).bins(step)


class Magnitudes(Protocol):
    def bins(self, step: float) -> Bins: ...


@dataclass(frozen=True)
class Mixture:
    """The weighted sum of the laws that a source has on the paths of a logic tree, binned as in OpenQuake's jobs."""

    laws: tuple[tuple[Magnitudes, float], ...]
    minimum: float = 0.0
    """Bins that are centred below it are dropped."""

    def bins(self, step: float) -> Bins:
        if step not in self._by_step:
            self._by_step[step] = self._binned(step)
        return self._by_step[step]

    @cached_property
    def _by_step(self) -> dict[float, Bins]:
        return {}

    def _binned(self, step: float) -> Bins:
        magnitudes, rates = [], []
        for law, weight in self.laws:
            bins = law.rounded_bins(step) if isinstance(law, GutenbergRichter | YoungsCoppersmith) else law.bins(step)
            magnitudes.append(bins.magnitudes)
            rates.append(weight * bins.rates)
        distinct, index = np.unique(np.concatenate(magnitudes), return_inverse=True)
        summed, kept = np.bincount(index, np.concatenate(rates)), distinct >= self.minimum - 1e-9
        return Bins(distinct[kept], summed[kept]) if kept.any() else Bins(distinct[-1:], np.zeros(1))
