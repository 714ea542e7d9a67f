"""The work that is timed."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

import multicircle as mc
from multicircle.bench.workloads import HAZARD_IMTS, HAZARD_LEVELS, HAZARD_REGION, SOURCES, WENCHUAN, scattered

from .processes import ROOT, Usage, usage

JOBS = ROOT.parent / "shared/data/jobs"
CANADA = JOBS / "canada_2015/jobs/hazard/swcan_collapsed_rates/job.ini"
WESTERN_US, AUSTRALIA = JOBS / "western_us/job.ini", JOBS / "australia_2023/job.ini"
NGA_WEST2 = {
    "boore-2014": "BooreEtAl2014",
    "abrahamson-2014": "AbrahamsonEtAl2014",
    "campbell-bozorgnia-2014": "CampbellBozorgnia2014",
    "chiou-youngs-2014": "ChiouYoungs2014",
}


@dataclass(frozen=True)
class Bench:
    folder: Path
    scale: float
    """Of every number of sites. Targets hold only at 1."""
    rounds: int
    large: bool = False
    package: Path = ROOT
    """The folder that holds the multicircle whose commands are run."""

    def sites(self, count: float) -> int:
        return max(400, round(count * self.scale))

    def side(self, count: float) -> int:
        return round(self.sites(count) ** 0.5)

    def stations(self, count: int) -> int:
        return count if self.scale == 1 else 50

    def label(self, count: float) -> str:
        """The sites that a square grid of about so many really has, at this scale."""
        return f"{self.side(count) ** 2:,} sites"

    def has(self, job: Path) -> bool:
        """Whether a real job is at hand, and wanted: it cannot be scaled down."""
        if self.scale == 1 and not job.exists():
            print(f"{job.parent.name} is not in ../shared/data, so that case is left out", file=sys.stderr)
        return self.scale == 1 and job.exists()

    def has_openquake(self) -> bool:
        if not (is_named := "MULTICIRCLE_OPENQUAKE" in os.environ):
            print("MULTICIRCLE_OPENQUAKE is not set, so OpenQuake's classes are left out", file=sys.stderr)
        return is_named

    def raster(self, region: tuple[float, ...] = (100, 109, 28, 36)) -> Path:
        """Vs30 from 180 to 900 m/s at 30 arc-seconds, with no likeness between neighbours: the hardest case."""
        west, east, south, north = region
        path = self.folder / f"vs30_{west:.3f}_{east:.3f}.nc"
        if not path.exists():
            with netCDF4.Dataset(path, "w") as file:
                for name, low, high in (("lat", south, north), ("lon", west, east)):
                    file.createDimension(name, count := round((high - low) * 120) + 1)
                    file.createVariable(name, "f8", name)[:] = np.linspace(low, high, count)
                values = file.createVariable("z", "f4", ("lat", "lon"))
                values[:] = np.exp(np.random.default_rng(1).uniform(np.log(180), np.log(900), values.shape))
        return path

    def site_list(self, count: float) -> Path:
        import pandas as pd

        lon, lat, vs30 = scattered(self.sites(count))
        columns = {"name": [f"S{index}" for index in range(lon.size)], "lon": lon, "lat": lat, "vs30": vs30.round(1)}
        pd.DataFrame(columns).round(5).to_csv(path := self.folder / "sites.csv", index=False)
        return path

    def usage(self, *arguments: Any, **environment: Any) -> Usage:
        """What a multicircle command takes. It writes out.nc."""
        (out := self.folder / "out.nc").unlink(missing_ok=True)
        return usage(
            "-P", "-m", "multicircle", *arguments, "-o", out, "--quiet", PYTHONPATH=self.package, **environment
        )

    def command(self, *arguments: Any, **environment: Any) -> tuple[float, float]:
        """Its seconds and peak MB."""
        return self.usage(*arguments, **environment)[:2]

    def scenario(self, sites: float, *more: Any, **environment: Any) -> tuple[float, float]:
        grid = ("--region", "101/107/29/35", "--spacing", 6 / (self.side(sites) - 1))
        return self.command("scenario", WENCHUAN, *grid, "--vs30", self.raster(), *more, **environment)

    def hazard_arguments(
        self, sites: float, *more: Any, area_step: float = 10, rupture_step: float = 2
    ) -> tuple[Any, ...]:
        grid = ("--region", "/".join(map(str, HAZARD_REGION)), "--spacing", 4 / (self.side(sites) - 1))
        steps = ("--area-step", area_step, "--rupture-step", rupture_step, "--max-distance", 200)
        measures = ("--imt", ",".join(HAZARD_IMTS), "--levels", ",".join(map(str, HAZARD_LEVELS)))
        return "hazard", SOURCES, *grid, "--vs30", self.raster(), *steps, *measures, *more

    def hazard(self, sites: float, *more: Any, **steps: float) -> tuple[float, float]:
        return self.command(*self.hazard_arguments(sites, *more, **steps))


def national_model(path: Path, zones: int) -> mc.Grid:
    """Write `zones` by `zones` areas of 3 degrees, each with a fault, and return a grid over them."""
    entries = [
        f'[[source]]\ntop_depth = 0\nbottom_depth = 20\nmagnitudes = {{type = "gutenberg-richter", {rates}}}\n{shape}\n'
        for x in range(0, 3 * zones, 3)
        for y in range(-3 * zones // 2, 3 * zones // 2, 3)
        for rates, shape in (
            (
                "a = 4, b = 1, min = 5, max = 7",
                f'type = "area"\npolygon = {[[x, y], [x + 3, y], [x + 3, y + 3], [x, y + 3]]}\n'
                "planes = {strike = 45, dip = 90, rake = 0}",
            ),
            (
                "a = 3, b = 0.9, min = 6.5, max = 7.5",
                f'type = "fault"\ntrace = {[[x + 1, y + 1], [x + 2, y + 2]]}\ndip = 60\nrake = 90',
            ),
        )
    ]
    path.write_text("".join(entries))
    return mc.Grid(0, 3 * zones, -1.5 * zones, 1.5 * zones, 0.06)


def synthetic_flatfile(path: Path, events: int, records: int) -> None:
    """Laid out like the NGA table, with motions from the published model and its scatter."""
    import pandas as pd

    from multicircle.models import named_model

    random, tables = np.random.default_rng(2), []
    for event, magnitude in enumerate(np.linspace(5, 7.9, events).round(2)):
        lon, lat, vs30 = (
            random.normal(0, 0.5, records),
            random.normal(0, 0.5, records),
            random.uniform(180, 900, records),
        )
        geometry = {"strike": 30.0, "length_ahead": 10 ** (magnitude / 2 - 2), "length_behind": 5.0}
        medians = mc.predict(mc.Rupture(magnitude, 0, 0, **geometry), lon, lat, vs30)  # type: ignore[arg-type]
        motions = medians * np.exp(random.normal(0, 0.3) + random.normal(0, 0.5, medians.shape))
        columns = {"event": event, "magnitude": magnitude, "epicentre_lon": 0, "epicentre_lat": 0, **geometry}
        columns |= {"lon": lon, "lat": lat, "vs30": vs30, **dict(zip(named_model("multi-circle").imts, motions))}
        tables.append(pd.DataFrame(columns))
    pd.concat(tables).to_csv(path, index=False, float_format="%.5g")
