"""A first guess at an earthquake's strike: that of the nearest mapped fault."""

from typing import NamedTuple

import numpy as np
import shapely

from ..errors import InputError, warn
from ..provenance import FilePath
from ..sources.frame import Frame, arc, bounding_circle, unit_vectors
from ..sources.scaling import wells_coppersmith
from .vectors import lines_of, read_features

TOO_FAR = 50.0
"""The km from an epicentre beyond which a fault is not taken for its own."""
_DOUBTFUL = 15.0


class NearestFault(NamedTuple):
    name: str
    km: float
    strike: float

    def warn_if_doubtful(self) -> None:
        if self.km > _DOUBTFUL:
            warn(
                f"the nearest fault, {self.name}, is {self.km:.0f} km from the epicentre, "
                "and may not be the one that broke"
            )


class FaultMap:
    """The traces in a file of faults."""

    def __init__(self, path: FilePath) -> None:
        faults = read_features(path)
        self.inputs = faults.inputs
        self._traces = [
            (line, fault.name)
            for fault in faults.rows
            if shapely.get_dimensions(fault.shape) == 1
            for line in lines_of(shapely.line_merge(fault.shape))
        ]
        if not self._traces:
            raise InputError(f"{path}: it has no lines, so no fault traces")
        circles = [bounding_circle(unit_vectors(line[:, 0], line[:, 1])) for line, _ in self._traces]
        self._centres, self._radii = map(np.array, zip(*circles))

    def nearest(self, lon: float, lat: float, magnitude: float) -> NearestFault:
        """The strike is the mean over the usual length of such a rupture, about the point nearest the epicentre."""
        km, frame, epicentre = arc(self._centres, unit_vectors(lon, lat)), Frame(lon, lat), shapely.Point(0, 0)
        candidates = np.flatnonzero(km - self._radii <= (km + self._radii).min())
        lines = [shapely.LineString(frame.flatten(self._traces[index][0])) for index in candidates]
        gaps = shapely.distance(lines, epicentre)
        trace, length = lines[gaps.argmin()], wells_coppersmith("length", magnitude, None)
        along = (trace.project(epicentre) + np.array([-length, length]) / 2).clip(0)
        start, end = shapely.get_coordinates(shapely.line_interpolate_point(trace, along))
        strike = round(float(np.degrees(np.arctan2(*(end - start))) % 360), 1)
        return NearestFault(self._traces[candidates[gaps.argmin()]][1], float(gaps.min()), strike)
