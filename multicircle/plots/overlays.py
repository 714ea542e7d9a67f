"""What is drawn over a map's colours: geography, sources, stations, sites, names and the scale."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.transforms import Bbox

from ..conditioning.stations import OUTLIER, USED
from ..grids.sites import Sites
from ..io import geography
from ..sources.frame import unwrap
from ..views.frames import Extent, in_view
from ..views.layers import Layer
from ..views.stations import recordings
from . import legends
from .words import Words

HALO: list[patheffects.AbstractPathEffect] = [patheffects.withStroke(linewidth=2, foreground="white")]
_PLATE = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.75}
_MAX_NAMES = 40
_TOWNS_TRIED, _INCHES_PER_TOWN = 400, 1.3  # square inches
_SOURCES: dict[str, dict[str, Any]] = {
    "area source": {"ls": "--", "color": "#1f4e79", "lw": 1},
    "fault trace": {"color": "k", "lw": 1.6},
    "outline": {"color": "k", "lw": 0.6},
    "rupture (top edge bold)": {"color": "k", "lw": 1.6},
    "sub-epicentres": {"ls": "", "marker": "o", "ms": 3.5, "mfc": "white", "mec": "k", "mew": 0.7},
    "epicentre": {"ls": "", "marker": "*", "ms": 13, "mfc": "white", "mec": "k", "mew": 0.9},
}


def _inside(lon: np.ndarray, lat: np.ndarray, extent: Extent) -> np.ndarray:
    return np.flatnonzero((lon >= extent[0]) & (lon <= extent[1]) & (lat >= extent[2]) & (lat <= extent[3]))


def draw_water(axes: Axes, extent: Extent) -> bool:
    """Draw the coasts and rivers, and return whether there were any."""
    rivers, coasts = geography.rivers(extent), geography.coasts(extent)
    for lines, colour, width in ((rivers, legends.WATER, 0.6), (coasts, legends.COAST, 0.8)):
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, zorder=2.5), autolim=False)
    return bool(rivers or coasts)


def draw_boundaries(axes: Axes, lines: list[np.ndarray], extent: Extent, words: Words) -> None:
    moved = [in_view(line, extent) for line in lines]
    drawn = LineCollection(moved, colors=legends.BOUNDARY, linewidths=0.7, zorder=2.6, label=words("boundaries"))
    axes.add_collection(drawn, autolim=False)


def draw_sources(axes: Axes, cube: xr.Dataset, extent: Extent, words: Words) -> None:
    for kind, points in legends.source_shapes(cube):
        label = None if kind == "outline" else words(kind)
        axes.plot(*in_view(points, extent).T, label=label, zorder=6 if kind == "epicentre" else 4, **_SOURCES[kind])


def draw_stations(
    axes: Axes, cube: xr.Dataset, layer: Layer, scale: dict[str, Any], extent: Extent, words: Words
) -> None:
    """Filled on the map's own scale if they recorded its measure, and hollow otherwise."""
    lon, lat = unwrap(cube["station_lon"].values, (extent[0] + extent[1]) / 2), cube["station_lat"].values
    size = float(np.clip(5000 / max(1, _inside(lon, lat, extent).size), 14, 45))
    style: dict[str, Any] = {"marker": "^", "s": size, "edgecolors": "k", "linewidths": 0.6, "zorder": 5}
    own = recordings(cube, layer.name)
    filled, left_out = (np.zeros(lon.size, bool) if own is None else own.status == each for each in (USED, OUTLIER))
    if own is not None:
        axes.scatter(lon[filled], lat[filled], c=own.recorded[filled], **scale, **style)
    hollow = ~filled & ~left_out
    axes.scatter(lon[hollow], lat[hollow], facecolors="none", label=words("stations"), **style)
    if left_out.any():
        axes.plot(lon[left_out], lat[left_out], "kx", ms=5, zorder=5, label=words("stations left out"))


def draw_sites(axes: Axes, sites: Sites, extent: Extent, words: Words) -> None:
    lon, lat = unwrap(sites.lon, (extent[0] + extent[1]) / 2), sites.lat
    inside = _inside(lon, lat, extent)
    inside = inside[np.sort(np.unique(np.column_stack([lon, lat])[inside], axis=0, return_index=True)[1])]
    axes.plot(lon[inside], lat[inside], "s", ms=4, mfc="#1f4e79", mec="white", mew=0.5, zorder=5, label=words("sites"))
    for index in inside if inside.size <= _MAX_NAMES else ():
        if sites.name is not None:
            place: dict[str, Any] = {"xytext": (4, 3), "textcoords": "offset points"}
            axes.annotate(sites.name[index], (lon[index], lat[index]), **place, size=8, bbox=_PLATE, zorder=6)


def draw_towns(axes: Axes, extent: Extent, words: Words) -> None:
    """The largest that have room, once the figure is laid out."""
    frame, point = axes.get_window_extent(), axes.figure.dpi / 72
    taken = [text.get_window_extent().padded(2 * point) for text in axes.texts]
    stars = (line.get_xydata() for line in axes.lines if line.get_marker() == "*")
    taken += [Bbox([each, each]).padded(7 * point) for star in stars for each in axes.transData.transform(star)]
    room, drawn = frame.width * frame.height / axes.figure.dpi**2 / _INCHES_PER_TOWN, 0
    for town in geography.towns(extent, _TOWNS_TRIED, words.language):
        middle = axes.transData.transform((town.lon, town.lat))
        dot = Bbox([middle, middle]).padded(2 * point)
        for side in (1, -1) if drawn < room and not dot.padded(6 * point).count_overlaps(taken) else ():
            style: dict[str, Any] = {"ha": "left" if side > 0 else "right", "va": "center", "path_effects": HALO}
            place: dict[str, Any] = {"xytext": (4 * side, 0), "textcoords": "offset points", "in_layout": False}
            label = axes.annotate(town.name, (town.lon, town.lat), size=7.5, zorder=6, **place, **style)
            box = Bbox.union([label.get_window_extent(), dot]).padded(2 * point)
            if box.count_overlaps(taken) or not all(frame.contains(*corner) for corner in box.get_points()):
                label.remove()
                continue
            axes.plot(town.lon, town.lat, "o", ms=3, mfc="k", mec="white", mew=0.5, zorder=6)
            taken.append(box)
            drawn += 1
            break


def draw_scale_bar(axes: Axes, width: float) -> None:
    """True at the map's middle latitude."""
    power = 10 ** math.floor(math.log10(width / 4))
    length = max(step * power for step in (1, 2, 5) if step * power <= width / 4)
    style: dict[str, Any] = {"transform": axes.transAxes, "zorder": 7}
    axes.plot([0.95 - length / width, 0.95], [0.04, 0.04], "k", lw=2.5, solid_capstyle="butt", **style)
    axes.text(0.95 - length / width / 2, 0.052, f"{length:g} km", ha="center", va="bottom", path_effects=HALO, **style)
