"""A term's ruptures as arrays, and their pairs with the sites that are in reach."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...errors import report_step
from ...kernels import pairs as kernels
from ...kernels.gc2 import SEGMENT_SIZE
from ...kernels.pairs import CHUNK, STRETCH, Offsets, Reach, RuptureArrays
from ...sources.parts import Part, RuptureSet, SourceRuptures
from ...sources.pieces import SEGMENT_DISTANCES
from ..members import Quake
from ..terms import Reading, Term
from .query import Query

_OFFSETS = 16_384  # at a time: enough to hide Python's overhead, few enough to stay in the processor's cache
_PAIRS = 131_072  # likewise
_NO_SEGMENTS = np.empty((0, SEGMENT_SIZE), np.float32), np.empty(0, np.int64)
REPEATS = "repeats"
"""The name of each value of a pair that is one of `RuptureSet.repeats`."""


class Ruptures(NamedTuple):
    """A set of ruptures as the kernels take it, with its shapes in the order of their quakes."""

    arrays: RuptureArrays
    names: tuple[str, ...]
    """Those of the values of a pair, before its rate."""
    quakes: list[Quake]
    quake_of_shape: np.ndarray
    last_shapes: np.ndarray  # by quake
    extent: float  # km from a frame's origin that hold all the shapes
    bins: np.ndarray  # by shape, among its source's magnitudes
    local_rates: np.ndarray
    owners: np.ndarray  # by frame, among its source's ids

    def parameter(self, name: str) -> np.ndarray:
        return self.arrays.parameters[self.names.index(name) - len(self.names)]

    def only(self, mask: np.ndarray) -> "Ruptures":
        """The ruptures in a mask that broadcasts to (frames, shapes)."""
        rates = self.arrays.rates * mask
        limits = np.where(rates.any(axis=0), self.arrays.limits, np.float32(-1))
        return self._replace(arrays=self.arrays._replace(rates=rates, limits=limits))


def packed(built: RuptureSet, magnitudes: np.ndarray, reading: Reading) -> Ruptures | None:
    """None if no rupture has both a rate and a maximum distance."""
    shapes, limits = built.shapes, reading.max_distance.at(magnitudes[built.shapes.bins])
    distinct, of_shape = np.unique(shapes.rakes, return_inverse=True)
    rakes = np.array([reading.rakes[rake] for rake in distinct.tolist()])[of_shape]
    kept = np.flatnonzero(built.rates.any(axis=0) & (limits >= 0))
    if not kept.size:
        return None
    kept = kept[np.lexsort([rakes[kept], shapes.bins[kept]])]
    shapes, rakes = shapes.take(kept), rakes[kept]
    is_last = np.append((np.diff(shapes.bins) != 0) | (np.diff(rakes) != 0), True)

    pieces = [shapes.pieces[name] for name in reading.to_pieces]
    starts = np.cumsum([0, *(len(piece.rows) for piece in pieces[:-1])])
    across = [name for name in shapes.pieces if name in SEGMENT_DISTANCES]
    parameters = [*shapes.parameters.values(), *(() if built.repeats is None else built.repeats[kept].T)]
    names = *reading.to_pieces, *across, *map(SEGMENT_DISTANCES.__getitem__, across), *shapes.parameters
    segments, first_segment = shapes.pieces[across[0]] if across else _NO_SEGMENTS
    arrays = RuptureArrays(
        frames=np.ascontiguousarray(built.frames),
        rates=np.ascontiguousarray(built.rates[:, kept], np.float32),
        weights=np.ones(len(built.frames), np.float32) if built.weights is None else built.weights.astype(np.float32),
        pieces=np.concatenate([piece.rows for piece in pieces]),
        first=np.array([start + ragged.first for start, ragged in zip(starts, pieces)]),
        segments=np.ascontiguousarray(segments),
        first_segment=first_segment,
        parameters=np.array(parameters, np.float32).reshape(-1, kept.size),
        limits=limits[kept],
        circles=shapes.circles,
    )
    east, north, radius, _ = shapes.circles.T
    return Ruptures(
        arrays=arrays,
        names=(*names, *[REPEATS] * (len(parameters) - len(shapes.parameters))),
        quakes=list(map(Quake, magnitudes[shapes.bins[is_last]].tolist(), rakes[is_last].tolist())),
        quake_of_shape=is_last.cumsum() - is_last,
        last_shapes=np.flatnonzero(is_last),
        extent=float(np.max(np.hypot(east, north) + radius)),
        bins=shapes.bins,
        local_rates=built.local_rates,
        owners=built.sources,
    )


class NearPart(NamedTuple):
    source: SourceRuptures
    part: Part
    sets: list[Ruptures]
    shares: np.ndarray
    """The share of its rates that the term has at each site."""


def parts_near(term: Term, query: Query) -> Iterator[NearPart]:
    """The parts of a term that may be in reach of a query's sites. They are built unless the cache has them."""
    blocks, entries = query.blocks, query.entries_of(term)
    for done, (entry, shares) in enumerate(entries):
        if query.size <= kernels.BLOCK:  # so few may lie far apart, and no tile will be finished for a while
            circles = query.sites[shares > 0], np.zeros(np.count_nonzero(shares))
            report_step("faults or areas %s: %d of %d", term.band, done + 1, len(entries))
        else:
            has_any = np.maximum.reduceat(shares, blocks.firsts[:-1]) > 0
            circles = blocks.centres[has_any], blocks.radii[has_any]
        for part in entry.source.parts_within(term.pair_reach, *circles):
            sets = term.shared.ruptures.get((part, term.reading), partial(_built, entry.source, part, term.reading))
            yield NearPart(entry.source, part, sets, shares)


def _built(source: SourceRuptures, part: Part, reading: Reading) -> list[Ruptures]:
    sets = (packed(built, source.magnitudes, reading) for built in part.ruptures(reading.view))
    return [ruptures for ruptures in sets if ruptures]


class SiteOffsets(NamedTuple):
    offsets: Offsets
    size: int

    @classmethod
    def at(cls, x: np.ndarray, y: np.ndarray, frames: np.ndarray | int, sites: np.ndarray) -> "SiteOffsets":
        offsets = Offsets.new(x.size)
        for stored, values in zip(offsets, (x, y, 1, frames, sites)):
            stored[: x.size] = values
        kernels.enclose(offsets, x.size)
        return cls(offsets, x.size)


def located(
    frames: np.ndarray, weights: np.ndarray, km: float, query: Query, shares: np.ndarray
) -> Iterator[SiteOffsets]:
    """The offsets of the sites with a share that are within some km of some frames. Each batch overwrites the last."""
    offsets, position = Offsets.new(min(_OFFSETS, len(frames) * query.size + kernels.BLOCK)), 0
    while position < len(frames) * query.blocks.radii.size:
        count, position = kernels.locate(frames, weights, query.blocks, shares, float(km), position, offsets)
        if count:
            kernels.enclose(offsets, count)
            yield SiteOffsets(offsets, count)


def located_near(term: Term, ruptures: Ruptures, query: Query, shares: np.ndarray) -> Iterator[SiteOffsets]:
    return located(
        ruptures.arrays.frames, ruptures.arrays.weights, STRETCH * term.pair_reach + ruptures.extent, query, shares
    )


class Pairs(NamedTuple):
    """Rupture-site pairs of one quake, within the maximum distance and a band."""

    quake: Quake
    names: tuple[str, ...]
    values: np.ndarray  # (names and then the rate, pairs)
    sites: np.ndarray
    frames: np.ndarray


def pairs_of(term: Term, ruptures: Ruptures, places: SiteOffsets) -> Iterator[Pairs]:
    """The pairs of some ruptures and the sites at some offsets from them."""
    (offsets, count), shapes, kinds = places, ruptures.bins.size, term.reading.to_pieces
    are_banded = np.array([any(member.distance == name for member in term.members) for name in kinds])
    band, least = term.pair_band, max(member.model.least_distance for member in term.members)
    start = band.start if band.start >= least else -np.inf  # see `direct.rates_in_band`
    reach = Reach(are_banded, *np.array([start, band.end, term.settings.min_distance], np.float32))
    room, shape = min(shapes * count, max(_PAIRS, count)), 0
    while shape < shapes:
        out = kernels.Measured(
            values=np.empty((len(ruptures.names) + 1, room), np.float32),
            offsets=np.empty(room, np.uint32),
            ends=np.zeros(shapes, np.int64),
            scratch=np.empty((len(kinds) + 7, CHUNK), np.float32),
            kept=np.empty(CHUNK, np.uint32),
        )
        shape = kernels.measure(ruptures.arrays, offsets, count, reach, shape, out)
        if not (used := out.ends[shape - 1]):
            continue
        values = out.values[:, :used].copy() if used < room / 2 else out.values
        sites, frames = offsets.sites.take(out.offsets[:used]), offsets.frames.take(out.offsets[:used])
        start = 0
        for quake, end in zip(ruptures.quakes, out.ends[ruptures.last_shapes.clip(max=shape - 1)].tolist()):
            if end > start:
                yield Pairs(quake, ruptures.names, values[:, start:end], sites[start:end], frames[start:end])
                start = end


def pairs_in_reach(term: Term, ruptures: Ruptures, query: Query, shares: np.ndarray) -> Iterator[Pairs]:
    for places in located_near(term, ruptures, query, shares):
        yield from pairs_of(term, ruptures, places)
