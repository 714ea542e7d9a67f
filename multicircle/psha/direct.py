"""The direct sum over ruptures, which is the reference for the fast method."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..kernels import exceedance, pairs
from ..kernels.exceedance import Levels
from ..sources.pieces import SEGMENT_DISTANCES
from .model_groups import ModelGroup, QuakeClass, Ruptures
from .settings import Weighted

_PAIRS = 32_768  # at a time: enough to hide Python's overhead, few enough for their medians to stay in cache

SiteValues = Mapping[str, np.ndarray]
"""Vs30 and the site parameters, by site."""


class Case(NamedTuple):
    """What one curve of each site is for."""

    ground: SiteValues
    member: Weighted | None = None
    """The only model that counts. None is all."""


class Pairs(NamedTuple):
    """Rupture-site pairs within the maximum distance, of one magnitude and mechanism."""

    quake: QuakeClass
    geometry: dict[str, np.ndarray]  # their distances and rupture parameters
    rates: np.ndarray
    sites: np.ndarray
    frames: np.ndarray
    shapes: np.ndarray

    def take(self, indices: np.ndarray) -> "Pairs":
        geometry = {name: values[indices] for name, values in self.geometry.items()}
        return Pairs(
            self.quake, geometry, self.rates[indices], self.sites[indices], self.frames[indices], self.shapes[indices]
        )


class Motions(NamedTuple):
    """One model's medians and sigmas at some pairs."""

    levels: Levels
    ln_medians: np.ndarray  # (measures, pairs)
    sigmas: np.ndarray  # (measures, pairs or 1)


def pairs_in_reach(
    group: ModelGroup, ruptures: Ruptures, sites: np.ndarray, quakes: set[QuakeClass] | None = None
) -> Iterator[Pairs]:
    """All the pairs of some ruptures, or those of some `quakes`, and sites given as unit vectors."""
    size = max(1, _PAIRS // sites.shape[1])
    for index, quake in enumerate(ruptures.quakes):
        if quakes is not None and quake not in quakes:
            continue
        shapes = np.flatnonzero(ruptures.quake_of_shape == index)
        frame, shape = np.nonzero(ruptures.every_rate[:, shapes])
        frames_and_shapes = np.column_stack([frame, shapes[shape]])
        for start in range(0, len(frames_and_shapes), size):
            found = _measure(group, ruptures, quake, frames_and_shapes[start : start + size], sites)
            if found is not None:
                yield found


def _measure(
    group: ModelGroup, ruptures: Ruptures, quake: QuakeClass, frames_and_shapes: np.ndarray, sites: np.ndarray
) -> Pairs | None:
    """Measure some ruptures, given as rows of (frame, shape), from all sites. Keep the pairs in reach, if any."""
    cut = _distances(ruptures, group.cut_on, frames_and_shapes, sites)[group.cut_on]
    in_reach = cut <= ruptures.limits[frames_and_shapes[0, 1]]
    if group.cut_on == group.distance:
        in_reach &= cut < group.band.end
    near = in_reach.any(axis=1)
    if not near.any():
        return None
    frames_and_shapes, tables = frames_and_shapes[near], {group.cut_on: cut[near]}
    for name in ruptures.shapes.pieces.keys() - {group.cut_on}:
        tables |= _distances(ruptures, name, frames_and_shapes, sites)

    distances, band = tables[group.distance].clip(group.settings.min_distance), group.band
    within = np.flatnonzero(
        in_reach[near] & (band.start < distances) & (distances <= min(group.last_distance, band.end))
    )
    row, site = np.divmod(within, sites.shape[1])
    frames, shapes = frames_and_shapes[:, 0], frames_and_shapes[:, 1]
    geometry = {name: table.ravel()[within] for name, table in tables.items()}
    if group.settings.min_distance:
        geometry = _at_least(np.float32(group.settings.min_distance), geometry)
    geometry |= {name: values[shapes][row] for name, values in ruptures.shapes.parameters.items()}
    rates = (ruptures.every_rate[frames, shapes] * ruptures.weights[frames])[row]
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


def _distances(
    ruptures: Ruptures, name: str, frames_and_shapes: np.ndarray, sites: np.ndarray
) -> dict[str, np.ndarray]:
    """A distance, and its companion if it has one, in tables of shape (ruptures, sites)."""
    pieces = ruptures.shapes.pieces[name]
    if name in SEGMENT_DISTANCES:
        both = np.empty((2, len(frames_and_shapes), sites.shape[1]), np.float32)
        pairs.to_segments(ruptures.frames, pieces.rows, pieces.first, frames_and_shapes, sites, both)
        return {name: both[0], SEGMENT_DISTANCES[name]: both[1]}
    table = np.empty((len(frames_and_shapes), sites.shape[1]), np.float32)
    pairs.to_pieces(ruptures.frames, pieces.rows, pieces.first, frames_and_shapes, sites, table)
    return {name: table}


def motions_by_model(group: ModelGroup, batch: Pairs, case: Case) -> Iterator[Motions]:
    inputs = batch.geometry | {name: case.ground[name][batch.sites] for name in ("vs30", *group.site_parameters)}
    for index in group.places_of(case.member):
        found = group.spectra[batch.quake][index].distribution(inputs)
        yield Motions(group.levels[index], found.ln_medians, np.ascontiguousarray(found.scatter["sigma"]))


class Sum:
    """Annual rates at some sites, in each of several cases. They add up in float64, because the terms are many."""

    def __init__(self, group: ModelGroup, cases: Sequence[Case], columns: np.ndarray) -> None:
        self.group, self.cases, self.columns = group, cases, columns
        self._totals: np.ndarray | None = None

    def add(self, batch: Pairs, ruptures: Ruptures) -> None:
        if self._totals is None:
            self._totals = np.zeros((len(self.cases), self.columns.size, self.cases[0].ground["vs30"].size))
        shares = self.group.band.shares(batch.geometry[self.group.distance])
        rates = batch.rates * shares
        for case, total in zip(self.cases, self._totals):
            for motions in motions_by_model(self.group, batch, case):
                levels = motions.levels.take(self.columns)
                if ruptures.occurrences is None:
                    exceedance.add_exceedances(motions.ln_medians, motions.sigmas, levels, rates, batch.sites, total)
                    continue
                chances = np.zeros((self.columns.size, batch.sites.size), np.float32)
                sigmas = motions.sigmas * np.ones_like(motions.ln_medians)
                unweighted = levels._replace(weights=np.ones_like(levels.weights))
                exceedance.add_to_table(motions.ln_medians, sigmas, unweighted, chances)
                total[:, batch.sites] += levels.weights[:, None] * shares * ruptures.occurrences.rate(chances)

    def add_to(self, out: np.ndarray) -> None:
        """Add the sum to out[site, case, column]."""
        if self._totals is not None:
            out += self._totals.transpose(2, 0, 1)
