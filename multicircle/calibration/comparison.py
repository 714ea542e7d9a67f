"""Several models for one rupture, on a common distance: along a line at right angles to the fault."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from ..errors import ExtrapolationWarning, InputError, warn
from ..grids.caveats import warn_of_setting
from ..grids.sites import checked_vs30
from ..models import named_model
from ..models.base import Earthquake, Model
from ..models.measures import offered
from ..models.metrics import RJB, TRACE, Metric
from ..models.spectrum import Spectrum, completed, rupture_parameters
from ..models.wenchuan_2012 import SIDES
from ..provenance import Input
from ..sources import strands
from ..sources.frame import to_the_right
from ..sources.rupture import Rupture
from .records import Records
from .units import check_units_roughly

BINS = (0, 50, 100, 200, 500)
"""The distance bins of Liu and Li (2012), in km."""
SPECTRUM_DISTANCES = (25, 75, 150, 350)
_DISTANCES = np.unique([*np.geomspace(1, 500, 110).round(2), *BINS[1:], *SPECTRUM_DISTANCES])


class Comparison(NamedTuple):
    rupture: Rupture
    vs30: float
    curves: pd.DataFrame
    """The medians, with columns model, component, side, distance, imt and median. A V/H ratio is the measure "V/H"."""
    recordings: pd.DataFrame | None
    """The recordings, with columns component, side and distance, and one per measure."""
    imts: tuple[str, ...] = ("PGA",)
    """The measures to draw against distance."""
    inputs: tuple[Input, ...] = ()

    @property
    def bins(self) -> pd.DataFrame:
        return _by_bin(self)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"curves": self.curves, "bins": self.bins}

    @property
    def distance_name(self) -> str:
        return "epicentral distance" if self.rupture.is_point else "distance to the trace"


def usual_models(rupture: Rupture) -> list[str]:
    """The two papers' own models and those that they compare against. Wenchuan's is for its like alone."""
    wenchuan = not rupture.is_point and named_model("wenchuan-2012").covers(Earthquake(rupture.magnitude))
    others = ["boore-atkinson-2008", "joyner-boore-1981", "campbell-1981", "fukushima-tanaka-1990"]
    return ["multi-circle", "wenchuan-2012", *others] if wenchuan else ["multi-circle", *others]


def compare(
    rupture: Rupture, models: list[Model], vs30: float | None, imts: tuple[str, ...], records: Records | None
) -> Comparison:
    """Each model is evaluated at the same sites, with its own distance."""
    quake, tables = Earthquake(rupture.magnitude, rupture.rake, rupture.ms), []
    if vs30 is None:
        known = records is not None and "vs30" in records.rows and records.rows["vs30"].notna().any()
        vs30 = round(records.rows["vs30"].median()) if records and known else 760
    vs30 = checked_vs30(vs30)
    if outside := [model.name for model in models if not model.covers(quake)]:
        warn(f"the magnitude is beyond the stated range of {', '.join(outside)}", ExtrapolationWarning)
    surface = rupture.surface
    for model in {model.setting: model for model in models}.values():
        if not model.setting.holds((surface.depth, surface.depth)):
            warn_of_setting(model, "the earthquake is", (surface.depth, surface.depth))
    if records:
        check_units_roughly(records)
    for side, sites in _profiles(rupture).items():
        for model in models:
            model_imts = tuple(dict.fromkeys((*model.default_imts, *offered(imts, model.imts))))
            distances = model.metric.ruler(surface)(sites) | {"vs30": np.full(_DISTANCES.size, vs30, np.float32)}
            inputs = completed(model, distances, rupture_parameters(model, surface))
            ln_medians = Spectrum(model, quake, model_imts).ln_medians(inputs)
            medians = dict(zip(model_imts, np.exp(ln_medians)))
            if (ratio := model.extras(distances).get("vh_ratio")) is not None:
                medians["V/H"] = ratio
            labels = {"model": model.name, "component": model.component, "side": side, "distance": _DISTANCES}
            tables += [pd.DataFrame(labels | {"imt": imt, "median": values}) for imt, values in medians.items()]
    curves = pd.concat(tables, ignore_index=True)
    if lacking := set(imts) - set(curves["imt"]):
        raise InputError(f"none of these models has {min(lacking)}")
    files = (
        *rupture.inputs,
        *(records.inputs if records else ()),
        *(file for model in models for file in model.inputs),
    )
    return Comparison(rupture, vs30, curves, None if records is None else _recordings(rupture, records), imts, files)


def _profiles(rupture: Rupture) -> dict[str, np.ndarray]:
    """Site vectors out from the trace's point nearest the epicentre, on each side. Where the line crosses other
    strands, it starts at the last."""
    if rupture.is_point:
        return {"any direction": rupture.surface.frame.vectors(np.outer(_DISTANCES, (1, 0))).T.copy()}
    traces = rupture.surface.traces
    trace = min(traces, key=lambda trace: np.hypot(*strands.foot(trace).point))
    foot, segment, _ = strands.foot(trace)
    across = to_the_right(strands.mean_strike(trace[segment : segment + 2]))
    profiles = {}
    for side, outward in zip(SIDES, (across, -across)):
        crossings = shapely.LineString([foot, foot + BINS[-1] * outward]) & shapely.MultiLineString(traces)
        last = np.max((shapely.get_coordinates(crossings) - foot) @ outward, initial=0)
        profiles[side] = rupture.surface.frame.vectors(foot + np.outer(last + _DISTANCES, outward)).T.copy()
    return profiles


def _recordings(rupture: Rupture, records: Records) -> pd.DataFrame:
    metric: Metric = RJB if rupture.is_point else TRACE
    tables = {}
    for component in sorted(set(records.rows["component"])):
        stations = records.per_station(component)
        distances = stations.distances(metric)
        side = "any direction" if rupture.is_point else np.where(distances["side"] > 0, *SIDES)
        rows = stations.rows.assign(side=side, distance=distances[metric.name])
        rows = rows.set_index("station_key") if "station_key" in rows else rows
        tables[component] = rows.loc[rows["distance"] <= BINS[-1], ["component", "side", "distance", *records.imts]]
    if len(tables) == 2 and "PGA" in records.imts:
        tables["horizontal"]["V/H"] = tables["vertical"]["PGA"] / tables["horizontal"]["PGA"]
    return pd.concat(tables.values(), ignore_index=True)


def _by_bin(result: Comparison) -> pd.DataFrame:
    """Geometric means per model, measure, side and distance bin. With recordings, both means are over the stations'
    distances; without, the model's is over distances evenly spaced in their logarithm."""
    rows = []
    for (model, component, imt, side), curve in result.curves.groupby(
        ["model", "component", "imt", "side"], sort=False
    ):
        recordings = result.recordings
        if recordings is not None and imt in recordings:
            recordings = recordings[
                (recordings["component"] == ("horizontal" if imt == "V/H" else component))
                & (recordings["side"] == side)
            ]
            distance, recorded = recordings.dropna(subset=imt)[["distance", imt]].to_numpy(float).T
        else:
            distance = recorded = np.empty(0)
        for low, high in itertools.pairwise(BINS):
            in_bin = (distance.clip(1) > low) & (distance <= high)
            at = distance[in_bin].clip(1) if in_bin.any() else np.geomspace(max(low, 1), high, 20)
            predicted = np.interp(np.log(at), np.log(curve["distance"]), np.log(curve["median"]))
            mean = np.exp(np.log(recorded[in_bin]).mean()) if in_bin.any() else np.nan
            rows.append((model, imt, side, low, high, np.exp(predicted.mean()), in_bin.sum(), mean))
    return pd.DataFrame(rows, columns=["model", "imt", "side", "from_km", "to_km", "predicted", "records", "recorded"])
