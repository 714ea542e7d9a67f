"""This checkout against the first release, whose commands run from a copy of its commit."""

import io
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from . import workloads
from .measure import ROOT, Result, in_turn, process, ratios
from .workloads import BA08, Bench

RELEASE = "7783ac9"
_PREDICT = """
import multicircle as mc, numpy as np, sys
lon, lat, vs30 = np.random.default_rng(0).uniform((101, 29, 180), (108, 35, 900), (int(sys.argv[1]), 3)).T.copy()
for _ in range(20):
    mc.predict(mc.read_rupture(sys.argv[2]), lon, lat, vs30)
"""


def _released(bench: Bench) -> Bench | None:
    archive = subprocess.run(["git", "archive", RELEASE, "multicircle"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"this checkout lacks commit {RELEASE}, so that case is left out", file=sys.stderr)
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as file:
        file.extractall(bench.folder / "release", filter="data")
    return replace(bench, package=bench.folder / "release")


def against_release(bench: Bench) -> Iterator[Result]:
    """Work that the release could do, by the same method."""
    if not (old := _released(bench)):
        return

    def predict(side: Bench) -> tuple[float, float]:
        return process("-P", "-c", _PREDICT, bench.sites(4e6), workloads.WENCHUAN, PYTHONPATH=side.package)

    def hazard(side: Bench) -> tuple[float, float]:
        return side.hazard(1e5, "--model", BA08, *(["--per-site"] if side is bench else []))

    works: dict[str, Any] = {
        "predict, 4 million sites, 20 times": predict,
        "small scenario": lambda side: side.scenario(1e4),
        "scenario, 10 million sites": lambda side: side.scenario(1e7),
        "hazard site by site, 100,000 sites": hazard,
    }
    for name, work in works.items():
        runs = in_turn({"now": partial(work, bench), "then": partial(work, old)}, bench.rounds)
        now, then = ([time for time, _ in each] for each in runs.values())
        yield Result(f"{name}, over {RELEASE}", "ratio", ratios(now, then), at_most=1.05)


def national_map(bench: Bench) -> Iterator[Result]:
    """All defaults, at 30 arc-seconds. The release's cost is the same everywhere, so it gets a sample."""
    if not (old := _released(bench)):
        return

    def run(side: Bench, sites: float) -> tuple[float, float]:
        """Microseconds a site, and peak MB. The sources reach well beyond the grid."""
        width = (bench.side(sites) - 1) / 120
        workloads.national_model(path := bench.folder / "national.toml", zones := 12 if sites > 1e6 else 6)
        west, south = 1.5 * zones - width / 2, -width / 2
        region = (west, west + width, south, south + width)
        time, peak = side.command(
            "hazard", path, "--region", "/".join(map(str, region)), "--vs30", bench.raster(region)
        )
        return time * 1e6 / bench.side(sites) ** 2, peak

    run(bench, 0), run(old, 0)  # compile
    start_up = run(old, 0)[0] * bench.sites(0)
    now, then = run(bench, 1e6), run(old, 1e5)[0] - start_up / bench.sites(1e5)
    yield Result("national map, a million sites, whole command", "us/site", [now[0]])
    yield Result("national map, a million sites, peak", "MB", [now[1]], at_most=1000)
    yield Result(f"national map, {RELEASE}, without start-up", "us/site", [then])
    yield Result(f"national map, {RELEASE} / now", "ratio", [then / now[0]], at_least=5, aim=20)
    if bench.large:
        each, peak = run(bench, 1e7)
        yield Result("national map, 10 million sites", "s", [10 * each])
        yield Result("national map, 10 million sites, peak", "MB", [peak], at_most=1000)
        yield Result("national map, time per site, 10 / 1 million", "ratio", [each / now[0]], at_most=1.2)
