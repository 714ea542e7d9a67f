"""Sharing each rupture's rate among nodes of distance, in a histogram for every site."""

from typing import NamedTuple

import numpy as np

from .jit import inline, light_kernel
from .pairs import CHUNK, Offsets, RuptureArrays, distances_to, is_beyond, is_within, rates_of, whole_vectors
from .vecmath import ONE, ZERO, Real, add_cubic, clip, f32, i32, larger, smaller


class Nodes(NamedTuple):
    """The distances at which tables are made: even in (R + offset)^(1/4), along which ln Y falls about evenly."""

    first: Real
    """The km within which the motion is constant. The nodes start there, so that no cubic straddles the kink."""
    last: Real
    """The km beyond which nothing counts."""
    offset: Real
    per_step: Real
    """The inverse of their spacing."""

    def distances(self) -> np.ndarray:
        first_root = np.sqrt(np.sqrt(self.first + self.offset))
        steps = ((self.last + self.offset) ** 0.25 - first_root) * self.per_step
        count = max(4, int(steps + 0.01) + 3)  # cubic weights reach two nodes beyond the last distance
        return ((first_root + np.arange(count) / self.per_step) ** 4 - self.offset).clip(self.first).astype(f32)


class TableShares(NamedTuple):
    """The tables that serve each shape."""

    kind: int
    """Which of the ruptures' distances they are by."""
    bases: np.ndarray  # (shapes, tables): where in a histogram the nodes of each start
    shares: np.ndarray  # (shapes, tables): of the shape's rate


class Scratch(NamedTuple):
    """Spare rows, each a chunk long, since the kernel allocates nothing."""

    distances: np.ndarray
    cut_distances: np.ndarray
    fractions: np.ndarray
    amounts: np.ndarray
    starts: np.ndarray
    places: np.ndarray
    kept: np.ndarray

    @classmethod
    def new(cls) -> "Scratch":
        return cls(*np.zeros((4, CHUNK), f32), *np.zeros((3, CHUNK), np.uint32))


@inline
def _node_of(distance: Real, nodes: Nodes) -> tuple[Real, Real]:
    """The first of the four nodes round a distance, and how many steps beyond it the distance lies."""
    root = np.sqrt(np.sqrt(clip(distance, nodes.first, nodes.last) + nodes.offset))
    steps = (root - np.sqrt(np.sqrt(nodes.first + nodes.offset))) * nodes.per_step
    node = i32(larger(ZERO, steps - ONE))
    return node, steps - f32(node)


@light_kernel
def spread(
    ruptures: RuptureArrays,
    tables: TableShares,
    offsets: Offsets,
    count: int,
    nodes: Nodes,
    rows: np.ndarray,
    scratch: Scratch,
    histograms: np.ndarray,
) -> None:
    """Add the ruptures to the histogram of each offset's site, which is in its one of `rows`."""
    fractions, starts, places = scratch.fractions, scratch.starts, scratch.places
    for chunk in range((count + CHUNK - 1) // CHUNK):
        size = min(CHUNK, count - chunk * CHUNK)
        lanes, sites = whole_vectors(size), offsets.sites[chunk * CHUNK :]
        distances, amounts = scratch.distances[:lanes], scratch.amounts[:lanes]
        cut = scratch.cut_distances[:lanes] if tables.kind else distances
        for i in range(lanes):
            starts[i] = rows[sites[i]] * histograms.shape[1]
        for shape in range(ruptures.limits.size):
            limit, share = ruptures.limits[shape], ZERO
            for table in range(tables.shares.shape[1]):
                share += tables.shares[shape, table]
            if share == 0 or is_beyond(smaller(limit, nodes.last), offsets.circles[chunk], ruptures.circles[shape]):
                continue
            if not rates_of(ruptures, shape, offsets, chunk, amounts):
                continue
            is_cut = not tables.kind or not is_within(limit, offsets.circles[chunk], ruptures.circles[shape])
            for step in range(2 if tables.kind and is_cut else 1):
                distances_to(ruptures, 0 if step else tables.kind, shape, offsets, chunk, cut if step else distances)
            for i in range(lanes):
                node, fractions[i] = _node_of(distances[i], nodes)
                places[i] = i32(starts[i]) + node
                amounts[i] *= ONE if ((cut[i] <= limit) | (not is_cut)) & (distances[i] <= nodes.last) else ZERO
            _share_out(tables, shape, size, scratch, histograms)


@inline
def _share_out(tables: TableShares, shape: int, size: int, scratch: Scratch, histograms: np.ndarray) -> None:
    """Add a chunk's amounts to their places. Those that are 0 are passed over, if they are enough to repay it."""
    amounts, places, fractions, kept = scratch.amounts, scratch.places, scratch.fractions, scratch.kept
    pairs = i32(0)
    for i in range(whole_vectors(size)):
        pairs = i32(pairs + i32(amounts[i] != 0))
    is_sparse, listed = 4 * pairs < 3 * size, np.uint32(0)
    if is_sparse:
        for i in range(size):
            kept[listed] = i
            listed = np.uint32(listed + (amounts[i] != 0))
    for table in range(tables.shares.shape[1]):
        share, base = tables.shares[shape, table], tables.bases[shape, table]
        if share > 0 and is_sparse:
            for k in range(listed):
                add_cubic(histograms, base + places[kept[k]], fractions[kept[k]], share * amounts[kept[k]])
        elif share > 0:
            for i in range(size):
                add_cubic(histograms, base + places[i], fractions[i], share * amounts[i])
