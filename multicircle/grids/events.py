"""Cubes of many earthquakes: each one's scenario, or their envelope."""

import io
import json
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..models.measures import BY_VARIABLE
from ..provenance import Input
from . import cube
from .cube import Field
from .envelope import Envelope
from .event_list import EventList
from .scenario import TILE_VALUES, Scenario, model_attributes, own_attributes
from .schedule import Values
from .shaking import RUN
from .sites import Grid, Sites, Tile

_FEWEST_IN_A_TILE = 16  # earthquakes that share the reading of a tile's ground
_AT_FEW_SITES = 4e6  # values in a tile that holds all the sites


@dataclass(frozen=True)
class _EachEvent:
    """Computes a tile for its earthquakes, which share its ground and its sites' vectors."""

    events: EventList
    fields: dict[str, Field]

    def __call__(self, tile: Tile) -> Values:
        assert tile.events is not None
        ground, runs = self.events.ground_on(tile), list(tile.runs(RUN))
        size, stacked = ground["vs30"].size, Values()
        for group in self.events.by_kind(tile.events, max(1, RUN // size)):
            scenario, count = self.events.scenario(group), len(group)
            own_runs = runs if count == 1 else [(slice(0, count * size), runs[0][1])]
            computed = scenario.on(tile, own_runs, {name: np.tile(values, count) for name, values in ground.items()})
            rows = np.subtract(group, tile.events.start)
            for name in self.fields:
                values = self._by_event(name, scenario, computed, size)
                if name not in stacked:
                    stacked[name] = np.empty((len(tile.events), *values.shape[1:-1], size), values.dtype)
                stacked[name][rows] = values
        return ground | stacked

    @staticmethod
    def _by_event(name: str, scenario: Scenario, computed: Values, size: int) -> np.ndarray:
        """Beside other models, one may have a sigma that is the same at all sites, or may lack a distance."""
        if name in computed:
            return np.moveaxis(computed[name].reshape(*computed[name].shape[:-1], -1, size), -2, 0)
        return (
            scenario.constants[name][None, ..., None] if name in scenario.constants else np.full((1, 1), np.nan, "f4")
        )


def events_cube(events: EventList, sites: Grid | Sites, tile: int | None) -> xr.Dataset:
    by_model = [events.of_kind(index) for index in events.first_by_model.values()]
    first, fields = by_model[0], _fields_of(by_model) | {"extrapolated": cube.EXTRAPOLATED}
    fields = {name: field._replace(dims=("event", *field.dims)) for name, field in fields.items()}
    layout = _layout(events, fields, _attributes(events, f"{len(events):,} earthquakes"))
    layout = layout._replace(axes={**layout.axes, **_event_coordinates(events)})
    side = min(scenario.usual_tile(min(len(events), _FEWEST_IN_A_TILE, events.most_at_once)) for scenario in by_model)
    side = side if tile is None else cube.checked_tile(tile)
    at_once = _events_in_a_tile(
        events, max(scenario.values_per_site for scenario in by_model), math.prod(sites.shape), side
    )
    result = cube.lazy_cube(_EachEvent(events, fields), sites, side, layout, first.wanted.ground.within, at_once)
    for name in first.constants:
        if name not in fields and all(name in scenario.constants for scenario in by_model):
            values = np.array([events.of_kind(index).constants[name] for index in range(len(events))])
            result[name] = first.constant_variable(name, values, "event")
    return result


def _fields_of(by_model: list[Scenario]) -> dict[str, Field]:
    """Any model's distances, and the other variables that all can give."""
    fields = {name: field for scenario in by_model for name, field in scenario.fields.items()}
    return {
        name: field
        for name, field in fields.items()
        if (not name.startswith(tuple(BY_VARIABLE)) and not field.dims)
        or all(name in scenario.fields or name in scenario.constants for scenario in by_model)
    }


def _events_in_a_tile(events: EventList, values_per_site: int, sites: int, side: int) -> int:
    """A power of two, so that a file's chunks can divide it."""
    values = _AT_FEW_SITES if sites * values_per_site * _FEWEST_IN_A_TILE < _AT_FEW_SITES else TILE_VALUES
    room = min(events.most_at_once, max(1, round(values / values_per_site / min(sites, side * side))))
    return len(events) if len(events) <= room else 2 ** int(math.log2(room))


def envelope_cube(events: EventList, sites: Grid | Sites, tile: int | None) -> xr.Dataset:
    first, fields = events.of_kind(0), {}
    for name, field in first.fields.items():
        if name in (*BY_VARIABLE, "intensity"):
            fields[name] = field if name == "intensity" else field._replace(description=f"largest {field.description}")
            about = f"index of the earthquake that gives the largest {name}; -1 where there is none"
            fields[f"{name}_event"] = Field(about, "1", field.dims, np.int32)
    attrs = _attributes(events, f"Envelope of {len(events):,} earthquakes") | {"envelope": "true"}
    side = first.usual_tile() if tile is None else tile
    return cube.lazy_cube(
        Envelope(events, sites), sites, side, _layout(events, fields, attrs), first.wanted.ground.within
    )


def _layout(events: EventList, fields: dict[str, Field], attrs: dict[str, str]) -> cube.Layout:
    inputs: dict[Input, None] = dict.fromkeys(file for rupture in events.ruptures for file in rupture.inputs)
    return events.of_kind(0).layout(fields, attrs, inputs, list(events.first_by_model))


def _attributes(events: EventList, title: str) -> dict[str, str]:
    """`events` lists the attributes that each earthquake's own cube would have."""
    ground, of_model = events.wanted.ground, defaultdict[object, dict[str, str | None]](dict)
    if len(events.first_by_model) > 1:
        for model in events.first_by_model:
            stated = model_attributes([model])
            of_model[model] = {key: stated[key] for key in ("model", "references", "model_range")}
    text, encoder = io.StringIO(), json.JSONEncoder(ensure_ascii=False, separators=(",", ":"))
    for index, (rupture, model) in enumerate(zip(events.ruptures, events.models)):
        attributes = own_attributes(rupture, model, ground, ensemble=events.is_of_ensembles) | of_model[model]
        text.write(("," if index else "[") + encoder.encode(attributes))
    text.write("]")
    is_on_rock = not ground.is_given and any(model.vs30_range for model in events.first_by_model)
    return {
        "title": title.removesuffix("s") if len(events) == 1 else title,
        "events": text.getvalue(),
        "assumed": json.dumps({"vs30": ground.uniform_vs30} if is_on_rock else {}),
    }


def _event_coordinates(events: EventList) -> dict[str, xr.Variable]:
    ruptures = events.ruptures
    coordinates = cube.counting_axis("event", len(ruptures), "index of the earthquake")
    texts = {"name": ([rupture.name or "" for rupture in ruptures], "name of the earthquake")}
    if any(rupture.source for rupture in ruptures):
        texts["source"] = [rupture.source or "" for rupture in ruptures], "id of the seismic source"
    if len(events.first_by_model) > 1:
        texts["model"] = [model.name for model in events.models], "ground-motion model"
    coordinates |= {f"event_{key}": cube.text_variable("event", *text) for key, text in texts.items()}
    for key, description, units in (
        ("magnitude", "moment magnitude", "1"),
        ("lon", "longitude of the epicentre, east", "degree"),
        ("lat", "latitude of the epicentre, north", "degree"),
        ("rate", "annual rate of the earthquake", "year-1"),
    ):
        values = np.array([getattr(rupture, key) for rupture in ruptures], float)
        if not np.isnan(values).all():
            coordinates[f"event_{key}"] = xr.Variable("event", values, {"long_name": description, "units": units})
    return coordinates
