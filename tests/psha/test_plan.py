"""What a plan chooses, says and refuses. None of that needs any hazard to be computed."""

import re

import numpy as np
import pytest

import multicircle as mc
from multicircle.models.base import Model
from multicircle.psha.terms import Method
from multicircle.sources.catalogue import KINDS
from multicircle.sources.kinds import MultiPointSource, PointSource, PoissonSource, Source
from tests.helpers import AREA, FAULT, GR, POINT, source_file

FIELD = [POINT | {"lon": lon / 10, "lat": lat / 10, "magnitudes": GR | {"a": 2}} for lon, lat in np.ndindex(30, 30)]
GRID = mc.Grid(0, 1, 0, 1, 0.02)


def methods(plan):
    return {term.method for term in plan.terms}


@pytest.mark.parametrize(
    ("sources", "model", "method"),
    [
        (FIELD, "chiou-youngs-2014", Method.RESPONSE),
        ([AREA], "chiou-youngs-2014", Method.INTEGRAL),
        ([FAULT], "chiou-youngs-2014", Method.MOTION_TABLES),
        ([FAULT], "boore-2014", Method.DISTANCE_TABLES),
    ],
)
def test_each_kind_of_source_takes_its_way_whatever_the_grids_edges(sources, model, method, thresholds):
    plans = thresholds()
    for grid in (GRID, mc.Grid(0.5, 0.54, 0.5, 0.54, 0.02)):
        mc.hazard(sources, grid, model=model, imts="PGA")
    assert method in methods(plans[0])
    assert methods(plans[1]) == methods(plans[0])
    assert all(plan.lattice for plan in plans)


def test_a_list_is_summed_directly_until_that_would_be_noticed(thresholds):
    plans = thresholds()
    for count in (3, 3000):
        mc.hazard([AREA, FAULT], mc.Sites(np.linspace(0, 1, count), np.linspace(0, 1, count)))
    assert [plan.is_direct for plan in plans] == [True, False]


def test_the_command_prints_the_plan_and_computes_nothing(cli, tmp_path, monkeypatch):
    sources, options = source_file(tmp_path, AREA, FAULT), ("--region", "0/1/0/1", "--spacing", 0.02, "--imt", "PGA")
    cli("hazard", sources, *options, "-o", "out.nc")
    stored, size = mc.open_cube("out.nc").attrs["plan"], (tmp_path / "out.nc").stat().st_size

    monkeypatch.setattr("multicircle.psha.outputs.tiles.HazardTiles.__call__", None)
    printed = cli("hazard", sources, *options, "--plan", "-o", "other.nc").out
    assert printed.strip() == stored
    assert not (tmp_path / "other.nc").exists()
    for words in ("Sites: 2,601", "integrated along the outline", "thinned", "Expected time", "Expected memory"):
        assert words in printed
    assert 1e3 * float(re.search(r"Expected disk: ([\d.]+) kB", printed)[1]) == pytest.approx(size, rel=0.5)


def test_work_of_days_is_said_to_be_so_with_what_would_cut_it():
    with pytest.warns(mc.MulticircleWarning, match=r"take \d+ days of processor time.*'a'.* leave out `exact`"):
        mc.hazard([AREA], mc.Grid(0, 1, 0, 1, 0.0005), exact=True, area_step=0.5)


def test_billions_of_ruptures_are_no_hindrance_if_they_cost_little():
    sites = mc.Sites([0.5, 1.3], [0.5, 0.5])
    fine = mc.hazard([AREA], sites, imts="PGA", area_step=0.005)
    assert fine.attrs["ruptures"] > 5e9
    np.testing.assert_allclose(fine.pga, mc.hazard([AREA], sites, imts="PGA", area_step=1, exact=True).pga, rtol=0.005)


def test_a_short_list_does_not_wait_for_a_model_to_be_sampled():
    def equations(magnitude, rjb):
        return magnitude - 5 - np.log(rjb + 8), 0.6

    model, sites = mc.custom_model(equations), mc.Sites([0.1, 0.3], [0, 0])
    asked = mc.hazard([POINT], sites, model=model).compute()
    assert "sampled" not in asked.attrs["model_providers"]
    assert "is asked for each value" in asked.attrs["plan"]
    sampled = mc.hazard([POINT], sites, model=model, exact=False).compute()
    assert "sampled" in sampled.attrs["model_providers"]
    np.testing.assert_allclose(asked.pga, sampled.pga, rtol=0.005)


def test_every_kind_of_source_can_count_and_cut_itself():
    def kinds(kind):
        return {each for child in kind.__subclasses__() for each in (child, *kinds(child))}

    assert kinds(Source) - {PoissonSource} == {*KINDS, PointSource, MultiPointSource}


def test_a_model_that_names_no_classes_of_mechanism_keeps_its_rakes_apart():
    class Plain(Model):
        terms = evaluate = scatter = None

    assert Plain.mechanism(Plain.__new__(Plain), 10) != Plain.mechanism(Plain.__new__(Plain), 80)
