"""OpenQuake's tables of ground motion, as models."""

import json
import re

import h5py
import numpy as np
import pytest
from scipy.stats import norm

import multicircle as mc
from tests import reference
from tests.helpers import POINT
from tests.jobs import one_magnitude, point, rates


def model_table(path, **changes):
    """Medians are 10^(M - 7) x (0.4, 0.2, 0.1) / T, and sigmas 0.5, 0.6 and 0.7, at 10, 20 and 40 km."""
    medians = np.array([0.4, 0.2, 0.1])[:, None, None] * np.array([0.01, 1])
    sigmas = np.array([0.5, 0.6, 0.7])[:, None, None] * np.ones(2)
    arrays = {"Mw": [5, 7], "Distances": np.array([10, 20, 40])[:, None, None] * np.ones(2), "IMLs/PGA": medians}
    arrays |= {"IMLs/T": [1, 4], "IMLs/SA": medians / [[1], [4]], "Total/PGA": sigmas}
    arrays |= {"Total/T": [1, 4], "Total/SA": sigmas * [[1], [1]]}
    with h5py.File(path, "w") as file:
        file.update(arrays | changes)
        file["Distances"].attrs["metric"] = "rjb"
    return path


def test_model_table_is_logarithmic_in_magnitude_and_period_and_linear_in_distance(tmp_path):
    path, sites = model_table(tmp_path / "t.hdf5"), mc.Sites(*reference.offset(np.array([0, 15, 30, 41]), 0))
    cube = mc.scenario(mc.Rupture(6, 0, 0, length=0), sites, model=path, imts="PGA,2").compute()
    assert cube.pga.values == pytest.approx([0.04, 0.03, 0.015, 1e-20], rel=1e-4, abs=0)
    assert cube.sa.values[0, :3] == pytest.approx(cube.pga.values[:3] / 2, rel=1e-4)
    assert cube.pga_sigma.values == pytest.approx([0.5, 0.55, 0.65, 0.7], rel=1e-4)
    assert mc.predict(mc.Rupture(7.5, 0, 0, length=0), 0, 0, model=path, imts="PGA") == pytest.approx(0.4, rel=1e-4)
    with pytest.raises(mc.InputError, match="starts at M 5"):
        mc.predict(mc.Rupture(4.9, 0, 0), 0, 0, model=path)


def test_model_table_in_a_job(job, tmp_path):
    model_table(tmp_path / "t.hdf5")
    path = job(sources=point(law=one_magnitude(7)), gsim='[GMPETable]\n  gmpe_table = "t.hdf5"', truncation_level=9)
    share = (np.radians(0.2) * 6371 - 20) / 20
    expected = 0.01 * norm.sf(np.log(np.array([0.01, 0.1, 1]) / (0.2 - 0.1 * share)) / (0.6 + 0.1 * share))
    np.testing.assert_allclose(rates(path), np.c_[expected, [0, 0, 0]], rtol=5e-3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"IMLs/SA": np.ones((3, 2))}, r"IMLs/SA has the shape \(3, 2\), and should have \(3, 2, 2\)"),
        ({"IMLs/PGA": -np.ones((3, 1, 2))}, "logarithms"),
        ({"Mw": [7, 5]}, "must rise"),
        ({"Amplification": [1]}, "Amplification"),
    ],
)
def test_table_in_the_wrong_shape_is_refused(refused, wenchuan_file, tmp_path, changes, cause):
    path = model_table(tmp_path / "t.hdf5", **changes)
    assert re.search(f"t.hdf5: .*{cause}", refused("scenario", wenchuan_file, "--model", path, "-o", "out.nc"))


def test_a_faulty_measure_is_refused_only_if_it_is_asked_for(tmp_path):
    path = model_table(tmp_path / "t.hdf5", **{"IMLs/PGV": np.ones((3, 1, 2)), "Total/PGV": np.zeros((3, 1, 2))})
    assert mc.predict(mc.Rupture(7, 0, 0, length=0), 0, 0, model=path, imts="PGA") == pytest.approx(0.4, rel=1e-4)
    with pytest.raises(mc.InputError, match="Total has a value of PGV"):
        mc.predict(mc.Rupture(7, 0, 0, length=0), 0, 0, model=path, imts="PGV")


def test_tables_of_one_name_in_two_folders_are_two_models(tmp_path):
    paths = []
    for folder, median in (("low", 0.1), ("high", 0.3)):
        (tmp_path / folder).mkdir()
        paths.append(model_table(tmp_path / folder / "t.hdf5", **{"IMLs/PGA": np.full((3, 1, 2), median)}))
    curves = mc.compare(mc.Rupture(6, 0, 0, length=0), paths).curves.query("imt == 'PGA'")
    assert curves.groupby("model")["median"].max().to_dict() == pytest.approx({"low/t.hdf5": 0.1, "high/t.hdf5": 0.3})
    inputs = json.loads(mc.hazard([POINT], mc.Sites(0, 0), model=paths, imts="PGA").inputs)
    assert len({each["sha256"] for each in inputs}) == 2
