"""Our hazard curves beside hazardlib's, which runs as a separate program.

`python -m tests.peer.comparison FIRST LAST FOLDER` compares the random jobs of those seeds, and keeps their files.
"""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np

import multicircle as mc
from tests.conftest import OPENQUAKE
from tests.peer.random_jobs import Job

TOLERANCE = 0.03
_MESH = 0.3  # km by which OpenQuake's mesh moves a rupture, which may take it across the maximum distance
_LEAST_RATE, _LEAST_SHARE = 1e-6, 0.01  # below them, a curve hangs on the few nearest ruptures of either mesh


def hazardlib_rates(paths, **keys):
    """An answer for each job, as it comes. `keys` replace the jobs' own."""
    command = [OPENQUAKE, Path(__file__).with_name("hazardlib_side.py"), *(f"{k}={v}" for k, v in keys.items()), *paths]
    one_core = {"OQ_DISTRIBUTE": "no", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | one_core) as process:
        yield from map(json.loads, process.stdout)


def curve_of(cube, imt, lon, lat, levels):
    """The annual rates at a listed site."""
    gaps = np.hypot((cube.lon.values - lon + 180) % 360 - 180, cube.lat.values - lat)
    assert gaps.min() < 1e-3, "the job has no such site"
    site = cube.isel(site=gaps.argmin())
    curve = site.sa_rate.sel(period=float(imt[3:-1])) if imt.startswith("SA") else site[f"{imt.lower()}_rate"]
    return curve.sel({curve.dims[0]: levels}, method="nearest").values.astype(float)


def difference(ours, theirs, levels):
    """The largest between two curves, as a share of the rate or, where the curve is steep, of the ground motion."""
    floor = max(_LEAST_RATE, _LEAST_SHARE * max(ours.max(), theirs.max()))
    ln_ours, ln_theirs = np.log(np.clip([ours, theirs], 1e-3 * floor, None))
    slope = np.abs(np.gradient(ln_theirs, np.log(levels))) if len(levels) > 1 else 1
    gaps = np.abs(ln_ours - ln_theirs) / np.maximum(1, slope)
    return gaps[np.maximum(ours, theirs) > floor].max(initial=0)


def our_cube(path, answer, **options):
    """A job's grid is not OpenQuake's, so it must hold OpenQuake's sites, and is computed at those."""
    keywords = mc.read_job(path, **options)
    if isinstance(grid := keywords.get("sites"), mc.Grid):
        assert ((np.array(answer["lon"]) - grid.west + 1e-3) % 360 <= grid.east - grid.west).all()
        assert grid.south - 1e-3 <= min(answer["lat"]) <= max(answer["lat"]) <= grid.north
        keywords = mc.read_job(path, sites=mc.Sites(answer["lon"], answer["lat"]), **options)
    return mc.hazard(**keywords).compute()


def differences(path, answer, **options):
    """By measure and site. Ours may be any curve between those for a maximum distance a little shorter and longer."""
    assert "error" not in answer, answer["error"]
    stated = mc.read_job(path)["max_distance"]
    shorter, longer = (
        our_cube(path, answer, max_distance={name: moved(each, km) for name, each in stated.items()}, **options)
        for km in (-_MESH, _MESH)
    )
    assert shorter.sizes["site"] == len(answer["lon"])
    found = []
    for imt, levels in answer["levels"].items():
        for lon, lat, theirs in zip(answer["lon"], answer["lat"], np.array(answer["rates"][imt])):
            least, most = (curve_of(cube, imt, lon, lat, levels) for cube in (shorter, longer))
            found.append(difference(theirs.clip(least, most), theirs, levels))
    return np.reshape(found, (len(answer["levels"]), -1))


def moved(max_distance, km):
    if isinstance(max_distance, list):
        return [(magnitude, max(0, each + km)) for magnitude, each in max_distance]
    return max_distance + km


if __name__ == "__main__":
    warnings.simplefilter("ignore", mc.MulticircleWarning)
    seeds = range(int(sys.argv[1]), int(sys.argv[2]) + 1)
    paths = [Job(seed, Path(sys.argv[3], str(seed))).path for seed in seeds]
    for seed, path, answer in zip(seeds, paths, hazardlib_rates(paths)):
        path.with_name("hazardlib.json").write_text(json.dumps(answer))
        try:
            worst = differences(path, answer).max()
            print(seed, f"{worst:.4f}", "" if worst <= TOLERANCE else "DIFFERS", flush=True)
        except (AssertionError, mc.InputError) as error:
            print(seed, "FAILS", str(error).strip().splitlines()[-1], flush=True)
