import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import multicircle as mc
from tests import reference

POINT = {"magnitude": 7.5, "lon": 179.8, "lat": -40}


def recordings(seed, strike, ahead, behind, count=150, spread=70):
    random = np.random.default_rng(seed)
    lon, lat = reference.offset(*random.normal(0, spread, (2, count)), POINT["lon"], POINT["lat"])
    rm = reference.rm(POINT["lon"], POINT["lat"], strike, ahead, behind, lon, lat)
    motions = {
        imt: reference.median(imt, 7.5, rm, 400) * random.lognormal(0.2, 0.2, count) for imt in ("PGA", "SA(1.0)")
    }
    return pd.DataFrame({"lon": lon, "lat": lat, "vs30": 400} | motions)


def turn(a, b):
    return abs((a - b + 180) % 360 - 180)


@pytest.mark.parametrize(("seed", "strike"), [(0, 20), (1, 135), (2, 290)])
def test_a_simulated_rupture_is_found_despite_a_wild_recording(seed, strike):
    stations = recordings(seed, strike, 100, 10, count=300)
    stations.loc[5, "PGA"] /= 500
    found = mc.infer_rupture(mc.Rupture(**POINT, length=0), stations)
    assert found.settled
    assert turn(found.strike, strike) <= 6
    assert (found.length_ahead, found.length_behind) == pytest.approx((100, 10), abs=20)


def test_a_known_strike_leaves_only_the_lengths():
    found = mc.infer_rupture(mc.Rupture(**POINT, length=0), recordings(1, 203, 100, 10), strike=23)
    assert found.strike == 203
    assert found.length_ahead > 70


def test_command_writes_an_editable_file_and_says_when_the_stations_do_not_settle_it(cli, tmp_path):
    recordings(0, 20, 100, 10, count=4, spread=200).to_csv("few.csv", index=False)
    said = cli("infer", "--ms", 7.5, "--epicentre", "179.8,-40,12", "--stations", "few.csv", "-o", "found.toml")
    text = (tmp_path / "found.toml").read_text()
    assert "do not settle" in said.err
    assert re.search(r"(?m)^# The stations do not settle", text)
    assert tomllib.loads(text).keys() == {"ms", "lon", "lat", "depth", "strike", "length_ahead", "length_behind"}
    assert (tmp_path / "found.png").stat().st_size > 10_000
    cli("scenario", "found.toml", "--spacing", 1, "-o", "out.nc")
    assert mc.open_cube("out.nc").magnitude_from == "Ms"


def test_wenchuan(data):
    found = mc.infer_rupture(mc.Rupture(7.9, 103.364, 30.986, length=0), data / "wenchuan/stations.csv")
    assert found.settled
    assert turn(found.strike, 41) <= 12
    assert found.length_ahead >= 200
    assert found.length_behind <= 60


def test_landers(data):
    stations = pd.read_csv(data / "nga/nga_west1_mainshocks.csv").query("event == 'Landers'")
    assert turn(mc.infer_rupture(mc.Rupture(7.28, -116.436, 34.2, length=0), stations).strike, 336) <= 15


@pytest.mark.parametrize("event", ["northridge", "samos"])
def test_strikes_that_it_misses_are_not_called_settled(data, event):
    folder = data / "shakemap" / event
    with pytest.warns(mc.MulticircleWarning, match="do not settle"):
        assert not mc.infer_rupture(folder, folder).settled


@pytest.mark.filterwarnings("ignore::multicircle.errors.MulticircleWarning")
def test_a_refit_serves_as_the_model_and_other_distances_are_refused(cli, refused):
    recordings(0, 20, 100, 20).to_csv("stations.csv", index=False)
    pd.DataFrame(reference.TABLE_1).T.rename_axis("imt").assign(c=lambda table: table["c"] - 0.1).to_csv("refit.csv")
    place = ("infer", "--magnitude", 7.5, "--epicentre", "179.8,-40", "--stations", "stations.csv", "-o", "found.toml")
    assert "with the refit" in cli(*place, "--model", "refit.csv").out
    assert turn(mc.read_rupture("found.toml").strike % 180, 20) <= 6
    assert "needs a model of Rm" in refused(*place, "--model", "boore-2014")
