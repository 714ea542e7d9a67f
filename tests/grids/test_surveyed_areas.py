"""The areas of a first map: means over the ruptures that could be, and how they compare with China's surveys."""

import itertools
import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm

import multicircle as mc
from benchmarks import surveys
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::multicircle.errors.MulticircleWarning")
GRID = mc.Grid(98, 102, 28.3, 31.7, 0.02)
OPTIONS = {"vs30": 400, "imts": "PGA", "intensity": "gb17742"}


def could_be(magnitude, strike):
    """Five lengths about Wells and Coppersmith's, and seven places of the epicentre along each."""
    lengths = 10 ** (-2.44 + 0.59 * magnitude + 0.16 * norm.ppf((np.arange(5) + 0.5) / 5))
    for length, ahead in itertools.product(lengths, (np.arange(7) + 0.5) / 7):
        yield mc.Rupture(
            magnitude, 100, 30, strike=strike, length_ahead=ahead * length, length_behind=(1 - ahead) * length
        )


@pytest.mark.parametrize(
    ("model", "strike"), [("multi-circle", 60), ("multi-circle", None), ("boore-2014:china", None)]
)
def test_an_ensembles_areas_and_people_are_the_means_of_its_ruptures(model, strike, tmp_path):
    cube = mc.scenario(mc.Rupture(7.2, 100, 30, strike=strike), GRID, model=model, ensemble=True, **OPTIONS).compute()
    maps = [mc.scenario(quake, GRID, model=model, **OPTIONS).intensity.values for quake in could_be(7.2, 60)]
    reached = np.mean([values >= np.arange(0.5, 12)[:, None, None] for values in maps], axis=0)
    if strike:
        np.testing.assert_allclose(cube.intensity_share, reached, atol=1e-4)
    km2 = (0.02 * 111.195) ** 2 * np.cos(np.radians(GRID.lat))[:, None]
    people = xr.full_like(cube.pga, 10).drop_attrs(deep=False)
    zones = mc.report(cube, tmp_path / "zones.csv", population=people).set_index("intensity")
    for degree in (7, 8, 9):
        in_zone = reached[degree - 1] - reached[degree]
        assert zones["area_km2"][degree] == pytest.approx((in_zone * km2).sum(), rel=0.04)
        assert zones["population"][degree] == pytest.approx(10 * in_zone.sum(), rel=0.04)
    assert mc.query(cube, 100, 30)["intensity_share"]["7"] == 1


def test_the_readmes_command_agrees_with_the_surveys(data):
    assert re.search(r"--ms 6.8 .*--ensemble --vs30 400 --intensity gb17742", (ROOT / "README.md").read_text("utf-8"))
    compared = surveys.against_surveys(data / "china_surveys.csv", surveys.README_COMMAND)
    ratios = surveys.ln_ratios(compared)
    assert ratios.size >= 25
    assert np.sqrt(np.mean(ratios**2)) <= 0.9
    assert 0.7 <= surveys.share_in_range(compared) <= 0.9


def test_areas_have_a_range_and_two_digits_until_there_are_recordings(tmp_path):
    quake, grid = mc.Rupture(6.8, 100, 30, strike=0), mc.Grid(99, 101, 29, 31, 0.02)
    zones = mc.report(mc.scenario(quake, grid, **OPTIONS), tmp_path / "page.html").set_index("intensity")
    factors = zones["area_km2_high"] / zones["area_km2"], zones["area_km2"] / zones["area_km2_low"]
    np.testing.assert_allclose([factor[[7, 8]] for factor in factors], [[2.5, 3.5]] * 2, rtol=1e-3)
    low, middle, high = (
        f"{float(f'{km2:.2g}'):,.0f}" for km2 in zones.loc[8, ["area_km2_low", "area_km2", "area_km2_high"]]
    )
    assert f"<span>{middle}</span> <small>{low} to {high}</small>" in (tmp_path / "page.html").read_text("utf-8")
    stations = pd.DataFrame({"lon": [100.1, 99.8, 100.3], "lat": 30.1, "PGA": 0.2})
    assert "area_km2_low" not in mc.report(mc.scenario(quake, grid, stations=stations, **OPTIONS), tmp_path / "z.csv")


def test_a_zone_of_one_cell_has_axes_that_can_hold_its_area(tmp_path):
    cube = mc.scenario(mc.Rupture(5.5, 100, 30), mc.Grid(99.8, 100.2, 29.8, 30.2, 0.02), **OPTIONS).compute()
    cube["intensity"] -= cube.intensity.max() - 7.505
    worst = mc.report(cube, tmp_path / "zones.csv").iloc[0]
    assert worst["intensity"] == 8
    assert worst["long_axis_km"] * worst["short_axis_km"] >= 0.99 * worst["area_km2"] > 1


@pytest.mark.filterwarnings("always::multicircle.errors.MulticircleWarning")
def test_the_side_of_the_dip_is_given_or_said(cli, refused):
    place = ("scenario", "--magnitude", 7, "--epicentre", "100,30", "--spacing", 0.1, "--imt", "PGA", "--dip", 40)
    place += ("--model", "chiou-youngs-2014")
    assert "dipping towards 110 degrees" in cli(*place, "--strike", 20, "-o", "right.nc").err
    assert "dipping towards" not in cli(*place, "--strike", 20, "--dip-direction", "NW", "-o", "left.nc").err
    cli(*place, "--strike", 200, "-o", "turned.nc")
    with mc.open_cube("right.nc") as right, mc.open_cube("left.nc") as left, mc.open_cube("turned.nc") as turned:
        assert json.loads(right.attrs["assumed"])["dip_direction"] == 110
        np.testing.assert_allclose(left.pga, turned.pga, rtol=1e-4)
        assert not np.allclose(left.pga, right.pga, rtol=0.1)
    assert "needs a --strike" in refused(*place, "--dip-direction", "NW", "-o", "none.nc")
