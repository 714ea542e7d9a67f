"""The user's own places and boundaries, which figures and reports draw."""

from __future__ import annotations

import pandas as pd

from ..errors import InputError
from ..grids.sites import Sites
from ..io.vectors import Features, Shapes, read_features
from ..provenance import FilePath


def marked_sites(sites: Sites | pd.DataFrame | FilePath | None) -> Sites | None:
    """A list of sites, or one of stations in any of their formats."""
    if sites is None or isinstance(sites, Sites):
        return sites
    from ..io.stations import is_station_list, read_stations
    from ..io.tables.sites import read_sites

    if isinstance(sites, pd.DataFrame) or not is_station_list(sites):
        return read_sites(sites)
    stations = read_stations(sites)
    marked = Sites(stations["lon"], stations["lat"], name=stations["name"])
    marked.inputs = stations.attrs["input_files"]
    return marked


def read_boundaries(given: Shapes | None, name_field: str | None = None) -> Features | None:
    if given is None and name_field is not None:
        raise InputError("`name_field` goes with `boundaries`")
    return None if given is None else read_features(given, name_field=name_field)
