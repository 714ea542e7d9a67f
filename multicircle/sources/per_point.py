"""The magnitude laws of a multi-point source, as arrays. A national model has a hundred thousand of them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .magnitudes import (
    Bins,
    GutenbergRichter,
    Listed,
    Magnitudes,
    Mixture,
    Stepped,
    bin_centres,
    bin_edges,
    rounded_edges,
)
from .pieces import alike_rows


class PointBins(NamedTuple):
    """Points that have the same magnitudes."""

    points: np.ndarray
    magnitudes: np.ndarray  # rising
    rates: np.ndarray  # (points, magnitudes)


class PerPoint(ABC):
    @abstractmethod
    def law(self, point: int) -> Magnitudes:
        """The law of one point, which is checked."""

    @abstractmethod
    def by_point(self, step: float, *, rounded: bool = False) -> Iterator[PointBins]:
        """The bins of all points. With `rounded`, limits are rounded to the bins as in OpenQuake's jobs."""

    def bins(self, step: float) -> Bins:
        """The rates of all points together."""
        groups = list(self.by_point(step))
        magnitudes, index = np.unique(np.concatenate([group.magnitudes for group in groups]), return_inverse=True)
        return Bins(magnitudes, np.bincount(index, np.concatenate([group.rates.sum(axis=0) for group in groups])))


@dataclass(frozen=True, eq=False)
class GutenbergRichterPerPoint(PerPoint):
    a: np.ndarray
    b: np.ndarray
    min: np.ndarray
    max: np.ndarray
    step: np.ndarray | None = None

    def __post_init__(self) -> None:
        for values in (self.a, self.b, self.min, self.max, self.max - self.min, self._steps(0)):
            self.law(int(values.argmin())), self.law(int(values.argmax()))  # if any law is faulty, one of these is

    def _steps(self, default: float) -> np.ndarray:
        return np.full(self.a.size, default) if self.step is None else self.step

    def law(self, point: int) -> Magnitudes:
        step = None if self.step is None else float(self.step[point])
        a, b, low, high = (float(values[point]) for values in (self.a, self.b, self.min, self.max))
        return GutenbergRichter(a, b, low, high, step)

    def by_point(self, step: float, *, rounded: bool = False) -> Iterator[PointBins]:
        limits = np.column_stack([self.min, self.max, self._steps(step)])
        for points in alike(limits):
            edges = (rounded_edges if rounded else bin_edges)(*limits[points[0]])
            above = np.exp(np.log(10) * (self.a[points, None] - self.b[points, None] * edges))
            yield PointBins(points, bin_centres(edges), -np.diff(above, axis=1))


@dataclass(frozen=True, eq=False)
class IncrementalPerPoint(PerPoint):
    """Each point has some rates in even bins, the first of which is centred on its `min`."""

    min: np.ndarray
    step: np.ndarray | None
    rates: np.ndarray  # of all points in turn
    firsts: np.ndarray  # where each point's start, and where the last end

    def __post_init__(self) -> None:
        counts, steps = np.diff(self.firsts), self._steps(0.001)
        for values in (counts, self.min, steps, self.min + steps * (counts - 1)):
            self.law(int(values.argmin())), self.law(int(values.argmax()))  # if any law is faulty, one of these is
        for extreme in (self.rates.argmin(), self.rates.argmax()):
            self.law(int(np.searchsorted(self.firsts, extreme, "right")) - 1)

    def _steps(self, default: float) -> np.ndarray:
        return np.full(self.min.size, default) if self.step is None else self.step

    def law(self, point: int) -> Magnitudes:
        low, rates = float(self.min[point]), tuple(self.rates[self.firsts[point] : self.firsts[point + 1]].tolist())
        return Stepped(low, rates) if self.step is None else Listed.incremental(low, float(self.step[point]), rates)

    def by_point(self, step: float, *, rounded: bool = False) -> Iterator[PointBins]:
        for points in alike(np.column_stack([self.min, self._steps(step), np.diff(self.firsts)])):
            magnitudes = self.law(points[0]).bins(step).magnitudes
            yield PointBins(points, magnitudes, self.rates[self.firsts[points, None] + np.arange(magnitudes.size)])


def alike(table: np.ndarray) -> list[np.ndarray]:
    """The indices of the rows of a table, in sets that are the same."""
    if (table == table[0]).all():
        return [np.arange(len(table))]
    _, sets = alike_rows(table)
    return np.split(np.argsort(sets, kind="stable"), np.bincount(sets).cumsum()[:-1])


def point_bins(laws: Magnitudes, step: float) -> Iterator[PointBins]:
    """The bins of a multi-point source, or those of its mean over a logic tree. There, a point may come up again."""
    if isinstance(laws, PerPoint):
        yield from laws.by_point(step)
        return
    assert isinstance(laws, Mixture)
    for law, weight in laws.laws:
        assert isinstance(law, PerPoint)
        for points, magnitudes, rates in law.by_point(step, rounded=True):
            if (kept := magnitudes >= laws.minimum - 1e-9).any():
                yield PointBins(points, magnitudes[kept], weight * rates[:, kept])
