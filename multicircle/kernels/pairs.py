"""Distances between many ruptures and many sites.

A rupture is a shape at the origin of a frame. So sites are first *located*: each one that is near a frame gets its km
east and north in that frame. Then each shape is measured from all those offsets, in chunks that fill whole vectors.
"""

from typing import NamedTuple

import numpy as np

from .gc2 import across_and_beyond
from .jit import inline, light_kernel, row_kernel
from .planar import squared_distance_within
from .rows import VECTOR
from .sphere import EARTH_RADIUS, flatten_near, triple
from .vecmath import HALF, ONE, ZERO, Real, clip, f32, i32, larger, ln, smaller

BLOCK = 64
"""The most sites in a block. A larger one is near many frames that most of its sites are not."""
CHUNK = 128
"""Offsets that are measured together. More cost less to start, and fewer are more often all out of reach."""
STRETCH = 1.01
"""The most by which a distance on a flat map exceeds the true one."""
FADE_OFFSET = 4.0
"""Km: a band of distance fades evenly in ln(distance + this), as a model's motion decays."""


class SiteBlocks(NamedTuple):
    """Sites in compact blocks. Block b has those from firsts[b] to firsts[b + 1]."""

    vectors: np.ndarray  # (3, sites)
    firsts: np.ndarray
    centres: np.ndarray  # (blocks, 3)
    radii: np.ndarray  # km


class Offsets(NamedTuple):
    """Where some sites lie in some frames. The arrays have spare room after the entries that are used."""

    x: np.ndarray
    y: np.ndarray
    weights: np.ndarray  # by which the rates at each are multiplied
    frames: np.ndarray
    sites: np.ndarray
    circles: np.ndarray  # (east, north, radius) that hold each chunk

    @classmethod
    def new(cls, size: int) -> "Offsets":
        room = size + CHUNK
        (x, y, weights), (frames, sites) = np.empty((3, room), f32), np.empty((2, room), np.uint32)
        return cls(x, y, weights, frames, sites, np.empty((room // CHUNK + 1, 3), f32))


class RuptureArrays(NamedTuple):
    """Every shape at the origin of every frame."""

    frames: np.ndarray
    rates: np.ndarray  # (frames or 1, shapes)
    weights: np.ndarray  # by frame
    pieces: np.ndarray
    first: np.ndarray  # (distances, shapes + 1): where each shape's pieces start. The maximum is of the first distance
    segments: np.ndarray
    first_segment: np.ndarray  # empty if no distance is measured to segments
    parameters: np.ndarray  # (parameters, shapes)
    limits: np.ndarray  # each shape's maximum distance; negative for one that does not count
    circles: np.ndarray  # (east, north, radius) that hold each shape, and its greatest depth


class Reach(NamedTuple):
    """A pair is wanted if any of its distances that `are_banded` lies between `start` and `end`."""

    are_banded: np.ndarray
    start: Real
    end: Real
    least: Real
    """The km to which a shorter distance is raised."""


@inline
def whole_vectors(count: int) -> int:
    return (count + VECTOR - 1) // VECTOR * VECTOR


@row_kernel
def locate(
    frames: np.ndarray,
    weights: np.ndarray,
    blocks: SiteBlocks,
    shares: np.ndarray,
    km: float,
    position: int,
    out: Offsets,
) -> tuple[int, int]:
    """Fill `out` with the sites that are within some km of each frame, block by block, unless their share is 0.

    `weights` are by frame, and `shares` by site. It returns the count, and the `position` from which to go on if `out`
    became full first.
    """
    count, square = 0, f32(km * km)
    for block in range(position // len(frames), blocks.radii.size):
        first, end = blocks.firsts[block], blocks.firsts[block + 1]
        x, y, z = blocks.vectors[0, first:end], blocks.vectors[1, first:end], blocks.vectors[2, first:end]
        centre, least_cosine = (
            triple(blocks.centres[block], 0),
            np.cos(min(3.0, (km + blocks.radii[block]) / EARTH_RADIUS)),
        )
        of_block, is_wanted = shares[first:end], False
        for i in range(of_block.size):
            is_wanted |= of_block[i] > 0
        if not is_wanted:
            continue
        for f in range(max(0, position - block * len(frames)), len(frames)):
            if frames[f, 2, 0] * centre[0] + frames[f, 2, 1] * centre[1] + frames[f, 2, 2] * centre[2] < least_cosine:
                continue
            if count + BLOCK + CHUNK > out.x.size:
                return count, block * len(frames) + f
            flatten_near(frames[f], x, y, z, out.x[count : count + x.size], out.y[count : count + x.size])
            count = _keep_near(f, weights[f], first, of_block, square, count, out)
    return count, blocks.radii.size * len(frames)


@inline
def _keep_near(frame: int, weight: Real, first: int, shares: np.ndarray, square: Real, count: int, out: Offsets) -> int:
    """Keep those of a block's offsets, which follow the first `count`, that are wanted. It returns the new count."""
    east, north, weights = out.x[count:], out.y[count:], out.weights[count:]
    frames, sites, wanted = out.frames[count:], out.sites[count:], i32(0)
    for i in range(shares.size):
        frames[i], sites[i], weights[i] = frame, i32(first) + i32(i), weight * shares[i]
        wanted = i32(wanted + i32((shares[i] > 0) & (east[i] * east[i] + north[i] * north[i] <= square)))
    if wanted in (0, shares.size):  # as for most blocks
        return count + int(wanted)
    kept = np.uint32(0)
    for i in range(shares.size):
        x, y = east[i], north[i]
        east[kept], north[kept], sites[kept], weights[kept] = x, y, sites[i], weights[i]
        kept = np.uint32(kept + ((shares[i] > 0) & (x * x + y * y <= square)))
    return count + int(kept)


@inline
def _range_of(km: np.ndarray) -> tuple[Real, Real]:
    """Bounds on some km, to the metre. LLVM finds the least of many in vectors only if they are whole numbers."""
    low = high = i32(km[0] * f32(1000))
    for i in range(km.size):
        metres = i32(km[i] * f32(1000))
        low, high = min(low, metres), max(high, metres)
    return f32(low - 1) / f32(1000), f32(high + 1) / f32(1000)


@row_kernel
def enclose(offsets: Offsets, count: int) -> None:
    """Pad the offsets to whole vectors, and put a circle round each chunk."""
    for i in range(count, whole_vectors(count)):
        offsets.x[i], offsets.y[i] = offsets.x[count - 1], offsets.y[count - 1]
        offsets.frames[i], offsets.sites[i] = offsets.frames[count - 1], offsets.sites[count - 1]
        offsets.weights[i] = ZERO
    for chunk in range((count + CHUNK - 1) // CHUNK):
        run = slice(chunk * CHUNK, min(count, (chunk + 1) * CHUNK))
        (west, east), (south, north) = _range_of(offsets.x[run]), _range_of(offsets.y[run])
        circle = offsets.circles[chunk]
        circle[0], circle[1] = HALF * (west + east), HALF * (south + north)
        circle[2] = HALF * np.sqrt((east - west) * (east - west) + (north - south) * (north - south))


@inline
def is_beyond(km: Real, circle: np.ndarray, other: np.ndarray) -> bool:
    """Whether two circles of (east, north, radius) are more than some km apart."""
    east, north, most = circle[0] - other[0], circle[1] - other[1], f32(STRETCH) * km + circle[2] + other[2]
    return east * east + north * north > most * most


@inline
def is_within(km: Real, circle: np.ndarray, of_shape: np.ndarray) -> bool:
    """Whether all of a circle of offsets is within some km of all of a shape."""
    east, north = circle[0] - of_shape[0], circle[1] - of_shape[1]
    on_map = np.sqrt(east * east + north * north) + circle[2] + of_shape[2]
    return f32(STRETCH) * np.sqrt(on_map * on_map + of_shape[3] * of_shape[3]) < km


@inline
def distances_to(ruptures: RuptureArrays, kind: int, shape: int, offsets: Offsets, chunk: int, out: np.ndarray) -> None:
    """Fill `out` with one kind of distance, from a chunk of offsets to a shape."""
    x, y = offsets.x[chunk * CHUNK :], offsets.y[chunk * CHUNK :]
    first, last = ruptures.first[kind, shape], ruptures.first[kind, shape + 1]
    squared_distance_within(triple(offsets.circles[chunk], 0), ruptures.pieces, first, last, x, y, out)
    for i in range(out.size):
        out[i] = np.sqrt(out[i])


@inline
def rates_of(ruptures: RuptureArrays, shape: int, offsets: Offsets, chunk: int, out: np.ndarray) -> bool:
    """Fill `out` with a shape's rate at each of a chunk of offsets, and say whether any is not 0."""
    frames, weights = offsets.frames[chunk * CHUNK :], offsets.weights[chunk * CHUNK :]
    if len(ruptures.rates) == 1:
        rate = ruptures.rates[0, shape]
        for i in range(out.size):
            out[i] = weights[i] * rate
        return rate != 0
    has_rate = False
    for i in range(out.size):
        out[i] = weights[i] * ruptures.rates[frames[i], shape]
        has_rate |= out[i] != 0
    return has_rate


class Measured(NamedTuple):
    """Room for pairs. Their values are the distances to pieces, any two to segments, the parameters and the rate."""

    values: np.ndarray  # (values, pairs)
    offsets: np.ndarray  # of each pair
    ends: np.ndarray  # of each shape's pairs
    scratch: np.ndarray  # (distances + 7, CHUNK)
    kept: np.ndarray  # (CHUNK,)


@light_kernel
def measure(
    ruptures: RuptureArrays, offsets: Offsets, count: int, reach: Reach, first_shape: int, out: Measured
) -> int:
    """Fill `out` with the pairs in reach, shape by shape. It returns the first shape for which there was no room."""
    kinds, used, kept, scratch = len(ruptures.first), 0, out.kept, out.scratch
    for shape in range(first_shape, ruptures.limits.size):
        if used + count > out.offsets.size:
            return shape
        limit, before = ruptures.limits[shape], used
        if limit >= 0:
            for chunk in range((count + CHUNK - 1) // CHUNK):
                if is_beyond(smaller(limit, reach.end), offsets.circles[chunk], ruptures.circles[shape]):
                    continue
                start = chunk * CHUNK
                size = min(CHUNK, count - start)
                lanes = whole_vectors(size)
                rates, bands = scratch[kinds, :lanes], scratch[kinds + 1, :lanes]
                if not rates_of(ruptures, shape, offsets, chunk, rates):
                    continue

                bands[:] = ZERO
                for kind in range(kinds):
                    distances = scratch[kind, :lanes]
                    distances_to(ruptures, kind, shape, offsets, chunk, distances)
                    if reach.are_banded[kind]:
                        for i in range(lanes):
                            km = larger(distances[i], reach.least)
                            bands[i] += ONE if (reach.start < km) & (km <= reach.end) else ZERO
                pairs, cut = np.uint32(0), scratch[0]
                for i in range(size):
                    kept[pairs] = i
                    pairs = np.uint32(pairs + ((cut[i] <= limit) & (bands[i] > 0) & (rates[i] != 0)))
                if pairs == 0:
                    continue

                for kind in range(kinds):
                    _keep(scratch[kind], kept, out.values[kind, used : used + pairs])
                _keep(rates, kept, out.values[len(out.values) - 1, used : used + pairs])
                for k in range(pairs):
                    out.offsets[used + k] = start + kept[k]
                if ruptures.first_segment.size:
                    segments = ruptures.segments[ruptures.first_segment[shape] : ruptures.first_segment[shape + 1]]
                    _across(segments, offsets.x[start:], offsets.y[start:], pairs, kinds, used, out)
                used += int(pairs)
        for k in range(len(ruptures.parameters)):
            out.values[len(out.values) - 1 - len(ruptures.parameters) + k, before:used] = ruptures.parameters[k, shape]
        out.ends[shape] = used
    return ruptures.limits.size


@inline
def _keep(values: np.ndarray, kept: np.ndarray, out: np.ndarray) -> None:
    """`kept` rise, so if the last is its own index, all are."""
    if kept[out.size - 1] == out.size - 1:
        for k in range(out.size):
            out[k] = values[k]
    else:
        for k in range(out.size):
            out[k] = values[kept[k]]


@inline
def _across(segments: np.ndarray, x: np.ndarray, y: np.ndarray, pairs: int, row: int, used: int, out: Measured) -> None:
    """Store the kept pairs' distances to the right of some segments, and beyond their ends, from a row of values on."""
    lanes, scratch = whole_vectors(pairs), out.scratch
    east, north = scratch[row + 2, :lanes], scratch[row + 3, :lanes]
    across, beyond = scratch[row + 4, :lanes], scratch[row + 5, :lanes]
    _keep(x, out.kept, east[:pairs])
    _keep(y, out.kept, north[:pairs])
    east[pairs:], north[pairs:] = ZERO, ZERO
    across_and_beyond(segments, east, north, scratch[row + 6], across, beyond)
    to_across, to_beyond = out.values[row, used:], out.values[row + 1, used:]
    for k in range(pairs):
        to_across[k], to_beyond[k] = across[k], beyond[k]


@inline
def _passed(km: Real, start: Real, per_ln: Real) -> Real:
    t = clip(ln((km + f32(FADE_OFFSET)) * start) * per_ln, ZERO, ONE)
    return t * t * t * (f32(10) + t * (f32(6) * t - f32(15)))


@row_kernel
def in_band(distances: np.ndarray, rates: np.ndarray, fades: np.ndarray, last: Real, out: np.ndarray) -> None:
    """Fill `out` with a band's share of some rates, which is 0 beyond `last` km. See psha/bands.py.

    The rows of `fades` are for the inner and the outer fade: 1 / (its start + the offset), and 1 / its width in ln.
    """
    inner, outer = (fades[0, 0], fades[0, 1]), (fades[1, 0], fades[1, 1])
    for i in range(out.size):
        share = _passed(distances[i], *inner) - _passed(distances[i], *outer)
        out[i] = rates[i] * larger(ZERO, share) if distances[i] <= last else ZERO
