"""The work that is timed, here and in the repository's full suite."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..api.scenarios import predict
from ..grids.schedule import each_tile, lazy_variables, regions_of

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
    for _ in each_tile(lazy, lambda *_: None, regions_of(lazy)):
        pass


def scattered(count: int, region: tuple[float, ...] = (101, 108, 29, 35)) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """lon, lat and Vs30, all float64 as users have them."""
    lon, lat, vs30 = np.random.default_rng(0).uniform((*region[::2], 180), (*region[1::2], 900), (count, 3)).T.copy()
    return lon, lat, vs30


def invented_stations(count: int) -> pd.DataFrame:
    """ShakeMap's five measures, over the benchmark's grid."""
    lon, lat, vs30 = scattered(count, (101, 107, 29, 35))
    medians = predict(WENCHUAN, lon, lat, vs30, imts=RECORDED)
    recorded = medians * np.exp(np.random.default_rng(3).normal(0.3, 0.4, medians.shape))
    return pd.DataFrame({"lon": lon, "lat": lat, "vs30": vs30} | dict(zip(RECORDED, recorded)))
