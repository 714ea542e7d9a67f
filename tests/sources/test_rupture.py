import numpy as np
import pytest
from scipy.optimize import lsq_linear

import multicircle as mc
from tests import reference
from tests.helpers import at


def km(points):
    """(east, north) of places near 0, 0."""
    return np.radians(np.asarray(points)[..., :2]) * 6371


def strand(top, bottom):
    return [[(*reference.offset(x, y), z) for x, y, z in edge] for edge in (top, bottom)]


def test_rupture_under_16_km_is_a_point_source():
    (chain,) = mc.Rupture(6.2, 10, 20, strike=30, length_ahead=15.9, length_behind=0).sub_epicentres
    np.testing.assert_allclose(chain, [[10, 20]])


@pytest.mark.parametrize(("rake", "length"), [(None, 96.61), (0, 120.23), (90, 85.11), (-90, 74.13), (270, 74.13)])
def test_default_length_is_wells_and_coppersmith_half_each_side(rake, length):
    rupture = mc.Rupture(7.5, 0, 0, strike=0, rake=rake)
    assert km(rupture.outlines[0])[:2, 1] == pytest.approx([-length / 2, length / 2], abs=0.01)
    assert len(rupture.sub_epicentres[0]) == 1 + 2 * (length // 32)


def test_small_earthquake_is_a_point_and_a_large_one_without_strike_warns(recwarn):
    assert mc.Rupture(5.9, 0, 0).is_point
    assert mc.Rupture(5.9, 0, 0, strike=10).is_point
    assert not recwarn
    with pytest.warns(mc.MulticircleWarning, match="too low"):
        assert mc.Rupture(6, 0, 0).is_point


def test_chain_follows_a_bend_and_starts_at_the_epicentre():
    trace = np.transpose(reference.offset(np.array([-3, -3, 37]), np.array([-20, 20, 20])))
    (chain,) = mc.Rupture(7, 0, 0, trace=trace).sub_epicentres
    np.testing.assert_allclose(km(chain), [(-3, -16), (0, 0), (-3, 16), (9, 20), (25, 20)], atol=0.01)


def test_mapped_plane_that_holds_its_hypocentre_gives_the_papers_chain():
    straight = mc.Rupture(7.5, 179.9, -60, strike=70, length_ahead=50, length_behind=100, dip=35, depth=9)
    ring = straight.outlines[0]
    mapped = mc.Rupture(7.5, 179.9, -60, strands=[(ring[:2], ring[3:1:-1])])
    np.testing.assert_allclose(mapped.sub_epicentres[0], straight.sub_epicentres[0], atol=1e-7)


def test_other_strands_are_followed_at_the_epicentres_depth_or_their_nearest_edge():
    home = strand([(-10, -20, 0), (-10, 20, 0)], [(10, -20, 20), (10, 20, 20)])
    deep = strand([(0, 30, 0), (0, 50, 0)], [(40, 30, 20), (40, 50, 20)])
    shallow = strand([(-30, -5, 0), (-30, 18, 0)], [(-25, -5, 5), (-25, 18, 5)])
    chains = mc.Rupture(7, 0, 0, depth=3, strands=[deep, home, shallow]).sub_epicentres
    for chain, expected in zip(chains, ([(20, 30), (20, 46)], [(0, -16), (0, 0), (0, 16)], [(-25, 0), (-25, 16)])):
        np.testing.assert_allclose(km(chain), expected, atol=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_rjb_and_rrup_are_the_least_distances_to_a_fine_mesh(seed):
    random = np.random.default_rng(seed)
    top = np.column_stack([[-30, -5, 25], random.uniform(-8, 8, 3), np.full(3, 2)])
    skew = random.uniform(-3, 3, (3, 3)) * (seed % 2)  # warps the quadrilaterals
    bottom = top + skew + np.array([0, [0, 15, -25][seed % 3], 14])
    rupture = mc.Rupture(7, 0, 0, strands=[strand(top, bottom)])
    u, v = (each[np.add.outer(*[np.arange(121)] * 2) <= 120][:, None] / 120 for each in np.indices((121, 121)))
    if km(rupture.outlines[0])[0, 0] > 0:  # reversed, to dip right
        top, bottom = top[::-1], bottom[::-1]
    triangles = [t for k in (0, 1) for t in ((top[k], top[k + 1], bottom[k + 1]), (top[k], bottom[k + 1], bottom[k]))]
    mesh = np.concatenate([a + u * (b - a) + v * (c - a) for a, b, c in triangles])
    x, y = random.uniform(-45, 45, (2, 150))
    flat = np.hypot(x[:, None] - mesh[:, 0], y[:, None] - mesh[:, 1])
    np.testing.assert_allclose(
        at(rupture, *reference.offset(x, y), model="joyner-boore-1981").rjb, flat.min(1), atol=0.25
    )
    np.testing.assert_allclose(
        at(rupture, *reference.offset(x, y), model="sadigh-1997").rrup, np.hypot(flat, mesh[:, 2]).min(1), atol=0.02
    )


def test_distances_to_a_dipping_plane_in_closed_form():
    rupture = mc.Rupture(7, 0, 0, strike=0, length=40, depth=10, dip=45, top_depth=0, bottom_depth=20)
    sites = reference.offset(np.array([0, -15, 13, 50, 0]), np.array([0, 0, 24, 0, 2000]))
    assert at(rupture, *sites, model="boore-atkinson-2008").rjb.values == pytest.approx([0, 5, 5, 40, 1980], abs=1e-3)
    expected = [50**0.5, 5, np.hypot(23 / 2**0.5, 4), np.hypot(40, 20), np.hypot(1980, 50**0.5)]
    assert at(rupture, *sites, model="sadigh-1997").rrup.values == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"lat": 103, "lon": 31}, "lat is 103.*swapped"),
        ({"magnitude": "big"}, "magnitude must be a number"),
        ({"magnitude": float("nan")}, "magnitude must be a number"),
        ({"strike": 0, "length": -5}, "length is -5"),
        ({"strike": 0, "length_ahead": 5}, "length_behind"),
        ({"length": 30}, "strike"),
        ({"strike": 0, "trace": [[0, 0], [0, 1]]}, "either trace or strike"),
        ({"trace": [[0, 0], [0, 0]]}, "2 different points"),
        ({"trace": [0, 0, 0, 1]}, r"\[lon, lat\] points"),
        ({"trace": [[0, 0], [1, 0], [1, 1], [0, 0]]}, "ends where it starts"),
        ({"trace": [[30, 0], [30, 1]]}, "km from the rupture"),
        ({"trace": [[0, 0], [0, 1]], "dip_direction": 175}, "along the fault"),
        ({"strike": 0, "dip": 0}, "dip is 0"),
        ({"strike": 0, "top_depth": 9, "bottom_depth": 4}, "bottom_depth"),
        ({"strike": 0, "depth": 30, "bottom_depth": 20}, "outside the rupture"),
    ],
)
def test_bad_rupture_names_the_cause(keys, cause):
    with pytest.raises(ValueError, match=cause):
        mc.Rupture(**{"magnitude": 7, "lon": 0, "lat": 0} | keys)


@pytest.mark.parametrize("seed", range(12))
def test_distances_to_a_parallelogram_are_those_to_its_outline_or_its_plane(seed):
    random = np.random.default_rng(seed)
    top = np.array([[-20, 0, 2], [random.uniform(-15, 25), 0, 2]])
    down = np.array([random.uniform(-40, 40), -random.choice([0, 0.01, 5, 30]), 12])
    rupture = mc.Rupture(7, 0, 0, strands=[strand(top, top + down)])
    x, y = random.uniform(-70, 70, (2, 300))
    for model, name, scale in (("joyner-boore-1981", "rjb", (1, 1, 0)), ("sadigh-1997", "rrup", 1)):
        sides, sites = np.array([top[1] - top[0], down]) * scale, np.column_stack([x, y, 0 * x]) - top[0] * scale
        fits = (lsq_linear(sides.T, site, (0, 1), method="bvls") for site in sites)
        expected = [np.linalg.norm(fit.fun) for fit in fits]
        np.testing.assert_allclose(at(rupture, *reference.offset(x, y), model=model)[name], expected, atol=0.01)
