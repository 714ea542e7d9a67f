"""The small cuts of national models among OpenQuake's own tests, against hazardlib."""

import numpy as np
import pytest

import multicircle as mc
from tests.peer.comparison import curve_of, difference, hazardlib_rates
from tests.peer.qa_jobs import FOLDER

pytestmark = [pytest.mark.verify, pytest.mark.usefixtures("their_models")]

TOLERANCE = 0.05
EVERY_PATH = {"number_of_logic_tree_samples": 0, "disagg_by_src": "false", "postproc_func": "dummy.main"}
PGA_ALONE = {"intensity_measure_types_and_levels": '{"PGA": logscale(0.005, 3.00, 25)}'}
IN_EUROPE = mc.Sites([26.34704, 25.58937, 38.87961], [47.10253, 49.26244, 48.02853])
# Where a job's own steps are too coarse for hazardlib to have converged, both sides take finer ones.
JOBS = {
    "JPN/in/job_vs30.ini": ({}, {}),
    "job_dos_vs30_760_small.ini": ({}, {}),
    "CCA/in/job_vs30.ini": ({}, {}),
    "WAF/in/job_vs30.ini": ({}, {}),
    "PAC/in/job_vs30.ini": ({"complex_fault_mesh_spacing": 10, "rupture_mesh_spacing": 10}, {"mesh_step": 10}),
    "KOR/in/job_vs30.ini": ({"area_source_discretization": 4}, {"area_step": 4}),
    "EUR/in/job_vs30.ini": (
        {"sites": ", ".join(f"{lon} {lat}" for lon, lat in zip(IN_EUROPE.lon, IN_EUROPE.lat))},
        {"sites": IN_EUROPE},
    ),
}


@pytest.mark.parametrize("job", JOBS)
def test_it_agrees_with_hazardlib(job):
    path, (keys, options) = FOLDER / "mosaic" / job, JOBS[job]
    (answer,) = hazardlib_rates([path], **EVERY_PATH, **PGA_ALONE, **keys)
    assert "error" not in answer, answer["error"]
    cube, levels = mc.hazard(**mc.read_job(path, imts="PGA", **options)).compute(), answer["levels"]["PGA"]
    for lon, lat, theirs in zip(answer["lon"], answer["lat"], answer["rates"]["PGA"]):
        assert theirs[0] > 1e-5
        assert difference(curve_of(cube, "PGA", lon, lat, levels), np.array(theirs), levels) <= TOLERANCE
