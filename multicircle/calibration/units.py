"""Telling a wrong unit from the size of the recordings, where their table states none."""

import contextlib
import warnings
from dataclasses import replace

import numpy as np

from ..errors import InputError, warn
from ..models import named_model
from ..models.base import Model
from ..models.measures import GRAVITY, offered, unit
from .records import Records

_TOO_FAR_OFF = 20.0  # times the model: some five sigmas, and for a whole table no earthquake comes near it
_DOUBTFUL = 5.0  # m/s2 taken for g is twice this
_OTHER_UNITS = {"g": {"%g": 100, "cm/s2": GRAVITY, "m/s2": GRAVITY / 100}, "cm/s": {"m/s": 0.01, "mm/s": 10}}


def _likely_unit(ratio: float, read_as: str) -> str | None:
    """The unit, if any, that would explain values that are `ratio` times too large when read as `read_as`."""
    gaps = {name: abs(np.log(ratio / factor)) for name, factor in _OTHER_UNITS[read_as].items()}
    nearest = min(gaps, key=gaps.__getitem__)
    return nearest if gaps[nearest] < np.log(_TOO_FAR_OFF) / 2 else None


def check_units(records: Records, model: Model, imts: tuple[str, ...], ln_medians: np.ndarray) -> None:
    """Refuse amplitudes of no stated unit that are typically far off a model's medians."""
    for read_as in _OTHER_UNITS:
        rows = [row for row, imt in enumerate(imts) if imt in records.unstated and unit(imt) == read_as]
        residuals = np.log([records.column(imts[row]) for row in rows]) - ln_medians[rows] if rows else np.empty(0)
        if not np.isfinite(residuals).any():
            continue
        ratio = np.exp(np.nanmedian(residuals))
        if max(ratio, 1 / ratio) >= _TOO_FAR_OFF:
            name = imts[rows[0]]
            likely = _likely_unit(ratio, read_as)
            advice = (
                f"is it in {likely}? If so, head it '{name} ({likely})'; if not," if likely else "if that is right,"
            )
            raise InputError(
                f"read as {read_as}, {name} is typically {ratio:.3g} times the median of {model.name}: "
                f"{advice} head it '{name} ({read_as})'"
            )


def check_units_roughly(records: Records) -> None:
    """Check the units against the multi-circle model on rock, if the records have what that needs."""
    model, rock = named_model("multi-circle"), replace(records, rows=records.rows.assign(vs30=760.0))
    imts, ln_medians = offered(records.unstated, model.imts), None
    with contextlib.suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # whatever uses the records will say the same
        ln_medians = rock.predicted(model, imts, rock.inputs_of(model)) if imts else None
    if ln_medians is not None:
        check_units(records, model, imts, ln_medians)


def check_stations(imts: tuple[str, ...], residuals: np.ndarray, model: Model) -> None:
    """A map would follow its stations anywhere, so even a stated unit is doubted. Residuals have a row per measure."""
    for imt, of_measure in zip(imts, residuals):
        if not np.isfinite(of_measure).any():
            continue
        ratio = np.exp(np.nanmedian(of_measure))
        likely = _likely_unit(ratio, unit(imt))
        doubt = f"is it in {likely}? If so, head it '{imt} ({likely})'. Or " if likely else ""
        message = (
            f"the stations' {imt} is typically {ratio:.3g} times the median of {model.name}: "
            f"{doubt}are they from another earthquake?"
        )
        if max(ratio, 1 / ratio) >= _TOO_FAR_OFF:
            raise InputError(message)
        if max(ratio, 1 / ratio) >= _DOUBTFUL:
            warn(message)
