"""The direct sum is the reference for every shortcut, so it must not move."""

from pathlib import Path

import numpy as np
import pytest

from tests.psha.random_runs import random_run, random_sites

# The rates that release 062b3be gave, by seed: (measures, every fourth level, every tenth site).
RELEASED = Path(__file__).with_name("exact_062b3be.npz")


@pytest.mark.parametrize("seed", range(24))
def test_the_direct_sum_gives_what_it_gave_in_062b3be(seed, tmp_path):
    run, random = random_run(seed, tmp_path)
    cube = run(random_sites(random, every=10), curves=True, exact=True)
    found = np.concatenate([cube.pga_rate.values[None], cube.sa_rate.values])[:, ::4]
    with np.load(RELEASED) as released:
        np.testing.assert_allclose(found, released[str(seed)], rtol=2e-4, atol=1e-9)
