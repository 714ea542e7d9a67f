"""The ruptures of a fault: they float evenly along strike and down dip, wholly inside it, and follow its bends."""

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
    """The size of one magnitude's ruptures, and their numbers of positions."""

    length: float
    width: float
    along: int
    down: int

    @classmethod
    def on(cls, fault: FaultSource, magnitude: float, step: float) -> "_Floating":
        layer = fault.layer
        length, width = rupture_size(
            layer.scaling, magnitude, fault.rake, layer.aspect_ratio, fault.width, fault.length
        )

        def positions(room: float) -> int:
            return max(1, math.ceil(min(1e15, room / step - _TIE)))

        return cls(length, width, positions(fault.length - length), positions(fault.width - width))


class _FloatingRuptures(Part):
    """Some of the positions on a fault of the ruptures of one magnitude."""

    def __init__(self, fault: FaultSource, bins: Bins, index: int, floating: _Floating, positions: range) -> None:
        self.fault, self.index, self.floating, self.positions = fault, index, floating, positions
        self.source_ids, self.region = [fault.id], fault.region
        self.magnitudes, self.rates = bins
        self.quakes = frozenset([(float(self.magnitudes[index]), fault.rake)])
        self.centre, self.radius = fault.circle
        self.span = floating.length + floating.width
        self.sine = math.sin(math.radians(fault.dip))
        half_height = floating.width * self.sine / 2
        self.depths = fault.layer.top_depth + half_height, fault.layer.bottom_depth - half_height

    def ruptures(self, view: View) -> list[RuptureSet]:
        fault, floating, count = self.fault, self.floating, len(self.positions)
        # Each position stands for an equal share of the room to float in, and is in the middle of that share.
        column, row = np.divmod(np.array(self.positions), floating.down)
        start = (column + 0.5) / floating.along * (fault.length - floating.length)
        top = fault.layer.top_depth + (row + 0.5) / floating.down * (fault.width - floating.width) * self.sine
        shapes = Shapes.of(self._geometry(start, top), view, np.full(count, self.index), np.full(count, fault.rake))
        rates = np.full((1, count), self.rates[self.index] / (floating.along * floating.down))
        local_rates = self.rates[None] * min(1, (floating.length + ONE_PLACE) / fault.length)
        return [RuptureSet(fault.frame.axes[None], shapes, rates, local_rates, np.zeros(1, int))]

    def _geometry(self, start: np.ndarray, top: np.ndarray) -> Geometry:
        """The geometry of the ruptures that begin `start` km along the trace, and `top` km deep."""
        line, slope, length = self.fault.line, self.fault.slope, self.floating.length
        height = self.floating.width * self.sine

        marks = strands.mileage(line)
        first_segment = np.searchsorted(marks[1:-1], start + _TIE)
        last_segment = np.maximum(first_segment, np.searchsorted(marks[1:-1], start + length - _TIE))
        segment, owner = ranges(first_segment, last_segment + 1)
        ends = np.column_stack([marks[segment], marks[segment + 1]])
        ends = ends.clip(start[owner, None], start[owner, None] + length)
        trace = np.pad(strands.points_along(line, ends), ((0, 0), (0, 0), (0, 1)))  # (pieces, 2 ends, 3)
        top_edge = trace + top[owner, None, None] * slope
        bottom_edge = top_edge + height * slope
        corners = np.concatenate([top_edge, bottom_edge[:, ::-1]], axis=1)
        quadrilaterals = Ragged.of(corners, last_segment + 1 - first_segment)
        areas, dips = strands.areas_and_dips(corners)

        middle, depth = start + length / 2, top + height / 2
        offsets = strands.chain_offsets(length / 2, length / 2)
        chains = strands.points_along(line, middle[:, None] + offsets) + depth[:, None, None] * slope[:2]
        return Geometry(
            quadrilaterals=quadrilaterals,
            top_edges=trace_segments(Ragged(top_edge, quadrilaterals.first)),
            sub_epicentres=Ragged.of(chains.reshape(-1, 2), [offsets.size] * start.size),
            hypocentres=np.column_stack([chains[:, offsets.size // 2], depth]),
            strikes=np.tile(strands.mean_strike(line), (start.size, 1)),
            ztor=top,
            dip=quadrilaterals.sums(areas * dips) / quadrilaterals.sums(areas),
            width=np.full(start.size, self.floating.width),
        )


def count_fault(fault: FaultSource, steps: Steps) -> float:
    magnitudes = fault.magnitudes.bins(steps.magnitude).magnitudes
    each = (_Floating.on(fault, magnitude, steps.rupture) for magnitude in magnitudes)
    return float(sum(floating.along * floating.down for floating in each))


def fault_parts(fault: FaultSource, steps: Steps) -> Iterator[Part]:
    bins = fault.magnitudes.bins(steps.magnitude)
    pieces_per_km = max(len(fault.line) / fault.length, 1 / strands.SUB_FAULT_LENGTH)
    for index in np.flatnonzero(bins.rates):
        floating = _Floating.on(fault, bins.magnitudes[index], steps.rupture)
        count = floating.along * floating.down
        size = math.ceil(PIECES_PER_PART / (1 + floating.length * pieces_per_km))
        for start in range(0, count, size):
            yield _FloatingRuptures(fault, bins, int(index), floating, range(start, min(count, start + size)))
