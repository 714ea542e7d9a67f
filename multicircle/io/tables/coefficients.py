"""Coefficient tables, as `fit` writes them and `--model TABLE.csv` reads them."""

import itertools
import os
import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from ...errors import InputError, located, unknown, warn
from ...models import is_named, multi_circle, named_model, wenchuan_2012
from ...models.base import Model
from ...models.measures import canonical
from ...models.tabulated import Tabulated
from ...provenance import FilePath, Input
from . import Table, read_table
from .columns import Column, ColumnSet
from .quantities import KM, TEXT, Quantity, is_known

_WENCHUAN = ("component", "side", "b0", "b1", "b2", "floor")
_OPTIONAL = (*multi_circle.MECHANISM_COLUMNS.values(), "magnitude", "magnitude_min", "magnitude_max", "distance_max")
_OF_THE_FORM = Quantity("the form's own unit", lambda qualifier: "" if is_known(qualifier) else None)
_QUANTITIES = dict.fromkeys((*multi_circle.COLUMNS, *_WENCHUAN, *_OPTIONAL), _OF_THE_FORM)
_QUANTITIES |= dict.fromkeys(("imt", "component", "side"), TEXT) | dict.fromkeys(("H", "floor", "distance_max"), KM)
_COLUMNS = ColumnSet(itertools.starmap(Column, _QUANTITIES.items()), required=("imt", "b1", "b2"), carries_others=True)
_VERTICAL = ":vertical"
_THEIRS = "openquake:"
_LONGEST_NAME = 120  # a class's arguments can be whole tables
_HDF5 = (".hdf5", ".h5")


def load_model(model: "FilePath | Model | pd.DataFrame", folder: Path = Path()) -> Model:
    """A model from our name or OpenQuake's, a file of coefficients or of tables, or the result of `fit`."""
    if isinstance(model, Model):
        return model
    if isinstance(model, pd.DataFrame):
        return _from_table("fitted table", model.set_index("imt") if "imt" in model else model, vertical=False)
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"a model is a name or a coefficient table, not {type(model).__name__}")
    name = os.fspath(model)
    path = _table_file(name, folder)
    if path is None:
        return openquake_model(name.removeprefix(_THEIRS), folder) if is_openquakes(name) else named_model(name)
    with located(path):
        if path.suffix.lower() in _HDF5:
            from ..openquake.model_table import read_tables

            loaded: Model = Tabulated(path.name, read_tables(path))
        elif path.suffix.lower() == ".nc":
            from ..sampled_models import read_sampled

            loaded = read_sampled(path)
        else:
            loaded = _from_table(os.path.basename(name), _read(path), vertical=name.endswith(_VERTICAL))
    loaded.inputs = (Input.of(path),)
    return loaded


def is_openquakes(name: str) -> bool:
    """Whether a name that is no file's asks for a class of OpenQuake's: by a prefix, as TOML, or by its spelling."""
    is_class = re.fullmatch(r"[A-Z]\w*[a-z0-9]\w*", name.strip()) and not is_named(name)
    return name.lstrip().startswith((_THEIRS, "[")) or bool(is_class)


def openquake_model(text: str, folder: Path, attributes: Mapping[str, str] | None = None) -> Model:
    """A class of the user's OpenQuake, from its name or from TOML, and any XML attributes of its branch."""
    from ...models.external.model import ExternalModel
    from ...models.external.openquake import OpenQuakeProvider
    from ...models.external.store import digest

    text = "\n".join(line.strip() for line in text.strip().splitlines() if line.strip())
    first, *arguments = *text.split("\n"), *(f"{key} = {value}" for key, value in (attributes or {}).items())
    name = first.strip("[]") + (f"({'; '.join(arguments)})" if arguments else "")
    name = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 12]}... #{digest(text)[:6]})"
    return ExternalModel(OpenQuakeProvider(text, dict(attributes or {}), folder, _THEIRS * is_named(name) + name))


def is_model(name: str) -> bool:
    return is_named(name) or name == _THEIRS.rstrip(":") or _table_file(name, Path()) is not None


def _table_file(model: str, folder: Path) -> Path | None:
    """The file that a model's name stands for, if any."""
    path = folder / model.removesuffix(_VERTICAL)
    is_file = os.path.isfile(path) or path.suffix.lower() in (".csv", ".xlsx", ".txt", ".nc", *_HDF5)
    return path if is_file and not is_named(model) else None


def _read(path: Path) -> pd.DataFrame:
    table = read_table(path, _COLUMNS)
    rows = table.rows
    table.require_numbers(*rows)
    table.require("imt", *(_WENCHUAN if "b0" in rows or "side" in rows else multi_circle.COLUMNS))
    table.require(*(name for name in _OPTIONAL if name in rows))
    for name, match in table.matches.items():
        if match.column.quantity is _OF_THE_FORM and any(map(is_known, match.qualifiers)):
            header = table.headers[name].strip()
            warn(f"{match.qualifiers[0]!r} in the header {header!r} is not used: the form's own units hold")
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
