"""A cube's hazard curves, packed for the page as a map for each level."""

from typing import Any

import numpy as np
import xarray as xr

from ...models.measures import BY_VARIABLE, unit
from ...sources.frame import unwrap
from ...views.frames import whole_extent
from ...views.layers import Layer, cube_measures, of_measure
from .values import packed

SHARE = 0.5
"""Of the page's room, that curves may take."""
_MOST_VALUES = 6_000_000  # about as many as fit in that


def has_curves(cube: xr.Dataset) -> bool:
    return any(f"{name}_rate" in cube for name in BY_VARIABLE)


def curve_data(by_class: list[xr.Dataset]) -> dict[str, Any]:
    """Each of `series` has the `maps` from its `first` on, one for each of its levels."""
    if not has_curves(by_class[0]):
        return {"series": [], "maps": []}
    curves = [
        (cube.attrs.get("site_class"), imt, name, rates)
        for cube in by_class
        for imt in cube_measures(cube)
        for name, rates in _curves_of(cube, imt).items()
    ]
    spatial = curves[0][3].dims[1:]
    step = int(np.ceil((sum(rates.size for *_, rates in curves) / _MOST_VALUES) ** (1 / len(spatial))))
    series, maps = [], list[Layer]()
    for ground, imt, name, rates in curves:
        levels = [float(f"{level:.4g}") for level in rates[rates.dims[0]].values]
        series.append(
            {"ground": ground, "imt": imt, "name": name, "unit": unit(imt), "levels": levels, "first": len(maps)}
        )
        maps += [Layer(name, None, "", of_level) for of_level in _thinned(rates, step)]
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


def _thinned(rates: xr.DataArray, step: int) -> xr.DataArray:
    """In memory. Libraries read with a stride slowly, so each map is read whole."""
    some = rates.isel({dim: slice(None, None, step) for dim in rates.dims[1:]})
    every = (slice(None, None, step),) * (rates.ndim - 1)
    return some.copy(data=np.array([of_level.values[every] for of_level in rates.variable]))
