"""Hazard cubes: maps per return period, and optionally curves and disaggregation."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import ExtrapolationWarning, InputError, located, report_step, warn
from ..grids import cube
from ..grids.cache import Cache
from ..grids.caveats import model_range, warn_of_no_site_term, warn_of_setting
from ..grids.cube import Field
from ..grids.site_parameters import SiteParameters
from ..grids.sites import Grid, Sites
from ..kernels.sphere import EARTH_RADIUS
from ..models.base import Model
from ..models.external.sweeps import FLAGS
from ..sources.catalogue import Catalogue
from ..sources.frame import Points
from ..sources.model import AreaSource, FaultSource, PointSource, Source, SourceModel
from ..sources.parts import Part
from .bands import FAR, DistanceBand
from .disaggregation import Disaggregation
from .fast.zones import integrated_zones
from .lattice.layers import Lattice, steps_for
from .model_groups import ModelGroup, model_groups
from .near_field import neighbourhood, sources_by_band
from .quantiles import MOST_PATHS, Quantiles
from .settings import Region, Settings, joined
from .tiles import Circles, Job

_MAX_OUTLINE_POINTS = 20_000
FAR_RUPTURE_STEP = 3.0  # km between the ruptures on a far fault, in a job so large that its zones are integrated
# The cells of a lattice that straddle two tiles are computed twice, so its tiles are as large as these allow.
_LATTICE_TILE, _TILE_BYTES, _FEWEST_TILES = 512, 28e6, 4
_WIDEST_CURVES = 500  # levels in all: longer curves, at every node of Vs30, cost a lattice more than it saves


def hazard_cube(
    sources: SourceModel,
    regions: list[Region],
    sites: Grid | Sites,
    ground: SiteParameters,
    settings: Settings,
    *,
    bins: Mapping[str, ArrayLike | None] | None,
) -> xr.Dataset:
    """Plan a hazard run, and return its lazy cube. `bins` asks for disaggregation."""
    if bins and not isinstance(sites, Sites):
        raise InputError("disaggregation is for listed sites; give `sites`")
    curves = settings.curves
    by_region, regions = regions, joined(sources, regions)
    cache, groups, ruptures, misfits = Cache(), [], 0.0, []
    integrated = integrated_zones(sources, sites, ground, settings)
    for region in regions:
        _check_magnitude_types(region)
        report_step("laying out %d sources", len(region.sources))
        with located(f"region {region.name!r}") if len(regions) > 1 else nullcontext():
            catalogues = _catalogues(region, settings, sites, integrated)
            of_region = _groups(region, catalogues, settings, cache)
        whole = [catalogue for band, catalogue in catalogues if not band.outer]  # each source once
        ruptures += sum(catalogue.count for catalogue in whole)
        _warn_of_magnitudes(of_region)
        misfits += _misfits(region, [part for catalogue in whole for part in catalogue.parts])
        groups += of_region
    if not groups:
        raise InputError("every rate in the source model is 0")
    models = list({each.model.name: each.model for region in regions for each in region.models}.values())
    if len(components := {model.component: model.name for model in models}) > 1:
        raise InputError("a mean cannot mix " + " and ".join(f"{kind} ({name})" for kind, name in components.items()))
    if ground.is_given:
        warn_of_no_site_term(models)

    disaggregation = Disaggregation(groups, bins) if bins else None
    quantiles = None
    if settings.quantiles.size:
        quantiles = Quantiles(
            sources,
            by_region,
            settings,
            lambda each: _groups(each, _catalogues(each, settings, sites, integrated), settings, cache),
        )
    fields, axes = _variables(settings, curves, disaggregation)
    read = {name for group in groups for name in group.site_parameters}
    fields |= cube.ground_fields(ground.given_among(read)) | {"extrapolated": cube.EXTRAPOLATED}
    attrs = _attributes(sources, regions, models, settings) | ground.attributes
    spacing = sites.steps if isinstance(sites, Grid) and not (settings.exact or settings.per_site) else None
    lattice = None
    # A lattice repeats the direct sum for each node of Vs30. A narrow truncation sends most ruptures there, a rough
    # model all, and a slow model enough.
    is_costly = settings.columns.count > _WIDEST_CURVES or settings.sharpness > 1
    has_costly_model = any(each.is_slow or not each.is_smooth for each in models)
    is_too_wide = ground.uniform_vs30 is None and ((curves and is_costly) or has_costly_model)
    if (
        spacing
        and not is_too_wide
        and read & ground.varying_parameters <= set(FLAGS)
        and (steps := steps_for(spacing, groups))
    ):
        used = [source for region in regions for source in region.sources]
        lattice = Lattice(groups, used, steps, ground.few_vs30, sorted(read & ground.varying_parameters), curves=curves)
    is_fast = lattice or any(group.has_tables for group in groups)
    attrs |= {"ruptures": round(ruptures), "method": "fast" if is_fast else "direct sum"}
    attrs |= {"zones": "integrated" if any(group.catalogue.whole_zones for group in groups) else None}
    attrs |= {"interpolation": "adaptive lattice" if lattice else None}
    if quantiles:
        attrs["quantile_paths"] = f"a sample of {MOST_PATHS}" if quantiles.is_sample else f"all {quantiles.count}"
    inputs = (*sources.inputs, *(each for model in models for each in model.inputs), *ground.inputs)
    layout = cube.Layout(fields, axes, attrs, inputs)
    circles = Circles(np.array([centre for centre, _ in misfits]), np.array([cosine for _, cosine in misfits]))
    job = Job(settings, groups, ground, curves, disaggregation, circles, spacing, lattice, quantiles)
    return cube.lazy_cube(job, sites, _tile_side(job, sites), layout)


def _groups(
    region: Region, catalogues: list[tuple[DistanceBand, Catalogue]], settings: Settings, cache: Cache
) -> list[ModelGroup]:
    every = (group for band, each in catalogues for group in model_groups(region, each, band, settings, cache))
    return [group for group in every if group.earthquakes]


def _catalogues(
    region: Region, settings: Settings, sites: Grid | Sites, integrated: set[Points]
) -> list[tuple[DistanceBand, Catalogue]]:
    """A region's catalogues of ruptures, by the band of distance that they serve. None of them is empty."""
    for model in (each.model for each in region.models):
        if not model.has_sigma:
            raise InputError(f"{model.name} has no sigma, so it cannot be used for hazard")
    zones = [source for source in region.sources if getattr(source, "polygon", None) in integrated]
    found = [(DistanceBand(), Catalogue(zones, settings.steps, whole_zones=True))]
    others = region._replace(
        sources=[source for source in region.sources if getattr(source, "polygon", None) not in integrated]
    )
    if integrated and settings.steps.rupture < FAR_RUPTURE_STEP:
        faults: list[Source] = [source for source in others.sources if isinstance(source, FaultSource)]
        others = others._replace(sources=[source for source in others.sources if not isinstance(source, FaultSource)])
        found.append((DistanceBand(outer=FAR.inner), Catalogue(faults, settings.steps)))
        found.append(
            (DistanceBand(inner=FAR.inner), Catalogue(faults, replace(settings.steps, rupture=FAR_RUPTURE_STEP)))
        )
    for band, sources in sources_by_band(others, settings, sites).items():
        wanted = partial(neighbourhood(sites).reaches, km=band.end) if band.outer else None
        found.append((band, Catalogue(sources, settings.steps, wanted)))
    return [(band, catalogue) for band, catalogue in found if catalogue.parts]


def _tile_side(job: Job, sites: Grid | Sites) -> int:
    """The sites on a tile's side: as many as memory allows, but few where they are slow, so that all cores work."""
    if job.lattice and (not job.quantiles or job.lattice.serves_quantiles):
        values = job.settings.columns.count if job.curves else job.settings.return_periods.size * len(job.settings.imts)
        values *= 1 + 2 * job.settings.quantiles.size
        most = min(_LATTICE_TILE, math.sqrt(_TILE_BYTES / 4 / values))
        return max(16, int(min(most, max(64, math.sqrt(math.prod(sites.shape) / _FEWEST_TILES)))))
    is_direct = not any(group.has_tables for group in job.groups)
    if job.disaggregation or (is_direct and isinstance(sites, Sites)):
        return 3
    if is_direct:
        return 16
    return int(np.clip(math.sqrt(math.prod(sites.shape) / _FEWEST_TILES), 64, 64 if job.curves else 128))


def _variables(
    settings: Settings, curves: bool, disaggregation: Disaggregation | None
) -> tuple[dict[str, Field], dict[str, xr.Variable]]:
    fields = {}
    axes = cube.period_axis(settings.imts) | cube.axis(
        "return_period", settings.return_periods, "return period", "year"
    )
    for name in cube.motion_rows(settings.imts):
        what, units = cube.MOTIONS[name]
        dims = ("return_period", *cube.motion_dims(name))
        fields[name] = Field(what, units, dims)
        if curves:
            level = "pgv_level" if name == "pgv" else "level"
            levels = settings.columns.pgv_levels if name == "pgv" else settings.columns.levels
            fields[f"{name}_rate"] = Field(f"annual rate of exceeding a {what}", "year-1", (*dims[1:], level))
            axes |= cube.axis(level, levels, "level of ground motion", units)
        for mean in (each for each in (name, f"{name}_rate") if each in fields and settings.quantiles.size):
            description, unit, mean_dims, _ = fields[mean]
            fields[f"{mean}_quantile"] = Field(f"quantile of the {description}", unit, ("quantile", *mean_dims))
            axes |= cube.axis("quantile", settings.quantiles, "quantile of the paths of the logic tree", "1")
        if disaggregation:
            fields |= {f"{name}_{ending}": field for ending, field in disaggregation.fields(name, dims).items()}
            axes |= disaggregation.axes
    fields["off_curve"] = Field("the return period is off the end of a measure's curve", None, ("return_period",))
    return fields, axes


def _attributes(
    sources: SourceModel, regions: list[Region], models: list[Model], settings: Settings
) -> dict[str, object]:
    columns, steps = settings.columns, settings.steps
    distances = {region.name: region.max_distance.stated for region in regions}
    one_distance = all(region.max_distance.is_constant for region in regions) and len(set(distances.values())) == 1
    return {
        "title": sources.name,
        "comment": sources.comment,
        "product": "hazard",
        "model": "; ".join(_describe(region, named=len(regions) > 1) for region in regions),
        "model_weights": json.dumps(
            [(region.name, each.model.name, each.weight) for region in regions for each in region.models],
            ensure_ascii=False,
        ),
        "references": "; ".join(dict.fromkeys(model.reference for model in models)),
        "model_range": " or ".join(map(model_range, models)) if len(models) < 4 else "the range of a model",
        "model_coefficients": "\n".join(filter(None, (model.coefficients for model in models))) or None,
        "model_providers": "\n".join(filter(None, (model.provenance for model in models))) or None,
        "component": next((model.component for model in models if model.component != "horizontal"), None),
        "horizontal": "converted to the geometric mean" if any(model.as_geometric_mean for model in models) else None,
        "source_file": sources.inputs[0].name if sources.inputs else None,
        "source_sha256": sources.sha256,
        "source_outlines": _outlines(sources),
        "truncation": "none" if settings.truncation == np.inf else settings.truncation,
        "max_distance": regions[0].max_distance.greatest if one_distance else json.dumps(distances, ensure_ascii=False),
        "max_distance_on": settings.cut_on,
        "epsilon_star": "true" if settings.epsilon_star else None,
        "min_distance": settings.min_distance or None,
        "levels": " ".join(f"{level:.6g}" for level in columns.levels),
        "pgv_levels": " ".join(f"{level:.6g}" for level in columns.pgv_levels) if "PGV" in settings.imts else None,
        **{f"{name}_step": float(getattr(steps, name)) for name in ("area", "rupture", "magnitude", "mesh")},
    }


def _describe(region: Region, *, named: bool) -> str:
    """A region's models and weights, written as the `model` keyword takes them."""
    names = [each.model.name + (f"={each.weight:g}" if len(region.models) > 1 else "") for each in region.models]
    return (f"{region.name or 'default'}:" if named else "") + ",".join(names)


def _check_magnitude_types(region: Region) -> None:
    for model in (each.model for each in region.models):
        others = [source for source in region.sources if source.magnitude_type != model.magnitude_type]
        if others and model.magnitude_type == "Ms":
            raise InputError(
                f"{model.name} needs surface-wave magnitudes, and source {others[0].id!r} does not say that its are: "
                'if they are, write magnitude_type = "Ms" in the source model'
            )
        if others:
            warn(f"the sources' magnitudes are Ms, and {model.name} takes them as moment magnitudes")
        faults = [source for source in region.sources if not isinstance(source, PointSource | AreaSource)]
        if faults and "across_strike" in model.metric.fields:
            raise InputError(f"{model.name} serves point and area sources only, and {faults[0].id!r} is a fault")


def _warn_of_magnitudes(groups: list[ModelGroup]) -> None:
    outside: dict[Model, list[float]] = defaultdict(list)
    for group in groups:
        for model in group.models:
            outside[model] += [each.magnitude for each in group.earthquakes.values() if not model.covers(each)]
    beyond = defaultdict(list)
    for model, magnitudes in outside.items():
        if magnitudes:
            beyond[" and ".join(dict.fromkeys(f"M {each:g}" for each in _extremes(magnitudes, model)))].append(model)
    for ends, models in beyond.items():
        warn(f"sources reach {ends}, beyond {', '.join(map(model_range, models))}", ExtrapolationWarning)


def _extremes(magnitudes: list[float], model: Model) -> list[float]:
    """The least and the greatest of some magnitudes that lie beyond a model's range, on the sides that have any."""
    small = [each for each in magnitudes if each < model.magnitude_range[0]]
    large = [each for each in magnitudes if each >= model.magnitude_range[0]]
    return [*sorted(small)[:1], *sorted(large)[-1:]]


def _misfits(region: Region, every_part: list[Part]) -> list[tuple[np.ndarray, float]]:
    """Warn of the parts outside the setting of a model, and give the centre and the cosine of the reach of each."""
    circles = {}
    for model in {each.model.setting: each.model for each in region.models}.values():
        parts = [part for part in every_part if not model.setting.holds(part.depths, part.region)]
        if parts:
            depths = min(part.depths[0] for part in parts), max(part.depths[1] for part in parts)
            kind = f" ({parts[0].region})" if parts[0].region else ""
            others = len({name for part in parts for name in part.source_ids}) - 1
            what = f"source {parts[0].source_ids[0]!r}{kind} " + (f"and {others} more are" if others else "is")
            warn_of_setting(model, what, depths, parts[0].region)
        for part in parts:
            reach = min(np.pi, (part.radius + region.max_distance.greatest) / EARTH_RADIUS)
            circles[part.centre.tobytes(), reach] = part.centre, np.cos(reach)
    return list(circles.values())


def _outlines(sources: SourceModel) -> str | None:
    """The sources' outlines as JSON, for plots; None if they would swell the file."""
    areas = [source.outline for source in sources if isinstance(source, AreaSource)]
    faults = [source.outline for source in sources if not isinstance(source, AreaSource | PointSource)]
    if sum(map(len, areas + faults)) > _MAX_OUTLINE_POINTS:
        return None
    return json.dumps(
        {"areas": [each.round(4).tolist() for each in areas], "faults": [each.round(4).tolist() for each in faults]}
    )
