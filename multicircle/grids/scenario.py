"""Scenario cubes: one earthquake's shaking over a grid or a list of sites."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..errors import ExtrapolationWarning, warn
from ..models.base import Model
from ..models.ensemble import Ensemble
from ..models.intensity import Scale
from ..models.measures import in_cube_order
from ..models.metrics import FIELDS
from ..provenance import Input
from ..sources.rupture import MAGNITUDE_FROM, Rupture
from . import cube
from .caveats import model_range, warn_of_no_site_term
from .cube import Field
from .shaking import RUN, Shaking, SiteMotions
from .site_parameters import SiteParameters
from .sites import Grid, Sites, Tile

TILE, TILE_WITH_SCATTER, CONDITIONED_TILE = 400, 340, 200
"""Sites on a tile's side: 16 MB with 22 measures. Smaller tiles cost more Python, and larger ones more memory."""
_SCATTER = {"sigma": "total", "tau": "between-event", "phi": "within-event"}

Conditioner = Callable[[Tile, Mapping[str, np.ndarray]], SiteMotions]
"""Gives a tile's motions and sigmas, from its ground, in place of the model alone."""


@dataclass(frozen=True)
class _Job:
    shaking: Shaking
    ground: SiteParameters
    scale: Scale | None
    imts: tuple[str, ...]
    """The measures that are stored. The intensity scale may need more, which come after them."""
    conditioned: Conditioner | None

    def __call__(self, tile: Tile) -> dict[str, np.ndarray]:
        shaking, model, computed = self.shaking, self.shaking.model, self.shaking.spectrum.imts
        ground = self.ground.on(tile, model.parameters)
        if self.conditioned:
            motions, scatter, distances = self.conditioned(tile, ground)
        else:
            motions, scatter, distances = shaking.at(tile.runs(RUN), ground)

        found = ground | distances
        found |= model.extras(found) | {"extrapolated": shaking.flags(found)}
        for name, rows in cube.motion_rows(self.imts).items():
            found[name] = motions[rows]
            found |= {f"{name}_{kind}": values[rows] for kind, values in scatter.items()}
        if self.scale:
            found["intensity"] = self.scale.convert(*(motions[computed.index(imt)] for imt in self.scale.imts))
        return found


def scenario_cube(
    rupture: Rupture,
    sites: Grid | Sites,
    ground: SiteParameters,
    model: Model,
    imts: tuple[str, ...],
    *,
    epsilon: float,
    scale: Scale | None,
    tile: int | None,
    condition: Callable[[Shaking], Conditioner] | None = None,
    inputs: tuple[Input, ...] = (),
) -> xr.Dataset:
    imts = in_cube_order(imts)
    helpers = tuple(imt for imt in (scale.imts if scale else ()) if imt not in imts)
    shaking = Shaking(rupture, model, imts + helpers, epsilon)
    model = shaking.model
    if not shaking.covered:
        warn(f"the magnitude is extrapolated beyond {model_range(model)}", ExtrapolationWarning)
    if ground.is_given:
        warn_of_no_site_term([model])

    rows = cube.motion_rows(imts)
    level = f"median {epsilon:+g} sigma of" if epsilon else "median"
    level = f"conditioned {level}" if condition else level
    varying = ("sigma",) if condition else model.varying_scatter
    fields = {}
    for name in rows:
        description, units = cube.MOTIONS[name]
        fields[name] = Field(f"{level} {description}", units, cube.motion_dims(name))
        fields |= {f"{name}_{kind}": _scatter_field(name, kind) for kind in varying}
    if scale:
        fields["intensity"] = Field(scale.description, "1")
    fields |= {name: Field(*FIELDS[name]) for name in model.metric.fields}
    fields |= {name: Field(*about) for name, about in model.extra_fields.items()}
    fields |= cube.ground_fields(ground.given_among(model.parameters)) | {"extrapolated": cube.EXTRAPOLATED}
    attrs = {
        "title": rupture.name
        or f"{'Ms' if MAGNITUDE_FROM in rupture.assumptions else 'M'} {rupture.magnitude:g} scenario",
        "product": "scenario",
        "model": model.name,
        "references": model.reference,
        "model_range": model_range(model),
        "model_coefficients": model.coefficients,
        "model_providers": model.provenance,
        "component": None if model.component == "horizontal" else model.component,
        "rupture": json.dumps(rupture.to_dict(), ensure_ascii=False),
        **rupture.assumptions,
        "assumed": json.dumps(_assumed(rupture, model, ground)),
        "ensemble": "true" if isinstance(model, Ensemble) else None,
        "intensity_from": scale and scale.relation,
        "epsilon": float(epsilon),
        **ground.attributes,
    }
    if tile is None:
        tile = CONDITIONED_TILE if condition else TILE_WITH_SCATTER if varying else TILE
    layout = cube.Layout(
        fields, cube.period_axis(imts), attrs, (*rupture.inputs, *model.inputs, *ground.inputs, *inputs)
    )
    job = _Job(shaking, ground, scale, imts, condition(shaking) if condition else None)
    result = cube.lazy_cube(job, sites, tile, layout)
    for kind, values in () if condition else shaking.spectrum.scatter.items():
        for name, row in rows.items():
            field = _scatter_field(name, kind)
            result[f"{name}_{kind}"] = (field.dims, values[row], {"long_name": field.description, "units": field.units})
    return result


def _assumed(rupture: Rupture, model: Model, ground: SiteParameters) -> dict[str, float | None]:
    """What the user did not state, with the values that were taken."""
    found = {
        key: value for key, value in rupture.defaults.items() if key != "length" or not isinstance(model, Ensemble)
    }
    return found if ground.is_given or not model.vs30_range else found | {"vs30": ground.uniform_vs30}


def _scatter_field(name: str, kind: str) -> Field:
    return Field(f"{_SCATTER[kind]} standard deviation of ln {name}", "1", cube.motion_dims(name))
