"""Jobs that nobody chose, against hazardlib."""

import pytest

from tests.helpers import EXHAUSTIVE
from tests.peer.comparison import TOLERANCE, differences, hazardlib_rates
from tests.peer.random_jobs import CHANGES, EXTRAS, WAYS, Job
from tests.peer.random_sources import LAWS, Sources

SEEDS = range(110, 150)
AT_A_TIME = 10  # for one start of OpenQuake


def test_the_jobs_hold_all_that_we_support(tmp_path):
    features = set().union(*(Job(seed, tmp_path / str(seed)).features for seed in SEEDS))
    wanted = {*Sources.KINDS, *LAWS, *CHANGES, *WAYS, *EXTRAS, "extendModel", "source_model_file", "gsim"}
    wanted |= {"applyToSources", "applyToBranches", "minimum_magnitude", "minimum_distance", "site_model_csv"}
    assert wanted - features == set()


@pytest.mark.verify
@pytest.mark.usefixtures("their_models")
@pytest.mark.parametrize("first", [110, 130, *(pytest.param(first, marks=EXHAUSTIVE) for first in (120, 140))])
def test_rates_agree_with_hazardlib(first, tmp_path):
    paths = {seed: Job(seed, tmp_path / str(seed)).path for seed in range(first, first + AT_A_TIME)}
    answers = hazardlib_rates(paths.values())
    worst = {seed: differences(path, answer).max() for (seed, path), answer in zip(paths.items(), answers, strict=True)}
    assert {seed: each for seed, each in worst.items() if not each <= TOLERANCE} == {}
