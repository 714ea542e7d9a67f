"""The largest motion that any of many earthquakes gives at each site, without computing those that cannot win.

Each earthquake gets *ceilings*: for each class of Vs30, the most that it gives at or beyond some distances. They are
measured on the model itself, along rays from the rupture, so they hold for hanging walls and for motions that rise
again far away. In a block of sites, earthquakes are taken from the most promising down. One whose ceilings are below
what every class of the block has reached is skipped.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from ..kernels.envelope import keep_largest
from ..kernels.spectra import Output
from ..sources.frame import arc, bounding_circle, heading
from . import cube
from .scenario import Scenario
from .schedule import Values
from .shaking import RUN
from .sites import Grid, Sites, Tile, site_vectors

_BLOCK = 5000  # sites at the most: smaller blocks skip more earthquakes, and cost more Python for each of the rest
_FEWEST_SITES, _FEWEST_EVENTS = 20_000, 10  # for which ceilings repay their making
_DISTANCES = 15 * 1.15 ** np.arange(53)  # km, to the antipode. A nearer earthquake is never skipped
_VS30 = np.geomspace(140, 2000, 13, dtype=np.float32)  # the edges of the classes. On other ground, none is skipped
_MARGIN = 1.15  # for a peak between the probes, in distance, azimuth or Vs30


class Envelope:
    """Computes a tile."""

    def __init__(self, scenarios: list[Scenario], sites: Grid | Sites) -> None:
        self._scenarios, self._wanted, model = scenarios, scenarios[0].wanted, scenarios[0].model
        ground = self._wanted.ground
        self._edges = np.full(2, ground.uniform_vs30, np.float32) if ground.uniform_vs30 else _VS30
        self._edges = self._edges.clip(model.least_vs30)
        is_worth_it = math.prod(sites.shape) >= _FEWEST_SITES and len(scenarios) >= _FEWEST_EVENTS
        is_varying = ground.given_among(model.parameters) - ground.uniform_parameters.keys()
        self._ceilings = None
        """Shape (events, distances, classes, rows); the rows are the computed measures, and any intensity."""
        if is_worth_it and model.is_smooth and not is_varying:
            centre, radius = _circle_round(sites)
            farthest = radius + max(arc(each.rupture.surface.frame.axes[2], centre) for each in scenarios)
            distances = _DISTANCES[: np.searchsorted(_DISTANCES, farthest) + 1]
            self._ceilings = np.array([self._ceilings_of(each, distances) for each in scenarios])

    def __call__(self, tile: Tile) -> Values:
        wanted = self._wanted
        ground, vectors = wanted.ground.on(tile, self._scenarios[0].model.parameters), site_vectors(*tile.positions())
        shape = len(wanted.computed) + bool(wanted.scale), ground["vs30"].size
        largest, events = np.full(shape, np.nan, np.float32), np.full(shape, -1, np.int32)
        flags, known = np.zeros(shape[1], np.uint8), np.flatnonzero(~np.isnan(ground["vs30"]))
        blocks = list(_blocks(vectors, known, RUN if self._ceilings is None else _BLOCK))
        blocks = [block[np.argsort(ground["vs30"][block])] for block in blocks]
        for block, ceilings in zip(blocks, self._over_blocks(vectors, blocks)):
            part = {name: values[block] for name, values in ground.items()}
            largest[:, block], events[:, block], flags[block] = self._in_block(
                vectors.take(block, axis=1), part, ceilings
            )
        rows = cube.motion_rows(wanted.imts) | ({"intensity": -1} if wanted.scale else {})
        found = {name: largest[row] for name, row in rows.items()} | {"extrapolated": flags}
        return ground | found | {f"{name}_event": events[row] for name, row in rows.items()}

    def _over_blocks(self, vectors: np.ndarray, blocks: list[np.ndarray]) -> Iterator[np.ndarray | None]:
        """For each block, every earthquake's ceilings at the least distance that any of its sites can have."""
        if self._ceilings is None or not blocks:
            yield from [None] * len(blocks)
            return
        centres, radii = map(np.array, zip(*(bounding_circle(vectors[:, block].T) for block in blocks)))
        centres = np.ascontiguousarray(centres.T)
        to_centres = np.array([each.shaking.ruler(centres)[each.model.metric.name] for each in self._scenarios])
        nearest = to_centres - radii * (1.01 + (to_centres / 6000) ** 2)  # flat maps stretch
        for km in nearest.T:
            index = np.searchsorted(_DISTANCES[: self._ceilings.shape[1]], km, "right") - 1
            yield np.where((index < 0)[:, None, None], np.inf, self._ceilings[np.arange(index.size), index])

    def _in_block(self, vectors: np.ndarray, ground: Values, ceilings: np.ndarray | None) -> tuple[np.ndarray, ...]:
        """The largest values, their events, and those events' flags, at sites that are sorted by Vs30."""
        wanted, vs30 = self._wanted, ground["vs30"]
        shape = len(wanted.computed) + bool(wanted.scale), vs30.size
        values, largest = np.empty(shape, np.float32), np.full(shape, -1, np.float32)
        events, flags = np.full(shape, -1, np.int32), np.zeros(shape, np.uint8)
        waiting, batch = np.arange(len(self._scenarios)), len(self._scenarios)
        if ceilings is not None and self._edges[0] <= vs30[0] and vs30[-1] <= self._edges[-1]:
            classes, starts = np.unique(np.searchsorted(self._edges[1:-1], vs30), return_index=True)
            ceilings, batch = ceilings[:, classes], 2
            waiting = np.argsort(-ceilings[:, 0, 0], kind="stable")
        while waiting.size:
            for event in waiting[:batch]:
                shaking = self._scenarios[event].shaking
                inputs = shaking.inputs(vectors, ground)
                shaking.fill(inputs, Output(values[: len(wanted.computed)], 0, True))
                if wanted.scale:
                    values[-1] = wanted.scale.convert(*wanted.for_intensity(values))
                keep_largest(values, np.int32(event), shaking.flags(inputs), largest, events, flags)
            waiting, batch = waiting[batch:], batch + batch // 2
            if ceilings is not None and waiting.size:
                reached = np.minimum.reduceat(largest, starts, axis=1).T
                waiting = waiting[(ceilings[waiting] >= reached).any(axis=(1, 2))]
        stored = [*range(len(wanted.imts)), *[-1] * bool(wanted.scale)]
        return np.where(events < 0, np.nan, largest), events, np.bitwise_or.reduce(flags[stored], axis=0)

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
