"""The commands that show things: models, plot, report, query and export."""

import json
import math
import statistics
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import multicircle as mc

from . import options as o
from .console import print_table, size_on_disk
from .options import option

_MOST_EVENTS = 100
_MOST_COLUMNS = 6


def models(
    name: Annotated[str | None, Argument(metavar="[CLASS]", help="A class of OpenQuake's, to save as a table.")] = None,
    output: Annotated[Path | None, option("TABLE.nc", "Where to save it, for --model.", "--output", "-o")] = None,
    imt: o.Imt = None,
    openquake: o.OpenQuake = None,
) -> None:
    """List the ground-motion models, or save one of OpenQuake's as a table."""
    if name and output:
        mc.save_model(name, output, o.listed(imt))
        print(f"{output}: {name}, sampled")
    elif name or output:
        raise mc.InputError("to save a model, give both its name and --output")
    else:
        table = mc.list_models().reset_index()
        print_table(list(table.columns), list(table.itertuples(index=False)))


def plot(
    cube: o.Cube,
    output: Annotated[
        Path | None, option("FIGURE.png", "PNG, SVG or PDF. Default: beside the cube.", "--output", "-o")
    ] = None,
    kind: Annotated[
        str | None,
        option(
            "KIND",
            "map, sigma, exceedance, rate, event, residuals, spectrum, uhs, curves or disaggregation. "
            "Default: a map, or with --at or --site a spectrum.",
        ),
    ] = None,
    imt: Annotated[
        list[str] | None,
        option("PGA,1.0,intensity", "Measures or variables, or a quantile such as PGA_q0.84; several make a panel."),
    ] = None,
    return_periods: o.ReturnPeriods = None,
    at: Annotated[str | None, option("LON,LAT", "The place, for anything but a map.")] = None,
    site: Annotated[str | None, option("NAME", "Or a listed site, by name or number. Default: the first.")] = None,
    sites: Annotated[
        Path | None, option("FILE", "Sites or stations to mark on a map.", "--sites", "--stations")
    ] = None,
    title: o.Title = None,
    boundaries: o.Boundaries = None,
    region: Annotated[str | None, option("W/E/S/N", "The part of a map to show.")] = None,
    language: o.Language = None,
    levels: Annotated[
        str | None, option("0.05,0.1,0.2", "The edges of a map's colours. Default: round numbers.")
    ] = None,
    event: o.Event = None,
    field: Annotated[str | None, option("median,0,1", "Which random fields, from 0; a map each.")] = None,
    site_class: o.SiteClass = None,
) -> None:
    """Draw a map, its stations' residuals, a spectrum, hazard curves or a disaggregation."""
    kind = (kind or ("spectrum" if at or site else "map")).lower()
    figure = output or cube.with_name(f"{cube.stem}.png" if kind == "map" else f"{cube.stem}-{kind}.png")
    mc.plot(
        cube,
        figure,
        kind=kind,
        imts=imt,
        return_periods=return_periods,
        at=o.some_numbers("--at", at, "LON,LAT", (2,)),
        site=site,
        sites=sites,
        title=title,
        boundaries=boundaries,
        region=o.some_numbers("--region", region, "W/E/S/N", (4,)),
        language=language,
        levels=o.some_numbers("--levels", levels, "0.05,0.1"),
        event=event,
        field=field,
        site_class=site_class,
        replace_others=output is not None,
    )
    print(f"{figure}: {kind}")


def report(
    cube: o.Cube,
    output: Annotated[Path, option("PAGE.html|ZONES.csv", "The page, or its table of zones.", "--output", "-o")],
    population: Annotated[Path | None, option("RASTER", "People per cell, such as WorldPop or GPW.")] = None,
    boundaries: o.Boundaries = None,
    sites: Annotated[Path | None, option("FILE", "Places of your own, to mark and to list.")] = None,
    language: o.Language = None,
    title: o.Title = None,
    population_unit: Annotated[
        str | None, option("cell|km2|hectare", "What the raster counts people per. Default: cell.")
    ] = None,
    name_field: Annotated[str | None, option("FIELD", "The attribute of --boundaries that names a district.")] = None,
    event: o.Event = None,
    field: o.Field = None,
    site_class: o.SiteClass = None,
) -> None:
    """Write one web page that needs no network: a map to zoom and click, with areas, people and towns."""
    mc.report(
        cube,
        output,
        population=population,
        boundaries=boundaries,
        sites=sites,
        language=language,
        title=title,
        population_unit=population_unit,
        name_field=name_field,
        event=event,
        field=field,
        site_class=site_class,
    )
    print(f"{output}: report, {size_on_disk(output)}")


def query(
    cube: o.Cube,
    lon: Annotated[float, Argument(metavar="LON")],
    lat: Annotated[float, Argument(metavar="LAT")],
    as_json: Annotated[bool, Option("--json", help="Print JSON, with the hazard curves if the cube has them.")] = False,
    event: o.Event = None,
    field: o.Field = None,
    interpolate: Annotated[bool, Option("--interpolate", help="Between the nodes round the place.")] = False,
    vs30: Annotated[float | None, option("V", "Between the cube's site classes. Default: each of them.")] = None,
    return_periods: Annotated[str | None, option("975,5%/50", "To read off its curves. Default: its maps'.")] = None,
) -> None:
    """Print the spectrum or the hazard at the nearest node or site, or between nodes."""
    asked: dict[str, Any] = {"interpolate": interpolate, "vs30": vs30, "return_periods": return_periods}
    report = mc.query(cube, lon, lat, event=event, field=field, **asked)
    if as_json:
        print(json.dumps(report, indent=2, allow_nan=False))
        return
    classes = report.pop("site_classes", [{}])
    _print_place(report | classes[0])
    for site_class in classes[1:]:
        print()
        _print_place(site_class)


def _print_place(report: dict[str, Any]) -> None:
    events, rows, years = (report.pop(key, None) for key in ("events", "measures", "return_periods"))
    for measure, by_level in report.pop("annual_rates", {}).items():
        rates = [f"{level}: {rate:.3g}" for level, rate in by_level.items() if rate is not None]
        report[f"annual rate of {measure} over"] = rates
    if drawn := report.pop("intensity_fields", None):
        report["intensity in the fields"] = _range_of(drawn)
    if shares := report.pop("intensity_share", None):
        some = [f"{degree} in {share:.0%}" for degree, share in shares.items() if share and 0.005 <= share < 0.995]
        report["degree reached, by share of the ruptures"] = some
    for key, value in report.items():
        if text := ", ".join(map(str, value)) if isinstance(value, list) else str(value):
            print(f"{key}: {text}")
    if events:
        _print_events(events)
        return
    for row in rows:
        row |= {"earthquake": row["event_name"]} if "event_name" in row else {}
        row |= {"fields, 5 to 95 %": _range_of(row["fields"])} if "fields" in row else {}
        row |= (
            {"chance over": ", ".join(f"{y}: {p:.3g}" for y, p in row["exceedance"].items() if p is not None)}
            if "exceedance" in row
            else {}
        )
    keys = [
        key
        for key in ("value", "sigma", "tau", "phi", "earthquake", "fields, 5 to 95 %", "chance over")
        if key in rows[0]
    ]
    cells = [[row["measure"], row["units"], *(row["values"] if years else map(row.get, keys))] for row in rows]
    cells = [line for row, mean in zip(rows, cells) for line in (mean, *_other_lines(row))]
    print()
    header = ["measure", "units", *([f"{round(period, 1):g} yr" for period in years] if years else keys)]
    print_table(header, [[math.nan if cell is None else cell for cell in row] for row in cells])
    if for_risk := [[row["measure"], row["units"], row["risk_targeted"]] for row in rows if row.get("risk_targeted")]:
        print()
        print_table(["measure", "units", "risk-targeted"], for_risk)
    if "mean_magnitude" in rows[0]:
        print()
        earthquakes = [
            _earthquakes(row, index, return_period) for row in rows for index, return_period in enumerate(years)
        ]
        print_table(["measure", "years", "mean M, km, epsilon", "modal M, km, epsilon", "main source"], earthquakes)


def _other_lines(row: dict[str, Any]) -> list[list[object]]:
    quantiles = {f"quantile {key}": values for key, values in row.get("quantiles", {}).items()}
    return [[f"  {name}", "", *values] for name, values in (quantiles | row.get("by_model", {})).items()]


def _range_of(values: list[float | None]) -> str:
    if len(known := [value for value in values if value is not None]) < 2:
        return "".join(f"{value:.3g}" for value in known)
    cuts = statistics.quantiles(known, n=20, method="inclusive")
    return f"{cuts[0]:.3g} to {cuts[-1]:.3g}"


def _print_events(events: list[dict[str, Any]]) -> None:
    """A row per earthquake, with its first few measures."""
    more = [key for key in ("rate", "intensity") if key in events[0]]
    if len(events) > _MOST_EVENTS:
        print(f"\nOf {len(events):,} earthquakes, these {_MOST_EVENTS} shake it most; --json gives them all.")
        events = sorted(events, key=lambda event: -(event["measures"][0]["value"] or 0))[:_MOST_EVENTS]
    header = [f"{row['measure']} ({row['units']})" for row in events[0]["measures"][:_MOST_COLUMNS]]
    cells = [
        [
            event["event"],
            event["name"],
            *map(event.get, more),
            *(row["value"] for row in event["measures"][:_MOST_COLUMNS]),
        ]
        for event in events
    ]
    print()
    print_table(
        ["event", "name", *more, *header], [[math.nan if cell is None else cell for cell in row] for row in cells]
    )
    if events[0]["measures"][_MOST_COLUMNS:]:
        print("\n--event or --json gives the other measures.")


def _earthquakes(row: dict[str, Any], index: int, years: float) -> list[object]:
    def triple(kind: str) -> str:
        values = [row[key][index] for name in ("magnitude", "distance", "epsilon") if (key := f"{kind}_{name}") in row]
        return "" if None in values else ", ".join(f"{value:.3g}" for value in values)

    sources = row["sources"][index] if "sources" in row else {}
    main = next((f"{name} ({share:.0%})" for name, share in sources.items()), "")
    return [row["measure"], f"{round(years, 1):g}", triple("mean"), triple("modal"), main]


def export(
    cube: o.Cube,
    output: Annotated[Path, option("OUT.tif", "The ending chooses: .tif, .geojson, .csv or .xlsx.", "--output", "-o")],
    imt: Annotated[
        list[str] | None, option("PGA,1.0,intensity", "Measures or variables. Default: all, or for contours the first.")
    ] = None,
    return_periods: o.ReturnPeriods = None,
    levels: Annotated[str | None, option("0.05,0.1,0.2", "Contour levels. Default: round numbers.")] = None,
    table: Annotated[
        str | None,
        option(
            "NAME",
            "One tidy table: uhs, curves, source-curves, disaggregation, sources, earthquakes, stations or gmfs.",
        ),
    ] = None,
    event: Annotated[str | None, option("NAME|INDEX,...", "Which of a cube's earthquakes. Default: all.")] = None,
    field: Annotated[str | None, option("0,1|all", "Which of its random fields. Default: the median.")] = None,
    site_class: o.SiteClass = None,
) -> None:
    """Write a cube as Cloud-Optimised GeoTIFF, GeoJSON contours, CSV or Excel."""
    layers = mc.export(
        cube,
        output,
        imts=imt,
        return_periods=return_periods,
        levels=o.some_numbers("--levels", levels, "0.05,0.1"),
        table=table,
        event=event,
        field=field,
        site_class=site_class,
    )
    count = "1 layer" if len(layers) == 1 else f"{len(layers)} layers"
    print(f"{output}: {', '.join(layers) if table or 'sites' in layers else count}, {size_on_disk(output)}")
