"""Finding a table's header line and separator, and what its columns are."""

import csv
import re
from dataclasses import dataclass

from ...errors import InputError
from .columns import ColumnSet, Match

_SEPARATORS = (",", "\t", ";", "|", " ")
_HEADER_WITHIN = 100  # lines
_NUMBER = re.compile(r"\s*[-+]?\d*[.,]?\d+(?:[eE][-+]?\d+)?\s*")


@dataclass(frozen=True)
class TableLayout:
    separator: str
    headers: list[str]
    matches: dict[int, Match]
    """The columns that are read, by their places."""
    line: int  # of the header, from 1
    offset: int  # of the first character after it

    @property
    def columns(self) -> dict[str, int]:
        return {match.column.name: place for place, match in self.matches.items()}


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.findall(r'"[^"]*"|\S+(?: +[(\[][^)\]]*[)\]])?', line)
    return next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True), [])


def layout_without_header(text: str, columns: ColumnSet) -> TableLayout | None:
    """The layout of a table whose first line is at least two numbers, if its reader takes such tables."""
    start = re.match(r"(?:[ \t,;]*(?:#.*)?\n)*", text)
    offset = start.end() if start else 0
    line = text[offset : offset + 1000].partition("\n")[0].rstrip(",;\t ")
    for separator in (";", "\t", ",", " "):
        cells = [cell.strip('"') for cell in _cells(line, separator)]
        if 2 <= len(cells) <= len(columns.unheaded) and all(_NUMBER.fullmatch(cell) for cell in cells):
            headers = list(columns.unheaded[: len(cells)])
            return TableLayout(separator, headers, columns.among(headers), text.count("\n", 0, offset), offset)
    return None


def find_layout(text: str, columns: ColumnSet) -> TableLayout:
    """The header is the first line that names all the required columns."""
    offset, nearest = 0, (0, 0, list(columns.required))
    best, best_share = None, 0.0
    for line_number in range(1, _HEADER_WITHIN + 1):
        end = text.find("\n", offset) + 1 or len(text)
        line, offset = text[offset:end].rstrip("\n"), end
        if best and re.search(r"\d", line) and not any(map(columns.match, re.split(r"[,;\t| ]", line))):
            break
        for separator in _SEPARATORS:
            headers = _cells(line.lstrip("# ") if separator == " " else line, separator)
            matches = columns.among(headers)
            names = {match.column.name for match in matches.values()}
            missing = [name for name in columns.required if name not in names]
            if missing or not matches:
                nearest = max(nearest, (len(matches), -line_number, missing))
                continue
            # A title can name the columns too, so a header with more of them, before any row, takes its place.
            if (share := len(matches) / len(headers)) >= best_share:
                best, best_share = TableLayout(separator, headers, matches, line_number, offset), share
            break
    if best is None:
        if not nearest[0]:
            raise InputError(f"found no header line; it must name the columns {', '.join(columns.required)}")
        raise InputError(f"line {-nearest[1]}: the column {', '.join(map(repr, nearest[2]))} is missing")
    return TableLayout(best.separator, best.headers, _best_of_each(best), best.line, best.offset)


def _best_of_each(layout: TableLayout) -> dict[int, Match]:
    chosen: dict[str, tuple[int, Match]] = {}
    for place, match in sorted(layout.matches.items(), key=lambda item: (item[1].column.name, item[1].rank)):
        first_place, first = chosen.setdefault(match.column.name, (place, match))
        if first_place != place and (first.rank, first.labels) == (match.rank, match.labels):
            raise InputError(f"line {layout.line}: two columns are headed {layout.headers[place].strip()!r}")
    return dict(chosen.values())
