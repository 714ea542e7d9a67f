"""What ShakeMap's event.xml, source.txt and rupture.json say of an earthquake, as keys of `Rupture`."""

import contextlib
import re
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

from ...errors import InputError, unknown, warn
from ...sources.rupture import checked_time
from ..text import to_number
from .polygons import strands_of

Keys = dict[str, Any]

_RAKES = {"RS": 90.0, "NM": -90.0, "SS": 0.0}
_NO_MECHANISM = ("ALL", "U", "UNK", "UNKNOWN", "NONE")
_NUMBERS = {"mag": "magnitude"} | {key: key for key in ("magnitude", "lon", "lat", "depth", "rake", "strike", "dip")}
_NAMES = ("locstring", "location", "title", "id", "eid")
_LABELS = "time|year|month|day|hour|minute|second|timezone|otime|created|netid|network|productcode|reference|event_type"


def event_keys(root: Element) -> Keys:
    events = list(root.iter("earthquake"))
    if len(events) != 1:
        raise InputError(f"expected one <earthquake>, QuakeML or an NRML rupture; the root is <{root.tag}>")
    return _origin(events[0].attrib)


def correction_keys(text: str) -> Keys:
    """Read source.txt, which has a line of key=value for each thing that it changes in event.xml."""
    fields = {}
    for index, line in enumerate(text.split("\n"), 1):
        line = line.strip()
        if not line or line.startswith("#"):
            continue
        key, equals, value = line.partition("=")
        key = key.strip().lower()
        if not equals:
            raise InputError(f"line {index}: expected key=value, not {line!r:.50}")
        if key not in (*_NUMBERS, *_NAMES, "mech", "type") and not re.fullmatch(_LABELS, key):
            warn(f"source.txt, line {index}: the key {key!r} is not known, and is not used")
        fields[key] = (value if key in _NAMES else value.partition("#")[0]).strip().strip("\"'")
    return _origin(fields)


def _origin(given: Mapping[str, object]) -> Keys:
    """A rake of None says that the mechanism is unknown."""
    fields = {key.lower(): str(value).strip() for key, value in given.items() if value is not None}
    fields = {key: value for key, value in fields.items() if value}
    keys: Keys = {our_key: to_number(key, fields[key]) for key, our_key in _NUMBERS.items() if key in fields}
    if fields.get("type", "").upper() in _RAKES:  # its name in ShakeMap 3.5
        fields.setdefault("mech", fields["type"])
    mechanism = fields.get("mech", "").upper()
    if mechanism and mechanism not in (*_RAKES, *_NO_MECHANISM):
        raise unknown("mech", fields["mech"], (*_RAKES, "ALL"))
    if mechanism and not keys.get("rake"):  # ShakeMap writes a rake of 0 when it has none
        keys["rake"] = _RAKES.get(mechanism)
    with contextlib.suppress(InputError, KeyError):  # no result needs it
        keys["time"] = checked_time(fields["time"])
    name = next((fields[key] for key in _NAMES if key in fields), None)
    return keys | ({"name": name} if name else {})


def geojson_keys(document: Any) -> Keys:
    rings: list[object] = []
    try:
        keys = _origin(document.get("metadata") or {})
        if "crs" in document and not re.search("4326|4979|CRS84", str(document["crs"])):
            raise InputError(f"its crs is not supported; give longitude and latitude on WGS 84: {document['crs']}")
        for feature in document["features"]:
            kind, coordinates = feature["geometry"]["type"], feature["geometry"]["coordinates"]
            if kind == "Point":
                keys = dict(zip(("lon", "lat", "depth"), coordinates)) | keys
            elif kind == "Polygon":
                rings += coordinates
            elif kind == "MultiPolygon":
                rings += [ring for polygon in coordinates for ring in polygon]
            else:
                raise InputError(f"a {kind} is not a ShakeMap rupture; expected a MultiPolygon or a Point")
    except (AttributeError, KeyError, TypeError):
        raise InputError("expected a ShakeMap rupture: a GeoJSON FeatureCollection with a MultiPolygon") from None
    return keys | ({"strands": strands_of(rings)} if rings else {})
