"""The benchmark that ships. Its times are not judged here."""

import json
import re

import pytest

import multicircle as mc
from multicircle.bench.machine import ProcessorTime
from multicircle.bench.measure import Result


def test_it_states_the_sizes_that_ran_and_leaves_nothing(cli, tmp_path):
    printed = json.loads(cli("bench", "--scale", 0.001, "--json").out)
    assert printed["hardware"]["processor"]
    assert 0 <= printed["busy_share"] <= 1
    values = {row["name"]: row["value"] for row in printed["results"]}
    assert min(values.values()) > 0
    assert 100 < values["peak memory of all the work above"] < 24_000
    for expected in (
        "plain NumPy, 2,000 sites",
        "one core over plain NumPy's",
        "on 20 stations, 22 measures, 484 sites",
        "random fields of PGA, 484 sites",
        "6 measures, 1,024 sites",
        "smoothed seismicity and faults, 2 measures, 400 sites",
    ):
        assert expected in "\n".join(values)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("idle", "notice"), [(25, ""), (10, "other programs took 20 % of its cores")])
def test_it_names_its_version_and_says_when_the_machine_was_busy(cli, monkeypatch, idle, notice):
    times = iter([ProcessorTime(500, 300, 1), ProcessorTime(600, 300 + idle, 71)])
    monkeypatch.setattr(ProcessorTime, "now", lambda: next(times))
    monkeypatch.setattr("multicircle.bench.results", lambda *_: [Result("work", "sites/s", [1234])])
    printed = cli("bench").out
    assert printed.startswith(f"multicircle {mc.__version__} on ")
    assert notice in printed
    assert ("busy" in printed) == bool(notice)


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
