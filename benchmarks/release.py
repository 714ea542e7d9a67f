"""This checkout against the last release, whose commands run from a copy of its commit."""

import io
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from multicircle.bench.measure import Result, in_turn, ratios
from multicircle.bench.workloads import BA08, WENCHUAN, invented_stations

from . import workloads
from .processes import ROOT, process
from .workloads import CANADA, Bench

RELEASE = "062b3be"
_PREDICT = """
import multicircle as mc, numpy as np, sys
lon, lat, vs30 = np.random.default_rng(0).uniform((101, 29, 180), (108, 35, 900), (int(sys.argv[1]), 3)).T.copy()
for _ in range(20):
    mc.predict(mc.read_rupture(sys.argv[2]), lon, lat, vs30)
"""
_READ_SITES = "import multicircle as mc, sys; [mc.read_sites(sys.argv[1]) for _ in range(3)]"


def released(bench: Bench) -> Bench | None:
    archive = subprocess.run(["git", "archive", RELEASE, "multicircle"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"this checkout lacks commit {RELEASE}, so that case is left out", file=sys.stderr)
        return None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as file:
        file.extractall(bench.folder / "release", filter="data")
    return replace(bench, package=bench.folder / "release")


def against_release(bench: Bench) -> Iterator[Result]:
    """Work that the release could do, by the same method."""
    if not (old := released(bench)):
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
        now, then = ([time for time, _ in of_side] for of_side in runs.values())
        yield Result(f"{name}, over {RELEASE}", "ratio", ratios(now, then), at_most=1.05)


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
