import ast

import multicircle as mc
from tests.conftest import ROOT

LAYERS = {
    "kernels": 0,
    "sources": 1,
    "models": 2,
    "grids": 3,
    "hazard": 4,
    "recordings": 4,
    "views": 4,
    "io": 5,
    "plots": 5,
    "api": 6,
    "cli": 7,
}


def test_imports_point_one_way():
    edges = set()
    for path in (ROOT / "multicircle").rglob("*.py"):
        parts = path.relative_to(ROOT / "multicircle").with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts) and node.module and parts[0] in LAYERS:
                edges.add((parts[0], node.module.partition(".")[0]))
    assert ("grids", "kernels") in edges
    assert [(a, b) for a, b in edges if LAYERS.get(b, -1) > LAYERS[a]] == []


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in mc.__all__ if getattr(mc, name) is None or name not in manual] == []
