"""Tables by motion, for the many ruptures on faults under models that read several distances.

Each model is still evaluated for every pair. But the chance of exceedance depends only on the ln median and sigma that
it gives. So a site's rates are gathered into a histogram over those two, and a product with one table gives its curve.
A pair then costs the same however many levels there are.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...kernels import exceedance, products
from ...kernels.motions import MEDIAN_STEP, SIGMA_STEP, SIGMAS, spread_motions
from ...kernels.rows import VECTOR, aligned
from ...kernels.spread import Scratch
from ..levels import Levels
from ..members import Member, Motions
from ..terms import Term
from .direct import Sum
from .histograms import are_sharp
from .pairs import NearPart, pairs_in_reach, parts_near
from .query import Case, Query

_USUAL_SIGMAS = 10  # of the nodes, that are in use. The others' memory is never touched
_FEWEST_SITES = 512  # at a time: with fewer, taking up each fault costs more than its pairs


def add(term: Term, query: Query, out: np.ndarray) -> None:
    _, count = _median_nodes(term, query.levels)
    room = 2 * term.shared.working_bytes / (4 * len(term.settings.imts) * _USUAL_SIGMAS * count)  # sites x cases
    for batch, sites in query.batches(max(room / len(query.cases), min(_FEWEST_SITES, room))):
        step = max(1, int(room / batch.size))
        for start in range(0, len(query.cases), step):
            cases = slice(start, start + step)
            _add_batch(term, batch, batch.cases[cases], out[sites, cases])


def _add_batch(term: Term, query: Query, cases: Sequence[Case], out: np.ndarray) -> None:
    direct, binned = (kind(term, cases, query.levels, query.size) for kind in (Sum, BinnedSum))
    for near in parts_near(term, query):
        masks = term.shared.ruptures.get((near.part, term.members, "sharp"), partial(_sharp_ones, term, near))
        for ruptures, is_sharp in zip(near.sets, masks):
            parts = [(binned, ruptures)]
            if is_sharp.any():
                parts = [(direct, ruptures.only(is_sharp)), (binned, ruptures.only(~is_sharp))]
            for total, of_part in parts:
                for pairs in pairs_in_reach(term, of_part, query, near.shares):
                    total.add(pairs)
    direct.add_to(out)
    binned.add_to(out)


def _sharp_ones(term: Term, near: NearPart) -> list[np.ndarray]:
    return [
        are_sharp(near.source, branch_set.local_rates, term.settings)[:, branch_set.bins] for branch_set in near.sets
    ]


def _median_nodes(term: Term, levels: Levels) -> tuple[np.ndarray, int]:
    """Each measure's first node, in steps from 0, and their count. Beyond them no level's chance changes any more."""
    reach, ends = float(term.settings.cut) * SIGMAS[-1] + 2 * MEDIAN_STEP, []
    for measure in range(len(term.settings.imts)):
        ln_levels = levels.ln_levels[(levels.measures == measure) & (levels.ln_levels > exceedance.LN_NOTHING)]
        ends.append((ln_levels.min() - reach, ln_levels.max() + reach) if ln_levels.size else (0, 0))
    firsts, lasts = np.floor(np.transpose(ends) / MEDIAN_STEP)
    return firsts.astype(np.float32), math.ceil(((lasts - firsts).max() + 3) / VECTOR) * VECTOR


class BinnedSum(Sum):
    """The pairs whose sigma is beyond the nodes are summed directly."""

    def __init__(self, term: Term, cases: Sequence[Case], levels: Levels, sites: int) -> None:
        super().__init__(term, cases, levels, sites)
        self._levels, self._scratch = levels, Scratch.new()
        self._firsts, self._count = _median_nodes(term, levels)
        self._histograms = aligned(SIGMAS.size, len(cases), self._firsts.size, sites, self._count)
        self._least, self._greatest = np.full(self._firsts.size, np.inf), np.zeros(self._firsts.size)
        """The sigmas that each measure has had."""

    def _add_motions(
        self,
        case: int,
        member: Member,
        motions: Motions,
        rates: np.ndarray,
        sites: np.ndarray,
        repeats: np.ndarray | None,
    ) -> None:
        least, greatest = motions.sigmas.min(axis=1), motions.sigmas.max(axis=1)
        if not SIGMAS[1] <= least.min() <= greatest.max() <= SIGMAS[-2]:
            is_within = ((motions.sigmas >= SIGMAS[1]) & (motions.sigmas <= SIGMAS[-2])).all(axis=0)
            super()._add_motions(case, member, motions, rates * ~is_within, sites, repeats)
            rates, least, greatest = rates * is_within, SIGMAS[:1], SIGMAS[-1:]
        self._least, self._greatest = np.minimum(self._least, least), np.maximum(self._greatest, greatest)
        sigmas = np.ascontiguousarray(np.broadcast_to(motions.sigmas, motions.ln_medians.shape))
        by_measure = member.weighting.weights, self._firsts
        spread_motions(motions.ln_medians, sigmas, rates, sites, *by_measure, case, self._scratch, self._histograms)

    def add_to(self, out: np.ndarray) -> None:
        super().add_to(out)
        if not self._greatest.any():
            return
        for measure in np.unique(self._levels.measures):
            columns = np.flatnonzero(self._levels.measures == measure)
            ln_medians = MEDIAN_STEP * (self._firsts[measure] + np.arange(self._count))
            rates, of_sigma = np.zeros((2, len(self._cases), self._sites, columns.size), np.float32)
            is_used = np.abs(SIGMAS.clip(self._least[measure], self._greatest[measure]) - SIGMAS) < 1.6 * SIGMA_STEP
            for row in np.flatnonzero(is_used):
                table = (
                    ((self._levels.ln_levels[columns, None] - ln_medians) / SIGMAS[row])
                    .clip(-99, 99)
                    .astype(np.float32)
                )
                exceedance.exceedances(table.ravel(), self._term.settings.cut)
                for of_node, histograms in zip(of_sigma, self._histograms[row, :, measure]):
                    products.times_transposed(histograms, table, of_node)
                rates += of_sigma
            out[:, :, columns] += rates.swapaxes(0, 1).clip(0)
