"""The paragraphs of a report: how its cube was made, and its limits."""

import json
import re
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from ...conditioning import rms
from ...conditioning.stations import OUTLIER, USED
from ...grids.caveats import SEVERAL_RANGES
from ...views.layers import rupture_of
from ...views.stations import recorded_measures, recordings
from .. import legends
from ..words import Words

_FELT_SCALES = {"mmi": "{}, on the Mercalli scale", "gb17742": "{}, on China's scale"}
_RANGE_PHRASES = ("M {} to {}", "up to {} km", "Vs30 {} to {} m/s", "no range is known", "multi-circle")


def class_of_tables(cube: xr.Dataset, words: Words) -> list[str]:
    vs30 = cube.attrs.get("site_class")
    return [words("The tables below the map are for Vs30 {} m/s.", f"{vs30:g}")] if vs30 else []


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
        "Felt reports": "reports_used" in attrs
        and words(_FELT_SCALES.get(attrs.get("felt_scale", ""), "{}"), attrs["reports_used"]),
        "Random fields": "seed" in attrs
        and words("{} correlation, seed {}", words(attrs["field_correlation"]), attrs["seed"]),
        "References": words.within(attrs.get("references", ""), " and ", " et al."),
        "Providers": attrs.get("model_providers"),
        "Quantiles": ", ".join(f"{value:g}" for value in cube["quantile"].values) if "quantile" in cube.dims else None,
        "Vs30 (m/s)": "site_class" not in attrs and legends.vs30_source(cube, words),
        "Risk target": attrs.get("risk_target"),
        "Derived from": attrs.get("derived_from"),
        **_recordings(cube, words),
        "Truncation (sigmas)": attrs.get("truncation"),
        "Maximum distance (km)": attrs.get("max_distance"),
        "Grid": grid,
        "Input files": ", ".join([*(record["name"] for record in json.loads(attrs.get("inputs", "[]"))), *files]),
        "Program": attrs.get("source"),
    }
    return [(words(key), re.sub(r"^(\d+)\.0$", r"\1", str(value))) for key, value in entries.items() if value]


def _recordings(cube: xr.Dataset, words: Words) -> dict[str, str]:
    lines, outliers = [], set()
    for imt in recorded_measures(cube):
        at_stations = recordings(cube, imt)
        assert at_stations
        outliers |= set(cube["station_name"].values[at_stations.status == OUTLIER])
        if (used := at_stations.status == USED).any():
            errors = (
                np.log(at_stations.recorded / estimate)[used]
                for estimate in (at_stations.leave_one_out, at_stations.predicted)
            )
            phrase = "{}: {} stations, with a leave-one-out error of {} in ln units ({} for the model alone)"
            lines.append(words(phrase, imt, used.sum(), *(f"{rms(error):.2f}" for error in errors)))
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
        if stated == SEVERAL_RANGES:
            yield from [words("{} % of the map is outside the range of one of the models.", share)] * int(flags.any())
        else:
            stated = words.within(stated, *_RANGE_PHRASES)
            yield f"{words('The stated range is {}.', stated)} {words('{} % of the map is outside it.', share)}"
    yield words("Landslides, liquefaction and the state of buildings are not considered.")
