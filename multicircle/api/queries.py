"""`query`: what a cube holds at one place."""

from __future__ import annotations  # so that help() shows the aliases by name

from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ..errors import InputError
from ..grids.sites import Sites
from ..models.measures import BY_VARIABLE
from ..views.layers import nearest_site
from ..views.picks import one_picked
from ..views.place import site_report
from .cubes import Cube, opened
from .derived import derived


def query(
    cube: Cube,
    lon: float,
    lat: float,
    *,
    event: int | str | None = None,
    field: int | str | None = None,
    interpolate: bool = False,
    vs30: float | None = None,
    return_periods: ArrayLike | None = None,
) -> dict[str, Any]:
    """Look up all that a cube holds at its node or site nearest a place.

    Parameters
    ----------
    cube : Dataset, DataArray or path
        A result of `scenario` or `hazard`, or its file.
    lon, lat : float
        Degrees.
    event : int or str, optional
        One earthquake of a cube that has many, by its index or name. By default, `events` lists them all.
    field : int, optional
        One random field, from 0, in place of the median. By default, each measure lists its `fields`.
    interpolate : bool, default False
        Whether to interpolate between the nodes round the place, and not to take the nearest.
    vs30 : float, optional
        Vs30 in m/s, between a cube's site classes. By default, `site_classes` lists them all.
    return_periods : array_like or str, optional
        Years, or text such as "5%/50", to read off a cube's curves. By default, those of its maps.

    Returns
    -------
    dict
        Plain values, which JSON can take.

    Examples
    --------
    >>> cube = mc.scenario(mc.Rupture(7.0, 103.0, 31.0, strike=45), spacing=0.1, imts="PGA")
    >>> mc.query(cube, 103.5, 31.0)["vs30"]
    760.0
    """
    with opened(cube) as data:
        data = one_picked(data, event, field)
        if interpolate or vs30 is not None or return_periods is not None:
            data = _derived_at(data, lon, lat, interpolate, vs30, return_periods)
            lon, lat = data["lon"].item(), data["lat"].item()
        return site_report(data, lon, lat)


def _derived_at(
    cube: xr.Dataset, lon: float, lat: float, interpolate: bool, vs30: float | None, years: ArrayLike | None
) -> xr.Dataset:
    if interpolate and "realisation" in cube.attrs:
        raise InputError("a random field is rough, so it cannot be interpolated; leave out `interpolate`")
    if interpolate:
        site = derived(cube, years, vs30, Sites(lon, lat))
    else:
        site = derived(nearest_site(cube, lon, lat), years, vs30, None)
    site = site.compute(scheduler="synchronous")
    if (
        years is not None
        and all(site[name].isnull().all() for name in BY_VARIABLE if name in site)
        and site["off_curve"].any()
    ):
        raise InputError("that return period is off the ends of the cube's curves there")
    return site
