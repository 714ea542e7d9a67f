"""A cube's hazard curves, packed for the page as a map for each level."""

import itertools
import math
from typing import Any

import numpy as np
import xarray as xr

from ...grids.schedule import SPATIAL
from ...models.measures import BY_VARIABLE, unit
from ...sources.frame import unwrap
from ...views.frames import whole_extent
from ...views.layers import Layer, cube_measures, of_measure
from .values import packed

SHARE = 0.5
"""Of the page's room, that curves may take."""
_MOST_VALUES = 6_000_000  # about as many as fit in that
_WINDOW_VALUES = 16_000_000  # that are read at a time: more than a tile has
_CURVES = [f"{name}_rate{ending}" for name in BY_VARIABLE for ending in ("", "_quantile")]


def has_curves(cube: xr.Dataset) -> bool:
    return any(f"{name}_rate" in cube for name in BY_VARIABLE)


def curve_data(by_class: list[xr.Dataset]) -> dict[str, Any]:
    """Each of `series` has the `maps` from its `first` on, one for each of its levels."""
    if not has_curves(by_class[0]):
        return {"series": [], "maps": []}
    names = [name for name in _CURVES if name in by_class[0]]
    spatial = [dim for dim in by_class[0][names[0]].dims if dim in SPATIAL]
    count = len(by_class) * sum(by_class[0][name].size for name in names)
    step = math.ceil((count / _MOST_VALUES) ** (1 / len(spatial)))
    curves = []
    for cube in by_class:
        thin = cube.isel(dict.fromkeys(spatial, slice(None, None, step)))
        thin = thin.assign({name: thin[name].copy(data=_thinned(cube[name], len(spatial), step)) for name in names})
        for imt in cube_measures(cube):
            curves += [(cube.attrs.get("site_class"), imt, *named) for named in _curves_of(thin, imt).items()]
    series, maps = [], list[Layer]()
    for ground, imt, name, rates in curves:
        levels = [float(f"{level:.4g}") for level in rates[rates.dims[0]].values]
        series.append(
            {"ground": ground, "imt": imt, "name": name, "unit": unit(imt), "levels": levels, "first": len(maps)}
        )
        maps += [Layer(name, None, "", of_level) for of_level in rates]
    values, (west, east, *_) = packed(maps, SHARE), whole_extent(by_class[0])
    lon = values.lon if spatial[1:] else unwrap(values.lon, (west + east) / 2)
    return {
        "series": series,
        "maps": [{"data": text} for text in values.text],
        "lon": lon.round(6).tolist(),
        "lat": values.lat.round(6).tolist(),
    }


def _curves_of(cube: xr.Dataset, imt: str) -> dict[str, xr.DataArray]:
    quantiles = of_measure(cube, imt, "_rate_quantile") if "quantile" in cube.dims else ()
    return {imt: of_measure(cube, imt, "_rate")} | {
        f"{imt}_q{float(quantile['quantile']):g}": quantile for quantile in quantiles
    }


def _thinned(rates: xr.DataArray, ways: int, step: int) -> np.ndarray:
    """The curves at one node in `step`, along each of the last few axes.

    Libraries read with a stride slowly, and a file may bundle many levels. So whole curves are read, window by window.
    """
    each, places = rates.shape[:-ways], rates.shape[-ways:]
    side = math.ceil((_WINDOW_VALUES / math.prod(each)) ** (1 / ways) / step)  # in kept nodes
    out = np.empty((*each, *(math.ceil(size / step) for size in places)), rates.dtype)
    whole, every = [slice(None)] * len(each), [slice(None, None, step)] * ways
    for corner in itertools.product(*(range(0, size, side) for size in out.shape[-ways:])):
        window = rates.variable[*whole, *(slice(at * step, (at + side - 1) * step + 1) for at in corner)].values
        out[*whole, *(slice(at, at + side) for at in corner)] = window[*whole, *every]
    return out
