"""The report: one HTML file with a map, tables and notes, which needs no network."""

import base64
import io
import re
from pathlib import Path

import jinja2
from markupsafe import Markup

from ...io import geography

_FOLDER = Path(__file__).parent
_SCRIPTS = ("values", "charts", "place", "search", "names", "page")


def page(content: dict[str, object]) -> str:
    """Fill in the report's page. `content` has the names that page.html uses. All of its text is escaped."""
    from xstatic.pkg import leaflet

    def asset(path: Path) -> Markup:
        """The text of a script or style sheet, without its references to other files, none of which the page uses."""
        text = re.sub(r"//# sourceMappingURL=.*", "", path.read_text("utf-8"))
        return Markup(re.sub(r"[\w-]+: *url\([^)]*\);", "", text) if path.suffix == ".css" else text)

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False, "allow_nan": False}
    html = environment.from_string((_FOLDER / "page.html").read_text("utf-8")).render(
        content,
        styles=[asset(Path(leaflet.BASE_DIR) / "leaflet.css"), asset(_FOLDER / "page.css")],
        scripts=[asset(Path(leaflet.BASE_DIR) / "leaflet.js"), *(asset(_FOLDER / f"{name}.js") for name in _SCRIPTS)],
    )
    return html.replace("/* font */", _font_face(html), 1)


def _font_face(text: str) -> str:
    """The page's own Chinese characters, for a reader whose system has none."""
    characters, path = set(re.findall(r"[\u2160-\u216f\u3000-\u9fff\uff00-\uffef]", text)), geography.chinese_font()
    if not characters or path is None:
        return ""
    from fontTools import subset

    options = subset.Options(layout_features=[], hinting=False, flavor="woff", name_IDs=["*"])  # those hold its licence
    options.drop_tables += ["GSUB", "GPOS", "BASE", "VORG", "vhea", "vmtx"]
    font, subsetter, file = subset.load_font(path, options), subset.Subsetter(options), io.BytesIO()
    subsetter.populate(text="".join(characters))
    subsetter.subset(font)
    subset.save_font(font, file, options)
    font.close()
    data = base64.b64encode(file.getvalue()).decode()
    return f'@font-face {{ font-family: "Page Chinese"; src: url(data:font/woff;base64,{data}); }}'
