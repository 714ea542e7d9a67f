"""One event or one random field of a cube, as a cube of its own that every view understands."""

import json
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ..errors import InputError, listed, unknown
from ..grids.site_parameters import ROCK
from ..models.measures import BY_VARIABLE
from .layers import thinned

Picks: TypeAlias = int | str | Sequence[int | str] | None
MAPS = (*BY_VARIABLE, "intensity")
"""The variables that have fields and envelopes."""
_OF_MEDIANS = tuple(f"{name}_{kind}" for name in MAPS for kind in ("exceedance", "share", "sigma", "tau", "phi"))


def events_of(cube: xr.Dataset) -> dict[int, dict[str, Any]]:
    """The attributes of each of a cube's earthquakes, by its index. A cube of one earthquake has none."""
    every = _parsed(cube.attrs["events"]) if "events" in cube.attrs else []
    return {
        index: every[index]
        for index in (cube["event"].values.tolist() if every and "event" in cube.dims else range(len(every)))
    }


@lru_cache(1)
def _parsed(events: str) -> list[dict[str, Any]]:
    """Once, and not for each of a thousand events that are picked in turn."""
    return json.loads(events)


def event_label(index: int, event: dict[str, Any]) -> str:
    return event["rupture"].get("name") or f"event {index}, M {event['rupture']['magnitude']:g}"


def winners(indices: xr.DataArray) -> dict[int, float]:
    """The share of an envelope's sites that each event wins, the largest first."""
    values = thinned(indices, 1000)[2] if indices.ndim == 2 else indices.values
    counts = np.bincount(values[values >= 0].astype(int))
    return {int(index): counts[index] / counts.sum() for index in np.argsort(-counts, kind="stable") if counts[index]}


def settled(cube: xr.Dataset) -> xr.Dataset:
    """A cube from which one event, field or site class has been selected, as by `isel`, becomes that one's own."""
    encoding, attrs = cube.encoding, dict(cube.attrs)
    if "event" in cube.coords and "event" not in cube.dims:
        if "events" in attrs:
            of_event = _parsed(attrs.pop("events"))[index := int(cube["event"])]
            attrs |= of_event | {key: json.dumps(of_event[key], ensure_ascii=False) for key in ("rupture", "assumed")}
            attrs["picked"] = event_label(index, of_event)
        cube = cube.drop_vars([name for name in cube.coords if str(name).startswith("event")])
    if "field" in cube.coords and "field" not in cube.dims:
        attrs["realisation"] = int(cube["field"])
        drawn = [name for name in MAPS if f"{name}_field" in cube]
        of_medians = [name for name in cube.data_vars if name in (*drawn, *_OF_MEDIANS)]
        cube = cube.drop_vars(["field", *of_medians]).rename({f"{name}_field": name for name in drawn})
    if "site_class" in cube.coords and "site_class" not in cube.dims:
        attrs |= {"site_class": float(cube["site_class"]), "vs30_source": str(float(cube["site_class"]))}
        cube = cube.drop_vars("site_class")
    if attrs.keys() != cube.attrs.keys():
        cube = cube.copy()
        cube.attrs, cube.encoding = attrs, encoding
    return cube


def picked(cube: xr.Dataset, events: Picks, fields: Picks) -> list[xr.Dataset]:
    """A cube for each event and field that is named. A dimension of which none is named is left as it is."""
    cubes = [cube]
    if events is not None:
        cubes = [cube.sel(event=index) for index in event_indices(cube, events)]
    if fields is not None:
        numbers = field_numbers(cube, fields)
        cubes = [part.drop_dims("field") if k is None else part.sel(field=k) for part in cubes for k in numbers]
    return [settled(part) for part in cubes]


def on_classes(cube: xr.Dataset, given: Picks | float, *, default_all: bool = False) -> list[xr.Dataset]:
    """A cube for each site class that is named. By default that is the one nearest rock, or else all of them."""
    if "site_class" not in cube.dims:
        if given is not None:
            raise InputError("the cube has no site classes, so no `site_class` can be picked")
        return [cube]
    classes, wanted = cube["site_class"].values.tolist(), []
    usual = classes if default_all else [min(classes, key=lambda vs30: abs(np.log(vs30 / ROCK)))]
    if given is not None:
        for part in _parts(given):
            matching = [
                site_class for site_class in classes if part.lower() in ("all", f"{site_class:g}", str(site_class))
            ]
            if not matching:
                have = ", ".join(f"{site_class:g}" for site_class in classes)
                raise InputError(f"the cube has no `site_class` {part}; it has {have}, and derive gives those between")
            wanted += matching
    return [settled(cube.sel(site_class=vs30)) for vs30 in wanted or usual]


def one_picked(cube: xr.Dataset, event: Picks, field: Picks) -> xr.Dataset:
    cubes = picked(cube, event, field)
    if len(cubes) != 1:
        raise InputError("this takes one `event` and one `field` at a time")
    return cubes[0]


def label_of(cube: xr.Dataset) -> str:
    """Which event, field and site class were picked."""
    ground = f"Vs30 {cube.attrs['site_class']:g}" if "site_class" in cube.attrs else None
    field = f"field {cube.attrs['realisation']}" if "realisation" in cube.attrs else None
    return ", ".join(filter(None, (cube.attrs.get("picked"), field, ground)))


def as_envelope(cube: xr.Dataset) -> xr.Dataset:
    """The largest medians over a cube's events, for a view that has room for one map. Any other cube stays as it is."""
    if "event" not in cube.dims:
        return cube
    if "realisation" in cube.attrs or not any(name in cube for name in MAPS):
        raise InputError("the cube has several earthquakes; choose one with `event`")
    cube = cube if why_no_rates(cube) else with_annual_rates(cube)
    if cube.sizes["event"] == 1:
        return settled(cube.isel(event=0))
    envelope, flags = cube.drop_dims("event"), None
    tiled = cube[[name for name in (*MAPS, "extrapolated") if name in cube]].reset_coords(drop=True)
    tiled = tiled if tiled.chunks else tiled.chunk("auto")
    for name in (name for name in MAPS if name in cube):
        largest, winner = tiled[name].max("event"), tiled[name].fillna(-1).argmax("event")
        envelope[name] = largest.assign_attrs(cube[name].attrs)
        envelope[f"{name}_event"] = winner.where(largest.notnull(), -1).astype("int32")
        if "extrapolated" in cube:
            wins = (tiled[name] == largest).any([dim for dim in ("period",) if dim in largest.dims])
            flags = wins if flags is None else flags | wins
    if flags is not None:
        bits = (((tiled["extrapolated"] & (1 << bit) > 0) & flags).any("event") * (1 << bit) for bit in range(5))
        envelope["extrapolated"] = sum(bits, xr.DataArray(0)).astype("uint8")
    if "field" in envelope.dims:
        envelope = envelope.drop_dims("field")
    envelope.attrs = cube.attrs | {"title": f"Envelope of {cube.sizes['event']:,} earthquakes", "envelope": "true"}
    if "events" not in cube.attrs or cube["event"].values.tolist() != list(range(len(_parsed(cube.attrs["events"])))):
        envelope.attrs["events"] = json.dumps(list(events_of(cube).values()))
    envelope = envelope.compute()
    envelope.encoding = cube.encoding
    return envelope


def why_no_rates(cube: xr.Dataset) -> str | None:
    """Why a cube of events cannot give annual rates of exceedance, if it cannot."""
    if "event" not in cube.dims or "event_rate" not in cube.coords:
        return "they need a cube of `events` that have a column rate"
    if lacking := int(cube["event_rate"].isnull().sum()):
        return f"{lacking:,} of its earthquakes have no rate"
    if not any(f"{name}_exceedance" in cube for name in MAPS):
        return "make it with `exceedance`"
    return None


def with_annual_rates(cube: xr.Dataset) -> xr.Dataset:
    """Add `pga_rate` and its like, as in a hazard cube: the sum over the events of their rates times their chances."""
    rates = {}
    for name in (name for name in MAPS if f"{name}_exceedance" in cube):
        chances = cube[f"{name}_exceedance"].reset_coords(drop=True)
        chances = chances if chances.chunks else chances.chunk("auto")
        about = {"long_name": chances.attrs.get("long_name", "").replace("chance", "annual rate"), "units": "year-1"}
        total = (chances * cube["event_rate"].variable).sum("event", skipna=False)
        rates[f"{name}_rate"] = total.astype("float32").assign_attrs(chances.attrs | about)
    return cube.assign(rates)


def summed_by_rate(cube: xr.Dataset, events: Picks) -> xr.Dataset:
    """The envelope and the annual rates of a cube's events, or of some of them. A hazard cube stays as it is."""
    if "return_period" in cube.dims and events is None:
        return cube
    some = cube if events is None else cube.sel(event=event_indices(cube, events))
    if reason := why_no_rates(some):
        raise InputError(f"the cube has no annual rates of exceedance or hazard curves: {reason}")
    return as_envelope(some)


def as_one_list(cube: xr.Dataset) -> tuple[xr.Dataset, dict[str, Any]]:
    """A cube of events at listed sites as a longer list, event by event; and columns that say whose each row is."""
    events, sites = np.indices((cube.sizes["event"], cube.sizes["site"])).reshape(2, -1)
    which = {
        "earthquake": np.array([event_label(*event) for event in map(_event_of(cube), cube["event"].values)], object)[
            events
        ]
    }
    which |= {name: cube[name].values[events] for name in ("event_rate", "event_source") if name in cube.coords}
    over_sites = cube.drop_vars(
        [name for name in cube.variables if "site" not in cube[name].dims and "event" in cube[name].dims]
    )
    listed_sites = over_sites.compute().isel(event=xr.Variable("site", events), site=xr.Variable("site", sites))
    listed_sites.attrs = {key: value for key, value in cube.attrs.items() if key != "events"}
    return listed_sites, which


def _event_of(cube: xr.Dataset) -> Callable[[int], tuple[int, dict[str, Any]]]:
    every = _parsed(cube.attrs["events"])
    return lambda index: (int(index), every[index])


def _parts(given: Picks | float) -> list[str]:
    parts = str(given).split(",") if isinstance(given, str) or not isinstance(given, Iterable) else map(str, given)
    return [part.strip() for part in parts]


def event_indices(cube: xr.Dataset, given: Picks) -> list[int]:
    """An event is named by its name, its index, or a part of its name that no other has."""
    if "event" not in cube.dims:
        raise InputError(
            f"the cube {'is an envelope' if 'envelope' in cube.attrs else 'has no events'}, so no `event` can be picked"
        )
    indices = cube["event"].values.tolist()
    names = dict(zip(cube["event_name"].values.tolist(), indices)) if "event_name" in cube.coords else {}
    is_one_name = isinstance(given, str) and any(given.lower() in name.lower() for name in names)  # it may hold commas
    parts = [str(given)] if is_one_name else _parts(given)
    by_number = _are_indices(given, parts, names, indices)
    chosen = []
    for part in parts:
        like = [] if part in names or part.isdecimal() else [name for name in names if part.lower() in name.lower()]
        if part in names and not (by_number and part.isdecimal()):
            chosen.append(names[part])
        elif part.lower() == "all":
            chosen += indices
        elif part.isdecimal() and int(part) in indices:
            chosen.append(int(part))
        elif len(like) == 1:
            chosen.append(names[like[0]])
        elif part.lstrip("-").isdecimal() or not any(names):
            raise InputError(f"the cube has no `event` {part}; its indices run from {indices[0]} to {indices[-1]}")
        else:
            raise (
                InputError(f"several events are called {part!r}: {listed(like)}")
                if like
                else unknown("event", part, list(names)[:20])
            )
    return chosen


def _are_indices(given: Picks, parts: list[str], names: dict[str, int], indices: list[int]) -> bool:
    """Events may have numbers for names. The numbers of one list are then all names, or else all indices."""
    entries = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    numbers = [part for part in parts if part.isdecimal()]
    if not any(isinstance(entry, str) for entry in entries):
        return True
    if all(number in names for number in numbers):
        return False
    if any(number in names for number in numbers) and not {int(number) for number in numbers} <= set(indices):
        raise InputError(f"`event` {listed(numbers)} mixes the events' names, which are numbers, with their indices")
    return True


def field_numbers(cube: xr.Dataset, given: Picks) -> list[int | None]:
    """None stands for the median."""
    if "field" not in cube.dims:
        raise InputError("the cube has no random fields; make it with `fields`")
    numbers, chosen = cube["field"].values.tolist(), list[int | None]()
    for part in map(str.lower, _parts(given)):
        if part in ("all", "median"):
            chosen += numbers if part == "all" else [None]
        elif part.isdecimal() and int(part) in numbers:
            chosen.append(int(part))
        else:
            raise InputError(
                f"the cube has no `field` {part!r}; give median, or a number from {numbers[0]} to {numbers[-1]}"
            )
    return chosen
