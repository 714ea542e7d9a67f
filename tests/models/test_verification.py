"""The models of today against tables of OpenQuake's values, or of a float64 version where that departs from them."""

import ast
import re

import numpy as np
import pandas as pd
import pytest

import multicircle as mc
from multicircle.models import named_model
from multicircle.models.base import Earthquake
from multicircle.models.spectrum import Spectrum
from tests import reference

NAMES = {
    "boore_2014": "boore-2014:{}",
    "abrahamson_2014": "abrahamson-2014:{}",
    "campbell_bozorgnia_2014": "campbell-bozorgnia-2014:{}",
    "chiou_youngs_2014": "chiou-youngs-2014:{}",
    "akkar_2014": "akkar-2014:{}",
    "bc_hydro_2016": "bc-hydro-2016-{}",
    "parker_2020": "parker-2020-{}:{}",
    "zhao_2006": "zhao-2006-{}",
    "atkinson_boore_2006": "atkinson-boore-{}",
}


def errors(name, rows):
    """The largest in ln median and in each standard deviation, over rows that differ only in their measure."""
    row, model = rows.iloc[0].rename({"measured": "vs30measured", "z25": "z2pt5"}), named_model(name)
    row["z1pt0"] = 1000 * row.get("z1", np.nan)
    inputs = {key: np.float32([row[key]]) for key in ("vs30", *model.metric.fields, *model.parameters)}
    quake = Earthquake(row["mag"], None if pd.isna(row.get("rake")) else row["rake"])
    found = Spectrum(model, quake, tuple(rows["imt"])).distribution(inputs)
    expected = {key: rows.get(f"spec_{key}", rows[key]).to_numpy() for key in ("median", "sigma", "tau", "phi")}
    assert set(found.scatter) == {key for key in ("sigma", "tau", "phi") if np.isfinite(expected[key]).all()}
    differences = [values[:, 0] - expected[key] for key, values in found.scatter.items()]
    return np.abs([found.ln_medians[:, 0] - np.log(expected["median"]), *differences]).max(axis=1)


@pytest.mark.parametrize("file", NAMES)
def test_every_row_is_within_a_ten_thousandth(data, file):
    table = pd.read_csv(data / f"verification/{file}.csv", comment="#")
    cases = table.groupby(list(table.columns[: table.columns.get_loc("imt")]), dropna=False)
    found = [errors(NAMES[file].format(*key), rows) for key, rows in cases]
    assert len(table) >= (720 if file == "parker_2020" else 840)
    assert np.max(found) < 1e-4


def strand(start, end, ztor, dip, width):
    top = np.array([start, end], float)
    east, north = (top[1] - top[0]) / np.hypot(*(top[1] - top[0]))
    bottom = top + width * np.cos(np.radians(dip)) * np.array([north, -east])
    depths = ztor, ztor + width * np.sin(np.radians(dip))
    return [[(*reference.offset(*point), depth) for point in edge] for edge, depth in zip((top, bottom), depths)]


def distances_from(rectangles, east, north):
    rupture = mc.Rupture(7, 0, 0, strands=[strand(*each) for each in rectangles])
    cube = mc.scenario(rupture, mc.Sites(*reference.offset(east, north)), model="AbrahamsonEtAl2014,ChiouYoungs2014")
    return cube.compute(), rupture.surface.geometry


@pytest.mark.parametrize("case", ["straight", "bent", "stepover", "opposed", "zigzag", "zigzag_east"])
def test_distances_to_faults_of_several_planes(data, case):
    path = data / "verification/gc2.csv"
    table = pd.read_csv(path, comment="#").set_index("case")
    rows, rectangles = table.loc[case], ast.literal_eval(re.search(f"# {case}: (.*)", path.read_text())[1])
    cube, geometry = distances_from(rectangles, rows.east.values, rows.north.values)
    for name in ("rx", "rjb", "rrup", *(() if case == "zigzag" else ("ry0",))):
        np.testing.assert_allclose(cube[name], rows[name], atol=0.1, err_msg=name)
    for name in ("ztor", "dip", "width"):
        assert geometry.parameter(name) == pytest.approx(rows[name].iloc[0], abs=0.1)


def test_worked_example_of_gc2():
    bent = [((0, 0), (0, 30), 0, 45, 20), ((0, 30), (20, 50), 2, 60, 12)]
    cube, geometry = distances_from(bent, [10, -8, 30, 5], [15, 36, 70, -12])
    assert cube.rx.values == pytest.approx([11.532, -9.060, 1.759, 9.583], abs=0.06)
    assert cube.ry0.values == pytest.approx([0, 0, 19.463, 9.778], abs=0.06)
    assert np.ravel([geometry.ztor, geometry.dip, geometry.width]) == pytest.approx([0.723, 50.42, 17.11], abs=0.01)
