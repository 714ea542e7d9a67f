import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.conftest import ROOT

PREDICT = """
import json, numpy as np, multicircle as mc
rupture = mc.Rupture(7.9, 103.364, 30.986, strike=223, length_ahead=26, length_behind=290)
medians = mc.predict(rupture, np.full(200_000, 104.07), 30.67, 300, imts="PGA,PGV,1.0", workers=4)
cube = mc.scenario(rupture, mc.Grid(104.07, 105, 30.67, 31, 0.01), 300, tile=8).compute(num_workers=4)
print(json.dumps([*medians[:, 1000].tolist(), float(cube.pga[0, 0])]))
"""
WORKED = pytest.approx([0.09046, 25.12, 0.2053, 0.09046], rel=3e-4)


def test_workqueue_threading_layer_does_not_abort(python):
    assert json.loads(python("-c", PREDICT, NUMBA_THREADING_LAYER="workqueue").out) == WORKED


@pytest.mark.verify
def test_generic_processor_is_correct(python, tmp_path, benchmark_file):
    hazard = f"""
grid, sources = mc.Grid(104, 104.1, 31, 31.1, 0.01), mc.read_sources({str(benchmark_file)!r})
fast, exact = (mc.hazard(sources, grid, imts="PGA", area_step=30, rupture_step=10, exact=e).pga for e in (False, True))
np.testing.assert_allclose(fast, exact, rtol=5e-3)
"""
    assert json.loads(python("-c", PREDICT + hazard, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=tmp_path).out) == WORKED


@pytest.mark.verify
def test_two_runs_on_an_empty_cache_succeed_and_a_third_compiles_nothing(python, tmp_path):
    def run(_):
        return python("-c", PREDICT, NUMBA_CACHE_DIR=tmp_path, NUMBA_DEBUG_CACHE=1).out

    with ThreadPoolExecutor(2) as pool:
        first = list(pool.map(run, range(2)))
    third = run(None)
    assert all(json.loads(out.splitlines()[-1]) == WORKED for out in (*first, third))
    assert "data saved" in "".join(first)
    assert "data loaded" in third
    assert "data saved" not in third


@pytest.mark.verify
def test_results_are_the_same_when_the_private_parts_of_numba_are_gone(python, tmp_path):
    """They are hidden only while our module is read, because Numba itself needs them."""
    hide = """
import sys, numba
hidden = {name: sys.modules[name] for name in ("numba.core.cpu", "numba.core.caching", "numba.core.compiler_lock")}
sys.modules.update(dict.fromkeys(hidden))
import multicircle.api.scenarios
sys.modules.update(hidden)
"""
    out = python("-c", hide + PREDICT, NUMBA_CACHE_DIR=tmp_path).out
    assert json.loads(out) == WORKED
    assert not list(tmp_path.rglob("*multi_circle*.nbi"))


@pytest.mark.verify
def test_cache_notices_a_changed_helper_in_another_file(python, tmp_path):
    shutil.copytree(ROOT / "multicircle", tmp_path / "multicircle", ignore=shutil.ignore_patterns("__pycache__"))
    script = "import multicircle as mc; print(mc.predict(mc.Rupture(5.5, 0, 0), 0, 0, 300, imts='PGA')[0])"
    before = float(python("-c", script).out)
    helper = tmp_path / "multicircle/kernels/site_term.py"
    helper.write_text(helper.read_text().replace("return ln_rock +", "return ONE + ln_rock +"))
    assert float(python("-c", script).out) / before == pytest.approx(2.71828, rel=1e-4)


@pytest.mark.verify
def test_inner_loops_are_vectorised_and_call_no_libm(python, tmp_path, benchmark_file):
    script = f"""
import json, re, multicircle as mc
from multicircle import models
from multicircle.kernels import exceedance, lattice, outline, pairs, planar, polar, products, pyramid, realisations
from multicircle.kernels import spectra, sphere, spread
rupture, grid = mc.Rupture(7.9, 103, 31, strike=223, ms=8), mc.Grid(104, 104.1, 31, 31.1, 0.01)
for name in models.MODELS:
    mc.scenario(rupture, grid, model=name).compute()
mc.predict(rupture, 104, 31, imts="0.33")
mc.scenario(rupture, grid, fields=4).compute()
for way in ({{}}, {{"per_site": True}}, {{"exact": True}}):
    mc.hazard(mc.read_sources({str(benchmark_file)!r}), grid, imts="PGA", area_step=50, **way).compute()
law = {{"type": "gutenberg-richter", "a": 1, "b": 1, "min": 5, "max": 7}}
point = {{"type": "point", "top_depth": 0, "bottom_depth": 20, "magnitudes": law}}
point["planes"] = {{"strike": 0, "dip": 45, "rake": 90}}
points = [point | {{"lon": 103 + k % 30 / 20, "lat": 30 + k // 30 / 20}} for k in range(900)]
for sources in (points, {str(benchmark_file)!r}):
    mc.hazard(sources, grid, model="chiou-youngs-2014", imts="PGA").compute()
names = "multi_circle boore_atkinson_2008 pga_relation wenchuan_2012 gb18306_2015".split()
more = "boore_2014 abrahamson_2014 campbell_bozorgnia_2014 chiou_youngs_2014".split()
kernels = [getattr(models, name)._medians for name in names] + [getattr(models, name)._evaluate for name in more] + [
    lattice._interpolate, lattice.roughness, exceedance.read_maps,
    products.times_rows, pairs.locate, pairs.measure, polar.weigh, outline.weigh, pyramid.draw, realisations.finish,
    sphere.site_vectors, sphere.grid_vectors, sphere.nearest_point, sphere.project, planar.nearest_piece,
    planar.trace_distance, spectra.store, exceedance.add_to_table, exceedance.add_exceedances, spread.spread,
]
found = {{}}
for kernel in kernels:
    code = kernel.inspect_llvm(kernel.signatures[0])
    vector, libm = r"fmul [a-z ]*<\\d+ x (float|double)>", r"call .*@(llvm\\.)?(log|exp|sin|asin|acos)f?[.(]"
    found[kernel.__module__ + kernel.__name__] = [len(re.findall(vector, code)), len(re.findall(libm, code))]
print(json.dumps(found))
"""
    found = json.loads(python("-c", script, NUMBA_CACHE_DIR=tmp_path).out)
    assert len(found) == 29
    least = dict.fromkeys(found, 8) | {"multicircle.kernels.latticeroughness": 7}  # all the products that it has
    assert {name: counts for name, counts in found.items() if counts[0] < least[name] or counts[1]} == {}


@pytest.mark.verify
def test_wheel_runs_the_demo_with_nowhere_to_cache(python, tmp_path):
    """A file where each cache folder would go stops even root from writing there."""
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    site = tmp_path / "site"
    subprocess.run([sys.executable, "-m", "zipfile", "-e", next(tmp_path.glob("*.whl")), site], check=True)
    for package in list(site.rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    (home := tmp_path / "home").touch()
    nowhere = {"PYTHONPATH": site, "HOME": home, "XDG_CACHE_HOME": home, "XDG_CONFIG_HOME": home, "NUMBA_CACHE_DIR": ""}
    assert python("-c", "import multicircle; print(multicircle.__file__)", **nowhere).out.startswith(str(site))
    said = python("-m", "multicircle", "demo", "there", **nowhere).out
    for name in ("wenchuan.toml", "wenchuan.nc", "wenchuan.png", "zones.toml", "hazard.nc", "hazard.png"):
        assert f"there/{name}" in said
        assert (tmp_path / "there" / name).stat().st_size > 500
    assert not list(tmp_path.rglob("*.nbi"))
