"""The public calculations. They turn names and paths into objects, and import what they need when called."""

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, located, number
from ..grids import shaking
from ..grids.sites import Grid, Sites
from ..io.output import FilePath
from ..io.tables.coefficients import load_model
from ..models import measures
from ..models.base import Model
from ..models.measures import Measures
from ..sources.rupture import Rupture

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from ..grids.vs30 import Vs30
    from ..sources.model import SourceModel


def predict(
    rupture: Rupture,
    lon: ArrayLike,
    lat: ArrayLike,
    vs30: ArrayLike = 760.0,
    model: Any = "multi-circle",
    imts: Measures = None,
    *,
    epsilon: float = 0.0,
    workers: int | None = None,
) -> np.ndarray:
    """Medians in g (PGV in cm/s) as float32, shape (measures, ...), on all cores and without dask.

    `lon`, `lat` and `vs30` (m/s) broadcast; NaN in any gives NaN. `model` is a name, a coefficient file or the result
    of `fit`. `imts` defaults to all of the model's: PGA, PGV, then rising periods. `epsilon` adds that many sigmas.
    """
    _expect(rupture, Rupture, "read_rupture")
    chosen = load_model(model)
    motion = shaking.Shaking(rupture, chosen, measures.parse(imts, chosen.imts), epsilon)
    return shaking.predict(motion, lon, lat, vs30, workers)


def scenario(
    rupture: Rupture,
    sites: Grid | Sites | None = None,
    vs30: Any = None,
    model: Any = "multi-circle",
    imts: Measures = None,
    *,
    vs30_fill: float | None = None,
    epsilon: float = 0.0,
    intensity: str | None = None,
    tile: int | None = None,
) -> "xr.Dataset":
    """One earthquake's shaking as a lazy Dataset. `sites` defaults to the rupture's extent plus 200 km.

    `vs30` is a number, a DataArray on lon and lat, or a raster file; by default the sites' own, or 760. Sites without
    one are NaN unless `vs30_fill` is given. `intensity` is "gb17742" or "mmi". `tile` is the number of sites on a
    tile's side, and has no effect on the values.
    """
    from ..grids.scenario import scenario_cube
    from ..models.intensity import intensity_scale

    _expect(rupture, Rupture, "read_rupture")
    chosen, scale = load_model(model), None if intensity is None else intensity_scale(intensity)
    sites, ground = _place(lambda: rupture.extent, sites, vs30, vs30_fill)
    wanted = measures.parse(imts, chosen.imts)
    cube = scenario_cube(rupture, sites, ground, chosen, wanted, epsilon=epsilon, scale=scale, tile=tile)
    cube.encoding["inputs"] = ground.files
    return cube


def hazard(
    sources: "SourceModel",
    sites: Grid | Sites | None = None,
    vs30: Any = None,
    model: Any = "multi-circle",
    imts: Measures = None,
    *,
    vs30_fill: float | None = None,
    return_periods: ArrayLike = (475, 2475),
    curves: bool = False,
    levels: ArrayLike | None = None,
    pgv_levels: ArrayLike | None = None,
    truncation: float | None = 3.0,
    max_distance: float = 300.0,
    exact: bool | None = None,
    disaggregate: bool = False,
    area_step: float = 5.0,
    rupture_step: float = 1.0,
    magnitude_step: float = 0.1,
) -> "xr.Dataset":
    """Hazard maps per return period (years) as a lazy Dataset. Sites, Vs30 and measures are as in `scenario`.

    `model` may also map several models to weights that sum to 1. `levels` are in g and `pgv_levels` in cm/s.
    `truncation` is in sigmas: None for none, 0 for the median alone. `exact` chooses the direct sum over the fast
    method, and by default does so for lists of up to 20 sites. Distances and steps are km.
    """
    from ..hazard.maps import Options, hazard_cube
    from ..sources.model import SourceModel
    from ..sources.parts import Steps

    _expect(sources, SourceModel, "read_sources")
    models = _weighted(model)
    common = [imt for imt in models[0][0].imts if all(imt in each.imts for each, _ in models)]
    wanted = measures.in_cube_order(measures.parse(imts, common))
    sites, ground = _place(lambda: sources.extent, sites, vs30, vs30_fill)
    steps = Steps(area_step, rupture_step, magnitude_step)
    options = Options(return_periods, curves, levels, pgv_levels, truncation, max_distance, exact, disaggregate, steps)
    cube = hazard_cube(sources, sites, ground, models, wanted, options)
    cube.encoding["inputs"] = [*ground.files, sources.file]
    return cube


def fit(
    records: "FilePath | pd.DataFrame",
    form: str = "multi-circle",
    *,
    rupture: Rupture | None = None,
    by_mechanism: bool = False,
    imts: Measures = None,
) -> "pd.DataFrame":
    """Fit the "multi-circle" or "wenchuan" form to a flatfile, or to the stations of one `rupture`.

    The result is indexed by measure, has a standard error beside each coefficient, and serves as a `model`.
    """
    from ..io.tables.records import read_records
    from ..recordings import fit_form

    return fit_form(read_records(records, rupture, imts), form, by_mechanism=by_mechanism)


def _expect(value: object, kind: Any, reader: str) -> None:
    if not isinstance(value, kind):
        wanted = getattr(kind, "__name__", "Grid or Sites")
        raise InputError(f"expected a {wanted}, not {type(value).__name__}; {reader} opens a file")


def _place(
    extent: Callable[[], Any], sites: Grid | Sites | None, vs30: Any, fill: float | None
) -> tuple[Grid | Sites, "Vs30"]:
    from ..grids.vs30 import Vs30, default_grid
    from ..io.rasters import open_raster

    vs30 = open_raster(vs30) if isinstance(vs30, str | os.PathLike) else vs30
    sites = default_grid(extent(), vs30) if sites is None else sites
    _expect(sites, Grid | Sites, "read_sites")
    return sites, Vs30(vs30, fill, sites)


def _weighted(model: Any) -> list[tuple[Model, float]]:
    """One model, a mapping to weights, or a list that shares the weight equally."""
    if isinstance(model, list | tuple):
        pairs = [each if isinstance(each, tuple) else (each, 1 / len(model)) for each in model]
    else:
        pairs = list(model.items()) if isinstance(model, Mapping) else [(model, 1.0)]
    with located("models"):
        total = sum(number("a weight", weight, 0, 1, above=True) for _, weight in pairs)
        if abs(total - 1) > 0.0015:
            raise InputError(f"the weights sum to {total:g}, not 1")
    return [(load_model(each), weight / total) for each, weight in pairs]
