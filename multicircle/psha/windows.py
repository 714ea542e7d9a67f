"""The levels of their curves that some maps need."""

import numpy as np

from ..kernels import exceedance
from .levels import Levels
from .request import Settings

_SURPRISE = 0.2  # in ln: how far the maps of a tile usually go beyond those of a few samples
_NEAR_AN_END = 0.01  # as a share of a map's rate: an interpolated curve that ends this near it may be on either side


class LevelWindow:
    """The levels of each measure that are computed: from `low` up to, but not including, `high`. By default, all."""

    def __init__(self, settings: Settings, low: np.ndarray | int = 0, high: np.ndarray | None = None) -> None:
        every = settings.columns
        counts = np.diff(every.starts)
        low, high = np.clip(low, 0, counts), counts if high is None else np.minimum(high, counts)
        runs = [start + np.arange(first, end) for start, first, end in zip(every.starts, low, high)]
        self.levels = Levels(every.measures, every.ln_levels).take(np.concatenate([*runs, every.starts[-1:]]))
        """The last, for all earthquakes, is in every window."""
        self.axis = exceedance.LevelAxis(np.append(0, np.cumsum(high - low)), self.levels.ln_levels)
        self.targets = (1 / settings.return_periods).astype(np.float32)
        self.firsts, self.lasts = self.axis.starts[:-1], self.axis.starts[1:] - 1
        self._cut_below, self._cut_above = self.firsts[low > 0], self.lasts[high < counts]
        self._ends = np.concatenate([self.firsts[low == 0], self.lasts[high == counts], [-1]])

    @classmethod
    def about(cls, samples: np.ndarray, settings: Settings) -> "LevelWindow":
        """The window that holds the maps of some whole curves, (samples, columns), with room to spare."""
        starts, targets = settings.columns.starts, 1 / settings.return_periods
        low = np.add.reduceat(samples.min(axis=0) >= targets[0], starts)[:-1]
        high = np.add.reduceat(samples.max(axis=0) >= targets[-1], starts)[:-1]
        firsts, ends = [], []
        for ln_levels, first, end in zip(np.split(settings.columns.ln_levels[:-1], starts[1:-1]), low, high):
            least, most = ln_levels[np.clip([first - 1, end], 0, ln_levels.size - 1)]
            firsts.append(np.searchsorted(ln_levels, least - _SURPRISE) - 1)
            ends.append(np.searchsorted(ln_levels, most + _SURPRISE) + 1)
        return cls(settings, np.array(firsts), np.array(ends))

    def holds(self, curves: np.ndarray) -> np.ndarray:
        """Whether the window has the levels of the maps of each of some curves, shape (curves, columns)."""
        below, above = curves.T[self._cut_below], curves.T[self._cut_above]
        return (below >= self.targets[0]).all(axis=0) & (above < self.targets[-1]).all(axis=0)

    def clear_of_ends(self, curves: np.ndarray) -> np.ndarray:
        """A weight from 0 to 1 for each interpolated curve: 0 where a map is so near an end that it may be on either
        side."""
        ends = curves.T[self._ends]
        margin = np.min([np.abs(ends / target - 1).min(axis=0) for target in self.targets], axis=0)
        return (4 * (margin / _NEAR_AN_END - 1)).clip(0, 1)
