"""The second step of a fit, as in figure 6 of Liu and Luo (2017): the event terms against magnitude."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..calibration.two_step import event_terms_of
from ..errors import InputError
from ..models import measures
from ..models.multi_circle import MECHANISM_COLUMNS, magnitude_factors
from .canvas import panels
from .residuals import MECHANISM_STYLES, usual_measures


def draw_event_terms(figure: Figure, fit: pd.DataFrame, imts: measures.Measures, title: str | None) -> None:
    events, fitted = event_terms_of(fit), list(fit.index)
    shown = measures.parse(imts, usual_measures(fitted))
    if lacking := [imt for imt in shown if imt not in fitted]:
        raise InputError(f"the fit has no {', '.join(lacking)}; it has {measures.describe(tuple(fitted))}")
    for axes, imt in zip(every := panels(figure, len(shown), 2, (4.6, 3.2)), shown):
        _draw_measure(axes, events[events["imt"] == imt], fit.T[imt])
        axes.set(title=imt, xlabel="Moment magnitude", ylabel="Event term A")
        axes.grid(True)
    every[0].legend(loc="lower right")
    figure.suptitle(title or "Event terms of the first step, and the curves of the second")


def _draw_measure(axes: Axes, events: pd.DataFrame, coefficients: pd.Series) -> None:
    magnitudes = np.linspace(events["magnitude"].min(), events["magnitude"].max(), 200)
    scaling = magnitude_factors(magnitudes) @ coefficients[["b1", "b2", "e"]].to_numpy(float)
    axes.plot(magnitudes, coefficients["a"] + scaling, "k", label="any mechanism")
    for mechanism, style in MECHANISM_STYLES.items():
        alike = events[events["mechanism"] == mechanism]
        if len(alike):
            axes.plot(alike["magnitude"], alike["event_term"], style, ms=5, alpha=0.8, label=mechanism or "unknown")
        if (constant := MECHANISM_COLUMNS.get(mechanism)) and constant in coefficients:
            axes.plot(magnitudes, coefficients[constant] + scaling, color=style[:2], ls="--", lw=1)
