"""The same work in the user's OpenQuake, on one core. Answers are compared before times are."""

import os
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..grids.sites import Sites
from ..models.external.process import script_command, version_in
from ..sources.rupture import Rupture
from .measure import Result, Samples, output
from .workloads import scattered

_FEW_SITES = 16  # above 10, under which OpenQuake keeps more, for disaggregation
ONE_CORE = {"OQ_DISTRIBUTE": "no", "OMP_NUM_THREADS": 1, "OPENBLAS_NUM_THREADS": 1, "NUMBA_NUM_THREADS": 1}


def program(python: str) -> Path:
    """The Python that has OpenQuake, checked."""
    path = Path(shutil.which(os.path.expanduser(python)) or python).absolute()
    version_in(path)
    return path


class Peer(NamedTuple):
    python: Path
    folder: Path

    def run(self, job: str, **work: Any) -> tuple[Samples, np.ndarray]:
        """The seconds and the answer of one of the jobs in openquake_side.py."""
        given, answer = self.folder / "work.npz", self.folder / "answer.npy"
        np.savez(given, **work)
        command = [*script_command(self.python, Path(__file__).with_name("openquake_side.py")), job, given, answer]
        return output(command, self.folder, **ONE_CORE), np.load(answer)

    def per_added_site(
        self, job: str, middle: tuple[float, float], step: float, side: int, **work: Any
    ) -> tuple[float, Sites, np.ndarray]:
        """The microseconds for each site that a compact grid has beyond a few; the sites; and their rates."""
        lon, lat = (np.array(middle)[:, None] + step * (np.indices((side, side)).reshape(2, -1) - side // 2)).round(6)
        vs30 = np.full(lon.size, work.pop("vs30")) if "vs30" in work else scattered(lon.size)[2]
        (few, every), answer = self.run(job, lon=lon, lat=lat, vs30=vs30, few=_FEW_SITES, **work)
        return (every - few) * 1e6 / (lon.size - _FEW_SITES), Sites(lon, lat, vs30), answer


def as_work(rupture: Rupture) -> dict[str, Any]:
    hypocentre = rupture.lon, rupture.lat, rupture.depth
    return {
        "corners": rupture.outlines[0][:4],
        "magnitude": rupture.magnitude,
        "rake": rupture.rake,
        "hypo": hypocentre,
    }


def agreement(name: str, difference: float, limit: float) -> Result:
    if not difference <= limit:
        raise InputError(f"{name} is {difference:.2%}, over {limit:.2%}: the answers differ, so nothing is compared")
    return Result(name, "%", [100 * difference], at_most=100 * limit)


def agreement_of_rates(name: str, cube: Any, answer: np.ndarray) -> Result:
    """OpenQuake's shortcuts and its own lattice show in single sites, so the bulk of the rates is compared."""
    rates = np.concatenate([cube["pga_rate"].values[None], cube["sa_rate"].values]).swapaxes(1, 2)
    difference = np.abs(rates[answer > 1e-5] / answer[answer > 1e-5] - 1)
    return agreement(f"{name}, difference from OpenQuake, median", float(np.median(difference)), 0.05)
