"""Cubes of events and fields in figures, exports, queries and reports."""

import json
import re
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text

import multicircle as mc

pytestmark = pytest.mark.filterwarnings("ignore::multicircle.errors.MulticircleWarning")
QUAKES = [
    mc.Rupture(6.8, 102.3, 30.2, strike=150, name="West, near Kangding"),
    mc.Rupture(7.2, 103.5, 31.2, strike=45, name="East"),
]
GRID = mc.Grid(101.5, 104.5, 29.5, 32, 0.05)
SITES = mc.Sites(
    [104.07, 103, 102.5, 102.6], [30.67, 30, 30.2, 30], [300, 400, 500, np.nan], ["CD", "007", "YA", "none"]
)
OPTIONS = {"imts": "PGA,1.0", "intensity": "gb17742"}


@pytest.fixture(scope="module")
def library():
    return mc.scenario(QUAKES, GRID, fields=3, exceedance=[0.1, 0.2], **OPTIONS).compute()


def texts(figure):
    return "\n".join(each.get_text() for each in figure.findobj(Text))


def test_figures_say_what_they_show(library):
    worst = mc.scenario(QUAKES, GRID, envelope=True, **OPTIONS).compute()
    for cube, options, parts in (
        (library, {}, ["Envelope of 2 earthquakes", "the largest median"]),
        (worst, {"kind": "event"}, ["gives the largest PGA", "West, near Kangding"]),
        (worst, {"language": "zh", "imts": "intensity"}, ["2 次地震的包络"]),
        (
            library,
            {"event": "kangding", "field": 2},
            ["West, near Kangding\n", "multi-circle, random field 2 of seed 0"],
        ),
        (library.isel(event=1, field=0), {"at": (103, 31)}, ["East", "random field 0"]),
        (library, {"event": 1, "field": "median,0,1"}, ["median", "random field 1"]),
        (library, {"event": [0, "East"]}, ["2 earthquakes", "West, near Kangding", "East"]),
        (library, {"event": 1, "kind": "exceedance"}, ["Chance that PGA exceeds 0.2 g"]),
    ):
        found = texts(mc.plot(cube, **options))
        assert [part for part in parts if part not in found] == []
        assert "median" not in found or not ("of seed" in found or "Chance" in found)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"event": 2}, "from 0 to 1"),
        ({"event": "Eest"}, "did you mean 'East'"),
        ({"event": "st"}, "several events"),
        ({"field": 0}, "choose one"),
        ({"event": 0, "field": 3}, "from 0 to 2"),
    ],
)
def test_a_wrong_pick_is_refused(library, options, cause):
    with pytest.raises(mc.InputError, match=cause):
        mc.plot(library, **options)


def test_query(library, cli):
    place = library.sel(lon=103, lat=31)
    every = json.loads(json.dumps(mc.query(library, 103, 31)))["events"]
    assert [each["measures"][1]["value"] for each in every] == pytest.approx(place.sa[:, 0].values)
    assert every[1]["measures"][0]["fields"] == pytest.approx(place.pga_field[1].values)
    assert every[0]["measures"][0]["exceedance"]["0.2"] == pytest.approx(place.pga_exceedance[0, 1].item())
    one = mc.query(library, 103, 31, event="East", field=2)
    assert (one["title"], one["realisation"]) == ("East", 2)
    assert (one["intensity"], one["measures"][0]["value"]) == pytest.approx(
        (place.intensity_field[1, 2].item(), place.pga_field[1, 2].item())
    )
    mc.write_netcdf(library, "all.nc")
    mc.write_netcdf(mc.scenario(QUAKES, GRID, envelope=True, **OPTIONS), "worst.nc")
    assert "West, near Kangding" in cli("query", "all.nc", 103, 31).out
    assert "5 to 95 %" in cli("query", "all.nc", 103, 31, "--event", 1).out
    assert re.search(r"PGA .* East", cli("query", "worst.nc", 103.5, 31).out)


def test_exports_have_a_layer_or_rows_for_each_pick(library, tmp_path):
    assert mc.export(library, tmp_path / "a.geojson") == ["PGA West, near Kangding", "PGA East"]
    assert mc.export(library, tmp_path / "a.tif", event=1, field="median,2", imts="PGA") == [
        "PGA East",
        "PGA East, field 2",
    ]
    mc.export(library, tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv").query("earthquake == 'East'")
    np.testing.assert_allclose(table["SA(1.0)_over_0.2"], library.sa_exceedance[1, 0, 1].values.ravel(), rtol=1e-6)
    mc.export(library, tmp_path / "a.csv", event=0, field="all")
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "a.csv")["PGA (g)"], library.pga_field[0].values.ravel(), rtol=1e-6
    )


def test_the_report_gives_a_range_of_people(tmp_path):
    cube = mc.scenario(QUAKES[0], GRID, fields=40, **OPTIONS).compute()
    people = xr.full_like(cube.vs30, 10).drop_attrs(deep=False).rename("people")
    zones = mc.report(cube, tmp_path / "page.html", population=people).set_index("intensity")
    degrees = np.floor(cube.intensity_field.values + 0.5)
    for degree, zone in zones.iterrows():
        expected = np.percentile(10 * (degrees == degree).sum(axis=(1, 2)), (5, 95))
        assert zone[["population_low", "population_high"]].tolist() == pytest.approx(expected, abs=0.1)
    highest = int(cube.intensity.max() + 0.5)
    assert zones.index.max() > highest
    page = (tmp_path / "page.html").read_text("utf-8")
    assert re.search(r"People at VI and above</span> <strong>(over )?[\d,]+ to [\d,]+<", page)
    assert f"Highest intensity</span> <strong>{['VIII', 'IX', 'X'][highest - 8]}<" in page


def test_a_report_of_many_events_is_that_of_their_envelope(library, tmp_path):
    worst = mc.scenario(QUAKES, GRID, envelope=True, **OPTIONS)
    pd.testing.assert_frame_equal(mc.report(library, tmp_path / "a.html"), mc.report(worst, tmp_path / "b.html"))
    assert all(
        "<button>East</button></td><td><span>7.2</span>" in (tmp_path / name).read_text("utf-8")
        for name in ("a.html", "b.html")
    )
    alone = mc.report(mc.scenario(QUAKES[1], GRID, **OPTIONS), tmp_path / "c.csv")
    pd.testing.assert_frame_equal(mc.report(library, tmp_path / "a.csv", event="East"), alone)


@pytest.fixture
def gmfs(tmp_path):
    cube = mc.scenario(QUAKES, SITES, imts="PGA,PGV,1.0", fields=3).compute()
    with pytest.warns(mc.MulticircleWarning, match="1 sites have no Vs30"):
        assert mc.export(cube, tmp_path / "gmfs.csv", table="gmfs") == ["gmfs.csv", "gmfs_sites.csv"]
    return cube


def test_fields_export_as_openquakes_two_files(gmfs, tmp_path, library):
    table = pd.read_csv(tmp_path / "gmfs.csv", dtype={"custom_site_id": str})
    assert list(table) == ["event_id", "custom_site_id", "gmv_PGA", "gmv_PGV", "gmv_SA(1.0)"]
    row = table.set_index(["event_id", "custom_site_id"]).loc[4, "007"]
    assert (len(table), row["gmv_SA(1.0)"]) == pytest.approx((18, gmfs.sa_field[1, 1, 0, 1].item()), rel=1e-5)
    assert (tmp_path / "gmfs_sites.csv").read_text().splitlines()[:2] == ["custom_site_id,lon,lat", "CD,104.07,30.67"]
    with pytest.raises(mc.InputError, match="`fields` and `sites`"):
        mc.export(library, tmp_path / "grid.csv", table="gmfs")


@pytest.mark.verify
def test_openquakes_csv_reader_takes_them(gmfs, openquake, tmp_path):
    """The reader and the types that its import of a `gmfs_file` and of sites use. Neither opens a socket."""
    script = """
import json, numpy
from openquake.baselib import hdf5
from openquake.hazardlib import imt, site
types = {"event_id": numpy.uint32, "custom_site_id": (numpy.bytes_, 8), None: numpy.float32}
rows = hdf5.read_csv("gmfs.csv", types).array
sites = hdf5.read_csv("gmfs_sites.csv", site.site_param_dt).array
assert set(rows["custom_site_id"]) == set(sites["custom_site_id"])
print(json.dumps({str(imt.from_string(name[4:])): rows[name].tolist() for name in rows.dtype.names[2:]}))
"""
    found = json.loads(subprocess.run([openquake, "-c", script], cwd=tmp_path, check=True, capture_output=True).stdout)
    np.testing.assert_allclose(found["SA(1.0)"], gmfs.sa_field[..., :3].values.ravel(), rtol=1e-5)


def test_events_that_have_numbers_for_names_are_read_in_one_way(tmp_path):
    quakes = [mc.Rupture(5 + k / 4, 103, 31, name=str(k + 1)) for k in range(3)]
    cube = mc.scenario(quakes, SITES, imts="PGA")
    for given, expected in (("0,1,2", [1, 2, 3]), ("1,3", [1, 3]), ([1], [2])):
        mc.export(cube, tmp_path / "out.csv", event=given)
        assert pd.read_csv(tmp_path / "out.csv").earthquake.unique().tolist() == expected
    with pytest.raises(mc.InputError, match="mixes"):
        mc.export(cube, tmp_path / "out.csv", event="0,3")


def test_an_envelopes_table_names_its_winners(tmp_path):
    mc.export(mc.scenario(QUAKES, SITES, imts="PGA", envelope=True), tmp_path / "out.csv")
    names = pd.read_csv(tmp_path / "out.csv", keep_default_na=False).PGA_event_name
    assert names.tolist() == ["East", "West, near Kangding", "West, near Kangding", ""]


def test_a_map_file_says_what_it_is_of(library, tmp_path):
    import rasterio

    raised = mc.scenario(QUAKES[1], GRID, imts="PGA", epsilon=1)
    for cube, options, label, about in (
        (raised, {}, "PGA median +1 sigma", {"epsilon": 1}),
        (library, {"event": "East", "field": 2}, "PGA field 2", {"earthquake": "East", "field": 2}),
    ):
        mc.export(cube, tmp_path / "out.tif", imts="PGA", **options)
        with rasterio.open(tmp_path / "out.tif") as file:
            assert (file.descriptions, about.keys() - file.tags(1)) == ((label,), set())
        mc.export(cube, tmp_path / "out.geojson", imts="PGA", **options)
        assert json.loads((tmp_path / "out.geojson").read_text())["features"][0]["properties"].items() >= about.items()


def test_a_chance_that_cannot_be_drawn_gets_its_true_cause(library):
    with pytest.raises(mc.InputError, match="several earthquakes"):
        mc.plot(library, imts="PGA_over_0.2")
    with pytest.raises(mc.InputError, match="a random field is one outcome"):
        mc.plot(library, kind="exceedance", event=0, field=1)
