"""Flatfiles of many earthquakes, and the station tables of one."""

import re

import numpy as np
import pandas as pd

from ...errors import InputError, located, unknown, warn
from ...models import measures
from ...models.base import MECHANISM_RAKES, Earthquake, fault_type
from ...provenance import FilePath, Input
from ...recordings.records import Records
from ...recordings.stations import SIGMA
from ...sources.rupture import Rupture, checked_rake
from . import Table, read_table
from .amplitudes import amplitudes, parse_header, unit_of
from .header import ALIASES, header_key, recogniser, stated_unit
from .sites import GROUND_NUMBERS, GROUND_SWITCHES, MISSING_MARKS, check_ground, check_positions, warn_if_swapped

_GEOMETRY = ("epicentre_lon", "epicentre_lat", "zhyp", "strike", "dip", "length_ahead", "length_behind", "length")
_OF_EVENT = ("magnitude", "ms", "rake", *_GEOMETRY)
_DISTANCES = ("rm", "repi", "rhypo", "rjb", "rrup", "ry0")
_UNITS = dict.fromkeys((*_DISTANCES, "rx", "zhyp", "ztor", "width", "length_ahead", "length_behind", "length"), "km")
_UNITS |= {"z1p5": "m", "lowest_frequency": "Hz", "strike": "deg", "dip": "deg", "rake": "deg"}
_OTHER_VS30 = {"vs30_measured": ("measuredvs30",), "vs30_map": ("vs30mpscamap",), "vs30_slope": ("vs30mpsslope",)}
"""gmprocess's columns, best first."""
_NUMBERS = (*_OF_EVENT, *_UNITS, *GROUND_NUMBERS, "lon", "lat", "hanging_wall", "highpass")
_TEXT = (
    "record",
    "event",
    "name",
    "mechanism",
    "component",
    "station_type",
    "region",
    "flagged",
    "magnitude_type",
    *GROUND_SWITCHES,
)
_named = recogniser(
    (*_NUMBERS, *_TEXT),
    ALIASES
    | {
        "name": ("stationid", *ALIASES["name"], "stationcode", "sitecode"),
        "event": ("earthquake", "eventid", "eqid", "earthquakeid", "cuspid", "earthquakename", "地震"),
        "magnitude": ("mag", "mw", "earthquakemagnitude", "震级"),
        "magnitude_type": ("earthquakemagnitudetype",),
        "mechanism": ("mech",),
        "region": ("tectclass", "tectonicregion"),
        "epicentre_lon": ("epicenterlon", "earthquakelongitude", "hyplon"),
        "epicentre_lat": ("epicenterlat", "earthquakelatitude", "hyplat"),
        "zhyp": ("hypocentredepth", "hypocenterdepth", "hypodepth", "hypdepth", "earthquakedepth", "震源深度"),
        "repi": ("epicentraldistance",),
        "rhypo": ("rhyp", "hypocentraldistance"),
        "rjb": ("joynerbooredistance",),
        "rrup": ("rupturedistance",),
        "rx": ("gc2rx",),
        "ry0": ("gc2ry0",),
        "lowest_frequency": ("fmin", "lowestusablefrequency"),
        "component": ("channel", "分量"),
    },
)
_USABLE_PER_CORNER = 1.25  # NGA's lowest usable frequency over the corner of the high-pass filter
_MECHANISMS = dict.fromkeys(("strikeslip", "ss", "s"), "strike-slip") | dict.fromkeys(("normal", "nm", "n"), "normal")
_MECHANISMS |= dict.fromkeys(("reverse", "thrust", "rs", "r"), "reverse")
_MECHANISMS |= dict.fromkeys(("", "unknown", "na", "999", "u", "o"), "")
_COMPONENTS = {
    "horizontal": r"([a-z]{2})?[en12]|ew|ns|we|sn|h[12]?|horizontal|east|north|rotd50|geomean|东西|南北|水平",
    "vertical": r"([a-z]{2})?z|u|ud|up|v|vertical|竖向|垂直",
}


def _recognise(header: str) -> tuple[str, int] | None:
    if found := parse_header(header):
        return found.column, 0
    other_vs30 = (name for name, headers in _OTHER_VS30.items() if header_key(header) in headers)
    return _named(header) or next(((name, 0) for name in other_vs30), None)


def read_rows(source: FilePath | pd.DataFrame, required: tuple[str, ...]) -> tuple[Table, tuple[str, ...]]:
    """A table of recordings in our units, and its measures."""
    try:
        table = read_table(source, _recognise, required, _TEXT)
    except InputError as error:
        hint = "; for the stations of one earthquake, give `rupture`" if "'event', 'magnitude' is" in str(error) else ""
        raise InputError(f"{error}{hint}") from None
    table = _without_felt_reports(table)
    found = _convert_amplitudes(table)
    _convert_others(table)
    return table, found


def as_records(
    source: FilePath | pd.DataFrame, rupture: Rupture | None, imts: measures.Measures, inputs: tuple[Input, ...]
) -> Records:
    table, found = read_rows(source, ("lon", "lat") if rupture else ("event", "magnitude"))
    wanted = measures.in_cube_order(measures.parse(imts, found))
    for imt in set(wanted) - set(found):
        raise InputError(f"the column {imt!r} is missing")
    if rupture:
        warn_if_swapped("the stations", table, rupture.extent)
    quakes, ruptures = _one_event(table, rupture) if rupture else _events(table)
    name_components(table)
    unstated = tuple(imt for imt in wanted if not unit_of(table, imt))
    return Records(table.rows, wanted, quakes, ruptures, rupture is None, unstated, inputs)


def _without_felt_reports(table: Table) -> Table:
    if "station_type" not in table.rows or not (felt := table.rows["station_type"].str.lower() == "macroseismic").any():
        return table
    if felt.all():
        raise InputError("it has only felt reports, which are not used")
    warn(f"{felt.sum():,} felt reports are not used")
    return Table(table.rows[~felt].copy(), table.headers, table.all_headers)


def _convert_amplitudes(table: Table) -> tuple[str, ...]:
    """Returns the measures."""
    rows = table.rows
    for name in rows.columns.difference(_TEXT):
        rows[name] = rows[name].mask(rows[name].isin(MISSING_MARKS))
    found = measures.in_cube_order(name for name in rows if re.fullmatch(r"PG[AV]|SA\(.*\)", name))
    if not found:
        raise InputError("no column holds a measure: PGA, PGV or SA(period)")
    for imt in found:
        rows[imt] = amplitudes(table, imt)
        if imt + SIGMA in rows:
            table.refuse(rows[imt + SIGMA] < 0, lambda _: "a standard deviation cannot be negative")
    return found


def _convert_others(table: Table) -> None:
    rows = table.rows
    for name, unit in _UNITS.items():
        if not stated_unit(table.headers.get(name, "")).lower().startswith(("deg", "°")) or unit != "deg":
            table.convert(name, unit)
    for name in rows.columns.intersection([*_DISTANCES, "width"]):
        table.refuse(rows[name] < 0, lambda row, name=name: f"{name} is {row[name]:g}; it cannot be negative")  # type: ignore[misc]
    if "vs30" not in rows and (others := [name for name in _OTHER_VS30 if name in rows]):
        rows["vs30"] = rows[others].bfill(axis=1).iloc[:, 0]
        warn(f"Vs30 is the first that a record has of {', '.join(table.headers[name].strip() for name in others)}")
    if "highpass" in rows and "lowest_frequency" not in rows:
        rows["lowest_frequency"] = _USABLE_PER_CORNER * rows["highpass"]
    check_positions(table)
    check_positions(table, "epicentre_lon", "epicentre_lat")
    check_ground(table)
    types = {stated_unit(table.headers.get("magnitude", "")), *rows.get("magnitude_type", ())}
    if others := sorted(name for name in types if name.lower() not in ("", "m") and not name.lower().startswith("mw")):
        warn(f"magnitudes of the type {', '.join(others)} are taken as moment magnitudes")


def name_components(table: Table) -> None:
    """Call each component horizontal or vertical, and number the stations that they belong to."""
    rows = table.rows
    if "component" not in rows:
        rows["component"] = "horizontal"
        return
    keys = rows["component"].map(header_key)
    kinds = np.select([keys.str.fullmatch(pattern) for pattern in _COMPONENTS.values()], list(_COMPONENTS), "")
    table.refuse(kinds == "", lambda row: f"unknown component {row['component']!r}; use E, N or Z")
    identity = [rows[name] for name in ("event", "lon", "lat", *_DISTANCES) if name in rows]
    if "name" in rows:
        identity.append(rows["name"].str.casefold())
    rows["station_key"] = rows.groupby(identity, dropna=False, sort=False).ngroup()
    rows["component"] = kinds


def check_one_event(table: Table) -> None:
    if "event" in table.rows and (count := table.rows["event"].str.casefold().nunique()) > 1:
        raise InputError(f"it has {count} earthquakes, where the stations of one are expected")


def _one_event(table: Table, rupture: Rupture) -> tuple[dict[str, Earthquake], dict[str, Rupture]]:
    check_one_event(table)
    rows = table.rows
    event = rupture.name or f"M {rupture.magnitude:g}"
    rows["event"], rows["magnitude"], rows["mechanism"] = event, rupture.magnitude, fault_type(rupture.rake) or ""
    return {event: Earthquake(rupture.magnitude, rupture.rake, rupture.ms)}, {event: rupture}


def _events(table: Table) -> tuple[dict[str, Earthquake], dict[str, Rupture]]:
    rows = table.rows
    table.require("event")
    rows["event"] = rows["event"].groupby(rows["event"].str.casefold()).transform("first")
    table.refuse(
        (rows["magnitude"] < 1) | (rows["magnitude"] > 10), lambda row: f"the magnitude is {row['magnitude']:g}"
    )
    if "mechanism" in rows:
        kinds = rows["mechanism"].map({each: _MECHANISMS.get(header_key(each)) for each in rows["mechanism"].unique()})
        table.refuse(kinds.isna(), lambda row: str(unknown("mechanism", row["mechanism"], MECHANISM_RAKES)))
        rakes = kinds.map(MECHANISM_RAKES).astype(float)
        rows["rake"] = rows["rake"].fillna(rakes) if "rake" in rows else rakes
    columns = [name for name in _OF_EVENT if name in rows]
    first = rows.groupby("event")[columns].transform("first")
    for name in columns:
        clash = (rows[name] - first[name]).abs() > 1e-6
        what = "mechanism" if name == "rake" else name
        table.refuse(clash, lambda row, what=what: f"earthquake {row['event']!r} has another {what} on an earlier line")  # type: ignore[misc]
    rows[columns] = first
    quakes, ruptures = {}, {}
    for line, row in rows.drop_duplicates("event")[["event", *columns]].to_dict("index").items():
        keys = {name.removeprefix("epicentre_"): row[name] for name in columns if np.isfinite(row[name])}
        if "zhyp" in keys:
            keys["depth"] = keys.pop("zhyp")
        if "length_ahead" in keys or "strike" not in keys:
            keys.pop("length", None)
        with located(f"line {line}"):
            if "magnitude" in keys:
                rake = checked_rake(keys["rake"]) if "rake" in keys else None
                quakes[row["event"]] = Earthquake(keys["magnitude"], rake, keys.get("ms"))
            if {"magnitude", "lon", "lat"} <= keys.keys() and (keys["magnitude"] < 6 or "strike" in keys):
                ruptures[row["event"]] = Rupture(**keys)
    rows["mechanism"] = rows["event"].map({name: fault_type(quake.rake) for name, quake in quakes.items()}).fillna("")
    return quakes, ruptures
