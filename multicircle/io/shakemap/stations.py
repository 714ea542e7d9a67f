"""ShakeMap's station lists, in XML and JSON, as a table with a row per channel."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from ... import units
from ...errors import InputError, located, unknown, warn
from ...models import measures
from ...sources.frame import position
from ..tables.amplitudes import HIGHEST
from ..text import to_number

_FELT = ("dyfi", "ciim", "mmi", "intensity", "macroseismic")
_COMPONENTS = dict.fromkeys("EN12", "horizontal") | {"Z": "vertical"}
_LARGER = ("UNK", "DERIVED")
# ln of the larger horizontal component over the geometric mean: Boore and Kishida (2017), BSSA 107, 334-343.
_LARGER_PEAKS = {"PGA": 0.126, "PGV": 0.147}
_LARGER_BY_PERIOD = {0.01: 0.126, 0.3: 0.159, 1.0: 0.173, 3.0: 0.182}
_HARMLESS_FLAG = r"0|[to]+|outlier|null"  # an outlier was judged against another model
_DERIVED = ("mmi", "intensity")


class _Station(NamedTuple):
    name: str
    kinds: tuple[object, ...]  # its network and type, either of which may say that it is a felt report
    lon: object
    lat: object
    vs30: object
    channels: list[tuple[str, list[dict[str, Any]]]]  # each with its amplitudes


def from_xml(root: Element) -> Iterator[_Station]:
    if root.tag.lower() not in ("shakemap-data", "stationlist"):
        raise InputError(f"this is no ShakeMap station list: it starts with <{root.tag}>")
    for station in root.iter("station"):
        own = station.attrib
        channels = [
            (channel.get("name", ""), [each.attrib | {"name": each.tag} for each in channel])
            for channel in station.iter("comp")
        ]
        name = own.get("code") or own.get("name", "")
        yield _Station(name, (own.get("netid"),), own.get("lon"), own.get("lat"), own.get("vs30"), channels)


def stated_earthquake(root: Element) -> dict[str, float] | None:
    stated = root.find("earthquake")
    if stated is None or not {"mag", "lon", "lat"} <= stated.attrib.keys():
        return None
    return {key: to_number(key, stated.get(key[:3])) for key in ("magnitude", "lon", "lat")}


def from_json(document: Any) -> Iterator[_Station]:
    try:
        for feature in document["features"]:
            own, (lon, lat, *_) = feature["properties"], feature["geometry"]["coordinates"]
            channels = [
                (str(each["name"]), [dict(one) for one in each["amplitudes"]]) for each in own.get("channels", ())
            ]
            name = str(feature.get("id") or own.get("code") or own.get("name", ""))
            yield _Station(name, (own.get("station_type"), own.get("network")), lon, lat, own.get("vs30"), channels)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(
            "this is no ShakeMap station list: it needs GeoJSON points with channels of amplitudes"
        ) from None


def rows_of(stations: Iterator[_Station], notes: Counter[str]) -> list[dict[str, object]]:
    """In g and cm/s. `notes` counts what is not used."""
    rows = []
    for station in stations:
        if any(str(kind).lower() in _FELT for kind in station.kinds):
            notes["felt reports"] += 1
            continue
        with located(f"station {station.name!r}"):
            lon, lat = position(_number("lon", station.lon), _number("lat", station.lat))
            place = {"name": station.name, "lon": lon, "lat": lat, "vs30": _number("vs30", station.vs30) or math.nan}
            rows += [place | channel for channel in _channels(station, notes)]
    return rows


def table_of(rows: list[dict[str, object]], notes: Counter[str]) -> pd.DataFrame:
    """With the units in the headers."""
    if not rows:
        raise InputError(
            "it has only felt reports, which are not used" if notes["felt reports"] else "it has no recordings"
        )
    if notes:
        warn("; ".join(f"{count:,} {what} are not used" for what, count in notes.items()))
    table = pd.DataFrame(rows)
    imts = [name for name in table if re.fullmatch(r"PG[AV]|SA\(.*\)", name)]
    return table.rename(columns={imt: f"{imt} ({measures.unit(imt)})" for imt in imts})


def _channels(station: _Station, notes: Counter[str]) -> Iterator[dict[str, object]]:
    names = [name.strip().upper() for name, _ in station.channels]
    has_horizontal = any(_COMPONENTS.get(name[-1:]) == "horizontal" for name in names)
    for name, (_, amplitudes) in zip(names, station.channels):
        is_larger = name.endswith(_LARGER) and not has_horizontal
        component = "horizontal" if is_larger else _COMPONENTS.get(name[-1:])
        if component is None:
            notes["channels of unknown direction"] += 1
            continue
        row: dict[str, object] = {"component": component}
        flagged = []
        for amplitude in (each for each in amplitudes if str(each.get("name")).lower() not in _DERIVED):
            imt = _measure(str(amplitude.get("name")))
            flags = re.findall(r"\w+", str(amplitude.get("flag") or "").lower())
            if not all(re.fullmatch(_HARMLESS_FLAG, flag) for flag in flags):
                notes["flagged amplitudes"] += 1
                flagged.append(imt)
                row[imt] = math.nan
                continue
            row[imt] = _value(imt, amplitude) / (math.exp(_ln_larger(imt)) if is_larger else 1)
            if sigma := _number("ln_sigma", amplitude.get("ln_sigma", amplitude.get("ln_stddev"))):
                row[f"{imt}_ln_sigma"] = sigma
        yield row | {"flagged": " ".join(flagged)}


def _measure(name: str) -> str:
    name = {"acc": "pga", "vel": "pgv"}.get(name.lower(), name.lower())
    if tenths := re.fullmatch(r"psa(\d+)", name):
        return measures.canonical(int(tenths[1]) / 10)
    return measures.canonical(name)


def _number(name: str, value: object) -> float:
    missing = value is None or str(value).strip().lower() in ("", "null", "nan")
    return math.nan if missing else to_number(name, str(value))


def _value(imt: str, amplitude: Mapping[str, Any]) -> float:
    own, value = measures.unit(imt), _number(imt, amplitude.get("value"))
    stated = str(amplitude.get("units") or ("cm/s" if imt == "PGV" else "%g")).strip()
    if logarithm := re.fullmatch(r"ln\((.*)\)", stated.lower()):
        stated, value = logarithm[1], math.exp(min(value, 100))
    factor = units.factor(stated, own)
    if factor is None:
        raise unknown(f"unit of {imt}", stated, ("cm/s", "m/s") if imt == "PGV" else ("%g", "g", "cm/s^2", "m/s^2"))
    if value * factor > HIGHEST[own]:
        raise InputError(f"{imt} is {value:g} {stated}, more than has ever been recorded; is that its unit?")
    return value * factor if value > 0 else math.nan


def _ln_larger(imt: str) -> float:
    if not (period := measures.period(imt)):
        return _LARGER_PEAKS[imt]
    return float(np.interp(np.log(period), np.log(list(_LARGER_BY_PERIOD)), list(_LARGER_BY_PERIOD.values())))
