"""Quantiles over the paths of a logic tree."""

import numpy as np
import pandas as pd
import pytest

import multicircle as mc
from multicircle.psha import quantiles
from tests.jobs import branch_set, point, rates
from tests.peer.comparison import curve_of

LEVELS = [0.1, 0.5, 0.9]
A_VALUES = {"low": ("3.5 1", 0.2), "middle": ("4 1", 0.5), "high": ("4.4 1.05", 0.3)}
MODELS = {"multi-circle": 0.7, "boore-atkinson-2008": 0.3}


def weighted_quantiles(values, weights):
    order = np.lexsort([weights, values])
    return np.interp(LEVELS, np.cumsum(weights[order]), values[order])


@pytest.fixture
def tree(job):
    """Twelve paths: two sources in regions of their own, of which one has three laws, and two models for each."""
    models = {name: (name, weight) for name, weight in MODELS.items()}
    return job(
        branch_set("abGRAbsolute", A_VALUES, applyToSources="p"),
        sources=point() + point("q", region="Other", depth=5),
        models=[branch_set("gmpeModel", models, applyToTectonicRegionType=region) for region in ("Crust", "Other")],
        quantiles="0.1 0.5 0.9",
    )


def expected(job):
    def alone(law, model, depth):
        a, b = law.split()
        law = f'<truncGutenbergRichterMFD aValue="{a}" bValue="{b}" minMag="5" maxMag="6"/>'
        return rates(job(sources=point(law=law, depth=depth), gsim=model))

    first = [(alone(law, name, 10), w * share) for law, w in A_VALUES.values() for name, share in MODELS.items()]
    second = [(alone("4 1", name, 5), share) for name, share in MODELS.items()]
    curves, weights = map(np.array, zip(*((a + b, v * w) for a, v in first for b, w in second)))
    return np.apply_along_axis(weighted_quantiles, 0, curves, weights)


def test_quantiles_are_those_of_the_paths_run_one_by_one(tree, job):
    cube = mc.hazard(**mc.read_job(tree)).compute()
    fine = mc.hazard(**mc.read_job(tree, return_periods=100, levels=np.geomspace(0.01, 1, 30))).compute()
    assert cube.attrs["quantile_paths"] == "all 12"
    assert cube.pga_rate_quantile.dims == ("quantile", "level", "site")
    np.testing.assert_allclose(cube.pga_rate_quantile, expected(job), rtol=1e-4)
    for curve, value in zip(fine.pga_rate_quantile[..., 0].values, fine.pga_quantile[:, 0, 0].values):
        read = np.interp(np.log(0.01), np.log(curve[::-1].clip(1e-30)), np.log(fine.level[::-1]))
        assert value == pytest.approx(np.exp(read), rel=1e-3)


def test_a_large_tree_is_sampled_and_says_so(job, monkeypatch):
    """Ten sources, each with twice the rate on half the paths: the total is binomial."""
    laws = {"a": ("4 1", 0.5), "b": (f"{4 + np.log10(2)} 1", 0.5)}
    sets = [branch_set("abGRAbsolute", laws, applyToSources=f"p{k}") for k in range(10)]
    path = job(*sets, sources="".join(point(f"p{k}") for k in range(10)))
    monkeypatch.setattr(quantiles, "MOST_PATHS", 500)
    with pytest.warns(mc.MulticircleWarning, match="from a sample"):
        cube = mc.hazard(**mc.read_job(path), quantiles=LEVELS).compute()
    np.testing.assert_allclose(
        (cube.pga_rate_quantile / cube.pga_rate)[:, 0, 0], np.array([13, 15, 17]) / 15, rtol=1e-3
    )


def test_they_match_openquakes(data):
    table = pd.read_csv(data / "jobs/tree/expected_quantiles.csv", comment="#")
    cube = mc.hazard(**mc.read_job(data / "jobs/tree/job.ini", quantiles=table["quantile"].unique())).compute()
    errors = []
    for (lon, lat, imt, level), rows in table.groupby(["lon", "lat", "imt", "quantile"]):
        one = cube.sel(quantile=level)
        one = one.assign({name: one[f"{name}_quantile"] for name in one if name.endswith("_rate")})
        poes = -np.expm1(-50 * curve_of(one, imt, lon, lat, rows["level"].to_numpy()))
        errors += list(abs(poes / rows["poe"] - 1)[rows["poe"] > 1e-4])
    assert np.median(errors) < 0.02
    assert np.percentile(errors, 95) < 0.1


def test_they_reach_tables_queries_figures_and_the_report(tree, cli, tmp_path):
    cli("hazard", tree, "-o", "list.nc", "--imt", "PGA,0.2,1.0", "--levels", "0.001,0.01,0.1,0.3,1,3")
    with mc.open_cube(tmp_path / "list.nc") as cube:
        high = cube.pga_quantile.sel(quantile=0.9).values
        assert mc.query(cube, 0.2, 0)["measures"][0]["quantiles"]["0.9"] == pytest.approx(high[:, 0])
        assert "quantiles 0.1, 0.5, 0.9" in mc.plot(cube, kind="uhs").axes[0].get_legend_handles_labels()[1]
    assert "quantile 0.9" in cli("query", "list.nc", 0.2, 0).out
    cli("export", "list.nc", "-o", "uhs.csv", "--table", "uhs", "--imt", "PGA")
    assert pd.read_csv(tmp_path / "uhs.csv")["value_q0.9"].tolist() == pytest.approx(high.T.ravel(), rel=1e-3)
    cli("export", "list.nc", "-o", "all.xlsx")
    cli("plot", "list.nc", "--kind", "curves")

    cli(
        "hazard", tree, "-o", "map.nc", "--region=-0.5/0.5/-0.5/0.5", "--spacing", 0.05, "--levels", "1e-4,0.01,0.1,1,9"
    )
    cli("plot", "map.nc", "--imt", "PGA,PGA_q0.9")
    cli("report", "map.nc", "-o", "map.html")
    assert "PGA_q0.9" in (tmp_path / "map.html").read_text("utf-8")
    assert "it has PGA_q0.1" in cli("plot", "map.nc", "--imt", "PGA_q0.3", status=2).err
    cli("hazard", tree, "-o", "mean.nc", "--quantiles", "none")
    with mc.open_cube(tmp_path / "mean.nc") as cube:
        assert "quantile" not in cube.dims


def test_a_quantile_is_a_fraction(tree):
    with pytest.raises(mc.InputError, match="quantiles"):
        mc.hazard(**mc.read_job(tree, quantiles=[84]))


def test_maps_need_no_curves_and_a_fine_grid_follows_its_sites(tree):
    grid = mc.Grid(-0.6, 2.0, -0.3, 0.3, 0.01)  # it reaches past the maximum distance, and both ends of the curves
    keywords = mc.read_job(tree, sites=grid, levels=np.geomspace(0.01, 0.5, 20), return_periods=[100, 2475])
    whole, by_site, fine = (
        mc.hazard(**keywords | {"curves": curves, "per_site": per_site}).pga_quantile.values
        for curves, per_site in ((True, True), (False, True), (False, False))
    )
    assert 0.02 < np.isnan(whole).mean() < 0.9
    np.testing.assert_allclose(by_site, whole, rtol=1e-5)
    np.testing.assert_allclose(fine, whole, rtol=0.02)
    assert np.nanmax(np.abs(fine - whole)) > 0, "the lattice was not used"
