"""What people do on a report's page, in a real browser: find a town, ask about it, and take the numbers away."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import multicircle as mc
from tests.plots.browser import click, table

pytestmark = pytest.mark.filterwarnings("ignore::multicircle.errors.MulticircleWarning")
LUDING = mc.Rupture(6.8, 102.08, 29.59, strike=160)
GRID = mc.Grid(101, 103.2, 28.7, 30.5, 0.02)
KANGDING = 101.957, 30.002
PHONE = {"width": 390, "height": 844}


@pytest.fixture(scope="module")
def cube():
    return mc.scenario(LUDING, GRID, 400, imts="PGA", intensity="gb17742", exceedance=0.2).compute()


def people_of(cube, in_a_cell=137.3):
    return xr.full_like(cube.pga, in_a_cell).drop_attrs(deep=False).rename("people")


def search(page, text):
    page.fill("#search", text)
    page.press("#search", "Enter")
    return page.inner_text("#place h3")


def shown_intensity(page):
    return float(re.search(r"\((.*)\)", page.inner_text("#place .answer strong"))[1])


def saved(page, selector):
    with page.expect_download() as download:
        page.click(f"{selector} .download")
    return pd.read_csv(download.value.path())


@pytest.mark.parametrize("text", ["Kangding", " kangding county", "康定", "康定市", "101.96, 30.0", "30N 101.96E"])
def test_a_town_is_found_in_either_script_or_by_its_coordinates(opened, cube, text):
    page = opened(cube)
    assert search(page, text).endswith("101.96°E, 30°N")
    assert shown_intensity(page) == pytest.approx(mc.query(cube, *KANGDING)["intensity"], abs=0.1)


def test_a_users_county_is_found_and_rows_lead_to_the_map(opened, cube, write):
    county = {
        "type": "Feature",
        "properties": {"name": "东山县"},
        "geometry": shapely.box(102.6, 29, 102.8, 29.2).__geo_interface__,
    }
    page = opened(cube, boundaries=write("counties.geojson", json.dumps(county)))
    assert search(page, "东山") == "东山县 102.7°E, 29.1°N"
    page.fill("#search", "Atlantis")
    assert "Nothing of that name" in page.inner_text("#matches")
    page.click(".towns tr:has-text('Kangding')")
    assert page.inner_text("#place h3") == "Kangding 101.96°E, 30°N"
    assert 0 <= page.locator("#place .answer").bounding_box()["y"] < 900


def test_the_far_end_of_a_towns_name_gives_the_towns_own_values(opened, cube):
    page = opened(cube)
    name = page.locator(".town span:text-is('Kangding')")
    name.click(position={"x": name.bounding_box()["width"] - 2, "y": 5})
    assert page.inner_text("#place h3") == "Kangding 101.96°E, 30°N"
    assert shown_intensity(page) == pytest.approx(mc.query(cube, *KANGDING)["intensity"], abs=0.1)


def test_a_station_shows_its_recording_beside_the_estimate(opened):
    stations = pd.DataFrame({"name": list("ABC"), "lon": [102.3, 102, 101.8], "lat": 29.4, "PGA": [0.123, 0.2, 0.07]})
    cube = mc.scenario(LUDING, GRID, 500, imts="PGA", stations=stations).compute()
    page = opened(cube)
    page.locator("path.leaflet-interactive").first.click()
    assert page.inner_text("#place h3").startswith("A 102.3°E")
    assert page.locator("#place th").all_inner_texts() == ["", "Estimated", "Recorded"]
    assert ["PGA", f"{cube.pga.sel(lon=102.3, lat=29.4, method='nearest'):#.3g} g", "0.123 g"] in table(page, "#place")


def test_an_envelope_names_the_earthquake_that_governs_and_has_no_axes(opened):
    quakes = [
        mc.Rupture(6.5, 101.5, 29.2, strike=10, name="West"),
        mc.Rupture(6.5, 102.8, 30.1, strike=10, name="East"),
    ]
    page = opened(mc.scenario(quakes, GRID, imts="PGA", intensity="mmi", envelope=True).compute())
    assert sorted(page.locator(".quake span").all_inner_texts()) == ["East", "West"]
    for name, lon, lat in (("West", 101.7, 29.4), ("East", 102.6, 29.9)):
        search(page, f"{lon}, {lat}")
        assert page.inner_text("#place .answer small") == f"Governed by {name}"
    assert "axis" not in page.inner_text(".zones")


def test_ranges_are_whole_on_a_phone_and_marked_where_fields_reach_the_edge(opened):
    cube = mc.scenario(LUDING, GRID, imts="PGA", intensity="gb17742", fields=40).compute()
    page = opened(cube, population=people_of(cube))
    page.set_viewport_size(PHONE)
    rows = {row[0]: row[-1] for row in table(page, ".zones")}
    edge = np.hstack(
        [
            cube.intensity_field[:, [0, -1]].values.reshape(40, -1),
            cube.intensity_field[..., [0, -1]].values.reshape(40, -1),
        ]
    )
    assert cube.intensity[[0, -1]].max() < 6.5 and (edge.max(axis=1) > 6.5).mean() > 0.05 and edge.max() < 9.5
    assert rows["VII"].endswith("*") and not rows["X"].endswith("*")
    boxes = [cell.bounding_box() for cell in page.locator(".zones td:last-child").all()]
    assert max(box["x"] + box["width"] for box in boxes) <= PHONE["width"]


def test_a_tap_on_a_phone_brings_the_answer_into_view(opened, cube):
    page = opened(cube)
    page.set_viewport_size(PHONE)
    click(page, 102.1, 29.7)
    answer, chart = (page.locator(selector).bounding_box() for selector in ("#place .answer", "#map"))
    assert 0 <= answer["y"] <= PHONE["height"] - answer["height"] + 1
    assert chart["y"] + chart["height"] > 200


def test_tables_are_saved_whole_with_numbers_as_numbers(opened, cube, tmp_path):
    random = np.random.default_rng(0)
    places = pd.DataFrame({"lon": random.uniform(101, 103, 350), "lat": random.uniform(29, 30, 350)})
    places["name"] = ["=1+1", *map("P{}".format, range(349))]
    page = opened(cube, population=people_of(cube), sites=places)
    zones, expected = saved(page, ".zones"), mc.report(cube, tmp_path / "zones.csv", population=people_of(cube))
    columns = ["intensity", "area_km2", "area_km2_low", "population", "population_high"]
    np.testing.assert_allclose(zones[columns], expected[columns])
    sites = saved(page, ".sites").set_index("name")
    assert len(table(page, ".sites")) < len(sites) == 350
    assert sites.loc["'=1+1", "intensity"] == pytest.approx(mc.query(cube, *places.iloc[0, :2])["intensity"], abs=0.01)


def test_a_chance_is_called_one_and_given_in_per_cent(opened, cube):
    page = opened(cube)
    search(page, "Kangding")
    (chance,) = (row for row in table(page, "#place") if "chance" in row[0].lower())
    expected = cube.pga_exceedance.sel(lon=KANGDING[0], lat=KANGDING[1], method="nearest").item()
    assert "0.2 g" in chance[0]
    assert chance[1] == f"{100 * expected:.0f} %"


def test_the_keyboard_reads_the_middle_of_the_map(opened, cube):
    page = opened(cube)
    page.focus("#map")
    page.keyboard.press("Enter")
    first = page.inner_text("#place h3")
    page.keyboard.press("ArrowRight")
    page.wait_for_timeout(500)
    page.keyboard.press("Enter")
    lons = [float(re.search(r"([\d.]+)°E", text)[1]) for text in (first, page.inner_text("#place h3"))]
    assert lons[1] > lons[0] == pytest.approx(LUDING.lon, abs=0.1)


def test_tenths_stay_in_their_degree_and_uniform_ground_has_a_colour(opened, cube):
    page = opened(
        cube.assign(
            intensity=xr.where(cube.lon > 102, 5.53, 5.47 + 0 * cube.intensity).T.assign_attrs(cube.intensity.attrs)
        )
    )
    answers = [(search(page, place), page.inner_text("#place .answer strong"))[1] for place in ("101.5 29", "103 29")]
    assert answers == ["V (5.4)", "VI (5.5)"]
    page.select_option("#measure", "vs30")
    pixel = page.evaluate(
        "() => [...document.querySelector('canvas.values').getContext('2d').getImageData(9, 9, 1, 1).data]"
    )
    assert min(pixel[:3]) < 240


def test_a_chinese_page_has_no_english_phrases(opened):
    stations = pd.DataFrame({"name": list("甲乙丙"), "lon": [102.3, 102, 101.8], "lat": 29.4, "PGA": 0.1})
    cube = mc.scenario(LUDING, GRID, imts="PGA,PGV", intensity="gb17742", stations=stations, fields=3, exceedance=0.2)
    page = opened(cube := cube.compute(), population=people_of(cube), language="zh")
    search(page, "康定")
    page.evaluate("() => document.querySelector('.towns').remove()")  # a village may have no Chinese name
    assert not re.findall(r"\b[a-z]{2,} [a-z]{2,}\b", page.inner_text("body"))
