"""Make the figures in docs/figures and the table in docs/validation.md again: `make figures [ARGS=DATA_FOLDER]`."""

import contextlib
import re
import sys
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import multicircle as mc
from multicircle.bench.workloads import BA08, WENCHUAN
from multicircle.calibration.comparison import compare
from multicircle.calibration.residuals import Residuals, residuals
from multicircle.conditioning import rms
from multicircle.conditioning.stations import USED
from multicircle.io.stations import read_records
from multicircle.models import named_model
from multicircle.models.measures import period
from multicircle.models.metrics import RM
from multicircle.plots.canvas import canvas, log_axes, panels
from multicircle.plots.comparison import draw_attenuation
from multicircle.plots.residuals import against_distance
from multicircle.views.layers import of_measure
from multicircle.views.stations import recordings

from .pictures import draw_lattice, draw_walk_throughs
from .processes import ROOT
from .surveys import survey_table
from .workloads import NGA_WEST2

DOCS = ROOT / "docs"
POINT = "multi-circle as a point source"
CRUSTAL = (*NGA_WEST2, "akkar-2014", "zhao-2006-crustal")
SUBDUCTION = {
    "Illapel 2015": "parker-2020-interface",
    "Puebla 2017": "parker-2020-slab",
    "Tohoku 2011": "parker-2020-interface",
}
DRAWN = ("multi-circle", BA08, POINT)


def nga(data: Path) -> dict[str, Residuals]:
    records, multi_circle = read_records(data / "nga/nga_west1_mainshocks.csv", None), named_model("multi-circle")
    points = replace(records, rows=records.rows.assign(rm=records.rows["repi"]))
    return {
        multi_circle.name: residuals(records, multi_circle),
        BA08: residuals(records, named_model(BA08)),
        POINT: residuals(points, multi_circle),
    } | {name: residuals(records, named_model(name)) for name in CRUSTAL}


def wenchuan(data: Path) -> dict[str, Residuals]:
    """The same stations for every model: those with Rm up to 200 km. The others get ShakeMap's three planes."""
    straight, path = mc.read_rupture(WENCHUAN), data / "wenchuan/stations.csv"
    near = read_records(path, straight).distances(RM)["rm"] <= 200
    cases = {
        "multi-circle": (straight, "multi-circle"),
        BA08: (mc.read_rupture(data / "wenchuan", rake=90), BA08),
        POINT: (mc.Rupture(straight.magnitude, straight.lon, straight.lat, length=0), "multi-circle"),
    }
    cases |= {name: (cases[BA08][0], name) for name in (*CRUSTAL, *(f"{name}:china" for name in NGA_WEST2))}
    by_name = {name: (read_records(path, rupture), named_model(model)) for name, (rupture, model) in cases.items()}
    return {
        name: residuals(replace(records, rows=records.rows[near]), model) for name, (records, model) in by_name.items()
    }


def canada(data: Path) -> pd.DataFrame:
    """The published values and OpenQuake's, with ours beside them."""
    folder = data / "jobs/canada_2015"
    table = pd.read_csv(folder / "expected.csv")
    years = 1 / table["annual_probability"].unique()
    for name in ("swcan_collapsed_rates/job.ini", "secan_collapsed_rates/job_sites.ini"):
        cube = mc.hazard(**mc.read_job(folder / "jobs/hazard" / name, return_periods=years)).compute()
        for index, row in table.iterrows():
            gaps = np.hypot(cube["lon"].values - row["lon"], cube["lat"].values - row["lat"])
            if gaps.min() < 0.02:
                site = cube.isel(site=gaps.argmin()).sel(return_period=1 / row["annual_probability"])
                table.loc[index, "ours"] = of_measure(site, row["imt"]).item()
    return table


def canada_table(values: pd.DataFrame) -> str:
    lines = ["| Place | PGA at 2 % in 50 years: code, ours (g) | All values, against the code | Against OpenQuake |"]
    lines.append("|---" * 4 + "|")
    for place, at_place in values.groupby("place", sort=False):
        pga = at_place[at_place["imt"] == "PGA"].nsmallest(1, "annual_probability").iloc[0]
        changes = (100 * (at_place["ours"] / at_place[other] - 1) for other in ("nbcc2015", "openquake"))
        spans = " | ".join(f"{round(change.min()):+d} to {round(change.max()):+d} %" for change in changes)
        lines.append(f"| {place} | {pga['nbcc2015']:.3f}, {pga['ours']:.3f} | {spans} |")
    return "\n".join(lines) + "\n"


def conditioning_table(data: Path) -> str:
    """Each earthquake's instruments against the model, against a map of felt reports, and against each other."""
    ways = ("model alone", "felt reports alone", "instruments")
    lines = [f"| Earthquake | Instruments, reports | PGA: {' | '.join(ways)} | SA(1.0): {' | '.join(ways)} |"]
    lines.append("|---" * 8 + "|")
    events: dict[str, Any] = {"Wenchuan 2008": (WENCHUAN, data / "wenchuan", None)}
    for name, year in (("napa", 2014), ("northridge", 1994), ("samos", 2020)):
        folder = data / "shakemap" / name
        felt = data / "felt/northridge_dyfi.xml" if name == "northridge" else folder
        events[f"{name.title()} {year}"] = folder, folder, felt
    events |= {
        folder.name.replace("_", " ").title(): (folder,) * 3 for folder in sorted((data / "earthquakes").iterdir())
    }
    for name, (rupture, stations, felt) in events.items():
        model = SUBDUCTION.get(name, "multi-circle")
        with contextlib.suppress(mc.InputError):  # it has no instruments
            cells = _errors_at_instruments(rupture, model, stations, felt)
            lines.append(f"| {name}{'*' * (name in SUBDUCTION)} | {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def _errors_at_instruments(rupture: Path, model: str, stations: Path, felt: Path | None) -> list[str]:
    common: dict[str, Any] = {"vs30": 400, "model": model, "imts": ["PGA", 1.0]}
    cube, from_reports = mc.scenario(rupture, stations=stations, spacing=1, **common), None
    sites = mc.Sites(*(cube[f"station_{key}"].values for key in ("lon", "lat", "vs30")))
    with contextlib.suppress(mc.InputError):  # it has no felt reports
        from_reports = mc.scenario(rupture, sites, felt=felt, **common).compute() if felt else None
    is_near, cells = cube["station_distance"].values <= 200, []
    for imt in ("PGA", "SA(1.0)"):
        recorded = recordings(cube, imt)
        if not recorded or not (used := is_near & (recorded.status == USED)).any():
            cells += [""] * 3
            continue
        for predicted in (
            recorded.predicted,
            from_reports and of_measure(from_reports, imt).values,
            recorded.leave_one_out,
        ):
            errors = None if predicted is None else np.log(recorded.recorded / predicted)[used]
            cells.append("" if errors is None else f"{errors.mean():+.2f}, {rms(errors):.2f}")
    return [f"{is_near.sum()}, {from_reports.attrs['reports_used'] if from_reports else 0}", *cells]


def inference_table(data: Path) -> str:
    lines = ["| Rupture | Mapped: strike, km ahead, km behind | Inferred | Called settled |", "|---" * 4 + "|"]
    cases: dict[str, Any] = {"Wenchuan": (mc.read_rupture(WENCHUAN), data / "wenchuan")}
    for name, rows in pd.read_csv(data / "nga/nga_west1_mainshocks.csv").dropna(subset="lon").groupby("event"):
        first = rows.iloc[0]
        if first["magnitude"] >= 6.6 and len(rows) >= 20:
            geometry = first[["strike", "length_ahead", "length_behind"]].to_dict()
            cases[name] = (
                mc.Rupture(first["magnitude"], first["epicentre_lon"], first["epicentre_lat"], **geometry),
                rows,
            )
    for name, (mapped, stations) in cases.items():
        inferred: Any = mc.infer_rupture(mc.Rupture(mapped.magnitude, mapped.lon, mapped.lat), stations)
        cells = []
        for rupture in (mapped, inferred):
            is_turned = abs((rupture.strike - inferred.strike + 180) % 360 - 180) > 90
            ahead, behind = (rupture.length_ahead, rupture.length_behind)[:: -1 if is_turned else 1]
            cells.append(f"{(rupture.strike + 180 * is_turned) % 360:.0f}, {ahead:.0f}, {behind:.0f}")
        lines.append(
            f"| {name}, M {mapped.magnitude:.1f} | {' | '.join(cells)} | {'yes' if inferred.settled else 'no'} |"
        )
    return "\n".join(lines) + "\n"


def draw_by_period(figure: Any, results: dict[str, dict[str, Residuals]]) -> None:
    every = iter(panels(figure, 4, 2, (4.4, 2.8), sharex=True, sharey="row"))
    for column, label in (("bias", "Mean of ln(recorded / predicted)"), ("std", "Standard deviation")):
        for (title, by_model), axes in zip(results.items(), every):
            for name, result in by_model.items():
                periods = result.summary["imt"].map(period).astype(float)
                axes.plot(periods, result.summary[column], "o-", ms=3, label=name)
            axes.axhline(0, color="k", lw=0.8)
            log_axes(axes, "x")
            axes.set(title=title, ylabel=label, xlabel="Period (s)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)


def draw_by_distance(figure: Any, results: dict[str, Residuals]) -> None:
    for axes, (name, result) in zip(every := panels(figure, 3, 3, (3.4, 3.2), sharey=True), results.items()):
        axes.axhline(0, color="k", lw=0.8)
        against_distance(axes, result.records.query("imt == 'PGA'"), result.model.metric.name)
        axes.set(title=name, **({"xlabel": "Epicentral distance (km)"} if name == POINT else {}))
    every[0].legend(loc="lower left")
    figure.suptitle("PGA residuals of the NGA mainshocks")


def table(results: dict[str, dict[str, Residuals]]) -> str:
    lines = [
        "| Records | Model | PGA: mean, deviation | SA(1.0): mean, deviation | PGA within a factor of 2 |",
        "|---" * 5 + "|",
    ]
    for title, by_model in results.items():
        for name, result in by_model.items():
            pga, sa = (result.summary.set_index("imt").loc[imt] for imt in ("PGA", "SA(1.0)"))
            figures = " | ".join(f"{row['bias']:.2f}, {row['std']:.2f}" for row in (pga, sa))
            lines.append(f"| {title}, {pga['records']:,.0f} | {name} | {figures} | {pga['within_factor_2']:.0%} |")
    return "\n".join(lines) + "\n"


def main() -> None:
    warnings.simplefilter("ignore", mc.MulticircleWarning)
    data = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT.parent / "shared" / "data"
    if not data.is_dir():
        raise SystemExit(f"the recordings are not in {data}; see docs/validation.md")
    results, folder = {"NGA mainshocks": nga(data), "Wenchuan": wenchuan(data)}, DOCS / "figures"
    drawn = {title: {name: by_model[name] for name in DRAWN} for title, by_model in results.items()}
    with canvas(folder / "by_period.png", "png") as figure:
        draw_by_period(figure, drawn)
    with canvas(folder / "nga_by_distance.png", "png") as figure:
        draw_by_distance(figure, drawn["NGA mainshocks"])
    with canvas(folder / "wenchuan_attenuation.png", "png") as figure:
        trace = [(105.562, 32.815), (104.2, 31.63), (103.237, 30.762)]
        rupture = replace(mc.read_rupture(WENCHUAN), trace=trace, strike=None, length_ahead=None, length_behind=None)
        models = [named_model(name) for name in ("multi-circle", BA08, "wenchuan-2012")]
        stations = read_records(data / "wenchuan/stations.csv", rupture)
        draw_attenuation(figure, compare(rupture, models, None, ("PGA",), stations), ("PGA",))
    draw_walk_throughs(data, folder)
    draw_lattice(folder)
    page = DOCS / "validation.md"
    text = page.read_text("utf-8")
    tables = {"Records": table(results), "Earthquake": conditioning_table(data), "Rupture": inference_table(data)}
    for header, rows in (tables | {"Place": canada_table(canada(data)), "First map": survey_table(data)}).items():
        text = re.sub(rf"(?m)^\| {header} \|.*\n(\|.*\n)*", rows, text)
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    main()
