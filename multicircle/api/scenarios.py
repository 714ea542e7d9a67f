"""The public functions for one earthquake's shaking."""

import os
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, warn
from ..grids import shaking
from ..grids.caveats import warn_of_no_site_term
from ..models import measures
from ..models.measures import Measures
from ..provenance import FilePath
from ..sources.rupture import Rupture
from .models import Models, one_model

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from .places import Vs30, Where


def predict(
    rupture: Rupture | FilePath,
    lon: ArrayLike,
    lat: ArrayLike,
    vs30: ArrayLike = 760.0,
    model: Models = "multi-circle",
    imts: Measures = None,
    *,
    epsilon: float = 0.0,
    workers: int | None = None,
) -> np.ndarray:
    """Medians in g (PGV in cm/s) as float32, shape (measures, ...), on all cores and without dask.

    `lon`, `lat` and `vs30` (m/s) broadcast; NaN in any gives NaN. `model` is a name, a table's file, the result of
    `fit`, or a mapping of those to weights. `imts` defaults to the model's: PGA, PGV, then rising periods. `epsilon`
    adds that many sigmas.
    """
    chosen = one_model(model)
    motion = shaking.Shaking(as_rupture(rupture), chosen, measures.parse(imts, chosen.default_imts), epsilon)
    medians = shaking.predict(motion, lon, lat, vs30, workers)
    if not chosen.vs30_range and np.any(np.not_equal(vs30, 760)):
        warn_of_no_site_term([chosen])
    return medians


def scenario(
    rupture: Rupture | FilePath,
    sites: "Where" = None,
    vs30: "Vs30" = None,
    model: Models = "multi-circle",
    imts: Measures = None,
    *,
    vs30_fill: float | None = None,
    epsilon: float = 0.0,
    intensity: str | None = None,
    tile: int | None = None,
    region: Sequence[float] | None = None,
    spacing: float | str | None = None,
    site_parameters: Mapping[str, float] | None = None,
    stations: "pd.DataFrame | FilePath | None" = None,
    correlation: str | None = None,
) -> "xr.Dataset":
    """One earthquake's shaking as a lazy Dataset.

    `sites` is a Grid, or a list as Sites, a DataFrame or a file. Without it, the grid has the edges `region` (west,
    east, south, north), by default the rupture plus 200 km, and a `spacing`, by default a raster's or 30 arc-seconds.
    `vs30` is a number, a DataArray on lon and lat, or a raster file; by default the sites' own, or 760. Sites without
    one are NaN unless `vs30_fill` is given. `site_parameters` gives z1pt0, z2pt5, vs30measured or backarc to the sites
    that have none. `intensity` is "gb17742" or "mmi". `tile` is the number of sites on a tile's side, and has no effect
    on the values.

    `stations`, a DataFrame or anything that `read_stations` reads, conditions the medians and sigmas on recordings,
    with the `correlation` "adaptive" (the default) or "loth-baker".
    """
    from ..grids.scenario import scenario_cube
    from ..models.intensity import intensity_scale
    from .places import places

    quake, chosen = as_rupture(rupture), one_model(model)
    scale = None if intensity is None else intensity_scale(intensity)
    where = places(lambda: quake.extent, sites, region, spacing, vs30, vs30_fill, site_parameters)
    wanted = measures.parse(imts, chosen.default_imts)
    make = partial(
        scenario_cube, quake, where.sites, where.ground, chosen, wanted, epsilon=epsilon, scale=scale, tile=tile
    )
    if stations is None:
        if correlation is not None:
            raise InputError("`correlation` goes with `stations`")
        _note_stations(quake)
        return make()

    from ..io.stations import read_stations
    from ..recordings import conditioning
    from ..recordings.correlation import named_correlation
    from ..recordings.stations import prepared

    kind = named_correlation(correlation or "adaptive")
    ready = prepared(read_stations(stations), quake, chosen, where.ground)
    fit = conditioning.Fit(quake, chosen, ready, kind)
    fit.warn_of_doubts()
    cube = make(condition=lambda shaking: conditioning.Conditioned(fit, shaking, where.sites), inputs=ready.inputs)
    return conditioning.with_stations(cube, fit)


def _note_stations(rupture: Rupture) -> None:
    """Warn of unused stations in the event folder that a rupture was read from."""
    from ..io.shakemap.folder import belongs_to_event, station_files

    paths = (Path(each.path) for each in rupture.inputs)
    for folder in {path.parent for path in paths if belongs_to_event(path) and path.exists()}:
        if names := [each.name for each in station_files(folder)]:
            warn(f"the event's folder has stations ({', '.join(names)}), which are used only if given as `stations`")


def as_rupture(given: Rupture | FilePath) -> Rupture:
    if isinstance(given, str | os.PathLike):
        from ..io.ruptures import read_rupture

        return read_rupture(given)
    if not isinstance(given, Rupture):
        raise InputError(f"expected a Rupture or its file, not {type(given).__name__}")
    return given
