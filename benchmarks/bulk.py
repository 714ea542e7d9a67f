"""The cases of `make bench` on random fields and many earthquakes."""

import shutil
import sys
from collections.abc import Iterator
from functools import partial

import dask
import numpy as np
import pandas as pd
from scipy import fft

import multicircle as mc
from multicircle.bench.measure import Result, in_turn, ratios, scaled, timed
from multicircle.bench.workloads import WENCHUAN, compute_tiles, invented_stations, scattered
from multicircle.grids.sites import KM_PER_DEGREE

from .processes import process
from .release import RELEASE, released
from .workloads import Bench

_THREE = ("--imt", "PGA,0.3,1.0")
_EXAMPLE = WENCHUAN.with_name("zones.toml")
_ZONE = {
    "type": "area",
    "polygon": [[102, 30], [106, 30], [106, 34], [102, 34]],
    "top_depth": 0,
    "bottom_depth": 20,
    "magnitudes": {"type": "gutenberg-richter", "a": 4, "b": 1, "min": 5, "max": 7.5},
    "planes": [
        {"strike": 45, "dip": 50, "rake": 90, "probability": 0.5},
        {"strike": 135, "dip": 90, "rake": 0, "probability": 0.5},
    ],
}


def _circulant(medians: np.ndarray, steps: tuple[float, float], count: int) -> None:
    """Loth and Baker's fields of PGA by circulant embedding: float32, two to a transform, with the least padding."""
    shape = [fft.next_fast_len(size + round(120 / step)) for size, step in zip(medians.shape, steps)]
    north, east = (step * np.minimum(np.arange(size), size - np.arange(size)) for size, step in zip(shape, steps))
    h = np.hypot(north[:, None], east).astype(np.float32)
    covariance = 0.29 * np.exp(h * (-3 / 20)) + 0.47 * np.exp(h * (-3 / 70)) + np.float32(0.24) * (h == 0)
    root, random = 0.54 * np.sqrt(fft.fft2(covariance).real.clip(0) / h.size), np.random.Generator(np.random.SFC64(0))
    for _ in range(count // 2):
        white = random.standard_normal((shape[0], 2 * shape[1]), np.float32).view(np.complex64)
        white *= root
        both = fft.fft2(white, overwrite_x=True)[: medians.shape[0], : medians.shape[1]]
        for part in (both.real, both.imag):
            field = part + np.float32(0.32 * random.standard_normal())
            np.multiply(np.exp(field, out=field), medians, out=field)


def fields_on_a_grid(bench: Bench) -> Iterator[Result]:
    """One core, and nothing written."""
    side, count = bench.side(1e6), 100
    grid = mc.Grid(100, 100 + (side - 1) / 120, 27, 27 + (side - 1) / 120)
    steps = KM_PER_DEGREE / 120, KM_PER_DEGREE / 120 * np.cos(np.radians(31))

    def ours(correlation: str) -> None:
        compute_tiles(mc.scenario(WENCHUAN, grid, imts="PGA", fields=count, correlation=correlation))

    cases = {name: partial(ours, name) for name in ("loth-baker", "jayaram-baker")}
    cases["circulant embedding"] = partial(
        _circulant, mc.scenario(WENCHUAN, grid, imts="PGA")["pga"].values, steps, count
    )
    with dask.config.set(scheduler="synchronous"):
        times = timed(cases, bench.rounds)
    for name, seconds in times.items():
        yield Result(f"{count} fields, {bench.label(1e6)}, {name}", "ns/value", scaled(seconds, 1e9 / count / side**2))
    for name in ("loth-baker", "jayaram-baker"):
        yield Result(
            f"circulant embedding / {name}",
            "ratio",
            ratios(times["circulant embedding"], times[name]),
            at_least=1,
            aim=4,
        )


def _fields(bench: Bench, sites: float, count: int, *more: object) -> tuple[float, float]:
    """The command on a grid of 30 arc-seconds."""
    half = (bench.side(sites) - 1) / 240
    region = "/".join(map(str, (104 - half, 104 + half, 32 - half, 32 + half)))
    return bench.command("scenario", WENCHUAN, "--region", region, *_THREE, "--fields", count, *more)


def many_fields(bench: Bench) -> Iterator[Result]:
    """Whole commands, which write their cubes."""
    invented_stations(count := bench.stations(1000)).to_csv(stations := bench.folder / "stations.csv", index=False)
    _fields(bench, 0, 1, "--stations", stations)  # compile
    cases = {
        "plain": partial(_fields, bench, 1e6, 100),
        "conditioned": partial(_fields, bench, 1e6, 100, "--stations", stations),
        "more": partial(_fields, bench, 1e6, 400),
    }
    runs = in_turn(cases, min(3, bench.rounds), warm_up=False)
    plain, conditioned, more = ([time for time, _ in of_case] for of_case in runs.values())
    yield Result(f"100 fields of 3 measures, {bench.label(1e6)}", "s", plain)
    yield Result(f"those on {count:,} stations / plain", "ratio", ratios(conditioned, plain), at_most=3, aim=1.5)
    yield Result("time per field, at 4 times the fields", "ratio", ratios(scaled(more, 1 / 4), plain), at_most=1.2)
    if shutil.disk_usage(bench.folder).free < 14e9 * bench.scale:
        print("100 fields on 10 million sites need 14 GB of disk, so that case is left out", file=sys.stderr)
        return
    time, peak = _fields(bench, 1e7, 100)
    name = f"100 fields of 3 measures, {bench.label(1e7)}"
    yield Result(name, "s", [time])
    yield Result(f"{name}, written", "MB/s", [(bench.folder / "out.nc").stat().st_size / 1e6 / time])
    yield Result(f"{name}, peak", "MB", [peak], at_most=1000)
    yield Result(
        "time per site, at 10 times the sites", "ratio", [time / 10 / smaller for smaller in plain], at_most=1.2
    )


def envelope(bench: Bench) -> Iterator[Result]:
    """Both sides get one core, the same ruptures, and rough ground."""
    random, count, imts = np.random.default_rng(4), bench.stations(1000), ["PGA", "SA(1.0)"]
    lon, lat, _ = scattered(count, (100, 109, 28, 36))
    table = pd.DataFrame({"lon": lon, "lat": lat, "strike": random.uniform(0, 360, count)})
    table["magnitude"] = (5.5 + random.exponential(1 / np.log(10), count)).clip(max=8).round(1)
    table.to_csv(path := bench.folder / "catalogue.csv", index=False)
    quakes, grid = mc.read_ruptures(path), mc.Grid(100.5, 108.5, 28, 36, 8 / (bench.side(1e6) - 1))
    lon, lat = np.meshgrid(grid.lon, grid.lat)
    vs30 = mc.scenario(quakes[0], grid, bench.raster(), imts="PGA")["vs30"].values
    maxima = {}

    def loop() -> None:
        maxima["loop"] = largest = np.zeros((len(imts), *grid.shape), np.float32)
        for quake in quakes:
            np.maximum(largest, mc.predict(quake, lon, lat, vs30, imts=imts, workers=1), out=largest)

    def ours() -> None:
        cube = mc.scenario(quakes, grid, bench.raster(), imts=imts, envelope=True).compute(scheduler="synchronous")
        maxima["ours"] = np.stack([cube["pga"].values, cube["sa"].values[0]])

    times = timed({"loop": loop, "ours": ours}, min(2, bench.rounds))
    if not np.array_equal(maxima["ours"], maxima["loop"]):
        raise SystemExit("the envelope is not the loop's maximum, so nothing is compared")
    name = f"envelope of {count:,} ruptures, {bench.label(1e6)}"
    yield Result(name, "s", times["ours"])
    yield Result(f"{name}, a loop of predict / ours", "ratio", ratios(times["loop"], times["ours"]), at_least=3, aim=10)
    area = ("--region", "100.5/108.5/28/36", "--spacing", grid.spacing, "--vs30", bench.raster())
    yield Result(
        f"{name}, peak",
        "MB",
        [bench.command("scenario", "--events", path, "--envelope", *area, "--imt", "PGA,1.0")[1]],
        at_most=600,
    )


def event_set_command(bench: Bench, *more: object) -> tuple[list[mc.Rupture], tuple[object, ...]]:
    """10,000 earthquakes of one zone, and the command for one field of each at 2,000 sites that are strewn over it."""
    count, table = round(10_000 * max(bench.scale, 0.02)), bench.folder / "set.csv"
    quakes = mc.events([_ZONE], years=13 * count)
    quakes = [quakes[index] for index in np.random.default_rng(0).permutation(len(quakes))[:count]]
    mc.export([quake.changed(rate=None, source=None) for quake in quakes], table)
    options = "--model", "boore-2014", "--imt", "PGA,1.0", "--fields", 1, *more
    return quakes, ("scenario", "--events", table, "--sites", bench.site_list(2000), *options)


def event_sets(bench: Bench) -> Iterator[Result]:
    """The release takes minutes, and so is run once."""
    quakes, arguments = event_set_command(bench)
    runs = in_turn({"": partial(bench.command, *arguments)}, min(3, bench.rounds))[""]
    name, times = (
        f"{len(quakes):,} earthquakes at {bench.sites(2000):,} sites, one field each",
        [time for time, _ in runs],
    )
    yield Result(name, "s", times)
    yield Result(f"{name}, peak", "MB", [peak for _, peak in runs], at_most=1000)
    if not (old := released(bench)):
        return
    with mc.open_cube(bench.folder / "out.nc") as cube:
        fields = cube["pga_field"].values
    old.command("scenario", WENCHUAN, "--spacing", 1, *arguments[5:])  # compile
    then, _ = old.command(*arguments)
    with mc.open_cube(bench.folder / "out.nc") as cube:
        if not np.allclose(fields, cube["pga_field"].values, rtol=1e-4, atol=0):
            raise SystemExit(f"the fields are not those of {RELEASE}, so nothing is compared")
    yield Result(f"{name}, {RELEASE} / now", "ratio", [then / time for time in times], at_least=8, aim=30)


def largest_event_set(bench: Bench) -> Iterator[Result]:
    """Drawn from the example's zone and fault, written, read, and run at 100 sites with one field each."""
    table, sites = bench.folder / "set.csv", bench.folder / "hundred.csv"
    pd.DataFrame(dict(zip(("lon", "lat", "vs30"), scattered(100, (102, 106, 30, 33))))).to_csv(sites, index=False)
    options = "--sites", sites, "--model", "boore-2014", "--imt", "PGA,1.0", "--fields", 1
    per_year, seconds_each = len(mc.events(_EXAMPLE, years=100_000)) / 100_000, []
    for count in (50_000, 197_000):
        years = round(count * bench.scale / per_year)
        drawing = process("-m", "multicircle", "events", _EXAMPLE, "--years", years, "-o", table, "--quiet")
        running = bench.command("scenario", "--events", table, *options)
        count = len(table.read_bytes().splitlines()) - 1
        seconds_each.append((drawing[0] + running[0]) / count)
    yield Result(
        f"{count:,} earthquakes drawn, written, read and run at 100 sites", "s", [drawing[0] + running[0]], aim=60
    )
    yield Result(f"{count:,} earthquakes, peak", "MB", [max(drawing[1], running[1])], at_most=1000)
    yield Result("time per earthquake, at 4 times as many", "ratio", [seconds_each[1] / seconds_each[0]], at_most=1.2)


CASES = (fields_on_a_grid, many_fields, envelope, event_sets, largest_event_set)
