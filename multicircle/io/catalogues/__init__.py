"""Lists of earthquakes: a table, an agency's catalogue, QuakeML, or a folder of rupture files."""

from __future__ import annotations  # so that help() shows the aliases by name

import itertools
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import pandas as pd

from ...errors import InputError, PointSourceWarning, Problems, Tally, check_keys, listed, located, unknown, warn
from ...provenance import FilePath, Input
from ...sources.rupture import KEYS, MAGNITUDE_FROM, MOST_EVENTS, STRIKE_FROM, Rupture
from .. import quakeml
from ..event_types import are_earthquakes
from ..faults import TOO_FAR, FaultMap
from ..feeds import feed_table, is_feed
from ..other_formats import refuse_other_formats
from ..ruptures import read_rupture
from ..shakemap import folder
from ..shakemap.event import Keys
from ..tables.quantities import magnitude_family
from ..text import SOURCE_BYTES, parse_xml, read_text
from .entries import Listing, event_name, rupture_of
from .table import table_entries

_RUPTURE_ENDINGS = (".toml", ".xml", ".json", ".geojson", ".quakeml", ".qml")
_SKIP, _AS_MW = _FOR_OTHER_MAGNITUDES = "skip", "as-mw"


def read_ruptures(
    source: FilePath | pd.DataFrame,
    *,
    other_magnitudes: str | None = None,
    faults: FilePath | None = None,
    **overrides: Any,
) -> list[Rupture]:
    """Read a list of earthquakes.

    Parameters
    ----------
    source : path or DataFrame
        A table with the parameters of `Rupture` as columns; a catalogue in CSV, FDSN's text, the USGS's GeoJSON or
        GCMT's ndk; QuakeML with any number of events; or a folder of rupture files or of ShakeMap's event folders.
    other_magnitudes : {"skip", "as-mw"}, optional
        Whether to leave out the earthquakes that have no moment magnitude, or to take their own as one. By default, a
        list that mixes types of magnitude is refused.
    faults : path, optional
        A file of fault traces. An earthquake that has no strike takes that of the nearest, if one is within 50 km.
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
    check_keys(overrides, KEYS, required=())
    if other_magnitudes is not None and (other_magnitudes := other_magnitudes.lower()) not in _FOR_OTHER_MAGNITUDES:
        raise unknown("choice of `other_magnitudes`", other_magnitudes, _FOR_OTHER_MAGNITUDES)
    if faults is not None and "strike" in overrides:
        raise InputError("give either `faults` or `strike`")
    fault_map = None if faults is None else FaultMap(faults)
    with located("the earthquakes" if isinstance(source, pd.DataFrame) else source):
        entries = list(_entries(source, overrides))
        if len(entries) > MOST_EVENTS:
            raise InputError(f"it has {len(entries):,} earthquakes, and the limit is {MOST_EVENTS:,}")
        if fault_map:
            entries = [entry._replace(read=partial(_along_a_fault, entry.read, fault_map)) for entry in entries]
        ruptures = _read_all(entries, _AS_MW if "magnitude" in overrides else other_magnitudes)
        if not ruptures:
            raise InputError("it has no earthquakes" + " with a moment magnitude" * bool(entries))
    return ruptures


def _read_all(entries: list[Listing], other_magnitudes: str | None) -> list[Rupture]:
    """With all errors in one message, and each kind of warning once."""
    tally, ruptures, skipped = Tally("earthquakes"), [], Counter[str]()
    by_cause, by_name, by_type = defaultdict(list), defaultdict(list), defaultdict(list)
    for label, read, stated in entries:
        if other_magnitudes == _SKIP and _family(stated or "Mw") != "Mw":
            skipped[_family(stated)] += 1
            continue
        try:
            with tally.noting(label):
                rupture = read()
        except InputError as error:
            by_cause[str(error)].append(label)
            continue
        family = _family(stated or rupture.assumptions.get(MAGNITUDE_FROM, "Mw"))
        if other_magnitudes == _SKIP and family != "Mw":  # a rupture file tells only once it is read
            skipped[family] += 1
            continue
        ruptures.append(rupture)
        by_name[rupture.name].append(label)
        by_type[family].append(label)

    problems = Problems()
    for cause, labels in by_cause.items():
        problems.add(cause, "" if len(entries) == 1 and not labels[0].startswith("line") else listed(labels, 10))
    for name, labels in by_name.items():
        if name and len(labels) > 1:
            problems.add(f"the name {name!r} is repeated", listed(labels, 10))
    if len(by_type) > 1 and not other_magnitudes:
        kinds = listed((f"{kind}: {listed(labels, 3)}" for kind, labels in by_type.items()), 8, "; ")
        problems.add(
            f"the magnitude types are mixed ({kinds}); convert them to Mw, or give `other_magnitudes`: "
            f"{_SKIP} keeps only Mw, and {_AS_MW} takes all as Mw"
        )
    problems.raise_any()
    if skipped:
        warn(f"{skipped.total():,} earthquakes have no moment magnitude ({listed(skipped)}), and are left out")
    tally.warn()
    return ruptures


def _along_a_fault(read: Callable[[], Rupture], faults: FaultMap) -> Rupture:
    """An earthquake with the strike of the nearest fault, unless it has its own or none is near."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PointSourceWarning)
        rupture = read()
    if rupture.strike is not None or not rupture.is_point:
        return rupture
    fault = faults.nearest(rupture.lon, rupture.lat, rupture.magnitude)
    if fault.km > TOO_FAR:
        warn(f"no fault is within {TOO_FAR:g} km, so the earthquake stays a point", PointSourceWarning)
        return rupture
    fault._replace(name="as mapped").warn_if_doubtful()  # with no name, these warnings are all of one kind
    assumptions = {**rupture.assumptions, STRIKE_FROM: fault.name}
    return rupture.changed(strike=fault.strike).read_from((*rupture.inputs, *faults.inputs), assumptions)


def _family(magnitude_type: str) -> str:
    return magnitude_family(magnitude_type) or magnitude_type


def _entries(source: FilePath | pd.DataFrame, overrides: Keys) -> Iterator[Listing]:
    if isinstance(source, pd.DataFrame):
        return table_entries(source, (), overrides)
    path = Path(source)
    if path.is_dir():
        return _files(path, overrides)
    text = "" if path.suffix.lower() == ".xlsx" else read_text(path, SOURCE_BYTES)
    refuse_other_formats(path, text)
    inputs = (Input.of(path),)
    if text.lstrip().startswith("<") and (root := parse_xml(text)).tag == "quakeml":
        return _events(root, inputs, overrides)
    if is_feed(text):
        table = feed_table(text)
        ids = {f"line {line}": str(identifier) for line, identifier in enumerate(table["id"], 2)}
        return (
            entry._replace(label=ids.get(entry.label, entry.label)) for entry in table_entries(table, inputs, overrides)
        )
    if path.suffix.lower() in _RUPTURE_ENDINGS:
        return iter([Listing(path.name, partial(read_rupture, path, **overrides))])
    return table_entries(path, inputs, overrides)


def _files(path: Path, overrides: Keys) -> Iterator[Listing]:
    """An earthquake that has no name takes its file's."""

    def named(file: Path) -> Rupture:
        rupture = read_rupture(file, **overrides)
        return rupture if rupture.name else rupture.changed(name=file.stem)

    present = [file for file in sorted(path.iterdir()) if not file.name.startswith(".")]
    if folder.event_files(folder.input_folder(path)):
        present = [path]
    files = [file for file in present if file.is_dir() or file.suffix.lower() in _RUPTURE_ENDINGS]
    if files and (others := [file.name for file in present if file not in files]):
        warn(f"these are no rupture files, and are not read: {listed(others)}")
    return (Listing(file.name, partial(named, file)) for file in files)


def _events(root: Element, inputs: tuple[Input, ...], overrides: Keys) -> Iterator[Listing]:
    def read(event: Element, identifier: str) -> Rupture:
        keys = quakeml.event_keys(event, overrides.get("strike"))
        return rupture_of(keys | {"name": event_name(keys.get("name"), identifier)}, inputs, overrides)

    events = root.findall("eventParameters/event")
    kept = itertools.compress(events, are_earthquakes([event.findtext("type", "") for event in events]))
    for number, event in enumerate(kept, 1):
        identifier = _short_id(event.get("publicID", "")) or f"event {number}"
        yield Listing(identifier, partial(read, event, identifier), quakeml.magnitude_type(event))


def _short_id(public: str) -> str:
    """The part of an event's address that tells it from others. All of GCMT's end in /event."""
    if stated := re.search(r"(?i)eventid=([^&]+)", public):
        return stated[1]
    return re.sub(r"([/#]event|\.quakeml)$", "", public).rpartition("/")[2]
