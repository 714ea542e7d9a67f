"""The fixed values of Vs30 between which curves are interpolated. They include every kink of the site terms."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..grids.sites import VS30_LIMITS
from ..models.measures import bracket
from .members import Member
from .request import Settings


def _nodes(members: Sequence[Member], step: float) -> np.ndarray:
    """Values of Vs30 at most `step` apart in ln, even between the kinks, with a node on both sides of each jump."""
    kinks = [np.ravel(member.model.vs30_kinks(_rows(member))) for member in members]
    jumps = np.array([value for member in members for value in member.model.vs30_steps], np.float32)
    ends = np.unique(np.concatenate([VS30_LIMITS, jumps, *kinks]).clip(*VS30_LIMITS))
    spans = [np.geomspace(a, b, int(np.ceil(np.log(b / a) / step)) + 1) for a, b in itertools.pairwise(ends)]
    return np.unique(np.concatenate([*spans, np.nextafter(jumps, np.float32(np.inf))]).astype(np.float32))


def _rows(member: Member) -> list[int]:
    """The rows of a model's table that its measures are read from."""
    brackets = (bracket(imt, member.model.imts, member.model.name) for imt in member.imts)
    return [row for lower, upper, weight in brackets for row in ((lower, upper) if weight else (lower,))]


def panel_width(members: Sequence[Member], settings: Settings) -> float:
    """In ln Vs30. A map is read where its curve is gentle; a tail needs more nodes, and so do sharper corners."""
    for_tails = settings.curves * (1 + any(member.model.varying_scatter for member in members))
    return min(member.model.vs30_panel for member in members) / (1 + for_tails) / settings.sharpness


class Panels(NamedTuple):
    """Ranges of Vs30, each with a node at both ends and, unless it is short, one in its middle for a parabola."""

    nodes: np.ndarray
    ends: np.ndarray  # indices of the nodes

    @classmethod
    def at(cls, vs30: Sequence[float]) -> "Panels":
        """A node at each of the few values, rising, that sites have."""
        return cls(np.array(vs30, np.float32), np.arange(max(2, len(vs30))).clip(max=len(vs30) - 1))

    @classmethod
    def straight(cls, members: Sequence[Member], width: float) -> "Panels":
        """Panels with no middle for some models, each at most `width` wide in ln Vs30."""
        ends = _nodes(members, width)
        return cls(ends, np.arange(ends.size))

    @classmethod
    def of(cls, members: Sequence[Member], width: float) -> "Panels":
        """The same with middles."""
        ends = _nodes(members, width)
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
