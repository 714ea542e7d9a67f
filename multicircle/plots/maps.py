"""Maps of a cube's layers."""

import json
import math
import re
import warnings
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib import colors, patheffects, ticker
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.path import Path
from scipy.ndimage import gaussian_filter

from ..grids.sites import KM_PER_DEGREE, Sites
from ..sources.frame import unwrap
from ..sources.rupture import Rupture
from ..views.layers import Layer, contour_levels, thinned
from .canvas import panels

_NODES, _MAX_DOTS, _MAX_NAMES = 1000, 50_000, 40
_LONGEST_MODEL = 70  # characters that fit under a title
_ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
# ShakeMap's colours for I to X, darkened further for XI and XII.
_INTENSITY = (
    "#ffffff",
    "#bfccff",
    "#a0e6ff",
    "#80ffff",
    "#7aff93",
    "#ffff00",
    "#ffc800",
    "#ff9100",
    "#ff0000",
    "#c80000",
    "#900000",
    "#500000",
)
_NO_DATA = "#d9d9d9"
_PLATE = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.75}
_HALO: list[patheffects.AbstractPathEffect] = [patheffects.withStroke(linewidth=2, foreground="white")]


def caption(cube: xr.Dataset, title: str | None) -> str:
    """The title, and under it what a reader must know: the model, any epsilon, and the source model's comment."""
    level = f"median {epsilon:+g} sigma" if (epsilon := cube.attrs.get("epsilon")) else "median"
    model = cube.attrs.get("model", "")
    notes = (
        model if len(model) <= _LONGEST_MODEL else f"mean of {len(re.split('[,;]', model))} models",
        level if "epsilon" in cube.attrs else None,
        cube.attrs.get("comment"),
    )
    return f"{title or cube.attrs.get('title', '')}\n{', '.join(filter(None, notes))}"


def draw_maps(figure: Figure, cube: xr.Dataset, layers: list[Layer], title: str | None, sites: Sites | None) -> None:
    lon, lat = cube["lon"].values, cube["lat"].values
    lon = lon if "lon" in cube.dims else unwrap(lon, lon[0])
    pad = 0 if "lon" in cube.dims and min(lon.size, lat.size) > 1 else max(0.1, 0.06 * max(np.ptp(lon), np.ptp(lat)))
    limits = (lon.min() - pad, lon.max() + pad), (max(-90, lat.min() - pad), min(90, lat.max() + pad))
    squeeze = max(0.05, math.cos(math.radians(np.mean(limits[1]))))
    shape = float(np.clip(np.ptp(limits[1]) / (np.ptp(limits[0]) * squeeze), 0.3, 1.4))
    width = 6.4 if len(layers) == 1 else 4.0
    every = panels(figure, len(layers), 2 if len(layers) <= 4 else 3, (width + 0.9, width * shape + 0.7))
    for axes, layer in zip(every, layers):
        _draw_values(axes, layer, lon, smooth=not re.fullmatch(r"[\d.]+", cube.attrs.get("vs30_source", "0")))
        _draw_sources(axes, cube, float(np.mean(limits[0])))
        if sites is not None:
            _draw_sites(axes, sites, limits)
        axes.set(xlim=limits[0], ylim=limits[1], aspect=1 / squeeze, facecolor=_NO_DATA if not pad else "white")
        axes.set_title(layer.label if len(layers) > 1 or layer.return_period else "")
        axes.xaxis.set_major_formatter(lambda x, _: _degrees((x + 180) % 360 - 180, "EW"))
        axes.yaxis.set_major_formatter(lambda y, _: _degrees(y, "NS"))
        axes.locator_params(nbins=5 if len(layers) > 1 else 7, steps=[1, 2, 5, 10])
        _draw_scale_bar(axes, np.ptp(limits[0]) * squeeze * KM_PER_DEGREE)
    entries = dict(zip(*every[0].get_legend_handles_labels()[::-1]))
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=len(entries), frameon=False)
    figure.suptitle(caption(cube, title))


def _degrees(value: float, letters: str) -> str:
    return f"{abs(round(value, 6)):g}°" + ("" if round(value, 6) % 180 == 0 else letters[int(value < 0)])


def _draw_values(axes: Axes, layer: Layer, lon: np.ndarray, *, smooth: bool) -> None:
    if layer.values.ndim == 2:
        x, y, values = thinned(layer.values, _NODES)
    else:
        every = slice(None, None, math.ceil(lon.size / _MAX_DOTS))
        x, y, values = lon[every], layer.values["lat"].values[every], layer.values[every].values
    levels = contour_levels(layer, values, trim=values.ndim == 2)
    palette: colors.Colormap
    if intensity := layer.name == "intensity":
        degrees = (levels[:-1] + 0.5).astype(int).clip(1, 12) - 1
        palette = colors.ListedColormap([_INTENSITY[each] for each in degrees])
    else:
        ramp = mpl.colormaps["YlOrRd" if layer.is_motion else "viridis"]
        palette = colors.ListedColormap(ramp(np.linspace(0.03, 0.95, levels.size - 1))).with_extremes(under="white")
    style: dict[str, Any] = {"cmap": palette, "norm": colors.BoundaryNorm(levels, palette.N), "rasterized": True}
    shown: Collection
    if values.ndim == 1:
        shown = axes.scatter(
            x, y, np.clip(12_000 / x.size, 3, 60), values, ec="0.2", lw=0.4 * (x.size < 2000), zorder=3, **style
        )
    else:
        shown = axes.pcolormesh(x, y, values, shading="nearest", **style)
        if min(values.shape) > 1 and (layer.is_motion or intensity):
            _draw_contours(axes, x, y, values, levels[1:-1], smooth=smooth)
    bar = axes.figure.colorbar(
        shown, ax=axes, aspect=28, pad=0.02, extend="min" if np.nanmin(values) < levels[0] else "neither"
    )
    if intensity:
        bar.set_ticks((degrees + 1).tolist(), labels=[_ROMAN[each] for each in degrees])
        bar.minorticks_off()
    else:
        bar.set_ticks(levels.tolist(), labels=[f"{level:g}" for level in levels])
    bar.set_label(
        layer.values.attrs["long_name"] if intensity else f"{layer.name} ({layer.unit})" if layer.unit else layer.name
    )


def _draw_contours(
    axes: Axes, x: np.ndarray, y: np.ndarray, values: np.ndarray, levels: np.ndarray, *, smooth: bool
) -> None:
    """Over a Vs30 raster the lines follow a smoothed field, or they would hide the colours."""
    known = np.isfinite(values)
    if smooth:
        total, weight = (
            gaussian_filter(each, max(values.shape) / 150) for each in (np.nan_to_num(values), known * 1.0)
        )
        values = np.where(known, total / np.maximum(weight, 1e-9), np.nan)
    if (levels := levels[(levels > np.nanmin(values)) & (levels < np.nanmax(values))]).size:
        lines = axes.contour(x, y, values, levels, colors="0.25", linewidths=0.5)
        lines.set_paths([_without_specks(path, np.ptp(x) / 12) for path in lines.get_paths()])
        for label in axes.clabel(lines, fmt=ticker.StrMethodFormatter("{x:g}"), fontsize=7):
            label.set_path_effects(_HALO)
            shares = [(at - axis.min()) / np.ptp(axis) for at, axis in zip(label.get_position(), (x, y))]
            if not all(0.03 < share < 0.97 for share in shares):  # cut by the frame, 0.01 could read as 01
                label.remove()


def _without_specks(path: Path, least: float) -> Path:
    """A level's lines, less those much smaller than the map, whose labels would crowd it. Its longest always stays."""
    lines = np.split(np.asarray(path.vertices), np.flatnonzero(path.codes == Path.MOVETO)[1:]) if len(path) else []
    sizes = [np.hypot(*np.ptp(line, axis=0)) for line in lines]
    return Path.make_compound_path(*(Path(line) for line, size in zip(lines, sizes) if size >= min(least, max(sizes))))


def _draw_sources(axes: Axes, cube: xr.Dataset, middle: float) -> None:
    def plot(points: Any, *arguments: Any, **style: Any) -> None:
        lon, lat = np.asarray(points)[:, :2].T
        axes.plot(unwrap(lon, float(unwrap(lon[0], middle))), lat, *arguments, zorder=4, **style)

    outlines = json.loads(cube.attrs.get("source_outlines", "{}"))
    for ring in outlines.get("areas", ()):
        plot(ring, "--", color="#1f4e79", lw=1, label="area source")
    for trace in outlines.get("faults", ()):
        plot(trace, "k", lw=1.6, label="fault trace")
    if "rupture" in cube.attrs:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they were given when the cube was made
            rupture = Rupture(**json.loads(cube.attrs["rupture"]))
        for ring, chain in zip(rupture.outlines, rupture.sub_epicentres) if not rupture.is_point else ():
            plot(ring, "k", lw=0.6)
            plot(ring[: len(ring) // 2], "k", lw=1.6, label="rupture (top edge bold)")
            if "rm" in cube:
                plot(chain, "o", ms=3.5, mfc="white", mec="k", mew=0.7, label="sub-epicentres")
        plot([(rupture.lon, rupture.lat)], "*", ms=13, mfc="white", mec="k", mew=0.9, label="epicentre")


def _draw_sites(axes: Axes, sites: Sites, limits: tuple[tuple[float, float], ...]) -> None:
    lon, lat = unwrap(sites.lon, float(np.mean(limits[0]))), sites.lat
    inside = np.flatnonzero(
        (lon >= limits[0][0]) & (lon <= limits[0][1]) & (lat >= limits[1][0]) & (lat <= limits[1][1])
    )
    inside = inside[np.sort(np.unique(np.column_stack([lon, lat])[inside], axis=0, return_index=True)[1])]
    axes.plot(lon[inside], lat[inside], "^", ms=4.5, mfc="#1f4e79", mec="white", mew=0.5, zorder=5, label="sites")
    for index in inside if inside.size <= _MAX_NAMES else ():
        if sites.name is not None:
            place: dict[str, Any] = {"xytext": (4, 3), "textcoords": "offset points"}
            axes.annotate(sites.name[index], (lon[index], lat[index]), **place, size=8, bbox=_PLATE, zorder=6)


def _draw_scale_bar(axes: Axes, width: float) -> None:
    """True at the map's middle latitude."""
    power = 10 ** math.floor(math.log10(width / 4))
    length = max(step * power for step in (1, 2, 5) if step * power <= width / 4)
    style: dict[str, Any] = {"transform": axes.transAxes, "zorder": 7}
    axes.plot([0.95 - length / width, 0.95], [0.04, 0.04], "k", lw=2.5, solid_capstyle="butt", **style)
    axes.text(0.95 - length / width / 2, 0.052, f"{length:g} km", ha="center", va="bottom", path_effects=_HALO, **style)
