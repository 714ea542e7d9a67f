"""What makes a map and its page fit to hand on."""

import re

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import multicircle as mc
from multicircle.io import geography
from tests.conftest import ROOT
from tests.helpers import AREA

pytestmark = pytest.mark.filterwarnings("ignore::multicircle.errors.MulticircleWarning")


def texts_of(figure):
    return [each.get_text() for each in figure.findobj(Text)]


def page_of(cube, path, **options):
    mc.report(cube, path, **options)
    return re.sub(r"(?s)<(script|style).*?</\1>|<[^>]+>", "", path.read_text("utf-8"))


def test_areas_are_on_land(tmp_path):
    """Hainan has 33,900 km2, and this map has no other land to speak of."""
    cube = mc.scenario(mc.Rupture(5.9, 109.7, 19), mc.Grid(108.3, 111.3, 18, 20.17, 0.01), intensity="mmi", imts="PGA")
    assert mc.report(cube, tmp_path / "zones.csv")["area_km2"].sum() == pytest.approx(33_900, rel=0.02)


def test_the_city_beside_the_epicentre_is_named():
    quake = mc.Rupture(7.7, 95.93, 22, strike=0, length_ahead=70, length_behind=380)
    cube = mc.scenario(quake, spacing=0.05, imts="PGA", intensity="mmi")
    assert {"Mandalay", "Nay Pyi Taw"} <= set(texts_of(mc.plot(cube, imts="intensity")))


def test_chinese_names_are_simplified_and_given_once():
    towns = geography.towns((119, 142, 22, 40), 1500, "zh")
    names = [town.name for town in towns]
    assert len({(town.name, round(town.lon), round(town.lat)) for town in towns}) == len(names) > 1000
    assert len(set(names)) > 0.98 * len(names)  # namesakes that lie far apart are both kept
    assert not set("".join(names)) & set("東島臺縣區灣長門廣")
    assert {"东京", "福冈"} <= {name.removesuffix("都") for name in names}


def test_the_page_opens_with_its_caveat_and_what_happened(tmp_path):
    quake = mc.Rupture(9.1, 142.37, 38.3, strike=193, ms=8.8, time="2011-03-11T14:46:24+09:00")
    cube = mc.scenario(quake, spacing=0.1, imts="PGA", intensity="mmi")
    head = page_of(cube, tmp_path / "page.html").partition("Loading the map")[0]
    parts = (
        "beyond the model&#39;s range",
        "2011-03-11 14:46:24 UTC+09:00",
        "Ms 8.8, Mw 9.1",
        "Area at VI",
        "849 km long",
    )
    assert [head.index(part) for part in parts] == sorted(head.index(part) for part in parts)
    assert any("beyond the model's range" in text for text in texts_of(mc.plot(cube)))


def test_a_hazard_map_is_titled_as_engineers_write_and_takes_levels_and_axes(tmp_path):
    models = {"boore-2014": 0.4, "akkar-2014": 0.3, "multi-circle": 0.2, "boore-atkinson-2008": 0.1}
    cube = mc.hazard(
        [AREA], mc.Grid(0.1, 0.4, 0.1, 0.4, 0.05), 450, models, "PGA", return_periods=[1000, 2475]
    ).compute()
    figure = mc.plot(cube, return_periods=[1000, 2475])
    assert {"PGA, 2 % in 50 years, Vs30 450 m/s", "PGA, 1000-year return period, Vs30 450 m/s"} <= set(texts_of(figure))
    assert figure.axes[0].collections[0].norm.boundaries.size >= 7
    left, right = Figure().subplots(1, 2)
    assert mc.plot(cube, ax=right, levels=[0.1, 0.2, 0.4]) is right.figure
    np.testing.assert_array_equal(right.collections[0].norm.boundaries, [0.1, 0.2, 0.4])
    assert not left.collections
    page = page_of(cube, tmp_path / "page.html")
    assert "akkar-20140.3" in page
    assert "Long axis" not in page
    assert "The stated range is the range" not in page


@pytest.mark.parametrize(
    ("language", "parts"),
    [
        ("en", ("Estimated", "Ms 6.2", "10 km deep", "2023-12-18 23:59:30", "Vs30 760")),
        ("zh", ("预估", "多圆组合模型", "Vs30 760")),
    ],
)
def test_a_figure_says_what_it_is_when_passed_on_alone(language, parts):
    quake = mc.read_rupture(ms=6.2, lon=102.79, lat=35.7, depth=10, time="2023-12-18T23:59:30+08:00")
    cube = mc.scenario(quake, spacing=0.05, imts="PGA", intensity="gb17742")
    heading = " ".join(mc.plot(cube, imts="intensity", title="A title", language=language).get_suptitle().split())
    assert [part for part in parts if part not in heading] == []


def test_the_line_at_the_jump_of_chinas_scale_follows_the_chain_on_a_coarse_grid():
    """On the map's own nodes it is a saw-tooth, whose distance from the sub-epicentres varies by a cell."""
    maduo = mc.Rupture(7.4, 98.34, 34.59, strike=105)
    cube = mc.scenario(maduo, spacing=0.02, imts="PGA,PGV", intensity="gb17742").compute()
    (lines,) = (
        each
        for each in mc.plot(cube, imts="intensity").axes[0].collections
        if 6.5 in getattr(each, "levels", ()) and not each.filled
    )
    lon, lat = lines.get_paths()[list(lines.levels).index(6.5)].vertices.T
    assert np.ptp(mc.scenario(maduo, mc.Sites(lon, lat), imts="PGA").rm.values) < 0.5


def test_no_mark_or_label_hides_the_worst_zone():
    cube = mc.scenario(mc.Rupture(6.2, 102.79, 35.7), spacing=0.01, imts="PGA,PGV", intensity="gb17742").compute()
    figure = mc.plot(cube, imts="intensity")
    FigureCanvasAgg(figure).draw()
    axes, pixels = figure.axes[0], np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    worst = round(float(cube.intensity.max()))
    nodes = cube.intensity.to_dataframe().query(f"intensity > {worst - 0.45}").reset_index()
    x, y = axes.transData.transform(nodes[["lon", "lat"]]).astype(int).T
    assert np.abs(pixels[y, x] - axes.collections[0].to_rgba(worst)[:3]).max() < 0.1


@pytest.mark.parametrize("language", ["en", "zh"])
def test_the_scale_bar_crosses_no_name(language):
    maduo = mc.Rupture(7.4, 98.34, 34.59, strike=105)
    cube = mc.scenario(maduo, mc.Grid(95.72, 100.94, 32.8, 36.38, 0.02), imts="PGA")
    figure = mc.plot(cube, language=language)
    FigureCanvasAgg(figure).draw()
    axes = figure.axes[0]
    (bar,) = (line.get_window_extent().padded(2) for line in axes.lines if line.get_transform() == axes.transAxes)
    names = [text for text in axes.texts if text.get_fontsize() == 7.5]
    assert len(names) > 10
    assert [name.get_text() for name in names if Text.get_window_extent(name).overlaps(bar)] == []


def test_grey_is_in_the_legend_only_where_some_land_has_no_value():
    cube = mc.scenario(mc.Rupture(6, 103, 31), mc.Grid(102, 104, 30, 32, 0.1), imts="PGA").compute()
    assert "no value" not in texts_of(mc.plot(cube))
    cube["pga"] = cube.pga.where(cube.lon < 103.5)
    assert "no value" in texts_of(mc.plot(cube))


def test_a_source_models_comment_stands_under_the_title(tmp_path):
    zones = ROOT / "multicircle/examples/zones.toml"
    cube = mc.hazard(zones, mc.Grid(103, 104, 30, 31, 0.25), imts="PGA", area_step=30, rupture_step=20)
    assert "invented" in page_of(cube, tmp_path / "page.html").partition("Loading the map")[0].lower()
