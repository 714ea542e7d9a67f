"""The pictures of the README and the walk-throughs, made by the manual's own commands."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import multicircle as mc

from .measure import ROOT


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
        run_page("docs/earthquake.md", folder, blocks=2)
        run_page("docs/site-study.md", folder)
        _screenshot(folder / "luding.html", figures / "report.png")
        for picture in ("luding.png", "dam-disaggregation.png"):
            shutil.copy(folder / picture, figures)
    stations = data / "wenchuan/stations.csv"
    found = mc.infer_rupture(mc.Rupture(7.9, 103.364, 30.986, name="Wenchuan 2008, M 7.9"), stations)
    mc.plot(found, figures / "wenchuan_inferred.png")
    cube = mc.scenario(found, vs30=data / "wenchuan/vs30.grd", imts="PGA", stations=stations)
    mc.plot(cube.compute(), figures / "wenchuan_map.png")
