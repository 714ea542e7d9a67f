"""Random fields at listed sites as OpenQuake's `gmfs_file`, with its `sites_csv`."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import InputError, warn
from ...models.measures import Measures
from ...sources.frame import unwrap
from ...views import layers
from ...views.picks import Picks, event_indices, field_numbers
from ..cubes.plan import inputs_of
from ..output import check_output, check_room, first_headers, not_ours, replacing_in
from .spreadsheets import write_csv

_ID = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_-]{0,7}")  # what OpenQuake's custom_site_id can hold
_DIGITS = 5  # of a degree, to which OpenQuake rounds a site
_VALUES_AT_ONCE, _BYTES_PER_CELL = 4_000_000, 10


def write_gmfs(cube: xr.Dataset, path: Path, imts: Measures, events: Picks, fields: Picks) -> list[str]:
    """Write the files, and return their names. `event_id` counts the fields of each earthquake in turn, from 0."""
    if "field" not in cube.dims or "site" not in cube.dims or path.suffix.lower() != ".csv":
        raise InputError("the table gmfs is a .csv file, of a cube that was made with `fields` and `sites`")
    check_output(path, inputs := inputs_of(cube))
    cube = cube if events is None else cube.sel(event=event_indices(cube, events))
    if fields is not None:
        if None in (numbers := field_numbers(cube, fields)):
            raise InputError("the table gmfs holds fields, and no median")
        cube = cube.sel(field=numbers)
    asked = layers.names_of(imts) or layers.cube_measures(cube)
    chosen = [layer.name for layer in layers.layers(cube, asked) if layer.is_motion]
    if len(chosen) < len(asked):
        raise InputError("the table gmfs holds only PGA, PGV and SA")
    sites, count = _sites(cube), cube.sizes.get("event", 1) * cube.sizes["field"]
    check_room(path, _BYTES_PER_CELL * count * len(sites) * (2 + len(chosen)), f"{count * len(sites):,} rows")

    names, step = [path.name, f"{path.stem}_sites.csv"], max(1, _VALUES_AT_ONCE // (count * len(chosen)))
    of_sites = path.with_name(names[1])
    check_output(of_sites, inputs)
    was_written = path.is_file() and first_headers(path, 2) == [b"event_id", b"custom_site_id"]
    if of_sites.exists() and not (was_written and first_headers(of_sites, 4) == [b"custom_site_id", b"lon", b"lat"]):
        raise not_ours(of_sites)
    if "event_rate" in cube.coords:
        names.append(f"{path.stem}_events.csv")
        check_output(of_events := path.with_name(names[2]), inputs)
        if of_events.exists() and not (was_written and first_headers(of_events, 2)[1:] == [b"earthquake"]):
            raise not_ours(of_events)
    drawn = xr.Dataset({f"gmv_{imt}": layers.of_measure(cube, imt, "_field").variable for imt in chosen})
    with (
        replacing_in(path.parent, inputs) as temporary,
        temporary(names[0]).open("w", encoding="ascii", newline="") as file,
    ):
        sites.to_csv(temporary(names[1]), index=False, lineterminator="\n")
        if names[2:]:
            write_csv([_events(cube)], temporary(names[2]))
        for start in range(0, len(sites), step):
            ids = sites["custom_site_id"].iloc[start : start + step]
            values = drawn.isel(site=ids.index.to_numpy()).compute()
            rows = {"event_id": np.arange(count).repeat(len(ids)), "custom_site_id": np.tile(ids, count)}
            rows |= {str(name): variable.values.ravel() for name, variable in values.items()}
            pd.DataFrame(rows).to_csv(file, index=False, header=not start, float_format="%.6g", lineterminator="\n")
    return names


def _events(cube: xr.Dataset) -> pd.DataFrame:
    """What each `event_id` is of. An earthquake's fields share its rate."""
    fields = cube.sizes["field"]
    columns = {
        "earthquake": "event_name",
        "source": "event_source",
        "magnitude": "event_magnitude",
        "rate": "event_rate",
    }
    rows = pd.DataFrame({key: cube[name].values.repeat(fields) for key, name in columns.items() if name in cube.coords})
    return rows.assign(rate=rows["rate"] / fields).rename_axis("event_id").reset_index()


def _sites(cube: xr.Dataset) -> pd.DataFrame:
    """The sites that OpenQuake can take, indexed by their place in the cube."""
    ids = [str(number) for number in range(1, cube.sizes["site"] + 1)]
    if "name" in cube.coords:
        names = [str(value) for value in cube["name"].values]
        if all(map(_ID.fullmatch, names)) and len(set(names)) == len(names):
            ids = names
        else:
            warn("OpenQuake needs different site ids of up to 8 letters or digits, so the sites are numbered from 1")
    sites = pd.DataFrame({"custom_site_id": ids, "lon": unwrap(cube["lon"].values, 0), "lat": cube["lat"].values})
    if (is_blank := np.isnan(cube["vs30"].values)).all():
        raise InputError("no site has a Vs30, and so none has values")
    if is_blank.any():
        warn(f"{is_blank.sum():,} sites have no Vs30, and so no values; they are left out")
    sites = sites[~is_blank].round(_DIGITS)
    if (repeats := sites.duplicated(["lon", "lat"])).any():
        warn(f"{repeats.sum():,} sites are at the place of an earlier one, which OpenQuake refuses; they are left out")
    return sites[~repeats]
