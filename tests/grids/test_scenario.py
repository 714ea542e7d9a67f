import warnings

import dask
import numpy as np
import pytest
import xarray as xr

import multicircle as mc
from multicircle.grids import scenario
from multicircle.models import MODELS
from tests import reference
from tests.helpers import at

GRID = mc.Grid(102, 106, 30, 33, 0.031)


def test_grid_starts_at_the_west_and_south_and_includes_far_edges_that_the_spacing_meets():
    grid = mc.Grid(179, 181, -0.3, 0.05, 0.1)
    assert grid.lat.tolist() == [-0.3, -0.2, -0.1, 0.0]
    assert grid.lon[[0, 7, -1]].tolist() == [179, 179.7, 181]
    assert mc.Grid(101, 108, 29, 35, "30s").shape == mc.Grid(101, 108, 29, 35).shape == (721, 841)


@pytest.mark.parametrize("model", [name for name in MODELS if not name.startswith("gb") or "tibet" in name])
def test_values_are_the_same_bits_for_any_tile_size_and_worker_count(wenchuan_file, rough_vs30, model):
    rupture = mc.read_rupture(wenchuan_file)
    whole = mc.scenario(rupture, GRID, rough_vs30, model).compute(scheduler="synchronous")
    for tile, workers in ((13, 3), (47, 2)):
        xr.testing.assert_identical(
            mc.scenario(rupture, GRID, rough_vs30, model, tile=tile).compute(num_workers=workers), whole
        )
    lon, lat = (np.tile(each.ravel(), 5) for each in np.meshgrid(GRID.lon, GRID.lat))
    for workers in (1, 3):
        pga = mc.predict(rupture, lon, lat, np.tile(whole.vs30.values.ravel(), 5), model, "PGA", workers=workers)
        np.testing.assert_array_equal(pga[0], np.tile(whole.pga.values.ravel(), 5))


def test_cube_is_lazy_and_each_tile_is_computed_once(wenchuan, monkeypatch, tmp_path):
    calls, compute = [], scenario.Scenario.__call__
    monkeypatch.setattr(scenario.Scenario, "__call__", lambda job, tile: calls.append(tile) or compute(job, tile))
    huge = mc.scenario(wenchuan, mc.Grid(73, 135, 18, 54, 0.001))
    assert huge.nbytes > 2e11
    assert not calls
    cube = mc.scenario(wenchuan, GRID, tile=50)
    cube.compute()
    assert len(calls) == 6
    mc.write_netcdf(cube, tmp_path / "cube.nc")
    assert len(calls) == 12


def test_cube_has_the_promised_layout(wenchuan):
    cube = mc.scenario(wenchuan, GRID, imts=["SA(1)", "pgv", 0.3, "PGA", "1.0"])
    assert cube.sa.dims == ("period", "lat", "lon")
    assert cube.period.values.tolist() == [0.3, 1.0]
    assert (cube.pga.units, cube.pgv.units, cube.lat.dtype) == ("gravity", "cm s-1", np.float64)
    assert (cube.pga_sigma.dims, cube.sa_tau.dims) == ((), ("period",))
    assert {each.dtype.name for name, each in cube.compute().items() if name not in ("crs", "extrapolated")} == {
        "float32"
    }


def test_predict_broadcasts_keeps_the_order_asked_for_and_passes_nan(wenchuan):
    medians = mc.predict(wenchuan, [104.07, np.nan, 104], [[30.67], [31]], [300, 300, np.nan], imts=["SA(1.0)", "PGA"])
    assert (medians.shape, medians.dtype) == ((2, 2, 3), np.float32)
    assert medians[:, 0, 0] == pytest.approx([0.2053, 0.09046], rel=3e-4)
    assert np.isnan(medians[..., 1:]).all()
    assert mc.predict(wenchuan, 104, 31).shape == (22,)
    assert mc.predict(wenchuan, [], []).shape == (22, 0)


@pytest.mark.parametrize(
    ("sites", "cause"),
    [
        (([104, 31], [31, 104], 760), "site 2: lat is 104"),
        ((104, 31, [300, 0.76]), "site 2.*km/s"),
        ((104, 31, 0), "Vs30 is 0"),
        ((np.inf, 31, 760), "lon"),
        (([1, 2], [1, 2, 3], 760), "broadcast"),
        (("east", 31, 760), "lon must be"),
    ],
)
def test_predict_names_the_bad_site(wenchuan, sites, cause):
    with pytest.raises(mc.InputError, match=cause):
        mc.predict(wenchuan, *sites)


def test_extrapolation_is_flagged_by_cause_with_one_warning(cli, write):
    sites = write("sites.csv", "lon,lat,vs30\n0,1,180\n0,2,1300\n0,1,179\n0,2,1301\n")
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        said = cli("scenario", write("small.toml", "magnitude=4.9\nlon=0\nlat=0"), "--sites", sites, "-o", "out.nc").err
    assert mc.open_cube("out.nc").extrapolated.values.tolist() == [1, 3, 5, 7]
    assert said.count("warning") == 1
    assert "4 by magnitude; 2 by distance; 2 by Vs30" in said


def test_site_list_keeps_its_order_duplicates_and_names(wenchuan, tmp_path):
    sites = mc.Sites([106, 104, 106, 105, 103], [33, 31, 33, 32, 30], name=["007", "成都", "007", "", "NA"])
    mc.write_netcdf(mc.scenario(wenchuan, sites, tile=1), tmp_path / "sites.nc")
    cube = mc.open_cube(tmp_path / "sites.nc")
    assert cube.name.values.tolist() == ["007", "成都", "007", "", "NA"]
    np.testing.assert_array_equal(cube.pga, mc.predict(wenchuan, sites.lon, sites.lat)[0])


@pytest.mark.parametrize(("lon", "lat"), [(103, 31), (179.5, -40), (-179.9, 65), (250, 10), (0.2, 0), (30, 89)])
def test_default_region_holds_everything_within_200_km(lon, lat):
    rupture = mc.Rupture(7.5, lon, lat, strike=80, length=100)
    cube = mc.scenario(rupture)
    for end in rupture.outlines[0][:2]:
        x, y = reference.destination(*end[:2], np.arange(360), 199.9)
        assert ((x - cube.lon[0].item()) % 360 <= np.ptp(cube.lon.values)).all()
        assert cube.lat[0] <= y.min() < y.max() <= cube.lat[-1]
    assert lat > 85 or np.ptp(cube.lon.values) * 111.2 * np.cos(np.radians(lat)) < 520
    assert np.diff(cube.lat) == pytest.approx(1 / 120)


def test_own_vs30_comes_first_then_the_given_one_then_the_fill(wenchuan, rough_vs30):
    sites = mc.Sites([104, 104, 120], [31, 31, 31], [250, np.nan, np.nan])
    cube = mc.scenario(wenchuan, sites, rough_vs30, vs30_fill=500)
    assert cube.vs30.values == pytest.approx([250, rough_vs30.sel(lon=104, lat=31, method="nearest").item(), 500])
    assert np.isnan(at(wenchuan, 104, 31, np.nan).pga)
    with pytest.warns(mc.MulticircleWarning, match="not used"):
        mc.scenario(wenchuan, mc.Sites(104, 31, 250), 400)


def test_vs30_may_be_a_lazy_transposed_data_array(wenchuan, rough_vs30):
    lazy = rough_vs30.rename(lon="x", lat="y").T.expand_dims("band").chunk(300)
    with dask.config.set(scheduler="threads"):
        assert mc.scenario(wenchuan, GRID, lazy).vs30.equals(mc.scenario(wenchuan, GRID, rough_vs30).vs30)
