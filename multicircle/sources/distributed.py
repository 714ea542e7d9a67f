"""The ruptures of point and area sources: planes centred on a hypocentre, and slid along the dip to fit the layer."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import shapely

from .coverage import covered
from .frame import axes_at, bounding_circle, heading, local_axes, unit_vectors
from .magnitudes import Bins
from .model import AreaSource, NodalPlane, PointSource, Seismicity, SeismogenicLayer
from .parts import Part, RuptureSet, Shapes, Steps, View, Wanted
from .pieces import Geometry, Ragged, alike_rows, ranges, trace_segments
from .scaling import rupture_size
from .strands import SUB_FAULT_LENGTH, chain_steps, down_dip

# Each magnitude and plane of an area gets one of these shifts of the lattice, in steps. Together they sample it far
# more finely than one lattice of as many ruptures, and leave no bull's-eyes round its points.
_SHIFTS = np.array([(0, 0), (2, 2), (2, 0), (0, 2), (1, 1), (3, 3), (3, 1), (1, 3)]) / 4
_RUPTURES_PER_PART = 400_000  # of point sources: fewer cost more calls from Python; more, memory while it is built
_CELLS_PER_SIDE = 64  # of a patch of an area: more bring in places that are out of a tile's reach
_POINT_CELL = 2  # degrees: point sources in one such cell share a part
_POINTS_ACROSS = 5  # the least across a polygon, so that a small one is still an area
_ONE_PLACE = 1000.0  # km2 whose earthquakes reach a site at about one distance


def _size(layer: SeismogenicLayer, magnitude: float, nodal: NodalPlane) -> tuple[float, float]:
    return rupture_size(layer.scaling, magnitude, nodal.rake, layer.aspect_ratio, layer.width(nodal.dip))


def _geometry(seismicity: Seismicity, magnitudes: tuple[float, ...]) -> Geometry:
    """The rupture of each nodal plane, depth and magnitude, in that order, about an epicentre at the origin."""
    layer, planes = seismicity.layer, seismicity.planes
    plane, hypocentre, magnitude = np.indices((len(planes), len(seismicity.depths), len(magnitudes))).reshape(3, -1)
    sizes = np.array([[_size(layer, each, nodal) for each in magnitudes] for nodal in planes])
    length, width = sizes[plane, magnitude].T
    dip = np.array([nodal.dip for nodal in planes], float)[plane]
    strike = heading([nodal.strike for nodal in planes])[plane]
    slope = np.array([down_dip(heading(nodal.strike), nodal.dip) for nodal in planes])[plane]
    depth = np.array([each.depth for each in seismicity.depths], float)[hypocentre]

    height = width * np.sin(np.radians(dip))
    top = np.minimum(np.maximum(depth - height / 2, layer.top_depth), layer.bottom_depth - height)
    hypocentres = np.outer(depth, (0, 0, 1))
    top_middle = hypocentres + (top - depth)[:, None] * slope
    bottom_middle = top_middle + height[:, None] * slope
    half = np.column_stack([strike, np.zeros(len(strike))]) * length[:, None] / 2
    corners = np.stack([top_middle - half, top_middle + half, bottom_middle + half, bottom_middle - half], axis=1)

    each_way = chain_steps(length / 2)
    steps, owner = ranges(-each_way, each_way + 1)
    return Geometry(
        quadrilaterals=Ragged.one_each(corners),
        top_edges=trace_segments(Ragged.one_each(corners[:, :2])),
        sub_epicentres=Ragged.of(SUB_FAULT_LENGTH * steps[:, None] * strike[owner], 2 * each_way + 1),
        hypocentres=hypocentres,
        strikes=strike,
        ztor=corners[:, 0, 2],
        dip=dip,
        width=width,
    )


@lru_cache(64)  # the patches of one area follow each other, and many areas of one model are alike
def _shapes(seismicity: Seismicity, magnitudes: tuple[float, ...], view: View) -> tuple[Shapes, np.ndarray]:
    """The ruptures of one place, and their shares of their magnitude's rate. Those alike to the model are merged."""
    planes, depths = seismicity.planes, seismicity.depths
    plane, hypocentre, bins = np.indices((len(planes), len(depths), len(magnitudes))).reshape(3, -1)
    shares = np.outer([each.probability for each in planes], [each.probability for each in depths])[plane, hypocentre]
    rakes = [nodal.rake for nodal in planes]
    shapes = Shapes.of(_geometry(seismicity, magnitudes), view, bins, np.array(rakes)[plane])

    mechanisms = list(map(view.mechanism, rakes))
    labels = bins, np.array([mechanisms.index(each) for each in mechanisms])[plane], *shapes.parameters.values()
    as_seen = np.column_stack([*labels, *(each.as_table() for each in shapes.pieces.values())]).astype(np.float32)
    kept, merged_into = alike_rows(as_seen.round(5) + 0)  # to the centimetre; adding 0 makes -0 the same bytes as 0
    return shapes.take(kept), np.bincount(merged_into, shares)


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
        self.size = len(sources) * (1 + _per_place(sources[0].seismicity, magnitudes) / 20)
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
        self.size = len(_SHIFTS) * (east - west) * (north - south) / step**2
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
                frames = axes_at(self.source.vectors(self.corner + (places + shift) * self.step))
                rates, weights = self.rates[shapes.bins[chosen]] * shares[chosen], areas * self.step**2 / whole_area
                owners = np.zeros(areas.size, int)
                sets.append(
                    RuptureSet(frames, shapes.take(chosen), rates[None] / copies, local_rates, owners, weights=weights)
                )
        return sets


class Zone(_Distributed):
    """A whole area, for the method that integrates over it. Its ruptures have all its rate, at lon 0 and lat 0."""

    def __init__(self, source: AreaSource, steps: Steps) -> None:
        magnitudes, self.rates = source.magnitudes.bins(steps.magnitude)
        self.source = source
        self.source_ids, self.region, self.area = [source.id], source.region, source.flat.area
        self.corners = unit_vectors(*np.transpose(source.polygon))[:: 1 if source.flat.exterior.is_ccw else -1]
        """The unit vectors of the polygon's corners, anticlockwise."""
        self.overhang = _overhang(source.seismicity, magnitudes)
        super().__init__(source.seismicity, magnitudes, source.outline)

    def ruptures(self, view: View) -> list[RuptureSet]:
        shapes, shares = _shapes(self.seismicity, tuple(self.magnitudes), view)
        rates, local_rates = self.rates[shapes.bins] * shares, self.rates * min(1, _ONE_PLACE / self.area)
        return [RuptureSet(local_axes(0, 0)[None], shapes, rates[None], local_rates[None], np.zeros(1, int))]


def mean_width(source: AreaSource) -> float:
    return 2 * source.flat.area / source.flat.length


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
    west, south, east, north = source.flat.bounds
    cells = min(_CELLS_PER_SIDE, math.ceil(max(east - west, north - south) / step) + 2)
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
