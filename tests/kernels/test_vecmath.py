import numba
import numpy as np
import pytest
from scipy.stats import norm

from multicircle.kernels import vecmath
from multicircle.kernels.exceedance import tail_polynomial


def apply(function, values):
    @numba.njit(fastmath={"contract"})
    def loop(values):
        return [function(value) for value in values]

    return np.array(loop(values))


def test_ln_is_within_its_bound():
    x = np.geomspace(1e-30, 1e30, 200_001).astype("f4")
    exact = np.log(x.astype(float))
    assert (np.abs(apply(vecmath.ln, x) - exact) <= 2e-6 + 1.2e-7 * np.abs(exact)).all()


def test_minus_ln_complement_is_within_its_bound():
    x = np.geomspace(1e-20, 0.99, 100_001).astype("f4")
    np.testing.assert_allclose(apply(vecmath.minus_ln_complement, x), -np.log1p(-x.astype(float)), rtol=3e-5)


@pytest.mark.parametrize("truncation", [0.1, 1, 2, 3, 3.25])
def test_the_polynomial_of_a_truncated_tail_is_within_its_bound(truncation):
    u, cut = np.linspace(1e-4, truncation, 1001), norm.sf(truncation)
    found = u * np.polynomial.polynomial.polyval(u, np.array(tail_polynomial(truncation), float))
    np.testing.assert_allclose(found, (norm.sf(truncation - u) - cut) / (1 - 2 * cut), rtol=3e-5)


def test_exp_is_within_its_bound():
    x = np.linspace(-86, 86, 200_001).astype("f4")
    assert (np.abs(apply(vecmath.exp, x) / np.exp(x.astype(float)) - 1) <= 3e-6 + 1e-7 * np.abs(x)).all()


def test_exp_saturates():
    assert apply(vecmath.exp, np.float32([-1e4, -np.inf, 1e4])) == pytest.approx(np.exp([-86, -86, 86]), 2e-5, 0)


def test_chord_to_arc_is_within_its_bounds():
    angle = np.append(np.geomspace(1e-9, 0.1, 5000), np.linspace(0.1, np.pi, 100_000))
    error = np.abs(apply(vecmath.chord_to_arc, ((2 * np.sin(angle / 2)) ** 2).astype("f4")) / angle - 1)
    assert error[angle < 2 * np.pi / 3].max() < 5e-7
    assert error.max() < 5e-4


def test_angle_over_sine_is_within_its_bound():
    angle = np.linspace(1e-9, np.pi / 3, 10_000)
    found = apply(vecmath.angle_over_sine, ((2 * np.sin(angle / 2)) ** 2).astype("f4"))
    np.testing.assert_allclose(found, angle / np.sin(angle), rtol=1e-6)


@pytest.mark.parametrize(("function", "most", "bound"), [(vecmath.sincos_90, 90, 2e-11), (vecmath.sincos, 720, 6e-11)])
def test_sine_and_cosine_are_within_their_bounds(function, most, bound):
    x = np.linspace(-most, most, 100_001)
    assert np.abs(apply(function, x).T - [np.sin(np.radians(x)), np.cos(np.radians(x))]).max() < bound


def test_normal_tail_is_within_its_bound():
    z = np.linspace(-12, 12, 100_001).astype("f4")
    np.testing.assert_allclose(apply(vecmath.normal_tail, z), norm.sf(z.astype(float)), rtol=3e-5)


@pytest.mark.parametrize("t", [0.0, 0.4, 1.7, 3.0])
def test_add_cubic_keeps_the_first_four_moments(t):
    out = np.zeros(8, "f4")
    numba.njit(lambda out, t: vecmath.add_cubic(out, 3, np.float32(t), np.float32(2)))(out, t)
    assert [out @ (np.arange(8) - 3.0) ** power for power in range(4)] == pytest.approx(2 * t ** np.arange(4), abs=3e-5)


def test_angle_above_is_within_its_bound():
    angle = np.append(np.geomspace(1e-12, 0.1, 5000), np.linspace(0.1, np.pi - 1e-6, 50_000))
    points = np.column_stack([np.sin(angle), np.cos(angle)]).astype("f4")
    found = apply(numba.njit(lambda point: vecmath.angle_above(point[0], point[1])), points)
    np.testing.assert_allclose(found, np.arctan2(*points.T.astype(float)), rtol=5e-7)


def test_cosine_is_within_its_bound():
    x = np.linspace(0, 90, 100_001).astype("f4")
    np.testing.assert_allclose(apply(vecmath.cosine, x), np.sin(np.radians(90 - x.astype(float))), rtol=3e-7)


def test_points_on_a_circle_are_within_their_bound():
    x = np.linspace(-1, 1, 100_001, dtype="f4")
    expected = [np.cos(np.pi * x.astype(float)), np.sin(np.pi * x.astype(float))]
    assert np.abs(apply(vecmath.on_circle, x).T - expected).max() < 1e-6
