"""Many earthquakes: their slices, their envelope, and the files that list them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multicircle as mc
from multicircle.grids.shaking import Shaking

GRID = mc.Grid(100, 108, 28, 35, 0.04)
USGS = """time,latitude,longitude,depth,mag,magType,nst,net,id,place,type,status
2022-09-05T04:52:19.645Z,29.68,102.24,12,6.6,mww,106,us,us1,"43 km SE of Kangding, China",earthquake,reviewed
2013-04-20T00:02:47.540Z,30.31,102.89,14,6.6,mwc,,us,us2,"43 km SE of Kangding, China",earthquake,reviewed
2014-01-01T00:00:00.000Z,30.00,103.00,0,2.6,ml,,us,us3,"Somewhere",quarry blast,reviewed
"""


def catalogue(count, seed=0):
    random = np.random.default_rng(seed)
    columns = {
        "magnitude": (5, 8),
        "lon": (99, 109),
        "lat": (27, 36),
        "strike": (0, 360),
        "dip": (25, 90),
        "rake": (-180, 180),
        "depth": (5, 25),
    }
    return pd.DataFrame({name: random.uniform(*span, count).round(2) for name, span in columns.items()})


@pytest.mark.parametrize("model", ["multi-circle", "abrahamson-2014"])
def test_an_events_slice_is_its_own_scenario(model, rough_vs30, tmp_path):
    quakes, grid = mc.read_ruptures(catalogue(3).assign(name=["甲", "=b", "007"])), mc.Grid(102, 104, 30, 32, 0.1)
    options = {
        "vs30": rough_vs30,
        "model": model,
        "imts": "PGA,PGV,0.3",
        "intensity": "mmi",
        "fields": 3,
        "exceedance": 0.1,
    }
    mc.write_netcdf(mc.scenario(quakes, grid, tile=9, **options), tmp_path / "all.nc", compress=True)
    with mc.open_cube(tmp_path / "all.nc") as cube:
        assert cube.sa_field.dims == ("event", "field", "period", "lat", "lon")
        assert cube.event_name.values.tolist() == ["甲", "=b", "007"]
        assert cube.event_magnitude.values.tolist() == [each.magnitude for each in quakes]
        for index, quake in enumerate(quakes):
            alone = mc.scenario(quake, grid, **options).compute()
            xr.testing.assert_equal(cube.isel(event=index, drop=True).load(), alone)


def test_events_get_independent_fields_and_a_repeat_is_warned_of():
    quakes, site = [mc.Rupture(5.5, 103, 31, name=name) for name in "abb"], mc.Sites([103.1], [31])
    with pytest.warns(mc.MulticircleWarning, match="1 of the earthquakes repeat"):
        found = np.corrcoef(np.log(mc.scenario(quakes, site, imts="PGA", fields=20_000).pga_field[..., 0]))
    assert found[0, 1] == pytest.approx(0, abs=0.03)
    assert found[1, 2] == pytest.approx(1)


@pytest.mark.parametrize(
    ("model", "is_rough", "more"),
    [
        ("multi-circle", True, {"intensity": "gb17742"}),
        ("multi-circle", False, {"epsilon": 1}),
        ("abrahamson-2014", True, {}),
        ("chiou-youngs-2014", False, {"intensity": "mmi"}),
        ("atkinson-boore-2006", True, {}),
        ("zhao-2006-crustal", True, {}),
        ("bc-hydro-2016-slab", True, {}),
        ("gb18306-tibet", False, {}),
        ("wenchuan-2012", False, {}),
    ],
)
@pytest.mark.filterwarnings("ignore::multicircle.errors.MulticircleWarning")
def test_the_envelope_is_the_maximum_though_most_events_are_skipped(model, is_rough, more, rough_vs30, monkeypatch):
    table = catalogue(80, len(model)).assign(
        length=lambda rows: 10 ** (0.6 * rows.magnitude - 2.5), ms=lambda rows: rows.magnitude
    )
    quakes = mc.read_ruptures(pd.concat([table, table[:5]]))  # the repeats are ties
    vs30 = rough_vs30.where(rough_vs30 < 1480) if is_rough else None
    options = {"vs30": vs30, "model": model, "imts": "PGA" if model[:2] in ("gb", "we") else "PGA,1.0,3.0", **more}
    every, sites, fill = mc.scenario(quakes, GRID, **options).compute(), [], Shaking.fill
    cube = mc.scenario(quakes, GRID, envelope=True, **options)
    monkeypatch.setattr(
        Shaking, "fill", lambda self, inputs, out: sites.append(inputs["vs30"].size) or fill(self, inputs, out)
    )
    cube = cube.compute()
    assert "event" not in cube.dims
    assert sum(sites) < 0.7 * every.pga.size
    for name in {"pga", "sa", "intensity"} & set(every):
        np.testing.assert_array_equal(cube[name], every[name].values.max(axis=0))
        np.testing.assert_array_equal(
            cube[f"{name}_event"], np.where(cube.vs30.isnull(), -1, every[name].values.argmax(axis=0))
        )


def test_the_envelope_of_a_list_with_basins_and_of_a_motion_that_rises_far_away():
    random, quakes = np.random.default_rng(1), mc.read_ruptures(catalogue(20))
    lon, lat, vs30, z1pt0 = (random.uniform(*span, 25_000) for span in ((100, 108), (28, 35), (100, 2500), (0, 900)))
    bounce = mc.custom_model(
        lambda imt, magnitude, rjb: (magnitude - 9 - np.log(rjb + 10) + 3 * np.exp(-(((rjb - 400) / 150) ** 2)), 0.6),
        imts=["PGA"],
    )
    for model, sites in (
        ("boore-2014", mc.Sites(lon, lat, vs30, z1pt0=z1pt0)),
        ("multi-circle", mc.Sites(lon, lat, vs30)),
        (bounce, mc.Grid(100, 108, 28, 35, 0.03)),
    ):
        options = {"model": model, "imts": "PGA" if model is bounce else 3.0}
        every, worst = (mc.scenario(quakes, sites, envelope=each, **options) for each in (False, True))
        name = "pga" if model is bounce else "sa"
        np.testing.assert_array_equal(worst[name], every[name].max("event"))


@pytest.mark.filterwarnings("always::multicircle.errors.ExtrapolationWarning")
def test_warnings_are_given_once_for_all_events(cli, write):
    write(
        "c.csv",
        catalogue(30).drop(columns="strike").assign(magnitude=np.linspace(6, 8.9, 30), depth=60).to_csv(index=False),
    )
    lines = cli(
        "scenario", "--events", "c.csv", "--envelope", "--spacing", 0.5, "--imt", "PGA", "-o", "w.nc"
    ).err.splitlines()
    assert len(lines) <= 6
    assert any("point source" in line and "30 of 30 earthquakes" in line for line in lines)
    assert any("magnitude is extrapolated" in line and "4 of 30" in line for line in lines)


def test_the_usgs_catalogue_is_read_as_it_is_served(write):
    with pytest.warns(mc.MulticircleWarning) as caught:
        first, second = mc.read_ruptures(write("query.csv", USGS))
    assert sorted(str(each.message)[:22] for each in caught) == ["1 events are no earthq", "M 6.6 with no strike i"]
    assert first.to_dict() == {
        "magnitude": 6.6,
        "lon": 102.24,
        "lat": 29.68,
        "depth": 12,
        "name": "43 km SE of Kangding, China (us1)",
        "time": "2022-09-05T04:52:19+00:00",
    }
    assert second.name.endswith("(us2)")


def test_a_table_takes_every_key_of_a_rupture(write):
    text = (
        "Name;Mw;Longitude;Latitude;Depth (m);strike;length;trace;dip;dip_direction;mechanism;strke\n"
        "a;6,5;103;31;9000;40;30;;;;Reverse;1\n\nb;7;103;31;;;;[[103,30.9],[103.1,31.3]];50;W;;2\n"
    )
    with pytest.warns(mc.MulticircleWarning, match="not used: strke"):
        found = mc.read_ruptures(write("t.csv", text.encode("utf-16")), setting="crust")
    assert found == [
        mc.Rupture(6.5, 103, 31, name="a", depth=9, strike=40, length=30, rake=90, setting="crust"),
        mc.Rupture(
            7, 103, 31, name="b", trace=[(103, 30.9), (103.1, 31.3)], dip=50, dip_direction=270, setting="crust"
        ),
    ]


def quakeml(*types):
    events = (
        f'<event publicID="smi:x/query?eventid=e{k}&amp;format=xml"><description><text>Sichuan</text></description>'
        f"<origin><longitude><value>{100 + k}</value></longitude>"
        f"<latitude><value>30</value></latitude></origin><magnitude><mag><value>5.{k}</value></mag><type>{kind}</type></magnitude></event>"
        for k, kind in enumerate(types)
    )
    return f"<quakeml><eventParameters>{''.join(events)}</eventParameters></quakeml>"


def test_quakeml_and_folders(write, wenchuan_file):
    found = mc.read_ruptures(write("q.xml", quakeml("Mww", "Mwr")))
    assert [(each.name, each.magnitude, each.lon) for each in found] == [
        ("Sichuan (e0)", 5.0, 100),
        ("Sichuan (e1)", 5.1, 101),
    ]
    write("lib/b.toml", wenchuan_file.read_bytes())
    folder = write("lib/a.toml", "magnitude = 5\nlon = 1\nlat = 2").parent
    assert mc.read_ruptures(folder) == [mc.Rupture(5, 1, 2, name="a"), mc.read_rupture(wenchuan_file)]


def test_a_folder_of_real_event_folders(data):
    found = mc.read_ruptures(data / "earthquakes")
    assert len(found) == 9
    assert max(each.magnitude for each in found) >= 9


@pytest.mark.parametrize(
    ("name", "text", "causes"),
    [
        (
            "c.csv",
            "magnitude,lon,lat,dip\n5,1,2,\n15,1,2,\n5,1,,\nbig,1,2,\n5,1,2,95\n15,1,2,",
            [
                "line 3, line 7: magnitude is 15",
                "line 4: missing key 'lat'",
                "line 5: magnitude 'big'",
                "line 6: dip is 95",
            ],
        ),
        ("c.csv", "name,magnitude,lon,lat\na,5,1,2\na,5.5,1,2", ["line 2, line 3: the name 'a' is repeated"]),
        ("c.csv", USGS.replace("mwc", "mb"), ["types are mixed (Mw: line 2; mb: line 3)"]),
        ("c.csv", "magnitude,ms,lon,lat\n5,,1,2\n,5,1,2", ["types are mixed"]),
        ("c.xml", quakeml("Mw", "ML"), ["types are mixed"]),
        ("c.xml", quakeml(), ["no earthquakes"]),
        ("c.csv", "magnitude,lon,lat\n", ["no rows"]),
        ("c.csv", "lon,lat\n1,2", ["'magnitude' is missing"]),
        ("c.csv", "magnitude,lon,lat\n" + "5,1,2\n" * 200_001, ["the limit is 200,000"]),
    ],
    ids=range(9),
)
def test_a_bad_catalogue_is_refused_with_all_its_faults(name, text, causes, cli, write, tmp_path):
    message = cli("scenario", "--events", write(name, text), "-o", "out.nc", status=2).err
    assert [cause for cause in causes if cause not in message] == []
    assert [each.name for each in tmp_path.iterdir()] == [name]


def test_options_that_make_no_sense_for_a_list_are_refused():
    quakes = [mc.Rupture(5, 1, 2), mc.Rupture(5, 1, 3)]
    for given, options, cause in (
        ([], {}, "no earthquakes"),
        (quakes, {"stations": "s.csv"}, "of one earthquake"),
        (quakes, {"envelope": True, "fields": 2}, "envelope is of medians"),
        (quakes, {"fields": 100_000, "imts": np.linspace(0.1, 5, 50)}, "limit is 4,000,000"),
        (quakes, {"model": "gb18306-tibet"}, "event 0 and 1 more"),
    ):
        with pytest.raises(mc.InputError, match=cause):
            mc.scenario(given, spacing=1, **options)
