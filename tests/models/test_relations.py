from math import exp, hypot, log10

import numpy as np
import pandas as pd
import pytest

import multicircle as mc
from multicircle.models import MODELS
from tests import reference
from tests.helpers import MERIDIAN, at

G = 980.665


def east(rupture, km, **options):
    return at(rupture, *reference.offset(np.asarray(km, float), 0), **options)


@pytest.mark.parametrize(
    ("name", "rake", "sigma"),
    [("MEDIAN_SS", 0, 0), ("MEDIAN_RV", 90, 0), ("MEDIAN_U", None, 0), ("SIGTM_SS", 0, 1), ("SIGTU_SS", None, 1)],
)
def test_ba08_matches_its_verification_tables(data, name, rake, sigma):
    for magnitude, rows in pd.read_csv(data / f"ba08/BA08_{name}.TXT", sep=r"\s+").groupby("Mw"):
        rupture = mc.Rupture(magnitude, 0, 0, length=0, rake=rake)
        cube = east(rupture, rows["Rjb"], vs30=rows["Vs30"], model="boore-atkinson-2008")
        ours = np.vstack(
            [
                cube[each + "_sigma" * sigma].values.reshape(-1, 1 if sigma else len(rows))
                for each in ("sa", "pga", "pgv")
            ]
        )
        assert np.abs(ours.T / rows.iloc[:, 9:].to_numpy() - 1).max() < 0.006


@pytest.mark.parametrize(("rake", "constant"), [(None, "e1"), (-160, "e2"), (30, "e2"), (-31, "e3"), (149, "e4")])
@pytest.mark.parametrize("m", [5.5, 7.5])
def test_ba08_matches_its_printed_equation(rake, constant, m):
    def rock(imt):
        t, excess = reference.BA08[imt], m - reference.BA08[imt]["mh"]
        r, f_m = hypot(12, t["h"]), t["e5"] * excess + t["e6"] * excess**2 if excess <= 0 else t["e7"] * excess
        return exp(t[constant] + f_m + (t["c1"] + t["c2"] * (m - 4.5)) * np.log(r) + t["c3"] * (r - 1))

    cube = east(mc.Rupture(m, 0, 0, length=0, rake=rake), 12, vs30=240, model="boore-atkinson-2008", imts="0.3")
    assert cube.sa.item() == pytest.approx(
        rock("SA(0.3)") * exp(reference.site_term("SA(0.3)", np.array(240), np.array(rock("PGA")))), rel=2e-5
    )


# At 40 km from the epicentre of a point source 30 km deep, so that Rjb is 40 and Rrup is 50.
@pytest.mark.parametrize(
    ("model", "m", "rake", "pga", "sigma"),
    [
        ("joyner-boore-1981", 7, 0, 10 ** (-1.02 + 1.743 - log10(hypot(40, 7.3)) - 0.00255 * hypot(40, 7.3)), 0.59867),
        ("fukushima-tanaka-1990", 7, 0, 10 ** (2.87 - log10(50 + 0.032 * 10**2.87) - 0.17 + 1.30) / G, 0.48354),
        ("campbell-1981", 7, 0, 0.0159 * exp(6.076) * (50 + 0.0606 * exp(4.9)) ** -1.09, 0.372),
        ("sadigh-1997", 6, 44, exp(-0.624 + 6) * (50 + exp(1.29649 + 1.5)) ** -2.1, 0.55),
        ("sadigh-1997", 7.5, 45, 1.2 * exp(-1.274 + 8.25) * (50 + exp(-0.48451 + 3.93)) ** -2.1, 0.38),
    ],
)
def test_pga_relations_match_their_printed_equations(model, m, rake, pga, sigma):
    cube = east(mc.Rupture(m, 0, 0, length=0, depth=30, rake=rake), 40, model=model)
    assert (cube.pga.item(), cube.pga_sigma.item()) == pytest.approx((pga, sigma), rel=2e-5)


def test_wenchuan_relations_match_their_printed_equations():
    horizontal, vertical = (
        east(mc.Rupture(**MERIDIAN), [100, -100], model=f"wenchuan-2012{end}") for end in ("", "-vertical")
    )
    h, v = 10 ** np.array([2.0184, 2.0542]) / G, 10 ** np.array([1.9270, 1.7317]) / G
    np.testing.assert_allclose([horizontal.pga, vertical.pga, vertical.vh_ratio], [h, v, v / h], rtol=2e-5)
    np.testing.assert_allclose([horizontal.rtrace, horizontal.side], [[100, 100], [1, -1]], rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "floor"), [("wenchuan-2012", 20), ("wenchuan-2012", -3), ("wenchuan-2012-vertical", -10)]
)
def test_wenchuan_distance_is_floored_and_flagged(model, floor):
    cube = east(mc.Rupture(**MERIDIAN), floor * np.array([0.01, 0.99, 1.0001, 1.1]), model=model)
    np.testing.assert_allclose(cube.pga[:2], [cube.pga[2]] * 2, rtol=2e-4)
    assert cube.pga[3] < cube.pga[2]
    assert cube.extrapolated.values.tolist() == [8, 8, 0, 0]


def test_wenchuan_side_follows_the_dip_direction_or_else_the_right_hand_rule():
    trace, grid = [(105.562, 32.815), (104.2, 31.63), (103.237, 30.762)], mc.Grid(99, 110, 27, 36, 0.037)

    def side(points, **keys):
        return mc.scenario(
            mc.Rupture(7.9, 103.364, 30.986, trace=points, **keys), grid, model="wenchuan-2012"
        ).side.compute()

    right_hand = side(trace)
    assert (right_hand[-1, 0], right_hand[0, -1]) == (1, -1)
    assert side(trace[::-1]).equals(-right_hand)
    assert side(trace[::-1], dip_direction=313).equals(right_hand)
    assert side(trace, dip_direction="nw").equals(right_hand)


def test_wenchuan_side_is_right_round_a_hairpin_and_beyond_the_ends():
    import shapely

    corners = np.array([(-10.0, -60), (0, 0), (40, -55)])
    extended = shapely.Polygon([corners[0] * 100, corners[1], corners[2] * 100])  # on the right of the trace
    x, y = np.random.default_rng(0).uniform(-200, 200, (2, 5000))
    cube = at(
        mc.Rupture(7.9, 0, 0, trace=np.transpose(reference.offset(*corners.T))),
        *reference.offset(x, y),
        model="wenchuan-2012",
    )
    np.testing.assert_array_equal(cube.side > 0, shapely.contains_xy(extended, x, y))
    np.testing.assert_allclose(
        cube.rtrace, shapely.distance(shapely.LineString(corners), shapely.points(x, y)), atol=1e-3
    )


def test_wenchuan_trace_of_a_buried_plane_is_where_it_would_meet_the_surface():
    rupture = mc.Rupture(7.9, 0, 0, strike=0, length=200, depth=15, dip=45, top_depth=5, bottom_depth=20)
    assert (lambda cube: cube.rtrace * cube.side)(
        east(rupture, [0, -25], model="wenchuan-2012")
    ).values == pytest.approx([15, -10], 1e-5)


def test_wenchuan_warns_of_another_magnitude_and_refuses_epsilon_and_points():
    with pytest.warns(mc.ExtrapolationWarning, match=r"M 7\.7 to 8\.1.*magnitude"):
        mc.predict(mc.Rupture(**MERIDIAN | {"magnitude": 7.6}), 1, 0, model="wenchuan-2012")
    with pytest.raises(mc.InputError, match="no sigma"):
        mc.predict(mc.Rupture(**MERIDIAN), 1, 0, model="wenchuan-2012", epsilon=1)
    with pytest.raises(mc.InputError, match="needs a fault"):
        mc.predict(mc.Rupture(5, 0, 0), 1, 0, model="wenchuan-2012")


@pytest.mark.parametrize(("ms", "expected"), [(6, 539), (7, 679)])
def test_gb18306_worked_values(ms, expected):
    pga = east(mc.Rupture(6.5, 0, 0, strike=90, ms=ms), 5, model="gb18306-tibet").pga.item()
    assert pga * G == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize(
    ("region", "imt", "level", "long", "short"),
    [
        ("eastern", "PGA", 100, (3.533, 0.432, -2.315, 2.088, 0.399), (2.753, 0.418, -2.004, 0.944, 0.447)),
        ("moderate", "PGA", 30, (3.706, 0.298, -2.079, 2.802, 0.295), (2.690, 0.321, -1.723, 1.295, 0.331)),
        ("xinjiang", "PGV", 20, (1.310, 0.554, -2.181, 1.772, 0.424), (0.569, 0.549, -1.945, 0.825, 0.465)),
        ("tibet", "PGV", 2, (1.714, 0.491, -2.205, 2.647, 0.366), (0.443, 0.474, -1.696, 0.612, 0.457)),
    ],
)
def test_gb18306_is_constant_round_an_ellipse(region, imt, level, long, short):
    a, b = (10 ** ((log10(level) - A - B * 7) / C) - D * exp(E * 7) for A, B, C, D, E in (long, short))
    x, y = a * np.cos(turn := np.linspace(0, 2 * np.pi, 37)), b * np.sin(turn)
    sites = reference.destination(100, 30, 25 + np.degrees(np.arctan2(y, x)), np.hypot(x, y))
    values = mc.predict(mc.Rupture(7, 100, 30, strike=25, ms=7), *sites, model=f"gb18306-{region}", imts=imt)
    np.testing.assert_allclose(values * (G if imt == "PGA" else 1), level, rtol=3e-5)


def test_gb18306_is_capped_at_the_smaller_axis():
    axes = (
        3.807 + 0.411 * 7 - 2.416 * log10(2.647 * exp(0.366 * 7)),
        2.457 + 0.388 * 7 - 1.854 * log10(0.612 * exp(0.457 * 7)),
    )
    assert east(mc.Rupture(7, 0, 0, strike=0, ms=7), 0, model="gb18306-tibet").pga * G == pytest.approx(
        10 ** min(axes), rel=2e-5
    )


@pytest.mark.parametrize(("keys", "cause"), [({"strike": 0}, "ms"), ({"ms": 5}, "strike")])
def test_gb18306_names_what_it_lacks(keys, cause):
    with pytest.raises(mc.InputError, match=cause):
        mc.predict(mc.Rupture(5, 0, 0, **keys), 1, 0, model="gb18306-tibet")


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("magnitude", [5, 6.6, 8])
def test_every_model_is_finite_positive_and_falls_along_a_ray(model, magnitude):
    rupture = mc.Rupture(magnitude, 179, -40, strike=0, length_ahead=0, length_behind=60, ms=magnitude, setting="crust")
    sites = reference.destination(179, -40, np.array([[-90], [-50], [10], [45], [90]]), np.geomspace(0.05, 19_000, 200))
    medians = mc.predict(rupture, *sites, model=model)
    assert np.isfinite(medians).all()
    assert (medians > 0).all()
    assert (np.diff(medians) <= 0).all()


def test_intensity_scales(wenchuan):
    lon, lat = reference.destination(103.364, 30.986, 133, np.geomspace(0.1, 15_000, 300))
    pga, pgv = mc.predict(wenchuan, lon, lat, 400, imts="PGA,PGV").astype(float)
    by_a, by_v, y = 3.17 * np.log10(pga * 9.80665) + 6.59, 3 * np.log10(pgv / 100) + 9.77, np.log10(pgv)
    expected = {
        "gb17742": [min(12, max(1, v if min(a, v) >= 6 else (a + v) / 2)) for a, v in zip(by_a, by_v)],
        "mmi": [min(10, max(1, 3.78 + 1.47 * each if each < 0.53 else 2.89 + 3.16 * each)) for each in y],
    }
    for scale, values in expected.items():
        cube = at(wenchuan, lon, lat, 400, imts="1.0", intensity=scale)
        np.testing.assert_allclose(cube.intensity, values, atol=1e-4)
        assert cube.intensity.dtype == np.float32
        assert "pgv" not in cube
    at_three_seconds = mc.custom_model(lambda imt, rjb: (-np.log(rjb + 10), 0.6), imts=["SA(3.0)"])
    with pytest.raises(mc.InputError, match="needs PGV, PGA or SA"):
        at(wenchuan, 104, 31, model=at_three_seconds, intensity="mmi")
