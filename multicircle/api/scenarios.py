"""The public functions for the shaking of given earthquakes."""

from __future__ import annotations  # so that help() shows the aliases by name

import inspect
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, PointSourceWarning, for_each_earthquake, warn
from ..grids import shaking
from ..grids.caveats import warn_of_no_site_term, warn_of_rupture
from ..kernels.spectra import SETTING
from ..models import measures
from ..models.measures import Measures
from ..models.settings import in_setting_of
from ..provenance import FilePath
from ..sources.rupture import Rupture, extent_of
from .models import Models, models_by_setting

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
    quake = as_rupture(rupture)
    (chosen,) = models_by_setting(model, [quake], openquake)
    quake = in_setting_of(quake, chosen.setting)
    motion = shaking.Shaking(quake, chosen, measures.parse(imts, chosen.default_imts), epsilon)
    warn_of_rupture(motion.model, quake, motion.everywhere[0] & SETTING)  # the sites' count tells of the magnitude
    medians = shaking.predict(motion, lon, lat, vs30, workers)
    if not chosen.vs30_range and np.any(np.not_equal(vs30, 760)):
        warn_of_no_site_term([chosen])
    return medians


def scenario(
    rupture: Rupture | FilePath | Sequence[Rupture | FilePath] | pd.DataFrame,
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
    rupture : Rupture, path, list of them, or DataFrame
        The earthquake, or anything that `read_rupture` reads. A list, as from `read_ruptures` or `events`, or a table
        with a row for each earthquake, gives the cube a first dimension `event`.
    sites : Grid, Sites, DataFrame or path, optional
        Where to compute. By default, a grid from `region` and `spacing`.
    vs30 : float, DataArray, Sites or path, optional
        Vs30 in m/s: one number, a raster, or a site model whose nearest row counts. A listed site's own comes first.
        The default is rock, 760 m/s.
    model : str, path, DataFrame, list or dict, default "multi-circle"
        The ground-motion model (GMPE): a name from `list_models`, a table's file, or the result of `fit`. A list of
        those, or a dict of their weights, gives their mean. A dict by `setting`, such as {"interface":
        "parker-2020-interface", "default": "multi-circle"}, gives each earthquake that of its own.
    imts : str, float or list of them, optional
        Intensity measures, such as "PGA", "PGV", "SA(1.0)" or a period in s. By default, all that the models have.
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
    import pandas as pd

    from ..grids.event_list import EventList
    from ..grids.events import envelope_cube, events_cube
    from ..grids.scenario import Scenario, ScenarioRequest, scenario_cube
    from ..io.catalogues import read_ruptures
    from ..io.cubes.work import signed
    from ..models.ensemble import Ensemble
    from ..models.intensity import intensity_scale
    from .bulk import Randomness, check_options, checked_levels
    from .places import places

    work = {name: value for name, value in locals().items() if name in inspect.signature(scenario).parameters}
    is_list = isinstance(rupture, Iterable) and not isinstance(rupture, str)
    given: list[Any] = [rupture]
    with _points_allowed() if ensemble else nullcontext():
        if is_list:
            given = read_ruptures(rupture) if isinstance(rupture, pd.DataFrame) else list(cast(Iterable, rupture))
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
    randomness = None if fields is None else Randomness(fields, seed, correlation, has_recordings)
    if not all(isinstance(quake, Rupture) for quake in given):
        with _points_allowed() if ensemble else nullcontext():
            given = (
                for_each_earthquake(lambda _, quake: as_rupture(quake), given) if is_list else [as_rupture(given[0])]
            )
    by_event = models_by_setting(model, given, openquake)
    quakes = [in_setting_of(quake, chosen.setting) for quake, chosen in zip(given, by_event)]
    models = list(dict.fromkeys(by_event))

    def extent() -> np.ndarray:
        if not ensemble:
            return extent_of(quakes)
        return np.vstack([Ensemble(chosen, quake, {}).extent for chosen, quake in zip(by_event, quakes)])

    offered = tuple(imt for imt in models[0].imts if all(imt in other.imts for other in models))
    scale = None if intensity is None else intensity_scale(intensity, " with ".join(m.name for m in models), offered)
    where, ground = places(extent, sites, region, spacing, vs30, vs30_fill, site_parameters, within=within)
    stored = measures.in_cube_order(measures.parse(imts, [imt for imt in models[0].default_imts if imt in offered]))
    if not stored:
        raise InputError("the models have no measure in common")
    wanted = ScenarioRequest(
        stored, ground, epsilon, scale, checked_levels(exceedance), randomness.count if randomness else 0
    )
    uniform = ground.uniform_parameters | ({"vs30": ground.uniform_vs30} if ground.uniform_vs30 else {})

    if is_list:
        events = EventList(
            quakes, by_event, wanted, randomness.plain if randomness else None, uniform if ensemble else None
        )
        cube = (envelope_cube if envelope else events_cube)(events, where, tile)
    else:
        one = Scenario(quakes[0], Ensemble(models[0], quakes[0], uniform) if ensemble else models[0], wanted)
        warn_of_rupture(one.model, quakes[0], one.shaking.everywhere[0])
        if has_recordings:
            from .conditioning import conditioned_cube

            cube = conditioned_cube(one, where, tile, stations, felt, felt_scale, correlation, randomness)
        else:
            _note_stations(quakes[0])
            one.sampler = randomness.plain(one) if randomness else None
            cube = scenario_cube(one, where, tile)
    cube.attrs |= randomness.attributes(quakes) if randomness else {}
    return signed(cube, work | {"rupture": quakes})


@contextmanager
def _points_allowed() -> Iterator[None]:
    """An ensemble is what the warning of a point source advises."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PointSourceWarning)
        yield


def _note_stations(rupture: Rupture) -> None:
    """Warn of unused stations in the event folder that a rupture was read from."""
    from ..io.shakemap.folder import belongs_to_event, station_files

    paths = (Path(file.path) for file in rupture.inputs)
    for folder in {path.parent for path in paths if belongs_to_event(path) and path.exists()}:
        if names := [file.name for file in station_files(folder)]:
            warn(f"the event's folder has stations ({', '.join(names)}), which are used only if given as `stations`")


def as_rupture(given: Rupture | FilePath) -> Rupture:
    if isinstance(given, str | os.PathLike):
        from ..io.ruptures import read_rupture

        return read_rupture(given)
    if not isinstance(given, Rupture):
        raise InputError(f"expected a Rupture or its file, not {type(given).__name__}")
    return given
