"""Nothing is lost when writing, on Windows either, and a cube tells nothing of its maker's disk."""

import hashlib
import json
import os
import shutil
import socket

import netCDF4
import pytest
import xarray as xr

import multicircle as mc
from multicircle.io import netcdf_library

GRID = mc.Grid(103, 105, 30, 32, 0.1)
WRITERS = {"out.nc": mc.write_netcdf, "out.zarr": mc.write_zarr}


@pytest.fixture
def cube(wenchuan):
    return mc.scenario(wenchuan, GRID, imts="PGA,1")


@pytest.mark.parametrize("name", WRITERS)
def test_one_variable_can_be_written_and_opened(cube, tmp_path, name):
    WRITERS[name](cube.pga, tmp_path / name)
    with mc.open_cube(tmp_path / name) as stored:
        xr.testing.assert_identical(stored.pga, cube.pga.compute())


def test_result_is_kept_when_the_target_cannot_be_replaced(cube, tmp_path, monkeypatch):
    def held_open(*_):
        raise PermissionError(13, "Access is denied")

    (tmp_path / "out.nc").write_text("earlier")
    monkeypatch.setattr(os, "replace", held_open)
    with pytest.raises(mc.InputError, match=r"another program.*kept as .*out-new\.nc"):
        mc.write_netcdf(cube, tmp_path / "out.nc")
    assert (tmp_path / "out.nc").read_text() == "earlier"
    with mc.open_cube(tmp_path / "out-new.nc") as stored:
        xr.testing.assert_identical(stored, cube.compute())


# Not inside its test: netCDF4 crashes if a subclass is collected together with its instances.
class AsOnWindows(netCDF4.Dataset):
    def __init__(self, path, *given, **options):
        str(path).encode("ascii")
        super().__init__(path, *given, **options)


def test_chinese_folder_works_where_netcdf_takes_only_ascii_paths(wenchuan, rough_vs30, tmp_path, monkeypatch):
    (folder := tmp_path / "地震").mkdir()
    rough_vs30[300:500, 400:600].to_netcdf(tmp_path / "vs30.nc")
    raster = shutil.copy(tmp_path / "vs30.nc", folder / "场地.nc")
    expected = mc.scenario(wenchuan, GRID, raster, imts="PGA", vs30_fill=760).compute()

    monkeypatch.setattr(netcdf_library, "_ASCII_PATHS_ONLY", True)
    monkeypatch.setattr(netCDF4, "Dataset", AsOnWindows)
    mc.write_netcdf(mc.scenario(wenchuan, GRID, raster, imts="PGA", vs30_fill=760), folder / "汶川.nc")
    with mc.open_cube(folder / "汶川.nc") as stored:
        xr.testing.assert_identical(stored, expected)


def test_partial_file_is_cleared_only_if_its_process_is_gone(cube, tmp_path):
    dead, alive = (tmp_path / f".out.nc.{socket.gethostname()[:30]}.{pid}.abc.partial" for pid in (2**30, os.getpid()))
    dead.touch(), alive.touch()
    mc.write_netcdf(cube, tmp_path / "out.nc")
    assert list(tmp_path.glob(".*")) == [alive]


def test_writing_works_without_the_private_lock_of_xarray(python, rough_vs30, tmp_path):
    rough_vs30.to_netcdf(tmp_path / "vs30.nc")
    script = """
import xarray as xr, xarray.backends.netCDF4_ as backend
lock = backend.__dict__.pop("NETCDF4_PYTHON_LOCK")
from multicircle.io import netcdf_library
backend.NETCDF4_PYTHON_LOCK = lock
import multicircle as mc
vs30 = xr.open_dataarray("vs30.nc", chunks=300)
cube = mc.scenario(mc.Rupture(5.5, 104, 31), mc.Grid(103, 105, 30, 32, 0.02), vs30, imts="PGA", tile=30)
mc.write_netcdf(cube, "out.nc")
print(netcdf_library.LOCK_IS_SHARED, mc.open_cube("out.nc").identical(cube.compute()))
"""
    assert python("-c", script).out == "False True\n"


@pytest.mark.parametrize("command", ["scenario", "hazard"])
def test_cube_has_names_and_hashes_of_its_inputs_and_no_path(
    cli, wenchuan_file, benchmark_file, rough_vs30, tmp_path, command
):
    rough_vs30.to_netcdf(raster := tmp_path / "vs30.nc")
    given = wenchuan_file if command == "scenario" else benchmark_file
    cli(command, given, "--vs30", raster, "--region", "104/105/31/32", "--spacing", 1, "--imt", "PGA", "-o", "out.nc")
    with mc.open_cube("out.nc") as stored:
        expected = [
            {"name": each.name, "sha256": hashlib.sha256(each.read_bytes()).hexdigest()} for each in (given, raster)
        ]
        assert json.loads(stored.attrs["inputs"]) == expected
    for folder in (tmp_path, given.parent):
        assert str(folder).encode() not in (tmp_path / "out.nc").read_bytes()


SITE_LIST = "lon,lat,vs30\n102.2,27.9,300\n102.3,27.8,400\n"
QUAKE = ("scenario", "--magnitude", 5.5, "--epicentre", "102.2,27.8", "--imt", "PGA")


@pytest.mark.parametrize("name", ["town.csv", "town_sites.csv"])
def test_no_export_replaces_an_input_of_its_cube(cli, refused, write, name):
    sites = write("town_sites.csv", SITE_LIST)
    cli(*QUAKE, "--sites", sites, "--fields", 2, "-o", "x.nc")
    assert "also an input" in refused("export", "x.nc", "--table", "gmfs", "-o", name)
    assert sites.read_text() == SITE_LIST


def test_a_derived_name_replaces_only_what_we_wrote(cli, refused, write):
    cli(*QUAKE, "--sites", write("list.csv", SITE_LIST), "--fields", 2, "-o", "x.nc")
    for command, derived in (
        (("export", "x.nc", "--table", "gmfs", "-o", "a.csv"), "a_sites.csv"),
        (("plot", "x.nc"), "x.png"),
    ):
        theirs = write(derived, "the user's own")
        assert "not ours" in refused(*command)
        assert theirs.read_text() == "the user's own"
        theirs.unlink()
        cli(*command), cli(*command)


@pytest.mark.parametrize("name", WRITERS)
def test_a_write_that_fails_leaves_nothing(python, tmp_path, name):
    """A limit on the size of files stands in for a full disk."""
    script = f"""
import resource, signal, multicircle as mc
cube = mc.scenario(mc.Rupture(5.5, 104, 31), mc.Grid(103, 105, 30, 32, 0.004), imts="PGA,0.1,1", tile=100)
cube.pga[:2, :2].compute()
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
try:
    mc.{WRITERS[name].__name__}(cube, "{name}")
except mc.InputError as error:
    print(error)
"""
    pytest.importorskip("resource")
    assert f"cannot write {name}" in python("-c", script).out
    assert list(tmp_path.iterdir()) == []


def test_a_variable_takes_its_crs_along(cube, tmp_path):
    """That is where rioxarray looks: in the coordinate that `grid_mapping` names."""
    mc.write_netcdf(cube, tmp_path / "out.nc")
    with mc.open_cube(tmp_path / "out.nc") as stored:
        for pga in (cube.pga, stored.pga):
            assert "4326" in pga.coords[pga.attrs["grid_mapping"]].attrs["crs_wkt"]
