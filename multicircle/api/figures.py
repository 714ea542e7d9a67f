"""Figures of cubes, residuals and comparisons."""

from __future__ import annotations  # so that help() shows the aliases by name

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..errors import InputError, unknown
from ..grids.sites import Grid, Sites, checked_region, floats
from ..io.cubes.plan import inputs_of
from ..io.output import Inputs, check_derived_picture, check_output, replacing
from ..io.vectors import Shapes
from ..models.measures import Measures
from ..plots import canvas, maps
from ..plots import site as site_plots
from ..provenance import FilePath
from ..sources.rupture import Rupture
from ..views import layers, picks
from ..views.frames import Extent, whole_extent
from ..views.picks import Picks
from .cubes import Cube, opened
from .marks import marked_sites, read_boundaries

if TYPE_CHECKING:
    from ..calibration.comparison import Comparison
    from ..calibration.residuals import Residuals

_KINDS = ("map", "sigma", "exceedance", "rate", "event", "residuals", "spectrum", "uhs", "curves", "disaggregation")
_MAP_KINDS = ("map", "sigma", "exceedance", "rate", "event")
_MOST_PANELS = 24
_MOST_CURVES = 6


def plot(
    result: Cube | Rupture | pd.DataFrame | Residuals | Comparison,
    path: FilePath | None = None,
    *,
    kind: str | None = None,
    imts: Measures = None,
    return_periods: ArrayLike | None = None,
    at: Sequence[float] | None = None,
    site: str | int | None = None,
    sites: Sites | pd.DataFrame | FilePath | None = None,
    title: str | None = None,
    boundaries: Shapes | None = None,
    region: Sequence[float] | None = None,
    language: str | None = None,
    levels: ArrayLike | None = None,
    ax: Axes | None = None,
    event: Picks = None,
    field: Picks = None,
    site_class: Picks = None,
    replace_others: bool = True,
) -> Figure:
    """Draw a result.

    Parameters
    ----------
    result : cube, Rupture, DataFrame, Residuals or Comparison
        A cube or its file, or the result of `infer_rupture`, `fit`, `residuals` or `compare`.
    path : path, optional
        Where to save the figure, as .png, .svg or .pdf.
    kind : str, optional
        For a cube: "map"; maps of "sigma", of "exceedance", of an event set's annual "rate" of that, or of the
        "event" that gives an envelope; "residuals" of
        its stations; or for one place, "spectrum", "uhs", "curves" or "disaggregation". For other results, the name of
        one of their figures.
    imts : str, float or list of them, optional
        The measures or other variables to draw, a panel each.
    return_periods : float or list of float, optional
        Which return periods of a hazard cube, in years.
    at : (lon, lat), optional
        The place of a spectrum or of curves, in degrees.
    site : str or int, optional
        That place as a listed site, by name or number.
    sites : Sites, DataFrame or path, optional
        Places to mark on a map.
    title : str, optional
        By default, the name of the earthquake or of the source model.
    boundaries : path or GeoDataFrame, optional
        Lines or polygons to draw, such as districts.
    region : (west, east, south, north), optional
        The part of a map to show, in degrees.
    language : {"en", "zh"}, optional
        By default, that of the title.
    levels : list of float, optional
        The edges of a map's bands of colour, in its unit. By default, round numbers that span its values.
    ax : matplotlib.axes.Axes, optional
        Your own axes, in which to draw one map, a spectrum or hazard curves.
    event : int, str or list of them, optional
        Which earthquakes of a cube that has many, by index or name; a map each. By default, their envelope.
    field : int, str or list of them, optional
        Which random fields, from 0, or "median"; a map each. By default, the median.
    site_class : float or list of float, optional
        Which site classes, by their Vs30, or "all"; a map each. By default, the one nearest 760 m/s.
    replace_others : bool, default True
        Whether `path` may replace a file that is not one of our pictures. Give False for a name that nobody chose.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> cube = mc.scenario(mc.Rupture(7.0, 103.0, 31.0, strike=45), spacing=0.1, imts="PGA")
    >>> figure = mc.plot(cube, "pga.png", title="A magnitude 7")
    """
    form = canvas.picture_format(path) if path else ""
    if path and not replace_others:
        check_derived_picture(Path(path))
    with canvas.styled():
        figure = cast(Figure, ax.figure.figure) if ax else canvas.blank()
        is_cube = not isinstance(result, tuple | Rupture | pd.DataFrame)
        if not is_cube and (ax or any(option is not None for option in (levels, event, field))):
            raise InputError("`ax`, `levels`, `event` and `field` are for a cube")
        if isinstance(result, tuple):
            analysis = cast("Residuals | Comparison", result)
            inputs: Inputs = [file.path for file in analysis.inputs]
            _drawing_of(analysis, kind)(figure)
        elif isinstance(result, pd.DataFrame):
            from ..plots.fits import draw_event_terms

            inputs = result.attrs.get("inputs", ())
            draw_event_terms(figure, result, imts, title)
        elif isinstance(result, Rupture):
            inputs = [file.path for file in result.inputs]
            _draw_rupture(figure, result, title)
        else:
            marked, borders = marked_sites(sites), read_boundaries(boundaries)
            with opened(result) as cube:
                inputs = [
                    *inputs_of(cube),
                    *(file.path for given in (marked, borders) if given for file in given.inputs),
                ]
                if path:
                    check_output(path, inputs)
                kind = (kind or ("map" if at is None and site is None else "spectrum")).lower()
                names, years = layers.names_of(imts), layers.years_of(cube, return_periods, first=True)
                if kind not in _KINDS:
                    raise unknown("kind of plot", kind, _KINDS)
                by_class = picks.on_classes(cube, site_class)
                if by_class[1:] and kind not in _MAP_KINDS:
                    raise InputError(f"a plot of {kind} is for one `site_class`")
                if kind in _MAP_KINDS:
                    lines = borders.lines if borders else []
                    options = maps.Options(title, marked, lines, _extent(cube, region), language, axes=ax)
                    parts = [on_class for part in by_class for on_class in picks.picked(part, event, field)]
                    _draw_maps(figure, cube, parts, kind, names, years, levels, options)
                elif levels is not None or (ax and kind in ("residuals", "disaggregation")):
                    raise InputError(f"`{'ax' if levels is None else 'levels'}` is not for a plot of {kind}")
                elif kind == "residuals":
                    from ..plots.stations import draw_residuals

                    draw_residuals(figure, cube, names, title)
                else:
                    place = picks.as_envelope(_one_site(picks.one_picked(by_class[0], event, field), at, site))
                    place = _titled_as_rates(place) if kind == "curves" else place
                    _draw_site(ax or figure, place, kind, names, years, title)
        if path:
            with replacing(path, inputs) as temporary:
                canvas.save(figure, temporary, form)
    return figure


def _draw_maps(
    figure: Figure,
    cube: xr.Dataset,
    parts: list[xr.Dataset],
    kind: str,
    names: list[str],
    years: list[float] | None,
    levels: ArrayLike | None,
    options: maps.Options,
) -> None:
    """Draw the same maps of each of the events or fields that were picked from a cube."""
    if len(parts) > _MOST_PANELS:
        raise InputError(
            f"a figure has room for {_MOST_PANELS} events, fields or site classes, and these are {len(parts):,}"
        )
    is_of_rates = kind == "rate" or any(map(layers.is_rate_name, names))
    parts = [picks.summed_by_rate(part, None) for part in parts] if is_of_rates else parts
    is_of_scatter = kind in ("sigma", "exceedance") or any(re.search("(?i)_(over_.*|sigma|tau|phi)$", n) for n in names)
    if is_of_scatter and any(part.sizes.get("event", 1) > 1 for part in parts):
        raise InputError("the cube has several earthquakes, each with its own scatter; choose one with `event`")
    parts = [picks.as_envelope(part) for part in parts]
    drawn = [maps.Panel(part, layer) for part in parts for layer in _map_layers(part, kind, names, years)]
    if options.axes and len(drawn) > 1:
        raise InputError(f"`ax` has room for one map, and these are {len(drawn)}")
    is_one_earthquake = len({part.attrs.get("picked") for part in parts}) == 1
    heading = (parts[0] if is_one_earthquake else cube).copy()
    if (
        (len(parts) > 1 and any("realisation" in part.attrs for part in parts)) or kind == "exceedance" or is_of_rates
    ):  # each panel then says what it shows
        heading.attrs = {
            key: value for key, value in heading.attrs.items() if key != "realisation" and (key != "epsilon" or value)
        }
    if is_of_rates:
        heading = _titled_as_rates(heading)
    if not is_one_earthquake:
        heading = heading.isel(event=[])
        heading.attrs["title"] = f"{len({part.attrs['picked'] for part in parts})} earthquakes"
    maps.draw_maps(figure, heading, drawn, options._replace(levels=_levels(levels, [panel.layer for panel in drawn])))


def _titled_as_rates(cube: xr.Dataset) -> xr.Dataset:
    """An event set's rates are sums over all its earthquakes, and so are neither an envelope nor a median."""
    if "envelope" not in cube.attrs:
        return cube
    attrs = {key: value for key, value in cube.attrs.items() if key not in ("envelope", "epsilon")}
    return cube.drop_attrs(deep=False).assign_attrs(attrs, title=attrs["title"].removeprefix("Envelope of "))


def _levels(given: ArrayLike | None, chosen: list[layers.Layer]) -> np.ndarray | None:
    if given is None:
        return None
    levels = np.unique(floats("`levels`", given))
    if levels.size < 2 or not np.isfinite(levels).all():
        raise InputError("`levels` needs at least two different numbers")
    if any(layer.name == "intensity" for layer in chosen):  # whole degrees, each of which starts half a degree below
        return np.arange(np.floor(levels[0] + 0.5) - 0.5, np.ceil(levels[-1] - 0.5) + 1).clip(0.5, 12.5)
    return levels


def _extent(cube: xr.Dataset, region: Sequence[float] | None) -> Extent | None:
    if region is None:
        return None
    grid, whole = Grid(*checked_region(region)), whole_extent(cube)
    turns = 360 * round((whole[0] + whole[1] - grid.west - grid.east) / 720)
    return grid.west + turns, grid.east + turns, grid.south, grid.north


def _map_layers(cube: xr.Dataset, kind: str, names: list[str], years: list[float] | None) -> list[layers.Layer]:
    names = names or layers.every_name(cube)[:1]
    if kind in ("sigma", "exceedance") and "realisation" in cube.attrs:
        raise layers.of_no_field("sigma" if kind == "sigma" else "chance of exceedance")
    if kind == "sigma":
        if not any(str(name).endswith("_sigma") and "lon" in cube[name].coords for name in cube.data_vars):
            raise InputError("the cube's sigma is the same everywhere; it varies with `stations`, and for some models")
        names = [f"{name}_sigma" for name in names]
    elif kind == "exceedance":
        names = [
            map_name for name in layers.layers(cube, names) for map_name in layers.exceedance_names(cube, name.name)
        ]
        if not names:
            raise InputError("the cube has no chances of exceedance; make it with `exceedance`")
    elif kind == "rate":
        names = [map_name for layer in layers.layers(cube, names) for map_name in layers.rate_names(cube, layer.name)]
        if not names:
            raise InputError("a map of annual rates needs a cube of `events` that have a column rate")
    elif kind == "event":
        if "envelope" not in cube.attrs:
            raise InputError("a map of the winning event needs a cube of several `events`")
        names = [f"{name}_event" for name in names]
    return layers.layers(cube, names, years)


def _draw_rupture(figure: Figure, rupture: Rupture, title: str | None) -> None:
    from ..conditioning.inference import InferredRupture
    from ..plots.stations import draw_inference

    if not isinstance(rupture, InferredRupture) or rupture.evidence is None:
        raise InputError("only the result of infer_rupture can be drawn; to see another rupture, draw its scenario")
    draw_inference(figure, rupture, title)


def figures_of(result: Residuals | Comparison) -> dict[str, Callable[[Figure], None] | str]:
    """A result's figures by name: each a function that draws it, or the reason why there is none."""
    from ..calibration.comparison import Comparison
    from ..plots.comparison import comparison_figures
    from ..plots.residuals import residual_figures

    return comparison_figures(result) if isinstance(result, Comparison) else residual_figures(result)


def _drawing_of(result: Residuals | Comparison, kind: str | None) -> Callable[[Figure], None]:
    from ..calibration.comparison import Comparison
    from ..plots.comparison import draw_together

    if kind is None and isinstance(result, Comparison):
        return lambda figure: draw_together(figure, result)
    figures = figures_of(result)
    draw = figures.get(kind or "distance")
    if draw is None:
        raise unknown("kind of plot", kind, figures)
    if isinstance(draw, str):
        raise InputError(f"there is no {kind} figure: {draw}")
    return draw


def _one_site(cube: xr.Dataset, at: Sequence[float] | None, site: str | int | None) -> xr.Dataset:
    if at is not None:
        return layers.at_place(cube, *at).load()
    if "site" not in cube.dims:
        raise InputError("say where, with `at`")
    return (cube.isel(site=0) if site is None else layers.at_named_site(cube, str(site))).load()


def _draw_site(
    figure: Figure | Axes, site: xr.Dataset, kind: str, names: list[str], years: list[float] | None, title: str | None
) -> None:
    if kind in ("spectrum", "uhs"):
        site_plots.draw_spectrum(figure, site, title)
        return
    imts = layers.cube_measures(site)
    if kind == "disaggregation":
        site_plots.draw_disaggregation(cast(Figure, figure), site, layers.layers(site, names or imts[:1], years), title)
        return
    usual = [imt for imt in imts if imt in ("PGA", "SA(0.2)", "SA(1.0)")] if len(imts) > _MOST_CURVES else imts
    chosen = layers.layers(site, names or usual or imts[:1], years)
    site_plots.draw_curves(figure, site, list(dict.fromkeys(layer.name for layer in chosen)), title)
