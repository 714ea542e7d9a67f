"""Setting models against recordings."""

import pandas as pd

from ..io.tables.records import read_records
from ..models import measures
from ..models.measures import Measures
from ..provenance import FilePath
from ..recordings import comparison, fit_form
from ..recordings import residuals as analysis
from ..sources.rupture import Rupture
from .models import Models, each_model, one_model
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
