"""Names, defaults and means of today's models. Single values are from OpenQuake 3.26.2."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multicircle as mc
from multicircle.models import named_model
from tests.models.test_verification import errors

THRUST = mc.Rupture(7.2, 0, 0, strike=0, length=60, dip=40, rake=90, depth=10)
SITES = mc.Sites([0.05, -0.15, 0.6], [0, 0.1, 0.5], [250, 500, 900])
NGA = ["boore-2014", "abrahamson-2014", "campbell-bozorgnia-2014", "chiou-youngs-2014"]
ABOVE = {"mag": 7.2, "dip": 40, "ztor": 0, "width": 22, "rrup": 0, "rjb": 0, "rx": 0, "ry0": 0, "measured": 1}


@pytest.mark.parametrize(
    ("name", "inputs", "expected"),
    [
        ("boore-2014", {"mag": 8.47, "rjb": 15.29, "vs30": 237}, (0.3747144, 0.5591381, 0.348, 0.4376431)),
        ("abrahamson-2014", ABOVE | {"rake": -109, "vs30": 1100, "z1": 1.221}, (0.3052292, 0.6169287, 0.36, 0.501)),
        (NGA[2], ABOVE | {"rake": 4, "zhyp": 9, "vs30": 760, "z25": np.nan}, (0.6778485, 0.572652, 0.31058, 0.48111)),
        (NGA[3], ABOVE | {"rake": -135, "vs30": 760, "z1": 0.731}, (0.650977, 0.5526424, 0.2582652, 0.4885823)),
        ("akkar-2014", {"mag": 5.36, "rake": -90, "rjb": 2.67, "vs30": 760}, (0.1600084, 0.7121053, 0.3501, 0.6201)),
        (
            "bc-hydro-2016-interface",
            {"mag": 6.21, "rrup": 30.75, "vs30": 405, "backarc": 1},
            (0.0664872, 0.73817, 0.43, 0.6),
        ),
        (
            "zhao-2006-crustal",
            {"mag": 6.38, "zhyp": 8.81, "rrup": 221.56, "vs30": 270},
            (0.00560976, 0.67574, 0.303, 0.604),
        ),
        ("atkinson-boore-2006", {"mag": 6.25, "rrup": 608.86, "vs30": 2650}, (0.001353994, 0.6907755, np.nan, np.nan)),
    ],
)
def test_one_pga_of_each(name, inputs, expected):
    row = inputs | {"imt": "PGA"} | dict(zip(("median", "sigma", "tau", "phi"), expected))
    assert errors(name, pd.DataFrame([row])).max() < 1e-4


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("BooreEtAl2014", "boore-2014:no-basin"),
        ("BooreEtAl2014HighQJapanBasinNoSOF", "boore-2014:china:japan-basin:no-mechanism"),
        ("abrahamsonetal2014regchn", "abrahamson-2014:china"),
        ("CampbellBozorgnia2014LowQJapanSite", "campbell-bozorgnia-2014:italy:japan-site"),
        ("ChiouYoungs2014Wenchuan", "chiou-youngs-2014:china"),
        ("AkkarEtAlRhyp2014", "akkar-2014:rhypo"),
        ("AbrahamsonEtAl2015SSlabLow", "bc-hydro-2016-slab:low"),
        ("AtkinsonBoore2006Modified2011", "atkinson-boore-2011"),
    ],
)
def test_class_names_of_openquake(theirs, ours):
    assert named_model(theirs).name == ours


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("boore-2014:chnia", "did you mean 'china'"),
        ("boore-2014:china:japan", "only one"),
        ("BooreEtAl2014Odd", "not one of ours"),
    ],
)
def test_wrong_variant_is_refused(name, cause):
    with pytest.raises(mc.InputError, match=cause):
        mc.predict(THRUST, 0, 0, model=name)


@pytest.mark.parametrize("model", NGA)
def test_sigma_is_a_map_and_epsilon_follows_it(model, tmp_path):
    cube = mc.scenario(THRUST, SITES, model=model, imts="PGA,0.33").compute()
    assert cube.sa_sigma.dims == ("period", "site")
    np.testing.assert_allclose(cube.pga_sigma, np.hypot(cube.pga_tau, cube.pga_phi), rtol=1e-6)
    upper = mc.predict(THRUST, SITES.lon, SITES.lat, SITES.vs30, model, "PGA,0.33", epsilon=1)
    np.testing.assert_allclose(upper[1], (cube.sa * np.exp(cube.sa_sigma))[0], rtol=1e-5)
    assert mc.query(cube, 0.05, 0)["measures"][0]["sigma"] == pytest.approx(cube.pga_sigma.values[0], rel=1e-6)


@pytest.mark.parametrize("model", NGA)
def test_values_do_not_depend_on_the_tiles(model, rough_vs30, wenchuan):
    grid = mc.Grid(103, 104, 31, 31.5, 0.01)
    a, b = (mc.scenario(wenchuan, grid, rough_vs30, model, "PGA,3", tile=tile).compute() for tile in (200, 23))
    xr.testing.assert_allclose(a, b, rtol=1e-5)


def test_basin_depth_of_a_site_list_is_used_and_a_blank_is_the_default(write):
    path = write("sites.csv", "lon,lat,vs30,z1pt0 (km)\n0.3,0,400,0.8\n0.3,0,400,")
    cube = mc.scenario(THRUST, path, model="boore-2014", imts="3").compute()
    usual = ((400**4 + 570.94**4) / (1360**4 + 570.94**4)) ** (-7.15 / 4) / 1000
    row = pd.read_csv(mc.__path__[0] + "/models/tables/boore_2014.csv", comment="#", index_col="imt").loc["SA(3.0)"]
    assert np.log(cube.sa[0, 0] / cube.sa[0, 1]) == pytest.approx(min(row.f6 * (0.8 - usual), row.f7), abs=1e-4)


def test_scenario_takes_a_weighted_mean(cli, wenchuan_file):
    weights = {"multi-circle": 0.6, "chiou-youngs-2014:china": 0.4}
    grid = ("--region", "103/104/31/32", "--spacing", 0.5, "--imt", "PGA,1")
    cli("scenario", wenchuan_file, *grid, "--model", "multi-circle=0.6,chiou-youngs-2014:china=0.4", "-o", "out.nc")
    each = {
        name: mc.scenario(wenchuan_file, mc.Grid(103, 104, 31, 32, 0.5), None, name, "1").compute() for name in weights
    }
    with mc.open_cube("out.nc") as mean:
        np.testing.assert_allclose(np.log(mean.sa), sum(w * np.log(each[n].sa) for n, w in weights.items()), atol=1e-5)
        np.testing.assert_allclose(mean.sa_sigma**2, sum(w * each[n].sa_sigma ** 2 for n, w in weights.items()), 1e-5)


def test_warning_of_a_deep_earthquake_names_a_model_that_fits():
    deep = mc.Rupture(5.8, 0, 0, depth=210)
    with pytest.warns(mc.ExtrapolationWarning, match="bc-hydro-2016-slab fits"):
        mc.scenario(deep, SITES)
    assert not mc.scenario(deep, SITES, model="bc-hydro-2016-slab").extrapolated.values.any()


def test_residuals_of_a_models_own_medians_are_zero():
    cube = mc.scenario(THRUST, SITES, model="campbell-bozorgnia-2014", imts="PGA").compute()
    stations = pd.DataFrame({"lon": SITES.lon, "lat": SITES.lat, "vs30": SITES.vs30, "PGA": cube.pga})
    assert mc.residuals(stations, "campbell-bozorgnia-2014", rupture=THRUST).records.residual.abs().max() < 1e-5
