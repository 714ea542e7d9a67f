"""The residual figures of Liu and Luo (2017), figures 5 to 10, from the user's records."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from ..calibration.residuals import Residuals
from ..models import named_model
from ..models.base import Earthquake, Model
from ..models.measures import period
from .canvas import log_axes, panels

MECHANISM_STYLES = {"normal": "C2v", "reverse": "C3^", "strike-slip": "C0s", "": "C7o"}
_RATIO = "ln(recorded / predicted)"


def usual_measures(imts: list[str]) -> list[str]:
    """The four at the most that get a panel each."""
    usual: list[str] = [imt for imt in ("PGA", "SA(0.2)", "SA(1.0)", "SA(3.0)") if imt in imts]
    return usual if len(imts) > 4 and usual else imts[:4]


def residual_figures(result: Residuals) -> dict[str, Callable[[Figure], None] | str]:
    """The figures of residuals by name: each a function that draws it, or the reason why the records do not allow
    it."""
    imts, rows = list(result.summary["imt"]), result.records
    shown = usual_measures(imts)
    if "hanging_wall" not in rows and "side" in rows:
        rows = rows.assign(hanging_wall=(rows["side"] > 0) * 1.0)
    depth = next((name for name in ("z1p5", "z2p5") if name in rows and rows[name].notna().any()), None)

    def each_measure(draw: Callable[..., None], table: pd.DataFrame, *arguments: str) -> Callable[[Figure], None]:
        return partial(_by_measure, result.model, shown, table, lambda axes, rows: draw(axes, rows, *arguments))

    distance = result.model.metric.name
    walls = "hanging_wall" in rows and rows["hanging_wall"].notna().any()
    return {
        "distance": each_measure(against_distance, rows, distance),
        "event_terms": each_measure(_event_terms, result.events)
        if rows["event"].nunique() > 1
        else "it needs several earthquakes",
        "hanging_wall": each_measure(_hanging_wall, rows, distance) if walls else "it needs a hanging_wall column",
        "sediment_depth": each_measure(_sediment, rows, depth) if depth else "it needs a z1p5 or z2p5 column",
        "sigma": partial(draw_sigma, result=result) if any(map(period, imts)) else "it needs spectral accelerations",
    }


def _by_measure(
    model: Model, imts: list[str], table: pd.DataFrame, draw: Callable[..., None], figure: FigureBase
) -> None:
    for axes, imt in zip(every := panels(figure, len(imts), 2, (4.6, 3.2), sharey=True), imts):
        axes.axhline(0, color="k", lw=0.8)
        for factor in (0.5, 2):
            axes.axhline(np.log(factor), color="0.4", lw=0.7, ls="--")
        draw(axes, table[table["imt"] == imt])
        axes.set_title(imt)
        axes.grid(True)
    if every[0].get_legend_handles_labels()[0]:
        every[0].legend(loc="lower left")
    figure.suptitle(f"Residuals of {model.name} (dashed: a factor of 2)")


def _scatter(axes: Axes, x: pd.Series, y: pd.Series, edges: np.ndarray, colour: str, label: str | None) -> None:
    """Points, and their means in bins that hold at least five."""
    if len(x):
        axes.plot(x, y, ".", color=colour, ms=3.5, alpha=0.35, mew=0, rasterized=True)
        bins = pd.DataFrame({"x": x, "y": y}).groupby(np.digitize(x, edges))
        means = bins.mean()[bins.size() >= 5]
        axes.plot(means["x"], means["y"], "o-", color=colour, ms=4.5, mec="white", mew=0.6, label=label, zorder=3)


def _by_distance(axes: Axes, groups: dict[str, pd.DataFrame], distance: str, value: str) -> None:
    for colour, (label, in_group) in zip(("C0", "C3", "C2"), groups.items()):
        _scatter(axes, in_group[distance].clip(lower=0.5), in_group[value], np.geomspace(1, 2048, 12), colour, label)
    log_axes(axes, "x")
    axes.set_xlabel(f"{distance.capitalize()} (km)")


def against_distance(axes: Axes, rows: pd.DataFrame, distance: str) -> None:
    m = rows["magnitude"]
    _by_distance(
        axes, {"M ≤ 6": rows[m <= 6], "6 < M ≤ 7": rows[(m > 6) & (m <= 7)], "M > 7": rows[m > 7]}, distance, "residual"
    )
    axes.set_ylabel(_RATIO)


def _hanging_wall(axes: Axes, rows: pd.DataFrame, distance: str) -> None:
    wall = rows["hanging_wall"]
    _by_distance(
        axes, {"footwall or neither": rows[wall <= 0], "hanging wall": rows[wall > 0]}, distance, "within_event"
    )
    axes.set_ylabel("Within-event residual")


def _event_terms(axes: Axes, events: pd.DataFrame) -> None:
    for mechanism, style in MECHANISM_STYLES.items():
        if len(alike := events[events["mechanism"] == mechanism]):
            axes.plot(alike["magnitude"], alike["event_term"], style, ms=5, alpha=0.8, label=mechanism or "unknown")
    axes.set(xlabel="Magnitude", ylabel="Event term")


def _sediment(axes: Axes, rows: pd.DataFrame, depth: str) -> None:
    rows = rows.dropna(subset=depth)
    _scatter(axes, rows[depth], rows["within_event"], np.linspace(0, rows[depth].max(), 9), "C0", None)
    axes.set(xlabel=f"Depth to {depth[1]}.{depth[3]} km/s (m)", ylabel="Within-event residual")


def draw_sigma(figure: FigureBase, result: Residuals) -> None:
    summary = result.summary.assign(period=result.summary["imt"].map(period)).dropna(subset="period")
    summary["sigma"] = np.hypot(summary["tau"], summary["phi"])
    models = {model.name: model for model in (result.model, named_model("boore-atkinson-2008"))}
    names = {"sigma": "Total, sigma", "phi": "Within earthquakes, phi", "tau": "Between earthquakes, tau"}
    for axes, (name, heading) in zip(every := panels(figure, 3, 3, (3.4, 3.2), sharey=True), names.items()):
        axes.plot(summary["period"], summary[name], "ko", ms=4, label="these records")
        for model in models.values():
            if (values := model.scatter(Earthquake(7.0, 0.0)).get(name)) is not None:
                axes.plot(np.array(list(map(period, model.imts)), float), values, label=f"{model.name}, as published")
        log_axes(axes, "x")
        axes.set(title=heading, xlabel="Period (s)")
    every[0].set(ylabel="Standard deviation of ln SA", ylim=(0, None))
    every[0].legend(loc="lower left")
    figure.suptitle(f"Scatter about {result.model.name}")
