"""The inputs of ../shared/faults, with the values that its README gives."""

import pandas as pd
import pytest

import multicircle as mc

BA08 = "boore-atkinson-2008"


@pytest.fixture
def faults(data):
    return data.parent / "faults"


def test_corrections(faults):
    assert mc.predict(faults / "corrections", 102.4, 29.5, imts="1.0") == pytest.approx(0.102, abs=5e-4)


def test_plunging_fault(faults):
    assert mc.predict(faults / "plunging", 103.8, 30, imts="PGA") == pytest.approx(0.483, abs=5e-4)


def test_deep_earthquake_and_slab_source(faults):
    assert mc.scenario(faults / "deep/deep.toml", mc.Sites(168.2, -16.9)).extrapolated.values == 16
    assert mc.hazard(faults / "deep/slab150.toml", mc.Sites(26.6, 45.7), imts="PGA").extrapolated.values == 16


@pytest.mark.parametrize(
    "name", ["units/vs30_feet", "rasters/standard_name_axes", "rasters/utm_without_wkt", "rasters/utm_in_km"]
)
def test_rasters(faults, name):
    cube = mc.scenario(mc.Rupture(5, 103, 30), mc.Sites(103.1, 30), faults / f"{name}.nc")
    assert cube.vs30.values == pytest.approx(300, rel=1e-3)


def test_refusals(faults, data):
    with pytest.raises(mc.InputError, match="'elevation' in m"):
        mc.scenario(mc.Rupture(5, 103, 30), vs30=faults / "rasters/elevation.nc")
    with pytest.raises(mc.InputError, match="cannot be paired"):
        mc.read_rupture(faults / "uneven_ring")
    with pytest.raises(mc.InputError, match="%g"):
        mc.residuals(data / "flatfiles/ridgecrest_percent_g.csv", BA08)


def test_bin_width_of_a_list_of_points(faults):
    options = {"levels": [0.2], "curves": True, "max_distance": 200}
    cube = mc.hazard(faults / "nrml/multi_bin_width.xml", mc.Sites(100.3, 30), 760, BA08, "PGA", **options)
    assert cube.pga_rate.values == pytest.approx(3.58e-3, rel=0.01)


def test_station_tables(faults):
    rupture = faults / "stations/rupture.toml"
    pga = mc.residuals(faults / "stations/letter_case.csv", rupture=rupture).summary.iloc[0]
    assert (pga.records, pga.bias) == pytest.approx((3, 0.903), abs=5e-4)
    assert mc.residuals(faults / "stations/openquake.csv", rupture=rupture).summary.records.tolist() == [2, 2]


def test_flatfiles(faults, data):
    def first(path, imt, column="recorded"):
        return mc.residuals(path, BA08, imts=imt).records[column].iloc[0]

    usgs, geonet = data / "flatfiles/ridgecrest_gmprocess.csv", data / "flatfiles/geonet.csv"
    assert (first(usgs, "PGA"), first(usgs, "PGV")) == pytest.approx(
        pd.read_csv(usgs).loc[0, ["PGA", "PGV"]] * [0.01, 1]
    )
    row = pd.read_csv(geonet).loc[0]
    assert (first(geonet, "PGV"), first(geonet, "1.0")) == pytest.approx(
        (100 * row["PGV_Geomean"], row["f1.0000SA_GeoMean"])
    )
    assert first(faults / "units/metres.csv", "PGA", "rjb") == pytest.approx(0.8)
    assert mc.residuals(faults / "units/minus99999.csv", BA08).summary.records.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("name", "total"),
    [("bracketed_rates", 0.018), ("comma_in_position", 0.0099), ("negative_top", 0.0099), ("multi_no_bin_width", 0.03)],
)
def test_source_models(faults, name, total):
    sources = mc.read_sources(faults / f"nrml/{name}.xml")
    assert sum(source.magnitudes.bins(0.1).rates.sum() for source in sources) == pytest.approx(total)


def test_ruptures(faults, data):
    assert mc.read_rupture(faults / "stray_file").is_point
    assert len(mc.read_rupture(faults / "nrml/complex_rupture.xml").sub_epicentres[0]) == 3
    quake = mc.read_rupture(data / "shakemap/quakeml.xml")
    assert (quake.magnitude, quake.depth) == pytest.approx((6.9, 45.5), abs=0.05)
