"""Answers questions on ground-motion models. This script runs in the user's OpenQuake, never in our own process.

A message either way is two lengths, then that much JSON, then that many bytes of float64. It ends when its input does.
"""

import contextlib
import json
import os
import re
import struct
import sys
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.recfunctions import append_fields

_PERIODS = [0.005, 0.01, 0.02, 0.025, 0.03, 0.04, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2]
_PERIODS += [2.5, 3, 4, 5, 6, 7.5, 8, 10, 15, 20]
_USUAL = {"hypo_depth": 30, "ztor": 20, "dip": 45, "width": 20, "rake": 90, "z1pt0": 100, "z2pt5": 1, "rvolc": 0}
_TRIALS = [(6.5, 760), (6.5, 400), (5, 760), (8, 760), (4, 760), (6.5, 3000)]  # magnitude and Vs30
_MIXTURES = ("weights_signs", "mixture_model")  # their chance of exceedance is not that of one median and sigma
_PROBED: dict[str, tuple[float, float]] = dict.fromkeys(("rrup", "rjb", "rhypo", "repi", "ry0"), (1, 150))
_PROBED |= dict.fromkeys(("hypo_depth", "ztor", "width"), (1, 60))
_PROBED |= {"rx": (-50, 50), "dip": (20, 90), "rake": (-180, 180), "vs30": (200, 1500), "z1pt0": (10, 800)}
_PROBED |= {"z2pt5": (0.3, 6), "xvf": (-100, 100), "backarc": (0, 1), "vs30measured": (0, 1)}


class StatedBranch(NamedTuple):
    """A model as a logic tree states it."""

    text: str
    attributes: tuple[tuple[str, str], ...]
    folder: str
    version: str
    """It changes with the files that the model reads."""


@cache
def _model(branch: StatedBranch) -> Any:
    from openquake.baselib.node import Node
    from openquake.hazardlib import valid

    os.chdir(branch.folder)
    return valid.gsim(Node("uncertaintyModel", dict(branch.attributes), branch.text), branch.folder)


@cache
def _maker(branch: StatedBranch, imts: tuple[str, ...], magnitude: str | None) -> Any:
    """A model that is a table must be told its magnitudes beforehand."""
    from openquake.hazardlib import contexts

    return contexts.simple_cmaker([_model(branch)], list(imts), mags=[magnitude] if magnitude else [])


def _parts(value: Any, seen: set[int]) -> Iterator[Any]:
    """A model, and all the models that it is made of."""
    if isinstance(value, dict | list | tuple):
        members = value.values() if isinstance(value, dict) else value
        for member in members:
            yield from _parts(member, seen)
    elif hasattr(value, "REQUIRES_DISTANCES") and id(value) not in seen:
        seen.add(id(value))
        yield value
        yield from _parts(dict(vars(value)), seen)


def compute(branch: StatedBranch, imts: list[str], magnitude: float, inputs: dict[str, Any]) -> np.ndarray:
    """The ln median, sigma, tau and phi, shape (4, measures, points)."""
    is_table = any(hasattr(part, "set_tables") for part in _parts(_model(branch), set()))
    maker = _maker(branch, tuple(imts), f"{magnitude:.2f}" if is_table else None)
    order = [[str(imt) for imt in maker.imts].index(imt) for imt in imts]
    context = maker.new_ctx(max(map(np.size, inputs.values())))
    while True:
        for name, values in (inputs | {"mag": magnitude}).items():
            if name in context.dtype.names:
                context[name] = values
        try:
            return maker.get_mean_stds([context], split_by_mag=False)[:, 0, order]
        except AttributeError as error:  # in OpenQuake it would have the input, if another model of its set declared it
            name = str(error).rpartition(" ")[2]
            if name not in _PROBED or name in context.dtype.names:
                raise
            context = append_fields(context, name, np.zeros(len(context)), usemask=False, asrecarray=True)


def _undeclared(branch: StatedBranch, imts: list[str], needs: set[str], vs30: float) -> set[str]:
    """The inputs that change a model's answers, though it does not declare them. OpenQuake gives every model some."""
    random, read = np.random.default_rng(0), set()
    for magnitude in (5.0, 6.5, 7.5):
        inputs = {name: random.uniform(*limits, 30) for name, limits in _PROBED.items()}
        inputs |= {name: inputs[name].round() for name in ("backarc", "vs30measured")} | {"vs30": np.full(30, vs30)}
        with contextlib.suppress(Exception):  # it may have no such magnitude
            answers = compute(branch, imts, magnitude, inputs)
            for name in _PROBED.keys() - needs:
                without = compute(branch, imts, magnitude, inputs | {name: 0})
                read |= set() if np.array_equal(without, answers, equal_nan=True) else {name}
    return read


def describe(branch: StatedBranch) -> dict[str, Any]:
    model = _model(branch)
    names = _maker(branch, ("PGA",), None) if not hasattr(model, "set_tables") else model
    needs = set().union(names.REQUIRES_DISTANCES, names.REQUIRES_RUPTURE_PARAMETERS, names.REQUIRES_SITES_PARAMETERS)
    parts = list(_parts(model, set()))
    kinds = {getattr(kind, "__name__", str(kind)) for kind in model.DEFINED_FOR_INTENSITY_MEASURE_TYPES}
    tabulated = [
        imt.period for part in parts for imt in getattr(getattr(part, "COEFFS", None), "sa_coeffs", ()) if imt.period
    ]
    named = map(float, re.findall(r"SA\((\d+\.?\d*)\)", branch.text))  # such as the keys of a MultiGMPE
    periods = sorted({*_PERIODS, *named, *sorted(tabulated)[:1], *sorted(tabulated)[-1:]})
    candidates = [name for name in ("PGA", "PGV") if name in kinds]
    candidates += [f"SA({float(period)})" for period in periods if "SA" in kinds]

    has_parts = {"Inter event", "Intra event"} <= set(model.DEFINED_FOR_STANDARD_DEVIATION_TYPES)
    distances = {*names.REQUIRES_DISTANCES, "rjb", "rhypo", "repi"}
    imts, good_vs30, fault = [], 760, "it has no PGA, PGV or SA"
    for imt in candidates:
        for magnitude, vs30 in _TRIALS:
            inputs = {name: _USUAL.get(name, 60 * (name in distances)) for name in (*needs, *_PROBED)}
            try:
                _, sigma, _, phi = compute(branch, [imt], magnitude, inputs | {"vs30": vs30, "rrup": 70})
            except Exception as error:
                fault = repr(error)
                continue
            imts.append(imt)
            has_parts, good_vs30 = has_parts and bool(phi.all() and sigma.all()), vs30
            break
    needs |= _undeclared(branch, list(dict.fromkeys(imts[:1] + imts[-1:])), needs, good_vs30) if imts else set()
    return {
        "needs": sorted(needs),
        "imts": imts,
        "fault": fault,
        "has_parts": has_parts,
        "component": getattr(model.DEFINED_FOR_INTENSITY_MEASURE_COMPONENT, "name", ""),
        "is_mixture": any(
            type(part).__name__ == "AvgPoeGMPE" or any(hasattr(part, name) for name in _MIXTURES) for part in parts
        ),
    }


def _answer(question: dict[str, Any], numbers: bytes) -> tuple[dict[str, Any], bytes]:
    text, attributes, *rest = question.pop("branch")
    branch = StatedBranch(text, tuple(attributes.items()), *rest)
    if "imts" not in question:
        return describe(branch), b""
    names = question.pop("names")
    inputs = dict(zip(names, np.frombuffer(numbers).reshape(len(names), -1)))
    return {}, np.ascontiguousarray(compute(branch, **question, inputs=inputs), float).tobytes()


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a model prints must not get among the answers
    warnings.simplefilter("ignore")
    np.seterr(all="ignore")
    import openquake.hazardlib.valid  # noqa: F401  # if this fails, it is no fault of any model

    while len(lengths := sys.stdin.buffer.read(16)) == 16:
        text, numbers = (sys.stdin.buffer.read(length) for length in struct.unpack("<QQ", lengths))
        try:
            answer, numbers = _answer(json.loads(text), numbers)
        except Exception as error:
            answer, numbers = {"error": f"{type(error).__name__}: {error}"}, b""
        text = json.dumps(answer).encode()
        answers.write(struct.pack("<QQ", len(text), len(numbers)) + text + numbers)
        answers.flush()


if __name__ == "__main__":
    serve()
