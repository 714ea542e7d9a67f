"""Answers from a cube that has been computed: the public function `derive`."""

from __future__ import annotations  # so that help() shows the aliases by name

import json
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .._version import __version__
from ..errors import InputError, number, warn
from ..grids import cube as cubes
from ..grids.caveats import FLAGS
from ..grids.cube import CARRIED, Field
from ..grids.raster import Raster
from ..grids.schedule import SPATIAL
from ..grids.site_parameters import SiteParameters
from ..grids.sites import Grid, GridAxes, Sites
from ..io.cubes import open_cube
from ..io.cubes.work import signed
from ..io.tables.sites import read_sites
from ..models.measures import BY_VARIABLE, kind_of
from ..provenance import Input
from ..psha.request import LEAST_RATE, checked_list, in_years
from ..psha.risk import RiskTarget
from ..views.between import Corners, among_classes
from ..views.derived import ROW, Derivation, Ratio, window_side
from ..views.layers import years_of
from ..views.picks import settled
from ..views.stored_curves import Question, field_of
from .cubes import Cube
from .places import Vs30, Where, opened_vs30

_OF_THE_RUN = ("plan", "significant_digits", "inputs")  # attributes that do not pass to a derived cube
_SAMPLE = 6  # nodes along a side, at which a return period is tried


def derive(
    cube: Cube,
    *,
    return_periods: ArrayLike | None = None,
    vs30: Vs30 = None,
    sites: Where = None,
    risk_targeted: bool = False,
    beta: float | None = None,
    collapse_chance: float | None = None,
    risk: float | str | None = None,
    over: Cube | None = None,
) -> xr.Dataset:
    """Answer a new question from a stored cube, without computing any hazard again.

    Parameters
    ----------
    cube : Dataset or path
        A result of `hazard`, or its file. For `sites` and `over`, one of `scenario` will do too.
    return_periods : array_like or str, optional
        Years, or text such as "5%/50". Others than the cube's own need its curves.
    vs30 : float, DataArray or path, optional
        Vs30 in m/s, as a number or a raster. It needs site classes, between which values are interpolated.
    sites : Sites, Grid, DataFrame or path, optional
        Places to interpolate to, from a grid. A listed site's own Vs30 comes first. By default, the cube's own nodes.
    risk_targeted : bool, default False
        Whether to add the motions for which a building must be designed, for its risk of collapse to be `risk`.
    beta : float, optional
        The deviation of the building's ln capacity. By default 0.6, as in ASCE 7.
    collapse_chance : float, optional
        Its chance of collapse at the design motion. By default 0.1.
    risk : float or str, optional
        The return period of collapse in years, or a chance such as "1%/50", which is the default.
    over : Dataset or path, optional
        Another cube on the same nodes. The result is then the ratios of the first one's motions to this one's.

    Returns
    -------
    xarray.Dataset
        A lazy cube like any other. It keeps curves only for listed sites.

    Examples
    --------
    >>> atlas = mc.hazard("zones.toml", spacing=0.5, imts="PGA", site_classes=[260, 760], curves=True)
    >>> mc.derive(atlas, return_periods=[975], vs30=400).pga.dims
    ('return_period', 'lat', 'lon')
    """
    work, stored = dict(locals()), _kept_open(cube)
    target = _risk_target(risk_targeted, beta, collapse_chance, risk)
    asks_more = target or any(option is not None for option in (return_periods, vs30, sites))
    if over is not None and asks_more:
        raise InputError("`over` goes alone; derive each of the two cubes first")
    if over is not None:
        return signed(_ratio(stored, other := _kept_open(over)), work | {"cube": stored, "over": other})
    if not asks_more:
        raise InputError("say what to derive: `return_periods`, `vs30`, `sites`, `risk_targeted` or `over`")
    return signed(derived(stored, return_periods, vs30, sites, target), work | {"cube": stored})


def derived(
    stored: xr.Dataset, return_periods: ArrayLike | None, vs30: Vs30, sites: Where, target: RiskTarget | None = None
) -> xr.Dataset:
    if "return_period" not in stored.dims and (return_periods is not None or target):
        raise InputError("the cube is no hazard cube with return periods, so it has no curves to read")
    places = _own_places(stored) if sites is None else _other_places(stored, sites)
    ground = _ground(stored, vs30, places)
    stored, years = _with_years(stored, return_periods)
    question = Question(stored, years, target, keeps_curves=isinstance(places, Sites))
    if years is not None:
        _check_years(stored, years)

    fields, axes = dict(question.fields), _axes(stored)
    axes |= {} if years is None else cubes.axis("return_period", years, "return period", "year")
    tile_function = Derivation(stored, question, dict(axes), ground, is_elsewhere=sites is not None)
    if "site_class" in stored.dims and ground is None:
        fields = {name: field._replace(dims=("site_class", *field.dims)) for name, field in fields.items()}
    if "within" in stored and sites is None:
        fields["within"] = field_of(stored["within"])
    attrs = ground.attributes if ground else {}
    attrs |= {"risk_target": target.description} if target else {}
    attrs |= {"between_nodes": "bilinear in ln"} if sites is not None else {}
    side = window_side(stored, question.needs)
    return _cube_of(
        tile_function, places, side, cubes.Layout(fields, axes, attrs, ground.inputs if ground else ()), stored
    )


def _kept_open(given: Cube) -> xr.Dataset:
    if isinstance(given, str | os.PathLike):
        return settled(open_cube(given))
    if not isinstance(given, xr.Dataset | xr.DataArray):
        raise InputError(f"expected a cube or its file, not {type(given).__name__}")
    return settled(cubes.as_cube(given))


def _risk_target(
    is_wanted: bool, beta: float | None, chance: float | None, risk: float | str | None
) -> RiskTarget | None:
    stated = {}
    if beta is not None:
        stated["beta"] = number("`beta`", beta, 0.1, 2)
    if chance is not None:
        stated["collapse_chance"] = number("`collapse_chance`", chance, 0.001, 0.999)
    if risk is not None:
        stated["return_period"], *others = in_years(risk)
        if others or stated["return_period"] < 10:
            raise InputError(f"`risk` {risk!r} is not understood; give one chance such as 1%/50, or its years")
    if stated and not is_wanted:
        raise InputError("`beta`, `collapse_chance` and `risk` go with `risk_targeted`")
    return RiskTarget(**stated) if is_wanted else None


def _own_places(cube: xr.Dataset) -> GridAxes | Sites:
    if {"lat", "lon"} <= set(cube.dims):
        return GridAxes(cube["lon"].values, cube["lat"].values)
    if "site" not in cube.dims:
        raise InputError("the cube has neither a grid nor a list of sites")
    sites = Sites(cube["lon"].values, cube["lat"].values, name=cube["name"].values if "name" in cube.coords else None)
    sites.ground[ROW] = np.arange(len(sites))
    carried = sorted(
        (str(name) for name in cube.coords if str(name).startswith(CARRIED)), key=lambda name: (len(name), name)
    )
    sites.columns = {cube[name].attrs["long_name"]: cube[name].values for name in carried}
    return sites


def _other_places(cube: xr.Dataset, given: Where) -> Grid | Sites:
    if not {"lat", "lon"} <= set(cube.dims):
        raise InputError("the cube holds listed sites, and there is nothing to interpolate between; that needs a grid")
    sites = read_sites(given) if isinstance(given, pd.DataFrame | str | os.PathLike) else given
    if not isinstance(sites, Grid | Sites):
        raise InputError(f"expected a Grid, Sites, a DataFrame or a file as `sites`, not {type(sites).__name__}")
    corners = slice(None) if isinstance(sites, Sites) else [0, -1]
    Corners.of(cube, sites.lon[corners], sites.lat[corners])
    if isinstance(sites, Sites) and (unused := [name for name in sites.ground if name != "vs30"]):
        warn(f"the sites' {' and '.join(unused)} are not used: the cube was computed with its own")
    return sites


def _ground(cube: xr.Dataset, vs30: Vs30, places: GridAxes | Grid | Sites) -> SiteParameters | None:
    """The Vs30 that is asked for, if the cube's site classes are to give it."""
    listed = places.vs30 if isinstance(places, Sites) else None
    if vs30 is None and listed is None:
        return None
    ground = SiteParameters(source := opened_vs30(vs30), None, places)  # type: ignore[arg-type]
    asked = np.array(ground.few_vs30 if listed is None else np.unique(listed[~np.isnan(listed)]), np.float32)
    if "site_class" not in cube.dims:
        stated_vs30 = str(cube.attrs.get("vs30_source"))
        if asked.size == 1 and stated_vs30 == str(float(asked[0])) and not isinstance(source, Raster | xr.DataArray):
            return None
        raise InputError(
            f"the cube has no site classes, only its own Vs30 ({stated_vs30}); make it with `site_classes`"
        )
    classes = cube["site_class"].values
    if listed is not None or ground.uniform_vs30:
        count = 1 if listed is None else None
        among_classes(classes, asked if listed is None else listed, places.lon[:count], places.lat[:count])
    is_known = listed is not None or ground.uniform_vs30
    for step in np.ravel(cube["site_class"].attrs.get("vs30_steps", ())):
        below, above = classes[classes <= step].max(initial=0), classes[classes > step].min(initial=np.inf)
        if below and above < np.inf and (not is_known or ((asked > below) & (asked < above)).any()):
            warn(
                f"a model of the cube has a step at a Vs30 of {step:g} m/s, so values between the classes of {below:g} "
                f"and {above:g} cannot be interpolated, and may be far wrong"
            )
    return ground


def _with_years(cube: xr.Dataset, given: ArrayLike | None) -> tuple[xr.Dataset, np.ndarray | None]:
    """The cube with just the maps that are asked for, if it has them all. Or else the years to read off its curves."""
    if given is None:
        return cube, None
    years, have = checked_list("a return period", in_years(given)), cube["return_period"].values
    has_curves = any(f"{name}_rate" in cube for name in BY_VARIABLE)
    if np.isclose(years[:, None], have, 1e-6 if has_curves else 0.002).any(axis=1).all():
        return cube.sel(return_period=years_of(cube, years)), None
    return cube, years


def _check_years(cube: xr.Dataset, years: np.ndarray) -> None:
    if years[-1] > round(1 / LEAST_RATE) and cube.attrs.get("method") == "fast":
        warn(f"the cube's curves are within their bounds up to {1 / LEAST_RATE:,.0f} years, and may be off beyond")
    if cube.chunks:
        return
    sample = cube.isel(
        {dim: np.unique(np.linspace(0, cube.sizes[dim] - 1, _SAMPLE, dtype=int)) for dim in SPATIAL if dim in cube.dims}
    )
    ends = [
        sample[f"{name}_rate"].isel({kind_of(name).level_dim: [0, -1]}).values
        for name in BY_VARIABLE
        if f"{name}_rate" in cube
    ]
    rates = np.concatenate([end[end >= 0] for end in ends])
    if rates.size and rates.min() * years[-1] > 1:
        raise InputError(f"{years[-1]:,.6g} years is beyond the cube's curves, which end near {1 / rates.min():,.0f}")
    if rates.any() and rates.max() * years[0] < 0.01:
        raise InputError(f"{years[0]:g} years is short of the cube's curves, which start near {1 / rates.max():,.3g}")


def _axes(cube: xr.Dataset) -> dict[str, xr.Variable]:
    others = (
        name for name, coordinate in cube.coords.items() if coordinate.dims and not set(coordinate.dims) & set(SPATIAL)
    )
    return {str(name): xr.Variable(cube[name].dims, cube[name].values, cube[name].attrs) for name in others}


def _name_of(cube: xr.Dataset) -> str:
    return Path(cube.encoding["source"]).name if "source" in cube.encoding else str(cube.attrs.get("title") or "a cube")


def _cube_of(
    tile_function: cubes.TileFunction,
    places: GridAxes | Grid | Sites,
    side: int,
    layout: cubes.Layout,
    *parents: xr.Dataset,
) -> xr.Dataset:
    """A lazy cube that says all that its first parent says of itself, and where it comes from."""
    first, used = parents[0], {dim for field in layout.fields.values() for dim in field.dims}
    others = {
        name: variable
        for name, variable in first.data_vars.items()
        if not set(variable.dims) & set(SPATIAL) and len(parents) == 1
    }
    used |= {str(dim) for variable in others.values() for dim in variable.dims}
    inputs = [
        Input(record["name"], record["sha256"])
        for cube in parents
        for record in json.loads(cube.attrs.get("inputs", "[]"))
    ]
    attrs: dict[str, object] = {str(key): value for key, value in first.attrs.items() if key not in _OF_THE_RUN}
    attrs |= {"derived_from": " over ".join(map(_name_of, parents)), "multicircle_version": __version__}
    attrs["history"] = f"{attrs.get('history', '')}; derived from {attrs['derived_from']} by multicircle {__version__}"
    axes = {name: axis for name, axis in layout.axes.items() if set(axis.dims) <= used}
    cube = cubes.lazy_cube(
        tile_function,
        places,
        side,
        cubes.Layout(layout.fields, axes, attrs | dict(layout.attrs), (*inputs, *layout.inputs)),
    )
    cube.update({name: variable.variable.compute() for name, variable in others.items()})
    further_inputs = cube.encoding["inputs"][len(inputs) :]
    cube.encoding["inputs"] = further_inputs + [
        path for parent in parents for path in (parent.encoding.get("source"), *parent.encoding.get("inputs", ()))
    ]
    return cube


def _ratio(upper: xr.Dataset, lower: xr.Dataset) -> xr.Dataset:
    for dim in ("lon", "lat"):
        ours, theirs = upper[dim], lower[dim]
        if (ours.dims, ours.shape) != (theirs.dims, theirs.shape) or not np.allclose(
            ours.values, theirs.values, 0, 1e-6
        ):
            raise InputError(f"the two cubes are on different grids or sites: {_extent(upper)}, and {_extent(lower)}")
    for dim in ("site_class", "return_period", "event"):
        if (dim in upper.dims) != (dim in lower.dims):
            raise InputError(
                f"only one of the two cubes has the dimension {dim}; derive or select one value of it first"
            )
    for dim in (
        dim for dim in ("site_class", "return_period", "period", "event") if dim in upper.dims and dim in lower.dims
    ):
        in_upper, other = np.nonzero(np.isclose(upper[dim].values[:, None], lower[dim].values, 0.002))
        if not in_upper.size and dim != "period":
            raise InputError(f"the two cubes have no {dim.replace('_', ' ')} in common")
        upper, lower = upper.isel({dim: in_upper}), lower.isel({dim: other})
    names = [name + ending for name in BY_VARIABLE for ending in ("", "_risk_targeted")]
    if not (names := [name for name in names if name in upper and name in lower and upper[name].size]):
        raise InputError("the two cubes have no measure in common")

    def as_stored(values: xr.DataArray) -> Field:
        return field_of(values)._replace(dims=tuple(str(dim) for dim in values.dims if dim not in SPATIAL))

    fields: Mapping[str, Field] = {
        name: as_stored(upper[name])._replace(
            description=f"ratio of {upper[name].attrs.get('long_name', name)}", units="1"
        )
        for name in names
    } | {name: as_stored(upper[name]) for name in ("vs30", "within", *FLAGS) if name in upper}
    attrs = {
        "over": _name_of(lower),
        "over_model": lower.attrs.get("model"),
        "over_vs30_source": lower.attrs.get("vs30_source"),
    }
    layout = cubes.Layout(fields, _axes(upper), attrs, ())
    return _cube_of(
        Ratio(upper, lower, fields), _own_places(upper), window_side(upper, names) // 2, layout, upper, lower
    )


def _extent(cube: xr.Dataset) -> str:
    lon, lat = cube["lon"].values, cube["lat"].values
    count = f"{lon.size:,} by {lat.size:,} nodes" if "lon" in cube.dims else f"{lon.size:,} sites"
    return f"{count} in {lon.min():g}/{lon.max():g}/{lat.min():g}/{lat.max():g}"
