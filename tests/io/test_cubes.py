import json
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import rasterio
import xarray as xr

import multicircle as mc
from multicircle.io import netcdf_library
from tests.conditioning.test_conditioning import network
from tests.helpers import POINT, source_model

GRID = mc.Grid(102, 106.5, 30, 33, 0.03)
SITES = mc.Sites([104, 104.2], [31, 31.3], [300, 500], ["成都", "007"])
WRITERS = {"cube.nc": mc.write_netcdf, "cube.zarr": mc.write_zarr}


@pytest.fixture
def cubes(wenchuan_file, rough_vs30, tmp_path):
    rupture, sources = mc.read_rupture(wenchuan_file), source_model(tmp_path, POINT | {"lon": 104, "lat": 31})
    return {
        "grid": lambda: mc.scenario(rupture, GRID, rough_vs30, intensity="mmi", tile=40),
        "sites": lambda: mc.scenario(rupture, SITES, model="wenchuan-2012"),
        "hazard": lambda: mc.hazard(sources, GRID, imts="PGA,PGV,1", curves=True, levels=np.geomspace(1e-5, 9, 9)),
        "disaggregation": lambda: mc.hazard(sources, SITES, imts="PGA,1", curves=True, disaggregate=True),
        "stations": lambda: mc.scenario(rupture, GRID, imts="PGA,1", stations=network(count=9, rupture=rupture)),
    }


every_kind = pytest.mark.parametrize("kind", ["grid", "sites", "hazard", "disaggregation", "stations"])


@every_kind
def test_cube_passes_the_cf_compliance_checker(cubes, tmp_path, kind):
    mc.write_netcdf(cubes[kind](), path := tmp_path / "cube.nc")
    checker = Path(sys.executable).with_name("compliance-checker")
    done = subprocess.run([checker, "--test", "cf:1.11", "--criteria", "strict", path], capture_output=True, text=True)
    assert "All tests passed" in done.stdout, done.stdout


@every_kind
@pytest.mark.parametrize("name", WRITERS)
def test_cube_reads_back_as_it_was(cubes, tmp_path, kind, name):
    cube = cubes[kind]()
    for compress in (False, True):  # the second replaces the first
        WRITERS[name](cube, tmp_path / name, compress=compress)
        with mc.open_cube(tmp_path / name) as stored:
            xr.testing.assert_identical(stored, cube.compute())
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize(
    "change",
    [
        lambda cube: cube.compute(),
        lambda cube: cube.isel(lat=slice(7, 90), period=[2, 5]),
        lambda cube: cube.isel(lat=3),
        lambda cube: cube.isel(lat=3, lon=4),
        lambda cube: cube.assign(ratio=cube.sa / cube.pga, top=cube.pga.max("lon")).chunk(period=3),
    ],
)
def test_cube_that_the_user_has_changed_is_written_too(cubes, tmp_path, change):
    mc.write_netcdf(cube := change(cubes["grid"]()), tmp_path / "cube.nc")
    xr.testing.assert_identical(mc.open_cube(tmp_path / "cube.nc"), cube.compute())


@pytest.mark.parametrize("compress", [False, True])
def test_gdal_reads_the_crs_and_the_right_way_up(cubes, tmp_path, compress):
    mc.write_netcdf(cube := cubes["grid"]().compute().chunk(40), tmp_path / "cube.nc", compress=compress)
    with rasterio.open(f"netcdf:{tmp_path / 'cube.nc'}:sa") as file:
        assert file.crs.to_epsg() == 4326
        assert file.bounds == pytest.approx((101.985, 29.985, 106.515, 33.015))
        np.testing.assert_array_equal(file.read(), cube.sa[:, ::-1])


def test_digits_round_the_values_and_are_recorded(cubes, tmp_path):
    cube = cubes["grid"]()
    for name, digits in (("full.nc", None), ("rounded.nc", 2)):
        mc.write_netcdf(cube, tmp_path / name, compress=True, digits=digits)
    with netCDF4.Dataset(tmp_path / "rounded.nc") as file:
        assert (file.significant_digits, file["sa"].filters()["zlib"]) == (2, True)
        assert 1e-3 < np.abs(file["sa"][:] / cube.sa.values - 1).max() <= 0.005
        np.testing.assert_array_equal(file["lon"][:], GRID.lon)
    assert (tmp_path / "rounded.nc").stat().st_size < 0.6 * (tmp_path / "full.nc").stat().st_size


def test_attributes_are_enough_to_make_a_scenario_again(wenchuan, tmp_path):
    mc.write_netcdf(mc.scenario(wenchuan, GRID, 333, "boore-atkinson-2008", epsilon=-1), tmp_path / "cube.nc")
    stored = mc.open_cube(tmp_path / "cube.nc")
    again = mc.scenario(
        mc.Rupture(**json.loads(stored.rupture)), GRID, float(stored.vs30_source), stored.model, epsilon=stored.epsilon
    )
    xr.testing.assert_identical(again.compute(), stored)


def test_foreign_and_future_files_are_refused(cubes, tmp_path):
    cubes["sites"]().compute().assign_attrs(format_version=99).to_netcdf(tmp_path / "future.nc")
    xr.Dataset({"pga": 1.0}).to_netcdf(tmp_path / "foreign.nc")
    for name, cause in (("future.nc", "upgrade"), ("foreign.nc", "not a finished"), ("sources.toml", "not a NetCDF")):
        with pytest.raises(mc.InputError, match=cause):
            mc.open_cube(tmp_path / name)


def test_write_never_replaces_its_own_input(wenchuan, rough_vs30, tmp_path):
    rough_vs30.to_netcdf(path := tmp_path / "vs30.nc")
    with xr.open_dataarray(path) as opened:
        for vs30 in (path, opened):
            with pytest.raises(mc.InputError, match="also an input"):
                mc.write_netcdf(mc.scenario(wenchuan, GRID, vs30), path)


@pytest.mark.parametrize(
    "places", [mc.Grid(103, 104, 31, 31.7, 0.03), mc.Sites(np.linspace(103, 104, 131), [31] * 131)]
)
def test_compressed_chunks_are_plain_zlib_and_read_back_the_same(tmp_path, places):
    cube = mc.scenario(mc.Rupture(7, 103.5, 31.3), places, imts="PGA,0.2,1.0", tile=10)
    cube["double"] = cube.sa.astype(float).transpose(..., "period")
    mc.write_netcdf(cube, tmp_path / "汶川.nc", compress=True)
    with netCDF4.Dataset(tmp_path / "汶川.nc") as file:
        assert file.data_model == "NETCDF4"
        assert {name for name, used in file["sa"].filters().items() if used} == {"zlib", "shuffle", "complevel"}
        for name in ("pga", "sa", "extrapolated", "double"):
            assert np.array_equal(file[name][:], cube[name].values)


OPEN_AGAIN = """
import gc, random, sys
import multicircle as mc
for seed in range(60):
    draw, held = random.Random(seed), []
    for _ in range(10):
        step, index = draw.choice("oolcnd"), draw.randrange(len(held)) if held else 0
        if step == "o" or not held:
            held.append(mc.open_cube(sys.argv[1]))
        elif step in "ln":
            assert held[index].compute().name.values.tolist() == ["成都", ""]
        elif step == "c":
            held.pop(index).close()
        else:
            del held[index]
            gc.collect(1)
"""


@pytest.mark.parametrize("as_released", [False, True])
def test_a_cube_with_text_can_be_opened_again_while_it_is_open(wenchuan, python, tmp_path, as_released):
    """Text of variable length, as earlier releases wrote it, crashed the NetCDF library."""
    cube = mc.scenario(wenchuan, mc.Sites([104, 105], [31, 31], name=["成都", ""]), imts="PGA")
    if as_released:
        cube.to_netcdf(tmp_path / "a.nc")
    else:
        mc.write_netcdf(cube, tmp_path / "a.nc")
    assert netcdf_library.has_strings(tmp_path / "a.nc") == as_released
    python("-c", OPEN_AGAIN, "a.nc")


def test_the_small_tiles_of_an_atlas_are_stored_in_few_chunks(tmp_path):
    """One chunk for each map of each tile would be 4,000 files here, and a million for a country."""
    values = np.random.default_rng(0).random((2, 25, 20, 40, 40), np.float32)
    cube = mc.scenario(mc.Rupture(7, 0, 0), mc.Grid(0, 0.39, 0, 0.39, 0.01), imts="PGA", tile=20)
    cube["rates"] = xr.DataArray(values, dims=("ground", "kind", "height", "lat", "lon")).chunk(lat=20, lon=20)
    for name, write in WRITERS.items():
        write(cube, tmp_path / name, compress=True)
        np.testing.assert_array_equal(mc.open_cube(tmp_path / name).rates, values)
    assert len(list((tmp_path / "cube.zarr" / "rates").glob("[0-9]*"))) <= 32
