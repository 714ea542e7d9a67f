"""The one reader of users' tables (sites, stations, flatfiles, coefficients)."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError, warn
from ..output import FilePath
from ..text import TABLE_BYTES, decode, read_bytes
from .header import Recogniser, find_layout, header_key
from .rows import read_rows
from .workbook import sheets_as_text

_TOTALS = ("total", "totals", "sum", "grandtotal", "合计", "总计")


@dataclass(frozen=True)
class Table:
    rows: pd.DataFrame
    """The recognised columns, indexed by line number. Numbers are float64 with NaN for blanks; text is as typed."""
    headers: dict[str, str]
    """Each column's header, as typed."""

    def refuse(self, bad: np.ndarray | pd.Series, problem: Callable[[pd.Series], str]) -> None:
        """Raise for the first row that is `bad`, if any."""
        if np.any(bad):
            row = self.rows.iloc[int(np.argmax(bad))]
            raise InputError(f"line {row.name}: {problem(row)}")

    def require(self, *names: str) -> None:
        """Every row must have a value in these columns."""
        for name in names:
            if name not in self.rows:
                raise InputError(f"the column {name!r} is missing")
            column = self.rows[name]
            self.refuse(column == "" if column.dtype == object else column.isna(), lambda _: f"{name} is blank")


def read_table(path: FilePath, recognise: Recogniser, required: Collection[str], text: Collection[str] = ()) -> Table:
    """Read the columns that `recognise` knows. The header is the first line that names all the `required` ones."""
    data = read_bytes(path, TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old Excel file; save it as .xlsx or CSV")
    sheets = sheets_as_text(data) if data.startswith(b"PK\x03\x04") else {"": decode(data)}
    return parse_table(sheets, recognise, required, text)


def parse_table(
    sheets: dict[str, str], recognise: Recogniser, required: Collection[str], text: Collection[str]
) -> Table:
    """The table in the one sheet, of delimited text, that has it."""
    found, errors = {}, []
    for sheet, content in sheets.items():
        try:
            found[sheet] = find_layout(content, recognise, required)
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    if len(found) > 1:
        raise InputError(f"several sheets have such a table ({', '.join(found)}); keep one")
    ((sheet, layout),) = found.items()
    rows = read_rows(sheets[sheet][layout.offset :].encode(), layout, text)
    if rows.empty:
        raise InputError("there are no rows under the header")
    if any(header_key(rows[name].iloc[-1]) in _TOTALS for name in text if name in rows):
        raise InputError(f"line {rows.index[-1]} looks like a row of totals; remove it")
    for header in layout.headers if recognise("vs30") and "vs30" not in rows else ():
        if re.search("vs30(?!measured)", header_key(header)):  # or every site would silently be rock
            warn(f"the column {header.strip()!r} is not used; if it holds Vs30 in m/s, head it vs30")
    return Table(rows, {name: layout.headers[index] for name, index in layout.columns.items()})
