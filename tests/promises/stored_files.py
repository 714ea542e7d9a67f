"""The files that each release wrote, with their inputs. They are never changed."""

from pathlib import Path

import xarray as xr

import multicircle as mc

STORED = Path(__file__).with_name("stored")


def stored(path):
    """A cube as xarray alone reads it."""
    with xr.open_dataset(path, engine="netcdf4", decode_timedelta=False) as cube:
        return cube.load()


def assert_opens_whole(path, folder):
    """It must also survive being written again."""
    plain = stored(path).set_coords("crs")
    with mc.open_cube(path) as cube:
        xr.testing.assert_identical(cube, plain)
        mc.write_netcdf(cube, folder / "again.nc")
    with mc.open_cube(folder / "again.nc") as again:
        xr.testing.assert_identical(again, plain)
