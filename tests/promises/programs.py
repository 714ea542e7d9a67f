"""Programs written against release 7783ac9. Between them they use every public name, argument and flag of it.

Each runs in an empty folder and returns what a user would read. `7783ac9.json` holds what that release returned: with
it on the path, `python -m tests.promises.programs` prints the file. Never edit a program to suit a later release.
"""

import contextlib
import io
import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import multicircle as mc
from multicircle.cli import run
from tests.helpers import AREA, FAULT, MERIDIAN, POINT, flatfile, listed, source_file, stations

PROGRAMS = {}
STRAIGHT = {"strike": 223, "length_ahead": 26, "length_behind": 290}
PLANE = {"depth": 19, "dip": 65, "rake": 90, "top_depth": 0, "bottom_depth": 21, "ms": 8.0, "name": "汶川"}
MODELS = [
    "multi-circle",
    "wenchuan-2012",
    "wenchuan-2012-vertical",
    "boore-atkinson-2008",
    "sadigh-1997",
    "joyner-boore-1981",
    "campbell-1981",
    "fukushima-tanaka-1990",
    "gb18306-tibet",
    "gb18306-eastern",
    "gb18306-xinjiang",
    "gb18306-moderate",
]
LON, LAT, VS30 = [104.07, 103.171, 104.46], [30.67, 31.034, 31.83], [300, 511, 760]


def program(function):
    PROGRAMS[function.__name__] = function
    return function


def command(line):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert run(line.split()) == 0, line
    return printed.getvalue()


def digest(values):
    """The size, the count of missing values, and sums that feel both the values and their order."""
    flat = np.asarray(values, float).ravel()
    known = np.nan_to_num(flat)
    return [flat.size, int(np.isnan(flat).sum()), np.abs(known).sum(), np.abs(known) @ np.linspace(1, 2, flat.size)]


def of_cube(cube):
    cube = cube.compute()
    return {name: [*each.dims, *digest(each)] for name, each in cube.variables.items() if name != "name"}


def of_file(path):
    with mc.open_cube(path) as cube:
        return of_cube(cube)


def of_table(table):
    return {name: digest(column) for name, column in table.select_dtypes("number").items()}


def write_toml(path, keys):
    Path(path).write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()), "utf-8")


def write_inputs():
    write_toml("quake.toml", {"magnitude": 7.9, "lon": 103.364, "lat": 30.986} | STRAIGHT | PLANE)
    write_toml("meridian.toml", MERIDIAN)
    Path("sites.csv").write_text("name,lon,lat,vs30\nA,104.07,30.67,300\nB,104.46,31.83,\n")
    Path("near.csv").write_text("name,lon,lat,vs30\nA,0.2,0.3,300\nB,1.2,0.9,\n")
    lon, lat = np.linspace(103, 105, 21), np.linspace(30, 32, 11)
    xr.DataArray(200 + 100 * (lon - 103) + 7 * lat[:, None], {"lat": lat, "lon": lon}, name="z").to_netcdf("vs30.nc")
    characteristic = {"type": "youngs-coppersmith", "b": 0.9, "min": 6, "characteristic": 7}
    fault = FAULT | {"magnitudes": characteristic, "slip_rate": 2, "shear_modulus": 33, "region": "Crust"}
    point = POINT | {"magnitudes": listed([5.5, 6.5], [0.01, 0.001]), "scaling": "PeerMSR", "aspect_ratio": 2}
    source_file(Path(), AREA, fault, point)
    flatfile(3, events=12, records=12, imts=("PGA", "SA(1.0)")).to_csv("flatfile.csv", index=False)
    stations(scatter=0.1).to_csv("stations.csv", index=False)


@program
def ruptures():
    trace = [(105.562, 32.815), (104.2, 31.63), (103.237, 30.762)]
    strands = [([(103, 31, 1), (104, 31.5, 1)], [(103, 31.1, 15), (104, 31.6, 15)])]
    each = {
        "straight": mc.Rupture(7.9, 103.364, 30.986, **STRAIGHT, **PLANE),
        "centred": mc.Rupture(magnitude=7, lon=103.364, lat=30.986, strike=40, length=70),
        "trace": mc.Rupture(7.9, 103.364, 30.986, trace=trace, dip=60, dip_direction="NW"),
        "strands": mc.Rupture(7.2, 103.3, 31.2, strands=strands),
        "point": mc.Rupture(5.5, 103.364, 30.986),
        "read": mc.read_rupture("quake.toml", magnitude=7.5, lon=103.4, lat=31),
    }
    return {
        name: {
            "keys": sorted(rupture.to_dict()),
            "is_point": rupture.is_point,
            "chains": digest(np.concatenate(rupture.sub_epicentres)),
            "outlines": digest(np.concatenate(rupture.outlines)),
            "extent": digest(rupture.extent),
            "medians": digest(mc.predict(rupture, LON, LAT, VS30, "boore-atkinson-2008")),
        }
        for name, rupture in each.items()
    }


@program
def places_and_errors():
    grid, sites = mc.Grid(west=179, east=181, south=0, north=1, spacing="30m"), mc.read_sites("sites.csv", near=None)
    own = mc.Sites(lon=LON, lat=LAT, vs30=VS30, name=["a", "b", "c"])
    kinds = (mc.InputError, ValueError), (mc.ExtrapolationWarning, mc.MulticircleWarning)
    sources = mc.read_sources(path="sources.toml")
    return {
        "grid": [*grid.shape, *grid.lon, *grid.lat, grid.west, grid.east, grid.south, grid.north, grid.spacing],
        "sites": [len(sites), *sites.shape, *sites.name, *sites.lon, *sites.lat, *digest(sites.vs30), *own.name],
        "classes": [issubclass(*pair) for pair in kinds],
        "sources": [len(sources), sources.name, *sources.regions, *(each.id for each in sources)],
        "version": isinstance(mc.__version__, str),
    }


@program
def predictions():
    rupture = mc.read_rupture("quake.toml")
    found = {name: mc.predict(rupture, LON, LAT, VS30, name).ravel().tolist() for name in MODELS}
    options = {"model": "multi-circle", "imts": ["SA(0.35)", "PGV"], "epsilon": 1.5, "workers": 1}
    return found | {"options": mc.predict(rupture=rupture, lon=LON, lat=LAT, vs30=400, **options).ravel().tolist()}


@program
def scenarios():
    rupture, grid = mc.read_rupture("quake.toml"), mc.Grid(102.5, 105, 30, 32, 0.25)
    options = {"vs30_fill": 500, "epsilon": -1, "intensity": "gb17742", "tile": 4}
    cube = mc.scenario(rupture=rupture, sites=grid, vs30="vs30.nc", model="multi-circle", imts="PGA,0.3", **options)
    done = []
    mc.write_netcdf(cube=cube, path="a.nc", compress=True, digits=6, progress=lambda *counts: done.append(counts))
    mc.write_zarr(cube=cube, path="a.zarr", compress=True, digits=6, progress=None)
    found = {name: of_cube(mc.scenario(rupture, mc.Sites(LON, LAT, VS30), None, name)) for name in MODELS[:9]}
    with xr.open_dataarray("vs30.nc") as array:
        found["array"] = of_cube(mc.scenario(rupture, None, array, imts="PGV", intensity="mmi"))
    return found | {"netcdf": of_file("a.nc"), "zarr": of_file("a.zarr"), "progress": list(done[-1])}


@program
def hazards():
    sources, sites = mc.read_sources("sources.toml"), mc.read_sites("near.csv")
    options = {"vs30_fill": 400, "return_periods": [100, 1000], "curves": True, "levels": [0.001, 0.05, 0.3, 3]}
    options |= {"pgv_levels": [0.1, 10, 300], "truncation": 2.5, "max_distance": 120, "exact": True}
    options |= {"disaggregate": True, "area_step": 12, "rupture_step": 4, "magnitude_step": 0.2}
    weights = {"multi-circle": 0.7, "boore-atkinson-2008": 0.3}
    return {
        "options": of_cube(mc.hazard(sources=sources, sites=sites, vs30=None, model=weights, imts="PGV,1", **options)),
        "list": of_cube(mc.hazard(sources, sites, 600, ["sadigh-1997", "campbell-1981"], truncation=None)),
        "grid": of_cube(mc.hazard(sources, mc.Grid(0, 1.5, 0, 1.5, 0.1), 400, imts="PGA,1")),
    }


@program
def fits():
    table = mc.fit(records="flatfile.csv", form="multi-circle", by_mechanism=True, imts="PGA,1.0")
    sides = mc.fit(pd.read_csv("stations.csv"), "wenchuan", rupture=mc.Rupture(**MERIDIAN))
    medians = mc.predict(mc.read_rupture("quake.toml"), LON, LAT, VS30, table)
    return {"table": of_table(table), "sides": of_table(sides), "as a model": digest(medians)}


@program
def scenario_commands():
    grid = "--region 102.5/105/30/32 --spacing 0.25 --vs30 vs30.nc --vs30-fill 500 --imt PGA,PGV --imt 1.0"
    quake = "--magnitude 7.5 --epicentre 103.4,31,15 --ms 7.7 --epsilon 1 --intensity mmi"
    command(f"scenario quake.toml -o a.nc {grid} {quake} --workers 1 --scheduler threads --compress --digits 6 -q")
    listing = "--sites sites.csv --vs30 400 --model boore-atkinson-2008 --epicenter 103.4,31"
    command(f"scenario quake.toml --output b.zarr {listing} --scheduler synchronous --quiet")
    command("export a.nc -o a.csv --imt PGA,intensity")
    command("export b.zarr --output b.xlsx")
    command("export a.nc -o a.tif")
    command("export a.nc -o a.geojson --levels 0.1,0.2")
    command("plot a.nc -o a.svg --kind map --imt PGA --sites sites.csv --title Shaking")
    command("plot a.nc --output b.svg --stations sites.csv")
    command("plot a.nc --at 104,31")
    command("plot b.zarr --site B -o c.pdf")
    return {
        "grid": of_file("a.nc"),
        "sites": of_file("b.zarr"),
        "csv": of_table(pd.read_csv("a.csv")),
        "xlsx": of_table(pd.read_excel("b.xlsx")),
        "contours": [each["properties"] for each in json.loads(Path("a.geojson").read_text())["features"]],
        "files": [Path(name).exists() for name in ("a.tif", "a.svg", "b.svg", "a-spectrum.png", "c.pdf")],
        "query": json.loads(command("query a.nc 104 31 --json")),
        "printed": "SA(1.0)" in command("query a.nc 104 31"),
        "models": [name in command("models").split() for name in MODELS],
        "help": ["scenario" in command("--help"), "scenario" in command("-h"), "multicircle" in command("--version")],
    }


@program
def hazard_commands():
    steps = "--area-step 12 --rupture-step 4 --magnitude-step 0.2 --max-distance 120 --return-periods 100,1000"
    levels = "--imt PGA,PGV,1.0 --levels 0.001,0.05,0.3,3 --pgv-levels 0.1,10,300 --curves --truncation none"
    models = "--model multi-circle=0.7 --model boore-atkinson-2008:0.3"
    run_options = "--workers 1 --scheduler threads --compress --digits 6 --quiet"
    command(f"hazard sources.toml -o a.nc --sites near.csv --vs30-fill 400 --exact --disaggregate {steps} {levels}")
    command(
        f"hazard sources.toml --output b.nc --region 0/1/0/1 --spacing 0.2 --vs30 400 --fast {models} {run_options}"
    )
    for kind in ("uhs", "curves", "disaggregation"):
        command(f"plot a.nc --kind {kind} --return-period 1000 -o {kind}.svg")
    command("plot b.nc --return-periods 2475")
    command("export b.nc -o b.csv --imt PGA --return-periods 475")
    command("export b.nc -o c.csv --imt PGA --return-period 2475")
    return {
        "sites": of_file("a.nc"),
        "grid": of_file("b.nc"),
        "csv": of_table(pd.read_csv("b.csv")) | of_table(pd.read_csv("c.csv")),
        "query": json.loads(command("query a.nc 0.2 0.3 --json")),
    }


@program
def record_commands():
    quake = "--magnitude 7.8 --epicentre 0,0.1"
    command("fit flatfile.csv -o own.csv --form multi-circle --by-mechanism --imt PGA")
    command(f"fit stations.csv --output sides.csv --form wenchuan --rupture meridian.toml {quake}")
    command("residuals flatfile.csv -o a --model own.csv --imt PGA --max-distance 100 --format svg")
    command(f"residuals stations.csv --output b --rupture meridian.toml --model sides.csv:vertical {quake} --ms 8")
    models = "--model multi-circle,gb18306-tibet --models sides.csv"
    command(f"compare meridian.toml -o c {models} --records stations.csv --vs30 400 --imt PGA --format svg --ms 8")
    command(f"compare meridian.toml --output page.svg --stations stations.csv {quake}")
    tables = ("own", "sides", "a/records", "a/events", "a/summary", "b/summary", "c/curves", "c/bins")
    files = sorted(path.as_posix() for path in Path().rglob("*") if path.suffix in (".svg", ".png"))
    return {name: of_table(pd.read_csv(f"{name}.csv")) for name in tables} | {"figures": files}


def result_of(name):
    """Run a program in the current folder."""
    write_inputs()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mc.MulticircleWarning)
        return json.loads(
            json.dumps(PROGRAMS[name](), default=float), parse_float=lambda text: float(f"{float(text):.7g}")
        )


if __name__ == "__main__":
    lines = []
    for each in PROGRAMS:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            lines.append(f"{json.dumps(each)}: {json.dumps(result_of(each))}")
    print("{\n" + ",\n".join(lines) + "\n}")
