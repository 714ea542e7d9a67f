"""Hazard computed once: site classes, outlines, resumed runs, and questions to stored curves."""

import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import multicircle as mc
from multicircle.bench.measure import Result, in_turn, ratios
from multicircle.bench.workloads import SOURCES

from .workloads import WESTERN_US, Bench

_UTAH = ("hazard", WESTERN_US, "--region=-114/-109/37/42", "--spacing", 0.05, "--no-curves")
_PERIODS = "0.01,0.02,0.03,0.05,0.075,0.1,0.15,0.2,0.25,0.3,0.4,0.5,0.75,1,1.5,2,3,4,5,7.5,10"
WHOLE_ATLAS = (
    *("hazard", WESTERN_US, "--region=-125/-102/31/49", "--spacing", 0.05, "--site-classes", "nehrp", "--curves"),
    *("--imt", f"PGA,{_PERIODS}", "--levels", ",".join(f"{level:.4g}" for level in np.geomspace(0.0025, 7, 20))),
)
_READ_CURVES = (
    "import sys, multicircle as mc; [each.values for own in mc.open_cube(sys.argv[1]).pga_rate for each in own]"
)


def site_classes_and_outlines(bench: Bench) -> Iterator[Result]:
    if not bench.has(WESTERN_US):
        return
    tenth = shapely.Polygon([(-114, 37), (-113, 37), (-109, 42)])  # a sliver across the whole box
    (shape := bench.folder / "tenth.geojson").write_text(shapely.to_geojson(tenth))
    (speck := bench.folder / "speck.geojson").write_text(shapely.to_geojson(shapely.Point(-111.5, 39.5).buffer(0.001)))
    commands = {
        "plan": (*_UTAH, "--plan"),
        "start": (*_UTAH, "--within", speck),  # it also loads the kernels, and makes the ruptures and the tables
        "plain": _UTAH,
        "classes": (*_UTAH, "--site-classes", "nehrp"),
        "within": (*_UTAH, "--within", shape),
        "resume": (*_UTAH, "--resume"),
    }
    bench.usage(*_UTAH, "--spacing", 0.5)  # compile
    runs = in_turn(
        {name: partial(bench.usage, *arguments) for name, arguments in commands.items()}, bench.rounds, warm_up=False
    )
    plan, start, plain, classes, within, resume = (
        [run.processor for run in of_command] for of_command in runs.values()
    )

    def share_of_the_box(aside: list[float]) -> list[float]:
        return [(part - fixed) / (whole - fixed) for part, whole, fixed in zip(within, plain, aside)]

    yield Result("Utah, eight site classes / one", "ratio", ratios(classes, plain), at_most=5, aim=2.5)
    label = "Utah, a tenth of its box / the box"
    yield Result(f"{label}, less start-up", "ratio", share_of_the_box(start), at_most=0.25, aim=0.125)
    yield Result(f"{label}, less planning alone", "ratio", share_of_the_box(plan))
    yield Result("Utah, with --resume / without", "ratio", ratios(resume, plain), at_most=1.05)


def _store_curves(path: Path, side: int) -> None:
    """A cube of site classes, whose few real curves are repeated over many nodes."""
    options: dict[str, Any] = {
        "site_classes": "nehrp",
        "curves": True,
        "imts": "PGA",
        "levels": np.geomspace(0.0025, 3, 20),
    }
    few = mc.hazard(SOURCES, mc.Grid(103, 105, 30, 32, 0.25), **options).compute().chunk()
    many = few.isel(lat=np.arange(side) % 9, lon=np.arange(side) % 9).chunk(lat=250, lon=250)
    mc.write_netcdf(many.assign_coords(lon=np.linspace(103, 105, side), lat=np.linspace(30, 32, side)), path)


def derive(bench: Bench) -> Iterator[Result]:
    _store_curves(cube := bench.folder / "atlas.nc", bench.side(1e6))

    def reading() -> float:
        before = _children()
        subprocess.run([sys.executable, "-c", _READ_CURVES, cube], check=True)
        return _children() - before

    for name, more in {"two return periods": (), "those on a Vs30 raster": ("--vs30", bench.raster())}.items():
        deriving = partial(bench.usage, "derive", cube, "--return-periods", "975,5000", *more)
        runs, read = in_turn({"derive": deriving, "read": reading}, 3).values()
        label = f"derive, {bench.label(1e6)}, {name}"
        yield Result(
            f"{label} / reading its curves", "ratio", ratios([run.processor for run in runs], read), at_most=2, aim=1.2
        )
        yield Result(f"{label}, peak", "MB", [run.peak for run in runs], at_most=1000)


def _children() -> float:
    """The processor time of all programs that this one has run."""
    return sum(os.times()[2:4])


def whole_atlas(bench: Bench) -> Iterator[Result]:
    """It takes hours, so only the large size has it."""
    if bench.large and bench.has(WESTERN_US):
        run = bench.usage(*WHOLE_ATLAS)
        yield Result("western US, 8 classes and 22 measures", "s", [run.seconds])
        yield Result("western US, 8 classes and 22 measures, peak", "MB", [run.peak], at_most=2000)


CASES = (site_classes_and_outlines, derive, whole_atlas)
