"""The first promise: a program written against a release works in every later one."""

import json
from pathlib import Path

import pytest

from tests.promises import programs, programs_062b3be, programs_c311281

RELEASES = {"7783ac9": programs, "c311281": programs_c311281, "062b3be": programs_062b3be}
# The fast method of hazard is an approximation with a stated bound. The fits end in a search.
TOLERANCES = {
    "7783ac9/hazards/grid": 5e-3,
    "7783ac9/hazard_commands/grid": 5e-3,
    "7783ac9/hazard_commands/csv": 5e-3,
    "7783ac9/fits": 1e-3,
    "c311281/hazards/lattice": 5e-3,
    "c311281/hazards/per site": 5e-3,
    "c311281/hazard_commands/grid": 5e-3,
    "062b3be/hazards/fast": 5e-3,
    "062b3be/hazard_commands/fast": 5e-3,
}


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


@pytest.mark.parametrize(
    ("release", "name"), [(release, name) for release, module in RELEASES.items() for name in module.PROGRAMS]
)
def test_program_gives_what_it_gave_in_its_release(release, name, tmp_path, monkeypatch, request):
    if release != "062b3be":
        request.getfixturevalue("two_slopes")
    elif name in programs_062b3be.NEED_JOBS:
        request.getfixturevalue("data")
    released = json.loads(Path(__file__).with_name(f"{release}.json").read_text("utf-8"))
    monkeypatch.chdir(tmp_path)
    assert_holds(RELEASES[release].result_of(name), released[name], f"{release}/{name}")
