"""First maps, from Ms and the hypocentre alone, against the areas that China's official surveys found."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import multicircle as mc
from multicircle.conditioning import rms
from multicircle.views.ranges import survey_factor

DEGREES = {6: "VI", 7: "VII", 8: "VIII", 9: "IX"}
LEAST_AREA = 10.0  # km2, which both areas must reach to be compared
README_COMMAND: dict[str, Any] = {"vs30": 400, "ensemble": True}
RECIPES: dict[str, dict[str, Any]] = {
    "`--ensemble --vs30 400`": README_COMMAND,
    "`--ensemble --model boore-2014:china`": {"model": "boore-2014:china", "ensemble": True},
    "`--ensemble`, on rock": {"ensemble": True},
    "A point, on rock": {},
}


def against_surveys(path: Path, recipe: dict[str, Any]) -> pd.DataFrame:
    """A row per earthquake: ln(our area / the official one) at each degree and above, and the two highest degrees."""
    rows = []
    for survey in pd.read_csv(path).to_dict("records"):
        zones = _zones(survey, recipe)
        row = {"highest": survey["highest"], "our_highest": zones["intensity"][zones["long_axis_km"].notna()].max()}
        for degree, numeral in DEGREES.items():
            ours, official = zones["area_km2"][zones["intensity"] >= degree].sum(), survey[f"area_{degree}"]
            row[numeral] = np.log(ours / official) if ours >= LEAST_AREA and official >= LEAST_AREA else np.nan
        rows.append(row)
    return pd.DataFrame(rows)


def _zones(survey: dict[Any, Any], recipe: dict[str, Any]) -> pd.DataFrame:
    depth = None if np.isnan(survey["depth"]) else survey["depth"]
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore", mc.MulticircleWarning)
        quake = mc.read_rupture(ms=survey["ms"], lon=survey["lon"], lat=survey["lat"], depth=depth)
        return mc.report(mc.scenario(quake, imts="PGA", intensity="gb17742", **recipe), Path(folder, "zones.csv"))


def ln_ratios(compared: pd.DataFrame) -> np.ndarray:
    every = compared[list(DEGREES.values())].to_numpy()
    return every[~np.isnan(every)]


def share_in_range(compared: pd.DataFrame) -> float:
    """Of the official areas, those within the range that a report prints."""
    is_inside = compared[list(DEGREES.values())].abs() <= np.log(survey_factor(np.array(list(DEGREES))))
    return is_inside.to_numpy().sum() / ln_ratios(compared).size


def survey_table(data: Path) -> str:
    lines = [
        f"| First map | {' | '.join(DEGREES.values())} | All | In the range | Highest degree right |",
        "|---" * 8 + "|",
    ]
    for name, recipe in RECIPES.items():
        compared = against_surveys(data / "china_surveys.csv", recipe)
        by_degree = (compared[numeral].dropna().to_numpy() for numeral in DEGREES.values())
        cells = [f"{of_degree.mean():+.2f}, {rms(of_degree):.2f}" for of_degree in by_degree]
        cells += [f"**{rms(ln_ratios(compared)):.2f}** ({ln_ratios(compared).size})", f"{share_in_range(compared):.0%}"]
        right = (compared["highest"] == compared["our_highest"]).sum()
        lines.append(f"| {name} | {' | '.join(cells)} | {right} of {len(compared)} |")
    return "\n".join(lines) + "\n"
