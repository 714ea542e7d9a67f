"""Flatfiles of many earthquakes, and the station tables of one."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, located, unknown
from ...models import measures
from ...models.base import MECHANISM_RAKES, Earthquake, fault_type
from ...recordings.records import Records
from ...sources.rupture import Rupture, checked_rake
from ..output import FilePath
from . import Table, parse_table, read_table
from .header import ALIASES, header_key, recogniser
from .sites import check_site_columns, warn_if_swapped

_GEOMETRY = ("epicentre_lon", "epicentre_lat", "strike", "length_ahead", "length_behind")
_OF_EVENT = ("magnitude", "ms", "rake", *_GEOMETRY)
_DISTANCES = ("rm", "repi", "rjb", "rrup")
_NUMBERS = (*_OF_EVENT, *_DISTANCES, "lon", "lat", "vs30", "hanging_wall", "z1p5", "z2p5", "lowest_frequency")
_TEXT = ("record", "event", "name", "mechanism", "component")
_named = recogniser(
    (*_NUMBERS, *_TEXT),
    ALIASES
    | {
        "event": ("earthquake", "eventid", "eqid", "earthquakename", "地震"),
        "magnitude": ("mag", "mw", "earthquakemagnitude", "震级"),
        "epicentre_lon": ("epicenterlon",),
        "epicentre_lat": ("epicenterlat",),
        "component": ("channel", "分量"),
    },
)
_MISSING_MARKS = (-999, -9999)
_MECHANISMS = {"strikeslip": "strike-slip", "ss": "strike-slip", "reverse": "reverse", "thrust": "reverse"}
_MECHANISMS |= {"rs": "reverse", "normal": "normal", "nm": "normal", "": "", "unknown": "", "na": "", "999": ""}
_COMPONENTS = {
    "horizontal": r"([a-z]{2})?[en12]|ew|ns|we|sn|h[12]?|horizontal|east|north|东西|南北|水平",
    "vertical": r"([a-z]{2})?z|u|ud|up|v|vertical|竖向|垂直",
}
_PER_G = {"g": 1, "%g": 100, "gal": measures.GRAVITY, "cm/s2": measures.GRAVITY, "m/s2": measures.GRAVITY / 100}
_PER_CM_S = {"cm/s": 1, "m/s": 0.01, "mm/s": 10}


def _measure(header: str) -> tuple[str, str] | None:
    """The measure and the unit, if any, of a header such as PGA, SA(0.3) or PGA (cm/s2)."""
    match = re.fullmatch(
        r"(pg[av]|p?sa[\s_]*\(?\s*[\d.,]+\s*s?\s*\)?)[\s_]*(?:[(\[](.*)[)\]]|(g|gal))?",
        unicodedata.normalize("NFKC", header).strip().lower(),
    )
    if not match:
        return None
    unit = (match[2] or match[3] or "").replace("sec", "s").replace("s/s", "s2")
    try:
        return measures.canonical(match[1].replace(",", ".")), re.sub(r"[\s^]", "", unit)
    except InputError:
        return None


def _recognise(header: str) -> tuple[str, int] | None:
    return (found[0], 0) if (found := _measure(header)) else _named(header)


def read_records(source: FilePath | pd.DataFrame, rupture: Rupture | None, imts: measures.Measures = None) -> Records:
    """With a `rupture`, the rows are its stations. Without, each row names its own earthquake."""
    required = ("lon", "lat") if rupture else ("event", "magnitude")
    with located("the records" if isinstance(source, pd.DataFrame) else source):
        try:
            if isinstance(source, pd.DataFrame):
                table = parse_table({"": source.to_csv(index=False)}, _recognise, required, _TEXT)
            else:
                table = read_table(source, _recognise, required, _TEXT)
        except InputError as error:
            hint = "; for the stations of one earthquake, give --rupture" * ("'event', 'magnitude' is" in str(error))
            raise InputError(f"{error}{hint}") from None
        if rupture:
            warn_if_swapped("the stations", table, rupture.extent)
        return _records(table, rupture, imts)


def _records(table: Table, rupture: Rupture | None, wanted: measures.Measures) -> Records:
    rows = table.rows
    found = measures.in_cube_order(name for name in rows if name not in (*_NUMBERS, *_TEXT))
    if not found:
        raise InputError("no column holds a measure: PGA, PGV or SA(period)")
    for name in rows.columns.difference(_TEXT):
        rows[name] = rows[name].mask(rows[name].isin(_MISSING_MARKS))
    for imt in found:
        rows[imt] = _amplitudes(table, imt)
    imts = measures.in_cube_order(measures.parse(wanted, found))
    for imt in set(imts) - set(found):
        raise InputError(f"the column {imt!r} is missing")
    check_site_columns(table)
    check_site_columns(table, "epicentre_lon", "epicentre_lat")
    for name in rows.columns.intersection(_DISTANCES):
        table.refuse(rows[name] < 0, lambda row, name=name: f"{name} is {row[name]:g}; it cannot be negative")  # type: ignore[misc]
    _name_components(table)
    if rupture is None:
        return Records(rows, imts, *_events(table), flatfile=True)
    if "event" in rows and rows["event"].nunique() > 1:
        raise InputError(f"it has {rows['event'].nunique()} earthquakes; --rupture is for the stations of one")
    event, quake = rupture.name or f"M {rupture.magnitude:g}", Earthquake(rupture.magnitude, rupture.rake, rupture.ms)
    rows = rows.assign(event=event, magnitude=rupture.magnitude, mechanism=fault_type(rupture.rake) or "")
    return Records(rows, imts, {event: quake}, {event: rupture}, flatfile=False)


def _amplitudes(table: Table, imt: str) -> pd.Series:
    """In g or cm/s, with NaN for zero."""
    units, (_, unit) = _PER_CM_S if imt == "PGV" else _PER_G, _measure(table.headers[imt].strip('" ')) or ("", "")
    if unit and unit not in units:
        raise unknown(f"unit of {imt}", unit, units)
    values = table.rows[imt] / units.get(unit, 1)
    table.refuse(values < 0, lambda row: f"{imt} is {row[imt]:g}; give amplitudes without a sign, and -999 for none")
    too_high = values > (2000 if imt == "PGV" else 25)
    table.refuse(
        too_high,
        lambda row: f"{imt} is {row[imt]:g} {measures.unit(imt)}; put its true unit in the header, as in 'PGA (cm/s2)'",
    )
    return values.mask(values == 0)


def _name_components(table: Table) -> None:
    """Call each component horizontal or vertical, and number the stations that they belong to."""
    rows = table.rows
    if "component" not in rows:
        rows["component"] = "horizontal"
        return
    keys = rows["component"].map(header_key)
    kinds = np.select([keys.str.fullmatch(pattern) for pattern in _COMPONENTS.values()], list(_COMPONENTS), "")
    table.refuse(kinds == "", lambda row: f"unknown component {row['component']!r}; use E, N or Z")
    identity = [name for name in ("event", "name", "lon", "lat", *_DISTANCES) if name in rows]
    rows["station_key"] = rows.groupby(identity, dropna=False, sort=False).ngroup()
    rows["component"] = kinds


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
        keys: dict[str, Any] = {
            name.removeprefix("epicentre_"): row[name] for name in columns if np.isfinite(row[name])
        }
        with located(f"line {line}"):
            if "magnitude" in keys:
                rake = checked_rake(keys["rake"]) if "rake" in keys else None
                quakes[row["event"]] = Earthquake(keys["magnitude"], rake, keys.get("ms"))
            if {"magnitude", "lon", "lat"} <= keys.keys() and (keys["magnitude"] < 6 or "strike" in keys):
                ruptures[row["event"]] = Rupture(**keys)
    rows["mechanism"] = rows["event"].map({name: fault_type(quake.rake) for name, quake in quakes.items()}).fillna("")
    return quakes, ruptures
