"""Hazard cubes: maps per return period, and optionally curves, quantiles and disaggregation."""

import json
import math

import numpy as np
import xarray as xr

from ...grids import cube
from ...grids.caveats import SEVERAL_RANGES, model_range
from ...grids.cube import Field
from ...models.base import Model
from ...models.measures import kind_of
from ...sources.kinds import AreaSource, MultiPointSource, PointSource
from ...sources.source_model import SourceModel
from ..plan import Plan
from ..quantiles import MOST_PATHS
from ..request import Settings, TectonicRegion
from ..risk import RiskTarget, risk_fields
from ..terms import Method
from .by_source import CurvesBySource, source_axis
from .caveats import misfits, warn_of_plan
from .description import described
from .disaggregation import Disaggregation
from .tiles import HazardTiles

_MAX_OUTLINE_POINTS = 20_000


def hazard_cube(plan: Plan) -> xr.Dataset:
    """The lazy cube that a plan computes."""
    sources, _, sites, ground, settings, bins = plan.request
    warn_of_plan(plan)
    disaggregation = Disaggregation(plan, bins) if bins else None
    fields, axes = _variables(plan, disaggregation)
    fields |= cube.ground_fields(ground.given_among(plan.site_parameters)) | {"extrapolated": cube.EXTRAPOLATED}
    if ground.classes:
        fields = {name: field._replace(dims=("site_class", *field.dims)) for name, field in fields.items()}
        axes |= cube.axis("site_class", ground.few_vs30, "Vs30 of the site class", "m s-1")
        steps = sorted({round(float(step), 1) for model in plan.models for step in model.vs30_steps})
        axes["site_class"].attrs |= {"vs30_steps": np.array(steps)} if steps else {}
    site_bytes = 4 * sum(math.prod(axes[dim].size for dim in field.dims) for field in fields.values())

    attrs = _attributes(sources, [region.region for region in plan.regions], plan.models, settings) | ground.attributes
    attrs |= {
        "ruptures": round(sum(source.count for region in plan.regions for source in region.sources)),
        "method": "direct sum" if plan.is_direct else "fast",
        "zones": "integrated" if any(term.method is Method.INTEGRAL for term in plan.terms) else None,
        "interpolation": "adaptive lattice" if plan.lattice else None,
        "risk_target": RiskTarget().description if settings.risk_targeted else None,
        "plan": described(plan, site_bytes),
    }
    if quantiles := plan.quantiles:
        attrs["quantile_paths"] = f"a sample of {MOST_PATHS}" if quantiles.is_sample else f"all {quantiles.count}"
    inputs = (*sources.inputs, *(file for model in plan.models for file in model.inputs), *ground.inputs)
    tiles = HazardTiles(plan, disaggregation, CurvesBySource(plan) if settings.by_source else None, misfits(plan))
    return cube.lazy_cube(tiles, sites, plan.tile_side, cube.Layout(fields, axes, attrs, inputs), ground.within)


def _variables(plan: Plan, disaggregation: Disaggregation | None) -> tuple[dict[str, Field], dict[str, xr.Variable]]:
    fields, settings = {}, plan.request.settings
    axes = cube.period_axis(settings.imts) | cube.axis(
        "return_period", settings.return_periods, "return period", "year"
    )
    for name in cube.motion_rows(settings.imts):
        kind = kind_of(name)
        what, units, dims = kind.description, kind.cf_unit, ("return_period", *kind.dims)
        fields[name] = Field(what, units, dims)
        if settings.curves:
            level, levels = kind.level_dim, settings.columns.levels_of(name)
            fields[f"{name}_rate"] = Field(f"annual rate of exceeding a {what}", "year-1", (*dims[1:], level))
            axes |= cube.axis(level, levels, "level of ground motion", units)
        for mean in (variable for variable in (name, f"{name}_rate") if variable in fields and settings.quantiles.size):
            description, unit, mean_dims, _ = fields[mean]
            fields[f"{mean}_quantile"] = Field(f"quantile of the {description}", unit, ("quantile", *mean_dims))
            axes |= cube.axis("quantile", settings.quantiles, "quantile of the paths of the logic tree", "1")
        for mean in (variable for variable in (name, f"{name}_rate") if variable in fields and plan.by_model):
            description, unit, mean_dims, _ = fields[mean]
            fields[f"{mean}_by_model"] = Field(f"{description}, with one model alone", unit, ("model", *mean_dims))
        if settings.by_source:
            description, unit, mean_dims, _ = fields[f"{name}_rate"]
            fields[f"{name}_rate_by_source"] = Field(f"{description}, from one source", unit, ("source", *mean_dims))
        if disaggregation:
            fields |= {f"{name}_{ending}": field for ending, field in disaggregation.fields(name, dims).items()}
            axes |= disaggregation.axes
    if plan.by_model:
        axes["model"] = cube.text_variable("model", plan.by_model.names, "the model that its region has alone")
    axes |= source_axis(plan) if settings.by_source else {}
    fields |= risk_fields(cube.motion_rows(settings.imts)) if settings.risk_targeted else {}
    if settings.curves:
        fields[cube.RATE_IN_REACH] = Field("annual rate of all earthquakes within the maximum distance", "year-1")
    fields["off_curve"] = Field("the return period is off the end of a measure's curve", None, ("return_period",))
    return fields, axes


def _attributes(
    sources: SourceModel, regions: list[TectonicRegion], models: list[Model], settings: Settings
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
            [(region.name, model.model.name, model.weight) for region in regions for model in region.models],
            ensure_ascii=False,
        ),
        "references": "; ".join(dict.fromkeys(model.reference for model in models)),
        "model_range": " or ".join(map(model_range, models)) if len(models) < 4 else SEVERAL_RANGES,
        "model_coefficients": "\n".join(filter(None, (model.coefficients for model in models))) or None,
        "model_providers": "\n".join(filter(None, (model.provenance for model in models))) or None,
        "component": None if any(model.component == "horizontal" for model in models) else models[0].component,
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
        **{
            f"{kind_of(imt).level_dim}s": " ".join(f"{level:.6g}" for level in columns.levels_of(imt))
            for imt in settings.imts
        },
        **{f"{name}_step": float(getattr(steps, name)) for name in ("area", "rupture", "magnitude", "mesh")},
    }


def _describe(region: TectonicRegion, *, named: bool) -> str:
    """A region's models and weights, written as the `model` keyword takes them."""
    names = [model.model.name + (f"={model.weight:g}" if len(region.models) > 1 else "") for model in region.models]
    return (f"{region.name or 'default'}:" if named else "") + ",".join(names)


def _outlines(sources: SourceModel) -> str | None:
    """The sources' outlines as JSON, for plots; None if they would swell the file."""
    areas = [source.outline for source in sources if isinstance(source, AreaSource)]
    faults = [
        source.outline for source in sources if not isinstance(source, AreaSource | PointSource | MultiPointSource)
    ]
    if sum(map(len, areas + faults)) > _MAX_OUTLINE_POINTS:
        return None
    return json.dumps(
        {"areas": [area.round(4).tolist() for area in areas], "faults": [fault.round(4).tolist() for fault in faults]}
    )
