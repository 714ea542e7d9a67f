"""Site classes, outlines, and hazard by model and by source: each against plain runs."""

import json

import numpy as np
import pytest
import shapely
import xarray as xr

import multicircle as mc
from tests.helpers import AREA, FAULT, GR, POINT
from tests.jobs import branch_set, one_magnitude, point

pytestmark = pytest.mark.filterwarnings("ignore::multicircle.errors.MulticircleWarning")
SOURCES = [AREA | {"polygon": [[0, 0], [0.4, 0], [0.4, 0.4], [0, 0.4]]}, FAULT | {"trace": [[0.5, 0], [0.5, 0.4]]}]
STEPS = {"imts": "PGA,1.0", "rupture_step": 4, "magnitude_step": 0.25}
GRID = mc.Grid(0.1, 0.7, -0.2, 0.3, 0.02)
SITES = mc.Sites([0.2, 0.55, 1], [0.2, 0.1, 0.6])
MODELS = {"boore-2014": 0.3, "chiou-youngs-2014": 0.7}
TRIANGLE = shapely.Polygon([(0.2, -0.1), (0.6, -0.1), (0.4, 0.2)])


def some_nodes(cube, count=12):
    """A cube at a few of its nodes, and those as a list."""
    random = np.random.default_rng(0)
    at = cube.isel(
        {dim: xr.DataArray(random.integers(0, cube.sizes[dim], count), dims="site") for dim in ("lat", "lon")}
    )
    return at, mc.Sites(at.lon, at.lat)


@pytest.fixture
def shapes(write):
    return lambda shape: write("shapes.geojson", shapely.to_geojson(shape))


@pytest.mark.parametrize(("sites", "curves"), [(GRID, False), (GRID, True), (SITES, True)])
def test_a_site_class_is_the_run_with_its_vs30(sites, curves):
    cube = mc.hazard(SOURCES, sites, model=MODELS, site_classes="185,760,1500", curves=curves, **STEPS).compute()
    assert cube.pga.dims[0] == cube.extrapolated.dims[0] == cube.off_curve.dims[0] == "site_class"
    at, listed = (cube, sites) if sites is SITES else some_nodes(cube)
    for vs30 in (185, 760, 1500):
        alone = mc.hazard(SOURCES, listed, vs30, MODELS, exact=True, curves=True, **STEPS).compute()
        own = at.sel(site_class=vs30)
        for name in ("pga", "sa", "vs30", "extrapolated"):
            np.testing.assert_allclose(own[name], alone[name], rtol=0.005)
        if curves:
            np.testing.assert_allclose(own.sa_rate, alone.sa_rate, rtol=0.01, atol=1e-7)


def test_a_jobs_values_of_override_vs30_are_classes_with_their_own_basins(job, write):
    write("sites.csv", "lon,lat,vs30,z1pt0\n0.2,0,900,20\n")
    keys = {"sites": "", "site_model_file": "sites.csv", "gsim": "ChiouYoungs2014"}
    keys["intensity_measure_types_and_levels"] = '{"SA(3.0)": [0.001, 0.01]}'
    with pytest.warns(mc.MulticircleWarning, match="OpenQuake keeps each Vs30 that the site model states"):
        both = mc.hazard(**mc.read_job(job(override_vs30="260 760", **keys))).compute()
    for vs30 in (260, 760):
        alone = mc.hazard(**mc.read_job(job(override_vs30=vs30, **keys)))
        np.testing.assert_allclose(both.sa_rate.sel(site_class=vs30), alone.sa_rate, rtol=1e-5)
    assert both.z1pt0.values.ravel() == pytest.approx([484.0, 41.3], rel=0.01)


def test_site_classes_replace_a_jobs_reference_and_refuse_any_other_vs30(job, write, rough_vs30):
    assert mc.hazard(**mc.read_job(job(), site_classes="nehrp")).site_class.size == 8
    write("sites.csv", "lon,lat,vs30\n0.2,0,900\n")
    for keywords, cause in (
        (mc.read_job(job(sites="0.2 0", site_model_file="sites.csv"), site_classes=[300]), "the site model"),
        ({"sources": SOURCES, "site_classes": [300], "vs30": rough_vs30, "spacing": 1}, "`vs30`"),
        ({"sources": SOURCES, "site_classes": [300], "sites": mc.Sites(0, 0, 400)}, "the site list"),
        ({"sources": SOURCES, "site_classes": "rock"}, "not understood"),
    ):
        with pytest.raises(mc.InputError, match=cause):
            mc.hazard(**keywords)


@pytest.mark.parametrize("product", ["hazard", "scenario", "envelope"])
def test_nodes_over_a_step_outside_are_missing_and_the_others_unchanged(shapes, product):
    def run(**options):
        if product == "hazard":
            return mc.hazard(SOURCES, **STEPS, **options).compute()
        quakes = [mc.Rupture(5.5, 0.3, 0), mc.Rupture(5.8, 0.5, 0)]
        given = {"envelope": True} if product == "envelope" else {"fields": 2}
        return mc.scenario(quakes, imts="PGA", tile=9, **given, **options).compute()

    whole, within = run(sites=GRID), run(sites=GRID, within=shapes(TRIANGLE))
    steps_outside = shapely.distance(TRIANGLE, shapely.points(*np.meshgrid(GRID.lon, GRID.lat))) / 0.02
    assert within.within.values[steps_outside < 0.99].all()
    assert not within.within.values[steps_outside > 1.01].any()
    for name in {"pga", "pga_field", "vs30"} & set(whole):
        np.testing.assert_allclose(within[name], whole[name].where(within.within), rtol=2e-5)
    own = run(within=shapes(TRIANGLE), spacing=0.05)
    assert [own.lon[0], own.lon[-1], own.lat[0], own.lat[-1]] == pytest.approx([0.2, 0.6, -0.1, 0.2])


def test_an_outline_may_be_cut_at_180_degrees(shapes):
    fiji = shapely.MultiPolygon([shapely.box(179, -17, 180, -16), shapely.box(-180, -17, -179.5, -16.5)])
    cube = mc.scenario(mc.Rupture(5, 179.5, -16.5), within=shapes(fiji), spacing=0.25, imts="PGA")
    assert cube.lon.values[[0, -1]].tolist() == [179, 180.5]
    assert cube.pga.notnull().sel(lon=180.5).values.tolist() == [True] * 4 + [False]


def test_shapes_that_cannot_serve_are_refused_and_missing_nodes_get_no_warning(cli, refused, shapes):
    run = ("scenario", "--magnitude", 5.5, "--epicentre", "0.4,0", "--spacing", 0.02, "--imt", "PGA", "-o", "out.nc")
    assert "miss the region" in refused(*run, "--within", shapes(TRIANGLE), "--region", "5/6/5/6")
    assert "polygons" in refused(*run, "--within", shapes(TRIANGLE.exterior.difference(shapely.Point(9, 9))))
    assert "no Vs30" not in cli(*run, "--within", shapes(TRIANGLE)).err


@pytest.mark.parametrize("sites", [GRID, SITES])
def test_a_map_by_model_has_that_model_alone_in_its_region(sites):
    sources = [SOURCES[0] | {"region": "A"}, SOURCES[1] | {"region": "B"}]
    models = {"A": MODELS, "B": {"multi-circle": 0.5, "akkar-2014": 0.5}}
    cube = mc.hazard(sources, sites, model=models, by="model", **STEPS).compute()
    assert cube["model"].values.tolist() == ["A:boore-2014", "A:chiou-youngs-2014", "B:multi-circle", "B:akkar-2014"]
    at, listed = (cube, sites) if sites is SITES else some_nodes(cube)
    for name in cube["model"].values:
        region, model = name.split(":")
        alone = mc.hazard(sources, listed, model=models | {region: model}, exact=True, **STEPS)
        np.testing.assert_allclose(at.sa_by_model.sel(model=name), alone.sa, rtol=0.015)


def test_curves_by_source_are_each_sources_own_and_add_up():
    sources = [*SOURCES, POINT | {"magnitudes": GR | {"a": 3}}]
    cube = mc.hazard(sources, SITES, model=MODELS, by="source", site_classes=[300, 760], **STEPS).compute()
    assert cube.pga_rate_by_source.dims == ("site_class", "source", "level", "site")
    np.testing.assert_allclose(cube.sa_rate_by_source.sum("source"), cube.sa_rate, rtol=1e-5, atol=1e-12)
    for number, name in enumerate(json.loads(cube["source"].ids), 1):
        own = [each for each in sources if each["id"] == name]
        alone = mc.hazard(own, SITES, 300, MODELS, exact=True, curves=True, **STEPS)
        found = cube.pga_rate_by_source.sel(source=number, site_class=300)
        np.testing.assert_allclose(found, alone.pga_rate, rtol=0.01, atol=1e-7)
    with pytest.raises(mc.InputError, match="listed sites"):
        mc.hazard(sources, GRID, by="source")


def test_a_job_asks_for_curves_by_source_and_for_risk_targeted_motions(job):
    sources = point("a", one_magnitude(5.0, 0.02)) + point("b", one_magnitude(5.8, 0.02))
    group = f'<sourceGroup tectonicRegion="Crust" src_interdep="mutex" srcs_weights="0.3 0.7">{sources}</sourceGroup>'
    files = branch_set("sourceModel", {"A": ("a.xml", 1)})
    cube = mc.hazard(**mc.read_job(job(files, sources=group, disagg_by_src="true", postproc_func="compute_rtgm.main")))
    np.testing.assert_allclose(cube.pga_rate_by_source.sum("source"), cube.pga_rate, rtol=1e-5)
    assert (cube.pga_risk_targeted > 0).all()


def test_a_grids_disaggregation_is_that_of_its_nodes():
    options = STEPS | {"imts": "PGA", "disaggregate": True, "area_step": 10, "return_periods": 475}
    cube = mc.hazard(SOURCES, mc.Grid(0.8, 1.3, 0, 0.4, 0.01), **options).compute()
    assert "pga_disaggregation" not in cube
    at, listed = some_nodes(cube)
    alone = mc.hazard(SOURCES, listed, exact=True, **options).compute()
    for name, error in (("magnitude", 0.02), ("distance", 0.5), ("epsilon", 0.02)):
        np.testing.assert_allclose(at[f"pga_mean_{name}"], alone[f"pga_mean_{name}"], atol=error)
