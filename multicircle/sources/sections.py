"""The ruptures of a multi-fault source. Each section is measured out once, and a rupture only lists its own."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..kernels.planar import nearest_piece
from . import strands
from .floating import PIECES_PER_PART
from .frame import (
    Frame,
    Points,
    arc,
    axes_at,
    bounding_circle,
    lon_lat,
    normalised,
    on_flat_map,
    on_globe,
    unit_vectors,
)
from .kinds import MultiFaultSource
from .parts import Part, RuptureSet, Shapes, Spots, Steps, View, along
from .per_point import alike
from .pieces import Geometry, Ragged, several_traces
from .surface import area_and_parameters
from .whole import ListedRuptures, OnGlobe, whole_rupture

_CELL = 1.5  # degrees: the ruptures whose middles are in one such cell share a flat map
_TIE = 1e-3  # km


class _Section(NamedTuple):
    """Its points are rows of a unit vector and a depth."""

    strand: np.ndarray  # it dips to its right
    cells: np.ndarray  # (cells, 4) corners
    top: np.ndarray  # (segments, 2) ends
    middle: np.ndarray
    centre: np.ndarray
    radius: float
    sizes: np.ndarray  # area, Ztor, dip and width


def _measured(edges: np.ndarray) -> Iterator[_Section]:
    """Sections with equally many edges and points, each measured on a flat map of its own."""
    vectors, depths = unit_vectors(edges[..., 0], edges[..., 1]), edges[..., 2:]
    centres = normalised(vectors.mean(axis=(1, 2)))
    radii, axes = arc(vectors, centres[:, None, None]).max(axis=(1, 2)), axes_at(centres.T)[:, None]
    flat, points = (np.concatenate([places, depths], axis=-1) for places in (on_flat_map(vectors, axes), vectors))
    middles = strands.points_on(flat, np.array([0.5]))
    middles = np.concatenate([on_globe(middles, axes), middles[..., 2:]], axis=-1)[:, 0, 0]

    turned = strands.dips_left(flat)
    flat[turned], points[turned] = flat[turned, :, ::-1], points[turned, :, ::-1]
    cells = strands.quadrilaterals(points)
    have_length = np.linalg.norm(np.diff(flat[:, 0, :, :2], axis=1), axis=-1) > strands.SAME_POINT
    tops = (section_cells[: kept.size][kept, :2] for section_cells, kept in zip(cells, have_length))
    return map(_Section, points, cells, tops, middles, centres, radii, area_and_parameters(flat))


def _sections(every: list[tuple[Points, ...]]) -> list[_Section]:
    sections: dict[int, _Section] = {}
    for indices in alike(np.array([(len(edges), len(edges[0])) for edges in every])):
        sections.update(zip(indices.tolist(), _measured(np.array([every[index] for index in indices], float))))
    return [sections[index] for index in range(len(every))]


class MultiFaultRuptures(ListedRuptures):
    def __init__(self, source: MultiFaultSource, steps: Steps) -> None:
        super().__init__(source)
        self.source = source
        listed = [possibility.rupture.sections for possibility in source.possibilities]
        used, indices = np.unique(np.concatenate(listed), return_inverse=True)
        self.sections = _sections([source.sections[index] for index in used])
        self.members = Ragged.of(indices, [len(sections) for sections in listed])
        """The sections of each rupture."""
        self.centres = np.array([section.centre for section in self.sections])
        self.radii = np.array([section.radius for section in self.sections])

        self._middles = normalised(self.members.sums(self.centres[indices]))
        reach = arc(self.centres[indices], self._middles[self.members.owners]) + self.radii[indices]
        self.centre, self.radius = self.circle(np.arange(used.size))
        self.span = 2 * float(reach.max()) + max(float(section.strand[..., 3].max()) for section in self.sections)
        depths = [float(section.middle[3]) for section in self.sections]
        self.depths = min(depths), max(depths)
        self._pieces = np.array([2 * len(section.cells) for section in self.sections])
        self.pieces = float(self._pieces[indices].sum() / len(listed))

    def circle(self, sections: np.ndarray) -> tuple[np.ndarray, float]:
        centre, _ = bounding_circle(self.centres[sections])
        return centre, float(np.max(arc(self.centres[sections], centre) + self.radii[sections]))

    def landmarks(self, km: float) -> np.ndarray:
        edges = (lon_lat(edge) for section in self.sections for edge in section.strand[[0, -1], :, :3])
        return np.concatenate([along(edge, km) for edge in edges])

    @cached_property
    def spots(self) -> Spots:
        """One for each section, at which each of its ruptures has a share."""
        sections, ruptures = self.members.rows, self.members.owners
        shares, rates = 1 / np.diff(self.members.first)[ruptures], np.zeros((len(self.sections), self.magnitudes.size))
        np.add.at(rates, (sections, self.bins[ruptures]), shares * self.per_year * self.repeats.sum(axis=1)[ruptures])
        return Spots(self.centres, rates, np.bincount(sections, shares) / self.bins.size)

    def on_globe(self, index: int) -> OnGlobe:
        _, rake, sections = self.source.possibilities[index].rupture
        strands = [self.source.sections[section] for section in sections]
        whole = whole_rupture(strands, rake)
        return OnGlobe((whole.lon, whole.lat, whole.hypocentre_depth), list(map(np.array, strands)), rake)

    def largest_indices(self) -> list[int]:
        """The largest rupture of each section. Of equals, the commonest."""
        ruptures, sections = self.members.owners, self.members.rows
        ruptures, sections = (values[self.mean_rates[ruptures] > 0] for values in (ruptures, sections))
        order = np.lexsort([-self.mean_rates[ruptures], -self.bins[ruptures]])
        return np.unique(ruptures[order][np.unique(sections[order], return_index=True)[1]]).tolist()

    def cut(self) -> list[Part]:
        parts, pieces = list[Part](), self.members.sums(self._pieces[self.members.rows])
        for cell in alike(lon_lat(self._middles) // _CELL + 0.0):
            in_order = cell[np.argsort(self.bins[cell], kind="stable")]
            count = min(cell.size, math.ceil(pieces[cell].sum() / PIECES_PER_PART))
            parts += [_SectionedPart(self, run, self._middles[run]) for run in np.array_split(in_order, count)]
        return parts


class _SectionedPart(Part):
    def __init__(self, source: MultiFaultRuptures, chosen: np.ndarray, middles: np.ndarray) -> None:
        self.source, self.chosen, self.depths = source, chosen, source.depths
        self.frame, members = Frame(*lon_lat(middles.mean(axis=0))), source.members.take(chosen)
        used, among_used = np.unique(members.rows, return_inverse=True)
        self.sections, self.members = [source.sections[index] for index in used], Ragged(among_used, members.first)
        self.centre, self.radius = source.circle(used)

    def ruptures(self, view: View) -> list[RuptureSet]:
        source, sections, members = self.source, self.sections, self.members
        cells = Ragged.stacked([section.cells for section in sections])
        cells = cells._replace(rows=self._flat(cells.rows))
        sizes = np.array([section.sizes for section in sections])[members.rows]
        ztor, dip, width = members.sums(sizes[:, :1] * sizes[:, 1:]).T / members.sums(sizes[:, 0])
        nothing = Ragged.one_each(np.empty((0, 2)))
        by_section = Geometry(cells, nothing, nothing, nothing.rows, nothing.rows, ztor, dip, width)
        hypocentres = self._hypocentres(by_section.pieces("rrup"))

        geometry = by_section._replace(quadrilaterals=self._joined(cells), hypocentres=hypocentres)
        if "rx" in view.distances:
            tops = Ragged.stacked([section.top for section in sections])
            ends = tops._replace(rows=self._flat(tops.rows)[..., :2]).take(members.rows)
            geometry = geometry._replace(top_edges=several_traces(ends, members.first))
        if "rm" in view.distances:
            flat = [self._flat(section.strand) for section in sections]
            by_rupture = [
                [flat[index] for index in of_rupture] for of_rupture in np.split(members.rows, members.first[1:-1])
            ]
            geometry = geometry._replace(sub_epicentres=Ragged.stacked(list(map(_chain, by_rupture, hypocentres))))

        # The pieces of a surface take long to make, so they too are made by section.
        of_surface = [name for name in view.distances if name in ("rrup", "rjb")]
        rakes = np.array([source.source.possibilities[index].rupture.rake for index in self.chosen])
        others = view._replace(distances=tuple(name for name in view.distances if name not in of_surface))
        shapes = Shapes.of(geometry, others, source.bins[self.chosen], rakes)
        for name in of_surface:
            shapes.pieces[name] = self._joined(by_section.pieces(name, curved=view.curved))
        frames, rates = self.frame.axes[None], np.full((1, self.chosen.size), source.per_year)
        return [RuptureSet(frames, shapes, rates, rates, np.zeros(1, int), repeats=source.repeats[self.chosen])]

    def _flat(self, points: np.ndarray) -> np.ndarray:
        """The km east, north and down of some sections' points."""
        return np.concatenate([self.frame.flatten_vectors(points[..., :3]), points[..., 3:]], axis=-1)

    def _joined(self, by_section: Ragged) -> Ragged:
        """The rows of each rupture, which are those of its sections."""
        taken = by_section.take(self.members.rows)
        return Ragged(taken.rows, taken.first[self.members.first])

    def _hypocentres(self, pieces: Ragged) -> np.ndarray:
        """As in `whole_rupture`, each is the middle of the section nearest the centre of its rupture on the map."""
        points = self._joined(Ragged.stacked([section.strand.reshape(-1, 4) for section in self.sections]))
        axes = axes_at(normalised(points.sums(points.rows[:, :3])).T)
        flat, starts = on_flat_map(points.rows[:, None, :3], axes[points.owners]), points.first[:-1]
        centres = on_globe((np.minimum.reduceat(flat, starts) + np.maximum.reduceat(flat, starts)) / 2, axes)[:, 0]

        east, north = np.ascontiguousarray(self.frame.flatten_vectors(centres).T, np.float32)
        from_sections = np.empty((len(self.sections), east.size), np.float32)
        for of_section, distances in zip(np.split(pieces.rows, pieces.first[1:-1]), from_sections):
            nearest_piece(of_section, east, north, distances)
        sections, ruptures, starts = self.members.rows, self.members.owners, self.members.first[:-1]
        km = from_sections[sections, ruptures]
        nearest = np.flatnonzero(km <= np.minimum.reduceat(km, starts)[ruptures] + _TIE)
        middles = self._flat(np.array([section.middle for section in self.sections]))
        return middles[sections[nearest[np.searchsorted(nearest, starts)]]]


def _chain(sections: list[np.ndarray], hypocentre: np.ndarray) -> np.ndarray:
    """The sub-epicentres of a rupture."""
    epicentre = hypocentre * (1, 1, 0)
    chains = strands.sub_epicentres([strand - epicentre for strand in sections], hypocentre[2])
    return np.concatenate(chains) + epicentre[:2]
