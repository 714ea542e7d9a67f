import json
import re

import numpy as np
import pandas as pd
import pytest

import multicircle as mc

XML = """<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE shakemap-data [<!ELEMENT stationlist (station+)>]>
<shakemap-data><earthquake lat="31" lon="103" mag="6.5"/><stationlist>
<station code="007" name="汶川" lat="31.1" lon="103.1" netid="SC">
  <comp name="HNE"><acc value="40"/><vel value="10" flag="T"/><psa03 value="90" flag="G"/>
    <psa10 value="1" ln_stddev="0.2"/></comp>
  <comp name="HNN"><pga value="0.1" units="g"/><pgv value="0.4" units="m/s"/><psa03 value="80" flag="IT"/>
    <psa10 value="-3.2188758" units="ln(g)" ln_sigma="0.2"/></comp>
  <comp name="HNZ"><acc value="99"/></comp>
</station>
<station code="OLD" lat="31.2" lon="103.2">
  <comp name="UNK"><acc value="98.0665" units="cm/s^2"/><psa10 value="0"/></comp></station>
<station code="felt" lat="31.3" lon="103.3" netid="DYFI" intensity="6"/>
</stationlist></shakemap-data>"""
QUAKE = mc.Rupture(6.5, 103, 31, strike=0)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_xml_honours_units_flags_and_channels(write, encoding):
    with pytest.warns(
        mc.MulticircleWarning,
    ) as caught:
        table = mc.read_stations(write("event/x_dat.xml", XML.encode(encoding)).parent).set_index("name")
    assert sorted(str(each.message)[:20] for each in caught) == ["1 felt reports are n", "2 flagged amplitudes"]
    assert table.loc["007", ["PGA", "PGV", "SA(1.0)", "SA(1.0)_ln_sigma"]].tolist() == pytest.approx(
        [0.2, 20, 0.02, 0.2]
    )
    assert table.loc["007", "flagged"] == "SA(0.3)"
    assert table.loc["OLD", "PGA"] == pytest.approx(0.1 / np.exp(0.126))
    assert np.isnan([table.loc["007", "SA(0.3)"], table.loc["OLD", "SA(1.0)"]]).all()


def test_cube_says_which_recordings_were_flagged_and_another_earthquakes_file_is_refused(write):
    path = write("x_dat.xml", XML)
    cube = mc.scenario(QUAKE, mc.Sites(103, 31), stations=mc.read_stations(path))
    assert cube.station_sa_status.values.tolist() == [[2, 1], [0, 1]]
    assert "x_dat.xml" in cube.inputs
    with pytest.raises(mc.InputError, match=r"another earthquake: M 6\.5, 111 km"):
        mc.scenario(mc.Rupture(6.5, 103, 32, strike=0), stations=path)


def test_json_takes_the_channels_and_not_shakemaps_own_results(write):
    def channel(name, value, flag="0"):
        return {
            "name": name,
            "amplitudes": [{"name": "sa(0.3)", "value": value, "units": "%g", "flag": flag, "ln_sigma": "null"}],
        }

    channels = [
        channel("--.HN1", 10, "Outlier"),
        channel("--.HN2", 40),
        channel("--.HHE", 9, "Glitch,0"),
        channel("HHN", "null"),
    ]
    seismic = {"code": "A", "station_type": "seismic", "vs30": 333, "pga": 55, "channels": channels}
    features = [
        {"properties": each, "geometry": {"coordinates": [103.1, 31.1]}}
        for each in (seismic, {"station_type": "macroseismic"})
    ]
    table = mc.read_stations(write("stationlist.json", json.dumps({"features": features})))
    assert table[["name", "vs30"]].values.tolist() == [["A", 333]]
    assert table["SA(0.3)"].tolist() == pytest.approx([0.2])
    assert "PGA" not in table


def test_openquake_table_and_our_own_result_read_alike(write):
    text = "STATION_ID,LONGITUDE,LATITUDE,STATION_TYPE,PGA_VALUE,PGA_LN_SIGMA\n"
    text += "A,103,31,seismic,0.2,0.1\nB,103,32,macroseismic,0.3,0.5\n"
    table = mc.read_stations(write("oq.csv", text))
    assert table[["name", "PGA", "PGA_ln_sigma"]].values.tolist() == [["A", 0.2, 0.1]]
    pd.testing.assert_frame_equal(mc.read_stations(table), table)


def test_residuals_compare_and_plot_take_the_same_files(write):
    path = write("x_dat.xml", XML.replace('netid="SC"', 'vs30="400"').replace('code="OLD"', 'code="OLD" vs30="500"'))
    assert mc.residuals(path, rupture=QUAKE, imts="PGA").records.recorded.tolist() == pytest.approx(
        [0.2, 0.0882], rel=1e-3
    )
    assert len(mc.compare(QUAKE, "multi-circle", records=path).recordings) == 3
    figure = mc.plot(mc.scenario(QUAKE, spacing=0.2, imts="PGA"), sites=path)
    assert "007" in [text.get_text() for text in figure.axes[0].texts]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.xml", XML.replace('units="g"', 'units="furlongs"'), "station '007': unknown unit of PGA 'furlongs'"),
        ("a.xml", XML.replace('"40"', '"4000"'), "more than has ever been recorded"),
        ("a.xml", XML.replace('lat="31.1" ', ""), "station '007': lat must be a number"),
        ("a.xml", "<earthquake/>", "no ShakeMap station list"),
        ("a.json", '{"features": [3]}', "no ShakeMap station list"),
        ("a.xml", '<stationlist><station netid="CIIM"/></stationlist>', "only felt reports"),
        ("a.csv", "lon,lat,component,PGA\n1,1,Z,0.1", "no horizontal recordings"),
    ],
)
def test_bad_files_are_refused_by_cause(write, name, text, cause):
    only_the_first = re.sub(r'(?s)<station code="OLD".*?</station>', "", text)
    with pytest.raises(mc.InputError, match=cause):
        mc.read_stations(write(name, only_the_first))


def shakemap_xml(**stations):
    """Each station maps its channels' attributes to their PGA in %g."""
    return "<stationlist>{}</stationlist>".format(
        "".join(
            f'<station code="{code}" lon="103" lat="31">'
            + "".join(f'<comp name="{name}"><pga value="{value}"/></comp>' for name, value in channels.items())
            + "</station>"
            for code, channels in stations.items()
        )
    )


LARGER = 20 / np.exp(0.126)


@pytest.mark.parametrize("kind", ["xml", "csv"])
@pytest.mark.parametrize(
    ("channels", "expected"),
    [
        ({"01.HN1": 40, "01.HN2": 10, "01.HNZ": 1}, 20),
        ({"HLS": 40, "HLW": 10, "HLZ": 1}, 20),
        ({"NS": 40, "WE": 10, "UP": 1}, 20),
        ({"N-S": 40, "E-W": 10, "U-D": 1}, 20),
        ({"L1": 40, "V2": 1, "T3": 10}, 20),
        ({"090": 40, "360": 10, "DWN": 1}, 20),
        ({"东西": 40, "南北": 10, "竖向": 1}, 20),
        ({"U": 40, "V": 10, "W": 1}, 20),
        ({"NS1": 5, "EW1": 5, "UD1": 1, "NS2": 40, "EW2": 10, "UD2": 1}, 20),
        ({"HNE.": 20, "HNZ.": 1}, 20),
        ({"peak": 20}, LARGER),
        ({"Alton": 20}, LARGER),
        ({"Cadiz": 20}, LARGER),
        ({"Van": 20}, LARGER),
        ({"UNK": 20, "Z": 1}, LARGER),
    ],
)
def test_each_scheme_of_channels_gives_the_horizontal_mean(write, kind, channels, expected):
    rows = "".join(f"A,103,31,{name},{value}\n" for name, value in channels.items())
    text = shakemap_xml(A=channels) if kind == "xml" else f"station,lon,lat,comp,PGA (%g)\n{rows}"
    assert mc.read_stations(write(f"a.{kind}", text))["PGA"].tolist() == pytest.approx([expected / 100])


def test_an_unknown_channel_beside_a_vertical_is_not_taken_for_the_larger_horizontal(write):
    with pytest.raises(mc.InputError, match="unknown component 'ch 7b'"):
        mc.read_stations(write("a.csv", "station,lon,lat,comp,PGA\nA,103,31,ch 7b,0.2\nA,103,31,Z,0.1"))


def test_a_stated_orientation_comes_before_a_name(write):
    text = shakemap_xml(A={'HN1" orientation="h': 40, 'HN2" orientation="v': 10})
    assert mc.read_stations(write("a.xml", text))["PGA"].tolist() == [0.4]


def test_rows_that_repeat_a_station_are_never_merged_in_silence(write):
    text = "station,lon,lat,sensor axis,PGA\nA,103,31,{},0.2\nA,103,31,{},0.05"
    with pytest.raises(mc.InputError, match="'sensor axis' seems to name channels"):
        mc.read_stations(write("a.csv", text.format("HNE", "HNZ")))
    with pytest.warns(mc.MulticircleWarning, match="rows repeat a station.*: A"):
        mc.read_stations(write("a.csv", text.format("first", "second")))
    with pytest.warns(mc.MulticircleWarning, match=r"are one station.*: A \+ B"):
        mc.scenario(QUAKE, mc.Sites(103, 31), stations=write("a.csv", "name,lon,lat,PGA\nA,103,31,0.3\nB,103,31,0.4"))


@pytest.mark.parametrize(
    ("cells", "cause"),
    [("31.2,180-360,0.1", "'180-360' is not a number"), ("31.2,400,700", "PGA is 700 g"), (",400,0.1", "lat is blank")],
)
def test_a_faulty_station_is_left_out_by_name(write, cells, cause):
    text = f"name,lon,lat,vs30,PGA\nA,103,31,400,0.2\nB,103,{cells}\nC,103,31.4,400,0.1"
    with pytest.warns(mc.MulticircleWarning, match=rf"left out: B \(line 3: .*{cause}"):
        assert mc.read_stations(write("a.csv", text))["name"].tolist() == ["A", "C"]
    with pytest.warns(mc.MulticircleWarning, match=r"left out: B \(PGA is 70000 %g"):
        assert len(mc.read_stations(write("a.xml", shakemap_xml(A={"E": 20}, B={"E": 70000})))) == 1


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("PGA_NS,PGA_EW,PGA_UD,Pga Ln Sigma", "-0.4,0.1,0.9,0.8"),
        ("EW PGA (gal),NS PGA (gal),PGA_LN_SIGMA,VS30_TYPE", "392.266,98.0665,0.8,C (inferred from geology)"),
        ("U_pga,V_pga,W_pga,pga_ln_sigma", "-392.266,98.0665,9,0.8"),
    ],
)
def test_a_column_for_each_channel_gives_the_horizontal_mean(write, columns, cells):
    table = mc.read_stations(write("a.csv", f"lon,lat,{columns}\n103,31,{cells}"))
    assert table.loc[0, ["PGA", "PGA_ln_sigma"]].tolist() == pytest.approx([0.2, 0.8])


def test_other_spellings_are_read_and_other_measures_passed_over(write):
    text = shakemap_xml(A={"E": 20}).replace("</comp>", '<psa0p3 value="30" flag="UnknownOrientation"/><arias/></comp>')
    with pytest.warns(mc.MulticircleWarning, match="amplitudes of arias are not used"):
        assert mc.read_stations(write("a.xml", text))["SA(0.3)"].tolist() == [0.3]


@pytest.mark.parametrize(
    ("name", "column", "expected"),
    [
        *((name, "PGA", [0.4]) for name in ("kik.csv", "kik.xml", "kik_borehole.csv", "orientation.xml")),
        *((name, "PGA", [0.1]) for name in ("lvt.json", "ns_ew.json", "duration.json", "vs30_type.csv")),
        ("component_rows.csv", "PGA", [0.2, 0.16, 0.12]),
        ("town.json", "PGA", [LARGER / 200] * 3),
        ("peak.json", "PGA", [LARGER / 200]),
        ("unknown_orientation.json", "PGA", [0.05, 0.1]),
        ("one_wild.json", "PGA", [0.05]),
        ("sigma_column.csv", "PGA_ln_sigma", [0.8]),
        ("psa0p3.xml", "SA(0.3)", [0.2]),
        *(("esm_columns.csv", column, [value]) for column, value in (("PGA", 0.2), ("SA(1.0)", 0.1), ("vs30", 400))),
    ],
)
def test_reported_station_files(faults, name, column, expected):
    assert mc.read_stations(faults / "stations" / name)[column].tolist() == pytest.approx(expected)


def test_real_earthquakes_keep_every_instrument_that_has_a_horizontal(data):
    folders = sorted((data / "earthquakes").iterdir())
    assert len(folders) == 9
    for folder in folders:
        assert mc.read_rupture(folder).magnitude > 6
        features = json.loads((folder / "stationlist.json").read_text("utf-8"))["features"]
        instruments = (each for each in features if each["properties"]["station_type"] == "seismic")
        expected = [
            each["id"] for each in instruments if any(one["name"][-1] != "Z" for one in each["properties"]["channels"])
        ]
        if expected:
            assert mc.read_stations(folder)["name"].tolist() == expected
