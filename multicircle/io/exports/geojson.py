"""Contour polygons as GeoJSON (RFC 7946)."""

import itertools
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import contourpy
import numpy as np
import shapely

from ...errors import InputError
from ...views.layers import Layer, contour_levels, thinned

NODES = 1500
"""A larger grid is thinned to about this many nodes on a side."""


def write_contours(layers: list[Layer], path: Path, levels: list[float] | None) -> None:
    """A feature per layer and band of values. The bands of a layer do not overlap."""
    with open(path, "w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for index, feature in enumerate(itertools.chain.from_iterable(_features(layer, levels) for layer in layers)):
            file.write(("," if index else "") + "\n" + feature)
        file.write("\n]}\n")


def _features(layer: Layer, levels: list[float] | None) -> Iterator[str]:
    lon, lat, values = thinned(layer.values, NODES)
    if min(values.shape) < 2:
        raise InputError("contours need at least two nodes each way")
    edges = contour_levels(layer, values).tolist() if levels is None else [*sorted(set(levels)), math.inf]
    contours = contourpy.contour_generator(lon, lat, np.ma.masked_invalid(values), fill_type="OuterOffset")
    for low, high in itertools.pairwise(edges):
        filled: Any = contours.filled(np.nextafter(low, -math.inf), np.nextafter(high, -math.inf))  # low <= v < high
        rings = (np.split(points, offsets[1:-1]) for points, offsets in zip(*filled))
        if polygons := _within_180(np.array([shapely.Polygon(outer, holes) for outer, *holes in rings])):
            properties: dict[str, Any] = {"measure": layer.name, "units": layer.unit, "min": low}
            properties |= {"max": high if high < math.inf else None, **layer.about}
            properties |= {"return_period": layer.return_period} if layer.return_period else {}
            properties |= {"intensity": round(low + 0.5)} if layer.name == "intensity" and levels is None else {}
            geometry = shapely.to_geojson(shapely.MultiPolygon(polygons))
            stated = json.dumps(properties, ensure_ascii=False, default=lambda number: number.item())
            yield f'{{"type": "Feature", "properties": {stated}, "geometry": {geometry}}}'


def _within_180(polygons: np.ndarray) -> list[shapely.Polygon]:
    """Valid, anticlockwise polygons on a lattice of 1e-6 degrees, cut at 180 degrees."""
    if not polygons.size:
        return []
    whole = _polygons(shapely.make_valid(polygons))
    west, _, east, _ = shapely.bounds(whole).T
    pieces = [whole[inside := (west >= -180) & (east <= 180)]]
    for turn in (-360, 0, 360, 720):
        part = shapely.intersection(whole[~inside], shapely.box(turn - 180, -90, turn + 180, 90))
        pieces.append(_polygons(shapely.transform(part, lambda points, turn=turn: points - (turn, 0))))
    merged = shapely.multipolygons(shapely.set_precision(np.concatenate(pieces), 1e-6, "pointwise"))
    if not merged.is_valid:  # rounding made rings touch
        merged = shapely.make_valid(merged, method="structure", keep_collapsed=False)
    return list(shapely.orient_polygons(_polygons(np.array([merged]))))


def _polygons(geometries: np.ndarray) -> np.ndarray:
    parts = shapely.get_parts(shapely.get_parts(geometries))
    return parts[shapely.area(parts) > 0]
