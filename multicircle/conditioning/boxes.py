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
    new B Q B' = T (B Q B') T' + (new B Q) A' + A (T B Q)'

which needs Q only among the recordings that were near the parent.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..grids.cache import Cache
from ..grids.sites import KM_PER_DEGREE, Grid, Sites
from ..kernels import conditioning as kernel
from ..kernels.conditioning import NODES, SHARED, SIDE
from ..kernels.products import product_with_transposed
from ..sources.frame import unit_vectors
from .correlation import RANGES, decays
from .kriging import Misfit, RecordingIndices, km_between

_TOP = 8.0  # degrees on a side of the largest boxes
_DEPTH = 10  # halvings, to under 1 km
_FEW_STATIONS = 16  # near a box that is not split: each costs a field at every site, and each split some Python
_FEW_SITES = 400  # in a box that is too small to pay for itself
_NEAR = 2.4  # half-sides from a box's middle: the cusp of a station further away spoils no more than 1e-4
_CACHE_BYTES = 80e6
_CHEBYSHEV = np.cos(np.pi * (np.arange(SIDE) + 0.5) / SIDE)
_NORTH, _EAST = (each.ravel() for each in np.meshgrid(_CHEBYSHEV, _CHEBYSHEV, indexing="ij"))


def _powers(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    return np.polynomial.polynomial.polyvander2d(north, east, (SIDE - 1, SIDE - 1))


_TO_POWERS = np.linalg.inv(_powers(_EAST, _NORTH))  # from values at the nodes


class MeasureGroup(NamedTuple):
    """Measures that the same recordings inform, and those recordings."""

    rows: np.ndarray
    stations: np.ndarray
    recorded: np.ndarray  # the measure of each recording, rising
    phi: np.ndarray  # by recording
    by_range: np.ndarray  # (measures, recorded measures, ranges)
    amplitudes: np.ndarray  # (measures, recordings, ranges): those, times phi
    shared: np.ndarray  # (measures, SHARED, recordings)
    precision: np.ndarray  # Q
    weights: np.ndarray  # w
    scale: float

    @classmethod
    def of(cls, misfit: Misfit, recordings: RecordingIndices, imts: dict[int, str]) -> "MeasureGroup":
        """Solve the system of some recordings for `imts`, which are the measures by their rows in the result."""
        table = misfit.correlation.between(list(imts.values()), misfit.stations.imts)
        precision, residuals = misfit.precision(recordings), misfit.residuals[recordings]
        weights = precision @ residuals
        return cls(
            rows=np.array(list(imts)),
            stations=recordings.stations,
            recorded=recordings.measures,
            phi=misfit.phi[recordings].astype(np.float32),
            by_range=table.by_range.astype(np.float32),
            amplitudes=(table.by_range[:, recordings.measures] * misfit.phi[recordings][:, None]).astype(np.float32),
            shared=table.rho[:, None, recordings.measures] * misfit.shared(recordings),
            precision=precision.astype(np.float32),
            weights=weights,
            scale=misfit.scale(recordings, weights),
        )


class _BasisSums(NamedTuple):
    """What one box keeps for one group of measures. The basis is NODES and then SHARED long."""

    near: np.ndarray  # indices of the recordings
    bw: np.ndarray  # B w: (measures, basis)
    bq: np.ndarray  # B Q: (measures, basis, near)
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
        self._own_share = np.float32(1 + misfit.correlation.regional)
        self._globe = [_sums_of_the_globe(group) for group in groups]
        self._cache = Cache(_CACHE_BYTES)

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
            (km,) = km_between(box.vectors(np.zeros(1), np.zeros(1)), self._places[:, candidates])
            return candidates[km < _NEAR * box.side / 2 * KM_PER_DEGREE]

        return self._cache.get(("near", box), find)

    def terms(self, box: Box) -> list[kernel.BoxTerms]:
        """What the kernel needs for the sites of a box, for each group of measures."""
        return self._cache.get(("terms", box), lambda: list(map(self._for_kernel, self._groups, self._sums(box))))

    def _sums(self, box: Box) -> list[_BasisSums]:
        """A box's sums for each group of measures."""
        station_count = self._places.shape[1]
        if box.depth:
            parents = self._cache.get(("sums", box.parent), partial(self._sums, box.parent))
            near_parent = self._near(box.parent)
        else:
            parents, near_parent = self._globe, np.arange(station_count)
        is_near = np.zeros(station_count, bool)
        is_near[self._near(box)] = True
        node_decays = np.empty((RANGES.size, NODES, station_count), np.float32)
        node_decays[..., near_parent] = decays(km_between(box.vectors(_EAST, _NORTH), self._places[:, near_parent]))
        transfer = _transfer(box)
        return [
            _hand_down(group, parent, transfer, is_near, node_decays) for group, parent in zip(self._groups, parents)
        ]

    def _for_kernel(self, group: MeasureGroup, sums: _BasisSums) -> kernel.BoxTerms:
        """Turn the sums at a box's nodes into polynomials across it, which the kernel evaluates at each site."""

        def single(values: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(values, np.float32)

        squares = np.diagonal(sums.bqb, axis1=1, axis2=2)  # b' (B Q B') b is smooth too, so its nodes' values will do
        fields = [sums.bw[:, :NODES, None], squares[:, :NODES, None], sums.bqb[:, :NODES, NODES:], sums.bq[:, :NODES]]
        at_nodes = np.concatenate(fields, axis=2)
        return kernel.BoxTerms(
            rows=group.rows,
            smooth=single(at_nodes.swapaxes(1, 2) @ _TO_POWERS.T),
            places=np.ascontiguousarray(self._places.T[group.stations[sums.near]]),
            amplitudes=single(group.amplitudes[:, sums.near]),
            decay=single(3 / RANGES),
            weights=single(group.weights[sums.near]),
            precision=single(group.precision[sums.near[:, None], sums.near]),
            near_with_shared=single(sums.bq[:, NODES:]),
            shared_weights=single(sums.bw[:, NODES:]),
            shared_precision=single(sums.bqb[:, NODES:, NODES:]),
            own_share=self._own_share,
            scale=np.float32(group.scale),
        )


def _transfer(box: Box) -> np.ndarray:
    """T, which gives a box's basis from its parent's: the nodes are interpolated, and the shared terms kept."""
    transfer = np.eye(NODES + SHARED)
    if box.depth:
        nodes_in_parent = (_EAST - 1) / 2 + box.column % 2, (_NORTH - 1) / 2 + box.row % 2
        transfer[:NODES, :NODES] = _powers(*nodes_in_parent) @ _TO_POWERS
    return transfer


def _sums_of_the_globe(group: MeasureGroup) -> _BasisSums:
    """The sums from which the largest boxes start. Every recording is near, so the basis holds only shared terms."""
    basis = np.pad(group.shared, ((0, 0), (NODES, 0), (0, 0)))
    bq = product_with_transposed(basis, group.precision).astype(np.float32)
    return _BasisSums(np.arange(group.weights.size), basis @ group.weights, bq, bq @ basis.swapaxes(1, 2))


def _hand_down(
    group: MeasureGroup, parent: _BasisSums, transfer: np.ndarray, is_near: np.ndarray, node_decays: np.ndarray
) -> _BasisSums:
    """A box's sums from its parent's. `transfer` is T, and the last axis of the other two is by station."""
    stays_near = is_near[group.stations[parent.near]]
    newly_far = parent.near[~stays_near]
    added = np.zeros((group.rows.size, NODES + SHARED, newly_far.size), np.float32)  # A, in its columns that are not 0
    far_decays = node_decays.take(group.stations[newly_far], axis=2)
    added[:, :NODES] = np.einsum("mrj,rnj->mnj", group.amplitudes[:, newly_far].swapaxes(1, 2).copy(), far_decays)

    bw = parent.bw @ transfer.T + np.einsum("mbj,j->mb", added, group.weights[newly_far])
    transferred_bq = product_with_transposed(parent.bq.swapaxes(1, 2), transfer).swapaxes(1, 2)
    bq = transferred_bq.copy()
    bq[:, :NODES] += _added_times_precision(group, added[:, :NODES], far_decays, newly_far, parent.near)
    bqb = transfer @ parent.bqb @ transfer.T
    # The sum of the last two terms is symmetric, so it is the symmetric part of (new B Q + T B Q) A'.
    both = (bq + transferred_bq).compress(~stays_near, axis=2)
    halves = np.array([product_with_transposed(*each) for each in zip(both, added)]) / 2
    return _BasisSums(
        parent.near[stays_near], bw, bq.compress(stays_near, axis=2), bqb + halves + halves.swapaxes(1, 2)
    )


def _added_times_precision(
    group: MeasureGroup, added: np.ndarray, far_decays: np.ndarray, far: np.ndarray, near: np.ndarray
) -> np.ndarray:
    """A Q. Many measures are all mixtures of the same few decays, so then those are multiplied, and mixed after."""
    precision = group.precision.take(near, axis=0).take(far, axis=1)
    if group.rows.size <= RANGES.size + 1:
        return product_with_transposed(added, precision)
    out, recorded = np.zeros((group.rows.size, NODES, near.size), np.float32), group.recorded[far]
    for measure in np.unique(recorded):
        run = slice(*np.searchsorted(recorded, [measure, measure + 1]))
        by_range = product_with_transposed(far_decays[..., run] * group.phi[far[run]], precision[:, run])
        out += np.einsum("mr,rnj->mnj", group.by_range[:, measure], by_range)
    return out
