"""Coefficient tables, as `fit` writes them and `--model TABLE.csv` reads them."""

import os

import pandas as pd

from ...errors import InputError, located, unknown
from ...models import MODELS, multi_circle, named_model, wenchuan_2012
from ...models.base import Model
from ...models.measures import canonical
from ..output import FilePath
from . import Table, read_table
from .header import recogniser

_WENCHUAN = ("component", "side", "b0", "b1", "b2", "floor")
_OPTIONAL = (*multi_circle.MECHANISM_COLUMNS.values(), "magnitude", "magnitude_min", "magnitude_max", "distance_max")
_VERTICAL = ":vertical"


def load_model(model: "FilePath | Model | pd.DataFrame") -> Model:
    """A model from its name, a coefficient file or the result of `fit`."""
    if isinstance(model, Model):
        return model
    if isinstance(model, pd.DataFrame):
        return _from_table("fitted table", model.set_index("imt") if "imt" in model else model, vertical=False)
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"a model is a name or a coefficient table, not {type(model).__name__}")
    name = os.fspath(model)
    path = table_file(name)
    if path is None:
        return named_model(name)
    with located(path):
        return _from_table(os.path.basename(name), _read(path), vertical=name.endswith(_VERTICAL))


def table_file(model: str) -> str | None:
    """The file that a model's name stands for, if any."""
    path = model.removesuffix(_VERTICAL)
    is_file = os.path.exists(path) or path.lower().endswith((".csv", ".xlsx", ".txt"))
    return path if is_file and model.lower() not in MODELS else None


def _read(path: str) -> pd.DataFrame:
    names = ("imt", *multi_circle.COLUMNS, *_WENCHUAN, *_OPTIONAL)
    table = read_table(path, recogniser(names), required=("imt", "b1", "b2"), text=("imt", "component", "side"))
    rows = table.rows
    table.require("imt", *(_WENCHUAN if "b0" in rows or "side" in rows else multi_circle.COLUMNS))
    table.require(*(name for name in _OPTIONAL if name in rows))
    for line, imt in rows["imt"].items():
        with located(f"line {line}"):
            rows.loc[line, "imt"] = canonical(imt)
    if "side" in rows:
        _check_words(table, "side", wenchuan_2012.SIDES)
        _check_words(table, "component", wenchuan_2012.COMPONENTS)
    return rows.set_index("imt")


def _check_words(table: Table, column: str, known: tuple[str, ...]) -> None:
    words = table.rows[column] = table.rows[column].str.lower().str.replace(r"[\s_-]+", " ", regex=True)
    table.refuse(~words.isin(known), lambda row: str(unknown(column, row[column], known)))


def _from_table(name: str, table: pd.DataFrame, *, vertical: bool) -> Model:
    if missing := [c for c in (_WENCHUAN if "b0" in table else multi_circle.COLUMNS) if c not in table]:
        raise InputError(f"the column {missing[0]!r} is missing")
    if "b0" in table:
        vertical = vertical or "horizontal" not in set(table["component"])
        return wenchuan_2012.Wenchuan2012(name, "vertical" if vertical else "horizontal", table)
    if vertical:
        raise InputError("a multi-circle table has no vertical component")
    return multi_circle.MultiCircle(name, table)
