"""What a map and a report both say of a cube: its heading, its colours, and the shapes drawn over it."""

import json
import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple
from unicodedata import east_asian_width

import matplotlib as mpl
import numpy as np
import xarray as xr

from ..conditioning import NEAR_THE_FAULT
from ..io.geography import Town
from ..kernels import spectra
from ..models.measures import unit
from ..sources.rupture import MAGNITUDE_FROM, STRIKE_FROM, Rupture
from ..views.layers import Layer, rupture_of, stored_rupture, thinned
from ..views.picks import events_of
from .words import Words

ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
DIRECTIONS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
NO_DATA, WATER, COAST, BOUNDARY = "#d9d9d9", "#3a7fc1", "#27506f", "#6a3d7a"
# ShakeMap's colours for I to X, darkened further for XI and XII.
_INTENSITY = (
    "#ffffff",
    "#bfccff",
    "#a0e6ff",
    "#80ffff",
    "#7aff93",
    "#ffff00",
    "#ffc800",
    "#ff9100",
    "#ff0000",
    "#c80000",
    "#900000",
    "#500000",
)
SEA, CAVEAT = "#cfe2f0", "#b00020"
VEIL = 0.96  # how much of a map of motions the sea hides
_MOST_EPICENTRES, _MOST_RUPTURES = 2000, 50  # of many earthquakes, the largest so many are drawn
_CITY = 100_000  # people
_LONGEST_MODEL = 70  # characters that fit under a title


def title_of(cube: xr.Dataset, title: str | None, words: Words) -> str:
    stored_title = str(cube.attrs.get("title", ""))
    unnamed = re.fullmatch(r"(Ms?) ([\d.]+) scenario", stored_title)
    if not title and (many := re.fullmatch(r"(Envelope of )?([\d,]+) earthquakes", stored_title)):
        return words("Envelope of {} earthquakes" if many[1] else "{} earthquakes", many[2])
    return title or (words("{} {} scenario", *unnamed.groups()) if unnamed else stored_title)


def facts(cube: xr.Dataset, words: Words) -> list[str]:
    """The line that a scenario's picture needs when it is passed on by itself."""
    if cube.attrs.get("product") != "scenario":
        return []
    parts = []
    if rupture := rupture_of(cube):
        depth = "{} km deep" if rupture.depth is not None else "{} km deep (assumed)"
        km = rupture.surface.depth if rupture.depth is None else rupture.depth
        parts = [*magnitudes(cube, rupture), words(depth, f"{round(km, 1):g}"), time_of(rupture)]
    return [words("Estimated shaking: {}", words.comma.join(filter(None, [*parts, ground(cube, words)])))]


def magnitudes(cube: xr.Dataset, rupture: Rupture) -> list[str]:
    stated = {"Ms": rupture.ms, "Mw": None if MAGNITUDE_FROM in cube.attrs else rupture.magnitude}
    return [f"{kind} {value:.1f}" for kind, value in stated.items() if value]


def time_of(rupture: Rupture) -> str:
    if not rupture.time or "T" not in rupture.time:
        return rupture.time or ""
    return f"{datetime.fromisoformat(rupture.time):%Y-%m-%d %H:%M:%S %Z}".strip()


def ground(cube: xr.Dataset, words: Words) -> str:
    source = str(cube.attrs.get("vs30_source", ""))
    if cube.attrs.get("model_range", "").endswith(" km)"):  # the range of a model with a site term ends with its Vs30
        return words("a model that ignores the ground")
    if "vs30" in json.loads(cube.attrs.get("assumed", "{}")):
        return words("rock of Vs30 {} m/s everywhere", f"{float(source):g}")
    if re.fullmatch(r"[\d.]+", source):
        return words("Vs30 {} m/s everywhere", f"{float(source):g}")
    return source and words("Vs30 from {}", vs30_source(cube, words))


def vs30_source(cube: xr.Dataset, words: Words) -> str:
    return words.within(str(cube.attrs.get("vs30_source", "")), "the site list", ", then ")


def event_name(index: int, event: dict[str, Any], words: Words) -> str:
    return event["rupture"].get("name") or words("event {}, M {}", index, f"{event['rupture']['magnitude']:g}")


def remarks(cube: xr.Dataset, words: Words, *, with_comment: bool = True) -> list[str]:
    """What a reader must know, a line each: how the values were made, and what was assumed."""
    attrs, model = cube.attrs, cube.attrs.get("model", "")
    level = words("median {} sigma", f"{epsilon:+g}") if (epsilon := attrs.get("epsilon")) else words("median")
    level = words("the largest {} of any of them", level) if "envelope" in attrs and "epsilon" in attrs else level
    if "realisation" in attrs:
        level = words("random field {} of seed {}", attrs["realisation"], attrs.get("seed", 0))
    made: tuple[Any, ...] = (
        words(model) if len(model) <= _LONGEST_MODEL else words("mean of {} models", len(re.split("[,;]", model))),
        "epsilon" in attrs and level,
        "stations_used" in attrs and words("conditioned on {} stations", attrs["stations_used"]),
        "reports_used" in attrs and words("conditioned on {} felt reports", attrs["reports_used"]),
        with_comment and attrs.get("comment"),
    )
    if "over" in attrs:
        differs = (
            f"{attrs[f'over_{key}']}"
            for key in ("model", "vs30_source")
            if attrs.get(f"over_{key}", attrs.get(key)) != attrs.get(key)
        )
        made = (
            *made,
            words("over {}", words.comma.join([attrs["over"], *(text[:_LONGEST_MODEL] for text in differs)])),
        )
    assumed = (
        MAGNITUDE_FROM in attrs and words("Ms taken as the moment magnitude"),
        STRIKE_FROM in attrs and words("strike from the fault {}", attrs[STRIKE_FROM]),
        dip_side(cube, words),
        "ensemble" in attrs and words("the mean over the ruptures that could be"),
    )
    return [line for parts in (made, assumed) if (line := words.comma.join(part for part in parts if part))]


def dip_side(cube: xr.Dataset, words: Words) -> str:
    azimuth = json.loads(cube.attrs.get("assumed", "{}")).get("dip_direction")
    return "" if azimuth is None else words("taken to dip to the {}", words(DIRECTIONS[round(azimuth / 45) % 8]))


def pick_title(cube: xr.Dataset, words: Words, *, with_event: bool) -> str:
    """The title of one event's or field's panel."""
    field = words("random field {}", cube.attrs["realisation"]) if "realisation" in cube.attrs else words("median")
    if not with_event or "picked" not in cube.attrs:
        return field
    return words.comma.join([cube.attrs["picked"], *[field] * ("realisation" in cube.attrs)])


def caveats(cube: xr.Dataset, words: Words) -> list[str]:
    """What undermines the map, a line each."""
    attrs, rupture, lines = cube.attrs, rupture_of(cube), []
    flags = sampled_flags(cube)
    if rupture and (flags & spectra.MAGNITUDE).all() and flags.size:
        lines.append(words("The magnitude is beyond the model's range: the values may be far wrong."))
    if rupture and (flags & spectra.SETTING).all() and flags.size:
        lines.append(words("The model is not for this depth or tectonic setting: the values may be far wrong."))
    elif not rupture and (flags & spectra.SETTING).any():
        lines.append(words("A model is used outside its depth or tectonic setting: the values may be far wrong."))
    if rupture and rupture.is_point and rupture.magnitude >= 6 and rupture.strike is None and "ensemble" not in attrs:
        lines.append(words("No strike is known, so it is drawn as a point: shaking along the fault is too low."))
    if (events := [event["rupture"] for event in events_of(cube).values()]) and "ensemble" not in attrs:
        points = sum(event["magnitude"] >= 6 and not event.keys() & {"strike", "trace", "strands"} for event in events)
        lines += [
            words("{} of them have no strike, and are points: shaking along their faults is too low.", points)
        ] * bool(points)
    if "envelope" in attrs and (flags & spectra.MAGNITUDE).any():
        lines.append(words("Some magnitudes are beyond the model's range: their values may be far wrong."))
    if attrs.get("nearest_recording", 0) > NEAR_THE_FAULT:
        phrase = "The nearest recording is {} km from the fault: near it, the map may be far wrong."
        lines.append(words(phrase, f"{attrs['nearest_recording']:.0f}"))
    return lines


def sampled_flags(cube: xr.Dataset) -> np.ndarray:
    """The flags `extrapolated` at up to 500 by 500 of a cube's sites."""
    if "extrapolated" not in cube:
        return np.empty(0, int)
    flags = cube["extrapolated"]
    return np.ravel(thinned(flags, 500)[2] if "lon" in flags.dims else flags.values).astype(int)


def caption(cube: xr.Dataset, title: str | None, words: Words | None = None) -> str:
    words = words or Words("en")
    return "\n".join([title_of(cube, title, words), *facts(cube, words), *remarks(cube, words), *caveats(cube, words)])


def in_lines(text: str, most: int, words: Words) -> str:
    """Break a text after its commas, so that its lines are at most so many letters wide. A Chinese one counts twice."""
    first, *rest = text.split(words.comma)
    lines = [first]
    for part in rest:
        joined = lines[-1] + words.comma + part
        if sum(1 + (east_asian_width(letter) in "WF") for letter in joined) <= most:
            lines[-1] = joined
        else:
            lines[-1:] = lines[-1] + words.comma.strip(), part
    return "\n".join(lines)


def hazard_title(cube: xr.Dataset, layer: Layer, words: Words) -> str:
    """As engineers write it: "PGA, 2 % in 50 years, Vs30 450 m/s"."""
    vs30 = str(cube.attrs.get("vs30_source", ""))
    is_one_ground = re.fullmatch(r"[\d.]+", vs30) and cube.attrs.get("over_vs30_source", vs30) == vs30
    ground = [f"Vs30 {float(vs30):g} m/s"] if is_one_ground else []
    chance = [chance_in_words(layer.return_period, words)] if layer.return_period else []
    name = scale_name(layer._replace(unit=""), words)
    return words.comma.join([name, *chance, *ground])


def chance_in_words(return_period: float, words: Words) -> str:
    percent = -100 * np.expm1(-50 / return_period)
    rounded = round(percent, 0 if percent > 0.9 else 1)
    if abs(rounded / percent - 1) < 0.006:
        return words("{} % in 50 years", f"{rounded:g}")
    return words("{}-year return period", f"{round(return_period, 1):g}")


def by_importance(towns: list[Town], values: np.ndarray) -> tuple[list[Town], int]:
    """Some towns, the largest first, in the order in which to name them; and how many of them must be named.

    Those are the largest, the worst shaken, and the largest and the worst of the badly shaken cities.
    """
    worst = [index for index in np.argsort(-values, kind="stable") if not np.isnan(values[index])]
    cities = [index for index in worst if towns[index].population >= _CITY]
    first = dict.fromkeys(
        [*range(min(2, len(towns))), *sorted(cities[: len(cities) // 4])[:1], *cities[:2], *worst[:1]]
    )
    return [towns[index] for index in first | dict.fromkeys(range(len(towns)))], len(first)


def degrees_of(levels: np.ndarray) -> list[int]:
    """The whole intensity that starts at each of some levels."""
    return (levels + 0.5).astype(int).clip(1, 12).tolist()


def colours(layer: Layer, levels: np.ndarray) -> list[str]:
    """The colours of the bands between some levels."""
    if layer.name == "intensity":
        return [_INTENSITY[degree - 1] for degree in degrees_of(levels[:-1])]
    if layer.is_ratio:  # white is the band that holds 1, whatever the levels
        middle = np.searchsorted(levels, 1) - (0.5 if 1 in levels else 1)
        away = (np.arange(levels.size - 1) - middle) / max(middle, levels.size - 2 - middle, 1)
        return [mpl.colors.to_hex(colour) for colour in mpl.colormaps["RdBu_r"](0.5 + 0.45 * away)]
    ramp = mpl.colormaps["YlOrRd" if layer.is_motion else "RdPu" if layer.is_chance or layer.is_rate else "viridis"]
    shades = np.linspace(0.03, 0.95, levels.size - 1) if levels.size > 2 or layer.is_motion else [0.6]
    return [mpl.colors.to_hex(colour) for colour in ramp(shades)]


def colour_below(layer: Layer, bands: list[str]) -> str:
    """Of the values under the lowest level. Only the faintest motions and chances are white."""
    is_faint = (layer.is_motion and not layer.is_ratio) or layer.is_chance or layer.is_rate or layer.name == "intensity"
    return "#ffffff" if is_faint else bands[0]


def level_labels(layer: Layer, levels: np.ndarray) -> list[str]:
    return [f"{100 * level:g} %" if layer.is_chance else f"{level:g}" for level in levels]


def scale_name(layer: Layer, words: Words, *, is_short: bool = False) -> str:
    """A short one does not name a model."""
    imt, _, ending = layer.name.partition("_")
    if layer.is_motion and (ending == "risk_targeted" or ending.startswith("by_")):
        plain = scale_name(layer._replace(name=imt), words)
        if ending == "risk_targeted":
            return words("Risk-targeted {}", plain)
        return plain if is_short else words("{} with {} alone", plain, ending.removeprefix("by_"))
    if layer.is_ratio:
        return words("Ratio of {}", layer.name)
    if ending.startswith("mean_"):
        return words(f"Mean {ending.removeprefix('mean_')} for {{}}", imt) + f" ({layer.unit})" * bool(layer.unit)
    if layer.name == "intensity":
        return words(layer.values.attrs["long_name"])
    if "_q" in layer.name and layer.is_motion:
        imt, level = layer.name.split("_q")
        return words("{}, quantile {}", scale_name(layer._replace(name=imt), words), level)
    if layer.is_rate:
        imt, level = layer.name.split("_rate_over_")
        return words("Annual rate at which {} exceeds {}", imt, f"{level} {unit(imt)}")
    if layer.is_chance:
        imt, level = layer.name.split("_over_")
        return words("Chance that {} exceeds {}", imt, f"{level} {unit(imt)}")
    if layer.name.endswith("_event"):
        return words("The earthquake that gives the largest {}", words(layer.name.removesuffix("_event")))
    if layer.name.endswith("_sigma"):
        return words("Standard deviation of ln {}", layer.name.removesuffix("_sigma"))
    return f"{layer.name} ({layer.unit})" if layer.unit else layer.name


def in_degrees(value: float, letters: str) -> str:
    """Such as 102.5°E, from the letters "EW" or "NS"."""
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°" + ("" if value % 180 == 0 else letters[int(value < 0)])


class Shape(NamedTuple):
    kind: str
    points: np.ndarray


def named_ruptures(cube: xr.Dataset, words: Words) -> list[tuple[str, float, float]]:
    """The name and the epicentre of the largest of a cube's many earthquakes."""
    largest = sorted(events_of(cube).items(), key=lambda pair: -pair[1]["rupture"]["magnitude"])[:_MOST_RUPTURES]
    return [
        (event_name(index, event, words), event["rupture"]["lon"], event["rupture"]["lat"]) for index, event in largest
    ]


def source_shapes(cube: xr.Dataset) -> Iterator[Shape]:
    outlines = json.loads(cube.attrs.get("source_outlines", "{}"))
    yield from (Shape("area source", np.array(ring)) for ring in outlines.get("areas", ()))
    yield from (Shape("fault trace", np.array(trace)) for trace in outlines.get("faults", ()))
    if events := [event["rupture"] for event in events_of(cube).values()]:
        largest = sorted(events, key=lambda keys: -keys["magnitude"])[:_MOST_EPICENTRES]
        yield Shape("epicentres", np.array([(keys["lon"], keys["lat"]) for keys in largest]))
        for quake in map(stored_rupture, largest[:_MOST_RUPTURES]):
            edges = () if quake.is_point else (ring[: len(ring) // 2, :2] for ring in quake.outlines)
            yield from (Shape("top edge of a rupture", edge) for edge in edges)
    if rupture := rupture_of(cube):
        if not rupture.is_point:
            for ring, chain in zip(rupture.outlines, rupture.sub_epicentres):
                yield Shape("outline", ring[:, :2])
                yield Shape("rupture (top edge bold)", ring[: len(ring) // 2, :2])
                if "rm" in cube:
                    yield Shape("sub-epicentres", chain)
        yield Shape("epicentre", np.array([(rupture.lon, rupture.lat)]))
