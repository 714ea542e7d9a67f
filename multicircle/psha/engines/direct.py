"""The direct sum: each model is evaluated for every pair of a rupture and a site. It is the shortcuts' reference."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ...kernels import exceedance
from ...kernels.exceedance import RECENT_TERMS, Totals
from ...kernels.rows import aligned
from ...sources.pieces import SEGMENT_DISTANCES
from ..bands import ANY_DISTANCE
from ..levels import Levels
from ..members import Member, Motions, Quake
from ..terms import Term
from .pairs import REPEATS, Pairs, pairs_in_reach, parts_near
from .query import Case, Query

_RUN = 16_384  # pairs that a model gets at a time: their motions stay in the processor's cache
_SLOW_RUN = 131_072  # for a model that takes long to call


def add(term: Term, query: Query, out: np.ndarray) -> None:
    total = Sum(term, query.cases, query.levels, query.size)
    for near in parts_near(term, query):
        for ruptures in near.sets:
            for pairs in pairs_in_reach(term, ruptures, query, near.shares):
                total.add(pairs)
    total.add_to(out)


class Sum:
    """Annual rates at some sites, in each of several cases. Pairs wait until their quake has many."""

    def __init__(self, term: Term, cases: Sequence[Case], levels: Levels, sites: int) -> None:
        self._term, self._cases, self._sites = term, cases, sites
        self._runs, self._places = levels.in_runs
        self._totals: list[Totals] = []
        self._waiting: dict[tuple[Quake, tuple[str, ...]], list[Pairs]] = defaultdict(list)
        self._bytes = 0

    def add(self, pairs: Pairs) -> None:
        self._waiting[pairs.quake, pairs.names].append(pairs)
        self._bytes += pairs.values.nbytes
        if self._bytes > self._term.shared.working_bytes / 2:
            self._evaluate_all()

    def rates(self) -> Iterator[np.ndarray]:
        """The sum in each case, (sites, levels), unless there was no pair at all."""
        self._evaluate_all()
        for recent, earlier, terms in self._totals:
            many = np.flatnonzero(terms >= RECENT_TERMS)
            recent[many] += earlier[many]
            yield recent.take(self._places, axis=1)

    def add_to(self, out: np.ndarray) -> None:
        """Add the sum to out[site, case, level]."""
        for case, rates in enumerate(self.rates()):
            out[:, case] += rates

    def _evaluate_all(self) -> None:
        size = _SLOW_RUN if any(member.model.is_slow for member in self._term.members) else _RUN
        while self._waiting:
            (quake, names), batches = self._waiting.popitem()
            values = np.concatenate([pairs.values for pairs in batches], axis=1)
            sites = np.concatenate([pairs.sites for pairs in batches])
            for start in range(0, sites.size, size):
                self._evaluate(quake, names, values[:, start : start + size], sites[start : start + size])
        self._bytes = 0

    def _evaluate(self, quake: Quake, names: tuple[str, ...], values: np.ndarray, sites: np.ndarray) -> None:
        term, geometry = self._term, geometry_of(self._term, names, values)
        rates = {member: rates_in_band(term, member, geometry, values[-1]) for member in term.members}
        repeats = np.ascontiguousarray(values[names.index(REPEATS) : -1]) if REPEATS in names else None
        for index, case in enumerate(self._cases):
            for member, motions in motions_by_member(term, quake, geometry, sites, case):
                self._add_motions(index, member, motions, rates[member], sites, repeats)

    def _add_motions(
        self,
        case: int,
        member: Member,
        motions: Motions,
        rates: np.ndarray,
        sites: np.ndarray,
        repeats: np.ndarray | None,
    ) -> None:
        if not self._totals:
            shape = self._sites, self._runs.ln_levels.size
            self._totals = [
                Totals(aligned(*shape), np.zeros(shape), np.zeros(shape[0], np.uint32)) for _ in self._cases
            ]
        common, totals = (*motions, self._runs, member.weighting, rates), self._totals[case]
        if repeats is None:
            exceedance.add_exceedances(*common, sites, totals)
        else:
            exceedance.add_occurrences(*common, repeats, sites, aligned(2, self._runs.ln_levels.size), totals)


def geometry_of(term: Term, names: tuple[str, ...], values: np.ndarray) -> dict[str, np.ndarray]:
    """Some pairs' distances and rupture parameters, with the distances raised to any minimum.

    As in OpenQuake, so is a negative Rx. The coordinates of a site on China's ellipse are no distances, so that site
    moves straight away from the epicentre instead.
    """
    geometry, least = dict(zip(names, values)), np.float32(term.settings.min_distance)
    if not least:
        return geometry
    distances = {*term.reading.to_pieces, *SEGMENT_DISTANCES, *SEGMENT_DISTANCES.values()}
    raised = {name: geometry[name].clip(least) for name in distances.intersection(names)}
    if "across_strike" in geometry:
        across, along = geometry["across_strike"], geometry["along_strike"].clip(1e-6)  # it is never negative
        outward = (least / np.hypot(across, along)).clip(1)
        raised |= {"across_strike": across * outward, "along_strike": along * outward}
    return geometry | raised


def rates_in_band(term: Term, member: Member, geometry: dict[str, np.ndarray], rates: np.ndarray) -> np.ndarray:
    """What counts of some pairs' rates for one model, by its own distance.

    Tables by distance cannot tell apart what is within the model's least distance, so neither do the bands.
    """
    if term.pair_band == ANY_DISTANCE and member.model.last_distance == np.inf:
        return rates
    km = np.maximum(geometry[member.distance], np.float32(member.model.least_distance))
    return term.pair_band.share_of(rates, km, member.model.last_distance)


def motions_by_member(
    term: Term, quake: Quake, geometry: dict[str, np.ndarray], sites: np.ndarray, case: Case
) -> Iterator[tuple[Member, Motions]]:
    inputs = dict(geometry)
    for name in ("vs30", *term.site_parameters):
        ground = case.ground[name]
        inputs[name] = ground.take(sites) if np.ndim(ground) else np.full(sites.size, ground, np.float32)
    for member in term.members_of(case.branch):
        member_inputs = inputs
        if member.model.last_distance < np.inf:  # the pairs beyond it have no rate, and the model may have no value
            member_inputs = inputs | {member.distance: inputs[member.distance].clip(max=member.model.last_distance)}
        yield member, member.motions(quake, member_inputs)
