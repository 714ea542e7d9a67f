"""The work that is timed, here and in the repository's full suite."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..api.scenarios import predict
from ..grids.schedule import each_tile, lazy_variables, tiles_of

SOURCES = Path(__file__).with_name("benchmark_sources.xml")
WENCHUAN = Path(__file__).parent.parent / "examples" / "wenchuan.toml"
BA08 = "boore-atkinson-2008"
RECORDED = ["PGA", "PGV", "SA(0.3)", "SA(1.0)", "SA(3.0)"]
HAZARD_IMTS = ["PGA", "SA(0.1)", "SA(0.2)", "SA(0.5)", "SA(1.0)", "SA(2.0)"]
HAZARD_LEVELS = np.geomspace(0.005, 3, 20)
HAZARD_REGION = (101.5, 105.5, 29.5, 33.5)
HAZARD_SETTINGS: dict[str, Any] = {"levels": HAZARD_LEVELS, "area_step": 10, "rupture_step": 2, "max_distance": 200}


def compute_tiles(cube: Any) -> None:
    lazy = cube[lazy_variables(cube)].reset_coords(drop=True)
    for _ in each_tile(lazy, lambda *_: None, tiles_of(lazy)):
        pass


def scattered(count: int, edges: tuple[float, ...] = (101, 108, 29, 35)) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """lon, lat and Vs30, all float64 as users have them."""
    lon, lat, vs30 = np.random.default_rng(0).uniform((*edges[::2], 180), (*edges[1::2], 900), (count, 3)).T.copy()
    return lon, lat, vs30


def invented_stations(count: int) -> pd.DataFrame:
    """ShakeMap's five measures, over the benchmark's grid."""
    lon, lat, vs30 = scattered(count, (101, 107, 29, 35))
    medians = predict(WENCHUAN, lon, lat, vs30, imts=RECORDED)
    recorded = medians * np.exp(np.random.default_rng(3).normal(0.3, 0.4, medians.shape))
    return pd.DataFrame({"lon": lon, "lat": lat, "vs30": vs30} | dict(zip(RECORDED, recorded)))


def points_and_faults(path: Path) -> Path:
    """Write 2,000 points, 0.1 degrees apart, each with its own a, b, maximum and strike, and 12 faults among them."""
    random, entries = np.random.default_rng(25), []
    for lon, lat in np.indices((50, 40)).reshape(2, -1).T / 10:
        b, greatest, strike = random.uniform((0.75, 6.5, 0), (1.15, 7.5, 360))
        entries.append(
            f'type = "point"\nlon = {lon}\nlat = {lat}\nplanes = {{strike = {strike:.0f}, dip = 60, rake = 90}}\n'
            f'magnitudes = {{type = "gutenberg-richter", a = {random.normal(5 * b - 3.7, 0.4):.3f}, b = {b:.3f}, '
            f"min = 5, max = {greatest:.1f}}}"
        )
    for start in random.uniform((0.5, 0.5), (4, 3), (12, 2)):
        trace = (start + np.cumsum(random.normal(random.normal(0, 0.12, 2), 0.02, (4, 2)), axis=0)).round(3)
        entries.append(
            f'type = "fault"\ntrace = {trace.tolist()}\ndip = 55\nrake = 90\n'
            'magnitudes = {type = "gutenberg-richter", a = 3, b = 0.9, min = 6.5, max = 7.3}'
        )
    path.write_text("".join(f"[[source]]\ntop_depth = 0\nbottom_depth = 20\n{entry}\n" for entry in entries))
    return path
