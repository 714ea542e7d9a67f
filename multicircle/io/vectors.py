"""Shapes and their attributes from GeoJSON, shapefiles, GeoPackage or GMT files, in lon and lat on WGS 84."""

import json
import os
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
import shapely

from ..errors import InputError, located, require, unknown, warn
from ..grids.crs import stated_crs
from ..provenance import FilePath, Input
from . import shapefiles
from .text import SOURCE_BYTES, parse_json, read_bytes, read_text

if TYPE_CHECKING:
    import geopandas

Shapes: TypeAlias = "FilePath | geopandas.GeoDataFrame"

_ENDINGS = (".geojson", ".json", ".shp", ".gpkg", ".gmt")
# Attributes that may hold a name, best first: the finest level of a table of districts comes before its parents.
_NAMES = (
    r"(fault|fz|zone)?_?name(_?(en|eng|zh|cn|ch))?|名称|断[层裂]带?名称?|地名",
    *(rf"(nl_)?name_?{level}|adm{level}_?(en|zh|name)" for level in "4321"),
    *(rf"({level})名?称?" for level in ("乡镇?|镇", "区?县|县区|区", "地?级?市|州", "省")),
    r"county|district|.*name.*|.*名称",
)
_NEARLY_AS_MANY = 0.8  # as the most distinct names that any attribute has: counties may share a name


class Feature(NamedTuple):
    shape: shapely.Geometry
    attributes: dict[str, Any]
    """The feature's attributes that are not blank."""
    name: str
    """The feature's name, or its number in the file if no attribute looks like a name."""


class Features(NamedTuple):
    rows: list[Feature]
    fields: list[str]
    inputs: tuple[Input, ...]

    @property
    def lines(self) -> list[np.ndarray]:
        return [line for row in self.rows for line in lines_of(row.shape)]


class _Layer(NamedTuple):
    shapes: np.ndarray
    columns: dict[str, list[Any]]
    crs: str | None


def read_features(source: Shapes, layer: str | None = None, name_field: str | None = None) -> Features:
    """Read the features of a file or a GeoDataFrame. `name_field` is the attribute that names each."""
    if isinstance(source, str | os.PathLike):
        place, file = str(source), Path(source)
        with located(place):
            features = _read_file(file, layer)
        inputs = tuple(map(Input.of, (file, *shapefiles.sidecars(file).values())))
    elif hasattr(source, "to_crs"):
        place, frame, inputs = "the shapes", source.drop(columns=source.geometry.name), ()
        columns = {str(name): column.astype(object).where(column.notna()).tolist() for name, column in frame.items()}
        features = _Layer(source.geometry.to_numpy(), columns, source.crs and source.crs.to_wkt())
    else:
        raise InputError(f"expected a file of shapes or a GeoDataFrame, not {type(source).__name__}")

    with located(place):
        naming, rows = _naming_fields(features.columns, name_field), []
        for index, shape in enumerate(_in_degrees(features.shapes, features.crs)):
            values = {field: _tidied(column[index]) for field, column in features.columns.items()}
            given = {field: value for field, value in values.items() if value is not None}
            name = next((str(given[field]) for field in naming if field in given), f"no. {index + 1}")
            if shape is None or shape.is_empty:
                warn(f"{place}: {name} has no shape, and is left out")
            else:
                rows.append(Feature(shape, given, name))
        if not rows:
            raise InputError("it has no shapes")
    return Features(rows, list(features.columns), inputs)


def _tidied(value: Any) -> Any:
    """An attribute as a plain Python value, or None for a blank."""
    if isinstance(value, str):
        return value.strip() or None
    return None if isinstance(value, float) and np.isnan(value) else value


def _naming_fields(columns: dict[str, list[Any]], chosen: str | None) -> list[str]:
    """The attributes that may name a feature, best first. One that tells the features apart comes before the rest."""
    if chosen is not None:
        if not (matching := [field for field in columns if field.casefold() == chosen.casefold()]):
            raise unknown("`name_field`", chosen, columns)
        return matching
    fields = list(dict.fromkeys(field for name in _NAMES for field in columns if re.fullmatch(name, field.lower())))
    distinct = {field: len({str(value) for value in map(_tidied, columns[field]) if value}) for field in fields}
    return sorted(fields, key=lambda field: distinct[field] < _NEARLY_AS_MANY * max(distinct.values()))


def _read_file(file: Path, layer: str | None) -> _Layer:
    read_bytes(file, first=1)
    ending = file.suffix.lower()
    if ending == ".zip":
        with shapefiles.unzipped(file, _ENDINGS, layer) as inner:
            if inner is None:
                return _read_layer(file.absolute(), layer)  # it may be of another format that GDAL knows
            return _read_file(inner, None if layer == inner.stem and inner.suffix != ".gpkg" else layer)
    if ending in (".geojson", ".json"):
        return _read_layer(_plain_geojson(read_text(file, SOURCE_BYTES)), layer)
    if ending == ".gmt":  # without their types, attributes are text, and a blank one is not read as 0
        text = re.sub(r"(?m)^(#.*?)@T[a-z|]+", r"\1", read_text(file, SOURCE_BYTES))
        return _read_layer(f"# @VGMT1.0\n{text}".encode(), layer)
    if ending not in _ENDINGS:
        raise InputError(f"cannot tell its format; its name must end in {', '.join(_ENDINGS)} or .zip")
    if ending != ".shp" or ".cpg" in shapefiles.sidecars(file):
        return _read_layer(file.absolute(), layer)

    raw = _read_layer(file.absolute(), layer, "ISO-8859-1")
    cells = (cell for field, column in raw.columns.items() for cell in (field, *column))
    texts = dict.fromkeys(cell for cell in cells if isinstance(cell, str) and not cell.isascii())
    if shapefiles.has_code_page(file) and not shapefiles.is_utf8(texts):
        return _read_layer(file.absolute(), layer)
    true = shapefiles.decoded(texts)
    return raw._replace(
        columns={
            true.get(field, field): [true.get(cell, cell) for cell in cells] for field, cells in raw.columns.items()
        }
    )


def _read_layer(source: Path | bytes, layer: str | None, encoding: str | None = None) -> _Layer:
    library = require("pyogrio", "geo", "a file of shapes")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on a file that it can read
            layers = {name: index for index, (name, kind) in enumerate(library.list_layers(source)) if kind}
            if layer is not None and layer not in layers:
                raise unknown("layer", layer, layers)
            if layer is None and len(layers) > 1:
                raise InputError(
                    f"it has several layers ({', '.join(layers)}); keep one, or in a source say layer = ..."
                )
            index = layers[layer] if layer else min(layers.values(), default=0)
            about, _, shapes, columns = library.raw.read(source, layer=index, encoding=encoding)
        if shapes is None:
            raise InputError("it has no shapes")
        by_field = {field: column.tolist() for field, column in zip(about["fields"], columns)}
        return _Layer(shapely.from_wkb(shapes), by_field, about["crs"])
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
        cause = re.sub(r"'?/vsimem/[^ ']*'?", "it", str(error).partition(";")[0])
        raise InputError(f"cannot read its shapes: {cause}") from None


def _plain_geojson(text: str) -> bytes:
    """GDAL reads UTF-8 alone, and passes in silence over a feature whose type is not spelled as it expects."""
    document = parse_json(text)
    features = document.get("features") if isinstance(document, dict) else None
    features = features if isinstance(features, list) else []
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, dict):
            raise InputError(f"feature {number} is not an object")
        feature["type"] = "Feature"
        try:
            if feature.get("geometry") is not None:
                shapely.geometry.shape(feature["geometry"])
        except (ValueError, TypeError, KeyError, AttributeError, shapely.errors.ShapelyError) as error:
            raise InputError(f"the geometry of feature {number} is broken: {error}") from None
    return json.dumps(document).encode()


def _in_degrees(shapes: np.ndarray, named: str | None) -> np.ndarray:
    crs = named and stated_crs({"crs_wkt": require("pyproj", "geo", "a file of shapes").CRS(named).to_wkt()})
    if crs:
        shapes = shapely.transform(
            shapes,
            lambda points: np.column_stack([*crs.to_wgs84(points[:, 0], points[:, 1]), points[:, 2]]),
            include_z=True,
        )
    lon, lat = np.abs(shapely.get_coordinates(shapes)).max(axis=0, initial=0)
    if not (lon <= 360 and lat <= 90):
        hint = "are lon and lat swapped?" if lon <= 90 and lat <= 360 else "does it lack its projection (.prj)?"
        raise InputError(f"its coordinates are not degrees of lon and lat; {hint}")
    return shapes


def lines_of(shape: shapely.Geometry) -> list[np.ndarray]:
    """The (lon, lat) points of its lines, or of its polygons' rings."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    lines = [*parts[shapely.get_dimensions(parts) == 1], *shapely.get_rings(parts)]
    return [shapely.get_coordinates(line) for line in lines]
