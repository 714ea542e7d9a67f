"""The fast method. Exceedance depends only on the kind of rupture, one distance and the ground. So each site's rupture
rates are gathered into a histogram over (kind, distance node), and a product with a table gives its curves."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..grids.cache import CACHE_BYTES
from ..kernels import exceedance, products
from . import direct, tables
from .blocks import Blocks
from .branches import Branch, Ruptures
from .direct import Ground
from .histograms import Histograms, Tabled
from .tables import Kind

_WORKING_BYTES = 48e6
"""The most for one table, or for the histograms. Beyond it magnitudes are taken in turns, which repeats work."""


def add_curves(
    branch: Branch,
    blocks: Blocks,
    grounds: Sequence[Ground],
    columns: np.ndarray,
    out: np.ndarray,
    *,
    on_nodes: bool = False,
) -> None:
    """Add the weighted annual rates in some columns to out[ground, site, column], by the quickest sound means.

    `on_nodes` interpolates between the fixed nodes of Vs30 even if all these sites have the same.
    """
    summed, sets = direct.Sum(branch, grounds, columns), []
    for index in branch.parts_near(blocks.vectors):
        for place, ruptures in enumerate(branch.ruptures([index])):
            if ruptures.method == "direct":
                for some in direct.each_pairs(branch, ruptures, blocks.vectors):
                    summed.add(some, ruptures)
            else:
                make = partial(Tabled.of, branch, ruptures)
                sets.append((ruptures, branch.cache.get((branch.name, index, place), make)))
    for kinds in _turns(branch, sets, max(columns.size, out.shape[1])):
        # Histograms are stored in the order of their ground, so that each table meets a slice of them.
        order = np.lexsort([grounds[0][name] for name in ("vs30", *branch.site_parameters)])
        gathered = Histograms(branch, kinds, blocks, np.argsort(order))
        for ruptures, each in sets:
            gathered.add(ruptures, each, summed)
        histograms = gathered.finished()
        for ground, curves in zip(grounds, out):
            runs = list(_alike(branch, ground, order))
            for alike, rows in runs:
                nodes = _vs30_nodes(branch, ground["vs30"][order[rows]], on_nodes)
                tables_of = _Tables(branch, kinds, alike, columns, len(grounds) * len(runs))
                _apply_tables(tables_of, nodes, ground["vs30"], histograms[rows], order[rows], curves)
    summed.add_to(out)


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


def _alike(branch: Branch, ground: Ground, order: np.ndarray) -> Iterator[tuple[dict[str, float], slice]]:
    """The runs of sites in `order` that differ only in Vs30, with their other parameters."""
    parameters = np.column_stack([np.zeros(order.size), *(ground[name][order] for name in branch.site_parameters)])
    parameters = np.nan_to_num(parameters, nan=-1)
    changes = np.flatnonzero((parameters[1:] != parameters[:-1]).any(axis=1)) + 1
    for start, end in itertools.pairwise([0, *changes, order.size]):
        yield {name: float(ground[name][order[start]]) for name in branch.site_parameters}, slice(start, end)


class _Tables(NamedTuple):
    """The tables of some kinds, on grounds that differ only in Vs30."""

    branch: Branch
    kinds: tuple[Kind, ...]
    parameters: dict[str, float]
    columns: np.ndarray
    rivals: int
    """How many such sets want a place in the cache."""

    def at(self, vs30: float, among: int) -> np.ndarray:
        """The table of one Vs30 `among` so many."""
        branch, ground, count = self.branch, self.parameters | {"vs30": vs30}, self.branch.settings.columns.count
        # Tables that cannot all stay in the cache would only push each other out, and the ruptures with them.
        if self.rivals * among * 4 * count * tables.width_of(branch, self.kinds) > 0.5 * CACHE_BYTES:
            return tables.table(branch, self.kinds, ground, self.columns)
        make = partial(tables.table, branch, self.kinds, ground, np.arange(count))
        whole = branch.cache.get((branch.name, self.kinds, str(ground)), make)
        return whole if self.columns.size == count else whole[self.columns]


def _apply_tables(
    tables_of: _Tables, nodes: np.ndarray, vs30: np.ndarray, histograms: np.ndarray, sites: np.ndarray, out: np.ndarray
) -> None:
    """out[sites] += histograms x tables, for sites in the order of their Vs30, which share the tables at its nodes."""
    place = np.interp(np.log(vs30[sites].astype(float)), np.log(nodes.astype(float)), np.arange(nodes.size))
    below, shares = place.astype(int), (place % 1).astype(np.float32)
    # Node k serves the sites just below it, from edges[k], and those just above it, up to edges[k + 2].
    edges = np.searchsorted(below, np.arange(-1, nodes.size + 1))
    used = np.flatnonzero(edges[:-2] < edges[2:])
    from_below = np.empty((0, out.shape[1]), np.float32)
    for node in used:
        first, middle, last = edges[node : node + 3]
        curves = np.empty((last - first, out.shape[1]), np.float32)
        products.times_transposed(histograms[first:last], tables_of.at(float(nodes[node]), used.size), curves)
        exceedance.blend_curves(from_below, curves, shares[first:middle], sites[first:middle], out)
        from_below = curves[middle - first :]
    on_last_node = slice(edges[-2], None)
    exceedance.blend_curves(from_below, from_below, shares[on_last_node], sites[on_last_node], out)


def _vs30_nodes(branch: Branch, vs30: np.ndarray, always: bool) -> np.ndarray:
    """One is enough where Vs30 does not matter, or does not vary."""
    if not any(model.vs30_range for model in branch.models):
        return np.array([760], np.float32)
    if vs30.min() == vs30.max() and not always:
        return vs30[:1]
    return branch.cache.get((branch.name, "vs30"), partial(tables.vs30_nodes, [branch], branch.settings.node_step))
