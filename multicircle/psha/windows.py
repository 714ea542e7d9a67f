"""The levels of their curves that some maps need."""

from collections.abc import Callable

import numpy as np

from ..kernels import exceedance
from .levels import Levels
from .request import Settings

_SURPRISE = 0.35  # in ln: how far the maps of a tile usually go beyond those of a few samples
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
    def about(cls, curves_at: Callable[[Levels], np.ndarray], settings: Settings) -> "LevelWindow":
        """The window that holds the maps of some samples, with room to spare.

        `curves_at` gives their curves at a few levels: (samples, columns).
        """
        columns, targets = settings.columns, 1 / settings.return_periods
        by_measure = np.split(np.arange(columns.count - 1), columns.starts[1:-1])
        few = [_every_half_unit(columns_of, columns.ln_levels[columns_of]) for columns_of in by_measure]
        curves = curves_at(cls(settings).levels.take(np.concatenate([*few, [columns.count - 1]])))
        low, high, start = [], [], 0
        for of_measure, taken in zip(by_measure, few):
            ln_rates = np.log(curves[:, start : (start := start + taken.size)].clip(1e-20))
            least, most = (
                np.interp(-np.log(target), -ln_rate, columns.ln_levels[taken])
                for target, ln_rate in ((targets[0], ln_rates.min(axis=0)), (targets[-1], ln_rates.max(axis=0)))
            )
            low.append(np.searchsorted(columns.ln_levels[of_measure], least - _SURPRISE) - 1)
            high.append(np.searchsorted(columns.ln_levels[of_measure], most + _SURPRISE) + 1)
        return cls(settings, np.array(low), np.array(high))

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


def _every_half_unit(columns: np.ndarray, ln_levels: np.ndarray) -> np.ndarray:
    """The columns of levels about 0.5 apart in ln, with the last."""
    return np.union1d(columns[np.unique(ln_levels // 0.5, return_index=True)[1]], columns[-1:])
