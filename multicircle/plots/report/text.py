"""The tables and notes of a report, as text."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...conditioning import rms
from ...conditioning.stations import OUTLIER, USED
from ...views.exposure import Exposure
from ...views.layers import Layer, rupture_of
from ...views.layers import layers as layers_of
from ...views.picks import event_label, events_of, winners
from ...views.stations import recorded_measures, recordings
from .. import legends
from ..words import Words

_MOST_ROWS = {"towns": 40, "districts": 300, "sites": 300, "events": 40}
_CITY, _MOST_CITIES = 100_000, 20  # people; villages would otherwise crowd the cities out of the table


class PageTable(NamedTuple):
    key: str
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]
    swatches: Sequence[str] = ()


def rough_count(value: float, digits: int = 3) -> str:
    """Write a number of people to so many digits, which is more than such a figure deserves."""
    if np.isnan(value):
        return ""
    return f"{value:.1f}" if 0 < value < 10 else f"{float(f'{value:.{digits}g}'):,.0f}"


def _people(value: float) -> str:
    return "" if np.isnan(value) else f"{value:,.0f}"


def _value(layer: Layer, value: float) -> str:
    if np.isnan(value):
        return ""
    return (
        f"{legends.ROMAN[int(value + 0.5) - 1]} ({value:.1f})"
        if layer.name == "intensity"
        else f"{value:#.3g}".rstrip(".")
    )


def _heading(layer: Layer, words: Words) -> str:
    if layer.name == "intensity":
        return words("Intensity")
    years = words.comma + words("{} yr", f"{round(layer.return_period, 1):g}") if layer.return_period else ""
    return legends.scale_name(layer, words) + years


def _without_blank_columns(table: PageTable) -> PageTable:
    kept = [index for index in range(len(table.header)) if any(row[index] for row in table.rows)]
    return table._replace(header=[table.header[i] for i in kept], rows=[[row[i] for i in kept] for row in table.rows])


def zone_tables(layers: list[Layer], found: Exposure, words: Words, *, on_land: bool) -> Iterator[PageTable]:
    for layer, zones in zip(layers, found.zones):
        levels, swatches = zones["level"].to_numpy(), []
        if layer.name == "intensity":
            names = [legends.ROMAN[each - 1] for each in legends.degrees_of(levels)]
            swatches = legends.colours(layer, np.append(levels, 0))
        else:
            names = [
                f"{low:g} \u2013 {high:g}" if high else f"\u2265 {low:g}" for low, high in zip(levels, [0, *levels])
            ]
        rows = [
            [
                name + " *" * zone.reaches_edge,
                rough_count(zone.area_km2, 4),
                *(
                    rough_count(km) if layer.name == "intensity" else ""
                    for km in (zone.long_axis_km, zone.short_axis_km)
                ),
                _people(zone.population),
            ]
            for name, zone in zip(names, zones.itertuples())
        ]
        notes = [words("Areas and people are of each zone alone.")] + [words("Areas are on land.")] * on_land
        if layer.name == "intensity":
            notes.append(words("The axes are of a zone's outer line, round all its patches."))
        if zones["reaches_edge"].any():
            notes.append(words("* The zone goes on beyond the edge of the map, so these figures are too low."))
        if found.people_without_values >= 1:
            notes.append(words("{} people live where there are no values.", _people(found.people_without_values)))
        header = [_heading(layer, words), *map(words, ("Area (km²)", "Long axis (km)", "Short axis (km)", "People"))]
        if found.by_field is not None:
            header[-1:] = words("People in the median map"), words("People, 5 to 95 %")
            for row, zone in zip(rows, zones.itertuples()):
                row.append(
                    words(
                        "{} to {}", *(rough_count(round(each)) for each in (zone.population_low, zone.population_high))
                    )
                )
            phrase = (
                "The range holds nine in ten of {} random fields. "
                "Scatter puts people in zones that the median never reaches."
            )
            notes.append(words(phrase, f"{len(found.by_field):,}"))
        yield _without_blank_columns(PageTable("zones", words("Zones"), header, rows, notes, swatches))


def _cut_short(table: PageTable, words: Words, cities: Sequence[list[str]] = ()) -> PageTable:
    if len(table.rows) > (most := _MOST_ROWS[table.key]):
        note = words("The worst {} of {} are listed.", most, f"{len(table.rows):,}")
        notes = [*table.notes, note, *[words("After them come the worst of the cities.")] * bool(cities)]
        table = table._replace(rows=[*table.rows[:most], *cities], notes=notes)
    return _without_blank_columns(table)


def district_table(layer: Layer, districts: pd.DataFrame, words: Words) -> PageTable:
    rows = [
        [
            each.name + " *" * each.partial,
            _value(layer, each.highest),
            _value(layer, each.mean),
            _people(each.population),
            _people(each.damaged) if layer.name == "intensity" else "",
        ]
        for each in districts.itertuples()
    ]
    header = list(map(words, ("Name", "Highest", "Mean", "People", "People at VI or more")))
    notes = [words("* Partly beyond the map. The figures are of the part on it.")] * int(districts["partial"].any())
    return _cut_short(
        PageTable("districts", f"{words('Districts')}{words.comma}{_heading(layer, words)}", header, rows, notes), words
    )


def place_table(
    title: str, names: Sequence[str], people: Sequence[float], layers: list[Layer], values: np.ndarray, words: Words
) -> PageTable:
    """The worst first, without those that have no value."""
    order = [each for each in np.argsort(-values[:, 0], kind="stable") if not np.isnan(values[each]).all()]
    rows = [[names[each], *map(_value, layers, values[each]), _people(people[each] or np.nan)] for each in order]
    header = [words("Name"), *(_heading(layer, words) for layer in layers), words("People")]
    table = PageTable(title.lower(), words(title), header, rows, [])
    beyond = list(zip(order, rows))[_MOST_ROWS[table.key] :]
    return _cut_short(table, words, [row for each, row in beyond if people[each] >= _CITY][:_MOST_CITIES])


def event_table(cube: xr.Dataset, layer: Layer, words: Words) -> PageTable:
    """The earthquakes that give an envelope's first layer."""
    rows, events = [], events_of(cube)
    if f"{layer.values.name}_event" in cube and events:
        for index, share in winners(layers_of(cube, [f"{layer.name}_event"])[0].values).items():
            rows.append(
                [
                    event_label(index, events[index]),
                    f"{events[index]['rupture']['magnitude']:.1f}",
                    f"{100 * share:.1f} %",
                ]
            )
    header = list(map(words, ("Name", "Magnitude", "Share of the map")))
    note = words("Each is listed with the share of the map where it gives the largest value.")
    return _cut_short(PageTable("events", words("Earthquakes"), header, rows, [note]), words)


def class_of_tables(cube: xr.Dataset, words: Words) -> list[str]:
    vs30 = cube.attrs.get("site_class")
    return [words("The tables below the map are for Vs30 {} m/s.", f"{vs30:g}")] if vs30 else []


def model_table(cube: xr.Dataset, words: Words) -> PageTable:
    weights = json.loads(cube.attrs.get("model_weights", "[]"))
    rows = [[region or "", words(name), f"{weight:.3g}"] for region, name, weight in weights]
    header = list(map(words, ("Tectonic region", "Model", "Weight")))
    return _without_blank_columns(PageTable("models", words("Ground-motion models"), header, rows, []))


def method(cube: xr.Dataset, step: int, files: Sequence[str], words: Words) -> list[tuple[str, str]]:
    """The paragraphs that say how a cube was made."""
    attrs, earthquake = cube.attrs, []
    if rupture := rupture_of(cube):
        place = legends.in_degrees(rupture.lon, "EW"), legends.in_degrees(rupture.lat, "NS")
        earthquake = [words("magnitude {}, at {}, {}", f"{rupture.magnitude:g}", *place)]
        earthquake += [words("{} km deep", f"{rupture.depth:g}")] if rupture.depth is not None else []
        earthquake += [words("strike {}°", f"{rupture.strike:g}")] if rupture.strike is not None else []
    if "site" in cube.dims:
        grid = words("listed sites: {}", f"{cube.sizes['site']:,}")
    else:
        grid = words("{} by {} nodes", f"{cube.sizes['lon']:,}", f"{cube.sizes['lat']:,}")
    if step > 1:
        grid += ". " + words(
            "The map keeps one in {} each way, and a click gives the nearest of those. The tables use all.", step
        )
    entries = {
        "Earthquake": words.comma.join(earthquake),
        "Model": "model_weights" not in attrs and words(attrs.get("model", "")),
        "Intensity": attrs.get("intensity_from") and words(attrs["intensity_from"]),
        "Felt reports": attrs.get("reports_used"),
        "Random fields": "seed" in attrs
        and words("{} correlation, seed {}", attrs["field_correlation"], attrs["seed"]),
        "References": attrs.get("references"),
        "Providers": attrs.get("model_providers"),
        "Quantiles": ", ".join(f"{each:g}" for each in cube["quantile"].values) if "quantile" in cube.dims else None,
        "Vs30 (m/s)": "site_class" not in attrs and attrs.get("vs30_source"),
        "Risk target": attrs.get("risk_target"),
        "Derived from": attrs.get("derived_from"),
        **_recordings(cube, words),
        "Truncation (sigmas)": attrs.get("truncation"),
        "Maximum distance (km)": attrs.get("max_distance"),
        "Grid": grid,
        "Input files": ", ".join([*(each["name"] for each in json.loads(attrs.get("inputs", "[]"))), *files]),
        "Program": attrs.get("source"),
    }
    return [(words(key), re.sub(r"^(\d+)\.0$", r"\1", str(value))) for key, value in entries.items() if value]


def _recordings(cube: xr.Dataset, words: Words) -> dict[str, str]:
    lines, outliers = [], set()
    for imt in recorded_measures(cube):
        own = recordings(cube, imt)
        assert own
        outliers |= set(cube["station_name"].values[own.status == OUTLIER])
        if (used := own.status == USED).any():
            errors = (np.log(own.recorded / each)[used] for each in (own.leave_one_out, own.predicted))
            phrase = "{}: {} stations, with a leave-one-out error of {} in ln units ({} for the model alone)"
            lines.append(words(phrase, imt, used.sum(), *(f"{rms(each):.2f}" for each in errors)))
    return {"Recordings": "\n".join(lines), "Left out as outliers": ", ".join(sorted(outliers))}


def limits(cube: xr.Dataset, words: Words) -> Iterator[str]:
    attrs, rupture = cube.attrs, rupture_of(cube)
    if "return_period" in cube.dims:
        yield words("These are mean values. They depend on the source model's rates, whose uncertainty is not shown.")
    else:
        yield words(
            "These are estimates from a model, and no survey of damage. At any one place the shaking may well be "
            "half or twice as strong, which is about one degree of intensity."
        )
    if "realisation" in attrs:
        yield words(
            "This is one random field: one way in which the shaking could fall. It is no forecast for any place."
        )
    if "envelope" in attrs:
        yield words("No one earthquake shakes the whole map so: each place shows its own worst.")
    if "multi-circle" in attrs.get("model", "") and "correlation" not in attrs:
        yield words(
            "The multi-circle model predicts half of the PGA that Wenchuan recorded. Other models can give areas that "
            "differ several times over."
        )
    if rupture and rupture.is_point and rupture.magnitude >= 6 and "ensemble" not in attrs:
        yield words("The rupture is taken as a point, so the shaking along the fault is too low.")
    if re.fullmatch(r"[\d.]+", attrs.get("vs30_source", "")) and "site_class" not in attrs:
        yield words("The ground is taken to be the same everywhere, so soft basins will shake more than is shown.")
    if "extrapolated" in cube and "model_range" in attrs:
        flags, stated = legends.sampled_flags(cube), attrs["model_range"]
        share = f"{100 * np.mean(flags > 0):.0f}"
        if stated == "the range of a model":  # it has too many to list
            yield from [words("{} % of the map is outside the range of one of the models.", share)] * int(flags.any())
        else:
            yield f"{words('The stated range is {}.', stated)} {words('{} % of the map is outside it.', share)}"
    yield words("Landslides, liquefaction and the state of buildings are not considered.")
