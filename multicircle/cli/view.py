"""The commands that show things: models, plot, query and export."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import multicircle as mc

from ..errors import InputError, unknown
from . import options as o
from .console import print_table
from .options import option

_KINDS = ("map", "spectrum", "uhs", "curves", "disaggregation")
_EXPORTS = (".tif", ".tiff", ".geojson", ".json", ".csv", ".xlsx")


def models() -> None:
    """List the ground-motion models."""
    from ..models import MODELS, named_model
    from ..models.measures import describe

    rows = [
        (
            model.name,
            describe(model.imts),
            model.metric.name,
            "{:g} to {:g}".format(*model.magnitude_range),
            f"{model.max_distance:g}",
            "{:g} to {:g}".format(*model.vs30_range) if model.vs30_range else "unused",
            "yes" if model.serves_hazard else "no",
            model.reference,
        )
        for model in map(named_model, MODELS)
    ]
    print_table(("name", "measures", "distance", "magnitude", "to km", "Vs30", "hazard", "source"), rows)


def plot(
    cube: o.Cube,
    output: Annotated[
        Path | None, option("FIGURE.png", "PNG, SVG or PDF. Default: beside the cube.", "--output", "-o")
    ] = None,
    kind: Annotated[str | None, option("|".join(_KINDS), "Default: a map, or with --at or --site a spectrum.")] = None,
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
    from ..io.output import replacing
    from ..plots import canvas, maps
    from ..plots import site as site_plots
    from ..views import layers

    kind = (kind or ("spectrum" if at or site else "map")).lower()
    if kind not in _KINDS:
        raise unknown("kind of plot", kind, _KINDS)
    output = output or cube.with_name(cube.stem + f"-{kind}" * (kind != "map") + ".png")
    form, names = canvas.picture_format(output), o.listed(imt)
    with (
        mc.open_cube(cube) as data,
        replacing(output, [cube, sites]) as temporary,
        canvas.canvas(temporary, form) as figure,
    ):
        imts, years = layers.cube_measures(data), _years(return_periods)
        if not years and "return_period" in data.dims:
            years = [float(data["return_period"][0])]
        if kind == "map":
            marked = mc.read_sites(sites) if sites else None
            maps.draw_maps(figure, data, layers.layers(data, names or imts[:1], years), title, marked)
        elif kind in ("spectrum", "uhs"):
            site_plots.draw_spectrum(figure, _one_site(data, at, site), title)
        else:
            usual = [each for each in imts if each in ("PGA", "SA(0.2)", "SA(1.0)")] if len(imts) > 6 else imts
            place = _one_site(data, at, site)
            chosen = layers.layers(place, names or (usual if kind == "curves" else []) or imts[:1], years)
            if kind == "curves":
                site_plots.draw_curves(figure, place, list(dict.fromkeys(layer.name for layer in chosen)), title)
            else:
                site_plots.draw_disaggregation(figure, place, chosen, title)
    print(f"{output}: {kind}")


def _years(return_periods: str | None) -> list[float] | None:
    return o.numbers("--return-periods", return_periods, "475,2475") if return_periods else None


def _one_site(cube: Any, at: str | None, site: str | None) -> Any:
    from ..views.layers import at_named_site, at_place

    if at:
        return at_place(cube, *o.numbers("--at", at, "LON,LAT", (2,)))
    if "site" not in cube.dims:
        raise InputError("say where, with --at LON,LAT")
    return at_named_site(cube, site) if site else cube.isel(site=0)


def query(
    cube: o.Cube,
    lon: Annotated[float, Argument(metavar="LON")],
    lat: Annotated[float, Argument(metavar="LAT")],
    as_json: Annotated[bool, Option("--json", help="Print JSON, with the hazard curves if the cube has them.")] = False,
) -> None:
    """Print the spectrum or the hazard at the nearest node or site."""
    from ..views.place import site_report

    with mc.open_cube(cube) as data:
        report = site_report(data, lon, lat)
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
    from ..io.exports import geojson, geotiff, spreadsheets
    from ..io.output import check_room, human_size, replacing, size_on_disk
    from ..views import layers

    if (suffix := output.suffix.lower()) not in _EXPORTS:
        raise InputError(f"cannot tell the format of {output}; end it in .tif, .geojson, .csv or .xlsx")
    table, contours = suffix in (".csv", ".xlsx"), suffix.endswith("json")
    if levels and not contours:
        raise InputError("--levels is for contours, which end in .geojson")
    with mc.open_cube(cube) as data, replacing(output, [cube]) as temporary:
        if "site" in data.dims and not table:
            raise InputError(f"{cube} holds listed sites, not a grid; export it as .csv or .xlsx")
        others = [name for name in layers.site_variables(data) if table or name == "intensity"]
        every = [*layers.cube_measures(data), *others]
        chosen = layers.layers(data, o.listed(imt) or (every[:1] if contours else every), _years(return_periods))
        sites = chosen[0].values.size
        if contours:
            geojson.write_contours(chosen, temporary, o.numbers("--levels", levels, "0.05,0.1") if levels else None)
        elif suffix == ".csv":
            check_room(output, 9 * sites * (len(chosen) + 2), f"{sites:,} rows")
            spreadsheets.write_csv(spreadsheets.site_rows(data, chosen), temporary)
        elif table:
            spreadsheets.write_xlsx(spreadsheets.site_rows(data, chosen), temporary, sites)
        else:
            geotiff.write_geotiff(data, chosen, temporary)
    print(f"{output}: {len(chosen)} layer{'s' * (len(chosen) > 1)}, {human_size(size_on_disk(output.expanduser()))}")
