"""The one reader of users' tables: sites, stations, flatfiles, felt reports, earthquakes and coefficients.

It accounts for everything in a header. What one states is honoured or refused, and a column that is not used is named.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from ...errors import InputError, listed, warn
from ...provenance import FilePath
from ..text import TABLE_BYTES, decode, read_bytes
from .columns import ColumnSet, KnownFormat, Match, header_key
from .geodata import with_lon_and_lat
from .header import TableLayout, find_layout, layout_without_header
from .quantities import TEXT, Statement, statement
from .rows import read_rows
from .workbook import sheets_as_text

MISSING_MARKS = (-888, -999, -9999, -99999, -999999)
_TOTALS = ("total", "totals", "sum", "grandtotal", "合计", "总计")
_MOST_NAMED = 12  # of the columns that are not used


@dataclass(frozen=True)
class Table:
    rows: pd.DataFrame
    """The recognised columns, indexed by line number. Numbers are float64 in our units, and NaN where they are blank or
    a mark such as -999. Text is as typed."""
    headers: dict[str, str]
    """Each column's header, as typed."""
    matches: dict[str, Match]
    labels: dict[str, str]
    """The type of magnitude, the scale or the time zone that a header states, by column."""
    format: KnownFormat | None
    others: Sequence[tuple[str, pd.Series]]
    """The columns that are not recognised, as text, with their headers."""
    unreadable: dict[str, pd.Series]
    """The cells that should be numbers and are words, by column and line. They are NaN in `rows`."""
    unusable: dict[str, str] = field(default_factory=dict)
    """Why the header of a column that is not always needed cannot be honoured. Such a column is among the `others`."""
    faults: dict[int, str] | None = None
    """If this is a dict, refused rows are noted in it by their line, and no error is raised."""

    def refuse(self, bad: np.ndarray | pd.Series, problem: Callable[[pd.Series], str]) -> None:
        """Raise for the first row that is `bad`, if any; or note them all in `faults`."""
        for index in np.flatnonzero(bad):
            row = self.rows.iloc[index]
            if self.faults is None:
                raise InputError(f"line {row.name}: {problem(row)}")
            self.faults.setdefault(self.rows.index[index], problem(row))

    def require_numbers(self, *names: str) -> None:
        """Refuse the rows that hold a word in any of these columns."""
        for name in (name for name in names if name in self.unreadable):
            cells, header = self.unreadable[name], self.headers[name].strip()
            self.refuse(self.rows.index.isin(cells.index), partial(_no_number, header, cells))

    def require(self, *names: str) -> None:
        """Every row must have a value in these columns."""
        for name in names:
            if name not in self.rows:
                raise InputError(f"the column {name!r} is missing")
            self.require_numbers(name)
            column = self.rows[name]
            self.refuse(column == "" if column.dtype == object else column.isna(), lambda _: f"{name} is blank")  # noqa: B023


def _no_number(header: str, cells: pd.Series, row: pd.Series) -> str:
    return f"{header} {cells[row.name]!r:.40} is not a number"


def warn_of_unused(headers: Iterable[str]) -> None:
    if names := [header.strip("# ") for header in headers]:
        warn(f"these columns are not used: {listed(names, _MOST_NAMED)}")


def read_table(source: FilePath | pd.DataFrame, columns: ColumnSet) -> Table:
    text, layout = _only_table(source, columns)
    layout, statements, unusable = _honoured(layout, columns)
    rows, others, unreadable = read_rows(text[layout.offset :].encode(), layout)
    if rows.empty:
        raise InputError("there are no rows under the header")
    matches = {match.column.name: match for match in layout.matches.values()}
    for name, match in matches.items():
        if match.column.quantity.is_text and header_key(rows[name].iloc[-1]) in _TOTALS:
            raise InputError(f"line {rows.index[-1]} looks like a row of totals; remove it")

    headers = {name: layout.headers[place] for name, place in layout.columns.items()}
    for name, place in _known_by_cells(others, layout, columns).items():
        rows[name], headers[name] = others.pop(place).fillna("").str.strip(), layout.headers[place]
    table = Table(
        rows,
        headers,
        matches,
        {name: stated.label for name, stated in statements.items() if stated.label},
        columns.format_of(layout.headers),
        [(layout.headers[place].strip('" '), others[place]) for place in others],
        unreadable,
        unusable,
    )
    for name, match in matches.items():
        if not match.column.quantity.is_text:
            _convert(table, name, statements[name].factor)
    _name_others(table, columns)
    return table


def _only_table(source: FilePath | pd.DataFrame, columns: ColumnSet) -> tuple[str, TableLayout]:
    """The delimited text of the one sheet that has such a table."""
    sheets, layouts, errors = _sheets(source), {}, []
    for sheet, text in sheets.items():
        try:
            unheaded = None if isinstance(source, pd.DataFrame) else layout_without_header(text, columns)
            layouts[sheet] = unheaded or find_layout(text, columns)
        except InputError as error:
            errors.append(error)
    if not layouts:
        raise errors[0]
    if len(layouts) > 1:
        raise InputError(f"several sheets have such a table ({', '.join(layouts)}); keep one")
    ((sheet, layout),) = layouts.items()
    return sheets[sheet], layout


def _sheets(source: FilePath | pd.DataFrame) -> dict[str, str]:
    if isinstance(source, pd.DataFrame):
        source = with_lon_and_lat(source)
        has_index = any(source.index.names) and not set(source.index.names) & set(source)
        return {"": (source.reset_index() if has_index else source).to_csv(index=False, lineterminator="\n")}
    data = read_bytes(source, TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old Excel file; save it as .xlsx or CSV")
    return sheets_as_text(data) if data.startswith(b"PK\x03\x04") else {"": decode(data)}


def _honoured(layout: TableLayout, columns: ColumnSet) -> tuple[TableLayout, dict[str, Statement], dict[str, str]]:
    """The layout without the columns whose headers cannot be honoured; what the others state; and why those cannot."""
    kept, statements, unusable = {}, {}, {}
    for place, match in layout.matches.items():
        header, (name, quantity, *_) = layout.headers[place].strip('"# '), match.column
        try:
            statements[name] = statement(header, quantity, match.qualifiers)
        except InputError as error:
            if name in columns.required or (match.column.is_needed and quantity is not TEXT):
                raise
            unusable[name] = str(error)
            warn(f"{error}, so it is not read as {name}")
            continue
        kept[place] = match
        if quantity is not TEXT and (unknown := statements[name].unknown):
            warn(f"{unknown[0]!r} in the header {header!r} is not understood; {quantity.assumed} is assumed")
    return replace(layout, matches=kept), statements, unusable


def _known_by_cells(others: pd.DataFrame, layout: TableLayout, columns: ColumnSet) -> dict[str, int]:
    """The places of the columns with a common header, such as "type", whose cells tell what they are."""
    places: dict[str, int] = {}
    known = columns.format_of(layout.headers)
    for column, common in columns.by_cells:
        for place in set(others.columns) - set(places.values()):
            header = layout.headers[place]
            if column.name in layout.columns or header.strip('" ').lower() != common.header:
                continue
            counts = others[place].fillna("").str.strip().value_counts().drop("", errors="ignore")
            agreeing = sum(count for cell, count in counts.items() if common.cells and common.cells(str(cell)))
            if agreeing and 2 * agreeing >= counts.sum() and not (known and known.passes_over(header)):
                places[column.name] = place
    return places


def _convert(table: Table, name: str, factor: float) -> None:
    rows, header = table.rows, table.headers[name].strip()
    if rows[name].min() <= max(MISSING_MARKS):
        rows[name] = rows[name].mask(rows[name].isin(MISSING_MARKS))
    if factor < 0:
        table.refuse(rows[name] < 0, lambda _: f"a negative {header} is ambiguous")
    if factor != 1:
        rows[name] *= factor


def _name_others(table: Table, columns: ColumnSet) -> None:
    """Name the columns that hold anything and are not used, unless they are carried along or are a known format's."""
    unused = []
    for header, cells in table.others:
        if table.format and table.format.passes_over(header):
            continue
        hints = (hint for hint in columns.hints if table.rows.columns.intersection(list(hint.unless)).empty)
        if hint := next((hint for hint in hints if re.search(hint.pattern, header_key(header))), None):
            warn(f"the column {header!r} is not used; {hint.advice}")
        elif not columns.carries_others and cells.fillna("").str.strip().any():
            unused.append(header or "one with no header")
    warn_of_unused(unused)
