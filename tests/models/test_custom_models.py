"""A user's function as a model: sampled into a table, or called directly."""

import json
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest

import multicircle as mc
from multicircle.models.external import sampling
from tests import reference

QUAKE = mc.Rupture(6.8, 103, 31, strike=40, dip=50, rake=90, depth=12)
IMTS = ["PGA", "SA(1.0)"]


def stepped(imt, magnitude, rake, rrup, zhyp, vs30, backarc):
    """It jumps in magnitude, rake, depth and Vs30, has a kink in distance, and a phi that varies."""
    source = 0.9 * magnitude - 3 + 0.2 * (magnitude > 6.5) + 0.3 * ((rake >= 45) & (rake <= 135)) + 0.4 * (zhyp >= 10)
    path = -1.2 * np.log(rrup + 8) + 0.5 * np.log(np.maximum(rrup, 70) / 70) - 0.002 * rrup * backarc
    return source + path + 0.5 * (vs30 < 400) - (imt != "PGA"), 0.3, 0.45 + 0.02 * np.log(rrup + 1)


def hanging_wall(magnitude, rrup, rjb, rx, ztor, dip):
    wall = (rx >= 0) * np.cos(np.radians(dip)) * (1 - np.hypot(rjb, ztor) / (rrup + 0.001))
    return magnitude - 4 - 1.2 * np.log(rrup + 8) + wall, 0.6


def scattered(count, degrees=1.5):
    random = np.random.default_rng(0)
    lon, lat = np.array([[103], [31]]) + random.uniform(-degrees, degrees, (2, count))
    return mc.Sites(lon, lat, np.exp(random.uniform(np.log(150), np.log(1500), count)), backarc=np.arange(count) % 2)


def rate_error(found, expected):
    return float(abs(found.pga_rate / expected.pga_rate - 1).where(expected.pga_rate > 1e-5, 0).max())


@pytest.fixture(scope="module")
def steps():
    return mc.custom_model(stepped, IMTS)


@pytest.mark.parametrize(
    ("magnitude", "rake", "depth"), [(6.5, 45, 10), (6.5000001, 44.9, 9.9999), (4.2, 135.2, 30), (3.0, 90, 5)]
)
def test_a_table_is_on_the_right_side_of_every_jump(steps, magnitude, rake, depth):
    sites = scattered(500)
    sites.vs30[:3] = 400, 399.9999, 50  # the last, and M 3, are beyond the table
    cube = mc.scenario(mc.Rupture(magnitude, 103, 31, rake=rake, depth=depth), sites, model=steps).compute()
    ln_median, tau, phi = stepped("PGA", magnitude, rake, cube.rrup.values, depth, sites.vs30, np.arange(500) % 2)
    np.testing.assert_allclose(np.log(cube.pga), ln_median, atol=0.003)
    np.testing.assert_allclose(cube.pga_sigma, np.hypot(tau, phi), atol=0.002)
    np.testing.assert_allclose(cube.sa[0] / cube.pga, np.exp(-1), rtol=1e-4)
    assert "a Python function, sampled into a table whose error is 0." in cube.attrs["model_providers"]
    assert not cube.extrapolated.any()


def test_the_multi_circle_equations_give_the_built_in_hazard(benchmark_file):
    def equations(magnitude, rm, vs30):
        return np.log(reference.median("PGA", magnitude[0], rm, vs30)), reference.sigma("PGA")

    run = partial(mc.hazard, benchmark_file, scattered(40), imts="PGA", curves=True, area_step=20, rupture_step=5)
    assert rate_error(run(model=mc.custom_model(equations)).compute(), run().compute()) < 0.01


@pytest.mark.parametrize("function", [pytest.param(stepped, marks=pytest.mark.verify), hanging_wall])
def test_the_fast_method_and_the_lattice_follow_the_direct_sum(function, benchmark_file):
    model = mc.custom_model(function)
    run = partial(mc.hazard, benchmark_file, model=model, curves=True, area_step=20, rupture_step=10, max_distance=150)
    sites = scattered(30, 0.6)
    fast = run(sites, exact=False)
    assert fast.attrs["method"] == "fast"
    assert rate_error(fast.compute(), run(sites, exact=True).compute()) < 0.01
    grid = run(mc.Grid(103, 103.2, 31, 31.2, 0.02), curves=False)
    assert grid.attrs["interpolation"] == "adaptive lattice"
    exact = run(mc.Sites(grid.lon, grid.lat), exact=True)
    np.testing.assert_allclose(np.diagonal(grid.pga, axis1=1, axis2=2), exact.pga, rtol=0.005)


def test_a_model_of_several_distances_follows_the_direct_sum_over_rough_ground(benchmark_file, rough_vs30):
    """Its three tiles need different tables, some of which another has asked for already."""

    def on_soil(magnitude, rrup, rjb, rx, ztor, dip, vs30):
        ln_rock, sigma = hanging_wall(magnitude, rrup, rjb, rx, ztor, dip)
        return ln_rock - 0.6 * np.log(vs30 / 760) + 0.01 * np.minimum(ztor, 20), sigma

    options = {"model": mc.custom_model(on_soil), "area_step": 20, "rupture_step": 10, "max_distance": 150}
    run = partial(mc.hazard, benchmark_file, mc.Grid(102, 105.9, 31, 31.03, 0.03), rough_vs30, **options)
    fast = run()
    assert fast.attrs["method"] == "fast"
    assert fast.attrs.get("interpolation") != "adaptive lattice"
    np.testing.assert_allclose(fast.pga, run(exact=True).pga, rtol=0.005)


def test_a_model_that_breaks_the_hanging_wall_rule_is_summed_directly(benchmark_file):
    model = mc.custom_model(lambda magnitude, rrup, rx: (magnitude - 4 - np.log(rrup + 8) + 0.3 * (rx > 40), 0.6))
    assert mc.hazard(benchmark_file, scattered(30), model=model).attrs["method"] == "direct sum"


def test_it_serves_means_periods_between_stations_and_residuals(steps):
    sites = scattered(40, 0.8)
    predict = partial(mc.predict, QUAKE, sites.lon, sites.lat, sites.vs30)
    mine, built_in = predict(steps, 1.0), predict(imts=1.0)
    np.testing.assert_allclose(predict({steps: 0.5, "multi-circle": 0.5}, 1.0), np.sqrt(mine * built_in), rtol=1e-4)
    by_period = mc.custom_model(lambda imt, rjb: (-np.log(rjb + 5) - 2 * (imt == "SA(4.0)"), 0.6), [1, 4])
    np.testing.assert_allclose(predict(by_period, 2) / predict(by_period, 1), np.exp(-1), rtol=1e-4)

    stations = pd.DataFrame({"lon": sites.lon, "lat": sites.lat, "vs30": sites.vs30, "PGA": 2 * predict(steps)[0]})
    np.testing.assert_allclose(mc.residuals(stations, steps, rupture=QUAKE).records["residual"], np.log(2), atol=0.01)
    at_stations = mc.Sites(sites.lon, sites.lat, sites.vs30)
    conditioned = mc.scenario(QUAKE, at_stations, model=steps, stations=stations)
    np.testing.assert_allclose(conditioned.pga, stations["PGA"], rtol=0.1)


def test_two_functions_of_one_name_stay_apart(benchmark_file):
    low, high = (mc.custom_model(lambda rjb, c=c: (c - np.log(rjb + 10), 0.6)) for c in (0, 1))
    run = partial(mc.hazard, benchmark_file, scattered(25), curves=True, area_step=30, rupture_step=10)
    expected = (run(model=low).pga_rate + run(model=high).pga_rate) / 2
    np.testing.assert_allclose(run(model=[low, high]).pga_rate, expected, rtol=1e-3, atol=1e-9)


def test_a_prepared_model_travels_to_a_worker(steps):
    copy = pickle.loads(pickle.dumps(steps.prepared(("PGA",))))
    assert mc.predict(QUAKE, 103.3, 31, model=copy, imts="PGA") == mc.predict(QUAKE, 103.3, 31, model=steps, imts="PGA")


def test_a_saved_table_runs_alone_and_names_what_it_lacks(steps, cli, refused, tmp_path):
    mc.save_model(steps, tmp_path / "steps.nc")
    lon = np.linspace(103, 105, 50)
    np.testing.assert_array_equal(*(mc.predict(QUAKE, lon, 31, 300, each) for each in (steps, tmp_path / "steps.nc")))
    place = ("--epicentre", "103,31", "--spacing", 1, "--model", "steps.nc")
    cli("scenario", "--magnitude", 5, *place, "-o", "good.nc")
    with mc.open_cube(tmp_path / "good.nc") as cube:
        assert json.loads(cube.attrs["inputs"])[0]["name"] == "steps.nc"
    assert "the saved table of stepped has no value at M 3" in refused(
        "scenario", "--magnitude", 3, *place, "-o", "a.nc"
    )
    with pytest.raises(mc.InputError, match="no sampled model"):
        mc.predict(QUAKE, 103, 31, model=tmp_path / "good.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "steps.nc").read_bytes()[:3000])
    with pytest.raises(mc.InputError, match=r"cut\.nc: it cannot be read"):
        mc.predict(QUAKE, 103, 31, model=tmp_path / "cut.nc")


def rock_only(rjb, vs30):
    if (vs30 < 500).any():
        raise ValueError("soil is not covered")
    return -np.log(rjb + 5), 0.6


def test_only_an_input_that_the_run_needs_is_a_fault(benchmark_file):
    model = mc.custom_model(rock_only)
    assert mc.predict(mc.Rupture(5, 0, 0), 0, 0, 500, model) == pytest.approx(0.2, rel=0.002)
    assert (mc.hazard(benchmark_file, mc.Grid(103, 103.1, 31, 31.1, 0.02), 600, model, area_step=30).pga > 0).all()
    with pytest.raises(mc.InputError, match=r"rock_only fails for PGA.*soil is not covered"):
        mc.predict(QUAKE, 103, 31, 499, model)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda rjb, distance: (0, 1), "unknown parameter of mine 'distance'"),
        (lambda magnitude: (0, 1), "mine needs none of the distances"),
        (lambda rjb: -rjb, r"mine must return \(ln_median, sigma\)"),
        (lambda rjb: (rjb[:, None], 0.6), r"mine returns the shape \(2, 1\)"),
        (lambda rjb: (np.log(20 - rjb), 0.6), "mine gives no finite value for PGA at M 6.8, rjb"),
        (lambda rjb: (-rjb, 0), "mine gives a sigma of 0"),
        (lambda rjb: 1 / 0, "mine fails for PGA.*ZeroDivisionError"),
    ],
)
def test_a_faulty_function_is_named_with_the_cause(function, cause):
    with pytest.raises(mc.InputError, match=cause):
        mc.predict(QUAKE, 104, 31, model=mc.custom_model(function, name="mine"))


def test_a_table_that_cannot_pass_its_check_is_given_up_before_it_is_filled(monkeypatch):
    filled, fill = [], sampling._filled
    monkeypatch.setattr(sampling, "_filled", lambda *given: filled.append(given[2]) or fill(*given))

    def with_an_oblique_step(magnitude, rjb, vs30):
        return magnitude - 5 - np.log(rjb + 8) + 0.3 * (np.log(rjb + 8) + magnitude > np.log(vs30) + 3), 0.6

    cube = mc.scenario(mc.Rupture(6, 103, 31), scattered(50), model=mc.custom_model(with_an_oblique_step)).compute()
    assert filled
    assert all(magnitudes is not None for magnitudes in filled)
    ln_median, _ = with_an_oblique_step(6, cube.rjb.values, cube.vs30.values)
    np.testing.assert_allclose(cube.pga, np.exp(ln_median), rtol=1e-5)


@pytest.mark.parametrize("special", [760, 763.5])
def test_a_function_that_treats_one_value_apart_is_right_at_that_value(special):
    model = mc.custom_model(lambda rjb, vs30: (np.where(vs30 == special, 0.2, 0) - np.log(rjb + 10), 0.6))
    found = [mc.predict(mc.Rupture(5, 0, 0), 0, 0, vs30, model).item() for vs30 in (700, special)]
    assert found == pytest.approx([0.1, 0.1 * np.exp(0.2)], rel=0.002)
