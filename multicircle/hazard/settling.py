"""Which portions of the hazard in a cell of the lattice are smooth enough to interpolate."""

from typing import NamedTuple

import numpy as np

from ..kernels import lattice as kernels
from ..kernels.rows import aligned
from .branches import LEAST_RATE
from .cells import as_columns, fourth_roots
from .windows import Window

_RATE_TOLERANCE = 0.5  # as a share of the maps'
_FADE = 0.05  # the last share of a tolerance, over which a cell loses its trust, so that rounding cannot cause a jump


class Computed(NamedTuple):
    """One portion's rates at the nodes of some cells."""

    portion: int
    cells: np.ndarray
    nodes: np.ndarray  # (cells, nodes)
    rates: np.ndarray  # (nodes, grounds, columns)

    def add_to(self, out: np.ndarray, shares: np.ndarray) -> None:
        """`out` and `shares` have a row for each of all the cells."""
        some = np.flatnonzero(shares[self.cells])
        cells = self.cells[some]
        kernels.add_nodes(as_columns(self.rates), self.nodes[some], cells, shares[cells], as_columns(out))


class Verdict(NamedTuple):
    trust: np.ndarray
    """(cells, portions): the share of what was unsettled that can be settled now."""
    fits: np.ndarray
    """Whether the window has the levels of each cell's maps. If not, its trust means nothing."""


def judge(
    settled: np.ndarray,
    computed: list[Computed],
    unsettled: np.ndarray,
    tolerances: np.ndarray,
    window: Window,
    *,
    curves: bool,
) -> Verdict:
    """If a cell's whole hazard is smooth, it settles. If not, each portion in turn is tried with those settled so far.

    `settled` is (cells, nodes, grounds, columns), and is added to. `unsettled` and `tolerances` are (cells, portions).
    """
    whole = settled.copy()
    for each in computed:
        each.add_to(whole, unsettled[:, each.portion])
    inner = whole.take(kernels.INNER, axis=1)
    least, most = inner.min(axis=1), inner.max(axis=1)
    fits = window.holds(least.min(axis=1)) & window.holds(most.max(axis=1))
    effects = _effects(fourth_roots(whole), fourth_roots(least), fourth_roots(most), window, curves)

    strictest = tolerances.min(axis=1, where=unsettled > 0, initial=1)
    trust = np.tile(_trust(whole, whole, effects, strictest)[:, None], unsettled.shape[1])
    for each in computed:
        own = unsettled[:, each.portion]
        doubtful = (own > 0) & (trust[:, each.portion] < 1) & (tolerances[:, each.portion] > 0)
        some, trial = np.flatnonzero(doubtful), settled[doubtful]
        each._replace(cells=np.arange(some.size), nodes=each.nodes[doubtful[each.cells]]).add_to(trial, own[some])
        alone = np.zeros_like(own)
        alone[some] = _trust(fourth_roots(trial), whole[some], effects[some], tolerances[some, each.portion])
        each.add_to(settled, own * alone)
        trust[:, each.portion] = np.maximum(trust[:, each.portion], alone)
    return Verdict(trust, fits)


def _effects(roots: np.ndarray, least: np.ndarray, most: np.ndarray, window: Window, curves: bool) -> np.ndarray:
    """(cells, grounds, columns): the most that an error in a root can do to ln of a map."""
    targets = window.targets**0.25
    ln_steps = np.diff(window.axis.ln_levels, append=np.float32(0))
    ln_steps[window.lasts] = ln_steps[window.axis.starts[-1] :] = 0
    towards_next = np.zeros_like(least)
    kernels.steepness(as_columns(roots), targets, np.tile(ln_steps, least.shape[1]), as_columns(towards_next))
    effects = np.maximum(towards_next, np.roll(towards_next, 1, axis=2))

    # Off an end of its curve a map has no slope, but on other ground it may be on the curve. There the end's own error
    # counts, as a share of the map's rate. So does that of the rate of all earthquakes, under which a map is 0.
    for ends, is_off in ((np.append(window.firsts, -1), least < targets[0]), (window.lasts, most >= targets[-1])):
        at_ends = 4 * (most[..., ends] / targets[-1]).clip(max=1) ** 3 / least[..., ends].clip(targets[-1])
        effects[..., ends] = np.maximum(effects[..., ends], at_ends * is_off[..., ends])
    if curves:
        floor = (LEAST_RATE / 2) ** 0.25
        effects = np.maximum(effects, (most > floor) / least.clip(floor) * (4 / _RATE_TOLERANCE))
    return effects


def _trust(roots: np.ndarray, whole: np.ndarray, effects: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """From 0 to 1, by cell."""
    effects = as_columns(effects)
    bends = aligned(*effects.shape)
    kernels.roughness(as_columns(roots), as_columns(whole), aligned(effects.shape[1]), bends)
    errors = (bends * effects).max(axis=1)
    return ((tolerances - errors) / (_FADE * tolerances + 1e-9)).clip(0, 1)
