"""The ruptures of a complex fault: windows of its mesh, with the hypocentre in the middle of each."""

import math

import numpy as np

from . import strands
from .floating import ONE_PLACE, PIECES_PER_PART, FaultSurface, FloatingRuptures
from .frame import Frame, bounding_circle, lon_lat
from .kinds import ComplexFaultSource
from .mesh import STRAIGHT_ENOUGH, Mesh, Windows
from .parts import Largest, Part, RuptureSet, Sample, Shapes, Steps, View
from .pieces import Geometry, Ragged, ranges, trace_segments
from .scaling import rupture_area
from .thinning import Detail, chosen_positions

_LONGEST_PART = 400.0  # km of starting nodes, so that a part's flat map holds and few tiles are within its reach


class ComplexFaultRuptures(FloatingRuptures):
    def __init__(self, fault: ComplexFaultSource, steps: Steps) -> None:
        self.fault, self.ids, self.region, self.rakes = fault, [fault.id], fault.region, frozenset([fault.rake])
        self.magnitudes, self.rates = fault.magnitudes.bins(steps.magnitude)
        self.mesh = mesh = Mesh(fault.strand, steps.mesh)
        self.length = float(strands.lengths(mesh.nodes[0])[-1])
        self.width = fault.area / self.length
        self._areas = np.array([rupture_area(fault.scaling, magnitude, fault.rake) for magnitude in self.magnitudes])
        self._windows: dict[int, Windows] = {}  # by magnitude. Thinned copies share them
        self._detail: Detail | None = None

        # The sizes are those on a flat fault. The ruptures themselves are known only once they are laid out.
        widths = np.minimum((self._areas / fault.aspect_ratio) ** 0.5, self.width)
        lengths = np.minimum(self._areas / widths, self.length)
        self._room = self.length - lengths, self.width - widths
        self._positions = 1 + self._room[0] / self.length * mesh.columns, 1 + self._room[1] / self.width * mesh.rows
        self.counts = self._positions[0] * self._positions[1] * (self.rates > 0)
        self.local_rates = self.rates * np.minimum(1, (lengths + ONE_PLACE) / self.length)
        self.fault_surface = FaultSurface(fault.frame, mesh.nodes[np.ix_(mesh.key_rows, mesh.key_columns)])
        self.room = 1.5 * float(np.max(sum(self._room))) + 2 * steps.mesh  # its width varies
        self.pieces = float(1 + mesh.key_columns.size * lengths.mean() / self.length) * mesh.key_rows.size

        self.centre, radius = bounding_circle(fault.frame.vectors(fault.strand).reshape(-1, 3))
        self.radius, self.outline = radius + 1, fault.outline
        self.span = float(
            min(2 * self.radius, 1.5 * lengths.max()) + strands.lengths(fault.strand.swapaxes(0, 1)).max()
        )
        self.depths = float(mesh.nodes[..., 2].min()), float(mesh.nodes[..., 2].max())

    def thinned(self, detail: Detail) -> FloatingRuptures:
        along = np.minimum(self._positions[0], detail.nodes_along(self._room[0], self.rates_or_larger))
        fewer = self.copy()
        fewer._detail, fewer.counts = detail, along * self._positions[1] * (self.rates > 0)
        return fewer

    def cut(self) -> list[Part]:
        mesh, parts = self.mesh, list[Part]()
        for index in np.flatnonzero(self.rates).tolist():
            windows = self._windows_of(index)
            shares = np.full(windows.top.size, 1 / windows.top.size)
            if self._detail:
                chosen, weights = self._chosen(self._detail, windows, index)
                windows, shares = windows.take(chosen), weights / windows.top.size
            strips = 1 + mesh.key_columns.size * np.mean(windows.right - windows.left) / mesh.columns
            by_length = math.ceil(np.ptp(windows.left) * self.length / mesh.columns / _LONGEST_PART)
            by_pieces = math.ceil(shares.size * strips * mesh.key_rows.size / PIECES_PER_PART)
            size = math.ceil(shares.size / max(by_length, by_pieces))
            for start in range(0, shares.size, size):
                run = slice(start, start + size)
                parts.append(_MeshPart(self, index, windows.take(run), shares[run]))
        return parts

    def _windows_of(self, index: int) -> Windows:
        if index not in self._windows:
            self._windows[index] = self.mesh.windows(self._areas[index], self.fault.aspect_ratio)
        return self._windows[index]

    def drawn(self, index: int, count: int, random: np.random.Generator) -> Sample:
        windows = self._windows_of(index)
        return self._sample(windows.take(random.integers(windows.top.size, size=count)))

    def largest(self) -> list[Largest]:
        index = int(np.flatnonzero(self.rates)[-1])
        windows = self.mesh.covering(self._windows_of(index))
        return [Largest(self.magnitudes[index], self.rates[index] / windows.top.size, self._sample(windows))]

    def _sample(self, windows: Windows) -> Sample:
        mesh, nodes = self.mesh, self.fault.frame.geographic(self.mesh.nodes)
        middles = _between_nodes(mesh.nodes, (windows.top + windows.bottom) / 2, (windows.left + windows.right) / 2)
        edges = (
            nodes[np.ix_(np.unique(mesh.key_rows.clip(top, bottom)), np.unique(mesh.key_columns.clip(left, right)))]
            for top, bottom, left, right in zip(*windows)
        )
        return Sample.of_one_fault(self.fault.frame.geographic(middles), edges, self.fault.rake)

    def _chosen(self, detail: Detail, windows: Windows, index: int) -> tuple[np.ndarray, np.ndarray]:
        """The windows that stand for all, rising, and for how many each does.

        Rows are few and unlike, so all are kept. Along each, a run of neighbours with one bottom row is thinned.
        """
        by_row = np.lexsort([windows.left, windows.top])
        top, bottom, left = windows.top[by_row], windows.bottom[by_row], windows.left[by_row]
        breaks = np.flatnonzero((np.diff(top) != 0) | (np.diff(bottom) != 0) | (np.diff(left) != 1)) + 1
        starts, counts = np.append(0, breaks), np.diff(breaks, prepend=0, append=by_row.size)
        nodes = detail.nodes_along(counts * self.length / self.mesh.columns, self.rates_or_larger[index])
        weights = np.zeros(by_row.size)
        for start, count, wanted in zip(starts.tolist(), counts.tolist(), nodes.tolist()):
            positions, shares = chosen_positions(count, int(wanted))
            weights[by_row[start + positions]] = shares * count
        return np.flatnonzero(weights), weights[weights > 0]


class _MeshPart(Part):
    """Some neighbouring ruptures of one magnitude, with their shares of its rate."""

    def __init__(self, source: ComplexFaultRuptures, index: int, windows: Windows, shares: np.ndarray) -> None:
        self.source, self.index, self.windows, self.shares = source, index, windows, shares
        self.fault, self.mesh = fault, mesh = source.fault, source.mesh
        columns = mesh.key_columns.clip(windows.left.min(), windows.right.max())
        corners = mesh.nodes[np.ix_(mesh.key_rows, np.unique(columns))]
        self.centre, radius = bounding_circle(fault.frame.vectors(corners).reshape(-1, 3))
        self.radius = radius + 1  # the nodes between the keys stray a little
        depths = mesh.nodes[(windows.top + windows.bottom) // 2, (windows.left + windows.right) // 2, 2]
        self.depths = float(depths.min()), float(depths.max())

    def ruptures(self, view: View) -> list[RuptureSet]:
        source, frame, count = self.source, Frame(*lon_lat(self.centre)), self.shares.size
        shapes = Shapes.of(self._geometry(frame), view, np.full(count, self.index), np.full(count, self.fault.rake))
        rates = source.rates[self.index] * self.shares
        return [RuptureSet(frame.axes[None], shapes, rates[None], source.local_rates[None], np.zeros(1, int))]

    def _geometry(self, frame: Frame) -> Geometry:
        mesh, w = self.mesh, self.windows
        nodes, used = mesh.nodes.copy(), slice(w.left.min(), w.right.max() + 1)
        nodes[:, used] = frame.converted(nodes[:, used], self.fault.frame)

        # A rupture is cut into strips at the key columns, and each strip into quadrilaterals at the key rows.
        left, right, rupture = _cut_at(mesh.key_columns, w.left, w.right)
        top, bottom, strip = _cut_at(mesh.key_rows, w.top[rupture], w.bottom[rupture])
        corners = nodes[np.c_[top, top, bottom, bottom], np.c_[left, right, right, left][strip]]
        quadrilaterals = Ragged.of(corners, np.bincount(rupture[strip]))
        top_edges = Ragged.of(nodes[w.top[rupture, None], np.c_[left, right]], np.bincount(rupture))
        areas, dips = strands.areas_and_dips(corners)

        row, column = (w.top + w.bottom) / 2, (w.left + w.right) / 2
        length = mesh.length(row.astype(int), w.left, w.right)
        each_way = (length / 2 // strands.SUB_FAULT_LENGTH).astype(int)
        steps, owner = ranges(-each_way, each_way + 1)
        columns_per_step = strands.SUB_FAULT_LENGTH * (w.right - w.left) / length
        chains = _between_nodes(nodes, row[owner], column[owner] + steps * columns_per_step[owner])
        chords = (nodes[w.top, w.right] - nodes[w.top, w.left])[:, :2]
        return Geometry(
            quadrilaterals=quadrilaterals,
            top_edges=trace_segments(top_edges),
            sub_epicentres=Ragged.of(chains[:, :2], 2 * each_way + 1),
            hypocentres=_between_nodes(nodes, row, column),
            strikes=chords / np.hypot(*chords.T)[:, None],
            ztor=np.minimum.reduceat(top_edges.rows[..., 2].min(axis=1), top_edges.first[:-1]),
            dip=quadrilaterals.sums(areas * dips) / quadrilaterals.sums(areas),
            width=mesh.width(w),
            slack=STRAIGHT_ENOUGH,
        )


def _cut_at(keys: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The starts and ends of the pieces that `keys` cut some spans into, and the span of each."""
    interval, owner = ranges(np.searchsorted(keys, starts, "right") - 1, np.searchsorted(keys, ends))
    return np.maximum(keys[interval], starts[owner]), np.minimum(keys[interval + 1], ends[owner]), owner


def _between_nodes(nodes: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Points of the mesh at fractional columns, and at rows that are whole or halves."""
    row_pair, share = np.array([np.floor(rows), np.ceil(rows)], int), (columns % 1)[:, None]
    before, after = (
        nodes[row_pair, nodes_beside.astype(int)].mean(axis=0) for nodes_beside in (np.floor(columns), np.ceil(columns))
    )
    return before + share * (after - before)
