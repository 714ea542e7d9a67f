"""Maps of a cube's layers."""

import math
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.text import Annotation
from scipy.ndimage import gaussian_filter

from ..grids.sites import KM_PER_DEGREE, Sites
from ..io import geography
from ..views.frames import Extent, cropped, damaging_extent, whole_extent
from ..views.layers import Layer, contour_levels, thinned
from ..views.picks import label_of
from . import legends, overlays
from .canvas import panels
from .pictures import NODES, Picture, picture_of
from .winners import draw_winners
from .words import Words
from .worst_zone import uncover_worst_zone

_LETTERS_PER_INCH, _HEADING_LETTERS = 12, 12  # of a panel's title, and of the figure's


class Options(NamedTuple):
    title: str | None = None
    sites: Sites | None = None
    boundaries: Sequence[np.ndarray] = ()
    extent: Extent | None = None
    language: str | None = None
    levels: np.ndarray | None = None
    axes: Axes | None = None
    """The user's own, in place of a panel of ours."""


class Panel(NamedTuple):
    cube: xr.Dataset
    """The cube, or the one event or field of it, that the layer is from."""
    layer: Layer


def draw_maps(figure: Figure, cube: xr.Dataset, drawn: list[Panel], options: Options) -> None:
    """Draw some panels, under the headings of a cube."""
    layers, are_picks = [panel.layer for panel in drawn], len({label_of(panel.cube) for panel in drawn}) > 1
    words = Words(options.language, options.title or cube.attrs.get("title", ""))
    only_intensity = [layer.name for layer in layers] == ["intensity"]
    extent = options.extent or (damaging_extent(layers[0]) if only_intensity else whole_extent(cube))
    west, east, south, north = extent
    squeeze = max(0.05, math.cos(math.radians((south + north) / 2)))
    shape = float(np.clip((north - south) / ((east - west) * squeeze), 0.3, 1.4))
    width = 6.4 if len(layers) == 1 else 4.0
    every = (
        [options.axes]
        if options.axes
        else panels(figure, len(layers), 2 if len(layers) <= 4 else 3, (width + 0.9, width * shape + 0.7))
    )
    has_water, smooth = False, not re.fullmatch(r"[\d.]+", cube.attrs.get("vs30_source", "0"))
    pictures: list[Picture | None] = []
    for axes, (part, layer) in zip(every, drawn):
        background = legends.NO_DATA if layer.values.ndim == 2 else "white"
        axes.set(xlim=(west, east), ylim=(south, north), aspect=1 / squeeze, facecolor=background)
        levels = options.levels
        if levels is None and are_picks:  # one scale for a measure, so that its panels can be compared
            levels = _common_levels([cropped(other, extent) for other in layers if other.name == layer.name])
        if layer.name.endswith("_event"):
            scale = draw_winners(axes, part, cropped(layer, extent), extent, words)
            pictures.append(None)
        else:
            is_field = "realisation" in part.attrs
            picture = picture_of(part, layer, extent, is_rough=smooth or is_field)
            scale = _draw_values(axes, layer, picture, extent, words, levels, lines=not is_field)
            pictures.append(picture if layer.name == "intensity" and layer.values.ndim == 2 else None)
        has_water |= overlays.draw_water(axes, extent, veil=_veil(layer, extent))
        if options.boundaries:
            overlays.draw_boundaries(axes, list(options.boundaries), extent, words)
        overlays.draw_sources(axes, part, extent, words)
        if "station" in cube.dims:
            overlays.draw_stations(axes, cube, layer, scale, extent, words)
        if "report" in cube.dims:
            overlays.draw_reports(axes, cube, layer, scale, extent, words)
        if options.sites is not None:
            overlays.draw_sites(axes, options.sites, extent, words)
        plain = words(layer.name) if len(layers) > 1 else ""
        plain = legends.scale_name(layer, words) if layer.is_chance or layer.is_rate else plain
        plain = legends.pick_title(part, words, with_event="events" in cube.attrs) if are_picks else plain
        is_hazard = part.attrs.get("product") == "hazard" and (layer.return_period or layer.is_motion)
        title = legends.hazard_title(part, layer, words) if is_hazard else plain
        axes.set_title(legends.in_lines(title, int(_LETTERS_PER_INCH * width), words))
        axes.xaxis.set_major_formatter(lambda x, _: legends.in_degrees(x, "EW"))
        axes.yaxis.set_major_formatter(lambda y, _: legends.in_degrees(y, "NS"))
        axes.locator_params(nbins=5 if len(layers) > 1 else 7, steps=[1, 2, 5, 10])
        overlays.draw_scale_bar(axes, (east - west) * squeeze * KM_PER_DEGREE)
    has_towns = bool(geography.towns(extent, 1, words.language))
    credit = words(geography.CREDIT) if has_water or has_towns else None
    entries = {label: mark for axes in every for mark, label in zip(*axes.get_legend_handles_labels())}
    if options.axes:
        lines = legends.caption(cube, options.title, words), options.axes.get_title()
        options.axes.set_title("\n".join(filter(None, lines)), size=9)
    else:
        doubts = dict.fromkeys(line for panel in drawn for line in legends.caveats(panel.cube, words))
        _draw_headings(figure, cube, options.title, list(doubts), entries, credit, words)
    if has_towns or any(pictures):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")  # saving the figure says so once
            figure.draw_without_rendering()
            for axes, layer, intensities in zip(every, layers, pictures):
                kept_clear = uncover_worst_zone(axes, layer, intensities, extent) if intensities else []
                overlays.draw_towns(axes, cropped(layer, extent), extent, words, kept_clear)


def _draw_headings(
    figure: Figure,
    cube: xr.Dataset,
    title: str | None,
    caveats: list[str],
    entries: dict[str, Any],
    credit: str | None,
    words: Words,
) -> None:
    if entries:
        style: dict[str, Any] = {"title": credit, "title_fontsize": 6.5, "frameon": False}
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=min(len(entries), 5), **style)
    elif credit:
        figure.supxlabel(credit, size=6.5)
    lines = [legends.title_of(cube, title, words), *legends.facts(cube, words), *legends.remarks(cube, words)]
    lines[1:] = (legends.in_lines(line, int(_HEADING_LETTERS * figure.get_figwidth()), words) for line in lines[1:])
    heading = figure.suptitle("\n".join(lines + [" "] * len(caveats)), size=10.5)  # blank lines, for the caveats
    if caveats:
        style = {"color": legends.CAVEAT, "size": 9.5, "ha": "center", "va": "bottom", "linespacing": 1.45}
        figure.add_artist(Annotation("\n".join(caveats), (0.5, 0), xycoords=heading, in_layout=False, **style))


def _common_levels(layers: list[Layer]) -> np.ndarray:
    values = [(thinned(layer.values, NODES)[2] if layer.values.ndim == 2 else layer.values.values) for layer in layers]
    return contour_levels(layers[0], np.concatenate(values), trim=layers[0].values.ndim == 2)


def _veil(layer: Layer, extent: Extent) -> float:
    """How much of a map the sea hides. Nothing is felt there, but motions matter offshore too."""
    if (land := geography.land(extent)) is None or land.is_empty:
        return 0.0
    return 1.0 if layer.name == "intensity" or layer.values.ndim == 1 else legends.VEIL


def _draw_values(
    axes: Axes, layer: Layer, picture: Picture, extent: Extent, words: Words, levels: np.ndarray | None, *, lines: bool
) -> dict[str, Any]:
    """Draw a map's values, and return its scale of colours as keywords."""
    x, y, values, _ = picture
    is_intensity = layer.name == "intensity"
    on_land = geography.on_land(extent, x, y) if values.ndim == 2 else np.array(True)
    is_seen = on_land if is_intensity else np.array(True)
    seen = np.where(is_seen, values, np.nan) if (is_seen & np.isfinite(values)).any() else values
    if levels is None:
        levels = contour_levels(layer, seen, trim=values.ndim == 2, fine=bool(layer.return_period))
    bands = legends.colours(layer, levels)
    palette = colors.ListedColormap(bands).with_extremes(under=legends.colour_below(layer, bands))
    scale: dict[str, Any] = {"cmap": palette, "norm": colors.BoundaryNorm(levels, palette.N)}
    shown: Collection
    if values.ndim == 1:
        size, edge = np.clip(12_000 / x.size, 3, 60), 0.4 * (x.size < 2000)
        shown = axes.scatter(x, y, size, values, ec="0.2", lw=edge, zorder=3, rasterized=True, **scale)
    else:
        shown = axes.pcolormesh(x, y, values, shading="nearest", rasterized=True, **scale)
        if (np.isnan(values) & on_land).any():
            axes.fill([], [], color=legends.NO_DATA, label=words("no value"))  # for the legend
        if lines and min(values.shape) > 1 and (layer.is_motion or is_intensity):
            label = _numeral if is_intensity else "{:g}".format
            _draw_contours(axes, x, y, _smoothed(values) if picture.is_rough else values, levels[1:-1], label, on_land)
    extend = ("neither", "min", "max", "both")[(np.nanmin(seen) < levels[0]) + 2 * (np.nanmax(seen) > levels[-1])]
    bar = axes.figure.colorbar(shown, ax=axes, aspect=28, pad=0.02, extend=extend)
    if is_intensity:
        bar.set_ticks((levels[:-1] + 0.5).tolist(), labels=[_numeral(level) for level in levels[:-1]])
        bar.minorticks_off()
    else:
        bar.set_ticks(levels.tolist(), labels=legends.level_labels(layer, levels))
    short = "Chance" if layer.is_chance else "Times a year" if layer.is_rate else ""
    bar.set_label(words(short) if short else legends.scale_name(layer, words, is_short=True))
    return scale


def _numeral(level: float) -> str:
    """The Roman numeral of the zone that an isoseismal encloses."""
    return legends.ROMAN[legends.degrees_of(np.array([level]))[0] - 1]


def _smoothed(values: np.ndarray) -> np.ndarray:
    """Smooth a map for its contour lines, which over a Vs30 raster would otherwise hide the colours."""
    known = np.isfinite(values)
    total, weight = (gaussian_filter(grid, max(values.shape) / 150) for grid in (np.nan_to_num(values), known * 1.0))
    return np.where(known, total / np.maximum(weight, 1e-9), np.nan)


def _draw_contours(
    axes: Axes,
    x: np.ndarray,
    y: np.ndarray,
    values: np.ndarray,
    levels: np.ndarray,
    text: Callable[[float], str],
    is_seen: np.ndarray,
) -> None:
    values = np.where(is_seen, values, np.nan) if (is_seen & np.isfinite(values)).any() else values
    if not (levels := levels[(levels > np.nanmin(values)) & (levels < np.nanmax(values))]).size:
        return
    lines = axes.contour(x, y, values, levels, colors="0.25", linewidths=0.5)
    lines.set_paths([_without_specks(path, np.ptp(x) / 12) for path in lines.get_paths()])
    style: dict[str, Any] = {"fontsize": 10, "colors": "k"} if text is _numeral else {"fontsize": 7}
    for label in axes.clabel(lines, fmt=ticker.FuncFormatter(lambda level, _: text(level)), zorder=6, **style):
        label.set_path_effects(overlays.HALO)
        if text is _numeral:
            label.set(rotation=0, weight="bold")  # on its head, VII could be IIV
        shares = [(at - axis.min()) / np.ptp(axis) for at, axis in zip(label.get_position(), (x, y))]
        if not all(0.03 < share < 0.97 for share in shares):  # cut by the frame, 0.01 could read as 01
            label.remove()


def _without_specks(path: Path, least: float) -> Path:
    """A level's lines, less those much smaller than the map, whose labels would crowd it. Its longest always stays."""
    lines = np.split(np.asarray(path.vertices), np.flatnonzero(path.codes == Path.MOVETO)[1:]) if len(path) else []
    sizes = [np.hypot(*np.ptp(line, axis=0)) for line in lines]
    return Path.make_compound_path(*(Path(line) for line, size in zip(lines, sizes) if size >= min(least, max(sizes))))
