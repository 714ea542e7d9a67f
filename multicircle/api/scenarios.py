"""The public functions for the shaking of given earthquakes."""

from __future__ import annotations  # so that help() shows the aliases by name

import inspect
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, warn
from ..grids import shaking
from ..grids.caveats import warn_of_no_site_term
from ..models import measures
from ..models.measures import Measures
from ..models.settings import in_setting_of
from ..provenance import FilePath
from ..sources.rupture import Rupture
from .models import Models, one_model

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from ..io.vectors import Shapes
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
    openquake: FilePath | None = None,
) -> np.ndarray:
    """Compute one earthquake's median ground motions at some places, at once and without dask.

    Parameters
    ----------
    rupture : Rupture or path
        The earthquake, or anything that `read_rupture` reads.
    lon, lat : array_like
        Degrees. They broadcast with `vs30`, and NaN in any gives NaN.
    vs30 : array_like, default 760
        Vs30 in m/s.
    model : str, path, DataFrame, list or dict, default "multi-circle"
        The ground-motion model (GMPE): a name from `list_models`, a table's file, or the result of `fit`. A list of
        those, or a dict of their weights, gives their mean.
    imts : str, float or list of them, optional
        Intensity measures, such as "PGA", "PGV", "SA(1.0)" or a period in s. By default, all that the model has.
    epsilon : float, default 0
        Standard deviations above the median.
    workers : int, optional
        How many threads to use. By default, one for each core.
    openquake : path, optional
        The Python that has OpenQuake, for its models. By default, that in the variable MULTICIRCLE_OPENQUAKE.

    Returns
    -------
    ndarray of float32
        Shape (measures, ...), in g, or in cm/s for PGV. The default measures are PGA, PGV, then rising periods.

    Examples
    --------
    >>> quake = mc.Rupture(7.0, 103.0, 31.0, strike=45)
    >>> mc.predict(quake, [103.2, 103.5, 104.0], 31.0, vs30=400, imts=["PGA", 1.0]).shape
    (2, 3)
    """
    chosen = one_model(model, openquake)
    motion = shaking.Shaking(
        in_setting_of(as_rupture(rupture), chosen.setting), chosen, measures.parse(imts, chosen.default_imts), epsilon
    )
    medians = shaking.predict(motion, lon, lat, vs30, workers)
    if not chosen.vs30_range and np.any(np.not_equal(vs30, 760)):
        warn_of_no_site_term([chosen])
    return medians


def scenario(
    rupture: Rupture | FilePath | Sequence[Rupture | FilePath],
    sites: Where = None,
    vs30: Vs30 = None,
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
    stations: pd.DataFrame | FilePath | None = None,
    correlation: str | None = None,
    felt: pd.DataFrame | FilePath | None = None,
    ensemble: bool = False,
    envelope: bool = False,
    fields: int | None = None,
    seed: int | None = None,
    exceedance: ArrayLike | None = None,
    openquake: FilePath | None = None,
    within: Shapes | None = None,
    felt_scale: str | None = None,
) -> xr.Dataset:
    """Map the shaking of one earthquake or of many, from a ground-motion model and any recordings.

    Parameters
    ----------
    rupture : Rupture, path or list of them
        The earthquake, or anything that `read_rupture` reads. A list, as from `read_ruptures`, gives the cube a first
        dimension `event`.
    sites : Grid, Sites, DataFrame or path, optional
        Where to compute. By default, a grid from `region` and `spacing`.
    vs30 : float, DataArray, Sites or path, optional
        Vs30 in m/s: one number, a raster, or a site model whose nearest row counts. A listed site's own comes first.
        The default is rock, 760 m/s.
    model : str, path, DataFrame, list or dict, default "multi-circle"
        The ground-motion model (GMPE): a name from `list_models`, a table's file, or the result of `fit`. A list of
        those, or a dict of their weights, gives their mean.
    imts : str, float or list of them, optional
        Intensity measures, such as "PGA", "PGV", "SA(1.0)" or a period in s. By default, all that the model has.
    vs30_fill : float, optional
        Vs30 in m/s for the sites that have none. Without it, their results are NaN.
    epsilon : float, default 0
        Standard deviations above the median.
    intensity : {"gb17742", "mmi"}, optional
        Add a variable `intensity`, on China's scale or the Mercalli scale.
    tile : int, optional
        The number of sites on a tile's side. It has no effect on the values.
    region : (west, east, south, north), optional
        The grid's edges in degrees. By default, 200 km round the source.
    spacing : float or str, optional
        Degrees between nodes, or text such as "30s". By default a Vs30 raster's, or else 30 arc-seconds.
    site_parameters : dict, optional
        Values for the sites that have none: z1pt0 (m), z2pt5 (km), vs30measured and backarc (1 or 0).
    stations : DataFrame or path, optional
        Recordings on which to condition the medians and sigmas: anything that `read_stations` reads.
    correlation : {"adaptive", "loth-baker", "jayaram-baker", "none"}, optional
        How motions correlate. Recordings take the first two: the default, "adaptive", also lets them correct the decay
        with distance and the site response. Without them, `fields` take the last three, by default "loth-baker".
    felt : DataFrame or path, optional
        Felt reports or surveyed intensities to condition on, alone or with `stations`: ShakeMap's files or their
        folder, "Did You Feel It?" GeoJSON, or a table of lon, lat and intensity.
    ensemble : bool, default False
        Whether to average over the lengths, and unless it is given the strikes, that the rupture could have. With
        `intensity`, the cube gains `intensity_share`, the share of those ruptures that reach each degree.
    envelope : bool, default False
        Whether to keep, of a list of earthquakes, only the largest median at each site and the index of its event.
    fields : int, optional
        How many random fields to add, as `pga_field` and its like.
    seed : int, optional
        The seed of the fields. The default is 0.
    exceedance : float or list of float, optional
        Levels in g. The chance of exceeding each is added, as `pga_exceedance` and its like. PGV's levels are 100 times
        those in cm/s, or the levels themselves if it is the only measure.
    openquake : path, optional
        The Python that has OpenQuake, for its models. By default, that in the variable MULTICIRCLE_OPENQUAKE.
    within : path or GeoDataFrame, optional
        Polygons. Nodes more than a step outside them are NaN, and cost nothing. By default, the region is their box.
    felt_scale : {"mmi", "gb17742"}, optional
        The scale of `felt`. By default it is China's under the header 烈度, and otherwise Mercalli's.

    Returns
    -------
    xarray.Dataset
        A lazy cube of `pga` and `sa` in g and `pgv` in cm/s, with their sigmas in ln units.

    Examples
    --------
    >>> quake = mc.Rupture(7.0, 103.0, 31.0, strike=45)
    >>> cube = mc.scenario(quake, region=(102, 104, 30, 32), spacing=0.5, vs30=400)
    >>> cube.sa.dims, cube.sa.shape
    (('period', 'lat', 'lon'), (20, 5, 5))
    """
    from ..grids.events import envelope_cube, events_cube
    from ..grids.scenario import Scenario, ScenarioRequest, scenario_cube
    from ..io.cubes.work import signed
    from ..models.ensemble import Ensemble
    from ..models.intensity import intensity_scale
    from .bulk import Randomness, check_options, checked_levels, for_each_earthquake
    from .places import places

    work = {name: value for name, value in locals().items() if name in inspect.signature(scenario).parameters}
    is_list = isinstance(rupture, Iterable) and not isinstance(rupture, str)
    given: list[Any] = list(cast(Iterable, rupture)) if is_list else [rupture]
    has_recordings = stations is not None or felt is not None
    options: dict[str, Any] = {
        "envelope": envelope,
        "ensemble": ensemble,
        "epsilon": epsilon,
        "fields": fields,
        "seed": seed,
    }
    options |= {
        "exceedance": exceedance is not None,
        "correlation": correlation,
        "stations": stations is not None,
        "felt": felt is not None,
        "felt_scale": felt_scale,
    }
    check_options(len(given) if is_list else None, options)
    chosen, randomness = (
        one_model(model, openquake),
        None if fields is None else Randomness(fields, seed, correlation, has_recordings),
    )

    def in_setting(each: Rupture | FilePath) -> Rupture:
        with warnings.catch_warnings() if ensemble else nullcontext():
            if ensemble:
                warnings.filterwarnings("ignore", ".* taken as a point source")
            return in_setting_of(as_rupture(each), chosen.setting)

    def extent() -> np.ndarray:
        return np.vstack([(Ensemble(chosen, each, {}) if ensemble else each).extent for each in quakes])

    quakes: list[Rupture] = for_each_earthquake(in_setting, given) if is_list else [in_setting(given[0])]
    scale = None if intensity is None else intensity_scale(intensity, chosen.name, chosen.imts)
    where, ground = places(extent, sites, region, spacing, vs30, vs30_fill, site_parameters, within=within)
    stored = measures.in_cube_order(measures.parse(imts, chosen.default_imts))
    wanted = ScenarioRequest(
        stored, ground, epsilon, scale, checked_levels(exceedance), randomness.count if randomness else 0
    )
    uniform = ground.uniform_parameters | ({"vs30": ground.uniform_vs30} if ground.uniform_vs30 else {})

    def scenario_of(quake: Rupture) -> Scenario:
        found = Scenario(quake, Ensemble(chosen, quake, uniform) if ensemble else chosen, wanted)
        found.sampler = randomness.plain(found) if randomness and not has_recordings else None
        return found

    if is_list:
        cube = (envelope_cube if envelope else events_cube)(for_each_earthquake(scenario_of, quakes), where, tile)
    elif has_recordings:
        from .conditioning import conditioned_cube

        cube = conditioned_cube(
            scenario_of(quakes[0]), where, tile, stations, felt, felt_scale, correlation, randomness
        )
    else:
        _note_stations(quakes[0])
        cube = scenario_cube(scenario_of(quakes[0]), where, tile)
    cube.attrs |= randomness.attributes(quakes) if randomness else {}
    return signed(cube, work | {"rupture": quakes})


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
