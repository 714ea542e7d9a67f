"""Felt reports and surveyed intensities, from ShakeMap's lists, "Did You Feel It?" GeoJSON, or a table."""

import math
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, Problems, located, number, warn
from ..grids.sites import VS30_LIMITS
from ..provenance import FilePath, Input
from ..sources.frame import position, unwrap
from .shakemap import folder
from .shakemap import stations as shakemap
from .stations import is_shakemap
from .tables import read_table
from .tables.header import ALIASES, recogniser
from .text import SOURCE_BYTES, parse_json, parse_xml, read_text

_NUMERALS = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
_CHINESE = ("一", "二", "三", "四", "五", "六", "七", "八", "九", "十", "十一", "十二")
_HEADERS = ALIASES | {"intensity": ("mmivalue", "mmi", "cdi", "烈度", "地震烈度", "调查烈度"), "kind": ("stationtype",)}
_COLUMNS = ["name", "lon", "lat", "vs30", "intensity"]

_Report = tuple[str, Any, Any, Any, Any]
"""The name, lon, lat, Vs30 and intensity, as a file has them."""


def read_felt(source: FilePath | pd.DataFrame) -> pd.DataFrame:
    """A row per report that has an intensity. Instruments, whose intensities are derived, are passed over."""
    label = "the felt reports" if isinstance(source, pd.DataFrame) else source
    with located(label):
        paths = [] if isinstance(source, pd.DataFrame) else _files(Path(source))
    rows, earthquake, problems = [], None, Problems()
    sources: list[FilePath | pd.DataFrame] = [*paths] or [source]
    for each in sources:
        with located(each if paths else label):
            reports, stated = _reports(each)
        earthquake = earthquake or stated
        for name, *cells in reports:
            with problems.noting(name):
                rows.append((name, *_checked(*cells)))
    with located(label):
        problems.raise_any()
        table = pd.DataFrame(rows, columns=_COLUMNS)
        if (is_blank := table["intensity"].isna()).all():
            raise InputError("it has no felt reports with an intensity")
    if is_blank.any():
        warn(f"{is_blank.sum():,} felt reports have no intensity, or are flagged, and are not used")
    table = table[~is_blank].reset_index(drop=True)
    table.attrs = {"input_files": tuple(map(Input.of, paths)), "earthquake": earthquake}
    return table


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    inputs = folder.input_folder(path)
    named = [
        each for each in sorted(inputs.iterdir()) if re.match(r"(dyfi|felt).*\.(geojson|csv|xlsx)$", each.name.lower())
    ]
    lists = folder.station_files(inputs)
    if any(each.name.lower().startswith("dyfi") for each in lists) or not named:
        named = lists
    if not named:
        raise InputError("the folder has no stationlist.xml, stationlist.json, *_dat.xml, dyfi*.geojson or felt*.csv")
    if len(named) > 1 and not all(each.suffix.lower() in (".xml", ".json") for each in named):
        raise InputError(f"there are several files of reports ({', '.join(each.name for each in named)}); name one")
    return named


def _reports(source: FilePath | pd.DataFrame) -> tuple[list[_Report], dict[str, float] | None]:
    """A file's reports, and the earthquake that it names, if any."""
    if isinstance(source, pd.DataFrame) or not is_shakemap(Path(source)):
        return list(_of_table(source)), None
    text = read_text(source, SOURCE_BYTES)
    if text.lstrip().startswith("<"):
        root = parse_xml(text)
        return list(shakemap.felt_reports(shakemap.from_xml(root))), shakemap.stated_earthquake(root)
    document = parse_json(text)
    return list(_of_cells(document) if '"cdi"' in text else shakemap.felt_reports(shakemap.from_json(document))), None


def _of_cells(document: Any) -> Iterator[_Report]:
    """The squares of "Did You Feel It?", each at its centre."""
    try:
        for index, feature in enumerate(document["features"], 1):
            about, points = feature["properties"], np.array(feature["geometry"]["coordinates"], float)
            lon, lat = np.unique(points.reshape(-1, points.shape[-1])[:, :2], axis=0).T
            name = str(about.get("name") or f"feature {index}").partition("<br>")[0]
            yield name, unwrap(lon, lon[0]).mean(), lat.mean(), None, about.get("cdi")
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        raise InputError('expected "Did You Feel It?" GeoJSON: points or squares, each with a cdi') from None


def _of_table(source: FilePath | pd.DataFrame) -> Iterator[_Report]:
    text = ("name", "kind", "intensity")
    table = read_table(source, recogniser([*_COLUMNS, "kind"], _HEADERS), ("lon", "lat", "intensity"), text)
    table.require("lon", "lat")
    table.require_numbers("vs30")
    table.convert("vs30", "m/s")
    for line, row in table.rows.reindex(columns=[*_COLUMNS, "kind"]).iterrows():
        if str(row["kind"]).lower() != "seismic":
            name = row["name"] if isinstance(row["name"], str) and row["name"] else f"line {line}"
            yield name, row["lon"], row["lat"], row["vs30"], row["intensity"]


def _checked(lon: Any, lat: Any, vs30: Any, intensity: Any) -> tuple[float, ...]:
    lon, lat, vs30 = (shakemap.optional_number(*each) for each in (("lon", lon), ("lat", lat), ("vs30", vs30)))
    return *position(lon, lat), number("vs30", vs30, *VS30_LIMITS) if vs30 > 0 else math.nan, _degree(intensity)


def _degree(value: object) -> float:
    """An intensity in figures or numerals. "VI-VII" is 6.5, and a blank is NaN."""
    text = unicodedata.normalize("NFKC", str(value)).upper().strip().removesuffix("度").strip()
    if text in ("", "NULL", "NAN", "NONE", "NA", "N/A", "#N/A", "-"):
        return math.nan
    found = []
    for part in re.split(r"(?<=\w)\s*[-\u2013~/]\s*", text):
        if numerals := next((each for each in (_NUMERALS, _CHINESE) if part in each), None):
            found.append(numerals.index(part) + 1.0)
        elif re.fullmatch(r"-?\d+([.,]\d*)?", part):
            found.append(float(part.replace(",", ".")))
        else:
            raise InputError(f"the intensity {text!r:.30} is not understood; write it as 7, 6.5, VII or VI-VII")
    if not 1 <= min(found) <= max(found) <= 12 or len(found) > 2:
        raise InputError(f"the intensity is {text:.30}; it must be from I to XII")
    return sum(found) / len(found)
