import json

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
    with pytest.warns(mc.MulticircleWarning, match="2 flagged amplitudes are not used; 1 felt reports"):
        table = mc.read_stations(write("event/x_dat.xml", XML.encode(encoding)).parent).set_index("name")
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
    with pytest.raises(mc.InputError, match=cause):
        mc.read_stations(write(name, text))
