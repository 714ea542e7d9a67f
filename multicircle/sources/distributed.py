"""The ruptures of point and area sources: planes centred on a hypocentre, and slid along the dip to fit the layer."""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely

from .coverage import covered
from .frame import bounding_circle, heading, local_axes, unit_vectors
from .magnitudes import Bins
from .model import AreaSource, NodalPlane, PointSource, Seismicity, SeismogenicLayer
from .parts import Part, RuptureSet, Shapes, Steps, View, Wanted
from .pieces import Geometry, Ragged, trace_segments
from .scaling import rupture_size
from .strands import chain_offsets, down_dip

# Each magnitude and plane of an area gets one of these shifts of the lattice, in steps. Together they sample it far
# more finely than one lattice of as many ruptures, and leave no bull's-eyes round its points.
_SHIFTS = np.array([(0, 0), (2, 2), (2, 0), (0, 2), (1, 1), (3, 3), (3, 1), (1, 3)]) / 4
_RUPTURES_PER_PART = 400_000  # fewer cost more calls from Python; more bring in ruptures that are out of a tile's reach
_CELLS_PER_SIDE = (4, 64)  # the bounds on a patch of an area, for the same two reasons
_POINT_CELL = 2  # degrees: point sources in one such cell share a part
_POINTS_ACROSS = 5  # the least across a polygon, so that a small one is still an area
_ONE_PLACE = 1000.0  # km2 whose earthquakes reach a site at about one distance


class _Plane(NamedTuple):
    """One rupture about an epicentre at the origin."""

    corners: np.ndarray
    chain: np.ndarray
    depth: float
    strike: np.ndarray
    dip: float
    width: float


def _size(layer: SeismogenicLayer, magnitude: float, nodal: NodalPlane) -> tuple[float, float]:
    return rupture_size(layer.scaling, magnitude, nodal.rake, layer.aspect_ratio, layer.width(nodal.dip))


def _plane(layer: SeismogenicLayer, magnitude: float, nodal: NodalPlane, depth: float) -> _Plane:
    length, width = _size(layer, magnitude, nodal)
    height = width * math.sin(math.radians(nodal.dip))
    top = min(max(depth - height / 2, layer.top_depth), layer.bottom_depth - height)
    strike = heading(nodal.strike)
    slope = down_dip(strike, nodal.dip)
    top_middle = np.array([0, 0, depth]) + (top - depth) * slope
    bottom_middle = top_middle + height * slope
    half = np.append(strike, 0) * length / 2
    corners = np.array([top_middle - half, top_middle + half, bottom_middle + half, bottom_middle - half])
    return _Plane(corners, np.outer(chain_offsets(length / 2, length / 2), strike), depth, strike, nodal.dip, width)


def _geometry(planes: list[_Plane]) -> Geometry:
    corners = np.array([plane.corners for plane in planes])
    chains = [plane.chain for plane in planes]
    return Geometry(
        quadrilaterals=Ragged.one_each(corners),
        top_edges=trace_segments(Ragged.one_each(corners[:, :2])),
        sub_epicentres=Ragged.of(np.concatenate(chains), [len(chain) for chain in chains]),
        hypocentres=np.array([(0, 0, plane.depth) for plane in planes]),
        strikes=np.array([plane.strike for plane in planes]),
        ztor=corners[:, 0, 2],
        dip=np.array([plane.dip for plane in planes]),
        width=np.array([plane.width for plane in planes]),
    )


@lru_cache(16)  # the patches of one area follow each other
def _shapes(seismicity: Seismicity, magnitudes: tuple[float, ...], view: View) -> tuple[Shapes, np.ndarray]:
    """The ruptures of one place, and their shares of their magnitude's rate. Those alike to the model are merged."""
    planes, bins, rakes, shares = [], [], [], []
    for nodal, hypocentre, index in itertools.product(seismicity.planes, seismicity.depths, range(len(magnitudes))):
        planes.append(_plane(seismicity.layer, magnitudes[index], nodal, hypocentre.depth))
        bins.append(index)
        rakes.append(nodal.rake)
        shares.append(nodal.probability * hypocentre.probability)
    shapes = Shapes.of(_geometry(planes), view, np.array(bins), np.array(rakes))

    first_of_its_kind: dict[Hashable, int] = {}
    twins = [first_of_its_kind.setdefault(_as_seen(shapes, index, view), index) for index in range(len(planes))]
    kept, merged_into = np.unique(twins, return_inverse=True)
    return shapes.take(kept), np.bincount(merged_into, shares)


def _as_seen(shapes: Shapes, index: int, view: View) -> Hashable:
    """All that the models can tell of a shape, to the centimetre."""
    pieces = [each.rows[each.first[index] : each.first[index + 1]] for each in shapes.pieces.values()]
    parameters = [each[index] for each in shapes.parameters.values()]
    numbers = np.concatenate([*pieces, parameters], axis=None, dtype=np.float32)
    rounded = numbers.round(5) + 0  # adding 0 makes -0 the same bytes as 0
    return shapes.bins[index], view.mechanism(shapes.rakes[index]), rounded.tobytes()


def _per_place(seismicity: Seismicity, magnitudes: np.ndarray) -> int:
    return magnitudes.size * len(seismicity.planes) * len(seismicity.depths)


def _overhang(seismicity: Seismicity, magnitudes: np.ndarray) -> float:
    """The most km from an epicentre to its rupture's far corner. A rupture may have slid its whole width."""
    largest = (_size(seismicity.layer, magnitudes[-1], nodal) for nodal in seismicity.planes)
    return max(math.hypot(length / 2, width) for length, width in largest)


class _Distributed(Part):
    is_distributed = True

    def __init__(self, seismicity: Seismicity, magnitudes: np.ndarray, outline: np.ndarray) -> None:
        self.seismicity, self.magnitudes = seismicity, magnitudes
        rakes = [nodal.rake for nodal in seismicity.planes]
        self.quakes = frozenset(itertools.product(magnitudes.tolist(), rakes))
        depths = [hypocentre.depth for hypocentre in seismicity.depths]
        self.depths = min(depths), max(depths)
        largest = [_size(seismicity.layer, magnitudes[-1], nodal) for nodal in seismicity.planes]
        self.span = max(math.hypot(length, width) for length, width in largest)
        self.centre, radius = bounding_circle(unit_vectors(*outline.T))
        self.radius = 1.01 * radius + _overhang(seismicity, magnitudes)  # a patch's sides bow out between its corners


class _Points(_Distributed):
    """Point sources with one kind of seismicity."""

    def __init__(self, sources: list[PointSource], bins: list[Bins]) -> None:
        magnitudes = _all_magnitudes(bins)
        self.source_ids = [source.id for source in sources]
        self.region = sources[0].region
        self.places = np.array([(source.lon, source.lat) for source in sources])
        self.rates = np.zeros((len(sources), magnitudes.size))
        for row, own in zip(self.rates, bins):
            row[np.searchsorted(magnitudes, own.magnitudes)] = own.rates
        super().__init__(sources[0].seismicity, magnitudes, self.places)

    def ruptures(self, view: View) -> list[RuptureSet]:
        shapes, shares = _shapes(self.seismicity, tuple(self.magnitudes), view)
        rates = self.rates[:, shapes.bins] * shares
        return [RuptureSet(local_axes(*self.places.T), shapes, rates, self.rates, np.arange(len(rates)))]


def _all_magnitudes(bins: list[Bins]) -> np.ndarray:
    return np.unique(np.concatenate([each.magnitudes for each in bins]))


def count_points(source: PointSource, steps: Steps) -> float:
    return _per_place(source.seismicity, source.magnitudes.bins(steps.magnitude).magnitudes)


def point_parts(sources: list[PointSource], steps: Steps) -> Iterator[Part]:
    """Neighbours with the same kinds of rupture share a part, so gridded seismicity costs no more than an area."""
    groups = defaultdict(list)
    for source in sources:
        groups[source.seismicity, source.region, source.lon // _POINT_CELL, source.lat // _POINT_CELL].append(source)
    for group in groups.values():
        bins = [source.magnitudes.bins(steps.magnitude) for source in group]
        size = max(1, _RUPTURES_PER_PART // _per_place(group[0].seismicity, _all_magnitudes(bins)))
        for start in range(0, len(group), size):
            yield _Points(group[start : start + size], bins[start : start + size])


class _Patch(_Distributed):
    """A square of an area's lattice, `cells` steps from its south-west `corner` each way."""

    def __init__(self, source: AreaSource, bins: Bins, corner: np.ndarray, step: float, cells: int) -> None:
        self.source, self.rates = source, bins.rates
        self.source_ids, self.region = [source.id], source.region
        self.corner, self.step, self.cells = corner, step, cells
        west, south = np.maximum(corner, source.flat.bounds[:2])
        east, north = np.minimum(corner + (cells + 1) * step, source.flat.bounds[2:])  # a shift adds up to a step
        outline = source.geographic(np.array([(east, south), (east, north), (west, north), (west, south)]))
        super().__init__(source.seismicity, bins.magnitudes, outline)

    def ruptures(self, view: View) -> list[RuptureSet]:
        shapes, shares = _shapes(self.seismicity, tuple(self.magnitudes), view)
        copies = math.ceil(len(_SHIFTS) / shares.size)  # so that a single magnitude is on every lattice too
        order = np.tile(np.arange(shares.size), copies)
        whole_area = self.source.flat.area
        local_rates = self.rates[None] * min(1, _ONE_PLACE / whole_area)

        ring = (shapely.get_coordinates(self.source.flat) - self.corner) / self.step
        sets = []
        for index, shift in enumerate(_SHIFTS):
            chosen = order[index :: len(_SHIFTS)]
            places, areas = covered(ring - shift, self.cells)  # a cell that is cut keeps its true area and centroid
            if areas.size:
                frames = local_axes(*self.source.geographic(self.corner + (places + shift) * self.step).T)
                of_whole = areas * self.step**2 / whole_area
                rates = np.outer(of_whole, self.rates[shapes.bins[chosen]] * shares[chosen] / copies)
                sets.append(RuptureSet(frames, shapes.take(chosen), rates, local_rates, np.zeros(areas.size, int)))
        return sets


def area_step(source: AreaSource, steps: Steps) -> float:
    return min(steps.area, (steps.of_job and source.step) or math.inf, math.sqrt(source.flat.area) / _POINTS_ACROSS)


def reach_of(source: AreaSource, steps: Steps) -> tuple[np.ndarray, float]:
    """A centre and a radius in km that hold all the ruptures of an area."""
    centre, radius = bounding_circle(unit_vectors(*source.outline.T))
    return centre, radius + _overhang(source.seismicity, source.magnitudes.bins(steps.magnitude).magnitudes)


def count_area(source: AreaSource, steps: Steps) -> float:
    step = area_step(source, steps)
    places = source.flat.area / step / step
    return places * _per_place(source.seismicity, source.magnitudes.bins(steps.magnitude).magnitudes)


def area_parts(source: AreaSource, steps: Steps, wanted: Wanted | None = None) -> Iterator[Part]:
    bins, step = source.magnitudes.bins(steps.magnitude), area_step(source, steps)
    places = _RUPTURES_PER_PART / _per_place(source.seismicity, bins.magnitudes)
    cells = int(np.clip(math.sqrt(places), *_CELLS_PER_SIDE))
    west, south, east, north = source.flat.bounds
    eastings = np.arange(west - step, east, cells * step)
    northings = np.arange(south - step, north, cells * step)
    corners = np.stack(np.meshgrid(eastings, northings), axis=-1).reshape(-1, 2)
    if wanted:
        half = (cells + 1) * step / 2
        middles = unit_vectors(*source.geographic(corners + half).T)
        corners = corners[wanted(middles, 1.5 * half + _overhang(source.seismicity, bins.magnitudes))]
    squares = shapely.box(*corners.T, *(corners + (cells + 1) * step).T)
    for index in np.sort(shapely.STRtree(squares).query(source.flat, "intersects")):
        yield _Patch(source, bins, corners[index], step, cells)
