"""The map of which earthquake gives an envelope's value."""

import textwrap
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib import colors
from matplotlib.axes import Axes

from ..sources.frame import unwrap
from ..views.frames import Extent
from ..views.layers import Layer, thinned
from ..views.picks import events_of, winners
from . import legends
from .words import Words

_COLOURS = (3, 5, 9, 7, 17, 11, 13, 2, 4, 8, 6, 16, 10, 12, 18, 0)  # the pale first, and none like the sea
_NAMED, _NAME_WIDTH = len(_COLOURS), 32


def draw_winners(axes: Axes, cube: xr.Dataset, layer: Layer, extent: Extent, words: Words) -> dict[str, Any]:
    """The earthquakes that win most of the map get a colour and a name each. It returns its scale of colours."""
    if layer.values.ndim == 2:
        x, y, indices = thinned(layer.values, 1000)
    else:
        x, y, indices = (
            unwrap(layer.values["lon"].values, (extent[0] + extent[1]) / 2),
            layer.values["lat"].values,
            layer.values.values,
        )
    ranked, events = list(winners(layer.values)), events_of(cube)
    names = [textwrap.fill(legends.event_name(index, events[index], words), _NAME_WIDTH) for index in ranked[:_NAMED]]
    palette = list(mpl.colormaps["tab20"](np.array(_COLOURS[: len(names)])))
    if ranked[_NAMED:]:
        names, palette = [*names, words("{} others", len(ranked) - _NAMED)], [*palette, "0.6"]
    classes = np.where(indices < 0, np.nan, _NAMED)
    for rank, index in enumerate(ranked[:_NAMED]):
        classes[indices == index] = rank
    scale: dict[str, Any] = {"cmap": colors.ListedColormap(palette), "norm": colors.Normalize(-0.5, len(names) - 0.5)}
    shown = (
        axes.pcolormesh(x, y, classes, shading="nearest", rasterized=True, **scale)
        if classes.ndim == 2
        else axes.scatter(x, y, np.clip(12_000 / x.size, 3, 60), classes, zorder=3, rasterized=True, **scale)
    )
    bar = axes.figure.colorbar(shown, ax=axes, aspect=28, pad=0.02, label=legends.scale_name(layer, words))
    bar.set_ticks(list(range(len(names))), labels=names, size=7.5)
    bar.ax.invert_yaxis()
    return scale
