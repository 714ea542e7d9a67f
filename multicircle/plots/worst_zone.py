"""Keeping the highest zone of intensity in sight. It is the smallest, and lies where the marks are thickest."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from ..io import geography
from ..views.frames import Extent
from ..views.layers import Layer
from . import legends
from .overlays import HALO
from .pictures import Picture

_NARROW = 14.0  # points: a zone that is narrower is painted over the marks of the rupture
_STAR = 2.6  # times such a zone's width, so that the epicentre's star shows its tips round it
_NUMERAL: dict[str, Any] = {"size": 10, "weight": "bold", "ha": "center", "va": "center", "zorder": 6.5}
_NUMERAL |= {"path_effects": HALO, "in_layout": False}
_ROWS = 30  # strips by which labels are kept off the zone


def uncover_worst_zone(axes: Axes, layer: Layer, picture: Picture, extent: Extent) -> list[Bbox]:
    """Bring it to the front and move labels off it, once the figure is laid out. Returns the pixels that it covers."""
    values = np.where(geography.on_land(extent, picture.lon, picture.lat), picture.values, np.nan)
    if min(values.shape) < 2 or np.isnan(values).all():
        return []
    level = np.floor(np.nanmax(values) + 0.5) - 0.5
    rows, columns = np.nonzero(values >= level)
    pixels = axes.transData.transform(np.column_stack([picture.lon[columns], picture.lat[rows]]))
    point = axes.figure.dpi / 72
    cell = np.abs(np.diff(axes.transData.transform(np.column_stack([picture.lon[:2], picture.lat[:2]])), axis=0)).prod()
    width = cell * rows.size / max(np.hypot(*np.ptp(pixels, axis=0)), cell**0.5) / point
    if width < _NARROW:
        colour = legends.colours(layer, np.array([level, level + 1]))
        filled = np.nan_to_num(values, nan=0)
        axes.contourf(picture.lon, picture.lat, filled, [level, 99], colors=colour, zorder=6.2)
        axes.contour(picture.lon, picture.lat, filled, [level], colors="0.25", linewidths=0.5, zorder=6.2)
        for star in (line for line in axes.lines if line.get_marker() == "*"):
            star.set_markersize(max(star.get_markersize(), _STAR * width))
    elif width > 3 * _NARROW:  # a name cannot hide it
        return []
    strips = [strip for strip in np.array_split(pixels, _ROWS) if strip.size]
    covered = [Bbox([strip.min(axis=0), strip.max(axis=0)]).padded(point) for strip in strips]
    _move_numeral(axes, legends.ROMAN[legends.degrees_of(np.array([level]))[0] - 1], covered, pixels)
    return covered


def _move_numeral(axes: Axes, numeral: str, covered: list[Bbox], pixels: np.ndarray) -> None:
    """Take the labels of isoseismals off the zone, and put its own beside it."""
    labels = [text for text in axes.texts if text.get_text() in legends.ROMAN]
    for label in labels:
        if label.get_text() == numeral or label.get_window_extent().count_overlaps(covered):
            label.set_visible(False)
    others = [label.get_window_extent() for label in labels if label.get_visible()]
    for end, shift in ((pixels[:, 1].argmax(), (-8, 13)), (pixels[:, 1].argmin(), (8, -13))):
        callout = axes.annotate(
            numeral,
            tuple(axes.transData.inverted().transform(pixels[end])),
            shift,
            textcoords="offset points",
            arrowprops={"arrowstyle": "-", "lw": 0.5, "shrinkA": 0, "shrinkB": 0},
            **_NUMERAL,
        )
        if shift[1] < 0 or not callout.get_window_extent().count_overlaps(others):
            break
        callout.remove()
