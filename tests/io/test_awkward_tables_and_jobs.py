"""The inputs of ../shared/faults/062b3be, with the values that its README gives."""

import numpy as np
import pytest

import multicircle as mc
from multicircle.io.felt import read_felt

pytestmark = pytest.mark.filterwarnings("ignore::multicircle.errors.MulticircleWarning")


@pytest.mark.parametrize(
    ("name", "expected", "warning"),
    [
        ("fdsn_depth.txt", {"depth": [140]}, None),
        ("error_ellipse_strike.csv", {"strike": [None], "rake": [138]}, "nodal plane"),
        ("month_column.csv", {"ms": [8.0, 7.8], "magnitude": [8.0, 7.8]}, "not used: Y, M, D"),
        ("west_south.csv", {"lon": [-72.9], "lat": [-36.1]}, None),
        ("radians.csv", {"strike": [np.degrees(1.57)], "dip": [np.degrees(1.2)]}, None),
        ("ms_in_header.csv", {"ms": [6.8], "name": ["四川甲县"]}, "Ms 6.8 is taken"),
        ("cenc.csv", {"depth": [16, 20, 13]}, "no moment magnitude"),
        ("usgs_added_columns.csv", {"strike": [40], "rake": [90]}, "not used: dip1"),
        ("not_existing.csv", {"magnitude": [5.5]}, "1 events are no earthquakes"),
        ("type_null.xml", {"magnitude": [5.5, 5.9]}, None),
        ("many_magnitudes.xml", {"magnitude": [6.5]}, None),
        ("rejected_magnitude.xml", {"magnitude": [5.1]}, "ML 5.1"),
        ("centroid.xml", {"lon": [103.36], "lat": [30.99]}, None),
        ("gcmt_ms_zero.xml", {"magnitude": [5.5], "ms": [None]}, None),
        ("gcmt_ids.xml", {"magnitude": [6.1, 6.3]}, None),
        ("usgs_feed.geojson", {"magnitude": [6.5, 6.1], "depth": [10, 10]}, None),
        ("chinese_columns.csv", {"ms": [6.8, 6.1], "name": ["四川甲县", "四川乙县"]}, None),
    ],
)
def test_catalogues(later_faults, recwarn, name, expected, warning):
    quakes = mc.read_ruptures(later_faults / "catalogues" / name)
    for key, values in expected.items():
        assert [getattr(each, key) for each in quakes] == pytest.approx(values)
    assert not warning or any(warning in str(each.message) for each in recwarn)


@pytest.mark.parametrize("name", ["type_column.csv", "mixed_magnitudes.csv"])
def test_a_column_of_magnitude_types_counts(later_faults, name):
    with pytest.raises(mc.InputError, match="other_magnitudes"):
        mc.read_ruptures(later_faults / "catalogues" / name)
    assert len(mc.read_ruptures(later_faults / "catalogues" / name, other_magnitudes="skip")) == 1


def test_the_motions_of_catalogues(later_faults):
    (deep,) = mc.read_ruptures(later_faults / "catalogues/fdsn_depth.txt")
    assert mc.predict(deep, 26.6, 45.7, model="bc-hydro-2016-slab", imts="PGA") == pytest.approx(0.166, abs=5e-4)
    real = mc.read_ruptures(later_faults / "catalogues/not_existing.csv")
    assert mc.scenario(real, mc.Sites(174.78, -41.29), envelope=True).pga.values == pytest.approx(0.016, abs=5e-4)


def test_felt_reports(later_faults):
    folder = later_faults / "felt"
    cube = mc.scenario(mc.Rupture(5.8, 100, 30, depth=10), mc.Sites(100.1, 30), felt=folder / "single_answers.geojson")
    assert cube.pga.values == pytest.approx(0.115, abs=1e-3)
    with pytest.warns(mc.MulticircleWarning, match="1 felt reports are marked as suspect"):
        assert read_felt(folder / "suspect.csv").intensity.tolist() == [4.5]
    assert read_felt(folder / "intensity_key.geojson").intensity.tolist() == [6]
    with pytest.raises(mc.InputError, match="JMA"):
        read_felt(folder / "jma.csv")


def test_the_values_of_assets(later_faults):
    assert mc.scenario(mc.Rupture(5, 103, 30), later_faults / "sites/values.csv")["value"].sum() == 12_950


def hazard_of(later_faults, name, **options):
    return mc.hazard(**mc.read_job(later_faults / "jobs" / name / "job.ini", **options)).compute()


def test_override_vs30(later_faults):
    assert hazard_of(later_faults, "override_vs30").sa.item() == pytest.approx(0.0896, rel=0.005)


@pytest.mark.parametrize(
    ("name", "expected"), [("kite_bend", 3.29e-3), ("kite_uneven", 4.27e-3), ("faults_node", 7.34e-3)]
)
def test_sections(later_faults, name, expected):
    assert hazard_of(later_faults, name, imts="PGA").pga_rate.sel(level=0.6)[0] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(("name", "words"), [("source_id_prefix", "would keep"), ("sampled_quantiles", "steps")])
def test_where_we_differ_from_openquake_it_is_said(later_faults, name, words):
    with pytest.warns(mc.MulticircleWarning, match=words):
        mc.read_job(later_faults / "jobs" / name / "job.ini")


def test_zones_far_north_are_within_the_bound(later_faults):
    grid = {"region": (-93.9, -93.65, 83, 83.25), "spacing": 0.25}
    fast, exact = (hazard_of(later_faults, "far_north", exact=each, **grid).pga for each in (False, True))
    np.testing.assert_allclose(fast, exact, rtol=0.005)


@pytest.mark.verify
@pytest.mark.usefixtures("their_models")
def test_openquakes_models(later_faults):
    assert hazard_of(later_faults, "alias_attributes").pga.item() == pytest.approx(0.227, rel=0.01)
    rates = hazard_of(later_faults, "undeclared_rrup").pga_rate.sel(level=0.3)
    assert rates[2] == pytest.approx(2.70e-4, rel=0.005)  # OpenQuake sorts the sites, and has this one fourth
