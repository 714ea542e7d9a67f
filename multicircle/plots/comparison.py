"""Several models for one rupture, as in Liu and Li (2012), figures 4, 5, 8 and 9."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from ..calibration.comparison import BINS, SPECTRUM_DISTANCES, Comparison
from ..models.measures import period, unit
from .canvas import log_axes, panels

_SIDE_COLOURS = ("C3", "C0")


def comparison_figures(result: Comparison) -> dict[str, Callable[[Any], None] | str]:
    """A comparison's figures by name: each a function that draws it, or the reason why there is none."""
    have = set(result.curves["imt"])
    has_ratio = "V/H" in have or (result.recordings is not None and "V/H" in result.recordings)
    return {
        "attenuation": partial(draw_attenuation, result=result, imts=result.imts),
        "spectra": partial(_draw_spectra, result=result) if any(map(period, have)) else "no model has a spectrum",
        "vh_ratio": partial(_draw_ratio, result=result) if has_ratio else "it needs wenchuan-2012 or vertical records",
    }


def _recorded(result: Comparison, column: str, side: str | None = None) -> pd.DataFrame:
    """The recordings of a column: horizontal, unless all the models are vertical."""
    rows = result.recordings
    if rows is None or column not in rows:
        return pd.DataFrame(columns=["distance", column])
    component = "horizontal" if column == "V/H" else result.curves["component"].min()
    return rows[(rows["component"] == component) & (rows["side"] == (side or rows["side"]))].dropna(subset=column)


def _style(result: Comparison, model: str) -> dict[str, Any]:
    index = list(result.curves["model"].unique()).index(model)
    return {"color": f"C{index % 10}", "ls": "-" if index < 10 else "--", "lw": 1.4, "label": model}


def _finish(figure: FigureBase, every: list[Axes], result: Comparison, what: str) -> None:
    entries = {label: handle for axes in every for handle, label in zip(*axes.get_legend_handles_labels())}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=min(4, len(entries)), frameon=False)
    figure.suptitle(f"{result.rupture.name or f'M {result.rupture.magnitude:g}'}: {what}")


def _distance_axis(axes: Axes, result: Comparison) -> None:
    for edge in BINS[1:-1]:
        axes.axvline(edge, color="0.5", lw=0.6, ls=":")
    axes.set(xlim=(1, BINS[-1]), xlabel=f"{result.distance_name.capitalize()} (km)")
    axes.set_xticks([1, 10, *BINS[1:]])


def draw_attenuation(figure: FigureBase, result: Comparison, imts: tuple[str, ...]) -> None:
    sides = list(result.curves["side"].unique())
    every = panels(figure, len(imts) * len(sides), len(sides), (5, 4), sharey="row")
    for axes, (imt, side) in zip(every, ((imt, side) for imt in imts for side in sides)):
        if len(rows := _recorded(result, imt, side)):
            axes.plot(
                rows["distance"].clip(lower=1), rows[imt], "o", ms=3, mfc="none", mec="0.4", mew=0.6, label="recorded"
            )
        curves = result.curves[(result.curves["imt"] == imt) & (result.curves["side"] == side)]
        for model, curve in curves.groupby("model", sort=False):
            axes.plot(curve["distance"], curve["median"], **_style(result, model))
        log_axes(axes)
        _distance_axis(axes, result)
        axes.set(title=side.capitalize(), ylabel=f"{imt} ({unit(imt)})")
    _finish(figure, every, result, f"medians at Vs30 {result.vs30:g} m/s")


def _draw_spectra(figure: FigureBase, result: Comparison) -> None:
    curves = result.curves.assign(period=result.curves["imt"].map(period)).dropna(subset="period")
    side = curves["side"].iloc[0]
    every = panels(figure, len(SPECTRUM_DISTANCES), 4, (2.7, 3.4), sharey=True)
    recorded = [name for name in (() if result.recordings is None else result.recordings) if period(name)]
    for axes, distance, low, high in zip(every, SPECTRUM_DISTANCES, BINS, BINS[1:]):
        for model, curve in curves[(curves["distance"] == distance) & (curves["side"] == side)].groupby("model"):
            axes.plot(*curve.sort_values("period")[["period", "median"]].T.values, **_style(result, model))
        for imt in recorded:
            rows = _recorded(result, imt, side)
            if len(logs := np.log(rows.loc[rows["distance"].between(low, high, "right"), imt].astype(float))):
                mean, spread = np.exp(logs.mean()), np.exp(logs.std(ddof=0))
                bar = [[mean - mean / spread], [mean * spread - mean]]
                label = "recorded in the bin: mean ± 1 sigma"
                axes.errorbar(period(imt) or 0, mean, bar, fmt="ko", ms=4, lw=1, label=label)
        log_axes(axes)
        axes.set(title=f"{low}\u2013{high} km (models at {distance})", xlabel="Period (s)")
    every[0].set_ylabel("SA (g)")
    _finish(figure, every, result, f"spectra at Vs30 {result.vs30:g} m/s, {side}")


def _draw_ratio(figure: FigureBase, result: Comparison) -> None:
    (axes,) = every = panels(figure, 1, 1, (6.4, 4))
    for colour, (side, curves) in zip(_SIDE_COLOURS, result.curves.groupby("side", sort=False)):
        ratios = curves[curves["imt"] == "V/H"].drop_duplicates(["distance", "median"])  # a pair of models shares one
        for model, curve in ratios.groupby("model", sort=False):
            axes.plot(curve["distance"], curve["median"], color=colour, label=f"{model}, {side}")
        if len(rows := _recorded(result, "V/H", side)):
            axes.plot(
                rows["distance"].clip(lower=1),
                rows["V/H"],
                "o",
                ms=3,
                mfc="none",
                mec=colour,
                label=f"recorded, {side}",
            )
    axes.axhline(2 / 3, color="k", ls="--", lw=1, label="2/3")
    log_axes(axes, "x")
    _distance_axis(axes, result)
    axes.set(ylabel="Vertical PGA / horizontal PGA", ylim=(0, None))
    _finish(figure, every, result, "V/H")


def draw_together(figure: Figure, result: Comparison) -> None:
    """All of `comparison_figures` on one page."""
    drawn = [draw for draw in comparison_figures(result).values() if not isinstance(draw, str)]
    heights = [4 * len(result.imts) + 0.8] + [4] * (len(drawn) - 1)
    figure.set_size_inches(11, sum(heights))
    for part, draw in zip(figure.subfigures(len(drawn), height_ratios=heights, squeeze=False).flat, drawn):
        draw(part)
