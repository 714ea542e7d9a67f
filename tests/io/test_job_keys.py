"""The keys and sources that national jobs need, each against a job that says the same in another way."""

import numpy as np
import pytest

import multicircle as mc
from tests.jobs import branch_set, point, rates


def test_override_vs30_replaces_that_and_the_basin_depths(job, write):
    """Chiou and Youngs (2014) put Z1.0 at 459.4 m under a Vs30 of 300 m/s."""

    def with_sites(vs30, z1pt0, **keys):
        write("sites.csv", f"lon,lat,vs30,z1pt0\n0.2,0,{vs30},{z1pt0}\n")
        keys |= {"gsim": "ChiouYoungs2014", "intensity_measure_types_and_levels": '{"SA(3.0)": [0.001, 0.01]}'}
        return mc.hazard(**mc.read_job(job(sites="", site_model_file="sites.csv", **keys))).sa_rate.values

    np.testing.assert_allclose(with_sites(900, 20, override_vs30=300), with_sites(300, 459.4), rtol=1e-3)


def test_outputs_that_are_not_made_are_named_in_one_warning(job):
    with pytest.warns(mc.MulticircleWarning, match=r"not made: individual_rlzs, postproc_func$"):
        mc.read_job(job(individual_rlzs="true", max="false", postproc_func="plot.main"))


def test_a_change_whose_source_is_only_in_an_excluded_branch_is_refused(job, write):
    write("sources/b.xml", f"<nrml><sourceModel>{point('q')}</sourceModel></nrml>")
    files = branch_set("sourceModel", {"A": ("a.xml", 0.5), "B": ("b.xml", 0.5)})
    change = branch_set("bGRRelative", {"more": (0.1, 1)}, applyToSources="q", applyToBranches="A")
    with pytest.raises(mc.InputError, match=r"applyToSources.*'q'"):
        mc.read_job(job(files, change))


def test_rotd50_becomes_the_geometric_mean(job):
    def run(ratio, **keys):
        levels = f'{{"SA(0.58)": [{0.01 * ratio}, {0.1 * ratio}]}}'
        return rates_of(job(gsim="BooreEtAl2014", intensity_measure_types_and_levels=levels, **keys))

    def rates_of(path):
        return mc.hazard(**mc.read_job(path)).sa_rate.values

    np.testing.assert_allclose(run(1, horiz_comp_to_geom_mean="true"), run(1.028), rtol=1e-4)


def test_gmroti50_loses_some_of_its_sigma(job):
    ((model, _),) = mc.read_job(job(gsim="BooreAtkinson2008", horiz_comp_to_geom_mean="true"))["model"]["crust"]
    converted, plain = (
        mc.scenario(mc.Rupture(5, 0, 0), mc.Sites(0.1, 0), model=each, imts="1.0").compute()
        for each in (model, "BooreAtkinson2008")
    )
    assert converted.sa_sigma.item() == pytest.approx(np.sqrt(plain.sa_sigma.item() ** 2 - 0.04**2))
    assert converted.sa.item() == pytest.approx(plain.sa.item())


def test_source_id_and_discard_trts_leave_sources_out(job):
    both, alone = point() + point("q", region="Other"), rates(job())
    np.testing.assert_array_equal(rates(job(sources=both, source_id="p")), alone)
    np.testing.assert_array_equal(rates(job(sources=both, discard_trts="Other")), alone)
    with pytest.raises(mc.InputError, match="source_id names 'r'"):
        mc.read_job(job(source_id="r"))


def test_a_disaggregation_job_has_its_bins_and_epsilon_star(job):
    keys = {"calculation_mode": "disaggregation", "poes_disagg": 0.1, "mag_bin_width": 0.5, "distance_bin_width": 25}
    law = '<incrementalMFD minMag="5.75" binWidth="0.1"><occurRates>0.01</occurRates></incrementalMFD>'
    keys |= {"num_epsilon_bins": 6, "intensity_measure_types_and_levels": '{"PGA": logscale(0.001, 1, 90)}'}
    cube = mc.hazard(**mc.read_job(job(sources=point(law=law), epsilon_star="true", **keys))).compute()
    assert cube.return_period.item() == pytest.approx(474.56, abs=0.01)
    assert cube.distance.bin_edges.tolist() == list(range(0, 201, 25))
    assert cube.epsilon.bin_edges.tolist() == list(range(-3, 4))
    np.testing.assert_allclose(cube.pga_mean_epsilon, 0.80, atol=0.01)  # it is exceeded by 21.07 % of the earthquakes
    np.testing.assert_allclose(cube.pga_by_epsilon.sel(epsilon=0.5).sum(["magnitude", "distance"]), 1, rtol=1e-5)
    with pytest.raises(mc.InputError, match="iml_disagg is not supported"):
        mc.read_job(job(iml_disagg='{"PGA": 0.1}', **keys))


def plane(south, north):
    corners = {"topLeft": (0, south, 0), "topRight": (0, north, 0)}
    corners |= {"bottomLeft": (0.1, south, 12), "bottomRight": (0.1, north, 12)}
    inside = "".join(f'<{name} lon="{x}" lat="{y}" depth="{z}"/>' for name, (x, y, z) in corners.items())
    return f"<planarSurface>{inside}</planarSurface>"


def test_a_multi_fault_source_is_its_sections_put_together(job, write):
    about = '<multiPlanesRupture probs_occur="0.9 0.1"><magnitude>7</magnitude><rake>90</rake>'
    listed = (
        f'{about}<hypocenter lon="0.05" lat="0.1" depth="6"/>{plane(0, 0.2)}{plane(0.25, 0.5)}</multiPlanesRupture>'
    )
    source = '<{0} id="m" tectonicRegion="Crust">{1}</{0}>'
    expected = rates(job(sources=source.format("nonParametricSeismicSource", listed), gsim="ChiouYoungs2014"))

    profiles = ("0 0.25 0 0.1 0.25 12", "0 0.5 0 0.025 0.5 3 0.1 0.5 12")
    kite = "".join(f"<profile><LineString><posList>{each}</posList></LineString></profile>" for each in profiles)
    sections = f'<section id="a">{plane(0, 0.2)}</section><section id="b"><kiteSurface>{kite}</kiteSurface></section>'
    write("sources/sections.xml", f"<nrml><geometryModel>{sections}</geometryModel></nrml>")

    def run(indexes):
        rupture = f'{about}<sectionIndexes indexes="{indexes}"/></multiPlanesRupture>'
        files = branch_set("sourceModel", {"A": ("a.xml sections.xml", 1)})
        return rates(job(files, sources=source.format("multiFaultSource", rupture), gsim="ChiouYoungs2014"))

    np.testing.assert_allclose(run("a,b"), expected, rtol=0.005)
    with pytest.raises(mc.InputError, match="the section 'c' is missing"):
        run("a,c")


def test_a_site_lists_region_reaches_a_model_and_other_text_there_does_no_harm(write):
    model = mc.custom_model(lambda rjb, region: (region - np.log(rjb + 10), 0.6))
    numbered, named = (write(f"{k}.csv", f"lon,lat,region\n0,0,0\n0,0,{k}\n") for k in (1, "west"))
    np.testing.assert_allclose(
        mc.scenario(mc.Rupture(5, 0, 0), numbered, model=model).pga, [0.1, 0.1 * np.e], rtol=0.002
    )
    assert mc.scenario(mc.Rupture(5, 0, 0), named).column_1.values.tolist() == ["0", "west"]
    with pytest.raises(mc.InputError, match="'region', which must hold numbers"):
        mc.scenario(mc.Rupture(5, 0, 0), named, model=model)


@pytest.mark.parametrize("gsim", ["multi-circle", "ChiouYoungs2014", "AkkarEtAlRhyp2014"])
def test_ruptures_that_share_sections_are_the_same_as_if_each_stood_alone(job, write, gsim):
    ends = np.linspace(0, 0.9, 7).round(2)
    planes = [plane(south, north - 0.02) for south, north in zip(ends, np.add(ends[1:], [0, 0.01, 0, 0, -0.03, 0]))]
    sections = "".join(f'<section id="{index}">{each}</section>' for index, each in enumerate(planes))
    write("sources/sections.xml", f"<nrml><geometryModel>{sections}</geometryModel></nrml>")
    about = '<multiPlanesRupture probs_occur="0.9 0.07 0.03"><magnitude>{}</magnitude><rake>90</rake>'
    listed = shared = ""
    for magnitude, first, middle, last in ((6, 0, 0, 0), (6.8, 0, 1, 2), (6.8, 3, 4, 5), (7.2, 1, 3, 5)):
        lat = (ends[middle] + ends[middle + 1] - 0.02 + {1: 0.01, 4: -0.03}.get(middle, 0)) / 2
        hypocentre = f'<hypocenter lon="0.05" lat="{lat}" depth="6"/>'
        indexes = f'<sectionIndexes indexes="{",".join(map(str, range(first, last + 1)))}"/>'
        listed += f"{about.format(magnitude)}{hypocentre}{''.join(planes[first : last + 1])}</multiPlanesRupture>"
        shared += f"{about.format(magnitude)}{indexes}</multiPlanesRupture>"
    source, keys = '<{0} id="m" tectonicRegion="Crust">{1}</{0}>', {"gsim": gsim, "sites": "0.2 0, -0.1 0.5, 0.05 1.1"}
    expected = rates(job(sources=source.format("nonParametricSeismicSource", listed), **keys))
    files = branch_set("sourceModel", {"A": ("a.xml sections.xml", 1)})
    found = rates(job(files, sources=source.format("multiFaultSource", shared), **keys))
    np.testing.assert_allclose(found, expected, rtol=0.002, atol=1e-8)


@pytest.mark.verify
@pytest.mark.usefixtures("their_models")
def test_a_job_may_mix_components_and_is_told_so(job):
    models = {"a": ("Kanno2006Deep", 0.5), "b": ("NathEtAl2012Upper", 0.5)}
    path = job(models=[branch_set("gmpeModel", models, applyToTectonicRegionType="Crust")])
    with pytest.warns(mc.MulticircleWarning, match=r"mix components.*vertical \(NathEtAl2012Upper\)"):
        mc.hazard(**mc.read_job(path))
