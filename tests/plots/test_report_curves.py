"""The curves that a hazard page holds of a cube that is too large for it."""

import numpy as np
import pytest

import multicircle as mc
from multicircle.plots.report import curves
from tests.helpers import POINT


@pytest.mark.parametrize(
    "places", [mc.Grid(0, 1.1, 0, 0.8, 0.05), mc.Sites(np.linspace(0, 1, 101), np.linspace(0, 0.5, 101))]
)
def test_curves_read_in_windows_are_those_at_every_third_node(places, monkeypatch):
    cube = mc.hazard([POINT], places, imts="PGA,0.2,1.0", levels=[0.01, 0.03, 0.1, 0.3], curves=True).compute()
    third = cube.isel(dict.fromkeys(cube.pga_rate.dims[1:], slice(None, None, 3)))
    expected = curves.curve_data([third])

    ways = cube.pga_rate.ndim - 1
    monkeypatch.setattr(curves, "_MOST_VALUES", (cube.pga_rate.size + cube.sa_rate.size) / 2.5**ways)
    monkeypatch.setattr(curves, "_WINDOW_VALUES", 200)
    assert curves.curve_data([cube]) == expected
    assert len(expected["maps"]) == 12
