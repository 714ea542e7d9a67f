"""Hazard runs that are drawn from a seed, and the errors of one run against another."""

import numpy as np
import pytest

import multicircle as mc
from tests.helpers import AREA, EXHAUSTIVE, FAULT, GR, POINT
from tests.peer.random_jobs import write_model_table

MODELS = (
    "multi-circle",
    "boore-atkinson-2008",
    "boore-2014",
    "abrahamson-2014",
    "campbell-bozorgnia-2014",
    "chiou-youngs-2014",
    "akkar-2014",
    "akkar-2014:rhypo",
    "atkinson-boore-2006",
    "zhao-2006-crustal",
    "bc-hydro-2016-interface",
    "table",
)
MEASURES = ("PGA", "SA(0.2)", "SA(1.0)")


def random_sources(random):
    """One or two of: a zone, a bent fault, and points on a regular grid."""

    def law(rate, least):
        b = random.uniform(0.8, 1.1)
        return GR | {"a": np.log10(rate) + b * least, "b": b, "min": least, "max": least + random.uniform(0.8, 1.8)}

    def plane():
        return {"strike": random.uniform(0, 360), "dip": random.choice([35, 60, 90]), "rake": random.uniform(-180, 180)}

    depths = {"depth": random.uniform(2, 15)}
    corners = np.array([[0, 0], [0.5, 0], [0.5, 0.5], [0, 0.5]]) + random.uniform(-0.1, 0.1, (4, 2))
    trace = np.array([[0.1, -0.1], [0.25, 0.25], [0.4, 0.6]]) + random.uniform(-0.05, 0.05, (3, 2))
    point = POINT | {"planes": plane(), "depths": depths, "magnitudes": law(10 ** random.uniform(-3.5, -2.5), 5)}
    kinds = [
        [AREA | {"polygon": corners.tolist(), "planes": plane(), "depths": depths, "magnitudes": law(0.05, 5)}],
        [FAULT | {"trace": trace.tolist(), "dip": random.choice([40, 90]), "magnitudes": law(0.01, 6)}],
        [point | {"lon": east / 10, "lat": north / 10} for east in range(6) for north in range(6)],
    ]
    return [source for index in random.permutation(3)[: random.integers(1, 3)] for source in kinds[index]]


def random_run(seed, folder):
    """A function from sites and further options to a computed cube, and a generator to go on with."""
    random = np.random.default_rng(seed)
    sources, model = random_sources(random), MODELS[seed % len(MODELS)]
    if model == "table":
        model = write_model_table(folder / "table.hdf5", random.choice(["rjb", "rrup", "rhypo"]))
    options = {
        "truncation": [3, 3, 2, 4, None][random.integers(5)],
        "min_distance": random.choice([0, 0, 3, 10]),
        "max_distance": [300, 60, [(4, 30), (8, 150)]][random.integers(3)],
        "max_distance_on": [None, "rrup"][random.integers(2)],
        "rupture_step": 2,
    }

    def run(sites, vs30=None, **more):
        return mc.hazard(sources, sites, vs30, model, MEASURES, **options, **more).compute()

    return run, random


def random_sites(random, every=1):
    """Half of them among the sources, and half round them, on any ground."""
    lon, lat = np.hstack([random.uniform(0, 0.5, (2, 60)), random.uniform(-0.6, 1.1, (2, 60))])
    vs30 = np.exp(random.uniform(np.log(150), np.log(1500), lon.size))
    return mc.Sites(lon[::every], lat[::every], vs30[::every])


def map_errors(found, exact):
    """The largest relative error at each site."""
    errors = [
        abs(found[name].values - exact[name].values) / exact[name].values.clip(1e-9)
        for name in ("pga", "sa")
        if name in exact
    ]
    return np.max([np.nan_to_num(each).reshape(-1, exact.sizes["site"]).max(axis=0) for each in errors], axis=0)


def rate_error(found, exact):
    errors = (
        abs(found[name] / exact[name] - 1).where(exact[name] > 1e-5, 0)
        for name in ("pga_rate", "sa_rate")
        if name in exact
    )
    return max(float(each.max()) for each in errors)


def seeds(quick, every, slowest=()):
    marks = dict.fromkeys(quick, ()) | dict.fromkeys(slowest, EXHAUSTIVE)
    return [pytest.param(seed, marks=marks.get(seed, pytest.mark.verify)) for seed in range(every)]
