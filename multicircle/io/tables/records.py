"""Flatfiles of many earthquakes, and the station tables of one."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from ...calibration.records import Records
from ...conditioning.stations import SIGMA
from ...errors import InputError, UnusedReportsWarning, listed, located, unknown, warn
from ...models import measures
from ...models.base import MECHANISM_RAKES, Earthquake, fault_type
from ...provenance import FilePath, Input
from ...sources.rupture import Rupture, checked_rake
from .. import channels
from . import Table, read_table
from .amplitudes import ESM, GEONET, GMPROCESS, as_column, convert_amplitudes, unit_of
from .columns import Column, ColumnSet, Hint, KnownFormat, header_key
from .quantities import DEGREES, KM, LATITUDE, LONGITUDE, MAGNITUDE, NUMBER, SPEED, TEXT, in_unit, magnitude_family
from .sites import (
    NAME,
    PARAMETER_COLUMNS,
    POSITION,
    VS30,
    VS30_HINT,
    check_positions,
    check_site_parameters,
    check_vs30,
    warn_if_swapped,
)

_OTHER_VS30 = ("gmprocess_vs30_measured", "gmprocess_vs30_map", "gmprocess_vs30_slope")
"""The columns in which gmprocess gives a Vs30, best first."""
_OF_STATIONS = (
    *POSITION,
    NAME._replace(headers=("stationid", *NAME.headers, "stationcode", "sitecode")),
    VS30,
    *PARAMETER_COLUMNS,
    Column("gmprocess_vs30_measured", SPEED, ("measuredvs30",)),
    Column("gmprocess_vs30_map", SPEED, ("vs30mpscamap",)),
    Column("gmprocess_vs30_slope", SPEED, ("vs30mpsslope",)),
    Column("event", TEXT, ("earthquake", "eventid", "eqid", "earthquakeid", "cuspid", "earthquakename", "地震")),
    Column("component", TEXT, ("channel", "comp", "chan", "cha", "channelcode", "分量", "通道")),
    *(Column(name, TEXT) for name in ("record", "orientation", "station_type", "flagged")),
    Column("hanging_wall", NUMBER),
    Column("lowest_frequency", in_unit("Hz"), ("fmin", "lowestusablefrequency")),
    Column("highpass", in_unit("Hz")),
)
_OF_PATHS = (
    Column("rm", KM),
    Column("repi", KM, ("epicentraldistance", "epidist")),
    Column("rhypo", KM, ("rhyp", "hypocentraldistance")),
    Column("rjb", KM, ("joynerbooredistance", "jbdist")),
    Column("rrup", KM, ("rupturedistance", "rupdist")),
    Column("rx", KM, ("gc2rx", "rxdist")),
    Column("ry0", KM, ("gc2ry0", "ry0dist")),
    Column("z1p5", in_unit("m")),
)
_DEPTHS = (
    "evdepthkm (km)",
    "hypocentredepth",
    "hypocenterdepth",
    "hypodepth",
    "hypdepth",
    "earthquakedepth",
    "震源深度",
)
_OF_EARTHQUAKES = (
    Column("magnitude", MAGNITUDE, ("mag", "mw (Mw)", "earthquakemagnitude", "震级")),
    Column("ms", MAGNITUDE, ("ms (Ms)",)),
    Column("magnitude_type", TEXT, ("earthquakemagnitudetype", "magtype", "震级类型")),
    Column("mechanism", TEXT, ("mech", "fmtypecode")),
    Column("region", TEXT, ("tectclass", "tectonicregion")),
    Column("epicentre_lon", LONGITUDE, ("evlongitude", "epicenterlon", "earthquakelongitude", "hyplon")),
    Column("epicentre_lat", LATITUDE, ("evlatitude", "epicenterlat", "earthquakelatitude", "hyplat")),
    Column("zhyp", KM, _DEPTHS),
    *(Column(name, DEGREES) for name in ("strike", "dip", "rake")),
    *(Column(name, KM) for name in ("ztor", "width", "length", "length_ahead", "length_behind")),
)
_OPENQUAKE = KnownFormat("stationid stationtype", r"stationname mmi(value|stddev)")
_HINTS = (
    VS30_HINT._replace(unless=("vs30", *_OTHER_VS30)),
    Hint(r"^(pg[av]|p?sa).*(sigma|std)", "a recording's own uncertainty is headed like PGA_ln_sigma"),
)
_declared = partial(ColumnSet, formats=(GMPROCESS, GEONET, *ESM, _OPENQUAKE), hints=_HINTS, by_pattern=as_column)
STATIONS = _declared(_OF_STATIONS, required=("lon", "lat"))
_WITH_DISTANCES = _declared((*_OF_STATIONS, *_OF_PATHS, *_OF_EARTHQUAKES), required=("lon", "lat"))
FLATFILE = _declared((*_OF_STATIONS, *_OF_PATHS, *_OF_EARTHQUAKES), required=("event", "magnitude"))

_GEOMETRY = ("epicentre_lon", "epicentre_lat", "zhyp", "strike", "dip", "length_ahead", "length_behind", "length")
_OF_EVENT = ("magnitude", "ms", "rake", *_GEOMETRY)
_DISTANCES = ("rm", "repi", "rhypo", "rjb", "rrup", "ry0")
_USABLE_PER_CORNER = 1.25  # NGA's lowest usable frequency over the corner of the high-pass filter
_MECHANISMS = dict.fromkeys(("strikeslip", "ss", "s"), "strike-slip") | dict.fromkeys(
    ("normal", "nm", "nf", "n"), "normal"
)
_MECHANISMS |= dict.fromkeys(("reverse", "thrust", "rs", "tf", "r"), "reverse")
_MECHANISMS |= dict.fromkeys(("", "unknown", "na", "999", "u", "o"), "")


def read_station_rows(
    source: FilePath | pd.DataFrame, *, with_distances: bool = False
) -> tuple[Table, tuple[str, ...]]:
    """One earthquake's recordings in our units, and their measures. A faulty station is left out, by name."""
    table = read_table(source, _WITH_DISTANCES if with_distances else STATIONS)
    faults: dict[int, str] = {}
    table = replace(_without_felt_reports(table), faults=faults)
    rows = table.rows
    if "vs30" in rows:
        rows["vs30"] = rows["vs30"].mask(rows["vs30"] <= 0)  # as networks mark one that is not known
    table.require("lon", "lat")
    measures_read = _convert(table, None)
    lines = pd.Series([f"line {line}" for line in rows.index], rows.index)
    names = rows["name"].mask(rows["name"] == "", lines) if "name" in rows else lines
    causes = {names[line]: f"line {line}: {faults[line]}" for line in sorted(faults, reverse=True)}
    leave_out(dict(reversed(causes.items())), names.nunique(), named=False)
    return replace(table, rows=rows[~names.isin(causes)].copy(), faults=None), measures_read


def leave_out(causes: Mapping[str, str], count: int, *, named: bool = True) -> None:
    """Warn that some of `count` stations are left out. If most are, the file itself is wrong, and is refused.

    `causes` are by station. With `named`, the refusal starts with the name of the first.
    """
    if 2 * len(causes) > count:
        name, cause = next(iter(causes.items()))
        raise InputError(f"station {name!r}: {cause}" if named else cause)
    if causes:
        warn(f"stations left out: {listed((f'{name} ({cause})' for name, cause in causes.items()), 10)}")


def _read_flatfile(source: FilePath | pd.DataFrame, imts: measures.Measures) -> tuple[Table, tuple[str, ...]]:
    try:
        table = _without_felt_reports(read_table(source, FLATFILE))
    except InputError as error:
        hint = "; for the stations of one earthquake, give `rupture`" if "'event', 'magnitude' is" in str(error) else ""
        raise InputError(f"{error}{hint}") from None
    table.require_numbers("magnitude")
    return table, _convert(table, None if imts is None else measures.parse(imts, ()))


def as_records(
    source: FilePath | pd.DataFrame, rupture: Rupture | None, imts: measures.Measures, inputs: tuple[Input, ...]
) -> Records:
    table, measures_read = read_station_rows(source, with_distances=True) if rupture else _read_flatfile(source, imts)
    wanted = measures.in_cube_order(measures.parse(imts, measures_read))
    if missing := set(wanted) - set(measures_read):
        raise InputError(f"the column {min(missing)!r} is missing")
    if rupture:
        warn_if_swapped("the stations", table, rupture.extent)
    quakes, ruptures = _one_event(table, rupture) if rupture else _events(table)
    name_components(table, wanted)
    unstated = tuple(imt for imt in wanted if not unit_of(table, imt))
    return Records(table.rows, wanted, quakes, ruptures, rupture is None, unstated, inputs)


def _without_felt_reports(table: Table) -> Table:
    if "station_type" not in table.rows or not (felt := table.rows["station_type"].str.lower() == "macroseismic").any():
        return table
    if felt.all():
        raise InputError("it has only felt reports, which are not used as stations; give it as `felt`")
    warn(f"{felt.sum():,} felt reports are not used, unless the file is given as `felt` too", UnusedReportsWarning)
    return replace(table, rows=table.rows[~felt].copy())


def _convert(table: Table, wanted: tuple[str, ...] | None) -> tuple[str, ...]:
    """Bring a table to our units, and return its measures: all, or those among the `wanted`."""
    rows = table.rows
    of_measures = [name for name in rows if re.match(r"PG[AV]|SA\(", name)]
    unwanted = [
        name for name in of_measures if wanted and not name.startswith(("PGA", *wanted))
    ]  # it drives site terms
    for name in unwanted:
        del rows[name]
    table.require_numbers(*(name for name in of_measures if name not in unwanted))
    converted = convert_amplitudes(table)
    if not converted and not unwanted:
        raise InputError("no column holds a measure: PGA, PGV or SA(period)")
    for name in rows.columns.intersection([imt + SIGMA for imt in converted]):
        table.refuse(rows[name] < 0, lambda _: "a standard deviation cannot be negative")
    _convert_others(table)
    return converted


def _convert_others(table: Table) -> None:
    rows = table.rows
    for name in rows.columns.intersection([*_DISTANCES, "width"]):
        table.refuse(rows[name] < 0, lambda row, name=name: f"{name} is {row[name]:g}; it cannot be negative")  # type: ignore[misc]
    if "vs30" not in rows and (others := [name for name in _OTHER_VS30 if name in rows]):
        rows["vs30"] = rows[others].bfill(axis=1).iloc[:, 0]
        warn(f"Vs30 is the first that a record has of {', '.join(table.headers[name].strip() for name in others)}")
    if "highpass" in rows and "lowest_frequency" not in rows:
        rows["lowest_frequency"] = _USABLE_PER_CORNER * rows["highpass"]
    check_positions(table)
    check_positions(table, "epicentre_lon", "epicentre_lat")
    check_vs30(table)
    causes = check_site_parameters(table)
    for name in (table.unreadable.keys() & FLATFILE.by_name.keys()) - {"vs30", *causes}:
        line, cell = next(table.unreadable[name].items())
        if line not in (table.faults or ()):
            causes[name] = f"line {line}: {table.headers[name].strip()} {cell!r:.40} is not a number"
    for name in sorted(causes.keys() - table.unusable.keys()):
        warn(f"{causes[name]}. Such cells are taken as blank")
    types = {table.labels.get("magnitude", ""), *rows.get("magnitude_type", ())}
    if others := sorted(name for name in types if name and magnitude_family(name) != "Mw"):
        warn(f"magnitudes of the type {', '.join(others)} are taken as moment magnitudes")


def name_components(table: Table, imts: tuple[str, ...]) -> None:
    """Say what each row's channel records, and number the stations that the rows belong to."""
    rows = table.rows
    identity = [rows[name] for name in ("event", "lon", "lat", *_DISTANCES) if name in rows]
    identity += [rows["name"].str.casefold()] if "name" in rows else []
    stations = rows.groupby(identity, dropna=False, sort=False).ngroup()
    if "component" not in rows and "orientation" not in rows:
        if "lon" in rows:
            _check_repeats(table, stations.duplicated(keep=False) & rows["lon"].notna())
        rows["component"] = channels.HORIZONTAL
        return

    names = rows.get("component", rows.get("orientation")).to_numpy()
    orientations = rows["orientation"].to_numpy() if "orientation" in rows else np.full(len(rows), "")
    components, directions_of = np.empty(len(rows), object), cache(channels.directions)
    for of_station in stations.groupby(stations).indices.values():
        components[of_station] = directions_of(tuple(names[of_station]), tuple(orientations[of_station]))
    rows["station_key"], rows["component"] = stations, names
    is_unknown = (components == channels.UNKNOWN) | ((components == channels.LARGER) & (names == ""))
    table.refuse(is_unknown, lambda row: f"unknown component {row['component']!r}; use E, N or Z")
    if in_boreholes := np.sum(components == channels.BOREHOLE):
        warn(f"{in_boreholes:,} channels down boreholes are not used")
    is_larger = components == channels.LARGER
    for imt in imts:
        rows.loc[is_larger, imt] /= np.exp(channels.ln_larger_over_mean(imt))
    rows["component"] = np.where(is_larger, channels.HORIZONTAL, components)


def _check_repeats(table: Table, repeated: pd.Series) -> None:
    """Rows that repeat a station, in a table that names no component, may be its channels: a vertical among them."""
    if not repeated.any():
        return
    for header, cells in table.others:
        kinds = {channels.named_direction(str(cell)) for cell in cells[repeated.index[repeated]].unique()}
        if kinds == {channels.HORIZONTAL, channels.VERTICAL}:
            raise InputError(
                f"rows repeat a station, and the column {header!r} seems to name channels; head it component"
            )
    rows = table.rows[repeated]
    names = rows["name"].unique() if "name" in rows else [f"line {line}" for line in rows.index]
    warn(
        f"rows repeat a station, and each is taken as a horizontal recording: {listed(names)}. "
        "If they are channels, name them in a column headed component"
    )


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
        kinds = rows["mechanism"].map({word: _MECHANISMS.get(header_key(word)) for word in rows["mechanism"].unique()})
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
