"""The pictures of the README and the walk-throughs, made by the manual's own commands."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

import multicircle as mc
from multicircle.bench.workloads import SOURCES
from multicircle.psha.lattice.cells import positions
from multicircle.psha.lattice.refinement import Refinement

from .processes import ROOT


def run_page(page: str, folder: Path, blocks: int | None = None) -> None:
    """Run the first so many `sh` blocks of a page of the manual."""
    script = re.findall(r"^```sh\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.DOTALL | re.MULTILINE)[:blocks]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(["sh", "-ec", "".join(script)], cwd=folder, env=os.environ | {"PATH": path}, check=True, timeout=600)


def _screenshot(page: Path, picture: Path) -> None:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        tab.set_viewport_size({"width": 1100, "height": 1060})
        tab.goto(page.as_uri())
        tab.wait_for_function("() => window.reportMap")
        tab.click("#map", position={"x": 430, "y": 260})
        tab.screenshot(path=picture)


def draw_walk_throughs(data: Path, figures: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run_page("docs/earthquake.md", folder, blocks=3)
        run_page("docs/site-study.md", folder)
        run_page("docs/bulk.md", folder, blocks=4)
        _screenshot(folder / "luding.html", figures / "report.png")
        for picture in ("luding.png", "dam-disaggregation.png", "fields.png"):
            shutil.copy(folder / picture, figures)
    stations = data / "wenchuan/stations.csv"
    inferred = mc.infer_rupture(mc.Rupture(7.9, 103.364, 30.986, name="Wenchuan 2008, M 7.9"), stations)
    mc.plot(inferred, figures / "wenchuan_inferred.png")
    cube = mc.scenario(inferred, vs30=data / "wenchuan/vs30.grd", imts="PGA", stations=stations)
    mc.plot(cube.compute(), figures / "wenchuan_map.png")


def draw_lattice(figures: Path) -> None:
    """The cells that a map of the benchmark's sources is interpolated from."""
    keys_by_step, judge = defaultdict(list), Refinement._judged_cells

    def noting(self: Refinement, step: float, keys: np.ndarray, *more: Any) -> Any:
        keys_by_step[step].append(keys)
        return judge(self, step, keys, *more)

    with mock.patch.object(Refinement, "_judged_cells", noting):
        cube = mc.hazard(SOURCES, mc.Grid(100.5, 107, 28.5, 34.5, 0.006), imts="PGA", max_distance=200).compute()
    axes = Figure(figsize=(7.5, 6.2), layout="constrained").add_subplot()
    for step, colour in zip(sorted(keys_by_step, reverse=True), ("#f7f7f7", "#c6dbef", "#6baed6", "#08519c")):
        corners = np.column_stack(positions(np.unique(np.concatenate(keys_by_step[step])), step)) + step
        squares = corners[:, None] + 2 * step * np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
        cells = PolyCollection(list(squares), fc=colour, ec="0.45", lw=0.2, label=f"Nodes 1/{1 / step:g}° apart")
        axes.add_collection(cells)
    outlines = json.loads(cube.attrs["source_outlines"])
    axes.fill(*np.transpose(outlines["areas"][0])[:2], fill=False, ec="black", ls="--", label="Area source")
    axes.plot(*np.transpose(outlines["faults"][0])[:2], color="crimson", lw=2, label="Fault")
    axes.set(xlim=(100.5, 107), ylim=(28.5, 34.5), aspect=1.17, xlabel="Longitude (°E)", ylabel="Latitude (°N)")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes.figure.savefig(figures / "lattice.png", dpi=120, bbox_inches="tight")  # type: ignore[union-attr]
