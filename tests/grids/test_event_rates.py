"""Event sets in bulk: their rates, a model for each setting, and tiles that hold only some of the earthquakes."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text

import multicircle as mc
from multicircle.grids import event_list
from tests.helpers import AREA, FAULT

pytestmark = pytest.mark.filterwarnings("ignore::multicircle.errors.MulticircleWarning")
SITES = mc.Sites([0.2, 0.5, 0.9], [0.3, 0.5, 0.2], [300, 500, 760], name=["甲", "Beta", "007"])
TABLE = pd.DataFrame(
    {
        "name": ["crustal", "thrust", "deep", "other"],
        "magnitude": [6.5, 8.0, 7.0, 6.5],
        "lon": [0.1, -0.8, 0.4, 0.7],
        "lat": [0.2, 0.3, 0.5, 0.6],
        "strike": [30, 0, 10, 120],
        "setting": ["", "interface", "slab", "crust"],
        "rate": [0.01, 0.002, 0.005, 0.02],
        "source": ["a", "007", "c", "a"],
    }
)
MODELS = {"interface": "parker-2020-interface", "slab": "zhao-2006-slab", "default": "multi-circle"}


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(event_list, "_MOST_AT_ONCE", 16)


@pytest.mark.parametrize("model", ["multi-circle", "abrahamson-2014", "gb18306-tibet"])
@pytest.mark.parametrize("correlation", ["loth-baker", "jayaram-baker", "none"])
def test_earthquakes_in_batches_get_the_bits_of_their_own_scenarios(model, correlation, small_tiles):
    law = {"type": "list", "magnitudes": [5.5, 6.8], "rates": [0.02, 0.02]}
    bent = FAULT | {"trace": [[0, 0], [0.2, 0.5], [0, 1]]}
    quakes = mc.events([source | {"magnitudes": law, "magnitude_type": "Ms"} for source in (AREA, bent)], years=500)
    random = np.random.default_rng(0)
    sites = mc.Sites(*random.normal(0.5, [[0.02], [0.5], [3]], (2, 3, 30)).reshape(2, -1), random.uniform(200, 900, 90))
    options = {"model": model, "imts": "PGA,PGV", "correlation": correlation, "seed": 3, "exceedance": 0.1}
    cube = mc.scenario(quakes, sites, fields=2, tile=7, **options).compute()
    for index in range(0, len(quakes), 5):
        own = mc.scenario(quakes[index].changed(rate=5, source="other"), sites, fields=5, **options).compute()
        for name, values in own.isel(field=[0, 1]).items():
            np.testing.assert_array_equal(cube[name].isel(event=index, missing_dims="ignore"), values, err_msg=name)


@pytest.mark.parametrize("flags", [(), ("--compress",), ("--resume",), ("--within", "box.geojson")])
@pytest.mark.parametrize("output", ["out.nc", "out.zarr"])
def test_tiles_of_events_are_written_whole_and_their_sites_counted_once(flags, output, small_tiles, cli, write):
    write(
        "box.geojson", json.dumps({"type": "Polygon", "coordinates": [[[-1, -1], [9, -1], [9, 9], [-1, 9], [-1, -1]]]})
    )
    mc.export(quakes := mc.events([AREA], years=700), "set.csv")
    warnings.simplefilter("always", mc.ExtrapolationWarning)
    said = cli(
        "scenario",
        "--events",
        "set.csv",
        "--region=0/3/0/1",
        "--spacing",
        0.25,
        "--imt",
        "PGA,1",
        "--fields",
        1,
        *flags,
        "-o",
        output,
    )
    expected = mc.scenario(quakes, mc.Grid(0, 3, 0, 1, 0.25), imts="PGA,1", fields=1, tile=3).compute()
    with mc.open_cube(output) as cube:
        xr.testing.assert_equal(cube.drop_vars("within", errors="ignore"), expected)
    assert len(quakes) > 48
    assert "of 65 sites, extrapolated beyond multi-circle" in said.err
    assert f": {int((expected.rm > 200).any('event').sum())} by distance" in said.err


def test_each_setting_gets_its_own_model(cli, refused):
    options = {"imts": "PGA,1.0", "fields": 1, "exceedance": 0.1, "intensity": "mmi"}
    cube = mc.scenario(TABLE, SITES, model=MODELS, **options).compute()
    names = ["multi-circle", *list(MODELS.values())[:2], "multi-circle"]
    assert cube.event_model.values.tolist() == names
    for index, (quake, model) in enumerate(zip(mc.read_ruptures(TABLE), names)):
        own = mc.scenario(quake, SITES, model=model, **options).compute()
        for name in ("pga", "sa_sigma", "pga_field", "sa_exceedance", "extrapolated", "rm" if "rm" in own else "rrup"):
            np.testing.assert_array_equal(*xr.broadcast(cube[name][index].drop_vars("event"), own[name]), err_msg=name)
        assert mc.query(cube, 0.2, 0.3, event=index)["model"] == model
    assert np.isnan(cube.rm[1]).all()
    np.testing.assert_array_equal(
        mc.scenario(TABLE, SITES, model=MODELS, imts="PGA", envelope=True).pga, cube.pga.max("event")
    )

    TABLE.to_csv("events.csv", index=False)
    command = (
        "scenario",
        "--events",
        "events.csv",
        "--region=0/1/0/1",
        "--spacing",
        0.5,
        "--imt",
        "PGA",
        "-o",
        "out.nc",
    )
    command += ("--model", "interface:parker-2020-interface", "--model", "Crust:boore-2014:china")
    assert "1 of the earthquakes are in the setting 'slab', which has no --model" in refused(*command)
    assert "unknown setting 'slap'; did you mean 'slab'?" in refused(*command, "--model", "slap:zhao-2006-slab")
    cli(*command, "--model", "zhao-2006-slab")
    with mc.open_cube("out.nc") as stored:
        assert stored.event_model.values.tolist()[2:] == ["zhao-2006-slab", "boore-2014:china"]


def test_rates_travel_to_queries_and_tables(cli, tmp_path):
    mc.write_netcdf(cube := mc.scenario(TABLE, SITES, imts="PGA", fields=2, exceedance=[0.05, 0.2]).compute(), "set.nc")
    annual = np.einsum("e,els->ls", TABLE["rate"], cube.pga_exceedance)
    answer = mc.query("set.nc", 0.5, 0.5)
    assert [(event["rate"], event["source"]) for event in answer["events"]] == list(zip(TABLE["rate"], TABLE["source"]))
    assert answer["events"][2]["measures"] == mc.query("set.nc", 0.5, 0.5, event="deep")["measures"]
    assert list(answer["annual_rates"]["PGA"].values()) == pytest.approx(annual[:, 1], rel=1e-5)
    assert "annual rate of PGA over: 0.05: " in cli("query", "set.nc", 0.5, 0.5).out

    cli("export", "set.nc", "--field", "median,1", "-o", "all.csv")
    rows = pd.read_csv("all.csv", dtype={"event_source": str})
    assert (
        rows[["earthquake", "event_rate", "event_source"]][::6].values.tolist()
        == TABLE[["name", "rate", "source"]].values.tolist()
    )
    np.testing.assert_allclose(rows["PGA (g)"], np.stack([cube.pga, cube.pga_field[:, 1]], axis=1).ravel(), rtol=1e-6)
    cli("export", "set.nc", "--table", "curves", "-o", "curves.csv")
    np.testing.assert_allclose(pd.read_csv("curves.csv")["annual_rate"], annual.T.ravel(), rtol=1e-5)
    cli("export", "set.nc", "--imt", "PGA_rate_over_0.2", "-o", "rate.csv")
    np.testing.assert_allclose(pd.read_csv("rate.csv")["PGA_rate_over_0.2 (1/yr)"], annual[1], rtol=1e-5)
    cli("export", "set.nc", "--table", "gmfs", "-o", "gmfs.csv")
    np.testing.assert_allclose(pd.read_csv("gmfs_events.csv")["rate"], TABLE["rate"].repeat(2) / 2)


def test_annual_rates_are_drawn_and_reported(cli, refused, tmp_path):
    grid = mc.Grid(0, 1, 0, 1, 0.1)
    cube = mc.scenario(TABLE, grid, imts="PGA", exceedance=[0.05, 0.2]).compute()
    annual = np.einsum("e,elij->lij", TABLE["rate"], cube.pga_exceedance)
    figure = mc.plot(cube, kind="rate")
    np.testing.assert_allclose(figure.axes[1].collections[0].get_array(), annual[1], rtol=1e-5)
    curves = mc.plot(cube, kind="curves", at=(0.5, 0.5))
    np.testing.assert_allclose(curves.axes[0].lines[0].get_ydata(), annual[:, 5, 5], rtol=1e-5)
    for drawn, label in ((figure, "Annual rate at which PGA exceeds 0.2 g"), (curves, "Annual rate of exceedance")):
        texts = " ".join(text.get_text() for text in drawn.findobj(Text))
        assert label in texts and "4 earthquakes" in texts
        assert "median" not in texts and "Envelope" not in texts
    mc.report(cube, tmp_path / "page.html")
    assert "Annual rate at which PGA exceeds 0.2 g" in (tmp_path / "page.html").read_text("utf-8")
    for table, options, cause in (
        (TABLE.drop(columns="rate"), {"exceedance": 0.1}, "have a column rate"),
        (TABLE.assign(rate=[1, None, 1, 1]), {"exceedance": 0.1}, "1 of its earthquakes have no rate"),
        (TABLE, {}, "make it with --exceedance"),
    ):
        mc.write_netcdf(mc.scenario(table, grid, imts="PGA", **options), "cube.nc")
        assert cause in refused("plot", "cube.nc", "--kind", "rate", "-o", "rate.png")


def test_a_negative_rate_is_refused_and_other_rates_are_not_taken_for_annual_ones():
    with pytest.raises(mc.InputError, match=r"line 3: rate is -0\.002"):
        mc.read_ruptures(TABLE.assign(rate=[0.01, -0.002, 0, 1]))
    for table in (
        TABLE.rename(columns={"rate": "rate (mm/yr)"}),
        TABLE.assign(rate="high"),
        TABLE.rename(columns={"rate": "slip rate"}),
    ):
        with pytest.warns(mc.MulticircleWarning, match="rate"):
            assert mc.read_ruptures(table)[0].rate is None
    assert mc.read_ruptures(TABLE.rename(columns={"rate": "Annual rate (1/yr)"}))[0].rate == 0.01


def test_a_catalogue_takes_its_strikes_from_mapped_faults(write):
    lines = {"North": [[0, -1], [0, 1]], "East": [[2, 0], [4, 0]]}
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": {"type": "LineString", "coordinates": line}}
        for name, line in lines.items()
    ]
    faults = write("faults.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
    table = pd.DataFrame({"magnitude": 6.5, "lon": [0.05, 3, 3, 8], "lat": 0.02, "strike": [None, None, 33, None]})
    with pytest.warns(mc.MulticircleWarning, match=r"no fault is within 50 km.*for 1 of 4"):
        quakes = mc.read_ruptures(table, faults=faults)
    assert [quake.strike for quake in quakes] == [0, 90, 33, None]
    assert [quake.assumptions.get("strike_from") for quake in quakes] == ["North", "East", None, None]


@pytest.mark.verify
def test_more_than_a_hundred_ensembles():
    random = np.random.default_rng(0)
    table = pd.DataFrame({"magnitude": random.uniform(6, 7, 101), "lon": random.uniform(0, 1, 101), "lat": 0.4})
    cube = mc.scenario(table, SITES, imts="PGA", ensemble=True, envelope=True).compute()
    winner = mc.read_ruptures(table)[int(cube.pga_event[1])]
    assert cube.pga[1] == mc.scenario(winner, SITES, imts="PGA", ensemble=True).pga[1]


def test_an_event_and_a_site_are_selected_by_name(tmp_path):
    mc.write_netcdf(cube := mc.scenario(TABLE, SITES, imts="PGA"), tmp_path / "cube.nc")
    with mc.open_cube(tmp_path / "cube.nc") as stored:
        for own in (cube, stored):
            assert own.pga.sel(event_name="deep", name="007").values == cube.pga.values[2, 2]
            assert mc.query(own.sel(event_name="deep"), 0.9, 0.2)["rate"] == 0.005
