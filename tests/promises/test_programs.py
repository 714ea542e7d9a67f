"""The first promise: a program written against a release works in every later one."""

import json
from pathlib import Path

import pytest

from tests.promises.programs import PROGRAMS, result_of

RELEASED = json.loads(Path(__file__).with_name("7783ac9.json").read_text("utf-8"))
# Hazard on a grid is an approximation with a stated bound. The fits end in a search.
TOLERANCES = {"hazards/grid": 5e-3, "hazard_commands/grid": 5e-3, "hazard_commands/csv": 5e-3, "fits": 1e-3}


def assert_holds(found, released, place):
    """A later release may add keys, and nothing else."""
    if isinstance(released, dict):
        assert released.keys() <= found.keys(), place
        for key, value in released.items():
            assert_holds(found[key], value, f"{place}/{key}")
    elif isinstance(released, list):
        assert len(found) == len(released), place
        for own, value in zip(found, released):
            assert_holds(own, value, place)
    elif isinstance(released, float):
        tolerance = next((each for start, each in TOLERANCES.items() if place.startswith(start)), 2e-4)
        assert found == pytest.approx(released, rel=tolerance, abs=1e-6), place
    else:
        assert found == released, place


@pytest.mark.parametrize("name", PROGRAMS)
def test_program_gives_what_it_gave_in_7783ac9(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_holds(result_of(name), RELEASED[name], name)
