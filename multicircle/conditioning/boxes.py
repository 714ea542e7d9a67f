"""Conditioning millions of sites: the sums over recordings, handed down a tree of boxes that is fixed to the globe.

A site needs k' w and k' Q k, with Q = K^-1 and w = Q r (kriging.py), which costs the square of the recordings. But seen
from a box, the covariances of all far stations are smooth, and its Chebyshev nodes can stand in for them:

    k = B' b + k_near

b holds the site's weights of those nodes and its four shared terms. The *basis* B has a row for each, with its
covariance to every recording; a node's row is 0 for the near ones. k_near is exact, and 0 for the far ones. So

    k' w   = b' (B w) + k_near' w
    k' Q k = b' (B Q B') b + 2 b' (B Q) k_near + k_near' Q k_near

and a box keeps only B w, B Q B' and the near columns of B Q. A quarter of the box has the basis T B + A. T interpolates
its nodes from its parent's, and A holds its nodes' covariances with the recordings that have just become far. Then

    new B w    = T (B w) + A w
    new B Q    = T (B Q) + A Q
    new B Q B' = T (B Q B') T' + H + H',   with H = (T (B Q) + A U) A'

where U is the upper triangle of Q with half its diagonal, so that Q = U + U'. This needs Q only among the recordings
that were near the parent. With the newly far ones put first, A U is also A Q for those that stay near.
"""

from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..grids.cache import Cache
from ..grids.sites import Grid, Sites
from ..kernels import conditioning as kernel
from ..kernels.conditioning import BASIS, DEGREE, NODES, SIDE
from ..kernels.products import add_lower_times, product_with_transposed, small_product
from ..sources.frame import unit_vectors
from .correlation import RANGES, decays
from .kriging import Misfit, RecordingIndices, km_between

_TOP = 8.0  # degrees on a side of the largest boxes
_DEPTH = 10  # halvings, to under 1 km
_FEW_STATIONS = 24  # near a box that is not split: each costs a field at every site, and each split some Python
_FEW_SITES = 1000  # in a box that is too small to pay for itself
_NEAR = 0.5  # sides from a box's edge: the cusp of a station further away changes a motion by about 0.1 % at most
_MANY_STATIONS = 85  # near a box whose sums are costly to make again
_LARGE_BOX_BYTES, _SMALL_BOX_BYTES = 55e6, 25e6  # kept apart, or the many small would push out the costly large
_CHEBYSHEV = np.cos(np.pi * (np.arange(SIDE) + 0.5) / SIDE)
_NORTH, _EAST = (axis.ravel() for axis in np.meshgrid(_CHEBYSHEV, _CHEBYSHEV, indexing="ij"))


def _powers(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    return np.polynomial.polynomial.polyvander2d(north, east, (SIDE - 1, SIDE - 1))


_TO_POWERS = np.linalg.inv(_powers(_EAST, _NORTH))  # from values at the nodes


def _to_few_powers() -> np.ndarray:
    """The same without Chebyshev's terms above DEGREE, which are smaller than the error of the nodes themselves."""
    terms = np.polynomial.chebyshev.chebvander2d(_NORTH, _EAST, (SIDE - 1, SIDE - 1))
    is_kept = np.indices((SIDE, SIDE)).sum(axis=0).ravel() <= DEGREE
    return _TO_POWERS @ (terms * is_kept) @ np.linalg.inv(terms)


_TO_FEW_POWERS = _to_few_powers()


class MeasureGroup(NamedTuple):
    """Measures that the same recordings inform, and those recordings."""

    rows: np.ndarray
    stations: np.ndarray
    recorded: np.ndarray  # the measure of each recording
    phi: np.ndarray  # by recording
    amplitudes: np.ndarray  # (recordings, measures, ranges): each range's share of the correlation, times phi
    shared: np.ndarray  # (measures, SHARED, recordings)
    precision: np.ndarray  # Q
    weights: np.ndarray  # w
    scale: float

    @classmethod
    def of(cls, misfit: Misfit, recordings: RecordingIndices, imts: dict[int, str]) -> "MeasureGroup":
        """Solve the system of some recordings for `imts`, which are the measures by their rows in the result."""
        table = misfit.correlation.between(list(imts.values()), misfit.stations.imts)
        precision, weights = misfit.solved(recordings)
        scale = misfit.scale(recordings, weights)
        # Neighbours on the map become neighbours in memory, so that a box reads its part of Q in a few runs.
        order = KDTree(misfit.stations.vectors.T[recordings.stations], leafsize=4).indices
        recordings = RecordingIndices(recordings.measures[order], recordings.stations[order])
        by_range = table.by_range[:, recordings.measures].swapaxes(0, 1)
        return cls(
            rows=np.array(list(imts)),
            stations=recordings.stations,
            recorded=recordings.measures,
            phi=misfit.phi[recordings].astype(np.float32),
            amplitudes=np.ascontiguousarray(by_range * misfit.phi[recordings][:, None, None], np.float32),
            shared=table.rho[:, None, recordings.measures] * misfit.shared(recordings),
            precision=precision[order].take(order, axis=1),
            weights=weights[order],
            scale=scale,
        )


class _BasisSums(NamedTuple):
    """What one box keeps for one group of measures. The basis is NODES and then SHARED long."""

    near: np.ndarray  # indices of the recordings
    bw: np.ndarray  # B w: (measures, basis)
    qb: np.ndarray  # (B Q)': (near, measures, basis)
    bqb: np.ndarray  # B Q B': (measures, basis, basis)


class Box(NamedTuple):
    """A square of longitude and latitude, counted from 180 W and 90 S among those of its depth in the tree."""

    depth: int
    column: int
    row: int

    @property
    def side(self) -> float:
        return _TOP / 2**self.depth

    def vectors(self, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """The unit vectors, shape (3, n), of places that are given from -1 to 1 across the box."""
        lon, lat = (self.column + 0.5 + east / 2) * self.side - 180, (self.row + 0.5 + north / 2) * self.side - 90
        return unit_vectors(lon, lat).T

    def degrees_to(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """The arc from the box's edge to some places, which is 0 inside it."""
        middle_lon, middle_lat = (self.column + 0.5) * self.side - 180, (self.row + 0.5) * self.side - 90
        offsets = (lon - middle_lon + 180) % 360 - 180, lat - middle_lat
        nearest = self.vectors(*np.clip(np.divide(offsets, self.side / 2), -1, 1))
        return np.degrees(2 * np.arcsin(np.linalg.norm(nearest.T - unit_vectors(lon, lat), axis=1).clip(max=2) / 2))

    @property
    def parent(self) -> "Box":
        return Box(self.depth - 1, self.column // 2, self.row // 2)


def _in_top_sides(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """How far places lie east of 180 W and north of 90 S, in sides of the largest boxes: shape (2, n)."""
    return np.array([(lon + 180) % 360, lat + 90]) / _TOP


def deepest_for(sites: Grid | Sites) -> int:
    """The depth of the smallest boxes that pay. It is the same for all tiles, so that their size changes no value."""
    if isinstance(sites, Grid):
        per_top = _TOP**2 / np.prod(sites.steps)
        return int(np.clip(np.log2(per_top / _FEW_SITES) / 2, 0, _DEPTH))
    sample = slice(None, None, 1 + len(sites) // 200_000)
    places = _in_top_sides(sites.lon[sample], sites.lat[sample])
    for depth in range(_DEPTH):
        column, row = (places * 2 ** (depth + 1)).astype(np.int64)
        if np.unique(column << 32 | row).size * _FEW_SITES > len(sites):
            return depth
    return _DEPTH


class BoxTree:
    """The boxes over one earthquake's stations. Their sums are made when a tile first needs them."""

    def __init__(self, misfit: Misfit, groups: list[MeasureGroup], deepest: int) -> None:
        self._places, self._groups, self._deepest = misfit.stations.vectors, groups, deepest
        self._stations = misfit.stations
        self._own_share = np.float32(1 + misfit.correlation.regional)
        self._globe = [_sums_of_the_globe(group) for group in groups]
        self._large, self._cache = Cache(_LARGE_BOX_BYTES), Cache(_SMALL_BOX_BYTES)

    def arrange(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray, dict[Box, slice]]:
        """An order of some sites, box by box; where each then lies across its box; and each box's run of them."""
        places = _in_top_sides(lon, lat)
        leaves = list(self._leaves(0, places, np.arange(lon.size)))
        order = np.concatenate([site_indices for _, site_indices in leaves])
        across, runs, start = np.empty((2, lon.size), np.float32), {}, 0
        for box, site_indices in leaves:
            runs[box] = run = slice(start, start := start + site_indices.size)
            across[:, run] = 2 * (places[:, site_indices] * 2**box.depth - [[box.column], [box.row]]) - 1
        return order, across, runs

    def _leaves(self, depth: int, places: np.ndarray, sites: np.ndarray) -> Iterator[tuple[Box, np.ndarray]]:
        """Split some sites among the boxes of a depth, and those among their quarters as far as is needed."""
        column, row = (places[:, sites] * 2**depth).astype(np.int32)
        keys = ((column - column.min()) * 100 + row - row.min()).astype(np.uint16)
        for key in np.flatnonzero(np.bincount(keys)):
            in_box = np.flatnonzero(keys == key)
            box = Box(depth, int(column[in_box[0]]), int(row[in_box[0]]))
            if depth < self._deepest and self._near(box).size > _FEW_STATIONS:
                yield from self._leaves(depth + 1, places, sites[in_box])
            else:
                yield box, sites[in_box]

    def _near(self, box: Box) -> np.ndarray:
        """The stations that are too near to be interpolated over a box."""

        def find() -> np.ndarray:
            candidates = self._near(box.parent) if box.depth else np.arange(self._places.shape[1])
            degrees = box.degrees_to(self._stations.lon[candidates], self._stations.lat[candidates])
            return candidates[degrees < _NEAR * box.side]

        return self._large.get(("near", box), find)

    def terms(self, box: Box) -> list[kernel.BoxTerms]:
        """What the kernel needs for the sites of a box, for each group of measures."""
        return self._cache.get(("terms", box), lambda: list(map(self._for_kernel, self._groups, self._sums(box))))

    def _sums(self, box: Box) -> list[_BasisSums]:
        """A box's sums for each group of measures."""
        station_count = self._places.shape[1]
        if box.depth:
            near_parent = self._near(box.parent)
            store = self._large if near_parent.size > _MANY_STATIONS else self._cache
            parents = store.get(("sums", box.parent), partial(self._sums, box.parent))
        else:
            parents, near_parent = self._globe, np.arange(station_count)
        is_near = np.zeros(station_count, bool)
        is_near[self._near(box)] = True
        node_decays = np.empty((RANGES.size, station_count, NODES), np.float32)
        node_decays[:, near_parent] = decays(km_between(self._places[:, near_parent], box.vectors(_EAST, _NORTH)))
        transfer = _transfer(box.column % 2, box.row % 2) if box.depth else np.eye(BASIS)
        return [
            _hand_down(group, parent, transfer, is_near, node_decays) for group, parent in zip(self._groups, parents)
        ]

    def _for_kernel(self, group: MeasureGroup, sums: _BasisSums) -> kernel.BoxTerms:
        """Turn the sums at a box's nodes into polynomials across it, which the kernel evaluates at each site."""

        def single(values: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(values, np.float32)

        squares = np.diagonal(sums.bqb, axis1=1, axis2=2)  # b' (B Q B') b is smooth too, so its nodes' values will do
        with_near = sums.qb.swapaxes(0, 1)
        fields = np.concatenate([sums.bw[:, None], squares[:, None], sums.bqb[:, NODES:], with_near], axis=1)
        return kernel.BoxTerms(
            rows=group.rows,
            smooth=single(fields[..., :NODES] @ _TO_FEW_POWERS.T),
            places=np.ascontiguousarray(self._places.T[group.stations[sums.near]]),
            amplitudes=single(group.amplitudes[sums.near].swapaxes(0, 1)),
            decay=single(3 / RANGES),
            weights=single(group.weights[sums.near]),
            precision=group.precision[sums.near[:, None], sums.near],
            near_with_shared=single(with_near[..., NODES:].swapaxes(1, 2)),
            shared_weights=single(sums.bw[:, NODES:]),
            shared_precision=single(sums.bqb[:, NODES:, NODES:]),
            own_share=self._own_share,
            scale=np.float32(group.scale),
        )


@cache
def _transfer(column: int, row: int) -> np.ndarray:
    """T, which gives a quarter's basis from its parent's: the nodes are interpolated, and the shared terms kept."""
    transfer = np.eye(BASIS)
    transfer[:NODES, :NODES] = _powers((_EAST - 1) / 2 + column, (_NORTH - 1) / 2 + row) @ _TO_POWERS
    return transfer


def _sums_of_the_globe(group: MeasureGroup) -> _BasisSums:
    """The sums from which the largest boxes start. Every recording is near, so the basis holds only shared terms."""
    basis = np.pad(group.shared, ((0, 0), (NODES, 0), (0, 0)))
    bq = np.pad(product_with_transposed(group.shared, group.precision), ((0, 0), (NODES, 0), (0, 0)))
    bqb = small_product(bq, basis.swapaxes(1, 2))
    return _BasisSums(np.arange(group.weights.size), basis @ group.weights, bq.transpose(2, 0, 1), bqb)


def _hand_down(
    group: MeasureGroup, parent: _BasisSums, transfer: np.ndarray, is_near: np.ndarray, node_decays: np.ndarray
) -> _BasisSums:
    """A box's sums from its parent's. `transfer` is T, and `is_near` is by station."""
    stays_near = is_near[group.stations[parent.near]]
    order = np.argsort(stays_near, kind="stable")  # those that have just become far are put first
    recordings, count = parent.near[order], order.size - np.count_nonzero(stays_near)
    far = recordings[:count]
    added = np.zeros((count, group.rows.size, BASIS), np.float32)  # A', where it is not 0
    kernel.node_covariances(group.amplitudes, node_decays, far, group.stations, added)

    bw = parent.bw @ transfer.T + np.einsum("j,jmb->mb", group.weights[far], added)
    qb = parent.qb.take(order, axis=0)
    qb = small_product(qb.reshape(-1, BASIS), transfer.T.astype(np.float32)).reshape(qb.shape)
    width = group.rows.size * BASIS
    add_lower_times(group.precision, recordings, added.reshape(-1, width), qb.reshape(-1, width))
    halves = small_product(qb[:count].transpose(1, 2, 0), added.swapaxes(0, 1))
    bqb = transfer @ parent.bqb @ transfer.T + (halves + halves.swapaxes(1, 2))
    return _BasisSums(recordings[count:], bw, qb[count:].copy(), bqb)
