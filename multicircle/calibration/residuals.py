"""The residuals ln(recorded / predicted) of any model, split into parts between and within earthquakes."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from ..errors import ExtrapolationWarning, InputError, number, warn
from ..models.base import Model
from ..models.measures import describe, offered
from ..provenance import Input
from .records import Records
from .units import check_units

_CARRIED = ("record", "name", "event", "magnitude", "mechanism", "lon", "lat", "vs30", "hanging_wall", "z1p5", "z2p5")


class Residuals(NamedTuple):
    model: Model
    records: pd.DataFrame
    """A row per record and measure."""
    events: pd.DataFrame
    """A row per earthquake and measure."""
    summary: pd.DataFrame
    """The statistics, with a row per measure."""
    inputs: tuple[Input, ...] = ()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {"records": self.records, "events": self.events, "summary": self.summary}


def residuals(records: Records, model: Model, max_distance: float | None = None) -> Residuals:
    records = records.per_station(model.component)
    if not (imts := offered(records.imts, model.imts)):
        raise InputError(f"the records have {describe(records.imts)}, and {model.name} has {describe(model.imts)}")
    inputs = records.inputs_of(model)
    ln_medians = records.predicted(model, imts, inputs)
    if any(map(model.covers, records.quakes.values())):
        check_units(records, model, imts, ln_medians)
    _warn_of_setting(records, model)
    known, distance = np.isfinite(ln_medians[0]), inputs[model.metric.name]
    usable = records.usable(imts, known)
    if max_distance is not None:
        known &= distance <= number("`max_distance`", max_distance, 0, above=True)
    elif beyond := np.sum(distance > model.max_distance):
        warn(
            f"{beyond} records are beyond the {model.max_distance:.0f} km of {model.name}; "
            "`max_distance` leaves them out",
            ExtrapolationWarning,
        )
    predicted = np.exp(ln_medians)

    base = records.rows[[name for name in _CARRIED if name in records.rows]].assign(
        **{name: inputs[name] for name in model.metric.fields}
    )
    base.insert(0, "line", base.index)
    by_measure = [
        _split(base.assign(imt=imt, recorded=records.column(imt), predicted=values)[mask], int(np.sum(~usable[imt])))
        for imt, values in zip(imts, predicted)
        if (mask := usable[imt] & known).any()
    ]
    if not by_measure:
        raise InputError("no record is left to compare with")
    by_record, by_event, summary = (pd.concat(tables, ignore_index=True) for tables in zip(*by_measure))
    files = [
        *records.inputs,
        *model.inputs,
        *(file for rupture in records.ruptures.values() for file in rupture.inputs),
    ]
    return Residuals(model, by_record, by_event, summary, tuple(files))


def _warn_of_setting(records: Records, model: Model) -> None:
    outside = []
    for event, row in records.rows.drop_duplicates("event").set_index("event").iterrows():
        depth = row.get("zhyp", np.nan) if records.flatfile else records.ruptures[event].surface.depth
        depths = (depth, depth) if np.isfinite(depth) else model.setting.depths
        if not model.setting.holds(depths, row.get("region")):
            outside.append(event)
    if outside:
        which = f"earthquake {outside[0]!r}" + (f" and {len(outside) - 1} more are" if outside[1:] else " is")
        warn(
            f"{which} outside the depths or the setting of {model.name}, the {model.setting.name}", ExtrapolationWarning
        )


def _split(rows: pd.DataFrame, left_out: int) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Split one measure's residuals, and return its rows of the three tables."""
    residual = np.log(rows["recorded"] / rows["predicted"])
    groups = rows.assign(residual=residual).groupby(["imt", "event", "magnitude", "mechanism"], sort=False)
    events = groups["residual"].agg(records="size", mean_residual="mean").reset_index()
    counts, means = events["records"].to_numpy(), events["mean_residual"].to_numpy()
    within_squares = float(np.sum((residual - means[groups.ngroup()]) ** 2))
    constant, tau, phi = _random_effects(counts, means, within_squares)
    shrinkage = counts * tau**2 / (counts * tau**2 + phi**2) if phi > 0 and tau >= 0 else 1.0
    events["event_term"] = shrinkage * (means - constant)
    between = events["event_term"].to_numpy()[groups.ngroup()]
    summary = {
        "imt": rows["imt"].iloc[0],
        "records": len(rows),
        "left_out": left_out,
        "events": len(events),
        "bias": residual.mean(),
        "std": residual.std(),
        "event_bias": constant,
        "tau": tau,
        "phi": phi,
        "within_factor_2": np.mean(residual.abs() <= np.log(2)),
    }
    rows = rows.assign(residual=residual, event_term=between, within_event=residual - constant - between)
    return rows, events, pd.DataFrame([summary])


def _random_effects(counts: np.ndarray, means: np.ndarray, within_squares: float) -> tuple[float, float, float]:
    """The constant, tau and phi of residual = constant + event term + rest, by restricted maximum likelihood.

    What the data cannot separate is NaN: tau for one earthquake, and both where each has one record.
    """
    freedom = counts.sum() - 1
    if counts.size == 1 or counts.max() == 1 or within_squares == 0:
        return means.mean(), np.nan, np.sqrt(within_squares / freedom) if counts.max() > 1 else np.nan

    def solve(ratio: float) -> tuple[float, float, float]:
        weights = counts / (1 + counts * ratio**2)
        constant = weights @ means / weights.sum()
        variance = (within_squares + weights @ (means - constant) ** 2) / freedom
        return freedom * np.log(variance) + np.sum(np.log(counts / weights)) + np.log(weights.sum()), constant, variance

    ratio = optimize.minimize_scalar(lambda trial: solve(trial)[0], bounds=(0, 100), options={"xatol": 1e-7}).x
    _, constant, variance = solve(ratio)
    return constant, ratio * np.sqrt(variance), np.sqrt(variance)
