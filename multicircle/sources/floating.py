"""The ruptures of a fault: they float evenly along strike and down dip, wholly inside it, and follow its bends."""

import itertools
import math
from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..kernels import planar, sphere
from . import strands
from .frame import Frame
from .kinds import FaultSource
from .parts import Largest, Part, RuptureSet, Sample, Shapes, SourceRuptures, Steps, View
from .pieces import Geometry, Ragged, pieces_of, ranges, trace_segments
from .scaling import rupture_size
from .thinning import Detail, gauss_nodes

PIECES_PER_PART = 20_000  # fewer cost more calls from Python; more, memory while a part is built
ONE_PLACE = 60.0  # km of a fault whose earthquakes reach a site at about one distance
_FEWEST_ALONG = 12  # nodes of all magnitudes together, so that the bends of a trace average out
_TIE = 1e-6


class _Sliding(NamedTuple):
    """How each magnitude's ruptures float in one direction: along strike, or down dip."""

    size: np.ndarray  # km of a rupture
    room: np.ndarray  # km over which it can slide
    positions: np.ndarray  # in the direct sum
    nodes: np.ndarray  # that stand for them

    @classmethod
    def of(cls, size: np.ndarray, whole: float, step: float) -> "_Sliding":
        positions = np.ceil((whole - size) / step - _TIE).clip(1, 1e15)
        return cls(size, whole - size, positions, positions)

    def at(self, bins: np.ndarray, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The km by which some nodes have slid, and their shares of their magnitudes' rates. `bins` rise.

        Each position stands for an equal share of the room, and is in the middle of that share.
        """
        places, shares = indices.astype(float), 1 / self.positions[bins]
        for magnitude in np.flatnonzero(self.nodes < self.positions):
            run = slice(*np.searchsorted(bins, [magnitude, magnitude + 1]))
            nodes, weights = gauss_nodes(int(self.positions[magnitude]), int(self.nodes[magnitude]))
            places[run], shares[run] = nodes[indices[run]], weights[indices[run]]
        return (places + 0.5) / self.positions[bins] * self.room[bins], shares

    def covering(self, index: int) -> np.ndarray:
        """The km by which the fewest ruptures of a magnitude have slid, if they are to leave no gap."""
        return np.linspace(0, self.room[index], 1 + math.ceil(self.room[index] / self.size[index] - _TIE))


class FaultSurface:
    """All of a fault, on a flat map."""

    def __init__(self, frame: Frame, strand: np.ndarray) -> None:
        self._frame, self._strand = frame, strand
        self._pieces: dict[bool, np.ndarray] = {}

    def distances(self, sites: np.ndarray, *, at_depth: bool) -> np.ndarray:
        """The km from some unit vectors (3, n) to the fault itself, or else to its outline on the map."""
        if at_depth not in self._pieces:
            self._pieces[at_depth] = pieces_of(strands.quadrilaterals(self._strand) * (1, 1, at_depth))
        x, y, km = np.empty((3, sites.shape[1]), np.float32)
        sphere.project(self._frame.axes, sites, x, y)
        planar.nearest_piece(self._pieces[at_depth], x, y, km)
        return km


class FloatingRuptures(SourceRuptures):
    """Ruptures that float on a fault. Fewer of them will do for a site that is far from all of it."""

    fault_surface: FaultSurface
    room: float
    """The most km by which a rupture can lie beyond the nearest point of the fault."""
    local_rates: np.ndarray
    """The rates of those that reach a site at about one distance, by magnitude."""

    @abstractmethod
    def thinned(self, detail: Detail) -> "FloatingRuptures": ...

    @property
    def rates_or_larger(self) -> np.ndarray:
        return self.local_rates[::-1].cumsum()[::-1]


class FaultRuptures(FloatingRuptures):
    def __init__(self, fault: FaultSource, steps: Steps) -> None:
        self.fault, self.ids, self.region, self.rakes = fault, [fault.id], fault.region, frozenset([fault.rake])
        self.magnitudes, self.rates = fault.magnitudes.bins(steps.magnitude)
        layer, limits = fault.layer, (fault.width, fault.length)
        sizes = [
            rupture_size(layer.scaling, magnitude, fault.rake, layer.aspect_ratio, *limits)
            for magnitude in self.magnitudes
        ]
        length, width = np.reshape(sizes, (-1, 2)).T
        self.along = _Sliding.of(length, fault.length, steps.rupture)
        self.down = _Sliding.of(width, fault.width, steps.rupture)
        self.counts = self.along.nodes * self.down.nodes * (self.rates > 0)
        self.local_rates = self.rates * np.minimum(1, (length + ONE_PLACE) / fault.length)

        self.room = float(np.max(self.along.room + self.down.room))
        self.sine = math.sin(math.radians(fault.dip))
        half_height = width[self.rates > 0].min(initial=fault.width) * self.sine / 2
        self.depths = layer.top_depth + half_height, layer.bottom_depth - half_height
        self.centre, self.radius = fault.circle
        self.fault_surface = FaultSurface(fault.frame, fault.strand)
        self.span, self.outline = float((length + width).max()), np.array(fault.trace)
        pieces_per_km = max(len(fault.line) / fault.length, 1 / strands.SUB_FAULT_LENGTH)
        self._pieces = 1 + length * pieces_per_km
        self.pieces = float(self._pieces.mean())

    @cached_property
    def segments(self) -> tuple[np.ndarray, ...]:
        """The km along the trace at each point; and each segment's direction, area per km of it, and dip."""
        marks, (areas, dips) = (
            strands.mileage(self.fault.line),
            strands.areas_and_dips(strands.quadrilaterals(self.fault.strand)),
        )
        return marks, np.diff(self.fault.line, axis=0) / np.diff(marks)[:, None], areas / np.diff(marks), dips

    def thinned(self, detail: Detail) -> FloatingRuptures:
        at_least = math.ceil(_FEWEST_ALONG / max(1, int(np.count_nonzero(self.rates))))
        along = np.minimum(self.along.nodes, detail.nodes_along(self.along.room, self.rates_or_larger).clip(at_least))
        down = np.minimum(self.down.nodes, detail.nodes_down(self.down.room, self.sine, self.rates_or_larger))
        fewer = self.copy()
        fewer.along, fewer.down = self.along._replace(nodes=along), self.down._replace(nodes=down)
        fewer.counts = along * down * (self.rates > 0)
        return fewer

    def cut(self) -> list[Part]:
        numbers, pieces = (np.append(0, sizes.cumsum()) for sizes in (self.counts, self.counts * self._pieces))
        marks = np.linspace(0, pieces[-1], math.ceil(pieces[-1] / PIECES_PER_PART) + 1)
        ends = np.unique(np.interp(marks, pieces, numbers).round()).astype(int)
        return [_FaultPart(self, range(start, end)) for start, end in itertools.pairwise(ends.tolist())]

    def drawn(self, index: int, count: int, random: np.random.Generator) -> Sample:
        bins = np.full(count, index)
        along, down = (
            way.at(bins, random.integers(way.positions[index], size=count))[0] for way in (self.along, self.down)
        )
        return self._sample(index, along, down)

    def largest(self) -> list[Largest]:
        index = int(np.flatnonzero(self.rates)[-1])
        along, down = (
            km.ravel() for km in np.meshgrid(self.along.covering(index), self.down.covering(index), indexing="ij")
        )
        return [Largest(self.magnitudes[index], self.rates[index] / along.size, self._sample(index, along, down))]

    def _sample(self, index: int, along: np.ndarray, down: np.ndarray) -> Sample:
        """The ruptures of one magnitude that have slid by some km."""
        geometry = self.geometry(np.full(along.size, index), along, down, with_chains=False)
        cells, frame = geometry.quadrilaterals, self.fault.frame
        by_rupture = np.split(frame.geographic(cells.rows), cells.first[1:-1])
        edges = (
            np.concatenate([cells_of_one[:1, [0, 3]], cells_of_one[:, [1, 2]]]).swapaxes(0, 1)
            for cells_of_one in by_rupture
        )
        return Sample.of_one_fault(frame.geographic(geometry.hypocentres), edges, self.fault.rake)

    def geometry(self, bins: np.ndarray, start: np.ndarray, slid_down: np.ndarray, *, with_chains: bool) -> Geometry:
        """The ruptures of some magnitudes that begin `start` km along the trace, and have slid some km down dip."""
        (marks, directions, areas, dips), slope = self.original.segments, self.fault.slope
        length, width = self.along.size[bins], self.down.size[bins]
        top, height = self.fault.layer.top_depth + slid_down * self.sine, width * self.sine

        def at(segment: np.ndarray, km: np.ndarray, depth: np.ndarray) -> np.ndarray:
            """The points of the fault under some marks along its trace."""
            points = depth[:, None] * slope
            points[:, :2] += self.fault.line[segment] + (km - marks[segment])[:, None] * directions[segment]
            return points

        first_segment = np.searchsorted(marks[1:-1], start + _TIE)
        last_segment = np.maximum(first_segment, np.searchsorted(marks[1:-1], start + length - _TIE))
        segment, owner = ranges(first_segment, last_segment + 1)
        begins, ends = np.maximum(marks[segment], start[owner]), np.minimum(marks[segment + 1], (start + length)[owner])
        corners = np.empty((segment.size, 4, 3))
        corners[:, 0], corners[:, 1] = at(segment, begins, top[owner]), at(segment, ends, top[owner])
        corners[:, 2:] = corners[:, 1::-1] + height[owner, None, None] * slope
        quadrilaterals = Ragged.of(corners, last_segment + 1 - first_segment)
        shares = (ends - begins) * areas[segment]

        middle, depth = start + length / 2, top + height / 2
        each_way = strands.chain_steps(length / 2) * with_chains
        steps, chain = ranges(-each_way, each_way + 1)
        km = middle[chain] + strands.SUB_FAULT_LENGTH * steps
        points = at(np.searchsorted(marks[1:-1], km), km, depth[chain])
        return Geometry(
            quadrilaterals=quadrilaterals,
            top_edges=trace_segments(Ragged(corners[:, :2], quadrilaterals.first)),
            sub_epicentres=Ragged.of(points[:, :2], 2 * each_way + 1),
            hypocentres=points[steps == 0],
            strikes=np.empty((0, 2)),  # only China's ellipse reads them, and it takes no fault
            ztor=top,
            dip=quadrilaterals.sums(shares * dips[segment]) / quadrilaterals.sums(shares),
            width=width,
            slack=np.inf,
        )


class _FaultPart(Part):
    """A run of a fault's ruptures, which are numbered by magnitude and then by position."""

    def __init__(self, source: FaultRuptures, numbers: range) -> None:
        self.source, self.fault, self.numbers = source, source.fault, numbers
        self.centre, self.radius, self.depths = source.centre, source.radius, source.depths

    def ruptures(self, view: View) -> list[RuptureSet]:
        source, fault, numbers = self.source, self.fault, np.arange(self.numbers.start, self.numbers.stop)
        firsts = np.append(0, source.counts.cumsum()).astype(int)
        bins = np.searchsorted(firsts, numbers, "right") - 1
        column, row = np.divmod(numbers - firsts[bins], source.down.nodes[bins].astype(int))
        start, share_along = source.along.at(bins, column)
        slid_down, share_down = source.down.at(bins, row)
        geometry = source.geometry(bins, start, slid_down, with_chains="rm" in view.distances)
        shapes = Shapes.of(geometry, view, bins, np.full(bins.size, fault.rake))
        rates = source.rates[bins] * share_along * share_down
        return [RuptureSet(fault.frame.axes[None], shapes, rates[None], source.local_rates[None], np.zeros(1, int))]
