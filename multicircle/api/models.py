"""The `model` keyword: one model, a weighted mean, or either for each tectonic region."""

from __future__ import annotations  # so that help() shows the aliases by name

import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ..errors import InputError, Problems, located, normalised, number, unknown
from ..io.tables.coefficients import is_model, load_model
from ..models import MODELS, measures, named_model
from ..models.base import Model
from ..models.external.process import using
from ..models.mean import Mean, WeightedModel
from ..models.measures import Measures
from ..provenance import FilePath, Input
from ..psha.request import Weighted
from ..sources.rupture import Rupture
from ..sources.settings import HABITS

Models: TypeAlias = FilePath | Model | pd.DataFrame | Mapping[Any, Any] | Sequence[Any]
"""A name, a table's file or the result of `fit`; a list of those; a mapping to their weights; or the flag's text."""

DEFAULT = "default"
"""Stands for every region that is not named."""


def list_models() -> pd.DataFrame:
    """List the built-in ground-motion models (GMPEs).

    Returns
    -------
    DataFrame
        A row per model, by name, with its measures, distance, stated range and variants.

    Examples
    --------
    >>> mc.list_models().loc["multi-circle", "distance"]
    'rm'
    """
    rows = [
        {
            "name": model.name,
            "measures": measures.describe(model.imts),
            "distance": model.metric.name,
            "magnitude": "{:g} to {:g}".format(*model.magnitude_range),
            "to km": f"{model.max_distance:g}",
            "Vs30": "{:g} to {:g}".format(*model.vs30_range) if model.vs30_range else "unused",
            "setting": model.setting.name,
            "depth": "{:g} to {:g}".format(*model.setting.depths),
            "hazard": "yes" if model.has_sigma else "no",
            "variants": ",".join(model.variants),
            "source": model.reference,
        }
        for model in map(named_model, MODELS)
    ]
    return pd.DataFrame(rows).set_index("name")


def custom_model(function: Callable[..., Any], imts: Measures = "PGA", *, name: str | None = None) -> Model:
    """Make a ground-motion model of a Python function, for use wherever a `model` is taken.

    The function is sampled once into a checked table, which our kernels interpolate. One of several distances, or one
    that no table fits, is called directly.

    Parameters
    ----------
    function : callable
        It returns (ln_median, sigma) or (ln_median, tau, phi), with the median in g, or in cm/s for PGV. The names of
        its parameters say what it needs: imt, magnitude, rake, vs30, the distances rm, rjb, rrup, repi, rhypo, rx and
        ry0 in km, zhyp, ztor, dip, width, and the site parameters of `Sites`. All but imt are arrays.
    imts : str, float or list of them, default "PGA"
        The intensity measures that it gives. Periods between two of them are interpolated.
    name : str, optional
        Its name in cubes and messages. By default, the function's.

    Returns
    -------
    Model
        The model.

    Examples
    --------
    >>> def mine(imt, magnitude, rjb):
    ...     return magnitude - 4 - 1.2 * np.log(rjb + 10), 0.6
    >>> model = mc.custom_model(mine, imts=["PGA"])
    >>> print(f"{mc.predict(mc.Rupture(5.0, 103.0, 31.0), 103.0, 31.0, model=model)[0]:.2f}")
    0.17
    """
    from ..models.external.function import FunctionProvider
    from ..models.external.model import ExternalModel

    wanted = measures.in_cube_order(measures.parse(imts, ["PGA"]))
    model = ExternalModel(FunctionProvider(function, wanted, name or getattr(function, "__name__", "custom")))
    model.identity = str(id(function))
    return model


def save_model(model: Models, path: FilePath, imts: Measures = None, *, openquake: FilePath | None = None) -> None:
    """Save a sampled model's table, which then serves as a `model` without OpenQuake or the function.

    Parameters
    ----------
    model : str or Model
        A class of OpenQuake's, or the result of `custom_model`. It must have one distance.
    path : path
        The file, which ends in .nc.
    imts : str, float or list of them, optional
        The intensity measures to save. By default, the usual ones that the model has.
    openquake : path, optional
        The Python that has OpenQuake, for its models. By default, that in the variable MULTICIRCLE_OPENQUAKE.

    Examples
    --------
    >>> mc.save_model(mc.custom_model(lambda magnitude, rjb: (magnitude - 4 - np.log(rjb + 10), 0.6)), "mine.nc")
    >>> cube = mc.scenario(mc.Rupture(7.0, 103.0, 31.0, strike=45), model="mine.nc")
    """
    from ..io.output import replacing
    from ..io.sampled_models import write_sampled
    from ..models.external.model import ExternalModel

    if Path(path).suffix.lower() != ".nc":
        raise InputError(f"a sampled model is written as NetCDF; end {path} in .nc")
    chosen = one_model(model, openquake)
    wanted = measures.parse(imts, chosen.default_imts)
    measures.check(chosen.name, chosen.imts, wanted)
    if not isinstance(ready := chosen.prepared(wanted), ExternalModel):
        raise InputError(f"{chosen.name} needs no table; for OpenQuake's own version of a class, write openquake:CLASS")
    if not ready.table or not ready.table.values.size:
        raise InputError(f"{chosen.name} cannot be saved: it has several distances, or no table fits it within 0.5 %")
    with replacing(path, [file.path for file in chosen.inputs]) as temporary:
        write_sampled(ready.description, ready.table, temporary)


def one_model(given: Models, openquake: FilePath | None = None) -> Model:
    """The one model that the `model` keyword names. Several become their weighted mean."""
    with using(openquake):
        members = weighted(given)
    if any(member.by_measure for member in members):
        raise InputError("weights by measure serve hazard only")
    tell_apart([member.model for member in members])
    return (
        members[0].model
        if len(members) == 1
        else Mean([WeightedModel(member.model, member.weight) for member in members])
    )


def models_by_setting(given: Models, ruptures: Sequence[Rupture], openquake: FilePath | None = None) -> list[Model]:
    """Each earthquake's model. The `model` keyword may name one for each setting, as it does for regions in hazard."""
    stated, settings = by_region(given, HABITS, "setting") or {DEFAULT: given}, [r.setting or "crust" for r in ruptures]
    counts, problems, models = Counter(settings), Problems(), dict[str, Model]()
    for setting in counts:
        key = setting if setting in stated else DEFAULT
        if key not in stated:
            which = f"{counts[setting]:,} of the earthquakes are" if len(ruptures) > 1 else "the earthquake is"
            problems.add(
                f"{which} in the setting {setting!r}, which has no `model`; give it one, or give a {DEFAULT!r}"
            )
        elif key not in models:
            models[key] = one_model(stated[key], openquake)
    problems.raise_any()
    tell_apart(list(models.values()))
    return [models.get(setting) or models[DEFAULT] for setting in settings]


def each_model(given: Models, openquake: FilePath | None = None) -> list[Model]:
    """The models to compare, which take no weights."""
    entries = _entries(given)
    if any(weight is not None for _, weight in entries):
        raise InputError("models are compared one by one, so they take no weights")
    with using(openquake):
        models = [load_model(name) for name, _ in entries]
    tell_apart(models)
    return list({model.name: model for model in models}.values())


def tell_apart(models: Sequence[Model]) -> None:
    """Rename any of the user's tables that have one name and differ, such as low/t.hdf5 and high/t.hdf5."""
    by_name: dict[str, dict[tuple[tuple[Input, ...], str | None], list[Model]]] = defaultdict(lambda: defaultdict(list))
    for model in models:
        by_name[model.name][model.inputs, model.coefficients or model.identity].append(model)
    for name, versions in by_name.items():
        if len(versions) == 1:
            continue
        folders = [Path(inputs[0].path).parent.name if inputs else "" for inputs, _ in versions]
        by_folder = all(folders) and len(set(folders)) == len(folders)
        for count, (folder, alike) in enumerate(zip(folders, versions.values()), 1):
            for model in alike:
                model.name = f"{folder}/{name}" if by_folder else f"{name} ({count})"


def weighted(given: Models, folder: Path = Path()) -> list[Weighted]:
    """A weight may be a mapping by measure, with a "default". Files are looked for in `folder`."""
    entries = _entries(given)
    if not entries:
        raise InputError("the list of models is empty")
    if len({weight is None for _, weight in entries}) > 1:
        raise InputError("give a weight for every model, or for none")
    tables = [_by_measure(1 / len(entries) if weight is None else weight) for _, weight in entries]
    shares = {}
    for key in dict.fromkeys(key for table in tables for key in table):
        with located("models"):
            what = "the weights" if key == DEFAULT else f"the weights for {key}"
            shares[key] = normalised(what, [table.get(key, table[DEFAULT]) for table in tables])
    usual = shares.pop(DEFAULT)
    return [
        Weighted(
            load_model(name, folder), usual[index], {key: by_model[index] for key, by_model in shares.items()} or None
        )
        for index, (name, _) in enumerate(entries)
    ]


def _by_measure(weight: object) -> dict[str, float]:
    if not isinstance(weight, Mapping):
        return {DEFAULT: number("a weight", weight)}
    if DEFAULT not in weight:
        raise InputError(f"weights by measure need a {DEFAULT!r}")
    return {
        key if key == DEFAULT else measures.canonical(key): number("a weight", share) for key, share in weight.items()
    }


def _entries(given: Models) -> list[tuple[Any, Any]]:
    """The `model` keyword as a list of (model, weight or None) pairs."""
    if isinstance(given, Mapping):
        return list(given.items())
    if isinstance(given, list | tuple):
        return [pair for entry in given for pair in ([entry] if isinstance(entry, tuple) else _entries(entry))]
    if not isinstance(given, str) or _is_whole(given):
        return [(given, None)]
    parts = (part.strip() for part in given.split(",") if part.strip())
    matches = ((part, re.fullmatch(r"(.*?)\s*[=:]\s*(-?(?:\d+\.?\d*|\.\d+))", part)) for part in parts)
    return [(match[1], float(match[2])) if match else (part, None) for part, match in matches]


def _is_whole(text: str) -> bool:
    """Whether a text is one model whatever marks it holds: a file's name, or TOML for OpenQuake."""
    return os.path.exists(text) or text.lstrip().removeprefix("openquake:").startswith("[")


def by_region(given: Models | None, regions: Collection[str], kind: str = "tectonic region") -> dict[str, Models]:
    """What is given for each of some regions, by its name in lower case, and for the DEFAULT."""
    if given is None:
        return {}
    if isinstance(given, Mapping) and not all(map(_is_weight, given.values())):
        return {region_key(name, regions, kind): models for name, models in given.items()}
    if isinstance(given, str):
        given = [given] if _is_whole(given) else given.split(";")
    if not isinstance(given, list | tuple):
        return {DEFAULT: given}
    models_by_region: dict[str, list[Any]] = {}
    for entry in given:
        name, rest = _split_region(entry, regions) if isinstance(entry, str) else (DEFAULT, entry)
        models_by_region.setdefault(region_key(name, regions, kind), []).append(rest)
    return dict(models_by_region)


def _is_weight(value: object) -> bool:
    return pd.api.types.is_number(value) or (isinstance(value, Mapping) and DEFAULT in value)


def _split_region(text: str, regions: Collection[str]) -> tuple[str, str]:
    """A colon may also come before a variant or a weight, or after a drive's letter."""
    name, colon, rest = (text, "", "") if text.lstrip().startswith("[") else text.partition(":")
    is_region = name.strip().casefold() in (DEFAULT, *map(str.casefold, regions))
    first = re.split("[,=]", name)[0].strip()
    if not is_region and (not colon or len(name) == 1 or is_model(first) or first != name.strip()):
        return DEFAULT, text
    return (name.strip(), rest) if colon else (DEFAULT, text)


def region_key(name: object, regions: Collection[str], kind: str = "tectonic region") -> str:
    key = str(name).strip().casefold()
    if key != DEFAULT and key not in map(str.casefold, regions):
        raise unknown(kind, name, (*regions, DEFAULT))
    return key
