"""Every output command on a result: each gives the cube's own values, under a true title and true labels."""

import html
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
from matplotlib.text import Text

import multicircle as mc
from tests.cli.pairs.common import as_list


def check(cli, cube, meant, title):
    path = meant["output"]
    pga = as_list(cube.pga)
    first = pga.isel({dim: 0 for dim in pga.dims if dim != "site"})
    site = first.isel(site=int(first.argmax("site")))

    answer = json.loads(cli("query", path, float(site.lon), float(site.lat), "--json").out)
    row = (answer.get("events") or answer.get("site_classes") or [answer])[0]["measures"][0]
    assert row.get("values", [row.get("value")])[0] == pytest.approx(float(site), rel=1e-3)
    cli("query", path, float(site.lon), float(site.lat))

    cli("export", path, "-o", "out.csv")
    column = pd.read_csv("out.csv").filter(regex=r"^PGA( .*)? \(g\)").iloc[: first.size, 0]
    np.testing.assert_allclose(column, first, rtol=1e-5)
    cli("export", path, "-o", "out.xlsx")
    if "lat" in cube.dims:
        cli("export", path, "-o", "out.geojson")
        cli("export", path, "-o", "out.tif")
        with rasterio.open("out.tif") as file:
            np.testing.assert_allclose(file.read(1)[::-1].ravel(), first, rtol=1e-6)
            assert ("sigma" in file.descriptions[0]) == ("epsilon" in cube.attrs and bool(cube.attrs["epsilon"]))

    cli("plot", path, "-o", "out.svg")
    cli("report", path, "-o", "out.html")
    figure = "\n".join(each.get_text() for each in mc.plot(path, language="en").findobj(Text))
    assert title in figure
    assert title in html.unescape(Path("out.html").read_text("utf-8")) or "events" in meant
    if "return_period" in cube.dims:
        assert {475: "10 % in 50 years", 600: "8 % in 50 years"}[cube.return_period.values[0]] in figure
    else:
        assert ("sigma" in figure or "\u03c3" in figure) == ("epsilon" in meant)
        assert ("nvelope" in figure) == ("events" in meant)
        assert meant["model"] in figure
