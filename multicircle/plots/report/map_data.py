"""What the page's script needs to draw the map."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
import xarray as xr

from ...conditioning.stations import USED
from ...errors import InputError
from ...grids.sites import Sites
from ...io import geography
from ...io.geography import Town
from ...models.measures import period
from ...sources.frame import unwrap
from ...views.frames import Extent, damaging_extent, in_view, whole_extent
from ...views.layers import Layer, contour_levels
from ...views.stations import recordings
from .. import legends
from ..words import Words
from .values import LOWEST_POWER, Packed

_MOST_POINTS = 35_000  # of each kind of line, at some 20 bytes each
_TOO_OLD = "The map needs JavaScript, and a browser of 2023 or later."
_MOST_MARKS, _LONGEST_NAME = 2000, 80


def map_data(
    cube: xr.Dataset,
    layers: list[Layer],
    values: Packed,
    towns: list[Town],
    boundaries: Sequence[np.ndarray],
    sites: Sites | None,
    words: Words,
) -> dict[str, Any]:
    extent, gridded = whole_extent(cube), layers[0].values.ndim == 2
    middle = (extent[0] + extent[1]) / 2
    lines = {"rivers": geography.rivers(extent), "coasts": geography.coasts(extent), "boundaries": boundaries}
    on_land = geography.on_land(extent, values.lon, values.lat) if gridded else np.array(True)
    names = cube["name"].values[:: values.step] if "name" in cube.coords else ()
    marks = zip(sites.name if sites.name is not None else [""] * len(sites), sites.lon, sites.lat) if sites else ()
    stations = zip(*(cube[f"station_{key}"].values for key in ("name", "lon", "lat") if "station" in cube.dims))
    return {
        "gridded": gridded,
        "lon": (values.lon if gridded else unwrap(values.lon, middle)).round(6).tolist(),
        "lat": values.lat.round(6).tolist(),
        "names": [str(name)[: _LONGEST_NAME // 2] for name in names],
        "extent": extent,
        "view": damaging_extent(layers[0]) if layers[0].name == "intensity" else extent,
        "numerals": legends.ROMAN,
        "lowestPower": LOWEST_POWER,
        "layers": [_layer(cube, *each, on_land, words) for each in zip(layers, values.values, values.text)],
        "lines": {kind: _simplified(own, extent) for kind, own in lines.items()},
        "sources": [(kind, _points(in_view(points, extent))) for kind, points in legends.source_shapes(cube)],
        "towns": [_mark(town.name, town.lon, town.lat, middle) for town in towns],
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
        "words": {
            each: words(each)
            for each in ("There are no values here.", "Values at", "Period (s)", "Spectrum (g)", _TOO_OLD)
        },
    }


def _layer(
    cube: xr.Dataset, layer: Layer, values: np.ndarray, text: str, on_land: np.ndarray, words: Words
) -> dict[str, Any]:
    is_intensity = layer.name == "intensity"
    if is_intensity and (on_land & np.isfinite(values)).any():
        values = np.where(on_land, values, np.nan)
    try:
        levels = contour_levels(layer, values, trim=values.ndim == 2, fine=bool(layer.return_period))
    except InputError:  # it is zero everywhere
        levels = np.array([0.001, 0.002])
    labels = [legends.ROMAN[each - 1] for each in legends.degrees_of(levels[:-1])] if is_intensity else levels[:-1]
    own = recordings(cube, layer.name)
    return {
        "name": layer.name,
        "label": words("Intensity")
        if is_intensity
        else "Vs30"
        if layer.name == "vs30"
        else layer.name.replace("_", " "),
        "years": layer.return_period and round(layer.return_period, 1),
        "period": period(layer.name) if layer.is_motion else None,
        "unit": layer.unit,
        "scale": f"{legends.hazard_title(cube, layer, words)} ({layer.unit})"
        if layer.return_period and layer.unit
        else legends.scale_name(layer, words),
        "levels": levels[:-1].tolist(),
        "labels": [each if is_intensity else f"{each:g}" for each in labels],
        "colours": legends.colours(layer, levels),
        "recorded": own and [float(f"{v:.3g}") if s == USED else None for v, s in zip(own.recorded, own.status)],
        "data": text,
    }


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
