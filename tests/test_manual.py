"""The manual's examples run as written. Blocks marked `text` need the user's own files, and are left out."""

import re
import shutil

import pytest

import multicircle as mc
from benchmarks.pictures import run_page
from tests.conftest import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.verify
@pytest.mark.parametrize(
    ("page", "made"),
    [
        ("usage", ["quake/map.pdf", "quake/pga.geojson", "quake/near.csv", "quake/wenchuan.html"]),
        ("hazard", ["quake/maps.png"]),
        ("earthquake", ["luding.html", "luding.png", "zones.csv", "found.png", "found.html"]),
        ("earthquake.zh", ["luding.html", "luding.png", "zones.csv", "found.png", "found.html"]),
        ("../README", ["luding.html", "quake/maps.png"]),
        ("bulk", ["library.png", "worst-event.png", "fields.png", "fields-exceedance.png", "gmfs_sites.csv"]),
        ("atlas", ["quake/design.png", "quake/towns.xlsx", "quake/ratio.png", "quake/atlas.html", "quake/rock.tif"]),
        ("site-study", ["dam.xlsx", "uhs.csv", "dam-disaggregation.png"]),
    ],
)
def test_commands(page, made, tmp_path, python):
    run_page(f"docs/{page}.md", tmp_path)
    assert all((tmp_path / name).stat().st_size for name in made)
    if page == "bulk":
        assert "Loss at 475 years" in python("-c", *blocks("docs/bulk.md", "python")).out


@pytest.mark.parametrize("page", ["README.md", "docs/api.md", "docs/any-model.md", "docs/papers.md"])
def test_python(page, python, tmp_path):
    shutil.copy(ROOT / "multicircle" / "examples" / "zones.toml", tmp_path)
    python("-c", "".join(blocks(page, "python")))
    assert (tmp_path / "wenchuan.nc").stat().st_size > 1e6


def test_the_chinese_readme_has_the_commands_of_the_english():
    """Those are run above."""
    for language in ("sh", "python"):
        assert blocks("README.zh.md", language) == blocks("README.md", language) != []


def test_the_citation_has_the_packages_version():
    assert f"\nversion: {mc.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_input_files(cli, write):
    rupture, sources = blocks("docs/formats.md", "toml")
    (ellipse,) = blocks("docs/hazard.md", "toml")
    for command, text in (("scenario", rupture), ("hazard", sources), ("hazard", ellipse)):
        assert "sites in" in cli(command, write("in.toml", text), "-o", "out.nc", "--spacing", 1, "--imt", "PGA").out


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text("utf-8"))]
    assert len(links) > 20
    for page, link in links:
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), (page.name, link)
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], link
