"""From sources to earthquakes: the largest of each fault, and Poisson samples, which must agree with hazard."""

import re

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import multicircle as mc
from tests import jobs, reference
from tests.helpers import AREA, FAULT, GR, LAYER, POINT, listed, source_file
from tests.peer.random_sources import LAWS, Sources, element
from tests.psha.test_exclusive_sources import RUPTURES, gridded, group

pytestmark = pytest.mark.filterwarnings("ignore::multicircle.errors.MulticircleWarning")
KINDS = (
    "pointSource",
    "multiPointSource",
    "areaSource",
    "simpleFaultSource",
    "complexFaultSource",
    "characteristicFaultSource",
    "nonParametricSeismicSource",
    "multiFaultSource",
    "exclusive",
)
BENT = FAULT | {"trace": [[0, 0], [0.2, 0.8], [0.1, 1.6]], "magnitudes": GR | {"min": 6, "max": 7}}
CURVED = {"id": "c", "type": "complex-fault", "rake": 90, "magnitudes": listed([7.0], [0.01])}
CURVED["edges"] = [[[0, 0, 2], [0.1, 0.7, 2], [0, 1.5, 2]], [[0.3, 0, 25], [0.45, 0.7, 30], [0.3, 1.5, 25]]]


def job_of(kind, job, write):
    """A job with one source across 180 degrees. One that is no Poisson process is rare, and so all but is one."""
    sources = Sources(np.random.default_rng(KINDS.index(kind)), 179.95, -40)
    sets, files = [], "a.xml"
    if kind == "multiFaultSource":
        sections, source = sources.sectioned("s", "Crust")
        write("sources/sections.xml", f"<nrml>{sections}</nrml>".replace("gml:", ""))
        files += " sections.xml"
    elif kind == "exclusive":
        both = (element(tag, getattr(sources, tag)(LAWS[0], 0), id=tag, tectonicRegion="Crust") for tag in KINDS[:4:3])
        source = re.sub(
            r'aValue="[\d.]+"', 'aValue="1.7"', group("".join(both), src_interdep="mutex", srcs_weights="0.1 0.9")
        )
    else:
        source = element(kind, getattr(sources, kind)(LAWS[0], 0), id="s", tectonicRegion="Crust")
    chances = iter(("0.997 0.003 0", "0.994 0.00595 0.00005", "0.998 0.002 0"))
    source = re.sub(r'probs_occur="[^"]*"', lambda _: f'probs_occur="{next(chances)}"', source)
    sets.append(jobs.branch_set("sourceModel", {"A": (files, 1)}))
    places = sources.degrees([[0, 0], [8, 3], [-7, -9], [25, -20], [-30, 45]])
    keys = {
        "sites": ", ".join(f"{lon} {lat}" for lon, lat in places),
        "area_source_discretization": 1,
        "truncation_level": 99,
    }
    return job(*sets, sources=source.replace("gml:", ""), rupture_mesh_spacing=1, **keys), mc.Sites(*places.T)


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(kind, marks=() if kind in ("areaSource", "simpleFaultSource") else pytest.mark.verify)
        for kind in KINDS
    ],
)
def test_rates_of_exceedance_agree_with_hazard(kind, job, write, tmp_path):
    path, sites = job_of(kind, job, write)
    levels = [1e-7, 0.03, 0.1, 0.3, 0.8]
    curves = {
        model: mc.hazard(**mc.read_job(path, model=model, levels=levels, exact=True)).pga_rate.values
        for model in ("multi-circle", "chiou-youngs-2014")
    }
    years = 1500 / curves["multi-circle"][0, 0]
    mc.export(drawn := mc.events(path, years=float(years), seed=1), tmp_path / "set.csv")
    quakes = mc.read_ruptures(tmp_path / "set.csv")
    assert [quake.unlabelled() for quake in quakes] == [quake.unlabelled() for quake in drawn]
    assert abs(len(quakes) - 1500) < 4 * 1500**0.5
    for model, expected in curves.items():
        cube = mc.scenario(quakes, sites, model=model, imts="PGA", exceedance=levels)
        np.testing.assert_allclose(cube.event_rate, 1 / years)
        chances = cube.pga_exceedance.values
        # Given their number, which is tested above, the mean chance has this standard error.
        error = 4 * chances.std(axis=0) / len(quakes) ** 0.5 + 0.015 * chances.mean(axis=0) + 1e-5
        assert (np.abs(chances.mean(axis=0) - expected / expected[0]) <= error).all()


def test_counts_by_magnitude_follow_each_sources_law():
    quakes = mc.events([AREA, POINT | {"magnitudes": listed([5.5, 6.2], [0.03, 0.01])}, BENT], years=40_000, seed=3)
    counts = pd.Series([(quake.source, quake.magnitude) for quake in quakes]).value_counts()
    laws = {("a", round(5.05 + k / 10, 2)): rate for k, rate in enumerate(jobs.law_rates(4, 1, 5, 7))}
    laws |= {("f", round(6.05 + k / 10, 2)): rate for k, rate in enumerate(jobs.law_rates(4, 1, 6, 7))}
    laws |= {("p", 5.5): 0.03, ("p", 6.2): 0.01}
    assert set(counts.index) == set(laws)
    chi_square = sum((counts[key] - 40_000 * rate) ** 2 / (40_000 * rate) for key, rate in laws.items())
    assert 0.001 < stats.chi2.sf(chi_square, len(laws)) < 0.999


def test_epicentres_are_uniform_per_km2_across_180_degrees_and_far_north():
    ring = [[lon, 50] for lon in range(165, 196)] + [[lon, 80] for lon in range(195, 164, -1)]
    quakes = mc.events([AREA | {"polygon": [[(x + 180) % 360 - 180, y] for x, y in ring]}], years=80_000)
    lon, lat = np.transpose([(quake.lon % 360, quake.lat) for quake in quakes])
    low, high = np.sin(np.radians([50, 80]))
    shares = (lon - 165) / 30, (np.sin(np.radians(lat)) - low) / (high - low)
    assert stats.chisquare(np.histogram2d(*shares, 6, [(0, 1), (0, 1)])[0].ravel()).pvalue > 0.001
    assert max(abs(quake.lon) for quake in quakes) <= 180


def test_a_seed_gives_its_own_set_and_a_selection_is_part_of_it():
    def places(**options):
        return [(quake.magnitude, quake.lon, quake.lat) for quake in mc.events([AREA, FAULT], years=3000, **options)]

    whole = places(seed=5)
    assert whole == places(seed=5) != places(seed=6)
    wanted = [(m, lon, lat) for m, lon, lat in whole if m >= 5.5 and 0.05 <= lon <= 0.6 and 0.2 <= lat <= 0.7]
    assert places(seed=5, min_magnitude=5.5, region=(0.05, 0.6, 0.2, 0.7)) == wanted


@pytest.mark.parametrize(
    "fault", [BENT, BENT | {"dip": 90, "bottom_depth": 40}, CURVED], ids=["bent", "deep", "curved"]
)
def test_the_largest_earthquakes_cover_their_fault(fault):
    quakes = mc.events([fault, AREA], largest=True)
    assert {quake.source for quake in quakes} == {fault["id"]}
    assert {quake.magnitude for quake in quakes} == {7.0 if fault is CURVED else 6.95}
    assert sum(quake.rate for quake in quakes) == pytest.approx(0.01 if fault is CURVED else 10**-2.9 - 1e-3, rel=1e-4)
    sites = mc.Sites(*np.random.default_rng(0).uniform((-0.3, -0.2), (0.7, 1.8), (300, 2)).T)
    (whole,) = mc.events([fault | {"floating": False}], largest=True)
    nearest, to_whole = (mc.scenario(given, sites, model="sadigh-1997", imts="PGA").rrup for given in (quakes, whole))
    np.testing.assert_allclose(nearest.min("event"), to_whole, atol=1.5 if fault is CURVED else 0.02)
    area = {"bent": 180 * 23.1, "deep": 180 * 40, "c": 168 * 43}[
        "c" if fault is CURVED else "bent" if fault is BENT else "deep"
    ]
    assert 1 <= len(quakes) * 10 ** (-3.99 + 0.98 * quakes[0].magnitude) / area < 2.6


def test_a_system_of_faults_gives_each_sections_largest_and_names_are_different(job, write):
    path, _ = job_of("multiFaultSource", job, write)
    stated = re.findall(r"<magnitude>([\d.]+).*?indexes=\"([\d,]+)", (path.parent / "sources/a.xml").read_text(), re.S)
    expected = {max(float(magnitude) for magnitude, sections in stated if k in sections) for k in "012"}
    assert {quake.magnitude for quake in mc.events(path, largest=True)} == expected
    twice = [BENT | {"id": "f"}, BENT | {"id": "g"}]
    assert len({quake.name for quake in mc.events(twice, largest=True)}) == 2 * len(mc.events([BENT], largest=True))


def test_a_cloud_of_points_is_written_as_its_plane_with_a_warning(job):
    with pytest.warns(mc.MulticircleWarning, match="cloud of points"):
        (quake,) = mc.events(job(sources=gridded(RUPTURES)), largest=True)
    assert quake.magnitude == max(magnitude for magnitude, *_ in RUPTURES)


def test_regions_give_settings_and_ms_stays_ms(tmp_path):
    deep = {"top_depth": 60, "bottom_depth": 90, "region": "Subduction IntraSlab"}
    sources = [AREA | {"region": "Active Shallow Crust"}, POINT | deep, POINT | {"id": "v", "region": "Volcanic"}]
    with pytest.warns(mc.MulticircleWarning, match="name no `setting`.*Volcanic"):
        assert {(quake.source, quake.setting) for quake in mc.events(sources, years=300)} == {
            ("a", "crust"),
            ("p", "slab"),
            ("v", None),
        }
    mc.export(quakes := mc.events([AREA | {"magnitude_type": "Ms"}], years=100), tmp_path / "ms.xlsx")
    assert "magnitude" not in pd.read_excel(tmp_path / "ms.xlsx")
    assert mc.read_ruptures(tmp_path / "ms.xlsx") == quakes
    assert mc.scenario(quakes, mc.Sites(0, 0), model="gb18306-tibet", imts="PGA").pga.min() > 0


def test_a_rupture_of_an_area_has_the_distances_of_its_plane():
    source = AREA | {"planes": {"strike": 0, "dip": 90, "rake": 0}, "magnitudes": listed([7.0], [0.1])}
    quake = mc.events([source | LAYER], years=50)[0]
    length = 10 ** (-3.42 + 0.9 * 7) / 20  # the layer is too thin for its aspect ratio
    assert (quake.length, quake.top_depth, quake.bottom_depth) == pytest.approx((length, 0, 20), abs=1e-3)
    lon, lat = reference.offset(np.array([0.0, 30.0]), np.array([50.0, 0.0]), quake.lon, quake.lat)
    cube = mc.scenario([quake], mc.Sites(lon, lat), model="boore-2014", imts="PGA")
    np.testing.assert_allclose(cube.rjb[0], [50 - length / 2, 30], atol=0.01)
    assert shapely.box(0, 0, 1, 1.001).contains(shapely.Point(quake.lon, quake.lat))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((), "give either --largest or --years"),
        (("--largest", "--years", 5), "give either --largest or --years"),
        (("--largest", "--seed", 5), "--seed goes with --years"),
        (("--largest",), "--largest is for faults"),
        (("--years", 0.01), "no earthquake was drawn: about 0.00099 earthquakes are expected"),
        (("--years", 1e7), "about 990,000 earthquakes are expected in 10,000,000 --years, and the limit is 200,000"),
        (("--years", -5), "--years is -5"),
        (("--years", 1000, "--region", "20/21/20/21"), "no earthquake was drawn: about 0 earthquakes"),
    ],
)
def test_bad_requests_are_refused(flags, cause, refused, tmp_path):
    assert cause in refused("events", source_file(tmp_path, AREA), *flags, "-o", "set.csv")
