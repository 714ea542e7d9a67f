"""What must hold for any sources, models and options. Each case is drawn from a seed."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multicircle as mc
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
    is_too_coarse = "about as coarse as a lattice" in cube.attrs["plan"]  # for 30 km, and a Vs30 at every node
    assert "interpolation" in cube.attrs or is_too_coarse or (curves and cube.attrs["truncation"] == 2)
    some = cube.stack(site=("lat", "lon")).isel(site=random.choice(vs30.size, 300)).reset_index("site")
    exact = run(mc.Sites(some.lon, some.lat, some.vs30), curves=curves, exact=True)
    return map_errors(some, exact), rate_error(some, exact) if curves else 0


@pytest.mark.parametrize("seed", seeds((1, 8, 11), 24))
def test_fast_method_keeps_its_bounds(seed, tmp_path):
    of_maps, of_rates = fast_errors(seed, tmp_path)
    assert of_maps < 0.005
    assert of_rates < 0.01


@pytest.mark.parametrize("seed", seeds((8,), 24, slowest=(16, 20, 21)))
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


def test_a_magnitude_whose_tables_do_not_fit_together_is_split_with_no_change(thresholds):
    slab = FAULT | {"top_depth": 40, "bottom_depth": 110, "magnitudes": GR | {"min": 6.5}}
    options = {"model": "bc-hydro-2016-slab", "imts": "PGA", "rupture_step": 3, "per_site": True, "curves": True}
    whole = mc.hazard([slab], mc.Grid(-0.5, 1, 0, 1, 0.2), **options).compute()
    thresholds(working_bytes=2e5)
    split = mc.hazard([slab], mc.Grid(-0.5, 1, 0, 1, 0.2), **options).compute()
    np.testing.assert_allclose(split.pga_rate, whole.pga_rate, rtol=1e-4, atol=1e-9)
