"""How far a zone's area and people may be off: by China's surveys, or over a cube's random fields."""

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from ..grids.population import Population
from .zones import windows_of

PERCENTILES = (5, 95)
_FIELDS_AT_ONCE = 32


def survey_factor(degree: np.ndarray | int) -> np.ndarray:
    """The factor, either way, that holds four in five of the surveyed areas in docs/validation.md."""
    return np.where(np.less_equal(degree, 7), 2.5, 3.5)


def has_survey_range(cube: xr.Dataset) -> bool:
    """Whether a cube is of the kind that was set beside the surveys: one earthquake's median, from a model alone."""
    is_other_kind = cube.attrs.keys() & {"correlation", "realisation", "envelope"} or cube.attrs.get("epsilon")
    return "intensity" in cube and "rupture" in cube.attrs and not is_other_kind


def with_survey_ranges(zones: pd.DataFrame) -> pd.DataFrame:
    """A table of zones of intensity with the range of their areas, and of their people unless fields give that."""
    factor = survey_factor(zones["level"].to_numpy() + 0.5)
    ranges = {"area_km2_low": zones["area_km2"] / factor, "area_km2_high": zones["area_km2"] * factor}
    if "population_low" not in zones and zones["population"].notna().any():
        ranges |= {"population_low": zones["population"] / factor, "population_high": zones["population"] * factor}
    return zones.assign(**ranges)


def people_by_field(
    fields: xr.DataArray, levels: np.ndarray, population: Population, land: shapely.Geometry | None
) -> tuple[pd.DataFrame, np.ndarray]:
    """The people in the zones that start at some rising levels, with a row per field and a column per level; and each
    field's highest value on the edge of the map."""
    counts, highest = np.zeros((fields.sizes["field"], levels.size)), np.full(fields.sizes["field"], -np.inf)
    for window in windows_of(fields["lon"].values, fields["lat"].values):
        people = population.within(window.lon_edges, window.lat_edges)
        on_edge = window.on_edge(fields.shape[1:]) & (True if land is None else window.holds(land))
        if not people.any() and not on_edge.any():
            continue
        for start in range(0, len(counts), _FIELDS_AT_ONCE):
            some = fields[start : start + _FIELDS_AT_ONCE, window.rows, window.columns].values
            for row, values in enumerate(some, start):
                counted = (people > 0) & ~np.isnan(values)
                bands = np.searchsorted(levels, values[counted], "right")
                counts[row] += np.bincount(bands, people[counted], levels.size + 1)[1:]
                highest[row] = np.fmax.reduce(values[on_edge], initial=highest[row])
    return pd.DataFrame(counts, columns=levels), highest


def with_ranges(zones: pd.DataFrame, by_field: pd.DataFrame, highest_on_edge: np.ndarray) -> pd.DataFrame:
    """A table of zones with the range of their people. It gains the zones that only fields reach.

    A range is too low if its zone reaches the edge in more fields than the range leaves out at its top.
    """
    low, high = np.percentile(by_field, PERCENTILES, axis=0)
    ranges = pd.DataFrame({"level": by_field.columns, "population_low": low, "population_high": high})
    on_edge = (highest_on_edge[:, None] >= by_field.columns.to_numpy()).mean(axis=0)
    table = zones.merge(ranges.assign(fields_reach_edge=on_edge > 1 - PERCENTILES[1] / 100), "right", "level")
    kept = np.flatnonzero(table["area_km2"].notna() | (high > 0))
    table = table.iloc[kept[0] : kept[-1] + 1] if kept.size else table.iloc[:0]
    table = table.fillna({"area_km2": 0, "population": 0}).assign(reaches_edge=table["reaches_edge"].eq(True))
    return table[::-1].reset_index(drop=True)
