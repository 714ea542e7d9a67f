"""Tables by distance, for the models that read only one.

Exceedance then depends on the kind of rupture, that distance and the ground. So each site's rates are gathered into a
histogram over (table, node of distance), and a product with the tables gives its curves on any ground.
"""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...kernels import products, spread
from ...kernels.exceedance import exceedances
from ...kernels.rows import VECTOR, aligned, padded
from ...sources.parts import SourceRuptures
from ..request import Settings
from ..terms import Term
from . import distance_tables
from .direct import Sum
from .distance_tables import Sharing, TableKey
from .grounds import add_on_each_ground, in_order_of_ground, key_of
from .pairs import NearPart, Ruptures, located_near, pairs_in_reach, parts_near
from .query import Case, Query

_SIGMAS_PER_MAGNITUDE = 1.5


class _Served(NamedTuple):
    """A set of ruptures, as tables serve it."""

    sharing: Sharing
    tabled: np.ndarray
    """Which ruptures they serve, as a mask that broadcasts to (frames, shapes). The others are summed directly."""


class _Tabled(NamedTuple):
    ruptures: Ruptures
    sharing: Sharing
    shares: np.ndarray  # by site


def add(term: Term, query: Query, out: np.ndarray) -> None:
    direct = Sum(term, query.cases, query.levels, query.size)
    batch, size = list[_Tabled](), 0
    for near in parts_near(term, query):
        splits = term.shared.ruptures.get((near.part, term.members), partial(_splits, term, near))
        for ruptures, (sharing, tabled) in zip(near.sets, splits):
            if not tabled.all():
                for pairs in pairs_in_reach(term, ruptures.only(~tabled), query, near.shares):
                    direct.add(pairs)
            if tabled.any():
                batch.append(_Tabled(ruptures if tabled.all() else ruptures.only(tabled), sharing, near.shares))
                size += sum(array.nbytes for array in ruptures.arrays)
        if size > term.shared.working_bytes:
            _add_batch(term, batch, query, out)
            batch, size = [], 0
    _add_batch(term, batch, query, out)
    direct.add_to(out)


def _splits(term: Term, near: NearPart) -> list[_Served]:
    return [
        _Served(
            distance_tables.sharing(term, ruptures),
            ~are_sharp(near.source, ruptures.local_rates, term.settings)[:, ruptures.bins],
        )
        for ruptures in near.sets
    ]


def are_sharp(source: SourceRuptures, local_rates: np.ndarray, settings: Settings) -> np.ndarray:
    """Which of a source's magnitudes a table would miss by too much, given the rates that act from about one place.

    Truncation puts a corner in a rupture's curve, and interpolating across it errs by the slope there times about 0.05
    sigma, or less with finer nodes. That shows only where much of a source's rate has one magnitude and no larger ones
    cover it up. The test is against 1 % of that cover, or of the least rate that counts.
    """
    cut = settings.cut
    corner = min(float(cut), 3.5)  # beyond 3.5, curvature errs as much
    density = np.exp(-(corner**2) / 2) / np.sqrt(2 * np.pi)
    share_kept = np.tanh(0.8 * cut)  # within 5 % of 2 Phi(n) - 1
    errors = (0.025 + settings.node_step / 2) * density / share_kept * local_rates
    larger_by = (source.magnitudes[:, None] - source.magnitudes).clip(0)
    cover = (corner - _SIGMAS_PER_MAGNITUDE * larger_by).astype(np.float32)
    exceedances(cover.ravel(), cut)
    return errors > 0.01 * np.maximum(settings.rates_that_count[0], local_rates @ cover)


def _add_batch(term: Term, batch: list[_Tabled], query: Query, out: np.ndarray) -> None:
    nodes, order = distance_tables.nodes_of(term), in_order_of_ground(term, query)
    distances = nodes.distances()
    in_band = term.pair_band.share_of(np.ones_like(distances), distances)
    rows = np.argsort(order).astype(np.uint32)  # so that each table meets a run of the histograms
    most = term.shared.working_bytes / (4 * max(query.levels.size, 2 * query.size) * distances.size)
    for table_keys in _magnitude_batches(batch, most):
        histograms = _gathered(term, batch, table_keys, nodes, query, rows)
        histograms, places = _in_use(histograms, np.tile(in_band, len(table_keys)))
        if places.size:
            add_on_each_ground(term, query, order, partial(_curves, term, query, table_keys, histograms, places), out)


def _magnitude_batches(batch: list[_Tabled], most: float) -> Iterator[tuple[TableKey, ...]]:
    """The keys of the tables that some ruptures need, `most` at a time. A magnitude is split only if it must be."""
    every = sorted({table_key for tabled in batch for table_key in tabled.sharing.table_keys})
    taken: list[TableKey] = []
    for _, run in itertools.groupby(every, lambda table_key: table_key.quake.magnitude):
        of_magnitude = list(run)
        if taken and len(taken) + len(of_magnitude) > most:
            yield tuple(taken)
            taken = []
        taken += of_magnitude
        while len(taken) > (count := max(1, int(most))):
            yield tuple(taken[:count])
            taken = taken[count:]
    if taken:
        yield tuple(taken)


def _gathered(
    term: Term,
    batch: list[_Tabled],
    table_keys: tuple[TableKey, ...],
    nodes: spread.Nodes,
    query: Query,
    rows: np.ndarray,
) -> np.ndarray:
    """The sites' histograms. A row is an odd number of cache lines, or all would compete for a few of those."""
    count, scratch = nodes.distances().size, spread.Scratch.new()
    starts = {table_key: index * count for index, table_key in enumerate(table_keys)}
    histograms = aligned(query.size, (math.ceil(len(table_keys) * count / VECTOR) | 1) * VECTOR)
    kind = term.reading.to_pieces.index(term.members[0].distance)
    for ruptures, sharing, by_site in batch:
        if starts.keys().isdisjoint(sharing.table_keys):
            continue
        bases = np.array([starts.get(table_key, -1) for table_key in sharing.table_keys])[sharing.indices]
        shares = spread.TableShares(
            kind, bases, sharing.shares * ((bases >= 0) & (ruptures.arrays.limits >= 0)[:, None])
        )
        for offsets, size in located_near(term, ruptures, query, by_site):
            spread.spread(ruptures.arrays, shares, offsets, size, nodes, rows, scratch, histograms)
    return histograms


def _in_use(histograms: np.ndarray, in_band: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A band's share of some histograms, at those places where any has a rate, padded to whole vectors."""
    has_rate = np.bitwise_or.reduce(histograms.view(np.uint32), axis=0)[: in_band.size] > 0  # quicker than `any`
    places = np.flatnonzero(has_rate & (in_band > 0))
    with_padding = padded(places)
    used = aligned(len(histograms), with_padding.size)
    products.take_columns(histograms, places.astype(np.uint32), in_band[places], used)
    return used, with_padding


def _curves(
    term: Term,
    query: Query,
    table_keys: tuple[TableKey, ...],
    histograms: np.ndarray,
    places: np.ndarray,
    case: Case,
    sites: slice,
) -> np.ndarray:
    """Only the motions are cached: they are small, and a table is quickly made from them."""
    key = term, table_keys, key_of(case._replace(branch=None))
    motions = term.shared.tables.get(key, partial(distance_tables.motions, term, table_keys, case.ground))
    table = distance_tables.table(term.members_of(case.branch), motions, places, query.levels)
    rates = np.empty((len(histograms[sites]), query.levels.size), np.float32)
    products.times_transposed(histograms[sites], table, rates)
    return rates
