"""The fixed values of Vs30 between which curves are interpolated. They include every kink of the site terms."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...grids.sites import VS30_LIMITS
from ..model_groups import ModelGroup


def nodes(groups: list[ModelGroup], step: float) -> np.ndarray:
    """Values of Vs30 at most `step` apart in ln, even between the kinks, with a node on both sides of each jump."""
    spectra = [spectrum for group in groups for spectrum in next(iter(group.spectra.values()))]
    kinks = [np.ravel(spectrum.model.vs30_kinks(spectrum.rows)) for spectrum in spectra]
    jumps = np.array([value for spectrum in spectra for value in spectrum.model.vs30_steps], np.float32)
    ends = np.unique(np.concatenate([VS30_LIMITS, jumps, *kinks]).clip(*VS30_LIMITS))
    spans = [np.geomspace(a, b, int(np.ceil(np.log(b / a) / step)) + 1) for a, b in itertools.pairwise(ends)]
    return np.unique(np.concatenate([*spans, np.nextafter(jumps, np.float32(np.inf))]).astype(np.float32))


class Panels(NamedTuple):
    """Ranges of Vs30, each with a node at both ends and, unless it is short, one in its middle for a parabola."""

    nodes: np.ndarray
    ends: np.ndarray  # indices of the nodes

    @classmethod
    def at(cls, vs30: Sequence[float]) -> "Panels":
        """A node at each of the few values, rising, that sites have."""
        return cls(np.array(vs30, np.float32), np.arange(max(2, len(vs30))).clip(max=len(vs30) - 1))

    @classmethod
    def of(cls, groups: list[ModelGroup], width: float) -> "Panels":
        """Panels for some groups of models, each at most `width` wide in ln Vs30."""
        ends = nodes(groups, width)
        middles = np.sqrt(ends[:-1] * ends[1:])[np.diff(np.log(ends)) > width / 5]
        every = np.sort(np.concatenate([ends, middles]))
        return cls(every, np.searchsorted(every, ends))

    def serving(self, least: float, most: float) -> np.ndarray:
        """The indices of the nodes of the panels over a range of Vs30."""
        first, last = self._place(np.array([least, most]))[0]
        return np.arange(self.ends[first], self.ends[last + 1] + 1)

    def weights(self, vs30: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first node of each site's panel, and the weights of that and the next two: (sites, 3)."""
        panel, t = self._place(vs30)
        parabola = np.column_stack([(1 - t) * (1 - 2 * t), 4 * t * (1 - t), t * (2 * t - 1)])
        short = np.flatnonzero(np.diff(self.ends)[panel] < 2)
        parabola[short] = np.column_stack([1 - t[short], t[short], 0 * t[short]])
        return self.ends[panel].astype(np.int32), parabola

    def _place(self, vs30: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The panel of each Vs30, and how far across it that lies."""
        if self.nodes.size == 1:
            return np.zeros(vs30.size, int), np.zeros(vs30.size, np.float32)
        ends = self.nodes[self.ends]
        panel = (np.searchsorted(ends, vs30) - 1).clip(0, ends.size - 2)
        return panel, (np.log(vs30 / ends[panel]) / np.log(ends[1:] / ends[:-1])[panel]).astype(np.float32)
