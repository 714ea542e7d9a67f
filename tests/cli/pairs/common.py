"""The options and files that `scenario` and `hazard` share, and the sites that those must give."""

import sys

import numpy as np
import shapely
import xarray as xr

import multicircle as mc
from tests.cli.pairs.groups import Option

LISTED = np.array([(103.1, 31.1, 300), (102.9, 30.8, 900), (103.3, 31.2, np.nan)])
SHAPE = shapely.Polygon([(102.5, 30.5), (104, 30.5), (103, 31.75)])
OPTIONS = {
    "region": Option("--region 102.5/103.5/30.5/31.5", {"region": (102.5, 103.5, 30.5, 31.5)}),
    "spacing": Option("--spacing 0.25", {"spacing": 0.25}),
    "sites": Option("--sites sites.csv", {"sites": True}, excludes="region spacing"),
    "vs30": Option("--vs30 vs30.nc", {"raster": True}),
    "vs30_fill": Option("--vs30-fill 500", {"fill": 500}),
    "imt": Option("--imt PGV,PGA,1.0", {"imts": ["PGA", "PGV", "SA(1.0)"]}),
    "within": Option("--within shape.geojson", {"within": True}),
    "resume": Option("--resume"),
    "output": Option("-o out.zarr", {"output": "out.zarr"}),
    "openquake": Option(f"--openquake {sys.executable}"),
    "workers": Option("--workers 1"),
    "scheduler": Option("--scheduler synchronous"),
    "compress": Option("--compress"),
    "digits": Option("--digits 3", {"rounding": 0.005}),
    "quiet": Option("--quiet", {"quiet": True}),
}
PLAIN = {"output": "out.nc", "rounding": 0}


def usual_flags(names):
    """Those that keep a run small, where its options do not."""
    flags = [] if {"sites", "spacing"} & {*names} else ["--spacing", 0.5]
    return flags + ([] if "output" in names else ["-o", "out.nc"])


def raster_vs30(lon, lat):
    """It has a hole."""
    return np.where(np.hypot(lon - 103, lat - 31.5) < 0.1, np.nan, np.where(lon < 103.03, 250, 620))


def write_files(write):
    rows = "".join(f"S{k},{lon},{lat},{'' if np.isnan(vs30) else vs30}\n" for k, (lon, lat, vs30) in enumerate(LISTED))
    folder = write("sites.csv", f"name,lon,lat,vs30\n{rows}").parent
    write("shape.geojson", shapely.to_geojson(SHAPE))
    lon, lat = np.linspace(98, 108, 501), np.linspace(26, 36, 501)
    xr.DataArray(raster_vs30(*np.meshgrid(lon, lat)), {"lat": lat, "lon": lon}, name="vs30").to_netcdf(
        folder / "vs30.nc"
    )


def as_list(values):
    """A variable on a grid, as if its nodes were listed."""
    if "lat" not in values.dims:
        return values
    return values.stack(site=("lat", "lon")).reset_index("site")


def expected_sites(cube, meant):
    """The cube's own places, once they are known to be those that were asked for, on the ground that was."""
    listed = as_list(cube.vs30)
    lon, lat = listed.lon.values, listed.lat.values
    vs30 = raster_vs30(lon, lat) if meant.get("raster") else np.full(lon.size, 760.0)
    if meant.get("sites"):
        np.testing.assert_array_equal([lon, lat], LISTED.T[:2])
        vs30 = np.where(np.isnan(LISTED[:, 2]) & bool(meant.get("raster")), vs30, LISTED[:, 2])
    else:
        np.testing.assert_allclose(np.diff(cube.lon), meant.get("spacing", 0.5))
        assert meant.get("region") in (None, (lon.min(), lon.max(), lat.min(), lat.max()))
    if "fill" in meant:
        vs30 = np.nan_to_num(vs30, nan=meant["fill"]) if meant.get("sites") or meant.get("raster") else 0 * lon + 500
    if "site_class" in meant:
        vs30 = 0 * lon + meant["site_class"]
    if "within" in meant:
        step = 1e-9 if meant.get("sites") else meant.get("spacing", 0.5)
        steps_outside = shapely.distance(SHAPE, shapely.points(lon, lat)) / step
        assert ((as_list(cube.within) == (steps_outside < 1)) | (abs(steps_outside - 1) < 0.01)).all()
        vs30 = np.where(as_list(cube.within), vs30, np.nan)
    np.testing.assert_allclose(listed, vs30, rtol=1e-5 + meant["rounding"])
    return mc.Sites(lon, lat, vs30)
