"""Tables that we write: CSV that Excel opens as it should, and .xlsx."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import InputError
from ...views.layers import Layer

_ROWS_AT_ONCE = 100_000
_EXCEL_ROWS = 1_048_575


def site_rows(cube: xr.Dataset, layers: list[Layer]) -> Iterator[pd.DataFrame]:
    """A row per site and a column per layer, in parts."""
    gridded = "site" not in cube.dims
    dim, step = ("lat", max(1, _ROWS_AT_ONCE // cube.sizes["lon"])) if gridded else ("site", _ROWS_AT_ONCE)
    for start in range(0, cube.sizes[dim], step):
        part = {dim: slice(start, start + step)}
        lon, lat = cube.isel(part)["lon"].values, cube["lat"].isel(part).values
        lon, lat = np.meshgrid(lon, lat) if gridded else (lon, lat)
        columns = {"name": cube["name"].isel(part).values} if "name" in cube.coords else {}
        columns |= {"lon": lon.ravel(), "lat": lat.ravel()}
        for layer in layers:
            header = f"{layer.label} ({layer.unit})" if layer.unit else layer.label
            columns[header] = layer.values.isel(part).values.ravel()
        yield pd.DataFrame(columns)


def write_table(parts: Iterable[pd.DataFrame], path: Path, suffix: str, rows: int) -> None:
    if suffix.lower() == ".xlsx":
        write_xlsx(parts, path, rows)
    else:
        write_csv(parts, path)


def write_csv(parts: Iterable[pd.DataFrame], path: Path) -> None:
    """UTF-8 with a byte-order mark, without which Excel garbles Chinese. Text that a spreadsheet would run as a
    formula gets an apostrophe in front. Positions keep all their digits."""
    with open(path, "w", encoding="utf-8-sig", newline="") as file:
        for index, part in enumerate(parts):
            text = (name for name in part if part[name].dtype.kind not in "fiub")
            safe = {name: part[name].str.replace(r"^(?=\s*[=+\-@]|[\t\r])", "'", regex=True) for name in text}
            safe |= {name: part[name].astype(object) for name in ("lon", "lat") if name in part}
            part.assign(**safe).to_csv(file, index=False, header=not index, float_format="%.7g", lineterminator="\r\n")


def write_xlsx(parts: Iterable[pd.DataFrame], path: Path, rows: int) -> None:
    """Here text is typed as text, so 007 and =1+1 show just as they are."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if rows > _EXCEL_ROWS:
        raise InputError(f"{rows:,} sites do not fit in an Excel sheet, which holds {_EXCEL_ROWS:,}")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("sites")

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return None if value != value else value
        typed = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
        typed.data_type = "s"
        return typed

    for index, part in enumerate(parts):
        if index == 0:
            sheet.append([cell(name) for name in part.columns])
        for row in part.itertuples(index=False):
            sheet.append([cell(value) for value in row])
    book.save(path)
