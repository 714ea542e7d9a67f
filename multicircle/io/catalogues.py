"""Lists of earthquakes: a table, the USGS's catalogue, QuakeML, or a folder of rupture files."""

from __future__ import annotations  # so that help() shows the aliases by name

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import pandas as pd

from ..errors import InputError, Problems, Tally, check_keys, listed, located, unknown, warn
from ..models.base import MECHANISM_RAKES
from ..provenance import FilePath, Input
from ..sources.rupture import MAGNITUDE_FROM, MOST_EVENTS, Rupture, checked_time
from . import quakeml
from .ruptures import read_rupture, with_overrides
from .shakemap import folder
from .shakemap.event import Keys
from .tables import Table, read_table
from .tables.header import recogniser
from .text import SOURCE_BYTES, parse_xml, read_text

_KEYS = [field.name for field in fields(Rupture)]
_HEADERS = {
    "magnitude": ("mw", "mag", "m", "momentmagnitude", "震级", "矩震级"),
    "ms": ("surfacewavemagnitude", "面波震级"),
    "lon": ("longitude", "long", "lng", "epicentrelon", "epicenterlon", "经度"),
    "lat": ("latitude", "epicentrelat", "epicenterlat", "纬度"),
    "depth": ("hypodepth", "zhyp", "深度", "震源深度"),
    "top_depth": ("ztor",),
    "strike": ("走向",),
    "dip": ("倾角",),
    "rake": ("滑动角",),
    "time": ("origintime", "datetime", "date", "发震时刻"),
    "name": ("eventname", "event", "名称"),
    "id": ("eventid", "编号"),
    "place": ("location", "eventlocationname", "参考位置"),
    "magnitude_type": ("magtype", "震级类型"),
    "type": ("eventtype",),
    "mechanism": (),
}
_TEXT = (
    "name",
    "id",
    "place",
    "time",
    "setting",
    "dip_direction",
    "trace",
    "strands",
    "magnitude_type",
    "type",
    "mechanism",
)
_LENGTHS = ("depth", "top_depth", "bottom_depth", "length", "length_ahead", "length_behind")
_RUPTURE_ENDINGS = (".toml", ".xml", ".json", ".geojson", ".quakeml", ".qml")


class _Listed(NamedTuple):
    """One earthquake of a list, not yet read."""

    label: str
    read: Callable[[], Rupture]
    magnitude_type: str = ""
    """The type that the list states, if it does."""


def read_ruptures(source: FilePath | pd.DataFrame, **overrides: Any) -> list[Rupture]:
    """Read a list of earthquakes.

    Parameters
    ----------
    source : path or DataFrame
        A table with the parameters of `Rupture` as columns, a CSV file from the USGS's catalogue, QuakeML with any
        number of events, or a folder of rupture files or of ShakeMap's event folders.
    **overrides : optional
        Parameters of `Rupture` that add to or replace those of every earthquake.

    Returns
    -------
    list of Rupture
        The earthquakes, in the order of the file, or of a folder's names.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"magnitude": [6.5, 7.0], "lon": [102, 103], "lat": 30, "strike": [150, 45]})
    >>> [each.strike for each in mc.read_ruptures(table)]
    [150.0, 45.0]
    """
    overrides = {key: value for key, value in overrides.items() if value is not None}
    check_keys(overrides, _KEYS, required=())
    with located("the earthquakes" if isinstance(source, pd.DataFrame) else source):
        entries = list(_entries(source, overrides))
        if not entries:
            raise InputError("it has no earthquakes")
        if len(entries) > MOST_EVENTS:
            raise InputError(f"it has {len(entries):,} earthquakes, and the limit is {MOST_EVENTS:,}")
        tally, causes, ruptures = Tally("earthquakes"), defaultdict(list), []
        by_name, by_type = defaultdict(list), defaultdict(list)
        for label, read, stated in entries:
            try:
                with tally.noting(label):
                    ruptures.append(rupture := read())
            except InputError as error:
                causes[str(error)].append(label)
                continue
            by_name[rupture.name].append(label)
            by_type[_family(stated or rupture.assumptions.get(MAGNITUDE_FROM, "Mw"))].append(label)
        problems = Problems()
        for cause, labels in causes.items():
            problems.add(cause, ", ".join(labels))
        for name, labels in by_name.items():
            if name and len(labels) > 1:
                problems.add(f"the name {name!r} is repeated", ", ".join(labels))
        if len(by_type) > 1 and "magnitude" not in overrides:
            kinds = "; ".join(f"{kind}: {listed(labels, 3)}" for kind, labels in by_type.items())
            problems.add(f"the magnitude types are mixed ({kinds}); convert them to Mw, or keep one type")
        problems.raise_any()
    tally.warn()
    return ruptures


def _family(magnitude_type: str) -> str:
    """Mww, Mwc and their like are all moment magnitudes."""
    lower = magnitude_type.strip().lower()
    return next((each for each in ("Mw", "Ms", "mb", "ML") if lower.startswith(each.lower())), magnitude_type.strip())


def _entries(source: FilePath | pd.DataFrame, overrides: Keys) -> Iterator[_Listed]:
    if isinstance(source, pd.DataFrame):
        return _rows(source, (), overrides)
    path = Path(source)
    if path.is_dir():
        return _files(path, overrides)
    if path.suffix.lower() != ".xlsx" and (text := read_text(path, SOURCE_BYTES)).lstrip().startswith("<"):
        root = parse_xml(text)
        if root.tag == "quakeml":
            return _events(root, (Input.of(path),), overrides)
    if path.suffix.lower() in _RUPTURE_ENDINGS:
        return iter([_Listed(path.name, partial(read_rupture, path, **overrides))])
    return _rows(path, (Input.of(path),), overrides)


def _files(path: Path, overrides: Keys) -> Iterator[_Listed]:
    """An earthquake that has no name takes its file's."""

    def named(file: Path) -> Rupture:
        rupture = read_rupture(file, **overrides)
        return rupture if rupture.name else rupture.changed(name=file.stem)

    present = [each for each in sorted(path.iterdir()) if not each.name.startswith(".")]
    if folder.event_files(folder.input_folder(path)):
        present = [path]
    files = [each for each in present if each.is_dir() or each.suffix.lower() in _RUPTURE_ENDINGS]
    if files and (others := [each.name for each in present if each not in files]):
        warn(f"these are no rupture files, and are not read: {listed(others)}")
    return (_Listed(file.name, partial(named, file)) for file in files)


def _events(root: Element, inputs: tuple[Input, ...], overrides: Keys) -> Iterator[_Listed]:
    """An event's description is its region, which others share, so its id is added."""

    def read(event: Element, identifier: str) -> Rupture:
        keys = quakeml.event_keys(event, overrides.get("strike"))
        return _rupture(keys | {"name": _name(keys.get("name"), identifier)}, inputs, overrides)

    events = root.findall("eventParameters/event")
    for number, event in enumerate(_earthquakes(events, [each.findtext("type", "") for each in events]), 1):
        public = event.get("publicID", "")
        stated = re.search(r"(?i)eventid=([^&]+)", public)
        identifier = stated[1] if stated else public.rpartition("/")[2].removesuffix(".quakeml")
        yield _Listed(identifier or f"event {number}", partial(read, event, identifier), quakeml.magnitude_type(event))


def _earthquakes(events: list[Any], kinds: list[str]) -> list[Any]:
    """Leave out the events that a catalogue says are something else."""
    others = [kind.strip().lower() not in ("", "not reported") and "earthquake" not in kind.lower() for kind in kinds]
    if any(others):
        which = listed(sorted({kind.strip() for kind, is_other in zip(kinds, others) if is_other}))
        warn(f"{sum(others):,} events are no earthquakes ({which}), and are left out")
    return [event for event, is_other in zip(events, others) if not is_other]


def _name(place: str | None, identifier: str | None) -> str | None:
    return f"{place} ({identifier})" if place and identifier else identifier or None


def _rows(source: Path | pd.DataFrame, inputs: tuple[Input, ...], overrides: Keys) -> Iterator[_Listed]:
    table = read_table(source, recogniser(dict.fromkeys([*_KEYS, *_HEADERS]), _HEADERS), ("lon", "lat"), _TEXT)
    if not {"magnitude", "ms"} & {*table.rows, *overrides}:
        raise InputError("the column 'magnitude' is missing")
    for name in _LENGTHS:
        table.convert(name, "km")
    rows = list(table.rows.to_dict("index").items())
    if "magtype" in table.all_headers and "id" in table.rows:  # a catalogue, whose other columns are its own affair
        rows = _earthquakes(rows, [row.get("type", "") for _, row in rows])
    elif unused := [header for header, _ in table.others if header]:
        warn(f"these columns are no keys of a rupture, and are not used: {listed(unused)}")
    for line, row in rows:
        cells = {str(key): value for key, value in row.items() if value != "" and not pd.isna(value)}
        stated = cells.get("magnitude_type", "") if "magnitude" in cells else ""
        yield _Listed(f"line {line}", partial(_from_row, table, line, cells, inputs, overrides), stated)


def _from_row(table: Table, line: Any, cells: Keys, inputs: tuple[Input, ...], overrides: Keys) -> Rupture:
    for name, words in table.unreadable.items():
        if line in words.index and name not in overrides:
            raise InputError(f"{table.headers[name].strip()} {words[line]!r:.40} is not a number")
    keys = {key: _value(key, cell) for key, cell in cells.items() if key in _KEYS}
    keys.setdefault("name", _name(cells.get("place"), cells.get("id")))
    if "mechanism" in cells and "rake" not in keys:
        if (mechanism := cells["mechanism"].lower().replace(" ", "-")) not in MECHANISM_RAKES:
            raise unknown("mechanism", mechanism, MECHANISM_RAKES)
        keys["rake"] = MECHANISM_RAKES[mechanism]
    kind = _family(cells.get("magnitude_type", "Mw"))
    if kind == "Ms" and "magnitude" in keys:
        keys["ms"] = keys.pop("magnitude")
    elif kind != "Mw" and "magnitude" in keys:
        warn(f"there is no moment magnitude, so {kind} {keys['magnitude']:g} is taken as one")
    return _rupture(keys, inputs, overrides)


def _value(key: str, cell: Any) -> Any:
    """What a cell of text stands for."""
    if key == "time":
        try:
            return checked_time(cell)
        except InputError:  # no result needs it
            warn("a time that is not in ISO 8601 is left out")
            return None
    if key in ("trace", "strands") or (key == "dip_direction" and not cell.isalpha()):
        try:
            return json.loads(cell)
        except (ValueError, RecursionError):
            raise InputError(f"{key} {cell!r:.40} is not understood; write it as in a rupture file") from None
    return cell


def _rupture(keys: Keys, inputs: tuple[Input, ...], overrides: Keys) -> Rupture:
    keys = {key: value for key, value in with_overrides(keys, overrides).items() if value is not None}
    check_keys(keys, _KEYS, required=("lon", "lat", "ms" if "ms" in keys else "magnitude"))
    rupture = read_rupture(**keys)
    return rupture.read_from(inputs, rupture.assumptions)
