"""Faults and zones from files of shapes."""

import json
import zipfile

import geopandas
import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely

import multicircle as mc
from multicircle.io.vectors import read_features
from tests import reference
from tests.helpers import AREA, FAULT, LAYER, source_model

TRACES = [[(102.0, 29.3), (102.1, 29.6), (102.1, 30.0)], [(103.0, 30.7), (104.0, 31.5)]]
LAW = {"type": "gutenberg-richter", "b": 0.9, "min": 6, "max": 7}


def write_shapes(path, shapes, columns, epsg=4326, **options):
    to_file = pyproj.Transformer.from_crs(4326, epsg, always_xy=True)
    moved = shapely.transform(shapes, lambda points: np.column_stack(to_file.transform(*points.T)))
    values = [np.array(each, object if isinstance(each[0], str) else float) for each in columns.values()]
    kind = shapes[0].geom_type
    pyogrio.raw.write(
        path, shapely.to_wkb(moved), values, list(columns), crs=f"EPSG:{epsg}", geometry_type=kind, **options
    )
    return path


@pytest.mark.parametrize(
    ("name", "epsg", "options"),
    [
        ("faults.geojson", 4326, {}),
        ("faults.shp", 32648, {"encoding": "GBK"}),
        ("faults.gpkg", 4544, {}),
        ("faults.gmt", 4326, {"driver": "OGR_GMT"}),
    ],
)
def test_faults_from_a_file_are_those_typed_in(tmp_path, name, epsg, options):
    columns = {"NAME": ["鲜水河断裂", "007"], "DIP": [80, np.nan], "RATE": ["(9,7,11)", "1.5"], "MMAX": [7.4, 7.0]}
    write_shapes(tmp_path / name, [shapely.LineString(each) for each in TRACES], columns, epsg, **options)
    (tmp_path / "faults.cpg").unlink(missing_ok=True)
    attributes = {"dip": "dip", "slip_rate": "RATE", "magnitudes": {"max": "MMAX"}}
    entry = {"type": "fault", "file": name, "attributes": attributes, "dip": 60, "rake": 90, "magnitudes": LAW, **LAYER}
    read = source_model(tmp_path, entry)
    typed = source_model(
        tmp_path,
        FAULT | {"trace": TRACES[0], "dip": 80, "slip_rate": 9, "magnitudes": LAW | {"max": 7.4}},
        FAULT | {"trace": TRACES[1], "dip": 60, "slip_rate": 1.5, "magnitudes": LAW},
    )
    assert [each.id for each in read] == columns["NAME"]
    assert name in [each.name for each in read.inputs]
    for a, b in zip(read, typed, strict=True):
        np.testing.assert_allclose(a.trace, b.trace, atol=1e-6)
        np.testing.assert_allclose(a.magnitudes.bins(0.1).rates, b.magnitudes.bins(0.1).rates, rtol=1e-4)
        assert a.dip == b.dip


def test_zones_from_a_file_and_what_is_refused(tmp_path):
    entry = {key: value for key, value in AREA.items() if key not in ("polygon", "id")} | {"file": "zones.gpkg"}
    square = shapely.box(0, 0, 1, 1)
    write_shapes(tmp_path / "zones.gpkg", [square], {"A": [3.0]})
    (zone,) = source_model(tmp_path, entry | {"attributes": {"magnitudes": {"a": "A"}}})
    assert zone.magnitudes.bins(0.1).rates.sum() == pytest.approx(10**-2 - 10**-4)
    for shape, change, cause in (
        (square, {"attributes": {"dip": "AA"}}, "unknown attribute 'AA'; did you mean 'A'"),
        (square, {"type": "fault"}, "it is a Polygon, and a fault source needs lines"),
        (square, {"file": "none.shp"}, "none.shp: cannot read it"),
        (square - shapely.box(0.4, 0.4, 0.6, 0.6), {}, "holes"),
        (square | shapely.box(2, 2, 3, 3), {}, "in 2 pieces, and each would get its whole rate"),
    ):
        (tmp_path / "zones.gpkg").unlink()
        write_shapes(tmp_path / "zones.gpkg", [shape], {"A": [3.0]})
        with pytest.raises(mc.InputError, match=cause):
            source_model(tmp_path, entry | change)


def test_projected_shapefile_without_its_projection_is_refused(tmp_path):
    path = write_shapes(tmp_path / "f.shp", [shapely.LineString(TRACES[0])], {"A": [1]}, 32648)
    path.with_suffix(".prj").unlink()
    with pytest.raises(mc.InputError, match=r"lack its projection \(\.prj\)"):
        mc.read_rupture(magnitude=6.8, lon=102, lat=29.6, faults=path)


def test_first_map_needs_no_file_and_takes_the_strike_of_the_nearest_fault(cli, refused, tmp_path):
    near = np.column_stack(reference.destination(102.1, 29.6, 160, np.array([-60, 0, 60])))
    write_shapes(
        tmp_path / "f.geojson", [shapely.LineString(TRACES[1]), shapely.LineString(near)], {"name": ["far", "鲜水河"]}
    )
    first = ("--ms", 6.8, "--epicentre", "102.08,29.59,16")
    said = cli("scenario", *first, "--faults", "f.geojson", "--spacing", 0.1, "--intensity", "gb17742", "-o", "out.nc")
    assert "nearest fault: 鲜水河" in said.err
    keys = json.loads(mc.open_cube("out.nc").rupture)
    assert keys == pytest.approx(
        {"magnitude": 6.8, "ms": 6.8, "lon": 102.08, "lat": 29.59, "depth": 16, "strike": 160}, abs=0.1
    )
    assert "Ms taken as the moment magnitude, strike from the fault 鲜水河" in mc.plot("out.nc").get_suptitle()
    cli("compare", *first, "--faults", "f.geojson", "--model", "multi-circle,gb18306-tibet", "-o", "both.png")
    assert "give a rupture file, or --magnitude" in refused("scenario", *first[2:], "-o", "new.nc")
    known = ("scenario", "--magnitude", 6.8, "--faults", "f.geojson", "-o", "new.nc")
    assert "km from the epicentre; give --strike" in refused(*known, "--epicentre", "100,29")
    assert "direction is not known" in refused(*known, *first[2:], "--strike", 10)


def test_no_feature_of_a_geojson_file_is_lost_in_silence(write):
    features = [{"type": "feature", "geometry": {"type": "LineString", "coordinates": each}} for each in TRACES]
    document = {"type": "FeatureCollection", "features": features}
    place = {"magnitude": 6.8, "lon": 103.5, "lat": 31.1}
    assert mc.read_rupture(**place, faults=write("f.json", json.dumps(document))).assumptions == {
        "strike_from": "no. 2"
    }
    features[1]["geometry"]["coordinates"] = [[103, "n/a"], [104, 31]]
    with pytest.raises(mc.InputError, match="the geometry of feature 2 is broken"):
        mc.read_rupture(**place, faults=write("f.json", json.dumps(document)))


def fault_entry(file, **keys):
    return {"type": "fault", "file": file, "dip": 60, "rake": 90, "slip_rate": 0.1, "magnitudes": LAW, **LAYER} | keys


def test_a_range_gives_its_middle_and_a_blank_direction_none(tmp_path):
    columns = {"name": ["F", "G"], "rate": ["(,5,10)", "(,,)"], "dip_dir": ["", "VERTICAL"]}
    write_shapes(tmp_path / "f.gpkg", [shapely.LineString(each) for each in TRACES], columns)
    with pytest.warns(mc.MulticircleWarning, match="rate has a range and no likeliest value"):
        read = source_model(
            tmp_path, fault_entry("f.gpkg", attributes={"slip_rate": "rate", "dip_direction": "dip_dir"})
        )
    typed = (FAULT | {"trace": trace, "slip_rate": rate, "magnitudes": LAW} for trace, rate in zip(TRACES, (7.5, 0.1)))
    for a, b in zip(read, source_model(tmp_path, *typed), strict=True):
        np.testing.assert_allclose(a.trace, b.trace)
        assert a.magnitudes.a == pytest.approx(b.magnitudes.a)


def test_bad_features_are_refused_unless_left_out_by_name(tmp_path):
    write_shapes(
        tmp_path / "f.gpkg", [shapely.LineString(each) for each in TRACES], {"name": ["F", "G"], "dip": [50, 0]}
    )
    entry = fault_entry("f.gpkg", attributes={"dip": "dip"})
    with pytest.raises(mc.InputError, match=r"(?s)source 'G': dip is 0.*leave_out"):
        source_model(tmp_path, entry)
    assert [each.id for each in source_model(tmp_path, entry | {"leave_out": ["G"]})] == ["F"]
    with pytest.warns(mc.MulticircleWarning, match=r"1 of 2 features are left out: G \(dip is 0"):
        assert [each.id for each in source_model(tmp_path, entry | {"leave_out": "bad"})] == ["F"]
    with pytest.raises(mc.InputError, match="unknown name in leave_out 'H'"):
        source_model(tmp_path, entry | {"leave_out": ["H"]})


BOXES = [shapely.box(102, 29, 103, 30), shapely.box(103, 29, 104, 30)]


def names_in(path, **options):
    return [each.name for each in read_features(path, **options).rows]


def zipped(folder, inside=""):
    with zipfile.ZipFile(folder / "all.zip", "w") as archive:
        for each in folder.glob("b.*"):
            archive.write(each, inside + each.name)
            archive.writestr(f"__MACOSX/._{each.name}", "")
    return folder / "all.zip"


@pytest.mark.parametrize(
    ("file", "encoding", "marked_by", "names"),
    [
        ("b.shp", "GBK", None, ["泸定县", "硚口区"]),
        ("b.shp", "UTF-8", None, ["泸定县", "Elazığ"]),
        ("b.shp", "CP1254", b"\xca", ["Kahramanmaraş", "Elazığ"]),
        ("b.shp", "CP1251", "b.CPG", ["Сочи", "Омск"]),
        ("b.geojson", "UTF-8", None, ["泸定县", "West"]),
    ],
)
def test_names_keep_their_letters_and_a_zip_reads_as_its_content(tmp_path, file, encoding, marked_by, names):
    path = write_shapes(tmp_path / file, BOXES, {"name": names}, encoding=encoding)
    if isinstance(marked_by, str):
        (tmp_path / "b.cpg").rename(tmp_path / marked_by)
    elif file == "b.shp":
        (tmp_path / "b.cpg").unlink()
        table = (tmp_path / "b.dbf").read_bytes()
        (tmp_path / "b.dbf").write_bytes(table[:29] + (marked_by or b"\0") + table[30:])
    assert names_in(path) == names_in(zipped(tmp_path)) == names_in(zipped(tmp_path, "counties/")) == names


def test_a_zip_is_held_to_the_limit_of_its_content(tmp_path, monkeypatch):
    monkeypatch.setattr("multicircle.io.shapefiles.SOURCE_BYTES", 100)
    write_shapes(tmp_path / "b.geojson", BOXES, {"name": ["West", "East"]})
    with pytest.raises(mc.InputError, match="the limit for its kind is 100 bytes"):
        read_features(zipped(tmp_path))


def test_features_are_named_by_the_field_that_tells_them_apart(tmp_path, cli):
    columns = {"name": ["四川省"] * 2, "市": ["雅安市"] * 2, "县": ["芦山县", "石棉县"], "code": ["X826", "X824"]}
    assert names_in(write_shapes(tmp_path / "b.gpkg", BOXES, columns)) == ["芦山县", "石棉县"]
    cli("scenario", "--ms", 7, "--epicentre", "103,29.5", "--spacing", 0.1, "--intensity", "mmi", "-o", "a.nc")
    cli("report", "a.nc", "-o", "a.html", "--boundaries", "b.gpkg", "--name-field", "CODE")
    assert "X826" in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.filterwarnings("error::multicircle.MulticircleWarning")
@pytest.mark.parametrize("epsg", [4490, 4544])
def test_chinas_datum_needs_no_shift(tmp_path, epsg):
    path = write_shapes(tmp_path / "b.shp", BOXES, {"name": ["West", "East"]}, epsg)
    assert read_features(path).rows[0].shape.bounds == pytest.approx((102, 29, 103, 30))


def test_a_geodataframe_serves_as_sites_and_as_boundaries(tmp_path, wenchuan):
    points = geopandas.GeoDataFrame({"name": ["成都"], "x": [1]}, geometry=[shapely.Point(104.07, 30.67)], crs=4326)
    cube = mc.scenario(wenchuan, points.to_crs(32648), imts="PGA")
    assert (cube.lon.item(), cube.lat.item(), cube.name.item()) == (pytest.approx(104.07), pytest.approx(30.67), "成都")
    districts = geopandas.GeoDataFrame({"name": ["West", "Eastshire"]}, geometry=BOXES, crs=4326).to_crs(3857)
    cube = mc.scenario(wenchuan, spacing=0.1, imts="PGA", intensity="mmi")
    mc.report(cube, tmp_path / "a.html", boundaries=districts)
    assert "Eastshire" in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("file", "names"),
    [
        ("named_after_parent/b.geojson", ["芦山县", "石棉县"]),
        ("zipped_shapefile_encoding/b.zip", ["泸定县", "石棉县"]),
        ("zip_of_a_folder/b.zip", ["West", "East"]),
        ("stated_code_page_ignored/b.shp", ["Kahramanmaraş", "Elazığ"]),
        ("gbk_rare_character/b.shp", ["泸定县", "硚口区"]),
    ],
)
def test_reported_files_of_districts(faults, file, names):
    assert names_in(faults / "shapes" / file) == names


def test_reported_files_of_faults(faults, tmp_path):
    (ranged,) = mc.read_sources(faults / "shapes" / "range_without_best_value" / "s.toml")
    west, right = mc.read_sources(faults / "shapes" / "optional_attribute_blank" / "s.toml")
    assert 10 ** (ranged.magnitudes.a - west.magnitudes.a) == pytest.approx(7.5 / 0.1)
    assert (west.trace[0][1], right.trace[0][1]) == (29.8, 29.2)
