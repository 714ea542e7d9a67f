"""The largest motion that any of many earthquakes gives at each site, without computing those that cannot win.

Each earthquake gets *ceilings*: for each class of Vs30, the most that it gives at or beyond some distances. They are
measured on the model itself, along rays from the rupture, so they hold for hanging walls and for motions that rise
again far away. In a block of sites, earthquakes are taken from the most promising down. One whose ceilings are below
what every class of the block has reached is skipped.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..kernels.envelope import keep_largest
from ..kernels.spectra import Output
from ..sources.frame import arc, bounding_circle, heading, unit_vectors
from . import cube
from .event_list import EventList
from .scenario import Scenario, parameters_of
from .schedule import Values
from .shaking import RUN, Shaking
from .sites import Grid, Sites, Tile, site_vectors

_BLOCK = 5000  # sites at the most: smaller blocks skip more earthquakes, and cost more Python for each of the rest
_FEWEST_SITES, _FEWEST_EVENTS = 20_000, 10  # for which ceilings repay their making
_DISTANCES = 15 * 1.15 ** np.arange(53)  # km, to the antipode. A nearer earthquake is never skipped
_VS30 = np.geomspace(140, 2000, 13, dtype=np.float32)  # the edges of the classes. On other ground, none is skipped
_MARGIN = 1.15  # for a peak between the probes, in distance, azimuth or Vs30


class _SiteBlock(NamedTuple):
    """Some neighbouring sites of a tile, in the order of their Vs30, and the largest values that they have so far."""

    sites: np.ndarray
    vectors: np.ndarray
    ground: Values
    largest: np.ndarray  # (rows, sites)
    events: np.ndarray
    flags: np.ndarray  # of those events

    @classmethod
    def of(cls, sites: np.ndarray, vectors: np.ndarray, ground: Values, rows: int) -> "_SiteBlock":
        shape, own_ground = (rows, sites.size), {name: values[sites] for name, values in ground.items()}
        nothing_yet = np.full(shape, -1, np.float32), np.full(shape, -1, np.int32), np.zeros(shape, np.uint8)
        return cls(sites, vectors.take(sites, axis=1), own_ground, *nothing_yet)


class Envelope:
    """Computes a tile."""

    def __init__(self, events: EventList, sites: Grid | Sites) -> None:
        self._events, self._wanted, ground = events, events.wanted, events.wanted.ground
        models = [events.of_kind(index).model for index in events.first_by_model.values()]
        self._edges = np.full(2, ground.uniform_vs30, np.float32) if ground.uniform_vs30 else _VS30
        self._edges = self._edges.clip(max(model.least_vs30 for model in models))
        # The largest go first, since they spare the most of the others.
        order, size = (
            np.argsort([-rupture.magnitude for rupture in events.ruptures], kind="stable"),
            events.most_at_once,
        )
        self._batches = [np.sort(order[start : start + size]) for start in range(0, order.size, size)]
        is_worth_it = math.prod(sites.shape) >= _FEWEST_SITES and len(events) >= _FEWEST_EVENTS
        is_varying = ground.given_among(parameters_of(models)) - ground.uniform_parameters.keys()
        self._ceilings = None
        """Shape (events, distances, classes, rows); the rows are the computed measures, and any intensity."""
        if is_worth_it and all(model.is_smooth for model in models) and not is_varying:
            centre, radius = _circle_round(sites)
            epicentres = unit_vectors(*np.transpose([(rupture.lon, rupture.lat) for rupture in events.ruptures]))
            distances = _DISTANCES[: np.searchsorted(_DISTANCES, radius + arc(epicentres, centre).max()) + 1]
            self._ceilings = np.array([self._ceilings_of(events.scenario([k]), distances) for k in range(len(events))])

    def __call__(self, tile: Tile) -> Values:
        wanted, ground, vectors = self._wanted, self._events.ground_on(tile), site_vectors(*tile.positions())
        shape, known = (
            (len(wanted.computed) + bool(wanted.scale), vectors.shape[1]),
            np.flatnonzero(~np.isnan(ground["vs30"])),
        )
        indices = _blocks(vectors, known, RUN if self._ceilings is None else _BLOCK)
        blocks = [
            _SiteBlock.of(sites[np.argsort(ground["vs30"][sites])], vectors, ground, shape[0]) for sites in indices
        ]
        if blocks:
            for batch in self._batches:
                shakings = [self._events.scenario([index]).shaking for index in batch]
                for block, ceilings in zip(blocks, self._over_blocks(batch, shakings, blocks)):
                    self._raise_block(block, batch, shakings, ceilings)

        largest, events = np.full(shape, np.nan, np.float32), np.full(shape, -1, np.int32)
        flags, stored = np.zeros(shape[1], np.uint8), [*range(len(wanted.imts)), *[-1] * bool(wanted.scale)]
        for block in blocks:
            largest[:, block.sites] = np.where(block.events < 0, np.nan, block.largest)
            events[:, block.sites], flags[block.sites] = block.events, np.bitwise_or.reduce(block.flags[stored], axis=0)
        rows = cube.motion_rows(wanted.imts) | ({"intensity": -1} if wanted.scale else {})
        maxima = {name: largest[row] for name, row in rows.items()} | {"extrapolated": flags}
        return ground | maxima | {f"{name}_event": events[row] for name, row in rows.items()}

    def _over_blocks(
        self, batch: np.ndarray, shakings: list[Shaking], blocks: list[_SiteBlock]
    ) -> Iterator[np.ndarray | None]:
        """For each block, some earthquakes' ceilings at the least distance that any of its sites can have."""
        if self._ceilings is None:
            yield from [None] * len(blocks)
            return
        centres, radii = map(np.array, zip(*(bounding_circle(block.vectors.T) for block in blocks)))
        centres = np.ascontiguousarray(centres.T)
        to_centres = np.array([shaking.ruler(centres)[shaking.model.metric.name] for shaking in shakings])
        nearest = to_centres - radii * (1.01 + (to_centres / 6000) ** 2)  # flat maps stretch
        for km in nearest.T:
            index = np.searchsorted(_DISTANCES[: self._ceilings.shape[1]], km, "right") - 1
            yield np.where((index < 0)[:, None, None], np.inf, self._ceilings[batch, index])

    def _raise_block(
        self, block: _SiteBlock, batch: np.ndarray, shakings: list[Shaking], ceilings: np.ndarray | None
    ) -> None:
        """Let some earthquakes raise a block's largest values."""
        wanted, vs30, values = self._wanted, block.ground["vs30"], np.empty_like(block.largest)
        waiting, turn = np.arange(batch.size), batch.size
        may_skip = ceilings is not None and self._edges[0] <= vs30[0] and vs30[-1] <= self._edges[-1]
        if ceilings is not None and may_skip:
            classes, starts = np.unique(np.searchsorted(self._edges[1:-1], vs30), return_index=True)
            ceilings, turn = ceilings[:, classes], 2
            waiting = np.argsort(-ceilings[:, 0, 0], kind="stable")
        while waiting.size:
            if ceilings is not None and may_skip:
                reached = np.minimum.reduceat(block.largest, starts, axis=1).T
                waiting = waiting[(ceilings[waiting] >= reached).any(axis=(1, 2))]
            for position in waiting[:turn]:
                shaking = shakings[position]
                inputs = shaking.inputs(block.vectors, block.ground)
                shaking.fill(inputs, Output(values[: len(wanted.computed)], 0, True))
                if wanted.scale:
                    values[-1] = wanted.scale.convert(*wanted.for_intensity(values))
                event, flags = np.int32(batch[position]), shaking.flags(inputs)
                keep_largest(values, event, flags, block.largest, block.events, block.flags)
            waiting, turn = waiting[turn:], turn + turn // 2

    def _ceilings_of(self, scenario: Scenario, distances: np.ndarray) -> np.ndarray:
        """One earthquake's ceilings, shape (distances, classes, rows)."""
        shaking, model, wanted, surface = scenario.shaking, scenario.model, self._wanted, scenario.rupture.surface
        corners = np.concatenate([strand[..., :2].reshape(-1, 2) for strand in surface.strands])
        middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
        size = np.hypot(*(corners - middle).T).max()
        radii = np.concatenate([[0, 5, 10], _DISTANCES[: np.searchsorted(_DISTANCES, distances[-1] + size) + 1]])
        strike = 0 if surface.strike is None else np.degrees(np.arctan2(*surface.strike))
        rays = heading(strike + np.arange(0, 360, 90 if len(model.metric.fields) == 1 else 22.5))
        probes = surface.frame.vectors((middle + rays[:, None] * radii[:, None]).reshape(-1, 2)).T

        vs30 = np.unique(self._edges)
        ground = {
            name: np.full(vs30.size * probes.shape[1], value, np.float32)
            for name, value in wanted.ground.uniform_parameters.items()
        }
        inputs = shaking.inputs(np.tile(probes, vs30.size), ground | {"vs30": vs30.repeat(probes.shape[1])})
        motions = np.empty((len(wanted.computed), inputs["vs30"].size), np.float32)
        try:
            shaking.fill(inputs, Output(motions, 0, True))
        except InputError:  # a model may refuse a probe where no site is
            motions[:] = np.nan
        motions = np.nan_to_num(motions * np.float32(_MARGIN), nan=np.inf).reshape(len(motions), vs30.size, -1)

        # A probe answers for the distances up to that of the next one on its ray.
        km = inputs[model.metric.name][: probes.shape[1]].reshape(len(rays), -1)
        reach = np.maximum(km, np.append(km[:, 1:], np.full((len(rays), 1), np.inf), axis=1)).ravel()
        order = np.argsort(-reach)
        counts = np.searchsorted(-reach[order], -distances, "right")
        at_edges = np.maximum.accumulate(motions[..., order], axis=2)[..., counts - 1][
            :, np.searchsorted(vs30, self._edges)
        ]
        ceilings = np.maximum(at_edges[:, :-1], at_edges[:, 1:]).swapaxes(0, 1)  # (classes, measures, distances)
        if wanted.scale:
            ceilings = np.append(ceilings, wanted.scale.ceiling(*wanted.for_intensity(ceilings))[:, None], axis=1)
        ceilings[..., distances < km.min(axis=1).max()] = np.inf  # some ray has no probe so near
        return ceilings.transpose(2, 0, 1)


def _circle_round(sites: Grid | Sites) -> tuple[np.ndarray, float]:
    if isinstance(sites, Sites):
        return bounding_circle(site_vectors(sites.lon, sites.lat).T)
    lon, lat = np.meshgrid(np.linspace(sites.west, sites.east, 50), np.linspace(sites.south, sites.north, 50))
    return bounding_circle(site_vectors(lon.ravel(), lat.ravel()).T)


def _blocks(vectors: np.ndarray, sites: np.ndarray, most: int) -> Iterator[np.ndarray]:
    """Halve some sites across their longest side until each part is small enough."""
    if sites.size <= most:
        yield from [sites] if sites.size else []
        return
    along = vectors[np.ptp(vectors[:, sites[::37]], axis=1).argmax(), sites]
    for half in np.array_split(sites[np.argpartition(along, sites.size // 2)], 2):
        yield from _blocks(vectors, half, most)
