"""What a job states is honoured or refused by name, and an option replaces only what it names."""

import re
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multicircle as mc
from tests.jobs import LAW, bins, branch_set, law_rates, one_magnitude, point, rates

EVERY_PARAMETER = [("chiou-youngs-2014", 0.4), ("campbell-bozorgnia-2014", 0.3), ("bc-hydro-2016-slab", 0.3)]
REFERENCES = {
    "reference_vs30_value": 250,
    "reference_vs30_type": "measured",
    "reference_depth_to_1pt0km_per_sec": 40,
    "reference_depth_to_2pt5km_per_sec": 2,
}


def ground(path, **options):
    cube = mc.hazard(**mc.read_job(path, model=EVERY_PARAMETER, **options))
    return {name: cube[name].values.ravel().tolist() for name in ("vs30", "z1pt0", "z2pt5", "backarc") if name in cube}


@pytest.mark.parametrize("sites", ["", "0.2 0, 0.5 0"])
def test_each_parameter_is_the_options_or_else_the_site_models_or_else_the_references(job, write, sites):
    write("rows.csv", "lon,lat,z1pt0,backarc\n0.2,0,100,1\n0.5,0,200,0")
    path = job(site_model_file="rows.csv", sites=sites, **REFERENCES)
    stated = {"vs30": [250, 250], "z1pt0": [100, 200], "z2pt5": [2, 2], "backarc": [1, 0]}
    assert ground(path) == stated
    assert ground(path, vs30=400) == stated | {"vs30": [400, 400]}
    assert ground(path, site_parameters={"z1pt0": 7}) == stated | {"z1pt0": [7, 7]}
    own = mc.Sites([0.2, 0.5], [0, 0], [333, np.nan], z2pt5=[np.nan, 5])
    assert ground(path, sites=own) == stated | {"vs30": [333, 250], "z2pt5": [2, 5]}


def test_an_option_leaves_the_other_references_alone(job):
    found = ground(job(**REFERENCES, reference_backarc="true"), site_parameters={"z2pt5": 3})
    assert found == {"vs30": [250, 250], "z1pt0": [40, 40], "z2pt5": [3, 3], "backarc": [1, 1]}


def test_a_site_model_serves_where_a_raster_has_no_value_and_says_where_it_cannot(job, write):
    write("rows.csv", "lon,lat,vs30,backarc\n0.2,0,300,1\n0.5,0,500,1")
    path = job(site_model_file="rows.csv")
    raster = xr.DataArray([[600, np.nan]] * 2, {"lat": [-1, 1], "lon": [0.2, 0.5]})
    assert ground(path, vs30=raster)["vs30"] == [600, 500]
    with pytest.warns(
        mc.MulticircleWarning, match="over 8 km from any row of rows.csv, so they do not take its backarc"
    ):
        assert ground(path, sites=mc.Sites(1, 0), vs30=400)["backarc"] == [0]


def test_vs30_fill_serves_sites_that_have_no_vs30_at_all(wenchuan):
    assert mc.scenario(wenchuan, mc.Sites(104, 31), vs30_fill=400).vs30.values.tolist() == [400]


def test_several_site_models_are_joined_under_any_ending_of_their_key(job, write):
    write("a.csv", "lon,lat,vs30,z1pt0\n0.2,0,200,90")
    write("b.csv", "lon,lat,vs30\n0.5,0,300")
    found = ground(job(site_model_csv="a.csv b.csv", sites="", **REFERENCES))
    assert (found["vs30"], found["z1pt0"]) == ([200, 300], [90, 40])


def test_a_spacing_without_a_region_makes_a_grid_over_the_site_model(job, write):
    write("rows.csv", "lon,lat,vs30\n0,0,200\n0.2,0.2,300")
    cube = mc.hazard(**mc.read_job(job(site_model_file="rows.csv", sites="", region_grid_spacing=11.12)))
    assert cube.vs30.shape == (5, 5)
    assert cube.vs30.values[[0, -1], [0, -1]].tolist() == [200, 300]


def test_an_xml_site_without_a_type_is_inferred(job, write):
    sites = '<site lon="0.2" lat="0" vs30="400"/><site lon="0.5" lat="0" vs30="400" vs30Type="measured"/>'
    write("rows.xml", f"<nrml><siteModel>{sites}</siteModel></nrml>")
    cube = mc.hazard(**mc.read_job(job(site_model_file="rows.xml", gsim="ChiouYoungs2014", **REFERENCES)))
    assert cube.vs30measured.values.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"site_models_file": "rows.csv"}, "site_models_file names a file"),
        ({"Active Shallow Crust": "lookup.hdf5"}, "names a file, 'lookup.hdf5'"),
        ({"sites": "", "sites_csv": "rows.csv"}, "site depths are not supported"),
    ],
)
def test_what_would_be_dropped_is_refused(job, write, keys, cause):
    write("rows.csv", "lon,lat,depth\n0,0,0.3")
    with pytest.raises(mc.InputError, match=cause):
        mc.read_job(job(**keys))


def test_a_sets_filters_ignore_letter_case_and_must_match_something(job):
    def with_filter(**filters):
        return job(
            branch_set("abGRAbsolute", {"x": ("3 1", 1)}, **filters), sources=point() + point("s", region="Slab")
        )

    np.testing.assert_allclose(bins(with_filter(applyToTectonicRegionType="CRUST")).rates, law_rates(3, 1, 5, 6))
    with pytest.warns(mc.MulticircleWarning, match="changes no source"):
        np.testing.assert_allclose(bins(with_filter(applyToSources="")).rates, law_rates(4, 1, 5, 6))
    with pytest.raises(mc.InputError, match="names 'Crusts', which no source has"):
        mc.read_job(with_filter(applyToTectonicRegionType="Crusts"))
    with pytest.raises(mc.InputError, match="names 'Slab', which none of its applyToSources has"):
        mc.read_job(with_filter(applyToTectonicRegionType="Slab", applyToSources="p"))


def test_a_region_with_no_minimum_magnitude_takes_the_least_listed(job):
    found = bins(job(minimum_magnitude='{"Slab": 5.5, "Interface": 5.8}'))
    np.testing.assert_allclose(found.rates, law_rates(4, 1, 5.5, 6))


@pytest.mark.parametrize("width", [0.1, 0.2, 0.25])
@pytest.mark.parametrize("magnitude", [6.75, 7.0, 7.1, 7.2, 7.33])
def test_characteristic_bins_sum_to_the_stated_rate(job, magnitude, width):
    keys = f'minMag="6" bValue="0.9" binWidth="{width}" characteristicMag="{magnitude}" characteristicRate="0.003"'
    found = bins(job(sources=point(law=f"<YoungsCoppersmithMFD {keys}/>")))
    characteristic = found.rates == found.rates[-1]
    assert found.rates[characteristic].sum() == pytest.approx(0.003)
    assert found.magnitudes[characteristic].mean() == pytest.approx(magnitude, abs=width / 2 + 1e-6)


def test_pgv_gets_levels_of_its_own_where_the_job_has_none(job):
    path = job(poes=0.1)
    own = mc.hazard(mc.read_job(path)["sources"], mc.Sites([0.2, 0.5], [0, 0]), imts="PGV", return_periods="10%/50")
    np.testing.assert_allclose(mc.hazard(**mc.read_job(path, imts="PGV")).pgv, own.pgv, rtol=1e-3)
    path = job(intensity_measure_types_and_levels='{"PGV": [1, 2]}')
    assert mc.hazard(**mc.read_job(path, levels=[5, 6])).pgv_level.values.tolist() == [5, 6]


def test_a_scaling_constant_may_have_spaces(job):
    spaced, plain = (point().replace("PointMSR", name) for name in ("CScalingMSR.C = 4.2", "CScalingMSR.C=4.2"))
    np.testing.assert_array_equal(rates(job(sources=spaced)), rates(job(sources=plain)))


def calls_to_read(path):
    """A measure of the work that does not depend on the machine."""
    count = 0

    def note(*_):
        nonlocal count
        count += 1

    sys.setprofile(note)
    try:
        mc.read_job(path)
    finally:
        sys.setprofile(None)
    return count


@pytest.mark.parametrize("chained", [False, True])
def test_the_work_of_reading_a_tree_is_in_proportion_to_its_size(job, chained):
    def own_set(k):
        earlier = {"applyToBranches": f"a{k - 1} b{k - 1}"} if k and chained else {}
        return branch_set("bGRAbsolute", {f"a{k}": (0.9, 0.5), f"b{k}": (1.1, 0.5)}, applyToSources=k, **earlier)

    def work(count):
        return calls_to_read(job(*map(own_set, range(count)), sources="".join(map(point, range(count)))))

    work(1)  # which imports
    assert work(300) < 10.5 * work(30)


def test_a_source_with_too_many_versions_is_refused_with_the_limit(job, monkeypatch):
    monkeypatch.setattr("multicircle.sources.logic_tree._MOST_VERSIONS", 100)
    sets = [branch_set("bGRRelative", {f"{k}.{j}": (j / 5 ** (k + 2), 0.2) for j in range(5)}) for k in range(8)]
    with pytest.raises(mc.InputError, match="source 'p': the tree gives it over 100 different versions"):
        mc.read_job(job(*sets))


AREA = re.sub(
    r"(?s)<Point>.*</Point>",
    "<Polygon><exterior><LinearRing><posList>0 -.2 .4 -.2 .4 .2 0 .2</posList></LinearRing></exterior></Polygon>",
    point(law=LAW, depth=3).replace("pointSource", "areaSource").replace("pointGeometry", "areaGeometry"),
)


@pytest.mark.parametrize("step", [10, 40])
@pytest.mark.parametrize("exact", [True, False])
def test_a_jobs_area_step_is_an_upper_limit(job, step, exact):
    keys = {"gsim": "BooreAtkinson2008", "intensity_measure_types_and_levels": '{"PGA": [0.01, 0.1, 0.4, 0.8]}'}
    fine = rates(job(sources=AREA, area_source_discretization=0.5, **keys), exact=True)
    found = rates(job(sources=AREA, area_source_discretization=step, **keys), exact=exact)
    np.testing.assert_allclose(found, fine, rtol=0.015, atol=5e-7)


def test_an_area_in_bands_is_disaggregated_and_mapped_whole(job):
    path = job(sources=AREA, gsim="BooreAtkinson2008", area_source_discretization=10, poes=0.1)
    options = {"levels": np.geomspace(0.01, 2, 30), "disaggregate": True}
    coarse, fine = (mc.hazard(**mc.read_job(path, area_step=km, **options)).compute() for km in (10, 1))
    np.testing.assert_allclose(coarse.pga_mean_distance, fine.pga_mean_distance, rtol=0.01)
    options = {"levels": options["levels"], "region": (0.1, 0.5, 0, 0.3), "spacing": 0.01}
    coarse, fine = (mc.hazard(**mc.read_job(path, area_step=km, **options)) for km in (10, 1))
    np.testing.assert_allclose(coarse.pga, fine.pga, rtol=0.04)


def test_very_long_return_periods_take_the_direct_sum_or_say_so(job):
    path = job(sources=point(law=one_magnitude(6, 1e-6)))
    assert mc.hazard(**mc.read_job(path, return_periods=1e7)).attrs["method"] == "direct sum"
    with pytest.warns(mc.MulticircleWarning, match="bounds hold up to 100,000 years"):
        mc.hazard(**mc.read_job(path, return_periods=1e7, spacing=0.02))


@pytest.mark.parametrize(
    ("name", "options", "variable", "expected"),
    [
        ("site_model_without_vs30", {}, "sa", [0.211]),
        ("vs30_option_drops_site_model", {"vs30": 400}, "pga", [0.0234]),
        ("site_model_csv_key", {}, "pga_rate", [0.03068, 0.02017, 0.01535, 0.002260]),
        ("several_site_models", {}, "pga_rate", [0.03068, 0.02017]),
        ("filter_matches_nothing", {}, "pga_rate", [0.01510]),
        ("empty_apply_to_sources", {}, "pga", [0.283]),
        ("minimum_magnitude_default", {}, "pga", [0.277]),
        ("youngs_coppersmith_bins", {}, "pga_rate", [0.004396]),
        ("xml_site_model_vs30measured", {}, "pga_rate", [0.308197]),
    ],
)
def test_reported_jobs_give_openquakes_values(faults, name, options, variable, expected):
    cube = mc.hazard(**mc.read_job(faults / "jobs" / name / "job.ini", exact=True, **options)).compute()
    assert cube[variable].values.ravel()[: len(expected)] == pytest.approx(expected, rel=3e-3)
    for path in (faults / "jobs" / name).glob("expected.csv"):
        for row in pd.read_csv(path, comment="#").itertuples():
            curve = cube.pga_rate.isel(site=np.abs(cube.lon.values - row.lon).argmin())
            assert curve.sel(level=row.level, method="nearest") == pytest.approx(row.rate, rel=0.015)
