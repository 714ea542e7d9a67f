"""Reports: a page that can be handed on, or its table of zones."""

from __future__ import annotations  # so that help() shows the aliases by name

import os
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from ..errors import InputError, warn
from ..grids.population import Population
from ..grids.raster import ArrayRaster
from ..grids.sites import Sites
from ..io import geography
from ..io.cubes.plan import inputs_of
from ..io.exports.spreadsheets import write_table
from ..io.output import replacing
from ..io.rasters import open_raster
from ..io.vectors import Features, Shapes
from ..models.measures import LEVEL_DIMS
from ..plots import legends
from ..plots.maps import Panel
from ..plots.report import curves, page, summary, tables, text
from ..plots.report.figures import Precision
from ..plots.report.map_data import map_data, table_data
from ..plots.report.values import packed
from ..plots.words import Words
from ..provenance import FilePath
from ..views import layers, picks
from ..views.exposure import District, Exposure, exposure
from ..views.frames import whole_extent
from ..views.layers import Layer
from ..views.ranges import has_survey_range, with_survey_ranges
from .cubes import Cube, opened
from .marks import marked_sites, read_boundaries

_PAGES, _TABLES = (".html", ".htm"), (".csv", ".xlsx")
_MOST_TOWNS = 3000
_LOADED_BYTES = 300e6


def report(
    cube: Cube,
    path: FilePath,
    *,
    population: FilePath | xr.DataArray | None = None,
    boundaries: Shapes | None = None,
    sites: Sites | pd.DataFrame | FilePath | None = None,
    language: str | None = None,
    title: str | None = None,
    population_unit: str | None = None,
    name_field: str | None = None,
    event: int | str | None = None,
    field: int | str | None = None,
    site_class: float | str | None = None,
) -> pd.DataFrame:
    """Write a cube's report: one HTML page that needs no network, or its table of zones alone.

    The zones are whole intensities, or else bands of the cube's first measure.

    Parameters
    ----------
    cube : Dataset, DataArray or path
        A result of `scenario` or `hazard`, or its file.
    path : path
        The page (.html) or the table (.csv, .xlsx).
    population : path or DataArray, optional
        A raster of people per cell.
    boundaries : path or GeoDataFrame, optional
        Districts to draw and to list.
    sites : Sites, DataFrame or path, optional
        Places to list beside the towns.
    language : {"en", "zh"}, optional
        By default, that of the title.
    title : str, optional
        By default, the name of the earthquake or of the source model.
    population_unit : {"cell", "km2", "hectare"}, optional
        What the raster counts people per. A density is refused without it.
    name_field : str, optional
        The attribute that names the districts. By default, one that looks like a name.
    event : int or str, optional
        One earthquake of a cube that has many, by its index or name. By default, their envelope.
    field : int, optional
        One random field, from 0, in place of the median.
    site_class : float, optional
        One site class, by its Vs30. By default the page has them all, and its tables are of the one nearest 760 m/s.

    Returns
    -------
    DataFrame
        The zones, with their areas in km2, their axes in km, and their people. With random fields,
        `population_low` and `population_high` are the 5th and 95th percentiles of the people. Without recordings,
        `area_km2_low` and `area_km2_high`, and without fields those two, are the range that China's surveys show.
        An ensemble's areas and people are the means over its ruptures, and its axes are those of its map.

    Examples
    --------
    >>> cube = mc.scenario(mc.Rupture(7.0, 103.0, 31.0, strike=45), spacing=0.1, imts="PGA")
    >>> zones = mc.report(cube, "zones.csv")
    """
    suffix = Path(path).suffix.lower()
    if suffix not in _PAGES + _TABLES:
        raise InputError(f"cannot tell the format of {path}; end it in .html, or in .csv or .xlsx for the zones alone")
    people, marked = _population(population, population_unit), marked_sites(sites)
    borders = read_boundaries(boundaries, name_field)
    inputs = [file.path for shapes in (borders, marked) if shapes for file in shapes.inputs]
    inputs += [os.fspath(population)] if isinstance(population, str | os.PathLike) else []
    with opened(cube) as whole, replacing(path, [*inputs_of(whole), *inputs]) as temporary:
        data = picks.as_envelope(picks.one_picked(whole, event, field))
        words = Words(language, title or data.attrs.get("title", ""))
        if "site" in data.dims and (suffix in _TABLES or people):
            raise InputError("the cube holds listed sites, and zones and people need a grid")
        data = _loaded_if_small(data)
        data = data if "site" in data.dims else _ascending(data)
        by_class, (data, *others) = (
            picks.on_classes(data, site_class, default_all=True),
            picks.on_classes(data, site_class),
        )
        if others:
            raise InputError("a report is of one `site_class`, or without it of them all")
        main = _main_layers(data)
        if suffix in _TABLES:
            exposed = _exposure(data, main, people, [], np.empty((0, 2)))
            zones = _for_the_user(data, _zones(data, main, exposed))
            write_table([zones], temporary, suffix, len(zones))
        else:
            files = [Path(file).name for file in inputs]
            zones, content = _content(data, by_class, main, people, borders, marked, files, words)
            temporary.write_text(page(content | {"title": legends.title_of(data, title, words)}), "utf-8")
    return zones


def _loaded_if_small(cube: xr.Dataset) -> xr.Dataset:
    """A lazy cube, or the many maps of an atlas, in memory. Otherwise each map would be computed or read on its own."""
    if cube.chunks and cube.nbytes < _LOADED_BYTES:
        return cube.compute()
    maps = cube.drop_dims(LEVEL_DIMS, errors="ignore")
    return cube.assign(maps.compute().data_vars) if curves.has_curves(cube) and maps.nbytes < _LOADED_BYTES else cube


def _population(given: FilePath | xr.DataArray | None, unit: str | None) -> Population | None:
    if given is None and unit is not None:
        raise InputError("`population_unit` goes with `population`")
    if given is None:
        return None
    return Population(ArrayRaster(given) if isinstance(given, xr.DataArray) else open_raster(given, "population"), unit)


def _land(cube: xr.Dataset | xr.DataArray) -> shapely.Geometry | None:
    """The land of a map. One that is all at sea keeps its areas."""
    land = geography.land(extent := whole_extent(cube))
    return land if land is not None and land.intersects(shapely.box(*extent[::2], *extent[1::2])) else None


def _ascending(cube: xr.Dataset) -> xr.Dataset:
    return cube.isel({dim: slice(None, None, -1) for dim in ("lon", "lat") if cube[dim][0] > cube[dim][-1]})


def _main_layers(cube: xr.Dataset) -> list[Layer]:
    if "intensity" in cube:
        return layers.layers(cube, ["intensity"])
    if not (names := layers.cube_measures(cube)[:1]):
        raise InputError("the cube has neither an intensity nor a measure to report")
    if "return_period" not in cube.dims and "site" not in cube.dims:
        warn(f"the cube has no intensity, so its zones are bands of {names[0]}; make it with `intensity` for those")
    return layers.layers(cube, names)


def _fields(cube: xr.Dataset, layer: Layer) -> xr.DataArray | None:
    """A layer's random fields, if the cube has any."""
    if f"{layer.values.name}_field" not in cube:
        return None
    return cube["intensity_field"] if layer.name == "intensity" else layers.of_measure(cube, layer.name, "_field")


def _exposure(
    cube: xr.Dataset, main: list[Layer], people: Population | None, districts: list[District], places: np.ndarray
) -> Exposure:
    shares = cube["intensity_share"] if "intensity_share" in cube and main[0].name == "intensity" else None
    return exposure(main, people, districts, places, _land(cube), _fields(cube, main[0]), shares)


def _zones(cube: xr.Dataset, main: list[Layer], exposed: Exposure) -> list[pd.DataFrame]:
    """Each main layer's zones, with their labels and ranges."""
    by_layer = []
    for layer, zones in zip(main, exposed.zones):
        levels = zones["level"].to_numpy()
        labels: dict[str, object] = {"intensity": legends.degrees_of(levels)}
        if layer.name != "intensity":
            labels = {"return_period_yr": layer.return_period} if layer.return_period else {}
            labels |= {"site_class": cube.attrs["site_class"]} if "site_class" in cube.attrs else {}
            labels |= {"measure": layer.name, "unit": layer.unit, "from": levels, "to": [np.nan, *levels[:-1]]}
        rest = (with_survey_ranges(zones) if has_survey_range(cube) else zones).drop(columns="level")
        decimals = {name: 1 if name.startswith("population") else 2 for name in rest}
        by_layer.append(pd.concat([pd.DataFrame(labels), rest.round(decimals)], axis=1))
    return by_layer


def _for_the_user(cube: xr.Dataset, by_layer: list[pd.DataFrame]) -> pd.DataFrame:
    """An envelope's zones are those of separate earthquakes, so they have no axes."""
    zones = pd.concat(by_layer, ignore_index=True)
    return zones.assign(long_axis_km=np.nan, short_axis_km=np.nan) if "envelope" in cube.attrs else zones


def _content(
    cube: xr.Dataset,
    by_class: list[xr.Dataset],
    main: list[Layer],
    people: Population | None,
    borders: Features | None,
    marked: Sites | None,
    files: list[str],
    words: Words,
) -> tuple[pd.DataFrame, dict[str, object]]:
    """The zones, and what the page is filled with."""
    towns = geography.towns(whole_extent(cube), _MOST_TOWNS, words.language)
    by_field, districts = None, pd.DataFrame(columns=["name", "lon", "lat"])
    if "site" in cube.dims:
        at_sites = np.column_stack([layer.values.values for layer in main])
        given = cube["name"].values if "name" in cube.coords else [""] * len(at_sites)
        names = [f"{number}. {name}".strip() for number, name in enumerate(given, 1)]
        listed = pd.DataFrame({"name": names, "lon": cube["lon"].values, "lat": cube["lat"].values})
        by_layer, shown_tables = [pd.DataFrame()], [tables.place_table("Sites", listed, main, at_sites, words)]
    else:
        exposed, by_layer, shown_tables = _grid_tables(cube, main, people, borders, marked, towns, words)
        by_field, districts = exposed.by_field, exposed.districts
    shown_tables += [tables.event_table(cube, main[0], words), tables.model_table(cube, words)]
    shown_tables = [table for table in shown_tables if table.rows]

    shown = [Panel(part, layer) for part in by_class for layer in _shown_layers(part)]
    values = packed([panel.layer for panel in shown], 1 - curves.SHARE * curves.has_curves(cube))
    lines = borders.lines if borders else []
    by_importance, needed = legends.by_importance(towns, layers.values_at(main[0], [town[1:3] for town in towns]))
    data = map_data(cube, shown, values, by_importance, lines, marked, words)
    data |= {"neededTowns": needed, "curves": curves.curve_data(by_class)}
    data |= table_data(shown_tables, districts, whole_extent(cube))
    kinds = {kind for kind, _ in data["sources"]} | {
        kind for kind in ("stations", "felt reports", "sites") if data[kind]
    }
    key = {
        "epicentre": "☆",
        "rupture (top edge bold)": "━",
        "fault trace": "━",
        "epicentres": "+",
        "top edge of a rupture": "━",
        "area source": "╍",
        "stations": "○",
        "felt reports": "◇",
        "sites": "■",
    }
    return _for_the_user(cube, by_layer), {
        "words": words,
        "remarks": [*legends.remarks(cube, words, with_comment=False), *text.class_of_tables(cube, words)],
        "caveats": legends.caveats(cube, words),
        "comment": "comment" in cube.attrs and words("The sources' own note: {}", cube.attrs["comment"]),
        "estimate": summary.estimate_note(cube, words),
        "summary": summary.summary(cube, by_layer[0], by_field, towns, words),
        "assumed": summary.assumptions(cube, words),
        "data": data,
        "key": "\u2003".join(f"{mark} {words(kind)}" for kind, mark in key.items() if kind in kinds),
        "credit": words(geography.CREDIT) if towns or data["lines"]["rivers"] or data["lines"]["coasts"] else "",
        "tables": shown_tables,
        "method": text.method(cube, values.step, files, words),
        "limits": list(text.limits(cube, words)),
    }


def _shown_layers(cube: xr.Dataset) -> list[Layer]:
    imts, names = layers.cube_measures(cube), ["intensity"] * ("intensity" in cube)
    names += [*imts, *(name for imt in imts for name in layers.quantile_names(cube, imt))]
    names += [name for imt in imts for name in layers.companions(cube, imt) if imt == imts[0] or "risk" in name]
    names += [*layers.exceedance_names(cube, imts[0]), *layers.rate_names(cube, imts[0])] if imts else []
    names += [f"{imts[0]}_sigma"] if imts and "correlation" in cube.attrs and "realisation" not in cube.attrs else []
    names += ["vs30"] * ("vs30" in cube and "site_class" not in cube.attrs)
    winners = [name for name in layers.every_name(cube) if name.endswith("_event")]
    return layers.layers(cube, names + winners * bool(picks.events_of(cube)))


def _grid_tables(
    cube: xr.Dataset,
    main: list[Layer],
    people: Population | None,
    borders: Features | None,
    marked: Sites | None,
    towns: list[geography.Town],
    words: Words,
) -> tuple[Exposure, list[pd.DataFrame], list[tables.PageTable]]:
    """What lies under a grid, its zones by layer, and the page's tables of those."""
    rows = borders.rows if borders else []
    districts = [District(row.name, row.shape) for row in rows if shapely.get_dimensions(row.shape) == 2]
    places = {"Towns": pd.DataFrame([town[:4] for town in towns], columns=["name", "lon", "lat", "population"])}
    if marked:
        users_sites = pd.DataFrame({"name": _names(marked.name, len(marked)), "lon": marked.lon, "lat": marked.lat})
        places = {"Sites": users_sites, **places}
    positions = np.concatenate([table[["lon", "lat"]].to_numpy(float) for table in places.values()])
    exposed = _exposure(cube, main, people, districts, positions)
    by_layer = _zones(cube, main, exposed)
    land, (west, east, south, north) = _land(cube), whole_extent(cube)
    has_sea = land is not None and not land.covers(shapely.box(west, south, east, north))
    saved = [_for_the_user(cube, [zones]) for zones in by_layer]
    shown = [
        *tables.zone_tables(cube, main, exposed, saved, words, on_land=has_sea),
        tables.district_table(main[0], exposed.districts, Precision.of(cube), words),
    ]
    at_places = np.split(exposed.at_places, np.cumsum([len(table) for table in places.values()]))
    shown += [
        tables.place_table(title, table, main, at, words) for (title, table), at in zip(places.items(), at_places)
    ]
    return exposed, by_layer, shown


def _names(given: np.ndarray | None, count: int) -> list[str]:
    return [str(name) for name in (range(1, count + 1) if given is None else given)]
