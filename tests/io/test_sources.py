import re

import numpy as np
import pytest

import multicircle as mc
from tests.helpers import AREA, FAULT, GR, PLANE, POINT, listed, source_file, source_model

LAYER = "<upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>20</lowerSeismoDepth>"
REST = """<magScaleRel>WC1994</magScaleRel><ruptAspectRatio>1.5</ruptAspectRatio>
<nodalPlaneDist><nodalPlane probability="1" strike="45" dip="90" rake="0"/></nodalPlaneDist>
<hypoDepthDist><hypoDepth probability="1" depth="10"/></hypoDepthDist>"""
LAW = '<truncGutenbergRichterMFD aValue="4" bValue="1" minMag="5" maxMag="7"/>'
YC = {"type": "youngs-coppersmith", "b": 1, "min": 5, "characteristic": 7, "rate": 0.01}


def point(mfd=LAW, attributes=""):
    geometry = f"<pointGeometry><gml:Point><gml:pos>0 0</gml:pos></gml:Point>{LAYER}</pointGeometry>"
    return f'<pointSource id="p" {attributes}>{geometry}{mfd}{REST}</pointSource>'


def points(kind, **values):
    geometry = f"<multiPointGeometry><gml:posList>0 0 0.1 0</gml:posList>{LAYER}</multiPointGeometry>"
    mfd = "".join(f"<{tag}>{text}</{tag}>" for tag, text in values.items())
    return (
        f'<multiPointSource id="m">{geometry}<multiMFD kind="{kind}" size="2">{mfd}</multiMFD>{REST}</multiPointSource>'
    )


def nrml(body):
    return f'<nrml xmlns="http://openquake.org/xmlns/nrml/0.4" xmlns:gml="g"><sourceModel>{body}</sourceModel></nrml>'


def curves(model, lon=0.3, lat=0.1):
    return mc.hazard(model, mc.Sites(lon, lat), imts="PGA", curves=True).pga_rate.values


@pytest.mark.parametrize(
    ("body", "magnitudes"),
    [
        (point(), [GR]),
        (
            point('<incrementalMFD minMag="5.5" binWidth="0.5"><occurRates>0.1 0 0.01</occurRates></incrementalMFD>'),
            [listed([5.5, 6.5], [0.1, 0.01])],
        ),
        (
            point("<arbitraryMFD><occurRates>0.1 0.01</occurRates><magnitudes>6 5</magnitudes></arbitraryMFD>"),
            [listed([5, 6], [0.01, 0.1])],
        ),
        (
            point(
                '<YoungsCoppersmithMFD minMag="5" bValue="1" binWidth="0.1" '
                'characteristicMag="7" characteristicRate="0.01"/>'
            ),
            [YC],
        ),
        (
            points("truncGutenbergRichterMFD", a_val="4 3", b_val="1", min_mag="5", max_mag="7 6"),
            [GR, GR | {"a": 3, "max": 6}],
        ),
        (
            points("incrementalMFD", min_mag="5", bin_width="1", occurRates="0.1 0.2 0.3", lengths="1 2"),
            [listed([5], [0.1]), listed([5, 6], [0.2, 0.3])],
        ),
        (
            points("arbitraryMFD", magnitudes="5 6", occurRates="0.1 0.2", lengths="1"),
            [listed([5], [0.1]), listed([6], [0.2])],
        ),
        (
            points("YoungsCoppersmithMFD", b_val="1", min_mag="5", char_mag="7", char_rate="0.01", bin_width="0.1"),
            [YC, YC],
        ),
    ],
    ids=range(8),
)
def test_nrml_points_are_the_same_as_in_toml(write, tmp_path, body, magnitudes):
    same = source_model(tmp_path, *(POINT | {"lon": 0.1 * k, "magnitudes": each} for k, each in enumerate(magnitudes)))
    np.testing.assert_allclose(curves(mc.read_sources(write("model.xml", nrml(body)))), curves(same), rtol=1e-6)


def test_nrml_area_and_fault_are_the_same_as_in_toml(tmp_path, benchmark_file):
    planes = [PLANE | {"strike": strike, "probability": 0.5} for strike in (45, 135)]
    zone = AREA | {"polygon": [[102, 30], [105, 30], [105, 33], [102, 33]], "planes": planes}
    thrust = FAULT | {
        "trace": [[105.3, 32.7], [104.3, 31.7], [103, 30.7]],
        "magnitudes": GR | {"b": 0.9, "min": 6.5, "max": 8},
    }
    np.testing.assert_array_equal(
        curves(mc.read_sources(benchmark_file), 104, 31), curves(source_model(tmp_path, zone, thrust), 104, 31)
    )


def test_one_model_for_several_tectonic_regions_is_said(write):
    body = point(attributes='tectonicRegion="Crust"') + f'<sourceGroup tectonicRegion="Slab">{point()}</sourceGroup>'
    with pytest.warns(mc.MulticircleWarning, match=r"2 tectonic region types \(Crust, Slab\)"):
        curves(mc.read_sources(write("model.xml", nrml(body))))


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (point() + '<kiteFaultSource id="c7"/>', "source 'c7': <kiteFaultSource> is not supported"),
        (f'<sourceGroup cluster="true">{point()}</sourceGroup>', "source 'p'.*cluster"),
        (point(LAW + "<hypoList/>"), "source 'p': <hypoList>"),
        (point("<taperedGutenbergRichterMFD/>"), "source 'p': <taperedGutenbergRichterMFD>"),
        (point().replace("WC1994", "Unheard2030"), "source 'p'.*Unheard2030"),
        (point(LAW.replace('aValue="4"', "")), "aValue"),
        (points("arbitraryMFD", magnitudes="5 6", occurRates="0.1", lengths="1"), "source 'm'.*lengths"),
        (point()[:-3], "broken"),
        ("", "no sources"),
    ],
    ids=range(9),
)
def test_unsupported_nrml_is_refused_by_name_and_id(refused, write, body, cause):
    assert re.search(cause, refused("hazard", write("model.xml", nrml(body)), "-o", "out.nc"))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (AREA | {"polygon": [[0, 0], [1, 1], [1, 0], [0, 1]]}, "crosses"),
        (AREA | {"polygon": [[0, 0], [1, 0], [2, 0]]}, "no area"),
        (AREA | {"planes": [PLANE | {"probability": 0.5}, PLANE | {"probability": 0.4}]}, "sum to 0.9"),
        (AREA | {"depths": {"depth": 25}}, "depth is 25"),
        (POINT | {"magnitudes": GR | {"max": 4.5}}, "maximum magnitude 4.5"),
        (POINT | {"magnitudes": listed([5, 6], [0.1, -0.1])}, "rate is -0.1"),
        (POINT | {"magnitudes": listed([5, 6], [0.1])}, "2 magnitudes and 1 rates"),
        (POINT | {"type": "pont"}, "did you mean 'point'"),
        (FAULT | {"dip": 0}, "dip is 0"),
        (FAULT | {"sliprate": 2}, "did you mean 'slip_rate'"),
        (FAULT | {"slip_rate": 2}, "either a or"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_source_is_named_with_its_cause(refused, tmp_path, source, cause):
    said = refused("hazard", source_file(tmp_path, source), "-o", "out.nc")
    assert f"source '{source['id']}'" in said
    assert cause in said
