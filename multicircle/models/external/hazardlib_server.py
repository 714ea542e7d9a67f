"""Answers questions on ground-motion models. This script runs in the user's OpenQuake, never in our own process.

A message either way is two lengths, then that much JSON, then that many bytes of float64. It ends when its input does.
"""

import json
import os
import struct
import sys
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

_PERIODS = [0.005, 0.01, 0.02, 0.025, 0.03, 0.04, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2]
_PERIODS += [2.5, 3, 4, 5, 6, 7.5, 8, 10, 15, 20]
_USUAL = {"hypo_depth": 30, "ztor": 20, "dip": 45, "width": 20, "rake": 90, "z1pt0": 100, "z2pt5": 1, "rvolc": 0}
_TRIALS = [(6.5, 760), (6.5, 400), (5, 760), (8, 760), (4, 760), (6.5, 3000)]  # magnitude and Vs30
_MIXTURES = ("weights_signs", "mixture_model")  # their chance of exceedance is not that of one median and sigma


@cache
def _model(text: str, folder: str) -> Any:
    from openquake.hazardlib import valid

    os.chdir(folder)
    return valid.gsim(text, folder)


@cache
def _maker(text: str, folder: str, imts: tuple[str, ...], magnitude: str | None) -> Any:
    """A model that is a table must be told its magnitudes beforehand."""
    from openquake.hazardlib import contexts

    return contexts.simple_cmaker([_model(text, folder)], list(imts), mags=[magnitude] if magnitude else [])


def _parts(value: Any, seen: set[int]) -> Iterator[Any]:
    """A model, and all the models that it is made of."""
    if isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _parts(each, seen)
    elif hasattr(value, "REQUIRES_DISTANCES") and id(value) not in seen:
        seen.add(id(value))
        yield value
        yield from _parts(dict(vars(value)), seen)


def compute(text: str, folder: str, imts: list[str], magnitude: float, inputs: dict[str, Any]) -> np.ndarray:
    """The ln median, sigma, tau and phi, shape (4, measures, points)."""
    is_table = any(hasattr(part, "set_tables") for part in _parts(_model(text, folder), set()))
    maker = _maker(text, folder, tuple(imts), f"{magnitude:.2f}" if is_table else None)
    context = maker.new_ctx(max(map(np.size, inputs.values())))
    for name, values in (inputs | {"mag": magnitude}).items():
        if name in context.dtype.names:
            context[name] = values
    order = [[str(each) for each in maker.imts].index(imt) for imt in imts]
    return maker.get_mean_stds([context], split_by_mag=False)[:, 0, order]


def describe(text: str, folder: str) -> dict[str, Any]:
    model = _model(text, folder)
    names = _maker(text, folder, ("PGA",), None) if not hasattr(model, "set_tables") else model
    needs = set().union(names.REQUIRES_DISTANCES, names.REQUIRES_RUPTURE_PARAMETERS, names.REQUIRES_SITES_PARAMETERS)
    parts = list(_parts(model, set()))
    kinds = {getattr(kind, "__name__", str(kind)) for kind in model.DEFINED_FOR_INTENSITY_MEASURE_TYPES}
    tabulated = [
        imt.period for part in parts for imt in getattr(getattr(part, "COEFFS", None), "sa_coeffs", ()) if imt.period
    ]
    periods = sorted({*_PERIODS, *sorted(tabulated)[:1], *sorted(tabulated)[-1:]})
    candidates = [name for name in ("PGA", "PGV") if name in kinds]
    candidates += [f"SA({float(period)})" for period in periods if "SA" in kinds]

    imts, has_parts, fault = [], True, "it has no PGA, PGV or SA"
    for imt in candidates:
        for magnitude, vs30 in _TRIALS:
            inputs = {name: _USUAL.get(name, 60 * (name in names.REQUIRES_DISTANCES)) for name in needs}
            try:
                _, sigma, tau, phi = compute(text, folder, [imt], magnitude, inputs | {"vs30": vs30, "rrup": 70})
            except Exception as error:
                fault = repr(error)
                continue
            imts.append(imt)
            has_parts = has_parts and bool(tau.all() and phi.all() and sigma.all())
            break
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
    if "imts" not in question:
        return describe(**question), b""
    names = question.pop("names")
    inputs = dict(zip(names, np.frombuffer(numbers).reshape(len(names), -1)))
    return {}, np.ascontiguousarray(compute(**question, inputs=inputs), float).tobytes()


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
