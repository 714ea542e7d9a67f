"""The ruptures of a multi-fault source. Each section is measured out once, and a rupture only lists its own."""

import math
from functools import cached_property

import numpy as np

from . import strands
from .edges import frame_of
from .floating import PIECES_PER_PART
from .frame import Frame, Points, arc, bounding_circle, lon_lat
from .model import MultiFaultSource
from .parts import Part, RuptureSet, Shapes, Spots, Steps, View, along
from .per_point import alike
from .pieces import Geometry, Ragged, several_traces
from .surface import area_and_parameters
from .whole import SAMPLES, ListedRuptures, points_on

_CELL = 1.5  # degrees: the ruptures whose middles are in one such cell share a flat map


class _Section:
    def __init__(self, edges: tuple[Points, ...]) -> None:
        self.frame = frame_of(edges)
        self._as_given = self.frame.flatten(edges)
        strand = strands.dipping_right(self._as_given)
        self.vectors, self.depths = self.frame.vectors(strand), strand[..., 2]
        self.area, *self.parameters = area_and_parameters(strand)
        self.centre, self.radius = bounding_circle(self.vectors.reshape(-1, 3))
        self.middle = points_on(self._as_given, np.array([0.5]))[0, 0]

    @cached_property
    def _samples(self) -> np.ndarray:
        return points_on(self._as_given, SAMPLES).reshape(-1, 3).T.copy()

    def distance(self, vector: np.ndarray) -> float:
        """The km from a place at the surface."""
        east, north = self.frame.flatten_vectors(vector)
        x, y, z = self._samples
        return round(math.sqrt(((x - east) ** 2 + (y - north) ** 2 + z * z).min()), 3)

    def in_frame(self, frame: Frame) -> np.ndarray:
        return np.dstack([frame.flatten_vectors(self.vectors), self.depths])


class MultiFaultRuptures(ListedRuptures):
    def __init__(self, source: MultiFaultSource, steps: Steps) -> None:
        super().__init__(source)
        self.source = source
        listed = [possibility.rupture.sections for possibility in source.possibilities]
        used, indices = np.unique(np.concatenate(listed), return_inverse=True)
        self.sections = [_Section(source.sections[index]) for index in used]
        self.members = Ragged.of(indices, [len(sections) for sections in listed])
        """The sections of each rupture."""
        self.centres = np.array([section.centre for section in self.sections])
        self.radii = np.array([section.radius for section in self.sections])

        middles = self.members.sums(self.centres[indices])
        self._middles = middles / np.linalg.norm(middles, axis=1, keepdims=True)
        reach = arc(self.centres[indices], self._middles[self.members.owners]) + self.radii[indices]
        self.centre, self.radius = self.circle(np.arange(used.size))
        self.span = 2 * float(reach.max()) + max(float(section.depths.max()) for section in self.sections)
        depths = [float(section.middle[2]) for section in self.sections]
        self.depths = min(depths), max(depths)
        self._pieces = np.array([2 * (section.depths[1:, 1:]).size for section in self.sections])
        self.pieces = float(self._pieces[indices].sum() / len(listed))

    def circle(self, sections: np.ndarray) -> tuple[np.ndarray, float]:
        centre, _ = bounding_circle(self.centres[sections])
        return centre, float(np.max(arc(self.centres[sections], centre) + self.radii[sections]))

    def landmarks(self, km: float) -> np.ndarray:
        edges = (lon_lat(edge) for section in self.sections for edge in section.vectors[[0, -1]])
        return np.concatenate([along(edge, km) for edge in edges])

    @cached_property
    def spots(self) -> Spots:
        """One for each section, at which each of its ruptures has a share."""
        sections, ruptures = self.members.rows, self.members.owners
        shares, rates = 1 / np.diff(self.members.first)[ruptures], np.zeros((len(self.sections), self.magnitudes.size))
        np.add.at(rates, (sections, self.bins[ruptures]), shares * self.per_year * self.repeats.sum(axis=1)[ruptures])
        return Spots(self.centres, rates, np.bincount(sections, shares) / self.bins.size)

    def cut(self) -> list[Part]:
        parts, pieces = list[Part](), self.members.sums(self._pieces[self.members.rows])
        for cell in alike(lon_lat(self._middles) // _CELL + 0.0):
            in_order = cell[np.argsort(self.bins[cell], kind="stable")]
            count = min(cell.size, math.ceil(pieces[cell].sum() / PIECES_PER_PART))
            parts += [_SectionedPart(self, run, self._middles[run]) for run in np.array_split(in_order, count)]
        return parts

    def hypocentre(self, sections: np.ndarray) -> _Section:
        """The section in whose middle a rupture begins: that nearest the centre of them all, as in `whole_rupture`."""
        own = [self.sections[index] for index in sections]
        vectors = np.concatenate([section.vectors.reshape(-1, 3) for section in own])
        frame = Frame(*lon_lat(vectors.mean(axis=0)))
        flat = frame.flatten_vectors(vectors)
        centre = frame.vectors((flat.min(axis=0) + flat.max(axis=0)) / 2)
        at_least = arc(self.centres[sections], centre) - self.radii[sections]
        at_most = own[int(at_least.argmin())].distance(centre)
        return min(
            (each for each, km in zip(own, at_least) if km <= at_most + 0.01), key=lambda each: each.distance(centre)
        )


class _SectionedPart(Part):
    def __init__(self, source: MultiFaultRuptures, chosen: np.ndarray, middles: np.ndarray) -> None:
        self.source, self.chosen, self.depths = source, chosen, source.depths
        self.members, self.frame = source.members.take(chosen), Frame(*lon_lat(middles.mean(axis=0)))
        self.centre, self.radius = source.circle(np.unique(self.members.rows))

    def ruptures(self, view: View) -> list[RuptureSet]:
        source, frame, members = self.source, self.frame, self.members
        of_ruptures = np.split(members.rows, members.first[1:-1])
        used, among_used = np.unique(members.rows, return_inverse=True)
        flat = {index: source.sections[index].in_frame(frame) for index in used.tolist()}
        starts = [source.hypocentre(sections) for sections in of_ruptures]
        hypocentres = np.array([frame.converted(start.middle, start.frame) for start in starts])

        def joined(by_section: Ragged) -> Ragged:
            """The rows of each rupture, which are those of its sections."""
            taken = by_section.take(among_used)
            return Ragged(taken.rows, taken.first[members.first])

        cells = _stacked([strands.quadrilaterals(strand) for strand in flat.values()])
        areas = np.array([source.sections[index].area for index in members.rows])
        parameters = np.array([source.sections[index].parameters for index in members.rows])
        ztor, dip, width = members.sums(areas[:, None] * parameters).T / members.sums(areas)
        nothing = Ragged.one_each(np.empty((0, 2)))
        geometry = Geometry(joined(cells), nothing, nothing, hypocentres, np.empty((0, 2)), ztor, dip, width)
        by_rupture = [[flat[index] for index in sections.tolist()] for sections in of_ruptures]
        if "rx" in view.distances:
            traces = {id(strand): strands.without_repeats(strand[0])[:, :2] for strand in flat.values()}
            edges = [several_traces([traces[id(strand)] for strand in own]).rows for own in by_rupture]
            geometry = geometry._replace(top_edges=_stacked(edges))
        if "rm" in view.distances:
            geometry = geometry._replace(sub_epicentres=_stacked(list(map(_chain, by_rupture, hypocentres))))

        # The pieces of a surface take long to make, so they too are made by section.
        of_surface = [name for name in view.distances if name in ("rrup", "rjb")]
        rakes = np.array([source.source.possibilities[index].rupture.rake for index in self.chosen])
        others = view._replace(distances=tuple(name for name in view.distances if name not in of_surface))
        shapes = Shapes.of(geometry, others, source.bins[self.chosen], rakes)
        for name in of_surface:
            shapes.pieces[name] = joined(geometry._replace(quadrilaterals=cells).pieces(name, curved=view.curved))
        rates = np.full((1, self.chosen.size), source.per_year)
        return [
            RuptureSet(frame.axes[None], shapes, rates, rates, np.zeros(1, int), repeats=source.repeats[self.chosen])
        ]


def _stacked(rows: list[np.ndarray]) -> Ragged:
    return Ragged.of(np.concatenate(rows), [len(each) for each in rows])


def _chain(sections: list[np.ndarray], hypocentre: np.ndarray) -> np.ndarray:
    """The sub-epicentres of a rupture."""
    epicentre = hypocentre * (1, 1, 0)
    chains = strands.sub_epicentres([strand - epicentre for strand in sections], hypocentre[2])
    return np.concatenate(chains) + epicentre[:2]
