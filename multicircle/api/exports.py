"""Results in the formats of other programs."""

from __future__ import annotations  # so that help() shows the aliases by name

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError, unknown, warn
from ..grids.sites import floats
from ..io.cubes.plan import inputs_of
from ..io.exports import spreadsheets
from ..io.exports.earthquakes import write_earthquakes
from ..io.exports.gmfs import write_gmfs
from ..io.output import check_derived_picture, check_derived_table, check_room, replacing, replacing_in
from ..io.ruptures import as_toml
from ..models.measures import BY_VARIABLE, Measures
from ..provenance import FilePath
from ..sources.rupture import LABELS, Rupture
from ..views import layers, picks, tables
from ..views.picks import Picks
from .cubes import Cube, opened

if TYPE_CHECKING:
    from ..calibration.comparison import Comparison
    from ..calibration.residuals import Residuals

_TABLES, _CONTOURS, _RASTERS = (".csv", ".xlsx"), (".geojson", ".json"), (".tif", ".tiff")
_BYTES_PER_CELL, _ROWS_AT_ONCE = 9, 100_000


def export(
    result: Cube | pd.DataFrame | Rupture | list[Rupture] | Residuals | Comparison,
    path: FilePath,
    *,
    imts: Measures = None,
    return_periods: ArrayLike | None = None,
    levels: ArrayLike | None = None,
    table: str | None = None,
    format: str = "png",
    event: Picks = None,
    field: Picks = None,
    site_class: Picks = None,
) -> list[str]:
    """Write a result for other programs.

    Parameters
    ----------
    result : cube, Rupture, list of Rupture, DataFrame, Residuals or Comparison
        A cube or its file, one rupture or many, or the result of `fit`, `residuals` or `compare`.
    path : path
        Its ending says what to write. A cube becomes a GeoTIFF (.tif), contours (.geojson) or a table (.csv, .xlsx). A
        rupture becomes .toml, and a list of them or a fit .csv or .xlsx. The other results become a folder of tables
        and figures.
    imts : str, float or list of them, optional
        The measures and other variables to write. The default suits the format.
    return_periods : float or list of float, optional
        Which return periods of a hazard cube, in years.
    levels : array_like, optional
        The contours' levels, in the measure's unit.
    table : str, optional
        A tidy table in place of the row per site: "uhs", "curves", "source-curves", "disaggregation", "sources",
        "earthquakes" or "stations"; or of a fit, "event-terms".
        By default, a workbook of listed sites gets a sheet for each that the cube has. "gmfs" writes the
        fields of listed sites as OpenQuake's `gmfs_file`, and its sites as a second file that ends in _sites.csv.
    format : {"png", "svg", "pdf"}, default "png"
        The format of a folder's figures.
    event : int, str or list of them, optional
        Which earthquakes of a cube that has many, by index or name. By default, all: a layer or a block of rows each.
    field : int, str or list of them, optional
        Which random fields, from 0, or "all". By default, the median.
    site_class : float or list of float, optional
        Which site classes, by their Vs30. By default, all: a layer or a block of rows each.

    Returns
    -------
    list of str
        The names of the layers or files written.

    Examples
    --------
    >>> cube = mc.scenario(mc.Rupture(7.0, 103.0, 31.0, strike=45), spacing=0.1, imts="PGA")
    >>> len(mc.export(cube, "pga.geojson", levels=[0.05, 0.1, 0.2]))
    1
    """
    path = Path(path)
    if isinstance(result, list | tuple) and all(isinstance(item, Rupture) for item in result):
        write_earthquakes(cast("list[Rupture]", result), path)
        return [path.name]
    if isinstance(result, tuple):
        return _export_folder(cast("Residuals | Comparison", result), path, format)
    if isinstance(result, pd.DataFrame):
        rows = _rows_of_fit(result, table)
        with replacing(path, result.attrs.get("inputs", ())) as temporary:
            spreadsheets.write_table([rows], temporary, path.suffix, len(rows))
        return [path.name]
    if isinstance(result, Rupture):
        if path.suffix.lower() != ".toml":
            raise InputError(f"a rupture is written as TOML; end {path} in .toml")
        with replacing(path, [file.path for file in result.inputs]) as temporary:
            temporary.write_text(as_toml(result, getattr(result, "notes", ())), "utf-8")
        return [path.name]

    suffix = path.suffix.lower()
    if suffix not in _TABLES + _CONTOURS + _RASTERS:
        raise InputError(f"cannot tell the format of {path}; end it in .tif, .geojson, .csv or .xlsx")
    if levels is not None and suffix not in _CONTOURS:
        raise InputError("`levels` is for contours, which end in .geojson")
    if table is not None and suffix not in _TABLES:
        raise InputError("`table` is for .csv and .xlsx")
    if table and table.lower() == "gmfs":
        with opened(result) as whole:
            return write_gmfs(whole, path, imts, event, field)
    with opened(result) as whole, replacing(path, inputs_of(whole)) as temporary:
        if (table or "").lower() == "curves" or any(map(layers.is_rate_name, layers.names_of(imts))):
            whole, event = picks.summed_by_rate(whole, event), None
        event = "all" if event is None and "event" in whole.dims else event
        if event is not None and "site" in whole.dims and suffix in _TABLES and (table or "sites").lower() == "sites":
            return _export_events_at_sites(whole, picks.event_indices(whole, event), field, imts, path, temporary)
        parts = picks.picked(whole, event, field)
        parts = [on_class for part in parts for on_class in picks.on_classes(part, site_class, default_all=True)]
        cube = parts[0]
        if "site" in cube.dims and suffix not in _TABLES:
            raise InputError("the cube holds listed sites, not a grid; export it as .csv or .xlsx")
        names = layers.names_of(imts) or _usual_names(min(parts, key=len), suffix)
        by_part = [layers.layers(part, names, layers.years_of(part, return_periods)) for part in parts]
        chosen = by_part[0]
        if suffix not in _TABLES:
            chosen = [
                _described(layer, part, len(parts) > 1) for part, of_part in zip(parts, by_part) for layer in of_part
            ]
        if suffix in _CONTOURS:
            from ..io.exports.geojson import write_contours

            write_contours(chosen, temporary, None if levels is None else np.ravel(floats("`levels`", levels)).tolist())
        elif suffix in _TABLES:
            sheets = _sheets(
                parts if "site_class" in cube.attrs else [cube], chosen, table, is_workbook=suffix == ".xlsx"
            )
            if "sites" in sheets and (len(parts) > 1 or picks.label_of(cube)):
                sheets["sites"] = _rows_of_picks(parts, by_part)
            sites = len(parts) * chosen[0].values.size if "sites" in sheets else 0
            check_room(path, _BYTES_PER_CELL * sites * (len(chosen) + 2), f"{sites:,} rows")
            if suffix == ".xlsx":
                spreadsheets.write_xlsx(sheets, temporary, sites)
            else:
                spreadsheets.write_csv(next(iter(sheets.values())), temporary)
            if list(sheets) != ["sites"]:
                return list(sheets)
        else:
            from ..io.exports.geotiff import write_geotiff

            write_geotiff(whole if len(parts) > 1 else cube, chosen, temporary)
    return [layer.label for layer in chosen]


def _rows_of_fit(fit: pd.DataFrame, table: str | None) -> pd.DataFrame:
    from ..calibration.two_step import event_terms_of

    if table is None:
        return fit.reset_index() if any(fit.index.names) else fit
    if table.lower() != "event-terms":
        raise unknown("`table` of a fit", table, ["event-terms"])
    return event_terms_of(fit)


def _described(layer: layers.Layer, part: xr.Dataset, is_among_others: bool) -> layers.Layer:
    """A layer that names its earthquake, its field and its epsilon, since a map has no columns for those."""
    is_shaking = layer.is_motion or layer.name == "intensity"
    about = {"earthquake": part.attrs.get("picked"), "field": part.attrs.get("realisation")}
    about |= _rate_and_source(part)
    about |= {"site_class": part.attrs.get("site_class"), "over": part.attrs.get("over") if is_shaking else None}
    about |= (
        {"epsilon": part.attrs.get("epsilon") or None, "envelope": part.attrs.get("envelope")} if is_shaking else {}
    )
    words = [picks.label_of(part) or "median"] if is_among_others else []
    if is_shaking and not is_among_others and about["field"] is not None:
        words.append(f"field {about['field']}")
    if not is_among_others and about["site_class"]:
        words.append(picks.label_of(part))
    if about["over"]:
        words.append(f"over {about['over']}")
    if about.get("epsilon"):
        words.append(f"median {about['epsilon']:+g} sigma")
    return layer._replace(
        picked=", ".join(words), about={key: value for key, value in about.items() if value is not None}
    )


def _rows_of_picks(parts: list[xr.Dataset], by_part: list[list[layers.Layer]]) -> Iterator[pd.DataFrame]:
    """The rows of each event or field in turn, with columns that say which."""
    has_fields = any("realisation" in part.attrs for part in parts)
    for part, chosen in zip(parts, by_part):
        which = {"earthquake": part.attrs["picked"]} if "picked" in part.attrs else {}
        which |= _rate_and_source(part)
        which |= {"field": part.attrs.get("realisation", "median")} if has_fields else {}
        which |= {"site_class": part.attrs["site_class"]} if "site_class" in part.attrs else {}
        for rows in spreadsheets.site_rows(part, chosen):
            given = rows.rename(columns={name: f"{name} (given)" for name in which})
            yield given.assign(**which)[[*which, *given]]


def _rate_and_source(part: xr.Dataset) -> dict[str, object]:
    keys = json.loads(part.attrs.get("rupture", "{}"))
    return {f"event_{key}": keys[key] for key in LABELS if key in keys}


def _export_events_at_sites(
    cube: xr.Dataset, indices: list[int], field: Picks, imts: Measures, path: Path, temporary: Path
) -> list[str]:
    """The rows that `_rows_of_picks` would give. An event set has too many earthquakes to pick them one by one."""
    of_first = picks.picked(cube, indices[0], field)
    names = layers.names_of(imts) or _usual_names(min(of_first, key=len), ".csv")
    labels = [layer.label for layer in layers.layers(of_first[0], names)]
    count = len(indices) * len(of_first) * cube.sizes["site"]
    check_room(path, _BYTES_PER_CELL * count * (len(labels) + 2), f"{count:,} rows")
    has_fields, step = (
        any("realisation" in part.attrs for part in of_first),
        max(1, _ROWS_AT_ONCE * len(indices) // count),
    )

    def rows() -> Iterator[pd.DataFrame]:
        for start in range(0, len(indices), step):
            by_field, some = [], cube.sel(event=indices[start : start + step])
            for part in picks.picked(some, None, field):
                as_list, which = picks.as_one_list(part)
                which |= {"field": part.attrs.get("realisation", "median")} if has_fields else {}
                given = pd.concat(spreadsheets.site_rows(as_list, layers.layers(as_list, names)), ignore_index=True)
                given = given.rename(columns={name: f"{name} (given)" for name in which})
                by_field.append(given.assign(**which)[[*which, *given]].set_axis(given.index // cube.sizes["site"]))
            yield pd.concat(by_field).sort_index(kind="stable")

    spreadsheets.write_table(rows(), temporary, path.suffix, count)
    return labels


def _sheets(
    by_class: list[xr.Dataset], chosen: list[layers.Layer], table: str | None, *, is_workbook: bool
) -> dict[str, Iterator[pd.DataFrame]]:
    cube = by_class[0]
    have = ["sites", *tables.tables_in(cube)]
    if table is None:
        names = have if is_workbook and "site" in cube.dims else ["sites"]
        for name in [name for name in names if len(by_class) * _most_rows(cube, name) > spreadsheets.EXCEL_ROWS]:
            warn(f"the table {name} is too long for a sheet, and is left out; write it to .csv, with `table`")
            names.remove(name)
    elif (name := table.lower()) in have:
        names = [name]
    elif name in (*tables.TABLES, "stations"):
        needs = tables.TABLES[name].needs if name in tables.TABLES else "`stations`"
        raise InputError(f"the cube has no table {name}; that needs {needs}")
    else:
        raise unknown("`table`", table, have)
    motions = (layer.name.partition("_")[0] for layer in chosen if layer.is_motion)  # quantiles are further columns
    imts = list(dict.fromkeys(motions)) or layers.cube_measures(cube)
    years = list(dict.fromkeys(layer.return_period for layer in chosen if layer.return_period))

    def tidy_rows(name: str) -> Iterator[pd.DataFrame]:
        for on_class in by_class:
            yield from tables.tidy_rows(on_class.sel(return_period=years) if years else on_class, name, imts)

    return {name: spreadsheets.site_rows(cube, chosen) if name == "sites" else tidy_rows(name) for name in names}


def _most_rows(cube: xr.Dataset, name: str) -> int:
    """The most rows that the uhs or curves table can have.

    Those of disaggregation leave out empty bins, so are not counted.
    """
    if name not in ("uhs", "curves"):
        return 0
    variables = (variable + "_rate" * (name == "curves") for variable in BY_VARIABLE)
    return sum(cube[variable].size for variable in variables if variable in cube)


def _usual_names(cube: xr.Dataset, suffix: str) -> list[str]:
    every = layers.every_name(cube)
    if suffix in _TABLES:
        return every
    maps = [
        name
        for name in every
        if name in (*layers.cube_measures(cube), "intensity") or re.search("_(over|risk|mean|by)_", name)
    ] or every
    return maps[:1] if suffix in _CONTOURS else maps


def _export_folder(result: Residuals | Comparison, folder: Path, format: str) -> list[str]:
    from ..plots import canvas
    from .figures import figures_of

    format, written = canvas.picture_format(f"figure.{format}"), []
    with replacing_in(folder, [file.path for file in result.inputs]) as temporary:
        for name, table in result.tables.items():
            written.append(f"{name}.csv")
            spreadsheets.write_csv([table], new := temporary(written[-1]))
            check_derived_table(folder / written[-1], new)
        for name, draw in figures_of(result).items():
            file = f"{name}.{format}"
            if isinstance(draw, str):
                stale = f"; the {file} there is from an earlier run" if (folder / file).exists() else ""
                warn(f"no {name} figure: {draw}{stale}")
                continue
            written.append(file)
            check_derived_picture(folder / file)
            with canvas.canvas(temporary(file), format) as figure:
                draw(figure)
    return written
