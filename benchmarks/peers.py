"""The cases of `make bench-peers`: the same work by other means, all on one core. Answers are compared first."""

import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import dask
import numpy as np
from scipy.spatial import KDTree

import multicircle as mc
from multicircle.bench import plain_numpy
from multicircle.bench.machine import memory_and_disk
from multicircle.bench.measure import Result, in_turn, output, ratios, scaled, second_call, seconds, timed
from multicircle.bench.openquake import ONE_CORE, Peer, agreement, agreement_of_rates, as_work
from multicircle.bench.workloads import (
    BA08,
    HAZARD_IMTS,
    HAZARD_LEVELS,
    HAZARD_SETTINGS,
    SOURCES,
    WENCHUAN,
    compute_tiles,
    scattered,
)
from multicircle.models import named_model
from multicircle.models.measures import period

from . import baselines
from .bulk import event_set_command
from .processes import ROOT
from .workloads import AUSTRALIA, CANADA, JOBS, NGA_WEST2, WESTERN_US, Bench

OPENQUAKE = ROOT / ".venv-openquake" / "bin" / "python"


def _peer(bench: Bench) -> Peer:
    return Peer(OPENQUAKE, bench.folder)


def machine(bench: Bench) -> Iterator[Result]:
    return memory_and_disk(bench.folder, bench.sites(1e8), bench.rounds)


def own_baselines(bench: Bench) -> Iterator[Result]:
    rupture, sites = mc.read_rupture(WENCHUAN), scattered(bench.sites(4e6))
    ours = partial(mc.predict, rupture, *sites, workers=1)
    others: dict[str, Any] = {"NumPy": plain_numpy.with_numpy, "plain Numba": baselines.with_numba}
    cases = {name: partial(function, *plain_numpy.inputs(rupture), *sites) for name, function in others.items()}
    for name, case in cases.items():
        yield agreement(f"largest difference from {name}", np.abs(case() / ours() - 1).max(), 1e-4)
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
    theirs, answer = _peer(bench).run("scenario", model="BooreAtkinson2008", **work, **as_work(rupture))
    difference = np.abs(ours()[:, some] / answer[0] - 1)
    yield agreement("scenario, difference from OpenQuake, 99th percentile", np.percentile(difference, 99), 0.02)
    theirs, our_times = scaled(theirs, 1e9 / some.stop), scaled(timed({"": ours}, bench.rounds)[""], 1e9 / count)
    yield Result("scenario, BA08, OpenQuake", "ns/site", theirs)
    yield Result("scenario, BA08, multicircle", "ns/site", our_times)
    yield Result("scenario, OpenQuake / multicircle", "ratio", ratios(theirs, our_times), at_least=100, aim=300)


def nga_west2(bench: Bench) -> Iterator[Result]:
    """Medians, sigma, tau and phi on both sides. Ours are the tiles of a cube, which are not written."""
    rupture, imts = mc.read_rupture(WENCHUAN), named_model("multi-circle").imts
    lon, lat, vs30 = scattered(count := bench.sites(2e6))
    some = slice(bench.sites(1e5))
    work = {
        "lon": lon[some],
        "lat": lat[some],
        "vs30": vs30[some],
        "imts": imts,
        "rounds": 2 * bench.rounds,
        **as_work(rupture),
    }
    for name, their_name in NGA_WEST2.items():
        theirs, answer = _peer(bench).run("scenario", model=their_name, **work)
        ours = mc.scenario(rupture, mc.Sites(lon[some], lat[some], vs30[some]), None, name, imts).compute()
        for row, variable in enumerate(("sa", "sa_sigma")):
            difference = np.percentile(np.abs(ours[variable].broadcast_like(ours.sa) / answer[row, 2:] - 1), 99)
            yield agreement(f"{name}, {variable}, difference, 99th percentile", difference, 0.03)
        cube = mc.scenario(rupture, mc.Sites(lon, lat, vs30), None, name, imts)
        with dask.config.set(scheduler="synchronous"):
            our_times = scaled(timed({"": partial(compute_tiles, cube)}, 2 * bench.rounds)[""], 1e9 / count)
        yield Result(f"{name}, multicircle", "ns/site", our_times)
        yield Result(
            f"{name}, OpenQuake / ours", "ratio", ratios(scaled(theirs, 1e9 / some.stop), our_times), at_least=100
        )


def hazard(bench: Bench) -> Iterator[Result]:
    work = {"sources": str(SOURCES), "imts": HAZARD_IMTS, "levels": HAZARD_LEVELS}
    theirs, sites, answer = _peer(bench).per_added_site("hazard", (103.2, 31.8), 0.004, 50, **work)
    yield agreement_of_rates(
        "hazard", mc.hazard(SOURCES, sites, None, BA08, HAZARD_IMTS, curves=True, **HAZARD_SETTINGS), answer
    )
    commands = {str(count): partial(bench.hazard, count, "--model", BA08, "--workers", 1) for count in (0, 1e6)}
    runs = in_turn(commands, bench.rounds).values()
    our_times = [(whole - fixed) * 1e6 / bench.side(1e6) ** 2 for (fixed, _), (whole, _) in zip(*runs)]
    yield Result("hazard, OpenQuake, per added site", "us/site", [theirs])
    yield Result(f"hazard, multicircle, {bench.label(1e6)}, per added site", "us/site", our_times)
    yield Result(
        "hazard, OpenQuake / multicircle",
        "ratio",
        [theirs / our_time for our_time in our_times],
        at_least=10_000,
        aim=50_000,
    )


def canada(bench: Bench) -> Iterator[Result]:
    if not CANADA.exists():
        print("the Canadian job is not in ../shared/data, so that case is left out", file=sys.stderr)
        return
    folder = CANADA.parents[3]
    work = {
        "sources": str(folder / "sources/collapsed/southwestern_canada/W_CANADA_R2_collapsed_rates.xml"),
        "tree": str(folder / "shared/hdf_gmpe_logic_tree.xml"),
        **{"steps": (5, 5, 0.1, 10), "truncation": 5, "distance": "400"},
        **{"imts": HAZARD_IMTS, "levels": HAZARD_LEVELS, "vs30": 450.0},
    }
    theirs, sites, answer = _peer(bench).per_added_site("national", (-123.1, 49.25), 0.01, 20, **work)
    yield agreement_of_rates("Canada", mc.hazard(**mc.read_job(CANADA, sites=sites, levels=HAZARD_LEVELS)), answer)
    grid = ("--region", f"-128/{-128 + (bench.side(1e6) - 1) / 100}/46/{46 + (bench.side(1e6) - 1) / 100}")
    time, peak = bench.command("hazard", CANADA, *grid, "--spacing", 0.01, "--no-curves", "--workers", 1)
    our_time = time * 1e6 / bench.side(1e6) ** 2
    yield Result("Canada, OpenQuake, per added site", "us/site", [theirs])
    yield Result(f"Canada, multicircle, whole command, {bench.label(1e6)}", "us/site", [our_time])
    yield Result("Canada, multicircle, peak", "MB", [peak], at_most=1000)
    yield Result("Canada, OpenQuake / multicircle", "ratio", [theirs / our_time], at_least=1000, aim=10_000)


def sampled_scenario(bench: Bench) -> Iterator[Result]:
    rupture, model = mc.read_rupture(WENCHUAN), "BindiEtAl2014Rjb"
    lon, lat, vs30 = scattered(count := bench.sites(4e5))
    for imts in (HAZARD_IMTS, [imt for imt in named_model("multi-circle").imts if 0.02 <= (period(imt) or 0.1) <= 3]):
        ours = partial(mc.predict, rupture, lon, lat, vs30, model, imts, workers=1)
        work = {"lon": lon, "lat": lat, "vs30": vs30, "imts": imts, "rounds": bench.rounds, **as_work(rupture)}
        theirs, answer = _peer(bench).run("scenario", model=model, **work)
        name = f"{model} sampled, {len(imts)} measures, {count:,} sites"
        yield agreement(f"{name}, difference, 99th percentile", np.percentile(np.abs(ours() / answer[0] - 1), 99), 0.02)
        our_times = timed({"": ours}, bench.rounds)[""]
        yield Result(f"{name}, OpenQuake / ours", "ratio", ratios(theirs, our_times), at_least=30)


def sampled_hazard(bench: Bench) -> Iterator[Result]:
    """OpenQuake's classes, once cached, against built-in models. The second is of several distances."""
    pairs = (BA08, "BooreAtkinson2008", 1e6, 1.5), ("chiou-youngs-2014", "ChiouYoungs2008", 1e4, 5)
    for ours, theirs, sites, most in pairs:
        names = (f"openquake:{theirs}", ours)
        cases = {name: partial(bench.hazard, sites, "--model", name, "--workers", 1) for name in names}
        sampled, built_in = ([time for time, _ in of_case] for of_case in in_turn(cases, min(2, bench.rounds)).values())
        yield Result(
            f"hazard, {bench.label(sites)}, {theirs} / {ours}", "ratio", ratios(sampled, built_in), at_most=most
        )


def papua_new_guinea(bench: Bench) -> Iterator[Result]:
    """Both sides run the whole job, with reading and start-up."""
    if bench.has(job := JOBS / "png_2016/job.ini"):
        (our_time, _), *_ = in_turn({"": partial(bench.command, "hazard", job, "--workers", 1)}, 1)[""]
        theirs = seconds(partial(output, [OPENQUAKE, ROOT / "tests/peer/hazardlib_side.py", job], ROOT, **ONE_CORE))
        yield Result("Papua New Guinea, 2 sites, multicircle", "s", [our_time])
        yield Result("Papua New Guinea, OpenQuake / multicircle", "ratio", [theirs / our_time], at_least=20, aim=100)


def australia(bench: Bench) -> Iterator[Result]:
    """OpenQuake gets one of the tree's source models, and we get them all."""
    if not bench.has(AUSTRALIA):
        return
    distances = {"Cratonic": 400, "Non_cratonic": 400, "Subduction": 1000}
    work = {
        "sources": str(AUSTRALIA.with_name("NSHA13_collapsed.xml")),
        "tree": str(AUSTRALIA.with_name("NSHA23_Aus_GMM_logic_tree.xml")),
        **{"steps": (2, 20, 0.1, 10), "truncation": 3, "distance": str(distances)},
        **{"imts": ["PGA", "SA(1.0)"], "levels": np.geomspace(0.002, 2, 16), "vs30": 760.0},
    }
    theirs, *_ = _peer(bench).per_added_site("national", (149.13, -35.3), 0.05, 12, **work)
    run = bench.usage("hazard", AUSTRALIA, "--region=112/154/-44/-10", "--spacing", 0.05, "--workers", 2)
    yield Result("Australia, one source model, OpenQuake, per added site", "us/site", [theirs])
    yield Result("Australia, 572,721 sites, two cores", "s", [run.seconds], aim=300)
    yield Result("Australia, 572,721 sites, peak", "MB", [run.peak], at_most=1000)
    our_time = 1e6 * run.processor / 572_721
    yield Result("Australia, OpenQuake / multicircle, per core", "ratio", [theirs / our_time], at_least=1000)


def western_us(bench: Bench) -> Iterator[Result]:
    """Per added site at 0.05 degrees: theirs round Salt Lake City, and ours from there to all Utah."""
    if not bench.has(WESTERN_US):
        return
    imts, levels = ["PGA", "SA(0.2)", "SA(1.0)"], np.geomspace(0.0025, 3, 20)
    work = {
        "sources": str(WESTERN_US.with_name("sources.xml")),
        "tree": str(WESTERN_US.with_name("gmm_tree.xml")),
        **{"steps": (1, 1, 0.1, 10), "truncation": 3, "distance": "300"},
        **{"imts": imts, "levels": levels, "vs30": 760.0, "is_long": True},
    }
    theirs, sites, answer = _peer(bench).per_added_site("national", (-112, 40.8), 0.05, 9, **work)
    yield agreement_of_rates("western US", mc.hazard(**mc.read_job(WESTERN_US, sites=sites, levels=levels)), answer)
    maps = {81: "--region=-112.2/-111.8/40.6/41", 10_201: "--region=-114/-109/37/42"}
    common = "hazard", WESTERN_US, "--spacing", 0.05, "--workers", 1
    runs = in_turn({region: partial(bench.usage, *common, region) for region in maps.values()}, 2).values()
    our_times = [1e6 * (many.processor - few.processor) / (max(maps) - min(maps)) for few, many in zip(*runs)]
    yield Result("western US, OpenQuake, per added site", "us/site", [theirs])
    yield Result("western US, multicircle, per added site", "us/site", our_times)
    yield Result(
        "western US, OpenQuake / multicircle",
        "ratio",
        [theirs / our_time for our_time in our_times],
        at_least=1000,
        aim=10_000,
    )


def scattered_fields(bench: Bench) -> Iterator[Result]:
    (lon, lat, vs30), count = scattered(bench.sites(1e4)), 1000
    theirs, answer = _peer(bench).run("fields", lon=lon, lat=lat, vs30=vs30, fields=count, rounds=1)
    options: dict[str, Any] = {"imts": "PGA", "fields": count, "correlation": "jayaram-baker"}
    make = partial(mc.scenario, WENCHUAN, mc.Sites(lon, lat, vs30), **options)
    cube = make().compute()
    ours = np.log(cube["pga_field"] / cube["pga"]).values.T / float(cube["pga_phi"])  # type: ignore[attr-defined]
    nearest = KDTree(places := np.column_stack([lon, lat])).query(places, 2)[1][:, 1]
    roughness = [np.var(fields - fields[nearest]) for fields in (ours, answer)]  # eta cancels
    yield agreement("fields, variance between neighbours, difference", abs(roughness[0] / roughness[1] - 1), 0.03)
    with dask.config.set(scheduler="synchronous"):
        our_times = timed({"": lambda: make().compute()}, bench.rounds)[""]
    name = f"{count:,} fields at {lon.size:,} sites"
    yield Result(f"{name}, multicircle", "s", our_times)
    yield Result(
        f"{name}, hazardlib's JB2009 / multicircle",
        "ratio",
        [theirs[0] / our_time for our_time in our_times],
        at_least=5,
        aim=20,
    )


def event_set(bench: Bench) -> Iterator[Result]:
    """Ours is the whole command on 10,000 earthquakes. hazardlib gets a tenth of them, and neither reads nor writes."""
    quakes, arguments = event_set_command(bench, "--correlation", "none")
    sites, some = mc.read_sites(bench.folder / "sites.csv"), quakes[::10]
    ruptures = {key: [as_work(quake)[key] for quake in some] for key in as_work(quakes[0])}
    places = {"lon": sites.lon, "lat": sites.lat, "vs30": sites.vs30}
    theirs, fields = _peer(bench).run(
        "event_set", **places, **ruptures, model="BooreEtAl2014", imts=["PGA", "SA(1.0)"], rounds=1
    )
    runs = in_turn({"": partial(bench.usage, *arguments, "--workers", 1, **ONE_CORE)}, min(3, bench.rounds))[""]
    with mc.open_cube(bench.folder / "out.nc") as cube:
        epsilons = (np.log(fields[:, 0] / cube["pga"].values[::10]) / cube["pga_sigma"].values[::10]).ravel()
    allowed = 4 / len(some) ** 0.5
    yield agreement(
        "event set, mean and deviation of hazardlib's epsilons about ours",
        max(abs(epsilons.mean()), abs(epsilons.std() - 1)),
        allowed,
    )
    name, our_times = (
        f"{len(quakes):,} earthquakes at {len(sites):,} sites, no correlation",
        [run.processor / len(quakes) for run in runs],
    )
    yield Result(f"{name}, multicircle", "ms/event", scaled(our_times, 1000))
    yield Result(
        f"{name}, hazardlib / multicircle",
        "ratio",
        [theirs[0] / len(some) / seconds for seconds in our_times],
        at_least=3,
        aim=20,
    )


CASES = (
    event_set,
    scattered_fields,
    machine,
    own_baselines,
    scenario,
    nga_west2,
    hazard,
    canada,
    sampled_scenario,
    sampled_hazard,
    papua_new_guinea,
    australia,
    western_us,
)
