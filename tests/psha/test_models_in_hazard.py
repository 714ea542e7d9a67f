"""Today's models, complex faults and China's ellipse in hazard."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import brentq

import multicircle as mc
from multicircle.sources.mesh import Mesh
from multicircle.sources.scaling import rupture_area
from tests import reference
from tests.conftest import ROOT
from tests.helpers import AREA, FAULT, GR, POINT, listed, source_file

BENT = [[103.6, 30.6], [104, 31], [103.9, 31.5]]
TWO_KINDS = [
    {"strike": 20, "dip": 40, "rake": 90, "probability": 0.5},
    {"strike": 100, "dip": 62, "rake": -90, "probability": 0.5},
]
CRUST = [
    FAULT | {"trace": BENT, "dip": 35, "top_depth": 1, "magnitudes": GR | {"min": 6, "max": 7.6}},
    AREA | {"polygon": BENT, "planes": TWO_KINDS, "depths": {"depth": 8.3}},
]
SLAB = [
    AREA
    | {"polygon": BENT, "top_depth": 40, "bottom_depth": 120, "depths": {"depth": 63}, "magnitudes": GR | {"max": 7.8}}
]
EDGES = [
    [[103.6, 30.3, 5], [103.5, 31, 5], [103.7, 31.7, 6]],
    [[104.1, 30.3, 17], [104.1, 31.7, 20]],
    [[104.5, 30.3, 40], [104.6, 31.7, 44]],
]
COMPLEX = {"type": "complex-fault", "edges": EDGES, "rake": 90, "magnitudes": GR | {"a": 5, "min": 7, "max": 8.5}}


@pytest.mark.parametrize(
    ("model", "sources"),
    [
        ("abrahamson-2014", CRUST),
        ("bc-hydro-2016-slab", SLAB),
        *(
            pytest.param(*each, marks=pytest.mark.verify)
            for each in (
                ("boore-2014:china", CRUST),
                ("abrahamson-2014:japan", CRUST),
                ("campbell-bozorgnia-2014", CRUST),
                ("chiou-youngs-2014", CRUST),
                ("akkar-2014:rhypo", CRUST),
                ("atkinson-boore-2011", CRUST),
                ("zhao-2006-slab", SLAB),
                ("bc-hydro-2016-interface", [COMPLEX]),
                ("zhao-2006-interface", [COMPLEX]),
                ("multi-circle", [COMPLEX]),
            )
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_fast_method_is_within_one_per_cent(model, sources):
    random = np.random.default_rng(1)
    lon, lat = random.normal([[104], [31]], 0.45, (2, 60))
    ground = {
        "vs30measured": np.arange(60) % 2,
        "backarc": np.arange(60) % 3 == 0,
        "z1pt0": np.resize([np.nan, 300], 60),
    }
    sites = mc.Sites(lon, lat, np.exp(random.uniform(np.log(150), np.log(2200), 60)), **ground)
    options = {"curves": True, "rupture_step": 3, "area_step": 10, "max_distance": 150}
    fast, direct = (
        mc.hazard(sources, sites, None, model, "PGA,0.2,2", exact=each, **options).compute() for each in (False, True)
    )
    for name in ("pga_rate", "sa_rate"):
        counts = direct[name].values > 1e-5
        np.testing.assert_allclose(fast[name].values[counts], direct[name].values[counts], rtol=0.01)


@pytest.mark.parametrize("model", ["abrahamson-2014", "campbell-bozorgnia-2014", "bc-hydro-2016-slab", "multi-circle"])
def test_characteristic_fault_is_its_scenario_times_its_rate(model):
    source = FAULT | {"dip": 45, "top_depth": 2, "floating": False, "magnitudes": listed([7.2], [0.01])}
    sites = mc.Sites([0.15, -0.1, 0.2], [0.5, 0.4, 1.2], 400, z1pt0=200, backarc=1)
    cube = mc.hazard([source], sites, None, model, "PGA", curves=True, levels=[0.1, 0.4])
    plane = {"trace": FAULT["trace"], "dip": 45, "rake": 90, "top_depth": 2, "bottom_depth": 20, "depth": 11}
    one = mc.scenario(mc.Rupture(7.2, np.degrees(11 / 6371), 0.5, **plane), sites, None, model, "PGA").compute()
    expected = 0.01 * reference.exceedance(np.array([[0.1], [0.4]]), one.pga.values, one.pga_sigma.values, 3)
    np.testing.assert_allclose(cube.pga_rate, expected, rtol=2e-3, atol=1e-8)


@pytest.mark.parametrize("model", ["chiou-youngs-2014", "akkar-2014:rhypo", "multi-circle"])
def test_flat_complex_fault_is_a_simple_fault(model):
    law, east = GR | {"min": 6.2, "max": 7.0}, np.degrees(20 / 6371)
    flat = COMPLEX | {"edges": [[[0, 0, 0], [0, 1, 0]], [[east, 0, 20], [east, 1, 20]]], "magnitudes": law}
    sites = mc.Sites([0.1, -0.2, 0.5], [0.5, 0.3, 1.2])
    a, b = (
        mc.hazard([each], sites, None, model, "PGA", mesh_step=1).pga
        for each in (flat, FAULT | {"dip": 45, "magnitudes": law})
    )
    np.testing.assert_allclose(a, b, rtol=0.025)


def test_windows_on_a_mesh_of_square_cells():
    mesh = Mesh(np.array([[[0, 0, 0], [0, 20, 0]], [[0, 0, 8], [0, 20, 8]]], float), step=1)

    def sizes(area, aspect_ratio):
        w = mesh.windows(area, aspect_ratio)
        return pd.Series(list(zip(w.right - w.left, w.bottom - w.top))).value_counts().to_dict()

    assert sizes(23.9, 1.5) == {(6, 4): 15 * 5, (6, 3): 15}  # and one a column that is cut short at the bottom
    assert sizes(119.9, 1) == {(15, 8): 6}  # too wide, so it is lengthened
    assert sizes(161, 1) == {(20, 8): 1}


@pytest.mark.parametrize(
    ("edges", "cause"),
    [
        ([EDGES[0], EDGES[2][::-1]], "run opposite ways"),
        ([EDGES[0], [[104.5, 30.3, 40], [102.8, 31.7, 44]]], "edges 1 and 2 cross"),
        ([EDGES[0], EDGES[2], EDGES[1]], "edges 2 and 3 cross"),
    ],
)
def test_edges_that_cross_are_refused(refused, tmp_path, edges, cause):
    said = refused("hazard", source_file(tmp_path, COMPLEX | {"id": "c", "edges": edges}), "-o", "out.nc")
    assert "sources.toml: source 'c'" in said
    assert cause in said


@pytest.mark.parametrize(
    ("relation", "magnitude", "rake", "lg_area"),
    [
        ("Leonard2014_SCR", 7, 0, 2.82),
        ("Leonard2014_Interplate", 7, -90, 3),
        ("CScalingMSR.C=4.15", 7, 0, 2.85),
        ("StrasserInterface", 8, 90, 4.14),
        ("AllenHayesInterfaceBilinear", 8, 90, 4.14),
        ("AllenHayesInterfaceBilinear", 9, 90, 5.02),
        ("WC1994_QCSS", 7, 0, 3.07103),
        ("GSCCascadia", 9, 90, 5.11591),
    ],
)
def test_scaling_relations(relation, magnitude, rake, lg_area):
    assert np.log10(rupture_area(relation, magnitude, rake)) == pytest.approx(lg_area)


def test_source_file_and_options_give_each_region_its_model(cli, tmp_path):
    deep = POINT | {"id": "d", "region": "Slab", "top_depth": 60, "bottom_depth": 100}
    sites, path = mc.Sites(0.3, 0), source_file(tmp_path, POINT | {"region": "Crust"}, deep)
    each = ([POINT], "multi-circle", 300), ([deep], "bc-hydro-2016-slab:high", 90)
    expected = sum(mc.hazard(s, sites, None, m, "PGA", curves=True, max_distance=km).pga_rate for s, m, km in each)
    pd.DataFrame({"lon": [0.3], "lat": [0]}).to_csv("sites.csv", index=False)
    common = ("--sites", "sites.csv", "--curves", "--imt", "PGA", "-o", "out.nc")
    models = ("--model", "slab:bc-hydro-2016-slab:high", "--max-distance", "Slab:90")
    assert (
        "region 'Crust': source 'p' has no ground-motion model" in cli("hazard", path, *models, *common, status=2).err
    )
    cli("hazard", path, *models, "--model", "multi-circle", *common)
    with mc.open_cube("out.nc") as cube:
        np.testing.assert_allclose(cube.pga_rate, expected, rtol=1e-5)
    regions = '[[region]]\nname="Slab"\nmodel="AbrahamsonEtAl2015SSlabHigh"\nmax_distance=90\n'
    path.write_text(path.read_text() + regions + '[[region]]\nname="default"\nmodel="multi-circle"')
    np.testing.assert_allclose(mc.hazard(path, sites, imts="PGA", curves=True).pga_rate, expected, rtol=1e-5)


@cache
def ellipse_axes():
    table = pd.read_csv(ROOT / "multicircle/models/tables/gb18306_2015.csv", comment="#")
    return table.query("region == 'tibet' and imt == 'PGA'").set_index("axis").loc[["long", "short"]]


def ellipse_pga(ms, along, across):
    rows = ellipse_axes()
    a, b = (rows[f"{name}_{'le6p5' if ms <= 6.5 else 'gt6p5'}"].values for name in "AB")
    constant, c, near = a + b * ms, rows.C.values, rows.D.values * np.exp(rows.E.values * ms)

    def outside(lg):
        return np.hypot(*([along, across] / (10 ** ((lg - constant) / c) - near))) - 1

    return 10 ** brentq(outside, -5, min(constant + c * np.log10(near)) - 1e-9) / 980.665


def test_ellipse_against_a_plain_sum():
    magnitudes, rates, strikes = [5.25, 6.25, 7.25], [0.02, 0.004, 0.001], {30: 0.7, 120: 0.3}
    planes = [{"strike": strike, "dip": 90, "rake": 0, "probability": share} for strike, share in strikes.items()]
    zone = AREA | {"polygon": [[0, 0], [0.3, 0], [0.3, 0.2], [0, 0.2]], "planes": planes, "magnitude_type": "Ms"}
    zone["magnitudes"] = {"type": "incremental", "min": 5.25, "step": 1, "rates": rates}
    sites, levels = mc.Sites([0.45, 0.1], [0.3, -0.15]), np.array([0.02, 0.1, 0.2])
    cube = mc.hazard([zone], sites, None, "gb18306-tibet", "PGA", curves=True, levels=levels)

    expected, cells = np.zeros((3, 2)), np.indices((9, 6)).reshape(2, -1).T
    for (site, place), (lon, lat) in ((a, b) for a in enumerate(zip(sites.lon, sites.lat)) for b in (cells + 0.5) / 30):
        km, azimuth = reference.distance_and_azimuth(lon, lat, *place)
        for strike, share in strikes.items():
            along, across = km * np.cos(np.radians(azimuth - strike)), km * np.sin(np.radians(azimuth - strike))
            medians = np.array([ellipse_pga(ms, along, across) for ms in magnitudes])
            chances = reference.exceedance(levels[:, None], medians, 0.236 * np.log(10), 3)
            expected[:, site] += share / len(cells) * chances @ rates
    np.testing.assert_allclose(cube.pga_rate, expected, rtol=0.02)
    with pytest.raises(mc.InputError, match="point and area sources only"):
        mc.hazard([FAULT | {"magnitude_type": "Ms"}], sites, None, "gb18306-tibet")


def test_a_minimum_distance_moves_a_site_out_along_the_ellipses_own_radius():
    source = POINT | {"magnitude_type": "Ms", "planes": {"strike": 0, "dip": 90, "rake": 0}}

    def pga(east, north, least):
        sites = mc.Sites(*reference.offset(np.array(east), np.array(north)))
        return mc.hazard([source], sites, model="gb18306-tibet", imts="PGA", min_distance=least).pga.values

    np.testing.assert_allclose(pga([-96, 96], [0, 0], 1), pga([96, 96], [0, 0], 0), rtol=1e-4)
    np.testing.assert_allclose(pga([-3, 0], [4, 0], 10), pga([6, 0], [8, 10], 0), rtol=2e-3)


def test_a_model_for_rock_only_runs_on_a_lattice_of_rock():
    grid = mc.Grid(0.1, 0.4, 0.1, 0.4, 0.01)
    vs30 = xr.DataArray(np.full(grid.shape, 900.0), {"lat": grid.lat, "lon": grid.lon})
    found, plain = (mc.hazard([POINT], grid, vs30, name) for name in ("SadighEtAl1997", "sadigh-1997"))
    assert found.attrs["interpolation"] == "adaptive lattice"
    np.testing.assert_allclose(found.pga, plain.pga, rtol=5e-3)


DENSE_POINTS = [
    POINT | {"lon": east / 10, "lat": north / 10, "depths": {"depth": 3}, "magnitudes": GR | {"a": 2.5}}
    for east, north in np.ndindex(5, 5)
]
ZONE_AND_THRUST = [
    AREA | {"polygon": [[0, 0], [0.6, 0], [0.6, 0.6], [0, 0.6]]},
    FAULT | {"trace": [[0.1, -0.1], [0.5, 0.7]], "dip": 40, "magnitudes": GR | {"a": 3.3, "min": 6, "max": 7.4}},
]


@pytest.mark.parametrize(
    ("sources", "model", "least"),
    [
        (DENSE_POINTS, "atkinson-boore-2006", 0),
        (DENSE_POINTS, "boore-atkinson-2008", 0),
        (ZONE_AND_THRUST, "akkar-2014", 5),
        (ZONE_AND_THRUST, "abrahamson-2014", 10),
        (DENSE_POINTS, "Wcrust_med_clC.hdf5", 0),
    ],
)
def test_the_fast_method_keeps_its_bounds_at_kinks_in_distance(sources, model, least, request):
    if model.endswith("hdf5"):
        model = request.getfixturevalue("data") / "jobs" / "canada_2015" / "gm_tables" / model
    sites = mc.Sites(*np.random.default_rng(0).uniform((-0.1, -0.1, 180), (0.6, 0.6, 900), (100, 3)).T)
    options = {"model": model, "imts": "PGA,0.2", "min_distance": least, "curves": True, "rupture_step": 2}
    fast, direct = (mc.hazard(sources, sites, exact=exact, **options).compute() for exact in (False, True))
    np.testing.assert_allclose(fast.sa, direct.sa, rtol=5e-3)
    for name in ("pga_rate", "sa_rate"):
        assert abs(fast[name] / direct[name] - 1).where(direct[name] > 1e-5).max() < 0.01


def test_long_curves_with_a_narrow_truncation_do_without_the_lattice():
    grid = mc.Grid(0.1, 0.5, 0.1, 0.5, 0.01)
    vs30 = xr.DataArray(np.full(grid.shape, 400.0), {"lat": grid.lat, "lon": grid.lon})
    assert "interpolation" not in mc.hazard(ZONE_AND_THRUST, grid, vs30, imts="PGA", truncation=1, curves=True).attrs


def test_distances_have_flags_of_their_own(cli, tmp_path):
    options = ["--spacing", 1, "--imt", "PGA", "--min-distance", 5, "--max-distance-on", "Rrup", "-o", "out.nc"]
    cli("hazard", source_file(tmp_path, POINT), *options)
    with mc.open_cube("out.nc") as cube:
        assert (cube.min_distance, cube.max_distance_on) == (5, "rrup")
