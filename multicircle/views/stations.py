"""The stations that a conditioned cube keeps."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..models import measures
from ..models.intensity import SCALES, Scale


class Recordings(NamedTuple):
    """The recordings of one measure, by station."""

    recorded: np.ndarray
    predicted: np.ndarray
    leave_one_out: np.ndarray
    status: np.ndarray


def recorded_measures(cube: xr.Dataset) -> list[str]:
    periods = cube["station_period"].values.tolist() if "station_sa" in cube else []
    return [name for name in measures.PEAKS if f"station_{name.lower()}" in cube] + list(
        map(measures.canonical, periods)
    )


def recordings(cube: xr.Dataset, imt: str) -> Recordings | None:
    """Intensity is from the motions that its scale needs, if they were recorded."""
    if imt == "intensity":
        return _intensities(cube)
    if imt not in recorded_measures(cube):
        return None
    period = measures.period(imt)
    name, chosen = ("station_sa", {"station_period": period}) if period else (f"station_{imt.lower()}", {})
    return Recordings(
        *(cube[name + ending].sel(chosen).values for ending in ("", "_predicted", "_leave_one_out", "_status"))
    )


def scale_of(cube: xr.Dataset) -> Scale | None:
    """How a cube's intensity was made. One that does not say has it from the best measures."""
    ways = [scale for ways in SCALES.values() for scale in ways if scale.description == cube["intensity"].long_name]
    return next((scale for scale in ways if cube.attrs.get("intensity_from") in (scale.relation, None)), None)


def _intensities(cube: xr.Dataset) -> Recordings | None:
    scale = scale_of(cube)
    motions = [at_stations for imt in (scale.imts if scale else ()) if (at_stations := recordings(cube, imt))]
    if not scale or len(motions) < len(scale.imts):
        return None
    recorded, predicted, leave_one_out, statuses = zip(*motions)
    converted = (scale.convert(*motions) for motions in (recorded, predicted, leave_one_out))
    return Recordings._make([*converted, np.max(statuses, axis=0)])
