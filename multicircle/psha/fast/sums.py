"""Adding up sets of ruptures: histograms times tables, or the direct sum for those that no table serves."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...kernels import exceedance, products
from ...kernels.rows import aligned, padded
from .. import direct
from ..direct import Case, SiteValues
from ..model_groups import ModelGroup, Ruptures
from . import tables
from . import vs30 as vs30_axis
from .blocks import Blocks
from .histograms import Histograms, TabledRuptures
from .tables import TableKey

_WORKING_BYTES = 48e6
"""The most for one table, or for the histograms and their copy. Beyond it, work is repeated in batches."""


def add_parts(
    group: ModelGroup,
    parts: Sequence[int],
    blocks: Blocks,
    cases: Sequence[Case],
    columns: np.ndarray,
    on_nodes: bool,
    out: np.ndarray,
) -> None:
    """Add the rates from some parts of a group's catalogue to out[site, case, column]."""
    summed = direct.Sum(group, cases, columns)
    usual: list[tuple[Ruptures, TabledRuptures]] = []
    fine: list[tuple[Ruptures, TabledRuptures]] = []
    for ruptures, tabled in ruptures_of(group, parts):
        if tabled:
            (fine if ruptures.method == "fine" else usual).append((ruptures, tabled))
        else:
            for pairs in direct.pairs_in_reach(group, ruptures, blocks.vectors):
                summed.add(pairs, ruptures)
    _add_tabled(group, usual, blocks, summed, on_nodes, out)
    if fine:
        _add_tabled(group.finer, fine, blocks, summed, on_nodes, out)
    summed.add_to(out)


def _add_tabled(
    group: ModelGroup,
    sets: list[tuple[Ruptures, TabledRuptures]],
    blocks: Blocks,
    summed: direct.Sum,
    on_nodes: bool,
    out: np.ndarray,
) -> None:
    cases, columns = summed.cases, summed.columns
    for table_keys in _magnitude_batches(group, sets, max(columns.size, 2 * len(out))):
        # Histograms are stored in the order of their ground, so that each table meets a slice of them.
        order = np.lexsort([cases[0].ground[name] for name in ("vs30", *group.site_parameters)])
        gathered = Histograms(group, table_keys, blocks, np.argsort(order))
        for ruptures, tabled in sets:
            gathered.add(ruptures, tabled, summed)
        histograms, places = _in_use(group, table_keys, gathered.finished())
        if not places.size:
            continue
        for index, (ground, member) in enumerate(cases):
            for alike, rows in (
                alike_runs(group.site_parameters, ground, order) if (models := group.places_of(member)) else ()
            ):
                tables_of = _Tables(group, models, table_keys, alike, places, columns)
                vs30 = ground["vs30"][order[rows]]
                for run, *between in _products(tables_of, vs30_nodes([group], vs30, on_nodes), vs30, histograms[rows]):
                    exceedance.blend_curves(*between, order[rows][run], index, out)


def ruptures_of(group: ModelGroup, parts: Sequence[int]) -> Iterator[tuple[Ruptures, TabledRuptures | None]]:
    """The sets of ruptures of some parts, each with how tables serve it, if they do."""
    for part in parts:
        yield from group.cache.get((group.siblings[0].name, part), partial(_prepared, group, part))[group.name]


def _prepared(group: ModelGroup, index: int) -> dict[object, list[tuple[Ruptures, TabledRuptures | None]]]:
    part = group.catalogue.parts[index]
    built = part.ruptures(group.built_view)
    return {
        sibling.name: [(each, _tabled(sibling, each)) for each in sibling.sort_out(part, built)]
        for sibling in group.siblings
    }


def _tabled(group: ModelGroup, ruptures: Ruptures) -> TabledRuptures | None:
    if ruptures.method == "direct":
        return None
    return TabledRuptures.of(group.finer if ruptures.method == "fine" else group, ruptures)


def _magnitude_batches(
    group: ModelGroup, sets: list[tuple[Ruptures, TabledRuptures]], rows: int
) -> Iterator[tuple[TableKey, ...]]:
    """The keys of the tables that some sets of ruptures need, in batches that fit in memory.

    A magnitude is split only if it does not fit alone, and never for a hanging wall, whose pairs must be met once.
    """
    table_keys = set()
    for ruptures, tabled in sets:
        table_keys.update(tabled.sharing.table_keys)
        if ruptures.method == "wall":
            table_keys.update(table_key._replace(walled=True) for table_key in tabled.sharing.table_keys)
    most = _WORKING_BYTES / (4 * rows * group.nodes.distances().size)
    batch: list[TableKey] = []
    in_order = sorted(
        table_keys,
        key=lambda table_key: (table_key.quake.magnitude, str(table_key.quake), table_key.keys, table_key.walled),
    )
    for _, run in itertools.groupby(in_order, lambda table_key: table_key.quake.magnitude):
        of_magnitude = list(run)
        if batch and len(batch) + len(of_magnitude) > most:
            yield tuple(batch)
            batch = []
        batch += of_magnitude
        while len(batch) > (count := max(1, int(most))) and not group.wall_model:
            yield tuple(batch[:count])
            batch = batch[count:]
    if batch:
        yield tuple(batch)


def _in_use(
    group: ModelGroup, table_keys: tuple[TableKey, ...], histograms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The group's band of some histograms, at those places where any has a rate, padded to whole vectors."""
    shares = np.tile(group.band.shares(group.nodes.distances()), len(table_keys))
    has_rate = np.bitwise_or.reduce(histograms.view(np.uint32), axis=0)[: shares.size] > 0  # quicker than `any`
    places = np.flatnonzero(has_rate & (shares > 0))
    with_padding = padded(places)
    used = aligned(len(histograms), with_padding.size)
    products.take_columns(histograms, places.astype(np.uint32), shares[places].astype(np.float32), used)
    return used, with_padding


def alike_runs(
    names: tuple[str, ...], ground: SiteValues, order: np.ndarray
) -> Iterator[tuple[dict[str, float], slice]]:
    """The runs of sites in `order` that differ only in Vs30, with their other parameters."""
    if not names:
        yield {}, slice(None)
        return
    parameters = np.nan_to_num(np.column_stack([ground[name][order] for name in names]), nan=-1)
    changes = np.flatnonzero((parameters[1:] != parameters[:-1]).any(axis=1)) + 1
    for start, end in itertools.pairwise([0, *changes, order.size]):
        yield {name: float(ground[name][order[start]]) for name in names}, slice(start, end)


class _Tables(NamedTuple):
    """The tables with some keys, on grounds that differ only in Vs30."""

    group: ModelGroup
    models: list[int]  # among the group's
    table_keys: tuple[TableKey, ...]
    parameters: dict[str, float]
    places: np.ndarray
    columns: np.ndarray

    def times(self, histograms: np.ndarray, vs30: float) -> np.ndarray:
        """Multiply histograms by the table for one Vs30, which gives curves.

        Only the motions are cached: they are small, and a table is quickly made from them.
        """
        group, ground = self.group, self.parameters | {"vs30": float(vs30)}
        key = group.name, group.nodes, self.table_keys, str(ground)
        motions = group.cache.get(key, partial(tables.motions, group, self.table_keys, ground))
        rates = np.empty((len(histograms), self.columns.size), np.float32)
        table = tables.table([motions[index] for index in self.models], self.places, self.columns)
        products.times_transposed(histograms, table, rates)
        return rates


def _products(
    tables_of: _Tables, nodes: np.ndarray, vs30: np.ndarray, histograms: np.ndarray
) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
    """For each run of sites between two nodes of Vs30, yield its slice, its curves at both nodes, and the upper
    node's weights.

    The sites must be in the order of their Vs30.
    """
    if nodes.size == 1:
        rates = tables_of.times(histograms, nodes[0])
        yield slice(None), rates, rates, np.zeros(vs30.size, np.float32)
        return
    place = np.interp(np.log(vs30.astype(float)), np.log(nodes.astype(float)), np.arange(nodes.size))
    below, shares = place.astype(int), (place % 1).astype(np.float32)
    # Node k serves the sites just below it, from edges[k], and those just above it, up to edges[k + 2].
    edges = np.searchsorted(below, np.arange(-1, nodes.size + 1))
    from_below = np.empty((0, tables_of.columns.size), np.float32)
    for node in np.flatnonzero(edges[:-2] < edges[2:]):
        first, middle, last = edges[node : node + 3]
        rates = tables_of.times(histograms[first:last], nodes[node])
        yield slice(first, middle), from_below, rates, shares[first:middle]
        from_below = rates[middle - first :]
    yield slice(edges[-2], None), from_below, from_below, shares[edges[-2] :]


def vs30_nodes(groups: list[ModelGroup], vs30: np.ndarray, always: bool) -> np.ndarray:
    """The values of Vs30 at which tables are made. One is enough where Vs30 does not matter, or does not vary."""
    if not any(model.vs30_range for group in groups for model in group.models):
        return np.array([760], np.float32)
    if vs30.min() == vs30.max() and not always:
        return vs30[:1]
    step = groups[0].settings.node_step / (2 if any(group.has_steep_tails for group in groups) else 1)
    return groups[0].cache.get((groups[0].name, len(groups), "vs30"), partial(vs30_axis.nodes, groups, step))
