"""Everything that a cube holds for one place, as plain values."""

import json
from typing import Any

import numpy as np
import xarray as xr

from ..grids.caveats import FLAGS
from ..sources.rupture import LABELS
from .disaggregation import distance_name, modes, source_ids
from .layers import at_place, cube_measures, of_measure, site_variables, unit_in
from .picks import event_label, events_of, on_classes, why_no_rates, with_annual_rates

_SOURCES = 5


def site_report(cube: xr.Dataset, lon: float, lat: float) -> dict[str, Any]:
    """Missing values are None, and flags are spelled out."""
    site = at_place(cube, lon, lat).load()
    report = {key: site.attrs[key] for key in ("title", "comment", "model") if key in site.attrs}
    report |= {"epsilon": float(site.attrs["epsilon"])} if site.attrs.get("epsilon") else {}
    report |= {key: int(site.attrs[key]) for key in ("realisation", "seed") if key in site.attrs}
    report |= {name: site[name].values.item() for name in ("name", "lon", "lat") if name in site.coords}
    report |= {key: site.attrs[key] for key in ("over", "between_nodes", "risk_target") if key in site.attrs}
    if "site_class" in site.dims:
        names = site_variables(cube.isel(site_class=0))
        return report | {"site_classes": [_values(on_class, names) for on_class in on_classes(site, "all")]}
    if "event" not in site.dims:
        keys = json.loads(site.attrs.get("rupture", "{}"))
        return report | {key: keys[key] for key in LABELS if key in keys} | _values(site, site_variables(cube))
    shared = site_variables(cube)
    by_event = _values(site, [name for name in site_variables(cube.isel(event=0)) if name not in shared])
    by_event = {
        key: _ByEvent(site[f"event_{key}"].values.tolist())
        for key in ("source", "model")
        if f"event_{key}" in site.coords
    } | by_event
    by_event = ({"rate": _plain(site["event_rate"])} if "event_rate" in site.coords else {}) | by_event
    events = [
        {"event": index, "name": event_label(index, about)} | _of_one_event(by_event, position)
        for position, (index, about) in enumerate(events_of(site).items())
    ]
    report |= {name: _plain(site[name]) for name in shared}
    if not why_no_rates(site):
        summed = with_annual_rates(site)
        report["annual_rates"] = {
            imt: _by_level(of_measure(summed, imt, "_rate").compute()) for imt in cube_measures(site)
        }
    return report | {"events": events}


class _ByEvent(list):
    """A value for each of a cube's earthquakes. An event set has too many to select them one by one."""


def _of_one_event(report: Any, position: int) -> Any:
    if isinstance(report, _ByEvent):
        return report[position]
    if isinstance(report, dict):
        return {key: _of_one_event(value, position) for key, value in report.items()}
    return [_of_one_event(value, position) for value in report] if isinstance(report, list) else report


def _values(site: xr.Dataset, variables: list[str]) -> dict[str, Any]:
    """The measures and some other variables at one site."""
    report: dict[str, Any] = {}
    for name in variables:
        if name in FLAGS:
            report[name] = _flags(name, site[name])
        elif name == "intensity_event":
            report[name] = _winner(site, site[name])
        else:
            report[name] = _plain(site[name])
    if "intensity_field" in site:
        report["intensity_fields"] = _plain(site["intensity_field"])
    if "intensity_share" in site:
        report["intensity_share"] = _by_level(site["intensity_share"])
    if "magnitude" in site.dims:
        report["distance"] = distance_name(site)
    if "return_period" in site.dims:
        report["return_periods"] = _plain(site["return_period"])
    return report | {"measures": [_measure(site, imt) for imt in cube_measures(site)]}


def _flags(name: str, flags: xr.DataArray) -> list[Any]:
    def spelled_out(bits: int) -> list[str]:
        return [meaning for bit, meaning in enumerate(FLAGS[name]) if bits >> bit & 1]

    if "event" in flags.dims:
        return _ByEvent(map(spelled_out, flags.values.tolist()))
    return spelled_out(int(np.bitwise_or.reduce(flags.values, axis=None)))


def _by_level(values: xr.DataArray) -> dict[str, Any]:
    """Its last dimension is that of the levels, or of the degrees."""
    return {f"{level:g}": _plain(values[..., index]) for index, level in enumerate(values[values.dims[-1]].values)}


def _measure(site: xr.Dataset, imt: str) -> dict[str, Any]:
    values = of_measure(site, imt)
    entry = {
        "measure": imt,
        "units": unit_in(site, imt),
        "values" if set(values.dims) - {"event"} else "value": _plain(values),
    }
    for companion in ("sigma", "tau", "phi", "risk_targeted", "mean_magnitude", "mean_distance", "mean_epsilon"):
        if f"{values.name}_{companion}" in site:
            entry[companion] = _plain(of_measure(site, imt, f"_{companion}"))
    for key, suffix in (("quantiles", "_quantile"), ("annual_rate_quantiles", "_rate_quantile")):
        if f"{values.name}{suffix}" in site:
            entry[key] = {
                f"{float(of_quantile['quantile']):g}": _plain(of_quantile)
                for of_quantile in of_measure(site, imt, suffix)
            }
    for key, suffix in (("by_model", "_by_model"), ("annual_rates_by_model", "_rate_by_model")):
        if f"{values.name}{suffix}" in site:
            entry[key] = {of_model["model"].item(): _plain(of_model) for of_model in of_measure(site, imt, suffix)}
    if f"{values.name}_rate_by_source" in site:
        by_source = of_measure(site, imt, "_rate_by_source")
        felt = np.flatnonzero(by_source.values[:, 0] > 0)
        entry["annual_rates_by_source"] = dict(zip(source_ids(site)[felt], map(_plain, by_source[felt])))
    if f"{values.name}_event" in site:
        entry |= {"event": int(winner := of_measure(site, imt, "_event")), "event_name": _winner(site, winner)}
    if f"{values.name}_field" in site:
        entry["fields"] = _plain(of_measure(site, imt, "_field"))
    if f"{values.name}_exceedance" in site:
        entry["exceedance"] = _by_level(of_measure(site, imt, "_exceedance"))
    if f"{values.name}_disaggregation" in site:
        entry |= {name: _plain(mode) for name, mode in modes(site, imt).items()}
    if f"{values.name}_by_source" in site:
        entry["sources"] = [_largest(site, shares) for shares in of_measure(site, imt, "_by_source").values]
    if f"{values.name}_rate" in site:
        rates = of_measure(site, imt, "_rate")
        entry |= {"levels": _plain(rates[rates.dims[0]]), "annual_rates": _plain(rates)}
    return entry


def _winner(site: xr.Dataset, index: xr.DataArray) -> str | None:
    """The name of the earthquake that gives an envelope's value."""
    event = events_of(site).get(int(index))
    return event_label(int(index), event) if event else None


def _largest(site: xr.Dataset, shares: np.ndarray) -> dict[str, float]:
    ids = source_ids(site)
    order = np.argsort(-shares, kind="stable")[:_SOURCES]
    return {ids[row]: round(float(shares[row]), 4) for row in order if shares[row] > 0}


def _plain(array: xr.DataArray) -> Any:
    values = [None if np.isnan(value) else float(f"{value:.7g}") for value in array.values.ravel()]
    if array.dims[:1] == ("event",):
        size = len(values) // len(array)
        return _ByEvent(values if array.ndim == 1 else (values[k : k + size] for k in range(0, len(values), size)))
    return values if array.ndim else values[0]
