"""The options that several commands share, and the parsing of their text."""

import os
import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

import multicircle as mc

from .console import say

_VARIABLE = "MULTICIRCLE_OPENQUAKE"


def option(metavar: str, help: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=help)


RuptureFiles = Annotated[
    list[Path] | None,
    Argument(
        metavar="[RUPTURE]...",
        help="A TOML, NRML or QuakeML rupture, or a ShakeMap event folder or its files. "
        "Without one, give --epicentre, and --magnitude or --ms.",
    ),
]
RuptureOption = Annotated[Path | None, option("FILE", "The earthquake, if the records are its stations.", "--rupture")]
Magnitude = Annotated[float | None, option("M", "Moment magnitude, in place of the file's.")]
Epicentre = Annotated[str | None, option("LON,LAT[,DEPTH]", "In place of the file's.", "--epicentre", "--epicenter")]
Strike = Annotated[
    float | None, option("DEG", "The fault's direction, in place of the file's. It chooses between nodal planes.")
]
Ms = Annotated[float | None, option("M", "Surface-wave magnitude, for the gb18306 models. Alone, it serves as M too.")]
Faults = Annotated[Path | None, option("FILE", "Mapped fault traces, the nearest of which gives the strike.")]

MapEdges = Annotated[str | None, option("W/E/S/N", "The grid's edges. Default: the source plus 200 km.")]
Spacing = Annotated[str | None, option("0.01|30s", "Degrees or arc-seconds. Default: a Vs30 raster's nodes, or 30s.")]
SiteList = Annotated[
    Path | None, option("FILE", "A table of lon, lat and optionally vs30 and name, in place of a grid.")
]
Vs30 = Annotated[str | None, option("NUMBER|RASTER", "m/s, or a NetCDF, GMT or GeoTIFF raster. Default: 760.")]
Vs30Fill = Annotated[float | None, option("NUMBER", "Vs30 for sites that have none, which are otherwise NaN.")]

Model = Annotated[
    list[str] | None,
    option(
        "NAME[=WEIGHT],...",
        "A model, OpenQuake's class or a table's file; several for a weighted mean. Default: multi-circle.",
    ),
]


def _use_openquake(context: Context, python: str | None) -> None:
    """The library finds OpenQuake by a variable, which is set for as long as the command runs."""
    if python:
        earlier, os.environ[_VARIABLE] = os.environ.get(_VARIABLE, ""), python
        context.call_on_close(lambda: os.environ.update({_VARIABLE: earlier}))


OpenQuake = Annotated[
    str | None,
    Option(
        "--openquake", metavar="PYTHON", help="The Python that has OpenQuake, for its models.", callback=_use_openquake
    ),
]
Imt = Annotated[list[str] | None, option("PGA,PGV,0.3,SA(1.0)", "Measures. Default: all.")]

CubeOutput = Annotated[
    Path, option("OUT.nc", "The cube to write: NetCDF, or Zarr if it ends in .zarr.", "--output", "-o")
]
Workers = Annotated[int | None, option("N", "Threads. Default: all cores.")]
Scheduler = Annotated[str, option("threads|synchronous|ADDRESS", "Where tiles are computed.")]
Compress = Annotated[bool, Option("--compress", help="Compress the cube. Any reader still opens it.")]
Digits = Annotated[int | None, option("N", "Round to N significant digits, so that --compress does much better.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]

Cube = Annotated[Path, Argument(metavar="CUBE", help="A NetCDF or Zarr cube.")]
ReturnPeriods = Annotated[
    str | None, option("475,2%/50", "Which of a hazard cube's return periods.", "--return-periods", "--return-period")
]
Boundaries = Annotated[Path | None, option("FILE", "Your own borders or districts: GeoJSON, shapefile, GeoPackage.")]
Language = Annotated[str | None, option("en|zh", "Of the words and names on a map. Default: that of the title.")]
Event = Annotated[str | None, option("NAME|INDEX", "Which of a cube's earthquakes. An index counts from 0.")]
Field = Annotated[str | None, option("K", "Which of its random fields, from 0. Default: the median.")]
SiteClass = Annotated[str | None, option("V,...|all", "Which of a cube's site classes, by Vs30.")]
Within = Annotated[Path | None, option("SHAPES", "Compute only within these polygons. Default region: their box.")]
Resume = Annotated[
    bool, Option("--resume", help="Keep finished tiles, and go on from those of a run that was stopped.")
]
Title = Annotated[str | None, option("TEXT", "In place of the cube's.")]


def numbers(name: str, text: str, form: str, counts: tuple[int, ...] = ()) -> list[float]:
    try:
        values = [float(part) for part in re.split(r"\s*[,/\uff0c ]\s*", text.strip(" ,"))]
    except ValueError:
        values = []
    if not values or (counts and len(values) not in counts):
        raise mc.InputError(f"{name} {text!r} is not understood; write it as {form}")
    return values


def listed(values: list[str] | None) -> list[str] | None:
    """An option that may be repeated, or hold several values with commas."""
    return [part.strip() for value in values for part in value.split(",") if part.strip()] if values else None


def some_numbers(name: str, text: str | None, form: str, counts: tuple[int, ...] = ()) -> list[float] | None:
    return None if text is None else numbers(name, text, form, counts)


def number_or_text(text: str | None) -> float | str | None:
    """Such as a Vs30 or a raster's path, or an azimuth or a compass point."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def length_keys(text: str | None) -> dict[str, float]:
    lengths = some_numbers("--length", text, "KM or AHEAD,BEHIND", (1, 2)) or []
    return dict(zip(("length_ahead", "length_behind") if len(lengths) == 2 else ("length",), lengths))


def load_rupture(
    files: list[Path] | None,
    magnitude: float | None,
    epicentre: str | None,
    ms: float | None,
    strike: float | None = None,
    faults: Path | None = None,
    length: str | None = None,
    **keys: Any,
) -> "mc.Rupture":
    place = some_numbers("--epicentre", epicentre, "LON,LAT", (2, 3)) or []
    keys |= dict(zip(("lon", "lat", "depth"), place))
    keys |= length_keys(length)
    rupture = mc.read_rupture(*files or (), magnitude=magnitude, ms=ms, strike=strike, faults=faults, **keys)
    if faults:
        say(f"strike {rupture.strike:g}, from the nearest fault: {rupture.assumptions['strike_from']}")
    return rupture
