"""A logic tree of source models, reduced to the sources that have its mean rates.

The mean is linear, so each source is followed through the tree by itself, and paths that leave it alike are merged at
every set. The cost is that of the distinct sources, however many paths there are.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..errors import InputError, Problems, located
from .magnitudes import Listed, Magnitudes, Mixture
from .model import NonParametricSource, Source, SteadySource

Change = Callable[[Magnitudes], Magnitudes]
_MOST_VERSIONS = 100_000
_NO_LAW = Listed((0.0,), (0.0,))  # stands for a non-parametric source, and for any in a comparison of their geometry


class Branch(NamedTuple):
    id: str
    weight: float
    files: tuple[str, ...] = ()
    change: Change | None = None


class BranchSet(NamedTuple):
    id: str
    branches: tuple[Branch, ...]
    after: frozenset[str] = frozenset()
    """It is met only on paths through one of these branches. Empty for all paths."""
    source_ids: frozenset[str] = frozenset()
    region: str | None = None

    def changes(self, source: Source) -> bool:
        named = not self.source_ids or source.id in self.source_ids
        return named and self.region in (None, source.region) and self.branches[0].change is not None


class _Path(NamedTuple):
    """All that still matters of the way so far."""

    taken: frozenset[str]
    law: Magnitudes | None  # None where the source is not on it


def mean_sources(
    sets: Sequence[BranchSet], files: Mapping[str, Sequence[Source]], minimum: Callable[[str | None], float]
) -> list[Source]:
    """`minimum` gives a region's least magnitude. A source that several files share becomes one."""
    asked_for_after = [frozenset[str]()] * len(sets)
    for index in range(len(sets) - 1, 0, -1):
        asked_for_after[index - 1] = asked_for_after[index] | sets[index].after

    merged: dict[Hashable, dict[Magnitudes, float]] = defaultdict(lambda: defaultdict(float))
    problems = Problems()
    for file, sources in files.items():
        for source in sources:
            with problems.noting(f"source {source.id!r}"):
                for law, weight in _versions(source, file, sets, asked_for_after).items():
                    merged[_without_law(source)][law] += weight
    problems.raise_any()

    found: list[Source] = []
    for alike, laws in merged.items():
        if isinstance(alike, SteadySource):
            found.append(replace(alike, magnitudes=Mixture(tuple(laws.items()), minimum(alike.region))))
        elif isinstance(alike, NonParametricSource):
            large = tuple(each for each in alike.possibilities if each.rupture.magnitude >= minimum(alike.region))
            found += [replace(alike, possibilities=large, weight=laws[_NO_LAW])] if large else []
    return found


def _without_law(source: Source) -> Source:
    return replace(source, magnitudes=_NO_LAW) if isinstance(source, SteadySource) else source


def _versions(
    source: Source, file: str, sets: Sequence[BranchSet], asked_for_after: list[frozenset[str]]
) -> dict[Magnitudes, float]:
    """The laws that a source ends with, and the total weight of the paths that lead to each."""
    paths = {_Path(frozenset(), None): 1.0}
    for branch_set, asked_for in zip(sets, asked_for_after):
        changes = branch_set.changes(source)
        if not changes and not any(file in each.files or each.id in asked_for for each in branch_set.branches):
            continue
        onward: dict[_Path, float] = defaultdict(float)
        for path, weight in paths.items():
            if branch_set.after and not branch_set.after & path.taken:
                onward[_Path(path.taken & asked_for, path.law)] += weight
                continue
            for branch in branch_set.branches:
                with located(f"branch {branch.id!r}"):
                    law = _law_after(branch, source, file, path.law, changes)
                onward[_Path((path.taken | {branch.id}) & asked_for, law)] += weight * branch.weight
        if len(paths := onward) > _MOST_VERSIONS:
            raise InputError(f"it has over {_MOST_VERSIONS:,} different versions, which is the limit")
    versions: dict[Magnitudes, float] = defaultdict(float)
    for path, weight in paths.items():
        if path.law is not None and weight:
            versions[path.law] += weight
    return versions


def _law_after(branch: Branch, source: Source, file: str, law: Magnitudes | None, changes: bool) -> Magnitudes | None:
    if file in branch.files:
        if law is not None:
            raise InputError("its file is on one path twice")
        return source.magnitudes if isinstance(source, SteadySource) else _NO_LAW
    if law is None or not changes or branch.change is None:
        return law
    if not isinstance(source, SteadySource):
        raise InputError("a non-parametric source has no magnitude distribution to change")
    return branch.change(law)
