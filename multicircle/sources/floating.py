"""The ruptures of a fault: they float evenly along strike and down dip, wholly inside it, and follow its bends."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from . import strands
from .magnitudes import Bins
from .model import FaultSource
from .parts import Part, RuptureSet, Shapes, Steps, View
from .pieces import Geometry, Ragged, ranges, trace_segments
from .scaling import rupture_size

PIECES_PER_PART = 20_000  # fewer cost more calls from Python; more, memory while a part is built
ONE_PLACE = 60.0  # km of a fault whose earthquakes reach a site at about one distance
_TIE = 1e-6


class _Floating(NamedTuple):
    """The size of each magnitude's ruptures, and their numbers of positions."""

    length: np.ndarray
    width: np.ndarray
    along: np.ndarray
    down: np.ndarray

    @classmethod
    def on(cls, fault: FaultSource, magnitudes: np.ndarray, step: float) -> "_Floating":
        layer, limits = fault.layer, (fault.width, fault.length)
        sizes = [rupture_size(layer.scaling, each, fault.rake, layer.aspect_ratio, *limits) for each in magnitudes]
        length, width = np.reshape(sizes, (-1, 2)).T
        along, down = np.ceil(np.array([fault.length - length, fault.width - width]) / step - _TIE).clip(1, 1e15)
        return cls(length, width, along, down)


class _FloatingRuptures(Part):
    """A run of a fault's ruptures, which are numbered by magnitude and then by position."""

    def __init__(self, fault: FaultSource, bins: Bins, floating: _Floating, numbers: range, size: float) -> None:
        self.fault, self.floating, self.numbers, self.size = fault, floating, numbers, size
        self.source_ids, self.region = [fault.id], fault.region
        self.magnitudes, self.rates = bins
        self._firsts = np.append(0, np.cumsum(floating.along * floating.down * (self.rates > 0))).astype(int)
        own = np.flatnonzero(np.diff(self._firsts.clip(numbers.start, numbers.stop)))
        self.quakes = frozenset((magnitude, fault.rake) for magnitude in self.magnitudes[own].tolist())
        self.centre, self.radius = fault.circle
        self.span = (floating.length + floating.width)[own].max()
        self.sine = math.sin(math.radians(fault.dip))
        half_height = floating.width[own].min() * self.sine / 2
        self.depths = fault.layer.top_depth + half_height, fault.layer.bottom_depth - half_height

    def ruptures(self, view: View) -> list[RuptureSet]:
        fault, numbers = self.fault, np.arange(self.numbers.start, self.numbers.stop)
        bins = np.searchsorted(self._firsts, numbers, "right") - 1
        length, width, along, down = (each[bins] for each in self.floating)

        # Each position stands for an equal share of the room to float in, and is in the middle of that share.
        column, row = np.divmod(numbers - self._firsts[bins], down)
        start = (column + 0.5) / along * (fault.length - length)
        top = fault.layer.top_depth + (row + 0.5) / down * (fault.width - width) * self.sine

        shapes = Shapes.of(self._geometry(start, top, length, width), view, bins, np.full(bins.size, fault.rake))
        rates = self.rates[bins] / (along * down)
        local_rates = self.rates * np.minimum(1, (self.floating.length + ONE_PLACE) / fault.length)
        return [RuptureSet(fault.frame.axes[None], shapes, rates[None], local_rates[None], np.zeros(1, int))]

    def _geometry(self, start: np.ndarray, top: np.ndarray, length: np.ndarray, width: np.ndarray) -> Geometry:
        """The geometry of the ruptures that begin `start` km along the trace, and `top` km deep."""
        line, slope, height = self.fault.line, self.fault.slope, width * self.sine

        marks = strands.mileage(line)
        first_segment = np.searchsorted(marks[1:-1], start + _TIE)
        last_segment = np.maximum(first_segment, np.searchsorted(marks[1:-1], start + length - _TIE))
        segment, owner = ranges(first_segment, last_segment + 1)
        ends = np.column_stack([marks[segment], marks[segment + 1]])
        ends = ends.clip(start[owner, None], (start + length)[owner, None])
        trace = np.pad(strands.points_along(line, ends), ((0, 0), (0, 0), (0, 1)))  # (pieces, 2 ends, 3)
        top_edge = trace + top[owner, None, None] * slope
        bottom_edge = top_edge + height[owner, None, None] * slope
        corners = np.concatenate([top_edge, bottom_edge[:, ::-1]], axis=1)
        quadrilaterals = Ragged.of(corners, last_segment + 1 - first_segment)
        areas, dips = strands.areas_and_dips(corners)

        middle, depth = start + length / 2, top + height / 2
        each_way = strands.chain_steps(length / 2)
        steps, chain = ranges(-each_way, each_way + 1)
        points = strands.points_along(line, middle[chain] + strands.SUB_FAULT_LENGTH * steps)
        points += depth[chain, None] * slope[:2]
        return Geometry(
            quadrilaterals=quadrilaterals,
            top_edges=trace_segments(Ragged(top_edge, quadrilaterals.first)),
            sub_epicentres=Ragged.of(points, 2 * each_way + 1),
            hypocentres=np.column_stack([points[steps == 0], depth]),
            strikes=np.tile(strands.mean_strike(line), (start.size, 1)),
            ztor=top,
            dip=quadrilaterals.sums(areas * dips) / quadrilaterals.sums(areas),
            width=width,
        )


def count_fault(fault: FaultSource, steps: Steps) -> float:
    floating = _Floating.on(fault, fault.magnitudes.bins(steps.magnitude).magnitudes, steps.rupture)
    return float(np.sum(floating.along * floating.down))


def fault_parts(fault: FaultSource, steps: Steps) -> Iterator[Part]:
    bins = fault.magnitudes.bins(steps.magnitude)
    floating = _Floating.on(fault, bins.magnitudes, steps.rupture)
    counts = floating.along * floating.down * (bins.rates > 0)
    pieces_per_km = max(len(fault.line) / fault.length, 1 / strands.SUB_FAULT_LENGTH)
    numbers, pieces = (np.append(0, each.cumsum()) for each in (counts, counts * (1 + floating.length * pieces_per_km)))
    parts = math.ceil(pieces[-1] / PIECES_PER_PART)
    ends = np.unique(np.interp(np.linspace(0, pieces[-1], parts + 1), pieces, numbers).round()).astype(int)
    for start, end in itertools.pairwise(ends.tolist()):
        yield _FloatingRuptures(fault, bins, floating, range(start, end), pieces[-1] / parts)
