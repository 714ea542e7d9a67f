"""The least squares of Liu and Li (2012), equation 1, for each side of the fault and each component."""

import itertools

import numpy as np
import pandas as pd

from ..errors import InputError, located, warn
from ..models.measures import ln_cgs
from ..models.metrics import TRACE
from ..models.wenchuan_2012 import MAX_DISTANCE, SIDES
from .records import Records


def fit_wenchuan(records: Records) -> pd.DataFrame:
    """Each component is an observation of its own, as in the paper. Acceleration is fitted in cm/s2."""
    if len(records.quakes) != 1:
        raise InputError(f"the wenchuan form describes one earthquake, and these records have {len(records.quakes)}")
    (quake,) = records.quakes.values()
    measured = records.distances(TRACE)
    distance, side = measured["rtrace"].astype(float), measured["side"]
    usable = records.usable(records.imts, np.isfinite(distance))
    components, rows = records.column("component"), []
    for imt, component, name in itertools.product(records.imts, sorted(set(components)), SIDES):
        in_group = (
            (components == component) & ((side > 0) == (name == SIDES[0])) & (distance > 0) & (distance <= MAX_DISTANCE)
        )
        chosen = in_group & usable[imt]
        with located(f"{imt}, {component}, {name}"):
            fitted = _least_squares(distance[chosen], np.log10(records.column(imt)[chosen]) + ln_cgs(imt) / np.log(10))
        stations = records.rows["station_key"][chosen].nunique() if "station_key" in records.rows else chosen.sum()
        counts = {"stations": stations, "records": chosen.sum(), "left_out": np.sum(in_group & ~chosen)}
        rows.append(
            {"imt": imt, "component": component, "side": name, **fitted, "magnitude": quake.magnitude, **counts}
        )
    table = pd.DataFrame(rows).set_index("imt")
    slopes = (table["b1"] + table["b2"] / (np.log(10) * r) for r in (table["floor"], MAX_DISTANCE))
    if len(rising := table[np.maximum(*slopes) > 0]):
        which = ", ".join(f"{imt} on the {name}" for imt, name in rising["side"].items())
        warn(f"these fits rise with distance somewhere within {MAX_DISTANCE:g} km: {which}")
    return table


def _least_squares(distance: np.ndarray, lg_y: np.ndarray) -> dict[str, float]:
    if (different := np.unique(distance.round(1)).size) < 3 or distance.size < 4:
        raise InputError(
            f"b0, b1 and b2 cannot be determined from {distance.size} records at {different} distances "
            f"within {MAX_DISTANCE:g} km; they need four records at three distances"
        )
    x = np.column_stack([np.ones_like(distance), distance, np.log10(distance)])
    inverse = np.linalg.pinv(x)
    values = inverse @ lg_y
    sigma = np.sqrt(np.sum((lg_y - x @ values) ** 2) / (distance.size - 3))
    errors = sigma * np.linalg.norm(inverse, axis=1)
    floor = max(1.0, distance.min())  # the records say nothing of nearer sites
    names = ("b0", "b1", "b2", "floor", "b0_se", "b1_se", "b2_se", "sigma_lg")
    return dict(zip(names, (*values, floor, *errors, sigma)))
