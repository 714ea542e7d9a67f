"""What is drawn over a map's colours: geography, sources, stations, sites, names and the scale."""

import math
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from ..conditioning.stations import OUTLIER, USED
from ..grids.sites import Sites
from ..io import geography
from ..sources.frame import unwrap
from ..views.frames import Extent, in_view
from ..views.layers import Layer, values_at
from ..views.stations import recordings
from . import legends
from .words import Words

HALO: list[patheffects.AbstractPathEffect] = [patheffects.withStroke(linewidth=2, foreground="white")]
_PLATE = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.75}
_SIDES = [
    (4, 0),
    (-4, 0),
    (0, 8),
    (0, -8),
    (10, 10),
    (-10, 10),
    (10, -10),
    (-10, -10),
    (16, 20),
    (-16, -20),
    (-16, 20),
    (16, -20),
    *((x, y) for x in (30, -30) for y in (12, -12, 32, -32)),
]
_MAX_NAMES = 40
_SCALE_BAR = "scale-bar"
_TOWNS_TRIED, _INCHES_PER_TOWN = 400, 1.3  # square inches
_SOURCES: dict[str, dict[str, Any]] = {
    "area source": {"ls": "--", "color": "#1f4e79", "lw": 1},
    "fault trace": {"color": "k", "lw": 1.6},
    "outline": {"color": "k", "lw": 0.6},
    "rupture (top edge bold)": {"color": "k", "lw": 1.6},
    "sub-epicentres": {"ls": "", "marker": "o", "ms": 3, "mfc": "none", "mec": "k", "mew": 0.6},
    "top edge of a rupture": {"color": "k", "lw": 1.1},
    "epicentres": {"ls": "", "marker": "+", "ms": 3.5, "mec": "k", "mew": 0.6},
    "epicentre": {"ls": "", "marker": "*", "ms": 12, "mfc": "none", "mec": "k", "mew": 0.9},
}


def _inside(lon: np.ndarray, lat: np.ndarray, extent: Extent) -> np.ndarray:
    return np.flatnonzero((lon >= extent[0]) & (lon <= extent[1]) & (lat >= extent[2]) & (lat <= extent[3]))


def draw_water(axes: Axes, extent: Extent, *, veil: float) -> bool:
    """Draw the sea over the values, hiding the share `veil` of them, and the coasts and rivers. Are there any?"""
    rivers, coasts = geography.rivers(extent), geography.coasts(extent)
    if rings := [
        Path(shapely.get_coordinates(ring), closed=True) for ring in geography.rings_of(geography.water(extent))
    ]:
        axes.add_artist(PathPatch(Path.make_compound_path(*rings), fc=legends.SEA, lw=0, alpha=veil, zorder=2.4))
    for lines, colour, width in ((rivers, legends.WATER, 0.6), (coasts, legends.COAST, 0.6)):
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
    recorded = recordings(cube, layer.name)
    filled, left_out = (
        np.zeros(lon.size, bool) if recorded is None else recorded.status == status for status in (USED, OUTLIER)
    )
    if recorded is not None:
        axes.scatter(lon[filled], lat[filled], c=recorded.recorded[filled], **scale, **style)
    hollow = ~filled & ~left_out
    axes.scatter(lon[hollow], lat[hollow], facecolors="none", label=words("stations"), **style)
    if left_out.any():
        axes.plot(lon[left_out], lat[left_out], "kx", ms=5, zorder=5, label=words("stations left out"))


def draw_reports(
    axes: Axes, cube: xr.Dataset, layer: Layer, scale: dict[str, Any], extent: Extent, words: Words
) -> None:
    """Felt reports as small diamonds: filled on a map of intensity, and hollow otherwise."""
    lon, lat = unwrap(cube["report_lon"].values, (extent[0] + extent[1]) / 2), cube["report_lat"].values
    size = float(np.clip(1500 / max(1, _inside(lon, lat, extent).size), 3, 18))
    style: dict[str, Any] = {"marker": "D", "s": size, "edgecolors": "0.15", "linewidths": 0.35, "zorder": 4.5}
    if layer.name == "intensity":
        axes.scatter(lon, lat, c=cube["report_intensity"].values, **scale, **style)
    axes.scatter(lon, lat, facecolors="none", label=words("felt reports"), **style)


def draw_sites(axes: Axes, sites: Sites, extent: Extent, words: Words) -> None:
    lon, lat = unwrap(sites.lon, (extent[0] + extent[1]) / 2), sites.lat
    inside = _inside(lon, lat, extent)
    inside = inside[np.sort(np.unique(np.column_stack([lon, lat])[inside], axis=0, return_index=True)[1])]
    axes.plot(lon[inside], lat[inside], "s", ms=4, mfc="#1f4e79", mec="white", mew=0.5, zorder=5, label=words("sites"))
    if inside.size <= _MAX_NAMES:
        for index in inside:
            if sites.name is not None:
                place: dict[str, Any] = {"xytext": (4, 3), "textcoords": "offset points"}
                axes.annotate(sites.name[index], (lon[index], lat[index]), **place, size=8, bbox=_PLATE, zorder=6)


def draw_towns(axes: Axes, layer: Layer, extent: Extent, words: Words, kept_clear: list[Bbox]) -> None:
    """The largest and the worst shaken, and then those that have room, once the figure is laid out."""
    frame, point = axes.get_window_extent(), axes.figure.dpi / 72
    taken = [text.get_window_extent().padded(2 * point) for text in axes.texts if text.get_visible()]
    stars = (line.get_xydata() for line in axes.lines if line.get_marker() == "*")
    taken += [Bbox([pixel, pixel]).padded(5 * point) for star in stars for pixel in axes.transData.transform(star)]
    taken += [line.get_window_extent().padded(3 * point) for line in axes.lines if line.get_gid() == _SCALE_BAR]
    room, drawn = frame.width * frame.height / axes.figure.dpi**2 / _INCHES_PER_TOWN, 0
    towns = geography.towns(extent, _TOWNS_TRIED, words.language)
    towns, needed = legends.by_importance(towns, values_at(layer, [(town.lon, town.lat) for town in towns]))
    for rank, town in enumerate(towns):
        middle = axes.transData.transform((town.lon, town.lat))
        dot = Bbox([middle, middle]).padded(2 * point)
        if rank >= needed and (drawn >= room or dot.padded(6 * point).count_overlaps(taken)):
            continue
        sides = _SIDES if rank < needed else _SIDES[:2]
        for side in sides:
            label = _name(axes, town, side)
            box = Text.get_window_extent(label).padded(point)
            is_whole = all(frame.contains(*corner) for corner in box.get_points())
            if is_whole and not box.count_overlaps([*taken, *kept_clear]):
                axes.plot(town.lon, town.lat, "o", ms=3, mfc="k", mec="white", mew=0.5, zorder=6)
                taken, drawn = [*taken, box.padded(point), dot], drawn + 1
                break
            label.remove()


def _name(axes: Axes, town: geography.Town, side: tuple[int, int]) -> Text:
    """A town's name, so many points to the right and up. One that is moved far gets a line to its town."""
    line = {"arrowstyle": "-", "lw": 0.5, "shrinkA": 0, "shrinkB": 1} if all(side) else None
    style: dict[str, Any] = {"ha": ("center", "left", "right")[np.sign(side[0])], "va": "center", "path_effects": HALO}
    place: dict[str, Any] = {"xytext": side, "textcoords": "offset points", "in_layout": False, "arrowprops": line}
    label = axes.annotate(town.name, (town.lon, town.lat), size=7.5, zorder=6.5, **place, **style)
    label.get_window_extent()  # which puts it in its place
    return label


def draw_scale_bar(axes: Axes, width: float) -> None:
    """True at the map's middle latitude."""
    power = 10 ** math.floor(math.log10(width / 4))
    length = max(step * power for step in (1, 2, 5) if step * power <= width / 4)
    style: dict[str, Any] = {"transform": axes.transAxes, "zorder": 7}
    axes.plot([0.95 - length / width, 0.95], [0.04, 0.04], "k", lw=2.5, solid_capstyle="butt", gid=_SCALE_BAR, **style)
    axes.text(0.95 - length / width / 2, 0.052, f"{length:g} km", ha="center", va="bottom", path_effects=HALO, **style)
