"""Programs written against release 062b3be. Between them they use every public name, argument and flag that it added.

`062b3be.json` holds what that release returned: with it on the path, `python -m tests.promises.programs_062b3be`
prints the file. Never edit a program to suit a later release.
"""

import contextlib
import json
import os
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib.figure import Figure

import multicircle as mc
from tests.helpers import AREA, FAULT, flatfile, source_file
from tests.promises.programs import LAT, LON, VS30, command, digest, of_cube, of_file, of_table
from tests.promises.stored_files import STORED

PROGRAMS = {}
PARKER = [
    "global",
    "alaska",
    "aleutians",
    "cascadia",
    "central-america-north",
    "central-america-south",
    "japan-pacific",
    "japan-philippine",
    "south-america-north",
    "south-america-south",
    "taiwan-east",
    "taiwan-west",
]
JOBS = Path(__file__).resolve().parents[3] / "shared/data/jobs"
NEED_JOBS = ("hazards", "hazard_commands")
EVENTS, FELT = STORED / "062b3be/events.csv", STORED / "062b3be/felt.csv"
GRID = {"region": (101.5, 103, 29, 30), "spacing": 0.1}
ON_GRID = "--region 101.5/103/29/30 --spacing 0.1"


def program(function):
    PROGRAMS[function.__name__] = function
    return function


def mine(imt, magnitude, rrup, vs30):
    return magnitude - 4.5 - 1.2 * np.log(rrup + 10) - 0.5 * np.log(vs30 / 760) - (imt != "PGA"), 0.35, 0.5


def write_inputs():
    Path("events.csv").write_bytes(EVENTS.read_bytes())
    Path("felt.csv").write_bytes(FELT.read_bytes())
    Path("near.csv").write_text("name,lon,lat,vs30\nA,0.2,0.3,400\nB,0.05,0.5,760\n")
    source_file(Path(), AREA, FAULT)
    lon, lat = np.arange(101, 103.5, 0.05), np.arange(28.5, 30.5, 0.05)
    xr.DataArray(np.full((lat.size, lon.size), 20.0), {"lat": lat, "lon": lon}, name="z").to_netcdf("people.nc")
    shape = shapely.geometry.mapping(shapely.box(101.8, 29.2, 102.6, 29.9))
    county = {"type": "Feature", "properties": {"code": "A1", "label": "Luding"}, "geometry": shape}
    Path("counties.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [county]}))


@program
def ruptures():
    slab = mc.Rupture(7.4, 103.5, 31, strike=20, setting="slab", time="2025-01-07T09:05:16+08:00")
    other = slab.changed(setting="interface", magnitude=8.2)
    listed = mc.read_ruptures(source="events.csv", rake=-90) + mc.read_ruptures(pd.read_csv("events.csv"))
    return {
        "keys": [slab.setting, slab.time, other.to_dict()],
        "defaults": [slab.defaults, other.defaults, slab.usual_rake, other.habit.dip],
        "listed": [quake.to_dict() for quake in listed],
        "unusable": len(mc.Sites(LON, LAT).unusable),
        "parker": {
            f"{kind}:{place}": digest(mc.predict(quake, LON, LAT, VS30, f"parker-2020-{kind}:{place}", "PGA,1"))
            for kind, quake in (("slab", slab), ("interface", other))
            for place in PARKER
        },
    }


@program
def own_models():
    quake = mc.Rupture(7, 103.5, 31, strike=20)
    model = mc.custom_model(function=mine, imts=["PGA", 1.0], name="ours")
    mc.save_model(model=model, path="ours.nc", imts="PGA")
    command("models ours.nc --output again.nc --imt PGA")
    command("models ours.nc -o third.nc")
    return {
        "function": digest(mc.predict(quake, LON, LAT, VS30, model)),
        "saved": [digest(mc.predict(quake, LON, LAT, VS30, path)) for path in ("ours.nc", "again.nc", "third.nc")],
        "name": mc.scenario(quake, mc.Sites(LON, LAT), model=model).attrs["model"],
    }


@program
def scenarios():
    quakes, point = mc.read_ruptures("events.csv"), mc.Rupture(6.6, 102.08, 29.59, depth=16)
    return {
        "events": of_cube(mc.scenario(quakes, imts="PGA,1", **GRID).drop_vars("event_name")),
        "envelope": of_cube(mc.scenario(quakes, imts="PGA", envelope=True, **GRID)[["pga", "pga_event"]]),
        "fields": of_cube(mc.scenario(quakes[0], imts="PGA,1", fields=3, seed=4, exceedance=[0.1, 0.3], **GRID)),
        "ensemble": of_cube(mc.scenario(point, imts="PGA", ensemble=True, **GRID)),
        "felt": digest(mc.scenario(quakes[0], imts="PGA", felt="felt.csv", **GRID).pga),
    }


@program
def views():
    cube = mc.scenario(mc.read_ruptures("events.csv"), imts="PGA", intensity="mmi", fields=2, **GRID).compute()
    axes = Figure().add_subplot()
    figure = mc.plot(cube, ax=axes, event="East", field=1, levels=[0.01, 0.1, 0.5], imts="PGA")
    mc.export(cube, "one.csv", event=1, field=0, imts="PGA")
    people = {"population": "people.nc", "population_unit": "km2"}
    zones = mc.report(cube, "a.html", boundaries="counties.geojson", name_field="label", event=0, field=1, **people)
    return {
        "own axes": figure is axes.figure,
        "export": of_table(pd.read_csv("one.csv")),
        "query": mc.query(cube, 102.2, 29.6, event="North", field=1)["measures"][0]["value"],
        "zones": of_table(zones[["area_km2", "population"]]),
        "named": "Luding" in Path("a.html").read_text("utf-8"),
    }


@program
def hazards():
    tree, subduction = JOBS / "tree/job.ini", JOBS / "subduction/job.ini"
    steps = {"area_step": 12, "rupture_step": 4}
    rows = mc.read_job(subduction, sites=mc.Sites([141.5], [31.2]), mesh_step=10, exact=True, **steps)
    fast = mc.hazard(**mc.read_job(tree, quantiles=[0.2, 0.8]))
    return {
        "quantiles": of_cube(mc.hazard(**mc.read_job(tree, exact=True, **steps) | {"quantiles": [0.2, 0.8]})),
        "fast": of_cube(fast[["pga", "sa", "pga_quantile", "sa_quantile"]]),
        "epsilon star": of_cube(
            mc.hazard("sources.toml", "near.csv", imts="PGA", disaggregate=True, epsilon_star=True, **steps)
        ),
        "site model": of_cube(mc.hazard(site_model=rows.pop("site_model"), **rows)),
    }


@program
def earthquake_commands():
    plane = "--strike 175 --length 30,10 --dip 50 --rake 90 --setting stable --name Test --time 2025-01-07"
    fields = "--fields 2 --seed 3 --exceedance 0.1"
    command(f"scenario --magnitude 6.9 --epicentre 102.2,29.6 {plane} {ON_GRID} --imt PGA -o a.nc")
    command(f"scenario --events events.csv {ON_GRID} --imt PGA --intensity mmi {fields} -o b.nc")
    command(f"scenario --events events.csv --envelope {ON_GRID} --imt PGA -o c.nc")
    command(f"scenario --magnitude 6.6 --epicentre 102.08,29.59 --ensemble --felt felt.csv {ON_GRID} --imt PGA -o d.nc")
    command("plot b.nc --event East --field 1 --levels 0.01,0.1 --imt PGA -o b.png")
    command("export b.nc --event East --field 1 --imt PGA -o b.csv")
    people = "--population people.nc --population-unit km2 --boundaries counties.geojson --name-field label"
    command(f"report b.nc --event North --field 0 {people} -o zones.csv")
    answer = json.loads(command("query b.nc 102.2 29.6 --event North --field 1 --json"))
    with mc.open_cube("a.nc") as a, mc.open_cube("b.nc") as b, mc.open_cube("c.nc") as c, mc.open_cube("d.nc") as d:
        return {
            "plane": [digest(a.pga), json.loads(a.attrs["rupture"])],
            "values": [digest(values) for values in (b.pga_field, b.pga_exceedance, c.pga, d.pga)],
            "export": of_table(pd.read_csv("b.csv")),
            "zones": of_table(pd.read_csv("zones.csv")),
            "query": answer["measures"][0]["value"],
        }


@program
def hazard_commands():
    Path("job").symlink_to(JOBS / "tree")
    distances = "--min-distance 6 --max-distance-on rrup --max-distance 60"
    steps = "--area-step 12 --rupture-step 4"
    command(f"hazard sources.toml --sites near.csv --imt PGA {distances} {steps} --disaggregate --epsilon-star -o a.nc")
    command("hazard job/job.ini --quantiles 0.16,0.84 --no-curves -o b.nc")
    return {"study": of_file("a.nc"), "fast": of_file("b.nc")}


@program
def commands_that_name_openquake():
    """The models are built in, so the Python that is named is never started."""
    flatfile(0, 6, 8).to_csv("records.csv", index=False)
    Path("quake.toml").write_text("magnitude = 6.5\nlon = 102.2\nlat = 29.6\nstrike = 10\n")
    Path("python").symlink_to(sys.executable)
    with mock.patch.dict(os.environ):
        command(f"scenario quake.toml {ON_GRID} --imt PGA --openquake ./python -o a.nc")
        command("hazard sources.toml --sites near.csv --imt PGA --area-step 12 --openquake ./python -o b.nc")
        command("residuals records.csv --openquake ./python -o residuals")
        command("compare quake.toml --models multi-circle,BooreEtAl2014 --openquake ./python -o compared")
        listing = command("models --openquake ./python")
    flags = command("bench --help")
    return {
        "cubes": [of_file("a.nc"), of_file("b.nc")],
        "models": "parker-2020-slab" in listing,
        "bench": [flag in flags for flag in ("--json", "--openquake", "--scale")],
    }


def result_of(name):
    """Run a program in the current folder."""
    write_inputs()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mc.MulticircleWarning)
        text = json.dumps(PROGRAMS[name](), default=float)
    return json.loads(text, parse_float=lambda number: float(f"{float(number):.7g}"))


if __name__ == "__main__":
    lines = []
    for each in PROGRAMS:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            lines.append(f"{json.dumps(each)}: {json.dumps(result_of(each))}")
    print("{\n" + ",\n".join(lines) + "\n}")
