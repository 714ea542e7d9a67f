"""The report's page, in a real browser."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import multicircle as mc
from multicircle.plots.report import values
from tests.plots.browser import click, table

NASTY = "</script><b>=1+1 & {{x}}"
LUDING = mc.Rupture(6.8, 102.08, 29.59, strike=160, name=NASTY)
GRID = mc.Grid(101, 103.2, 28.7, 30.5, 0.02)


def assert_click_gives_what_query_gives(page, cube, lon, lat, within, index=None):
    place, shown = click(page, lon, lat)
    assert place == pytest.approx([(lon + 180) % 360 - 180, lat], abs=within)
    answer = mc.query(cube, *place)
    for row in answer["measures"]:
        value = row["value"] if index is None else row["values"][index]
        assert shown[row["measure"]].split()[1] == row["units"]
        assert float(shown[row["measure"]].split()[0]) == float(f"{value:.3g}")
    return answer, shown


def test_layers_switch_and_a_click_gives_what_query_gives(opened, rough_vs30):
    cube = mc.scenario(LUDING, GRID, rough_vs30, intensity="gb17742").compute()
    page = opened(cube)
    for lon, lat in np.random.default_rng(0).uniform((101.7, 29.2), (102.5, 30), (6, 2)):
        answer, shown = assert_click_gives_what_query_gives(page, cube, lon, lat, 0.015)
        numeral = ["V", "VI", "VII", "VIII", "IX", "X"][round(answer["intensity"]) - 5]
        assert shown["Intensity"] == f"{numeral} ({min(answer['intensity'], round(answer['intensity']) + 0.4):.1f})"
    assert page.locator("#place polyline").count() == 1

    picture = "() => document.querySelector('canvas.values').toDataURL()"
    before = page.evaluate(picture)
    page.select_option("#measure", "SA(1.0)")
    assert page.evaluate(picture) != before
    assert page.inner_text("#legend").startswith("SA(1.0) (g)")


def test_a_large_cube_is_thinned_to_fit_and_names_the_node_that_it_shows(opened, monkeypatch, tmp_path):
    monkeypatch.setattr(values, "_BYTES", 20_000)
    cube = mc.scenario(
        mc.Rupture(7, 179.9, -40, strike=0), mc.Grid(179, 181, -41, -39, 0.01), intensity="mmi"
    ).compute()
    page = opened(cube)
    packed = re.findall(r'"data":"(.*?)"', (tmp_path / "page.html").read_text("utf-8"))
    assert 0 < sum(map(len, packed)) < 20_000 * 1.35
    assert "The map keeps one in" in page.inner_text("dl")
    assert_click_gives_what_query_gives(page, cube, 180.3, -40.2, 0.06)


def test_hazard_page_has_return_periods(opened, benchmark_file):
    options = {"area_step": 20, "rupture_step": 10, "imts": "PGA,0.2,1"}
    cube = mc.hazard(benchmark_file, mc.Grid(103, 105, 30, 32, 0.1), **options).compute()
    page = opened(cube)
    for index, years in enumerate(("475", "2475")):
        page.select_option("#years", years)
        assert_click_gives_what_query_gives(page, cube, 104.2, 31.3, 0.01, index)
    headings = page.locator(".zones th:first-child").all_inner_texts()
    assert headings == ["PGA (g), 10 % in 50 years", "PGA (g), 2 % in 50 years"]


def test_an_atlas_gives_a_places_curve_and_spectrum_on_each_class_and_saves_them(opened, benchmark_file, tmp_path):
    options = {"area_step": 20, "rupture_step": 10, "imts": "PGA,0.2,1", "model": "boore-2014,multi-circle"}
    sites = mc.Sites([104.07, 104.2], [30.67, 31.3], name=["Chengdu", "Mianzhu"])
    cube = mc.hazard(benchmark_file, sites, site_classes=[260, 760], curves=True, quantiles=[0.16, 0.84], **options)
    page = opened(cube := cube.compute())
    assert page.locator("#years option").all_inner_texts() == ["10 % in 50 years", "2 % in 50 years"]
    assert (page.input_value("#ground"), page.locator(".number").all_inner_texts()) == ("760", ["1", "2"])
    page.select_option("#years", "2475"), page.select_option("#ground", "260")
    assert_click_gives_what_query_gives(page, cube.sel(site_class=260), 104.2, 31.3, 0.01, 1)
    assert page.inner_text("#place h3").startswith("2. Mianzhu")
    assert [
        page.locator(f"#place .{chart} .{line}").count()
        for chart in ("curve", "spectrum")
        for line in ("mean", "quantile")
    ] == [1, 2, 1, 2]
    with page.expect_download() as saved:
        page.click("#place .download")
    rows = pd.read_csv(saved.value.path()).query("measure == 'SA(1.0)' and kind == 'curve'")
    expected = cube.sa_rate.sel(site_class=260, period=1).isel(site=1)
    np.testing.assert_allclose(rows.annual_rate, expected, rtol=0.005, atol=1e-11)
    np.testing.assert_allclose(rows.value, cube.level, rtol=1e-3)


def test_names_stay_text_and_the_tables_add_up_on_a_phone_in_chinese(opened, write):
    halves = {
        NASTY: shapely.box(100, 28, 102.3, 31),
        "东县": shapely.box(102.3, 28, 104, 31),
        "小镇": shapely.box(102.101, 29.601, 102.102, 29.602),
    }
    features = [
        {"type": "Feature", "properties": {"名称": name}, "geometry": shape.__geo_interface__}
        for name, shape in halves.items()
    ]
    borders = write(
        "b.geojson", json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False).encode("gbk")
    )
    stations = pd.DataFrame(
        {"name": [NASTY, "B", "C"], "lon": [102.3, 102, 101.8], "lat": 29.6, "vs30": 500, "PGA": 0.2}
    )
    cube = mc.scenario(LUDING, GRID, imts="PGA", intensity="gb17742", stations=stations).compute()
    people = xr.ones_like(cube.pga).drop_attrs(deep=False).rename("people")
    page = opened(cube, boundaries=borders, sites=stations[["name", "lon", "lat"]], population=people, language="zh")
    page.locator("path.leaflet-interactive").first.dispatch_event("mouseover")
    assert page.inner_text(".leaflet-tooltip") == page.inner_text("h1") == page.title() == NASTY
    assert page.locator("b").count() == 0
    assert NASTY in [row[0] for row in table(page, ".sites")]

    districts = {row[0]: row for row in table(page, ".districts")}
    assert list(districts) == [f"{NASTY} *", "小镇", "东县 *"]
    assert [int(districts[f"{name} *"][3].replace(",", "")) for name in (NASTY, "东县")] == [65 * 91, 46 * 91]
    assert sum(int(row[-1].replace(",", "")) for row in table(page, ".zones")) == 111 * 91
    towns = {row[0]: float(re.search(r"\((.*)\)", row[1])[1]) for row in table(page, ".towns")}
    assert list(towns.values()) == sorted(towns.values(), reverse=True)
    assert towns["康定"] == pytest.approx(mc.query(cube, 101.957, 30.002)["intensity"], abs=0.1)

    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 360
    assert page.evaluate("() => [...document.fonts].map(font => font.status)") == ["loaded"]
    assert page.pdf().startswith(b"%PDF")


def test_listed_sites_get_a_page_but_no_zones(opened, tmp_path):
    cube = mc.scenario(LUDING, mc.Sites([102, 102.3], [29.5, 29.7], name=[NASTY, "007"]), imts="PGA,1.0").compute()
    page = opened(cube)
    assert_click_gives_what_query_gives(page, cube, 102.28, 29.68, 0.03)
    assert page.inner_text("#place h3").startswith("2. 007")
    with pytest.raises(mc.InputError, match="need a grid"):
        mc.report(cube, tmp_path / "zones.csv")


def test_cubes_of_the_first_release_get_a_page_and_their_tables(data, tmp_path):
    cubes = sorted(each for each in (data / "released").iterdir() if each.suffix in (".nc", ".zarr"))
    assert len(cubes) > 2
    for path in cubes:
        mc.report(path, tmp_path / "page.html")
        assert "How it was made" in (tmp_path / "page.html").read_text("utf-8")
        with mc.open_cube(path) as cube:
            if "magnitude" in cube.dims:
                assert {"disaggregation", "earthquakes"} < set(mc.export(cube, tmp_path / "all.xlsx"))
