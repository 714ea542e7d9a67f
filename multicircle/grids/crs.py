"""A raster's coordinate reference system, from CF's attributes or a WKT."""

import re
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import units
from ..errors import InputError, require, warn

if TYPE_CHECKING:
    import pyproj

Attributes = Mapping[str, object]

# These datums are within a few metres of WGS 84, so their degrees need no transformation, and no pyproj.
_LIKE_WGS84 = (
    r"WGS[ _]?(19)?84|World Geodetic System 1984|NAD83|ETRS89|GDA(94|2020)|[JN]Z?GD2000|JGD2011"
    r"|CGCS[ _]?2000|China[ _](Geodetic[ _]Coordinate[ _]System[ _])?2000"
)
_AXES = {
    "x": ("lon|longitude|long|x", "longitude|projection_x_coordinate|grid_longitude", "degrees?_?e(ast)?"),
    "y": ("lat|latitude|y", "latitude|projection_y_coordinate|grid_latitude", "degrees?_?n(orth)?"),
}


def axis_of(name: str, attributes: Attributes) -> str | None:
    """Whether a coordinate is "x" or "y", by its name or by what CF lets it say of itself."""
    said = (name, attributes.get("standard_name", ""), attributes.get("units", ""))
    for axis, patterns in _AXES.items():
        by_text = any(re.fullmatch(pattern, str(text).lower()) for pattern, text in zip(patterns, said))
        if by_text or str(attributes.get("axis", "")).lower() == axis:
            return axis
    return None


class Crs(NamedTuple):
    """One that is not plain degrees on WGS 84."""

    wkt: str
    in_degrees: bool
    scale: float
    """The raster's axis units per unit of the system."""

    def from_wgs84(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y = _transformer(self.wkt).transform(lon, lat)
        return x * self.scale, y * self.scale

    def to_wgs84(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return _transformer(self.wkt).transform(x / self.scale, y / self.scale, direction="INVERSE")


@cache
def _transformer(wkt: str) -> "pyproj.Transformer":
    pyproj = require("pyproj", "geo", "a projected raster")
    return pyproj.Transformer.from_crs("EPSG:4326", wkt, always_xy=True)


def stated_crs(mapping: Attributes, axis_unit: str = "") -> Crs | None:
    """A raster's coordinate system, from its grid mapping and the unit of its axes. None stands for plain degrees."""
    wkt = str(mapping.get("crs_wkt") or mapping.get("spatial_ref") or "").strip()
    if _is_plain(mapping, wkt):
        if units.factor(axis_unit, "m") or axis_unit.lower().startswith("rad"):
            raise InputError(f"its axes are in {axis_unit}, not degrees of lon and lat, and it names no projection")
        return None
    pyproj = require("pyproj", "geo", "a raster that is projected, or on another datum than WGS 84,")
    try:
        crs = pyproj.CRS(wkt) if wkt else pyproj.CRS.from_cf(dict(mapping))
        transformer = _transformer(crs.to_wkt())
    except (pyproj.exceptions.ProjError, KeyError) as error:
        raise InputError(f"its coordinate system is not understood: {error}") from None
    datum = crs.geodetic_crs.name
    if "ballpark" in transformer.description.lower() and not re.search(f"{_LIKE_WGS84}|(?i:undefined|unknown)", datum):
        warn(f"no shift is known from the datum {datum} to WGS 84, so the data may lie some hundred metres off")
    if crs.is_geographic or not axis_unit:
        return Crs(crs.to_wkt(), crs.is_geographic, 1.0)
    per_metre = units.factor("m", axis_unit)
    if per_metre is None:
        raise InputError(f"the unit of its axes, {axis_unit!r}, is not a length")
    return Crs(crs.to_wkt(), False, per_metre * crs.axis_info[0].unit_conversion_factor)


def _is_plain(mapping: Attributes, wkt: str) -> bool:
    if wkt:
        datum_is_near = re.match(rf'GEO[GD]C(RS|S)\["[^"]*({_LIKE_WGS84}|(?i:unknown|undefined))', wkt)
        return bool(datum_is_near) and not re.search(r"DERIVINGCONVERSION|TOWGS84\[-?[1-9]", wkt)
    if mapping.get("grid_mapping_name", "latitude_longitude") != "latitude_longitude":
        return False
    datum = str(mapping.get("horizontal_datum_name", "WGS 84"))
    is_shifted = "towgs84" in mapping or mapping.get("longitude_of_prime_meridian", 0) != 0
    return bool(re.search(f"{_LIKE_WGS84}|unknown", datum)) and not is_shifted
