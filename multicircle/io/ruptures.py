"""Rupture files of every kind, told apart by their content."""

import json
import re
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, check_keys, located, number, warn
from ..provenance import FilePath, Input
from ..sources.frame import position
from ..sources.rupture import KEYS, MAGNITUDE_FROM, STRIKE_FROM, Rupture
from . import quakeml
from .feeds import is_feed
from .openquake import ruptures as nrml
from .other_formats import refuse_other_formats
from .shakemap import event, folder, polygons
from .shakemap.event import Keys
from .text import RUPTURE_BYTES, parse_json, parse_toml, parse_xml, read_text

if TYPE_CHECKING:
    from .faults import NearestFault

_RINGS = "Rings"  # of a fault text file, kept until the epicentre is known. No TOML key has a capital.


def read_rupture(
    path: FilePath | None = None, *more: FilePath, faults: FilePath | None = None, **overrides: Any
) -> Rupture:
    """Read an earthquake from files, from keywords, or from both.

    Parameters
    ----------
    path : path, optional
        A TOML, NRML or QuakeML rupture, a ShakeMap event folder, or one of ShakeMap's files.
    *more : path
        Further files of the same event.
    faults : path, optional
        A file of fault traces, the nearest of which gives the strike.
    **overrides : optional
        Parameters of `Rupture` that add to or replace what the files say. With `magnitude`, `lon` and `lat`, no file is
        needed. `ms` alone is taken as the moment magnitude too.

    Returns
    -------
    Rupture
        The earthquake.

    Examples
    --------
    >>> mc.read_rupture("wenchuan.toml", magnitude=8.0).magnitude
    8.0
    """
    overrides = {key: value for key, value in overrides.items() if value is not None}
    files = [] if path is None else _files(path, *more)
    keys, inputs, assumptions = _keys(files, overrides), [Input.of(file) for file in files], {}
    with located(path) if path else nullcontext():
        check_keys(keys.keys() - {_RINGS}, KEYS, required=())
        if "magnitude" not in keys and "ms" in keys:
            keys["magnitude"], assumptions[MAGNITUDE_FROM] = number("ms", keys["ms"], 1, 10), "Ms"
            warn(
                f"Ms {keys['ms']:g} is taken as the moment magnitude, which is often smaller. With `magnitude`, give "
                "the real ground as `vs30` too: on rock, it makes the zones of intensity too small"
            )
        if missing := [key for key in ("magnitude", "lon", "lat") if key not in keys]:
            wanted = " and ".join(f"`{key}`" for key in missing)
            advice = f"add to the file, or give {wanted}" if path else f"give a rupture file, or {wanted}"
            raise InputError(f"missing {', '.join(map(repr, missing))}: {advice}")
        if faults is not None:
            fault, fault_files = _nearest_fault(faults, keys, overrides)
            keys = {"magnitude": keys["magnitude"]} | _keys(files, overrides | {"strike": fault.strike})
            inputs, assumptions[STRIKE_FROM] = [*inputs, *fault_files], fault.name
        if rings := keys.pop(_RINGS, None):
            keys["strands"] = polygons.strands_of(polygons.lon_first(rings, *position(keys["lon"], keys["lat"])))
        return Rupture(**keys).read_from(inputs, assumptions)


def _keys(files: list[Path], overrides: Keys) -> Keys:
    keys: Keys = {}
    for file in files:
        with located(file):
            keys = _merged(keys, file, overrides.get("strike"), alone=len(files) == 1)
    if _RINGS in keys or ("strands" in keys and any(map(folder.belongs_to_event, files))):
        keys = {key: value for key, value in keys.items() if key not in ("strike", "dip")}  # the polygons show them
    return with_overrides(keys, overrides)


def with_overrides(keys: Keys, overrides: Keys) -> Keys:
    """Either way of giving the length replaces the other."""
    both = {"length_ahead", "length_behind"}
    replaced = both if "length" in overrides else {"length"} if both <= overrides.keys() else set()
    return {key: value for key, value in keys.items() if key not in replaced} | overrides


def _nearest_fault(path: FilePath, keys: Keys, overrides: Keys) -> tuple["NearestFault", tuple[Input, ...]]:
    from .faults import TOO_FAR, FaultMap

    if "strike" in overrides or keys.keys() & {_RINGS, "strands", "trace"}:
        raise InputError("`faults` is for an earthquake whose direction is not known, and this one's is given")
    magnitude, faults = number("magnitude", keys["magnitude"], 1, 10), FaultMap(path)
    fault = faults.nearest(*position(keys["lon"], keys["lat"]), magnitude)
    if fault.km > TOO_FAR:
        raise InputError(
            f"{path}: the nearest fault, {fault.name}, is {fault.km:,.0f} km from the epicentre; give `strike` instead"
        )
    fault.warn_if_doubtful()
    return fault, faults.inputs


def as_toml(rupture: Rupture, comments: Iterable[str] = ()) -> str:
    """A rupture file. A magnitude that is only Ms stays so."""
    keys = rupture.to_dict()
    if MAGNITUDE_FROM in rupture.assumptions:
        del keys["magnitude"]
    lines = [f"# {line}" for comment in comments for line in comment.splitlines()]
    return "\n".join([*lines, *(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()), ""])


def _files(path: FilePath, *more: FilePath) -> list[Path]:
    """The files that make up a rupture, event.xml first. One of a ShakeMap event's files brings the others."""
    first = Path(path)
    if more:
        paths = [Path(file) for file in (path, *more)]
        return sorted(paths, key=lambda file: file.suffix.lower() != ".xml" or file.name.lower() == folder.MOMENT)
    with located(first):
        if first.is_dir():
            if not (files := folder.event_files(folder.input_folder(first))):
                raise InputError("the folder has no event.xml, rupture.json or *_fault.txt")
            return files
        if first.exists() and folder.belongs_to_event(first):
            return folder.event_files(first.parent, first)
    return [first]


def _merged(keys: Keys, path: Path, strike: float | None, *, alone: bool) -> Keys:
    """Merge the keys of an event's files.

    As in ShakeMap, source.txt has the last word. Otherwise a file only adds what the earlier ones lack.
    """
    text, name = read_text(path, RUPTURE_BYTES, empty=path.name.lower() == folder.CORRECTIONS), path.name.lower()
    if name == folder.CORRECTIONS and not alone:
        return keys | event.correction_keys(text)
    of_file = (
        quakeml.mechanism_keys(parse_xml(text)) if name == folder.MOMENT and not alone else _read(text, path, strike)
    )
    return of_file | {key: value for key, value in keys.items() if value is not None}


def _read(text: str, path: Path, strike: float | None) -> Keys:
    refuse_other_formats(path, text)
    if is_feed(text):
        raise InputError("this is a catalogue of earthquakes; give it as `events`, or to read_ruptures")
    start = re.sub(r"(?m)^[ \t]*#.*$", "", text).lstrip()
    if start.startswith("<"):
        root = parse_xml(text)
        if root.tag == "quakeml":
            return quakeml.rupture_keys(root, strike)
        return nrml.rupture_keys(root) if root.tag == "nrml" else event.event_keys(root)
    if start.startswith("{") or path.suffix.lower() in (".json", ".geojson"):
        return event.geojson_keys(parse_json(text))
    if re.match(r"[>\d.+-]", start):
        return {_RINGS: polygons.fault_rings(text)}
    if not start:
        raise InputError("the file has nothing but comments")
    return parse_toml(text)
