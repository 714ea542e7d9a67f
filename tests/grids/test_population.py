"""Rasters of people: densities, and marks for no data that a file does not declare."""

import numpy as np
import pyproj
import pytest
import xarray as xr

import multicircle as mc

AXES = {"lat": np.linspace(60.025, 60.475, 10), "lon": np.linspace(10.025, 10.475, 10)}
KM2 = 6371**2 * np.radians(0.5) * (np.sin(np.radians(60.5)) - np.sin(np.radians(60)))


def people(population, folder, lon=10.25, lat=60.25, **options):
    grid = mc.Grid(lon - 1, lon + 1, lat - 1, lat + 1, 0.02)
    cube = mc.scenario(mc.Rupture(7.5, lon, lat, strike=0), grid, imts="PGA", intensity="mmi")
    return mc.report(cube, folder / "zones.csv", population=population, **options)["population"].sum()


@pytest.mark.parametrize(
    "name", ["XXX_pph_v2b.nc", "chn_pop_density.nc", "人口密度.nc", "gpw_dens.nc", "pop_per_km2.nc"]
)
def test_a_density_is_refused_until_its_unit_is_stated(tmp_path, name):
    xr.DataArray(np.full((10, 10), 3.0), AXES, name="z").to_netcdf(tmp_path / name)
    with pytest.raises(mc.InputError, match=r"holds a density.*`population_unit`"):
        people(tmp_path / name, tmp_path)
    found = [people(tmp_path / name, tmp_path, population_unit=unit) for unit in ("km2", "hectare", "cell")]
    assert found == pytest.approx([3 * KM2, 300 * KM2, 300], rel=1e-3)


def test_a_projected_density_takes_the_true_area_of_its_cells(tmp_path):
    x, y = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform([10, 10.5], [60, 60.5])
    axes = {name: np.linspace(*ends, 21)[1::2] for name, ends in (("y", y), ("x", x))}
    raster = xr.DataArray(np.full((10, 10), 3.0), axes).assign_coords(spatial_ref=((), 0, pyproj.CRS(3857).to_cf()))
    assert people(raster, tmp_path, population_unit="km2") == pytest.approx(3 * KM2, rel=1e-3)


@pytest.mark.parametrize("fill", [2**31 - 1, 65535, 3.4e38])
def test_an_undeclared_fill_is_no_data(tmp_path, fill):
    raster = xr.DataArray(np.where(np.eye(10), fill, 10), AXES)
    with pytest.warns(mc.MulticircleWarning, match="which are taken for no data"):
        assert people(raster, tmp_path) == pytest.approx(900, rel=1e-3)


def test_reported_rasters(faults, tmp_path):
    for name in ("XXX_pph_v2b_2020.tif", "chn_pop_density.tif"):
        with pytest.raises(mc.InputError, match="holds a density"):
            people(faults / "population" / name, tmp_path)
    with pytest.warns(mc.MulticircleWarning, match="values of 2147483647"):
        assert people(faults / "population" / "undeclared_fill.tif", tmp_path, 102.08, 29.59) == pytest.approx(
            6300, 1e-3
        )
