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
    site_class: int | None
    """An index, if the job has several values of `override_vs30`."""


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
        # A site on several values of Vs30 has a row for each, with an id such as 0:BC. Others keep their own Vs30.
        if "site_class" in cube.dims:
            table = table[table["custom_site_id"].str.contains(":")]
            poes = poes.loc[table.index]
        classes = table.groupby(["lon", "lat"]).cumcount() if "site_class" in cube.dims else [None] * len(table)
        rates = -np.log1p(-poes.to_numpy().clip(max=1 - 1e-15)) / float(about["investigation_time"])
        for lon, lat, of_site, stated, site_class in zip(table["lon"], table["lat"], rates, poes.to_numpy(), classes):
            kept = stated < 0.999  # a probability that is nearly 1 says little of its rate
            by_kind.setdefault(about.get("kind", path.stem), []).append(
                Curve(about["imt"], lon, lat, levels[kept], of_site[kept], site_class)
            )
    return by_kind.get("mean") or (by_kind.get("rlz-000", []) if len(by_kind) == 1 else [])


def difference_from_expected(cube, curves):
    def ours(curve):
        on_its_ground = cube if curve.site_class is None else cube.isel(site_class=curve.site_class)
        return curve_of(on_its_ground, curve.imt, curve.lon, curve.lat, curve.levels)

    return max(difference(ours(curve), curve.rates, curve.levels) for curve in curves if curve.levels.size)
