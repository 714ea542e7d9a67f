"""What a report of an earthquake opens with: what happened, and what was assumed."""

import json
from datetime import datetime

import numpy as np
import pandas as pd
import xarray as xr

from ...io.geography import Town
from ...sources.frame import Frame
from ...sources.rupture import MAGNITUDE_FROM, Rupture
from ...views.frames import DAMAGING
from ...views.layers import rupture_of
from ...views.ranges import PERCENTILES
from .. import legends
from ..words import Words
from .text import rough_count

_DIRECTIONS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_ASSUMED = {
    "length": "{} km long",
    "width": "{} km wide",
    "dip": "dip {}°",
    "depth": "{} km deep",
    "rake": "rake {}°",
    "vs30": "rock of Vs30 {} m/s everywhere",
}


def summary(
    cube: xr.Dataset, zones: pd.DataFrame, by_field: pd.DataFrame | None, towns: list[Town], words: Words
) -> list[tuple[str, str]]:
    entries = {}
    if rupture := rupture_of(cube):
        magnitudes = [f"Ms {rupture.ms:.1f}"] if rupture.ms else []
        magnitudes += [] if MAGNITUDE_FROM in cube.attrs else [f"Mw {rupture.magnitude:.1f}"]
        entries = {
            "Time": _time(rupture),
            "Place": _place(rupture, towns, words),
            "Magnitude": words.comma.join(magnitudes),
        }
    if "intensity" in zones and len(zones):
        damaged = zones[zones["intensity"] >= DAMAGING]
        at_least = words("over ") if damaged["reaches_edge"].any() else ""
        entries["Highest intensity"] = legends.ROMAN[zones["intensity"][zones["long_axis_km"].notna()].max() - 1]
        entries["Area at VI and above"] = f"{at_least}{rough_count(damaged['area_km2'].sum())} km²"
        if by_field is not None:
            shaken = by_field.loc[:, by_field.columns >= DAMAGING - 0.5].sum(axis=1)
            entries["People at VI and above"] = at_least + words(
                "{} to {}", *map(rough_count, np.percentile(shaken, PERCENTILES))
            )
        elif zones["population"].notna().any():
            entries["People at VI and above"] = at_least + rough_count(damaged["population"].sum())
    return [(words(name), value) for name, value in entries.items() if value]


def assumptions(cube: xr.Dataset, words: Words) -> str:
    assumed = json.loads(cube.attrs.get("assumed", "{}"))
    parts = [
        words("no mechanism") if each is None else words(_ASSUMED[key], f"{each:.0f}") for key, each in assumed.items()
    ]
    return words("Assumed: {}.", words.comma.join(parts)) if parts else ""


def _time(rupture: Rupture) -> str:
    if not rupture.time or "T" not in rupture.time:
        return rupture.time or ""
    return f"{datetime.fromisoformat(rupture.time):%Y-%m-%d %H:%M:%S %Z}".strip()


def _place(rupture: Rupture, towns: list[Town], words: Words) -> str:
    parts = [legends.in_degrees(rupture.lon, "EW"), legends.in_degrees(rupture.lat, "NS")]
    parts += [words("{} km deep", f"{rupture.depth:g}")] if rupture.depth is not None else []
    if towns:  # of two towns at about one distance, the larger is the better known
        flat = Frame(rupture.lon, rupture.lat).flatten([(town.lon, town.lat) for town in towns])
        km, people = np.hypot(*flat.T), np.array([town.population for town in towns])
        best = ((km + 10) / (people + 10_000) ** 0.25).argmin()
        direction = words(_DIRECTIONS[round(np.arctan2(*-flat[best]) / (np.pi / 4)) % 8])
        parts.insert(0, words("{0} km {1} of {2}", f"{km[best]:.0f}", direction, towns[best].name))
    return words.comma.join(parts)
