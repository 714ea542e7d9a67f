"""The public function for probabilistic seismic hazard analysis (PSHA)."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError, Problems, number, unknown, warn
from ..grids.site_model import SiteModel
from ..grids.sites import Sites
from ..hazard.branches import LEAST_RATE
from ..hazard.cube import hazard_cube
from ..hazard.settings import Columns, Region, Settings, checked_list, in_years
from ..io.sources import read_sources, source_model
from ..models import measures
from ..models.measures import Measures
from ..provenance import FilePath
from ..sources.model import SourceModel
from ..sources.parts import Steps
from .models import Models
from .places import Vs30, Where, places
from .regions import Distance, regions_of

_SHORT_LIST = 20
"""Lists of up to this many sites get the direct sum by default, but in a job, whose ruptures are many, only for
return periods beyond the fast method's bounds."""


def hazard(
    sources: SourceModel | Sequence[Mapping[str, Any]] | FilePath,
    sites: Where = None,
    vs30: Vs30 = None,
    model: Models | None = None,
    imts: Measures = None,
    *,
    vs30_fill: float | None = None,
    return_periods: ArrayLike = (475, 2475),
    curves: bool = False,
    levels: ArrayLike | None = None,
    pgv_levels: ArrayLike | None = None,
    truncation: float | None = 3.0,
    max_distance: Distance | Mapping[str, Distance] | None = None,
    exact: bool | None = None,
    per_site: bool = False,
    disaggregate: bool = False,
    magnitude_bins: ArrayLike | None = None,
    distance_bins: ArrayLike | None = None,
    epsilon_bins: ArrayLike | None = None,
    area_step: float = 5.0,
    rupture_step: float = 1.0,
    magnitude_step: float = 0.1,
    mesh_step: float = 5.0,
    max_distance_on: str | None = None,
    min_distance: float = 0.0,
    region: Sequence[float] | None = None,
    spacing: float | str | None = None,
    site_parameters: Mapping[str, float] | None = None,
    site_model: SiteModel | None = None,
) -> xr.Dataset:
    """Hazard maps per return period (years) as a lazy Dataset. Sites, Vs30 and measures are as in `scenario`.

    `sources` is a source model, its file, or a list of dicts with the keys of the TOML format. `model` is one model or
    a mapping to weights that sum to 1. It and `max_distance` may also be mappings by tectonic region, with a "default";
    without them, the source file's settings hold, or else the multi-circle model and 300 km. That distance is each
    model's own, unless `max_distance_on` is "rrup". `levels` are in g and `pgv_levels` in cm/s. `truncation` is in
    sigmas: None for none, 0 for the median alone. `exact` chooses the direct sum over the fast method, and by default
    does so for lists of up to 20 sites, outside a job. The fast method interpolates a fine grid from a lattice, unless
    `per_site`. Distances and steps are km.

    A return period may be text such as "10%/50". `disaggregate` is for listed sites. Each kind of its bins is a width
    or a list of edges.
    """
    zones = _as_source_model(sources)
    regions = regions_of(zones, model, max_distance)
    wanted = _measures(regions, imts)
    where = places(lambda: zones.extent, sites, region, spacing, vs30, vs30_fill, site_parameters, site_model)
    sigmas = np.inf if truncation in (None, np.inf) else number("`truncation`", truncation, 0)
    years = checked_list("a return period", in_years(return_periods))
    is_rare = years[-1] > round(1 / LEAST_RATE)
    if exact is None:
        exact = isinstance(where.sites, Sites) and len(where.sites) <= _SHORT_LIST and (is_rare or not zones.from_job)
    if is_rare and not exact and sigmas:
        warn(
            f"the fast method's bounds hold up to {1 / LEAST_RATE:,.0f} years, and at {years[-1]:,.0f} its maps may be "
            "off by several per cent; `exact` takes the direct sum"
        )
    if max_distance_on not in (None, "rrup"):
        raise unknown("`max_distance_on`", max_distance_on, ["rrup"])
    settings = Settings(
        imts=wanted,
        columns=Columns(wanted, levels, pgv_levels),
        return_periods=years,
        truncation=sigmas,
        steps=Steps(area_step, rupture_step, magnitude_step, mesh_step, of_job=zones.from_job),
        exact=exact or sigmas == 0,  # with no scatter, there is nothing smooth to interpolate
        cut_on=max_distance_on,
        min_distance=number("`min_distance`", min_distance, 0, 1000),
        per_site=per_site,
        curves=curves,
    )
    bins = {"magnitude": magnitude_bins, "distance": distance_bins, "epsilon": epsilon_bins}
    disaggregate = disaggregate or any(each is not None for each in bins.values())
    return hazard_cube(zones, regions, where.sites, where.ground, settings, bins=bins if disaggregate else None)


def _as_source_model(given: SourceModel | Sequence[Mapping[str, Any]] | FilePath) -> SourceModel:
    if isinstance(given, str | os.PathLike):
        return read_sources(given)
    if isinstance(given, list | tuple):
        return source_model({"name": "Hazard", "source": given}, Path())
    if not isinstance(given, SourceModel):
        raise InputError(f"expected a source model, its file or a list of dicts, not {type(given).__name__}")
    return given


def _measures(regions: list[Region], imts: Measures) -> tuple[str, ...]:
    """The measures to compute: by default those that all the models have. Any that a model lacks are named at once."""
    members = [each for region in regions for each in region.models]
    common = [imt for imt in members[0].model.default_imts if all(imt in each.model.imts for each in members)]
    wanted, problems = measures.in_cube_order(measures.parse(imts, common)), Problems()
    if not wanted:
        raise InputError("the models have no measure in common")
    for each in members:
        with problems.noting():
            measures.check(each.model.name, each.model.imts, [imt for imt in wanted if each.weight_of(imt)])
    problems.raise_any()
    return wanted
