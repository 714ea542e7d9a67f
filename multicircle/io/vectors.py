"""Shapes and their attributes from GeoJSON, shapefiles, GeoPackage or GMT files, in lon and lat on WGS 84."""

import json
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from ..errors import InputError, located, require, unknown, warn
from ..grids.crs import stated_crs
from ..provenance import FilePath, Input
from .text import SOURCE_BYTES, decode, parse_json, read_bytes, read_text

_ENDINGS = (".geojson", ".json", ".shp", ".zip", ".gpkg", ".gmt")
_SIDECARS = (".dbf", ".shx", ".prj", ".cpg")
# Attributes that may hold a name, best first: the finest level of a table of districts comes before its parents.
_NAMES = (
    r"(fault|fz|zone)?_?name(_?(en|eng|zh|cn|ch))?|名称|断[层裂]带?名称?|地名",
    *(rf"(nl_)?name_?{level}|adm{level}_?(en|zh|name)" for level in "4321"),
    r"乡镇?名?称?|区?县名?称?|市名?称?|county|district|.*name.*|.*名称",
)


class Feature(NamedTuple):
    shape: shapely.Geometry
    attributes: dict[str, Any]
    """Those that are not blank."""
    name: str
    """Its number in the file, if no attribute looks like a name."""


class Features(NamedTuple):
    rows: list[Feature]
    fields: list[str]
    inputs: tuple[Input, ...]

    @property
    def lines(self) -> list[np.ndarray]:
        return [line for each in self.rows for line in lines_of(each.shape)]


def read_features(path: FilePath, layer: str | None = None) -> Features:
    file = Path(path)
    with located(path):
        read_bytes(file, first=1)
        if file.suffix.lower() not in _ENDINGS:
            raise InputError(f"cannot tell its format; its name must end in {', '.join(_ENDINGS)}")
        about, shapes, columns = _read(file, layer)
        fields = [_text(name, about) for name in about["fields"]]
        shapes = _in_degrees(shapes, about["crs"])
        naming = [field for pattern in _NAMES for field in fields if re.fullmatch(pattern, field.lower())]
        rows = []
        for index, shape in enumerate(shapes):
            values = {field: _text(column[index], about) for field, column in zip(fields, columns)}
            given = {field: value for field, value in values.items() if value == value and value not in (None, "")}
            name = next((str(given[field]) for field in naming if field in given), f"no. {index + 1}")
            if shape is None or shape.is_empty:
                warn(f"{path}: {name} has no shape, and is left out")
            else:
                rows.append(Feature(shape, given, name))
        if not rows:
            raise InputError("it has no shapes")
    beside = [file.with_suffix(ending) for ending in _SIDECARS] if file.suffix.lower() == ".shp" else []
    return Features(rows, fields, tuple(Input.of(each) for each in (file, *beside) if each.exists()))


def _read(file: Path, layer: str | None) -> tuple[dict[str, Any], np.ndarray, list[list[Any]]]:
    library = require("pyogrio", "geo", "a file of shapes")
    source: Path | bytes = file.absolute()
    if file.suffix.lower() in (".geojson", ".json"):
        source = _plain_geojson(read_text(file, SOURCE_BYTES))
    elif file.suffix.lower() == ".gmt":  # without their types, attributes are text, and a blank one is not read as 0
        source = ("# @VGMT1.0\n" + re.sub(r"(?m)^(#.*?)@T[a-z|]+", r"\1", read_text(file, SOURCE_BYTES))).encode()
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
            is_marked = file.suffix.lower() != ".shp" or file.with_suffix(".cpg").exists()
            about, _, shapes, columns = library.raw.read(
                source,
                layer=layers[layer] if layer else min(layers.values(), default=0),
                encoding=None if is_marked else "ISO-8859-1",
            )
        if shapes is None:
            raise InputError("it has no shapes")
        return about | {"guess": not is_marked}, shapely.from_wkb(shapes), [each.tolist() for each in columns]
    except (RuntimeError, UnicodeError, shapely.errors.ShapelyError) as error:
        cause = re.sub(r"'?/vsimem/[^ ']*'?", "it", str(error).partition(";")[0])
        raise InputError(f"cannot read its shapes: {cause}") from None


def _plain_geojson(text: str) -> bytes:
    """GDAL reads UTF-8 alone, and passes in silence over a feature whose type is not spelled as it expects."""
    document = parse_json(text)
    features = document.get("features") if isinstance(document, dict) else None
    for number, feature in enumerate(features if isinstance(features, list) else (), 1):
        if not isinstance(feature, dict):
            raise InputError(f"feature {number} is not an object")
        feature["type"] = "Feature"
        try:
            if feature.get("geometry") is not None:
                shapely.geometry.shape(feature["geometry"])
        except (ValueError, TypeError, KeyError, AttributeError, shapely.errors.ShapelyError) as error:
            raise InputError(f"the geometry of feature {number} is broken: {error}") from None
    return json.dumps(document).encode()


def _text(value: Any, about: dict[str, Any]) -> Any:
    """Where a file does not say its encoding, its bytes are judged as those of any other text."""
    if not isinstance(value, str):
        return value
    if about["guess"] and not value.isascii():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # or there would be one for each name
            value = decode(value.encode("latin-1", "replace"))
    return value.strip()


def _in_degrees(shapes: np.ndarray, named: str | None) -> np.ndarray:
    crs = named and stated_crs({"crs_wkt": require("pyproj", "geo", "a file of shapes").CRS(named).to_wkt()})
    if crs:
        shapes = shapely.transform(
            shapes, lambda points: np.column_stack([*crs.to_wgs84(points[:, 0], points[:, 1]), points[:, 2]]), True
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
