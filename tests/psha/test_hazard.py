import gc

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter
from scipy.stats import norm

import multicircle as mc
from multicircle.sources import areas
from tests import reference
from tests.helpers import AREA, FAULT, GR, POINT, listed, source_model

BA08 = "boore-atkinson-2008"
IMTS = "PGA,PGV,0.15,1.0,3.0"
COARSE = {"area_step": 10, "rupture_step": 2, "max_distance": 200}
both_models = pytest.mark.parametrize("model", ["multi-circle", BA08])


@pytest.fixture(scope="module")
def benchmark(benchmark_file):
    return mc.read_sources(benchmark_file)


def largest_change(a, b, names=("pga", "pgv", "sa"), above=0):
    pairs = [(a[name].values.ravel(), b[name].values.ravel()) for name in names if name in a]
    assert all(np.isfinite(x + y).all() for x, y in pairs)
    return max(np.abs(x[y > above] / y[y > above] - 1).max() for x, y in pairs)


def assert_fast_matches_direct(sources, grid, vs30, model, imts, **options):
    fast = mc.hazard(sources, grid, vs30, model, imts, curves=True, **options)
    assert fast.attrs["method"] == "fast"
    fast = fast.compute().isel(lat=slice(1, None, 7), lon=slice(0, None, 5)).stack(site=("lat", "lon"))
    sites = mc.Sites(fast.lon, fast.lat, fast.vs30)
    direct = mc.hazard(sources, sites, None, model, imts, curves=True, exact=True, **options).compute()
    assert largest_change(fast, direct, ("pga_rate", "pgv_rate", "sa_rate"), above=1e-5) < 0.01
    assert largest_change(fast, direct) < 0.005


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("truncation", [3, 1.5, None])
def test_one_rupture_in_closed_form(tmp_path, exact, truncation):
    model, rm, vs30 = (
        source_model(tmp_path, POINT | {"magnitudes": listed([6], [0.01])}),
        np.array([0, 35, 250]),
        [170, 400, 1200],
    )
    sites = mc.Sites(*reference.offset(rm, 0), vs30)
    cube = mc.hazard(model, sites, imts="PGV,1.0", curves=True, truncation=truncation, exact=exact).compute()
    n, medians, sigma = truncation or np.inf, reference.median("SA(1.0)", 6, rm, vs30), reference.sigma("SA(1.0)")
    expected = 0.01 * reference.exceedance(cube.level.values[:, None], medians, sigma, n)
    np.testing.assert_allclose(cube.sa_rate[0], expected, rtol=1e-4 if exact else 1e-2, atol=1e-8)
    z = norm.ppf(norm.cdf(n) - (2 * norm.cdf(n) - 1) / 4.75)
    np.testing.assert_allclose(
        cube.pgv[0], reference.median("PGV", 6, rm, vs30) * np.exp(z * reference.sigma("PGV")), rtol=0.01
    )


PEER = {"bottom_depth": 12, "scaling": "PeerMSR", "aspect_ratio": 2}
PEER_FAULT = FAULT | PEER | {"trace": [[-122, 38], [-122, 38.2248]], "dip": 90, "rake": 0}


def peer_law(rate):
    return GR | {"a": float(np.log10(rate / (10**-4.5 - 10**-5.85))), "b": 0.9, "max": 6.5}


@pytest.mark.parametrize(
    ("case", "magnitudes", "truncation"),
    [
        ("1", listed([6.5], [0.0028528077]), 0),
        ("2", listed([6.0], [0.016042517]), 0),
        ("5", peer_law(0.040680452), 0),
        ("8a", listed([6.0], [0.016042517]), None),
        ("8b", listed([6.0], [0.016042517]), 2),
        ("10", peer_law(0.0395), None),
    ],
)
def test_peer_set_1(data, tmp_path, case, magnitudes, truncation):
    table, source = pd.read_csv(data / f"peer/Set1-Case{case}.csv"), PEER_FAULT
    if case == "10":
        polygon = pd.read_csv(data / "peer/set1_area1_polygon.csv").values.tolist()
        source = AREA | {"polygon": polygon, "scaling": "PointMSR", "depths": {"depth": 5}}
    steps = {"rupture_step": 0.1 if case == "5" else 0.02, "magnitude_step": 0.01, "area_step": 2}
    options = {"levels": table.columns[3:].astype(float), "curves": True, "truncation": truncation, **steps}
    model = source_model(tmp_path, source | {"magnitudes": magnitudes})
    rates = mc.hazard(model, mc.Sites(table.lon, table.lat), None, "sadigh-1997", **options).pga_rate.values
    expected = table.iloc[:, 3:].to_numpy()
    np.testing.assert_allclose(-np.expm1(-rates.T), expected, rtol=0.05, atol=0.01 * expected.max() * (truncation == 0))


@pytest.mark.parametrize("exact", [None, False])
@pytest.mark.parametrize(
    ("name", "model", "tolerance"), [("openquake", BA08, 0.05), ("multi_circle", "multi-circle", 0.03)]
)
def test_benchmark_curves_with_default_settings(data, benchmark, name, model, tolerance, exact):
    table = pd.read_csv(data / f"hazard/{name}_curves.csv")
    sites = mc.Sites(*table[["lon", "lat", "vs30"]].drop_duplicates().T.values)
    cube = mc.hazard(benchmark, sites, None, model, "PGA,0.2,1", levels=table.level.unique(), curves=True, exact=exact)
    rates = np.concatenate([cube.pga_rate.values[None], cube.sa_rate.values]).transpose(2, 0, 1).ravel()
    np.testing.assert_allclose(
        rates[table.annual_rate > 1e-5], table.annual_rate[table.annual_rate > 1e-5], rtol=tolerance
    )


@both_models
@pytest.mark.parametrize(
    ("west", "south", "step"), [(103.5, 31.1, 0.004), (105.2, 32.6, 0.01), (100.1, 31, 0.01), (101, 29, 0.1)]
)
def test_fast_method_matches_the_direct_sum(benchmark, rough_vs30, model, west, south, step):
    grid = mc.Grid(west, west + 47 * step, south, south + 47 * step, step)
    assert_fast_matches_direct(benchmark, grid, rough_vs30, model, IMTS, **COARSE)


@pytest.mark.parametrize("seed", [*range(2), *(pytest.param(each, marks=pytest.mark.verify) for each in range(2, 12))])
def test_fast_method_matches_the_direct_sum_for_random_sources(tmp_path, rough_vs30, seed, thresholds):
    thresholds(ruptures_per_table=0)  # or a lone point would be summed directly
    random = np.random.default_rng(seed)
    characteristic = {"type": "youngs-coppersmith", "b": 0.9, "min": 6, "characteristic": 7.2, "rate": 0.003}
    law = [GR | {"max": 7.6}, characteristic, listed([6.2, 7.4], [0.05, 0.002]), GR | {"a": 3}][seed % 4]
    bent = (np.array([[103.6, 30.6], [104, 31], [103.9, 31.5]]) + random.uniform(-0.1, 0.1, (3, 2))).tolist()
    place = [POINT | {"lon": 104, "lat": 31}, FAULT | {"trace": bent}, AREA | {"polygon": bent}][seed % 3]
    west, south = np.array([103.8, 30.8]) + random.uniform(-0.6, 0.6, 2)
    model = ["multi-circle", BA08, "sadigh-1997"][random.integers(3)]
    options = {
        "truncation": [3, 2, None][random.integers(3)],
        "return_periods": [2475],
        "rupture_step": 2,
        "max_distance": 90,
    }
    sources, grid = (
        source_model(tmp_path, place | {"magnitudes": law}),
        mc.Grid(west, west + 0.47, south, south + 0.47, 0.01),
    )
    assert_fast_matches_direct(sources, grid, rough_vs30, model, None if "sadigh" in model else IMTS, **options)


@pytest.mark.verify
@both_models
def test_default_levels_and_steps_are_fine_enough(benchmark, rough_vs30, model):
    def maps(**options):
        return mc.hazard(
            benchmark, mc.Grid(101.5, 105.5, 29.5, 33.5, 0.093), rough_vs30, model, IMTS, **options
        ).compute()

    default = maps()
    assert largest_change(default, maps(levels=np.geomspace(1e-5, 10, 850))) < 0.01
    assert largest_change(default, maps(area_step=2.5, rupture_step=0.5)) < 0.02
    if model == BA08:  # for the multi-circle model, see "Steps" in docs/hazard.md
        assert largest_change(default, maps(area_step=2.5, rupture_step=0.5, magnitude_step=0.05)) < 0.02


@both_models
def test_a_1_km_map_has_no_bulls_eyes_or_seams(benchmark, model):
    cube = mc.hazard(benchmark, mc.Grid(102.2, 103.4, 32.2, 32.7, 0.009), None, model, "1.0")
    assert len(cube.chunksizes["lon"]) > 1
    ln_sa = np.log(cube.sa.values[:, 0])
    assert np.abs(ln_sa - gaussian_filter(ln_sa, (0, 3, 3)))[:, 12:-12, 12:-12].max() < 0.005


@both_models
def test_model_moved_across_180_degrees_gives_the_same_answer(tmp_path, model):
    def maps(shift):
        def moved(points):
            return [[(x + shift + 180) % 360 - 180, y - 40] for x, y in points]

        point = dict(zip(("lon", "lat"), moved([(0.9, 0.2)])[0]))
        area, fault = (
            AREA | {"polygon": moved(AREA["polygon"])},
            FAULT | {"trace": moved([(0.1, 0), (0.6, 0.3), (1, 1)])},
        )
        sources = source_model(tmp_path, area, fault, POINT | point)
        return mc.hazard(sources, mc.Grid(shift, shift + 1, -40, -39, 0.02), None, model, "PGA").compute()

    assert largest_change(maps(179.5), maps(20)) < 1e-3


def test_return_period_off_the_curve_is_flagged_and_one_too_rare_is_zero(tmp_path):
    options = {"imts": "PGA", "levels": [0.05, 0.1], "return_periods": [5, 11, 30, 1e6]}
    cube = mc.hazard(source_model(tmp_path, POINT), mc.Sites([0.2, 9], [0, 0]), **options)
    with pytest.warns(mc.MulticircleWarning, match="below lowest level at 1 sites; above highest level at 1 sites"):
        mc.write_netcdf(cube, tmp_path / "out.nc")
    assert cube.off_curve.values.T.tolist() == [[0, 1, 0, 2], [0, 0, 0, 0]]
    near, far = cube.pga.values.T
    assert near[0] == 0
    assert np.isnan(near[[1, 3]]).all()
    assert 0.05 < near[2] < 0.1
    assert not far.any()


def test_weighted_mean_is_of_the_rates(tmp_path, rough_vs30):
    sources, grid = source_model(tmp_path, POINT | {"lon": 104, "lat": 31}), mc.Grid(104, 104.5, 31, 31.5, 0.05)
    weights = {"multi-circle": 0.7, "sadigh-1997": 0.3}
    mean = mc.hazard(sources, grid, rough_vs30, weights, curves=True)
    each = [
        weight * mc.hazard(sources, grid, rough_vs30, name, "PGA", curves=True).pga_rate
        for name, weight in weights.items()
    ]
    np.testing.assert_allclose(mean.pga_rate, sum(each), rtol=1e-4, atol=1e-9)
    assert "sa" not in mean


def test_disaggregation_of_two_earthquakes_in_closed_form(tmp_path):
    near, far = (dict(zip(("lon", "lat"), map(float, reference.offset(0, km)))) for km in (15, 85))
    model = source_model(
        tmp_path,
        POINT | near | {"magnitudes": listed([5.1], [0.02])},
        POINT | far | {"magnitudes": listed([6.5], [0.01])},
    )
    site = (
        mc.hazard(model, mc.Sites(0, 0, 400), imts="1.0", return_periods=[475], disaggregate=True).compute().squeeze()
    )
    medians = reference.median("SA(1.0)", np.array([5.1, 6.5]), np.array([15, 85]), 400)
    rates = np.array([0.02, 0.01]) * reference.exceedance(site.sa.item(), medians, reference.sigma("SA(1.0)"), 3)
    shares = [site.sa_disaggregation.sel(magnitude=m, distance=r).item() for m, r in ((5.1, 15), (6.5, 85))]
    assert shares == pytest.approx(rates / rates.sum(), rel=1e-3)
    assert site.sa_disaggregation.sum() == pytest.approx(1)
    assert (site.sa_mean_magnitude, site.sa_mean_distance) == pytest.approx(
        (np.dot(shares, [5.1, 6.5]), np.dot(shares, [15, 85])), 1e-5
    )


def test_sites_without_vs30_are_nan(benchmark):
    pga = mc.hazard(benchmark, mc.Sites([104, 104], [31, 31], [np.nan, 400]), imts="PGA", **COARSE).pga.values
    assert np.isnan(pga).tolist() == [[True, False]] * 2


def test_sources_out_of_reach_are_never_turned_into_ruptures(tmp_path, monkeypatch):
    built, build = [], areas._Patch.ruptures
    monkeypatch.setattr(
        areas._Patch, "ruptures", lambda part, view: built.append(part.area.source.id) or build(part, view)
    )
    far = AREA | {"id": "far", "polygon": [[20, 0], [30, 0], [30, 10]]}
    mc.hazard(source_model(tmp_path, AREA, far), mc.Grid(0, 1, 0, 1, 0.1), imts="PGA").compute()
    assert set(built) == {"a"}


def test_finished_tiles_leave_no_arrays_for_the_cycle_collector(benchmark):
    """The command seldom runs the collector, so such arrays would make its memory grow with the grid."""
    cube = mc.hazard(benchmark, mc.Grid(103, 104, 31, 32, 0.05), imts="PGA", **COARSE)
    cube.compute()  # compiling makes garbage of its own
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        cube.compute()
        gc.collect()
        assert not [each for each in gc.get_referents(*gc.garbage) if isinstance(each, np.ndarray) and each.size > 100]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()


def test_a_site_keeps_its_hazard_in_a_list_that_is_mostly_across_the_globe(benchmark):
    lon, lat = np.append(103.5, np.linspace(-100, -60, 40)), np.append(31, np.linspace(-40, 0, 40))
    found = mc.hazard(benchmark, mc.Sites(lon, lat), imts="PGA", **COARSE).pga.values
    alone = mc.hazard(benchmark, mc.Sites(lon[:1], lat[:1]), imts="PGA", exact=True, **COARSE).pga.values
    np.testing.assert_allclose(found[:, :1], alone, rtol=0.005)
    assert not found[:, 1:].any()
