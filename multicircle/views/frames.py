"""Which part of the globe a map shows."""

import math

import numpy as np
import xarray as xr

from ..errors import InputError
from ..sources.frame import unwrap
from .layers import Layer, thinned

Extent = tuple[float, float, float, float]
"""West, east, south and north."""
DAMAGING = 6
_MARGIN, _LEAST_HALF = 1.25, 0.3  # times the zones' size, and degrees


def whole_extent(cube: xr.Dataset | xr.DataArray) -> Extent:
    lon, lat = cube["lon"].values, cube["lat"].values
    lon = lon if "lon" in cube.dims else unwrap(lon, lon[0])
    pad = 0 if "lon" in cube.dims and min(lon.size, lat.size) > 1 else max(0.1, 0.06 * max(np.ptp(lon), np.ptp(lat)))
    west, east, south, north = lon.min() - pad, lon.max() + pad, max(-90, lat.min() - pad), min(90, lat.max() + pad)
    return float(west), float(east), float(south), float(north)


def damaging_extent(intensity: Layer) -> Extent:
    """Round the zones of VI and more, or round the highest two if there are none of VII."""
    west, east, south, north = whole = whole_extent(intensity.values)
    if intensity.values.ndim == 1:
        return whole
    lon, lat, values = thinned(intensity.values, 1000)
    if np.isnan(values).all():
        return whole
    inside = values >= min(DAMAGING, math.floor(np.nanmax(values) + 0.5) - 1) - 0.5
    x, y = lon[inside.any(axis=0)][[0, -1]], lat[inside.any(axis=1)][[0, -1]]
    squeeze = max(0.05, math.cos(math.radians(y.mean())))
    halves = _MARGIN / 2 * np.array([np.ptp(x) * squeeze, np.ptp(y)])
    wide, high = halves.clip(max(_LEAST_HALF, 0.75 * halves.max())) / (squeeze, 1)
    return (
        max(west, x.mean() - wide),
        min(east, x.mean() + wide),
        max(south, y.mean() - high),
        min(north, y.mean() + high),
    )


def cropped(layer: Layer, extent: Extent) -> Layer:
    """The nodes of a grid that an extent needs."""
    if layer.values.ndim == 1:
        return layer
    parts = {}
    for dim, low, high in (("lon", *extent[:2]), ("lat", *extent[2:])):
        axis = layer.values[dim].values
        if high < axis.min() or low > axis.max():
            raise InputError("`region` is outside the cube's, {:g}/{:g}/{:g}/{:g}".format(*whole_extent(layer.values)))
        step = np.abs(np.diff(axis)).max(initial=0)
        parts[dim] = np.flatnonzero((axis > low - step) & (axis < high + step) | (axis.size == 1))
    return layer._replace(
        values=layer.values.isel({dim: slice(indices[0], indices[-1] + 1) for dim, indices in parts.items()})
    )


def in_view(points: np.ndarray, extent: Extent) -> np.ndarray:
    """A line of (lon, lat) points, moved by whole turns to the map's own longitudes."""
    lon = np.unwrap(points[:, 0], period=360)
    return np.column_stack([lon + unwrap(lon.mean(), (extent[0] + extent[1]) / 2) - lon.mean(), points[:, 1]])
