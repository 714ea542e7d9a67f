"""A first map: stated and assumed ruptures, intensity for any model, and the mean over the ruptures that could be."""

import itertools
import json

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import multicircle as mc
from tests import reference


@pytest.mark.filterwarnings("always::multicircle.errors.MulticircleWarning")
def test_the_command_states_a_whole_rupture_and_says_what_it_assumed(cli, write):
    place = ("--magnitude", 7.7, "--epicentre", "95.93,22", "--spacing", 0.5, "--imt", "PGA", "-o", "m.nc")
    stated = ("--length", "70,380", "--dip", 80, "--rake", 180, "--name", "缅甸", "--time", "2025-03-28T06:20:52Z")
    said = cli("scenario", *place, "--strike", 0, *stated).err
    assert "km wide, 10 km deep, dipping towards 90 degrees, to the right of the strike (--dip-direction), rock" in said
    with mc.open_cube("m.nc") as cube:
        keys = {"length_ahead": 70, "length_behind": 380, "dip": 80, "rake": 180, "time": "2025-03-28T06:20:52+00:00"}
        assert json.loads(cube.attrs["rupture"]).items() >= keys.items()
        assert cube.attrs["title"] == "缅甸"
    assert "assumed: 127 km long" in cli("scenario", *place, "--strike", 0).err
    assert "point source" not in cli("scenario", *place, "--ensemble").err
    assert "--ensemble" in cli("scenario", *place).err
    file = write("q.toml", "strike = 0\nlength_ahead = 5\nlength_behind = 9\ntime = 2025-03-28T06:20:52Z")
    cli("scenario", file, *place, "--length", 100)
    for bad, cause in {
        ("--dip", 95): "dip is 95",
        ("--length", -3): "length is -3",
        ("--time", "noon"): "noon",
    }.items():
        assert cause in cli("scenario", *place, "--strike", 0, *bad, status=2).err


@pytest.mark.parametrize(("setting", "a", "b", "dip"), [("interface", -3.476, 0.952, 15), ("slab", -3.225, 0.890, 60)])
def test_a_setting_gives_strassers_area_by_name_or_by_its_model(setting, a, b, dip):
    plain, sites = mc.Rupture(7.8, 140, 38, strike=190), mc.Sites([139.5], [38.2])
    cube = mc.scenario(plain, sites, model=f"parker-2020-{setting}", imts="PGA")
    assumed = json.loads(cube.attrs["assumed"])
    assert assumed["length"] * assumed["width"] == pytest.approx(10 ** (a + b * 7.8), rel=0.01)
    assert assumed["dip"] == dip
    named = mc.Rupture(7.8, 140, 38, strike=190, setting=setting)
    assert mc.predict(named, 139.5, 38.2, model=f"parker-2020-{setting}", imts="PGA") == cube.pga.values
    with pytest.warns(mc.ExtrapolationWarning, match=f"the {setting} earthquake is"):
        mc.scenario(named, sites)


def test_tohoku_shakes_sendai_from_its_first_numbers():
    quake, sendai = mc.Rupture(9.1, 142.37, 38.30, strike=193), mc.Sites([140.87], [38.27], [400])
    assert 6.5 <= mc.scenario(quake, sendai, model="parker-2020-interface", intensity="mmi").intensity.values < 9.5


@pytest.mark.parametrize(
    ("imts", "scale", "expected", "named"),
    [
        (["PGA", "SA(1.0)"], "mmi", -1.60 + 3.70 * np.log10(0.2 * 980.665), "PGA, by Worden"),
        (["SA(1.0)"], "mmi", 0.20 + 2.90 * np.log10(0.2 * 980.665), "SA(1.0), by Worden"),
        (["PGA"], "gb17742", 6.59 + 3.17 * np.log10(0.2 * 9.80665), "PGA alone"),
        (["PGA", "SA(1.0)"], "gb17742", 9.77 + 3 * np.log10(0.2 * 9.80665 / (2 * np.pi * 1.65)), "Newmark and Hall"),
    ],
)
def test_intensity_needs_no_pgv(imts, scale, expected, named):
    model = mc.custom_model(lambda imt, rjb: (np.log(0.2), 0.6), imts=imts)
    cube = mc.scenario(mc.Rupture(5.5, 0, 0), mc.Sites([0.1], [0]), model=model, intensity=scale)
    assert cube.intensity.values == pytest.approx(expected, abs=0.002)
    assert named in cube.attrs["intensity_from"]


@pytest.mark.parametrize(
    ("magnitude", "medians", "added"),
    [(6.5, [0.2154, 0.1021, 0.0263], [0.057, 0.196, 0.079]), (7.5, [0.3427, 0.1983, 0.0524], [0.084, 0.381, 0.397])],
)
def test_worked_values_of_the_ensemble(magnitude, medians, added):
    sites = mc.Sites(*reference.offset(np.array([10, 30, 100]), np.zeros(3), 100, 30))
    point, mean = (
        mc.scenario(mc.Rupture(magnitude, 100, 30), sites, imts="PGA", ensemble=each) for each in (False, True)
    )
    np.testing.assert_allclose(mean.pga, medians, rtol=0.003)
    np.testing.assert_allclose(np.sqrt(mean.pga_phi**2 - point.pga_phi**2), added, rtol=0.003, atol=0.0005)
    np.testing.assert_allclose(mean.pga_tau, point.pga_tau, rtol=1e-5)


@pytest.mark.parametrize(
    ("model", "keys", "strikes"),
    [("chiou-youngs-2014", {"dip": 40}, range(0, 360, 10)), ("boore-2014", {"strike": 70}, [70])],
)
def test_an_ensemble_is_the_mean_of_its_ruptures(model, keys, strikes):
    lat, vs30 = np.array([30.03, 30.2, 30.9, 30.3]), np.array([300, 450, 900, 120])  # the last is off its table
    usual = 10 ** (-2.44 + 0.59 * 7.2)
    lengths, places = usual * 10 ** (0.16 * norm.ppf((np.arange(5) + 0.5) / 5)), (np.arange(7) + 0.5) / 7
    each = [
        mc.Rupture(7.2, 100, 30, **keys | {"strike": strike}, length_ahead=km * p, length_behind=km * (1 - p))
        for strike, km, p in itertools.product(strikes, lengths, places)
    ]
    ln_medians = np.log([mc.predict(quake, 100, lat, vs30, model, 1.0)[0] for quake in each])
    cube = mc.scenario(
        mc.Rupture(7.2, 100, 30, **keys), mc.Sites([100] * 4, lat, vs30), None, model, 1.0, ensemble=True
    )
    np.testing.assert_allclose(np.log(cube.sa[0]), ln_medians.mean(axis=0), atol=0.003)


def test_an_ensemble_is_the_same_in_any_tiles_and_needs_an_unknown_extent(rough_vs30, wenchuan):
    grid, quake = mc.Grid(102.5, 103.5, 30.6, 31.4, 0.02), mc.Rupture(7, 103, 31)
    a, b = (mc.scenario(quake, grid, rough_vs30, imts="PGA", ensemble=True, tile=each).compute() for each in (7, 99))
    xr.testing.assert_identical(a, b)
    with pytest.raises(mc.InputError, match="extent is not known"):
        mc.scenario(wenchuan, ensemble=True)


def test_an_ensembles_field_is_of_one_rupture():
    """So a town is near the fault or far from it as a whole. Were their spread local scatter, this would be 0.46."""
    east, north = np.random.default_rng(0).uniform(-25, 25, (2, 300))
    town = mc.Sites(*reference.offset(120 + east, north, 100, 30))
    cube = mc.scenario(mc.Rupture(7.9, 100, 30), town, imts="PGA", ensemble=True, fields=4000).compute()
    ln_fields = np.log(cube.pga_field)
    assert ln_fields.mean("site").std() == pytest.approx(0.66, abs=0.05)
    np.testing.assert_allclose(ln_fields.mean("field"), np.log(cube.pga), atol=0.06)
    np.testing.assert_allclose(ln_fields.std("field"), cube.pga_sigma, rtol=0.06)


@pytest.mark.parametrize("strikes", [range(0, 360, 2), [70]], ids=["unknown", "known"])
def test_an_ensembles_chance_of_exceedance_is_the_mean_of_its_ruptures(strikes):
    lon, lat = reference.offset(np.array([20, 120]), 30, 100, 30)
    lengths = 10 ** (-2.44 + 0.59 * 7.9 + 0.16 * norm.ppf((np.arange(5) + 0.5) / 5))
    medians = [
        reference.median("PGA", 7.9, reference.rm(100, 30, strike, km * p, km * (1 - p), lon, lat), 760)
        for strike, km, p in itertools.product(strikes, lengths, (np.arange(7) + 0.5) / 7)
    ]
    expected = norm.sf(np.log(0.8 / np.array(medians)) / reference.sigma("PGA")).mean(axis=0)
    quake = mc.Rupture(7.9, 100, 30, strike=None if strikes[1:] else 70)
    cube = mc.scenario(quake, mc.Sites(lon, lat), imts="PGA", ensemble=True, exceedance=0.8)
    np.testing.assert_allclose(cube.pga_exceedance[0], expected, rtol=0.03)
