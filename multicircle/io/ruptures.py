"""Rupture files of every kind, told apart by their content."""

import re
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..errors import InputError, check_keys, located
from ..sources.frame import position
from ..sources.rupture import Rupture
from .openquake import nrml
from .output import FilePath
from .shakemap import event as shakemap
from .text import RUPTURE_BYTES, parse_json, parse_toml, parse_xml, read_text

_RINGS = "Rings"  # of a fault text file, kept until the epicentre is known. No TOML key has a capital.
_OPTIONS = {"magnitude": "--magnitude", "lon": "--epicentre LON,LAT"}


def read_rupture(path: FilePath, *more: FilePath, **overrides: Any) -> Rupture:
    """Read a TOML or NRML rupture, a ShakeMap event folder, or ShakeMap's files.

    Keywords are keys of `Rupture` that add to or replace what the files say, such as `magnitude`, `lon` and `lat`.
    """
    keys: dict[str, Any] = {}
    for file in rupture_files(path, *more):
        with located(file):
            keys = _read(file) | keys  # event.xml comes first, and ShakeMap gives it the last word
    keys |= {key: value for key, value in overrides.items() if value is not None}
    rings = keys.pop(_RINGS, None)
    with located(path):
        check_keys(keys, [field.name for field in fields(Rupture)], required=())
        if missing := [key for key in ("magnitude", "lon", "lat") if key not in keys]:
            options = " and ".join(dict.fromkeys(_OPTIONS.get(key, _OPTIONS["lon"]) for key in missing))
            raise InputError(f"missing {', '.join(map(repr, missing))}: add to the file, or give {options}")
        if rings:
            keys["strands"] = shakemap.strands_of(shakemap.lon_first(rings, *position(keys["lon"], keys["lat"])))
        return Rupture(**keys)


def rupture_files(path: FilePath, *more: FilePath) -> list[Path]:
    """The files that make up a rupture. One of a ShakeMap event's two files brings the other from its folder."""
    paths = [Path(each) for each in (path, *more)]
    if more:
        return sorted(paths, key=lambda each: each.suffix.lower() != ".xml")
    first = paths[0]
    with located(first):
        if first.is_dir():
            folder = first / "current" if (first / "current").is_dir() else first
            files = [shakemap.event_file(folder), shakemap.geometry_file(folder)]
            if not any(files):
                raise InputError("the folder has no event.xml, rupture.json or *_fault.txt")
        elif first.name.lower() == "event.xml" and first.exists():
            files = [first, shakemap.geometry_file(first.parent)]
        elif first.name.lower().endswith(("rupture.json", "fault.txt")) and first.exists():
            files = [shakemap.event_file(first.parent), first]
        else:
            files = [first]
    return [each for each in files if each]


def _read(path: Path) -> dict[str, Any]:
    text = read_text(path, RUPTURE_BYTES)
    start = re.sub(r"(?m)^[ \t]*#.*$", "", text).lstrip()
    if start.startswith("<"):
        root = parse_xml(text)
        return nrml.rupture_keys(root) if root.tag == "nrml" else shakemap.event_keys(root)
    if start.startswith("{") or path.suffix.lower() in (".json", ".geojson"):
        return shakemap.geojson_keys(parse_json(text))
    if re.match(r"[>\d.+-]", start):
        return {_RINGS: shakemap.fault_rings(text)}
    if not start:
        raise InputError("the file has nothing but comments")
    return parse_toml(text)
