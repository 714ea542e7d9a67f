"""The integral along an outline, against a closed form."""

import numpy as np
import pytest
from scipy.special import erf

from multicircle.kernels import outline, polar
from multicircle.kernels.rows import VECTOR, aligned
from multicircle.sources.frame import axes_at, unit_vectors

KM = 111.19493  # in a degree
WIDTH, HALF_SIDE = 30.0, 40.0  # km: of a bell, and of a square about the origin


@pytest.mark.parametrize("corners_per_side", [1, 7, 900])  # with the last, a walk outgrows its room several times
def test_a_bell_over_a_square_is_a_product_of_error_functions(corners_per_side):
    rings = polar.Rings(np.float32(0), np.float32(1), np.float32(2), 400, 32)  # half a km apart
    km = (np.arange(rings.count + 2) - 0.5) / 2  # where each coefficient of the spline weighs most
    sums = aligned(km.size, rings.sectors, VECTOR)
    sums[:] = np.exp(-((km / WIDTH) ** 2))[:, None, None]  # the share of the bell that is beyond each distance
    side = np.linspace(-1 - 1j, 1 - 1j, corners_per_side, endpoint=False) * HALF_SIDE / KM
    square = np.concatenate([side * 1j**turn for turn in range(4)])

    anywhere = np.random.default_rng(0).uniform(-70, 70, (2, 60))
    x, y = np.column_stack([anywhere, (HALF_SIDE, 0), (HALF_SIDE, HALF_SIDE), (0, 0)])
    frames, out = axes_at(unit_vectors(x / KM, y / KM).T), aligned(x.size + 1, VECTOR)
    corners, room = unit_vectors(square.real, square.imag), (np.empty(square.size, np.int64), outline.Walk.new())
    outline.integrate(sums, sums[0, 0], rings, 199.0, corners, frames, np.arange(x.size), *room, out)

    east, north = ((erf((HALF_SIDE - at) / WIDTH) + erf((HALF_SIDE + at) / WIDTH)) / 2 for at in (x, y))
    np.testing.assert_allclose(out[:-1, 0], east * north, rtol=0.002, atol=1e-5)
