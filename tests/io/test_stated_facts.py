"""What a file states is honoured or refused by name. The inputs are our own, after those in ../shared/faults."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import multicircle as mc
from tests import reference
from tests.helpers import FAULT, POINT, listed

BA08 = "boore-atkinson-2008"
EVENT = '<earthquake id="x" lat="30" lon="103" depth="10" mag="6.6" locstring="Invented" {}/>'
QUAKE = mc.Rupture(5.5, 103, 30)


def vs30_at(raster, lon=103.1, lat=30):
    return mc.scenario(QUAKE, mc.Sites(lon, lat), raster, imts="PGA").vs30.values.item()


def raster(path, name="vs30", value=300.0, axes=None, mapping=None, **attrs):
    axes = axes or {"lat": (np.linspace(29, 31, 21), {}), "lon": (np.linspace(102, 104, 21), {})}
    values = np.broadcast_to(value, [len(each) for each, _ in axes.values()])
    cube = xr.Dataset({name: (list(axes), values, attrs)}, {key: (key, *each) for key, each in axes.items()})
    if mapping:
        cube["crs"], cube[name].attrs["grid_mapping"] = ((), 0, mapping), "crs"
    cube.to_netcdf(path / "raster.nc")
    return path / "raster.nc"


def point_source(write, mfd, *, position="103 30", top=0, multiple=False):
    kind, place = (
        ("multiPoint", f"<posList>{position}</posList>")
        if multiple
        else ("point", f"<Point><pos>{position}</pos></Point>")
    )
    return write(
        "model.xml",
        f"""<nrml><sourceModel><{kind}Source id="p"><{kind}Geometry>{place}<upperSeismoDepth>{top}</upperSeismoDepth>
        <lowerSeismoDepth>20</lowerSeismoDepth></{kind}Geometry><magScaleRel>WC1994</magScaleRel>
        <ruptAspectRatio>1.5</ruptAspectRatio>{mfd}
        <hypoDepthDist><hypoDepth probability="1" depth="10"/></hypoDepthDist>
        <nodalPlaneDist><nodalPlane probability="1" strike="0" dip="90" rake="0"/></nodalPlaneDist>
        </{kind}Source></sourceModel></nrml>""",
    )


def bins(path, step=0.1):
    return np.array(mc.read_sources(path).sources[0].magnitudes.bins(step))


@pytest.mark.parametrize(("depth", "flag"), [(40, 0), (41, 16), (210, 16), (550, 16)])
def test_earthquake_below_the_crust_is_flagged(depth, flag, recwarn):
    cube = mc.scenario(mc.Rupture(5.8, 168, -17, depth=depth), mc.Sites(168.1, -17), imts="PGA")
    assert cube.extrapolated.values.tolist() == [flag]
    assert any(f"{depth} km deep" in str(each.message) for each in recwarn) == bool(flag)


@pytest.mark.parametrize("deep", [{"top_depth": 120, "bottom_depth": 180}, {"region": "Subduction IntraSlab"}])
def test_slab_source_is_flagged_where_it_is_in_reach(deep):
    with pytest.warns(mc.ExtrapolationWarning, match="source 'p'.* active shallow crust"):
        cube = mc.hazard([POINT | deep], mc.Sites([0.1, 9], [0, 0]), imts="PGA")
    assert cube.extrapolated.values.tolist() == [16, 0]


def test_source_txt_overrides_event_xml(write):
    write("event/source.txt", "# revised\nmag=7.1\nmech=RS\n")
    rupture = mc.read_rupture(write("event/event.xml", EVENT.format('mech="SS" strike="0"')).parent)
    assert (rupture.magnitude, rupture.rake) == (7.1, 90)
    assert [each.name for each in rupture.inputs] == ["event.xml", "source.txt"]


def test_old_type_attribute_is_the_mechanism_and_a_stray_file_is_no_fault(write):
    write("event/default.txt", "my notes")
    assert mc.read_rupture(write("event/event.xml", EVENT.format('type="NM" strike="0"')).parent).rake == -90


def quakeml(planes="", magnitudes=(("Mww", 6.9),)):
    def value(tag, number):
        return f"<{tag}><value>{number}</value></{tag}>"

    sizes = "".join(f"<magnitude>{value('mag', size)}<type>{kind}</type></magnitude>" for kind, size in magnitudes)
    both = "".join(
        f"<nodalPlane{index}>{value('strike', strike)}{value('dip', dip)}{value('rake', 90)}</nodalPlane{index}>"
        for index, strike, dip in ((1, 20, 30), (2, 200, 60))
    )
    origin = f"<origin>{value('longitude', 103)}{value('latitude', 30)}{value('depth', 25500)}</origin>"
    mechanism = f"<focalMechanism><nodalPlanes {planes}>{both}</nodalPlanes></focalMechanism>"
    return f"<quakeml><eventParameters><event>{origin}{sizes}{mechanism}</event></eventParameters></quakeml>"


def test_moment_xml_gives_the_mechanism(write):
    write("event/moment.xml", quakeml())
    assert mc.read_rupture(write("event/event.xml", EVENT.format('strike="0"')).parent).rake == 90


def test_quakeml_has_depth_in_metres_and_two_planes_to_choose_from(write):
    path = write("event.quakeml", quakeml(magnitudes=(("mb", 6.1), ("Mww", 6.9), ("Ms_20", 7.0))))
    with pytest.warns(mc.MulticircleWarning) as caught:
        rupture = mc.read_rupture(path)
    assert "`strike` 20 or 200 chooses" in str(caught[0].message)
    assert (rupture.magnitude, rupture.ms, rupture.depth, rupture.strike, rupture.rake) == (6.9, 7.0, 25.5, None, 90)
    assert mc.read_rupture(path, strike=205).dip == 60
    assert mc.read_rupture(write("preferred.xml", quakeml('preferredPlane="1"'))).dip == 30


@pytest.mark.parametrize("turn", range(4))
@pytest.mark.parametrize("way", [1, -1])
def test_plunging_fault_keeps_its_top_edge_however_its_ring_is_written(write, turn, way):
    ring = np.roll([[102.9, 30, 2], [103.9, 30, 15], [103.9, 29.95, 25], [102.9, 29.95, 12]][::way], turn, axis=0)
    write("event/a_fault.txt", "\n".join(" ".join(map(str, point)) for point in [*ring, ring[0]]))
    rupture = mc.read_rupture(write("event/event.xml", EVENT.format("")).parent)
    assert sorted(depth for *_, depth in rupture.strands[0][0]) == [2, 15]
    assert len(rupture.sub_epicentres[0]) == 6  # 96 km long, with the epicentre 10 km from one end


def test_ring_with_uneven_edges_is_refused(write):
    ring = "103 30.2 1\n103.15 29.8 1\n103.05 29.78 10\n102.95 29.9 18\n102.9 30.05 18\n102.9 30.18 12\n103 30.2 1"
    write("event/a_fault.txt", ring)
    with pytest.raises(mc.InputError, match="cannot be paired"):
        mc.read_rupture(write("event/event.xml", EVENT.format("")).parent)


def test_complex_fault_rupture_has_edges_of_any_number_of_points(write):
    def edge(tag, points):
        return f"<{tag}><LineString><posList>{points}</posList></LineString></{tag}>"

    edges = edge("faultTopEdge", "0 -0.2 1 0 0.1 1 0 0.2 1") + edge("faultBottomEdge", "0.1 -0.2 18 0.1 0.2 18")
    text = f"""<nrml><complexFaultRupture><magnitude>7</magnitude><rake>90</rake><hypocenter lon="0.05" lat="0"
        depth="10"/><complexFaultGeometry>{edges}</complexFaultGeometry></complexFaultRupture></nrml>"""
    cube = mc.scenario(write("rupture.xml", text), mc.Sites([0.05, 0.3, -0.1], [0, 0, 0]), model=BA08, imts="PGA")
    assert cube.rjb.values == pytest.approx([0, 22.239, 11.119], abs=0.01)


@pytest.mark.parametrize(("unit", "value"), [("ft/s", 984.252), ("km s-1", 0.3), ("m s-1", 300), ("cm/s", 30_000)])
def test_unit_of_a_raster_is_converted(tmp_path, unit, value):
    path = raster(tmp_path, value=value, units=unit)
    assert vs30_at(path) == vs30_at(xr.load_dataarray(path)) == pytest.approx(300, rel=1e-6)


@pytest.mark.parametrize("about", [{"name": "elevation"}, {"name": "z", "units": "m"}, {"units": "knots"}])
def test_raster_of_something_else_is_refused(tmp_path, about):
    with pytest.raises(mc.InputError, match=f"{list(about.values())[-1]}.*Vs30 is a speed"):
        vs30_at(raster(tmp_path, **about))


def test_axes_are_known_by_their_standard_names(tmp_path):
    axes = {"j": (np.linspace(29, 31, 21), {"standard_name": "latitude"})}
    axes["i"] = np.linspace(102, 104, 21), {"standard_name": "longitude"}
    assert vs30_at(raster(tmp_path, value=np.linspace(190, 390, 21), axes=axes)) == 300


@pytest.mark.parametrize(("unit", "metres"), [("m", 1), ("km", 1000)])
def test_projection_needs_no_wkt_and_its_axes_may_be_in_km(tmp_path, unit, metres):
    mapping = {key: value for key, value in pyproj.CRS(32648).to_cf().items() if key != "crs_wkt"}
    east, north = pyproj.Transformer.from_crs(4326, 32648, always_xy=True).transform(103.1, 30)
    steps = 1000.0 * np.arange(-10, 11)
    axes = {"y": ((north + steps) / metres, {"units": unit}), "x": ((east + steps) / metres, {"units": unit})}
    assert vs30_at(raster(tmp_path, value=300 + steps / 100, axes=axes, mapping=mapping)) == 300


def test_raster_on_the_tokyo_datum_is_transformed(tmp_path):
    """Near Tokyo, that datum's longitudes are 11.6 seconds greater than those of WGS 84."""
    seconds = np.arange(-30, 31)
    axes = {"lat": (35.7 + seconds / 3600, {}), "lon": (139.7 + seconds / 3600, {})}
    path = raster(tmp_path, value=300.0 + seconds, axes=axes, mapping={"crs_wkt": pyproj.CRS(4301).to_wkt()})
    assert vs30_at(path, 139.7, 35.7) == 312


def test_distances_in_metres_and_marks_for_missing_values():
    rows = {"event": "A", "Mw": 6.5, "vs30": 400, "PGA": [0.45, 0.4, 0.25], "PGV": [40, -99999, 20]}
    with pytest.warns(mc.MulticircleWarning, match="PGV 1"):
        found = mc.residuals(pd.DataFrame(rows | {"rjb (m)": [800, 2500, 9000]}), BA08)
    assert found.records.query("imt == 'PGA'").rjb.tolist() == pytest.approx([0.8, 2.5, 9])
    assert found.summary.records.tolist() == [3, 2]


@pytest.mark.parametrize(("factor", "unit"), [(100, "%g"), (980.665, "cm/s2")])
def test_amplitudes_far_off_the_model_name_the_likely_unit(factor, unit):
    rm = np.geomspace(150, 200, 9)
    pga = factor * reference.median("PGA", 5.5, rm, 400)
    records = pd.DataFrame({"event": "A", "magnitude": 5.5, "rm": rm, "vs30": 400, "PGA": pga})
    with pytest.raises(mc.InputError, match=f"is it in {unit}"):
        mc.residuals(records)
    stated = mc.residuals(records.rename(columns={"PGA": f"PGA ({unit})"}))
    assert stated.summary.bias.item() == pytest.approx(0, abs=1e-4)


def test_station_names_ignore_letter_case():
    rows = {"station": ["LUDING", "Luding"], "lon": 103.1, "lat": 30, "vs30": 400, "component": ["E", "N"]}
    found = mc.residuals(pd.DataFrame(rows | {"PGA": [0.1, 0.4]}), rupture=QUAKE)
    assert found.records.recorded.tolist() == pytest.approx([0.2])


def test_station_table_of_openquake(write):
    header = "STATION_ID,STATION_NAME,LONGITUDE,LATITUDE,STATION_TYPE,VS30,PGA_VALUE,PGA_LN_SIGMA,SA(1.0)_VALUE"
    path = write(
        "stations.csv", f"{header}\nS1,,103.2,30,seismic,400,0.21,0,0.11\nF,,103,30,macroseismic,400,0.3,0.5,0.1"
    )
    with pytest.warns(mc.MulticircleWarning, match="1 felt reports"):
        records = mc.residuals(path, rupture=QUAKE).records
    assert records[["name", "imt", "recorded"]].values.tolist() == [["S1", "PGA", 0.21], ["S1", "SA(1.0)", 0.11]]


def test_flatfiles_of_gmprocess_and_geonet_have_their_publishers_units():
    usgs = {"EarthquakeId": "A", "EarthquakeTime": "2019", "StationID": "S", "EarthquakeMagnitude": 6}
    usgs |= {"JoynerBooreDistance": 30, "Vs30_mps_slope": 400, "PGA": 12, "PGV": 9, "SA(1.000)": 7}
    geonet = {"CuspID": "A", "Origin_time": "2016", "TectClass": "Crustal", "Mw": 6, "Rjb_km": 30, "Vs30": 400}
    geonet |= {"PGA_GeoMean": 0.12, "PGV_GeoMean": 0.09, "f1.0000SA_GeoMean": 0.07}
    for row in (usgs, geonet):
        assert mc.residuals(pd.DataFrame([row]), BA08).records.recorded.tolist() == pytest.approx([0.12, 9, 0.07])


def test_vs30_for_a_model_with_no_site_term_gets_a_word(wenchuan):
    rupture = mc.Rupture(**wenchuan.to_dict(), ms=8)
    with pytest.warns(mc.MulticircleWarning, match="gb18306-tibet has no site term"):
        mc.scenario(rupture, mc.Sites(104, 31), 250, "gb18306-tibet")


def test_list_of_points_keeps_its_own_bin_width_or_takes_the_runs(write):
    law = "<min_mag>5</min_mag><max_mag>6</max_mag><a_val>4</a_val><b_val>1</b_val><bin_width>0.5</bin_width>"
    path = point_source(write, f'<multiMFD kind="truncGutenbergRichterMFD">{law}</multiMFD>', multiple=True)
    np.testing.assert_allclose(bins(path), [[5.25, 5.75], [0.1 - 10**-1.5, 10**-1.5 - 0.01]])
    law = "<min_mag>6</min_mag><occurRates>0.01 0.005</occurRates><lengths>2</lengths>"
    path = point_source(write, f'<multiMFD kind="incrementalMFD">{law}</multiMFD>', multiple=True)
    np.testing.assert_allclose(bins(path, 0.2), [[6, 6.2], [0.01, 0.005]])


def test_brackets_commas_and_a_layer_above_sea_level(write):
    law = '<incrementalMFD minMag="5.05" binWidth="0.1"><occurRates>[0.01 0.008]</occurRates></incrementalMFD>'
    path = point_source(write, law, position="103,30", top=-2)
    (source,) = mc.read_sources(path)
    assert (source.lon, source.lat, source.seismicity.layer.top_depth) == (103, 30, -2)
    np.testing.assert_allclose(bins(path), [[5.05, 5.15], [0.01, 0.008]])


def test_unknown_attribute_is_named(write):
    law = '<truncGutenbergRichterMFD aValue="3" bValue="1" minMag="5" maxMag="7" cornerMag="6.5"/>'
    with pytest.warns(mc.MulticircleWarning, match="cornerMag of <truncGutenbergRichterMFD>"):
        mc.read_sources(point_source(write, law))


def test_site_list_without_a_header_and_site_model_in_xml(write):
    assert mc.read_sites(write("sites.csv", "103.1,30\n104,31.5\n")).lat.tolist() == [30, 31.5]
    site = '<site lon="103" lat="30" vs30="400" vs30Type="measured" z1pt0="80" z2pt5="1.5" backarc="True"/>'
    sites = mc.read_sites(write("site_model.xml", f"<nrml><siteModel>{site}</siteModel></nrml>"))
    expected = {"vs30": 400, "z1pt0": 80, "z2pt5": 1.5, "vs30measured": 1, "backarc": 1}
    assert {name: values.item() for name, values in sites.ground.items()} == expected


def test_fault_source_takes_a_dip_direction():
    def pga(**keys):
        source = FAULT | {"magnitudes": listed([7], [0.01])} | keys
        return mc.hazard([source], mc.Sites([-0.1, 0.1], [0.5, 0.5]), None, BA08, "PGA").pga.values[0]

    assert pga(dip_direction="W") == pytest.approx(pga()[::-1], rel=1e-4)
    assert pga()[1] > 1.2 * pga()[0]
