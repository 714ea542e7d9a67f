"""Sources and ruptures that exclude each other, and ruptures that are kept in HDF5."""

import h5py
import numpy as np
import pytest

import multicircle as mc
from tests import reference
from tests.jobs import branch_set, one_magnitude, point, rates

YEARS = 50
LEVELS = np.array([0.01, 0.1, 1])
MESH = np.array([(lon, lat, 10 + 100 * lon) for lon in (0, 0.05, 0.1) for lat in np.linspace(-0.2, 0.2, 9)])
RUPTURES = [(6.5, MESH[:9], (0.7, 0.3)), (7.2, MESH, (0.9, 0.1))]
"""The magnitude, the points, and the chances of no earthquake and of one."""


def group(sources, **attributes):
    stated = " ".join(f'{key}="{value}"' for key, value in attributes.items())
    return f'<sourceGroup tectonicRegion="Crust" {stated}>{sources}</sourceGroup>'


def gridded(ruptures, attributes=""):
    listed = "".join(
        f'<griddedRupture probs_occur="{none} {one}"><magnitude>{magnitude}</magnitude><rake>90</rake>'
        f'<hypocenter lon="0" lat="0" depth="10"/>'
        f"<griddedSurface><posList>{' '.join(map(str, points.ravel()))}</posList></griddedSurface></griddedRupture>"
        for magnitude, points, (none, one) in ruptures
    )
    return (
        f'<nonParametricSeismicSource id="n" tectonicRegion="Crust" {attributes}>{listed}</nonParametricSeismicSource>'
    )


def chance(rate):
    return -np.expm1(-YEARS * rate.astype(float))


def test_the_chances_of_exclusive_sources_add_up(job):
    sources = [point(name, one_magnitude(magnitude, 0.02)) for name, magnitude in (("a", 5.0), ("b", 5.8))]
    both = group("".join(sources), src_interdep="mutex", srcs_weights="0.3 0.7", grp_probability=0.8)
    found = chance(rates(job(sources=both)))[:, 0]
    median = [reference.median("PGA", magnitude, 0.2 * 111.195, 760) for magnitude in (5.0, 5.8)]
    own = [chance(0.02 * reference.exceedance(LEVELS, each, reference.sigma("PGA"), 3)) for each in median]
    np.testing.assert_allclose(found, 0.8 * (0.3 * own[0] + 0.7 * own[1]), rtol=2e-3, atol=1e-9)


@pytest.mark.parametrize("gsim", ["multi-circle", "ZhaoEtAl2006SInter"])
def test_the_chances_of_exclusive_ruptures_add_up(job, gsim):
    own = [chance(rates(job(sources=gridded([each]), gsim=gsim))) for each in RUPTURES]
    both = group(gridded(RUPTURES, 'rup_weights="0.4 0.6"'), rup_interdep="mutex")
    np.testing.assert_allclose(chance(rates(job(sources=both, gsim=gsim))), 0.4 * own[0] + 0.6 * own[1], rtol=1e-3)


def test_a_disaggregation_of_exclusive_sources_is_whole(job):
    sources = point("a", one_magnitude(5.0, 0.02)) + point("b", one_magnitude(5.8, 0.02))
    path = job(sources=group(sources, src_interdep="mutex", srcs_weights="0.5 0.5"))
    cube = mc.hazard(**mc.read_job(path, disaggregate=True, return_periods=475, levels=np.geomspace(1e-3, 1, 80)))
    np.testing.assert_allclose(cube.pga_by_source.sum("source"), 1, rtol=1e-4)


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [({"srcs_weights": "1"}, "must have 2 weights"), ({"srcs_weights": "0.5 0.6"}, "sum to 1.1")],
)
def test_wrong_weights_are_refused(job, attributes, cause):
    with pytest.raises(mc.InputError, match=cause):
        mc.read_job(job(sources=group(point("a") + point("b"), src_interdep="mutex", **attributes)))


def test_rrup_is_to_the_nearest_point_of_a_gridded_rupture(job):
    """The model's median is 1 g over Rrup in km, and its scatter is all but none."""
    model = mc.custom_model(lambda rrup: (-np.log(rrup.clip(1)), 0.01))
    nearest = np.hypot(0.1 * 111.195, 20)  # from the site at 0.2 degrees east, to the lower edge
    levels = np.array([0.95, 1.05]) / nearest
    found = rates(job(sources=gridded([(7, MESH[-9:], (0.9, 0.1))]), sites="0.2 0"), model=model, levels=levels)
    np.testing.assert_allclose(chance(found).ravel(), [0.1, 0], atol=1e-3)


def test_gridded_ruptures_in_hdf5_are_those_in_xml(job, tmp_path):
    expected = rates(job(sources=gridded(RUPTURES)))
    path = job(sources=gridded([]))
    with pytest.raises(mc.InputError, match=r"must be in a\.hdf5"):
        mc.read_job(path)
    with h5py.File(tmp_path / "sources/a.hdf5", "w") as file:
        arrays = {"magnitude": [6.5, 7.2], "rake": [90, 90], "hypocenter": [[0, 0, 10]] * 2, "mesh3d": MESH}
        arrays |= {"slice": [[0, 9], [0, 27]], "probs_occur": [each[2] for each in RUPTURES]}
        file.create_group("n").update(arrays)
    np.testing.assert_array_equal(rates(path), expected)
    assert "a.hdf5" in mc.hazard(**mc.read_job(path)).attrs["inputs"]


def test_multi_fault_ruptures_in_hdf5_are_those_in_xml(job, write, tmp_path):
    def kite(name, south, north):
        lines = (f"<LineString><posList>0 {lat} 0 0.1 {lat} 12</posList></LineString>" for lat in (south, north))
        profiles = "".join(f"<profile>{each}</profile>" for each in lines)
        return f'<section id="{name}"><kiteSurface>{profiles}</kiteSurface></section>'

    def run(ruptures):
        files = branch_set("sourceModel", {"A": ("a.xml sections.xml", 1)})
        return rates(
            job(files, sources=f'<multiFaultSource id="m" tectonicRegion="Crust">{ruptures}</multiFaultSource>')
        )

    write("sources/sections.xml", f"<nrml><geometryModel>{kite(0, 0, 0.2)}{kite(1, 0.2, 0.5)}</geometryModel></nrml>")
    expected = run(
        '<multiPlanesRupture probs_occur="0.9 0.1"><magnitude>6.9</magnitude><rake>90</rake>'
        '<sectionIndexes indexes="0,1"/></multiPlanesRupture>'
    )
    with h5py.File(tmp_path / "sources/a.hdf5", "w") as file:
        arrays = {"mag": np.float32([6.9]), "rake": [90], "rupture_idxs": [b"0 1"], "probs_occur": [[0.9, 0.1]]}
        file.create_group("m").update(arrays)
    np.testing.assert_array_equal(run(""), expected)
