"""The running maximum over earthquakes at each site."""

import numpy as np

from .jit import light_kernel


@light_kernel
def keep_largest(
    values: np.ndarray, event: np.int32, flags: np.ndarray, largest: np.ndarray, events: np.ndarray, kept: np.ndarray
) -> None:
    """Where `values` win, keep them, their event and their flags. Of equal values, the earlier event's wins."""
    for m in range(len(values)):
        row, best, winner, flag = values[m], largest[m], events[m], kept[m]
        for i in range(row.size):
            wins = (row[i] > best[i]) | ((row[i] == best[i]) & (event < winner[i]))
            best[i] = row[i] if wins else best[i]
            winner[i] = event if wins else winner[i]
            flag[i] = flags[i] if wins else flag[i]
