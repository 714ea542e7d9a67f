"""This checkout against the last release, whose commands run from a copy of its commit."""

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from multicircle.bench.measure import Result, in_turn, ratios
from multicircle.bench.workloads import BA08, WENCHUAN, invented_stations

from . import workloads
from .processes import ROOT, process
from .workloads import CANADA, JOBS, Bench

RELEASE = "c311281"
_PREDICT = """
import multicircle as mc, numpy as np, sys
lon, lat, vs30 = np.random.default_rng(0).uniform((101, 29, 180), (108, 35, 900), (int(sys.argv[1]), 3)).T.copy()
for _ in range(20):
    mc.predict(mc.read_rupture(sys.argv[2]), lon, lat, vs30)
"""
_READ_SITES = "import multicircle as mc, sys; [mc.read_sites(sys.argv[1]) for _ in range(3)]"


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
        return process("-P", "-c", _PREDICT, bench.sites(4e6), WENCHUAN, PYTHONPATH=side.package)

    def read_sites(side: Bench) -> tuple[float, float]:
        return process("-P", "-c", _READ_SITES, site_list, PYTHONPATH=side.package)

    site_list, stations = bench.site_list(1e6), bench.folder / "stations.csv"
    invented_stations(bench.stations(300)).to_csv(stations, index=False)
    works: dict[str, Any] = {
        f"predict, {bench.sites(4e6):,} sites, 20 times": predict,
        f"read_sites, {bench.sites(1e6):,} rows, 3 times": read_sites,
        "small scenario": lambda side: side.scenario(1e4),
        f"scenario, {bench.label(1e7)}": lambda side: side.scenario(1e7),
        f"scenario, {bench.label(1e6)}, {bench.stations(300)} stations": lambda side: side.scenario(
            1e6, "--stations", stations
        ),
        f"hazard site by site, {bench.label(1e5)}": lambda side: side.hazard(1e5, "--model", BA08, "--per-site"),
        f"hazard on the lattice, {bench.label(1e6)}": lambda side: side.hazard(1e6, "--model", BA08),
    }
    if CANADA.exists() and bench.scale == 1:
        grid = ("--region=-126/-121/48/51", "--spacing", 0.01)
        works["western Canada, its sites"] = lambda side: side.command("hazard", CANADA)
        works["western Canada, 150,000 sites"] = lambda side: side.command("hazard", CANADA, *grid)
    for name, work in works.items():
        runs = in_turn({"now": partial(work, bench), "then": partial(work, old)}, bench.rounds)
        now, then = ([time for time, _ in each] for each in runs.values())
        yield Result(f"{name}, over {RELEASE}", "ratio", ratios(now, then), at_most=1.05)


def real_work(bench: Bench) -> Iterator[Result]:
    """Work that has become faster since the release."""
    if not (old := _released(bench)):
        return

    def gain(name: str, work: Any, least: float, aim: float, *, warm_up: bool = True) -> Iterator[Result]:
        runs = in_turn({"now": partial(work, bench), "then": partial(work, old)}, min(2, bench.rounds), warm_up=warm_up)
        (now, peaks), (then, _) = (map(list, zip(*each)) for each in runs.values())
        yield Result(name, "s", now)
        yield Result(f"{name}, peak", "MB", peaks)
        yield Result(f"{name}, {RELEASE} / now", "ratio", ratios(then, now), at_least=least, aim=aim)

    def first_map(side: Bench) -> tuple[float, float]:
        with tempfile.TemporaryDirectory(dir=bench.folder) as empty:
            zones = WENCHUAN.with_name("zones.toml")
            return side.command("hazard", zones, "--spacing", 0.02, "--imt", "PGA,0.2,1.0", NUMBA_CACHE_DIR=empty)

    def report(side: Bench) -> tuple[float, float]:
        files = bench.folder / "out.nc", "-o", bench.folder / "page.html"
        return process("-P", "-m", "multicircle", "report", *files, PYTHONPATH=side.package)

    bench.command("scenario", "--ms", 6.8, "--epicentre", "102.08,29.59,16", "--intensity", "gb17742")
    yield from gain("report of a first map", report, 1.3, 2)
    if bench.scale < 1:
        return
    yield from gain("first hazard map, compiling", first_map, 1.5, 3, warm_up=False)
    invented_stations(1000).to_csv(stations := bench.folder / "stations.csv", index=False)
    yield from gain(
        "Wenchuan, 1,000 stations", lambda side: side.command("scenario", WENCHUAN, "--stations", stations), 3, 8
    )
    if bench.has(subduction := JOBS / "subduction/job.ini"):
        grid = ("--region", "139.5/142.5/30.5/33", "--spacing", 0.025)
        yield from gain("subduction, 121 by 101", lambda side: side.command("hazard", subduction, *grid), 4, 10)
    if bench.has(australia := JOBS / "australia_2023/job.ini"):
        simple = ("hazard", australia, "--model", "boore-2014", "--workers", 1)
        bench.command(*simple)  # the release has compiled by now
        yield from gain("Australia, 3 sites, one core", lambda side: side.command(*simple), 8, 20, warm_up=False)


def national_map(bench: Bench) -> Iterator[Result]:
    """All defaults, at 30 arc-seconds."""

    def run(sites: float) -> tuple[float, float]:
        """Microseconds a site, and peak MB. The sources reach well beyond the grid."""
        width = (bench.side(sites) - 1) / 120
        workloads.national_model(path := bench.folder / "national.toml", zones := 12 if sites > 1e6 else 6)
        west, south = 1.5 * zones - width / 2, -width / 2
        region = (west, west + width, south, south + width)
        time, peak = bench.command(
            "hazard", path, "--region", "/".join(map(str, region)), "--vs30", bench.raster(region)
        )
        return time * 1e6 / bench.side(sites) ** 2, peak

    run(0)  # compile
    per_site, peak = run(1e6)
    yield Result(f"national map, {bench.label(1e6)}, whole command", "us/site", [per_site])
    yield Result(f"national map, {bench.label(1e6)}, peak", "MB", [peak], at_most=1000)
    if bench.large:
        per_site_large, peak = run(1e7)
        yield Result(f"national map, {bench.label(1e7)}", "s", [10 * per_site_large])
        yield Result(f"national map, {bench.label(1e7)}, peak", "MB", [peak], at_most=1000)
        yield Result(
            "national map, time per site, at ten times the sites", "ratio", [per_site_large / per_site], at_most=1.2
        )
