"""The single paths of a logic tree of source models, which quantiles need and the mean does not."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .kinds import Source
from .logic_tree import BranchSet, SetIndex, law_after, with_laws, without_law
from .magnitudes import Magnitudes

_SKIPPED = -1  # in place of a branch, for a set that a path does not meet


class Paths(NamedTuple):
    choices: np.ndarray
    """The index of the branch that each path takes in each set, shape (paths, sets)."""
    weights: np.ndarray
    is_sample: bool = False


class Bundle(NamedTuple):
    """Sources, each with one magnitude law, that lie on just the same paths."""

    sources: list[Source]
    on_path: np.ndarray


def stratified(weights: Sequence[float], count: int, random: np.random.Generator) -> np.ndarray:
    """So many indices in a random order, among which each has its weight's share, to the nearest one."""
    ends = np.cumsum(weights) / np.sum(weights)
    return random.permutation(np.searchsorted(ends, (np.arange(count) + 0.5) / count))


class SourceTree(NamedTuple):
    sets: Sequence[BranchSet]
    files: Mapping[str, Sequence[Source]]
    least_magnitude: Callable[[str | None], float]

    def paths(self, most: int) -> Paths:
        """All paths, or a seeded, stratified sample of `most` if there are more."""
        choices, weights = np.empty((1, 0), np.int32), np.ones(1)
        for index, branch_set in enumerate(self.sets):
            meets, count = self._meeting(index, choices), len(branch_set.branches)
            rows = np.arange(len(choices)).repeat(np.where(meets, count, 1))
            if rows.size > most:
                return self._sample(most)
            taken = np.concatenate([np.arange(count) if is_met else [_SKIPPED] for is_met in meets])
            shares = np.array([*(branch.weight for branch in branch_set.branches), 1])[taken]
            choices, weights = np.column_stack([choices[rows], taken]), weights[rows] * shares
        return Paths(choices[weights > 0], weights[weights > 0])

    def _sample(self, count: int) -> Paths:
        random, choices = np.random.default_rng(0), np.full((count, len(self.sets)), _SKIPPED, np.int32)
        for index, branch_set in enumerate(self.sets):
            meets = self._meeting(index, choices)
            choices[meets, index] = stratified([branch.weight for branch in branch_set.branches], meets.sum(), random)
        return Paths(choices, np.full(count, 1 / count), is_sample=True)

    def _meeting(self, index: int, choices: np.ndarray) -> np.ndarray:
        """Which paths meet a set, given their choices in the earlier ones."""
        after = self.sets[index].after
        meets = np.full(len(choices), not after)
        if after:
            for earlier, branch_set in enumerate(self.sets[:index]):
                meets |= np.isin(
                    choices[:, earlier], [k for k, branch in enumerate(branch_set.branches) if branch.id in after]
                )
        return meets

    def bundles(self, paths: Paths) -> list[Bundle]:
        """Every version of every source, grouped by the paths that it lies on."""
        index, columns = (
            SetIndex(self.sets),
            {id(branch_set.branches): column for column, branch_set in enumerate(self.sets)},
        )
        counts: dict[tuple[Source, Magnitudes], np.ndarray] = defaultdict(
            lambda: np.zeros(len(paths.weights), np.uint8)
        )
        for file, sources in self.files.items():
            for source in sources:
                sets = index.sets_for(source, file)
                choices = paths.choices[:, [columns[id(branch_set.branches)] for branch_set in sets]]
                ways, way_of_path = np.unique(choices, axis=0, return_inverse=True)
                for number, way in enumerate(ways):
                    law = None
                    for branch_set, taken in zip(sets, way):
                        if taken != _SKIPPED:
                            law = law_after(branch_set.branches[taken], source, file, law, branch_set.changes(source))
                    if law is not None:
                        counts[without_law(source), law] += way_of_path.ravel() == number
        alike: dict[bytes, list[Source]] = defaultdict(list)
        for (source, law), on_path in counts.items():
            alike[on_path.tobytes()] += with_laws(source, {law: 1.0}, self.least_magnitude(source.region))
        return [Bundle(sources, np.frombuffer(key, np.uint8)) for key, sources in alike.items() if sources]
