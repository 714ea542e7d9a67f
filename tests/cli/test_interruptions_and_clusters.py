"""Real signals, a real limit on file size, and a real cluster on loopback."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import distributed
import numpy as np
import psutil
import pytest
import xarray as xr

import multicircle as mc
from multicircle.grids.schedule import TILE_FUNCTION_PREFIX

GRID = mc.Grid(101, 108, 29, 35, 0.02)
WRITERS = {"out.nc": mc.write_netcdf, "out.zarr": mc.write_zarr}
both_formats = pytest.mark.parametrize("name", WRITERS)
posix_only = pytest.mark.skipif(os.name == "nt", reason="Windows has neither these signals nor limits on file size")


@pytest.fixture
def raster(rough_vs30, tmp_path):
    rough_vs30.to_netcdf(path := tmp_path / "vs30.nc")
    return path


def size(path):
    """Of a file or a store that another process is writing, so any part of it may be gone by the time it is asked."""
    files = [os.path.join(folder, name) for folder, _, names in os.walk(path) for name in names] or [path]
    total = 0
    for file in files:
        with contextlib.suppress(OSError):
            total += os.path.getsize(file)
    return total


@posix_only
@both_formats
@pytest.mark.parametrize("signal_name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_stopped_run_leaves_the_earlier_output_whole(wenchuan, wenchuan_file, tmp_path, name, signal_name):
    stop = getattr(signal, signal_name)
    WRITERS[name](earlier := mc.scenario(wenchuan, GRID, imts="PGA"), path := tmp_path / name)
    command = [
        sys.executable,
        "-m",
        "multicircle",
        "scenario",
        wenchuan_file,
        "--spacing",
        "0.001",
        "--compress",
        "-o",
        path,
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        deadline = time.monotonic() + 200
        while not any(size(each) > 1e6 for each in tmp_path.glob(".*.partial")):
            assert run.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.02)
        run.send_signal(stop)
        said = run.communicate(timeout=100)[1]
    assert "Traceback" not in said
    assert run.returncode == (-stop if stop == signal.SIGKILL else 128 + stop)
    with mc.open_cube(path) as stored:
        xr.testing.assert_identical(stored, earlier.compute())
    left = list(tmp_path.glob(".*"))
    assert len(left) == (stop == signal.SIGKILL)
    for each in left:
        with pytest.raises(mc.InputError):
            mc.open_cube(renamed := each.rename(tmp_path / "renamed"))
        renamed.rename(each)
    WRITERS[name](earlier, path)
    assert not list(tmp_path.glob(".*"))


@posix_only
@pytest.mark.parametrize("arguments", ["out.nc", "out.zarr", "out.nc --compress"])
def test_write_that_runs_out_of_room_leaves_the_earlier_output_whole(
    python, wenchuan, wenchuan_file, tmp_path, arguments
):
    name, *more = arguments.split()
    WRITERS[name](earlier := mc.scenario(wenchuan, GRID, imts="PGA"), tmp_path / name)
    script = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (300_000,) * 2); import multicircle.__main__"
    said = python("-c", script, "scenario", wenchuan_file, "-o", name, *more, status=2).err
    assert said.startswith(f"error: cannot write {name}")
    assert len(said.splitlines()) == 1
    xr.testing.assert_identical(mc.open_cube(tmp_path / name), earlier.compute())
    assert not list(tmp_path.glob(".*"))


@pytest.mark.verify
@pytest.mark.parametrize("scheduler", ["threads", "synchronous", "cluster"])
def test_reading_netcdf_while_writing_it_never_hangs(python, raster, scheduler, request):
    address = request.getfixturevalue("cluster").scheduler_address if scheduler == "cluster" else None
    script = f"""
import dask, distributed, xarray as xr, multicircle as mc
client = distributed.Client({address!r}) if {address!r} else dask.config.set(scheduler={scheduler!r}, num_workers=8)
rupture, grid = mc.Rupture(5.5, 104, 31), mc.Grid(103, 105, 30, 32, 0.02)
for _ in range(5):
    for vs30 in ("vs30.nc", xr.open_dataarray("vs30.nc"), xr.open_dataarray("vs30.nc", chunks=300)):
        mc.write_netcdf(mc.scenario(rupture, grid, vs30, imts="PGA", tile=15), "out.nc")
print(int(mc.open_cube("out.nc").pga.count()))
"""
    assert int(python("-c", script).out) == 101 * 101


@pytest.fixture(scope="module")
def cluster():
    options = {"n_workers": 2, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster:
        yield cluster


@pytest.mark.parametrize("name", [pytest.param("out.nc", marks=pytest.mark.verify), "out.zarr"])
def test_commands_give_the_same_cubes_on_a_cluster(cli, cluster, wenchuan_file, benchmark_file, raster, name):
    place = ("--region", "103/105/30/31", "--vs30", raster, "--imt", "PGA,1", "--spacing")
    rows = "".join(f"S{k},{103 + k / 15},{30 + k % 5 / 4},400,{0.15 + k % 3 / 20}\n" for k in range(30))
    Path("stations.csv").write_text(f"name,lon,lat,vs30,PGA\n{rows}")
    for command in (
        ("scenario", wenchuan_file, *place, 0.002),
        ("scenario", wenchuan_file, *place, 0.005, "--stations", "stations.csv"),
        ("hazard", benchmark_file, *place, 0.015, "--area-step", 30),
    ):
        cli(*command, "-o", "local.nc")
        cli(*command, "-o", name, "--scheduler", cluster.scheduler_address)
        with mc.open_cube(name) as remote, mc.open_cube("local.nc") as local:
            xr.testing.assert_identical(remote, local)


@both_formats
@pytest.mark.verify
def test_killed_worker_changes_no_value(cluster, wenchuan, raster, tmp_path, name):
    cube = mc.scenario(wenchuan, GRID, raster, imts="PGA,1", tile=25)
    expected = cube.compute()
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2)
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(done, total):
            if done > total / 4 and victims:
                psutil.Process(victims.pop()).kill()

        WRITERS[name](cube, tmp_path / name, progress=kill_one)
    assert not victims
    xr.testing.assert_identical(mc.open_cube(tmp_path / name), expected)


def test_sources_are_sent_once_and_the_raster_not_at_all(cluster, benchmark_file, raster, tmp_path, monkeypatch):
    import cloudpickle

    cube = mc.hazard(
        mc.read_sources(benchmark_file), mc.Grid(95, 99.5, 27, 29, 0.01), raster, imts="PGA", vs30_fill=760
    )
    with distributed.Client(cluster) as client:
        sent, get = [], client.get
        monkeypatch.setattr("dask.base.get_scheduler", lambda *_, **__: get)
        monkeypatch.setattr(
            client,
            "get",
            lambda graph, keys, **options: (
                sent.append((keys[0], cloudpickle.dumps(graph))) or get(graph, keys, **options)
            ),
        )
        mc.write_netcdf(cube, tmp_path / "out.nc")
    assert len(sent) == 1 + np.prod(cube.vs30.data.numblocks)
    assert [key.startswith(TILE_FUNCTION_PREFIX) for key, graph in sent if b"FaultSource" in graph] == [True]
    assert max(len(graph) for _, graph in sent) < 100_000 < raster.stat().st_size
