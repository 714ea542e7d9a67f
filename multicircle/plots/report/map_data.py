"""What the page's script needs to draw the map."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from ...conditioning.stations import OUTLIER, USED
from ...errors import InputError
from ...grids.sites import Sites
from ...io import geography
from ...io.geography import Town
from ...models.measures import kind_of, period
from ...sources.frame import unwrap
from ...views.frames import Extent, damaging_extent, in_view, whole_extent
from ...views.layers import Layer, contour_levels
from ...views.picks import events_of
from ...views.stations import recordings
from .. import legends
from ..maps import Panel
from ..words import Words
from .tables import PageTable
from .values import LOWEST_POWER, Packed, winners_in

_MOST_POINTS = 35_000  # of each kind of line, at some 20 bytes each
_TOO_OLD = "The map needs JavaScript, and a browser of 2023 or later."
_PHRASES = (
    *("There are no values here.", "Values at", "Period (s)", "Annual rate of exceedance", "The curve is that at {}."),
    *("Download (CSV)", "Nothing of that name is on the map.", "Zoom in", "Zoom out", _TOO_OLD),
    *("Estimated", "Recorded", "left out", "Governed by"),
)
_MOST_MARKS, _LONGEST_NAME = 2000, 80
_MOST_NAMES = 30  # of one town in Latin script: a capital has hundreds


def map_data(
    cube: xr.Dataset,
    drawn: list[Panel],
    values: Packed,
    towns: list[Town],
    boundaries: Sequence[np.ndarray],
    sites: Sites | None,
    words: Words,
) -> dict[str, Any]:
    layers = [panel.layer for panel in drawn]
    extent, gridded = whole_extent(cube), layers[0].values.ndim == 2
    middle = (extent[0] + extent[1]) / 2
    lines = {"rivers": geography.rivers(extent), "coasts": geography.coasts(extent), "boundaries": boundaries}
    on_land = geography.on_land(extent, values.lon, values.lat) if gridded else np.array(True)
    numbers = np.arange(cube.sizes.get("site", 0))[:: values.step] + 1
    names = cube["name"].values[:: values.step] if "name" in cube.coords else [""] * numbers.size
    marks = zip(sites.name if sites.name is not None else [""] * len(sites), sites.lon, sites.lat) if sites else ()
    stations = zip(*(cube[f"station_{key}"].values for key in ("name", "lon", "lat") if "station" in cube.dims))
    return {
        "gridded": gridded,
        "lon": (values.lon if gridded else unwrap(values.lon, middle)).round(6).tolist(),
        "lat": values.lat.round(6).tolist(),
        "numbers": numbers.tolist(),
        "names": [f"{number}. {str(name)[: _LONGEST_NAME // 2]}".strip() for number, name in zip(numbers, names)],
        "choices": _choices(cube, drawn, words),
        "spectrumHeading": words(_spectrum_heading(cube)),
        "quantiles": "quantile" in cube.dims
        and words("Dotted: the quantiles {}.", ", ".join(f"{value:g}" for value in cube["quantile"].values)),
        "extent": extent,
        "view": damaging_extent(layers[0]) if layers[0].name == "intensity" else extent,
        "numerals": legends.ROMAN,
        "lowestPower": LOWEST_POWER,
        "layers": [
            (_winners if panel.layer.name.endswith("_event") else _layer)(*panel, of_panel, on_land, words)
            | {"data": text}
            for panel, of_panel, text in zip(drawn, values.values, values.text)
        ],
        "lines": {kind: _simplified(of_kind, extent) for kind, of_kind in lines.items()},
        "sources": [(kind, _points(in_view(points, extent))) for kind, points in legends.source_shapes(cube)],
        "towns": [_mark(town.name, town.lon, town.lat, middle) for town in towns],
        "otherNames": ["|".join(town.other_names[:_MOST_NAMES] + _in_chinese(town)) for town in towns],
        "quakes": [_mark(*named, middle) for named in legends.named_ruptures(cube, words)],
        "sites": [_mark(name, lon, lat, middle) for name, lon, lat in itertools.islice(marks, _MOST_MARKS)],
        "stations": [_mark(name, lon, lat, middle) for name, lon, lat in stations],
        "felt reports": _reports(cube, middle),
        "water": _water(extent, np.abs(np.diff(values.lon)).max(initial=0) / 2 if gridded else 0),
        "veil": legends.VEIL,
        "colours": {
            "water": legends.SEA,
            "rivers": legends.WATER,
            "coasts": legends.COAST,
            "boundaries": legends.BOUNDARY,
        },
        "words": {phrase: words(phrase) for phrase in _PHRASES},
    }


def table_data(tables: list[PageTable], districts: pd.DataFrame, extent: Extent) -> dict[str, Any]:
    """Where the rows of each table lead, all its rows to download, and the districts that can be looked for."""
    middle = (extent[0] + extent[1]) / 2
    return {
        "tables": [
            {
                "name": table.key,
                "saved": table.rows_to_save,
                "places": [_mark("", x, y, middle)[1:] for x, y in table.places],
            }
            for table in tables
        ],
        "districts": [_mark(name, x, y, middle) for name, x, y in districts[["name", "lon", "lat"]].to_numpy()],
    }


def _in_chinese(town: Town) -> tuple[str, ...]:
    return tuple(name for name in town.other_names[_MOST_NAMES:] if name >= "\u4e00")


def _spectrum_heading(cube: xr.Dataset) -> str:
    if "over" in cube.attrs:
        return "Ratio of the spectra"
    return "Uniform hazard spectrum (g)" if "return_period" in cube.dims else "Spectrum (g)"


def _choices(cube: xr.Dataset, drawn: list[Panel], words: Words) -> dict[str, list[tuple[float, str, bool]]]:
    """The entries of each menu: a value, its label, and whether the page opens with it."""
    years = list(dict.fromkeys(layer.return_period for _, layer in drawn if layer.return_period))
    classes = dict.fromkeys(part.attrs["site_class"] for part, _ in drawn if "site_class" in part.attrs)
    return {
        "years": [(round(period, 1), legends.chance_in_words(period, words), period == years[0]) for period in years],
        "ground": [
            (site_class, f"Vs30 {site_class:g} m/s", site_class == cube.attrs.get("site_class"))
            for site_class in classes
        ],
    }


def _winners(cube: xr.Dataset, layer: Layer, indices: np.ndarray, _: np.ndarray, words: Words) -> dict[str, Any]:
    """A map that is not drawn: which earthquake gives each of an envelope's values."""
    events = events_of(cube)
    names = [legends.event_name(index, events[index], words)[:_LONGEST_NAME] for index in winners_in(indices)]
    return {"name": layer.name, "winners": names}


def _label(layer: Layer, words: Words) -> str:
    short = {"intensity": words("Intensity"), "vs30": "Vs30"}
    return short.get(layer.name) or (
        legends.scale_name(layer._replace(unit=""), words) if "_" in layer.name else layer.name
    )


def _layer(cube: xr.Dataset, layer: Layer, values: np.ndarray, on_land: np.ndarray, words: Words) -> dict[str, Any]:
    is_intensity = layer.name == "intensity"
    if is_intensity and (on_land & np.isfinite(values)).any():
        values = np.where(on_land, values, np.nan)
    try:
        levels = contour_levels(layer, values, trim=values.ndim == 2, fine=bool(layer.return_period))
    except InputError:  # it is zero everywhere
        levels = np.array([0.001, 0.002])
    numerals = [legends.ROMAN[degree - 1] for degree in legends.degrees_of(levels[:-1])]
    recorded, (imt, _, kind) = recordings(cube, layer.name), layer.name.partition("_")
    is_on_spectrum = layer.is_motion and kind_of(imt).is_acceleration and (not kind or kind.startswith("q"))
    colours = legends.colours(layer, levels)
    return {
        "name": layer.name,
        "label": _label(layer, words),
        "isChance": layer.is_chance,
        "years": layer.return_period and round(layer.return_period, 1),
        "ground": cube.attrs.get("site_class"),
        "imt": imt if imt.isupper() else None,
        "kind": kind,
        "period": period(imt) or 0 if is_on_spectrum else None,
        "unit": words("a year") if layer.is_rate else layer.unit,
        "scale": legends.hazard_title(cube, layer, words) + f" ({layer.unit})" * bool(layer.unit)
        if "return_period" in cube.dims and imt.isupper()
        else legends.scale_name(layer, words),
        "levels": levels[:-1].tolist(),
        "labels": numerals if is_intensity else legends.level_labels(layer, levels[:-1]),
        "colours": colours,
        "under": legends.colour_below(layer, colours),
        "recorded": recorded
        and [_recorded(layer, *recording) for recording in zip(recorded.recorded, recorded.status)],
        "leftOut": recorded and np.flatnonzero(recorded.status == OUTLIER).tolist(),
    }


def _recorded(layer: Layer, value: float, status: int) -> float | None:
    if status not in (USED, OUTLIER) or np.isnan(value):
        return None
    return float(f"{value:.{6 if layer.name == 'intensity' else 3}g}")


def _reports(cube: xr.Dataset, middle: float) -> list[tuple[float, float, float]]:
    columns = (cube[f"report_{key}"].values for key in ("intensity", "lon", "lat") if "report" in cube.dims)
    return [(round(float(felt), 1), *_mark("", lon, lat, middle)[1:]) for felt, lon, lat in zip(*columns)]


def _water(extent: Extent, rim: float) -> list[list[list[float]]]:
    """The rings of the sea and the lakes, made coarser until they are few enough. A map with no land has none."""
    if (land := geography.land(extent)) is None or land.is_empty:
        return []
    cells = shapely.box(*extent[::2], *extent[1::2]).buffer(rim, join_style="mitre")  # the outer nodes' cells too
    water, tolerance = shapely.intersection(geography.water(extent), cells), 1e-4
    while shapely.get_num_coordinates(water) > _MOST_POINTS:
        water, tolerance = shapely.simplify(water, tolerance, preserve_topology=False), 1.5 * tolerance
    return [_points(shapely.get_coordinates(ring)) for ring in geography.rings_of(water)]


def _mark(name: object, lon: float, lat: float, middle: float) -> tuple[str, float, float]:
    return str(name)[:_LONGEST_NAME], round(float(lat), 5), round(float(unwrap(lon, middle)), 5)


def _points(points: np.ndarray) -> list[list[float]]:
    """Latitude first, as Leaflet has them."""
    return points[:, ::-1].round(4).tolist()


def _simplified(lines: Sequence[np.ndarray], extent: Extent) -> list[list[list[float]]]:
    """The parts on the map, made coarser until they are few enough."""
    west, east, south, north = extent
    shapes = np.array([shapely.LineString(in_view(line, extent)) for line in lines if len(line) > 1], object)
    shapes, tolerance = shapely.get_parts(shapely.clip_by_rect(shapes, west, south, east, north)), 1e-4
    while shapely.get_num_coordinates(shapes).sum() > _MOST_POINTS:
        shapes = shapely.simplify(shapes[shapely.length(shapes) > 4 * tolerance], tolerance, preserve_topology=False)
        tolerance *= 1.5
    return [_points(shapely.get_coordinates(shape)) for shape in shapes]
