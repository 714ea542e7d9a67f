"""The lattice's steps, its nodes of Vs30, and the layers into which it splits the hazard.

The lattice is fixed to the globe. Curves are computed at the nodes of each cell that holds a site, for a few values of
Vs30. A cell accepts those bands of its hazard that have converged, and hands their sum down to its quarters, which
compute only the rest. What the finest cells cannot accept is computed at the sites themselves. So a site's values
depend on its place and its Vs30, and not on which other sites there are.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...grids.sites import KM_PER_DEGREE
from ...sources.areas import AreaRuptures
from ..request import Settings
from ..terms import Method, Term
from ..vs30 import Panels
from .cells import locate, positions

_COARSEST = 1 / 8  # degrees between nodes: a coarser lattice seldom passes, and could miss a zone
_NODES_IN_REACH = 10  # at least, so that a cut-off is nearly straight from one node to the next
_SAMPLES, _SITES_PER_SAMPLE = (14, 30), 70  # the fewest and the most of a tile's sites, and of its landmarks
_DIAGONALS = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])
_SMALLEST = 4.0  # km between nodes that cannot miss a source's peak, since it has some depth or its model saturates

# Tolerances for the estimate of the error in ln of a map. It is ten times the true error at a bend, and three times at
# the step of a cut-off. A fault's floating ruptures leave a flight of even steps there, and nodes that fall in time
# with those see only a part of them.
_AT_BENDS, _AT_STEPS, _AT_FLIGHTS = 0.035, 0.022, 0.01
_OF_RATES = 0.015  # the most where curves are kept, since their bound holds everywhere
_RIPPLING_STEP = 7.0  # km: the points of a coarser area leave ripples, with which nodes can fall in time too


def steps_for(spacing: tuple[float, float], reach: float, sites_per_node: float) -> list[float]:
    """The lattices that save work on a grid, in degrees, from the coarsest. `reach` is the least maximum distance."""
    every = _COARSEST / 2.0 ** np.arange(12)
    saves_work = every**2 >= sites_per_node * spacing[0] * spacing[1]
    return every[saves_work & (every <= reach / KM_PER_DEGREE / _NODES_IN_REACH)].tolist()


def _landmarks(terms: list[Term]) -> np.ndarray:
    """(lon, lat) points on and round the sources that are small or thin enough to hide between coarse nodes."""
    sources = dict.fromkeys(entry.source.original for term in terms for entry in term.entries)
    points = np.concatenate([source.landmarks(_SMALLEST) for source in sources])
    degrees = _SMALLEST / KM_PER_DEGREE / np.column_stack([np.cos(np.radians(points[:, 1])), np.ones(len(points))])
    return np.concatenate([points + corner * degrees.clip(max=1) for corner in _DIAGONALS[::-1]])


def _has_ripples(term: Term) -> bool:
    areas = (entry.source for entry in term.entries if isinstance(entry.source, AreaRuptures))
    return term.method is not Method.INTEGRAL and any(area.step > _RIPPLING_STEP for area in areas)


class BandLayer(NamedTuple):
    """The hazard from one band of distance and one class of source, under all models."""

    terms: list[Term]
    tolerance: float
    marks: np.ndarray
    """The (lon, lat) of the layer's landmarks."""
    marked: dict[float, np.ndarray]
    """The keys of the cells that hold a landmark, for each step that could miss one."""
    ripples: bool

    @classmethod
    def of(cls, terms: list[Term], steps: list[float]) -> "BandLayer":
        at_the_cut = _AT_STEPS if terms[0].is_distributed else _AT_FLIGHTS
        tolerance = _AT_BENDS if not any(term.is_cut for term in terms) else at_the_cut
        if terms[0].settings.curves:
            tolerance = min(tolerance, _OF_RATES)
        if terms[0].band.inner:
            return cls(terms, tolerance, np.empty((0, 2)), {}, ripples=False)
        marks = _landmarks(terms)
        marked = {
            step: locate(marks[:, 0], marks[:, 1], step).keys for step in steps if step * KM_PER_DEGREE > _SMALLEST
        }
        return cls(terms, tolerance, marks, marked, any(map(_has_ripples, terms)))

    def tolerances(self, step: float, keys: np.ndarray, is_felt: np.ndarray) -> np.ndarray:
        """The tolerance of this layer in each of some cells. It is 0 where something may hide between their nodes."""
        if step not in self.marked:
            return np.full(keys.size, self.tolerance)
        return np.where(np.isin(keys, self.marked[step]) | (self.ripples & is_felt), 0, self.tolerance)


class Lattice:
    def __init__(
        self, terms: list[Term], settings: Settings, steps: list[float], panels: Panels, flags: Sequence[str]
    ) -> None:
        """Split the hazard into layers, from far to near, which is about the order of their smoothness.

        `flags` are the site parameters of 0 or 1 in which the sites differ.
        """
        self.terms, self.settings, self.steps, self.panels, self.flags = terms, settings, steps, panels, flags
        self.curves = settings.curves
        by_layer = defaultdict(list)
        for term in terms:
            by_layer[term.band.start, term.is_distributed, not term.band.inner and _has_ripples(term)].append(term)
        self.layers = [BandLayer.of(by_layer[key], steps) for key in sorted(by_layer, reverse=True)]

    def samples(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """A few (lon, lat) that likely span the hazard in the cells of some sites: corners, sites and landmarks."""
        step, random = self.steps[0], np.random.default_rng(0)
        count = np.clip(lon.size // _SITES_PER_SAMPLE, *_SAMPLES)
        sampled = random.choice(lon.size, count)
        keys = locate(lon, lat, step).keys
        middles = np.column_stack(positions(keys, step)) + 2 * step
        corners = middles[(middles @ _DIAGONALS.T).argmax(axis=0)] + step * _DIAGONALS  # of any shape, not of its box
        marks = np.concatenate([layer.marks for layer in self.layers])
        marked = locate(marks[:, 0], marks[:, 1], step)
        marks = random.permutation(marks[np.isin(marked.keys, keys)[marked.cells]])[:count]
        return np.concatenate([corners, np.column_stack([lon[sampled], lat[sampled]]), marks])
