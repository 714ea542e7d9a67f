"""Programs written against release c311281. Between them they use every public name, argument and flag that it added.

`c311281.json` holds what that release returned: with it on the path, `python -m tests.promises.programs_c311281`
prints the file. Never edit a program to suit a later release.
"""

import contextlib
import json
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import multicircle as mc
from tests import reference
from tests.helpers import AREA, FAULT, GR, POINT, toml
from tests.promises import programs as earlier
from tests.promises.programs import LAT, LON, VS30, command, digest, of_cube, of_file, of_table

PROGRAMS = {}
MODELS = {
    "boore-2014": ["china", "italy", "japan", "california-basin", "japan-basin", "no-basin", "no-mechanism"],
    "abrahamson-2014": ["china", "japan", "taiwan"],
    "campbell-bozorgnia-2014": ["china", "italy", "japan", "japan-site"],
    "chiou-youngs-2014": ["china", "italy", "japan"],
    "akkar-2014": ["rjb", "repi", "rhypo"],
    "bc-hydro-2016-interface": ["low", "high"],
    "bc-hydro-2016-slab": ["low", "high"],
    "zhao-2006-crustal": [],
    "zhao-2006-interface": [],
    "zhao-2006-slab": [],
    "atkinson-boore-2006": [],
    "atkinson-boore-2011": [],
    "BooreEtAl2014HighQ": [],
    "AbrahamsonEtAl2015SSlabLow": [],
}
JOB = """[general]
description = A job
calculation_mode = classical
sites = 0.2 0.3, 0.6 0.1
reference_vs30_value = 500
reference_vs30_type = measured
reference_depth_to_1pt0km_per_sec = 100
reference_depth_to_2pt5km_per_sec = 1
source_model_file = point.xml
gsim = ChiouYoungs2014
width_of_mfd_bin = 0.2
investigation_time = 50
poes = 0.1 0.02
intensity_measure_types_and_levels = {"PGA": logscale(0.01, 2, 12), "SA(1.0)": logscale(0.01, 2, 12)}
truncation_level = 3
maximum_distance = {"default": 150}
minimum_magnitude = 5.2
"""
POINT_XML = """<nrml><sourceModel><pointSource id="p" tectonicRegion="Crust"><pointGeometry><Point><pos>0 0</pos>
</Point><upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>20</lowerSeismoDepth></pointGeometry>
<magScaleRel>WC1994</magScaleRel><ruptAspectRatio>1.5</ruptAspectRatio>
<truncGutenbergRichterMFD aValue="4" bValue="1" minMag="5" maxMag="7"/>
<nodalPlaneDist><nodalPlane probability="1" strike="30" dip="50" rake="90"/></nodalPlaneDist>
<hypoDepthDist><hypoDepth probability="1" depth="9"/></hypoDepthDist></pointSource></sourceModel></nrml>"""


def program(function):
    PROGRAMS[function.__name__] = function
    return function


def write_shapes(path, kind, shapes):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": {"type": kind, "coordinates": points}}
        for name, points in shapes.items()
    ]
    Path(path).write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def write_inputs():
    earlier.write_inputs()
    Path("job.ini").write_text(JOB)
    Path("point.xml").write_text(POINT_XML)
    write_shapes("faults.geojson", "LineString", {"Longmenshan": [[102.9, 30.6], [104.4, 31.9]]})
    west, east = ([[[x, 30], [x + 1, 30], [x + 1, 32], [x, 32], [x, 30]]] for x in (103, 104))
    write_shapes("districts.geojson", "Polygon", {"West": west, "East": east})
    axes = {"lat": np.linspace(30, 32, 21), "lon": np.linspace(102.5, 105, 26)}
    xr.DataArray(np.arange(21 * 26.0).reshape(21, 26), axes, name="people").to_netcdf("people.nc")

    # Stations round a rupture that runs 160 km to the north-east, with a sub-epicentre every 16 km.
    random = np.random.default_rng(4)
    east, north = random.uniform(-90, 200, (2, 40))
    chain = np.arange(0, 161, 16)[:, None] * np.sqrt(0.5)
    rm, vs30 = np.hypot(east - chain, north - chain).min(axis=0), random.uniform(250, 800, 40).round()
    table = pd.DataFrame({"name": [f"S{k}" for k in range(40)], "lon": 103.364 + east / 95.3})
    table = table.assign(lat=30.986 + north / 111.2, vs30=np.where(np.arange(40) < 3, np.nan, vs30))
    for imt in ("PGA", "SA(1.0)"):
        table[imt] = reference.median(imt, 7.6, rm, vs30) * np.exp(random.normal(0.2, 0.3, 40))
    table.round(5).to_csv("recorded.csv", index=False)


def of_results(cube):
    """Without the variables of text."""
    return of_cube(cube.drop_vars([name for name, each in cube.variables.items() if each.dtype.kind in "OUST"]))


def of_results_in(path):
    with mc.open_cube(path) as cube:
        return of_results(cube)


def title_of(figure):
    return [axes.get_title(loc) for axes in figure.axes for loc in ("left", "center")] + [figure.get_suptitle()]


@program
def models():
    rupture = mc.read_rupture("quake.toml")
    names = [*MODELS, *(f"{name}:{word}" for name, words in MODELS.items() for word in words)]
    sites = mc.Sites(LON, LAT, VS30, z1pt0=[400, 50, np.nan], z2pt5=[3, 1, np.nan], vs30measured=1, backarc=[1, 0, 0])
    found = {name: digest(mc.scenario(rupture, sites, None, name, "PGA,0.3,2").sa) for name in names}
    mean = mc.scenario(rupture, sites, None, {"boore-2014": 0.6, "chiou-youngs-2014": 0.4}, "PGA")
    table = mc.list_models()
    return found | {
        "mean": of_cube(mean),
        "rock only": digest(mc.predict(rupture, LON, LAT, 900, "sadigh-1997:rock-only")),
        "listed": {name: table.loc[name, ["distance", "magnitude", "hazard"]].tolist() for name in list(MODELS)[:12]},
    }


@program
def objects():
    Path("more.csv").write_text("lon,lat,vs30,z1pt0,owner\n104,31,400,80,Li\n")
    sites = mc.read_sites("more.csv")
    sites.vs30 = [350]
    rupture = mc.read_rupture(ms=7.0, lon=103.364, lat=30.986, faults="faults.geojson")
    again = mc.Rupture(7, 103, 31, strike=10).read_from(rupture.inputs, {"strike_from": "a guess"})
    return {
        "sites": [*sites.vs30.tolist(), *sites.columns["owner"], *(each.name for each in sites.inputs)],
        "frame": digest(mc.read_sites(pd.DataFrame({"lon": LON, "lat": LAT})).lon),
        "steps": mc.Grid(0, 1, 0, 1, (0.1, "30m")).steps,
        "rupture": [rupture.magnitude, rupture.strike, rupture.surface.depth, *(each.name for each in rupture.inputs)],
        "assumptions": [dict(rupture.assumptions), dict(again.assumptions)],
        "causes": mc.InputError.of(["a", "b"]).causes,
    }


@program
def scenarios():
    place = {"region": (103, 105, 30, 32), "spacing": 0.25, "site_parameters": {"z1pt0": 300, "vs30measured": 1}}
    cube = mc.scenario("quake.toml", model="chiou-youngs-2014", imts="PGA,1", **place)
    mc.write_netcdf(cube.pga, "a.nc", workers=1, scheduler="threads")
    mc.write_zarr(cube, "a.zarr", workers=2, scheduler="synchronous")
    return {"netcdf": of_file("a.nc"), "zarr": of_file("a.zarr"), "query": mc.query(cube="a.zarr", lon=104, lat=31)}


@program
def conditioning():
    stations, found = mc.read_stations(source="recorded.csv"), {}
    for correlation in ("loth-baker", "adaptive"):
        place = {"region": (103, 105, 30, 32), "spacing": 0.25, "imts": "PGA,PGV,1"}
        cube = mc.scenario("quake.toml", stations=stations, correlation=correlation, **place)
        found[correlation] = of_results(cube)
    quake = mc.Rupture(7.6, 103.364, 30.986, length=0)
    rupture = mc.infer_rupture(rupture=quake, stations="recorded.csv", vs30="vs30.nc", vs30_fill=400, strike=None)
    along = mc.infer_rupture(quake, stations, 400, strike=45)
    mc.export(rupture, "found.toml")
    return found | {
        "stations": of_table(stations),
        "names": cube.station_name.values.tolist(),
        "inferred": [rupture.strike, rupture.length_ahead, rupture.length_behind, rupture.settled, len(rupture.notes)],
        "along": [along.strike, along.length_ahead, along.length_behind],
        "written": mc.read_rupture("found.toml").strike,
        "drawn": bool(mc.plot(rupture).axes),
    }


@program
def hazards():
    edges = [[[0, 0, 1], [0, 1, 1]], [[0.3, 0, 25], [0.3, 1, 25]]]
    slab = {"id": "c", "type": "complex-fault", "edges": edges, "rake": 90, "magnitudes": GR | {"min": 6}}
    whole = FAULT | {"floating": False, "region": "Faults", "magnitudes": GR | {"min": 6.8}}
    sources, sites = [AREA | {"region": "Zones"}, slab | {"region": "Faults"}, whole], "near.csv"
    steps = {"area_step": 12, "rupture_step": 4, "magnitude_step": 0.2, "mesh_step": 4, "vs30_fill": 400}
    bins = {"magnitude_bins": 0.5, "distance_bins": [0, 20, 50], "epsilon_bins": 2, "return_periods": "10%/50"}
    by_region = {"model": {"Zones": "boore-2014", "default": {"akkar-2014": 0.5, "abrahamson-2014": 0.5}}}
    by_region |= {"max_distance": {"Zones": 80, "default": [(5, 50), (8, 200)]}, "max_distance_on": "rrup"}
    grid = {"region": (-0.2, 0.3, -0.2, 0.3), "spacing": 0.02, "imts": "PGA", "site_parameters": {"z1pt0": 200}}
    return {
        "bins": of_cube(mc.hazard(sources, sites, imts="PGA,1", **steps, **bins)),
        "regions": of_cube(mc.hazard(sources, sites, imts="PGA", min_distance=4, **steps, **by_region)),
        "lattice": of_cube(mc.hazard([POINT], model="boore-2014", **grid)),
        "per site": of_cube(mc.hazard([POINT], model="boore-2014", per_site=True, **grid)),
        "job": of_cube(mc.hazard(**mc.read_job(path="job.ini", exact=True))),
        "changed job": of_cube(mc.hazard(**mc.read_job("job.ini", model="akkar-2014", vs30=300, exact=True))),
    }


@program
def records():
    rupture = mc.read_rupture("quake.toml")
    result = mc.residuals(records="recorded.csv", model="boore-2014", rupture=rupture, imts="PGA", max_distance=120)
    both = mc.compare(rupture=rupture, models=["multi-circle", "akkar-2014"], records="recorded.csv", vs30=400, imts=1)
    return {
        "residuals": {name: of_table(getattr(result, name)) for name in ("records", "events", "summary")},
        "comparison": {name: of_table(getattr(both, name)) for name in ("curves", "bins")},
        "exported": sorted(mc.export(result=result, path="out", format="svg")),
        "drawn": [bool(mc.plot(each).axes) for each in (result, both)],
    }


@program
def views():
    cube = mc.scenario("quake.toml", region=(102.5, 105, 30, 32), spacing=0.1, imts="PGA,0.3,1", intensity="gb17742")
    study = mc.hazard("sources.toml", "near.csv", 400, imts="PGA,1", curves=True, disaggregate=True, area_step=12)
    marks = {"sites": "sites.csv", "boundaries": "districts.geojson", "language": "zh"}
    figure = mc.plot(result=cube, path="a.png", kind="map", imts="PGA", title="One", region=(103, 104, 30, 31), **marks)
    zones = mc.report(cube=cube, path="a.html", population="people.nc", title="Two", **marks)
    layers = mc.export(result=cube, path="a.geojson", imts="PGA", levels=[0.1, 0.3])
    tables = [mc.export(study, f"{name}.csv", table=name, return_periods=475) for name in ("uhs", "curves", "sources")]
    return {
        "map": ["One" in " ".join(title_of(figure)), *figure.axes[0].get_xlim(), Path("a.png").exists()],
        "others": [
            bool(mc.plot(cube, at=(104, 31)).axes),
            bool(mc.plot(study, kind="disaggregation", site="B", return_periods=2475).axes),
        ],
        "zones": of_table(zones),
        "page": [bool(re.search(word, Path("a.html").read_text("utf-8"))) for word in ("Two", "West", "烈度")],
        "exported": [layers, tables, *(of_table(pd.read_csv(f"{name}.csv")) for name in ("uhs", "curves", "sources"))],
    }


@program
def earthquake_commands():
    quake = "--magnitude 7.6 --ms 7.7 --vs30 vs30.nc --vs30-fill 400"
    command(f"infer --stations recorded.csv --epicentre 103.364,30.986 {quake} --format svg -o a.toml")
    command("infer quake.toml --stations recorded.csv --epicenter 103.364,30.986 --strike 45 --output b.toml")
    command(
        "infer --stations recorded.csv --epicentre 103.364,30.986 --magnitude 7.6 --faults faults.geojson -o c.toml"
    )
    grid = "--region 102.5/105/30/32 --spacing 0.1 --imt PGA,1 --intensity mmi --epicentre 103.364,30.986 --ms 7.6"
    command(f"scenario -o a.nc {grid} --strike 45 --stations recorded.csv --correlation loth-baker")
    command(f"scenario -o b.nc {grid} --faults faults.geojson")
    command("plot a.nc -o a.png --boundaries districts.geojson --region 103/104/30/31 --language zh")
    command("plot a.nc --kind sigma")
    command("plot a.nc --kind residuals")
    command("report a.nc -o a.html --boundaries districts.geojson --sites sites.csv --language en --title Three")
    command("report b.nc --output zones.csv --population people.nc")
    command("export a.nc -o a.csv --table stations")
    command("compare -o c --magnitude 7 --epicentre 103.4,31 --strike 45 --model multi-circle")
    command("compare -o d --magnitude 7 --epicentre 103.4,31 --faults faults.geojson --model multi-circle")
    ruptures = [mc.read_rupture(f"{name}.toml") for name in "abc"]
    return {
        "inferred": [[each.strike, each.length_ahead, each.length_behind] for each in ruptures],
        "conditioned": of_results_in("a.nc"),
        "along the fault": of_file("b.nc"),
        "files": [Path(name).exists() for name in ("a.svg", "a.png", "a-sigma.png", "a-residuals.png")],
        "page": "Three" in Path("a.html").read_text("utf-8"),
        "tables": {name: of_table(pd.read_csv(f"{name}.csv")) for name in ("zones", "a", "c/curves", "d/curves")},
    }


@program
def hazard_commands():
    regions = [{"name": "Crust", "model": "boore-2014:china", "max_distance": 100}]
    shapes = {key: value for key, value in FAULT.items() if key != "trace"} | {"file": "faults.geojson"}
    Path("study.toml").write_text(f"region = {toml(regions)}\nsource = {toml([shapes | {'region': 'Crust'}])}\n")
    bins = "--magnitude-bins 0.5 --distance-bins 0,25,50 --epsilon-bins 2 --return-periods 10%/50"
    command(f"hazard study.toml -o a.nc --sites sites.csv --vs30-fill 400 --imt PGA --rupture-step 4 {bins}")
    command("hazard job.ini -o b.nc --no-curves --mesh-step 4 --exact --model Crust:akkar-2014 --max-distance Crust:60")
    command("hazard job.ini -o c.nc --region 0/0.4/0/0.4 --spacing 0.02 --per-site")
    command("export a.nc -o a.csv --table disaggregation")
    command("export a.nc -o b.csv --table earthquakes")
    tables = {name: of_table(pd.read_csv(f"{name}.csv")) for name in "ab"}
    return {"study": of_file("a.nc"), "job": of_file("b.nc"), "grid": of_file("c.nc"), "tables": tables}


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
