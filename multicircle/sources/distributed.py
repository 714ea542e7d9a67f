"""The ruptures at one place of a point or area source: planes centred on a hypocentre, and slid to fit the layer."""

import math
from abc import abstractmethod
from functools import lru_cache

import numpy as np

from .frame import heading, lon_lat, on_globe
from .kinds import NodalPlane, Seismicity, SeismogenicLayer
from .parts import Sample, Shapes, SourceRuptures, View
from .pieces import Geometry, Ragged, alike_rows, ranges, trace_segments
from .scaling import rupture_size
from .strands import SUB_FAULT_LENGTH, chain_steps, down_dip


class DistributedRuptures(SourceRuptures):
    """The same kinds of rupture at many places."""

    is_distributed = True

    def __init__(self, seismicity: Seismicity, magnitudes: np.ndarray) -> None:
        self.seismicity, self.magnitudes = seismicity, magnitudes
        self.rakes = frozenset(nodal.rake for nodal in seismicity.planes)
        depths = [hypocentre.depth for hypocentre in seismicity.depths]
        self.depths = min(depths), max(depths)
        self.kinds = len(seismicity.planes) * len(depths)
        """How many ruptures of one magnitude a place has."""
        largest = [_size(seismicity.layer, magnitudes[-1], nodal) for nodal in seismicity.planes]
        self.span = max(math.hypot(length, width) for length, width in largest)
        self.overhang = max(math.hypot(length / 2, width) for length, width in largest)
        """The most km from an epicentre to its rupture's far corner. A rupture may have slid its whole width."""

    @abstractmethod
    def drawn_places(self, index: int, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The axes at some epicentres of one magnitude, turned with their ruptures, and whose each is."""

    def drawn(self, index: int, count: int, random: np.random.Generator) -> Sample:
        axes, owners = self.drawn_places(index, count, random)
        planes, depths = self.seismicity.planes, self.seismicity.depths
        shares = np.outer([plane.probability for plane in planes], [depth.probability for depth in depths])
        kinds = random.choice(shares.size, count, p=shares.ravel())
        geometry = _geometry(self.seismicity, (self.magnitudes[index],))
        flat = np.concatenate([geometry.hypocentres[:, None], geometry.quadrilaterals.rows[:, [0, 1, 3, 2]]], axis=1)[
            kinds
        ]
        points = np.concatenate([lon_lat(on_globe(flat, axes)), flat[..., 2:]], axis=-1)
        rakes = np.array([plane.rake for plane in planes])[kinds // len(depths)]
        return Sample(points[:, 0], list(points[:, 1:].reshape(count, 1, 2, 2, 3)), rakes, owners)


def _size(layer: SeismogenicLayer, magnitude: float, nodal: NodalPlane) -> tuple[float, float]:
    return rupture_size(layer.scaling, magnitude, nodal.rake, layer.aspect_ratio, layer.width(nodal.dip))


def _geometry(seismicity: Seismicity, magnitudes: tuple[float, ...]) -> Geometry:
    """The rupture of each nodal plane, depth and magnitude, in that order, about an epicentre at the origin."""
    layer, planes = seismicity.layer, seismicity.planes
    plane, hypocentre, magnitude = np.indices((len(planes), len(seismicity.depths), len(magnitudes))).reshape(3, -1)
    sizes = np.array([[_size(layer, magnitude, nodal) for magnitude in magnitudes] for nodal in planes])
    length, width = sizes[plane, magnitude].T
    dip = np.array([nodal.dip for nodal in planes], float)[plane]
    strike = heading([nodal.strike for nodal in planes])[plane]
    slope = np.array([down_dip(heading(nodal.strike), nodal.dip) for nodal in planes])[plane]
    depth = np.array([depth.depth for depth in seismicity.depths], float)[hypocentre]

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
def shapes_of(seismicity: Seismicity, magnitudes: tuple[float, ...], view: View) -> tuple[Shapes, np.ndarray]:
    """The ruptures of one place, and their shares of their magnitude's rate. Those alike to the model are merged."""
    planes, depths = seismicity.planes, seismicity.depths
    plane, hypocentre, bins = np.indices((len(planes), len(depths), len(magnitudes))).reshape(3, -1)
    shares = np.outer([plane.probability for plane in planes], [depth.probability for depth in depths])[
        plane, hypocentre
    ]
    rakes = [nodal.rake for nodal in planes]
    shapes = Shapes.of(_geometry(seismicity, magnitudes), view, bins, np.array(rakes)[plane])

    mechanisms = list(map(view.mechanism, rakes))
    labels = (
        bins,
        np.array([mechanisms.index(mechanism) for mechanism in mechanisms])[plane],
        *shapes.parameters.values(),
    )
    as_seen = np.column_stack([*labels, *(ragged.as_table() for ragged in shapes.pieces.values())]).astype(np.float32)
    kept, merged_into = alike_rows(as_seen.round(5) + 0)  # to the centimetre; adding 0 makes -0 the same bytes as 0
    return shapes.take(kept), np.bincount(merged_into, shares)
