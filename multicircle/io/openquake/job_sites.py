"""Where a job computes, and on what ground, as keywords of `hazard`."""

import copy
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError, warn
from ...grids.sites import KM_PER_DEGREE, Grid, Sites
from ...sources.frame import unwrap
from ..tables.sites import read_sites

_BASIN_DEPTHS = {"z1pt0": "reference_depth_to_1pt0km_per_sec", "z2pt5": "reference_depth_to_2pt5km_per_sec"}
_MODELS_DEFAULT = -999


def site_keywords(job: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`given` are the user's own keywords, which replace the job's."""
    references = {name: job[key] for name, key in _BASIN_DEPTHS.items() if job.get(key) not in (None, _MODELS_DEFAULT)}
    if job.get("reference_vs30_type") == "measured":
        references["vs30measured"] = 1.0
    vs30 = job.get("reference_vs30_value")
    site_model = read_sites(job["site_model_file"]) if "site_model_file" in job else None
    keywords = _where(job, given, site_model)
    sites = keywords["sites"] if isinstance(keywords.get("sites"), Sites) else None

    if site_model is not None:
        references = {name: value for name, value in references.items() if name not in site_model.ground}
        keywords["vs30_fill"] = vs30
        vs30 = None if sites is site_model else site_model
    elif sites and vs30 is not None and sites.ground:
        warn(f"the job's reference values replace the columns {', '.join(sites.ground)} of its sites_csv")
        keywords["sites"] = sites = _without(sites, "vs30", "vs30measured", *_BASIN_DEPTHS)
    if sites and "vs30" in given:
        keywords["sites"] = _without(sites, "vs30")
    if vs30 is None and "vs30" not in given and "sites" not in given and getattr(sites, "vs30", None) is None:
        warn("the job gives no Vs30, so 760 m/s is taken")
    return keywords | {"vs30": vs30, "site_parameters": references or None}


def _without(sites: Sites, *names: str) -> Sites:
    other = copy.copy(sites)
    other.ground = {name: values for name, values in sites.ground.items() if name not in names}
    return other


def _where(job: Mapping[str, Any], given: Mapping[str, Any], site_model: Sites | None) -> dict[str, Any]:
    if len(ways := [key for key in ("sites", "sites_csv", "region") if job.get(key) is not None]) > 1:
        raise InputError(f"give only one of {' and '.join(ways)}")
    if "sites" in given:
        return {}
    if ways == ["region"]:
        if job.get("region_grid_spacing") is None:
            raise InputError("region needs a region_grid_spacing")
        grid = _grid(job["region"], job["region_grid_spacing"])
        if "spacing" in given:
            return {"region": (grid.west, grid.east, grid.south, grid.north)}
        return {"spacing": grid.steps[1]} if "region" in given else {"sites": grid}
    if "region" in given or "spacing" in given:
        return {}
    if ways == ["sites"]:
        return {"sites": Sites(*job["sites"].T)}
    return {"sites": read_sites(job["sites_csv"]) if ways else site_model}


def _grid(corners: np.ndarray, km: float) -> Grid:
    """Nodes about `km` apart both ways, over the corners and one step beyond."""
    lon, lat = unwrap(corners[:, 0], corners[0, 0]), corners[:, 1]
    along_lat = km / KM_PER_DEGREE
    along_lon = along_lat / max(0.05, math.cos(math.radians((lat.min() + lat.max()) / 2)))
    # A grid ends at its last whole step, so the far edges get half a step more.
    south, north = max(-90, lat.min() - along_lat), min(90, lat.max() + 1.5 * along_lat)
    return Grid(lon.min() - along_lon, lon.max() + 1.5 * along_lon, south, north, (along_lon, along_lat))
