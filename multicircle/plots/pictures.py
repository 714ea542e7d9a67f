"""A layer's values at about the resolution of a figure: fewer of a large map's, and more of a coarse one's."""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import map_coordinates

from ..sources.frame import unwrap
from ..views.frames import Extent, cropped
from ..views.layers import Layer, cube_measures, layers, thinned
from ..views.stations import scale_of

NODES, _MOST_DOTS = 1000, 50_000


class Picture(NamedTuple):
    lon: np.ndarray
    lat: np.ndarray
    values: np.ndarray
    is_rough: bool
    """Whether the values change from node to node, as on a Vs30 raster."""


def picture_of(cube: xr.Dataset, layer: Layer, extent: Extent, *, is_rough: bool) -> Picture:
    if layer.values.ndim == 1:
        some = layer.values[:: math.ceil(layer.values.size / _MOST_DOTS)]
        return Picture(unwrap(some["lon"].values, sum(extent[:2]) / 2), some["lat"].values, some.values, is_rough)
    coarse = Picture(*thinned(cropped(layer, extent).values, NODES), is_rough)
    if layer.name == "intensity":
        return _from_motions(cube, coarse, extent) or _finer(coarse)
    return _finer(coarse) if layer.is_motion else coarse


def _from_motions(cube: xr.Dataset, intensity: Picture, extent: Extent) -> Picture | None:
    """China's scale jumps where PGV starts to count alone, and an interpolated jump is a staircase. So the motions
    are interpolated instead, if the cube has those that give its intensity."""
    scale = scale_of(cube) if "long_name" in cube["intensity"].attrs else None
    if scale is None or len(scale.imts) < 2 or not set(scale.imts) <= set(cube_measures(cube)):
        return None
    motions = [thinned(cropped(layer, extent).values, NODES)[2] for layer in layers(cube, list(scale.imts))]
    with np.errstate(divide="ignore"):
        if np.mean(np.abs(scale.convert(*motions) - intensity.values) > 0.02) > 0.01:  # as in an envelope
            return None
        fine = [_finer(intensity._replace(values=values)) for values in motions]
        values = scale.convert(*(picture.values for picture in fine))
    return fine[0]._replace(values=np.minimum(values, np.fmax.reduce(intensity.values, axis=None)))


def _finer(picture: Picture) -> Picture:
    """A coarse map interpolated to about the figure's own pixels, so that its bands have smooth edges."""
    x, y, values, is_rough = picture
    factor = NODES // max(values.shape)
    if factor < 2 or min(values.shape) < 2:
        return picture
    rows, columns = (np.arange(factor * (size - 1) + 1) / factor for size in values.shape)
    places = np.meshgrid(rows, columns, indexing="ij")
    if not is_rough and (values > 0).all():
        fine = np.exp(map_coordinates(np.log(values), places, order=3, mode="nearest")).clip(values.min(), values.max())
    else:
        fine, nearest = (map_coordinates(values, places, order=order, mode="nearest") for order in (1, 0))
        fine = np.where(np.isnan(fine), nearest, fine)
    return Picture(np.interp(columns, np.arange(x.size), x), np.interp(rows, np.arange(y.size), y), fine, is_rough)
