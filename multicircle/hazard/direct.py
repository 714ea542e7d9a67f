"""The direct sum over ruptures, which is the reference for the fast method."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..kernels import exceedance, pairs
from ..kernels.exceedance import Levels
from ..sources.pieces import SEGMENT_DISTANCES
from .branches import Branch, Quake, Ruptures

_PAIRS = 32_768  # at a time: enough to hide Python's overhead, few enough for their medians to stay in cache

Ground = Mapping[str, np.ndarray]
"""Vs30 and the site parameters, by site."""


class Pairs(NamedTuple):
    """Rupture-site pairs within the maximum distance, of one magnitude and mechanism."""

    quake: Quake
    geometry: dict[str, np.ndarray]  # their distances and rupture parameters
    rates: np.ndarray
    sites: np.ndarray
    frames: np.ndarray
    shapes: np.ndarray

    def take(self, chosen: np.ndarray) -> "Pairs":
        geometry = {name: values[chosen] for name, values in self.geometry.items()}
        return Pairs(
            self.quake, geometry, self.rates[chosen], self.sites[chosen], self.frames[chosen], self.shapes[chosen]
        )


class Motions(NamedTuple):
    """One model's medians and sigmas at some pairs."""

    levels: Levels
    ln_medians: np.ndarray  # (measures, pairs)
    sigmas: np.ndarray  # (measures, pairs or 1)


def each_pairs(
    branch: Branch, ruptures: Ruptures, sites: np.ndarray, quakes: set[Quake] | None = None
) -> Iterator[Pairs]:
    """All the pairs of some ruptures, or those of some `quakes`, and sites given as unit vectors."""
    size = max(1, _PAIRS // sites.shape[1])
    for index, quake in enumerate(ruptures.quakes):
        if quakes is not None and quake not in quakes:
            continue
        shapes = np.flatnonzero(ruptures.quake_of_shape == index)
        frame, shape = np.nonzero(ruptures.rates[:, shapes])
        every = np.column_stack([frame, shapes[shape]])
        for start in range(0, len(every), size):
            found = _measure(branch, ruptures, quake, every[start : start + size], sites)
            if found is not None:
                yield found


def _measure(branch: Branch, ruptures: Ruptures, quake: Quake, which: np.ndarray, sites: np.ndarray) -> Pairs | None:
    """The rows of `which` are (frame, shape)."""
    cut = _distances(ruptures, branch.cut_on, which, sites)[branch.cut_on]
    in_reach = cut <= ruptures.limits[which[0, 1]]
    if branch.cut_on == branch.distance:
        in_reach &= cut < branch.portion.end
    near = in_reach.any(axis=1)
    if not near.any():
        return None
    which, tables = which[near], {branch.cut_on: cut[near]}
    for name in ruptures.shapes.pieces.keys() - {branch.cut_on}:
        tables |= _distances(ruptures, name, which, sites)

    own, portion = tables[branch.distance].clip(branch.settings.min_distance), branch.portion
    within = np.flatnonzero(in_reach[near] & (portion.start < own) & (own <= min(branch.last_distance, portion.end)))
    row, site = np.divmod(within, sites.shape[1])
    frames, shapes = which[:, 0], which[:, 1]
    geometry = {name: table.ravel()[within] for name, table in tables.items()}
    if branch.settings.min_distance:
        geometry = _at_least(np.float32(branch.settings.min_distance), geometry)
    geometry |= {name: values[shapes][row] for name, values in ruptures.shapes.parameters.items()}
    rates = ruptures.rates[frames, shapes][row]
    return Pairs(quake, geometry, rates, site.astype(np.uint32), frames[row], shapes[row]) if within.size else None


def _at_least(least: np.float32, distances: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Some distances, raised to a minimum. As in OpenQuake, so is a negative Rx.

    The coordinates of a site on the ellipse are no distances. It moves straight away from the epicentre instead.
    """
    raised = {name: values.clip(least) for name, values in distances.items()}
    if "across_strike" in distances:
        across, along = distances["across_strike"], distances["along_strike"].clip(1e-6)  # it is never negative
        outward = (least / np.hypot(across, along)).clip(1)
        raised |= {"across_strike": across * outward, "along_strike": along * outward}
    return raised


def _distances(ruptures: Ruptures, name: str, which: np.ndarray, sites: np.ndarray) -> dict[str, np.ndarray]:
    """A distance, and its companion if it has one, in tables of shape (ruptures, sites)."""
    pieces = ruptures.shapes.pieces[name]
    if name in SEGMENT_DISTANCES:
        both = np.empty((2, len(which), sites.shape[1]), np.float32)
        pairs.to_segments(ruptures.frames, pieces.rows, pieces.first, which, sites, both)
        return {name: both[0], SEGMENT_DISTANCES[name]: both[1]}
    table = np.empty((len(which), sites.shape[1]), np.float32)
    pairs.to_pieces(ruptures.frames, pieces.rows, pieces.first, which, sites, table)
    return {name: table}


def each_motions(branch: Branch, some: Pairs, ground: Ground) -> Iterator[Motions]:
    inputs = some.geometry | {name: ground[name][some.sites] for name in ("vs30", *branch.site_parameters)}
    for spectrum, levels in zip(branch.spectra[some.quake], branch.levels):
        found = spectrum.distribution(inputs)
        yield Motions(levels, found.ln_medians, np.ascontiguousarray(found.scatter["sigma"]))


class Sum:
    """Annual rates at some sites, on each of several grounds. They add up in float64, because the terms are many."""

    def __init__(self, branch: Branch, grounds: Sequence[Ground], columns: np.ndarray) -> None:
        self.branch, self.grounds, self.columns = branch, grounds, columns
        self._totals: np.ndarray | None = None

    def add(self, some: Pairs, ruptures: Ruptures) -> None:
        if self._totals is None:
            self._totals = np.zeros((len(self.grounds), self.columns.size, self.grounds[0]["vs30"].size))
        shares = self.branch.portion.shares(some.geometry[self.branch.distance])
        rates = some.rates * shares
        for ground, total in zip(self.grounds, self._totals):
            for motions in each_motions(self.branch, some, ground):
                levels = motions.levels.take(self.columns)
                if ruptures.occurrences is None:
                    exceedance.add_exceedances(motions.ln_medians, motions.sigmas, levels, rates, some.sites, total)
                    continue
                chances = np.zeros((self.columns.size, some.sites.size), np.float32)
                sigmas = motions.sigmas * np.ones_like(motions.ln_medians)
                unweighted = levels._replace(weights=np.ones_like(levels.weights))
                exceedance.add_to_table(motions.ln_medians, sigmas, unweighted, chances)
                total[:, some.sites] += levels.weights[:, None] * shares * ruptures.occurrences.rate(chances)

    def add_to(self, out: np.ndarray) -> None:
        """Add the sum to out[site, ground, column]."""
        if self._totals is not None:
            out += self._totals.transpose(2, 0, 1)
