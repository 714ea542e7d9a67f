"""What a report of an earthquake opens with: what happened, and what was assumed."""

import json
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ...io.geography import Town
from ...sources.frame import Frame
from ...sources.rupture import Rupture
from ...views.frames import DAMAGING
from ...views.layers import rupture_of
from ...views.ranges import PERCENTILES, survey_factor
from .. import legends
from ..words import Words
from .figures import Precision, in_range, rough_count

_ASSUMED = {
    "length": "{} km long",
    "width": "{} km wide",
    "dip": "dip {}°",
    "depth": "{} km deep",
    "rake": "rake {}°",
}


def summary(
    cube: xr.Dataset, zones: pd.DataFrame, by_field: pd.DataFrame | None, towns: list[Town], words: Words
) -> list[tuple[str, str]]:
    """Names and values. A value's second line is its range."""
    entries = {}
    if rupture := rupture_of(cube):
        entries = {
            "Time": legends.time_of(rupture),
            "Place": _place(rupture, towns, words),
            "Magnitude": words.comma.join(legends.magnitudes(cube, rupture)),
        }
    if "intensity" in zones and len(zones):
        entries |= _damaging_zones(zones, by_field, Precision.of(cube).digits or 3, words)
    return [(words(name), value) for name, value in entries.items() if value]


def _damaging_zones(zones: pd.DataFrame, by_field: pd.DataFrame | None, digits: int, words: Words) -> dict[str, str]:
    damaged, written = zones[zones["intensity"] >= DAMAGING], partial(rough_count, digits=digits)

    def at_least(column: str) -> str:
        return words("over ") if damaged[column].any() else ""

    def total(column: str, unit: str = "") -> str:
        value, factor = damaged[column].sum(), float(survey_factor(DAMAGING))
        lines = [at_least("reaches_edge") + written(value) + unit]
        lines += [in_range(value / factor, value * factor, written, words)] * bool(value and "area_km2_low" in zones)
        return "\n".join(lines)

    on_the_map = zones["intensity"][zones["long_axis_km"].notna()]
    entries = {
        "Highest intensity": legends.ROMAN[on_the_map.max() - 1] if len(on_the_map) else "",
        "Area at VI and above": total("area_km2", " km²"),
    }
    if by_field is not None:
        low, high = np.percentile(by_field.loc[:, by_field.columns >= DAMAGING - 0.5].sum(axis=1), PERCENTILES)
        entries["People at VI and above"] = at_least("fields_reach_edge") + in_range(low, high, written, words)
    elif zones["population"].notna().any():
        entries["People at VI and above"] = total("population")
    return entries


def estimate_note(cube: xr.Dataset, words: Words) -> str:
    is_scenario = cube.attrs.get("product") == "scenario"
    return words("Estimated by a model, not surveyed: {}.", legends.ground(cube, words)) if is_scenario else ""


def assumptions(cube: xr.Dataset, words: Words) -> str:
    """The ground and the side of the dip are said elsewhere."""
    assumed = json.loads(cube.attrs.get("assumed", "{}"))
    parts = [
        words("no mechanism") if value is None else words(_ASSUMED[key], f"{value:.0f}")
        for key, value in assumed.items()
        if key in _ASSUMED
    ]
    return words("Assumed: {}.", words.comma.join(parts)) if parts else ""


def _place(rupture: Rupture, towns: list[Town], words: Words) -> str:
    parts = [legends.in_degrees(rupture.lon, "EW"), legends.in_degrees(rupture.lat, "NS")]
    parts += [words("{} km deep", f"{rupture.depth:g}")] if rupture.depth is not None else []
    if towns:  # of two towns at about one distance, the larger is the better known
        flat = Frame(rupture.lon, rupture.lat).flatten([(town.lon, town.lat) for town in towns])
        km, people = np.hypot(*flat.T), np.array([town.population for town in towns])
        best = ((km + 10) / (people + 10_000) ** 0.25).argmin()
        direction = words(legends.DIRECTIONS[round(np.arctan2(*-flat[best]) / (np.pi / 4)) % 8])
        parts.insert(0, words("{0} km {1} of {2}", f"{km[best]:.0f}", direction, towns[best].name))
    return words.comma.join(parts)
