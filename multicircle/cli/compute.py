"""The commands that compute: scenario, events, hazard and derive."""

import json
import math
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import multicircle as mc

from . import options as o
from .console import progress_bar, say, size_on_disk, steps_shown
from .options import option

if TYPE_CHECKING:
    import xarray as xr

_ASSUMED = {
    "length": "{:.0f} km long (--length)",
    "width": "{:.0f} km wide",
    "dip": "a dip of {:g} (--dip)",
    "dip_direction": "dipping towards {:g} degrees, to the right of the strike (--dip-direction)",
    "depth": "{:.0f} km deep",
    "rake": "a rake of {:g} (--rake)",
    "vs30": "rock of {:g} m/s (--vs30)",
}


def scenario(
    output: o.CubeOutput,
    rupture: o.RuptureFiles = None,
    region: o.MapEdges = None,
    spacing: o.Spacing = None,
    sites: o.SiteList = None,
    vs30: o.Vs30 = None,
    vs30_fill: o.Vs30Fill = None,
    model: Annotated[
        list[str] | None,
        option(
            "[SETTING:]NAME[=WEIGHT],...",
            "A model, OpenQuake's class or a table's file; several for a weighted mean. "
            "Repeat it for each setting of the --events. Default: multi-circle.",
        ),
    ] = None,
    imt: o.Imt = None,
    epsilon: Annotated[float, option("K", "Give the median plus K sigmas.")] = 0.0,
    intensity: Annotated[str | None, option("gb17742|mmi", "Add macroseismic intensity.")] = None,
    stations: Annotated[Path | None, option("FILE|FOLDER", "Recordings to condition the map on.")] = None,
    felt: Annotated[Path | None, option("FILE|FOLDER", "Felt reports or surveyed intensities, likewise.")] = None,
    felt_scale: Annotated[
        str | None, option("mmi|gb17742", "Their scale. Default: China's under the header 烈度, or else Mercalli's.")
    ] = None,
    correlation: Annotated[
        str | None,
        option(
            "NAME",
            "With recordings: adaptive (default) or loth-baker. "
            "With --fields alone: loth-baker (default), jayaram-baker or none.",
        ),
    ] = None,
    ensemble: Annotated[bool, Option("--ensemble", help="Average over the ruptures that could be.")] = False,
    events: Annotated[
        Path | None, option("TABLE|FOLDER", "Many earthquakes: a table, a catalogue, QuakeML, or rupture files.")
    ] = None,
    other_magnitudes: Annotated[
        str | None, option("skip|as-mw", "Leave out the events that have no Mw, or take their magnitudes as Mw.")
    ] = None,
    envelope: Annotated[bool, Option("--envelope", help="Keep only their largest motion, and whose it is.")] = False,
    fields: Annotated[int | None, option("N", "Add so many correlated random fields.")] = None,
    seed: Annotated[int | None, option("S", "The seed of the fields. Default: 0.")] = None,
    exceedance: Annotated[
        str | None,
        option("G,...", "Add the chance of exceeding these levels. Beside other measures, PGV's are 100 times those."),
    ] = None,
    magnitude: o.Magnitude = None,
    epicentre: o.Epicentre = None,
    ms: o.Ms = None,
    strike: o.Strike = None,
    faults: o.Faults = None,
    length: Annotated[str | None, option("KM|AHEAD,BEHIND", "Centred, or along and against the strike.")] = None,
    dip: Annotated[float | None, option("DEG", "From the horizontal. Default: 90, or the setting's.")] = None,
    dip_direction: Annotated[
        str | None, option("DEG|NW", "The side to which the fault dips. Default: the right of the strike.")
    ] = None,
    rake: Annotated[float | None, option("DEG", "90 is reverse, -90 normal, and 0 or 180 strike-slip.")] = None,
    setting: Annotated[
        str | None, option("crust|stable|interface|slab", "Sets the default size and plane. Default: the model's.")
    ] = None,
    name: Annotated[str | None, option("TEXT", "The earthquake's name, for titles.")] = None,
    began: Annotated[str | None, option("ISO", "When it began, as in 2025-01-07T09:05+08:00.", "--time")] = None,
    within: o.Within = None,
    resume: o.Resume = False,
    openquake: o.OpenQuake = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = "threads",
    compress: o.Compress = False,
    digits: o.Digits = None,
    quiet: o.Quiet = False,
) -> None:
    """Compute the shaking of one earthquake or of many, on a grid or at listed sites."""
    run = _Run(time.monotonic(), output, workers, scheduler, compress, digits, resume, quiet)
    stated = {"dip": dip, "rake": rake, "setting": setting, "name": name, "time": began}
    stated["dip_direction"] = o.number_or_text(dip_direction)
    with warnings.catch_warnings():
        if ensemble:
            warnings.simplefilter("ignore", mc.PointSourceWarning)
        if events and (rupture or epicentre or name):
            raise mc.InputError("--events lists the earthquakes, so give no rupture file, --epicentre or --name")
        if other_magnitudes and not events:
            raise mc.InputError("--other-magnitudes goes with --events")
        overrides = {"magnitude": magnitude, "ms": ms, "strike": strike, **o.length_keys(length), **stated}
        quake = (
            mc.read_ruptures(events, other_magnitudes=other_magnitudes, faults=faults, **overrides)
            if events
            else o.load_rupture(rupture, magnitude, epicentre, ms, strike, faults, length, **stated)
        )
        if dip_direction and not isinstance(quake, list) and quake.is_point and quake.strike is None:
            raise mc.InputError("--dip-direction needs a --strike, or a file that gives the fault")
        if not events:
            warnings.simplefilter("ignore", mc.MagnitudeWarning)  # the writer says so, with its count of the sites
        cube = mc.scenario(
            quake,
            sites,
            o.number_or_text(vs30),
            model or "multi-circle",
            o.listed(imt),
            vs30_fill=vs30_fill,
            epsilon=epsilon,
            intensity=intensity,
            region=o.some_numbers("--region", region, "W/E/S/N", (4,)),
            spacing=spacing,
            stations=stations,
            correlation=correlation,
            felt=felt,
            felt_scale=felt_scale,
            ensemble=ensemble,
            envelope=envelope,
            fields=fields,
            seed=seed,
            within=within,
            exceedance=o.some_numbers("--exceedance", exceedance, "0.1,0.2"),
        )
    run.write(cube)
    if not quiet and (assumed := json.loads(cube.attrs["assumed"])):
        say(
            "assumed: "
            + ", ".join(
                _ASSUMED[key].format(value) if value is not None else "no mechanism (--rake)"
                for key, value in assumed.items()
            )
        )
    if (stations or felt) and not quiet:
        print(f"In ln units:\n{cube.attrs['conditioning']}")


def events(
    sources: Annotated[
        Path, Argument(metavar="SOURCES", help="A source model in TOML or NRML, or an OpenQuake job.ini.")
    ],
    output: Annotated[Path, option("TABLE.csv", "The table of earthquakes to write: .csv or .xlsx.", "--output", "-o")],
    largest: Annotated[
        bool, Option("--largest", help="Each fault's largest earthquake, at as many places as cover the fault.")
    ] = False,
    years: Annotated[float | None, option("N", "A Poisson sample of so many years, from every source.")] = None,
    seed: Annotated[int | None, option("S", "The seed of that sample. Default: 0.")] = None,
    min_magnitude: Annotated[float | None, option("M", "Leave out the smaller earthquakes.")] = None,
    region: Annotated[str | None, option("W/E/S/N", "Leave out the epicentres beyond these edges.")] = None,
    quiet: o.Quiet = False,
) -> None:
    """List a source model's earthquakes, for scenario --events."""
    box = o.some_numbers("--region", region, "W/E/S/N", (4,))
    with steps_shown(quiet=quiet):
        ruptures = mc.events(sources, largest=largest, years=years, seed=seed, min_magnitude=min_magnitude, region=box)
    mc.export(ruptures, output)
    if not quiet:
        magnitudes = dict.fromkeys(f"{choose(rupture.magnitude for rupture in ruptures):g}" for choose in (min, max))
        count = "1 earthquake" if len(ruptures) == 1 else f"{len(ruptures):,} earthquakes"
        print(f"{output}: {count} of M {' to '.join(magnitudes)}, {size_on_disk(output)}")


def hazard(
    sources: Annotated[
        Path, Argument(metavar="SOURCES", help="A source model in TOML or NRML, or an OpenQuake job.ini.")
    ],
    output: Annotated[
        Path | None, option("OUT.nc", "The cube to write: NetCDF, or Zarr if it ends in .zarr.", "--output", "-o")
    ] = None,
    plan: Annotated[
        bool, Option("--plan", help="Print how it would be computed, with its time, memory and disk, and stop.")
    ] = False,
    region: o.MapEdges = None,
    spacing: o.Spacing = None,
    sites: o.SiteList = None,
    vs30: o.Vs30 = None,
    vs30_fill: o.Vs30Fill = None,
    model: Annotated[
        list[str] | None,
        option(
            "[REGION:]NAME[=WEIGHT],...",
            "One model, or several for a weighted mean. Repeat it for each tectonic region. Default: multi-circle.",
        ),
    ] = None,
    site_classes: Annotated[
        str | None, option("nehrp|V,...", "Compute every site on each of these values of Vs30.")
    ] = None,
    by: Annotated[
        list[str] | None, option("model|source", "Add the hazard with each model alone, or each source's curves.")
    ] = None,
    risk_targeted: Annotated[
        bool, Option("--risk-targeted", help="Add risk-targeted motions, as ASCE 7 defines them.")
    ] = False,
    imt: o.Imt = None,
    return_periods: Annotated[
        str | None, option("YEARS,...", "One map for each: years, or a chance such as 10%/50. Default: 475,2475.")
    ] = None,
    curves: Annotated[bool | None, Option("--curves/--no-curves", help="Store the hazard curves too.")] = None,
    quantiles: Annotated[
        str | None, option("0.16,0.84|none", "Quantiles of the logic tree, beside the mean. Default: a job's own.")
    ] = None,
    levels: Annotated[str | None, option("G,...", "The curves' levels in g. Default: 85 from 0.00001 to 10.")] = None,
    pgv_levels: Annotated[str | None, option("CM/S,...", "PGV's levels. Default: 100 times the others.")] = None,
    truncation: Annotated[
        str | None, option("SIGMAS|none", "Where to cut the scatter; 0 keeps the median alone. Default: 3.")
    ] = None,
    max_distance: Annotated[
        list[str] | None, option("[REGION:]KM", "Ignore ruptures further than this. Default: 300.")
    ] = None,
    max_distance_on: Annotated[
        str | None, option("rrup", "Measure that to the rupture itself. Default: each model's own distance.")
    ] = None,
    min_distance: Annotated[float | None, option("KM", "Raise every shorter distance to this. Default: 0.")] = None,
    exact: Annotated[
        bool | None,
        Option("--exact/--fast", help="The direct sum, or every shortcut. Default: whichever costs less."),
    ] = None,
    per_site: Annotated[
        bool, Option("--per-site", help="Compute every node of a grid, and interpolate none from a lattice.")
    ] = False,
    disaggregate: Annotated[
        bool,
        Option("--disaggregate", help="By magnitude, distance, epsilon and source; on a grid, maps of their means."),
    ] = False,
    magnitude_bins: Annotated[str | None, option("WIDTH|EDGES", "Of the disaggregation. Default: 0.2.")] = None,
    distance_bins: Annotated[str | None, option("WIDTH|EDGES", "Likewise, in km. Default: 10.")] = None,
    epsilon_bins: Annotated[str | None, option("WIDTH|EDGES", "Likewise. Default: 1.")] = None,
    epsilon_star: Annotated[
        bool, Option("--epsilon-star", help="Disaggregate by the least epsilon that exceeds, not by all that do.")
    ] = False,
    area_step: Annotated[float | None, option("KM", "Between the points of an area. Default: 5.")] = None,
    rupture_step: Annotated[float | None, option("KM", "Between the ruptures on a simple fault. Default: 1.")] = None,
    mesh_step: Annotated[float | None, option("KM", "Between the ruptures on a complex fault. Default: 5.")] = None,
    magnitude_step: Annotated[float | None, option("M", "Width of the magnitude bins. Default: 0.1.")] = None,
    within: o.Within = None,
    resume: o.Resume = False,
    openquake: o.OpenQuake = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = "threads",
    compress: o.Compress = False,
    digits: o.Digits = None,
    quiet: o.Quiet = False,
) -> None:
    """Compute probabilistic hazard maps, curves and disaggregation."""
    started = time.monotonic()
    if not output and not plan:
        raise mc.InputError("give the cube's file with --output, or ask for --plan")
    options: dict[str, Any] = {
        "sites": sites,
        "region": o.some_numbers("--region", region, "W/E/S/N", (4,)),
        "spacing": spacing,
        "vs30": o.number_or_text(vs30),
        "vs30_fill": vs30_fill,
        "model": model or None,
        "imts": o.listed(imt),
        "return_periods": return_periods,
        "curves": curves,
        "quantiles": []
        if (quantiles or "").lower() == "none"
        else o.some_numbers("--quantiles", quantiles, "0.16,0.84"),
        "levels": o.some_numbers("--levels", levels, "0.01,0.1"),
        "pgv_levels": o.some_numbers("--pgv-levels", pgv_levels, "1,10"),
        "truncation": _sigmas(truncation),
        "max_distance": _by_region(max_distance) if max_distance else None,
        "max_distance_on": max_distance_on and max_distance_on.lower(),
        "min_distance": min_distance,
        "exact": exact,
        "per_site": per_site,
        "disaggregate": disaggregate or None,
        "epsilon_star": epsilon_star or None,
        "magnitude_bins": o.some_numbers("--magnitude-bins", magnitude_bins, "0.5 or 5,6,7,8"),
        "distance_bins": o.some_numbers("--distance-bins", distance_bins, "20 or 0,25,50,100"),
        "epsilon_bins": o.some_numbers("--epsilon-bins", epsilon_bins, "0.5 or -1,0,1"),
        "area_step": area_step,
        "rupture_step": rupture_step,
        "mesh_step": mesh_step,
        "site_classes": site_classes,
        "within": within,
        "by": by or None,
        "risk_targeted": risk_targeted or None,
        "magnitude_step": magnitude_step,
    }
    given = {key: value for key, value in options.items() if value is not None}
    is_job = sources.suffix.lower() == ".ini"
    with steps_shown(quiet=quiet):
        cube = mc.hazard(**mc.read_job(sources, **given)) if is_job else mc.hazard(sources, **given)
        if output and not plan:
            _Run(started, output, workers, scheduler, compress, digits, resume, quiet).write(cube)
        else:
            print(cube.attrs["plan"])


def derive(
    cube: o.Cube,
    output: o.CubeOutput,
    return_periods: Annotated[
        str | None, option("YEARS,...", "Years, or a chance such as 5%/50. Default: the cube's.")
    ] = None,
    vs30: Annotated[str | None, option("NUMBER|RASTER", "Interpolate between the cube's site classes.")] = None,
    sites: Annotated[
        Path | None, option("FILE", "Interpolate to these places, each on its own Vs30 if it has one.")
    ] = None,
    risk_targeted: Annotated[bool, Option("--risk-targeted", help="Add risk-targeted motions.")] = False,
    beta: Annotated[float | None, option("B", "The deviation of a building's ln capacity. Default: 0.6.")] = None,
    collapse_chance: Annotated[float | None, option("P", "At the design motion. Default: 0.1.")] = None,
    risk: Annotated[str | None, option("CHANCE", "The target for collapse. Default: 1%/50.")] = None,
    over: Annotated[Path | None, option("CUBE", "Give the ratios to this cube's motions.")] = None,
    resume: o.Resume = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = "threads",
    compress: o.Compress = False,
    digits: o.Digits = None,
    quiet: o.Quiet = False,
) -> None:
    """Answer a new question from a stored cube: other return periods, grounds or places, or a ratio."""
    run = _Run(time.monotonic(), output, workers, scheduler, compress, digits, resume, quiet)
    target: dict[str, Any] = {
        "risk_targeted": risk_targeted,
        "beta": beta,
        "collapse_chance": collapse_chance,
        "risk": risk,
    }
    asked: dict[str, Any] = {
        "return_periods": return_periods,
        "vs30": o.number_or_text(vs30),
        "sites": sites,
        "over": over,
    }
    run.write(mc.derive(cube, **asked | target))


def _sigmas(text: str | None) -> float | None:
    if text is None:
        return None
    return math.inf if text.lower() == "none" else o.numbers("--truncation", text, "3 or none", (1,))[0]


def _by_region(entries: list[str]) -> dict[str, float]:
    pairs = (entry.rpartition(":") for entry in entries)
    return {name or "default": o.numbers("--max-distance", km, "KM or REGION:KM", (1,))[0] for name, _, km in pairs}


@dataclass(frozen=True)
class _Run:
    started: float
    output: Path
    workers: int | None
    scheduler: str
    compress: bool
    digits: int | None
    resume: bool
    quiet: bool

    def write(self, cube: "xr.Dataset") -> None:
        suffix = self.output.suffix.lower()
        if suffix in (".tif", ".tiff", ".geojson", ".csv", ".xlsx", ".png", ".svg", ".pdf", ".html"):
            raise mc.InputError(
                f"a cube is .nc or .zarr; write one, then make {self.output.name} with export, plot or report"
            )
        writer = mc.write_zarr if suffix == ".zarr" else mc.write_netcdf
        with progress_bar(cube.attrs["product"], quiet=self.quiet, resumes=self.resume) as progress:
            writer(
                cube,
                self.output,
                compress=self.compress,
                digits=self.digits,
                progress=progress,
                workers=self.workers,
                scheduler=self.scheduler,
                resume=self.resume,
            )
        if not self.quiet:
            count = math.prod(cube.sizes.get(dim, 1) for dim in ("lat", "lon", "site"))
            seconds = time.monotonic() - self.started
            sites = "1 site" if count == 1 else f"{count:,} sites"
            print(f"{self.output}: {sites} in {seconds:.1f} s, {size_on_disk(self.output)}")
