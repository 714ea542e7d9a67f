"""The figure that every plot is drawn on: its style, its fonts, and how it is saved."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, FigureBase

from .._version import __version__
from ..errors import InputError, warn
from ..io.geography import chinese_font
from ..provenance import FilePath

FORMATS = ("png", "svg", "pdf")
_CJK_FONTS = (
    "Noto Sans CJK SC",
    "Noto Sans SC",
    "Source Han Sans SC",
    "Source Han Sans CN",
    "Microsoft YaHei",
    "PingFang SC",
    "Hiragino Sans GB",
    "SimHei",
    "WenQuanYi Micro Hei",
    "WenQuanYi Zen Hei",
    "Noto Sans CJK JP",
    "Droid Sans Fallback",
    "Arial Unicode MS",
    "SimSun",
)
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # so that $ and _ in a user's text print as typed
    "text.usetex": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "font.size": 9,
    "axes.titlesize": 10,
    "figure.titlesize": 12,
    "legend.fontsize": 8,
    "legend.framealpha": 0.9,
    "grid.color": "0.9",
    "axes.axisbelow": True,
}


def picture_format(path: FilePath) -> str:
    if (suffix := Path(path).suffix.lower()[1:]) not in FORMATS:
        raise InputError(f"cannot tell the format of {path}; end it in .png, .svg or .pdf")
    return suffix


@cache
def _cjk_font() -> list[str]:
    """Ours, or else the system's. matplotlib's list of those is cached, so any installed since are added first."""
    manager = font_manager.fontManager
    if shipped := chinese_font():
        manager.addfont(shipped)
        return [font_manager.FontProperties(fname=shipped).get_name()]
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with contextlib.suppress(Exception):  # a font that cannot be read is no reason to stop
            manager.addfont(path)
    installed = {font.name for font in manager.ttflist}
    return [name for name in _CJK_FONTS if name in installed][:1]


def styled() -> AbstractContextManager[None]:
    """Our style and fonts, for the figures that are made within."""
    for name in ("matplotlib.font_manager", "fontTools"):
        logging.getLogger(name).setLevel(logging.ERROR)
    return mpl.rc_context(_STYLE | {"font.family": ["DejaVu Sans", *_cjk_font(), "sans-serif"]})


def blank() -> Figure:
    return Figure(figsize=(7, 4.8), layout="compressed")


def save(figure: Figure, path: Path, format: str) -> None:
    maker = {"Software" if format == "png" else "Creator": f"multicircle {__version__}"}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(path, format=format, dpi=170, bbox_inches="tight", pad_inches=0.15, metadata=maker)
    if any("missing from" in str(warning.message) for warning in caught):
        warn("no installed font has all the characters in the figure; for Chinese, run pip install 'multicircle[maps]'")


@contextlib.contextmanager
def canvas(path: Path, format: str) -> Iterator[Figure]:
    """Yield a figure, then save it."""
    with styled():
        figure = blank()
        yield figure
        save(figure, path, format)


def log_axes(axes: Axes, which: str = "xy") -> None:
    """Logarithmic axes with plain numbers on them, and a grid."""
    axes.set(**{f"{letter}scale": "log" for letter in which})
    for letter in which:
        axis = getattr(axes, f"{letter}axis")

        def minor(value: float, _: int, axis: Axis = axis) -> str:
            low, high = axis.get_view_interval()
            return (
                f"{value:g}" if high < 60 * low and f"{value:.0e}"[0] in ("25" if high > 4 * low else "23468") else ""
            )

        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(ticker.FuncFormatter(minor))
    axes.grid(True)


def panels(figure: FigureBase, count: int, columns: int, size: tuple[float, float], **options: Any) -> list[Axes]:
    """Make `count` axes of about `size` inches each.

    The figure grows to hold them, unless it is part of a larger one.
    """
    columns = min(columns, count)
    rows = -(-count // columns)
    if isinstance(figure, Figure):
        figure.set_size_inches(columns * size[0] + 0.6, rows * size[1] + 0.6)
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for spare in axes[count:]:
        spare.remove()
    return axes[:count]
