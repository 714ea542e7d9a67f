import csv
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rasterio
import shapely

import multicircle as mc
from multicircle.io.exports import geojson, spreadsheets
from multicircle.views import layers
from tests.helpers import POINT, source_model


@pytest.fixture(params=[(20, "cube.nc"), (180, "cube.zarr"), (250, "cube.nc")], ids=["20E", "across 180", "250E"])
def stored(request, tmp_path, monkeypatch):
    """A lopsided field, read in windows much smaller than itself."""
    monkeypatch.setattr(layers, "_WINDOW", (37, 51))
    monkeypatch.setattr(spreadsheets, "_ROWS_AT_ONCE", 1000)
    lon, name = request.param
    rupture = mc.Rupture(7.5, lon - 0.6, -40.3, strike=60, length_ahead=120, length_behind=0)
    cube = mc.scenario(rupture, mc.Grid(lon - 1, lon + 2, -41, -39, 0.02), imts="PGA,PGV,1", intensity="mmi")
    (mc.write_zarr if "zarr" in name else mc.write_netcdf)(cube, tmp_path / name)
    return name, cube.compute()


def test_geotiff_is_cloud_optimised_with_named_bands_in_the_right_place(cli, stored):
    name, cube = stored
    cli("export", name, "-o", "out.tif")
    with rasterio.open("out.tif") as file:
        assert (file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"], file.crs.to_epsg()) == ("COG", 4326)
        assert file.descriptions == ("PGA", "PGV", "SA(1.0)", "intensity")
        assert file.units[:3] == ("g", "cm/s", "g")
        np.testing.assert_array_equal(file.read(3), cube.sa[0, ::-1])
        x, y = file.xy(10, 120)
        assert (x % 360, y) == pytest.approx((cube.lon[120].item(), cube.lat[-11].item()))


@pytest.mark.parametrize("nodes", [1500, 60], ids=["whole", "thinned"])
def test_contour_bands_hold_the_nodes_with_their_values(cli, stored, monkeypatch, nodes):
    monkeypatch.setattr(geojson, "NODES", nodes)
    name, cube = stored
    cli("export", name, "-o", "out.geojson")
    lon, lat = np.meshgrid((cube.lon[1:-1] + 180) % 360 - 180, cube.lat[1:-1])
    pga, area, slack = cube.pga.values[1:-1, 1:-1], 0, 1.001 if nodes > 100 else 1.3
    for feature in json.loads(Path("out.geojson").read_text())["features"]:
        shape, about = shapely.geometry.shape(feature["geometry"]), feature["properties"]
        assert shape.is_valid
        assert all(-180 <= part.bounds[0] < part.bounds[2] <= 180 and part.exterior.is_ccw for part in shape.geoms)
        inside = pga[shapely.contains_xy(shape, lon, lat)]
        assert ((about["min"] / slack <= inside) & (inside <= about["max"] * slack)).all()
        area += shape.area
    assert area == pytest.approx(6, rel=1e-4)


def test_csv_of_a_grid_has_every_node(cli, stored):
    name, cube = stored
    cli("export", name, "-o", "out.csv", "--imt", "PGV,rm")
    table, expected = pd.read_csv("out.csv"), cube[["pgv", "rm"]].to_dataframe().reset_index()
    assert list(table) == ["lon", "lat", "PGV (cm/s)", "rm (km)"]
    np.testing.assert_allclose(table, expected[["lon", "lat", "pgv", "rm"]], rtol=1e-6)


def test_names_stay_text_in_csv_and_excel(cli, refused, wenchuan):
    names = ["成都", "=1+1", "-2", "@x", "007", 'a,"b"']
    mc.write_netcdf(mc.scenario(wenchuan, mc.Sites([104.123456789] * 6, [31] * 6, name=names)), "sites.nc")
    cli("export", "sites.nc", "-o", "out.csv")
    cli("export", "sites.nc", "-o", "out.xlsx")
    assert Path("out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    rows = list(csv.reader(Path("out.csv").read_text("utf-8-sig").splitlines()))[1:]
    assert [row[0] for row in rows] == ["成都", "'=1+1", "'-2", "'@x", "007", 'a,"b"']
    assert rows[0][1] == "104.123456789"
    cells = openpyxl.load_workbook("out.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in names]
    assert "listed sites" in refused("export", "sites.nc", "-o", "out.tif")


def test_hazard_has_a_layer_per_return_period(cli, tmp_path):
    mc.write_netcdf(cube := mc.hazard(source_model(tmp_path, POINT), mc.Grid(-1, 1, 0, 1, 0.05), imts="PGA"), "maps.nc")
    cli("export", "maps.nc", "-o", "out.tif")
    with rasterio.open("out.tif") as file:
        assert file.descriptions == ("PGA 475 yr", "PGA 2475 yr")
        np.testing.assert_array_equal(file.read(), cube.pga[:, ::-1])
    cli("export", "maps.nc", "-o", "out.geojson", "--return-period", 2475, "--levels", "0.2,0.1")
    found = [feature["properties"] for feature in json.loads(Path("out.geojson").read_text())["features"]]
    assert [(each["min"], each["max"], each["return_period"]) for each in found] == [
        (0.1, 0.2, 2475),
        (0.2, None, 2475),
    ]
