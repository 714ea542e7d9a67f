"""The public functions that set models against recordings."""

from __future__ import annotations  # so that help() shows the aliases by name

import pandas as pd

from ..calibration import comparison, fit_form
from ..calibration import residuals as analysis
from ..conditioning.inference import InferredRupture, check_model, infer
from ..conditioning.stations import prepared
from ..errors import warn
from ..grids.site_parameters import SiteParameters
from ..grids.sites import Sites
from ..io.stations import read_records, read_stations
from ..models import measures
from ..models.measures import Measures
from ..models.settings import in_setting_of
from ..provenance import FilePath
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
    """Fit the form of one of the two papers to records, by regression.

    Parameters
    ----------
    records : DataFrame or path
        A flatfile, in which each row names its earthquake, or the stations of `rupture`.
    form : {"multi-circle", "wenchuan"}, default "multi-circle"
        Which paper's equation to fit.
    rupture : Rupture or path, optional
        The earthquake, if the records are its stations.
    by_mechanism : bool, default False
        Whether each style of faulting gets a constant of its own, in the multi-circle form.
    imts : str, float or list of them, optional
        The intensity measures to fit. By default, all that the records have.

    Returns
    -------
    DataFrame
        The coefficients by measure, each with its standard error. It serves as a `model`.
        In the multi-circle form, `pandas.DataFrame(table.attrs["event_terms"])` has each earthquake's term of the
        first step. `plot` draws those with the fitted curves, and `export` writes them as the `table` "event-terms".

    Examples
    --------
    >>> quake = mc.Rupture(7.0, 103.0, 31.0, strike=45, dip=45, length=200)
    >>> lon, lat = np.random.default_rng(0).uniform((102, 30), (104, 32), (60, 2)).T
    >>> pga = mc.predict(quake, lon, lat, imts="PGA")[0]
    >>> stations = pd.DataFrame({"lon": lon, "lat": lat, "vs30": 760, "PGA": pga})
    >>> set(mc.fit(stations, "wenchuan", rupture=quake).columns) >= {"b0", "b1", "b2"}
    True
    """
    quake = None if rupture is None else as_rupture(rupture)
    flatfile = read_records(records, quake, imts)
    table = fit_form(flatfile, form, by_mechanism=by_mechanism)
    table.attrs["inputs"] = [file.path for file in (*flatfile.inputs, *(quake.inputs if quake else ()))]
    return table


def residuals(
    records: FilePath | pd.DataFrame,
    model: Models = "multi-circle",
    *,
    rupture: Rupture | FilePath | None = None,
    imts: Measures = None,
    max_distance: float | None = None,
    openquake: FilePath | None = None,
) -> analysis.Residuals:
    """Set a model against records, as ln(recorded / predicted).

    Parameters
    ----------
    records : DataFrame or path
        A flatfile, in which each row names its earthquake, or the stations of `rupture`.
    model : str, path, DataFrame, list or dict, default "multi-circle"
        The ground-motion model (GMPE): a name from `list_models`, a table's file, or the result of `fit`. A list of
        those, or a dict of their weights, gives their mean.
    rupture : Rupture or path, optional
        The earthquake, if the records are its stations.
    imts : str, float or list of them, optional
        The intensity measures. By default, all that both the records and the model have.
    max_distance : float, optional
        Km, in the model's own distance, beyond which records are left out.
    openquake : path, optional
        The Python that has OpenQuake, for its models. By default, that in the variable MULTICIRCLE_OPENQUAKE.

    Returns
    -------
    Residuals
        It has the DataFrames `records`, `events` and `summary`. `plot` draws it, and `export` writes a folder.

    Examples
    --------
    >>> quake = mc.Rupture(7.0, 103.0, 31.0, strike=45)
    >>> lon, lat = np.random.default_rng(0).uniform((102, 30), (104, 32), (60, 2)).T
    >>> pga = mc.predict(quake, lon, lat, imts="PGA")[0]
    >>> stations = pd.DataFrame({"lon": lon, "lat": lat, "vs30": 760, "PGA": 2 * pga})
    >>> len(mc.residuals(stations, rupture=quake).records)
    60
    """
    chosen = one_model(model, openquake)
    quake = None if rupture is None else in_setting_of(as_rupture(rupture), chosen.setting)
    return analysis.residuals(read_records(records, quake, imts), chosen, max_distance)


def compare(
    rupture: Rupture | FilePath,
    models: Models | None = None,
    *,
    records: FilePath | pd.DataFrame | None = None,
    vs30: float | None = None,
    imts: Measures = None,
    openquake: FilePath | None = None,
) -> comparison.Comparison:
    """Compare several models' medians against distance from one rupture.

    Parameters
    ----------
    rupture : Rupture or path
        The earthquake, or anything that `read_rupture` reads.
    models : str or list, optional
        The ground-motion models, each as in `scenario`. By default, the usual ones for this rupture.
    records : DataFrame or path, optional
        The rupture's stations, to show beside the models.
    vs30 : float, optional
        Vs30 in m/s for the curves. By default the stations' typical one, or 760.
    imts : str, float or list of them, default "PGA"
        The intensity measures.
    openquake : path, optional
        The Python that has OpenQuake, for its models. By default, that in the variable MULTICIRCLE_OPENQUAKE.

    Returns
    -------
    Comparison
        It has the DataFrames `curves` and `bins`. `plot` draws it, and `export` writes a folder.

    Examples
    --------
    >>> quake = mc.Rupture(7.0, 103.0, 31.0, strike=45)
    >>> sorted(set(mc.compare(quake, ["multi-circle", "boore-2014"]).curves["model"]))
    ['boore-2014', 'multi-circle']
    """
    quake = as_rupture(rupture)
    chosen = each_model(comparison.usual_models(quake) if models is None else models, openquake)
    stations = None if records is None else read_records(records, quake)
    return comparison.compare(quake, chosen, vs30, measures.parse(imts, ["PGA"]), stations)


def infer_rupture(
    rupture: Rupture | FilePath,
    stations: FilePath | pd.DataFrame,
    vs30: Vs30 = None,
    *,
    vs30_fill: float | None = None,
    strike: float | None = None,
    model: Models = "multi-circle",
) -> InferredRupture:
    """Find the strike and lengths of a rupture that best explain its recordings.

    Parameters
    ----------
    rupture : Rupture or path
        The earthquake. Only its magnitude, hypocentre and mechanism are used.
    stations : DataFrame or path
        Its recordings: anything that `read_stations` reads.
    vs30 : float, DataArray or path, optional
        Vs30 in m/s, or a raster, for the stations that have none. The default is 760.
    vs30_fill : float, optional
        Vs30 in m/s for the stations that are off the raster too.
    strike : float, optional
        Degrees from north, if it is known. Then only the lengths are sought.
    model : str, path or DataFrame, default "multi-circle"
        A model of the distance Rm, such as the result of `fit` or its file.

    Returns
    -------
    Rupture
        Its `notes` give its uncertainty, and `settled` says whether the stations settle it. `plot` draws how well each
        candidate fits, and `export` writes it as a rupture file.

    Examples
    --------
    >>> quake = mc.Rupture(7.6, 103.0, 31.0, strike=48, length=128)
    >>> lon, lat = np.random.default_rng(0).uniform((102, 30), (104, 32), (60, 2)).T
    >>> pga = mc.predict(quake, lon, lat, imts="PGA")[0]
    >>> stations = pd.DataFrame({"lon": lon, "lat": lat, "vs30": 760, "PGA": pga})
    >>> print(f"{mc.infer_rupture(mc.Rupture(7.6, 103.0, 31.0), stations).strike % 180:g}")
    48
    """
    quake, chosen = as_rupture(rupture), one_model(model)
    check_model(chosen)
    if not quake.is_point and strike is None:
        warn("the rupture's own geometry is not used: only its magnitude, hypocentre and mechanism are")
    ground = SiteParameters(opened_vs30(vs30), vs30_fill, Sites(quake.lon, quake.lat))
    inferred = infer(quake, chosen, prepared(read_stations(stations), quake, chosen, ground), strike)
    if not inferred.settled:
        warn(inferred.notes[-1])
    return inferred
