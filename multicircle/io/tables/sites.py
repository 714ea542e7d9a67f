"""Site lists: lon, lat, and optionally vs30 and name."""

import re

import numpy as np
import pandas as pd

from ...errors import InputError, located, warn
from ...grids.sites import Sites, implausible, vs30_problem
from ...sources.frame import arc, bounding_circle, unit_vectors
from ..output import FilePath
from . import Table, read_table
from .header import recogniser


def read_sites(path: FilePath, *, near: np.ndarray | None = None) -> Sites:
    """Read a site list from CSV, other delimited text or .xlsx.

    `near` holds (lon, lat) points of the source. It catches swapped columns where both would be valid latitudes.
    """
    with located(path):
        table = read_table(path, recogniser(("lon", "lat", "vs30", "name")), required=("lon", "lat"), text=("name",))
        table.require("lon", "lat")
        check_site_columns(table)
        if near is not None:
            warn_if_swapped(path, table, near)
        return Sites(**{name: column.to_numpy() for name, column in table.rows.items()})


def warn_if_swapped(path: object, table: Table, near: np.ndarray) -> None:
    lon, lat = table.rows[["lon", "lat"]].dropna()[:1000].to_numpy().T
    if lon.size and np.abs(lon).max() <= 90:
        centre, radius = bounding_circle(unit_vectors(*near.T))
        given, swapped = (arc(unit_vectors(*pair), centre) - radius for pair in ((lon, lat), (lat, lon)))
        if given.min() > 300 and np.median(swapped) < 300:
            warn(f"{path}: line {table.rows.index[0]} on: the sites are far from the source; are lon and lat swapped?")


def check_site_columns(table: Table, lon: str = "lon", lat: str = "lat") -> None:
    """Refuse positions that are not degrees and Vs30 that is not m/s. A Vs30 of -999 becomes missing."""
    rows = table.rows

    def problem(row: pd.Series) -> str:
        place = f"{lon} {row[lon]:.10g}, {lat} {row[lat]:.10g}"
        if max(abs(row[lon]), abs(row[lat])) > 360:
            return f"{place} are not degrees; if they are projected metres, convert them to longitude and latitude"
        return f"{place}: a latitude is from -90 to 90" + "; are lon and lat swapped?" * bool(abs(row[lon]) <= 90)

    if lon in rows and lat in rows:
        table.refuse((np.abs(rows[lon]) > 360) | (np.abs(rows[lat]) > 90), problem)
    if "vs30" in rows:
        if re.search(r"km|ft|cm", table.headers["vs30"].lower()):
            raise InputError(f"the column {table.headers['vs30']!r} must be in m/s")
        rows["vs30"] = rows["vs30"].mask(rows["vs30"] == -999)
        table.refuse(implausible(rows["vs30"]), lambda row: vs30_problem(row["vs30"]))
