import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import multicircle as mc
from multicircle.plots import canvas, maps, site
from multicircle.views.layers import layers
from tests import reference
from tests.helpers import AREA, FAULT, source_model

GRID = mc.Grid(102, 106.5, 30, 33.5, 0.05)


def texts(path):
    return re.findall(r"<text[^>]*>([^<]*)", Path(path).read_text("utf-8"))


def drawn(cube, name="PGA"):
    maps.draw_maps(
        figure := Figure(layout="compressed"), cube, [maps.Panel(cube, *layers(cube, [name]))], maps.Options()
    )
    return figure.axes[0]


def test_map_across_180_has_true_aspect_a_true_scale_bar_and_a_chain_per_strand():
    strands = [
        [[(x, y, 0), (x + 1, y, 0)], [(x, y - 0.1, 15), (x + 1, y - 0.1, 15)]] for x, y in ((179, 60), (-179.9, 60.3))
    ]
    rupture = mc.Rupture(7.5, 179.5, 59.95, strands=strands)
    axes = drawn(mc.scenario(rupture, mc.Grid(177, 183, 59, 61, 0.05)).compute())
    assert axes.get_aspect() == pytest.approx(2)
    chains = [line.get_xydata() for line in axes.lines if line.get_label() == "sub-epicentres"]
    np.testing.assert_allclose(np.concatenate(chains), np.concatenate(rupture.sub_epicentres))
    assert len(chains) == 2
    (share,) = [np.ptp(line.get_xdata()) for line in axes.lines if line.get_transform() == axes.transAxes]
    assert f"{reference.distance_and_azimuth(0, 60, 6 * share, 60)[0]:.0f} km" in [
        each.get_text() for each in axes.texts
    ]
    assert any(re.fullmatch(r"0\.\d+", text.get_text()) for text in axes.texts)


def test_intensity_has_the_customary_colours(wenchuan):
    mesh = drawn(mc.scenario(wenchuan, GRID, 300, intensity="mmi").compute(), "intensity").collections[0]
    assert [to_hex(mesh.to_rgba(value)) for value in (5.6, 6.4, 8.9)] == ["#ffff00", "#ffff00", "#ff0000"]


def test_spectrum_band_is_about_the_median_whatever_the_epsilon(wenchuan):
    cube = mc.scenario(wenchuan, mc.Sites(104.07, 30.67, 300), imts="1.0,2.0", epsilon=2).compute()
    site.draw_spectrum(figure := Figure(), cube.isel(site=0), None)
    x, y = figure.axes[0].collections[0].get_paths()[0].vertices.T
    assert [y[x == 1].min(), y[x == 1].max()] == pytest.approx(0.2053 * np.exp([-0.70286, 0.70286]), rel=1e-3)


def test_titles_and_names_print_as_typed_on_a_panel(cli, write, wenchuan):
    mc.write_netcdf(mc.scenario(wenchuan, GRID), "cube.nc")
    sites = write("sites.csv", "name,lon,lat\n_$a$,104,31")
    cli("plot", "cube.nc", "-o", "out.svg", "--title", r"$5 a_b $\x$", "--imt", "PGV,0.3,3", "--sites", sites)
    assert {r"$5 a_b $\x$", "_$a$", "PGV (cm/s)", "SA(0.3) (g)", "SA(3.0) (g)", "104°E"} <= set(texts("out.svg"))


@pytest.mark.parametrize(("name", "start"), [("out.png", b"\x89PNG"), ("out.PDF", b"%PDF")])
def test_chinese_without_a_font_warns_once(cli, wenchuan, monkeypatch, name, start):
    monkeypatch.setattr(canvas, "_cjk_font", list)
    mc.write_netcdf(mc.scenario(wenchuan, GRID), "cube.nc")
    assert cli("plot", "cube.nc", "-o", name, "--title", "汶川地震").err.count("warning") == 1
    assert Path(name).read_bytes().startswith(start)


def test_installed_cjk_font_is_chosen(monkeypatch):
    monkeypatch.setattr(canvas, "chinese_font", lambda: None)
    monkeypatch.setattr(canvas, "_CJK_FONTS", ("No Such Font", "DejaVu Serif"))
    assert canvas._cjk_font.__wrapped__() == ["DejaVu Serif"]


@pytest.mark.parametrize(
    ("kind", "label"),
    [
        ("map", "fault trace"),
        ("curves", "Level (g)"),
        ("uhs", "2475 years"),
        ("disaggregation", "Share of the rate (%)"),
    ],
)
def test_hazard_plots(cli, tmp_path, kind, label):
    sites = mc.Sites([0.2, 0.9], [0.5, 0.1], name=["A", "B"])
    mc.write_netcdf(
        mc.hazard(source_model(tmp_path, AREA, FAULT), sites, imts="PGA,0.2,1", curves=True, disaggregate=True),
        "cube.nc",
    )
    cli("plot", "cube.nc", "-o", "out.svg", "--kind", kind, "--site", "B")
    assert label in texts("out.svg")
    assert kind == "map" or "B, lon 0.9, lat 0.1, Vs30 760 m/s" in texts("out.svg")


@pytest.mark.verify
def test_no_contour_label_is_cut_by_the_frame(wenchuan):
    labels = 0
    for margin in np.arange(0, 3, 0.25):
        grid = mc.Grid(101 + margin, 107.7 - margin, 29, 34.7 - margin, 0.02)
        axes = drawn(mc.scenario(wenchuan, grid, imts="PGA").compute())
        axes.figure.draw_without_rendering()
        for text in axes.texts:
            labels += 1
            assert all(axes.bbox.contains(*corner) for corner in text.get_window_extent().corners())
    assert labels > 30
