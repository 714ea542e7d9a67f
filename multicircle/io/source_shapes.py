"""A source of our TOML format that names a file of shapes, as one ordinary source for each shape."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from ..errors import InputError, Problems, listed, located, unknown, warn
from ..provenance import Input
from ..sources.kinds import Source
from .vectors import Feature, read_features

Entry = Mapping[str, Any]
_SHAPES = {"point": ("lon", 0, "points"), "fault": ("trace", 1, "lines"), "area": ("polygon", 2, "polygons")}
_TEXT = ("id", "name", "region", "scaling", "magnitude_type", "type")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_BEST_AND_RANGE = re.compile(r"\(([^,]*),([^,]*),([^,]*)\)")  # GEM's (most likely, least, greatest)
_MAY_BE_BLANK = (*_TEXT, "dip_direction", "aspect_ratio", "shear_modulus", "floating")
_NO_DIRECTION = ("vertical", "none", "null", "unknown")
_ALL_BAD = "bad"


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
        own_keys = ("file", "layer", "attributes", "leave_out")
        self._defaults = {key: value for key, value in entry.items() if key not in own_keys}
        self._leave_out = entry.get("leave_out", [])
        if self._leave_out != _ALL_BAD and not isinstance(self._leave_out, list):
            raise InputError(f'leave_out must be a list of names, or "{_ALL_BAD}"')
        self._from_ranges: Counter[str] = Counter()
        with located("attributes"):
            self._fields = self._matched(entry.get("attributes", {}))
        depths = shapely.get_coordinates([row.shape for row in self._file.rows], include_z=True)[:, 2]
        if np.nan_to_num(depths).any():
            warn(f"{self._path}: the heights or depths of its points are not used")

    def _matched(self, wanted: object) -> Entry:
        """The `attributes` table, with the file's own spelling of each field."""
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

    def sources(self, make: Callable[[str, Entry], Source], problems: Problems) -> list[Source]:
        """The sources of all the features.

        `make` builds a source from its id and its keys. A bad feature is a problem, unless it is to be left out.
        """
        names, made, bad = [self._name_of(feature) for feature in self._file.rows], [], {}
        unwanted = set() if self._leave_out == _ALL_BAD else set(map(str, self._leave_out))
        if strangers := unwanted - set(names):
            raise unknown("name in leave_out", min(strangers), names[:1000])
        prefix = f"{self._defaults['id']}: " if "id" in self._defaults else ""
        for name, feature in zip(names, self._file.rows):
            try:
                made += [] if name in unwanted else [make(prefix + name, entry) for entry in self._entries(feature)]
            except InputError as error:
                bad[prefix + name] = str(error)
        if bad and made and self._leave_out == _ALL_BAD:
            causes = listed((f"{name} ({cause})" for name, cause in bad.items()), len(bad))
            warn(f"{self._path.name}: {len(bad):,} of {len(names):,} features are left out: {causes}")
        elif bad:
            for name, cause in bad.items():
                problems.add(cause, f"{self._path.name}, source {name!r}")
            if made:
                problems.add(f'leave_out = ["NAME", ...] or "{_ALL_BAD}" would run without those', self._path.name)
        for field, count in self._from_ranges.items():
            warn(
                f"{self._path.name}: where {field} has a range and no likeliest value ({count:,}), its middle is taken"
            )
        return made

    def _name_of(self, feature: Feature) -> str:
        return str(feature.attributes.get(self._fields.get("id", ""), feature.name))

    def _entries(self, feature: Feature) -> list[Entry]:
        """The keys of a feature's source, or of several sources for a fault that is mapped in separate pieces."""
        entry = self._filled(self._defaults, self._fields, feature)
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
        return [entry | (dict(zip(("lon", "lat"), point[0])) if key == "lon" else {key: point}) for point in points]

    def _filled(self, defaults: object, fields: Entry, feature: Feature) -> dict[str, Any]:
        """The defaults, replaced by those of a feature's attributes that are not blank."""
        if not isinstance(defaults, Mapping):
            raise InputError("attributes can fill in a table with braces, but not a list")
        entry = dict(defaults)
        for key, field in fields.items():
            if isinstance(field, Mapping):
                entry[key] = self._filled(entry.get(key, {}), field, feature)
            elif (value := self._value(key, field, feature.attributes.get(field))) is not None:
                entry[key] = value
            elif key not in entry and key not in _MAY_BE_BLANK:
                raise InputError(f"its {field} is blank, and the source gives no {key} as a default")
        return entry

    def _value(self, key: str, field: str, value: object) -> object:
        """Numbers are often stored as text."""
        if not isinstance(value, str) or key in _TEXT:
            return value
        if key == "dip_direction" and value.lower() in _NO_DIRECTION:
            return None
        if not (three := _BEST_AND_RANGE.fullmatch(value)):
            return float(value) if re.fullmatch(_NUMBER, value) else value
        best, low, high = (part.strip() for part in three.groups())
        if best or not (low or high):
            return self._value(key, field, best or None)
        if not (re.fullmatch(_NUMBER, low) and re.fullmatch(_NUMBER, high)):
            raise InputError(f"its {field} is {value}, which has neither a likeliest value nor both ends of a range")
        self._from_ranges[field] += 1
        middle = (float(low) + float(high)) / 2
        is_across_the_turn = key in ("rake", "dip_direction") and abs(float(high) - float(low)) > 180
        return (middle + 180) % 360 if is_across_the_turn else middle
