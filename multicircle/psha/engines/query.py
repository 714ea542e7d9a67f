"""What an engine is asked for: the curves of some sites, on some grounds, at some levels."""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...grids.sites import site_vectors
from ...kernels.pairs import BLOCK, SiteBlocks
from ...kernels.rows import VECTOR
from ...sources.floating import FaultSurface, FloatingRuptures
from ...sources.frame import arc, chords, unwrap
from ...sources.parts import are_within
from ..bands import ANY_DISTANCE
from ..levels import Levels
from ..margins import Doubt, Margins
from ..terms import Entry, Term

Ground = Mapping[str, Any]
"""Vs30 and the site parameters, each as an array by site or as one number for all."""


class Case(NamedTuple):
    """What one curve of each site is for."""

    ground: Ground
    branch: int | None = None
    """The only model that counts, among those of its region. None is all."""

    def take(self, sites: np.ndarray | slice) -> "Case":
        return self._replace(
            ground={name: values[sites] if np.ndim(values) else values for name, values in self.ground.items()}
        )


class Query:
    def __init__(self, blocks: SiteBlocks, cases: Sequence[Case], levels: Levels) -> None:
        self.blocks, self.cases, self.levels = blocks, cases, levels
        self.size = blocks.vectors.shape[1]
        self.sites = np.ascontiguousarray(blocks.vectors.T)
        self._ones = np.ones(self.size, np.float32)
        self._distances: dict[tuple[FaultSurface, bool], tuple[np.ndarray, float, float]] = {}
        self._rough: np.ndarray | None = None
        self._allowed: tuple[np.ndarray, np.ndarray] | None = None
        self._doubtful: dict[Doubt, np.ndarray | None] = {}
        self._entries: dict[Term, list[tuple[Entry, np.ndarray]]] = {}

    @classmethod
    def of(cls, lon: np.ndarray, lat: np.ndarray, cases: Sequence[Case], levels: Levels) -> tuple["Query", np.ndarray]:
        """A query with its sites in compact blocks, and their order."""
        groups = compact_groups(lon, lat, BLOCK, VECTOR)
        order, firsts = np.concatenate(groups), np.cumsum([0, *map(len, groups)])
        vectors = site_vectors(lon[order], lat[order])
        centres = np.add.reduceat(vectors.T, firsts[:-1]) + 1e-15
        centres /= np.linalg.norm(centres, axis=1, keepdims=True)
        radii = np.maximum.reduceat(arc(vectors.T, centres.repeat(np.diff(firsts), axis=0)), firsts[:-1])
        blocks = SiteBlocks(vectors, firsts, np.ascontiguousarray(centres), radii + 1e-3)
        return cls(blocks, [case.take(order) for case in cases], levels), order

    def asking(self, cases: Sequence[Case], levels: Levels) -> "Query":
        """The same sites, with all that is known of them."""
        other = copy.copy(self)
        other.cases, other.levels = cases, levels
        return other

    def batches(self, most_sites: float) -> Iterator[tuple["Query", slice]]:
        """The query in runs of whole blocks, each with the slice of its sites."""
        vectors, firsts, centres, radii = self.blocks
        count = math.ceil(radii.size / max(1, most_sites // BLOCK))
        for run in np.array_split(np.arange(radii.size), count):
            sites = slice(firsts[run[0]], firsts[run[-1] + 1])
            blocks = SiteBlocks(
                vectors[:, sites].copy(), np.append(firsts[run], sites.stop) - sites.start, centres[run], radii[run]
            )
            yield Query(blocks, [case.take(sites) for case in self.cases], self.levels), sites

    def entries_of(self, term: Term) -> list[tuple[Entry, np.ndarray]]:
        """A term's entries that may be in reach, each with the share of its rates that the term has at each site."""
        if term not in self._entries:
            near = np.flatnonzero(are_within(term.reach, *term.circles, self.blocks.centres, self.blocks.radii))
            every = ((entry, self._shares(term, entry)) for entry in map(term.entries.__getitem__, near))
            self._entries[term] = [(entry, shares) for entry, shares in every if shares is not None and shares.any()]
        return self._entries[term]

    def _shares(self, term: Term, entry: Entry) -> np.ndarray | None:
        """None if they are all 0."""
        km = None
        if isinstance(entry.source, FloatingRuptures) and (term.band, entry) != (ANY_DISTANCE, Entry(entry.source)):
            km, nearest, farthest = self._distances_to(entry.source.fault_surface, term.reading.is_from_depth)
            if nearest >= min(term.band.end, entry.detail.end) or farthest <= max(term.band.start, entry.detail.start):
                return None
        shares = self._ones
        if entry.instead_of:
            if (doubtful := self._doubtful_at(entry.instead_of, term, km)) is None:
                return None
            shares = shares * doubtful
        if entry.doubt and (doubtful := self._doubtful_at(entry.doubt, term, km)) is not None:
            shares = shares * ~doubtful
        return shares if km is None else entry.detail.share_of(term.band.share_of(shares, km), km)

    def _distances_to(self, fault: FaultSurface, at_depth: bool) -> tuple[np.ndarray, float, float]:
        """The km from each site, with the least and the greatest of them."""
        if (fault, at_depth) not in self._distances:
            km = fault.distances(self.blocks.vectors, at_depth=at_depth)
            self._distances[fault, at_depth] = km, float(km.min()), float(km.max())
        return self._distances[fault, at_depth]

    def rough_hazard(self, margins: Margins) -> np.ndarray:
        if self._rough is None:
            self._rough = margins.rough_hazard(self.sites)
        return self._rough

    def _doubtful_at(self, doubt: Doubt, term: Term, km: np.ndarray | None) -> np.ndarray | None:
        """The mask of the sites at which a doubt is too great, or None if it is at none. `km` are to its source."""
        if doubt not in self._doubtful:
            margins, self._doubtful[doubt] = term.shared.margins, None
            if self._allowed is None:
                allowed = margins.allowed(self.rough_hazard(margins))
                self._allowed = allowed, allowed.min(axis=0)
            (allowed, least), errors = self._allowed, margins.errors(doubt)
            if (errors > least).any():
                if km is None:
                    km = chords(self.sites, doubt.source.centre[None])[:, 0] - doubt.source.radius
                is_cut = (doubt.least_km <= km) & (km <= doubt.most_km)
                is_cut[is_cut] = (allowed[is_cut] < errors).any(axis=1)
                self._doubtful[doubt] = is_cut if is_cut.any() else None
        return self._doubtful[doubt]


def compact_groups(lon: np.ndarray, lat: np.ndarray, most: int, unit: int = 1) -> list[np.ndarray]:
    """Indices of sites, cut across their longer side until no group has more than `most`, in whole `unit`s."""
    east = unwrap(lon, lon[0]) * np.cos(np.radians(lat.mean()))
    return _halves(np.arange(lon.size), east, lat, most, unit)


def _halves(group: np.ndarray, east: np.ndarray, north: np.ndarray, most: int, unit: int) -> list[np.ndarray]:
    if group.size <= most:
        return [group]
    longer_side = max(east[group], north[group], key=lambda values: values.max() - values.min())
    in_order = group[longer_side.argsort(kind="stable")]
    groups = math.ceil(group.size / most)
    half = round(group.size * (groups // 2) / groups / unit) * unit
    return _halves(in_order[:half], east, north, most, unit) + _halves(in_order[half:], east, north, most, unit)
