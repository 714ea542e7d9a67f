"""Conditioning on felt reports and surveyed intensities."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import multicircle as mc
from multicircle.views.layers import of_measure
from tests.conditioning import dense
from tests.conditioning.test_conditioning import QUAKE, TOWN, network

pytestmark = pytest.mark.filterwarnings("ignore::multicircle.errors.MulticircleWarning")
# C1 to C7, T, a, b and s of Worden et al. (2012); and ln of the larger horizontal over the mean, and cm per unit.
WORDEN = {
    "PGA": (1.78, 1.55, -1.60, 3.70, -0.91, 1.02, -0.17, 4.22, 1.71, 2.08, 0.35, 0.126, 980.665),
    "PGV": (3.78, 1.47, 2.89, 3.16, 0.90, 0, -0.18, 4.56, 4.62, 2.17, 0.38, 0.147, 1),
    "SA(1.0)": (2.50, 1.51, 0.20, 2.90, 2.27, -0.49, -0.29, 4.98, 2.71, 2.17, 0.47, 0.173, 980.665),
}


def ln_motion(imt, intensity, magnitude, rrup):
    c1, c2, c3, c4, c5, c6, c7, knee, a, b, _, larger, unit = WORDEN[imt]
    i = intensity - (c5 + c6 * np.log10(np.clip(rrup, 10, 300)) + c7 * min(magnitude, 7.3))
    lg = np.where(i < 2, (i - a) / b, np.where(i < knee, (i - c1) / c2, (i - c3) / c4))
    return np.log(10**lg / unit) - larger - 0.3


def survey(count=60):
    table = network(5, count, imts=["PGV"])
    return table.assign(intensity=(2.89 + 3.16 * np.log10(table.pop("PGV"))).clip(1, 10).round(1))


def test_the_reference_conversion_gives_the_worked_value():
    assert np.exp(ln_motion("PGA", 6, 6.5, 20)) == pytest.approx(0.1157, rel=1e-3)


@pytest.mark.parametrize(("imt", "taken"), [("PGA",) * 2, ("PGV",) * 2, ("SA(0.2)", "PGA"), ("SA(0.3)", "SA(1.0)")])
def test_reports_and_instruments_match_the_dense_version(imt, taken):
    felt, stations, model = survey(), network(count=30), dense.multi_circle(QUAKE)
    rrup = mc.scenario(QUAKE, felt[["lon", "lat"]], model="sadigh-1997", imts="PGA").rrup.values
    points = dense.Points(model, taken, felt.lon, felt.lat, felt.vs30)
    reports = points, ln_motion(taken, felt.intensity.values, 7.2, rrup), WORDEN[taken][10] * np.log(10)
    cube = mc.scenario(QUAKE, mc.Grid(102.8, 103.4, 30.8, 31.3, 0.02), 400, imts=imt, stations=stations, felt=felt)
    sites = cube.compute().stack(site=("lat", "lon"))
    ln_median, sigma = dense.conditioned(model, stations, imt, sites.lon.values, sites.lat.values, 400.0, True, reports)
    assert np.abs(np.log(of_measure(sites, imt)) - ln_median).max() < 0.005
    assert np.abs(of_measure(sites, imt, "_sigma") - sigma).max() < 0.005
    assert (cube.sizes["station"], cube.sizes["report"]) == (len(stations), len(felt))


@pytest.mark.parametrize(
    ("event", "felt", "before", "after"),
    [("napa", "shakemap/napa/dyfi_dat.xml", 1.451, 1.060), ("northridge", "felt/northridge_dyfi.xml", 0.607, 0.430)],
)
def test_reports_alone_improve_the_map_at_the_instruments(data, event, felt, before, after):
    stations = mc.read_stations(folder := data / "shakemap" / event).dropna(subset="PGA")
    for reports, expected in ((None, before), (data / felt, after)):
        cube = mc.scenario(folder, mc.Sites(stations.lon, stations.lat), 400, imts="PGA", felt=reports)
        assert np.sqrt(np.mean(np.log(stations.PGA / cube.pga.values) ** 2)) == pytest.approx(expected, abs=0.02)


def test_every_real_list_of_reports_is_read(data):
    for folder in sorted((data / "earthquakes").iterdir()):
        features = json.loads((folder / "stationlist.json").read_text("utf-8"))["features"]
        stated = sum(each["properties"]["station_type"] == "macroseismic" for each in features)
        assert 0 < mc.scenario(folder, TOWN, imts="PGA", felt=folder).attrs["reports_used"] <= stated
    squares = mc.scenario(data / "shakemap/napa", TOWN, imts="PGA", felt=data / "felt/napa_dyfi_10km.geojson")
    assert (float(squares.report_lon[0]), float(squares.report_lat[0])) == pytest.approx((-123.05722, 38.35313))


def test_numerals_ranges_and_openquakes_columns_are_the_same_reports(write):
    places = ["103.1,31.1", "103.3,31.0", "102.8,31.2"]
    tables = [
        ("lon,lat,intensity", ["8", "6.5", "7"]),
        ("经度,纬度,烈度", ["Ⅷ", "vi-VII", "七度"]),
        ("LONGITUDE,LATITUDE,MMI_VALUE,STATION_TYPE", [f"{each},macroseismic" for each in (8, 6.5, 7)]),
    ]
    for header, values in tables:
        rows = [f"{place},{value}" for place, value in zip(places, values)] + ["103,31,3,seismic"] * ("TYPE" in header)
        cube = mc.scenario(QUAKE, TOWN, imts="PGA", felt=write("felt.csv", "\n".join([header, *rows])))
        assert cube.report_intensity.values.tolist() == [8, 6.5, 7]


@pytest.mark.parametrize(
    ("lon", "intensity", "cause"),
    [
        (103.1, "13", "line 2: the intensity is 13; it must be from I to XII"),
        (103.1, "0", "from I to XII"),
        (103.1, "strong", "'STRONG' is not understood"),
        (103.1, "", "no felt reports with an intensity"),
        (120, "7", "another earthquake"),
        (103.05, "1", "times off multi-circle"),
    ],
)
def test_bad_reports_are_refused_with_the_cause(write, lon, intensity, cause):
    with pytest.raises(mc.InputError, match=cause):
        mc.scenario(QUAKE, TOWN, felt=write("felt.csv", f"lon,lat,intensity\n{lon},31.05,{intensity}\n"))


def test_one_report_and_far_recordings_are_warned_of():
    far = pd.DataFrame({"lon": [101.7], "lat": [31.9], "vs30": [400], "intensity": [5]})
    with pytest.warns(mc.MulticircleWarning) as caught:
        cube = mc.scenario(QUAKE, mc.Grid(102, 104, 30, 32, 0.1), imts="PGA", felt=far)
    assert all(
        part in " ".join(str(each.message) for each in caught) for part in ("only 1 usable felt", "within 50 km")
    )
    texts = [each.get_text() for each in mc.plot(cube).findobj(Text)]
    assert any("The nearest recording is 1" in text for text in texts)
    assert "felt reports" in texts


def test_too_many_reports_are_merged(monkeypatch):
    monkeypatch.setattr("multicircle.api.conditioning.MAX_STATIONS", 100)
    monkeypatch.setattr("multicircle.api.conditioning._FEWEST_REPORTS", 100)
    with pytest.warns(mc.MulticircleWarning, match="averaged in squares"):
        assert 60 < mc.scenario(QUAKE, TOWN, imts="PGA", felt=survey(400)).attrs["reports_used"] <= 100


@pytest.mark.parametrize(("model", "vs30"), [("multi-circle", 400), ("multi-circle", 760), ("boore-2014:china", 300)])
def test_a_chinese_survey_that_equals_the_map_leaves_it_where_it_is(model, vs30):
    options = {"vs30": vs30, "model": model, "imts": "PGA", "intensity": "gb17742"}
    plain = mc.scenario(QUAKE, grid := mc.Grid(102, 104, 30, 32, 0.05), **options).intensity.compute()
    places = plain.to_dataframe("烈度").reset_index().sample(200, random_state=0)[["lon", "lat", "烈度"]]
    by_header = mc.scenario(QUAKE, grid, felt=places, **options)
    assert by_header.attrs["felt_scale"] == "gb17742"
    assert abs(by_header.intensity - plain).max() < 0.1
    renamed = places.rename(columns={"烈度": "intensity"})
    np.testing.assert_array_equal(
        mc.scenario(QUAKE, grid, felt=renamed, felt_scale="GB17742", **options).pga, by_header.pga
    )
    assert abs(mc.scenario(QUAKE, grid, felt=renamed, **options).intensity - plain).max() > 0.2


def test_a_chinese_survey_one_degree_above_the_map_raises_it_by_most_of_that():
    options = {"vs30": 400, "imts": "PGA", "intensity": "gb17742"}
    places = survey(150)[["lon", "lat"]]
    plain = mc.scenario(QUAKE, places, **options).intensity.values
    raised = mc.scenario(QUAKE, places, felt=places.assign(烈度=plain + 1), **options).intensity.values
    assert 0.6 < np.median(raised - plain) < 1


@pytest.mark.parametrize(
    ("header", "scale", "cause"),
    [
        ("mmi", "gb17742", "'mmi' is on the MMI scale, and `felt_scale` is gb17742"),
        ("intensity (GB/T 17742)", "mmi", "is on the GB/T 17742 scale, and `felt_scale` is mmi"),
        ("intensity", "jma", "jma"),
    ],
)
def test_a_scale_that_contradicts_the_header_is_refused(header, scale, cause):
    with pytest.raises(mc.InputError, match=cause):
        mc.scenario(QUAKE, TOWN, felt=survey().rename(columns={"intensity": header}), felt_scale=scale)
