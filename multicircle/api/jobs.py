"""OpenQuake's classical jobs, as the keywords of `hazard`."""

from __future__ import annotations  # so that help() shows the aliases by name

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, Problems, like_warnings_once, located, warn
from ..grids.sites import Sites
from ..io.openquake.job_file import RISK_TARGETED, job_values
from ..io.openquake.job_sites import site_keywords
from ..io.openquake.job_sources import job_sources
from ..io.openquake.logic_trees import StatedModel, model_of, model_tree, own_model, would_start_in_vain
from ..models import measures
from ..models.base import Model
from ..models.external.process import using
from ..provenance import FilePath, Input
from ..psha.request import DEFAULT_LEVELS
from ..sources.parts import Steps
from ..sources.source_model import SourceModel
from .models import DEFAULT, Models, by_region, region_key, weighted

_REQUIRED = {
    "truncation_level": "truncation",
    "maximum_distance": "max_distance",
    "intensity_measure_types_and_levels": "imts",
}
_AS_THEY_ARE = {
    "truncation_level": "truncation",
    "minimum_distance": "min_distance",
    "quantile_hazard_curves": "quantiles",
    "quantiles": "quantiles",
    "width_of_mfd_bin": "magnitude_step",
    "area_source_discretization": "area_step",
}
_MESH_SPACING = 5.0  # km, OpenQuake's default
_COARSEST_RUPTURE_STEP = 2.0  # km: beyond it, single ruptures show in the curves next to a fault


def read_job(path: FilePath, **overrides: Any) -> dict[str, Any]:
    """Read an OpenQuake job and the files that it names, as the keywords of `hazard`.

    All that the job asks for and we do not support is named in one InputError.

    Parameters
    ----------
    path : path
        The job.ini.
    **overrides : optional
        Keywords of `hazard` that replace the job's values. A `region`, `spacing` or `within` replaces its sites. A
        `model` or `max_distance` by tectonic region replaces the job's for those regions alone.

    Returns
    -------
    dict
        Keywords for `hazard`.

    Examples
    --------
    >>> cube = mc.hazard(**mc.read_job("job.ini", imts="PGA"))
    >>> cube.pga_rate.dims
    ('level', 'site')
    """
    path, problems = Path(path), Problems()
    given = {key: value for key, value in overrides.items() if value is not None or key == "truncation"}
    with located(path):
        job = job_values(path, problems)
    for key, keyword in _REQUIRED.items():
        if key not in job and keyword not in given:
            problems.add(f"{key} is missing", path)

    keywords = {keyword: job[key] for key, keyword in _AS_THEY_ARE.items() if key in job} | _steps(job)
    with problems.noting():
        keywords |= _levels(job, given)
    with problems.noting(path):
        keywords |= _return_periods(job)
    with problems.noting(path):
        keywords |= _disaggregation(job) if job.get("calculation_mode") == "disaggregation" else {}
    with problems.noting(path):
        keywords |= site_keywords(job, given)
    for key in ("site_parameters", "site_classes"):
        if key in keywords:  # there the user's are joined with the job's others
            given.pop(key, None)
    regions: set[str] = set()
    with like_warnings_once():
        sources = job_sources(path, job, regions, problems)
    with problems.noting(), using(given.get("openquake")):
        imts = measures.parse(given.get("imts"), keywords.get("imts", ()))
        given["model"] = _models(path, job, regions, by_region(given.get("model"), regions), imts, problems)
    with problems.noting():
        given["max_distance"] = _distances(path, job, regions, given.get("max_distance"))
    problems.raise_any()

    assert sources is not None
    if "gsim_logic_tree_file" in job and job["gsim_logic_tree_file"].exists():
        sources = replace(sources, inputs=(*sources.inputs, Input.of(job["gsim_logic_tree_file"])))
    kept = {DEFAULT, *map(str.casefold, sources.regions)}  # a minimum magnitude can leave a region with no sources
    for key in ("model", "max_distance"):
        given[key] = {name: value for name, value in given[key].items() if name in kept}
    has_list = "sites" in given or isinstance(keywords.get("sites"), Sites)
    if job.get("disagg_by_src") and has_list:
        keywords["by"] = "source"
    elif job.get("disagg_by_src"):
        warn("the job's disagg_by_src is left out, because that is for listed sites")
    if (job.get("postproc_func") or "").startswith(RISK_TARGETED):
        keywords["risk_targeted"] = True
    if not has_list and keywords.pop("disaggregate", False):
        warn("the job's disaggregation is left out, because its bins are for listed sites")
        keywords = {key: value for key, value in keywords.items() if not key.endswith(("_bins", "_star"))}
    if job.get("number_of_logic_tree_samples") not in (None, "0") and np.size((keywords | given).get("quantiles", ())):
        warn("the job samples its logic tree, and OpenQuake's quantiles are then steps; ours are of all its paths")
    if job.get("horiz_comp_to_geom_mean"):
        given["model"] = {region: _as_geometric_means(models) for region, models in given["model"].items()}
    keywords |= {"sources": sources, "max_distance_on": "rrup", "curves": has_list}
    return {key: value for key, value in keywords.items() if value is not None} | given


def sources_and_steps(path: Path) -> tuple[SourceModel, Steps]:
    """All of a job that its earthquakes depend on. Its sites and its ground-motion models are not read."""
    problems = Problems()
    with located(path):
        job = job_values(path, problems)
    with like_warnings_once():
        sources = job_sources(path, job, set(), problems)
    problems.raise_any()
    assert sources is not None
    steps = _steps(job)
    return sources, Steps(
        Steps.area,
        steps["rupture_step"],
        job.get("width_of_mfd_bin") or Steps.magnitude,
        steps["mesh_step"],
        of_job=True,
    )


def _steps(job: Mapping[str, Any]) -> dict[str, Any]:
    spacing = job.get("rupture_mesh_spacing") or _MESH_SPACING
    return {
        "rupture_step": min(spacing, _COARSEST_RUPTURE_STEP),
        "mesh_step": job.get("complex_fault_mesh_spacing") or spacing,
    }


def _levels(job: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A cube has one axis of levels for all its accelerations, so each measure gets those of the others too."""
    if not (by_measure := job.get("intensity_measure_types_and_levels")):
        return {}
    levels = sorted(
        {level for imt, of_imt in by_measure.items() if measures.kind_of(imt).is_acceleration for level in of_imt}
    )
    keywords = {"imts": list(by_measure), "levels": levels or None, "pgv_levels": by_measure.get("PGV")}
    if "levels" in given and measures.parse(given.get("imts"), by_measure) == ("PGV",):
        return keywords | {"pgv_levels": None}  # the user's are then in cm/s
    if "levels" not in given and "PGV" not in by_measure and "PGV" in measures.parse(given.get("imts"), ()):
        return keywords | {"pgv_levels": DEFAULT_LEVELS * measures.kind_of("PGV").per_g}
    return keywords


def _return_periods(job: Mapping[str, Any]) -> dict[str, Any]:
    if not (poes := job.get("poes_disagg") or job.get("poes")):
        return {}
    if not job.get("investigation_time"):
        raise InputError("poes need an investigation_time")
    return {"return_periods": [-job["investigation_time"] / math.log1p(-chance) for chance in poes]}


def _disaggregation(job: Mapping[str, Any]) -> dict[str, Any]:
    if job.get("iml_disagg"):
        raise InputError("iml_disagg is not supported: we disaggregate at the values of the maps, so give poes")
    edges, sigmas = job.get("disagg_bin_edges") or {}, min(job.get("truncation_level") or 3, 99)
    return {
        "disaggregate": True,
        "epsilon_star": job.get("epsilon_star"),
        "magnitude_bins": edges.get("mag", job.get("mag_bin_width")),
        "distance_bins": edges.get("dist", job.get("distance_bin_width")),
        "epsilon_bins": edges.get("eps", np.linspace(-sigmas, sigmas, int(job.get("num_epsilon_bins") or 1) + 1)),
    }


def _as_geometric_means(models: Models) -> list[tuple[Model, dict[str, float]]]:
    """Some weighted models, each converted to the geometric mean of the two horizontal components."""
    converted = []
    for member in weighted(models):
        model = copy.copy(member.model)
        model.as_geometric_mean = True
        converted.append((model, {DEFAULT: member.weight, **(member.by_measure or {})}))
    return converted


def _models(
    path: Path,
    job: Mapping[str, Any],
    regions: set[str],
    users_models: dict[str, Any],
    imts: tuple[str, ...],
    problems: Problems,
) -> dict[str, Any]:
    """The models of each region, by its name in lower case. The job's are read only where the user gives none."""
    if DEFAULT in users_models:
        return users_models
    wanted = {region.casefold(): region for region in sorted(regions) if region.casefold() not in users_models}
    if ("gsim" in job) == ("gsim_logic_tree_file" in job):
        raise InputError(f"{path}: it needs either gsim_logic_tree_file or gsim")
    if "gsim" in job:
        with located(f"{path}: gsim"):
            gsim = StatedModel(job["gsim"], {}, path.parent)
            if not (ours := own_model(gsim, imts)) and would_start_in_vain(problems):
                return users_models
            model = model_of(ours or gsim, imts)
        return (dict.fromkeys(wanted, model) if regions else {DEFAULT: model}) | users_models
    with located(tree := job["gsim_logic_tree_file"]):
        stated = model_tree(tree, lambda region: region.casefold() in (*wanted, DEFAULT), imts, problems)
    jobs_models = {region.casefold(): list(map(tuple, branches)) for region, branches in stated.items()}
    if DEFAULT not in jobs_models:
        for key in sorted(wanted.keys() - jobs_models.keys()):
            problems.add(f"the region {wanted[key]!r} has sources and no ground-motion model", tree)
    return jobs_models | users_models


def _distances(path: Path, job: Mapping[str, Any], regions: set[str], given: object) -> dict[str, Any]:
    by_name = given if isinstance(given, Mapping) else {} if given is None else {DEFAULT: given}
    users_distances = {region_key(name, regions): distance for name, distance in by_name.items()}
    if DEFAULT in users_distances or job.get("maximum_distance") is None:
        return users_distances
    distances = {name.casefold(): distance for name, distance in job["maximum_distance"].items()} | users_distances
    if lacking := [
        region for region in sorted(regions) if region.casefold() not in distances and DEFAULT not in distances
    ]:
        raise InputError(f"{path}: maximum_distance has nothing for {', '.join(map(repr, lacking))}, and no default")
    return distances
