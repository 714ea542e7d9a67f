"""Gathering rupture rates into a histogram over (table, distance node) for each site."""

import math
from typing import NamedTuple

import numpy as np

from ...kernels import pairs, products, spread
from ...kernels.rows import VECTOR, aligned
from ...kernels.spread_singly import spread_singly
from ...sources.pieces import alike_rows
from .. import direct
from ..model_groups import ModelGroup, Ruptures
from . import tables
from .blocks import Blocks
from .tables import Sharing, TableKey

_WALL_MISFIT = 0.001  # in ln Y: a pair whose H a table misses by more is summed directly
_MANY_FRAMES = 32  # with fewer, measuring twins once saves less than sharing out their histogram costs


class Twins(NamedTuple):
    """Shapes that have the same distances, and rates in one proportion everywhere, such as an area's small ruptures."""

    firsts: np.ndarray  # one shape of each family of twins
    rates: np.ndarray  # (frames or 1, families)
    families: np.ndarray  # by shape
    shares: np.ndarray  # of its family's rate


class TabledRuptures(NamedTuple):
    """How tables serve a set of ruptures."""

    sharing: Sharing
    twins: Twins | None
    measured: spread.RuptureArrays
    """The ruptures as the kernel takes them, with one shape for each family if there are twins."""

    @classmethod
    def of(cls, group: ModelGroup, ruptures: Ruptures) -> "TabledRuptures":
        shapes, rates, limits = ruptures.shapes, ruptures.rates, ruptures.limits
        if twins := _twins(ruptures):
            shapes, rates, limits = shapes.take(twins.firsts), twins.rates, limits[twins.firsts]
        measured_to, cut = shapes.pieces[group.distance], shapes.pieces[group.cut_on]
        east, north, radius = shapes.circles.T
        measured = spread.RuptureArrays(
            frames=ruptures.frames,
            rates=rates,
            weights=ruptures.weights,
            pieces=measured_to.rows,
            first=measured_to.first,
            cut_pieces=cut.rows,
            cut_first=cut.first[:0] if cut is measured_to else cut.first,
            limits=limits,
            circles=shapes.circles,
            extent=float(np.max(np.hypot(east, north) + radius)),
        )
        return cls(tables.sharing(group, ruptures), twins, measured)


def _twins(ruptures: Ruptures) -> Twins | None:
    if ruptures.method == "wall" or len(ruptures.frames) < _MANY_FRAMES:
        return None
    as_measured = [ruptures.limits, *(pieces.as_table() for pieces in ruptures.shapes.pieces.values())]
    firsts, families = alike_rows(np.column_stack(as_measured))
    if firsts.size == families.size:
        return None
    totals = ruptures.rates.sum(axis=0, dtype=float)
    shares = (totals / np.bincount(families, totals)[families]).astype(np.float32)
    rates = np.ascontiguousarray(ruptures.rates[:, firsts] / shares[firsts])
    in_proportion = (np.abs(rates[:, families] * shares - ruptures.rates) <= 1e-5 * ruptures.rates).all()
    return Twins(firsts, rates, families, shares) if in_proportion else None


class Histograms:
    """The histograms of some sites, each in its one of `rows`, and after them those of their blocks' probes."""

    def __init__(self, group: ModelGroup, table_keys: tuple[TableKey, ...], blocks: Blocks, rows: np.ndarray) -> None:
        self.group, self.blocks, self.rows = group, blocks, rows
        self._nodes = group.nodes.distances().size
        self._starts = {table_key: index * self._nodes for index, table_key in enumerate(table_keys)}
        self._probed = blocks.probed & (blocks.radii * spread.LEAST_REACH < group.nodes.last)
        lanes = np.arange(spread.LANES) % spread.PROBES
        first_probes = rows.size + (np.cumsum(self._probed) - 1) * spread.PROBES
        self._probe_rows = (first_probes[:, None] + lanes).astype(np.uint32)
        self._site_rows = rows[blocks.members].astype(np.uint32)
        self._values = self._blank(len(table_keys) * self._nodes)
        self._by_family: dict[int, np.ndarray] = {}
        self._scratch = spread.Scratch.new()

    def _blank(self, width: int) -> np.ndarray:
        """A row is an odd number of the cache's lines, or all rows would compete for the same few places in it."""
        return aligned(self.rows.size + self._probed.sum() * spread.PROBES, (math.ceil(width / VECTOR) | 1) * VECTOR)

    def add(self, ruptures: Ruptures, tabled: TabledRuptures, summed: direct.Sum) -> None:
        """Add those of some ruptures that these tables serve. The pairs that no table can serve go to `summed`."""
        if self._starts.keys().isdisjoint(tabled.sharing.table_keys):
            return
        if ruptures.method == "wall":
            return self._add_walled(ruptures, tabled, summed)
        bases = self._bases(tabled.sharing)
        shares = tabled.sharing.shares * (bases >= 0)
        if not tabled.twins:
            return self._spread(tabled.measured, spread.TableShares(bases, shares), self._values)
        families, count = tabled.twins.families, tabled.twins.firsts.size
        if count not in self._by_family:
            self._by_family[count] = self._blank(count * self._nodes)
        family_bases, wanted = np.arange(count)[:, None] * self._nodes, np.zeros((count, 1), np.float32)
        wanted[families[shares.any(axis=1)]] = 1
        self._spread(tabled.measured, spread.TableShares(family_bases, wanted), self._by_family[count])
        shares *= tabled.twins.shares[:, None]
        products.share_out(self._by_family[count], families * self._nodes, self._nodes, bases, shares, self._values)

    def finished(self) -> np.ndarray:
        """The sites' histograms with the far ruptures interpolated in, shape (sites, tables x distance nodes)."""
        for block in np.flatnonzero(self._probed):
            far = self._values[self._probe_rows[block, 0] :][: spread.PROBES]
            rows = self._site_rows[block, : self.blocks.counts[block]]
            products.add_product(self.blocks.weights[block], far, rows, self._values)
        return self._values[: self.rows.size]

    def _bases(self, sharing: Sharing, *, walled: bool = False) -> np.ndarray:
        """Where each shape's tables start in a histogram; -1 for those that are not in this batch."""
        starts = [
            self._starts.get(TableKey(table_key.quake, table_key.keys, walled), -1) for table_key in sharing.table_keys
        ]
        return np.array(starts)[sharing.indices]

    def _spread(self, ruptures: spread.RuptureArrays, to: spread.TableShares, out: np.ndarray) -> None:
        blocks = self.blocks
        sites = spread.Points(blocks.sites, self._site_rows, out)
        probes = spread.Points(blocks.probes, self._probe_rows, out)
        points = spread.BlockArrays(sites, probes, blocks.counts, blocks.radii, self._probed)
        if not blocks.are_few:
            spread.spread(ruptures, to, points, self.group.nodes, self._scratch)
        else:
            few = spread.Points(blocks.vectors, self.rows, out)
            spread_singly(ruptures, to, few, self.group.nodes, self._scratch)

    def _add_walled(self, ruptures: Ruptures, tabled: TabledRuptures, summed: direct.Sum) -> None:
        """Measure every pair. Where H is faint, share its rate between the tables with no H and with a faint one."""
        group, out = self.group, self._values.ravel()
        assert group.wall_model
        site_starts = self.rows * self._values.shape[1]
        plain, walled = self._bases(tabled.sharing), self._bases(tabled.sharing, walled=True)
        for batch in direct.pairs_in_reach(
            group, ruptures, self.blocks.vectors, {table_key.quake for table_key in self._starts}
        ):
            (spectrum,) = group.spectra[batch.quake]
            wall_share, misfit = np.empty_like(batch.rates), np.empty_like(batch.rates)
            wall_term = group.wall_model.wall_term(spectrum.terms, batch.geometry)
            pairs.share_of(tables.faint_wall(spectrum, group.settings), wall_term, wall_share, misfit)
            strong = misfit > _WALL_MISFIT / group.settings.tail_sharpness
            if strong.any():
                summed.add(batch.take(np.flatnonzero(strong)), ruptures)
            rates = np.where(strong, np.float32(0), batch.rates)
            distances, first = batch.geometry[group.distance], site_starts[batch.sites]
            for bases, shared_rates in ((plain, rates * (1 - wall_share)), (walled, rates * wall_share)):
                spread.spread_pairs(
                    distances, shared_rates, first, batch.shapes, bases, tabled.sharing.shares, group.nodes, out
                )
