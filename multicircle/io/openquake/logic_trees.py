"""NRML's logic trees: of source models, and of ground-motion models."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ...errors import InputError, Problems, located, normalised
from ...models import is_named, measures, named_model
from ...models.base import Model
from ...models.external.process import find_python
from ...models.openquake_names import our_name
from ...sources.logic_tree import Branch, BranchSet, Change
from ...sources.magnitudes import GutenbergRichter, Magnitudes
from ..tables.coefficients import load_model, openquake_model
from ..text import SOURCE_BYTES, UNREADABLE, parse_toml, parse_xml, read_text, to_number
from .magnitudes import magnitudes_of
from .nrml import child, only

_OF_FILES = ("sourceModel", "extendModel")
_OF_A_LAW: dict[str, Callable[..., GutenbergRichter]] = {
    "abGRAbsolute": lambda law, a, b: replace(law, a=a, b=b),
    "abMaxMagAbsolute": lambda law, a, b, high: replace(law, a=a, b=b, max=high),
    "bGRAbsolute": lambda law, b: replace(law, b=b),
    "maxMagGRAbsolute": lambda law, high: replace(law, max=high),
    "bGRRelative": lambda law, more: law.with_same_moment(b=round(law.b + more, 10)),
    "maxMagGRRelative": lambda law, more: law.with_same_moment(max=law.max + more),
    "maxMagGRRelativeNoMoBalance": lambda law, more: replace(law, max=law.max + more),
}
_LABELS = ("branchSetID", "uncertaintyType", "applyToTectonicRegionType")


def _branch_sets(path: Path) -> Iterator[tuple[str, Element]]:
    """The branch sets of a logic tree, each with its id."""
    root = parse_xml(read_text(path, SOURCE_BYTES))
    tree = child(root, "logicTree")
    for level in tree:
        branch_sets = list(level) if level.tag == "logicTreeBranchingLevel" else [level]
        for branch_set in branch_sets:
            if branch_set.tag != "logicTreeBranchSet":
                raise InputError(f"<{branch_set.tag}> is not supported")
            yield branch_set.get("branchSetID", "without an id"), branch_set


def _branches(branch_set: Element, attributes: Collection[str]) -> list[Element]:
    if others := [f"the attribute {key} is not supported" for key in branch_set.attrib if key not in attributes]:
        raise InputError.of(others)
    only(branch_set, ("logicTreeBranch",))
    for branch in branch_set:
        only(branch, ("uncertaintyModel", "uncertaintyWeight"))
    return list(branch_set)


def source_tree(path: Path, problems: Problems) -> list[BranchSet]:
    """The sets that can be read. Files are named by their real paths."""
    sets: list[BranchSet] = []
    seen: set[str] = set()
    for index, (name, element) in enumerate(_branch_sets(path)):
        with problems.noting(f"{path}: branch set {name!r}"):
            kind = element.get("uncertaintyType", "")
            if (kind == "sourceModel") != (index == 0):
                raise InputError("the first set, and no other, must be of the type sourceModel")
            if kind == "extendModel" and any(branch_set.branches[0].change for branch_set in sets):
                raise InputError("extendModel must come before any change to the sources")
            stated_set = _source_set(name, kind, element, path.parent)
            if missing := stated_set.after - seen:
                raise InputError(f"applyToBranches names {min(missing)!r}, which is in no earlier set")
            sets.append(stated_set)
        seen |= {branch.get("branchID", "") for branch in element}
    return sets


def _source_set(name: str, kind: str, element: Element, folder: Path) -> BranchSet:
    if kind not in (*_OF_FILES, *_OF_A_LAW, "incrementalMFDAbsolute"):
        raise InputError(f"the uncertaintyType {kind!r} is not supported")
    elements = _branches(element, (*_LABELS, "applyToBranches", "applyToSources"))
    if kind in _OF_FILES and element.get("applyToSources"):
        raise InputError(f"applyToSources is not supported with {kind}")
    if any("imt" in weight.attrib for weight in element.iter("uncertaintyWeight")):
        raise InputError("weights by measure are supported for ground-motion models only")
    weights = [to_number("<uncertaintyWeight>", child(element, "uncertaintyWeight").text) for element in elements]
    branches = []
    for branch_element, weight in zip(elements, normalised("the weights", weights)):
        with located(f"branch {branch_element.get('branchID')!r}"):
            branch, model = (
                Branch(branch_element.get("branchID", ""), weight),
                child(branch_element, "uncertaintyModel"),
            )
            if kind in _OF_FILES:
                files = tuple(str(file_in(folder, word)) for word in (model.text or "").split())
                branches.append(branch._replace(files=files))
            else:
                branches.append(branch._replace(change=_change(kind, model)))
    after = frozenset(element.get("applyToBranches", "").split())
    if kind in _OF_FILES:
        return BranchSet(name, tuple(branches), after)
    source_ids = frozenset(element.attrib["applyToSources"].split()) if "applyToSources" in element.attrib else None
    return BranchSet(name, tuple(branches), after, source_ids, element.get("applyToTectonicRegionType"))


def file_in(folder: Path, name: str) -> Path:
    """A path that a file in `folder` names, perhaps with Windows' backslashes."""
    return (folder / name.strip().replace("\\", "/")).resolve()


def _change(kind: str, model: Element) -> Change:
    if kind == "incrementalMFDAbsolute":
        only(model, ("incrementalMFD",))
        other = magnitudes_of(model)
        return lambda _: other
    values = [to_number("<uncertaintyModel>", word) for word in (model.text or "").split()]
    if len(values) != {"abGRAbsolute": 2, "abMaxMagAbsolute": 3}.get(kind, 1):
        raise InputError(f"{kind} cannot take {len(values)} values")
    return partial(_changed, kind, values)


def _changed(kind: str, values: list[float], law: Magnitudes) -> Magnitudes:
    if not isinstance(law, GutenbergRichter):
        raise InputError(f"{kind} needs a source with a truncGutenbergRichterMFD")
    return _OF_A_LAW[kind](law, *values)


class StatedModel(NamedTuple):
    text: str
    """A class's name, or TOML with the name in brackets and its keywords below."""
    attributes: dict[str, str]
    folder: Path


class ModelBranch(NamedTuple):
    model: Model
    weights: dict[str, float]
    """The branch's weights by measure, with a "default"."""


def model_tree(
    path: Path, is_wanted: Callable[[str], bool], imts: tuple[str, ...], problems: Problems
) -> dict[str, list[ModelBranch]]:
    """Read the branches of a ground-motion logic tree, by tectonic region.

    One whose set has problems has no branches. OpenQuake is slow to start, so it is not started if a file is missing.
    """
    regions: dict[str, list[ModelBranch]] = {}
    waiting = []
    for name, element in _branch_sets(path):
        region, place = element.get("applyToTectonicRegionType", "*"), f"{path}: branch set {name!r}"
        region = "default" if region == "*" else region
        if not is_wanted(region):
            continue
        if region.casefold() in map(str.casefold, regions):
            problems.add(f"the region {region!r} has an earlier set", place)
        regions[region] = []
        with problems.noting(place):
            if element.get("uncertaintyType") != "gmpeModel":
                raise InputError(f"the uncertaintyType {element.get('uncertaintyType')!r} is not supported here")
            elements = _branches(element, _LABELS)
            weights = list(map(_weights, elements))
            for branch_element, of_branch in zip(elements, weights):
                with problems.noting(branch := f"{path}: branch {branch_element.get('branchID')!r}"):
                    about = child(branch_element, "uncertaintyModel")
                    stated = StatedModel(about.text or "", about.attrib, path.parent)
                    needed = [imt for imt in imts if of_branch.get(imt, of_branch["default"])]
                    waiting.append((region, branch, of_branch, own_model(stated, needed) or stated, needed))
            for key in dict.fromkeys(key for weight in weights for key in weight):
                what = "the weights" if key == "default" else f"the weights for {key}"
                normalised(what, [weight.get(key, weight["default"]) for weight in weights])
    is_in_vain = would_start_in_vain(problems)
    for region, branch, of_branch, model, needed in waiting:
        with problems.noting(branch):
            if isinstance(model, Model) or not is_in_vain:
                regions[region].append(ModelBranch(model_of(model, needed), of_branch))
    return regions


def _weights(branch: Element) -> dict[str, float]:
    by_measure = {}
    for stated in branch.findall("uncertaintyWeight"):
        key = measures.canonical(stated.attrib["imt"]) if "imt" in stated.attrib else "default"
        if key in by_measure:
            raise InputError(f"branch {branch.get('branchID')!r} has two weights for {key}")
        by_measure[key] = to_number("<uncertaintyWeight>", stated.text)
    if "default" not in by_measure:
        raise InputError(f"branch {branch.get('branchID')!r} needs an <uncertaintyWeight> for all measures")
    return by_measure


def would_start_in_vain(problems: Problems) -> bool:
    """Whether OpenQuake is at hand, and a file is known to be missing."""
    return problems.mentions(UNREADABLE) and find_python() is not None


def own_model(stated: StatedModel, imts: Sequence[str]) -> Model | None:
    """Our own version of a model if we have one, unless that lacks some of `imts` and OpenQuake is at hand."""
    text, keywords, folder = stated
    name, arguments = text.strip(), dict(keywords)
    if name.startswith("["):
        first, _, rest = name.partition("\n")
        name = first.strip("[] \t")
        if name == "GMPETable" or our_name(name):
            arguments |= parse_toml(rest)
    if name == "GMPETable":
        if others := arguments.keys() ^ {"gmpe_table"}:
            raise InputError(f"GMPETable takes gmpe_table and nothing else, so {min(others)} is not supported")
        return load_model(file_in(folder, str(arguments["gmpe_table"])))
    ours = our_name(name, arguments)
    if ours and (len(measures.offered(imts, named_model(ours).imts)) == len(imts) or not find_python()):
        return named_model(ours)
    if not ours and not arguments and is_named(name):
        return named_model(name)
    return None


def model_of(model: Model | StatedModel, imts: Sequence[str]) -> Model:
    """One of our own, or else OpenQuake's, once it is known to have some measures."""
    if isinstance(model, StatedModel):
        model = openquake_model(model.text.strip().removeprefix("openquake:"), model.folder, model.attributes)
    measures.check(model.name, model.imts, imts)
    return model
