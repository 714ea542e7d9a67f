"""The public functions that set models against recordings."""

import pandas as pd

from ..errors import warn
from ..grids.ground import Ground
from ..grids.sites import Sites
from ..io.stations import read_records, read_stations
from ..models import measures
from ..models.measures import Measures
from ..provenance import FilePath
from ..recordings import comparison, fit_form
from ..recordings import residuals as analysis
from ..recordings.inference import InferredRupture, infer
from ..recordings.stations import prepared
from ..sources.rupture import Rupture
from .models import Models, each_model, one_model
from .places import Vs30, opened_vs30
from .scenarios import as_rupture


def fit(
    records: FilePath | pd.DataFrame,
    form: str = "multi-circle",
    *,
    rupture: Rupture | FilePath | None = None,
    by_mechanism: bool = False,
    imts: Measures = None,
) -> pd.DataFrame:
    """Fit the "multi-circle" or "wenchuan" form to a flatfile, or to the stations of one `rupture`.

    The result is indexed by measure, has a standard error beside each coefficient, and serves as a `model`.
    """
    quake = None if rupture is None else as_rupture(rupture)
    found = read_records(records, quake, imts)
    table = fit_form(found, form, by_mechanism=by_mechanism)
    table.attrs["inputs"] = [each.path for each in (*found.inputs, *(quake.inputs if quake else ()))]
    return table


def residuals(
    records: FilePath | pd.DataFrame,
    model: Models = "multi-circle",
    *,
    rupture: Rupture | FilePath | None = None,
    imts: Measures = None,
    max_distance: float | None = None,
) -> analysis.Residuals:
    """ln(recorded / predicted) for a flatfile, or for the stations of one `rupture`, within `max_distance` km.

    The result has the DataFrames `records`, `events` and `summary`. `plot` draws it, and `export` writes a folder.
    """
    quake = None if rupture is None else as_rupture(rupture)
    return analysis.residuals(read_records(records, quake, imts), one_model(model), max_distance)


def compare(
    rupture: Rupture | FilePath,
    models: Models | None = None,
    *,
    records: FilePath | pd.DataFrame | None = None,
    vs30: float | None = None,
    imts: Measures = None,
) -> comparison.Comparison:
    """Several models' medians against distance from one rupture, beside its stations' `records` if given.

    The result has the DataFrames `curves` and `bins`. `plot` draws it, and `export` writes a folder.
    """
    quake = as_rupture(rupture)
    chosen = each_model(comparison.usual_models(quake) if models is None else models)
    stations = None if records is None else read_records(records, quake)
    return comparison.compare(quake, chosen, vs30, measures.parse(imts, ["PGA"]), stations)


def infer_rupture(
    rupture: Rupture | FilePath,
    stations: FilePath | pd.DataFrame,
    vs30: Vs30 = None,
    *,
    vs30_fill: float | None = None,
    strike: float | None = None,
) -> InferredRupture:
    """The strike and lengths that best explain some `stations`, given a rupture's magnitude and epicentre.

    `vs30` serves the stations that have none. With a `strike` that is known, only the lengths are sought.

    The result is a Rupture whose `notes` give its uncertainty, and whose `settled` says whether the stations settle
    it. `plot` draws how well each candidate fits, and `export` writes it as a rupture file.
    """
    quake, model = as_rupture(rupture), one_model("multi-circle")
    if not quake.is_point and strike is None:
        warn("the rupture's own geometry is not used: only its magnitude, hypocentre and mechanism are")
    ground = Ground(opened_vs30(vs30), vs30_fill, Sites(quake.lon, quake.lat))
    found = infer(quake, model, prepared(read_stations(stations), quake, model, ground), strike)
    if not found.settled:
        warn(found.notes[-1])
    return found
