import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import multicircle as mc
from multicircle.views import zones
from tests import reference


def ellipses(lon, lat, ratio, strike=30):
    """Intensity falls from 10 by a degree every 20 km along the strike."""
    grid = mc.Grid(lon - 1.5, lon + 1.5, lat - 1, lat + 1, "30s")
    cube = mc.scenario(mc.Rupture(5.5, lon, lat), grid, imts="PGA", intensity="gb17742").compute()
    km, azimuth = reference.distance_and_azimuth(lon, lat, *np.meshgrid(grid.lon, grid.lat))
    turn = np.radians(azimuth - strike)
    cube.intensity[:] = (10 - km * np.hypot(np.cos(turn), np.sin(turn) * ratio) / 20).clip(1)
    return cube


@pytest.fixture(autouse=True)
def small_windows(monkeypatch):
    monkeypatch.setattr(zones, "_WINDOW", (130, 170))


@pytest.mark.parametrize(("lon", "lat", "ratio"), [(102, 30, 1), (102, 30, 2.5), (179.9, -40, 1), (-179.95, 45, 2)])
def test_areas_and_axes_of_circles_and_ellipses(tmp_path, lon, lat, ratio):
    mc.report(ellipses(lon, lat, ratio), tmp_path / "zones.csv")
    table = pd.read_csv(tmp_path / "zones.csv").set_index("intensity")
    inner, radii = table.loc[[10, 9, 8, 7, 6]], np.array([10, 30, 50, 70, 90])
    np.testing.assert_allclose(inner.area_km2, np.diff(np.pi * radii**2 / ratio, prepend=0), rtol=0.01)
    np.testing.assert_allclose(inner.long_axis_km, 2 * radii, rtol=0.01)
    np.testing.assert_allclose(inner.short_axis_km, 2 * radii / ratio, rtol=0.01)
    assert not inner.reaches_edge.any()
    assert table.reaches_edge.iloc[-1]
    assert table.population.isna().all()


def raster(path, values, crs, west, north, step, **options):
    layout = {"width": values.shape[1], "height": values.shape[0], "count": 1, "dtype": "float32"}
    transform = rasterio.Affine(step, 0, west, 0, -step, north)
    with rasterio.open(path, "w", driver="GTiff", crs=crs, transform=transform, **layout, **options) as file:
        file.write(values.astype("f4"), 1)
    return path


@pytest.mark.parametrize(
    ("crs", "west", "north", "step", "count"),
    [
        ("EPSG:4326", 101.2013, 30.8007, 1 / 1200, 1900),
        ("EPSG:4326", 101.17, 30.83, 0.15, 11),
        ("EPSG:32648", 130_000, 3_400_000, 250, 600),
        ("ESRI:54009", 9_290_000, 3_690_000, 5000, 18),
    ],
)
def test_nobody_is_lost_on_finer_coarser_and_projected_rasters(tmp_path, crs, west, north, step, count):
    people = np.random.default_rng(0).lognormal(3, 1, (count, count))
    people[0] = -99999
    path = raster(tmp_path / "people.tif", people, crs, west, north, step, nodata=-99999)
    with pytest.warns(mc.MulticircleWarning, match="covers only"):
        table = mc.report(ellipses(102, 30, 2), tmp_path / "zones.csv", population=path)
    assert table.population.sum() == pytest.approx(people[1:].sum(), rel=1e-3)


@pytest.mark.parametrize(("crs", "lon"), [("EPSG:32648", 105), ("EPSG:4326", 179.9), ("EPSG:4326", -179.9)])
def test_an_even_population_follows_the_areas(tmp_path, crs, lon):
    if crs == "EPSG:4326":
        edges = np.radians(np.linspace(90, -90, 361))
        km2 = np.outer(-np.diff(np.sin(edges)), np.full(720, np.radians(0.5))) * reference.RADIUS**2
        path = raster(tmp_path / "people.tif", 10 * km2, crs, -180, 90, 0.5)
    else:
        path = raster(tmp_path / "people.tif", np.full((100, 100), 10 * 4.0**2), crs, 300_000, 3_520_000, 4000)
    table = mc.report(ellipses(lon, 30, 1), tmp_path / "zones.csv", population=path)[1:]
    np.testing.assert_allclose(table.population, 10 * table.area_km2, rtol=0.01)


def test_people_without_values_are_counted_apart_and_a_density_is_refused(tmp_path):
    cube = ellipses(102, 30, 1)
    people = xr.ones_like(cube.pga).drop_attrs(deep=False).rename("people")
    cube.intensity[:10] = np.nan
    with pytest.warns(mc.MulticircleWarning, match="3,610 people live where the cube has no values"):
        assert mc.report(cube, tmp_path / "zones.csv", population=people).population.sum() == pytest.approx(231 * 361)
    with pytest.raises(mc.InputError, match="holds a density"):
        mc.report(cube, tmp_path / "zones.csv", population=people.assign_attrs(units="persons per km2"))
