"""Results in the formats of other programs."""

from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError, warn
from ..grids.sites import floats
from ..io.cubes.plan import inputs_of
from ..io.exports import spreadsheets
from ..io.output import check_room, replacing, replacing_in
from ..models.measures import Measures
from ..provenance import FilePath
from ..views import layers
from .cubes import Cube, opened

if TYPE_CHECKING:
    from ..recordings.comparison import Comparison
    from ..recordings.residuals import Residuals

_TABLES, _CONTOURS, _RASTERS = (".csv", ".xlsx"), (".geojson", ".json"), (".tif", ".tiff")
_BYTES_PER_CELL = 9


def export(
    result: "Cube | pd.DataFrame | Residuals | Comparison",
    path: FilePath,
    *,
    imts: Measures = None,
    return_periods: ArrayLike | None = None,
    levels: ArrayLike | None = None,
    format: str = "png",
) -> list[str]:
    """Write a result for other programs, and return the names of the layers or files written.

    A cube becomes a GeoTIFF (.tif), contours at `levels` (.geojson) or a table (.csv, .xlsx), of the measures and
    variables in `imts`. A table from `fit` becomes .csv or .xlsx. The result of `residuals` or `compare` becomes a
    folder of tables, and of figures in `format`.
    """
    path = Path(path)
    if isinstance(result, tuple):
        return _export_folder(cast("Residuals | Comparison", result), path, format)
    if isinstance(result, pd.DataFrame):
        table = result.reset_index() if any(result.index.names) else result
        with replacing(path, result.attrs.get("inputs", ())) as temporary:
            spreadsheets.write_table([table], temporary, path.suffix, len(table))
        return [path.name]

    suffix = path.suffix.lower()
    if suffix not in _TABLES + _CONTOURS + _RASTERS:
        raise InputError(f"cannot tell the format of {path}; end it in .tif, .geojson, .csv or .xlsx")
    if levels is not None and suffix not in _CONTOURS:
        raise InputError("`levels` is for contours, which end in .geojson")
    with opened(result) as cube, replacing(path, inputs_of(cube)) as temporary:
        if "site" in cube.dims and suffix not in _TABLES:
            raise InputError("the cube holds listed sites, not a grid; export it as .csv or .xlsx")
        names = layers.names_of(imts) or _usual_names(cube, suffix)
        chosen = layers.layers(cube, names, layers.years_of(cube, return_periods))
        if suffix in _CONTOURS:
            from ..io.exports.geojson import write_contours

            write_contours(chosen, temporary, None if levels is None else np.ravel(floats("`levels`", levels)).tolist())
        elif suffix in _TABLES:
            sites = chosen[0].values.size
            check_room(path, _BYTES_PER_CELL * sites * (len(chosen) + 2), f"{sites:,} rows")
            spreadsheets.write_table(spreadsheets.site_rows(cube, chosen), temporary, suffix, sites)
        else:
            from ..io.exports.geotiff import write_geotiff

            write_geotiff(cube, chosen, temporary)
    return [layer.label for layer in chosen]


def _usual_names(cube: xr.Dataset, suffix: str) -> list[str]:
    every = layers.every_name(cube)
    if suffix in _TABLES:
        return every
    maps = [name for name in every if name in (*layers.cube_measures(cube), "intensity")] or every
    return maps[:1] if suffix in _CONTOURS else maps


def _export_folder(result: "Residuals | Comparison", folder: Path, format: str) -> list[str]:
    from ..plots import canvas
    from .figures import figures_of

    format, written = canvas.picture_format(f"figure.{format}"), []
    with replacing_in(folder, [each.path for each in result.inputs]) as temporary:
        for name, table in result.tables.items():
            written.append(f"{name}.csv")
            spreadsheets.write_csv([table], temporary(written[-1]))
        for name, draw in figures_of(result).items():
            file = f"{name}.{format}"
            if isinstance(draw, str):
                stale = f"; the {file} there is from an earlier run" if (folder / file).exists() else ""
                warn(f"no {name} figure: {draw}{stale}")
                continue
            written.append(file)
            with canvas.canvas(temporary(file), format) as figure:
                draw(figure)
    return written
