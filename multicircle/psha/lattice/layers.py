"""The lattice's steps, its nodes of Vs30, and the layers into which it splits the hazard.

The lattice is fixed to the globe. Curves are computed at the nodes of each cell that holds a site, for a few values of
Vs30. A cell accepts those bands of its hazard that have converged, and hands their sum down to its quarters, which
compute only the rest. What the finest cells cannot accept is computed at the sites themselves. So a site's values
depend on its place and its Vs30, and not on which other sites there are.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...grids.sites import KM_PER_DEGREE
from ...sources.distributed import Zone
from ...sources.model import AreaSource, PointSource, Source
from ..bands import BANDS, DistanceBand
from ..fast.vs30 import Panels
from ..model_groups import ModelGroup
from .cells import locate, positions
from .landmarks import SMALLEST, landmarks

_COARSEST = 1 / 8  # degrees between nodes: a coarser lattice seldom passes, and could miss a zone
_NODES_IN_REACH = 10  # at least, so that a cut-off is nearly straight from one node to the next
_SITES_PER_NODE = 4  # with fewer, computing the sites themselves is as quick
_SAMPLES = 30  # of a tile's sites, and of its landmarks

# Tolerances for the estimate of the error in ln of a map. It is ten times the true error at a bend, and three times at
# the step of a cut-off. A fault's floating ruptures leave a flight of even steps there, and nodes that fall in time
# with those see only a part of them.
_AT_BENDS, _AT_STEPS, _AT_FLIGHTS = 0.035, 0.022, 0.01
_OF_RATES = 0.015  # the most where curves are kept, since their bound holds everywhere
_RIPPLING_STEP = 7.0  # km: the points of a coarser area leave ripples, with which nodes can fall in time too


def steps_for(spacing: tuple[float, float], groups: list[ModelGroup]) -> list[float]:
    """The lattices that save work on a grid, in degrees, from the coarsest."""
    reach = min(group.max_distance.greatest for group in groups) / KM_PER_DEGREE
    every = _COARSEST / 2.0 ** np.arange(12)
    return every[(every**2 >= _SITES_PER_NODE * spacing[0] * spacing[1]) & (every <= reach / _NODES_IN_REACH)].tolist()


class BandLayer(NamedTuple):
    """The hazard from one band of distance and one class of source, for all model groups."""

    groups: list[ModelGroup]
    tolerance: float
    marks: np.ndarray
    """The (lon, lat) of the layer's landmarks."""
    marked: dict[float, np.ndarray]
    """The keys of the cells that hold a landmark, for each step that could miss one."""
    ripples: bool

    @classmethod
    def of(
        cls, band: DistanceBand, groups: list[ModelGroup], sources: Sequence[Source], steps: list[float]
    ) -> "BandLayer":
        is_cut = any(group.nearest_cut < band.end for group in groups)
        tolerance = _AT_BENDS if not is_cut else _AT_STEPS if band.distributed else _AT_FLIGHTS
        if band.inner:
            return cls(groups, tolerance, np.empty((0, 2)), {}, ripples=False)
        marks = landmarks(
            source for source in sources if isinstance(source, AreaSource | PointSource) == band.distributed
        )
        marked = {
            step: locate(marks[:, 0], marks[:, 1], step).keys for step in steps if step * KM_PER_DEGREE > SMALLEST
        }
        ripples = bool(band.distributed) and groups[0].settings.steps.area > _RIPPLING_STEP
        return cls(groups, tolerance, marks, marked, ripples)

    def tolerances(self, step: float, keys: np.ndarray, is_felt: np.ndarray) -> np.ndarray:
        """The tolerance of this layer in each of some cells. It is 0 where something may hide between their nodes."""
        if step not in self.marked:
            return np.full(keys.size, self.tolerance)
        return np.where(np.isin(keys, self.marked[step]) | (self.ripples & is_felt), 0, self.tolerance)


class Lattice:
    def __init__(
        self,
        groups: list[ModelGroup],
        sources: Sequence[Source],
        steps: list[float],
        vs30: Sequence[float],
        flags: Sequence[str],
        *,
        curves: bool,
    ) -> None:
        """Split the hazard into layers, and choose the nodes of Vs30.

        `vs30` are the values of all sites, if they have few. `flags` are the site parameters of 0 or 1 in which they
        differ.
        """
        self.groups, self.steps, self.flags, self.curves = groups, steps, flags, curves
        self.settings = settings = groups[0].settings
        narrowed = {band: [in_band for group in groups if (in_band := group.narrowed(band))] for band in BANDS}
        self.layers = [BandLayer.of(band, in_band, sources, steps) for band, in_band in narrowed.items() if in_band]
        if of_zones := [group for group in groups if group.catalogue.whole_zones]:
            zones = {
                id(part): part.source for each in of_zones for part in each.catalogue.parts if isinstance(part, Zone)
            }
            layer = BandLayer.of(DistanceBand(distributed=True), of_zones, list(zones.values()), steps)
            self.layers.insert(0, layer._replace(ripples=False))
        if curves:
            self.layers = [layer._replace(tolerance=min(layer.tolerance, _OF_RATES)) for layer in self.layers]
        models = [model for group in groups for model in group.models if model.vs30_range]
        if vs30 or not models:
            self.panels = Panels.at(vs30 if models else [760])
        else:  # a map is read where its curve is gentle; a tail needs more nodes, and so do sharper corners
            for_tails = curves + any(group.has_steep_tails for group in groups)
            width = min(model.vs30_panel for model in models) / (1 + for_tails) / settings.sharpness
            self.panels = Panels.of(groups, width)

    @property
    def serves_quantiles(self) -> bool:
        """Whether ratios.py may interpolate them, which it does for maps on one ground."""
        return not self.curves and not self.flags and self.panels.nodes.size == 1

    def samples(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """A few (lon, lat) that likely span the hazard in the cells of some sites: corners, sites and landmarks."""
        step, random = self.steps[0], np.random.default_rng(0)
        sampled = random.choice(lon.size, _SAMPLES)
        keys = locate(lon, lat, step).keys
        sides = [(degrees.min() + step, degrees.max() + 3 * step) for degrees in positions(keys, step)]
        marks = np.concatenate([layer.marks for layer in self.layers])
        marked = locate(marks[:, 0], marks[:, 1], step)
        marks = random.permutation(marks[np.isin(marked.keys, keys)[marked.cells]])[:_SAMPLES]
        return np.concatenate([list(itertools.product(*sides)), np.column_stack([lon[sampled], lat[sampled]]), marks])
