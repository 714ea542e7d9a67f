"""Maps read off curves, and the window of levels that they need."""

from typing import NamedTuple

import numpy as np

from ..kernels import exceedance
from .settings import Columns, Settings


class Window(NamedTuple):
    """Some of each measure's levels: from `low` up to, but not including, `high`."""

    low: np.ndarray
    high: np.ndarray

    @classmethod
    def whole(cls, columns: Columns) -> "Window":
        counts = np.diff(columns.starts)
        return cls(np.zeros_like(counts), counts)

    @property
    def starts(self) -> np.ndarray:
        """Of each measure among the window's own columns."""
        return np.append(0, np.cumsum(self.high - self.low))

    def among(self, wider: "Window") -> np.ndarray:
        """Its columns among those of a wider one. The last, for all earthquakes, is in every window."""
        firsts = wider.starts[:-1] + self.low - wider.low
        runs = [np.arange(first, first + count) for first, count in zip(firsts, self.high - self.low)]
        return np.concatenate([*runs, wider.starts[-1:]])

    def widened(self, ln_factor: float, columns: Columns) -> "Window":
        """`low` and `high` may have a row for each of several windows."""
        more = np.ceil(ln_factor / columns.least_steps).astype(int)
        return Window((self.low - more).clip(0), np.minimum(self.high + more, np.diff(columns.starts)))

    def union(self) -> "Window":
        """Of the rows."""
        return Window(self.low.min(axis=0), self.high.max(axis=0))


class Readings:
    """A tile's maps, and perhaps its curves. A site's may be a weighted sum from several sources."""

    def __init__(self, settings: Settings, sites: int, *, curves: bool) -> None:
        self.settings = settings
        self.maps = np.zeros((sites, settings.return_periods.size, len(settings.imts)), np.float32)
        self.off_curve = np.zeros((sites, settings.return_periods.size), np.uint8)
        self.curves = np.zeros((sites, settings.columns.count), np.float32) if curves else None
        self.wanting = np.ones(sites, np.float32)
        """The weight that each site still lacks."""

    def leave_out(self, sites: np.ndarray) -> None:
        self.wanting[sites], self.maps[sites] = 0, np.nan
        if self.curves is not None:
            self.curves[sites] = np.nan

    def add(self, sites: np.ndarray, curves: np.ndarray, window: Window, trust: np.ndarray | float = 1.0) -> None:
        """Let curves[site, column] fill the share `trust` of what those sites lack."""
        columns = self.settings.columns
        weights = (self.wanting[sites] * trust).astype(np.float32)
        self.wanting[sites] -= weights
        axis = exceedance.Axis(window.starts, columns.ln_levels[window.among(Window.whole(columns))])
        targets = (1 / self.settings.return_periods).astype(np.float32)
        exceedance.add_maps(curves, axis, targets, sites, weights, self.maps, self.off_curve)
        if self.curves is not None:
            self.curves[sites] += weights[:, None] * curves
