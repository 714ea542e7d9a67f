"""The ruptures of point and multi-point sources. Those that differ only in place, rates and strike go together."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from .distributed import DistributedRuptures, shapes_of
from .frame import bounding_circle, local_axes, unit_vectors
from .kinds import MultiPointSource, PointSource, Seismicity
from .parts import Part, RuptureSet, Spots, Steps, View
from .per_point import alike, point_bins

_RUPTURES_PER_PART = 400_000  # fewer cost more calls from Python; more, memory while a part is built
_LANDMARK_RATE = 1e-8  # a year: the peak of a rarer point is under a thousandth of the least rate that counts
_CELL = 2  # degrees: the points in one such cell share a part
_MOST_MAGNITUDES = 64  # of points that are taken together: each has a rate for every one
_COMMON = 10  # points that must have a magnitude for it to be kept apart from the odd ones, such as a last bin's


class Epicentres(NamedTuple):
    lon: np.ndarray
    lat: np.ndarray
    turns: np.ndarray  # degrees clockwise, by which all of a place's ruptures are turned
    owners: np.ndarray  # among the sources' ids

    def take(self, chosen: np.ndarray) -> "Epicentres":
        return Epicentres(*(values[chosen] for values in self))

    @property
    def frames(self) -> np.ndarray:
        """Each place's axes, turned with its ruptures."""
        east, north, up = local_axes(self.lon, self.lat).swapaxes(0, 1)
        cosine, sine = np.cos(np.radians(self.turns))[:, None], np.sin(np.radians(self.turns))[:, None]
        return np.stack([cosine * east - sine * north, cosine * north + sine * east, up], axis=1)


class PointRuptures(DistributedRuptures):
    def __init__(
        self,
        sources: list[PointSource | MultiPointSource],
        places: Epicentres,
        magnitudes: np.ndarray,
        rates: np.ndarray,
    ) -> None:
        """`rates` are by place and magnitude."""
        super().__init__(_unturned(sources[0].seismicity), magnitudes)
        used, owners = np.unique(places.owners, return_inverse=True)
        self.ids, self.region = [sources[index].id for index in used], sources[0].region
        self.places, self.by_place = places._replace(owners=owners), rates
        self.rates, self.counts = rates.sum(axis=0, dtype=float), self.kinds * np.count_nonzero(rates, axis=0) * 1.0
        self.outline, self.vectors = np.column_stack([places.lon, places.lat]), unit_vectors(places.lon, places.lat)
        self.centre, radius = bounding_circle(self.vectors)
        self.radius = radius + self.overhang

    def landmarks(self, km: float) -> np.ndarray:
        return self.outline[self.by_place.sum(axis=1) > _LANDMARK_RATE]

    @cached_property
    def spots(self) -> Spots:
        return Spots(self.vectors, self.by_place, np.full(len(self.vectors), 1 / len(self.vectors))).merged()

    def cut(self) -> list[Part]:
        size = max(1, _RUPTURES_PER_PART // (self.kinds * self.magnitudes.size))
        cells = alike(self.outline // _CELL + 0.0)
        return [_PointPart(self, cell[start : start + size]) for cell in cells for start in range(0, cell.size, size)]

    def drawn_places(self, index: int, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        rates = self.by_place[:, index].astype(float)
        places = self.places.take(random.choice(rates.size, count, p=rates / rates.sum()))
        return places.frames, places.owners

    def ruptures_at(self, chosen: np.ndarray, view: View) -> RuptureSet:
        """The ruptures of some of the places."""
        shapes, shares = shapes_of(self.seismicity, tuple(self.magnitudes), view)
        places, rates = self.places.take(chosen), self.by_place[chosen]
        return RuptureSet(places.frames, shapes, rates[:, shapes.bins] * shares, rates, places.owners)


class _PointPart(Part):
    def __init__(self, source: PointRuptures, chosen: np.ndarray) -> None:
        self.source, self.chosen, self.depths = source, chosen, source.depths
        self.centre, radius = bounding_circle(source.vectors[chosen])
        self.radius = radius + source.overhang

    def ruptures(self, view: View) -> list[RuptureSet]:
        return [self.source.ruptures_at(self.chosen, view)]


@lru_cache(4096)
def _unturned(seismicity: Seismicity) -> Seismicity:
    """The same kinds of rupture, turned so that the first plane strikes north."""
    turn = seismicity.planes[0].strike
    planes = tuple(plane._replace(strike=round((plane.strike - turn) % 360, 6)) for plane in seismicity.planes)
    return replace(seismicity, planes=planes)


def point_ruptures(sources: list[PointSource | MultiPointSource], steps: Steps) -> Iterator[PointRuptures]:
    kinds = defaultdict(list)
    for source in sources:
        kinds[_unturned(source.seismicity), source.region].append(source)
    for of_kind in kinds.values():
        yield from _together(of_kind, steps)


class _Block(NamedTuple):
    """Places that have the same magnitudes."""

    places: np.ndarray  # rows with the fields of Epicentres
    magnitudes: np.ndarray
    rates: np.ndarray


def _blocks(sources: list[PointSource | MultiPointSource], steps: Steps) -> Iterator[_Block]:
    singles = defaultdict(list)
    for owner, source in enumerate(sources):
        turn = source.seismicity.planes[0].strike
        if isinstance(source, PointSource):
            magnitudes, rates = source.magnitudes.bins(steps.magnitude)
            singles[magnitudes.tobytes()].append(((source.lon, source.lat, turn, owner), rates))
            continue
        for points, magnitudes, rates in point_bins(source.magnitudes, steps.magnitude):
            places = np.column_stack([source.outline[points], np.tile([turn, owner], (points.size, 1))])
            yield _Block(places, magnitudes, rates)
    for key, rows in singles.items():
        yield _Block(np.array([place for place, _ in rows]), np.frombuffer(key), np.array([rates for _, rates in rows]))


def _together(sources: list[PointSource | MultiPointSource], steps: Steps) -> Iterator[PointRuptures]:
    """Sources of one kind, in as few sets as their magnitudes allow. The common magnitudes are kept together."""
    blocks = list(_blocks(sources, steps))
    magnitudes, columns = np.unique(np.concatenate([block.magnitudes for block in blocks]), return_inverse=True)
    sizes = [block.magnitudes.size for block in blocks]
    is_odd = np.bincount(columns, np.repeat([len(block.places) for block in blocks], sizes)) < _COMMON
    set_of = np.empty(magnitudes.size, int)  # by magnitude
    set_of[~is_odd] = np.arange(np.sum(~is_odd)) // _MOST_MAGNITUDES
    set_of[is_odd] = -1 - np.arange(is_odd.sum()) // _MOST_MAGNITUDES

    members = defaultdict(list)
    for block, own_columns in zip(blocks, np.split(columns, np.cumsum(sizes)[:-1])):
        for number in set(set_of[own_columns].tolist()):
            taken = set_of[own_columns] == number
            members[number].append(_Block(block.places, block.magnitudes[taken], block.rates[:, taken]))
    for number in sorted(members):
        of_set, places = magnitudes[set_of == number], np.concatenate([block.places for block in members[number]])
        rates, row = np.zeros((len(places), of_set.size), np.float32), 0
        for block in members[number]:
            rates[row : (row := row + len(block.rates)), np.searchsorted(of_set, block.magnitudes)] = block.rates
        if (has_rate := rates.any(axis=1)).any():
            lon, lat, turns, owners = places[has_rate].T.copy()
            yield PointRuptures(sources, Epicentres(lon, lat, turns, owners.astype(int)), of_set, rates[has_rate])
