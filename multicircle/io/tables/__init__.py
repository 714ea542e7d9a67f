"""The one reader of users' tables (sites, stations, flatfiles, coefficients)."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from ... import units
from ...errors import InputError, warn
from ...provenance import FilePath
from ..text import TABLE_BYTES, decode, read_bytes
from .geodata import with_lon_and_lat
from .header import Recogniser, find_layout, header_key, layout_without_header, stated_unit
from .rows import read_rows
from .workbook import sheets_as_text

_TOTALS = ("total", "totals", "sum", "grandtotal", "合计", "总计")


@dataclass(frozen=True)
class Table:
    rows: pd.DataFrame
    """The recognised columns, indexed by line number. Numbers are float64 with NaN for blanks; text is as typed."""
    headers: dict[str, str]
    """Each column's header, as typed."""
    all_headers: frozenset[str] = frozenset()
    """The headers of all columns, recognised or not, as `header_key` spells them."""
    others: Sequence[tuple[str, pd.Series]] = ()
    """The columns that are not recognised, as text, with their headers."""

    unreadable: Mapping[str, pd.Series] = field(default_factory=dict)
    """The cells that should be numbers and are words, by column and line. They are NaN in `rows`."""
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

    def convert(self, name: str, unit: str) -> None:
        """Bring a column, if there is one, from any unit that its header states to `unit`."""
        stated = stated_unit(self.headers.get(name, ""))
        if not stated:
            return
        if factor := units.factor(stated, unit):
            self.rows[name] *= factor
        elif units.is_known(stated):
            raise InputError(
                f"the column {self.headers[name].strip()!r} is in {stated}, which cannot be turned into {unit}"
            )
        elif stated.lower() != unit.lower():
            warn(
                f"{stated!r} in the header {self.headers[name].strip()!r} is not a unit that we know; {unit} is assumed"
            )


def _no_number(header: str, cells: pd.Series, row: pd.Series) -> str:
    return f"{header} {cells[row.name]!r:.40} is not a number"


def read_table(
    source: FilePath | pd.DataFrame,
    recognise: Recogniser,
    required: Collection[str],
    text: Collection[str] = (),
    unheaded: tuple[str, ...] = (),
) -> Table:
    """Read the columns that `recognise` knows. The header is the first line that names all the `required` ones.

    A file of numbers with no header has the columns `unheaded`, if that is given.
    """
    if isinstance(source, pd.DataFrame):
        source = with_lon_and_lat(source)
        named = (
            source.reset_index() if any(source.index.names) and not set(source.index.names) & set(source) else source
        )
        return _parse_table({"": named.to_csv(index=False, lineterminator="\n")}, recognise, required, text, ())
    data = read_bytes(source, TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old Excel file; save it as .xlsx or CSV")
    sheets = sheets_as_text(data) if data.startswith(b"PK\x03\x04") else {"": decode(data)}
    return _parse_table(sheets, recognise, required, text, unheaded)


def _parse_table(
    sheets: dict[str, str],
    recognise: Recogniser,
    required: Collection[str],
    text: Collection[str],
    unheaded: tuple[str, ...],
) -> Table:
    """The table in the one sheet, of delimited text, that has it."""
    found, errors = {}, []
    for sheet, content in sheets.items():
        try:
            found[sheet] = layout_without_header(content, unheaded) or find_layout(content, recognise, required)
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    if len(found) > 1:
        raise InputError(f"several sheets have such a table ({', '.join(found)}); keep one")
    ((sheet, layout),) = found.items()
    rows, others, unreadable = read_rows(sheets[sheet][layout.offset :].encode(), layout, text)
    if rows.empty:
        raise InputError("there are no rows under the header")
    if any(header_key(rows[name].iloc[-1]) in _TOTALS for name in text if name in rows):
        raise InputError(f"line {rows.index[-1]} looks like a row of totals; remove it")
    for header in layout.headers if recognise("vs30") and "vs30" not in rows else ():
        if re.search("vs30(?!measured)", header_key(header)) and not any(
            name.startswith("vs30_") for name in rows
        ):  # or every site would silently be rock
            warn(f"the column {header.strip()!r} is not used; if it holds Vs30 in m/s, head it vs30")
    return Table(
        rows,
        {name: layout.headers[index] for name, index in layout.columns.items()},
        frozenset(map(header_key, layout.headers)),
        [(layout.headers[place].strip('" '), others[place]) for place in others],
        unreadable,
    )
