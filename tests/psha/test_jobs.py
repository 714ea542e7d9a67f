"""OpenQuake's jobs: our own small ones with closed forms, and the published ones."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest

import multicircle as mc
from tests import reference
from tests.jobs import bins, branch_set, law_rates, one_magnitude, point, rates


def test_job_gives_the_closed_form(job):
    path = job(sources=point(law=one_magnitude(6)), poes="0.1 0.02", description="A test")
    cube = mc.hazard(**mc.read_job(path, exact=True))
    medians = reference.median("PGA", 6, np.radians([0.2, 0.5]) * 6371, 760)
    expected = 0.01 * reference.exceedance(np.array([[0.01], [0.1], [1]]), medians, reference.sigma("PGA"), 3)
    np.testing.assert_allclose(cube.pga_rate, expected, rtol=2e-4)
    assert cube.return_period.values == pytest.approx([474.56, 2474.92], abs=0.01)
    assert cube.attrs["title"] == "A test"


@pytest.mark.parametrize(
    ("limits", "first", "last"), [((5.02, 6.63), 5.0, 6.6), ((5, 6.25), 5, 6.3), ((5, 6.35), 5, 6.3)]
)
def test_magnitude_limits_are_rounded_to_the_bins(job, limits, first, last):
    law = '<truncGutenbergRichterMFD aValue="4" bValue="1" minMag="{}" maxMag="{}"/>'.format(*limits)
    np.testing.assert_allclose(bins(job(sources=point(law=law))).rates, law_rates(4, 1, first, last))


def test_minimum_magnitude_drops_bins_without_rescaling(job):
    np.testing.assert_allclose(bins(job(minimum_magnitude='{"Crust": 5.5}')).rates, law_rates(4, 1, 5.5, 6))


def test_youngs_and_coppersmith_bins_are_wholly_of_one_kind(job):
    law = '<YoungsCoppersmithMFD minMag="6" bValue="1" binWidth="0.1" characteristicMag="6.75" characteristicRate="1"/>'
    expected = [*law_rates(np.log10(2 / np.log(10)) + 5.5, 1, 6, 6.5), *[0.2] * 5]
    np.testing.assert_allclose(bins(job(sources=point(law=law))).rates, expected)


def moment(b, high):
    return b * (10 ** ((1.5 - b) * high) - 10 ** ((1.5 - b) * 5)) / (1.5 - b)


@pytest.mark.parametrize(
    ("kind", "value", "expected"),
    [
        ("abGRAbsolute", "3 0.8", (3, 0.8, 6)),
        ("bGRAbsolute", "0.8", (4, 0.8, 6)),
        ("maxMagGRAbsolute", "6.5", (4, 1, 6.5)),
        ("maxMagGRRelativeNoMoBalance", "0.5", (4, 1, 6.5)),
        ("bGRRelative", "-0.2", (4 + np.log10(moment(1, 6) / moment(0.8, 6)), 0.8, 6)),
        ("maxMagGRRelative", "0.5", (4 + np.log10(moment(1, 6) / moment(1, 6.5)), 1, 6.5)),
    ],
)
def test_each_uncertainty_changes_only_the_sources_that_it_names(job, kind, value, expected):
    path = job(branch_set(kind, {"x": (value, 1)}, applyToSources="p"), sources=point() + point("other"))
    a, b, high = expected
    np.testing.assert_allclose(bins(path).rates, law_rates(a, b, 5, high))
    np.testing.assert_allclose(bins(path, 1).rates, law_rates(4, 1, 5, 6))


def test_mean_of_a_tree_is_that_of_its_paths(job, write):
    write("sources/b.xml", f"<nrml><sourceModel>{point('q')}</sourceModel></nrml>")
    path = job(
        branch_set("sourceModel", {"A": ("a.xml", 0.6), "B": ("a.xml b.xml", 0.4)}),
        branch_set("abGRAbsolute", {"low": ("3 1", 0.7), "high": ("5 1", 0.3)}, applyToBranches="A"),
        branch_set("maxMagGRAbsolute", {"m1": ("5.5", 0.5), "m2": ("6", 0.5)}, applyToBranches="high"),
    )
    paths = [(0.6 * 0.7, 3, 6), (0.6 * 0.3 * 0.5, 5, 5.5), (0.6 * 0.3 * 0.5, 5, 6), (0.4, 4, 6)]
    expected = sum(weight * np.pad(law_rates(a, 1, 5, high), (0, round(60 - 10 * high))) for weight, a, high in paths)
    np.testing.assert_allclose(bins(path).rates, expected)
    np.testing.assert_allclose(bins(path, 1).rates, 0.4 * law_rates(4, 1, 5, 6))


def test_tree_of_a_billion_paths_has_only_its_distinct_sources(job):
    def own_set(k):
        earlier = {"applyToBranches": f"a{k - 1} b{k - 1}"} if k else {}
        return branch_set("abGRAbsolute", {f"a{k}": ("3 1", 0.5), f"b{k}": ("4 1", 0.5)}, applyToSources=k, **earlier)

    path = job(*map(own_set, range(30)), sources="".join(map(point, range(30))))
    assert [len(source.magnitudes.laws) for source in mc.read_job(path)["sources"]] == [2] * 30
    np.testing.assert_allclose(bins(path, 29).rates, 0.55 * law_rates(4, 1, 5, 6))


@pytest.mark.parametrize("exact", [True, False])
def test_maximum_distance_is_on_rrup_and_may_depend_on_magnitude(job, exact):
    deep = point(law=one_magnitude(7), depth=250)
    assert not rates(job(sources=deep), exact=exact).any()
    by_magnitude = '{"Crust": [(6, 10), (8, 70)], "Unused": 1}'  # 40 km at M 7: the sites are at 24 and 56
    found = rates(job(sources=point(law=one_magnitude(7)), maximum_distance=by_magnitude), exact=exact)
    assert found[0].tolist() == pytest.approx([0.01, 0], rel=1e-3)


def test_minimum_distance_raises_the_distance(job):
    near, far = rates(job(minimum_distance=np.radians(0.5) * 6371)).T
    np.testing.assert_allclose(near, far, rtol=1e-3)


def test_non_parametric_rupture_adds_minus_the_log_of_its_chance_of_no_exceedance(job):
    corners = zip(itertools.product(("top", "bottom"), ("Left", "Right")), itertools.product((1, 9), (-0.01, 0.01)))
    plane = "".join(f'<{row}{side} lon="0" lat="{lat}" depth="{z}"/>' for (row, side), (z, lat) in corners)
    source = f"""<nonParametricSeismicSource id="n" tectonicRegion="Crust">
        <singlePlaneRupture probs_occur="0.5 0.3 0.2">
        <magnitude>6</magnitude><rake>0</rake><hypocenter lon="0" lat="0" depth="5"/><planarSurface>{plane}
        </planarSurface></singlePlaneRupture></nonParametricSeismicSource>"""
    spared = 1 - rates(job(sources=point(law=one_magnitude(6, 1))), exact=True)
    np.testing.assert_allclose(50 * rates(job(sources=source)), -np.log(0.5 + 0.3 * spared + 0.2 * spared**2), 1e-3)
    with pytest.raises(mc.InputError, match="investigation_time is 50, and the job's is 1"):
        mc.read_job(job(sources=source, investigation_time=1))


def test_models_by_region_and_weights_by_measure(job):
    by_measure = '{}</uncertaintyWeight><uncertaintyWeight imt="SA(1.0)">{}'
    crust = {
        "a": ('[BooreEtAl2014]\nregion = "JPN"', by_measure.format(0.25, 1)),
        "b": ("SadighEtAl1997", by_measure.format(0.75, 0)),
    }
    models = [
        branch_set("gmpeModel", crust, applyToTectonicRegionType="Crust"),
        branch_set("gmpeModel", {"c": ("ZhaoEtAl2006SSlab", 1)}, applyToTectonicRegionType="Slab"),
        branch_set("gmpeModel", {"d": ("NotOurs2030", 1)}, applyToTectonicRegionType="No sources"),
    ]
    slab = point("s", region="Slab", depth=80)

    def curves(path, **overrides):
        return mc.hazard(**mc.read_job(path, imts="PGA,1.0", **overrides)).compute()

    boore, deep = curves(job(), model="boore-2014:japan-basin"), curves(job(sources=slab), model="zhao-2006-slab")
    sadigh = rates(job(), model="sadigh-1997")
    mean = curves(path := job(sources=point() + slab, models=models))
    np.testing.assert_allclose(mean.pga_rate, 0.25 * boore.pga_rate + 0.75 * sadigh + deep.pga_rate, 2e-3, 1e-7)
    np.testing.assert_allclose(mean.sa_rate, boore.sa_rate + deep.sa_rate, 2e-3, 1e-7)
    replaced = curves(path, model="Crust:boore-2014:japan-basin")
    np.testing.assert_allclose(replaced.pga_rate, boore.pga_rate + deep.pga_rate, 2e-3, 1e-7)
    with pytest.raises(mc.InputError, match="only on rock"):
        curves(path, vs30=400)


def test_site_model_lends_its_nearest_row_and_the_references_fill_its_missing_columns(job, write):
    write("ground.csv", "lon,lat,vs30,z1pt0\n0.21,0,300,-999\n0.49,0,500,120")
    keys = {"site_model_file": "ground.csv", "reference_depth_to_1pt0km_per_sec": 40, "gsim": "ChiouYoungs2014"}
    cube = mc.hazard(**mc.read_job(job(**keys, reference_vs30_type="measured")))
    found = [cube[name].values for name in ("vs30", "z1pt0", "vs30measured")]
    np.testing.assert_array_equal(found, [[300, 500], [np.nan, 120], [1, 1]])
    assert mc.hazard(**mc.read_job(job(**keys, sites=""))).lon.values.tolist() == [0.21, 0.49]
    with pytest.raises(mc.InputError, match="site 1 is 57 km from any row"):
        mc.hazard(**mc.read_job(job(**keys, sites="1 0")))


def test_options_turn_a_job_of_cities_into_a_map_and_back(job, cli, write, tmp_path):
    cli("hazard", job(export_dir="results"), "--region", "0/1/0/1", "--spacing", 0.5, "--vs30", 300, "-o", "map.nc")
    path = job(sites="", region="0 0, 1 0, 1 1, 0 1", region_grid_spacing=11.12)
    cli("hazard", path, "-o", "own.nc")
    cli("hazard", path, "--sites", write("cities.csv", "lon,lat\n0.5,0.5"), "-o", "cities.nc")
    grid, own, cities = (mc.open_cube(f"{name}.nc") for name in ("map", "own", "cities"))
    assert (grid.vs30.values == np.full((3, 3), 300)).all()
    assert own.lat.values == pytest.approx(np.arange(-0.1, 1.11, 0.1), abs=1e-3)
    assert ("pga_rate" in grid, "pga_rate" in cities) == (False, True)
    assert not (tmp_path / "results").exists()


def test_measures_may_have_levels_of_their_own_and_a_key_may_repeat(job):
    path = job(intensity_measure_types_and_levels='{"PGA": [0.1, 0.2],\n  "SA(1)": [0.05, 0.1], "PGV": [5]}')
    path.write_text(path.read_text() + "[again]\n# a comment\ntruncation_level = 3\n")
    keywords = mc.read_job(path)
    assert (keywords["levels"], keywords["pgv_levels"]) == ([0.05, 0.1, 0.2], [5])
    path.write_text(path.read_text() + "truncation_level = 2\n")
    with pytest.raises(mc.InputError, match="truncation_level is given twice"):
        mc.read_job(path)


def test_all_that_is_wrong_is_named_in_one_message(job, cli, tmp_path):
    path = job(
        branch_set("sourceModel", {"A": ("a.xml", 0.5), "B": ("gone.xml", 0.5)}),
        branch_set("bGRRelative", {"x": ("0.1", 0.5), "y": ("0.2", 0.4)}),
        branch_set("simpleFaultDipRelative", {"z": ("5", 1)}),
        sources=point() + point("s", region="Slab") + '<kiteFaultSource id="m" tectonicRegion="Crust"/>',
        models=[
            branch_set(
                "gmpeModel",
                {"a": ("NotOurs2030", 0.4), "b": ("AkkarEtAlRjb2014", 0.3), "c": ("[ChiouYoungs2014]\nx = 1", 0.3)},
                applyToTectonicRegionType="Crust",
            )
        ],
        intensity_measure_types_and_levels='{"SA(8)": [0.1]}',
        maximum_distance='__import__("os").mkdir("made")',
        shift_hypo="true",
        calculation_mode="event_based",
    )
    said = cli("hazard", path, "-o", "out.nc", status=2).err
    for cause in (
        "tree.xml: branch 'B'.*gone.xml: cannot read it",
        "tree.xml: branch set 'bGRRelative': the weights sum to 0.9",
        "'simpleFaultDipRelative' is not supported",
        "a.xml: source 'm': <kiteFaultSource> is not supported",
        "models.xml: branch 'a': the model NotOurs2030 is not supported",
        r"branch 'b': akkar-2014:rjb has no SA\(8.0\)",
        r"ChiouYoungs2014\(x = 1\) is not supported",
        "'Slab' has sources and no ground-motion model",
        "job.ini: maximum_distance: the only function",
        "shift_hypo is not supported",
        "'event_based' is not supported",
    ):
        assert re.search(cause, said), cause
    assert not (tmp_path / "out.nc").exists()
    assert not (tmp_path / "made").exists()


def test_unknown_key_gets_a_warning(job):
    with pytest.warns(mc.MulticircleWarning, match="'minimum_magnitud'; did you mean 'minimum_magnitude'"):
        mc.read_job(job(minimum_magnitud=6))


def test_deep_point_of_the_reported_faults(data, job):
    path = job(source_model_logic_tree_file="", source_model_file=data.parent / "faults/nrml/deep_point.xml")
    assert not rates(path, sites=mc.Sites(100.1, 30), model="boore-atkinson-2008").any()


def at_site(cube, lon, lat):
    return cube.isel(site=np.hypot(cube.lon - lon, cube.lat - lat).values.argmin())


def of_measure(cube, imt, suffix=""):
    return cube[f"pga{suffix}"] if imt == "PGA" else cube[f"sa{suffix}"].sel(period=float(imt[3:-1]))


@pytest.mark.verify
@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize(("name", "tolerance"), [("crust", 0.05), ("subduction", 0.03), ("tree", 0.03)])
def test_reference_jobs_agree_with_openquake(data, name, tolerance, exact):
    cube = mc.hazard(**mc.read_job(data / f"jobs/{name}/job.ini", exact=exact)).compute()
    rows = pd.read_csv(data / f"jobs/{name}/expected.csv", comment="#").query("1e-3 < poe < 0.1")
    found = [
        of_measure(at_site(cube, row.lon, row.lat), row.imt, "_rate").sel(level=row.level, method="nearest")
        for row in rows.itertuples()
    ]
    assert len(rows) > 30
    np.testing.assert_allclose(-np.expm1(-50 * np.array(found)), rows.poe, rtol=tolerance)


@pytest.mark.verify
def test_the_western_united_states_agree_with_openquake(data):
    """Salt Lake City is up to 6 % low, as by the direct sum."""
    cube = mc.hazard(**mc.read_job(data / "jobs/western_us/job.ini")).compute()
    rows = pd.read_csv(data / "jobs/western_us/expected.csv", comment="#").query("1e-3 < poe < 0.9")
    found = [
        of_measure(at_site(cube, row.lon, row.lat), row.imt, "_rate").sel(level=row.level, method="nearest")
        for row in rows.itertuples()
    ]
    errors = np.abs(-np.expm1(-50 * np.array(found)) / rows.poe - 1)
    assert cube.attrs["method"] == "fast"
    assert errors.median() < 0.001
    assert errors.max() < 0.065


@pytest.mark.verify
def test_canada_comes_out_of_its_own_files(data):
    from benchmarks.validation import canada

    table = canada(data)
    assert len(table) == 234
    assert (np.abs(table.ours / table.nbcc2015 - 1) < 0.05).mean() >= 0.75
    np.testing.assert_allclose(table.ours, table.openquake, rtol=0.05)


@pytest.mark.verify
def test_papua_new_guinea_runs_with_models_by_region(data):
    """Lae is on the plate boundary, and Port Moresby 300 km from it."""
    models = {"default": "chiou-youngs-2014", "Stable Shallow Crust": "atkinson-boore-2006"}
    models |= {"Subduction InteraSlab": "bc-hydro-2016-slab", "Subduction Interface": "bc-hydro-2016-interface"}
    sites = mc.Sites([147.18, 147.0], [-9.44, -6.72])
    moresby, lae = mc.hazard(data / "jobs/png_2016_sources.xml", sites, None, models, "PGA").pga.values[0]
    assert 0.05 < moresby < lae / 1.5 < 1


@pytest.mark.verify
def test_australia_runs_with_models_by_region(data):
    """Canberra and Adelaide are of the order of 0.05 g at 475 years, and Dili, by the plate boundary, far above."""
    models = ["Cratonic:atkinson-boore-2011", "Non_cratonic:boore-2014", "Subduction:zhao-2006-interface"]
    sites = mc.Sites([149.13, 138.6, 125.6], [-35.28, -34.93, -8.56])
    pga = mc.hazard(data / "jobs/australia_2023_sources.xml", sites, None, models, "PGA", exact=False).pga.values[0]
    assert ((pga > [0.02, 0.02, 0.2]) & (pga < [0.1, 0.1, 1])).all()
