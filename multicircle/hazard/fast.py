"""The fast method. Exceedance depends only on the kind of rupture, one distance and the ground. So each site's rupture
rates are gathered into a histogram over (kind, distance node), and a product with a table gives its curves."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..kernels import exceedance, products
from ..kernels.rows import aligned, padded
from . import direct, tables
from . import vs30 as vs30_axis
from .blocks import Blocks
from .branches import Branch, Ruptures
from .direct import Ground
from .histograms import Histograms, Tabled
from .tables import Kind

_WORKING_BYTES = 48e6
"""The most for one table, or for the histograms. Beyond it magnitudes are taken in turns, which repeats work."""


def curves(
    branches: list[Branch], blocks: Blocks, grounds: Sequence[Ground], columns: np.ndarray, *, on_nodes: bool = False
) -> np.ndarray:
    """The mean annual rates in some columns, by the quickest sound means: (sites, grounds, columns).

    `on_nodes` interpolates between the fixed nodes of Vs30 even if all these sites have the same.
    """
    out = aligned(blocks.vectors.shape[1], len(grounds), columns.size)
    for branch in branches:
        _add_curves(branch, blocks, grounds, columns, on_nodes, out)
    return out


def _add_curves(
    branch: Branch, blocks: Blocks, grounds: Sequence[Ground], columns: np.ndarray, on_nodes: bool, out: np.ndarray
) -> None:
    summed, sets = direct.Sum(branch, grounds, columns), []
    for index in branch.parts_near(blocks.vectors):
        for ruptures, tabled in branch.cache.get((branch.name, index, "fast"), partial(_prepared, branch, index)):
            if tabled:
                sets.append((ruptures, tabled))
            else:
                for some in direct.each_pairs(branch, ruptures, blocks.vectors):
                    summed.add(some, ruptures)
    for kinds in _turns(branch, sets, max(columns.size, len(out))):
        # Histograms are stored in the order of their ground, so that each table meets a slice of them.
        order = np.lexsort([grounds[0][name] for name in ("vs30", *branch.site_parameters)])
        gathered = Histograms(branch, kinds, blocks, np.argsort(order))
        for ruptures, each in sets:
            gathered.add(ruptures, each, summed)
        histograms, places = _in_use(branch, kinds, gathered.finished())
        if not places.size:
            continue
        for index, ground in enumerate(grounds):
            for alike, rows in _alike(branch, ground, order):
                tables_of, vs30 = _Tables(branch, kinds, alike, places, columns), ground["vs30"][order[rows]]
                for run, *between in _products(tables_of, _vs30_nodes(branch, vs30, on_nodes), vs30, histograms[rows]):
                    exceedance.blend_curves(*between, order[rows][run], index, out)
    summed.add_to(out)


def _prepared(branch: Branch, part: int) -> list[tuple[Ruptures, Tabled | None]]:
    return [(each, None if each.method == "direct" else Tabled.of(branch, each)) for each in branch.build(part)]


def _turns(branch: Branch, sets: list[tuple[Ruptures, Tabled]], rows: int) -> Iterator[tuple[Kind, ...]]:
    """The kinds of some sets, in groups of whole magnitudes."""
    kinds = set()
    for ruptures, each in sets:
        kinds.update(each.sharing.kinds)
        if ruptures.method == "wall":
            kinds.update(kind._replace(walled=True) for kind in each.sharing.kinds)
    most = _WORKING_BYTES / (4 * rows * branch.nodes.distances().size)
    turn: list[Kind] = []
    in_order = sorted(kinds, key=lambda kind: (kind.quake.magnitude, str(kind.quake), kind.keys, kind.walled))
    for _, group in itertools.groupby(in_order, lambda kind: kind.quake.magnitude):
        own = list(group)
        if turn and len(turn) + len(own) > most:
            yield tuple(turn)
            turn = []
        turn += own
    if turn:
        yield tuple(turn)


def _in_use(branch: Branch, kinds: tuple[Kind, ...], histograms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The branch's portion of some histograms, at those places where any has a rate, padded to whole vectors."""
    shares = np.tile(branch.portion.shares(branch.nodes.distances()), len(kinds))
    places = np.flatnonzero(histograms[:, : shares.size].any(axis=0) & (shares > 0))
    with_padding = padded(places)
    used = np.take(histograms, with_padding, axis=1, out=aligned(len(histograms), with_padding.size), mode="clip")
    used *= np.pad(shares[places], (0, with_padding.size - places.size))
    return used, with_padding


def _alike(branch: Branch, ground: Ground, order: np.ndarray) -> Iterator[tuple[dict[str, float], slice]]:
    """The runs of sites in `order` that differ only in Vs30, with their other parameters."""
    if not branch.site_parameters:
        yield {}, slice(None)
        return
    parameters = np.nan_to_num(np.column_stack([ground[name][order] for name in branch.site_parameters]), nan=-1)
    changes = np.flatnonzero((parameters[1:] != parameters[:-1]).any(axis=1)) + 1
    for start, end in itertools.pairwise([0, *changes, order.size]):
        yield {name: float(ground[name][order[start]]) for name in branch.site_parameters}, slice(start, end)


class _Tables(NamedTuple):
    """The tables of some kinds, on grounds that differ only in Vs30."""

    branch: Branch
    kinds: tuple[Kind, ...]
    parameters: dict[str, float]
    places: np.ndarray
    columns: np.ndarray

    def times(self, histograms: np.ndarray, vs30: float) -> np.ndarray:
        """Multiply histograms by the table for one Vs30, which gives curves.

        Only the motions are cached: they are small, and a table is quickly made from them.
        """
        branch, ground = self.branch, self.parameters | {"vs30": float(vs30)}
        key = branch.name, branch.nodes, self.kinds, str(ground)
        motions = branch.cache.get(key, partial(tables.motions, branch, self.kinds, ground))
        rates = np.empty((len(histograms), self.columns.size), np.float32)
        products.times_transposed(histograms, tables.table(motions, self.places, self.columns), rates)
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


def _vs30_nodes(branch: Branch, vs30: np.ndarray, always: bool) -> np.ndarray:
    """The values of Vs30 at which tables are made. One is enough where Vs30 does not matter, or does not vary."""
    if not any(model.vs30_range for model in branch.models):
        return np.array([760], np.float32)
    if vs30.min() == vs30.max() and not always:
        return vs30[:1]
    step = branch.settings.node_step / (2 if branch.has_steep_tails else 1)
    return branch.cache.get((branch.name, "vs30"), partial(vs30_axis.nodes, [branch], step))
