"""Every option of `scenario`, and how a result must follow from plain runs of one earthquake at listed sites."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import multicircle as mc
from tests.cli.pairs import common
from tests.cli.pairs.common import as_list
from tests.cli.pairs.groups import Option, Options

QUAKE = {"magnitude": 6.6, "lon": 103.0, "lat": 31.0}
EVENTS = [{"name": "Near"} | QUAKE, {"name": "Far", "magnitude": 7.0, "lon": 103.4, "lat": 30.7}]
KEYS = ("magnitude", "lon", "lat", "depth", "ms", "strike", "length", "dip", "rake", "setting", "name", "time")
KEYS += ("dip_direction",)
OPTIONS = Options(
    common.OPTIONS
    | {
        "rupture": Option("quake.toml", {"name": "Filed", "depth": 12}),
        "events": Option("--events events.csv", {"events": True}, excludes="rupture epicentre name stations felt"),
        "other_magnitudes": Option("--other-magnitudes skip", needs=("events",)),
        "magnitude": Option("--magnitude 6.9", {"magnitude": 6.9}),
        "epicentre": Option("--epicentre 103.05,30.95,15", {"lon": 103.05, "lat": 30.95, "depth": 15}),
        "ms": Option("--ms 7.1", {"ms": 7.1}),
        "faults": Option("--faults faults.geojson", {"strike": 0}),
        "strike": Option("--strike 40", {"strike": 40}, excludes="faults"),
        "length": Option("--length 50", {"length": 50}, needs=("strike",)),
        "dip": Option("--dip 55", {"dip": 55}),
        "dip_direction": Option("--dip-direction NW", {"dip_direction": "NW"}, needs=("strike", "dip")),
        "rake": Option("--rake 90", {"rake": 90}),
        "setting": Option("--setting stable", {"setting": "stable"}),
        "name": Option("--name 泸定", {"name": "泸定"}),
        "began": Option("--time 2031-01-07T09:05+08:00", {"time": "2031-01-07T09:05+08:00"}),
        "model": Option("--model chiou-youngs-2014", {"model": "chiou-youngs-2014"}),
        "epsilon": Option("--epsilon 1", {"epsilon": 1}, excludes="fields exceedance"),
        "intensity": Option("--intensity gb17742", {"intensity": "gb17742"}),
        "stations": Option("--stations stations.csv", {"stations": "stations.csv"}),
        "felt": Option("--felt felt.csv", {"felt": "felt.csv"}),
        "felt_scale": Option("--felt-scale gb17742", {"felt_scale": "gb17742"}, needs=("felt",)),
        "ensemble": Option("--ensemble", {"ensemble": True}),
        "envelope": Option("--envelope", {"envelope": True}, needs=("events",), excludes="fields exceedance"),
        "fields": Option("--fields 3", {"fields": 3}),
        "seed": Option("--seed 7", {"seed": 7}, needs=("fields",)),
        "correlation": Option("--correlation loth-baker", {"correlation": "loth-baker"}, needs=("fields",)),
        "exceedance": Option("--exceedance 0.05,0.2", {"exceedance": [0.05, 0.2]}),
    }
)
PLAIN = common.PLAIN | {"model": "multi-circle"}


def write_files(write):
    common.write_files(write)
    write("quake.toml", "name = 'Filed'\nmagnitude = 6.6\nlon = 103\nlat = 31\ndepth = 12\n")
    write("events.csv", "name,mag,lon,lat\n" + "".join(",".join(map(str, each.values())) + "\n" for each in EVENTS))
    trace = {"type": "LineString", "coordinates": [[103.02, 30], [103.02, 32]]}
    write("faults.geojson", json.dumps({"type": "Feature", "properties": {}, "geometry": trace}))
    rows = "".join(f"R{k},{102.6 + 0.17 * k},{31.3 - 0.11 * k},400,{0.08 + 0.03 * k},9,0.07\n" for k in range(6))
    write("stations.csv", f"station,lon,lat,vs30,PGA,PGV,SA(1.0)\n{rows}")
    write("felt.csv", "lon,lat,vs30,intensity\n103.1,31.2,400,7\n102.8,30.9,400,6\n103.4,31.1,400,6\n")


def command(names):
    stated = [] if {"rupture", "events"} & {*names} else ["--magnitude", 6.6, "--epicentre", "103,31"]
    return ["scenario", *stated, *common.usual_flags(names), *OPTIONS.arguments(names)]


def ruptures(meant):
    stated = {key: meant[key] for key in KEYS if key in meant}
    return [mc.Rupture(**(each | stated)) for each in (EVENTS if meant.get("events") else [QUAKE])]


def title(meant):
    return "2 earthquakes" if meant.get("events") else meant.get("name", "")


def check(cube, meant):
    sites, quakes = common.expected_sites(cube, meant), ruptures(meant)
    if meant.get("strike") == 0:  # a mapped trace may run either way, and its azimuth differs a little with the place
        listed = json.loads(cube.attrs.get("events", "[]"))
        stored = [event["rupture"] for event in listed] or [json.loads(cube.attrs["rupture"])]
        assert np.sin(np.radians([keys["strike"] for keys in stored])) == pytest.approx(0, abs=0.01)
        quakes = [ruptures(meant | {"strike": keys["strike"]})[index] for index, keys in enumerate(stored)]
    recordings = {key: meant[key] for key in ("stations", "felt", "felt_scale") if key in meant}
    if recordings:
        recordings |= {key: meant[key] for key in ("correlation",) if key in meant}

    def plain(name, *keys):
        """A variable for each earthquake, with only those options that it depends on."""
        given = {key: meant[key] for key in ("model", "ensemble", "imts", *keys) if key in meant} | recordings
        return xr.concat([mc.scenario(quake, sites, **given)[name] for quake in quakes], "event").compute()

    def same(name, expected, atol=0):
        found = as_list(cube[name])
        assert ("event" in found.dims) == ("events" in meant and "envelope" not in meant)
        expected = expected if "event" in found.dims else expected.max("event")
        np.testing.assert_allclose(
            found, expected.transpose(*found.dims), 0.003 + meant["rounding"], atol, err_msg=name
        )

    for name in ("pga", "pgv", "sa"):
        median, sigma = plain(name), plain(f"{name}_sigma")
        same(name, median * np.exp(meant.get("epsilon", 0) * sigma))
        assert (f"{name}_exceedance" in cube, f"{name}_field" in cube) == ("exceedance" in meant, "fields" in meant)
        if "exceedance" in meant and name != "pgv":
            chances = xr.apply_ufunc(norm.sf, np.log(xr.DataArray(meant["exceedance"], dims="level") / median) / sigma)
            same(f"{name}_exceedance", chances, 0.06 if "ensemble" in meant else 1e-4)
    if "fields" in meant:
        same("pga_field", plain("pga_field", "fields", "seed", "correlation"))
    assert ("intensity" in cube) == ("intensity" in meant)
    if "intensity" in meant:
        same("intensity", plain("intensity", "intensity", "epsilon"))
    if not meant.get("events"):
        assert json.loads(cube.attrs["rupture"]).get("time") == quakes[0].time
