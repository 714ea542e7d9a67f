"""A job's sources: the mean of its logic tree, with its own conventions."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from ...errors import InputError, Problems, listed, located, number, report_step, warn
from ...provenance import Input
from ...sources.kinds import ExclusiveSources, MultiPointSource, NonParametricSource, Source
from ...sources.logic_tree import Branch, BranchSet, mean_sources
from ...sources.source_model import SourceModel
from ...sources.tree_paths import SourceTree
from ..text import SOURCE_BYTES, parse_xml, read_text
from .logic_trees import source_tree
from .rupture_file import rupture_file
from .sections import Sections, sections_of
from .sources import SourceFile, sources_of


def job_sources(path: Path, job: Mapping[str, Any], regions: set[str], problems: Problems) -> SourceModel | None:
    """A job's mean source model, or None if there are problems.

    `regions` gains the tectonic regions of all its sources, even of those refused.
    """
    sets, tree = _tree(path, job, problems)
    files: dict[str, list[Source]] = {}
    roots: dict[str, Element | None] = {}
    known: dict[Hashable, list[Source]] = {}
    years = job.get("investigation_time")
    branches = [branch for branch_set in sets for branch in branch_set.branches]
    for branch in branches:
        for file in (file for file in branch.files if file not in roots):
            roots[file] = None
            report_step("reading %s", Path(file).name)
            with problems.noting(file if Path(file).exists() else f"{tree}: branch {branch.id!r}: {file}"):
                root = parse_xml(read_text(file, SOURCE_BYTES))
                regions.update(element.attrib["tectonicRegion"] for element in root.iterfind(".//*[@tectonicRegion]"))
                if root.find("geometryModel") is not None or root.find(".//multiFaultSource") is not None:
                    roots[file] = root  # they need each other, so they wait
                    continue
                files[file] = sources_of(root, SourceFile(Path(file), {}, years), known)
    geometries = {file: root for file, root in roots.items() if root is not None and root[0].tag == "geometryModel"}
    for file, waiting in roots.items():
        if waiting is not None and file not in geometries:
            with problems.noting(file):
                files[file] = sources_of(
                    waiting, SourceFile(Path(file), _sections_for(file, branches, geometries), years)
                )
    for file, sources in files.items():
        with problems.noting(file):
            _check_spans(sources, years)
    if not files or len(files) + len(geometries) < len(roots):
        return None

    _check_filters(sets, [source for sources in files.values() for source in sources], tree, problems)
    with problems.noting(path):
        files = _wanted_sources(files, job, regions)
    files = {file: list(_changeable(sources, sets)) for file, sources in files.items()}
    with problems.noting(tree):
        with located("minimum_magnitude"):
            least = job.get("minimum_magnitude") or {}
            minimum = {name.casefold(): number("it", magnitude, 0, 10) for name, magnitude in least.items()}
        usual = minimum.get("default", min(minimum.values(), default=0))  # as in OpenQuake
        whole = SourceTree(sets, files, lambda region: minimum.get((region or "").casefold(), usual))
        mean = mean_sources(*whole)
        stored = (rupture_file(Path(file)) for file in files)
        inputs = tuple(map(Input.of, (path, tree, *map(Path, roots), *filter(Path.is_file, stored))))
        return SourceModel(job.get("description") or path.stem, tuple(mean), inputs=inputs, from_job=True, tree=whole)
    return None


def _wanted_sources(
    files: dict[str, list[Source]], job: Mapping[str, Any], regions: set[str]
) -> dict[str, list[Source]]:
    """The sources that source_id names, without the regions of discard_trts, which are taken out of `regions` too."""
    ids, discarded = job.get("source_id"), job.get("discard_trts") or ()
    every = {source.id for sources in files.values() for source in sources}
    if lacking := set(ids or ()) - every:
        raise InputError(f"source_id names {min(lacking)!r}, which is in no file")
    if ids and ids[1:] and (longer := sorted(name for name in every - set(ids) if name.startswith(tuple(ids)))):
        warn(f"source_id keeps just the sources that it names; OpenQuake would keep {listed(longer)} too")
    regions -= {region for region in regions if region.casefold() in discarded}

    def is_wanted(source: Source) -> bool:
        return (not ids or source.id in ids) and (source.region or "").casefold() not in discarded

    return {file: list(filter(is_wanted, sources)) for file, sources in files.items()}


def _changeable(sources: list[Source], sets: list[BranchSet]) -> Iterator[Source]:
    """The sources, with each multi-point source that the tree changes as its single points."""
    for source in sources:
        if isinstance(source, MultiPointSource) and any(branch_set.changes(source) for branch_set in sets):
            yield from source.points()
        else:
            yield source


def _sections_for(file: str, branches: list[Branch], geometries: Mapping[str, Element]) -> Sections:
    """The fault sections of the branches that name a file, or else those of the whole tree."""
    beside = {tuple(file for file in branch.files if file in geometries) for branch in branches if file in branch.files}
    if len(beside) > 1:
        raise InputError("a multiFaultSource with other sections in each branch is not supported")
    return sections_of([geometries[file] for file in beside.pop() or geometries])


def _tree(path: Path, job: Mapping[str, Any], problems: Problems) -> tuple[list[BranchSet], Path]:
    """The branch sets of a job's source tree, and the file that holds them."""
    if ("source_model_file" in job) == ("source_model_logic_tree_file" in job):
        problems.add("it needs either source_model_logic_tree_file or source_model_file", path)
        return [], path
    if "source_model_file" in job:
        return [BranchSet("", (Branch("source_model_file", 1.0, tuple(map(str, job["source_model_file"]))),))], path
    tree = job["source_model_logic_tree_file"]
    with problems.noting(tree):
        if not (sets := source_tree(tree, problems)):
            raise InputError("it has no source model that can be read")
        return sets, tree
    return [], tree


def _check_filters(sets: list[BranchSet], sources: list[Source], tree: Path, problems: Problems) -> None:
    """A set that is limited to sources that do not exist is most likely misspelt."""
    regions_by_id = defaultdict(set)
    for source in sources:
        regions_by_id[source.id].add((source.region or "").casefold())
    every_region = set().union(*regions_by_id.values())
    for branch_set in sets:
        place, ids = f"{tree}: branch set {branch_set.id!r}", branch_set.source_ids
        for name in sorted(name for name in ids or () if name not in regions_by_id):
            problems.add(f"applyToSources names {name!r}, which is in no file", place)
        if ids is not None and not ids:
            warn(f"{place}: applyToSources is empty, so the set changes no source")
        regions = set().union(*(regions_by_id.get(name, ()) for name in ids)) if ids else every_region
        if branch_set.region is not None and branch_set.region.casefold() not in regions:
            which = "none of its applyToSources" if ids else "no source"
            problems.add(f"applyToTectonicRegionType names {branch_set.region!r}, which {which} has", place)


def _check_spans(sources: list[Source], years: float | None) -> None:
    for source in sources:
        if isinstance(source, ExclusiveSources):
            _check_spans([alternative for alternative, _ in source.alternatives], years)
        if isinstance(source, NonParametricSource) and source.years != years:
            raise InputError(f"its investigation_time is {source.years:g}, and the job's is {years or 'not given'}")
