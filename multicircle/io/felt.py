"""Felt reports and surveyed intensities, from ShakeMap's lists, "Did You Feel It?" GeoJSON, or a table."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, Problems, located, number, unknown, warn
from ..grids.sites import VS30_LIMITS
from ..models.intensity import SCALES
from ..provenance import FilePath, Input
from ..sources.frame import position, unwrap
from .shakemap import folder
from .shakemap import stations as shakemap
from .shakemap.stations import FeltReport
from .stations import is_shakemap
from .tables import Table, read_table
from .tables.columns import Column, ColumnSet, KnownFormat
from .tables.quantities import CHINESE, INTENSITY, MERCALLI, NUMBER, TEXT
from .tables.sites import NAME, POSITION, VS30, VS30_HINT
from .text import SOURCE_BYTES, parse_json, parse_xml, read_text

_NUMERALS = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
_CHINESE_NUMERALS = ("一", "二", "三", "四", "五", "六", "七", "八", "九", "十", "十一", "十二")
_INTENSITIES = ("mmivalue (MMI)", "mmi (MMI)", "cdi (MMI)", "烈度", "地震烈度", "调查烈度")
FELT_REPORTS = ColumnSet(
    (
        *POSITION,
        NAME.also("stationid", "geocodedbox", "columnsgeocodedbox", "ziplocation", "columnsziplocation"),
        VS30,
        Column("intensity", INTENSITY, _INTENSITIES),
        Column("answers", NUMBER, ("nresp", "responses", "noofresponses", "numberofresponses")),
        Column("suspect", TEXT),
        Column("station_type", TEXT),
    ),
    required=("lon", "lat", "intensity"),
    formats=(
        KnownFormat("cdi noofresponses", "(hypo|epi)centraldistance standarddeviation city state cityid"),  # the USGS
        KnownFormat("stationtype mmivalue", r"stationid mmistddev (pg[av]|sa)(value|lnsigma)"),  # OpenQuake
    ),
    hints=[VS30_HINT],
)
_AS_MERCALLI = ("EMS-98", "MSK")  # the other scales of twelve degrees that agree with it
_STATED = {MERCALLI: "mmi", CHINESE: "gb17742"} | dict.fromkeys(_AS_MERCALLI, "mmi")
_FEWEST_ANSWERS = 3  # as in ShakeMap
_NOT_SUSPECT = ("", "0", "0.0", "no", "false")


def read_felt(source: FilePath | pd.DataFrame, scale: str | None = None) -> pd.DataFrame:
    """A row per report that has an intensity. Instruments, whose intensities are derived, are passed over.

    The attribute `scale` is "mmi" or "gb17742": the one that is given, or else the one that the header shows.
    """
    if scale is not None and str(scale).lower() not in SCALES:
        raise unknown("`felt_scale`", scale, SCALES)
    scale = scale and scale.lower()
    label = "the felt reports" if isinstance(source, pd.DataFrame) else source
    with located(label):
        paths = [] if isinstance(source, pd.DataFrame) else _files(Path(source))
    rows, earthquake, problems, left_out = [], None, Problems(), Counter[str]()
    sources: list[FilePath | pd.DataFrame] = [*paths] or [source]
    for file in sources:
        with located(file if paths else label):
            reports, stated, scale = _reports(file, scale)
        earthquake = earthquake or stated
        for report in reports:
            with problems.noting(report.name):
                if reason := _why_left_out(report):
                    left_out[reason] += 1
                else:
                    rows.append(_checked(report))
    reasons = "; ".join(f"{count:,} felt reports {reason}, and are not used" for reason, count in left_out.items())
    with located(label):
        problems.raise_any()
        if not rows:
            raise InputError(
                "it has no felt reports with an intensity" + f" that can be used: {reasons}" * bool(reasons)
            )
    if reasons:
        warn(reasons)
    table = pd.DataFrame(rows, columns=["name", "lon", "lat", "vs30", "intensity"])
    table.attrs = {"input_files": tuple(map(Input.of, paths)), "earthquake": earthquake, "scale": scale}
    return table


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    inputs = folder.input_folder(path)
    named = [
        file for file in sorted(inputs.iterdir()) if re.match(r"(dyfi|felt).*\.(geojson|csv|xlsx)$", file.name.lower())
    ]
    lists = folder.station_files(inputs)
    if any(file.name.lower().startswith("dyfi") for file in lists) or not named:
        named = lists
    if not named:
        raise InputError("the folder has no stationlist.xml, stationlist.json, *_dat.xml, dyfi*.geojson or felt*.csv")
    if len(named) > 1 and not all(file.suffix.lower() in (".xml", ".json") for file in named):
        raise InputError(f"there are several files of reports ({', '.join(file.name for file in named)}); name one")
    return named


def _reports(
    source: FilePath | pd.DataFrame, scale: str | None
) -> tuple[list[FeltReport], dict[str, float] | None, str]:
    """A file's reports, the earthquake that it names, if any, and their scale."""
    if isinstance(source, pd.DataFrame) or not is_shakemap(Path(source)):
        table = read_table(source, FELT_REPORTS)
        return list(_of_table(table)), None, _scale_of(table.labels.get("intensity"), table.headers["intensity"], scale)
    if scale == "gb17742":
        raise InputError("the USGS's files are on the Mercalli scale, and `felt_scale` is gb17742")
    text = read_text(source, SOURCE_BYTES)
    if text.lstrip().startswith("<"):
        root = parse_xml(text)
        return list(shakemap.felt_reports(shakemap.from_xml(root))), shakemap.stated_earthquake(root), "mmi"
    document = parse_json(text)
    is_station_list = re.search(r'"(station_type|network|channels)"', text) and '"cdi"' not in text
    reports = shakemap.felt_reports(shakemap.from_json(document)) if is_station_list else _of_cells(document)
    return list(reports), None, "mmi"


def _of_cells(document: Any) -> Iterator[FeltReport]:
    """The squares of "Did You Feel It?", each at its centre."""
    try:
        for index, feature in enumerate(document["features"], 1):
            about, points = feature["properties"], np.array(feature["geometry"]["coordinates"], float)
            lon, lat = np.unique(points.reshape(-1, points.shape[-1])[:, :2], axis=0).T
            name = str(about.get("name") or f"feature {index}").partition("<br>")[0]
            intensity = about.get("cdi", about.get("intensity"))
            yield FeltReport(name, unwrap(lon, lon[0]).mean(), lat.mean(), None, intensity, about.get("nresp"))
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        raise InputError('expected "Did You Feel It?" GeoJSON: points or squares, each with a cdi') from None


def _of_table(table: Table) -> Iterator[FeltReport]:
    table.require("lon", "lat")
    table.require_numbers("vs30", "answers")
    for line, row in table.rows.to_dict("index").items():
        if row.get("station_type", "").lower() != "seismic":
            cells = (row.get(name) for name in ("lon", "lat", "vs30", "intensity", "answers"))
            is_suspect = row.get("suspect", "").lower() not in _NOT_SUSPECT
            yield FeltReport(row.get("name") or f"line {line}", *cells)._replace(is_suspect=is_suspect)


def _scale_of(stated: str | None, header: str, given: str | None) -> str:
    """A column's scale. The word 烈度 alone is taken for China's, unless another is given."""
    if stated is None:
        return given or ("gb17742" if "烈度" in header else "mmi")
    problem = f"the column {header.strip()!r} is on the {stated} scale"
    if stated not in _STATED:
        raise InputError(f"{problem}; convert it to Modified Mercalli intensity")
    if given not in (None, _STATED[stated]):
        raise InputError(f"{problem}, and `felt_scale` is {given}")
    if stated in _AS_MERCALLI:
        warn(f"intensities on the {stated} scale are taken as Mercalli's, whose degrees are much the same")
    return _STATED[stated]


def _why_left_out(report: FeltReport) -> str | None:
    if report.is_suspect:
        return "are marked as suspect"
    if 0 <= shakemap.optional_number("the number of answers", report.answers) < _FEWEST_ANSWERS:  # -1 is not known
        return f"rest on fewer than {_FEWEST_ANSWERS} answers"
    return "have no intensity, or are flagged" if math.isnan(_degree(report.intensity)) else None


def _checked(report: FeltReport) -> tuple[str, float, float, float, float]:
    lon, lat, vs30 = (shakemap.optional_number(name, getattr(report, name)) for name in ("lon", "lat", "vs30"))
    vs30 = number("vs30", vs30, *VS30_LIMITS) if vs30 > 0 else math.nan
    return report.name, *position(lon, lat), vs30, _degree(report.intensity)


def _degree(value: object) -> float:
    """An intensity in figures or numerals. "VI-VII" is 6.5, and a blank is NaN."""
    text = unicodedata.normalize("NFKC", str(value)).upper().strip().removesuffix("度").strip()
    if text in ("", "NULL", "NAN", "NONE", "NA", "N/A", "#N/A", "-"):
        return math.nan
    degrees = []
    for part in re.split(r"(?<=\w)\s*[-\u2013~/]\s*", text):
        if numerals := next((spellings for spellings in (_NUMERALS, _CHINESE_NUMERALS) if part in spellings), None):
            degrees.append(numerals.index(part) + 1.0)
        elif re.fullmatch(r"-?\d+([.,]\d*)?", part):
            degrees.append(float(part.replace(",", ".")))
        else:
            raise InputError(f"the intensity {text!r:.30} is not understood; write it as 7, 6.5, VII or VI-VII")
    if not 1 <= min(degrees) <= max(degrees) <= 12 or len(degrees) > 2:
        raise InputError(f"the intensity is {text:.30}; it must be from I to XII")
    return sum(degrees) / len(degrees)
