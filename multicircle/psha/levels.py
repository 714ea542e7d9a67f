"""The levels at which curves are computed."""

from functools import cached_property

import numpy as np

from ..kernels.exceedance import LevelRuns
from ..kernels.rows import VECTOR, padded

_UNREACHED = 1e4  # in ln


class Levels:
    """The columns of some curves: a measure and a level for each. The last is repeated up to whole vectors."""

    def __init__(self, measures: np.ndarray, ln_levels: np.ndarray) -> None:
        self.count = measures.size
        self.measures, self.ln_levels = padded(measures), padded(ln_levels.astype(np.float32))
        self.size = self.measures.size
        self.key = self.measures.tobytes() + self.ln_levels.tobytes()
        self.whole, self.among_whole = self, np.arange(self.size)
        """The levels from which these were taken, and where they are among those."""

    def take(self, columns: np.ndarray) -> "Levels":
        some = Levels(self.measures[columns], self.ln_levels[columns])
        some.whole, some.among_whole = self, padded(columns)
        return some

    @cached_property
    def in_runs(self) -> tuple[LevelRuns, np.ndarray]:
        """The levels as the direct sum takes them, and the place of each column among those."""
        measures, ln_levels = self.measures[: self.count], self.ln_levels[: self.count]
        starts = np.flatnonzero(np.append(True, (np.diff(measures) != 0) | (np.diff(ln_levels) <= 0)))
        counts = np.diff(starts, append=self.count)
        firsts = np.append(0, np.cumsum(counts + -counts % VECTOR))
        places = np.arange(self.count) + np.repeat(firsts[:-1] - starts, counts)
        spread_out = np.full(firsts[-1], _UNREACHED, np.float32)
        spread_out[places] = ln_levels
        return LevelRuns(measures[starts].astype(np.uint32), firsts.astype(np.uint32), spread_out), padded(places)
