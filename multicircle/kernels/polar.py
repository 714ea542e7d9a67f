"""Tables on rings and sectors round an epicentre, and the weights of their nodes at a site.

Ring i is where per_ln x ln(1 + r / offset) + per_km x r = i. Sector j of n is at the azimuth (j + 1/2) / n turns,
clockwise from the north of the epicentre's frame. A node's number is ring x n + sector.
"""

import math
from typing import NamedTuple

import numpy as np

from .jit import inline, row_kernel
from .pairs import CHUNK, Offsets, whole_vectors
from .stencils import LANES, add_rows, any_above
from .vecmath import HALF, ONE, TWO, Real, angle_above, f32, i32, ln, smaller

ROUGH_LEVELS = 2 * LANES
"""The number of levels at which errors are judged."""


class Rings(NamedTuple):
    per_ln: Real
    per_offset: Real
    per_km: Real
    count: int  # type: ignore[assignment]
    sectors: int


@inline
def ring_of(km: Real, rings: Rings) -> Real:
    return rings.per_ln * ln(ONE + km * rings.per_offset) + rings.per_km * km


@inline
def turns_of(east: Real, north: Real) -> Real:
    """An azimuth in turns, from -1/2 to 1/2."""
    turns = angle_above(abs(east) + f32(1e-12), north) * f32(0.5 / math.pi)
    return -turns if east < 0 else turns


class PolarCells(NamedTuple):
    """Where the offsets of one chunk lie among the nodes."""

    inner: np.ndarray  # the node before each, on the ring within it
    step: np.ndarray  # from that to the next node of the ring
    nearest: np.ndarray
    outward: np.ndarray  # the share of the way to the next ring
    onward: np.ndarray  # and to the next sector

    @classmethod
    def new(cls) -> "PolarCells":
        return cls(*np.zeros((3, CHUNK), i32), *np.zeros((2, CHUNK), f32))


@inline
def _find_cells(x: np.ndarray, y: np.ndarray, rings: Rings, out: PolarCells) -> None:
    sectors, last_ring = i32(rings.sectors), f32(rings.count - 1.001)
    inner, steps, nearest, outward, onward = out
    for i in range(x.size):
        ring = smaller(last_ring, ring_of(np.sqrt(x[i] * x[i] + y[i] * y[i]), rings))
        sector = turns_of(x[i], y[i]) * f32(sectors) - HALF + f32(sectors)
        within, before = i32(ring), i32(sector)
        outward[i], onward[i] = ring - f32(within), sector - f32(before)
        before = i32(before - sectors) if before >= sectors else before
        node, step = i32(i32(within * sectors) + before), i32(1 - sectors) if before == i32(sectors - 1) else i32(1)
        inner[i], steps[i] = node, step
        nearest[i] = i32(
            i32(node + (step if onward[i] > HALF else i32(0))) + (sectors if outward[i] > HALF else i32(0))
        )


class PlaceArrays(NamedTuple):
    """Places with the same kinds of rupture, and a rough table of their response."""

    coefficients: np.ndarray  # (places, rank): of each one's rates, in the basis. Zeros pad several to whole vectors
    peaks: np.ndarray  # by place: the most that its rate of any magnitude is, over that for which `errors` hold
    rough: np.ndarray  # (nodes, rank, ROUGH_LEVELS)
    errors: np.ndarray  # (nodes, ROUGH_LEVELS): about the most by which the table is off near each node


@row_kernel
def survey(
    offsets: Offsets,
    count: int,
    places: PlaceArrays,
    rings: Rings,
    cells: PolarCells,
    rates: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Add each place's rough rates and errors to those of its site: (sites, ROUGH_LEVELS)."""
    rank = places.rough.shape[1]
    for start in range(0, count, CHUNK):
        size = min(CHUNK, count - start)
        _find_cells(offsets.x[start : start + whole_vectors(size)], offsets.y[start:], rings, cells)
        frames, sites = offsets.frames[start:], offsets.sites[start:]
        for i in range(size):
            place, node = frames[i], np.int64(cells.nearest[i])
            for half in range(0, ROUGH_LEVELS, LANES):
                at = np.int64(sites[i]) * ROUGH_LEVELS + half
                add_rows(errors, at, places.errors, (node * ROUGH_LEVELS + half,), (places.peaks[place],))
                for k in range(rank):
                    row = (node * rank + k) * ROUGH_LEVELS + half
                    add_rows(rates, at, places.rough, (row,), (places.coefficients[place, k],))


@row_kernel
def weigh(
    offsets: Offsets,
    count: int,
    places: PlaceArrays,
    rings: Rings,
    allowed: np.ndarray,
    rows: np.ndarray,
    cells: PolarCells,
    weights: np.ndarray,
    doubtful: np.ndarray,
) -> int:
    """Share each place's coefficients among four nodes, in weights[its site's one of `rows`, node x rank + k].

    An offset at which the table's error is over what is `allowed` at its site is listed in `doubtful` instead. It
    returns how many those are. Coefficients are added in whole vectors, so `weights` needs a spare row at its end.
    """
    rank, listed = np.uint32(places.rough.shape[1]), 0
    per_ring = np.uint32(rings.sectors * rank)
    for start in range(0, count, CHUNK):
        size = min(CHUNK, count - start)
        _find_cells(offsets.x[start : start + whole_vectors(size)], offsets.y[start:], rings, cells)
        frames, sites = offsets.frames[start:], offsets.sites[start:]
        for i in range(size):
            place, peak, is_doubtful = frames[i], places.peaks[frames[i]], False
            at, limit = np.int64(cells.nearest[i]) * ROUGH_LEVELS, np.int64(sites[i]) * ROUGH_LEVELS
            for half in range(0, ROUGH_LEVELS, LANES):
                is_doubtful |= any_above(places.errors, at + half, peak, allowed, limit + half)
            if is_doubtful:
                doubtful[listed] = start + i
                listed += 1
                continue
            row, outward, onward = weights[rows[sites[i]]], cells.outward[i], cells.onward[i]
            before, after = np.uint32(cells.inner[i]) * rank, np.uint32(cells.inner[i] + cells.step[i]) * rank
            nodes = before, before + per_ring, after, after + per_ring
            inward, back = ONE - outward, ONE - onward
            shares = inward * back, outward * back, inward * onward, outward * onward
            if rank == 1:
                for corner in range(4):
                    row[nodes[corner]] += shares[corner] * places.coefficients[place, 0]
                continue
            for k in range(0, rank, LANES):
                of_place = (np.int64(place) * places.coefficients.shape[1] + k,)
                for corner in range(4):
                    add_rows(row, nodes[corner] + k, places.coefficients, of_place, (shares[corner],))
    return listed


@row_kernel
def add_turned(half: np.ndarray, twins: np.ndarray, turns: np.ndarray, weight: Real, out: np.ndarray) -> None:
    """Add weight x a plane's table, read at the azimuths turns[ring, sector] from its strike, to out[ring, sector].

    A plane is its own mirror image along strike, so `half` has only half of the sectors: sector j's is twins[j].
    `twins` go on for three sectors beyond a whole turn, since the table is read from a cubic through four.
    """
    sectors = twins.size - 3
    for ring in range(len(out)):
        for sector in range(out.shape[1]):
            place = turns[ring, sector] - 1.5 / sectors
            place = (place - np.floor(place)) * sectors
            first = min(int(place), sectors - 1)
            t = f32(place - first)
            outer, inner = weight * t * (t - ONE) / f32(6), weight * (t + ONE) * (t - TWO) * HALF
            a, b = half[ring, twins[first]], half[ring, twins[first + 1]]
            c, d = half[ring, twins[first + 2]], half[ring, twins[first + 3]]
            target = out[ring, sector]
            for i in range(target.size):
                target[i] += outer * ((TWO - t) * a[i] + (t + ONE) * d[i]) + inner * ((t - ONE) * b[i] - t * c[i])


@row_kernel
def add_multiples(factors: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """Add factors[j, k] x values[node, k] to out[node, j], where those are rows of rates."""
    for node in range(len(out)):
        for j in range(factors.shape[0]):
            target = out[node, j]
            for k in range(factors.shape[1]):
                factor, row = factors[j, k], values[node, k]
                for i in range(target.size):
                    target[i] += factor * row[i]


@row_kernel
def store_by_level(table: np.ndarray, out: np.ndarray) -> None:
    """Fill out[level, ring and column] with table[ring, column, level], less a twelfth of its second difference."""
    rings, columns, levels = table.shape
    for ring in range(rings):
        is_between = 0 < ring < rings - 1
        within, here, without = table[ring - is_between], table[ring], table[ring + is_between]
        for level in range(levels):
            target = out[level, ring * columns :]
            for i in range(columns):
                bend = (within[i, level] - here[i, level]) + (without[i, level] - here[i, level])
                target[i] = here[i, level] - bend * f32(1 / 12)
