"""The commands that show things: models, plot, query and export."""

import json
import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import multicircle as mc

from . import options as o
from .console import print_table, size_on_disk
from .options import option


def models() -> None:
    """List the ground-motion models."""
    table = mc.list_models().reset_index()
    print_table(list(table.columns), list(table.itertuples(index=False)))


def plot(
    cube: o.Cube,
    output: Annotated[
        Path | None, option("FIGURE.png", "PNG, SVG or PDF. Default: beside the cube.", "--output", "-o")
    ] = None,
    kind: Annotated[
        str | None,
        option("map|spectrum|uhs|curves|disaggregation", "Default: a map, or with --at or --site a spectrum."),
    ] = None,
    imt: Annotated[
        list[str] | None, option("PGA,1.0,intensity", "Measures or variables; several make a panel.")
    ] = None,
    return_periods: o.ReturnPeriods = None,
    at: Annotated[str | None, option("LON,LAT", "The place, for anything but a map.")] = None,
    site: Annotated[str | None, option("NAME", "Or a listed site, by name or number. Default: the first.")] = None,
    sites: Annotated[
        Path | None, option("FILE", "Sites or stations to mark on a map.", "--sites", "--stations")
    ] = None,
    title: Annotated[str | None, option("TEXT", "In place of the cube's.")] = None,
) -> None:
    """Draw a map, a spectrum, hazard curves or a disaggregation."""
    kind = (kind or ("spectrum" if at or site else "map")).lower()
    output = output or cube.with_name(f"{cube.stem}.png" if kind == "map" else f"{cube.stem}-{kind}.png")
    mc.plot(
        cube,
        output,
        kind=kind,
        imts=imt,
        return_periods=o.some_numbers("--return-periods", return_periods, "475,2475"),
        at=o.some_numbers("--at", at, "LON,LAT", (2,)),
        site=site,
        sites=sites,
        title=title,
    )
    print(f"{output}: {kind}")


def query(
    cube: o.Cube,
    lon: Annotated[float, Argument(metavar="LON")],
    lat: Annotated[float, Argument(metavar="LAT")],
    as_json: Annotated[bool, Option("--json", help="Print JSON, with the hazard curves if the cube has them.")] = False,
) -> None:
    """Print the spectrum or the hazard at the nearest node or site."""
    report = mc.query(cube, lon, lat)
    if as_json:
        print(json.dumps(report, indent=2, allow_nan=False))
        return
    rows, years = report.pop("measures"), report.pop("return_periods", None)
    for key, value in report.items():
        if text := ", ".join(map(str, value)) if isinstance(value, list) else str(value):
            print(f"{key}: {text}")
    keys = [key for key in ("value", "sigma", "tau", "phi") if key in rows[0]]
    cells = [[row["measure"], row["units"], *(row["values"] if years else map(row.get, keys))] for row in rows]
    print()
    header = ["measure", "units", *([f"{each:g} yr" for each in years] if years else keys)]
    print_table(header, [[math.nan if cell is None else cell for cell in row] for row in cells])


def export(
    cube: o.Cube,
    output: Annotated[Path, option("OUT.tif", "The ending chooses: .tif, .geojson, .csv or .xlsx.", "--output", "-o")],
    imt: Annotated[
        list[str] | None, option("PGA,1.0,intensity", "Measures or variables. Default: all, or for contours the first.")
    ] = None,
    return_periods: o.ReturnPeriods = None,
    levels: Annotated[str | None, option("0.05,0.1,0.2", "Contour levels. Default: round numbers.")] = None,
) -> None:
    """Write a cube as Cloud-Optimised GeoTIFF, GeoJSON contours, CSV or Excel."""
    layers = mc.export(
        cube,
        output,
        imts=imt,
        return_periods=o.some_numbers("--return-periods", return_periods, "475,2475"),
        levels=o.some_numbers("--levels", levels, "0.05,0.1"),
    )
    print(f"{output}: {'1 layer' if len(layers) == 1 else f'{len(layers)} layers'}, {size_on_disk(output)}")
