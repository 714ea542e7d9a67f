"""Figures of cubes, residuals and comparisons."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..errors import InputError, unknown
from ..grids.sites import Sites
from ..io.cubes.plan import inputs_of
from ..io.output import check_output, replacing
from ..io.tables.sites import read_sites
from ..models.measures import Measures
from ..plots import canvas, maps
from ..plots import site as site_plots
from ..provenance import FilePath
from ..views import layers
from .cubes import Cube, opened

if TYPE_CHECKING:
    from ..recordings.comparison import Comparison
    from ..recordings.residuals import Residuals

_KINDS = ("map", "spectrum", "uhs", "curves", "disaggregation")
_MOST_CURVES = 6


def plot(
    result: "Cube | Residuals | Comparison",
    path: FilePath | None = None,
    *,
    kind: str | None = None,
    imts: Measures = None,
    return_periods: ArrayLike | None = None,
    at: Sequence[float] | None = None,
    site: str | int | None = None,
    sites: Sites | pd.DataFrame | FilePath | None = None,
    title: str | None = None,
) -> Figure:
    """Draw a cube, or the result of `residuals` or `compare`. With a `path`, also save it as PNG, SVG or PDF.

    For a cube, `kind` is "map", "spectrum", "uhs", "curves" or "disaggregation". All but a map are of one place: `at`
    (lon, lat), or a listed `site` by name or number. `imts` names measures or other variables, and `sites` are marked
    on a map. For the others, `kind` is the name of one of their figures.
    """
    form = canvas.picture_format(path) if path else ""
    with canvas.styled():
        figure = canvas.blank()
        if isinstance(result, tuple):
            inputs: list[str | None] = [each.path for each in result.inputs]
            _drawing_of(result, kind)(figure)
        else:
            marked = sites if sites is None or isinstance(sites, Sites) else read_sites(sites)
            with opened(result) as cube:
                inputs = [*inputs_of(cube), *(each.path for each in getattr(marked, "inputs", ()))]
                if path:
                    check_output(path, inputs)
                kind = (kind or ("map" if at is None and site is None else "spectrum")).lower()
                names, years = layers.names_of(imts), layers.years_of(cube, return_periods, first=True)
                if kind not in _KINDS:
                    raise unknown("kind of plot", kind, _KINDS)
                if kind == "map":
                    chosen = layers.layers(cube, names or layers.every_name(cube)[:1], years)
                    maps.draw_maps(figure, cube, chosen, title, marked)
                else:
                    _draw_site(figure, _one_site(cube, at, site), kind, names, years, title)
        if path:
            with replacing(path, inputs) as temporary:
                canvas.save(figure, temporary, form)
    return figure


def figures_of(result: "Residuals | Comparison") -> dict[str, Callable[[Figure], None] | str]:
    """By name: a function that draws the figure, or the reason why there is none."""
    from ..plots.comparison import comparison_figures
    from ..plots.residuals import residual_figures
    from ..recordings.comparison import Comparison

    return comparison_figures(result) if isinstance(result, Comparison) else residual_figures(result)


def _drawing_of(result: "Residuals | Comparison", kind: str | None) -> Callable[[Figure], None]:
    from ..plots.comparison import draw_together
    from ..recordings.comparison import Comparison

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
    figure: Figure, site: xr.Dataset, kind: str, names: list[str], years: list[float] | None, title: str | None
) -> None:
    if kind in ("spectrum", "uhs"):
        site_plots.draw_spectrum(figure, site, title)
        return
    imts = layers.cube_measures(site)
    if kind == "disaggregation":
        site_plots.draw_disaggregation(figure, site, layers.layers(site, names or imts[:1], years), title)
        return
    usual = [each for each in imts if each in ("PGA", "SA(0.2)", "SA(1.0)")] if len(imts) > _MOST_CURVES else imts
    chosen = layers.layers(site, names or usual or imts[:1], years)
    site_plots.draw_curves(figure, site, list(dict.fromkeys(layer.name for layer in chosen)), title)
