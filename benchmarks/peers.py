"""The cases of `make bench-peers`: the same work by other means, all on one core. Answers are compared first."""

import os
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dask
import numpy as np

import multicircle as mc
from multicircle.models import named_model

from . import baselines
from .measure import ROOT, Result, Samples, in_turn, output, ratios, scaled, second_call, timed
from .workloads import (
    BA08,
    CANADA,
    HAZARD_IMTS,
    HAZARD_LEVELS,
    NGA_WEST2,
    SOURCES,
    WENCHUAN,
    Bench,
    compute_tiles,
    scattered,
)

OPENQUAKE = ROOT / ".venv-openquake" / "bin" / "python"
_FEW_SITES = 16  # above 10, under which OpenQuake keeps more, for disaggregation
_ONE_CORE = {"OQ_DISTRIBUTE": "no", "OMP_NUM_THREADS": 1, "OPENBLAS_NUM_THREADS": 1, "NUMBA_NUM_THREADS": 1}


def _openquake(bench: Bench, job: str, **work: Any) -> tuple[Samples, np.ndarray]:
    given, answer = bench.folder / "work.npz", bench.folder / "answer.npy"
    np.savez(given, **work)
    command = [OPENQUAKE, "-P", Path(__file__).with_name("openquake_side.py"), job, given, answer]
    return output(command, **_ONE_CORE), np.load(answer)


def _agreement(name: str, difference: float, limit: float) -> Result:
    if not difference <= limit:
        raise SystemExit(f"{name} is {difference:.2%}, over {limit:.2%}: the answers differ, so nothing is compared")
    return Result(name, "%", [100 * difference], at_most=100 * limit)


def machine(bench: Bench) -> Iterator[Result]:
    block = np.ones(bench.sites(1e8), np.float32)

    def write(flush: bool) -> None:
        with open(path := bench.folder / "plain", "wb") as file:
            file.write(block.data)
            if flush:
                os.fsync(file.fileno())
        path.unlink()

    cases = {"fill new memory": partial(np.full_like, block, 2), "write a file": partial(write, False)}
    for name, times in timed(cases | {"write a file and flush it": partial(write, True)}, bench.rounds).items():
        yield Result(f"this machine, {name}", "GB/s", [block.nbytes / 1e9 / each for each in times])


def own_baselines(bench: Bench) -> Iterator[Result]:
    rupture, sites = mc.read_rupture(WENCHUAN), scattered(bench.sites(4e6))
    ours = partial(mc.predict, rupture, *sites, workers=1)
    others: dict[str, Any] = {"NumPy": baselines.with_numpy, "plain Numba": baselines.with_numba}
    cases = {name: partial(function, *baselines.inputs(rupture), *sites) for name, function in others.items()}
    for name, case in cases.items():
        yield _agreement(f"largest difference from {name}", np.abs(case() / ours() - 1).max(), 1e-4)
    calls = {name: partial(second_call, case) for name, case in (cases | {"ours": ours}).items()}
    times = in_turn(calls, bench.rounds, warm_up=False)
    for name in others:
        yield Result(f"scenario, {name} / multicircle", "ratio", ratios(times[name], times["ours"]))


def scenario(bench: Bench) -> Iterator[Result]:
    rupture, imts = mc.read_rupture(WENCHUAN), named_model("multi-circle").imts
    lon, lat, vs30 = scattered(count := bench.sites(4e6))
    some = slice(bench.sites(4e5))
    ours = partial(mc.predict, rupture, lon, lat, vs30, BA08, imts, workers=1)
    work = {"lon": lon[some], "lat": lat[some], "vs30": vs30[some], "imts": imts, "rounds": bench.rounds}
    theirs, answer = _openquake(bench, "scenario", model="BooreAtkinson2008", **work, **_quake(rupture))
    difference = np.abs(ours()[:, some] / answer[0] - 1)
    yield _agreement("scenario, difference from OpenQuake, 99th percentile", np.percentile(difference, 99), 0.02)
    theirs, own = scaled(theirs, 1e9 / some.stop), scaled(timed({"": ours}, bench.rounds)[""], 1e9 / count)
    yield Result("scenario, BA08, OpenQuake", "ns/site", theirs)
    yield Result("scenario, BA08, multicircle", "ns/site", own)
    yield Result("scenario, OpenQuake / multicircle", "ratio", ratios(theirs, own), at_least=100, aim=300)


def _quake(rupture: mc.Rupture) -> dict[str, Any]:
    hypocentre = rupture.lon, rupture.lat, rupture.depth
    return {
        "corners": rupture.outlines[0][:4],
        "magnitude": rupture.magnitude,
        "rake": rupture.rake,
        "hypo": hypocentre,
    }


def nga_west2(bench: Bench) -> Iterator[Result]:
    """Medians, sigma, tau and phi on both sides. Ours are the tiles of a cube, which are not written."""
    rupture, imts = mc.read_rupture(WENCHUAN), named_model("multi-circle").imts
    lon, lat, vs30 = scattered(count := bench.sites(2e6))
    some = slice(bench.sites(1e5))
    work = {"lon": lon[some], "lat": lat[some], "vs30": vs30[some], "imts": imts, "rounds": 2, **_quake(rupture)}
    for name, their_name in NGA_WEST2.items():
        theirs, answer = _openquake(bench, "scenario", model=their_name, **work)
        ours = mc.scenario(rupture, mc.Sites(lon[some], lat[some], vs30[some]), None, name, imts).compute()
        for row, variable in enumerate(("sa", "sa_sigma")):
            difference = np.percentile(np.abs(ours[variable].broadcast_like(ours.sa) / answer[row, 2:] - 1), 99)
            yield _agreement(f"{name}, {variable}, difference, 99th percentile", difference, 0.03)
        cube = mc.scenario(rupture, mc.Sites(lon, lat, vs30), None, name, imts)
        with dask.config.set(scheduler="synchronous"):
            own = scaled(timed({"": partial(compute_tiles, cube)}, 2)[""], 1e9 / count)
        yield Result(f"{name}, multicircle", "ns/site", own)
        yield Result(f"{name}, OpenQuake / ours", "ratio", ratios(scaled(theirs, 1e9 / some.stop), own), at_least=100)


def _per_added_site(
    bench: Bench, job: str, middle: tuple[float, float], step: float, side: int, **work: Any
) -> tuple[float, mc.Sites, np.ndarray]:
    """OpenQuake's microseconds for each site that a compact grid has beyond a few; the sites; and its rates."""
    lon, lat = (np.array(middle)[:, None] + step * (np.indices((side, side)).reshape(2, -1) - side // 2)).round(6)
    vs30 = np.full(lon.size, work.pop("vs30")) if "vs30" in work else scattered(lon.size)[2]
    (few, every), answer = _openquake(bench, job, lon=lon, lat=lat, vs30=vs30, few=_FEW_SITES, **work)
    return (every - few) * 1e6 / (lon.size - _FEW_SITES), mc.Sites(lon, lat, vs30), answer


def _difference(name: str, cube: Any, answer: np.ndarray) -> Result:
    """OpenQuake's shortcuts and its own lattice show in single sites, so the bulk of the rates is compared."""
    rates = np.concatenate([cube["pga_rate"].values[None], cube["sa_rate"].values]).swapaxes(1, 2)
    difference = np.abs(rates[answer > 1e-5] / answer[answer > 1e-5] - 1)
    return _agreement(f"{name}, difference from OpenQuake, median", float(np.median(difference)), 0.05)


def hazard(bench: Bench) -> Iterator[Result]:
    work = {"sources": str(SOURCES), "imts": HAZARD_IMTS, "levels": HAZARD_LEVELS}
    theirs, sites, answer = _per_added_site(bench, "hazard", (103.2, 31.8), 0.004, 50, **work)
    settings: dict[str, Any] = {"levels": HAZARD_LEVELS, "area_step": 10, "rupture_step": 2, "max_distance": 200}
    yield _difference("hazard", mc.hazard(SOURCES, sites, None, BA08, HAZARD_IMTS, curves=True, **settings), answer)
    commands = {str(count): partial(bench.hazard, count, "--model", BA08, "--workers", 1) for count in (0, 1e6)}
    runs = in_turn(commands, bench.rounds).values()
    own = [(whole - fixed) * 1e6 / bench.side(1e6) ** 2 for (fixed, _), (whole, _) in zip(*runs)]
    yield Result("hazard, OpenQuake, per added site", "us/site", [theirs])
    yield Result("hazard, multicircle, 1 million sites, per added site", "us/site", own)
    yield Result(
        "hazard, OpenQuake / multicircle", "ratio", [theirs / each for each in own], at_least=10_000, aim=50_000
    )


def canada(bench: Bench) -> Iterator[Result]:
    if not CANADA.exists():
        print("the Canadian job is not in ../shared/data, so that case is left out", file=sys.stderr)
        return
    work = {"folder": str(CANADA.parents[3]), "imts": HAZARD_IMTS, "levels": HAZARD_LEVELS, "vs30": 450.0}
    theirs, sites, answer = _per_added_site(bench, "canada", (-123.1, 49.25), 0.01, 20, **work)
    yield _difference("Canada", mc.hazard(**mc.read_job(CANADA, sites=sites, levels=HAZARD_LEVELS)), answer)
    grid = ("--region", f"-128/{-128 + (bench.side(1e6) - 1) / 100}/46/{46 + (bench.side(1e6) - 1) / 100}")
    time, peak = bench.command("hazard", CANADA, *grid, "--spacing", 0.01, "--no-curves", "--workers", 1)
    own = time * 1e6 / bench.side(1e6) ** 2
    yield Result("Canada, OpenQuake, per added site", "us/site", [theirs])
    yield Result("Canada, multicircle, whole command, 1 million sites", "us/site", [own])
    yield Result("Canada, multicircle, peak", "MB", [peak], at_most=1000)
    yield Result("Canada, OpenQuake / multicircle", "ratio", [theirs / own], at_least=1000, aim=10_000)


CASES = (machine, own_baselines, scenario, nga_west2, hazard, canada)
