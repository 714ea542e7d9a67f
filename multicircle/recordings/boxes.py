"""Conditioning millions of sites: the sums over recordings, handed down a tree of boxes that is fixed to the globe.

The variance needs k' K^-1 k, which costs the square of the recordings at each site. But seen from a box, the
covariances of all far stations are smooth, and its Chebyshev nodes can stand in for them. So a box keeps K^-1 only
among its *basis*, which is its nodes and the shared terms, and the recordings near it. Its four quarters take that
over, and add the recordings that have become far.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..grids.cache import Cache
from ..grids.sites import KM_PER_DEGREE, Grid, Sites
from ..kernels import conditioning as kernel
from ..kernels import products
from ..kernels.conditioning import NODES, SHARED, SIDE
from ..sources.frame import unit_vectors
from .correlation import RANGES, decays
from .kriging import Chosen, Misfit, km_between

_TOP = 8.0  # degrees on a side of the largest boxes
_DEPTH = 10  # halvings, to under 1 km
_FEW_STATIONS = 8  # near a box that is not split: each costs a field at every site, and each split some Python
_FEW_SITES = 64  # in a box that is too small to pay for itself
_NEAR = 2.4  # half-sides from a box's middle: the cusp of a station further away spoils no more than 1e-4
_CACHE_BYTES = 80e6
_CHEBYSHEV = np.cos(np.pi * (np.arange(SIDE) + 0.5) / SIDE)
_NORTH, _EAST = (each.ravel() for each in np.meshgrid(_CHEBYSHEV, _CHEBYSHEV, indexing="ij"))


def _powers(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    return np.polynomial.polynomial.polyvander2d(north, east, (SIDE - 1, SIDE - 1))


_TO_POWERS = np.linalg.inv(_powers(_EAST, _NORTH))  # from values at the nodes


class Group(NamedTuple):
    """Measures that the same recordings inform, and those recordings."""

    rows: np.ndarray
    stations: np.ndarray
    amplitudes: np.ndarray  # (measures, recordings, ranges)
    shared: np.ndarray  # (measures, SHARED, recordings)
    precision: np.ndarray
    weights: np.ndarray  # K^-1 r
    scale: float

    @classmethod
    def of(cls, misfit: Misfit, chosen: Chosen, imts: dict[int, str]) -> "Group":
        """`imts` are the measures by their rows in the result."""
        table = misfit.correlation.between(list(imts.values()), misfit.stations.imts)
        precision, residuals = misfit.precision(chosen), misfit.residuals[chosen]
        weights = precision @ residuals
        return cls(
            rows=np.array(list(imts)),
            stations=chosen.stations,
            amplitudes=(table.by_range[:, chosen.measures] * misfit.phi[chosen][:, None]).astype(np.float32),
            shared=table.rho[:, None, chosen.measures] * misfit.shared(chosen),
            precision=precision.astype(np.float32),
            weights=weights,
            scale=misfit.correlation.scale(residuals @ weights, residuals.size),
        )


class _Sums(NamedTuple):
    """A group's system as one box sees it. The basis is NODES and then SHARED long."""

    near: np.ndarray  # indices of the recordings
    weights: np.ndarray  # (measures, basis): the basis times K^-1 r
    with_near: np.ndarray  # (measures, basis, near): the basis times K^-1
    among: np.ndarray  # (measures, basis, basis)


class Box(NamedTuple):
    depth: int
    column: int
    row: int

    @property
    def side(self) -> float:
        return _TOP / 2**self.depth

    def vectors(self, east: np.ndarray, north: np.ndarray) -> np.ndarray:
        """Of places from -1 to 1 across it, shape (3, n)."""
        lon, lat = (self.column + 0.5 + east / 2) * self.side - 180, (self.row + 0.5 + north / 2) * self.side - 90
        return unit_vectors(lon, lat).T

    @property
    def parent(self) -> "Box":
        return Box(self.depth - 1, self.column // 2, self.row // 2)


def _in_top_sides(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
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


class Tree:
    def __init__(self, misfit: Misfit, groups: list[Group], deepest: int) -> None:
        self._places, self._groups, self._deepest = misfit.stations.vectors, groups, deepest
        self._own_share = np.float32(1 + misfit.correlation.regional)
        self._whole = [_whole(group) for group in groups]
        self._cache = Cache(_CACHE_BYTES)

    def arrange(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray, dict[Box, slice]]:
        """An order of some sites, box by box; where each then lies across its box; and each box's run of them."""
        places = _in_top_sides(lon, lat)
        leaves = list(self._leaves(0, places, np.arange(lon.size)))
        order = np.concatenate([own for _, own in leaves])
        across, runs, start = np.empty((2, lon.size), np.float32), {}, 0
        for box, own in leaves:
            runs[box] = run = slice(start, start := start + own.size)
            across[:, run] = 2 * (places[:, own] * 2**box.depth - [[box.column], [box.row]]) - 1
        return order, across, runs

    def _leaves(self, depth: int, places: np.ndarray, sites: np.ndarray) -> Iterator[tuple[Box, np.ndarray]]:
        """Split some sites among the boxes of a depth, and those among their quarters as far as is needed."""
        column, row = (places[:, sites] * 2**depth).astype(np.int32)
        keys = ((column - column.min()) * 100 + row - row.min()).astype(np.uint16)
        for key in np.flatnonzero(np.bincount(keys)):
            own = np.flatnonzero(keys == key)
            box = Box(depth, int(column[own[0]]), int(row[own[0]]))
            if depth < self._deepest and self._near(box).size > _FEW_STATIONS:
                yield from self._leaves(depth + 1, places, sites[own])
            else:
                yield box, sites[own]

    def _near(self, box: Box) -> np.ndarray:
        """The stations that are too near to be interpolated over a box."""

        def find() -> np.ndarray:
            candidates = self._near(box.parent) if box.depth else np.arange(self._places.shape[1])
            (km,) = km_between(box.vectors(np.zeros(1), np.zeros(1)), self._places[:, candidates])
            return candidates[km < _NEAR * box.side / 2 * KM_PER_DEGREE]

        return self._cache.get(("near", box), find)

    def terms(self, box: Box) -> list[kernel.Terms]:
        """For the kernel, by group."""
        return self._cache.get(("terms", box), lambda: list(map(self._for_kernel, self._groups, self._sums(box))))

    def _sums(self, box: Box) -> list[_Sums]:
        parents, inherit = self._whole, np.eye(NODES + SHARED)
        if box.depth:
            parents = self._cache.get(("sums", box.parent), partial(self._sums, box.parent))
            in_parent = (_EAST - 1) / 2 + box.column % 2, (_NORTH - 1) / 2 + box.row % 2
            inherit[:NODES, :NODES] = _powers(*in_parent) @ _TO_POWERS
        stays = np.zeros(self._places.shape[1], bool)
        stays[self._near(box)] = True
        before = self._near(box.parent) if box.depth else np.arange(stays.size)
        at_nodes = np.empty((stays.size, NODES, RANGES.size), np.float32)
        at_nodes[before] = decays(km_between(self._places[:, before], box.vectors(_EAST, _NORTH)))
        return [_hand_down(group, parent, inherit, stays, at_nodes) for group, parent in zip(self._groups, parents)]

    def _for_kernel(self, group: Group, sums: _Sums) -> kernel.Terms:
        def single(values: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(values, np.float32)

        squares = np.diagonal(sums.among, axis1=1, axis2=2)
        fields = [sums.weights[:, :NODES, None], squares[:, :NODES, None], sums.among[:, :NODES, NODES:]]
        at_nodes = np.concatenate([*fields, sums.with_near[:, :NODES]], axis=2)
        return kernel.Terms(
            rows=group.rows,
            smooth=single(at_nodes.swapaxes(1, 2) @ _TO_POWERS.T),
            places=np.ascontiguousarray(self._places.T[group.stations[sums.near]]),
            amplitudes=single(group.amplitudes[:, sums.near]),
            decay=single(3 / RANGES),
            weights=single(group.weights[sums.near]),
            precision=single(group.precision[np.ix_(sums.near, sums.near)]),
            near_with_shared=single(sums.with_near[:, NODES:]),
            shared_weights=single(sums.weights[:, NODES:]),
            shared_precision=single(sums.among[:, NODES:, NODES:]),
            own_share=self._own_share,
            scale=np.float32(group.scale),
        )


def _whole(group: Group) -> _Sums:
    """Of the globe, to which every recording is near."""
    basis = np.pad(group.shared, ((0, 0), (NODES, 0), (0, 0)))
    with_near = _times(basis, group.precision).astype(np.float32)
    return _Sums(np.arange(group.weights.size), basis @ group.weights, with_near, with_near @ basis.swapaxes(1, 2))


def _hand_down(group: Group, parent: _Sums, inherit: np.ndarray, stays: np.ndarray, at_nodes: np.ndarray) -> _Sums:
    """The new basis is `inherit` times the parent's, plus `added` times the recordings that have become far."""
    staying = stays[group.stations[parent.near]]
    leaving = parent.near[~staying]
    added = np.zeros((group.rows.size, NODES + SHARED, leaving.size), np.float32)
    added[:, :NODES] = np.einsum("mjr,jnr->mnj", group.amplitudes[:, leaving], at_nodes[group.stations[leaving]])

    inherited = _times(parent.with_near.swapaxes(1, 2), inherit).swapaxes(1, 2)
    with_near = inherited + _times(added, group.precision[np.ix_(parent.near, leaving)])
    among = inherit @ parent.among @ inherit.T
    for own, new, whole, old in zip(among, added, with_near, inherited):
        own += _times(whole[:, ~staying], new) + _times(new, old[:, ~staying])
    weights = parent.weights @ inherit.T + np.einsum("mbj,j->mb", added, group.weights[leaving])
    return _Sums(parent.near[staying], weights, with_near[:, :, staying], among)


def _times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ right.T, on this thread alone."""
    out = np.zeros((*left.shape[:-1], len(right)), np.float32)
    if left.size and right.size:
        rows = np.ascontiguousarray(left, np.float32).reshape(-1, left.shape[-1])
        products.times_transposed(rows, np.ascontiguousarray(right, np.float32), out.reshape(len(rows), -1))
    return out
