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
    beyond = np.exp(-((km / WIDTH) ** 2))  # the share of the bell that is beyond each distance
    sums = aligned(outline.whole_plane(rings) + 1, VECTOR)
    sums[:] = np.append(beyond.repeat(rings.sectors), beyond[0])[:, None]
    side = np.linspace(-1 - 1j, 1 - 1j, corners_per_side, endpoint=False) * HALF_SIDE / KM
    square = np.concatenate([side * 1j**turn for turn in range(4)])

    anywhere = np.random.default_rng(0).uniform(-70, 70, (2, 60))
    x, y = np.column_stack([anywhere, (HALF_SIDE, 0), (HALF_SIDE, HALF_SIDE), (0, 0)])
    frames, corners = axes_at(unit_vectors(x / KM, y / KM).T), unit_vectors(square.real, square.imag)
    walk, weights = outline.Walk.new(rings, square.size), outline.SiteWeights.new(x.size, len(sums) + 5000)
    rows, out, batches = np.arange(x.size), aligned(x.size, VECTOR), 0
    while rows.size:
        done = outline.weigh(rings, 199.0, corners, frames, rows, walk, weights)
        outline.integrate(sums, weights, rows[:done], aligned(VECTOR), out)
        rows, batches = rows[done:], batches + 1
    assert batches > 1

    east, north = ((erf((HALF_SIDE - at) / WIDTH) + erf((HALF_SIDE + at) / WIDTH)) / 2 for at in (x, y))
    np.testing.assert_allclose(out[:, 0], east * north, rtol=0.002, atol=1e-5)
