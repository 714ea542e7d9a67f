"""Fewer ruptures on a fault, where it is far from a site.

The direct sum gives a rupture N even positions along a fault. Seen from afar, the chance of exceedance is a smooth
function of that position. So n nodes of Gauss's rule stand for them, which sums any polynomial of degree 2n - 1
exactly. With F the km over which the rupture can slide, and d the km to the site,

    n = 1 + ceil(k F / (d + 8))

k grows with the fifth root of the rate, because a frequent rupture still counts far out in its tail, where the chance
changes quickly.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_SATURATION = 8.0  # km: motion changes little within about this of a rupture
_MOST_IN_A_PANEL = 6  # nodes: a longer rule leaves wider gaps in its middle


class Detail(NamedTuple):
    """How finely the ruptures on a fault must be spaced."""

    distance: float
    """d, in km."""
    density: float
    """k, for earthquakes as rare as `least_rate`."""
    least_rate: float
    widest: float = math.inf
    """The most km between nodes along strike, on average."""
    reads_depth: bool = False
    """Whether a model has a term for a rupture's depth, whose kinks are as sharp from afar as from near."""
    has_wall_step: bool = False
    """Whether a site may be where a hanging wall starts with a step, so that every position down dip is needed."""

    def _density(self, rates: ArrayLike) -> np.ndarray:
        """k. `rates` are of the earthquakes of each magnitude or more."""
        return self.density * np.clip(np.divide(rates, self.least_rate) ** 0.2, 0.5, 6)

    def nodes_along(self, room: np.ndarray, rates: ArrayLike) -> np.ndarray:
        return 1 + np.ceil(room * np.maximum(self._density(rates) / (self.distance + _SATURATION), 1 / self.widest))

    def nodes_down(self, room: np.ndarray, sine_of_dip: float, rates: ArrayLike) -> np.ndarray:
        per_km = max(1 / (self.distance + _SATURATION), self.reads_depth * sine_of_dip / _SATURATION)
        return 1 + np.ceil(room * self._density(rates) * per_km) + (np.inf if self.has_wall_step else 0)


@lru_cache(4096)
def gauss_nodes(positions: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """So many nodes, and weights that sum to 1, for the mean of a smooth function over 0, 1, ... positions - 1."""
    if count >= positions:
        return np.arange(positions, dtype=float), np.full(positions, 1 / positions)
    if count > _MOST_IN_A_PANEL:
        return _in_two_panels(gauss_nodes, positions, count)
    # Golub and Welsch (1969), on the recurrence of the polynomials that are orthogonal over even points.
    k = np.arange(1.0, count)
    beside = np.sqrt(k * k * (positions**2 - k * k) / (4 * (4 * k * k - 1)))
    nodes, vectors = np.linalg.eigh(np.diag(beside, -1))
    return nodes + (positions - 1) / 2, vectors[0] ** 2


@lru_cache(4096)
def chosen_positions(positions: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The same for a mesh, on which a node must be one of the positions: those nearest Gauss's."""
    if 2 * count > positions:
        return np.arange(positions), np.full(positions, 1 / positions)
    if count > _MOST_IN_A_PANEL:
        return _in_two_panels(chosen_positions, positions, count)
    chosen = np.unique(gauss_nodes(positions, count)[0].round().astype(int))
    powers = np.vander(np.linspace(-1, 1, positions), chosen.size)
    return chosen, np.linalg.solve(powers[chosen].T, powers.mean(axis=0))  # which sum each of those powers exactly


def _in_two_panels(
    rule: Callable[[int, int], tuple[np.ndarray, np.ndarray]], positions: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    first = round(positions * (count // 2) / count)
    (low, low_weights), (high, high_weights) = rule(first, count // 2), rule(positions - first, count - count // 2)
    weights = np.concatenate([low_weights * first, high_weights * (positions - first)]) / positions
    return np.concatenate([low, first + high]), weights
