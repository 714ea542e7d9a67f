"""A table with a row for each earthquake: a user's own, or an agency's catalogue."""

import json
import re
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError, unknown, warn
from ...models.base import MECHANISM_RAKES
from ...provenance import Input
from ...sources.rupture import KEYS, Rupture, checked_time
from ..event_types import are_earthquakes, is_event_type
from ..nodal_planes import fault_keys
from ..shakemap.event import Keys
from ..tables import Table, read_table, warn_of_unused
from ..tables.columns import LAT, LON, Column, ColumnSet, Common, KnownFormat
from ..tables.quantities import BARE_M, DEGREES, DIRECTION, KM, MAGNITUDE, RATE, TEXT, TIME, magnitude_family
from .entries import Listing, event_name, rupture_of

_OF_A_DATE = ("y", "yr", "yy", "yyyy", "year", "d", "dd", "dy", "day", "年", "日")
_OF_AN_ERROR_ELLIPSE = ("smajax", "sminax", "smaj", "smin", "semimajor", "semiminor", "semimajor90", "semiminor90")
_PLANE = ("strike", "dip", "rake")
_DEEPEST = 800.0  # km


def _mechanism(word: str) -> float | None:
    return MECHANISM_RAKES.get(re.sub(r"[ _]", "-", word.lower()))


EARTHQUAKES = ColumnSet(
    (
        LON.also("epicentrelon", "epicenterlon"),
        LAT.also("epicentrelat", "epicenterlat"),
        Column(
            "magnitude",
            MAGNITUDE,
            (
                "mw (Mw)",
                "mag",
                "momentmagnitude (Mw)",
                "矩震级 (Mw)",
                "震级值 (M)",
                "震级 (M)",
                Common("m", _OF_A_DATE),
            ),
            by_label={"Ms": "ms"} | dict.fromkeys(("ML", "mb", "Mj", "Md"), "other_magnitude"),
        ),
        Column("ms", MAGNITUDE, ("ms (Ms)", "surfacewavemagnitude (Ms)", "面波震级 (Ms)")),
        Column("other_magnitude", MAGNITUDE, ("ml (ML)", "mb (mb)", "mj (Mj)", "mjma (Mj)")),
        Column("magnitude_type", TEXT, ("magtype", "震级类型", "震级单位", Common("type", cells=magnitude_family))),
        Column("event_type", TEXT, ("evtype", "事件类型", Common("type", cells=is_event_type))),
        Column("mechanism", TEXT, (Common("type", cells=lambda word: _mechanism(word) is not None),)),
        Column("depth", KM, ("hypodepth", "zhyp", "深度", "震源深度")),
        Column("top_depth", KM, ("ztor",)),
        *(Column(name, KM) for name in ("bottom_depth", "length", "length_ahead", "length_behind")),
        Column("strike", DEGREES, (Common("strike", _OF_AN_ERROR_ELLIPSE), "走向")),
        Column("dip", DEGREES, ("倾角",)),
        Column("rake", DEGREES, ("滑动角",)),
        *(Column(f"strike{k}", DEGREES, (f"str{k}", f"np{k}strike")) for k in "12"),
        *(Column(f"{angle}{k}", DEGREES, (f"np{k}{angle}",)) for angle in ("dip", "rake") for k in "12"),
        Column("dip_direction", DIRECTION),
        Column("time", TIME, ("origintime", "datetime", "发震时刻", "发震时间", "时间")),
        Column("date", TIME, ("发震日期", "日期")),
        Column("name", TEXT, ("eventname", "event", "名称")),
        Column("id", TEXT, ("eventid", "publicid", "unid", "编号")),
        Column("place", TEXT, ("location", "eventlocationname", "flynnregion", "参考位置", "参考地名", "参考地点")),
        *(Column(name, TEXT) for name in ("setting", "trace", "strands")),
        Column("rate", RATE, ("annualrate", "occurrencerate", "eventrate", "年发生率"), is_needed=False),
        Column("source", TEXT, ("sourceid", "eventsource", "潜源")),
    ),
    required=("lon", "lat"),
    formats=(
        KnownFormat(  # FDSN's text
            "eventid magtype contributorid", "author catalog contributor contributorid magauthor"
        ),
        KnownFormat(  # the USGS's CSV and GeoJSON
            "id mag magtype",
            """nst gap dmin rms net updated (horizontal|depth|mag)error magnst status (location|mag)source tz url detail
            felt cdi mmi alert tsunami sig code ids sources types title""",
        ),
        KnownFormat(  # ISC-GEM, whose strike is that of the location's error
            "smajax sminax moauth", "smajax sminax strike q unc s mo fac moauth m[prt][prt] type"
        ),
        KnownFormat(  # GeoNet
            "publicid origintime modificationtime",
            """modificationtime depthtype evaluation(method|status|mode) earthmodel used(phase|station)count
            magnitudestationcount minimumdistance azimuthalgap originerror magnitudeuncertainty""",
        ),
    ),
)


def table_entries(source: Path | pd.DataFrame, inputs: tuple[Input, ...], overrides: Keys) -> Iterator[Listing]:
    table = read_table(source, EARTHQUAKES)
    rows = table.rows
    if not {"magnitude", "ms", "other_magnitude"} & {*rows, *overrides}:
        raise InputError("the column 'magnitude' is missing")
    if "depth" in rows and "depth" not in overrides and rows["depth"].median() > _DEEPEST:
        raise InputError(f"most depths are over {_DEEPEST:g} km; if they are in metres, head the column depth (m)")
    if "rate" in table.unreadable and rows["rate"].isna().all():  # words such as "high" are no annual rates
        warn_of_unused([table.headers["rate"]])
        del table.unreadable["rate"]
    if "event_type" in rows:
        rows = rows[are_earthquakes(rows["event_type"].tolist())]

    columns = {str(name): rows[name].tolist() for name in rows}
    lines, stated, used, types = rows.index.tolist(), set[str](), {"event_type"}, []
    in_use = cache(lambda names: _in_use(dict.fromkeys(names), table))
    for position in range(len(lines)):
        cells = _cells(columns, position)
        stated |= cells.keys()
        used |= in_use(tuple(cells))
        types.append(_magnitude_type(cells, table))
    warn_of_unused(header for name, header in table.headers.items() if name in stated - used)
    if columns.keys() & {"id", "place"}:
        by_line = {line: _cells(columns, position) for position, line in enumerate(lines)}
        _name_by_place(by_line)
        columns["name"] = [cells["name"] or "" for cells in by_line.values()]
    columns["magnitude_type"] = types

    def read(position: int) -> Rupture:
        """A row's cells are put together only now, since those of an event set would fill the memory."""
        cells = {"magnitude_type": ""} | _cells(columns, position)
        return _rupture(table, lines[position], cells, inputs, overrides)

    return (Listing(f"line {line}", partial(read, position), types[position]) for position, line in enumerate(lines))


def _cells(columns: dict[str, list[Any]], position: int) -> Keys:
    """A row's cells that are neither blank nor NaN."""
    return {name: cell for name, cells in columns.items() if (cell := cells[position]) != "" and cell == cell}


def _planes(cells: Keys) -> list[dict[str, float]]:
    """The nodal planes of which a row has all three angles."""
    whole = (k for k in "12" if all(angle + k in cells for angle in _PLANE))
    return [{angle: cells[angle + k] for angle in _PLANE} for k in whole]


def _in_use(cells: Keys, table: Table) -> set[str]:
    """A row's columns, less those that only stand in for others which it has."""
    idle = set()
    if "name" in cells:
        idle |= {"id", "place"}
    if "magnitude" in cells or "ms" in cells:
        idle.add("other_magnitude")
    if "magnitude" not in cells or table.labels.get("magnitude", BARE_M) != BARE_M:
        idle.add("magnitude_type")
    if "rake" in cells:
        idle |= {"mechanism", "rake1", "rake2"}
    if not _planes(cells):
        idle |= {"strike1", "strike2", "dip1", "dip2"}
    return cells.keys() - idle


def _magnitude_type(cells: Keys, table: Table) -> str:
    """That of the magnitude which is taken. A header that names a type comes before a column of types."""
    if "magnitude" in cells:
        label = table.labels.get("magnitude", "")
        return cells.get("magnitude_type", label) if label in ("", BARE_M) else label
    return "Ms" if "ms" in cells else table.labels.get("other_magnitude", "") * ("other_magnitude" in cells)


def _name_by_place(every: dict[Any, Keys]) -> None:
    """Where earthquakes with no id share a place, as aftershocks do, their times or their lines tell them apart."""
    unnamed = {line: cells for line, cells in every.items() if "name" not in cells}
    for marks in (("id",), ("id", "time"), ("id", "line")):
        for line, cells in unnamed.items():
            known = cells | {"line": f"line {line}"} if "place" in cells else {"id": cells.get("id")}
            cells["name"] = event_name(cells.get("place"), next(filter(None, map(known.get, marks)), None))
        repeated = pd.Series([cells["name"] for cells in unnamed.values()], dtype=object).duplicated(keep=False)
        unnamed = {line: cells for (line, cells), is_repeated in zip(unnamed.items(), repeated) if is_repeated}


def _rupture(table: Table, line: Any, cells: Keys, inputs: tuple[Input, ...], overrides: Keys) -> Rupture:
    for name, words in table.unreadable.items():
        if line in words.index and name not in overrides:
            raise InputError(f"{table.headers[name].strip()} {words[line]!r:.40} is not a number")
    keys = {key: _value(key, cell) for key, cell in cells.items() if key in KEYS}
    keys["time"] = _time(cells, table.labels.get("time") or table.labels.get("date", ""))
    keys = _mechanism_keys(cells, overrides.get("strike", cells.get("strike"))) | keys

    kind, magnitude = cells["magnitude_type"], cells.get("magnitude", cells.get("other_magnitude"))
    if magnitude_family(kind) == "Ms" and "magnitude" in keys:
        keys["ms"] = keys.pop("magnitude")
    elif kind and magnitude_family(kind) not in ("Mw", "Ms") and "magnitude" not in overrides:
        keys["magnitude"] = magnitude
        warn(f"there is no moment magnitude, so {kind} {magnitude:g} is taken as one")
    return rupture_of(keys, inputs, overrides)


def _mechanism_keys(cells: Keys, strike: float | None) -> Keys:
    if planes := _planes(cells):
        return fault_keys(planes, strike)
    if "rake1" in cells or "rake2" in cells:
        return {"rake": cells.get("rake1", cells.get("rake2"))}
    if "mechanism" not in cells or "rake" in cells:
        return {}
    if (rake := _mechanism(cells["mechanism"])) is None:
        raise unknown("mechanism", cells["mechanism"].lower().replace(" ", "-"), MECHANISM_RAKES)
    return {"rake": rake}


def _time(cells: Keys, zone: str) -> str | None:
    """From one column, or from a date and the time of day. `zone` is what their headers state."""
    text = cells.get("time", cells.get("date"))
    if text is None:
        return None
    if "date" in cells and re.match(r"\d\d?:", text):
        text = f"{cells['date']} {text}"
    text = re.sub(r"(?<=[-/ ])(\d)(?!\d)", r"0\1", text)  # Excel saves 2022/9/5 8:52
    try:
        time = checked_time(re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", text))
    except InputError:  # no result needs it
        warn("a time that is not in ISO 8601 is left out")
        return None
    return time + zone if re.search(r"T[\d:]+$", time) else time


def _value(key: str, cell: Any) -> Any:
    """What a cell of text stands for."""
    if key in ("trace", "strands") or (key == "dip_direction" and not cell.isalpha()):
        try:
            return json.loads(cell)
        except (ValueError, RecursionError):
            raise InputError(f"{key} {cell!r:.40} is not understood; write it as in a rupture file") from None
    return cell
