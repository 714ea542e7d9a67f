"""A stopped run goes on from its finished tiles, and only with the same work."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr

import multicircle as mc
from multicircle.cli.console import progress_bar
from multicircle.grids.scenario import Scenario

QUAKE, GRID = mc.Rupture(6.5, 104, 31, strike=40), mc.Grid(103, 105, 30, 32, 0.05)
WRITERS = {"out.nc": mc.write_netcdf, "out.zarr": mc.write_zarr}


def cube(quake=QUAKE, **options):
    return mc.scenario(quake, GRID, imts="PGA,1.0", tile=14, **options)


def stop_after(count, lazy, path, **options):
    calls = []

    def progress(*_):
        calls.append(None)
        if len(calls) > count:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        WRITERS[path.name](lazy, path, resume=True, progress=progress, **{"scheduler": "synchronous"} | options)


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("name", WRITERS)
def test_only_the_missing_tiles_are_computed(name, compress, tmp_path, monkeypatch):
    expected, computed, plain = cube().compute(), [], Scenario.__call__
    stop_after(4, cube(), tmp_path / name, compress=compress)
    monkeypatch.setattr(Scenario, "__call__", lambda self, tile: computed.append(tile) or plain(self, tile))
    WRITERS[name](cube(), tmp_path / name, resume=True, compress=compress)
    assert len(computed) == 9 - 4
    assert [each.name for each in tmp_path.iterdir()] == [name]
    with mc.open_cube(tmp_path / name) as stored:
        xr.testing.assert_identical(stored, expected)


def test_other_work_is_refused_and_the_tiles_stay(tmp_path, rough_vs30):
    path = tmp_path / "out.nc"
    rough_vs30.to_netcdf(raster := tmp_path / "vs30.nc")
    stop_after(2, cube(vs30=raster), path)
    same = cube(vs30=raster)
    for other, cause in (
        (cube(QUAKE.changed(dip=60), vs30=raster), "`rupture` has changed"),
        (cube(vs30=raster, site_parameters={"z1pt0": 100}), "`site_parameters` has changed"),
        (same.assign(pga=2 * same.pga), "this one is changed"),
    ):
        with pytest.raises(mc.InputError, match=cause):
            mc.write_netcdf(other, path, resume=True)
    (rough_vs30 + 1).to_netcdf(tmp_path / "new.nc")
    os.replace(tmp_path / "new.nc", raster)
    with pytest.raises(mc.InputError, match="an input file has changed"):
        mc.write_netcdf(cube(vs30=raster), path, resume=True)
    assert len(list(tmp_path.glob("out.nc.resume/*.npz"))) == 2


def test_a_damaged_tile_is_named_and_the_rest_still_serve(tmp_path):
    stop_after(3, cube(), path := tmp_path / "out.nc")
    tile = min(tmp_path.glob("out.nc.resume/*.npz"))
    content = bytearray(tile.read_bytes())
    content[300] ^= 0xFF
    tile.write_bytes(content)
    with pytest.raises(mc.InputError, match=f"{tile.name} is damaged"):
        mc.write_netcdf(cube(), path, resume=True)
    tile.unlink()
    mc.write_netcdf(cube(), path, resume=True)
    with mc.open_cube(path) as stored:
        np.testing.assert_array_equal(stored.sa, cube().sa)


def test_a_log_shows_the_time_left(capsys, monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: now)
    now = 0
    with progress_bar("hazard", quiet=False, resumes=True) as report:
        report(500, 1000)
        now = 30
        report(550, 1000)
    assert capsys.readouterr().err.splitlines() == [
        "hazard: going on from 50% of 1,000 sites",
        "hazard: 55% of 1,000 sites, about 4 min left",
    ]


@pytest.mark.verify
@pytest.mark.parametrize("name", WRITERS)
def test_a_run_goes_on_on_a_cluster(name, tmp_path):
    from distributed import Client

    stop_after(4, cube(), tmp_path / name)
    with Client(n_workers=1, dashboard_address=None, host="127.0.0.1"):
        WRITERS[name](cube(), tmp_path / name, resume=True)
    with mc.open_cube(tmp_path / name) as stored:
        xr.testing.assert_identical(stored, cube().compute())


KILLED = """
import os, sys, multicircle as mc
from multicircle.psha.plan import Plan
Plan.tile_side = 8
options = {"region": (103, 105, 30, 32), "spacing": 0.025, "imts": "PGA", "site_classes": [300, 760], "curves": True}
cube = mc.hazard(sys.argv[1], area_step=20, rupture_step=10, **options)
write = mc.write_zarr if sys.argv[2].endswith("zarr") else mc.write_netcdf
write(cube, sys.argv[2], resume=sys.argv[2].startswith("out"), progress=lambda *_: print(flush=True))
"""


@pytest.mark.verify
def test_twenty_kills_change_no_bit_and_lose_nothing(benchmark_file, python, tmp_path):
    python("-c", KILLED, benchmark_file, "whole.nc")
    random = np.random.default_rng(0)
    for name, write in WRITERS.items():
        write(earlier := cube().compute(), tmp_path / name)
        for _ in range(10):
            command = [sys.executable, "-c", KILLED, benchmark_file, name]
            with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
                for _ in range(random.integers(1, 6)):
                    run.stdout.readline()
                time.sleep(random.uniform(0, 0.03))
                run.send_signal(getattr(signal, "SIGKILL", signal.SIGTERM))
            with mc.open_cube(tmp_path / name) as stored:
                xr.testing.assert_identical(stored, earlier)
        assert list(tmp_path.glob(f"{name}.resume/*.npz"))
        python("-c", KILLED, benchmark_file, name)
        with mc.open_cube(tmp_path / name) as resumed, mc.open_cube(tmp_path / "whole.nc") as whole:
            xr.testing.assert_identical(resumed, whole)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["out.nc", "out.zarr", "whole.nc"]
