"""ShakeMap's station lists, in XML and JSON, as a table with a row per channel."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import pandas as pd

from ... import units
from ...errors import InputError, UnusedReportsWarning, unknown, warn
from ...models import measures
from ...sources.frame import position
from .. import channels
from ..tables.amplitudes import HIGHEST
from ..tables.records import leave_out
from ..text import to_number

_FELT = ("dyfi", "ciim", "mmi", "intensity", "macroseismic")
_HARMLESS_FLAG = r"0|[to]+|outlier|unknownorientation|null|none"  # an outlier was judged against another model
_DERIVED = ("mmi", "intensity")


class _Channel(NamedTuple):
    name: str
    orientation: str
    amplitudes: list[dict[str, Any]]


class FeltReport(NamedTuple):
    """As a file has it, with nothing checked."""

    name: str
    lon: object
    lat: object
    vs30: object
    intensity: object
    answers: object
    """How many people's answers it rests on."""
    is_suspect: bool = False


class _Station(NamedTuple):
    name: str
    kinds: tuple[object, ...]  # its network and type, either of which may say that it is a felt report
    lon: object
    lat: object
    vs30: object
    channels: list[_Channel]
    intensity: object
    answers: object

    @property
    def is_felt(self) -> bool:
        return any(str(kind).lower() in _FELT for kind in self.kinds)


def from_xml(root: Element) -> Iterator[_Station]:
    if root.tag.lower() not in ("shakemap-data", "stationlist"):
        raise InputError(f"this is no ShakeMap station list: it starts with <{root.tag}>")
    for station in root.iter("station"):
        attributes = station.attrib
        own_channels = [
            _Channel(
                channel.get("name", ""),
                channel.get("orientation", ""),
                [amplitude.attrib | {"name": amplitude.tag} for amplitude in channel],
            )
            for channel in station.iter("comp")
        ]
        name = attributes.get("code") or attributes.get("name", "")
        yield _Station(
            name,
            (attributes.get("netid"),),
            attributes.get("lon"),
            attributes.get("lat"),
            attributes.get("vs30"),
            own_channels,
            _intensity(attributes),
            attributes.get("nresp"),
        )


def stated_earthquake(root: Element) -> dict[str, float] | None:
    stated = root.find("earthquake")
    if stated is None or not {"mag", "lon", "lat"} <= stated.attrib.keys():
        return None
    return {key: to_number(key, stated.get(key[:3])) for key in ("magnitude", "lon", "lat")}


def from_json(document: Any) -> Iterator[_Station]:
    try:
        for feature in document["features"]:
            properties, (lon, lat, *_) = feature["properties"], feature["geometry"]["coordinates"]
            own_channels = [
                _Channel(
                    str(channel["name"]),
                    str(channel.get("orientation")),
                    list(map(dict, channel.get("amplitudes") or ())),
                )
                for channel in properties.get("channels") or ()
            ]
            name = str(feature.get("id") or properties.get("code") or properties.get("name", ""))
            yield _Station(
                name,
                (properties.get("station_type"), properties.get("network")),
                lon,
                lat,
                properties.get("vs30"),
                own_channels,
                _intensity(properties),
                properties.get("nresp"),
            )
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(
            "this is no ShakeMap station list: it needs GeoJSON points with channels of amplitudes"
        ) from None


def _intensity(properties: Mapping[str, Any]) -> object:
    """A station's intensity, unless it is flagged. ShakeMap writes 0 for none."""
    is_sound = _is_harmless(properties.get("intensity_flag")) and str(properties.get("intensity")) not in ("0", "0.0")
    return properties.get("intensity") if is_sound else None


def _is_harmless(flag: object) -> bool:
    return all(re.fullmatch(_HARMLESS_FLAG, word) for word in re.findall(r"\w+", str(flag or "").lower()))


def felt_reports(stations: Iterator[_Station]) -> Iterator[FeltReport]:
    felt = (station for station in stations if station.is_felt)
    return (
        FeltReport(report.name, report.lon, report.lat, report.vs30, report.intensity, report.answers)
        for report in felt
    )


def rows_of(stations: Iterator[_Station], notes: Counter[str]) -> list[dict[str, object]]:
    """A row for each channel of a ShakeMap station list, in g and cm/s. `notes` counts what is not used."""
    rows, faults, instruments = [], {}, set()
    for station in stations:
        if station.is_felt:
            notes["felt reports"] += 1
            continue
        instruments.add(station.name)
        try:
            lon, lat = position(optional_number("lon", station.lon), optional_number("lat", station.lat))
            place = {"name": station.name, "lon": lon, "lat": lat, "vs30": optional_number("vs30", station.vs30)}
            rows += [place | channel for channel in _channels(station, notes)]
        except InputError as error:
            faults[station.name] = str(error)
    leave_out(faults, len(instruments))
    return rows


def table_of(rows: list[dict[str, object]], notes: Counter[str]) -> pd.DataFrame:
    """The channels' rows as a table with the units in its headers. It warns of all that is not used."""
    if not rows:
        raise InputError(
            "it has only felt reports, which are not used as stations; give it as `felt`"
            if notes["felt reports"]
            else "it has no recordings"
        )
    if notes["felt reports"]:
        warn(
            f"{notes['felt reports']:,} felt reports are not used, unless the file is given as `felt` too",
            UnusedReportsWarning,
        )
    if others := [f"{count:,} {what} are not used" for what, count in notes.items() if what != "felt reports"]:
        warn("; ".join(others))
    table = pd.DataFrame(rows)
    imts = [name for name in table if re.fullmatch(r"PG[AV]|SA\(.*\)", name)]
    return table.rename(columns={imt: f"{imt} ({measures.unit(imt)})" for imt in imts})


def _channels(station: _Station, notes: Counter[str]) -> Iterator[dict[str, object]]:
    names, orientations = (
        [channel.name for channel in station.channels],
        [channel.orientation for channel in station.channels],
    )
    for channel, direction in zip(station.channels, channels.directions(names, orientations)):
        if direction == channels.UNKNOWN:
            notes["channels of unknown direction"] += 1
            continue
        row: dict[str, object] = {"component": direction}
        flagged = []
        for amplitude in (
            amplitude for amplitude in channel.amplitudes if str(amplitude.get("name")).lower() not in _DERIVED
        ):
            if not (imt := _measure(str(amplitude.get("name")))):
                notes[f"amplitudes of {amplitude.get('name')!s:.30}"] += 1
                continue
            if not _is_harmless(amplitude.get("flag")):
                notes["flagged amplitudes"] += 1
                flagged.append(imt)
                row[imt] = math.nan
                continue
            row[imt] = _value(imt, amplitude)
            if sigma := optional_number("ln_sigma", amplitude.get("ln_sigma", amplitude.get("ln_stddev"))):
                row[f"{imt}_ln_sigma"] = sigma
        yield row | {"flagged": " ".join(flagged)}


def _measure(name: str) -> str | None:
    """Our name for an amplitude, or None for one that no model gives, such as a duration. psa03 and psa0p3 are
    SA(0.3)."""
    name = {"acc": "pga", "vel": "pgv"}.get(name.lower(), name.lower())
    if tenths := re.fullmatch(r"psa(\d+)", name):
        name = f"sa({int(tenths[1]) / 10})"
    try:
        return measures.canonical(re.sub(r"(?<=\d)p(?=\d)", ".", name)) if name.startswith(("p", "s")) else None
    except InputError:
        return None


def optional_number(name: str, value: object) -> float:
    missing = value is None or str(value).strip().lower() in ("", "null", "nan")
    return math.nan if missing else to_number(name, str(value))


def _value(imt: str, amplitude: Mapping[str, Any]) -> float:
    our_unit, value = measures.unit(imt), optional_number(imt, amplitude.get("value"))
    stated = str(amplitude.get("units") or ("cm/s" if imt == "PGV" else "%g")).strip()
    if logarithm := re.fullmatch(r"ln\((.*)\)", stated.lower()):
        stated, value = logarithm[1], math.exp(min(value, 100))
    factor = units.factor(stated, our_unit)
    if factor is None:
        raise unknown(f"unit of {imt}", stated, ("cm/s", "m/s") if imt == "PGV" else ("%g", "g", "cm/s^2", "m/s^2"))
    if value * factor > HIGHEST[our_unit]:
        raise InputError(f"{imt} is {value:g} {stated}, more than has ever been recorded; is that its unit?")
    return value * factor if value > 0 else math.nan
