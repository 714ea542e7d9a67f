"""The public docstrings name every parameter, and their examples run."""

import doctest
import inspect
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import multicircle as mc
from tests.conftest import ROOT

PUBLIC = [name for name in mc.__all__ if not re.search("Error|Warning|version", name)]


@pytest.mark.parametrize("name", PUBLIC)
def test_every_parameter_is_documented_in_order_with_any_default(name):
    text, signature = inspect.getdoc(getattr(mc, name)), inspect.signature(getattr(mc, name))
    entries = re.findall(r"^\**([\w, ]+) : (.*)\n    \S", text, re.MULTILINE)
    documented = {parameter: kind for names, kind in entries for parameter in names.split(", ")}
    assert list(documented) == list(signature.parameters)
    for parameter in signature.parameters.values():
        if parameter.default is not parameter.empty:
            assert re.search("optional|default", documented[parameter.name]), parameter.name
        if type(parameter.default) is float:
            assert f"default {parameter.default:g}" in documented[parameter.name], parameter.name
    assert ("\nReturns\n" in text) == (signature.return_annotation not in (None, "None", signature.empty))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, job, tmp_path, monkeypatch):
    monkeypatch.chdir(job().parent)
    shutil.copytree(ROOT / "multicircle" / "examples", ".", dirs_exist_ok=True)
    modules = {"mc": mc, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(getattr(mc, name)), modules, name, None, 0)
    said = []
    result = doctest.DocTestRunner().run(example, out=said.append)
    assert result.attempted and not result.failed, "".join(said)


def test_the_longest_signature_fits_on_a_screen():
    assert max(len(str(inspect.signature(getattr(mc, name)))) for name in PUBLIC) < 1500
