"""The second promise, for the files of c311281. It wrote format 1, with more kinds of cube than 7783ac9."""

import json

import numpy as np
import pandas as pd
import pytest

import multicircle as mc
from tests.promises.stored_files import STORED, assert_opens_whole, stored

CUBES = ("compressed.nc", "conditioned.nc", "job.nc", "study.nc")
INPUTS = ("README.md", "dam.csv", "faults.geojson", "found.toml", "stations.csv", "study.toml")
GRID = {"region": (103, 105, 30, 32), "spacing": 0.1}


@pytest.fixture
def released():
    return STORED / "c311281"


def test_every_released_file_has_a_test(released):
    assert sorted(path.name for path in released.iterdir()) == sorted(CUBES + INPUTS)


@pytest.mark.parametrize("name", CUBES)
def test_cube_opens_whole_and_can_be_written_again(released, tmp_path, name):
    assert_opens_whole(released / name, tmp_path)


@pytest.mark.parametrize("name", CUBES)
def test_cube_can_be_queried_exported_drawn_and_reported(cli, released, name):
    cube = stored(released / name)
    first = cube.isel(dict.fromkeys(cube.vs30.dims, 0))
    pga = json.loads(cli("query", released / name, first.lon.item(), first.lat.item(), "--json").out)["measures"][0]
    assert np.ravel(pga.get("values", pga.get("value"))) == pytest.approx(first.pga.values.ravel(), rel=1e-6)
    cli("export", released / name, "-o", "out.csv", "--imt", "PGA")
    assert pd.read_csv("out.csv").filter(like="PGA").iloc[0].tolist() == pytest.approx(first.pga.values.ravel(), 1e-6)
    assert cli("plot", released / name, "-o", "out.svg").out == "out.svg: map\n"
    assert "report" in cli("report", released / name, "-o", "out.html").out


def test_tables_of_stations_and_of_a_site_study_are_whole(cli, released):
    cli("export", released / "conditioned.nc", "-o", "stations.csv", "--table", "stations")
    table, given = pd.read_csv("stations.csv"), pd.read_csv(released / "stations.csv")
    assert table.query("measure == 'PGA'")["recorded"].tolist() == pytest.approx(given["PGA"], rel=1e-6)
    assert table.iloc[:, 0].unique().tolist() == given["name"].tolist()
    cli("export", released / "study.nc", "-o", "study.xlsx")
    sheets = pd.read_excel("study.xlsx", sheet_name=None)
    assert sheets["sites"].loc[0, ["name", "crest (m)"]].tolist() == ["大坝", 1130]
    assert sheets["disaggregation"].groupby("measure")["share"].sum().tolist() == pytest.approx([1, 1], abs=1e-3)


def test_stations_give_the_stored_rupture(released):
    quake = mc.Rupture(7.9, 103.364, 30.986, depth=19, length=0)
    found = mc.infer_rupture(quake, released / "stations.csv")
    assert found.to_dict() == mc.read_rupture(released / "found.toml").to_dict()


def test_rupture_and_stations_give_the_stored_conditioned_map(released, two_slopes):
    cube = stored(released / "conditioned.nc")
    again = mc.scenario(released / "found.toml", imts="PGA,PGV,1", stations=released / "stations.csv", **GRID)
    for name in ("station_pga", "station_sa_predicted", "pga", "pgv", "sa", "pga_sigma"):
        np.testing.assert_allclose(again[name], cube[name], rtol=1e-3)


def test_stored_rupture_gives_the_compressed_scenario(released):
    cube = stored(released / "compressed.nc")
    rupture = mc.Rupture(**json.loads(cube.rupture))
    again = mc.scenario(rupture, mc.Grid(101.5, 102.5, 29, 30, 0.1), None, cube.model, "PGA,1")
    np.testing.assert_allclose(again.sa, cube.sa, rtol=1e-3)


def test_faults_and_site_give_the_stored_study(released):
    options = {"return_periods": "10%/50", "curves": True, "magnitude_bins": 0.5, "distance_bins": 50}
    again = mc.hazard(released / "study.toml", released / "dam.csv", imts="PGA,1", **options).compute()
    cube = stored(released / "study.nc")
    for name in cube.data_vars:
        np.testing.assert_allclose(again[name], cube[name], rtol=1e-3, atol=1e-6)


def test_job_gives_the_stored_hazard(released, data):
    again = mc.hazard(**mc.read_job(data / "jobs" / "subduction" / "job.ini")).compute()
    cube = stored(released / "job.nc")
    for name in ("pga", "sa"):
        np.testing.assert_allclose(again[name], cube[name], rtol=5e-3)
