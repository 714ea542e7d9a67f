"""Tables that we write: CSV that Excel opens as it should, and .xlsx."""

import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import InputError
from ...grids.cube import CARRIED, PLAIN_NUMBER
from ...views.layers import Layer
from ...views.picks import event_label, events_of

_ROWS_AT_ONCE = 100_000
EXCEL_ROWS = 1_048_575
_FORMULA = r"^(?=\s*[=+\-@]|[\t\r])"


def site_rows(cube: xr.Dataset, layers: list[Layer]) -> Iterator[pd.DataFrame]:
    """A row per site and a column per layer, in parts."""
    gridded = "site" not in cube.dims
    dim, step = ("lat", max(1, _ROWS_AT_ONCE // cube.sizes["lon"])) if gridded else ("site", _ROWS_AT_ONCE)
    carried = {
        name: coordinate.attrs["long_name"] for name, coordinate in cube.coords.items() if str(name).startswith(CARRIED)
    }
    carried = dict(sorted(carried.items(), key=lambda pair: int(str(pair[0]).removeprefix(CARRIED))))
    numeric = {name for name in carried if all(map(PLAIN_NUMBER.fullmatch, cube[name].values))}
    winners = np.array([*(event_label(*event) for event in events_of(cube).items()), ""], object)  # -1 is none
    for start in range(0, cube.sizes[dim], step):
        part = {dim: slice(start, start + step)}
        lon, lat = cube.isel(part)["lon"].values, cube["lat"].isel(part).values
        lon, lat = np.meshgrid(lon, lat) if gridded else (lon, lat)
        columns = {"name": cube["name"].isel(part).values} if "name" in cube.coords else {}
        columns |= {"lon": lon.ravel(), "lat": lat.ravel()}
        for layer in layers:
            header = f"{layer.label} ({layer.unit})" if layer.unit else layer.label
            columns[header] = layer.values.isel(part).values.ravel()
            if layer.name.endswith("_event") and "envelope" in cube.attrs:
                columns[f"{header}_name"] = winners[columns[header]]
        for name, header in carried.items():
            values = cube[name].isel(part).values
            as_numbers = [Decimal(value) if value else None for value in values] if name in numeric else values
            columns[f"{header} (given)" if header in columns else header] = np.array(as_numbers, object)
        yield pd.DataFrame(columns)


def write_table(parts: Iterable[pd.DataFrame], path: Path, suffix: str, rows: int) -> None:
    if suffix.lower() == ".xlsx":
        write_xlsx({"sites": parts}, path, rows)
    else:
        write_csv(parts, path)


def write_csv(parts: Iterable[pd.DataFrame], path: Path) -> None:
    """UTF-8 with a byte-order mark, without which Excel garbles Chinese. Text that a spreadsheet would run as a
    formula gets an apostrophe in front. Positions keep all their digits."""
    with open(path, "w", encoding="utf-8-sig", newline="") as file:
        for index, part in enumerate(parts):
            text = (name for name in part if pd.api.types.infer_dtype(part[name]) == "string")
            safe = {name: part[name].str.replace(_FORMULA, "'", regex=True) for name in text}
            safe |= {name: part[name].astype(object) for name in ("lon", "lat") if name in part}
            header = False if index else [re.sub(_FORMULA, "'", str(name)) for name in part]
            part.assign(**safe).to_csv(file, index=False, header=header, float_format="%.7g", lineterminator="\r\n")


def write_xlsx(sheets: Mapping[str, Iterable[pd.DataFrame]], path: Path, rows: int = 0) -> None:
    """Here text is typed as text, so 007 and =1+1 show just as they are."""
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if rows > EXCEL_ROWS:
        raise InputError(f"{rows:,} sites do not fit in an Excel sheet, which holds {EXCEL_ROWS:,}")
    book = Workbook(write_only=True)

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return None if value != value else value
        typed = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
        typed.data_type = "s"
        return typed

    try:
        for title, parts in sheets.items():
            sheet, written = book.create_sheet(title), 0
            for index, part in enumerate(parts):
                if (written := written + len(part)) > EXCEL_ROWS:
                    raise InputError(
                        f"the table {title} does not fit in an Excel sheet; write it to .csv, with `table`"
                    )
                if index == 0:
                    sheet.append([cell(name) for name in part.columns])
                for row in part.itertuples(index=False):
                    sheet.append([cell(value) for value in row])
    finally:
        book.save(path)  # which alone removes the library's own temporary files
