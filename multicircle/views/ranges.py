"""How many people each zone holds in each random field."""

import numpy as np
import pandas as pd
import xarray as xr

from ..grids.population import Population
from .zones import windows_of

PERCENTILES = (5, 95)
_FIELDS_AT_ONCE = 32


def people_by_field(fields: xr.DataArray, levels: np.ndarray, population: Population) -> pd.DataFrame:
    """The people in the zones that start at some rising levels: a row per field, and a column per level."""
    found = np.zeros((fields.sizes["field"], levels.size))
    for window in windows_of(fields["lon"].values, fields["lat"].values):
        people = population.within(window.lon_edges, window.lat_edges)
        for start in range(0, len(found), _FIELDS_AT_ONCE) if people.any() else ():
            for row, values in enumerate(fields[start : start + _FIELDS_AT_ONCE, window.rows, window.columns].values):
                counted = (people > 0) & ~np.isnan(values)
                bands = np.searchsorted(levels, values[counted], "right")
                found[start + row] += np.bincount(bands, people[counted], levels.size + 1)[1:]
    return pd.DataFrame(found, columns=levels)


def with_ranges(zones: pd.DataFrame, by_field: pd.DataFrame) -> pd.DataFrame:
    """A table of zones with the range of their people. It gains the zones that only fields reach."""
    low, high = np.percentile(by_field, PERCENTILES, axis=0)
    ranges = pd.DataFrame({"level": by_field.columns, "population_low": low, "population_high": high})
    table = zones.merge(ranges, "right", "level")
    kept = np.flatnonzero(table["area_km2"].notna() | (high > 0))
    table = table.iloc[kept[0] : kept[-1] + 1] if kept.size else table.iloc[:0]
    table = table.fillna({"area_km2": 0, "population": 0}).assign(reaches_edge=table["reaches_edge"].eq(True))
    return table[::-1].reset_index(drop=True)
