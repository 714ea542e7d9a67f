"""The fast method. Exceedance depends only on the kind of rupture, one distance and the ground. So each site's rupture
rates are gathered into a histogram over (table, distance node), and a product with a table gives its curves."""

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
"""The most for one table, or for the histograms. Beyond it magnitudes are taken in batches, which repeats work."""


def hazard_curves(
    groups: list[ModelGroup],
    blocks: Blocks,
    cases: Sequence[Case],
    columns: np.ndarray,
    *,
    on_nodes: bool = False,
) -> np.ndarray:
    """The mean annual rates in some columns, by the quickest sound means: (sites, cases, columns).

    `on_nodes` interpolates between the fixed nodes of Vs30 even if all these sites have the same.
    """
    out = aligned(blocks.vectors.shape[1], len(cases), columns.size)
    for group in groups:
        _add_curves(group, blocks, cases, columns, on_nodes, out)
    return out


def _add_curves(
    group: ModelGroup,
    blocks: Blocks,
    cases: Sequence[Case],
    columns: np.ndarray,
    on_nodes: bool,
    out: np.ndarray,
) -> None:
    summed, sets = direct.Sum(group, cases, columns), []
    for ruptures, tabled in ruptures_near(group, blocks.vectors):
        if tabled:
            sets.append((ruptures, tabled))
        else:
            for pairs in direct.pairs_in_reach(group, ruptures, blocks.vectors):
                summed.add(pairs, ruptures)
    for table_keys in _magnitude_batches(group, sets, max(columns.size, len(out))):
        # Histograms are stored in the order of their ground, so that each table meets a slice of them.
        order = np.lexsort([cases[0].ground[name] for name in ("vs30", *group.site_parameters)])
        gathered = Histograms(group, table_keys, blocks, np.argsort(order))
        for ruptures, tabled in sets:
            gathered.add(ruptures, tabled, summed)
        histograms, places = _in_use(group, table_keys, gathered.finished())
        if not places.size:
            continue
        for index, (ground, member) in enumerate(cases):
            for alike, rows in _alike(group, ground, order) if (models := group.places_of(member)) else ():
                tables_of = _Tables(group, models, table_keys, alike, places, columns)
                vs30 = ground["vs30"][order[rows]]
                for run, *between in _products(tables_of, _vs30_nodes(group, vs30, on_nodes), vs30, histograms[rows]):
                    exceedance.blend_curves(*between, order[rows][run], index, out)
    summed.add_to(out)


def ruptures_near(group: ModelGroup, sites: np.ndarray) -> Iterator[tuple[Ruptures, TabledRuptures | None]]:
    """The sets of ruptures in reach of some unit vectors, each with how tables serve it, if they do."""
    for part in group.parts_near(sites):
        yield from group.cache.get((group.name, part), partial(_prepared, group, part))


def _prepared(group: ModelGroup, part: int) -> list[tuple[Ruptures, TabledRuptures | None]]:
    return [
        (ruptures, None if ruptures.method == "direct" else TabledRuptures.of(group, ruptures))
        for ruptures in group.build(part)
    ]


def _magnitude_batches(
    group: ModelGroup, sets: list[tuple[Ruptures, TabledRuptures]], rows: int
) -> Iterator[tuple[TableKey, ...]]:
    """The keys of the tables that some sets of ruptures need, in groups of whole magnitudes."""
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
    if batch:
        yield tuple(batch)


def _in_use(
    group: ModelGroup, table_keys: tuple[TableKey, ...], histograms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The group's band of some histograms, at those places where any has a rate, padded to whole vectors."""
    shares = np.tile(group.band.shares(group.nodes.distances()), len(table_keys))
    places = np.flatnonzero(histograms[:, : shares.size].any(axis=0) & (shares > 0))
    with_padding = padded(places)
    used = np.take(histograms, with_padding, axis=1, out=aligned(len(histograms), with_padding.size), mode="clip")
    used *= np.pad(shares[places], (0, with_padding.size - places.size))
    return used, with_padding


def _alike(group: ModelGroup, ground: SiteValues, order: np.ndarray) -> Iterator[tuple[dict[str, float], slice]]:
    """The runs of sites in `order` that differ only in Vs30, with their other parameters."""
    if not group.site_parameters:
        yield {}, slice(None)
        return
    parameters = np.nan_to_num(np.column_stack([ground[name][order] for name in group.site_parameters]), nan=-1)
    changes = np.flatnonzero((parameters[1:] != parameters[:-1]).any(axis=1)) + 1
    for start, end in itertools.pairwise([0, *changes, order.size]):
        yield {name: float(ground[name][order[start]]) for name in group.site_parameters}, slice(start, end)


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


def _vs30_nodes(group: ModelGroup, vs30: np.ndarray, always: bool) -> np.ndarray:
    """The values of Vs30 at which tables are made. One is enough where Vs30 does not matter, or does not vary."""
    if not any(model.vs30_range for model in group.models):
        return np.array([760], np.float32)
    if vs30.min() == vs30.max() and not always:
        return vs30[:1]
    step = group.settings.node_step / (2 if group.has_steep_tails else 1)
    return group.cache.get((group.name, "vs30"), partial(vs30_axis.nodes, [group], step))
