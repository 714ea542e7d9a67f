"""A logic tree of source models, reduced to the sources that have its mean rates.

The mean is linear, so each source is followed through the tree by itself, and paths that leave it alike are merged at
every set. The cost is that of the distinct sources, however many paths there are.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..errors import InputError, Problems, located
from .kinds import ExclusiveSources, NonParametricSource, PoissonSource, Source
from .magnitudes import Listed, Magnitudes, Mixture

Change = Callable[[Magnitudes], Magnitudes]
_MOST_VERSIONS = 100_000  # of one source: so many take seconds to make, and as long again to bin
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
    """The branches through one of which a path must pass to meet this set. It is empty for all paths."""
    source_ids: frozenset[str] | None = None
    """The sources that it changes. None is all."""
    region: str | None = None

    def changes(self, source: Source) -> bool:
        named = self.source_ids is None or source.id in self.source_ids
        in_region = self.region is None or self.region.casefold() == (source.region or "").casefold()
        return named and in_region and self.branches[0].change is not None


class SetIndex:
    """Finds the few sets that bear on a source, so that a tree with a set for each source is read in linear time."""

    def __init__(self, sets: Sequence[BranchSet]) -> None:
        self._sets: list[BranchSet] = []
        self._for_all_sources: list[int] = []
        self._by_source: dict[str, list[int]] = defaultdict(list)
        self._by_file: dict[str, list[int]] = defaultdict(list)
        self._by_branch: dict[str, list[int]] = defaultdict(list)
        for index, branch_set in enumerate(sets):
            self._sets.append(branch_set._replace(after=self._simplest(branch_set.after)))
            if branch_set.source_ids is None and branch_set.branches[0].change:
                self._for_all_sources.append(index)
            for name in branch_set.source_ids or ():
                self._by_source[name].append(index)
            for branch in branch_set.branches:
                self._by_branch[branch.id].append(index)
                for file in branch.files:
                    self._by_file[file].append(index)

    def _simplest(self, after: frozenset[str]) -> frozenset[str]:
        """Simplify what each set comes after: to follow every branch of one set is to be on the same paths as that
        set."""
        earlier = {index for name in after for index in self._by_branch[name]}
        if len(earlier) == 1 and after == {branch.id for branch in self._sets[min(earlier)].branches}:
            return self._sets[min(earlier)].after
        return after

    def sets_for(self, source: Source, file: str) -> list[BranchSet]:
        """The sets that bring in a source's file or change the source, and those on which they depend, in order."""
        changing = (
            index for index in self._for_all_sources + self._by_source[source.id] if self._sets[index].changes(source)
        )
        waiting, applying = [*self._by_file[file], *changing], set()
        while waiting:
            if (index := waiting.pop()) not in applying:
                applying.add(index)
                waiting += [
                    earlier for name in self._sets[index].after for earlier in self._by_branch[name] if earlier < index
                ]
        return [self._sets[index] for index in sorted(applying)]


class _Path(NamedTuple):
    """All that still matters of the way so far."""

    taken: frozenset[str]
    law: Magnitudes | None  # None where the source is not on it


def mean_sources(
    sets: Sequence[BranchSet], files: Mapping[str, Sequence[Source]], minimum: Callable[[str | None], float]
) -> list[Source]:
    """The sources with their mean rates over a logic tree.

    `minimum` gives a region's least magnitude. A source that several files share becomes one.
    """
    index = SetIndex(sets)
    merged: dict[Source, dict[Magnitudes, float]] = defaultdict(lambda: defaultdict(float))
    problems, changed = Problems(), set[tuple[str, str]]()
    for file, sources in files.items():
        for source in sources:
            with problems.noting(f"source {source.id!r}"):
                if versions := _versions(source, file, index.sets_for(source, file), changed):
                    laws = merged[without_law(source)]
                    for law, weight in versions.items():
                        laws[law] += weight
    problems.raise_any()
    present = {source.id for sources in files.values() for source in sources}
    for branch_set in (branch_set for branch_set in sets if branch_set.after and not branch_set.region):
        for name in sorted(
            name for name in present & (branch_set.source_ids or set()) if (branch_set.id, name) not in changed
        ):
            problems.add(
                f"applyToSources names {name!r}, which is in none of its applyToBranches",
                f"branch set {branch_set.id!r}",
            )
    problems.raise_any()

    return [source for alike, laws in merged.items() for source in with_laws(alike, laws, minimum(alike.region))]


def with_laws(source: Source, laws: Mapping[Magnitudes, float], least_magnitude: float) -> list[Source]:
    """A source with a weighted sum of laws, from a least magnitude up; or nothing, if that leaves it no rupture."""
    if isinstance(source, NonParametricSource):
        large = tuple(
            possibility for possibility in source.possibilities if possibility.rupture.magnitude >= least_magnitude
        )
        return [replace(source, possibilities=large, weight=laws[_NO_LAW])] if large else []
    if isinstance(source, ExclusiveSources):
        kept = tuple(
            (large, chance)
            for small, chance in source.alternatives
            for large in with_laws(small, {_law_of(small): 1.0}, least_magnitude)
        )
        return [replace(source, alternatives=kept, weight=laws[_NO_LAW])] if kept else []
    assert isinstance(source, PoissonSource)
    return [source.with_law(Mixture(tuple(laws.items()), least_magnitude))]


def _law_of(source: Source) -> Magnitudes:
    return source.magnitudes if isinstance(source, PoissonSource) else _NO_LAW


def without_law(source: Source) -> Source:
    return source.with_law(_NO_LAW) if isinstance(source, PoissonSource) else source


def _versions(
    source: Source, file: str, sets: Sequence[BranchSet], changed: set[tuple[str, str]]
) -> dict[Magnitudes, float]:
    """The laws that a source ends with, and the total weight of the paths that lead to each.

    `changed` gains the ids of each set that changes the source, and of the source.
    """
    asked_for_after = [frozenset[str]()] * len(sets)
    for index in range(len(sets) - 1, 0, -1):
        asked_for_after[index - 1] = asked_for_after[index] | sets[index].after

    paths = {_Path(frozenset(), None): 1.0}
    for branch_set, asked_for in zip(sets, asked_for_after):
        changes, onward = branch_set.changes(source), defaultdict[_Path, float](float)
        meeting = {
            path: weight for path, weight in paths.items() if not branch_set.after or branch_set.after & path.taken
        }
        if changes and any(path.law is not None for path in meeting):
            changed.add((branch_set.id, source.id))
        for path, weight in paths.items():
            if path not in meeting:
                onward[_Path(path.taken & asked_for, path.law)] += weight
        for branch in branch_set.branches:
            with located(f"branch {branch.id!r}"):
                for path, weight in meeting.items():
                    law = law_after(branch, source, file, path.law, changes)
                    onward[_Path((path.taken | {branch.id}) & asked_for, law)] += weight * branch.weight
            if len(onward) > _MOST_VERSIONS:
                raise InputError(f"the tree gives it over {_MOST_VERSIONS:,} different versions, which is the limit")
        paths = onward
    versions: dict[Magnitudes, float] = defaultdict(float)
    for path, weight in paths.items():
        if path.law is not None and weight:
            versions[path.law] += weight
    return versions


def law_after(branch: Branch, source: Source, file: str, law: Magnitudes | None, changes: bool) -> Magnitudes | None:
    if file in branch.files:
        if law is not None:
            raise InputError("its file is on one path twice")
        return _law_of(source)
    if law is None or not changes or branch.change is None:
        return law
    if isinstance(source, ExclusiveSources):
        raise InputError("a change to sources that exclude each other is not supported")
    if not isinstance(source, PoissonSource):
        raise InputError("a non-parametric source has no magnitude distribution to change")
    return branch.change(law)
