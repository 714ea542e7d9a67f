"""ln(recorded / predicted) for any model, split into parts between and within earthquakes."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from ..errors import ExtrapolationWarning, InputError, number, warn
from ..models.base import Model
from ..models.measures import bracket, describe
from ..models.spectrum import Spectrum
from .records import Records

_CARRIED = ("record", "name", "event", "magnitude", "mechanism", "lon", "lat", "vs30", "hanging_wall", "z1p5", "z2p5")


class Residuals(NamedTuple):
    model: Model
    records: pd.DataFrame
    """A row per record and measure."""
    events: pd.DataFrame
    """A row per earthquake and measure."""
    summary: pd.DataFrame
    """A row per measure."""


def offered(model: Model, imts: tuple[str, ...]) -> tuple[str, ...]:
    """Those of `imts` that a model gives, by interpolation too."""

    def has(imt: str) -> bool:
        try:
            return bool(bracket(imt, model.imts, model.name))
        except InputError:
            return False

    return tuple(filter(has, imts))


def residuals(records: Records, model: Model, max_distance: float | None = None) -> Residuals:
    records = records.per_station(model.component)
    if not (imts := offered(model, records.imts)):
        raise InputError(f"the records have {describe(records.imts)}, and {model.name} has {describe(model.imts)}")
    distances = records.distances(model.metric)
    vs30 = (records.column("vs30") if model.vs30_range else np.full(len(records.rows), 760)).astype(np.float32)
    known = np.isfinite(distances[0] + vs30 + records.column("magnitude"))
    usable = records.usable(imts, known)
    if max_distance is not None:
        known &= distances[0] <= number("the maximum distance", max_distance, 0, above=True)
    elif beyond := np.sum(distances[0] > model.max_distance):
        warn(
            f"{beyond} records are beyond the {model.max_distance:.0f} km of {model.name}; "
            "--max-distance leaves them out",
            ExtrapolationWarning,
        )
    predicted = np.full((len(imts), known.size), np.nan)
    for event, own in records.rows.groupby("event").indices.items():
        if (own := own[known[own]]).size:
            spectrum = Spectrum(model, records.quakes[event], imts)
            predicted[:, own] = np.exp(spectrum.ln_medians(np.ascontiguousarray(distances[:, own]), vs30[own]))

    base = records.rows[[name for name in _CARRIED if name in records.rows]].assign(
        **dict(zip(model.metric.fields, distances))
    )
    base.insert(0, "line", base.index)
    each = [
        _split(base.assign(imt=imt, recorded=records.column(imt), predicted=values)[mask], int(np.sum(~usable[imt])))
        for imt, values in zip(imts, predicted)
        if (mask := usable[imt] & known).any()
    ]
    if not each:
        raise InputError("no record is left to compare with")
    return Residuals(model, *(pd.concat(tables, ignore_index=True) for tables in zip(*each)))


def _split(rows: pd.DataFrame, left_out: int) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """One measure's three tables."""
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
