"""The second promise: what a release wrote opens, whole, in every later one. Format 1 is 7783ac9's."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multicircle as mc
from tests import reference
from tests.promises.stored_files import STORED

CUBES = ("hazard_grid.nc", "hazard_sites.nc", "scenario_grid.nc", "scenario_sites.zarr")
INPUTS = ("coefficients.csv", "sites.csv", "wenchuan.toml", "zones.toml")


@pytest.fixture
def released():
    return STORED / "7783ac9"


def test_every_released_file_has_a_test(released):
    assert sorted(path.name for path in released.iterdir()) == sorted(CUBES + INPUTS)


@pytest.mark.parametrize("name", CUBES)
def test_cube_opens_whole_and_can_be_written_again(released, tmp_path, name):
    engine = "zarr" if name.endswith("zarr") else "netcdf4"
    with xr.open_dataset(released / name, engine=engine, decode_timedelta=False) as plain:
        with mc.open_cube(released / name) as cube:
            xr.testing.assert_identical(cube, plain.set_coords("crs"))
            mc.write_netcdf(cube, tmp_path / "again.nc")
        with mc.open_cube(tmp_path / "again.nc") as again:
            xr.testing.assert_identical(again, plain.set_coords("crs"))


@pytest.mark.parametrize("name", CUBES)
def test_cube_can_be_queried_exported_and_drawn(cli, released, name):
    with mc.open_cube(released / name) as cube:
        first = cube.isel(dict.fromkeys(cube.vs30.dims, 0)).load()
    report = json.loads(cli("query", released / name, first.lon.item(), first.lat.item(), "--json").out)
    pga = report["measures"][0]
    assert np.ravel(pga.get("values", pga.get("value"))) == pytest.approx(first.pga.values.ravel(), rel=1e-6)
    cli("export", released / name, "-o", "out.csv", "--imt", "PGA")
    assert pd.read_csv("out.csv").filter(like="PGA").iloc[0].tolist() == pytest.approx(first.pga.values.ravel(), 1e-6)
    assert cli("plot", released / name, "-o", "out.svg").out == "out.svg: map\n"


def places(cube):
    flat = cube.stack(site=("lat", "lon")) if "lat" in cube.dims else cube
    return flat, mc.Sites(flat.lon, flat.lat, flat.vs30)


def measures(cube):
    return [name for name in ("pga", "pgv") if name in cube] + cube.period.values.tolist()


@pytest.mark.parametrize("name", CUBES[2:])
def test_rupture_file_gives_the_stored_scenario(released, name):
    with mc.open_cube(released / name) as cube:
        stored, sites = places(cube.load())
    rupture = mc.read_rupture(released / "wenchuan.toml")
    assert rupture == mc.Rupture(**json.loads(stored.rupture))
    again = mc.scenario(rupture, sites, None, stored.model, measures(stored), epsilon=stored.epsilon)
    np.testing.assert_allclose(again.sa, stored.sa, rtol=10.0 ** -stored.attrs.get("significant_digits", 5))


@pytest.mark.parametrize("name", CUBES[:2])
def test_source_file_gives_the_stored_hazard(released, name):
    with mc.open_cube(released / name) as cube:
        stored, sites = places(cube.load())
    options = {key: stored.attrs[key] for key in ("max_distance", "area_step", "rupture_step", "magnitude_step")}
    options |= {"return_periods": stored.return_period.values, "truncation": stored.truncation}
    weights = {
        name: float(weight or 1) for name, _, weight in (each.partition("=") for each in stored.model.split(","))
    }
    again = mc.hazard(mc.read_sources(released / "zones.toml"), sites, None, weights, measures(stored), **options)
    np.testing.assert_allclose(again.sa, stored.sa, rtol=2e-3)


def test_site_list_and_coefficient_table_are_read(released):
    sites, table = mc.read_sites(released / "sites.csv"), released / "coefficients.csv"
    assert (sites.name.tolist(), sites.vs30.tolist()) == (["成都", "007"], [300, 760])
    row = pd.read_csv(table, index_col="imt").loc["SA(1.0)"]
    expected = np.exp(reference.ln_rock(dict(row, a=row["a_reverse"]), 6.5, 30))
    rupture = mc.Rupture(6.5, 0, 0, length=0, rake=90)
    assert mc.predict(rupture, *reference.offset(30, 0), 760, table, "1.0")[0] == pytest.approx(expected, rel=1e-4)
