"""A cube's spectra, curves, disaggregation and stations as tidy tables: a row per value, and a column per label."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..conditioning.stations import STATUSES
from ..models.measures import ANY_VARIABLE, LEVEL_DIMS, kind_of, period, unit
from .disaggregation import edges_of, modes, source_ids
from .layers import of_measure, unit_in
from .stations import recorded_measures, recordings

_VALUES_AT_ONCE = 200_000
_HEADERS = {"return_period": "return_period_yr", **dict.fromkeys(LEVEL_DIMS, "level")}


class Tidy(NamedTuple):
    variable: str
    """A cube has the table if it has this variable, or a motion's with this ending."""
    rows: Callable[[xr.Dataset, str], pd.DataFrame]
    """A function that gives the rows for one measure of a cube of listed sites."""
    needs: str


def _rows(values: xr.DataArray | xr.Dataset, name: str | None = None) -> pd.DataFrame:
    """The sites come first, as `site`, which is their place in the list."""
    values = values.reset_coords(drop=True)
    order = ["site", *(dim for dim in values.dims if dim != "site")]
    table = values.to_dataframe(name, order) if isinstance(values, xr.DataArray) else values.to_dataframe(order)
    return table.reset_index().rename(columns=_HEADERS)


def _spectra(cube: xr.Dataset, imt: str) -> pd.DataFrame:
    """PGA is at a period of 0, and PGV at none."""
    rows = _rows(of_measure(cube, imt), "value")
    rows.insert(rows.shape[1] - 1, "period_s", period(imt) or (0.0 if kind_of(imt).is_acceleration else np.nan))
    return rows.assign(unit=unit_in(cube, imt), **_variant_columns(cube, imt, "", "value"))


def _variant_columns(cube: xr.Dataset, imt: str, suffix: str, header: str) -> dict[str, np.ndarray]:
    """A column for each quantile and each model of a variable, in the order of its rows."""
    columns = {}
    for dim, ending, label in (("quantile", "quantile", "q{:g}"), ("model", "by_model", "by_{}")):
        if dim in cube.dims:
            for variant in of_measure(cube, imt, f"{suffix}_{ending}"):
                columns[f"{header}_{label.format(variant[dim].item())}"] = _rows(variant, header)[header].to_numpy()
    return columns


def _curves(cube: xr.Dataset, imt: str) -> pd.DataFrame:
    rows = _rows(of_measure(cube, imt, "_rate"), "annual_rate")
    rows.insert(rows.shape[1] - 1, "unit", unit(imt))
    return rows.assign(
        probability_in_50_years=-np.expm1(-50 * rows["annual_rate"]),
        **_variant_columns(cube, imt, "_rate", "annual_rate"),
    )


def _source_curves(cube: xr.Dataset, imt: str) -> pd.DataFrame:
    rows = _rows(of_measure(cube, imt, "_rate_by_source"), "annual_rate")
    rows = rows[rows["annual_rate"] > 0]
    rows.insert(rows.shape[1] - 1, "unit", unit(imt))
    return rows.assign(source=source_ids(cube)[np.searchsorted(cube["source"].values, rows["source"])])


def _disaggregation(cube: xr.Dataset, imt: str) -> pd.DataFrame:
    """The rows of a disaggregation, for only the bins that have a share."""
    rows = _rows(of_measure(cube, imt, "_by_epsilon" if "epsilon" in cube.dims else "_disaggregation"), "share")
    rows = rows[rows["share"] > 0]
    bounds: dict[str, np.ndarray] = {}
    for dim in (name for name in ("magnitude", "distance", "epsilon") if name in rows):
        edges, bins = edges_of(cube, dim), np.searchsorted(cube[dim].values, rows[dim])
        suffix = "_km" if dim == "distance" else ""
        bounds |= {f"{dim}_from{suffix}": edges[bins], f"{dim}_to{suffix}": edges[bins + 1]}
    return rows[["site", "return_period_yr"]].assign(**bounds, share=rows["share"])


def _sources(cube: xr.Dataset, imt: str) -> pd.DataFrame:
    rows = _rows(of_measure(cube, imt, "_by_source"), "share")
    rows["source"] = source_ids(cube)[np.searchsorted(cube["source"].values, rows["source"])]
    return rows[rows["share"] > 0].sort_values(["site", "return_period_yr", "share"], ascending=[True, True, False])


def _earthquakes(cube: xr.Dataset, imt: str) -> pd.DataFrame:
    names = [f"mean_{dim}" for dim in ("magnitude", "distance", "epsilon") if dim in cube.dims]
    columns = {name: of_measure(cube, imt, f"_{name}") for name in names} | modes(cube, imt)
    rows = _rows(xr.Dataset({name: column.reset_coords(drop=True) for name, column in columns.items()}))
    rows = rows.rename(columns={f"{kind}_distance": f"{kind}_distance_km" for kind in ("mean", "modal")})
    return rows.assign(distance_type=cube["distance"].attrs.get("distance_type", ""))


TABLES = {
    "uhs": Tidy("off_curve", _spectra, "a hazard cube"),
    "curves": Tidy("_rate", _curves, "`curves`"),
    "source-curves": Tidy("_rate_by_source", _source_curves, "`by` source"),
    "disaggregation": Tidy("_disaggregation", _disaggregation, "`disaggregate` at listed sites"),
    "sources": Tidy("_by_source", _sources, "`disaggregate`"),
    "earthquakes": Tidy("_mean_magnitude", _earthquakes, "`disaggregate`"),
}


def tables_in(cube: xr.Dataset) -> list[str]:
    have = {re.sub(f"^({ANY_VARIABLE})_", "_", str(variable)) for variable in cube}
    names = [name for name, table in TABLES.items() if table.variable in have]
    names = [name for name in names if name != "earthquakes" or "disaggregation" in names]
    return names + ["stations"] * ("station" in cube.dims)


def tidy_rows(cube: xr.Dataset, name: str, imts: list[str]) -> Iterator[pd.DataFrame]:
    """The rows of a tidy table, in parts, site by site."""
    if name == "stations":
        yield _stations(cube)
        return
    for sites in _some_sites(cube):
        parts = [TABLES[name].rows(sites, imt).assign(measure=imt) for imt in imts]
        rows = pd.concat(parts, ignore_index=True)
        rows = rows.sort_values(["site", *rows.columns.intersection(["return_period_yr"])], kind="stable")
        labels = {
            key: sites[key].values[rows["site"]] for key in ("name", "lon", "lat", "vs30") if key in sites.variables
        }
        rest = rows.drop(columns=["site", "measure"]).reset_index(drop=True)
        yield pd.concat([pd.DataFrame(labels | {"measure": rows["measure"].to_numpy()}), rest], axis=1)


def _some_sites(cube: xr.Dataset) -> Iterator[xr.Dataset]:
    """Loaded, and as a list even if they are a grid's."""
    per_site = max(variable.size for variable in cube.data_vars.values()) / cube["vs30"].size
    dim, size = "site" if "site" in cube.dims else "lon", max(1, int(_VALUES_AT_ONCE / per_site))
    for row in range(cube.sizes.get("lat", 1)):
        line = cube.isel(lat=row) if dim == "lon" else cube
        for start in range(0, cube.sizes[dim], size):
            part = line.isel({dim: slice(start, start + size)}).compute()
            if dim == "lon":
                part = part.swap_dims(lon="site").assign_coords(lat=("site", np.full(part.sizes["lon"], part["lat"])))
            yield part


def _stations(cube: xr.Dataset) -> pd.DataFrame:
    labels = {key: cube[f"station_{key}"].values for key in ("name", "lon", "lat", "vs30")}
    labels["distance_km"] = cube["station_distance"].values
    parts = []
    for imt in recorded_measures(cube):
        at_stations = recordings(cube, imt)
        assert at_stations
        values = at_stations._asdict() | {"status": np.array(STATUSES)[at_stations.status.astype(int)]}
        parts.append(pd.DataFrame(labels | {"measure": imt, "unit": unit(imt)} | values))
    return pd.concat(parts, ignore_index=True)
