"""Catalogues that are no tables, turned into one: GeoJSON as the USGS serves it, and GCMT's ndk."""

import math
import re
from datetime import UTC, datetime, timedelta
from typing import Any

import pandas as pd

from ..errors import InputError, located
from .text import parse_json, to_number

_NDK_LINES = 5
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def is_feed(text: str) -> bool:
    return _is_geojson(text) or _is_ndk(text)


def feed_table(text: str) -> pd.DataFrame:
    """A row for each earthquake, with an `id`."""
    return _from_ndk(text) if _is_ndk(text) else _from_geojson(parse_json(text))


def _is_geojson(text: str) -> bool:
    """ShakeMap's ruptures have a magnitude too, but in their metadata."""
    return text.lstrip().startswith("{") and bool(re.search(r'"properties"\s*:\s*\{[^{}]*"mag"\s*:', text))


def _is_ndk(text: str) -> bool:
    return bool(re.match(r"\s*.{0,5}\d{4}/\d\d/\d\d.*\n\s*.*\n\s*CENTROID:", text))


def _from_geojson(document: Any) -> pd.DataFrame:
    rows = []
    try:
        for index, feature in enumerate(document.get("features", [document]), 1):
            row = {key: value for key, value in feature["properties"].items() if not isinstance(value, dict | list)}
            # To the USGS a third coordinate is the depth in km. To others it may be a height in metres.
            third = "depth" if "magType" in row else "third coordinate"
            place = dict(zip(("lon", "lat", third), feature["geometry"]["coordinates"]))
            if "depth" in row:
                place.pop(third, None)
            if isinstance(row.get("time"), int | float):
                row["time"] = (_EPOCH + timedelta(milliseconds=row["time"])).isoformat()
            rows.append({"id": feature.get("id", f"feature {index}")} | row | place)
    except (AttributeError, KeyError, TypeError, OverflowError):
        raise InputError("expected a catalogue in GeoJSON: points, each with a mag") from None
    return pd.DataFrame(rows)


def _from_ndk(text: str) -> pd.DataFrame:
    lines = [line for line in text.split("\n") if line.strip()]
    rows = []
    for start in range(0, len(lines), _NDK_LINES):
        with located(f"event {start // _NDK_LINES + 1}"):
            rows.append(_ndk_event(lines[start : start + _NDK_LINES]))
    return pd.DataFrame(rows)


def _ndk_event(lines: list[str]) -> dict[str, object]:
    """Its first line has the hypocentre, its fourth the moments' exponent, and its last the moment and the planes."""
    first = re.search(r"(\d{4}/\d\d/\d\d) +(\S+) +(\S+) +(\S+) +(\S+) +\S+ +(\S+)(.*)", lines[0])
    if not first or len(lines) < _NDK_LINES or not lines[2].lstrip().startswith("CENTROID:"):
        raise InputError("an event in ndk has five lines, of which the first has its date and the third its CENTROID")
    date, time, lat, lon, depth, ms, place = first.groups()
    moment, *angles = (to_number("a number of its last line", word) for word in lines[4].split()[-7:])
    if moment <= 0 or len(angles) < 6:
        raise InputError("its last line must end with a moment above 0 and two planes")
    lg_moment = math.log10(moment) + to_number("its exponent", lines[3].lstrip()[:2])  # dyne cm
    return {
        "id": lines[1].split()[0],
        "place": place.strip(),
        "date": date,
        "time (UTC)": time.replace(":60.0", ":59.9"),  # as the catalogue rounds
        **{"lon": lon, "lat": lat, "depth": depth},
        "Mw": round((lg_moment - 16.1) / 1.5, 2),
        "Ms": to_number("its Ms", ms) or None,
        **dict(zip(("strike1", "dip1", "rake1", "strike2", "dip2", "rake2"), angles)),
    }
