"""Every option of `hazard`, and how a result must follow from the direct sums of single models at listed sites."""

import numpy as np
import xarray as xr

import multicircle as mc
from tests.cli.pairs import common
from tests.cli.pairs.common import as_list
from tests.cli.pairs.groups import Option, Options
from tests.helpers import AREA, FAULT, GR, source_file

LEVELS = np.geomspace(0.001, 4, 60).round(5)
LISTED = ("sites", "disaggregate")
OPTIONS = Options(
    common.OPTIONS
    | {
        "sources": Option("", {"second_file": True}),
        "site_classes": Option("--site-classes 260,760", {"classes": [260, 760]}, excludes="sites vs30 vs30_fill"),
        "by": Option("--by model", {"by_model": True}),
        "risk_targeted": Option("--risk-targeted", {"risk_targeted": True}),
        "plan": Option("--plan", {"plan": True}),
        "model": Option(
            "--model boore-2014=0.4,chiou-youngs-2014=0.6", {"models": {"boore-2014": 0.4, "chiou-youngs-2014": 0.6}}
        ),
        "return_periods": Option("--return-periods 600,5%/50", {"years": [600, -50 / np.log(0.95)]}),
        "curves": Option("--curves", {"curves": True}),
        "quantiles": Option("--quantiles 0.16,0.84", {"quantiles": [0.16, 0.84]}),
        "levels": Option(f"--levels {','.join(map(str, LEVELS))}", {"levels": LEVELS}),
        "pgv_levels": Option(f"--pgv-levels {','.join(map(str, 50 * LEVELS))}", {"pgv_levels": 50 * LEVELS}, ("imt",)),
        "truncation": Option("--truncation 2", {"truncation": 2}),
        "max_distance": Option("--max-distance 150", {"max_distance": 150}),
        "max_distance_on": Option("--max-distance-on rrup", {"max_distance_on": "rrup"}),
        "min_distance": Option("--min-distance 8", {"min_distance": 8}),
        "exact": Option("--fast"),
        "per_site": Option("--per-site"),
        "disaggregate": Option("--disaggregate", {"disaggregate": True}, ("sites",)),
        "magnitude_bins": Option("--magnitude-bins 5,6,8", {"magnitude": [5, 6, 8]}, LISTED),
        "distance_bins": Option("--distance-bins 0,20,400", {"distance": [0, 20, 400]}, LISTED),
        "epsilon_bins": Option("--epsilon-bins=-3,0,3", {"epsilon": [-3, 0, 3]}, LISTED),
        "epsilon_star": Option("--epsilon-star", {"epsilon_star": True}, LISTED),
        "area_step": Option("--area-step 10", {"area_step": 10}),
        "rupture_step": Option("--rupture-step 3", {"rupture_step": 3}),
        "mesh_step": Option("--mesh-step 8", {"mesh_step": 8}),
        "magnitude_step": Option("--magnitude-step 0.25", {"magnitude_step": 0.25}),
    }
)
PLAIN = common.PLAIN | {"models": {"multi-circle": 1}, "years": [475, 2475], "imts": ["PGA"]}
OF_THE_SUM = (
    *("imts", "levels", "pgv_levels", "truncation", "max_distance", "max_distance_on", "min_distance"),
    *("area_step", "rupture_step", "mesh_step", "magnitude_step"),
)
BOUND = 0.01


def write_files(write):
    common.write_files(write)
    zone = AREA | {"polygon": [[102.8, 30.8], [103.2, 30.8], [103.2, 31.2], [102.8, 31.2]]}
    fault = FAULT | {"trace": [[103.2, 30.8], [103.3, 31.2]], "magnitudes": GR | {"min": 6.5}}
    folder = write("second/empty", "").parent
    source_file(folder.parent, zone, fault), source_file(folder, fault)


def sources(meant):
    return "second/sources.toml" if "second_file" in meant else "sources.toml"


def command(names):
    usual = [*common.usual_flags(names), *([] if "imt" in names else ["--imt", "PGA"])]
    return ["hazard", sources(OPTIONS.meaning(names, PLAIN)), *usual, *OPTIONS.arguments(names)]


def title(_):
    return ""


def read_off(rates, years):
    """The level that has each return period, on a curve that is straight between its points in ln level and ln rate."""

    def of_curve(curve):
        ln_rates = np.log(curve.clip(1e-30))[::-1]
        return np.exp(np.interp(-np.log(years), ln_rates, np.log(levels)[::-1], right=np.nan))

    (dim,) = {"level", "pgv_level"} & {*rates.dims}
    levels = rates[dim].values
    return xr.apply_ufunc(
        of_curve, rates, input_core_dims=[[dim]], output_core_dims=[["return_period"]], vectorize=True
    )


def check(cube, meant):
    for vs30 in meant.get("classes", [None]):
        check_one_ground(*((cube.sel(site_class=vs30), meant | {"site_class": vs30}) if vs30 else (cube, meant)))


def check_one_ground(cube, meant):
    sites, bound = common.expected_sites(cube, meant), BOUND + meant["rounding"]
    given = {key: meant[key] for key in OF_THE_SUM if key in meant} | {"exact": True, "curves": True}
    alone = {name: mc.hazard(sources(meant), sites, model=name, **given).compute() for name in meant["models"]}
    np.testing.assert_allclose(cube.return_period, meant["years"])
    for name in {"PGA": ["pga"]}.get(",".join(meant["imts"]), ["pga", "pgv", "sa"]):
        rates = sum(weight * alone[model][f"{name}_rate"] for model, weight in meant["models"].items())
        found = as_list(cube[name])
        expected = read_off(rates, meant["years"]).transpose(*found.dims).values
        known = np.isfinite(expected)
        assert known.any()
        np.testing.assert_allclose(found.values[known], expected[known], bound, err_msg=name)
        assert np.isnan(found.values[..., np.isnan(sites.vs30)]).all()
        assert (f"{name}_rate" in cube, f"{name}_quantile" in cube) == ("curves" in meant, "quantiles" in meant)
        if "curves" in meant:
            np.testing.assert_allclose(as_list(cube[f"{name}_rate"]), rates, 3 * bound, 1e-5, err_msg=name)
        for model, own in alone.items() if "by_model" in meant else ():
            expected = read_off(own[f"{name}_rate"], meant["years"]).transpose(*found.dims).values
            by_model = as_list(cube[f"{name}_by_model"].sel(model=model)).values
            np.testing.assert_allclose(by_model[expected > 0], expected[expected > 0], 2 * bound, err_msg=name)
        if "risk_targeted" in meant and name != "pgv":
            expected = mc.derive(
                next(iter(alone.values())).assign({f"{name}_rate": rates.astype("f4")}), risk_targeted=True
            )
            np.testing.assert_allclose(
                as_list(cube[f"{name}_risk_targeted"]), expected[f"{name}_risk_targeted"], bound, 1e-4
            )
        if "quantiles" in meant:
            each = [read_off(own[f"{name}_rate"], meant["years"]).transpose(*found.dims) for own in alone.values()]
            low, high = as_list(cube[f"{name}_quantile"]).values
            assert not (low < (1 - 2 * bound) * np.min(each, axis=0)).any()
            assert not (high > (1 + 2 * bound) * np.max(each, axis=0)).any()
            assert not (low > (1 + bound) * high).any()
    assert ("pga_by_source" in cube) == ("disaggregate" in meant)
    if "disaggregate" in meant:
        reached = cube.pga.values > 0
        np.testing.assert_allclose(cube.pga_by_source.sum("source").values[reached], 1, bound)
        for kind in {"magnitude", "distance", "epsilon"} & {*meant}:
            assert list(cube[kind].bin_edges) == meant[kind]
