"""The public function for probabilistic seismic hazard analysis (PSHA)."""

from __future__ import annotations  # so that help() shows the aliases by name

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError, Problems, number, unknown
from ..grids.cube import RATE_IN_REACH
from ..grids.site_model import SiteModel
from ..io.cubes.work import signed
from ..io.sources import read_sources, source_model
from ..models import measures
from ..models.external.process import using
from ..models.measures import Measures
from ..provenance import FilePath
from ..psha.outputs.cube import hazard_cube
from ..psha.plan import plan_hazard
from ..psha.request import Columns, Request, Settings, TectonicRegion, checked_list, in_years
from ..sources.parts import Steps
from ..sources.source_model import SourceModel
from .models import Models
from .places import SiteClasses, Vs30, Where, places
from .regions import Distance, regions_of

if TYPE_CHECKING:
    from ..io.vectors import Shapes

Sources: TypeAlias = SourceModel | Sequence[Mapping[str, Any]] | FilePath


def hazard(
    sources: Sources,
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
    area_step: float = Steps.area,
    rupture_step: float = Steps.rupture,
    magnitude_step: float = Steps.magnitude,
    mesh_step: float = Steps.mesh,
    max_distance_on: str | None = None,
    min_distance: float = 0.0,
    region: Sequence[float] | None = None,
    spacing: float | str | None = None,
    site_parameters: Mapping[str, float] | None = None,
    site_model: SiteModel | None = None,
    quantiles: ArrayLike | None = None,
    epsilon_star: bool = False,
    openquake: FilePath | None = None,
    site_classes: SiteClasses = None,
    within: Shapes | None = None,
    by: str | Sequence[str] | None = None,
    risk_targeted: bool = False,
) -> xr.Dataset:
    """Compute hazard maps, curves and spectra: classical probabilistic seismic hazard analysis (PSHA).

    Parameters
    ----------
    sources : SourceModel, path or list of dict
        A source model, its file, or dicts with the keys of the TOML format.
    sites : Grid, Sites, DataFrame or path, optional
        Where to compute. By default, a grid from `region` and `spacing`.
    vs30 : float, DataArray, Sites or path, optional
        Vs30 in m/s: one number, a raster, or a site model whose nearest row counts. A listed site's own comes first.
        The default is rock, 760 m/s.
    model : str, path, DataFrame, list or dict, optional
        One ground-motion model (GMPE), as in `scenario`, or a dict of weights that sum to 1, or a dict of either by
        tectonic region, with a "default". By default the source file's, or else "multi-circle".
    imts : str, float or list of them, optional
        Intensity measures, such as "PGA", "PGV", "SA(1.0)" or a period in s. By default, all that the model has.
    vs30_fill : float, optional
        Vs30 in m/s for the sites that have none. Without it, their results are NaN.
    return_periods : array_like or str, default (475, 2475)
        Years, or text such as "10%/50" for a chance of 10 % in 50 years.
    curves : bool, default False
        Whether to keep the annual rate of exceeding every level.
    levels : array_like, optional
        The curves' levels in g, or in cm/s if PGV is the only measure. By default 85, from 0.00001 to 10 g.
    pgv_levels : array_like, optional
        PGV's levels in cm/s. By default, 100 times `levels`.
    truncation : float or None, default 3
        The sigmas at which the scatter is cut off on both sides: None for nowhere, 0 for the median alone.
    max_distance : float, list or dict, optional
        Km beyond which a rupture is left out: a number, (magnitude, km) pairs, or a dict of either by tectonic region.
        By default the source file's, or else 300.
    exact : bool, optional
        True sums over all ruptures directly, and False takes every shortcut. By default, a grid takes the shortcuts,
        and a list of sites takes whichever way costs least, or the direct sum if that takes under a second.
    per_site : bool, default False
        Whether to compute every node of a fine grid, and not interpolate from a lattice.
    disaggregate : bool, default False
        Whether to split the rate at each map value by magnitude, distance, epsilon and source. A grid gets
        maps of the mean magnitude, distance and epsilon.
    magnitude_bins, distance_bins, epsilon_bins : float or array_like, optional
        The disaggregation's bins, each a width or a list of edges. By default 0.2, 10 km and 1.
    area_step : float, default 5
        Km between the points of an area source; OpenQuake's `area_source_discretization`.
    rupture_step : float, default 1
        Km between the ruptures that float on a simple fault; OpenQuake's `rupture_mesh_spacing`.
    magnitude_step : float, default 0.1
        The width of a magnitude bin; OpenQuake's `width_of_mfd_bin`.
    mesh_step : float, default 5
        Km between the nodes of a complex fault; OpenQuake's `complex_fault_mesh_spacing`.
    max_distance_on : {"rrup"}, optional
        Measure `max_distance` as Rrup, as OpenQuake does. By default, it is each model's own distance.
    min_distance : float, default 0
        Km. A site nearer than this to a rupture is taken to be this far away.
    region : (west, east, south, north), optional
        The grid's edges in degrees. By default, 200 km round the source.
    spacing : float or str, optional
        Degrees between nodes, or text such as "30s". By default a Vs30 raster's, or else 30 arc-seconds.
    site_parameters : dict, optional
        Values for the sites that have none: z1pt0 (m), z2pt5 (km), vs30measured and backarc (1 or 0).
    site_model : SiteModel, optional
        A job's site model, as `read_job` gives it. It serves the sites for which the keywords above give nothing.
    quantiles : array_like, optional
        Quantiles over the paths of the logic tree, from 0 to 1, beside the mean.
    epsilon_star : bool, default False
        Whether the disaggregation gives a rupture's whole rate to the epsilon at which it just reaches the map's value.
        By default, the rate is shared among all the epsilons that exceed it.
    openquake : path, optional
        The Python that has OpenQuake, for its models. By default, that in the variable MULTICIRCLE_OPENQUAKE.
    site_classes : "nehrp" or list, optional
        Values of Vs30 in m/s, on each of which every site is computed, in place of `vs30`. An entry may be a dict of
        vs30 and other site parameters.
    within : path or GeoDataFrame, optional
        Polygons. Nodes more than a step outside them are NaN, and cost nothing. By default, the region is their box.
    by : {"model", "source"} or both, optional
        Add the hazard with each model alone in its region; or for listed sites, the curves of each source.
    risk_targeted : bool, default False
        Whether to add risk-targeted motions, with ASCE 7's parameters. `derive` takes others.

    Returns
    -------
    xarray.Dataset
        A lazy cube of `pga` and `sa` in g and `pgv` in cm/s by return period, with any curves in annual rates.
        Its attribute `plan` says how it will be computed, and what that is expected to cost.

    Examples
    --------
    >>> law = {"type": "gutenberg-richter", "a": 4.0, "b": 1.0, "min": 5.0, "max": 7.0}
    >>> source = {"type": "point", "lon": 103, "lat": 31, "top_depth": 0, "bottom_depth": 20, "magnitudes": law}
    >>> source["planes"] = {"strike": 45, "dip": 90, "rake": 0}
    >>> cube = mc.hazard([source], mc.Sites([103.3], [31.0]), imts="PGA", return_periods=[475, 2475])
    >>> cube.pga.dims
    ('return_period', 'site')
    """
    work, zones, split_by = dict(locals()), as_source_model(sources), _split_by(by)
    with using(openquake):
        regions = regions_of(zones, model, max_distance)
    wanted = _measures(regions, imts)
    ground = vs30, vs30_fill, site_parameters, site_model
    where = places(lambda: zones.extent, sites, region, spacing, *ground, within=within, site_classes=site_classes)
    sigmas = np.inf if truncation in (None, np.inf) else number("`truncation`", truncation, 0)
    years = checked_list("a return period", in_years(return_periods))
    if max_distance_on not in (None, "rrup"):
        raise unknown("`max_distance_on`", max_distance_on, ["rrup"])
    settings = Settings(
        imts=wanted,
        columns=Columns(wanted, levels, pgv_levels),
        return_periods=years,
        truncation=sigmas,
        steps=Steps(area_step, rupture_step, magnitude_step, mesh_step, of_job=zones.from_job),
        exact=True if sigmas == 0 else exact,  # with no scatter, there is nothing smooth to interpolate
        cut_on=max_distance_on,
        min_distance=number("`min_distance`", min_distance, 0, 1000),
        per_site=per_site,
        curves=curves or risk_targeted or "source" in split_by,
        by_model="model" in split_by,
        by_source="source" in split_by,
        risk_targeted=risk_targeted,
        epsilon_star=epsilon_star,
        quantiles=np.unique(
            [
                number("each of `quantiles`", quantile, 0, 1)
                for quantile in np.ravel(np.array(() if quantiles is None else quantiles, object))
            ]
        ),
    )
    bins = {"magnitude": magnitude_bins, "distance": distance_bins, "epsilon": epsilon_bins}
    disaggregate = disaggregate or any(edges is not None for edges in bins.values())
    request = Request(zones, regions, where.sites, where.ground, settings, bins if disaggregate else None)
    cube = hazard_cube(plan_hazard(request))
    if not curves and "source" not in split_by:  # risk-targeted motions needed them
        cube = cube.drop_dims(measures.LEVEL_DIMS, errors="ignore").drop_vars(RATE_IN_REACH, errors="ignore")
    return signed(cube, work)


def _split_by(given: str | Sequence[str] | None) -> set[str]:
    names = {part.strip().lower() for entry in np.ravel(given or []) for part in str(entry).split(",")}
    if others := names - {"model", "source"}:
        raise unknown("choice of `by`", min(others), ["model", "source"])
    return names


def as_source_model(given: Sources) -> SourceModel:
    if isinstance(given, str | os.PathLike):
        return read_sources(given)
    if isinstance(given, list | tuple):
        return source_model({"name": "Hazard", "source": given}, Path())
    if not isinstance(given, SourceModel):
        raise InputError(f"expected a source model, its file or a list of dicts, not {type(given).__name__}")
    return given


def _measures(regions: list[TectonicRegion], imts: Measures) -> tuple[str, ...]:
    """The measures to compute: by default those that all the models have. Any that a model lacks are named at once."""
    members = [model for region in regions for model in region.models]
    common = [imt for imt in members[0].model.default_imts if all(imt in member.model.imts for member in members)]
    wanted, problems = measures.in_cube_order(measures.parse(imts, common)), Problems()
    if not wanted:
        raise InputError("the models have no measure in common")
    for branch in members:
        with problems.noting():
            measures.check(branch.model.name, branch.model.imts, [imt for imt in wanted if branch.weight_of(imt)])
    problems.raise_any()
    return wanted
