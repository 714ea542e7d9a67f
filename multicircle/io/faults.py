"""A first guess at an earthquake's strike: that of the nearest mapped fault."""

from typing import NamedTuple

import numpy as np
import shapely

from ..errors import InputError, warn
from ..provenance import FilePath, Input
from ..sources.frame import Frame
from .vectors import lines_of, read_features

_DOUBTFUL, _TOO_FAR = 15.0, 50.0  # km from the epicentre


class NearestFault(NamedTuple):
    name: str
    strike: float
    inputs: tuple[Input, ...]


def nearest_fault(path: FilePath, lon: float, lat: float, length: float) -> NearestFault:
    """The strike is the mean over `length` km of the trace, about its point nearest the epicentre."""
    faults, frame = read_features(path), Frame(lon, lat)
    traces = [
        (shapely.LineString(frame.flatten(line)), fault.name)
        for fault in faults.rows
        if shapely.get_dimensions(fault.shape) == 1
        for line in lines_of(shapely.line_merge(fault.shape))
    ]
    if not traces:
        raise InputError(f"{path}: it has no lines, so no fault traces")
    epicentre = shapely.Point(0, 0)
    gaps = shapely.distance([line for line, _ in traces], epicentre)
    (trace, name), gap = traces[gaps.argmin()], gaps.min()
    if gap > _TOO_FAR:
        raise InputError(
            f"{path}: the nearest fault, {name}, is {gap:,.0f} km from the epicentre; give `strike` instead"
        )
    if gap > _DOUBTFUL:
        warn(f"the nearest fault, {name}, is {gap:.0f} km from the epicentre, and may not be the one that broke")
    along = (trace.project(epicentre) + np.array([-length, length]) / 2).clip(0)
    start, end = shapely.get_coordinates(shapely.line_interpolate_point(trace, along))
    return NearestFault(name, round(float(np.degrees(np.arctan2(*(end - start))) % 360), 1), faults.inputs)
