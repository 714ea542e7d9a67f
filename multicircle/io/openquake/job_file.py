"""The keys of a job.ini, and the values that they stand for. Nothing in it is ever evaluated."""

import ast
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, Problems, number, unknown, warn
from ...models.ground import GROUND
from ...models.measures import canonical
from ..text import RUPTURE_BYTES, read_text, to_number
from .logic_trees import file_in

_NO_EFFECT = (
    r"random_seed|master_seed|ses_.*|sampling_method|export.*|mean.*"
    r"|hazard_maps|uniform_hazard_spectra|disagg_outputs|coordinate_bin_width|postproc_args|asce_version"
    r"|max_sites_disagg|minimum_intensity|minimum_engine_version|concurrent_tasks|split_.*|tiling|use_rates"
    r"|pointsource_distance|ps_grid_spacing|collapse_level|intensity_measure_types|max_potential_paths|oversampling"
    r"|num_rlzs_disagg|rlz_index|mosaic_model|cache|strict"
)
"""The keys that we pass over: they choose what we always give, share out the work, or are approximations that we do not
need."""
_NOT_MADE = r"individual_.*|postproc_func|max|std"
"""The keys that ask for other outputs."""
RISK_TARGETED = "compute_rtgm"
"""The one postproc_func whose output we make."""
_OFF = ("false", "0", "none")
_UNSUPPORTED = (
    r"shift_hypo|reqv.*|amplification_.*|site_labels"
    r"|source_nodes|smlt_branch|collapse_gsim_logic_tree|infer_occur_rates|tile_spec|exposure_file|floating_.*_step"
    r"|maximum_rupture_depth|hazard_calculation_id|site_class|prefer_global_site_params"
)
_MOST_LEVELS = 10_000


def _number(text: str) -> float:
    return to_number("it", text)


def _positive(text: str) -> float:
    return number("it", _number(text), 0, above=True)


def _probabilities(text: str) -> list[float]:
    values = [_number(word) for word in re.findall(r"[^\s,\[\]]+", text)]
    if not all(0 < value < 1 for value in values):
        raise InputError("a probability must be between 0 and 1")
    return values


def _fractions(text: str) -> list[float]:
    return [number("a quantile", _number(word), 0, 1) for word in re.findall(r"[^\s,\[\]]+", text)]


def _speeds(text: str) -> list[float]:
    return [_positive(word) for word in re.findall(r"[^\s,\[\]]+", text)]


def _places(text: str) -> np.ndarray:
    rows = [[_number(word) for word in place.split()] for place in text.split(",") if place.strip()]
    if not rows or any(len(row) not in (2, 3) for row in rows):
        raise InputError("expected lon lat, lon lat, ...")
    if any(row[2:] not in ([], [0]) for row in rows):
        raise InputError("site depths are not supported")
    return np.array([row[:2] for row in rows])


def _choice(*known: str) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text.lower() not in known:
            raise InputError(f"{text!r:.40} is not supported; it must be {' or '.join(known)}")
        return text.lower()

    return parse


def _is_measured(text: str) -> bool:
    return _choice("measured", "inferred")(text) == "measured"


def _truth(text: str) -> bool:
    return _choice("true", "false", "1", "0")(text) in ("true", "1")


class _Scales(ast.NodeTransformer):
    def visit_Call(self, call: ast.Call) -> ast.expr:
        if getattr(call.func, "id", "") != "logscale" or len(call.args) != 3 or call.keywords:
            raise InputError("the only function that it may hold is logscale(first, last, count)")
        first, last, count = (
            number("each part of logscale", ast.literal_eval(arg), 0, above=True) for arg in call.args
        )
        levels = np.geomspace(first, last, int(number("the count of logscale", count, 2, _MOST_LEVELS)))
        return ast.List([ast.Constant(float(f"{level:.10g}")) for level in levels], ast.Load())


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(_Scales().visit(ast.parse(f"({text}\n)", mode="eval")))
    except InputError:
        raise
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise InputError(f"{text!r:.60} is not a number, a list or a dictionary") from None


def _by_region(text: str) -> dict[str, Any]:
    value = _literal(text)
    return {str(key): entry for key, entry in value.items()} if isinstance(value, dict) else {"default": value}


def _levels(text: str) -> dict[str, list[float]]:
    value = _literal(text)
    if (
        not isinstance(value, dict)
        or not value
        or not all(isinstance(levels, list | tuple) for levels in value.values())
    ):
        raise InputError('expected a dictionary such as {"PGA": [0.1, 0.2]}')
    return {
        canonical(imt): [number("a level", level, 0, above=True) for level in levels] for imt, levels in value.items()
    }


_FILES = ("sites_csv", "site_model_file", "source_model_file", "source_model_logic_tree_file", "gsim_logic_tree_file")
_SEVERAL_FILES = ("site_model_file", "source_model_file")
_FILE_ENDING = "_(file|csv|hdf5)$"
"""The ending of a key that names a file. To OpenQuake the three are alike."""
_PARSERS: dict[str, Callable[[str], Any]] = {
    "description": str,
    "calculation_mode": _choice("classical", "disaggregation"),
    "quantiles": _fractions,
    "quantile_hazard_curves": _fractions,
    "source_id": str.split,
    "siteid": str.split,
    "discard_trts": lambda text: [name.strip().casefold() for name in text.split(",")],
    "override_vs30": _speeds,
    "disagg_by_src": _truth,
    "postproc_func": str,
    "horiz_comp_to_geom_mean": _truth,
    "gsim": str,
    "number_of_logic_tree_samples": str,
    "sites": _places,
    "region": _places,
    "region_grid_spacing": _positive,
    "reference_vs30_value": _positive,
    **{row.job_key: _truth if row.is_switch else _number for row in GROUND if row.job_key},
    "reference_vs30_type": _is_measured,  # which is a switch in words
    "intensity_measure_types_and_levels": _levels,
    "truncation_level": _number,
    "maximum_distance": _by_region,
    "minimum_magnitude": _by_region,
    "minimum_distance": _number,
    "investigation_time": _positive,
    "poes": _probabilities,
    "width_of_mfd_bin": _positive,
    "rupture_mesh_spacing": _positive,
    "complex_fault_mesh_spacing": _positive,
    "area_source_discretization": _positive,
}


_OF_DISAGGREGATION: dict[str, Callable[[str], Any]] = {
    "poes_disagg": _probabilities,
    "iml_disagg": str,
    "epsilon_star": _truth,
    "mag_bin_width": _positive,
    "distance_bin_width": _positive,
    "num_epsilon_bins": _positive,
    "disagg_bin_edges": _by_region,
}
"""The keys that only that calculation_mode reads."""


def job_values(path: Path, problems: Problems) -> dict[str, Any]:
    """The keys that bear on the result. The value of one that cannot be read is None."""
    values: dict[str, Any] = {}
    entries = _entries(read_text(path, RUPTURE_BYTES))
    parsers = _PARSERS | (_OF_DISAGGREGATION if entries.get("calculation_mode", "").lower() == "disaggregation" else {})
    for key, text in entries.items():
        if key in _FILES:
            values[key] = _files(path.parent, text) if key in _SEVERAL_FILES else file_in(path.parent, text)
        elif key in parsers:
            values[key] = None
            with problems.noting(f"{path}: {key}"):
                values[key] = parsers[key](text)
        elif re.fullmatch(_UNSUPPORTED, key):
            if text.lower() not in _OFF:
                problems.add(f"{key} is not supported", path)
        elif re.fullmatch(f"{_NO_EFFECT}|{_NOT_MADE}", key) or key in _OF_DISAGGREGATION:
            continue
        elif re.search(_FILE_ENDING, key) or re.search(r"(?i)\.(xml|csv|hdf5|zip)$", text):
            problems.add(f"{key} names a file, {text!r:.50}, and is not supported", path)
        else:
            hint = str(unknown("key", key, (*_PARSERS, *_FILES))).partition("; choose")[0]
            warn(
                f"{path.name}: {hint} It is not used"
                if hint.endswith("?")
                else f"{path.name}: {hint}, which is not used"
            )
    wished = (key for key, text in entries.items() if text.lower() not in _OFF and not text.startswith(RISK_TARGETED))
    if asked := [key for key in wished if re.fullmatch(_NOT_MADE, key)]:
        warn(f"{path.name} asks for outputs that are not made: {', '.join(asked)}")
    return values


def _files(folder: Path, text: str) -> list[Path]:
    """Names with spaces between them, unless one file has that whole name."""
    whole = file_in(folder, text)
    return [whole] if os.path.isfile(whole) else [file_in(folder, name) for name in text.split()]


def _usual_key(key: str) -> str:
    """The key of a file with the ending that `_FILES` gives it."""
    if not re.search(_FILE_ENDING, key):
        return key
    return next((file for file in _FILES if re.sub(_FILE_ENDING, "", file) == re.sub(_FILE_ENDING, "", key)), key)


def _entries(text: str) -> dict[str, str]:
    """Sections mean nothing, and an indented line goes on with the value above. An empty value is not set."""
    entries: list[list[str]] = []
    indent = 0
    for index, line in enumerate(text.split("\n"), 1):
        bare = line.strip()
        if not bare or bare.startswith(("#", ";")):
            continue
        own_indent = len(line) - len(line.lstrip())
        if entries and own_indent > indent:
            entries[-1][1] += "\n" + bare
        elif re.fullmatch(r"\[[^\]]*\]", bare):
            indent = len(line) + 1000  # so that the next line starts an entry
        elif entry := re.fullmatch(r"(\w[\w -]*?)\s*[=:](.*)", bare):
            entries.append([_usual_key(entry[1].lower()), entry[2]])
            indent = own_indent
        else:
            raise InputError(f"line {index}: expected key = value, not {bare!r:.50}")
    by_key: dict[str, str] = {}
    for key, value in ((key, value.strip()) for key, value in entries if value.strip()):
        if by_key.setdefault(key, value) != value and not re.fullmatch(f"{_NO_EFFECT}|{_NOT_MADE}", key):
            raise InputError(f"{key} is given twice, with different values")
    return by_key
