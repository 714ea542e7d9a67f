"""Cubes of many earthquakes: each one's scenario, or their envelope."""

import json
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..provenance import Input
from . import cube
from .cube import Field
from .envelope import Envelope
from .scenario import Scenario
from .schedule import Values
from .shaking import RUN
from .sites import Grid, Sites, Tile


@dataclass(frozen=True)
class _EachEvent:
    """Computes a tile for all earthquakes, which share its ground and its sites' vectors."""

    scenarios: list[Scenario]
    names: tuple[str, ...]

    def __call__(self, tile: Tile) -> Values:
        first, runs = self.scenarios[0], list(tile.runs(RUN))
        ground, stacked = first.wanted.ground.on(tile, first.model.parameters), Values()
        for index, scenario in enumerate(self.scenarios):
            found = scenario.on(tile, runs, ground)
            for name in self.names:
                if not index:
                    stacked[name] = np.empty((len(self.scenarios), *found[name].shape), found[name].dtype)
                stacked[name][index] = found[name]
        return ground | stacked


def events_cube(scenarios: list[Scenario], sites: Grid | Sites, tile: int | None) -> xr.Dataset:
    first, every = scenarios[0], [each.fields for each in scenarios]
    shared = {name: field for name, field in every[0].items() if all(name in fields for fields in every)}
    fields = {
        name: each._replace(dims=("event", *each.dims))
        for name, each in (shared | {"extrapolated": cube.EXTRAPOLATED}).items()
    }
    layout = first.layout(fields, _attributes(scenarios, f"{len(scenarios):,} earthquakes"), _inputs(scenarios))
    layout = layout._replace(axes={**layout.axes, **_event_coordinates(scenarios)})
    usual = first.usual_tile(len(scenarios))
    result = cube.lazy_cube(
        _EachEvent(scenarios, tuple(fields)),
        sites,
        usual if tile is None else tile,
        layout,
        scenarios[0].wanted.ground.within,
    )
    constants = [each.constants for each in scenarios]
    for name, each in constants[0].items():
        result[name] = ("event", *each.dims), np.array([own[name].values for own in constants]), each.attrs
    return result


def envelope_cube(scenarios: list[Scenario], sites: Grid | Sites, tile: int | None) -> xr.Dataset:
    first, fields = scenarios[0], {}
    for name, field in first.fields.items():
        if name in (*cube.MOTIONS, "intensity"):
            fields[name] = field if name == "intensity" else field._replace(description=f"largest {field.description}")
            about = f"index of the earthquake that gives the largest {name}; -1 where there is none"
            fields[f"{name}_event"] = Field(about, "1", field.dims, np.int32)
    attrs = _attributes(scenarios, f"Envelope of {len(scenarios):,} earthquakes") | {"envelope": "true"}
    layout = first.layout(fields, attrs, _inputs(scenarios))
    return cube.lazy_cube(
        Envelope(scenarios, sites),
        sites,
        first.usual_tile() if tile is None else tile,
        layout,
        first.wanted.ground.within,
    )


def _attributes(scenarios: list[Scenario], title: str) -> dict[str, str]:
    """`events` lists the attributes that each earthquake's own cube would have."""
    events = [each.own_attributes for each in scenarios]
    stored = [each | {key: json.loads(each[key]) for key in ("rupture", "assumed")} for each in events]
    on_rock = {key: value for key, value in json.loads(events[0]["assumed"]).items() if key == "vs30"}
    return {
        "title": title.removesuffix("s") if len(events) == 1 else title,
        "events": json.dumps(stored, ensure_ascii=False),
        "assumed": json.dumps(on_rock),
    }


def _inputs(scenarios: list[Scenario]) -> list[Input]:
    return list(dict.fromkeys(file for each in scenarios for file in each.rupture.inputs))


def _event_coordinates(scenarios: list[Scenario]) -> dict[str, xr.Variable]:
    ruptures = [each.rupture for each in scenarios]
    found = cube.counting_axis("event", len(ruptures), "index of the earthquake")
    found["event_name"] = cube.text_variable("event", (each.name or "" for each in ruptures), "name of the earthquake")
    for key, description, units in (
        ("magnitude", "moment magnitude", "1"),
        ("lon", "longitude of the epicentre, east", "degree"),
        ("lat", "latitude of the epicentre, north", "degree"),
    ):
        values = [getattr(each, key) for each in ruptures]
        found[f"event_{key}"] = xr.Variable("event", values, {"long_name": description, "units": units})
    return found
