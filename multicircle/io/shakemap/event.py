"""ShakeMap's event.xml, rupture.json and fault text files, as keys of `Rupture`."""

import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ...errors import InputError, located
from ...models.base import MECHANISM_RAKES
from ...sources.frame import MAX_VERTICES, arc, unit_vectors
from ..text import to_number

_MECHANISMS = {"RS": "reverse", "NM": "normal", "SS": "strike-slip"}
_EVENT_KEYS = {
    "mag": "magnitude",
    "magnitude": "magnitude",
    "lon": "lon",
    "lat": "lat",
    "depth": "depth",
    "rake": "rake",
}


def event_file(folder: Path) -> Path | None:
    return next((each for each in sorted(folder.iterdir()) if each.name.lower() == "event.xml"), None)


def geometry_file(folder: Path) -> Path | None:
    """rupture.json if there is one, as in ShakeMap itself, or else the fault text file."""
    for ending in ("rupture.json", "fault.txt"):
        found = [
            each for each in sorted(folder.iterdir()) if each.name.lower().endswith(ending) and each.name[0] != "."
        ]
        if len(found) > 1:
            raise InputError(f"there are several rupture files ({', '.join(f.name for f in found)}); name one of them")
        if found:
            return found[0]
    return None


def event_keys(root: Element) -> dict[str, Any]:
    events = list(root.iter("earthquake"))
    if len(events) != 1:
        raise InputError(f"expected one <earthquake> or an NRML rupture; the root is <{root.tag}>")
    return _origin(events[0].attrib)


def _origin(fields: dict[str, Any]) -> dict[str, Any]:
    fields = {key.lower(): value for key, value in fields.items() if value is not None and str(value).strip()}
    keys: dict[str, Any] = {own: to_number(key, str(fields[key])) for key, own in _EVENT_KEYS.items() if key in fields}
    if mechanism := _MECHANISMS.get(str(fields.get("mech")).strip().upper()):
        if mechanism == "strike-slip" or not keys.get("rake"):  # ShakeMap writes a rake of 0 when it has none
            keys["rake"] = keys.get("rake") or MECHANISM_RAKES[mechanism]
    elif "mech" in fields and not keys.get("rake"):
        keys.pop("rake", None)
    name = next((fields[key] for key in ("locstring", "title", "id") if key in fields), None)
    return keys | ({"name": str(name)} if name else {})


def geojson_keys(document: Any) -> dict[str, Any]:
    try:
        keys = _origin(document.get("metadata") or {})
        rings: list[Any] = []
        for feature in document["features"]:
            kind, coordinates = feature["geometry"]["type"], feature["geometry"]["coordinates"]
            if kind == "Point":
                keys = dict(zip(("lon", "lat", "depth"), coordinates)) | keys
            elif kind in ("Polygon", "MultiPolygon"):
                rings += coordinates if kind == "Polygon" else [ring for polygon in coordinates for ring in polygon]
            else:
                raise InputError(f"a {kind} is not a ShakeMap rupture; expected a MultiPolygon or a Point")
    except (AttributeError, KeyError, TypeError):
        raise InputError("expected a ShakeMap rupture: a GeoJSON FeatureCollection with a MultiPolygon") from None
    return keys | ({"strands": strands_of(rings)} if rings else {})


def fault_rings(text: str) -> list[list[list[float]]]:
    """The polygons of a fault text file, with the columns as they stand."""
    rings: list[list[list[float]]] = [[]]
    for index, line in enumerate(text.split("\n"), 1):
        line = line.partition("#")[0].strip()
        if line.startswith(">"):
            rings.append([])
        elif line:
            with located(f"line {index}"):
                cells = re.split(r"[\s,]+", line)
                if len(cells) != 3:
                    raise InputError(f"expected lon, lat and depth, not {line!r:.50}")
                rings[-1].append([to_number("each value", cell) for cell in cells])
    if not any(rings):
        raise InputError("there are no points in it")
    return [ring for ring in rings if ring]


def lon_first(rings: list[list[list[float]]], lon: float, lat: float) -> list[list[list[float]]]:
    """Older files have lat before lon. The order that puts the fault at the epicentre is the right one."""
    a, b, _ = np.concatenate(rings).T
    gaps = [
        np.inf if np.abs(y).max() > 90 else arc(unit_vectors(x, y), unit_vectors(lon, lat)).min()
        for x, y in ((a, b), (b, a))
    ]
    if max(gaps) < 100 and max(gaps) < 3 * min(gaps):
        raise InputError("the fault is near the epicentre whether lon or lat comes first; give it as rupture.json")
    return rings if gaps[0] <= gaps[1] else [[[y, x, z] for x, y, z in ring] for ring in rings]


def strands_of(rings: list[Any]) -> list[Any]:
    """The top and bottom edge of each ring, wherever it starts and whichever way it winds."""
    if sum(map(len, rings)) > MAX_VERTICES:
        raise InputError(f"the rupture has more than {MAX_VERTICES:,} points, which is the limit")
    strands = []
    for index, ring in enumerate(rings, 1):
        with located(f"polygon {index}"):
            strands.append(_edges(ring))
    return strands


def _edges(ring: Any) -> list[Any]:
    try:
        points = np.array(ring, float).reshape(len(ring), 3)
    except (TypeError, ValueError):
        raise InputError("each point needs lon, lat and depth") from None
    points = points[np.any(points != np.roll(points, 1, axis=0), axis=1)[np.roll(np.arange(len(points)), -1)]]
    half = len(points) // 2
    if len(points) % 2 or half < 2:
        raise InputError("it needs as many points on its bottom edge as on its top edge, and at least two on each")
    depth_sums = np.convolve(np.tile(points[:, 2], 2), np.ones(half), "valid")[: len(points)]
    points = np.roll(points, -int(depth_sums.argmin()), axis=0)
    return [points[:half].tolist(), points[half:][::-1].tolist()]
