"""The tables of a report: the rows that it shows, and all their rows as numbers, to download."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...views.exposure import Exposure
from ...views.layers import Layer
from ...views.layers import layers as layers_of
from ...views.picks import events_of, winners
from .. import legends
from ..words import Words
from .figures import Precision, in_range, shown_value

_MOST_ROWS = {"towns": 40, "districts": 300, "sites": 300, "events": 40}
_MOST_SAVED = 20_000  # rows, which leave room for the map in a page of 15 MB
_CITY, _MOST_CITIES = 100_000, 20  # people; villages would otherwise crowd the cities out of the table


class PageTable(NamedTuple):
    key: str
    title: str
    header: list[str]
    rows: list[list[str]]
    """A cell's second line is its range."""
    notes: list[str]
    saved: pd.DataFrame
    swatches: Sequence[str] = ()
    places: Sequence[Sequence[float]] = ()
    """The (lon, lat) to which each row leads."""

    @property
    def rows_to_save(self) -> list[list[Any]]:
        saved = self.saved.head(_MOST_SAVED).dropna(axis=1, how="all")
        return [list(saved.columns), *json.loads(saved.to_json(orient="values", double_precision=6))]


def _heading(layer: Layer, words: Words) -> str:
    if layer.name == "intensity":
        return words("Intensity")
    chance = words.comma + legends.chance_in_words(layer.return_period, words) if layer.return_period else ""
    return legends.scale_name(layer, words) + chance


def _without_blank_columns(table: PageTable) -> PageTable:
    kept = [index for index in range(len(table.header)) if any(row[index] for row in table.rows)]
    return table._replace(header=[table.header[i] for i in kept], rows=[[row[i] for i in kept] for row in table.rows])


def _cut_short(table: PageTable, words: Words, cities: int = 0) -> PageTable:
    """Say what is left out of a table whose last rows are so many cities."""
    notes, count = [*table.notes], len(table.saved)
    if count > len(table.rows):
        notes.append(words("The worst {} of {} are listed.", len(table.rows) - cities, f"{count:,}"))
        notes += [words("After them come the worst of the cities.")] * bool(cities)
    if count > _MOST_SAVED:
        notes.append(words("The download has the worst {}; the command export writes them all.", f"{_MOST_SAVED:,}"))
    return _without_blank_columns(table._replace(notes=notes))


def zone_tables(
    cube: xr.Dataset, layers: list[Layer], exposed: Exposure, saved: list[pd.DataFrame], words: Words, *, on_land: bool
) -> Iterator[PageTable]:
    precision, has_fields = Precision.of(cube), exposed.by_field is not None
    for layer, zones, own_saved in zip(layers, exposed.zones, saved):
        levels, swatches = zones["level"].to_numpy(), []
        if layer.name == "intensity":
            names = [legends.ROMAN[degree - 1] for degree in legends.degrees_of(levels)]
            swatches = legends.colours(layer, np.append(levels, 0))
        else:
            bounds = zip(levels, [0, *levels])
            names = [f"{low:g} \u2013 {high:g}" if high else f"\u2265 {low:g}" for low, high in bounds]
        has_axes = layer.name == "intensity" and "intensity_share" not in cube and "envelope" not in cube.attrs
        header = [_heading(layer, words), *map(words, ("Area (km²)", "Long axis (km)", "Short axis (km)"))]
        header += map(words, ("People in the median map", "People, 5 to 95 %") if has_fields else ("People",))
        rows = [
            [name + " *" * zone["reaches_edge"], *_zone_cells(zone, precision, words, has_axes=has_axes)]
            for name, zone in zip(names, own_saved.to_dict("records"))
        ]
        notes = [words("Areas and people are of each zone alone.")] + [words("Areas are on land.")] * on_land
        notes += [words("The axes are of a zone's outer line, round all its patches.")] * has_axes
        notes += _zone_notes(cube, own_saved, exposed, words)
        yield _without_blank_columns(PageTable("zones", words("Zones"), header, rows, notes, own_saved, swatches))


def _zone_cells(zone: dict[Any, Any], precision: Precision, words: Words, *, has_axes: bool) -> list[str]:
    area, people = precision.size(zone["area_km2"]), precision.people(zone["population"])
    axes = [precision.size(zone[name]) if has_axes else "" for name in ("long_axis_km", "short_axis_km")]
    if zone.get("area_km2_high"):
        area += "\n" + in_range(zone["area_km2_low"], zone["area_km2_high"], precision.size, words)
    if "fields_reach_edge" in zone:
        ends = zone["population_low"], zone["population_high"]
        of_fields = in_range(*ends, Precision(precision.digits or 3).people, words)
        return [area, *axes, people, of_fields + "\u00a0*" * zone["fields_reach_edge"]]
    if zone.get("population_high"):
        people += "\n" + in_range(zone["population_low"], zone["population_high"], precision.people, words)
    return [area, *axes, people]


def _zone_notes(cube: xr.Dataset, zones: pd.DataFrame, exposed: Exposure, words: Words) -> Iterator[str]:
    if "intensity_share" in cube:
        yield words("They are the means over the ruptures that could be, so the worst zones are larger than the map's.")
    if "area_km2_low" in zones:
        yield words(
            "Under each figure is its range: a factor of 2.5 either way, and 3.5 from VIII up. "
            "Of the areas that were surveyed after earthquakes in China, about one in five lay outside it."
        )
        if cube.attrs.get("model") == "multi-circle" and "vs30" in json.loads(cube.attrs.get("assumed", "{}")):
            yield words(
                "On rock, this model's zones from VII up are often smaller than surveyed ones by more than that."
            )
    if zones.filter(like="reach").any(axis=None):
        yield words("* The zone goes on beyond the edge of the map, so these figures are too low.")
    if exposed.people_without_values >= 1:
        yield words("{} people live where there are no values.", f"{exposed.people_without_values:,.0f}")
    if exposed.by_field is not None:
        yield words(
            "The range holds nine in ten of {} random fields. "
            "Scatter puts people in zones that the median never reaches.",
            f"{len(exposed.by_field):,}",
        )


def district_table(layer: Layer, districts: pd.DataFrame, precision: Precision, words: Words) -> PageTable:
    districts = districts if layer.name == "intensity" else districts.assign(damaged=np.nan)
    shown = districts.head(_MOST_ROWS["districts"])
    rows = [
        [
            district["name"] + " *" * district["partial"],
            shown_value(layer, district["highest"]),
            shown_value(layer, district["mean"]),
            precision.people(district["population"]),
            precision.people(district["damaged"]),
        ]
        for district in shown.to_dict("records")
    ]
    header = list(map(words, ("Name", "Highest", "Mean", "People", "People at VI or more")))
    notes = [words("* Partly beyond the map. The figures are of the part on it.")] * int(districts["partial"].any())
    title = f"{words('Districts')}{words.comma}{_heading(layer, words)}"
    saved = districts.rename(columns={"damaged": "population_from_vi", "partial": "reaches_edge"})
    places = shown[["lon", "lat"]].to_numpy().tolist()
    return _cut_short(PageTable("districts", title, header, rows, notes, saved, places=places), words)


def place_table(title: str, places: pd.DataFrame, layers: list[Layer], values: np.ndarray, words: Words) -> PageTable:
    """The worst first, without those that have no value. `places` has a name, lon, lat and any population."""
    order = np.argsort(-values[:, 0], kind="stable")
    order = order[~np.isnan(values[order]).all(axis=1)]
    people = places["population"].replace(0, np.nan).to_numpy() if "population" in places else np.nan * values[:, 0]
    worst, rest = np.split(order, [_MOST_ROWS[title.lower()]])
    cities = rest[people[rest] >= _CITY][:_MOST_CITIES]
    shown = [*worst, *cities]
    rows = [
        [places["name"].iloc[row], *map(shown_value, layers, values[row]), Precision(None).people(people[row])]
        for row in shown
    ]
    header = [words("Name"), *(_heading(layer, words) for layer in layers), words("People")]
    labels = (f"{layer.label} ({layer.unit})" if layer.unit else layer.label for layer in layers)
    saved = places.assign(population=people, **dict(zip(labels, values.T))).iloc[order]
    at = places[["lon", "lat"]].to_numpy()[shown].tolist()
    return _cut_short(PageTable(title.lower(), words(title), header, rows, [], saved, places=at), words, cities.size)


def event_table(cube: xr.Dataset, layer: Layer, words: Words) -> PageTable:
    """The earthquakes that give an envelope's first layer."""
    events, keys = events_of(cube), ("magnitude", "lon", "lat")
    is_envelope = f"{layer.values.name}_event" in cube and events
    shares = winners(layers_of(cube, [f"{layer.name}_event"])[0].values) if is_envelope else {}
    records: list[tuple[Any, ...]] = [
        (legends.event_name(index, events[index], words), *map(events[index]["rupture"].get, keys), share)
        for index, share in shares.items()
    ]
    shown = records[: _MOST_ROWS["events"]]
    rows = [[name, f"{magnitude:.1f}", f"{100 * share:.1f} %"] for name, magnitude, _, _, share in shown]
    header = list(map(words, ("Name", "Magnitude", "Share of the map")))
    notes = [words("Each is listed with the share of the map where it gives the largest value.")]
    saved, places = pd.DataFrame(records, columns=["name", *keys, "share"]), [record[2:4] for record in shown]
    return _cut_short(PageTable("events", words("Earthquakes"), header, rows, notes, saved, places=places), words)


def model_table(cube: xr.Dataset, words: Words) -> PageTable:
    weights = json.loads(cube.attrs.get("model_weights", "[]"))
    rows = [[region or "", words(name), f"{weight:.3g}"] for region, name, weight in weights]
    header = list(map(words, ("Tectonic region", "Model", "Weight")))
    saved = pd.DataFrame(weights, columns=["region", "model", "weight"])
    return _without_blank_columns(PageTable("models", words("Ground-motion models"), header, rows, [], saved))
