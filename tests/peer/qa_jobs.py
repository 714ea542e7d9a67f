"""The classical, logictree and disagg jobs among OpenQuake's own tests, read in place, and their expected curves."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.conftest import OPENQUAKE
from tests.peer.comparison import curve_of, difference

FOLDER = next(OPENQUAKE.parent.parent.glob("**/site-packages/openquake/qa_tests_data"), None)
JOBS = [
    path.relative_to(FOLDER).as_posix()
    for group in (("classical", "logictree", "disagg") if FOLDER else ())
    for path in sorted((FOLDER / group).rglob("*.ini"))
]


class Curve(NamedTuple):
    imt: str
    lon: float
    lat: float
    levels: np.ndarray
    rates: np.ndarray


def expected_curves(job, cube):
    """The mean curves in a job's folder, as annual rates; or those of its only realisation.

    Jobs share folders, so only the curves on the levels of its `cube` count.
    """
    own_levels = np.concatenate([cube[name].values for name in ("level", "pgv_level") if name in cube.coords])
    by_kind = {}
    for path in sorted((FOLDER / job).parent.glob("expected/*.csv")):
        first, header = [*path.read_text("utf-8", "replace").splitlines(), "", ""][:2]
        about = dict(re.findall(r"(\w+)=['\"]*([^'\",]+)", first))
        if "poe-" not in header or not {"imt", "investigation_time"} <= about.keys():
            continue
        table = pd.read_csv(path, skiprows=1)
        poes = table.filter(like="poe-")
        levels = np.array([float(name.removeprefix("poe-")) for name in poes])
        if not np.isclose(levels[:, None], own_levels, rtol=1e-3).any(axis=1).all():
            continue
        rates = -np.log1p(-poes.to_numpy().clip(max=1 - 1e-15)) / float(about["investigation_time"])
        for lon, lat, own, stated in zip(table["lon"], table["lat"], rates, poes.to_numpy()):
            kept = stated < 0.999  # a probability that is nearly 1 says little of its rate
            by_kind.setdefault(about.get("kind", path.stem), []).append(
                Curve(about["imt"], lon, lat, levels[kept], own[kept])
            )
    return by_kind.get("mean") or (by_kind.get("rlz-000", []) if len(by_kind) == 1 else [])


def difference_from_expected(cube, curves):
    return max(
        difference(curve_of(cube, each.imt, each.lon, each.lat, each.levels), each.rates, each.levels)
        for each in curves
        if each.levels.size
    )
