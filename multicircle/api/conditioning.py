"""From the keywords `stations` and `felt` to a model's fit."""

import warnings

import pandas as pd

from ..conditioning.correlation import named_correlation
from ..conditioning.felt import as_recordings
from ..conditioning.maps import Fit
from ..conditioning.stations import MAX_STATIONS, prepared
from ..grids.site_parameters import SiteParameters
from ..io.felt import read_felt
from ..io.stations import read_stations
from ..models.base import Model
from ..provenance import FilePath
from ..sources.rupture import Rupture

_FEWEST_REPORTS = 500  # that there is room for, however many the stations


def fit_to(
    rupture: Rupture,
    model: Model,
    ground: SiteParameters,
    stations: pd.DataFrame | FilePath | None,
    felt: pd.DataFrame | FilePath | None,
    correlation: str | None,
) -> tuple[Fit, tuple[str, ...]]:
    """The model against one or both kinds of recording, and the measures that the instruments have."""
    kind, ready = named_correlation(correlation or "adaptive"), None
    if stations is not None:
        with warnings.catch_warnings():
            if felt is not None:
                warnings.filterwarnings("ignore", ".* felt reports are not used, unless")
            ready = prepared(read_stations(stations), rupture, model, ground)
    recorded = ready.imts if ready else ()
    if felt is not None:
        most = max(_FEWEST_REPORTS, MAX_STATIONS - (ready.lon.size if ready else 0))
        reports = as_recordings(read_felt(felt), rupture, model, ground, most)
        ready = ready.joined(reports) if ready else reports
    assert ready
    fit = Fit(rupture, model, ready, kind)
    fit.warn_of_doubts()
    return fit, recorded
