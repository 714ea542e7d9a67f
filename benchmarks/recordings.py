"""The cases of `make bench` on stations and reports."""

import shutil
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import dask
import numpy as np
import pandas as pd
from scipy import linalg
from scipy.spatial.distance import cdist

import multicircle as mc
from multicircle.bench.measure import Result, in_turn, ratios, scaled, timed
from multicircle.bench.workloads import WENCHUAN, compute_tiles, invented_stations, scattered
from multicircle.conditioning.correlation import ADAPTIVE, RANGES
from multicircle.sources.frame import unit_vectors

from .processes import process
from .release import RELEASE, released
from .workloads import Bench


def conditioning(bench: Bench) -> Iterator[Result]:
    files = {}
    for count in (1000, 3000):
        files[count] = bench.folder / f"stations{count}.csv"
        invented_stations(bench.stations(count)).to_csv(files[count], index=False)
    bench.scenario(0, "--stations", files[1000])  # compile
    cases = {"plain": partial(bench.scenario, 1e7), "ours": partial(bench.scenario, 1e7, "--stations", files[1000])}
    plain, ours = in_turn(cases, min(bench.rounds, 2), warm_up=False).values()
    times = [time for time, _ in ours]
    yield Result(f"conditioned, {bench.stations(1000):,} stations, {bench.label(1e7)}", "s", times)
    yield Result("conditioned / plain", "ratio", ratios(times, [time for time, _ in plain]), at_most=12, aim=5)
    yield Result("conditioned, peak", "MB", [peak for _, peak in ours], at_most=1000)
    yield Result(
        f"conditioned, {bench.stations(1000):,} stations, {bench.label(1e6)}",
        "s",
        [bench.scenario(1e6, "--stations", files[1000])[0]],
    )
    time, peak = bench.scenario(1e6, "--stations", files[3000])
    yield Result(f"conditioned, {bench.stations(3000):,} stations, {bench.label(1e6)}", "s", [time])
    yield Result(f"conditioned, {bench.stations(3000):,} stations, peak", "MB", [peak])


def waiting_for_a_map(bench: Bench) -> Iterator[Result]:
    """Wenchuan's default grid and all 22 measures, on the clock."""
    if not (old := released(bench)):
        return
    invented_stations(count := bench.stations(1000)).to_csv(stations := bench.folder / "stations.csv", index=False)
    arguments = "scenario", WENCHUAN, "--stations", stations, *(() if bench.scale == 1 else ("--spacing", 0.5))
    runs = in_turn({"now": partial(bench.command, *arguments), "then": partial(old.command, *arguments)}, bench.rounds)
    now, then = ([time for time, _ in side] for side in runs.values())
    yield Result(name := f"{count:,} stations on Wenchuan's default grid", "s", now)
    yield Result(f"{name}, peak", "MB", [peak for _, peak in runs["now"]], at_most=1000)
    yield Result(f"{name}, {RELEASE} / now", "ratio", ratios(then, now), at_least=1.6, aim=3)


def dense_conditioning(bench: Bench) -> Iterator[Result]:
    """Each side gets all cores, and neither's set-up is timed. The dense side does PGA, its cheapest measure."""
    stations = invented_stations(bench.stations(1000))
    lon, lat, vs30 = scattered(bench.sites(2e4), (101, 107, 29, 35))
    dense = _Dense(stations, lon, lat, vs30)
    same = mc.scenario(WENCHUAN, mc.Sites(lon, lat, vs30), imts="PGA", stations=stations).compute()
    ln_medians, sigmas = dense()
    difference = max(np.abs(np.log(same["pga"]) - ln_medians).max(), np.abs(same["pga_sigma"] - sigmas).max())
    if difference > 0.005:
        raise SystemExit(f"the dense version differs by {difference:.3f}, so nothing is compared")
    side = bench.side(4e6)
    cubes = [mc.scenario(WENCHUAN, mc.Grid(101, 107, 29, 35, 6 / (side - 1)), 400, stations=stations) for _ in range(3)]
    with dask.config.set(scheduler="threads"):
        times = timed({"dense": dense, "ours": lambda: compute_tiles(cubes.pop())}, 2)  # each cube's cache starts empty
    theirs, ours = scaled(times["dense"], 1e9 / lon.size), scaled(times["ours"], 1e9 / side**2 / 22)
    yield Result("conditioning, dense NumPy", "ns/site/measure", theirs)
    yield Result("conditioning, multicircle", "ns/site/measure", ours)
    yield Result("conditioning, dense NumPy / multicircle", "ratio", ratios(theirs, ours), at_least=20)


class _Dense:
    """PGA on PGA: one Cholesky factor, and then a triangular solve in float32 for each block of sites."""

    def __init__(self, stations: pd.DataFrame, lon: np.ndarray, lat: np.ndarray, vs30: np.ndarray) -> None:
        at_stations, self.plain = (
            mc.scenario(WENCHUAN, sites, imts="PGA").compute() for sites in (stations, mc.Sites(lon, lat, vs30))
        )
        table, self.tau, phi = (
            ADAPTIVE.between(["PGA"], ["PGA"]),
            float(at_stations["pga_tau"]),
            float(at_stations["pga_phi"]),
        )
        self.amplitudes, self.within = (phi**2 * table.by_range[0, 0]).astype(np.float32), 1.25 * phi**2
        self.stations, self.sites = (
            6371 * unit_vectors(cube["lon"], cube["lat"]) for cube in (at_stations, self.plain)
        )
        self.shared, self.site_shared = (
            np.vstack(
                [np.full(cube["rm"].size, self.tau), ADAPTIVE.slopes(cube["rm"].values, cube["vs30"].values)]
            ).astype("f4")
            for cube in (at_stations, self.plain)
        )
        matrix = self._covariance(self.stations, self.shared).astype(float)
        factor = linalg.cholesky(matrix + phi**2 * table.same_station[0, 0] * np.eye(len(matrix)), lower=True)
        self.whitened = linalg.solve_triangular(factor, np.log(stations["PGA"] / at_stations["pga"].values), lower=True)
        self.factor = np.asfortranarray(factor, np.float32)
        self.scale = ADAPTIVE.scale(self.whitened @ self.whitened, len(matrix))

    def _covariance(self, places: np.ndarray, shared: np.ndarray) -> np.ndarray:
        km, out = cdist(places, self.stations).astype(np.float32), shared.T @ self.shared
        for amplitude, reach in zip(self.amplitudes, RANGES.tolist()):
            out += amplitude * np.exp(km * (-3 / reach))
        return out

    def __call__(self) -> tuple[np.ndarray, np.ndarray]:
        shifts, reductions = np.empty((2, len(self.sites)))
        for block in (slice(start, start + 1000) for start in range(0, len(self.sites), 1000)):
            k = self._covariance(self.sites[block], self.site_shared[:, block])
            solved = linalg.solve_triangular(self.factor, k.T, lower=True, overwrite_b=True, check_finite=False)
            shifts[block], reductions[block] = (
                self.whitened.astype("f4") @ solved,
                np.einsum("ij,ij->j", solved, solved),
            )
        variance = np.sum(self.site_shared**2, axis=0) + self.within
        return np.log(self.plain["pga"].values) + shifts, np.sqrt(self.scale * (variance - reductions))


def _world_population(path: Path, per_degree: int) -> None:
    """A tiled GeoTIFF, as GPW's, with people everywhere."""
    import rasterio

    width, height = 360 * per_degree, 180 * per_degree
    grid = {"crs": "EPSG:4326", "transform": rasterio.Affine(1 / per_degree, 0, -180, 0, -1 / per_degree, 90)}
    layout = {"width": width, "height": height, "count": 1, "dtype": "float32", "tiled": True, "compress": "zstd"}
    with rasterio.open(path, "w", driver="GTiff", **grid, **layout) as file:
        for row in range(0, height, 512):
            rows = min(512, height - row)
            file.write(np.full((rows, width), 10, np.float32), 1, window=((row, row + rows), (0, width)))


def reports(bench: Bench) -> Iterator[Result]:
    _world_population(people := bench.folder / "people.tif", 120 if bench.scale == 1 else 2)
    page = bench.folder / "page.html"
    report = partial(
        process, "-m", "multicircle", "report", bench.folder / "out.nc", "--population", people, "-o", page
    )

    def first_map() -> float:
        scenario = bench.command("scenario", "--ms", 6.8, "--epicentre", "102.08,29.59,16", "--intensity", "gb17742")
        return scenario[0] + report("--language", "zh")[0]

    yield Result("first map: scenario and report", "s", in_turn({"": first_map}, bench.rounds)[""], at_most=15)
    if shutil.disk_usage(bench.folder).free > 12e9 * bench.scale:
        bench.scenario(1e8, "--intensity", "gb17742")
        time, peak = report()
        yield Result(f"report, {bench.label(1e8)}", "s", [time])
        yield Result(f"report, {bench.label(1e8)}, peak", "MB", [peak], at_most=1000)
        yield Result(f"report, {bench.label(1e8)}, size", "MB", [page.stat().st_size / 1e6], at_most=15)
    else:
        print("100 million sites need 12 GB of disk, so that case is left out", file=sys.stderr)


def first_hour(bench: Bench) -> Iterator[Result]:
    """What an unknown strike costs, and felt reports in place of as many stations."""

    def times(cases: dict[str, tuple[object, ...]], rounds: int) -> Iterator[list[float]]:
        bench.command("scenario", *next(iter(cases.values())), "--spacing", 1)  # compile
        grid = ("--region", "101/107/29/35", "--spacing", 6 / (bench.side(1e6) - 1), "--vs30", bench.raster())
        commands = {name: partial(bench.command, "scenario", *more, *grid) for name, more in cases.items()}
        return ([time for time, _ in runs] for runs in in_turn(commands, rounds, warm_up=False).values())

    point = ("--magnitude", 7.5, "--epicentre", "104,32")
    for note, flags in {"": point, ", with intensity": (*point, "--intensity", "gb17742")}.items():
        ensemble, plain = times({"ensemble": (*flags, "--ensemble"), "plain": flags}, bench.rounds)
        name = f"{bench.label(1e6)}{note}, ensemble with no strike / plain"
        yield Result(name, "ratio", ratios(ensemble, plain), at_most=2)

    stations = invented_stations(count := bench.stations(2000))
    stations.to_csv(recorded := bench.folder / "recorded.csv", index=False)
    intensity = (3.7 * np.log10(981 * stations["PGA"]) - 1.6).clip(2, 10).round(1)
    stations[["lon", "lat", "vs30"]].assign(intensity=intensity).to_csv(felt := bench.folder / "felt.csv", index=False)
    reports, instruments = times(
        {"felt": (WENCHUAN, "--felt", felt), "stations": (WENCHUAN, "--stations", recorded)}, 1
    )
    yield Result(f"{count:,} felt reports / as many stations", "ratio", ratios(reports, instruments), at_most=1)


CASES = (conditioning, waiting_for_a_map, dense_conditioning, first_hour, reports)
