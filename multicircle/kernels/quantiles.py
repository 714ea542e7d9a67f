"""Weighted quantiles of many short lists of rates.

A *key* is the leading 20 bits of a path's rate and then the path's index, so that keys sort by both, and twice as fast
as 64 bits would. Rates within 0.025 % of each other may thus count as a tie.
"""

import numpy as np

from .jit import kernel
from .vecmath import ZERO

_INDEX_BITS = 12
MOST_PATHS = 2**_INDEX_BITS


@kernel
def add_up_paths(rates: np.ndarray, terms: np.ndarray, sums: np.ndarray, keys: np.ndarray) -> None:
    """Set sums = rates[list, term] @ terms[term, path], and their keys. A positive float's bits rise with it."""
    for index in range(len(rates)):
        of_paths, key = sums[index], keys[index]
        of_paths[:] = ZERO
        for term in range(len(terms)):
            rate, in_path = rates[index, term], terms[term]
            if rate > 0:
                for path in range(of_paths.size):
                    of_paths[path] += rate * in_path[path]
        bits = of_paths.view(np.uint32)
        for path in range(of_paths.size):
            key[path] = (bits[path] >> (_INDEX_BITS - 1) << _INDEX_BITS) + path  # the sign's bit is not needed


@kernel
def read_quantiles(
    sums: np.ndarray, keys: np.ndarray, weights: np.ndarray, levels: np.ndarray, out: np.ndarray
) -> None:
    """Fill out[list, level] from sorted keys. `levels` rise, and `weights` are by path and sum to 1."""
    last = keys.shape[1] - 1
    for index in range(len(keys)):
        in_order, rank = keys[index], 0
        weight = cumulative = weights[in_order[0] % MOST_PATHS]
        for level in range(levels.size):
            while cumulative < levels[level] and rank < last:
                rank += 1
                weight = weights[in_order[np.uint32(rank)] % np.uint32(MOST_PATHS)]
                cumulative += weight
            below = sums[index, in_order[max(rank - 1, 0)] % MOST_PATHS]
            above = sums[index, in_order[rank] % MOST_PATHS]
            short_by = max(0.0, cumulative - levels[level]) / weight
            out[index, level] = above - short_by * (above - below)
