"""The cases of `make bench`. Each yields results, and every ratio has both its sides measured in turn."""

import shutil
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import multicircle as mc
from multicircle.bench.measure import Result, in_turn, output, ratios, scaled, second_call, seconds, timed
from multicircle.bench.workloads import (
    BA08,
    HAZARD_IMTS,
    HAZARD_LEVELS,
    SOURCES,
    WENCHUAN,
    compute_tiles,
    scattered,
)
from multicircle.grids.schedule import worker_count
from multicircle.grids.shaking import RUN, Shaking
from multicircle.grids.sites import site_vectors
from multicircle.kernels.spectra import Output
from multicircle.models import MODELS, named_model

from . import atlas, bulk, national, recordings, release, workloads
from .processes import ROOT, process
from .workloads import CANADA, Bench

NS = "ns/site"
_SIMPLE = (BA08, "campbell-1981", "joyner-boore-1981", "fukushima-tanaka-1990", "sadigh-1997", "wenchuan-2012")


def predict(bench: Bench) -> Iterator[Result]:
    rupture, count = mc.read_rupture(WENCHUAN), bench.sites(4e6)
    sites, libm = scattered(count), [sys.executable, "-m", "benchmarks.with_libm", count]
    work = partial(mc.predict, rupture, *sites)
    cases = {"ours": work, "full": partial(np.full, (22, count), 1, np.float32), "one": partial(work, workers=1)}
    times = timed(cases, 10 * bench.rounds)
    yield Result(f"predict, {bench.sites(4e6):,} sites", NS, scaled(times["ours"], 1e9 / count))
    yield Result("numpy.full of its result", NS, scaled(times["full"], 1e9 / count))
    yield Result("predict / numpy.full", "ratio", ratios(times["ours"], times["full"]), at_most=1.5, aim=1.0)
    yield Result(f"predict, {worker_count(None)} workers against one", "ratio", ratios(times["one"], times["ours"]))
    slow = partial(output, libm, ROOT, NUMBA_CACHE_DIR=bench.folder / "libm")
    pairs = in_turn({"libm": slow, "ours": partial(second_call, work)}, bench.rounds, warm_up=False)
    yield Result("math.log and math.exp / predict", "ratio", ratios(pairs["libm"], pairs["ours"]), at_least=5)


def sizes(bench: Bench) -> Iterator[Result]:
    rupture = mc.read_rupture(WENCHUAN)
    for count in (1e4, 1e5, 1e6, 1e7):
        sites = scattered(bench.sites(count))
        times = timed({"": partial(mc.predict, rupture, *sites)}, bench.rounds)[""]
        yield Result(f"predict, {sites[0].size:,} sites", NS, scaled(times, 1e9 / sites[0].size))

    def compute(places: mc.Grid | mc.Sites) -> None:
        compute_tiles(mc.scenario(rupture, places))

    side = bench.side(4e6)
    places: dict[str, Any] = {
        "grid": mc.Grid(101, 107, 29, 35, 6 / (side - 1)),
        "scattered": mc.Sites(*scattered(side**2)[:2]),
    }
    for name, times in timed({name: partial(compute, where) for name, where in places.items()}, bench.rounds).items():
        yield Result(f"scenario tiles, {name} sites", NS, scaled(times, 1e9 / side**2))


def kernels(bench: Bench) -> Iterator[Result]:
    """One core and one run of sites, so that memory plays no part."""
    rupture, (lon, lat, vs30) = mc.read_rupture(WENCHUAN), scattered(RUN)
    vectors, cases, rulers, counts = site_vectors(lon, lat), {}, {}, {}
    for model in (named_model(name) for name in MODELS if not name.startswith("gb") or name.endswith("tibet")):
        shaking = Shaking(rupture, model, model.imts)
        inputs = shaking.inputs(vectors, {"vs30": vs30.astype("f4")})
        out = Output(np.empty((len(model.imts), RUN), "f4"), 0, True)
        cases[model.name], counts[model.name] = partial(shaking.spectrum.write, inputs, out), len(model.imts)
        rulers[model.metric.name] = partial(shaking.ruler, vectors)
    per_value = {name: scaled(t, 1e9 / RUN / counts[name]) for name, t in timed(cases, 20 * bench.rounds).items()}
    for name, times in per_value.items():
        yield Result(f"kernel, {name}", "ns/site/measure", times)
    slowest = max((name for name in per_value if name in _SIMPLE), key=lambda name: np.median(per_value[name]))
    yield Result(
        "slowest simple model / multi-circle", "ratio", ratios(per_value[slowest], per_value["multi-circle"]), at_most=2
    )
    for name, times in timed(rulers, 20 * bench.rounds).items():
        yield Result(f"distance, {name}", NS, scaled(times, 1e9 / RUN))


def command(bench: Bench) -> Iterator[Result]:
    def floor() -> tuple[float, float]:
        (out := bench.folder / "out.nc").unlink(missing_ok=True)
        return process("-m", "benchmarks.constant_cube", bench.side(1e7), out)

    runs = in_turn({"ours": partial(bench.scenario, 1e7), "floor": floor}, bench.rounds)
    (ours, peaks), floors = map(list, zip(*runs["ours"])), [run[0] for run in runs["floor"]]
    yield Result(f"command, {bench.label(1e7)}", "s", ours)
    yield Result("only importing and writing", "s", floors)
    yield Result("command / only importing and writing", "ratio", ratios(ours, floors), at_most=1.5, aim=1.1)
    yield Result(f"command, {bench.label(1e7)}, peak", "MB", peaks, at_most=600)
    if shutil.disk_usage(bench.folder).free > 12e9 * bench.scale:
        time, peak = bench.scenario(1e8)
        yield Result(f"command, {bench.label(1e8)}", "s", [time])
        yield Result(f"command, {bench.label(1e8)}, peak", "MB", [peak], at_most=600)
        yield Result(
            "time per site, at ten times the sites", "ratio", [time / 10 / smaller for smaller in ours], at_most=1.2
        )
    else:
        print("100 million sites need 12 GB of disk, so that case is left out", file=sys.stderr)


def compression(bench: Bench) -> Iterator[Result]:
    for options in ((), ("--compress",), ("--compress", "--digits", "3"), ("--compress", "--digits", "2")):
        name = f"{bench.label(1e6)}, {' '.join(options) or 'uncompressed'}"
        yield Result(name, "s", [bench.scenario(1e6, *options)[0]])
        yield Result(f"{name}, size", "MB", [(bench.folder / "out.nc").stat().st_size / 1e6])
    cases = {"plain": (), "small": ("--compress", "--digits", "3")}
    runs = in_turn({name: partial(bench.scenario, 1e7, *more) for name, more in cases.items()}, bench.rounds)
    plain, small = ([time for time, _ in of_case] for of_case in runs.values())
    yield Result(
        f"{bench.label(1e7)}, --compress --digits 3 / plain", "ratio", ratios(small, plain), at_most=1.5, aim=1.1
    )


def start_up(bench: Bench) -> Iterator[Result]:
    runs = [bench.scenario(1e4, NUMBA_CACHE_DIR=bench.folder / "first")[0] for _ in range(1 + bench.rounds)]
    yield Result("small scenario, first run (compiling)", "s", runs[:1])
    yield Result("small scenario, kernels cached", "s", runs[1:])
    demo = partial(process, "-m", "multicircle", "demo", bench.folder / "demo", NUMBA_CACHE_DIR=bench.folder / "demo")
    if bench.scale == 1:
        yield Result("demo, first run (compiling)", "s", [demo()[0]])
        yield Result("demo, kernels cached", "s", [demo()[0]])
    yield Result("--help", "s", [process("-m", "multicircle", "--help")[0] for _ in range(bench.rounds)])


def hazard(bench: Bench) -> Iterator[Result]:
    bench.hazard(0, "--model", BA08), bench.hazard(0)  # compile
    options = {"one": (1, "--model", BA08), "two": (2, "--model", BA08), "own": (2,)}
    cases = {name: partial(bench.hazard, 1e6, "--workers", *more) for name, more in options.items()}
    runs = in_turn(cases, bench.rounds if bench.large else 1, warm_up=False)
    one, two, our_times = ([time for time, _ in of_case] for of_case in runs.values())
    yield Result(f"hazard, {bench.label(1e6)}, BA08, one worker", "s", one)
    yield Result(f"hazard, {bench.label(1e6)}, BA08, two workers", "s", two)
    yield Result("hazard, two workers against one", "ratio", ratios(one, two), at_least=1.8, aim=1.95)
    yield Result("hazard, multi-circle / BA08", "ratio", ratios(our_times, two), at_most=1)
    yield Result(f"hazard, {bench.label(1e6)}, peak", "MB", [peak for _, peak in runs["two"]], at_most=1000)
    # Memory settles within a few tiles, so fewer sites serve unless the large suite is asked for.
    many = bench.hazard(1e6 if bench.large else 1e5, "--model", BA08, area_step=3.15, rupture_step=0.62)
    yield Result(
        f"hazard, ten times the ruptures, {bench.label(1e6 if bench.large else 1e5)}, peak",
        "MB",
        [many[1]],
        at_most=1000,
    )
    if bench.large:
        yield Result(f"hazard, {bench.label(1e7)}, peak", "MB", [bench.hazard(1e7, "--model", BA08)[1]], at_most=1000)
        grid = ("--region", "101.5/105.5/29.5/33.5", "--spacing", 0.004, "--vs30", bench.raster())
        time, peak = bench.command("hazard", SOURCES, *grid)
        yield Result(f"hazard, {bench.label(1e6)}, all defaults", "s", [time])
        yield Result(f"hazard, {bench.label(1e6)}, all defaults, peak", "MB", [peak], at_most=1000)


def many_zones(bench: Bench) -> Iterator[Result]:
    def run(zones: int) -> float:
        whole = workloads.national_model(path := bench.folder / "national.toml", zones)
        settings: dict[str, Any] = {"imts": "PGA", "area_step": 10, "rupture_step": 2, "max_distance": 200}
        return seconds(lambda: mc.hazard(mc.read_sources(path), whole, **settings).compute())

    small = 4 if bench.scale == 1 else 1
    run(1)
    yield Result("national model, 4 times the area and sources", "ratio", [run(2 * small) / run(small)], at_most=6)


def canada(bench: Bench) -> Iterator[Result]:
    if not workloads.CANADA.exists():
        print("the Canadian job is not in ../shared/data, so that case is left out", file=sys.stderr)
        return
    time, peak = in_turn({"": partial(bench.command, "hazard", workloads.CANADA)}, 1)[""][0]
    yield Result("western Canada, 21 sites", "s", [time], at_most=60)
    yield Result("western Canada, 21 sites, peak", "MB", [peak], at_most=1000)


def curves_and_quantiles(bench: Bench) -> Iterator[Result]:
    def ratio(above: tuple[Any, ...], below: tuple[Any, ...]) -> tuple[list[float], list[float]]:
        """The times of one command over another's, and its peaks."""
        runs = in_turn({"above": partial(bench.command, *above), "below": partial(bench.command, *below)}, 1)
        (times, peaks), (others, _) = (map(list, zip(*of_case)) for of_case in runs.values())
        return ratios(times, others), peaks

    width = (bench.side(2.5e5) - 1) / 120
    grid = ("--region", f"101.5/{101.5 + width}/29.5/{29.5 + width}", "--vs30", bench.raster())
    curves = (
        "hazard",
        SOURCES,
        *grid,
        "--imt",
        ",".join(HAZARD_IMTS),
        "--curves",
        "--levels",
        ",".join(map(str, HAZARD_LEVELS)),
    )
    name = f"curves at 30 arc-seconds, {bench.label(2.5e5)}, --per-site / lattice"
    yield Result(name, "ratio", ratio((*curves, "--per-site"), curves)[0], at_least=3, aim=10)
    if bench.has(CANADA):
        mean = ("hazard", CANADA, "--region=-126/-121/48/51", "--spacing", 0.01, "--no-curves")
        times, peaks = ratio((*mean, "--quantiles", "0.05,0.16,0.5,0.84,0.95"), mean)
        yield Result("western Canada, 150,801 sites, five quantiles / the mean", "ratio", times, at_most=10)
        yield Result("western Canada, five quantiles, peak", "MB", peaks, at_most=1000)


def tables(bench: Bench) -> Iterator[Result]:
    path = bench.site_list(1e6)
    times = timed({"ours": partial(mc.read_sites, path), "pandas": partial(pd.read_csv, path)}, 4 * bench.rounds)
    yield Result(
        f"{bench.sites(1e6):,} rows, read_sites / pandas", "ratio", ratios(times["ours"], times["pandas"]), at_most=2
    )

    files = {events: bench.folder / f"records{events}.csv" for events in (53, 530 if bench.scale == 1 else 54)}
    for events, file in files.items():
        workloads.synthetic_flatfile(file, events, 27)
    cases = {str(events): partial(mc.fit, file) for events, file in files.items()}
    if (nga := ROOT.parent / "shared/data/nga/nga_west1_mainshocks.csv").exists():
        yield Result("fit, 22 measures, the NGA table", "s", timed({"": partial(mc.fit, nga)}, bench.rounds)[""])
    few, many = timed(cases, bench.rounds).values()
    yield Result("fit, 22 measures, 1,431 synthetic records", "s", few)
    yield Result(f"fit, {27 * max(files):,} records / those", "ratio", ratios(many, few), at_most=12)


CASES = (
    predict,
    sizes,
    kernels,
    command,
    compression,
    start_up,
    hazard,
    many_zones,
    canada,
    tables,
    *recordings.CASES,
    *bulk.CASES,
    release.against_release,
    *national.CASES,
    *atlas.CASES,
    release.national_map,
    curves_and_quantiles,
)
