"""Faults and zones from files of shapes."""

import json

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely

import multicircle as mc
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
