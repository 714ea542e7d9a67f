"""What this machine is, and how fast its memory and its disk are."""

import os
import platform
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from ..grids.schedule import worker_count
from .measure import Result, timed

_PACKAGES = ("multicircle", "numba", "numpy", "xarray", "dask", "netCDF4", "pandas")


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
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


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
        yield Result(f"{name}, {block.nbytes / 1e6:,.3g} MB", "GB/s", [block.nbytes / 1e9 / each for each in times])
