import ast
import graphlib
import re
from collections import Counter

import multicircle as mc
from tests.conftest import ROOT

LAYERS = [
    {"_version", "errors", "provenance", "units", "user_cache"},
    {"kernels"},
    {"sources"},
    {"models"},
    {"grids"},
    {"calibration"},
    {"psha", "conditioning"},
    {"fields"},
    {"views"},
    {"io"},
    {"plots"},
    {"api"},
    {"bench"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def modules(folder="*"):
    for path in (ROOT / "multicircle").glob(f"{folder}/**/*.py"):
        yield path.relative_to(ROOT / "multicircle").with_suffix("").parts, ast.parse(path.read_text("utf-8"))


def imported_folders(parts, tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level == len(parts):
            yield from [node.module.partition(".")[0]] if node.module else (each.name for each in node.names)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            names = [node.module or ""] if isinstance(node, ast.ImportFrom) else [each.name for each in node.names]
            yield from (name.split(".")[1] for name in names if name.startswith("multicircle."))


def test_imports_point_one_way():
    edges = {(parts[0], other) for parts, tree in modules() for other in imported_folders(parts, tree)}
    assert ("grids", "kernels") in edges
    assert [(a, b) for a, b in edges if a != "cli" and RANK[b] >= RANK[a]] == []


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside a function, or for the type checker alone, count too."""
    trees = {parts[:-1] if parts[-1] == "__init__" else parts: (parts, tree) for parts, tree in modules()}
    imports = {module: set() for module in trees}
    for module, (parts, tree) in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = (*parts[: -node.level], *(node.module.split(".") if node.module else ()))
                imports[module] |= {(*base, name.name) if (*base, name.name) in trees else base for name in node.names}
    assert ("sources", "kinds") in imports["sources", "logic_tree"]
    graphlib.TopologicalSorter(imports).prepare()  # which raises on a circle


def test_command_calls_only_the_public_interface():
    used = set()
    for parts, tree in modules("cli"):
        assert set(imported_folders(parts, tree)) <= ({"bench"} if parts[1] == "bench" else set())
        attributes = (node for node in ast.walk(tree) if isinstance(node, ast.Attribute))
        used |= {node.attr for node in attributes if getattr(node.value, "id", "") == "mc"}
    assert {"scenario", "plot", "export"} < used <= set(mc.__all__)


def test_library_names_keywords_and_never_flags():
    for parts, tree in modules():
        texts = [
            node.value for node in ast.walk(tree) if isinstance(node, ast.Constant) and isinstance(node.value, str)
        ]
        assert parts[0] == "cli" or not [text for text in texts if re.search(r"(^|\s)--[a-z]", text)], parts


def test_models_use_no_private_attribute_of_another_object():
    for parts, tree in modules("models"):
        private = (node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr))
        assert [
            n.attr for n in private if getattr(n.value, "id", "") != "self" and n.attr not in ("_replace", "_asdict")
        ] == [], parts


def test_no_folder_has_the_name_of_a_public_function():
    assert {parts[0] for parts, _ in modules()}.isdisjoint(mc.__all__)


def test_the_methods_of_hazard_build_on_each_other_one_way():
    for parts, tree in modules("psha"):
        imported = {node.module.partition(".")[0] for node in ast.walk(tree) if getattr(node, "module", None)}
        if parts[1] == "engines":  # they carry a plan out, and take no part in making it
            assert imported.isdisjoint({"plan", "routes", "thresholds", "costs", "lattice", "outputs"}), parts
        if parts[1] != "outputs":
            assert "outputs" not in imported, parts


def test_a_class_name_has_one_meaning():
    names = Counter(node.name for _, tree in modules() for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in mc.__all__ if getattr(mc, name) is None or name not in manual] == []
