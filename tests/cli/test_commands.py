import json
import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import multicircle as mc
from multicircle.cli.console import progress_bar, steps_shown
from multicircle.errors import report_step
from tests.helpers import AREA, POINT, source_file

SMALL = ("--region", "103/105/30/32", "--spacing", 0.01)


def test_help_imports_neither_numba_nor_xarray(python):
    done = python("-X", "importtime", "-m", "multicircle", "--help")
    assert "scenario" in done.out
    assert "typer" in done.err
    assert not re.search("numba|xarray|numpy", done.err)


def test_models_lists_every_name_of_the_design(cli):
    names = [line.split()[0] for line in cli("models").out.splitlines()[1:]]
    assert " ".join(names) == (
        "multi-circle wenchuan-2012 wenchuan-2012-vertical boore-2014 abrahamson-2014 campbell-bozorgnia-2014 "
        "chiou-youngs-2014 akkar-2014 bc-hydro-2016-interface bc-hydro-2016-slab "
        "parker-2020-interface parker-2020-slab zhao-2006-crustal zhao-2006-interface "
        "zhao-2006-slab atkinson-boore-2006 atkinson-boore-2011 boore-atkinson-2008 sadigh-1997 joyner-boore-1981 "
        "campbell-1981 fukushima-tanaka-1990 gb18306-tibet gb18306-eastern gb18306-xinjiang gb18306-moderate"
    )


@pytest.mark.verify
def test_demo_makes_a_million_sites_and_keeps_the_users_edits(cli, write):
    edited = write("demo/wenchuan.toml", "magnitude=7.5\nlon=103\nlat=31\nstrike=45\nlength=300")
    cli("demo", "demo")
    cube = mc.open_cube("demo/wenchuan.nc")
    assert cube.pga.size >= 1_000_000
    assert json.loads(cube.rupture)["magnitude"] == 7.5
    assert edited.read_text().startswith("magnitude=7.5")
    assert "INVENTED" in mc.open_cube("demo/hazard.nc").comment
    assert "INVENTED" in mc.open_cube("demo/conditioned.nc").comment
    assert mc.open_cube("demo/conditioned.nc").station_name[0] == "INVENTED-01"


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_scenario_then_query(cli, refused, wenchuan_file, name):
    said = cli("scenario", wenchuan_file, *SMALL, "--vs30", 300, "-o", name).out
    assert re.fullmatch(rf"{name}: 40,401 sites in [\d.]+ s, [\d.]+ MB\n", said)
    report = json.loads(cli("query", name, 104.071 - 360, 30.668, "--json").out)
    assert (report["lon"], report["lat"], report["extrapolated"]) == (104.07, 30.67, [])
    assert report["measures"][0]["value"] == pytest.approx(0.09046, rel=1e-4)
    assert re.search(r"SA\(1.0\) +g +0.2053 +0.7029", cli("query", name, 104.07, 30.67).out)
    assert "outside" in refused("query", name, 106, 31)
    assert cli("plot", name, "--at", "104,31").out == "out-spectrum.png: spectrum\n"
    assert cli("scenario", wenchuan_file, *SMALL, "-o", name, "--quiet").out == ""


def test_hazard_options_reach_the_engine_and_query_reads_them(cli, write, tmp_path):
    sources, sites = source_file(tmp_path, AREA), write("sites.csv", "lon,lat\n0.5,0.5")
    options = (
        "--return-periods 100,1000 --levels 0.01,0.1,2 --truncation none --max-distance 40 --fast --curves --imt PGA"
    )
    steps = "--area-step 7 --magnitude-step 0.2 --model multi-circle=0.25,boore-atkinson-2008=0.75 --vs30 400"
    cli("hazard", sources, "--sites", sites, *options.split(), *steps.split(), "-o", "out.nc")
    settings = {"return_periods": [100, 1000], "levels": [0.01, 0.1, 2], "truncation": None, "max_distance": 40}
    settings |= {"exact": False, "curves": True, "area_step": 7, "magnitude_step": 0.2}
    models = {"multi-circle": 0.25, "boore-atkinson-2008": 0.75}
    expected = mc.hazard(sources, sites, 400, models, "PGA", **settings).compute()
    xr.testing.assert_identical(mc.open_cube("out.nc"), expected)
    (pga,) = json.loads(cli("query", "out.nc", 0.5, 0.5, "--json").out)["measures"]
    np.testing.assert_allclose(
        pga["values"] + pga["annual_rates"], np.vstack([expected.pga, expected.pga_rate])[:, 0], 1e-6
    )
    assert "1000 yr" in cli("query", "out.nc", 0.5, 0.5).out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--vs30 0", "Vs30 is 0"),
        ("--vs30 0.76", "km/s"),
        ("--vs30 nan", "must be a number"),
        ("--vs30-fill -1", "Vs30 is -1"),
        ("--imt PGD", "unknown measure 'PGD'"),
        ("--imt PGV --model sadigh-1997", "has no PGV"),
        ("--model multicircle", "did you mean 'multi-circle'"),
        ("--model none.csv", "none.csv: cannot read"),
        ("--region 105/103/30/32", "empty"),
        ("--region 103/105/30/30", "empty"),
        ("--region 170/-170/0/1", "write 190"),
        ("--region 30/32/103/105", "lat is 103"),
        ("--region 1/2/3", "W/E/S/N"),
        ("--spacing 0", "spacing is 0"),
        ("--spacing 1km", "spacing '1km'"),
        ("--spacing 0.00001", r"[\d,]{15} sites need about [\d.]+ TB"),
        ("--spacing 1e-12", "sites"),
        ("--sites s.csv --spacing 1", "either --sites"),
        ("--intensity msk", "gb17742"),
        ("--epsilon x", "--epsilon"),
        ("--digits 0", "digits is 0"),
        ("--workers 0", "workers is 0"),
        ("--scheduler thread", "did you mean 'threads'"),
        ("--epsilom 1", "--epsilon"),
        ("-o nowhere/out.nc", "does not exist"),
        ("-o .", "a folder"),
        ("-o out.tif", "export"),
        (f"-o {os.devnull}", "not an ordinary file"),
    ],
)
def test_bad_scenario_option(refused, wenchuan_file, options, cause):
    assert re.search(cause, refused("scenario", wenchuan_file, "-o", "out.nc", *options.split()))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--model wenchuan-2012", "wenchuan-2012 has no sigma"),
        ("--model gb18306-tibet", "surface-wave magnitudes"),
        ("--model multi-circle=0.5,sadigh-1997=0.4", "sum to 0.9"),
        ("--model multi-circle=0.5,sadigh-1997", "every model"),
        (
            "--area-step 0.001 --exact",
            r"[\d,]+ years of processor time.* 'a', which has [\d,]{15} ruptures.*--area-step",
        ),
        ("--return-periods 0", "return period is 0"),
        ("--levels 0.1,-1", "level is -1"),
        ("--truncation -1", "truncation is -1"),
        ("--by source", "--sites"),
    ],
)
def test_bad_hazard_option(refused, tmp_path, options, cause):
    assert re.search(cause, refused("hazard", source_file(tmp_path, POINT, AREA), "-o", "out.nc", *options.split()))


def test_bad_options_of_the_commands_that_read_a_cube(cli, refused, wenchuan_file):
    cli("scenario", wenchuan_file, *SMALL, "--imt", "PGA", "-o", "out.nc")
    for command, cause in (
        ("plot out.nc --imt 1.0", "no SA(1.0)"),
        ("plot out.nc -o out.bmp", ".png"),
        ("plot out.nc --kind curves --at 104,31", "--curves"),
        ("plot out.nc --kind spectrum", "--at"),
        ("export out.nc -o out.shp", ".geojson"),
        ("export out.nc -o out.tif --return-period 475", "no return period"),
        ("query none.nc 1 2", "no such file"),
    ):
        assert cause in refused(*command.split())


@pytest.mark.parametrize(
    ("module", "command", "extra"),
    [
        ("rasterio", "export out.nc -o out.tif", "geo"),
        ("zarr", "scenario r.toml -o out.zarr", "cluster"),
        ("distributed", "scenario r.toml -o other.nc --scheduler tcp://127.0.0.1:1", "cluster"),
    ],
)
def test_missing_extra_says_which_install_brings_it(cli, refused, write, monkeypatch, module, command, extra):
    cli("scenario", write("r.toml", "magnitude=5\nlon=0\nlat=0"), "--spacing", 0.5, "-o", "out.nc")
    monkeypatch.setitem(sys.modules, module, None)
    assert f"pip install 'multicircle[{extra}]'" in refused(*command.split())


def test_inputs_and_foreign_folders_are_never_overwritten(cli, refused, write):
    rupture = write("r.toml", text := "magnitude=5\nlon=0\nlat=0")
    Path("link.nc").symlink_to(rupture)
    for name in ("r.toml", "link.nc"):
        assert "also an input" in refused("scenario", rupture, "-o", name)
    assert rupture.read_text() == text
    cli("scenario", rupture, "--spacing", 0.5, "-o", "ours.zarr")
    xr.Dataset({"a": 1}).to_zarr("theirs.zarr", zarr_format=2)
    for name in ("ours.zarr/notes.txt", "plain.zarr/thesis.txt"):
        write(name, "precious")
    for name in ("ours.zarr", "theirs.zarr", "plain.zarr"):
        assert "other things" in refused("scenario", rupture, "-o", name)


def test_steps_are_told_only_until_a_tile_is_finished(capsys, monkeypatch):
    monkeypatch.setattr("multicircle.cli.console._QUIET_SECONDS", -1)
    for _ in range(2):
        with steps_shown(quiet=False), progress_bar("hazard", quiet=False) as progress:
            progress(0, 10)
            report_step("early")
            progress(5, 10)
            report_step("late")
        assert [line.partition(",")[0] for line in capsys.readouterr().err.splitlines()] == [
            "early",
            "hazard: 50% of 10 sites",
        ]


def test_progress_bar_is_drawn_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar("scenario", quiet=False) as progress:
        progress(1, 4)
    assert "25%" in capsys.readouterr().err
