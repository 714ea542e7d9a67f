"""Reading the disaggregation that a cube holds."""

import json

import numpy as np
import xarray as xr

from ..models.metrics import FIELDS
from .layers import of_measure

_FIRST_WIDTHS = {"magnitude": 0.2, "distance": 10.0}  # of all cubes whose axes do not state their edges


def edges_of(cube: xr.Dataset, dim: str) -> np.ndarray:
    middles = cube[dim].values
    if len(edges := np.ravel(cube[dim].attrs.get("bin_edges", ()))) == middles.size + 1:
        return edges
    half = _FIRST_WIDTHS.get(dim, 1) / 2
    return np.append(middles - half, middles[-1] + half).round(6)


def source_ids(cube: xr.Dataset) -> np.ndarray:
    """The ids of the sources along a cube's axis `source`."""
    return np.array(json.loads(cube["source"].attrs["ids"]), object)[cube["source"].values.astype(int) - 1]


def distance_name(cube: xr.Dataset) -> str:
    names = str(cube["distance"].attrs.get("distance_type", "")).split()
    if len(names) == 1:
        return f"{names[0].capitalize()}, the {FIELDS[names[0]][0]} (km)"
    return "Each model's own distance" + (f": {', '.join(map(str.capitalize, names))}" if names else "") + " (km)"


def modes(cube: xr.Dataset, imt: str) -> dict[str, xr.DataArray]:
    """The middle of the (magnitude, distance) bin with the largest share, and of the largest epsilon bin within it."""
    shares = of_measure(cube, imt, "_disaggregation").load()
    known, filled = shares.notnull().any(["magnitude", "distance"]), shares.fillna(0)
    largest: dict = dict(filled.argmax(["magnitude", "distance"]))  # type: ignore[arg-type]
    modal = {dim: xr.DataArray(cube[dim].values, dims=dim)[index] for dim, index in largest.items()}
    if "epsilon" in cube.dims:
        within = of_measure(cube, imt, "_by_epsilon").load().isel(largest).fillna(0).argmax("epsilon")
        modal["epsilon"] = xr.DataArray(cube["epsilon"].values, dims="epsilon")[within.variable]  # type: ignore[union-attr]
    return {f"modal_{dim}": values.reset_coords(drop=True).where(known) for dim, values in modal.items()}
