"""The fast method. Exceedance depends only on the kind of rupture, one distance and the ground. So each site's rupture
rates are gathered into a histogram over (kind, distance node), and a product with a table gives its curves."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..kernels import exceedance, pairs, products, spread
from . import direct, tables
from .blocks import Blocks
from .branches import Branch, Ruptures
from .cache import CACHE_BYTES
from .direct import Ground
from .tables import Kind, Sharing

_WORKING_BYTES = 48e6
"""The most for one table, or for the histograms. Beyond it magnitudes are taken in turns, which repeats work."""
_WALL_MISFIT = 0.001  # in ln Y: a pair whose H a table misses by more is summed directly


class _Set(NamedTuple):
    ruptures: Ruptures
    sharing: Sharing


def add_curves(
    branch: Branch, parts: list[int], blocks: Blocks, grounds: Sequence[Ground], columns: np.ndarray, out: np.ndarray
) -> None:
    """Add the weighted annual rates in some columns to out[ground, site, column], by the quickest sound means."""
    summed, sets = direct.Sum(branch, grounds, columns), []
    for index in parts:
        for place, ruptures in enumerate(branch.ruptures([index])):
            if ruptures.method == "direct":
                for some in direct.each_pairs(branch, ruptures, blocks.vectors):
                    summed.add(some, ruptures)
            else:
                sharing = branch.cache.get((branch.name, index, place), partial(tables.sharing, branch, ruptures))
                sets.append(_Set(ruptures, sharing))
    for kinds in _turns(branch, sets, max(columns.size, out.shape[1])):
        # Histograms are stored in the order of their ground, so that each table meets a slice of them.
        order = np.lexsort([grounds[0][name] for name in ("vs30", *branch.site_parameters)])
        histograms = _histograms(branch, sets, kinds, blocks, np.argsort(order), summed)
        for ground, curves in zip(grounds, out):
            _apply_tables(branch, kinds, histograms, order, ground, columns, curves)
    summed.add_to(out)


def _turns(branch: Branch, sets: list[_Set], rows: int) -> Iterator[tuple[Kind, ...]]:
    """The kinds of some sets, in groups of whole magnitudes."""
    kinds = set()
    for ruptures, sharing in sets:
        kinds.update(sharing.kinds)
        if ruptures.method == "wall":
            kinds.update(kind._replace(walled=True) for kind in sharing.kinds)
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


def _histograms(
    branch: Branch, sets: list[_Set], kinds: tuple[Kind, ...], blocks: Blocks, rows: np.ndarray, summed: direct.Sum
) -> np.ndarray:
    """Shape (sites, kinds x distance nodes), with each site in its one of `rows`."""
    width, count = tables.width_of(branch, kinds), blocks.counts.size
    nodes = branch.nodes.distances().size
    starts = {kind: index * nodes for index, kind in enumerate(kinds)}
    near = np.zeros((rows.size, width), np.float32)
    far = np.zeros((count, spread.PROBES, width), np.float32)
    probe_rows = np.arange(count)[:, None] * spread.PROBES + np.arange(spread.LANES) % spread.PROBES
    points = spread.Blocks(
        sites=spread.Points(blocks.sites, (rows[blocks.members] * width).astype(np.uint32), near.ravel()),
        probes=spread.Points(blocks.probes, (probe_rows * width).astype(np.uint32), far.ravel()),
        counts=blocks.counts,
        radii=blocks.radii,
        probed=blocks.probed,
    )
    for each in sets:
        if starts.keys().isdisjoint(each.sharing.kinds):
            continue
        if each.ruptures.method == "wall":
            _spread_walled(branch, each, starts, blocks.vectors, rows * width, near.ravel(), summed)
        else:
            spread.spread(_for_kernel(branch, each, starts), points, branch.nodes)
    for block in np.flatnonzero(blocks.probed):
        products.add_product(
            blocks.weights[block], far[block], rows[blocks.members[block, : blocks.counts[block]]], near
        )
    return near


def _bases(sharing: Sharing, starts: dict[Kind, int], *, walled: bool = False) -> np.ndarray:
    """Where each shape's tables start in a histogram; -1 for those of another turn."""
    return np.array([starts.get(kind._replace(walled=walled), -1) for kind in sharing.kinds])[sharing.indices]


def _for_kernel(branch: Branch, each: _Set, starts: dict[Kind, int]) -> spread.Ruptures:
    ruptures, bases = each.ruptures, _bases(each.sharing, starts)
    shares = each.sharing.shares * (bases >= 0)
    own, cut = ruptures.shapes.pieces[branch.distance], ruptures.shapes.pieces[branch.cut_on]
    east, north, radius = ruptures.shapes.circles.T
    return spread.Ruptures(
        frames=ruptures.frames,
        rates=ruptures.rates,
        pieces=own.rows,
        first=own.first,
        cut_pieces=cut.rows,
        cut_first=cut.first[:0] if cut is own else cut.first,
        limits=np.where(shares.any(axis=1), ruptures.limits, np.float32(-np.inf)),
        circles=ruptures.shapes.circles,
        reach=float(np.max(np.hypot(east, north) + radius + ruptures.limits)),
        bases=bases,
        shares=shares,
    )


def _spread_walled(
    branch: Branch,
    each: _Set,
    starts: dict[Kind, int],
    sites: np.ndarray,
    site_starts: np.ndarray,
    out: np.ndarray,
    summed: direct.Sum,
) -> None:
    """Measure every pair. Where H is faint, share its rate between the tables with no H and with a faint one."""
    assert branch.wall_model
    plain, walled = _bases(each.sharing, starts), _bases(each.sharing, starts, walled=True)
    for some in direct.each_pairs(branch, each.ruptures, sites, {kind.quake for kind in starts}):
        (spectrum,) = branch.spectra[some.quake]
        wall_share, misfit = np.empty_like(some.rates), np.empty_like(some.rates)
        wall_term = branch.wall_model.wall_term(spectrum.terms, some.geometry)
        pairs.share_of(tables.faint_wall(spectrum), wall_term, wall_share, misfit)
        strong = misfit > _WALL_MISFIT
        if strong.any():
            summed.add(some.take(np.flatnonzero(strong)), each.ruptures)
        rates = np.where(strong, np.float32(0), some.rates)
        distances, first = some.geometry[branch.distance], site_starts[some.sites]
        for bases, own in ((plain, rates * (1 - wall_share)), (walled, rates * wall_share)):
            spread.spread_pairs(distances, own, first, some.shapes, bases, each.sharing.shares, branch.nodes, out)


def _apply_tables(
    branch: Branch,
    kinds: tuple[Kind, ...],
    histograms: np.ndarray,
    order: np.ndarray,
    ground: Ground,
    columns: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[order] += histograms x tables. Sites that differ only in Vs30 share the tables at its nodes."""
    parameters = np.column_stack([np.zeros(order.size), *(ground[name][order] for name in branch.site_parameters)])
    parameters = np.nan_to_num(parameters, nan=-1)
    changes = np.flatnonzero((parameters[1:] != parameters[:-1]).any(axis=1)) + 1
    for start, end in itertools.pairwise([0, *changes, order.size]):
        sites = order[start:end]
        alike = {name: float(ground[name][sites[0]]) for name in branch.site_parameters}
        vs30 = ground["vs30"][sites].astype(float)
        nodes = _vs30_nodes(branch, vs30)
        place = np.interp(np.log(vs30), np.log(nodes.astype(float)), np.arange(nodes.size))
        below, shares = place.astype(int), (place % 1).astype(np.float32)
        # Node k serves the sites just below it, from edges[k], and those just above it, up to edges[k + 2].
        edges = np.searchsorted(below, np.arange(-1, nodes.size + 1))
        used = np.flatnonzero(edges[:-2] < edges[2:])
        # Tables that cannot all stay in the cache would only push each other out, and the ruptures with them.
        keep = (1 + changes.size) * used.size * columns.size * histograms[0].nbytes < 0.8 * CACHE_BYTES

        from_below = np.empty((0, columns.size), np.float32)
        for node in used:
            first, middle, last = edges[node : node + 3]
            own = alike | {"vs30": float(nodes[node])}
            make = partial(tables.table, branch, kinds, own, columns)
            table = branch.cache.get((branch.name, kinds, str(own), columns.tobytes()), make) if keep else make()
            curves = np.empty((last - first, columns.size), np.float32)
            products.times_transposed(histograms[start + first : start + last], table, curves)
            exceedance.blend_curves(from_below, curves, shares[first:middle], sites[first:middle], out)
            from_below = curves[middle - first :]
        on_last_node = slice(edges[-2], None)
        exceedance.blend_curves(from_below, from_below, shares[on_last_node], sites[on_last_node], out)


def _vs30_nodes(branch: Branch, vs30: np.ndarray) -> np.ndarray:
    """One is enough where Vs30 does not matter, or does not vary."""
    if not any(model.vs30_range for model in branch.models):
        return np.array([760], np.float32)
    if vs30.min() == vs30.max():
        return vs30[:1]
    return branch.cache.get((branch.name, "vs30"), partial(tables.vs30_nodes, branch, branch.settings.node_step))
