import gc
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import xarray as xr

import multicircle as mc
from multicircle.cli import run
from multicircle.psha.plan import plan_hazard
from multicircle.psha.thresholds import Thresholds
from tests.jobs import JOB, branch_set, point, tree

ROOT = Path(__file__).parent.parent
OPENQUAKE = ROOT / ".venv-openquake" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def pytest_collection_finish():
    gc.freeze()  # or each sweep for garbage would go over all the libraries again
    gc.set_threshold(50_000)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"a skip is a failure under CI: {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session")
def data():
    """Reference data that is not ours to ship."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the reference data is not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def faults(data):
    """Small inputs that release c311281 got wrong."""
    return data.parent / "faults" / "c311281"


@pytest.fixture(scope="session")
def later_faults(data):
    """Small inputs that release 062b3be got wrong."""
    return data.parent / "faults" / "062b3be"


@pytest.fixture(scope="session", autouse=True)
def _no_model_of_the_users(tmp_path_factory):
    """Tests see neither the user's cache of sampled models nor the OpenQuake that they have named."""
    os.environ["MULTICIRCLE_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    os.environ.pop("MULTICIRCLE_OPENQUAKE", None)


@pytest.fixture
def their_models(openquake, monkeypatch, tmp_path_factory):
    """Let OpenQuake's classes be used. They get a cache apart, so that other tests still find them refused."""
    monkeypatch.setenv("MULTICIRCLE_OPENQUAKE", str(openquake))
    folder = tmp_path_factory.getbasetemp()
    of_the_run = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder  # workers share what they sample
    monkeypatch.setenv("MULTICIRCLE_CACHE", str(of_the_run / "their_models"))


@pytest.fixture(scope="session")
def openquake():
    """The Python that has OpenQuake."""
    if not OPENQUAKE.exists():
        pytest.skip("OpenQuake is not installed; `python tasks.py openquake` installs it")
    return OPENQUAKE


@pytest.fixture(scope="session")
def wenchuan():
    return mc.Rupture(7.9, 103.364, 30.986, strike=223, length_ahead=26, length_behind=290)


@pytest.fixture(scope="session")
def wenchuan_file():
    return ROOT / "multicircle" / "examples" / "wenchuan.toml"


@pytest.fixture(scope="session")
def benchmark_file():
    return ROOT / "multicircle" / "bench" / "benchmark_sources.xml"


@pytest.fixture(scope="session")
def rough_vs30():
    """Every Vs30 from 150 to 1500, with no likeness between neighbours, over Sichuan."""
    values = np.exp(np.random.default_rng(0).uniform(np.log(150), np.log(1500), (901, 1001)))
    return xr.DataArray(values, {"lat": np.linspace(27, 36, 901), "lon": np.linspace(99, 109, 1001)})


@pytest.fixture
def thresholds(monkeypatch):
    """A function that sets some of the thresholds by which `hazard` plans. It returns the list of the plans to come."""

    def thresholds(**changed):
        plans = []

        def planned(request):
            plans.append(plan_hazard(request, Thresholds(**changed)))
            return plans[-1]

        monkeypatch.setattr("multicircle.api.hazards.plan_hazard", planned)
        return plans

    return thresholds


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def cli(*arguments, status=0):
        outcome = Outcome(run(list(map(str, arguments))), *capsys.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return cli


@pytest.fixture
def refused(cli, tmp_path):
    """Run a command that must exit 2 with a short message and leave nothing behind. Returns the message."""

    def refused(*arguments):
        before = set(tmp_path.rglob("*"))
        message = cli(*arguments, status=2).err
        assert set(tmp_path.rglob("*")) == before
        assert len(message.splitlines()) <= 2
        return message

    return refused


@pytest.fixture
def python(tmp_path):
    """Run Python in a new process, in an empty folder, with a time limit."""

    def python(*arguments, status=0, **environment):
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            env=os.environ | {key: str(value) for key, value in environment.items()},
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=400,
        )
        assert done.returncode == status, done.stderr
        return Outcome(done.returncode, done.stdout, done.stderr)

    return python


@pytest.fixture
def job(write):
    def job(*sets, sources=None, models=(), **keys):
        write("sources/a.xml", f'<nrml><sourceModel investigation_time="50">{sources or point()}</sourceModel></nrml>')
        first = [] if sets and "sourceModel" in sets[0] else [branch_set("sourceModel", {"A": ("a.xml", 1)})]
        write("sources/tree.xml", tree(*first, *sets))
        if models:
            keys |= {"gsim": "", "gsim_logic_tree_file": write("models.xml", tree(*models)).name}
        return write("job.ini", "[general]\n" + "".join(f"{key} = {value}\n" for key, value in (JOB | keys).items()))

    return job
