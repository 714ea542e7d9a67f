import ast
import itertools
import re
import warnings

import numpy as np
import pytest

import multicircle as mc
from multicircle.io import geography
from multicircle.plots import words
from tests.conftest import ROOT


@pytest.fixture(scope="module")
def luding():
    return mc.scenario(
        mc.Rupture(6.8, 102.08, 29.59, strike=160), spacing=0.02, imts="PGA", intensity="gb17742"
    ).compute()


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def test_intensity_map_has_numerals_and_is_framed_on_the_damaging_zones(luding):
    figure = mc.plot(luding, imts="intensity")
    assert {"VI", "VII", "Kangding"} <= set(texts(figure))
    assert not [text for text in texts(figure) if re.fullmatch(r"\d\.5", text)]
    damaged = luding.lat[(luding.intensity >= 5.5).any("lon")].values
    south, north = figure.axes[0].get_ylim()
    assert south < damaged.min() < damaged.max() < north < south + 1.5 * np.ptp(damaged)
    assert "GeoNames" in figure.legends[0].get_title().get_text()


def test_chinese_map_has_chinese_names_with_a_font_and_none_collide(luding, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", mc.MulticircleWarning)
        figure = mc.plot(luding, tmp_path / "map.png", language="zh")
    assert {"成都", "乐山"} <= set(texts(figure))
    figure.draw_without_rendering()
    names = [text for text in figure.axes[0].texts if not text.get_text().isascii()]
    assert len(names) > 15
    assert not [
        (a, b) for a, b in itertools.combinations(names, 2) if a.get_window_extent().overlaps(b.get_window_extent())
    ]


def test_coasts_and_towns_go_on_across_180_degrees():
    fiji = (177, 182, -19, -15.5)
    lines = geography.coasts(fiji)
    assert np.concatenate(lines)[:, 0].max() > 181
    assert not [line for line in lines if ((line[1:, 0] == 180) & (line[:-1, 0] == 180)).any()]
    assert "Suva" in [town.name for town in geography.towns(fiji, 5, "en")]


def test_maps_and_reports_work_without_the_extra(luding, monkeypatch, tmp_path):
    monkeypatch.setattr(geography, "_data", lambda *_: None)
    for name in ("_all_rivers", "_town_index", "water"):
        monkeypatch.setattr(geography, name, getattr(geography, name).__wrapped__)
    figure = mc.plot(luding, imts="intensity")
    assert set(texts(figure)) <= {"V", "VI", "VII", "VIII", "IX", "20 km", "50 km"}
    mc.report(luding, tmp_path / "page.html", language="zh")
    assert "GeoNames" not in (tmp_path / "page.html").read_text("utf-8")


def test_every_phrase_has_its_chinese_with_as_many_blanks():
    phrases = set(re.findall(r'words\("(.*?)"\)', (ROOT / "multicircle/plots/report/page.html").read_text("utf-8")))
    for path in (ROOT / "multicircle").rglob("*.py"):
        calls = (node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.Call))
        phrases |= {getattr(call.args[0], "value", "") for call in calls if getattr(call.func, "id", "") == "words"}
    phrases = {each for each in phrases if each and isinstance(each, str)}
    assert len(phrases) > 30
    assert {each for each in phrases if words._CHINESE.get(each, "{}" * 9).count("{}") != each.count("{}")} == set()
