"""Gathering rupture rates into a histogram over (kind, distance node) for each site."""

import math
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ..kernels import pairs, products, spread
from ..kernels.rows import VECTOR, aligned
from . import direct, tables
from .blocks import Blocks
from .branches import Branch, Ruptures
from .tables import Kind, Sharing

_WALL_MISFIT = 0.001  # in ln Y: a pair whose H a table misses by more is summed directly
_MANY_FRAMES = 32  # with fewer, measuring twins once saves less than sharing out their histogram costs


class Twins(NamedTuple):
    """Shapes that have the same distances, and rates in one proportion everywhere, such as an area's small ruptures."""

    firsts: np.ndarray  # one shape of each family of twins
    rates: np.ndarray  # (frames, families)
    families: np.ndarray  # by shape
    shares: np.ndarray  # of its family's rate


class Tabled(NamedTuple):
    """How tables serve a set of ruptures."""

    sharing: Sharing
    twins: Twins | None
    measured: spread.Ruptures
    """The ruptures as the kernel takes them, with one shape for each family if there are twins."""

    @classmethod
    def of(cls, branch: Branch, ruptures: Ruptures) -> "Tabled":
        shapes, rates, limits = ruptures.shapes, ruptures.rates, ruptures.limits
        if twins := _twins(ruptures):
            shapes, rates, limits = shapes.take(twins.firsts), twins.rates, limits[twins.firsts]
        own, cut = shapes.pieces[branch.distance], shapes.pieces[branch.cut_on]
        east, north, radius = shapes.circles.T
        measured = spread.Ruptures(
            frames=ruptures.frames,
            rates=rates,
            pieces=own.rows,
            first=own.first,
            cut_pieces=cut.rows,
            cut_first=cut.first[:0] if cut is own else cut.first,
            limits=limits,
            circles=shapes.circles,
            extent=float(np.max(np.hypot(east, north) + radius)),
        )
        return cls(tables.sharing(branch, ruptures), twins, measured)


def _twins(ruptures: Ruptures) -> Twins | None:
    if ruptures.method != "table" or len(ruptures.frames) < _MANY_FRAMES:
        return None
    numbers: dict[Hashable, int] = {}
    families = np.empty(ruptures.limits.size, int)
    for shape, limit in enumerate(ruptures.limits):
        pieces = [each.rows[each.first[shape] : each.first[shape + 1]] for each in ruptures.shapes.pieces.values()]
        families[shape] = numbers.setdefault((limit, *(each.tobytes() for each in pieces)), len(numbers))
    if len(numbers) == families.size:
        return None
    totals = ruptures.rates.sum(axis=0, dtype=float)
    shares = (totals / np.bincount(families, totals)[families]).astype(np.float32)
    _, firsts = np.unique(families, return_index=True)
    rates = np.ascontiguousarray(ruptures.rates[:, firsts] / shares[firsts])
    in_proportion = (np.abs(rates[:, families] * shares - ruptures.rates) <= 1e-5 * ruptures.rates).all()
    return Twins(firsts, rates, families, shares) if in_proportion else None


class Histograms:
    """The histograms of some sites, each in its one of `rows`, and after them those of their blocks' probes."""

    def __init__(self, branch: Branch, kinds: tuple[Kind, ...], blocks: Blocks, rows: np.ndarray) -> None:
        self.branch, self.blocks, self.rows = branch, blocks, rows
        self._nodes = branch.nodes.distances().size
        self._starts = {kind: index * self._nodes for index, kind in enumerate(kinds)}
        self._probed = blocks.probed & (blocks.radii * spread.LEAST_REACH < branch.nodes.last)
        lanes = np.arange(spread.LANES) % spread.PROBES
        first_probes = rows.size + (np.cumsum(self._probed) - 1) * spread.PROBES
        self._probe_rows = (first_probes[:, None] + lanes).astype(np.uint32)
        self._site_rows = rows[blocks.members].astype(np.uint32)
        self._values = self._blank(len(kinds) * self._nodes)
        self._by_family: dict[int, np.ndarray] = {}
        self._scratch = spread.Scratch.new()

    def _blank(self, width: int) -> np.ndarray:
        """A row is an odd number of the cache's lines, or all rows would compete for the same few places in it."""
        return aligned(self.rows.size + self._probed.sum() * spread.PROBES, (math.ceil(width / VECTOR) | 1) * VECTOR)

    def add(self, ruptures: Ruptures, each: Tabled, summed: direct.Sum) -> None:
        """Add those of some ruptures that these tables serve. The pairs that no table can serve go to `summed`."""
        if self._starts.keys().isdisjoint(each.sharing.kinds):
            return
        if ruptures.method == "wall":
            return self._add_walled(ruptures, each, summed)
        bases = self._bases(each.sharing)
        shares = each.sharing.shares * (bases >= 0)
        if not each.twins:
            return self._spread(each.measured, spread.Tables(bases, shares), self._values)
        families, count = each.twins.families, each.twins.firsts.size
        if count not in self._by_family:
            self._by_family[count] = self._blank(count * self._nodes)
        own_bases, wanted = np.arange(count)[:, None] * self._nodes, np.zeros((count, 1), np.float32)
        wanted[families[shares.any(axis=1)]] = 1
        self._spread(each.measured, spread.Tables(own_bases, wanted), self._by_family[count])
        shares *= each.twins.shares[:, None]
        products.share_out(self._by_family[count], families * self._nodes, self._nodes, bases, shares, self._values)

    def finished(self) -> np.ndarray:
        """The sites' histograms with the far ruptures interpolated in, shape (sites, tables x distance nodes)."""
        for block in np.flatnonzero(self._probed):
            far = self._values[self._probe_rows[block, 0] :][: spread.PROBES]
            rows = self._site_rows[block, : self.blocks.counts[block]]
            products.add_product(self.blocks.weights[block], far, rows, self._values)
        return self._values[: self.rows.size]

    def _bases(self, sharing: Sharing, *, walled: bool = False) -> np.ndarray:
        """Where each shape's tables start in a histogram; -1 for those of other kinds."""
        starts = [self._starts.get(Kind(kind.quake, kind.keys, walled), -1) for kind in sharing.kinds]
        return np.array(starts)[sharing.indices]

    def _spread(self, ruptures: spread.Ruptures, to: spread.Tables, out: np.ndarray) -> None:
        blocks = self.blocks
        sites = spread.Points(blocks.sites, self._site_rows, out)
        probes = spread.Points(blocks.probes, self._probe_rows, out)
        points = spread.Blocks(sites, probes, blocks.counts, blocks.radii, self._probed)
        spread.spread(ruptures, to, points, self.branch.nodes, self._scratch)

    def _add_walled(self, ruptures: Ruptures, each: Tabled, summed: direct.Sum) -> None:
        """Measure every pair. Where H is faint, share its rate between the tables with no H and with a faint one."""
        branch, out = self.branch, self._values.ravel()
        assert branch.wall_model
        site_starts = self.rows * self._values.shape[1]
        plain, walled = self._bases(each.sharing), self._bases(each.sharing, walled=True)
        for some in direct.each_pairs(branch, ruptures, self.blocks.vectors, {kind.quake for kind in self._starts}):
            (spectrum,) = branch.spectra[some.quake]
            wall_share, misfit = np.empty_like(some.rates), np.empty_like(some.rates)
            wall_term = branch.wall_model.wall_term(spectrum.terms, some.geometry)
            pairs.share_of(tables.faint_wall(spectrum, branch.settings), wall_term, wall_share, misfit)
            strong = misfit > _WALL_MISFIT / branch.settings.tail_sharpness
            if strong.any():
                summed.add(some.take(np.flatnonzero(strong)), ruptures)
            rates = np.where(strong, np.float32(0), some.rates)
            distances, first = some.geometry[branch.distance], site_starts[some.sites]
            for bases, own in ((plain, rates * (1 - wall_share)), (walled, rates * wall_share)):
                spread.spread_pairs(distances, own, first, some.shapes, bases, each.sharing.shares, branch.nodes, out)
