"""The lattice against the direct sum, and its independence of all but a site's own place and Vs30."""

import numpy as np
import pytest
import xarray as xr

import multicircle as mc
from multicircle import models
from multicircle.psha import bands, engines, windows
from multicircle.psha.engines import unordered_curves
from multicircle.psha.lattice import layers as lattice
from multicircle.psha.lattice import refinement
from multicircle.psha.plan import Plan
from tests.helpers import AREA, FAULT, GR, POINT, listed, source_model

BA08 = "boore-atkinson-2008"
COARSE = {"area_step": 10, "rupture_step": 2, "max_distance": 200}
KINKS = np.array([179, 180, 181, 299, 300, 301, 759, 760, 761], float)


def ground(grid):
    """Random, with a third of the sites on and beside the kinks of the site terms."""
    random = np.random.default_rng(0)
    values = np.exp(random.uniform(np.log(150), np.log(1500), grid.shape))
    values = np.where(random.random(grid.shape) < 1 / 3, random.choice(KINKS, grid.shape), values)
    return xr.DataArray(values, {"lat": grid.lat, "lon": grid.lon})


def errors(a, b):
    """The largest relative error among the maps of each site."""
    a, b = (np.concatenate([each.pga.values[:, None], each.sa.values], axis=1) for each in (a, b))
    assert np.array_equal(np.isnan(a), np.isnan(b))
    return np.nan_to_num(np.abs(a - b) / np.maximum(b, 1e-9)).max(axis=(0, 1))


def chosen_sites(cube, count):
    """Half at random, and half where the field bends most: along faults, zone edges and cut-offs."""
    random = np.random.default_rng(1)
    level = np.log(cube.pga.values[-1].clip(1e-6))
    bend = np.zeros(level.shape)
    bend[1:-1, 1:-1] = np.abs(np.diff(level, 2, 0))[:, 1:-1] + np.abs(np.diff(level, 2, 1))[1:-1]
    sharpest = np.argsort(-np.nan_to_num(bend).ravel())[: bend.size // 10]
    return np.concatenate([random.choice(bend.size, count // 2), random.choice(sharpest, count // 2)])


def assert_matches_direct(run, grid, count, vs30=None):
    """`run(sites, vs30, **options)` makes a cube."""
    cube = run(grid, vs30)
    assert cube.attrs["interpolation"] == "adaptive lattice"
    cube = cube.compute()
    chosen = chosen_sites(cube if vs30 is None else run(grid, 760).compute(), count)
    some = cube.stack(site=("lat", "lon")).isel(site=chosen)
    found = errors(some, run(mc.Sites(some.lon, some.lat, some.vs30), None, exact=True).compute())
    assert np.percentile(found, 99) < 0.005
    assert found.max() < 0.015


@pytest.mark.parametrize("model", ["multi-circle", BA08, pytest.param("chiou-youngs-2014", marks=pytest.mark.verify)])
def test_maps_match_the_direct_sum_round_a_fault_and_a_zones_edge(benchmark_file, model):
    def run(sites, vs30, **options):
        return mc.hazard(benchmark_file, sites, vs30, model, "PGA,0.2,2.0", **COARSE, **options)

    grid = mc.Grid(104.4, 105.6, 32.1, 33.3, 0.0075)
    assert_matches_direct(run, grid, 400, ground(grid))


def test_the_steps_where_a_faults_ruptures_pass_out_of_reach_are_all_seen(benchmark_file):
    """They are 2 km apart, which is about the distance between nodes of 1/32 degree in this direction."""

    def run(**options):
        grid, levels = mc.Grid(101.5, 101.9, 29.6, 29.9, 0.004), np.geomspace(0.005, 3, 20)
        return mc.hazard(benchmark_file, grid, 320, BA08, "PGA,2.0", levels=levels, **COARSE, **options).compute()

    assert errors(run(), run(per_site=True)).max() < 0.014


@pytest.mark.parametrize(
    ("model", "options"),
    [
        pytest.param("abrahamson-2014", {}, marks=pytest.mark.verify),  # it has no tables
        (BA08, {"min_distance": 12}),
        (BA08, {"max_distance": [(5, 20), (7, 150)]}),
        ("akkar-2014:rhypo", {"max_distance_on": "rrup", "max_distance": 80}),
    ],
)
def test_the_portions_add_up_whatever_the_rules_of_distance(tmp_path, model, options):
    def run(sites, vs30, **more):
        return mc.hazard(sources, sites, vs30, model, "PGA,1.0", **(COARSE | options), **more)

    sources = source_model(tmp_path, AREA, FAULT | {"magnitudes": GR | {"a": 3.5, "min": 6}})
    assert_matches_direct(run, mc.Grid(-0.2, 0.5, 0.7, 1.2, 0.0075), 200)


@pytest.mark.parametrize(("least", "most"), [(90, 140), (1400, 3000)])
def test_ground_far_from_that_on_which_cells_are_judged(benchmark_file, least, most):
    def run(sites, vs30, **options):
        return mc.hazard(benchmark_file, sites, vs30, BA08, "PGA,2.0", **COARSE, **options)

    grid = mc.Grid(104.7, 105.4, 32.4, 33.1, 0.0075)
    assert_matches_direct(
        run, grid, 200, ground(grid).copy(data=np.random.default_rng(0).uniform(least, most, grid.shape))
    )


ON_SOIL = [name for name in models.MODELS if (model := models.named_model(name)).has_sigma and model.vs30_range]


@pytest.mark.parametrize(
    "model",
    [each if each in ("multi-circle", BA08) else pytest.param(each, marks=pytest.mark.verify) for each in ON_SOIL],
)
def test_few_values_of_vs30_serve_even_where_the_soil_yields(tmp_path, model):
    """Beside a very active fault. The grid is so small that only the interpolation in Vs30 errs."""
    sources = source_model(tmp_path, FAULT | {"magnitudes": GR | {"min": 6, "max": 7.6, "a": 4.3}})
    grid = mc.Grid(0.03125, 0.03134, 0.5, 0.50009, 1e-5)
    vs30 = ground(grid).copy(data=np.geomspace(120, 2500, 100).reshape(grid.shape))
    cube, direct = (
        mc.hazard(sources, grid, vs30, model, "PGA,0.2,1.0", rupture_step=8, exact=exact).compute()
        for exact in (False, True)
    )
    assert cube.attrs["interpolation"] == "adaptive lattice"
    assert errors(cube, direct).max() < 0.004


@pytest.mark.verify
def test_western_canada_matches_the_direct_sum(data):
    def run(sites, _, **options):
        job = data / "jobs/canada_2015/jobs/hazard/swcan_collapsed_rates/job.ini"
        return mc.hazard(**mc.read_job(job, sites=sites, curves=False, **options))

    assert_matches_direct(run, mc.Grid(-124, -122.5, 48.3, 49.5, 0.01), 200)


@pytest.mark.parametrize("model", ["multi-circle", BA08])
@pytest.mark.parametrize("seed", range(2))
def test_no_small_source_is_missed_in_a_quiet_zone(tmp_path, model, seed):
    random, rare = np.random.default_rng(seed), listed([5.0], [0.0004])
    (x, y), (u, v), (p, q) = random.uniform(0.1, 0.9, (3, 2)).tolist()
    sources = source_model(
        tmp_path,
        AREA | {"polygon": [[-1, -1], [2, -1], [2, 2], [-1, 2]], "magnitudes": GR | {"a": 3.5, "max": 6}},
        POINT | {"lon": x, "lat": y, "magnitudes": rare},
        FAULT | {"trace": [[u, v], [u + 0.03, v + 0.03]], "magnitudes": rare},
        AREA | {"id": "tiny", "polygon": [[p, q], [p + 0.03, q], [p, q + 0.03]], "magnitudes": rare},
    )
    cubes = [
        mc.hazard(sources, mc.Grid(0, 1, 0, 1, 0.008), 400, model, "PGA,1.0", max_distance=150, per_site=way).compute()
        for way in (False, True)
    ]
    assert "interpolation" not in cubes[1].attrs
    found = errors(*cubes)
    assert np.percentile(found, 99) < 0.004
    assert found.max() < 0.012


def test_cut_off_and_the_ends_of_the_curves_keep_their_places(tmp_path):
    options = {"imts": "PGA,1.0", "max_distance": 60, "levels": np.geomspace(0.03, 0.4, 12)}
    sources, grid = source_model(tmp_path, POINT), mc.Grid(-0.1, 0.7, -0.1, 0.7, 0.005)
    cube, direct = (mc.hazard(sources, grid, **options, exact=exact).compute() for exact in (False, True))
    assert (direct.pga == 0).any()
    assert direct.off_curve.any()
    assert np.array_equal(cube.pga == 0, direct.pga == 0)
    assert (cube.off_curve != direct.off_curve).mean() < 0.001
    assert np.nanmax(np.abs(cube.pga / direct.pga - 1)) < 0.01


@pytest.mark.parametrize("spacing", [0.01, 0.07])
@pytest.mark.parametrize("curves", [False, True])
def test_values_do_not_depend_on_tiles_or_edges(benchmark_file, rough_vs30, monkeypatch, spacing, curves):
    def run(skipped):
        grid = mc.Grid(
            103 + skipped * spacing, 103 + 40 * spacing, 30.5 + skipped * spacing, 30.5 + 40 * spacing, spacing
        )
        return mc.hazard(benchmark_file, grid, rough_vs30, BA08, "PGA,1.0", curves=curves, **COARSE).compute()

    whole = run(0).isel(lat=slice(7, None), lon=slice(7, None))
    monkeypatch.setattr(Plan, "tile_side", 17)
    monkeypatch.setattr(lattice, "_SAMPLES", (0, 0))  # so that some are computed again, with more levels
    monkeypatch.setattr(windows, "_SURPRISE", -0.2)
    assert errors(run(7), whole).max() < 2e-5


@pytest.fixture
def computed(monkeypatch):
    """At how many places the far ruptures of areas were met, and at how many the near ones of any source."""
    counts = {"far": 0, "near": 0}

    def counting(terms, lon, *more):
        counts["far"] += lon.size * any(term.is_distributed and not term.band.outer for term in terms)
        counts["near"] += lon.size * any(not term.band.inner for term in terms)
        return unordered_curves(terms, lon, *more)

    for module in (engines, refinement):
        monkeypatch.setattr(module, "unordered_curves", counting)
    return counts


@pytest.mark.parametrize("every", [bands.BANDS, bands.FAULT_BANDS, bands.COARSE_FAULT_BANDS, bands.DETAILS])
def test_bands_share_out_every_rate_and_none_is_negative(every):
    distances = np.linspace(0, 200, 1_000_001, dtype="f4")
    shares = np.array([band.share_of(np.ones_like(distances), distances) for band in every])
    assert shares.min() == 0
    np.testing.assert_allclose(shares.sum(axis=0), 1, rtol=1e-5)


def test_a_smooth_field_is_computed_at_few_places(benchmark_file, computed):
    cube = mc.hazard(benchmark_file, mc.Grid(102.5, 103, 32, 32.5, "15s"), imts="PGA").compute()
    assert np.isfinite(cube.pga).all()
    assert max(computed.values()) < cube.vs30.size / 20


def test_along_a_fault_only_the_near_ruptures_are_met_again(benchmark_file, computed):
    mc.hazard(benchmark_file, mc.Grid(103.75, 104.24, 31.25, 31.74, "15s"), None, BA08, "PGA").compute()
    assert computed["far"] < computed["near"] / 10


def test_sites_without_vs30_stay_missing_on_a_lattice(benchmark_file):
    grid = mc.Grid(102.5, 102.8, 32, 32.3, 0.01)
    vs30 = ground(grid).where(lambda each: each.lon > 102.6)
    cube = mc.hazard(benchmark_file, grid, vs30, imts="PGA", curves=True, **COARSE).compute()
    assert (cube.pga.isnull() == vs30.isnull().values).all()
    assert (cube.pga_rate.isnull() == vs30.isnull().values).all()


def test_long_curves_on_varying_ground_do_without_the_lattice(benchmark_file):
    grid = mc.Grid(102.5, 102.8, 32, 32.3, 0.01)
    assert "interpolation" in mc.hazard(benchmark_file, grid, 760, curves=True).attrs
    assert "interpolation" not in mc.hazard(benchmark_file, grid, ground(grid), curves=True).attrs
