"""Each of OpenQuake's own test jobs agrees with its expected curves, is refused by name, or is listed here."""

import re
import shutil
from functools import cache

import pytest

import multicircle as mc
from tests.helpers import EXHAUSTIVE
from tests.peer.comparison import TOLERANCE, differences, hazardlib_rates
from tests.peer.qa_jobs import FOLDER, JOBS, difference_from_expected, expected_curves

pytestmark = [pytest.mark.verify, pytest.mark.usefixtures("their_models")]

FEWEST_THAT_RUN = 80
FINE_AREAS, MIDDLING_AREAS = ({"area_source_discretization": km} for km in (2, 5))
ALL_PATHS = {"number_of_logic_tree_samples": 0, "disagg_by_src": "false"}
# Why a job differs from its expected curves, and the keys with which hazardlib then agrees with us.
DIFFERENT = {
    "classical/case_03/job.ini": ("an area step of 10 km", FINE_AREAS),
    "classical/case_08/job.ini": ("a mesh of 2 km on faults 1.5 km deep", {"rupture_mesh_spacing": 0.5}),
    "classical/case_24/job.ini": ("an area step of 10 km", FINE_AREAS),
    "classical/case_42/job.ini": ("a mesh of 80 km", {"complex_fault_mesh_spacing": 20}),
    "classical/case_70/job.ini": ("ruptures beyond 10 km are taken as points", {}),
    "classical/case_75/job.ini": (
        "a mesh of 2.5 km, and a rupture with no hanging wall",
        {"rupture_mesh_spacing": 0.25},
    ),
    "logictree/case_04/job.ini": ("a site on the edge of an area with a step of 20 km", FINE_AREAS),
    "logictree/case_05/job.ini": ("an area step of 15 km", MIDDLING_AREAS),
    "logictree/case_15/job.ini": ("an area step of 10 km", FINE_AREAS),
    "logictree/case_18/job.ini": ("a sample of 5 paths, and an area step of 10 km", FINE_AREAS),
    "logictree/case_23/job.ini": ("far ruptures are taken as points", {}),
    "logictree/case_30/job.ini": ("a mesh of 50 km", {"complex_fault_mesh_spacing": 10}),
    "logictree/case_31/job.ini": ("its mean is of probabilities near 1, and ours of rates", {}),
    "logictree/case_67/job.ini": ("area steps of 15 and 30 km", MIDDLING_AREAS),
    "logictree/case_68/job.ini": ("the curves in its folder are of another tree, of ten paths", {}),
    "logictree/case_68/job1.ini": ("the curves in its folder are of another tree, of ten paths", {}),
}
# Jobs with no mean curve in their folder, whose steps are too coarse for hazardlib to agree.
COARSE = {
    "classical/case_40/job.ini": FINE_AREAS,
    "classical/case_77/job.ini": {"area_source_discretization": 1},
    "logictree/case_56/job.ini": MIDDLING_AREAS,
    "logictree/case_79/job.ini": {"area_source_discretization": 8, "complex_fault_mesh_spacing": 8},
    "disagg/case_3/job.ini": {"rupture_mesh_spacing": 2, "complex_fault_mesh_spacing": 2},
    "disagg/case_7/job.ini": {"complex_fault_mesh_spacing": 10},
    "disagg/case_15/job_1yr.ini": MIDDLING_AREAS,
    "disagg/case_15/job_50yr.ini": MIDDLING_AREAS,
}
# Where a key cannot make OpenQuake's steps fine, both sides read a copy: the file, a pattern and what replaces it.
EDITED = {
    # The comparison with hazardlib takes one ground.
    "classical/case_08/job.ini": ("job.ini", "override_vs30 = 365 830", "override_vs30 = 365"),
    # An area 4,000 km across, which hazardlib would take hours over, is cut down to the site's surroundings.
    "classical/case_77/job.ini": (
        "source_model.xml",
        r"(?<=<gml:posList>)[^<]+",
        "-0.4 -0.3 -0.4 0.5 0.4 0.5 0.4 -0.3",
    ),
    # A rupture is left out whose two equal sections dip opposite ways, so that either side may be its hanging wall.
    "classical/case_75/job.ini": (
        "ruptures_0.xml",
        r"(?s)<multiPlanesRupture probs_occur=.0\.97.*?</multiPlanesRupture>",
        "",
    ),
    # OpenQuake keeps an area's own step, however fine the job's.
    "logictree/case_67/job.ini": ("areaSources_EDF_noFaults.xml", ' discretization="30"', ""),
}
OUR_STEPS = {
    "area_source_discretization": "area_step",
    "complex_fault_mesh_spacing": "mesh_step",
    "rupture_mesh_spacing": "rupture_step",
}
UNCHECKED = {
    "logictree/case_28/job_wrong.ini": "it has no Z1, so OpenQuake refuses it; we take the model's default",
    "classical/case_03/job_wrong.ini": "it has no Vs30, so OpenQuake refuses it; we warn, and take rock",
    "logictree/case_16/job.ini": "its curves are the mean of 10 of its 759,375 paths, too many for hazardlib to list",
}
# hazardlib takes from 20 seconds to 4 minutes over each of these, at its finer steps.
SLOWEST = r"logictree/case_(04|05|18|23|30|56|67|79)/|classical/case_(42|77)/|disagg/case_(3|15)/"
NAMED = (
    r"not supported|unknown measure|has no (SA|PGA)|is missing|needs (one|a source)|has nothing for|edges . and . cross"
    r"|give poes|km from (the rupture|any row)|z1pt0 is -100"
)


@cache
def refusal_of(job):
    try:
        mc.hazard(**mc.read_job(FOLDER / job))
    except mc.InputError as error:
        return error
    return None


def difference_from_hazardlib(job, keys, folder):
    path = FOLDER / job
    if job in EDITED:
        name, pattern, replacement = EDITED[job]
        path = shutil.copytree(path.parent, folder / "copy") / path.name
        edited = path.with_name(name)
        edited.write_text(re.sub(pattern, replacement, edited.read_text("utf-8")), "utf-8")
    (answer,) = hazardlib_rates([path], **ALL_PATHS, **keys)
    return differences(path, answer, **{OUR_STEPS[key]: km for key, km in keys.items()}).max()


def test_enough_of_them_run():
    running = {job for job in JOBS if not refusal_of(job)}
    assert len(running) >= FEWEST_THAT_RUN
    assert running >= {*DIFFERENT, *COARSE, *UNCHECKED}


@pytest.mark.parametrize(
    "job",
    [pytest.param(job, marks=EXHAUSTIVE if re.match(SLOWEST, job) else ()) for job in JOBS if job not in UNCHECKED],
)
def test_a_job_agrees_or_is_refused_by_name(job, tmp_path):
    """It agrees with its expected curves; or where it has no mean curve, or is listed, with hazardlib's."""
    if error := refusal_of(job):
        assert re.search(NAMED, str(error))
        return
    cube = mc.hazard(**mc.read_job(FOLDER / job)).compute()
    curves = expected_curves(job, cube) if "site" in cube.dims else []
    if job in DIFFERENT:
        assert difference_from_expected(cube, curves) > TOLERANCE, "it need no longer be listed"
        assert difference_from_hazardlib(job, DIFFERENT[job][1], tmp_path) <= TOLERANCE
    elif curves:
        assert difference_from_expected(cube, curves) <= TOLERANCE
    else:
        assert difference_from_hazardlib(job, COARSE.get(job, {}), tmp_path) <= TOLERANCE


def test_on_faults_narrower_than_its_mesh_openquake_converges_to_us(tmp_path):
    """Etna's faults are 1.5 km deep, and that job's mesh is 2 km."""
    path = shutil.copytree(FOLDER / "classical" / "case_08", tmp_path / "etna") / "job.ini"
    path.write_text(re.sub(r"(?m)^(override_vs30|gsim) =.*", "", path.read_text()) + "\ngsim = ChiouYoungs2014\n")
    coarse, fine = (
        differences(path, *hazardlib_rates([path], rupture_mesh_spacing=km, **ALL_PATHS)).max() for km in (2, 0.5)
    )
    assert 2 * fine < coarse
