"""From the keywords `stations` and `felt` to a conditioned cube."""

import warnings

import pandas as pd
import xarray as xr

from ..conditioning.correlation import named_correlation
from ..conditioning.felt import as_recordings
from ..conditioning.maps import Conditioned, Fit
from ..conditioning.stations import MAX_STATIONS, prepared
from ..conditioning.stored import with_recordings
from ..errors import UnusedReportsWarning
from ..fields.conditioned import ConditionedFields
from ..grids.scenario import Scenario, scenario_cube
from ..grids.site_parameters import SiteParameters
from ..grids.sites import Grid, Sites
from ..io.felt import read_felt
from ..io.stations import read_stations
from ..models.base import Model
from ..provenance import FilePath
from ..sources.rupture import Rupture
from .bulk import Randomness

_FEWEST_REPORTS = 500  # that there is room for, however many the stations


def conditioned_cube(
    scenario: Scenario,
    sites: Grid | Sites,
    tile: int | None,
    stations: pd.DataFrame | FilePath | None,
    felt: pd.DataFrame | FilePath | None,
    felt_scale: str | None,
    correlation: str | None,
    randomness: Randomness | None,
) -> xr.Dataset:
    reports = None if felt is None else read_felt(felt, felt_scale)
    fit, recorded = _fit_to(scenario.rupture, scenario.model, scenario.wanted.ground, stations, reports, correlation)
    scenario.conditioner = conditioned = Conditioned(fit, scenario.shaking, sites)
    if randomness:
        scenario.sampler = ConditionedFields(
            randomness.chances(scenario)[0], fit.misfit, conditioned.groups, scenario.shaking
        )
    cube = with_recordings(scenario_cube(scenario, sites, tile, fit.stations.inputs), fit, recorded)
    cube.attrs |= {} if reports is None else {"felt_scale": reports.attrs["scale"]}
    return cube


def _fit_to(
    rupture: Rupture,
    model: Model,
    ground: SiteParameters,
    stations: pd.DataFrame | FilePath | None,
    felt: pd.DataFrame | None,
    correlation: str | None,
) -> tuple[Fit, tuple[str, ...]]:
    """The model against one or both kinds of recording, and the measures that the instruments have."""
    kind, ready = named_correlation(correlation or "adaptive"), None
    if stations is not None:
        with warnings.catch_warnings():
            if felt is not None:
                warnings.simplefilter("ignore", UnusedReportsWarning)
            ready = prepared(read_stations(stations), rupture, model, ground)
    recorded = ready.imts if ready else ()
    if felt is not None:
        most = max(_FEWEST_REPORTS, MAX_STATIONS - (ready.lon.size if ready else 0))
        reports = as_recordings(felt, rupture, model, ground, most)
        ready = ready.joined(reports) if ready else reports
    assert ready
    fit = Fit(rupture, model, ready, kind)
    fit.warn_of_doubts()
    return fit, recorded
