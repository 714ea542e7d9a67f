"""Questions put to stored curves, against closed forms and direct runs."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from matplotlib.text import Text
from scipy.stats import norm

import multicircle as mc
from tests.helpers import AREA, FAULT

pytestmark = pytest.mark.filterwarnings("ignore::multicircle.errors.MulticircleWarning")
SOURCES = [AREA, FAULT | {"trace": [[0.5, 0], [0.5, 0.4]]}]
OPTIONS = {"model": "boore-2014", "imts": "PGA,PGV,0.2,1.0", "rupture_step": 4, "magnitude_step": 0.25}
GRID = mc.Grid(0.1, 0.9, -0.2, 0.5, 0.05)


@pytest.fixture(scope="module")
def atlas(tmp_path_factory):
    path = tmp_path_factory.mktemp("atlas") / "atlas.nc"
    mc.write_netcdf(mc.hazard(SOURCES, GRID, site_classes="nehrp", curves=True, **OPTIONS), path)
    return path


def power_law(atlas, k, levels=None):
    """A cube whose curves are rate = k0 y^-k, through 0.5 g at 2,475 years."""
    with mc.open_cube(atlas) as cube:
        cube = cube.sel(site_class=760).isel(lat=[0], lon=[0]).sel(level=levels or slice(None)).load()
    return cube.assign(pga_rate=xr.ones_like(cube.pga_rate) * ((cube.level / 0.5) ** -k / 2475).astype("f4"))


def test_other_return_periods_are_those_of_a_run_that_asks_for_them(atlas):
    years = [2, 975, 1e4]
    direct = mc.hazard(SOURCES, GRID, site_classes="nehrp", curves=True, return_periods=years, **OPTIONS).compute()
    derived = mc.derive(atlas, return_periods=years)
    assert derived.pga.chunks
    assert (derived.attrs["derived_from"], derived.attrs["model"]) == ("atlas.nc", "boore-2014")
    for name in ("pga", "pgv", "sa", "off_curve", "extrapolated"):
        xr.testing.assert_allclose(derived[name], direct[name], rtol=0.005)
    assert (direct.pga == 0).any()


def test_places_and_grounds_between_are_near_their_own_runs(atlas):
    random = np.random.default_rng(0)
    sites = mc.Sites(random.uniform(0.1, 0.9, 60), random.uniform(-0.2, 0.5, 60), np.geomspace(150, 1500, 60))
    direct, derived = mc.hazard(SOURCES, sites, exact=True, **OPTIONS), mc.derive(atlas, sites=sites)
    errors = np.concatenate([np.abs(derived[name] / direct[name] - 1).values.ravel() for name in ("pga", "pgv", "sa")])
    assert np.median(errors) < 0.004 + 0.001 + 0.005  # between classes, between nodes, and the cube's own bound
    assert errors.max() < 0.035 + 0.044
    answer = mc.query(atlas, sites.lon[7], sites.lat[7], interpolate=True, vs30=float(sites.vs30[7]))
    assert answer["measures"][0]["values"] == pytest.approx(derived.pga.values[:, 7], rel=1e-6)


def test_a_vs30_is_linear_in_ln_between_classes_and_a_raster_gives_each_node_its_own(atlas):
    with mc.open_cube(atlas) as cube:
        expected = np.sqrt(cube.sa.sel(site_class=260) * cube.sa.sel(site_class=365))
        np.testing.assert_allclose(mc.derive(atlas, vs30=np.sqrt(260 * 365)).sa, expected, rtol=1e-5)
        raster = xr.where(cube.lon < 0.5, 185.0, 760.0) + xr.where(cube.lat > 0.4, np.nan, 0)
        expected = cube.pga.sel(site_class=185).where(cube.lon < 0.5, cube.pga.sel(site_class=760)).where(raster > 0)
        np.testing.assert_array_equal(mc.derive(atlas, vs30=raster).pga, expected)


@pytest.mark.parametrize(("k", "expected"), [(2, 0.47096), (3, 0.50190)])
def test_risk_targeted_motions_match_the_closed_form(atlas, k, expected):
    derived = mc.derive(power_law(atlas, k), risk_targeted=True)
    assert float(derived.pga_risk_targeted.sum()) == pytest.approx(expected, rel=0.002)
    own = mc.derive(power_law(atlas, k), risk_targeted=True, beta=0.4, collapse_chance=0.2, risk="2%/50")
    closed = (0.5**k / 2475 * np.exp(k**2 * 0.4**2 / 2) * -50 / np.log(0.98)) ** (1 / k) * np.exp(0.4 * norm.ppf(0.2))
    assert float(own.pga_risk_targeted.sum()) == pytest.approx(closed, rel=0.002)
    assert "no code value" in derived.attrs["risk_target"]


def test_a_curve_that_ends_too_soon_is_flagged(atlas):
    whole, short = (power_law(atlas, 2, levels)[["pga_rate", "pga"]] for levels in (None, slice(0.01, 0.9)))
    assert [int(mc.derive(each, risk_targeted=True).risk_flag.sum()) for each in (whole, short)] == [0, 1]


def test_hazard_gives_the_same_risk_targeted_motions(atlas):
    direct = mc.hazard(SOURCES, mc.Sites(0.3, 0.1), 365, risk_targeted=True, **OPTIONS)
    derived = mc.derive(atlas, sites=mc.Sites(0.3, 0.1, 365), risk_targeted=True)
    assert "pga_rate" not in direct
    np.testing.assert_allclose(derived.sa_risk_targeted, direct.sa_risk_targeted, rtol=0.005)


def test_one_cube_over_another_is_a_ratio_and_is_shown_as_one(atlas, cli):
    for vs30 in (260, 760):
        cli("derive", atlas, "--vs30", vs30, "-o", f"{vs30}.nc")
    cli("derive", "260.nc", "--over", "760.nc", "-o", "ratio.nc")
    with mc.open_cube(atlas) as cube, mc.open_cube("ratio.nc") as ratio:
        np.testing.assert_allclose(ratio.sa, cube.sa.sel(site_class=260) / cube.sa.sel(site_class=760), rtol=1e-6)
        assert ratio.pga.units == "1"
    assert mc.query("ratio.nc", 0.3, 0.1)["measures"][0]["units"] == ""
    figure = mc.plot("ratio.nc")
    low, high = figure.axes[1].get_ylim()
    assert low * high == pytest.approx(1, abs=0.01)
    assert "Ratio of PGA, 10 % in 50 years" in [each.get_text() for each in figure.findobj(Text)]
    cli("report", "ratio.nc", "-o", "ratio.html")


def test_every_view_knows_site_classes(atlas, cli):
    with mc.open_cube(atlas) as cube:
        expected = cube.pga.sel(lon=0.3, lat=0.1, return_period=475).values
    answer = json.loads(cli("query", atlas, 0.3, 0.1, "--json").out)["site_classes"]
    assert [each["measures"][0]["values"][0] for each in answer] == pytest.approx(expected, rel=1e-6)
    assert cli("query", atlas, 0.3, 0.1).out.count("vs30: ") == 8
    for table, column in (([], "PGA 475 yr (g)"), (["--table", "uhs"], "value")):
        cli("export", atlas, "--imt", "PGA", "--return-periods", 475, *table, "-o", "out.csv")
        rows = pd.read_csv("out.csv").query("lon == 0.3 and lat == 0.1")
        assert rows["vs30" if table else "site_class"].tolist() == [each["vs30"] for each in answer]
        np.testing.assert_allclose(rows[column], expected, rtol=1e-6)
    cli("export", atlas, "--imt", "PGA", "--site-class", 260, "-o", "out.tif")
    with rasterio.open("out.tif") as file:
        assert file.descriptions == ("PGA 475 yr Vs30 260", "PGA 2475 yr Vs30 260")
    for options, titles in (
        ({}, ["760"]),
        ({"site_class": "260,1500"}, ["260", "1500"]),
        ({"at": (0.3, 0.1)}, ["760"]),
    ):
        text = " ".join(each.get_text() for each in mc.plot(atlas, **options).findobj(Text)).replace("\n", " ")
        assert list(dict.fromkeys(re.findall(r"Vs30 (\d+) m/s", text))) == titles


def test_what_cannot_be_answered_is_named(atlas, cli, refused, write):
    write("shape.geojson", shapely.to_geojson(shapely.Polygon([(0.1, 0), (0.9, 0), (0.5, 0.4)])))
    mc.write_netcdf(mc.hazard(SOURCES, within="shape.geojson", spacing=0.1, **OPTIONS), "maps.nc")
    write("far.csv", "lon,lat\n5,5\n"), write("corner.csv", "lon,lat\n0.15,0.35\n")
    for arguments, cause in (
        (("maps.nc", "--return-periods", 975), "no hazard curves"),
        (("maps.nc", "--risk-targeted"), "no hazard curves"),
        (("maps.nc", "--vs30", 300), "no site classes"),
        (("maps.nc", "--sites", "corner.csv"), "needs the node at 0.1, 0.3"),
        ((atlas, "--vs30", 140), "outside the cube's site classes, 150 to 1500"),
        ((atlas, "--sites", "far.csv"), "outside the cube's region"),
        ((atlas, "--return-periods", 0.001), "short of the cube's curves"),
        ((atlas, "--over", "maps.nc"), "different grids"),
        ((atlas, "--beta", 0.5), "--risk-targeted"),
        ((atlas,), "say what to derive"),
    ):
        assert cause in refused("derive", *arguments, "-o", "out.nc")
    assert "also an input" in refused("derive", atlas, "--vs30", 300, "-o", atlas)
    assert "needs the node" in refused("query", "maps.nc", 0.15, 0.35, "--interpolate")


def test_a_step_in_vs30_is_said():
    cube = mc.hazard(SOURCES, mc.Sites(0.3, 0.1), model="zhao-2006-crustal", imts="PGA", site_classes=[260, 365, 530])
    with pytest.warns(mc.MulticircleWarning, match="step at a Vs30 of 300"):
        mc.derive(cube, vs30=280)


def test_a_scenario_can_be_interpolated_too():
    quake = mc.Rupture(6.5, 0.5, 0.1, strike=20)
    cube = mc.scenario(quake, GRID, imts="PGA,1.0", intensity="gb17742", exceedance=0.1)
    answer = mc.query(cube, 0.813, 0.277, interpolate=True)["measures"]
    assert [each["value"] for each in answer] == pytest.approx(
        mc.predict(quake, 0.813, 0.277, imts="PGA,1.0").ravel(), 0.01
    )
    assert answer[1]["sigma"] == pytest.approx(float(cube.sa_sigma[0]))
