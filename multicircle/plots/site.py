"""What a cube says of one site: its spectrum, hazard curves and disaggregation."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..errors import InputError
from ..models.measures import unit
from ..views.disaggregation import distance_name, edges_of, source_ids
from ..views.layers import Layer, of_measure
from .canvas import log_axes, panels
from .legends import caption

_MOST_FIELDS, _MOST_SOURCES = 30, 6


def _heading(figure: Figure | Axes, site: xr.Dataset, title: str | None) -> None:
    if np.isnan(site["vs30"]):
        raise InputError("that site has no Vs30, and so no values")
    name = f"{site['name'].values.item()}, " if "name" in site.coords else ""
    place = f"{name}lon {float(site['lon']):.6g}, lat {float(site['lat']):.6g}, Vs30 {float(site['vs30']):.0f} m/s"
    (figure.set_title if isinstance(figure, Axes) else figure.suptitle)(f"{caption(site, title)}\n{place}", size=10.5)


def _draw_quantiles(axes: Any, x: np.ndarray, quantiles: xr.DataArray, colour: object) -> None:
    """Draw a dotted line for each quantile, and shade between the outermost. The legend gets one entry for them all."""
    axes.plot(x, quantiles.values.T, ":", color=colour, lw=0.9)
    axes.fill_between(x, quantiles.values[0], quantiles.values[-1], color=colour, alpha=0.12, lw=0)
    label = "quantiles " + ", ".join(f"{level:g}" for level in quantiles["quantile"].values)
    if label not in axes.get_legend_handles_labels()[1]:
        axes.plot([], [], ":", color="0.3", lw=0.9, label=label)


def draw_spectrum(figure: Figure | Axes, site: xr.Dataset, title: str | None) -> None:
    """A scenario's spectrum with its sigma band, or the uniform hazard spectrum of each return period."""
    if "sa" not in site:
        raise InputError("the cube has no spectral accelerations")
    _heading(figure, site, title)
    axes, periods = figure if isinstance(figure, Axes) else figure.subplots(), site["period"].values
    if "return_period" in site.dims:
        for years, values in zip(site["return_period"].values, site["sa"].values):
            (mean,) = axes.plot(periods, values, "o-", ms=3, label=f"{round(years, 1):g} years")
            if "quantile" in site.dims:
                _draw_quantiles(axes, periods, site["sa_quantile"].sel(return_period=years), mean.get_color())
        if "sa_risk_targeted" in site:
            axes.plot(periods, site["sa_risk_targeted"].values, "k--", lw=1, label="risk-targeted")
    else:
        is_field = "realisation" in site.attrs
        if "sa_field" in site:
            for spectrum in site["sa_field"].values[:_MOST_FIELDS]:
                axes.plot(periods, spectrum, color="0.6", lw=0.5, label=None if axes.lines else "random fields")
        sigma = site["sa_sigma"].values if "sa_sigma" in site else 0 * periods
        epsilon = site.attrs.get("epsilon", 0)
        median = site["sa"].values * np.exp(-epsilon * sigma)
        axes.plot(periods, median, "o-", ms=3, label="random field" if is_field else "median")
        if sigma.any():
            axes.fill_between(periods, median * np.exp(-sigma), median * np.exp(sigma), alpha=0.2, label="± 1 sigma")
        if epsilon:
            axes.plot(periods, site["sa"].values, "--", label=f"median {epsilon:+g} sigma")
    log_axes(axes, "x")
    axes.set(xlabel="Period (s)", ylabel="Spectral acceleration, 5 % damped (g)", ylim=(0, None))
    if "over" in site.attrs:
        axes.set_ylabel("Ratio of spectral accelerations")
        axes.axhline(1, color="0.4", lw=0.7)
    axes.legend(title="Uniform hazard" if "return_period" in site.dims else None)


def draw_curves(figure: Figure | Axes, site: xr.Dataset, imts: list[str], title: str | None) -> None:
    if not any(str(name).endswith("_rate") for name in site.data_vars):
        raise InputError(
            "the cube has no hazard curves; make it with `curves`, or of `events` that have rates with `exceedance`"
        )
    _heading(figure, site, title)
    units, return_periods = list(dict.fromkeys(map(unit, imts))), np.array(site.get("return_period", ()))
    if isinstance(figure, Axes) and len(units) > 1:
        raise InputError("`ax` has room for one unit, so for PGV or for the other measures")
    every = [figure] if isinstance(figure, Axes) else panels(figure, len(units), 2, (6.4 / len(units) ** 0.4, 4.4))
    for axes, axis_unit in zip(every, units):
        floor, ends = min(1e-5, 0.1 / return_periods.max(initial=1)), []
        for imt in (imt for imt in imts if unit(imt) == axis_unit):
            curve = of_measure(site, imt, "_rate")
            levels, rates = curve[curve.dims[0]].values, curve.values
            (mean,) = axes.plot(levels, np.where(rates > 0, rates, np.nan), label=imt)
            if "quantile" in site.dims:
                quantiles = of_measure(site, imt, "_rate_quantile")
                _draw_quantiles(axes, levels, quantiles.where(quantiles > 0), mean.get_color())
            if len(imts) == 1:
                _draw_parts(axes, site, imt, levels)
            ends += levels[(rates < 0.9 * rates[0]) & (rates > floor)].tolist()
        for years in return_periods:
            axes.axhline(1 / years, color="0.4", lw=0.7, ls="--")
            axes.text(
                0.01, 1 / years, f"{round(years, 1):g} years", transform=axes.get_yaxis_transform(), va="bottom", size=8
            )
        log_axes(axes)
        axes.set(xlabel=f"Level ({axis_unit})", ylabel="Annual rate of exceedance", ylim=(floor, None))
        if ends:
            axes.set_xlim(min(ends) / 2, max(ends) * 2)
        axes.legend(loc="upper right")


def _draw_parts(axes: Axes, site: xr.Dataset, imt: str, levels: np.ndarray) -> None:
    """Draw one measure's curves by model, and those of the sources that count most at its rarest map."""
    name = of_measure(site, imt).name
    if f"{name}_rate_by_model" in site:
        for curve in of_measure(site, imt, "_rate_by_model"):
            axes.plot(levels, curve.where(curve > 0).values, "--", lw=0.9, label=curve["model"].item())
    if f"{name}_rate_by_source" in site:
        rates = of_measure(site, imt, "_rate_by_source").values
        level = np.abs(np.log(rates.sum(axis=0).clip(1e-30) * site["return_period"].values.max())).argmin()
        for source in (row for row in np.argsort(-rates[:, level])[:_MOST_SOURCES] if rates[row, level] > 0):
            axes.plot(
                levels, np.where(rates[source] > 0, rates[source], np.nan), lw=0.8, label=source_ids(site)[source]
            )


def draw_disaggregation(figure: Figure, site: xr.Dataset, layers: list[Layer], title: str | None) -> None:
    if "magnitude" not in site.dims:
        raise InputError("the cube has no disaggregation; make it with `sites` and `disaggregate`")
    _heading(figure, site, title)
    for axes, layer in zip(panels(figure, len(layers), 2, (5.2, 3.8)), layers):

        def of_layer(suffix: str, layer: Layer = layer) -> Any:
            return of_measure(site, layer.name, suffix).sel(return_period=layer.return_period).values

        shares = of_layer("_disaggregation") * 100
        if not layer.values > 0:
            raise InputError(f"{layer.label} is zero or off the curve there, so there is nothing to disaggregate")
        edges = edges_of(site, "distance"), edges_of(site, "magnitude")
        cells = axes.pcolormesh(*edges, np.ma.masked_less(shares, 0.01), cmap="YlGnBu", vmin=0, ec="white", lw=0.3)
        mean = float(of_layer("_mean_distance")), float(of_layer("_mean_magnitude"))
        axes.plot(*mean, "X", ms=9, mfc="#d62728", mec="white", label=f"mean: M {mean[1]:.1f} at {mean[0]:.0f} km")
        row, column = np.unravel_index(shares.argmax(), shares.shape)
        mode = float(site["distance"][column]), float(site["magnitude"][row])
        axes.plot(*mode, "o", ms=7, mfc="white", mec="k", label=f"mode: M {mode[1]:g} at {mode[0]:g} km")
        reach = edges[0][1:][np.searchsorted(shares.sum(axis=0).cumsum(), 99.5)]
        axes.set(xlabel=distance_name(site), ylabel="Magnitude", xlim=(0, min(edges[0][-1], max(50, 1.2 * reach))))
        axes.set_title(f"{layer.name} above {float(layer.values):.3g} {layer.unit} ({layer.return_period:.0f} years)")
        axes.legend(loc="lower right")
        figure.colorbar(cells, ax=axes, label="Share of the rate (%)")
