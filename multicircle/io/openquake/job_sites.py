"""Where a job computes, and on what ground, as keywords of `hazard`."""

import copy
import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError, warn
from ...grids.site_model import SiteModel
from ...grids.site_parameters import site_classes_of
from ...grids.sites import KM_PER_DEGREE, Grid, Sites, checked_vs30, usual_basin_depths
from ...models.ground import CARRIED_PARAMETERS, GROUND
from ...sources.frame import unwrap
from ..tables.sites import job_sites

_REFERENCES = {"vs30": "reference_vs30_value"} | {row.name: row.job_key for row in GROUND if row.job_key}
_MODELS_DEFAULT = -999
_BASINS = ("z1pt0", "z2pt5")


def site_keywords(job: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Each of `given`, the user's own keywords, replaces what the job says of that one parameter and of no other."""
    if job.get("override_vs30"):
        return _overridden(job, given)
    reference, options = _references(job), dict(given.get("site_parameters") or {})
    if "site_classes" in given:
        reference.pop("vs30", None)
    rows = _joined([_completed(job_sites(path), reference) for path in job.get("site_model_file", ())])
    listed = _listed(job, reference, overridden=rows is None) if "sites" not in given else None
    if job.get("region_grid_spacing") and rows is None and "sites_csv" in job:  # it lends to the grid round it
        rows = _completed(listed, reference) if listed and listed.ground else None

    keywords = _where(job, given, listed or rows)
    if isinstance(sites := keywords.get("sites"), Sites):
        keywords["sites"] = _without(sites, *options, *(["vs30"] if "vs30" in given else []))
    vs30 = reference.pop("vs30", None)
    has_vs30 = vs30 or any(given and given.vs30 is not None for given in (listed, rows))
    if not has_vs30 and not given.keys() & {"vs30", "vs30_fill", "sites", "site_classes"}:
        warn("the job gives no Vs30, so 760 m/s is taken")
    if rows is None:
        return keywords | {"vs30": vs30, "site_parameters": reference | options or None}
    return keywords | {"site_model": SiteModel(rows, reference), "vs30_fill": vs30, "site_parameters": options or None}


def _overridden(job: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`override_vs30` replaces every site's Vs30, and both its basin depths by those that are usual for it.

    Several values are site classes. The user's own Vs30 or classes take their place. If that Vs30 is a map, each model
    is left to find its usual depths.
    """
    stated, parameters = job["override_vs30"], dict(given.get("site_parameters") or {})
    classes = site_classes_of(given.get("site_classes", stated if stated[1:] and "vs30" not in given else None))
    vs30 = given.get("vs30", stated[0])
    if isinstance(vs30, numbers.Real) and not classes:
        parameters = usual_basin_depths(checked_vs30(vs30)) | parameters
    others = {key: value for key, value in job.items() if key != "override_vs30" and "reference_depth" not in key}
    keywords = site_keywords(others, {**given, "vs30": vs30, "site_parameters": parameters}) | {"vs30": vs30}
    if classes:
        classes = [usual_basin_depths(site_class["vs30"]) | parameters | site_class for site_class in classes]
        keywords |= {"vs30": None, "vs30_fill": None, "site_classes": classes}
    if model := keywords.get("site_model"):
        has_vs30 = model.rows.vs30 is not None and np.isfinite(model.rows.vs30).any()
        if classes and has_vs30 and "site_classes" not in given:
            warn(
                "with several values of override_vs30, OpenQuake keeps each Vs30 that the site model states; "
                "here every site is computed on each of those values instead"
            )
        keywords["site_model"] = SiteModel(
            _without(model.rows, *_BASINS, *["vs30"] * bool(classes)),
            {name: value for name, value in _references(others).items() if name != "vs30"},
        )
    if isinstance(keywords.get("sites"), Sites):
        keywords["sites"] = _without(keywords["sites"], *_BASINS)
    return keywords


def _references(job: Mapping[str, Any]) -> dict[str, float]:
    stated = {name: job[key] for name, key in _REFERENCES.items() if job.get(key) not in (None, _MODELS_DEFAULT)}
    return {name: float(value) for name, value in stated.items() if value is not False}


def _listed(job: Mapping[str, Any], reference: Mapping[str, float], *, overridden: bool) -> Sites | None:
    """The job's list of sites, if any. As in OpenQuake, a reference Vs30 overrides the columns of a sites_csv."""
    if job.get("sites") is not None:
        if (names := job.get("siteid")) and len(names) != len(job["sites"]):
            raise InputError(f"siteid has {len(names)} names for {len(job['sites'])} sites")
        return Sites(job["sites"][:, 0], job["sites"][:, 1], name=names or None)
    if "sites_csv" not in job:
        return None
    sites = job_sites(job["sites_csv"])
    if (
        overridden
        and "vs30" in reference
        and (columns := [name for name in sites.ground if name not in ("backarc", *CARRIED_PARAMETERS)])
    ):
        warn(f"the job's reference values replace the columns {', '.join(columns)} of its sites_csv")
        return _without(sites, *columns)
    return sites


def _completed(rows: Sites, reference: Mapping[str, float]) -> Sites:
    """A site model with the reference values in the columns that it lacks.

    A basin depth of -999 stays the model's default.
    """
    other = copy.copy(rows)
    other.ground = {name: np.full(len(rows), value, np.float32) for name, value in reference.items()} | rows.ground
    return other


def _without(sites: Sites, *names: str) -> Sites:
    other = copy.copy(sites)
    other.ground = {name: values for name, values in sites.ground.items() if name not in names}
    return other


def _joined(files: list[Sites]) -> Sites | None:
    """The rows of several site models, one after the other."""
    if len(files) < 2:
        return files[0] if files else None

    def stacked(tables: list[Mapping[str, np.ndarray]], blank: object) -> dict[str, np.ndarray]:
        names = dict.fromkeys(name for table in tables for name in table)
        return {
            name: np.concatenate([table.get(name, np.full(len(rows), blank)) for table, rows in zip(tables, files)])
            for name in names
        }

    places = stacked([{"lon": rows.lon, "lat": rows.lat} for rows in files], np.nan)
    names = stacked([{} if rows.name is None else {"name": rows.name} for rows in files], "")
    joined = Sites(**places, **names)
    joined.ground = {
        name: values.astype(np.float32) for name, values in stacked([rows.ground for rows in files], np.nan).items()
    }
    joined.columns = stacked([rows.columns for rows in files], "")
    joined.unusable = {name: cause for rows in files for name, cause in rows.unusable.items()}
    joined.inputs = tuple(file for rows in files for file in rows.inputs)
    return joined


def _where(job: Mapping[str, Any], given: Mapping[str, Any], listed: Sites | None) -> dict[str, Any]:
    """The keywords that say where to compute. `listed` are the job's own sites, or else the rows of its site model."""
    if len(ways := [key for key in ("sites", "sites_csv", "region") if job.get(key) is not None]) > 1:
        raise InputError(f"give only one of {' and '.join(ways)}")
    if "sites" in given:
        return {}
    km = job.get("region_grid_spacing")
    if ways == ["region"] and km is None:
        raise InputError("region needs a region_grid_spacing")
    if ways == ["region"] or (km and listed and ways != ["sites"]):
        grid = _grid(job["region"] if ways == ["region"] else np.column_stack([listed.lon, listed.lat]), km)  # type: ignore[union-attr,arg-type]
        if "spacing" in given:
            return {"region": (grid.west, grid.east, grid.south, grid.north)}
        return {"spacing": grid.steps[1]} if "region" in given else {"sites": grid}
    return {} if given.keys() & {"region", "spacing", "within"} else {"sites": listed}


def _grid(corners: np.ndarray, km: float) -> Grid:
    """Nodes about `km` apart both ways, over the corners and one step beyond."""
    lon, lat = unwrap(corners[:, 0], corners[0, 0]), corners[:, 1]
    along_lat = km / KM_PER_DEGREE
    along_lon = along_lat / max(0.05, math.cos(math.radians((lat.min() + lat.max()) / 2)))
    # A grid ends at its last whole step, so the far edges get half a step more.
    south, north = max(-90, lat.min() - along_lat), min(90, lat.max() + 1.5 * along_lat)
    return Grid(lon.min() - along_lon, lon.max() + 1.5 * along_lon, south, north, (along_lon, along_lat))
