"""What must hold for any sources, models and options. Each case is drawn from a seed."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multicircle as mc
from multicircle.psha.fast import sums, zones
from tests.helpers import FAULT, GR
from tests.peer.random_jobs import Job
from tests.psha.random_runs import MODELS, map_errors, random_run, random_sites, random_sources, rate_error, seeds


def fast_errors(seed, folder):
    run, random = random_run(seed, folder)
    sites = random_sites(random)
    exact = run(sites, curves=True, exact=True)
    return map_errors(run(sites, exact=False), exact).max(), rate_error(run(sites, curves=True, exact=False), exact)


def lattice_errors(seed, folder):
    run, random = random_run(seed, folder)
    grid, curves = mc.Grid(-0.1, 0.7, 0.1, 0.6, 0.01), bool(seed // len(MODELS) % 2)
    vs30 = np.exp(random.uniform(np.log(150), np.log(1500), grid.shape))
    ground = xr.DataArray(vs30, {"lat": grid.lat, "lon": grid.lon}) if random.random() < 0.5 else float(vs30[0, 0])
    cube = run(grid, ground, curves=curves)
    assert "interpolation" in cube.attrs or (curves and cube.attrs["truncation"] == 2)
    some = cube.stack(site=("lat", "lon")).isel(site=random.choice(vs30.size, 300)).reset_index("site")
    exact = run(mc.Sites(some.lon, some.lat, some.vs30), curves=curves, exact=True)
    return map_errors(some, exact), rate_error(some, exact) if curves else 0


@pytest.mark.parametrize("seed", seeds((1, 8, 11), 24))
def test_fast_method_keeps_its_bounds(seed, tmp_path):
    of_maps, of_rates = fast_errors(seed, tmp_path)
    assert of_maps < 0.005
    assert of_rates < 0.01


@pytest.mark.parametrize("seed", seeds((8,), 24))
def test_lattice_keeps_its_bounds(seed, tmp_path):
    of_maps, of_rates = lattice_errors(seed, tmp_path)
    assert np.percentile(of_maps, 99) < 0.005
    assert of_maps.max() < 0.015
    assert of_rates < 0.01


def mirrored(source):
    """Across the meridian of 0. A plane still dips to its right, so its strike and a trace's direction turn."""
    other = dict(source)
    if "planes" in source:
        other["planes"] = source["planes"] | {"strike": (180 - source["planes"]["strike"]) % 360}
    for key in source.keys() & {"trace", "polygon"}:
        other[key] = [[-lon, lat] for lon, lat in source[key][::-1]]
    return other | ({"lon": -source["lon"]} if "lon" in source else {})


@pytest.mark.parametrize("seed", range(6))
def test_a_mirrored_model_gives_a_mirrored_map(seed):
    random = np.random.default_rng(seed)
    sources, model = random_sources(random), MODELS[seed]
    lon, lat = random.uniform(-0.3, 0.8, (2, 12))
    options = {"model": model, "imts": "PGA", "min_distance": 2 * (seed % 2), "rupture_step": 2, "area_step": 2}
    east = mc.hazard(sources, mc.Sites(lon, lat), **options)
    west = mc.hazard(list(map(mirrored, sources)), mc.Sites(-lon, lat), **options)
    np.testing.assert_allclose(west.pga, east.pga, rtol=5e-3)  # an area's points fall elsewhere


@pytest.mark.parametrize("seed", [0, 3, 5, 6, 8, 9, 16, 21])
def test_an_option_that_repeats_a_jobs_value_changes_nothing(seed, tmp_path):
    path = Job(seed, tmp_path, built_in_models=True).path
    stated = dict(re.findall(r"(?m)^(\w+) = (.*)$", path.read_text()))
    steps = {"area_step": 5, "rupture_step": 3, "mesh_step": 3, "curves": True}
    plain = mc.hazard(**mc.read_job(path, **steps)).compute()
    repeats = [
        {"truncation": float(stated["truncation_level"]), "magnitude_step": float(stated["width_of_mfd_bin"])},
        {"max_distance": ast.literal_eval(stated["maximum_distance"])},
        {"imts": list(re.findall(r'"(.+?)"', stated["intensity_measure_types_and_levels"])), "levels": plain.level},
        {"min_distance": float(stated.get("minimum_distance", 0))},
        {"sites": mc.Sites(plain.lon, plain.lat)} if "site" in plain.dims and "sites_csv" not in stated else {},
    ]
    for name in ("vs30", "z1pt0", "z2pt5", "vs30measured", "backarc"):
        if name in plain and np.ptp(plain[name].values) == 0:
            value = plain[name].values.flat[0].item()
            repeats.append({"vs30": value} if name == "vs30" else {"site_parameters": {name: value}})
    for options in repeats:
        again = mc.hazard(**mc.read_job(path, **steps, **options))
        np.testing.assert_allclose(again.pga_rate, plain.pga_rate, rtol=1e-5, err_msg=str(options))


@pytest.mark.parametrize("seed", range(4))
def test_a_column_that_is_not_used_changes_nothing(seed, wenchuan):
    random = np.random.default_rng(seed)
    table = pd.DataFrame({"name": list("ABCD"), "lon": random.uniform(103, 104, 4), "lat": random.uniform(30, 32, 4)})
    table = table.assign(vs30=random.uniform(200, 800, 4), PGA=random.uniform(0.1, 0.4, 4))
    junk = ["B", "180-360", -1, "见附表", None, 1e9, "=1+1", "2024-01-02"]
    headers = ["z1pt0", "z2pt5", "VS30_TYPE", "backarc", "rrup", "dip", "magnitude", "mechanism", "ms", "notes"]
    more = table.assign(**{header: random.permutation(np.array(junk, object))[:4] for header in headers})
    plain, other = (mc.scenario(wenchuan, each, imts="PGA", stations=each) for each in (table, more))
    np.testing.assert_array_equal(other.pga, plain.pga)


def zone_job(job, seed, more=""):
    """A concave zone of random size, width and kind of rupture, which is rich enough to be integrated."""
    random = np.random.default_rng(seed)
    lon, lat = [(0, 0), (179.7, -35), (20, 65)][seed % 3]
    length, width = random.uniform(1, 3), random.uniform(0.25, 1.5)
    corners = np.array([(0, 0), (length, 0.2), (length, width + 0.2), (length / 2, 0.7 * width), (0, width)])
    corners = corners[:: random.choice([1, -1])] / (np.cos(np.radians(lat)), 1) + (lon, lat)
    planes = "".join(
        f'<nodalPlane probability="0.5" strike="{strike}" dip="{dip}" rake="90"/>'
        for strike, dip in random.uniform((0, 25), (360, 90), (2, 2))
    )
    source = f"""<areaSource id="z" tectonicRegion="Crust"><areaGeometry><Polygon><exterior><LinearRing>
        <posList>{" ".join(map(str, corners.ravel()))}</posList></LinearRing></exterior></Polygon>
        <upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>25</lowerSeismoDepth></areaGeometry>
        <magScaleRel>WC1994</magScaleRel><ruptAspectRatio>2</ruptAspectRatio>
        <truncGutenbergRichterMFD aValue="4" bValue="1" minMag="5" maxMag="{random.uniform(6, 7.8):.1f}"/>
        <nodalPlaneDist>{planes}</nodalPlaneDist>
        <hypoDepthDist><hypoDepth probability="1" depth="{random.uniform(4, 15)}"/></hypoDepthDist></areaSource>"""
    model = random.choice(["multi-circle", "boore-2014", "chiou-youngs-2014", "zhao-2006-crustal"])
    path = job(
        sources=source + more, gsim=model, area_source_discretization=0.7, width_of_mfd_bin=0.2, maximum_distance=120
    )
    return path, mc.Grid(lon - 1.5, lon + 3, lat - 1.2, lat + 1.2, 0.3)


@pytest.mark.parametrize("seed", seeds((0, 1), 12))
def test_an_integrated_zone_follows_the_sum_over_its_points(job, seed, monkeypatch):
    """Except where only a fringe of the zone is within the maximum distance: docs/methods.md has the bound."""
    monkeypatch.setattr(zones, "FEWEST_IN_ALL", 0)
    path, grid = zone_job(job, seed)
    keywords = mc.read_job(
        path, sites=grid, levels=np.geomspace(0.002, 3, 20), return_periods=[475, 10_000], imts=["PGA", 1.0]
    )
    integrated, summed = (
        mc.hazard(**keywords, per_site=each).stack(site=("lat", "lon")).compute() for each in (False, True)
    )
    assert integrated.attrs["zones"] == "integrated"
    assert "zones" not in summed.attrs
    in_reach = summed.pga_rate[0]
    kept = {"site": np.flatnonzero(in_reach > 0.25 * in_reach.max())}
    of_maps, of_rates = (errors(integrated[kept], summed[kept]) for errors in (map_errors, rate_error))
    assert of_maps.max() < 0.01
    assert of_rates < 0.05


def test_far_faults_of_such_a_job_have_fewer_ruptures_and_the_same_maps(job, monkeypatch):
    monkeypatch.setattr(zones, "FEWEST_IN_ALL", 0)
    fault = """<simpleFaultSource id="f" tectonicRegion="Crust"><simpleFaultGeometry><LineString>
        <posList>0.5 -0.3 1 0.1 1.2 0.7</posList></LineString><dip>40</dip><upperSeismoDepth>0</upperSeismoDepth>
        <lowerSeismoDepth>20</lowerSeismoDepth></simpleFaultGeometry><magScaleRel>WC1994</magScaleRel>
        <ruptAspectRatio>1.5</ruptAspectRatio><truncGutenbergRichterMFD aValue="4" bValue="0.9" minMag="5.5"
        maxMag="7.3"/><rake>90</rake></simpleFaultSource>"""
    path, _ = zone_job(job, 0, fault)
    keywords = mc.read_job(path, sites=mc.Grid(0, 1.8, -0.6, 0.9, 0.15), return_periods=[475, 10_000], imts="PGA")
    coarse = mc.hazard(**keywords).compute()
    monkeypatch.setattr("multicircle.psha.cube.FAR_RUPTURE_STEP", 0)
    assert 0 < np.abs(coarse.pga / mc.hazard(**keywords).pga - 1).max().compute().item() < 0.005


def test_a_magnitude_whose_tables_do_not_fit_together_is_split_with_no_change(monkeypatch):
    slab = FAULT | {"top_depth": 40, "bottom_depth": 110, "magnitudes": GR | {"min": 6.5}}
    options = {"model": "bc-hydro-2016-slab", "imts": "PGA", "rupture_step": 3, "per_site": True, "curves": True}
    whole = mc.hazard([slab], mc.Grid(-0.5, 1, 0, 1, 0.2), **options).compute()
    monkeypatch.setattr(sums, "_WORKING_BYTES", 2e5)
    split = mc.hazard([slab], mc.Grid(-0.5, 1, 0, 1, 0.2), **options).compute()
    np.testing.assert_allclose(split.pga_rate, whole.pga_rate, rtol=1e-4, atol=1e-9)
