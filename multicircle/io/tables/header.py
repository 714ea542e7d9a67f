"""Finding a table's header line and separator, and what its columns are."""

import csv
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

from ...errors import InputError

ALIASES = {
    "lon": (
        "longitude",
        "long",
        "lng",
        "x",
        "sitelon",
        "stlongitude",
        "stationlongitude",
        "stationlon",
        "经度",
        "东经",
    ),
    "lat": ("latitude", "y", "sitelat", "stlatitude", "stationlatitude", "stationlat", "纬度", "北纬"),
    "vs30": ("vs30ms", "vs30mps", "vs30msec", "剪切波速"),
    "z1pt0": ("z1p0", "z1.0", "z1"),
    "z2pt5": ("z2.5",),
    "vs30measured": ("vs30type",),
    "name": (
        "sitename",
        "stationname",
        "station",
        "site",
        "customsiteid",
        "siteid",
        "id",
        "名称",
        "站名",
        "台站",
        "地名",
    ),
}
"""Other headers for a column, as `header_key` spells them, best first."""

Recogniser = Callable[[str], tuple[str, int] | None]
"""A function from a header to the column it names and its rank, 0 being the best; None for a column of no interest."""

_SEPARATORS = (",", "\t", ";", "|", " ")
_HEADER_WITHIN = 100  # lines
_BRACKETS = re.compile(r"[(\[].*?[)\]]")
_UNIT_SUFFIX = re.compile(r"[\s_]+((?:km|cm|m|ft|f)(?:/s|ps)|km|m|ft|mi|deg|hz)$", re.IGNORECASE)
_NUMBER = re.compile(r"\s*[-+]?\d*[.,]?\d+(?:[eE][-+]?\d+)?\s*")


def header_key(header: str) -> str:
    """A header without its case, spaces, punctuation and bracketed unit."""
    return re.sub(r"[\W_]+", "", _BRACKETS.sub("", unicodedata.normalize("NFKC", header))).lower()


def stated_unit(header: str) -> str:
    """What a header has in brackets or as a last word, as in "Rjb (m)" or "Rjb_km"."""
    header = unicodedata.normalize("NFKC", header).strip('" ')
    if bracketed := _BRACKETS.findall(header):
        return bracketed[-1][1:-1].strip()
    suffix = _UNIT_SUFFIX.search(header)
    return suffix[1] if suffix else ""


def recogniser(names: Iterable[str], aliases: dict[str, tuple[str, ...]] = ALIASES) -> Recogniser:
    known = {
        header_key(header): (name, rank) for name in names for rank, header in enumerate((name, *aliases.get(name, ())))
    }
    return lambda header: known.get(header_key(header)) or known.get(header_key(_UNIT_SUFFIX.sub("", header.strip())))


@dataclass(frozen=True)
class TableLayout:
    separator: str
    headers: list[str]
    columns: dict[str, int]
    line: int  # of the header, from 1
    offset: int  # of the first character after it


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.findall(r'"[^"]*"|\S+(?: +[(\[][^)\]]*[)\]])?', line)
    return next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])


def layout_without_header(text: str, names: tuple[str, ...]) -> TableLayout | None:
    """The layout of a table whose first line is numbers. Its columns are the first so many of `names`, at least two."""
    start = re.match(r"(?:[ \t,;]*(?:#.*)?\n)*", text)
    offset = start.end() if start else 0
    line = text[offset : offset + 1000].partition("\n")[0].rstrip(",;\t ")
    for separator in (";", "\t", ",", " "):
        cells = [cell.strip('"') for cell in _cells(line, separator)]
        if 2 <= len(cells) <= len(names) and all(_NUMBER.fullmatch(cell) for cell in cells):
            headers = list(names[: len(cells)])
            columns = {name: index for index, name in enumerate(headers)}
            return TableLayout(separator, headers, columns, text.count("\n", 0, offset), offset)
    return None


def find_layout(text: str, recognise: Recogniser, required: Collection[str]) -> TableLayout:
    offset, nearest = 0, (0, 0, list(required))
    candidate = None
    for line_number in range(1, _HEADER_WITHIN + 1):
        end = text.find("\n", offset) + 1 or len(text)
        line, offset = text[offset:end].rstrip("\n"), end
        if candidate and re.search(r"\d", line) and not any(map(recognise, re.split(r"[,;\t| ]", line))):
            break
        for separator in _SEPARATORS:
            headers = _cells(line.lstrip("# ") if separator == " " else line, separator)
            named = [(each, index) for index, header in enumerate(headers) if (each := recognise(header.strip('" ')))]
            missing = [name for name in required if all(name != each[0] for each, _ in named)]
            # A title can name the columns too, so a header with more of them, before any row, takes its place.
            if not missing and named and (candidate is None or len(named) / len(headers) >= candidate[0]):
                candidate = (len(named) / len(headers), separator, headers, named, line_number, offset)
            if not missing and named:
                break
            nearest = max(nearest, (len(named), -line_number, missing))
    if candidate is None:
        if not nearest[0]:
            raise InputError(f"found no header line; it must name the columns {', '.join(required)}")
        raise InputError(f"line {-nearest[1]}: the column {', '.join(map(repr, nearest[2]))} is missing")
    _, separator, headers, named, line_number, offset = candidate
    columns: dict[str, int] = {}
    for (name, rank), index in sorted(named):
        if name in columns and recognise(headers[columns[name]].strip('" ')) == (name, rank):
            raise InputError(f"line {line_number}: two columns are headed {headers[index].strip()!r}")
        columns.setdefault(name, index)
    return TableLayout(separator, headers, columns, line_number, offset)
