"""The ruptures of a complex fault: windows of its mesh, with the hypocentre in the middle of each."""

import math
from collections.abc import Iterator

import numpy as np

from . import strands
from .floating import ONE_PLACE, PIECES_PER_PART
from .frame import Frame, bounding_circle, lon_lat
from .magnitudes import Bins
from .mesh import STRAIGHT_ENOUGH, Mesh, Windows
from .model import ComplexFaultSource
from .parts import Part, RuptureSet, Shapes, Steps, View
from .pieces import Geometry, Ragged, ranges, trace_segments
from .scaling import rupture_area

_LONGEST_PART = 400.0  # km of starting nodes, so that a part's flat map holds and few tiles are within its reach


class _MeshRuptures(Part):
    """Some neighbouring ruptures of one magnitude, each with a `share` of its rate."""

    def __init__(
        self, fault: ComplexFaultSource, mesh: Mesh, bins: Bins, index: int, windows: Windows, share: float
    ) -> None:
        self.fault, self.mesh, self.index, self.windows, self.share = fault, mesh, index, windows, share
        self.source_ids, self.region = [fault.id], fault.region
        self.magnitudes, self.rates = bins
        self.quakes = frozenset([(float(self.magnitudes[index]), fault.rake)])
        columns = mesh.key_columns.clip(windows.left.min(), windows.right.max())
        corners = mesh.nodes[np.ix_(mesh.key_rows, np.unique(columns))]
        self.centre, radius = bounding_circle(fault.frame.vectors(corners).reshape(-1, 3))
        self.radius = radius + 1  # the nodes between the keys stray a little
        self.length = float(mesh.length(windows.top, windows.left, windows.right).max())
        self.size = windows.top.size * (np.unique(columns).size / 2 + 1) * mesh.key_rows.size / 2
        self.span = self.length + float(mesh.width(windows).max())
        depths = mesh.nodes[(windows.top + windows.bottom) // 2, (windows.left + windows.right) // 2, 2]
        self.depths = float(depths.min()), float(depths.max())

    def ruptures(self, view: View) -> list[RuptureSet]:
        frame, count = Frame(*lon_lat(self.centre)), self.windows.top.size
        shapes = Shapes.of(self._geometry(frame), view, np.full(count, self.index), np.full(count, self.fault.rake))
        rates = np.full((1, count), self.rates[self.index] * self.share)
        whole_length = strands.lengths(self.mesh.nodes[0])[-1]
        local_rates = self.rates[None] * min(1, (self.length + ONE_PLACE) / whole_length)
        return [RuptureSet(frame.axes[None], shapes, rates, local_rates, np.zeros(1, int))]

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
    before, after = (nodes[row_pair, each.astype(int)].mean(axis=0) for each in (np.floor(columns), np.ceil(columns)))
    return before + share * (after - before)


def count_complex_fault(fault: ComplexFaultSource, steps: Steps) -> float:
    """About: its ruptures are known only once they are laid out."""
    magnitudes = fault.magnitudes.bins(steps.magnitude).magnitudes
    areas = np.array([rupture_area(fault.scaling, magnitude, fault.rake) for magnitude in magnitudes])
    return float(np.sum(1 + (fault.area**0.5 - areas**0.5).clip(0) ** 2 / steps.mesh**2))


def complex_fault_parts(fault: ComplexFaultSource, steps: Steps) -> Iterator[Part]:
    mesh, bins = Mesh(fault.strand, steps.mesh), fault.magnitudes.bins(steps.magnitude)
    km_per_column = strands.lengths(mesh.nodes[0])[-1] / mesh.columns
    for index in np.flatnonzero(bins.rates):
        windows = mesh.windows(rupture_area(fault.scaling, bins.magnitudes[index], fault.rake), fault.aspect_ratio)
        count = windows.top.size
        strips = 1 + mesh.key_columns.size * np.mean(windows.right - windows.left) / mesh.columns
        by_length = math.ceil(np.ptp(windows.left) * km_per_column / _LONGEST_PART)
        by_pieces = math.ceil(count * strips * mesh.key_rows.size / PIECES_PER_PART)
        size = math.ceil(count / max(by_length, by_pieces))
        for start in range(0, count, size):
            yield _MeshRuptures(fault, mesh, bins, int(index), windows.take(slice(start, start + size)), 1 / count)
