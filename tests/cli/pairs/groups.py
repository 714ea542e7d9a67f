"""Options, and seeded groups of them in which every pair meets."""

import itertools
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

LARGEST_GROUP = 13  # in a larger one, a third option would often hide what two do together


class Option(NamedTuple):
    flags: str
    """As they are typed."""
    means: Mapping = MappingProxyType({})
    """What it changes in the description from which the plain runs are made."""
    needs: tuple[str, ...] = ()
    excludes: str = ""
    """The options beside which it must be refused, with spaces between."""


class Options(dict):
    """By the names of a command's parameters."""

    def completed(self, names):
        """Some options with those that they need, in the order of their declaration."""
        every = {*names, *(each for name in names for each in self[name].needs)}
        return tuple(name for name in self if name in every)

    def go_together(self, names):
        names = self.completed(names)
        return not any(other in names for name in names for other in self[name].excludes.split())

    def refused_pairs(self):
        return [self.completed([name, other]) for name in self for other in self[name].excludes.split()]

    def groups(self, seed):
        """Each starts from a pair that has not met, and takes the options that add most such pairs."""
        random, groups = np.random.default_rng(seed), []
        unmet = [pair for pair in itertools.combinations(self, 2) if self.go_together(pair)]
        while unmet:
            group = self.completed(unmet[random.integers(len(unmet))])
            while len(group) < LARGEST_GROUP:
                larger = [
                    self.completed([*group, name]) for name in random.permutation(list(self)) if name not in group
                ]
                gains = {
                    each: sum(a in each and b in each for a, b in unmet) for each in larger if self.go_together(each)
                }
                group = max(gains, key=gains.get)
            groups.append(group)
            unmet = [(a, b) for a, b in unmet if not (a in group and b in group)]
        return groups

    def arguments(self, names):
        return " ".join(self[name].flags for name in names).split()

    def meaning(self, names, plain):
        return plain | {key: value for name in names for key, value in self[name].means.items()}
