"""The second promise, for the files of 062b3be. It wrote format 1, with events, fields, quantiles and saved models."""

import filecmp
import json

import numpy as np
import pandas as pd
import pytest

import multicircle as mc
from tests import reference
from tests.promises.stored_files import STORED, assert_opens_whole, stored

RELEASED = STORED / "062b3be"
CUBES = ("envelope.nc", "events.nc", "felt.nc", "fields.nc", "map.nc", "quantiles.nc")
OTHERS = ("README.md", "events.csv", "felt.csv", "mine.nc", "mine.py")
GRID = {"region": (101.5, 103, 29, 30), "spacing": 0.1}


def assert_same_values(again, name, rtol):
    cube, again = stored(RELEASED / name), again.compute()
    for variable, values in cube.data_vars.items():
        if values.dtype.kind in "OU":
            np.testing.assert_array_equal(again[variable], values)
        else:
            np.testing.assert_allclose(again[variable], values, rtol=rtol, atol=1e-6, err_msg=variable)


def test_every_released_file_has_a_test():
    assert sorted(path.name for path in RELEASED.iterdir()) == sorted(CUBES + OTHERS)


@pytest.mark.parametrize(
    ("folder", "release"), [("released", "7783ac9"), ("released_c311281", "c311281"), ("released_062b3be", "062b3be")]
)
def test_the_copies_are_the_released_files(data, folder, release):
    names = [str(path.relative_to(data / folder)) for path in (data / folder).rglob("*") if path.is_file()]
    assert filecmp.cmpfiles(data / folder, STORED / release, names, shallow=False)[0] == names


@pytest.mark.parametrize("name", CUBES)
def test_cube_opens_whole_and_can_be_written_again(tmp_path, name):
    assert_opens_whole(RELEASED / name, tmp_path)


@pytest.mark.parametrize("name", CUBES)
def test_cube_can_be_queried_exported_drawn_and_reported(cli, name):
    cube, pick = stored(RELEASED / name), ("--event", "North") if name == "events.nc" else ()
    first = cube.isel(dict.fromkeys([*cube.vs30.dims, *(["event"] if pick else [])], 0))
    answer = json.loads(cli("query", RELEASED / name, first.lon.item(), first.lat.item(), "--json", *pick).out)
    pga = answer["measures"][0]
    assert np.ravel(pga.get("values", pga.get("value"))) == pytest.approx(first.pga.values.ravel(), rel=1e-6)
    cli("export", RELEASED / name, "-o", "out.csv", "--imt", "PGA", *pick)
    exported = pd.read_csv("out.csv").filter(like="PGA").iloc[0].tolist()
    assert all(pytest.approx(value, rel=1e-6) in exported for value in first.pga.values.ravel())
    assert cli("plot", RELEASED / name, "-o", "out.svg", *pick).out == "out.svg: map\n"
    assert "report" in cli("report", RELEASED / name, "-o", "out.html", *pick).out


def test_the_saved_model_is_its_function():
    km, vs30 = np.array([5, 30, 200]), np.array([200, 760, 1100])
    found = mc.predict(mc.Rupture(5.5, 0, 0, depth=10), *reference.offset(km, 0), vs30, RELEASED / "mine.nc")
    expected = np.exp(5.5 - 4.5 - 1.2 * np.log(np.hypot(km, 10) + 10) - 0.5 * np.log(vs30 / 760))
    np.testing.assert_allclose(found[0], expected, rtol=2e-3)


def test_the_list_of_earthquakes_gives_the_stored_library_and_envelope():
    quakes = mc.read_ruptures(RELEASED / "events.csv")
    assert_same_values(mc.scenario(quakes, imts="PGA,1.0", **GRID), "events.nc", 1e-4)
    assert_same_values(mc.scenario(quakes, model=RELEASED / "mine.nc", envelope=True, **GRID), "envelope.nc", 1e-4)


def test_the_seed_gives_the_stored_fields():
    quake = mc.Rupture(7.2, 102.2, 29.6, strike=175)
    again = mc.scenario(quake, imts="PGA,1.0", fields=5, seed=7, exceedance=[0.1, 0.2], **GRID)
    assert_same_values(again, "fields.nc", 1e-3)


def test_the_felt_reports_give_the_stored_map(cli):
    quake = ("--ms", 6.8, "--epicentre", "102.08,29.59,16", "--ensemble", "--felt", RELEASED / "felt.csv")
    grid = ("--region", "101.5/103/29/30", "--spacing", 0.1)
    cli("scenario", *quake, "--intensity", "gb17742", *grid, "--imt", "PGA,PGV", "-o", "again.nc")
    assert_same_values(stored("again.nc"), "felt.nc", 1e-3)


def test_the_jobs_give_the_stored_hazard(data):
    """Both were made by the fast method, whose maps are within 0.5 % of the direct sum."""
    tree = mc.hazard(**mc.read_job(data / "jobs/tree/job.ini", quantiles=[0.16, 0.84])).compute()
    for name in ("pga", "sa", "pga_quantile", "sa_quantile"):
        np.testing.assert_allclose(tree[name], stored(RELEASED / "quantiles.nc")[name], rtol=5e-3)
    options = {"region": (19.5, 21, 39.5, 41), "spacing": 0.05, "vs30": 400, "curves": False}
    assert_same_values(mc.hazard(**mc.read_job(data / "jobs/crust/job.ini", **options)), "map.nc", 5e-3)
