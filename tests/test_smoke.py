"""Every command and every library once. `make lowest` runs this on the lowest versions that we declare."""

import json
from pathlib import Path

import pytest

import multicircle as mc

GRID = ("--region", "103/105/30/32", "--spacing", 0.05)


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_scenario_is_written_drawn_and_exported(cli, wenchuan_file, rough_vs30, name):
    (rough_vs30 * 0 + 300).to_netcdf("vs30.nc")
    grid = ("--region", "104.07/105/30.67/32", "--spacing", 0.05)
    cli("scenario", wenchuan_file, *grid, "--vs30", "vs30.nc", "--compress", "--digits", 4, "-o", name)
    pga = json.loads(cli("query", name, 104.07, 30.67, "--json").out)["measures"][0]
    assert pga["value"] == pytest.approx(0.09046, rel=1e-3)
    assert "map" in cli("plot", name).out
    for ending in ("tif", "geojson", "csv", "xlsx"):
        assert "1 layer" in cli("export", name, "--imt", "PGA", "-o", f"out.{ending}").out
    assert len(mc.read_sites("out.xlsx")) == 19 * 27


def test_hazard_is_written(cli, benchmark_file):
    cli("hazard", benchmark_file, *GRID, "--imt", "PGA", "--area-step", 30, "-o", "out.nc")
    with mc.open_cube("out.nc") as cube:
        assert (cube.pga[1] > cube.pga[0]).all()


def test_conditioned_map_is_reported(cli, write):
    write("stations.csv", "lon,lat,vs30,PGA\n104,31,400,0.3\n104.2,31,400,0.2\n104,31.4,400,0.1\n")
    write("faults.gmt", "> one\n103.9 30.7\n104.1 31.3\n")
    quake = ("--ms", 6.8, "--epicentre", "104,31", "--faults", "faults.gmt", "--stations", "stations.csv")
    cli("scenario", *quake, *GRID, "--imt", "PGA", "--intensity", "gb17742", "-o", "out.nc")
    cli("report", "out.nc", "--language", "zh", "-o", "out.html")
    assert "成都" in Path("out.html").read_text("utf-8")


def test_missing_option_is_named_without_a_traceback(refused, wenchuan_file):
    assert "--output" in refused("scenario", wenchuan_file)
