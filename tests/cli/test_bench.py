"""The benchmark that ships. Its times are not judged here."""

import json
import re

import pytest


def test_it_states_the_sizes_that_ran_and_leaves_nothing(cli, tmp_path):
    found = json.loads(cli("bench", "--scale", 0.001, "--json").out)
    assert found["hardware"]["processor"]
    assert all(each["value"] > 0 for each in found["results"])
    names = "\n".join(each["name"] for each in found["results"])
    for expected in ("plain NumPy, 2,000 sites", "on 20 stations, 22 measures, 484 sites", "6 measures, 1,024 sites"):
        assert expected in names
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "cause"), [(("--scale", 0), "--scale is 0"), (("--openquake", "no"), "cannot be run")]
)
def test_bad_options_are_named(cli, options, cause):
    assert cause in cli("bench", *options, status=2).err


@pytest.mark.verify
def test_it_measures_openquake(cli, openquake):
    assert re.search(
        r"on one core: hazard +[\d,.]+ +times", cli("bench", "--scale", 0.01, "--openquake", openquake).out
    )
