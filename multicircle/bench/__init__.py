"""`multicircle bench`: sites a second on this machine, for work that ships with the package."""

import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr

from ..api.hazards import hazard
from ..api.scenarios import as_rupture, predict, scenario
from ..errors import MulticircleWarning
from ..grids.sites import Grid
from ..models import named_model
from . import machine, plain_numpy, workloads
from .measure import Result, in_turn, ratios, second_call, seconds, timed
from .openquake import Peer, agreement, agreement_of_rates, as_work
from .workloads import BA08, HAZARD_IMTS, HAZARD_LEVELS, HAZARD_SETTINGS, SOURCES, WENCHUAN, compute_tiles, scattered

_PER_SECOND = "sites/s"
_FIELDS = 100


def results(scale: float, openquake: Path | None) -> Iterator[Result]:
    """Measure one thing after another. `scale` multiplies every size. Compiling is not timed."""
    with tempfile.TemporaryDirectory(dir=".") as name, warnings.catch_warnings():  # the system's may be in memory
        warnings.simplefilter("ignore", MulticircleWarning)
        folder = Path(name).resolve()
        yield from _scenario(_count(2e6, scale))
        yield _conditioned(_count(5e5, scale), max(20, round(300 * min(1, scale))))
        yield _fields(_count(5e5, scale))
        yield _hazard(_count(1e6, scale))
        yield _smoothed_hazard(_count(1e4, scale), folder)
        yield Result("peak memory of all the work above", "MB", [machine.peak_megabytes()])
        yield from machine.memory_and_disk(folder, _count(5e7, scale), rounds=3)
        if openquake:
            yield from _against_openquake(Peer(openquake, folder), scale)


def _count(sites: float, scale: float) -> int:
    return max(400, round(sites * scale))


def _grid(region: tuple[float, float, float, float], sites: int) -> Grid:
    return Grid(*region, (region[1] - region[0]) / (round(sites**0.5) - 1))


def _rate(name: str, cube: xr.Dataset) -> Result:
    count = cube["vs30"].size
    return Result(f"{name}, {count:,} sites", _PER_SECOND, [count / seconds(partial(compute_tiles, cube))])


def _scenario(count: int) -> Iterator[Result]:
    rupture, sites = as_rupture(WENCHUAN), scattered(count)
    cases: dict[str, Any] = {
        "all cores": partial(predict, rupture, *sites),
        "one core": partial(predict, rupture, *sites, workers=1),
        "plain NumPy": partial(plain_numpy.with_numpy, *plain_numpy.inputs(rupture), *sites),
    }
    agreement("the difference from plain NumPy", np.abs(cases["plain NumPy"]() / cases["one core"]() - 1).max(), 1e-4)
    times = in_turn({name: partial(second_call, case) for name, case in cases.items()}, 3, warm_up=False)
    for name in cases:
        rates = [count / time for time in times[name]]
        yield Result(f"scenario, 22 measures, {name}, {count:,} sites", _PER_SECOND, rates)
    for name in ("all cores", "one core"):
        yield Result(
            f"scenario, our speed on {name} over plain NumPy's", "times", ratios(times["plain NumPy"], times[name])
        )


def _conditioned(count: int, stations: int) -> Result:
    """Its set-up is timed too."""
    run = partial(scenario, WENCHUAN, vs30=400, stations=workloads.invented_stations(stations))
    compute_tiles(run(_grid((101, 107, 29, 35), 400), imts="PGA"))
    grid = _grid((101, 107, 29, 35), count)
    count, time = grid.lon.size * grid.lat.size, seconds(lambda: compute_tiles(run(grid)))
    return Result(f"conditioned on {stations} stations, 22 measures, {count:,} sites", _PER_SECOND, [count / time])


def _fields(count: int) -> Result:
    run = partial(scenario, WENCHUAN, imts="PGA", fields=_FIELDS)
    compute_tiles(run(_grid((103, 103.2, 31, 31.2), 400)))
    return _rate(f"{_FIELDS} random fields of PGA", run(_grid((101, 107, 29, 35), count)))


def _smoothed_hazard(count: int, folder: Path) -> Result:
    """Reading the sources and planning the run are timed too."""
    run = partial(hazard, workloads.points_and_faults(folder / "points.toml"), model="boore-2014", imts="PGA,1.0")
    compute_tiles(run(_grid((2, 2.2, 1, 1.2), 400)))
    grid = _grid((1, 4, 0.5, 3.5), count)
    count, time = grid.lon.size * grid.lat.size, seconds(lambda: compute_tiles(run(grid)))
    return Result(
        f"hazard map, smoothed seismicity and faults, 2 measures, {count:,} sites", _PER_SECOND, [count / time]
    )


def _hazard(count: int, name: str = "hazard map, a zone and a fault, 6 measures") -> Result:
    def run(grid: Grid) -> xr.Dataset:
        return hazard(SOURCES, grid, None, BA08, HAZARD_IMTS, **HAZARD_SETTINGS)

    compute_tiles(run(Grid(103, 103.3, 31, 31.3, 0.004)))
    return _rate(name, run(_grid(workloads.HAZARD_REGION, count)))


def _against_openquake(peer: Peer, scale: float) -> Iterator[Result]:
    rupture, imts = as_rupture(WENCHUAN), named_model("multi-circle").imts
    lon, lat, vs30 = scattered(count := _count(1e5, scale))
    ours = partial(predict, rupture, lon, lat, vs30, BA08, imts, workers=1)
    work = {"lon": lon, "lat": lat, "vs30": vs30, "imts": imts, "rounds": 3, **as_work(rupture)}
    theirs, answer = peer.run("scenario", model="BooreAtkinson2008", **work)
    agreement("the scenario's difference from OpenQuake", np.percentile(np.abs(ours() / answer[0] - 1), 99), 0.02)
    name = f"scenario, BA08, {len(imts)} measures, {count:,} sites"
    yield Result(f"OpenQuake: {name}", _PER_SECOND, [count / seconds_taken for seconds_taken in theirs])
    yield Result(f"ours over OpenQuake, on one core: {name}", "times", ratios(theirs, timed({"": ours}, 3)[""]))

    work = {"sources": str(SOURCES), "imts": HAZARD_IMTS, "levels": HAZARD_LEVELS}
    microseconds, sites, answer = peer.per_added_site("hazard", (103.2, 31.8), 0.004, 12, **work)
    agreement_of_rates(
        "hazard", hazard(SOURCES, sites, None, BA08, HAZARD_IMTS, curves=True, **HAZARD_SETTINGS), answer
    )
    with dask.config.set(scheduler="synchronous"):
        yield (our_map := _hazard(_count(1e6, scale), "hazard map, 6 measures, one core"))
    yield Result(f"OpenQuake: hazard, for each added site up to {len(sites)}", _PER_SECOND, [1e6 / microseconds])
    yield Result("ours over OpenQuake, on one core: hazard", "times", [our_map.median * microseconds / 1e6])
