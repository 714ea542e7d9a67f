"""Each shortcut against the direct sum, on random sources of the kinds that it serves.

One bound holds for all: maps within 0.5 %, and rates above 1e-5 within 1 %.
"""

import numpy as np
import pytest

import multicircle as mc
from multicircle.kernels import outline
from multicircle.psha.engines import points, zones
from multicircle.psha.terms import Method
from multicircle.sources.thinning import chosen_positions, gauss_nodes
from tests.helpers import AREA, FAULT, GR, POINT, listed
from tests.psha.random_runs import MODELS, map_errors, rate_error, seeds

BUILT_IN = MODELS[:-1]
LEVELS = np.geomspace(0.0005, 3, 24)
NGA_WEST2 = ["abrahamson-2014", "boore-2014", "campbell-bozorgnia-2014", "chiou-youngs-2014"]


def assert_within_bounds(run, plans, method):
    """`run(**options)` makes a cube. Its maps and its curves must come by a method, and follow the direct sum."""
    exact = run(exact=True, curves=True).compute()
    for curves in (False, True):
        fast = run(exact=False, curves=curves).compute()
        is_too_coarse = curves and any("each one shows" in why for each in plans[-1].reasons.values() for why in each)
        assert is_too_coarse or method in {term.method for term in plans[-1].terms}
        np.testing.assert_array_equal(np.isnan(fast.pga), np.isnan(exact.pga))
        assert map_errors(fast, exact).max() < 0.005
    assert rate_error(fast, exact) < 0.01


def law(random, rate, least, most=1.8):
    b = random.uniform(0.8, 1.1)
    return GR | {"a": np.log10(rate) + b * least, "b": b, "min": least, "max": least + random.uniform(0.8, most)}


def limits(random):
    return {
        "truncation": [3, 3, 2, None][random.integers(4)],
        "max_distance": [200, 100, [(4, 50), (8, 150)]][random.integers(3)],
        "max_distance_on": [None, "rrup"][random.integers(2)],
        "min_distance": random.choice([0, 0, 0, 4]),
    }


def any_ground(random, count):
    return np.exp(random.uniform(np.log(150), np.log(1500), count))


def some_ground(random, count, seed):
    """One Vs30, or for every third seed a narrow range. A wide one would take many response tables."""
    return any_ground(random, 1) * (random.uniform(0.87, 1.15, count) if seed % 3 == 1 else np.ones(count))


@pytest.mark.parametrize(("positions", "count"), [(2, 1), (7, 3), (40, 6), (41, 13), (5, 9)])
def test_a_few_nodes_sum_the_powers_of_many_positions(positions, count):
    for rule, degree in ((gauss_nodes, 2 * min(count, 3) - 1), (chosen_positions, min(count, 3) - 1)):
        nodes, weights = rule(positions, count)
        for power in range(degree + 1):
            assert weights @ nodes**power == pytest.approx(np.mean(np.arange(positions) ** power))


@pytest.mark.parametrize("seed", seeds((0, 4, 5), 44))
def test_a_thinned_fault_keeps_the_bounds_alone(seed, thresholds):
    """With no other source to cover its errors, at any distance up to and past the maximum."""
    random, plans = np.random.default_rng(seed), thresholds()
    degrees, count = np.exp(random.uniform(np.log(0.4), np.log(2))), random.integers(2, 9)
    trace = np.column_stack([random.normal(0, degrees / 4 / count, count).cumsum(), np.linspace(0, degrees, count)])
    rate, least = 10 ** random.uniform(-3.2, -1.3), random.uniform(5.5, 6.5)
    fault = FAULT | {"trace": trace.tolist(), "dip": random.choice([30, 50, 70, 90]), "rake": random.choice([0, 90])}
    fault["magnitudes"] = listed([round(least, 2)], [rate / 5]) if seed % 4 == 3 else law(random, rate, least, 1.5)
    if seed % 5 == 4:
        width, (east, north) = random.uniform(0.3, 1), trace.T
        edges = [np.c_[east + share * width, 2 * north, 0 * east + km] for share, km in ((0, 5), (0.55, 17), (1, 40))]
        fault = {
            "type": "complex-fault",
            "rake": 90,
            "edges": np.array(edges).tolist(),
            "magnitudes": law(random, rate, 6.5),
        }
    away, azimuth = np.exp(random.uniform(np.log(0.02), np.log(2), 100)), random.uniform(0, 2 * np.pi, 100)
    sites = mc.Sites(
        away * np.sin(azimuth), random.uniform(0, degrees, 100) + away * np.cos(azimuth), any_ground(random, 100)
    )
    options = limits(random) | {"model": BUILT_IN[seed % 11], "imts": "PGA,1.0", "mesh_step": 3}

    exact = mc.hazard([fault], sites, curves=True, exact=True, **options).compute()
    thinned = mc.hazard([fault], sites, exact=False, **options).compute()
    sources = [entry.source for term in plans[-1].terms for entry in term.entries]
    assert options["min_distance"] or any(source.count < source.original.count for source in sources)
    assert map_errors(thinned, exact).max() < 0.005
    assert rate_error(mc.hazard([fault], sites, curves=True, exact=False, **options).compute(), exact) < 0.01


def random_points(random):
    """A field of points: on a grid or scattered, alike or each with its own law and strike, even or patchy."""
    count, is_varied = random.choice([6, 14]), random.random() < 0.5
    places = np.indices((count, count)).reshape(2, -1).T / 10
    places = places if random.random() < 0.5 else random.uniform(0, count / 10, places.shape)
    rates = 10 ** random.normal(random.uniform(-4.2, -3), random.choice([0, 0.7]), len(places))
    dip, shared, depth = random.choice([35, 60, 90]), law(random, 1, 5, 2.8), random.uniform(2, 15)
    strikes = random.uniform(0, 360) + np.array([[0], [0, 180], [0, 90, 205]][random.integers(3)])
    points = []
    for (lon, lat), rate in zip(places.tolist(), rates):
        own, turn = (law(random, 1, 5, 2.5), random.uniform(0, 360)) if is_varied else (shared, 0)
        planes = [
            {"strike": (each + turn) % 360, "dip": dip, "rake": 90, "probability": 1 / strikes.size} for each in strikes
        ]
        magnitudes = own | {"a": own["a"] + np.log10(rate), "max": round(own["max"], 2 if is_varied else 1)}
        points.append(
            POINT | {"lon": lon, "lat": lat, "planes": planes, "depths": {"depth": depth}, "magnitudes": magnitudes}
        )
    return points, count / 10


@pytest.mark.parametrize("seed", seeds((11, 27), 33, slowest=(10, 16, 22, 25, 31)))
def test_points_by_their_response_table_keep_the_bounds(seed, thresholds):
    random, plans = np.random.default_rng(seed), thresholds(response_gain=0)
    points, side = random_points(random)
    lon, lat = np.hstack([random.uniform(0, side, (2, 30)), random.uniform(-1.5, side + 1.5, (2, 30))])
    sites = mc.Sites(lon, lat, some_ground(random, 60, seed))
    options = limits(random) | {"model": BUILT_IN[seed % 11], "imts": "PGA,1.0", "levels": LEVELS}
    assert_within_bounds(lambda **way: mc.hazard(points, sites, **options, **way), plans, Method.RESPONSE)


def test_points_whose_laws_need_a_basis_wider_than_a_vector_keep_the_bounds(thresholds):
    random, plans = np.random.default_rng(3), thresholds(response_gain=0)
    laws = [GR | {"a": random.uniform(0.5, 1.5), "max": min(7.5, 5.3 + index / 10)} for index in range(36)]
    points = [POINT | {"lon": k % 6 / 10, "lat": k // 6 / 10, "magnitudes": law} for k, law in enumerate(laws)]
    sites = mc.Sites(*random.uniform(-0.3, 0.8, (2, 30)))
    options = {"model": "boore-2014", "imts": "PGA", "levels": LEVELS}
    assert_within_bounds(lambda **way: mc.hazard(points, sites, **options, **way), plans, Method.RESPONSE)
    assert max(len(cohort.rates.basis) for term in plans[-1].terms for cohort in term.cohorts) > 16


@pytest.mark.parametrize(("spacing", "bands"), [(0.05, 2), (0.01, 3)])
def test_the_two_nearest_bands_of_points_are_one_on_a_coarse_lattice(spacing, bands, thresholds):
    points, plans = random_points(np.random.default_rng(5))[0], thresholds(response_gain=np.inf)
    grid, options = mc.Grid(-0.5, 0.3, 0, 0.5, spacing), {"model": "boore-2014", "imts": "PGA", "levels": LEVELS}
    fast = mc.hazard(points, grid, **options).compute()
    assert len({term.band for term in plans[-1].lattice.terms}) == bands
    np.testing.assert_allclose(fast.pga, mc.hazard(points, grid, **options, exact=True).pga, rtol=0.005)


def test_chinas_ellipse_has_a_response_table_too(thresholds):
    random, plans = np.random.default_rng(1), thresholds(response_gain=0)
    points = [point | {"magnitude_type": "Ms"} for point in random_points(random)[0]]
    zone = AREA | {"magnitude_type": "Ms"}
    sites = mc.Sites(*random.uniform(-0.5, 1.5, (2, 40)))
    for sources, method in ((points, Method.RESPONSE), ([zone], Method.INTEGRAL)):
        run = lambda sources=sources, **way: mc.hazard(sources, sites, None, "gb18306-tibet", ["PGA"], **way)  # noqa: E731
        assert_within_bounds(run, plans, method)


def random_zone(job, seed):
    """A concave zone of random size, width and kind of rupture, in the tropics, across 180 degrees or far north."""
    random = np.random.default_rng(seed)
    lon, lat = [(0, 0), (179.7, -35), (20, 65), (-94, 82)][seed % 4]
    length, width = random.uniform(1, 3), random.uniform(0.25, 1.5)
    if seed % 5 == 3:  # as small as an integrated zone can be
        length, width = random.uniform(0.45, 0.6, 2)
    corners = np.array([(0, 0), (length, 0.2), (length, width + 0.2), (length / 2, 0.7 * width), (0, width)])
    stretch = np.array([1 / np.cos(np.radians(lat)), 1])
    corners = corners[:: random.choice([1, -1])] * stretch + (lon, lat)
    planes = "".join(
        f'<nodalPlane probability="0.5" strike="{strike}" dip="{dip}" rake="90"/>'
        for strike, dip in random.uniform((0, 25), (360, 90), (2, 2))
    )
    source = f"""<areaSource id="z" tectonicRegion="Crust"><areaGeometry><Polygon><exterior><LinearRing>
        <posList>{" ".join(map(str, corners.ravel()))}</posList></LinearRing></exterior></Polygon>
        <upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>25</lowerSeismoDepth></areaGeometry>
        <magScaleRel>{"PointMSR" if seed % 7 == 6 else "WC1994"}</magScaleRel><ruptAspectRatio>2</ruptAspectRatio>
        <truncGutenbergRichterMFD aValue="{random.uniform(3, 4.5)}" bValue="1" minMag="5"
        maxMag="{random.uniform(6, 7.8):.1f}"/><nodalPlaneDist>{planes}</nodalPlaneDist>
        <hypoDepthDist><hypoDepth probability="1" depth="{random.uniform(4, 15)}"/></hypoDepthDist></areaSource>"""
    keys = {"area_source_discretization": random.choice([3, 5, 10]), "maximum_distance": random.choice([120, 250])}
    path = job(sources=source, gsim=BUILT_IN[seed % 11], width_of_mfd_bin=0.2, **keys)
    places = np.vstack(
        [random.uniform(0, (length, width), (20, 2)), random.uniform(-2, (length + 2, width + 2), (40, 2))]
    )
    return path, mc.Sites(*(places * stretch + (lon, lat)).T, some_ground(random, 60, seed))


@pytest.mark.parametrize("seed", seeds((0, 8), 48))
def test_an_integrated_zone_keeps_the_bounds_out_to_its_fringe(job, seed, thresholds):
    plans, (path, sites) = thresholds(response_gain=0), random_zone(job, seed)
    keywords = mc.read_job(path, sites=sites, levels=LEVELS, imts=["PGA", 1.0])
    if seed % 3 == 2:  # the same sources as a bare file, whose areas are not refined near a site
        keywords |= {"sources": path.parent / "sources/a.xml", "max_distance_on": None}
    assert_within_bounds(lambda **way: mc.hazard(**keywords | way), plans, Method.INTEGRAL)


@pytest.mark.parametrize("seed", seeds((0, 1), 12))
def test_tables_by_motion_follow_the_direct_sum(seed, thresholds):
    random, plans = np.random.default_rng(seed), thresholds(pairs_per_histogram=0)
    laws = law(random, 10 ** random.uniform(-3.5, -1.5), 6), listed([6.5, 7], [0.003, 0.0004])
    faults = [
        FAULT | {"id": str(k), "trace": [[k / 3, 0], [0.2, 0.5]], "magnitudes": own} for k, own in enumerate(laws)
    ]
    sites = mc.Sites(*random.uniform(-0.6, 1, (2, 40)), np.exp(random.uniform(np.log(150), np.log(1500), 40)))
    options = {"model": NGA_WEST2[: 1 + seed % 4], "imts": "PGA,3.0", "levels": LEVELS, "rupture_step": 2}
    assert_within_bounds(lambda **way: mc.hazard(faults, sites, **options, **way), plans, Method.MOTION_TABLES)


def test_a_sigma_beyond_the_tables_by_motion_is_summed_directly(thresholds):
    model = mc.custom_model(lambda magnitude, rrup, rx: (magnitude - 5 - np.log(rrup + 8), 0.1 + rrup / 40 + 0 * rx))
    plans, sites = thresholds(pairs_per_histogram=0, worth_thinning=0), mc.Sites([0.02, 0.2, 0.5], [0.5] * 3)
    options = {"model": model, "levels": LEVELS, "rupture_step": 4}
    assert_within_bounds(lambda **way: mc.hazard([FAULT], sites, **options, **way), plans, Method.MOTION_TABLES)


@pytest.mark.parametrize("model", [NGA_WEST2, *(pytest.param(each, marks=pytest.mark.verify) for each in NGA_WEST2)])
def test_basin_depths_that_vary_only_shift_the_tables(model, thresholds):
    random, plans = np.random.default_rng(2), thresholds(response_gain=0)
    points = [POINT | {"lon": lon / 10, "lat": lat / 10, "magnitudes": GR | {"a": 2}} for lon, lat in np.ndindex(5, 5)]
    sources = [*points, AREA | {"magnitudes": GR | {"a": 3.5}}, FAULT]
    basins = {"z1pt0": np.exp(random.uniform(2, 7, 30)), "z2pt5": np.exp(random.uniform(-1.5, 2, 30))}
    sites = mc.Sites(*random.uniform(-0.3, 1.2, (2, 30)), random.choice([250, 600], 30), **basins)
    options = {"model": model, "imts": "PGA,3.0", "levels": LEVELS, "max_distance": 150, "rupture_step": 2}
    assert_within_bounds(lambda **way: mc.hazard(sources, sites, **options, **way), plans, Method.RESPONSE)
    assert all(term.shifted for term in plans[-1].terms if term.method is not Method.DIRECT)


def test_a_basin_term_that_does_more_than_shift_gets_no_table(thresholds):
    model = mc.custom_model(
        lambda magnitude, rjb, z1pt0: (magnitude - 5 - np.log(rjb + 8 + np.nan_to_num(z1pt0) / 50), 0.6)
    )
    plans = thresholds(response_gain=0)
    mc.hazard(
        [AREA],
        mc.Sites(np.linspace(0, 1, 30), np.full(30, 0.5), z1pt0=np.linspace(10, 900, 30)),
        model=model,
        exact=False,
    )
    assert {term.method for term in plans[-1].terms} == {Method.DIRECT}


@pytest.mark.parametrize("curves", [False, pytest.param(True, marks=pytest.mark.verify)])
def test_response_tables_and_thinning_do_not_depend_on_tiles_or_edges(curves, thresholds):
    sources = [*random_points(np.random.default_rng(5))[0], AREA, FAULT | {"trace": [[1.4, 0], [1.5, 0.8]]}]
    options = {"model": NGA_WEST2[2:], "imts": "PGA,1.0", "levels": LEVELS, "max_distance": 120, "curves": curves}
    thresholds(response_gain=0)
    whole = mc.hazard(sources, mc.Grid(0, 0.9, 0, 0.9, 0.03), **options).compute()
    thresholds(response_gain=0, working_bytes=1e6, table_bytes=3e7, most_table_bytes=3e7, tile_bytes=1e4)
    part = mc.hazard(sources, mc.Grid(0.3, 0.9, 0.36, 0.9, 0.03), **options).compute()
    np.testing.assert_allclose(part.sa, whole.sa[..., 12:, 10:], rtol=2e-5)


@pytest.mark.parametrize("ground", [{"site_classes": [260, 400, 760]}, {"vs30": np.linspace(200, 900, 400)}])
def test_an_outline_is_walked_once_for_all_grounds_and_again_for_each_where_there_is_no_room(
    ground, thresholds, monkeypatch
):
    walked, weigh = [], outline.weigh
    monkeypatch.setattr(outline, "weigh", lambda *given: walked.append(weigh(*given)) or walked[-1])
    sites = mc.Sites(*np.random.default_rng(0).uniform(0.1, 0.9, (2, 400)), ground.get("vs30"))
    options = {"model": "boore-2014", "imts": "PGA", "levels": LEVELS, "area_step": 2, "exact": False, "curves": True}

    plans = thresholds(response_gain=0)

    def run():
        walked.clear()
        cube = mc.hazard([AREA], sites, site_classes=ground.get("site_classes"), **options).compute()
        return cube.pga_rate, sum(walked) / sum(term.method is Method.INTEGRAL for term in plans[-1].terms)

    kept, once = run()
    keep = zones._Integrals._keep_walks
    monkeypatch.setattr(zones._Integrals, "_keep_walks", lambda integrals, _: keep(integrals, 1e4))
    made_again, thrice = run()
    assert once == 400
    assert thrice > 2.5 * once
    np.testing.assert_array_equal(made_again, kept)


def test_bands_that_go_different_ways_add_up_under_a_table_that_starts_at_10_km(data, thresholds):
    plans, model = thresholds(response_gain=0), data / "jobs/canada_2015/gm_tables/ENA_med_clC.hdf5"
    zone, sites = AREA | {"depths": {"depth": 3}}, mc.Sites(np.linspace(0.2, 0.8, 10), np.full(10, 0.5))
    run = lambda **way: mc.hazard([zone], sites, None, model, "PGA,0.2", area_step=7, **way)  # noqa: E731
    assert_within_bounds(run, plans, Method.INTEGRAL)
    assert [term.method for term in plans[-1].terms if not term.band.inner] == [Method.DISTANCE_TABLES]


def test_response_tables_that_outgrow_their_room_are_still_made_only_once(thresholds, monkeypatch):
    made, make = [], points._table
    monkeypatch.setattr(points, "_table", lambda *given: made.append(given) or make(*given))
    sources, grid = random_points(np.random.default_rng(5))[0], mc.Grid(0, 0.4, 0, 0.4, 0.1)

    def tables_made(**limits):
        made.clear()
        thresholds(response_gain=0, tile_bytes=1e3, **limits)
        cube = mc.hazard(sources, grid, model=NGA_WEST2[3], imts="PGA", levels=LEVELS, curves=True)
        assert len(cube.chunksizes["lon"]) > 1
        cube.compute(scheduler="synchronous")
        return len(made)

    assert 0 < tables_made() == tables_made(table_bytes=1e5) < tables_made(table_bytes=1e5, most_table_bytes=1e5)
