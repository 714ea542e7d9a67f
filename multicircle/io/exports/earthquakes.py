"""A list of earthquakes as a table that `read_ruptures` reads back."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from ...errors import InputError
from ...sources.rupture import KEYS, MAGNITUDE_FROM, Rupture
from ..output import check_room, replacing
from .spreadsheets import write_table

_FIRST = ("name", "source", "rate", "magnitude", "ms", "lon", "lat", "depth", "strike", "dip", "rake", "setting")
_LINES = ("trace", "strands")
_ROWS_AT_ONCE, _BYTES_PER_ROW = 20_000, 100
_EXCEL_CELL = 32_767  # letters


def write_earthquakes(ruptures: Sequence[Rupture], path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"a list of earthquakes is written as a table; end {path} in .csv or .xlsx")
    if not ruptures:
        raise InputError("the list has no earthquakes")
    stated = {key for rupture in ruptures for key in _keys(rupture)}
    columns = [*_FIRST, *(key for key in KEYS if key not in (*_FIRST, *_LINES)), *_LINES]
    parts = _parts(ruptures, [key for key in columns if key in stated], is_workbook=path.suffix.lower() == ".xlsx")
    with replacing(path, {file.path for rupture in ruptures for file in rupture.inputs}) as temporary:
        check_room(path, _BYTES_PER_ROW * len(ruptures), f"{len(ruptures):,} earthquakes")
        write_table(parts, temporary, path.suffix, len(ruptures))


def _keys(rupture: Rupture) -> dict[str, object]:
    """A magnitude that is only Ms stays so."""
    keys = rupture.to_dict()
    if MAGNITUDE_FROM in rupture.assumptions:
        del keys["magnitude"]
    return keys


def _parts(ruptures: Sequence[Rupture], columns: list[str], *, is_workbook: bool) -> Iterator[pd.DataFrame]:
    """The cells are objects, so that numbers keep all their digits."""
    for start in range(0, len(ruptures), _ROWS_AT_ONCE):
        rows = [_keys(rupture) for rupture in ruptures[start : start + _ROWS_AT_ONCE]]
        for row in rows:
            row |= {key: json.dumps(row[key], separators=(",", ":")) for key in _LINES if key in row}
        if is_workbook and any(len(str(row.get(key))) > _EXCEL_CELL for row in rows for key in _LINES):
            raise InputError("a rupture has too many points for a cell of Excel; write the table as .csv")
        yield pd.DataFrame([[row.get(key) for key in columns] for row in rows], columns=columns, dtype=object)
