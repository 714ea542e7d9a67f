"""Hazard on today's national models: against the last release, with each option against the plain map, and as planned.

Times are the processor's, of whole commands.
"""

import math
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

import multicircle as mc
from multicircle.bench.measure import Result, in_turn, ratios
from multicircle.bench.workloads import BA08, SOURCES, points_and_faults
from multicircle.models import named_model
from multicircle.psha.plan import plan_hazard
from multicircle.psha.thresholds import Thresholds

from . import invented
from .processes import Usage
from .release import RELEASE, released
from .workloads import AUSTRALIA, CANADA, JOBS, NGA_WEST2, WESTERN_US, Bench

WEST = ("hazard", WESTERN_US, "--region=-125/-102/31/49", "--spacing", 0.05, "--no-curves")
_UTAH = (-113, -111, 40, 42)
_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600}


class Work(NamedTuple):
    arguments: tuple[Any, ...]
    bound: float
    aim: float | None = None


def _in_turn(bench: Bench, **commands: Any) -> list[list[Usage]]:
    """Commands that last minutes get two rounds, or one. The caller sees to it that they have compiled."""
    return list(in_turn(commands, 1 + bench.large, warm_up=False).values())


def _times(runs: list[Usage]) -> list[float]:
    return [run.processor for run in runs]


def _as_planned(bench: Bench, name: str, arguments: tuple[Any, ...], runs: list[Usage]) -> Iterator[Result]:
    command = [sys.executable, "-m", "multicircle", *map(str, arguments), "--plan"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    number, unit = re.findall(r"([\d,.]+) (seconds|minutes|hours) of processor time", printed)[0]
    planned = float(number.replace(",", "")) * _SECONDS[unit]
    factors = [max(planned / took, took / planned) for took in _times(runs)]
    yield Result(f"{name}, factor by which the plan is off", "ratio", factors, at_most=3)
    if runs[0].processor > 60:
        planning = bench.usage(*arguments, "--plan").processor
        yield Result(f"{name}, --plan / the run", "ratio", [planning / took for took in _times(runs)], at_most=0.1)


def western_us(bench: Bench) -> Iterator[Result]:
    if not bench.has(WESTERN_US) or not (old := released(bench)):
        return
    few = ("hazard", WESTERN_US, "--region=-112.2/-111.8/40.6/41", "--spacing", 0.05, "--no-curves")
    bench.usage(*few), old.usage(*few)  # compile
    now, then = _in_turn(bench, now=partial(bench.usage, *WEST), then=partial(old.usage, *few))
    name = "western US, 166,421 sites"
    yield Result(name, "s", [run.seconds for run in now])
    yield Result(f"{name}, processor", "s", _times(now))
    yield Result(f"{name}, peak", "MB", [run.peak for run in now], at_most=1200)
    yield Result(f"{name} / {RELEASE}'s 81", "ratio", ratios(_times(now), _times(then)), at_most=3, aim=0.5)
    yield from _as_planned(bench, name, WEST, now)


def works(bench: Bench) -> dict[str, Work]:
    """Each with the least gain on the release. A bound under 1 allows for noise."""
    three = ("--model", "multi-circle,boore-2014,chiou-youngs-2014", "--imt", "PGA,0.2,1.0")
    points = points_and_faults(bench.folder / "points.toml"), "--region=1/4/0.5/3.5", "--spacing", 0.05, *three
    tenth = AUSTRALIA, "--region=140/153.25/-39/-28.25", "--spacing", 0.05, "--no-curves"
    canada = CANADA, "--region=-128/-118.01/46/55.99", "--spacing", 0.01, "--no-curves"
    subduction = JOBS / "subduction/job.ini", "--region=139.5/142.5/30.5/33", "--spacing", 0.025
    return {
        "western US, 5 sites": Work(("hazard", WESTERN_US), 5, 20),
        "2,000 points and 12 faults, 3,721 sites": Work(("hazard", *points), 8, 50),
        "400 multi-fault ruptures, 3 sites": Work(("hazard", invented.multi_fault_job(bench.folder / "job")), 8, 50),
        "a tenth of Australia, 57,456 sites": Work(("hazard", *tenth), 4, 15),
        "the benchmark, a million sites": Work(bench.hazard_arguments(1e6, "--model", BA08), 0.95, 2),
        "western Canada, a million sites": Work(("hazard", *canada), 0.95, 2),
        "subduction, 12,221 sites": Work(("hazard", *subduction), 0.95, 2),
    }


def national_models(bench: Bench) -> Iterator[Result]:
    if not bench.has(WESTERN_US) or not (old := released(bench)):
        return
    for name, (arguments, least, aim) in works(bench).items():
        if AUSTRALIA in arguments and not bench.has_openquake():
            continue
        bench.usage(*arguments), old.usage(*arguments)  # compile, and sample any models
        now, then = _in_turn(bench, now=partial(bench.usage, *arguments), then=partial(old.usage, *arguments))
        yield Result(f"{name}, processor", "s", _times(now))
        yield Result(f"{name}, peak", "MB", [run.peak for run in now], at_most=1000)
        yield Result(f"{name}, {RELEASE} / now", "ratio", ratios(_times(then), _times(now)), at_least=least, aim=aim)
        yield from _as_planned(bench, name, arguments, now)
        if "multi-fault" in name:  # most of its time is the start of Python and the libraries
            least_work = "hazard", SOURCES, "--region=0/1/0/1", "--spacing", 1, "--imt", "PGA"
            yield Result(f"{name}, start-up alone", "s", [bench.usage(*least_work).processor])


def options(bench: Bench) -> tuple[tuple[Any, ...], dict[str, Work]]:
    """The plain map of northern Utah, and the same with each option, with the most that it may cost beside that."""
    lon, lat = np.meshgrid(np.linspace(*_UTAH[:2], 101), np.linspace(*_UTAH[2:], 101))
    z1pt0 = np.exp(np.random.default_rng(1).uniform(np.log(20), np.log(800), lon.size))
    basins = pd.DataFrame({"lon": lon.ravel(), "lat": lat.ravel(), "z1pt0": z1pt0, "z2pt5": 0.52 + z1pt0 / 278})
    basins.round(4).to_csv(sites := bench.folder / "basins.csv", index=False)

    grid = "--region=" + "/".join(map(str, _UTAH)), "--spacing", 0.02
    plain = ("hazard", WESTERN_US, *grid, "--no-curves")
    bare = WESTERN_US.with_name("sources.xml"), *grid, "--model", ",".join(NGA_WEST2), "--imt", "PGA,0.2,1.0"
    periods = ",".join(["PGA", "7.5", *(imt for imt in named_model("multi-circle").imts if imt.startswith("SA"))])
    classes = ",".join(f"openquake:{name}" for name in NGA_WEST2.values())
    return plain, {
        "curves": Work((*plain, "--curves"), 2.5),
        "truncation 2": Work((*plain, "--truncation", 2), 2.5),
        "a bare file of sources": Work(("hazard", *bare), 2.5),
        "a Vs30 raster": Work((*plain, "--vs30", bench.raster(_UTAH)), 5),
        "three quantiles": Work((*plain, "--quantiles", "0.16,0.5,0.84"), 5),
        "PGA and 21 periods": Work((*plain, "--imt", periods), 8),
        "basin depths by site": Work(("hazard", WESTERN_US, "--sites", sites, "--no-curves"), 10),
        "OpenQuake's four classes": Work((*plain, "--model", classes), 30),
    }


def no_cliffs(bench: Bench) -> Iterator[Result]:
    if not bench.has(WESTERN_US):
        return
    plain, with_options = options(bench)
    bench.usage(*plain)  # compile
    for name, (arguments, most, _) in with_options.items():
        if "OpenQuake" in name and not bench.has_openquake():
            continue
        bench.usage(*arguments, "--plan")  # sample any models
        without, runs = _in_turn(bench, without=partial(bench.usage, *plain), runs=partial(bench.usage, *arguments))
        yield Result(f"Utah, {name} / the plain map", "ratio", ratios(_times(runs), _times(without)), at_most=most)
        yield from _as_planned(bench, f"Utah, {name}", arguments, runs)


def _computing(job: Path, limits: Thresholds, **options: Any) -> float:
    """The processor's seconds to plan and compute a job in this process."""
    keywords = mc.read_job(job, **options)
    with mock.patch("multicircle.api.hazards.plan_hazard", partial(plan_hazard, limits=limits)):
        start = time.process_time()
        mc.hazard(**keywords).compute(scheduler="synchronous")
        return time.process_time() - start


def each_way(bench: Bench) -> Iterator[Result]:
    """A way of summing is kept only if a real model is much slower without it."""
    if not bench.has(WESTERN_US):
        return
    canada: dict[str, Any] = {"region": (-124, -122, 48.5, 50), "spacing": 0.01}
    utah, sydney = {"region": (-112.5, -111.5, 40, 41)}, {"region": (150.5, 151.5, -34.5, -33.5)}
    ways: dict[str, tuple[Path, dict[str, Any], dict[str, Any]]] = {
        "western Canada, without tables by distance": (CANADA, canada, {"ruptures_per_table": math.inf}),
        "western Canada, without the lattice": (CANADA, canada, {"sites_per_node": math.inf}),
        "Utah, without response tables": (WESTERN_US, utah | {"spacing": 0.05}, {"response_gain": math.inf}),
        "Utah, without thinned faults": (WESTERN_US, utah | {"spacing": 0.05}, {"worth_thinning": 0}),
        "Utah's curves, without tables by motion": (
            WESTERN_US,
            utah | {"spacing": 0.05, "curves": True},
            {"pairs_per_histogram": math.inf},
        ),
        "Sydney, without integrals": (AUSTRALIA, sydney | {"spacing": 0.1}, {"narrowest_area": math.inf}),
    }
    for name, (job, given, changed) in ways.items():
        if job == AUSTRALIA and not bench.has_openquake():
            continue
        _, usual, without = (_computing(job, Thresholds(**limits), **given) for limits in ({}, {}, changed))
        yield Result(f"{name} / with", "ratio", [without / usual], at_least=1.5)
    with_quantiles = partial(_computing, CANADA, Thresholds(), **canada, quantiles=[0.16, 0.84])
    _, usual = with_quantiles(), with_quantiles()
    with mock.patch("multicircle.psha.plan._interpolates_ratios", return_value=False):
        yield Result(
            "western Canada's quantiles, site by site / as ratios", "ratio", [with_quantiles() / usual], at_least=1.5
        )


CASES = (western_us, national_models, no_cliffs, each_way)
