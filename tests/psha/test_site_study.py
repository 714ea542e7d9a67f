"""Disaggregation, and the tables that a site study delivers."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.stats import norm

import multicircle as mc
from tests import reference
from tests.helpers import POINT, listed, source_model

DISTANCES, MAGNITUDES, RATES = {"=near": 15, "far": 85}, [5.1, 5.9, 6.5], np.array([0.02, 0.006, 0.002])
SITES = pd.DataFrame({"name": ["dam", "007"], "lon": [0, 0.3], "lat": [0, 0], "vs30": [400, 700]})


@pytest.fixture
def sources(tmp_path):
    places = {name: dict(zip(("lon", "lat"), map(float, reference.offset(0, km)))) for name, km in DISTANCES.items()}
    law = listed(MAGNITUDES, RATES.tolist())
    return source_model(tmp_path, *(POINT | place | {"id": name, "magnitudes": law} for name, place in places.items()))


@pytest.mark.parametrize("truncation", [3, 2, None])
def test_disaggregation_matches_a_plain_sum(sources, truncation):
    bins = {"magnitude_bins": [5, 6, 7], "distance_bins": [0, 50], "epsilon_bins": [-1, 0, 1.5]}
    cube = mc.hazard(sources, SITES, imts="1.0", return_periods="10%/50", truncation=truncation, **bins).compute()
    site, n = cube.isel(site=0).squeeze(), truncation or 8
    assert cube.return_period.item() == pytest.approx(474.56, abs=0.01)
    assert cube.distance.bin_edges.tolist() == [0, 50, 300]

    epsilons = (np.arange(40_000) + 0.5) / 40_000 * 2 * n - n
    joint, by_source, moments = np.zeros((2, 2, 5)), np.zeros(2), np.zeros(3)
    for place, km in enumerate(DISTANCES.values()):
        for magnitude, rate in zip(MAGNITUDES, RATES):
            motions = reference.median("SA(1.0)", magnitude, km, 400) * np.exp(epsilons * reference.sigma("SA(1.0)"))
            rates = rate * norm.pdf(epsilons) * (motions > site.sa.item())
            joint[int(magnitude > 6), place] += np.bincount(np.digitize(epsilons, [-n, -1, 0, 1.5]), rates, 5)
            by_source[place] += rates.sum()
            moments += rates.sum() * magnitude, rates.sum() * km, rates @ epsilons
    total = by_source.sum()
    np.testing.assert_allclose(site.sa_by_epsilon, joint[..., 1:] / total, atol=1e-3)
    np.testing.assert_allclose(site.sa_disaggregation, joint.sum(axis=2) / total, atol=1e-3)
    np.testing.assert_allclose(site.sa_by_source, by_source / total, atol=1e-3)

    (answer,) = mc.query(cube, 0, 0)["measures"]
    assert [answer[f"mean_{each}"][0] for each in ("magnitude", "distance", "epsilon")] == pytest.approx(
        moments / total, 2e-3
    )
    row, column = np.unravel_index(joint.sum(axis=2).argmax(), (2, 2))
    assert (answer["modal_magnitude"], answer["modal_distance"]) == ([[5.5, 6.5][row]], [[25, 175][column]])
    assert answer["modal_epsilon"] == [cube.epsilon.values[joint[row, column, 1:].argmax()]]
    assert list(answer["sources"][0]) == ["=near", "far"]


@pytest.mark.parametrize("truncation", [3, 0])
def test_disaggregation_sums_to_1_on_every_axis(benchmark_file, truncation):
    models, sites = {"multi-circle": 0.6, "boore-2014": 0.4}, mc.Sites([104, 103], [31.2, 32])
    options = {"area_step": 20, "rupture_step": 10, "truncation": truncation}
    cube = mc.hazard(benchmark_file, sites, None, models, "PGA,1.0", disaggregate=True, **options).compute()
    for name in (
        f"{motion}_{kind}" for motion in ("pga", "sa") for kind in ("disaggregation", "by_epsilon", "by_source")
    ):
        bins = set(cube[name].dims) & {"magnitude", "distance", "epsilon", "source"}
        np.testing.assert_allclose(cube[name].sum(bins, skipna=False), 1, atol=1e-5)
    assert json.loads(cube["source"].ids) == ["zone", "thrust"]
    assert mc.plot(cube, kind="disaggregation").axes[0].get_xlabel() == "Each model's own distance: Rm, Rjb (km)"


def test_workbook_has_a_tidy_sheet_for_each_table(cli, refused, sources, tmp_path):
    SITES.assign(**{"crest (m)": ["-12.50", ""], "=note": ["=1+1", "0012"]}).to_csv("sites.csv", index=False)
    asked = ("--imt", "PGA,PGV,1.0", "--curves", "--disaggregate", "--return-periods", "10%/50,2% in 50", "--compress")
    cli("hazard", sources.file, "--sites", "sites.csv", *asked, "-o", "site.nc")
    cli("export", "site.nc", "-o", "site.xlsx")
    cube, sheets = mc.open_cube("site.nc"), pd.read_excel("site.xlsx", None, dtype={"name": str})
    assert list(sheets) == ["sites", "uhs", "curves", "disaggregation", "sources", "earthquakes"]
    spectrum = sheets["uhs"].query("name == '007' and return_period_yr > 2000 and unit == 'g'")
    assert spectrum.period_s.tolist() == [0, 1]
    assert spectrum.value.tolist() == pytest.approx([cube.pga[1, 1].item(), cube.sa[1, 0, 1].item()])
    curve = sheets["curves"].query("name == 'dam' and measure == 'PGV'")
    np.testing.assert_allclose(curve[["level", "annual_rate"]].T, [cube.pgv_level, cube.pgv_rate[:, 0]], rtol=1e-6)
    for name in ("disaggregation", "sources"):
        np.testing.assert_allclose(
            sheets[name].groupby(["name", "measure", "return_period_yr"]).share.sum(), [1] * 12, 1e-5
        )
    book = openpyxl.load_workbook("site.xlsx")
    assert [[cell.value for cell in row[-2:]] for row in book["sites"]] == [
        ["crest (m)", "=note"],
        [-12.5, "=1+1"],
        [None, "0012"],
    ]
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]

    cli("export", "site.nc", "-o", "all.csv")
    ends = [line.split(",")[-2:] for line in (tmp_path / "all.csv").read_text("utf-8-sig").splitlines()]
    assert ends == [["crest (m)", "'=note"], ["-12.50", "'=1+1"], ["", "0012"]]
    cli("export", "site.nc", "-o", "one.csv", "--table", "sources", "--imt", "PGA", "--return-periods", "2%/50")
    assert pd.read_csv("one.csv").groupby("name").source.first().tolist() == ["'=near"] * 2
    assert "modal M" in cli("query", "site.nc", 0, 0).out
    assert "that needs --stations" in refused("export", "site.nc", "-o", "new.csv", "--table", "stations")


def test_a_grids_curves_export_too(sources, tmp_path):
    cube = mc.hazard(sources, mc.Grid(0, 0.2, 0, 0.1, 0.1), imts="PGA", curves=True, levels=[0.01, 0.1]).compute()
    mc.export(cube, tmp_path / "curves.csv", table="curves")
    table = pd.read_csv(tmp_path / "curves.csv").set_index(["level", "lat", "lon"])
    np.testing.assert_allclose(table.annual_rate.to_xarray(), cube.pga_rate, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"return_periods": "100%/50"}, "under 100"),
        ({"return_periods": "ten"}, "10%/50"),
        ({"distance_bins": [50, 20]}, "rising edges"),
        ({"magnitude_bins": 0}, "must be above"),
        ({"distance_bins": 0.01}, "widen them"),
    ],
)
def test_bad_options_are_refused(sources, options, cause):
    with pytest.raises(mc.InputError, match=cause):
        mc.hazard(sources, SITES, **options)
