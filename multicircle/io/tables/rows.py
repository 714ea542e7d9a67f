"""The rows under a header: numbers with either decimal mark, and text as typed."""

import io
import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import InputError
from .header import TableLayout

_MISSING = ("", "NA", "N/A", "n/a", "na", "NaN", "nan", "NAN", "null", "NULL", "None", "#N/A", "-")
_SPREADSHEET_ERROR = r"#(N/A|VALUE!|REF!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!)\s*"  # a cell, though it starts like a comment
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")


class Rows(NamedTuple):
    recognised: pd.DataFrame
    others: pd.DataFrame
    """The columns that are not recognised, by their place in the file."""
    unreadable: dict[str, pd.Series]
    """The cells that should be numbers and are words, by column and line. They are NaN in `recognised`."""


def read_rows(body: bytes, layout: TableLayout) -> Rows:
    """The cells of a table's body.

    Clean numbers are parsed by pandas in one pass. Anything else is read as text, and looked at cell by cell.
    """
    text = [match.column.name for match in layout.matches.values() if match.column.quantity.is_text]
    numeric = [index for name, index in layout.columns.items() if name not in text]
    rows, words_by_place = _clean_rows(body, layout, numeric), dict[Hashable, pd.Series]()
    if rows is None:
        rows = _without_asides(_parse(body, layout, [], "."), layout, numeric)
        rows[numeric], words_by_place = _numbers(rows[numeric], layout)
    blank = rows[numeric].isna().all(axis=1)
    for cells in words_by_place.values():
        blank[cells.index] = False
    if blank.any():
        words = rows[blank].drop(columns=numeric).astype(object).fillna("").astype(str).agg("".join, axis=1).str.strip()
        rows = rows.drop(words.index[(words == "") | words.str.startswith("#")])
    width = len(layout.headers)
    beyond = rows[width].notna()
    if beyond.any() and (beyond := rows.loc[beyond, width].astype(str).str.strip() != "").any():
        raise _too_many(int(beyond.idxmax()), width)
    if layout.separator == " " and (short := rows[width - 1].isna() | (rows[width - 1] == "")).any():
        raise InputError(f"line {short.idxmax()}: fewer values than the header's {width}; write NaN for a blank")
    padded = text if _may_be_padded(body, layout) else ()
    columns = {name: _trimmed(rows[index]) if name in padded else rows[index] for name, index in layout.columns.items()}
    unreadable = {name: words_by_place[index] for name, index in layout.columns.items() if index in words_by_place}
    return Rows(pd.DataFrame(columns, copy=False), rows.drop(columns=[*layout.columns.values(), width]), unreadable)


def _clean_rows(body: bytes, layout: TableLayout, numeric: list[int]) -> pd.DataFrame | None:
    start = body[:2000]
    comma = layout.separator != "," and re.search(rb"\d,(\d\d?|\d{4,})\b", start) and not re.search(rb"\d\.\d", body)
    try:
        rows = _parse(body, layout, numeric, "," if comma else ".")
    except ValueError:
        return None
    # pandas takes inf for a number, and a column of True and False too.
    truths = re.search(rb"(?i)true|false", start) and rows[numeric].isin([0, 1, np.nan]).all().any()
    return None if truths or np.isinf(rows[numeric]).any(axis=None) else rows


def _may_be_padded(body: bytes, layout: TableLayout) -> bool:
    """Whether any cell could have blanks round it. Asking this of the bytes is far quicker than trimming each cell."""
    return not body.isascii() or any(mark.encode() in body for mark in ' \t"' if mark != layout.separator)


def _trimmed(column: pd.Series) -> pd.Series:
    return pd.Series(np.fromiter(map(str.strip, column.to_numpy()), object, len(column)), column.index, dtype=object)


def _parse(body: bytes, layout: TableLayout, numeric: list[int], decimal: str) -> pd.DataFrame:
    """One column more than the header has, to catch rows that overflow."""
    width = len(layout.headers)
    try:
        rows = pd.read_csv(
            # pandas takes the width from the first row, so that one is ours.
            io.BytesIO(layout.separator.encode().join([b'""'] * (width + 1)) + b"\n" + body),
            sep=r"\s+" if layout.separator == " " else layout.separator,
            header=None,
            dtype=dict.fromkeys(range(width), object) | dict.fromkeys(numeric, float) | {width: "category"},
            keep_default_na=False,
            na_values=dict.fromkeys(numeric, _MISSING) | {width: [""]},
            skip_blank_lines=False,
            skipinitialspace=layout.separator != "\t" and b" " in body,
            decimal=decimal,
        )
    except pd.errors.ParserError as error:
        if match := re.search(r"fields in line (\d+)", str(error)):
            raise _too_many(layout.line + int(match[1]) - 1, width) from None
        raise InputError("a quotation mark is never closed") from None
    rows.index = pd.RangeIndex(layout.line, layout.line + len(rows))
    return rows.iloc[1:]


def _too_many(line: int, width: int) -> InputError:
    return InputError(
        f"line {line}: more values than the header's {width}; "
        "is there a separator inside a name, or inside a number as in 1,234?"
    )


def _without_asides(rows: pd.DataFrame, layout: TableLayout, numeric: list[int]) -> pd.DataFrame:
    """Drop comment lines, and repeats of the header where files were joined."""
    repeated = (rows[numeric] == [layout.headers[index] for index in numeric]).all(axis=1)
    numberless = ~rows[numeric].apply(lambda column: column.str.fullmatch(r"[-+.,\d\s]*\d\s*")).any(axis=1)
    is_marked = rows[0].str.startswith("#") & ~rows[0].str.fullmatch(_SPREADSHEET_ERROR)
    return rows[~(repeated | (is_marked & (numberless | (0 in numeric))))].copy()


def _numbers(cells: pd.DataFrame, layout: TableLayout) -> tuple[pd.DataFrame, dict[Hashable, pd.Series]]:
    """Numbers from text, and the cells that are no numbers at all.

    The decimal mark is the one that the file uses where it cannot be a thousands mark.
    """
    cells = cells.apply(lambda column: column.str.normalize("NFKC").str.strip(" °'").str.replace("\u2212", "-"))
    # In 1,200.5, 1.200,5 and 1 200 the thousands marks are plain to see.
    cells = cells.replace(r"^([-+]?\d{1,3})(?:,(?=\d{3}\.\d)|\.(?=\d{3},\d)| (?=\d{3}\b))", r"\1", regex=True)
    position = [index for name, index in layout.columns.items() if name in ("lon", "lat")]
    certain = cells.apply(lambda column: column if column.name in position else column[~column.str.fullmatch(_GROUPED)])
    uses = {
        mark: certain.apply(lambda c, m=mark: c.str.contains(m, regex=False, na=False)).sum().sum() for mark in ",."
    }
    decimal, other = (",", ".") if uses[","] > uses["."] else (".", ",")
    numbers, words = {}, {}
    for index, column in cells.items():
        values = pd.to_numeric(column.str.replace(decimal, "."), errors="coerce").astype(float)
        bad = (~np.isfinite(values) & ~column.isin(_MISSING)) | column.str.contains(other, regex=False)
        for line, cell in column[bad].items():
            if _GROUPED.fullmatch(cell):
                cause = f"is ambiguous: write {cell.replace(other, '')} or {cell.replace(other, decimal)}"
            elif other in cell and re.fullmatch(r"[-+]?\d*[.,]\d+", cell):
                cause = f"has another decimal mark than the rest of the file, which uses {decimal!r}"
            else:
                continue
            raise InputError(f"line {line}: {layout.headers[int(str(index))].strip()} {cell!r:.40} {cause}")
        numbers[index] = values.mask(bad)
        if bad.any():
            words[index] = column[bad]
    return pd.DataFrame(numbers, index=cells.index), words
