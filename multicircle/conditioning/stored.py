"""What a conditioned cube keeps of its stations and felt reports."""

import numpy as np
import xarray as xr

from ..grids import cube
from ..models.measures import kind_of, period
from .maps import Fit
from .stations import STATUSES


def with_recordings(scenario: xr.Dataset, fit: Fit, recorded: tuple[str, ...]) -> xr.Dataset:
    """Add the stations, which have the `recorded` measures, how well the map fits them, and the felt reports."""
    reports = fit.usable.any(axis=0) & fit.stations.is_report
    result = scenario.assign(_stations(fit, recorded) if recorded else {})
    result = result.assign(_reports(fit, reports) if reports.any() else {})
    result.attrs |= {"correlation": fit.misfit.correlation.name, "conditioning": fit.summary()}
    counts = {"stations_used": fit.of_instruments.any(axis=0).sum(), "reports_used": reports.sum()}
    result.attrs |= {name: int(count) for name, count in counts.items() if count}
    result.attrs["nearest_recording"] = round(fit.nearest, 1)
    result.encoding = scenario.encoding
    return result


def _variable(dims: tuple[str, ...], values: np.ndarray, description: str, units: str) -> xr.Variable:
    return xr.Variable(dims, values, {"long_name": description, "units": units})


def _places(fit: Fit, dim: str, kept: np.ndarray) -> dict[str, xr.Variable]:
    stations, metric = fit.stations, fit.model.metric.name
    return {
        f"{dim}_name": cube.text_variable(dim, stations.names[kept], f"{dim} name"),
        f"{dim}_lon": _variable((dim,), stations.lon[kept], f"longitude of the {dim}, east", "degree"),
        f"{dim}_lat": _variable((dim,), stations.lat[kept], f"latitude of the {dim}, north", "degree"),
        f"{dim}_vs30": _variable((dim,), stations.ground["vs30"][kept], f"Vs30 of the {dim}", "m s-1"),
        f"{dim}_distance": _variable((dim,), fit.distances[kept], f"{metric} of the {dim}", "km"),
    }


def _reports(fit: Fit, kept: np.ndarray) -> dict[str, xr.Variable]:
    felt = _variable(("report",), fit.stations.intensities[kept].astype(np.float32), "intensity that was felt", "1")
    return _places(fit, "report", kept) | {"report_intensity": felt}


def _stations(fit: Fit, recorded: tuple[str, ...]) -> dict[str, xr.Variable]:
    stations, measures = fit.stations, [fit.stations.imts.index(imt) for imt in recorded]
    added, kept = (
        _places(fit, "station", fit.is_instrument),
        np.ix_(np.array(measures), np.flatnonzero(fit.is_instrument)),
    )
    event_terms = np.array([fit.screened[row].event_term for row in measures])
    flags = {"flag_values": np.arange(len(STATUSES), dtype=np.uint8), "flag_meanings": " ".join(STATUSES)}
    for name, rows in cube.motion_rows(recorded).items():
        kind = kind_of(name)
        what, units, dims = kind.description, kind.cf_unit, ("station_period", "station") if kind.dims else ("station",)
        for ending, values, description, unit in (
            ("", np.exp(stations.ln_recorded), f"recorded {what}", units),
            ("_predicted", np.exp(fit.ln_medians), f"median {what} of the model alone", units),
            ("_leave_one_out", np.exp(stations.ln_recorded - fit.errors), f"{what} given the other stations", units),
            ("_residual", fit.misfit.residuals, f"ln of recorded over predicted {what}", "1"),
        ):
            added[f"station_{name}{ending}"] = _variable(dims, values[kept][rows].astype(np.float32), description, unit)
        about = {"long_name": f"whether the recorded {name} is used, or why not", **flags}
        added[f"station_{name}_status"] = xr.Variable(dims, fit.status[kept][rows].astype(np.uint8), about)
        added[f"station_{name}_event_term"] = _variable(dims[:-1], event_terms[rows], f"event term of ln {name}", "1")
    if periods := [seconds for imt in recorded if (seconds := period(imt))]:
        added |= cube.axis("station_period", periods, "recorded oscillator period", "s")
    return added
