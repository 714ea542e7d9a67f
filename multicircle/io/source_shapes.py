"""A source of our TOML format that names a file of shapes, as one ordinary source for each shape."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..errors import InputError, located, unknown, warn
from ..provenance import Input
from .vectors import Feature, read_features

Entry = Mapping[str, Any]
_SHAPES = {"point": ("lon", 0, "points"), "fault": ("trace", 1, "lines"), "area": ("polygon", 2, "polygons")}
_TEXT = ("id", "name", "region", "scaling", "magnitude_type", "type")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_BEST_OF_THREE = re.compile(rf"\(\s*({_NUMBER})?\s*,[^,]*,[^,]*\)")  # GEM's (most likely, least, greatest)


class ShapeSources:
    def __init__(self, entry: Entry, folder: Path) -> None:
        self._kind = str(entry.get("type", "")).strip().lower()
        if self._kind not in _SHAPES:
            raise InputError(f"a source with a file must have the type {' or '.join(_SHAPES)}")
        if (key := _SHAPES[self._kind][0]) in entry:
            raise InputError(f"give either file or {key}, not both")
        self._path = folder / str(entry["file"])
        self._file = read_features(self._path, entry.get("layer"))
        self.inputs: tuple[Input, ...] = self._file.inputs
        self._defaults = {key: value for key, value in entry.items() if key not in ("file", "layer", "attributes")}
        with located("attributes"):
            self._fields = self._matched(entry.get("attributes", {}))
        depths = shapely.get_coordinates([each.shape for each in self._file.rows], include_z=True)[:, 2]
        if np.nan_to_num(depths).any():
            warn(f"{self._path}: the heights or depths of its points are not used")

    def _matched(self, wanted: object) -> Entry:
        """With the file's own spelling of each attribute."""
        if not isinstance(wanted, Mapping):
            raise InputError('it must be a table, such as { dip = "DIP", slip_rate = "RATE" }')
        spellings, matched = {field.lower(): field for field in self._file.fields}, dict[str, Any]()
        for key, field in wanted.items():
            if isinstance(field, Mapping):
                matched[key] = self._matched(field)
            elif str(field).lower() in spellings:
                matched[key] = field if field in self._file.fields else spellings[str(field).lower()]
            else:
                raise unknown("attribute", field, self._file.fields)
        return matched

    def __iter__(self) -> Iterator[tuple[str, Feature]]:
        """Each feature, with the id of its source."""
        for feature in self._file.rows:
            given = feature.attributes.get(self._fields.get("id", ""))
            prefix = f"{self._defaults['id']}: " if "id" in self._defaults else ""
            yield prefix + (feature.name if given is None else str(given)), feature

    def entries(self, feature: Feature) -> list[Entry]:
        """Several for a fault that is mapped in separate pieces."""
        entry = _filled(self._defaults, self._fields, feature)
        key, dimensions, plural = _SHAPES[self._kind]
        if shapely.get_dimensions(feature.shape) != dimensions:
            raise InputError(f"it is a {feature.shape.geom_type}, and a {self._kind} source needs {plural}")
        shape = shapely.line_merge(feature.shape, directed=True) if dimensions == 1 else feature.shape
        parts = shapely.get_parts(shape)
        if parts.size > 1 and "slip_rate" not in entry:
            raise InputError(f"it is in {parts.size} pieces, and each would get its whole rate; make them features")
        if shapely.get_num_interior_rings(parts).any():
            raise InputError("a polygon with holes is not supported")
        points = [shapely.get_coordinates(part).tolist() for part in parts]
        return [entry | (dict(zip(("lon", "lat"), each[0])) if key == "lon" else {key: each}) for each in points]


def _filled(defaults: object, fields: Entry, feature: Feature) -> dict[str, Any]:
    """The defaults, replaced by those of a feature's attributes that are not blank."""
    if not isinstance(defaults, Mapping):
        raise InputError("attributes can fill in a table with braces, but not a list")
    entry = dict(defaults)
    for key, field in fields.items():
        if isinstance(field, Mapping):
            entry[key] = _filled(entry.get(key, {}), field, feature)
        elif (value := _value(key, feature.attributes.get(field))) is not None:
            entry[key] = value
        elif key not in entry and key not in _TEXT:
            raise InputError(f"its {field} is blank, and the source gives no {key} as a default")
    return entry


def _value(key: str, value: object) -> object:
    """Numbers are often stored as text."""
    if not isinstance(value, str) or key in _TEXT:
        return value
    if best := _BEST_OF_THREE.fullmatch(value):
        return best[1] and float(best[1])
    return float(value) if re.fullmatch(_NUMBER, value) else value
