"""What this machine is, and how fast its memory and its disk are, and how busy it is."""

import os
import platform
import sys
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np
import psutil

from .._version import __version__
from ..grids.schedule import worker_count
from .measure import Result, timed

_PACKAGES = ("numba", "numpy", "xarray", "dask", "netCDF4", "pandas")


def hardware() -> dict[str, Any]:
    info = Path("/proc/cpuinfo")
    names = (
        [line.partition(":")[2].strip() for line in info.read_text().splitlines() if "model name" in line]
        if info.exists()
        else []
    )
    features = llvm.get_host_cpu_features()
    return {
        "processor": names[0] if names else platform.processor(),
        "architecture": llvm.get_host_cpu_name(),
        "vectors": next((name for name in ("avx512f", "avx2", "neon") if features.get(name)), "baseline"),
        "cores": worker_count(None),
        "system": platform.platform(),
    }


def versions() -> dict[str, str]:
    return (
        {"python": platform.python_version()}
        | {"multicircle": __version__}
        | {name: version(name) for name in _PACKAGES}
    )


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


class ProcessorTime(NamedTuple):
    """Seconds so far, summed over the machine's cores."""

    total: float
    idle: float
    ours: float
    """Those of this process, and of the programs that it has run."""

    @classmethod
    def now(cls) -> "ProcessorTime":
        times = psutil.cpu_times()._asdict()
        total = sum(seconds for state, seconds in times.items() if not state.startswith("guest"))  # in `user` already
        return cls(total, times["idle"] + times.get("iowait", 0), sum(os.times()[:4]))

    def share_of_others(self, since: "ProcessorTime") -> float:
        """The share of the cores' time that other programs, or a virtual machine's host, have taken."""
        total, idle, ours = np.subtract(self, since)
        return float(np.clip((total - idle - ours) / total, 0, 1)) if total else 0.0


def memory_and_disk(folder: Path, values: int, rounds: int) -> Iterator[Result]:
    block = np.ones(values, np.float32)

    def write(flush: bool) -> None:
        with open(path := folder / "plain", "wb") as file:
            file.write(block.data)
            if flush:
                os.fsync(file.fileno())
        path.unlink()

    cases = {"fill new memory": partial(np.full_like, block, 2), "write a file": partial(write, False)}
    for name, times in timed(cases | {"write a file and flush it": partial(write, True)}, rounds).items():
        yield Result(f"{name}, {block.nbytes / 1e6:,.3g} MB", "GB/s", [block.nbytes / 1e9 / time for time in times])
