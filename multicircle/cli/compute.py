"""The commands that make cubes: scenario and hazard."""

import math
import re
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import multicircle as mc

from ..errors import InputError, number, require, unknown, warn
from . import options as o
from .console import progress_bar
from .options import option


def scenario(
    rupture: o.RuptureFiles,
    output: o.CubeOutput,
    region: o.Region = None,
    spacing: o.Spacing = None,
    sites: o.SiteList = None,
    vs30: o.Vs30 = None,
    vs30_fill: o.Vs30Fill = None,
    model: o.Model = "multi-circle",
    imt: o.Imt = None,
    epsilon: Annotated[float, option("K", "Give the median plus K sigmas.")] = 0.0,
    intensity: Annotated[str | None, option("gb17742|mmi", "Add macroseismic intensity.")] = None,
    magnitude: o.Magnitude = None,
    epicentre: o.Epicentre = None,
    ms: o.Ms = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = "threads",
    compress: o.Compress = False,
    digits: o.Digits = None,
    quiet: o.Quiet = False,
) -> None:
    """Compute one earthquake's shaking on a grid or at listed sites."""
    run = _Run(time.monotonic(), output, workers, scheduler, compress, digits, quiet)
    quake, files = o.load_rupture(rupture, magnitude, epicentre, ms)
    places, ground = _places(lambda: quake.extent, region, spacing, sites, vs30)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mc.ExtrapolationWarning)  # the writer sums them all up in one
        cube = mc.scenario(
            quake, places, ground, model, o.listed(imt), vs30_fill=vs30_fill, epsilon=epsilon, intensity=intensity
        )
    run.write(cube, [*files, sites], [model])


def hazard(
    sources: Annotated[Path, Argument(metavar="SOURCES", help="A source model in TOML or NRML.")],
    output: o.CubeOutput,
    region: o.Region = None,
    spacing: o.Spacing = None,
    sites: o.SiteList = None,
    vs30: o.Vs30 = None,
    vs30_fill: o.Vs30Fill = None,
    model: Annotated[
        list[str] | None,
        option("NAME[=WEIGHT],...", "One model, or several for a weighted mean. Default: multi-circle."),
    ] = None,
    imt: o.Imt = None,
    return_periods: Annotated[str, option("YEARS,...", "One map for each.")] = "475,2475",
    curves: Annotated[bool, Option("--curves", help="Store the hazard curves too.")] = False,
    levels: Annotated[str | None, option("G,...", "The curves' levels in g. Default: 85 from 0.00001 to 10.")] = None,
    pgv_levels: Annotated[str | None, option("CM/S,...", "PGV's levels. Default: 100 times the others.")] = None,
    truncation: Annotated[str, option("SIGMAS|none", "Where to cut the scatter; 0 keeps the median alone.")] = "3",
    max_distance: Annotated[float, option("KM", "Ignore ruptures further than this.")] = 300.0,
    exact: Annotated[
        bool | None,
        Option("--exact/--fast", help="The direct sum or the fast method. Default: exact for up to 20 sites."),
    ] = None,
    disaggregate: Annotated[
        bool, Option("--disaggregate", help="By magnitude and distance, for listed sites.")
    ] = False,
    area_step: Annotated[float, option("KM", "Between the points of an area.")] = 5.0,
    rupture_step: Annotated[float, option("KM", "Between the ruptures on a fault.")] = 1.0,
    magnitude_step: Annotated[float, option("M", "Width of the magnitude bins.")] = 0.1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = "threads",
    compress: o.Compress = False,
    digits: o.Digits = None,
    quiet: o.Quiet = False,
) -> None:
    """Compute probabilistic hazard maps, curves and disaggregation."""
    run = _Run(time.monotonic(), output, workers, scheduler, compress, digits, quiet)
    zones, models = mc.read_sources(sources), _weighted(o.model_names(model or ["multi-circle"]))
    places, ground = _places(lambda: zones.extent, region, spacing, sites, vs30)
    cube = mc.hazard(
        zones,
        places,
        ground,
        models,
        o.listed(imt),
        vs30_fill=vs30_fill,
        return_periods=o.numbers("--return-periods", return_periods, "475,2475"),
        curves=curves,
        levels=None if levels is None else o.numbers("--levels", levels, "0.01,0.1"),
        pgv_levels=None if pgv_levels is None else o.numbers("--pgv-levels", pgv_levels, "1,10"),
        truncation=None
        if truncation.lower() == "none"
        else o.numbers("--truncation", truncation, "3 or none", (1,))[0],
        max_distance=max_distance,
        exact=exact,
        disaggregate=disaggregate,
        area_step=area_step,
        rupture_step=rupture_step,
        magnitude_step=magnitude_step,
    )
    run.write(cube, [sites], [name for name, _ in models])


def _weighted(entries: list[str]) -> list[tuple[str, float]]:
    found = [re.fullmatch(r"(.*?)(?:[=:](-?[\d.]+))?", entry, re.DOTALL).groups() for entry in entries]  # type: ignore[union-attr]
    if len({weight is None for _, weight in found}) > 1:
        raise InputError("give a weight for every model, or for none")
    return [(name, o.numbers("the weight", weight, "0.5")[0] if weight else 1 / len(found)) for name, weight in found]


def _places(
    extent: Callable[[], Any], region: str | None, spacing: str | None, sites: Path | None, vs30: str | None
) -> tuple[Any, Any]:
    """The grid or site list, and the Vs30, from their options."""
    from ..grids.vs30 import default_grid
    from ..io.rasters import open_raster

    try:
        ground: Any = None if vs30 is None else float(vs30)
    except ValueError:
        ground = open_raster(str(vs30))
    if sites is None:
        edges: Any = None if region is None else tuple(o.numbers("--region", region, "W/E/S/N", (4,)))
        return default_grid(extent(), ground, edges, spacing), ground
    if region or spacing:
        raise InputError("give either --sites, or --region and --spacing")
    return mc.read_sites(sites, near=extent()), ground


@dataclass(frozen=True)
class _Run:
    started: float
    output: Path
    workers: int | None
    scheduler: str
    compress: bool
    digits: int | None
    quiet: bool

    def write(self, cube: Any, inputs: list[Path | None], models: list[str]) -> None:
        from ..io.output import human_size, size_on_disk
        from ..io.tables.coefficients import table_file

        suffix = self.output.suffix.lower()
        if suffix in (".tif", ".tiff", ".geojson", ".csv", ".xlsx", ".png", ".svg", ".pdf"):
            raise InputError(f"a cube is .nc or .zarr; write one, then make {self.output.name} with export or plot")
        cube.encoding["inputs"] += [*inputs, *map(table_file, models)]
        writer = mc.write_zarr if suffix == ".zarr" else mc.write_netcdf
        with self._scheduler(), progress_bar(cube.attrs["product"], quiet=self.quiet) as progress:
            writer(cube, self.output, compress=self.compress, digits=self.digits, progress=progress)
        if not self.quiet:
            sites, size = math.prod(cube["vs30"].shape), human_size(size_on_disk(self.output.expanduser()))
            print(
                f"{self.output}: {sites:,} site{'s' * (sites > 1)} in {time.monotonic() - self.started:.1f} s, {size}"
            )

    @contextmanager
    def _scheduler(self) -> Iterator[None]:
        import dask

        if self.workers is not None:
            number("--workers", self.workers, 1)
        if self.scheduler in ("threads", "synchronous"):
            with dask.config.set(scheduler=self.scheduler, num_workers=self.workers):
                yield
            return
        if ":" not in self.scheduler:
            raise unknown("scheduler", self.scheduler, ("threads", "synchronous", "tcp://HOST:PORT"))
        if self.workers:
            warn("--workers has no effect on a cluster")
        try:
            client = require("distributed", "cluster", "a cluster").Client(self.scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot use the scheduler at {self.scheduler}: {error}") from None
        with client:
            if not client.nthreads():
                warn("the cluster has no workers yet; waiting for one")
            yield
