"""Sources so small or thin that they could hide between the nodes of a coarse lattice."""

from collections.abc import Iterable

import numpy as np

from ...grids.sites import KM_PER_DEGREE
from ...sources.distributed import mean_width
from ...sources.frame import unwrap
from ...sources.model import AreaSource, Source

SMALLEST = 4.0
"""The km between nodes that cannot miss a source's peak, since it has some depth or its model saturates near it."""
_WIDE = 30.0  # km: an area of this width holds nodes of any lattice


def landmarks(sources: Iterable[Source]) -> np.ndarray:
    """The (lon, lat) points on and round the point sources, and the outlines of the faults and the narrow areas."""
    lines = [
        _along(source.outline)
        for source in sources
        if not (isinstance(source, AreaSource) and mean_width(source) > _WIDE)
    ]
    points = np.concatenate([np.empty((0, 2)), *lines])
    degrees = SMALLEST / KM_PER_DEGREE / np.column_stack([np.cos(np.radians(points[:, 1])), np.ones(len(points))])
    return np.concatenate([points + corner * degrees.clip(max=1) for corner in ((1, 1), (1, -1), (-1, 1), (-1, -1))])


def _along(outline: np.ndarray) -> np.ndarray:
    if len(outline) == 1:
        return outline[:, :2]
    lon, lat = unwrap(outline[:, 0], outline[0, 0]), outline[:, 1]
    mileage = np.append(0, np.cumsum(np.hypot(np.diff(lon), np.diff(lat)))) * KM_PER_DEGREE
    marks = np.append(np.arange(0, mileage[-1], SMALLEST), mileage[-1])
    return np.column_stack([np.interp(marks, mileage, lon), np.interp(marks, mileage, lat)])
