"""How well the stations are fitted: by a conditioned map, and by the candidates for a rupture."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..conditioning import rms
from ..conditioning.inference import InferredRupture
from ..conditioning.stations import OUTLIER, USED
from ..errors import InputError
from ..models.measures import canonical
from ..views.stations import recorded_measures, recordings
from .canvas import log_axes, panels
from .legends import caption

_LEAST_SHOWN = 0.001  # of the best chance


def draw_residuals(figure: Figure, cube: xr.Dataset, names: list[str], title: str | None) -> None:
    """Against distance: of the model alone, and of the map that the other stations make."""
    if not (recorded := recorded_measures(cube)):
        raise InputError("the cube has no stations; make it with `stations`")
    imts, distances = list(map(canonical, names)) or recorded[:1], cube["station_distance"].values.clip(0.5)
    every = iter(panels(figure, 2 * len(imts), 2, (4.6, 3.2), sharex=True, sharey=True))
    for imt in imts:
        if (at_stations := recordings(cube, imt)) is None:
            raise InputError(f"the stations did not record {imt}; they have {', '.join(recorded)}")
        used, outliers = at_stations.status == USED, at_stations.status == OUTLIER
        for what, predicted in (
            ("the model alone", at_stations.predicted),
            ("conditioned, leaving one out", at_stations.leave_one_out),
        ):
            axes, residuals = next(every), np.log(at_stations.recorded / predicted)
            axes.axhline(0, color="k", lw=0.8)
            axes.plot(distances[used], residuals[used], "o", ms=3.5, alpha=0.6, mew=0)
            if outliers.any():
                axes.plot(distances[outliers], residuals[outliers], "x", color="C3", ms=5, label="left out")
                axes.legend(loc="lower left")
            log_axes(axes, "x")
            figures = f"mean {residuals[used].mean():+.2f}, root mean square {rms(residuals[used]):.2f}"
            name = cube["station_distance"].attrs["long_name"].split()[0].capitalize()
            axes.set(title=f"{imt}: {what}\n{figures}", xlabel=f"{name} (km)", ylabel="ln(recorded / predicted)")
    figure.suptitle(caption(cube, title))


def draw_inference(figure: Figure, rupture: InferredRupture, title: str | None) -> None:
    evidence, strike = rupture.evidence, rupture.strike or 0
    assert evidence
    where, by_strike, by_extent = panels(figure, 3, 3, (3.9, 3.9))
    flat = rupture.surface.frame.flatten(np.column_stack([evidence.stations.lon, evidence.stations.lat])[evidence.used])
    where.plot(*flat.T, "^", ms=4, mfc="none", mec="0.35", mew=0.7, label="stations")
    where.plot(*rupture.surface.chains[0].T, "o-", color="C3", ms=3, label="sub-epicentres")
    where.plot(0, 0, "*", ms=12, mfc="white", mec="k", label="epicentre")
    where.set(title="The best candidate", xlabel="East (km)", ylabel="North (km)", aspect=1, adjustable="datalim")
    where.legend()

    turned = (evidence.strikes - strike + 90) % 180 - 90 + strike
    by_strike.bar(turned, 100 * evidence.chances.sum(axis=(1, 2)), width=5)
    by_strike.axvline(strike, color="C3", lw=1)
    by_strike.xaxis.set_major_formatter(lambda x, _: f"{x % 360:g}")
    by_strike.set(title="Strike", xlabel="Degrees from north", ylabel="Chance (%)")

    chances = evidence.by_extent(strike)
    relative = np.ma.masked_less(chances / chances.max(), _LEAST_SHOWN)
    cells = by_extent.pcolormesh(
        evidence.lengths, evidence.lengths, relative.T, cmap="YlGnBu", norm="log", shading="nearest"
    )
    by_extent.plot(rupture.length_ahead or 0, rupture.length_behind or 0, "X", ms=8, mfc="C3", mec="white")
    by_extent.set(title="Extent", xlabel=f"Km ahead, towards {strike:g}°", ylabel="Km behind", aspect=1)
    figure.colorbar(cells, ax=by_extent, label="Chance, over that of the best", format="%g")
    heading = title or rupture.name or f"M {rupture.magnitude:g}"
    figure.suptitle("\n".join([heading, " ".join(rupture.notes[:-1]), rupture.notes[-1]]), size=10)
