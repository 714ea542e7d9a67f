"""Classes of the user's OpenQuake. A stand-in for it tests the pipe and the cache, and the real one the values."""

import inspect
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import typer

import multicircle as mc
from multicircle.cli import app
from multicircle.io.tables.coefficients import load_model
from multicircle.models.base import Earthquake
from multicircle.models.external import process
from multicircle.models.spectrum import Spectrum
from tests.jobs import branch_set
from tests.peer.comparison import curve_of
from tests.peer.random_jobs import write_model_table

STAND_IN = """
import os, sys, time, types
import numpy as np

if "importlib.metadata" in sys.argv[-1]:
    sys.exit(print(os.environ.get("VERSION", "1.0")))
with open(os.environ["STARTS"], "a") as log:
    print(os.getpid(), file=log)

class Toy:
    REQUIRES_DISTANCES, REQUIRES_RUPTURE_PARAMETERS, REQUIRES_SITES_PARAMETERS = {"rjb"}, {"mag"}, {"vs30"}
    DEFINED_FOR_INTENSITY_MEASURE_TYPES, DEFINED_FOR_INTENSITY_MEASURE_COMPONENT = ["PGA"], None
    DEFINED_FOR_STANDARD_DEVIATION_TYPES = {"Total"}
    def __init__(self, text, folder):
        self.text = text
        if text == "Unknown1":
            raise NameError("Unknown GSIM")
        if text == "Needy1":
            self.REQUIRES_SITES_PARAMETERS = {"soiltype"}
        if text == "Sly1":
            self.REQUIRES_DISTANCES = {"rrup"}
        if text == "Mixed1":
            self.mixture_model = {}
    def maker(self, imts):
        self.imts = imts
        return self
    def new_ctx(self, size):
        return np.zeros(size, [(name, float) for name in ("rjb", "rrup", "mag", "vs30")])
    def get_mean_stds(self, contexts, **_):
        print("chatter")
        if self.text == "Dies1":
            print("out of memory", file=sys.stderr, flush=True)
            os._exit(1)
        time.sleep(60 * (self.text == "Hangs1"))
        ln_median = contexts[0]["mag"] - 5 - np.log(contexts[0]["rjb"] + 10) + float(os.environ.get("VERSION", 1)) - 1
        return np.array([ln_median, 0 * ln_median + 0.6, 0 * ln_median + 0.1, 0 * ln_median + 0.2])[:, None, None]

library = types.ModuleType("openquake.hazardlib")
library.valid = types.SimpleNamespace(gsim=Toy)
library.contexts = types.SimpleNamespace(simple_cmaker=lambda models, imts, **_: models[0].maker(imts))
sys.modules |= {"openquake": library, "openquake.hazardlib": library, "openquake.hazardlib.valid": library.valid}
sys.modules["openquake.baselib.node"] = types.SimpleNamespace(Node=lambda tag, attributes, text: text)
exec(sys.argv[-1])
"""


@pytest.fixture
def starts(write, monkeypatch, tmp_path):
    """Put the stand-in in OpenQuake's place, and give a function that lists the processes that it has started."""
    python = write("stand-in/bin/python", f"#!{sys.executable}\n{STAND_IN}")
    python.chmod(0o755)
    for name, value in {"MULTICIRCLE_OPENQUAKE": python, "MULTICIRCLE_CACHE": tmp_path / "cache"}.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.setenv("STARTS", str(log := write("starts", "")))
    yield lambda: list(map(int, log.read_text().split()))
    process.child_of(python).stop()


def pga(model="Toy2030"):
    """At the epicentre of an M 5, in a new run."""
    try:
        return mc.predict(mc.Rupture(5, 0, 0), 0, 0, model=model).item()
    finally:
        if python := process.find_python():
            process.child_of(python).stop()


def test_a_cached_model_starts_no_openquake_and_needs_none(starts, monkeypatch):
    assert [pga(), pga()] == pytest.approx([0.1, 0.1], rel=0.002)
    monkeypatch.delenv("MULTICIRCLE_OPENQUAKE")
    assert pga() == pytest.approx(0.1, rel=0.002)
    assert len(starts()) == 1
    with pytest.raises(mc.InputError, match=r"(?s)needs more of Toy2030 than is cached.*tasks\.py openquake"):
        mc.predict(mc.Rupture(3, 0, 0), 0, 0, model="Toy2030")


@pytest.mark.verify
def test_a_damaged_or_stale_cache_is_made_again(starts, monkeypatch, tmp_path):
    pga()
    for file in (tmp_path / "cache").rglob("*.npz"):
        content = bytearray(file.read_bytes())
        content[len(content) // 2] ^= 0xFF
        file.write_bytes(content)
    assert pga() == pytest.approx(0.1, rel=0.002)
    monkeypatch.setenv("VERSION", "2.0")
    assert pga() == pytest.approx(0.1 * np.e, rel=0.002)
    assert len(starts()) == 3


@pytest.mark.verify
def test_two_runs_may_fill_the_cache_at_once(starts, python):
    script = "import multicircle as mc; print(mc.predict(mc.Rupture(5, 0, 0), 0, 0, model='Toy2030').item())"
    with ThreadPoolExecutor() as pool:
        found = [float(each.out) for each in pool.map(lambda _: python("-c", script), range(2))]
    assert [*found, pga()] == pytest.approx([0.1] * 3, rel=0.002)
    for pid in starts():
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("Unknown1", "Unknown1 is not supported by OpenQuake 1.0: NameError: Unknown GSIM"),
        ("Needy1", "Needy1 needs soiltype"),
        ("Mixed1", "Mixed1 is a mixture"),
        ("Dies1", "Dies1: OpenQuake .* stopped: out of memory"),
        ("Hangs1", "Hangs1: OpenQuake .* gave no answer in 3 s"),
    ],
)
def test_a_fault_names_the_model_and_the_cause(starts, monkeypatch, model, cause):
    if model == "Hangs1":
        monkeypatch.setattr(process, "SECONDS_TO_START", 3)
    with pytest.raises(mc.InputError, match=cause):
        pga(model)
    with pytest.raises(ProcessLookupError):
        os.kill(starts()[0], 0)


def test_the_flag_names_openquake_and_a_table_can_be_handed_on(starts, cli, refused, monkeypatch, tmp_path):
    python = os.environ["MULTICIRCLE_OPENQUAKE"]
    monkeypatch.delenv("MULTICIRCLE_OPENQUAKE")
    said = refused("models", "Toy2030", "-o", "toy.nc")
    assert len(said.strip().splitlines()) == 2
    assert "--openquake" in said
    cli("models", "Toy2030", "-o", "toy.nc", "--openquake", python)
    process.child_of(tmp_path / "stand-in/bin/python").stop()
    monkeypatch.setenv("MULTICIRCLE_CACHE", str(tmp_path / "another"))
    assert pga(tmp_path / "toy.nc") == pytest.approx(0.1, rel=0.002)


def test_an_input_that_is_read_but_not_declared_is_given(starts):
    far = mc.predict(mc.Rupture(5, 0, 0), 0, 90 / 111.195, model="Sly1")
    assert far.item() == pytest.approx(0.01, rel=0.002)


def test_a_tau_and_phi_that_are_not_declared_are_not_used(starts):
    cube = mc.scenario(mc.Rupture(5, 0, 0), mc.Sites(0, 0), model="Toy2030")
    assert cube.pga_sigma.item() == pytest.approx(0.6)
    assert "pga_tau" not in cube


def test_the_keyword_names_openquake_wherever_the_flag_does(starts, monkeypatch, job):
    given = {"openquake": os.environ["MULTICIRCLE_OPENQUAKE"]}
    monkeypatch.delenv("MULTICIRCLE_OPENQUAKE")
    assert mc.scenario(mc.Rupture(5, 0, 0), mc.Sites(0, 0), model="Toy2030", **given).pga == pytest.approx(0.1, 0.002)
    assert mc.hazard(**mc.read_job(job(gsim="Toy2031"), **given)).pga_rate.max() > 0
    for name, command in typer.main.get_command(app).commands.items():
        function = {"models": "save_model", "infer": "infer_rupture"}.get(name, name)
        if function in mc.__all__ and any(each.name == "openquake" for each in command.params):
            assert "openquake" in inspect.signature(getattr(mc, function)).parameters, name


def test_a_missing_file_is_reported_before_openquake_starts(starts, job):
    with pytest.raises(mc.InputError, match=r"lost\.xml"):
        mc.read_job(job(branch_set("sourceModel", {"A": ("lost.xml", 1)}), gsim="Toy2030"))
    assert starts() == []


def test_a_package_of_the_users_own_is_found(tmp_path):
    """As `pip install --user` leaves it. A virtual environment sees none, so this takes the Python behind it."""
    python = Path(getattr(sys, "_base_executable", sys.executable))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", str(tmp_path))
        said = subprocess.run([python, "-m", "site", "--user-site"], capture_output=True, text=True).stdout.strip()
        (package := Path(said, "openquake.engine-9.9.dist-info")).mkdir(parents=True)
        (package / "METADATA").write_text("Name: openquake.engine\nVersion: 9.9\n")
        assert process.version_in(python) == "9.9"


def branch(job, text, imt="PGA"):
    """The model of a logic tree's one branch."""
    models = branch_set("gmpeModel", {"only": (text, 1)}, applyToTectonicRegionType="Crust")
    path = job(models=[models], intensity_measure_types_and_levels=f'{{"{imt}": [0.1]}}')
    ((model, *_),) = mc.read_job(path)["model"]["crust"]
    return model


def at_20_km(model, imt="PGA", **options):
    return mc.scenario(mc.Rupture(6, 0, 0), mc.Sites([0.18, -0.18], [0, 0]), model=model, imts=imt, **options).compute()


@pytest.mark.verify
@pytest.mark.usefixtures("their_models")
def test_a_model_is_what_it_declares(job):
    assert "pga_tau" not in at_20_km("SSlabCan15Mid")
    fixed = "[ModifiableGMPE]\ngmpe.BooreEtAl2014 = {}\nset_between_epsilon.epsilon_tau = 0.5"
    cube = at_20_km(branch(job, fixed), fields=4000, correlation="none")
    assert cube.pga_tau.max() == 0
    assert np.corrcoef(np.log(cube.pga_field.values.T))[0, 1] == pytest.approx(0, abs=0.05)


@pytest.mark.verify
@pytest.mark.usefixtures("their_models")
def test_a_model_by_measure_has_the_periods_that_it_names(job):
    by_measure = branch(job, '[MultiGMPE."SA(0.6)".AkkarBommer2010]', "SA(0.6)")
    np.testing.assert_allclose(at_20_km(by_measure, 0.6).sa, at_20_km("AkkarBommer2010", 0.6).sa, rtol=0.005)


@pytest.mark.verify
@pytest.mark.usefixtures("their_models")
def test_a_changed_table_is_a_new_model(job, tmp_path):
    text = "[ModifiableGMPE]\ngmpe.GMPETable.gmpe_table = 'table.hdf5'\nset_scale_median_scalar.scaling_factor = 1.5"
    write_model_table(tmp_path / "table.hdf5", "rjb")
    before = at_20_km(branch(job, text)).pga
    with h5py.File(tmp_path / "table.hdf5", "r+") as file:
        file["IMLs/PGA"][...] *= 2
    np.testing.assert_allclose(at_20_km(branch(job, text)).pga, 2 * before, rtol=0.005)


@pytest.mark.verify
@pytest.mark.usefixtures("their_models")
@pytest.mark.parametrize("step", [4, pytest.param(1, marks=pytest.mark.exhaustive)])
def test_classes_have_hazardlibs_values(data, step):
    table = pd.read_csv(data / "verification/hazardlib_classes.csv", comment="#").assign(region=0)
    errors = []
    for name, rows in list(table.rename(columns={"hypo_depth": "zhyp"}).groupby("class"))[::step]:
        model = load_model(f"openquake:{name}").prepared(tuple(rows["imt"].unique()))
        for _, row in rows.iterrows():
            inputs = {key: np.float32([row[key]]) for key in ("vs30", *model.metric.fields, *model.parameters)}
            found = Spectrum(model, Earthquake(row["mag"], row["rake"]), (row["imt"],)).distribution(inputs)
            expected = row[["ln_median", *found.scatter]].to_numpy(float)
            errors.append(np.nanmax(np.abs(np.ravel([found.ln_medians, *found.scatter.values()]) - expected)))
    assert np.percentile(errors, 99) < 0.005
    assert max(errors) < 0.02


@pytest.mark.verify
@pytest.mark.usefixtures("their_models")
@pytest.mark.parametrize("name", ["youngs_1997", "allen_2012_depth_step", "chiou_youngs_2008", "png_2016"])
def test_jobs_have_openquakes_curves(data, name):
    cube, ratios = mc.hazard(**mc.read_job(data / "jobs" / name / "job.ini")).compute(), []
    for (lon, lat, imt), rows in pd.read_csv(data / "jobs" / name / "expected.csv", comment="#").groupby(
        ["lon", "lat", "imt"]
    ):
        poes = -np.expm1(-50 * curve_of(cube, imt, lon, lat, rows["level"].to_numpy()))
        ratios += list((poes / rows["poe"])[rows["poe"].between(1e-3, 0.1)])
    assert len(ratios) > 10
    np.testing.assert_allclose(ratios, 1, atol=0.05)
