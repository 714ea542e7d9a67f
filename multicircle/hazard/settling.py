"""Which portions of the hazard in a cell of the lattice are smooth enough to interpolate."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels import lattice as kernels
from ..kernels.rows import aligned
from .branches import LEAST_RATE
from .cells import as_columns, fourth_roots
from .windows import Window

_FADE = 0.05  # the last share of a tolerance, over which a cell loses its trust, so that rounding cannot cause a jump
_JUDGED_BYTES = 3e6  # of curves at a time, of which judging makes several copies


class Computed(NamedTuple):
    """One portion's rates at the nodes of some cells of a batch."""

    portion: int
    cells: np.ndarray
    tolerances: np.ndarray  # by cell
    nodes: np.ndarray  # (cells, nodes)
    rates: np.ndarray  # (nodes, grounds, columns)

    def among(self, chosen: np.ndarray) -> "Computed":
        """In the batch that a mask leaves."""
        kept, numbers = chosen[self.cells], chosen.cumsum() - 1
        return Computed(self.portion, numbers[self.cells[kept]], self.tolerances[kept], self.nodes[kept], self.rates)

    def add_to(self, out: np.ndarray, shares: np.ndarray) -> None:
        """`out` and `shares` have a row for each cell of the batch."""
        some = np.flatnonzero(shares[self.cells])
        cells = self.cells[some]
        kernels.add_nodes(as_columns(self.rates), self.nodes[some], cells, shares[cells], as_columns(out))


def settle(
    rates: np.ndarray, unsettled: np.ndarray, computed: list[Computed], judged: np.ndarray, window: Window, curves: bool
) -> np.ndarray:
    """Move what is smooth on the `judged` grounds from `unsettled` (cells, portions) into the cells' `rates`.

    Returns whether the window has the levels of each cell's maps. If not, the cell is of no use.
    """
    trust, fits = np.empty_like(unsettled), np.empty(len(rates), bool)
    on_judged = [each._replace(rates=each.rates.take(judged, axis=1)) for each in computed]
    turns = np.arange(len(rates)) // math.ceil(_JUDGED_BYTES / rates[0][:, judged].nbytes)
    for turn in range(turns[-1] + 1):
        chosen = turns == turn
        run = slice(*np.searchsorted(turns, [turn, turn + 1]))
        settled, own = rates[run].take(judged, axis=2), [each.among(chosen) for each in on_judged]
        trust[run], fits[run] = _judge(settled, unsettled[run], own, window, curves)
    for each in computed:
        each.add_to(rates, unsettled[:, each.portion] * trust[:, each.portion])
    unsettled *= 1 - trust
    return fits


def _judge(
    settled: np.ndarray, unsettled: np.ndarray, computed: list[Computed], window: Window, curves: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The trust in each portion of each cell, and which cells fit the window.

    If a cell's whole hazard is smooth, all are trusted. If not, each in turn is tried with those settled so far.
    """
    whole, tolerances = settled.copy(), np.ones_like(unsettled)
    for each in computed:
        each.add_to(whole, unsettled[:, each.portion])
        tolerances[each.cells, each.portion] = each.tolerances
    inner = whole.take(kernels.INNER, axis=1)
    least, most = inner.min(axis=1), inner.max(axis=1)
    fits = window.holds(least.min(axis=1)) & window.holds(most.max(axis=1))
    effects = _effects(fourth_roots(whole), fourth_roots(least), fourth_roots(most), window, curves)

    trust = np.tile(_trust(whole, whole, effects, tolerances.min(axis=1))[:, None], unsettled.shape[1])
    for each in computed:
        shares, own = unsettled[:, each.portion], tolerances[:, each.portion]
        doubtful = (shares > 0) & (own > 0) & (trust[:, each.portion] < 1)
        if doubtful.any():
            trial, alone = settled[doubtful], np.zeros_like(shares)
            each.among(doubtful).add_to(trial, shares[doubtful])
            alone[doubtful] = _trust(fourth_roots(trial), whole[doubtful], effects[doubtful], own[doubtful])
            each.add_to(settled, shares * alone)
            trust[:, each.portion] = np.maximum(trust[:, each.portion], alone)
    return trust, fits


def _effects(roots: np.ndarray, least: np.ndarray, most: np.ndarray, window: Window, curves: bool) -> np.ndarray:
    """(cells, grounds, columns): the most that an error in a root can do to ln of a map, or of a rate that is kept."""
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
        effects = np.maximum(effects, 4 / least.clip(floor) * (most > floor))
    return effects


def _trust(roots: np.ndarray, whole: np.ndarray, effects: np.ndarray, tolerances: np.ndarray) -> np.ndarray:
    """From 0 to 1, by cell."""
    effects = as_columns(effects)
    bends = aligned(*effects.shape)
    kernels.roughness(as_columns(roots), as_columns(whole), aligned(effects.shape[1]), bends)
    errors = (bends * effects).max(axis=1)
    return ((tolerances - errors) / (_FADE * tolerances + 1e-9)).clip(0, 1)
