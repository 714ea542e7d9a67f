"""The work of one tile of a cube that is derived from others."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..errors import InputError
from ..grids.caveats import FLAGS
from ..grids.cube import Field
from ..grids.schedule import Values
from ..grids.site_parameters import SiteParameters
from ..grids.sites import Tile
from .between import AnyFlag, Blend, Corners, among_classes
from .stored_curves import Question

ROW = "row"
"""The key of a tile's ground that says which of a cube's listed sites it holds."""
_WINDOW_BYTES = 100e6  # of the stored values that are read together

Window = dict[str, slice]


def window_side(cube: xr.Dataset, names: list[str]) -> int:
    """The nodes on a side of what is read at once: a whole number of the cube's chunks, if those are small enough."""
    first, nodes = cube[names[0]], math.prod(cube.sizes.get(dim, 1) for dim in ("lat", "lon", "site"))
    node_bytes = sum(cube[name].nbytes for name in names) / nodes / cube.sizes.get("site_class", 1)
    most = max(8, int(math.sqrt(_WINDOW_BYTES / node_bytes)))
    chunks = first.chunksizes.get("lat") or [first.encoding.get("preferred_chunks", {}).get("lat", most)]
    return min(most // chunks[0] * chunks[0] or most, 1000)


def window_of(cube: xr.Dataset, tile: Tile) -> Window:
    """Where a tile of the cube's own nodes or sites lies in it."""
    if not tile.gridded:
        return {"site": slice(int(tile.ground[ROW][0]), int(tile.ground[ROW][-1]) + 1)}
    starts = {dim: int(np.abs(cube[dim].values - getattr(tile, dim)[0]).argmin()) for dim in ("lat", "lon")}
    return {dim: slice(start, start + getattr(tile, dim).size) for dim, start in starts.items()}


def read(cube: xr.Dataset, names: list[str], window: Mapping[str, slice | int]) -> Values:
    """Some variables in a window, each with its nodes as one last axis."""
    part = xr.Dataset({name: cube.variables[name].isel(window, missing_dims="ignore") for name in names})
    part, spatial = part.compute(scheduler="synchronous") if part.chunks else part, 1 + ("lat" in window)
    return {name: part[name].values.reshape(*part[name].shape[:-spatial], -1) for name in names}


@dataclass(frozen=True)
class Derivation:
    cube: xr.Dataset
    question: Question
    axes: Mapping[str, xr.Variable]
    ground: SiteParameters | None
    """The Vs30 that is asked for. Without it, any site classes stay."""
    is_elsewhere: bool
    """Whether the sites are others than the cube's own."""

    def __call__(self, tile: Tile) -> Values:
        classes = self.cube["site_class"].values if "site_class" in self.cube.dims else None
        if classes is None:
            return self._blended(tile, {None: np.ones(math.prod(tile.shape), np.float32)})
        if self.ground is None:
            every = [self._blended(tile, {k: np.ones(math.prod(tile.shape), np.float32)}) for k in range(classes.size)]
            return {name: np.array([of_part[name] for of_part in every]) for name in every[0]}
        vs30 = self.ground.on(tile)["vs30"]
        if "within" in self.cube and not self.is_elsewhere:
            vs30[read(self.cube, ["within"], window_of(self.cube, tile))["within"] == 0] = np.nan
        indices, weights = among_classes(classes, vs30, *tile.positions())
        by_class: dict[int | None, np.ndarray] = {
            int(k): (weights * (indices == k)).sum(axis=0) for k in np.unique(indices[weights > 0])
        }
        return self._blended(tile, by_class) | {"vs30": vs30}

    def _blended(self, tile: Tile, by_class: Mapping[int | None, np.ndarray]) -> Values:
        """`by_class` has each site's weight for some of the site classes."""
        sums = {
            name: (AnyFlag if name in FLAGS else Blend)(
                (*(self.axes[dim].size for dim in field.dims), math.prod(tile.shape))
            )
            for name, field in self.question.fields.items()
        }
        for window, sites, nodes, weights in self._windows(tile):
            for site_class, of_class in by_class.items():
                if not (class_weights := weights * of_class[sites]).any():
                    continue
                stored = read(
                    self.cube,
                    self.question.needs,
                    window if site_class is None else window | {"site_class": site_class},
                )
                for of_corner, at_corner in zip(class_weights, nodes):
                    used = np.flatnonzero(of_corner)
                    whole = slice(None) if used.size == of_corner.size and not self.is_elsewhere else None
                    if self.is_elsewhere and "vs30" in stored:
                        self._check_nodes(tile, window, sites[used], at_corner[used], stored["vs30"])
                    if used.size:
                        for name, values in self.question.answer(stored, whole or at_corner[used]).items():
                            sums[name].add(whole or sites[used], of_corner[used], values)
        blended = {name: total.values for name, total in sums.items()}
        if "within" in self.cube and not self.is_elsewhere:
            blended |= read(self.cube, ["within"], window_of(self.cube, tile))
        return blended

    def _windows(self, tile: Tile) -> Iterator[tuple[Window, np.ndarray, np.ndarray, np.ndarray]]:
        """Each with the sites that it serves, and the nodes and weights of their corners: (corners, sites)."""
        if not self.is_elsewhere:
            sites = np.arange(math.prod(tile.shape))
            yield window_of(self.cube, tile), sites, sites[None], np.ones((1, sites.size), np.float32)
            return
        corners, side = Corners.of(self.cube, *tile.positions()), window_side(self.cube, self.question.needs)
        blocks = corners.rows[0] // side * self.cube.sizes["lon"] + corners.columns[0] // side
        for sites in (np.flatnonzero(blocks == block) for block in np.unique(blocks)):
            rows, columns, weights = corners.take(sites)
            window = {"lat": slice(rows.min(), rows.max() + 1), "lon": slice(columns.min(), columns.max() + 1)}
            yield window, sites, (rows - rows.min()) * (np.ptp(columns) + 1) + columns - columns.min(), weights

    def _check_nodes(self, tile: Tile, window: Window, sites: np.ndarray, nodes: np.ndarray, vs30: np.ndarray) -> None:
        """A listed place needs all the nodes round it. On a grid, such a node is just missing."""
        for index in np.flatnonzero(np.isnan(vs30[nodes]))[: not tile.gridded]:
            row, column = divmod(nodes[index], window["lon"].stop - window["lon"].start)
            lon, lat = self.cube["lon"].values[window["lon"]][column], self.cube["lat"].values[window["lat"]][row]
            raise InputError(
                f"lon {tile.lon[sites[index]]:g}, lat {tile.lat[sites[index]]:g} needs the node at {lon:g}, {lat:g}, "
                "and the cube has no values there"
            )


@dataclass(frozen=True)
class Ratio:
    """One cube's motions over another's, on the same nodes."""

    upper: xr.Dataset
    lower: xr.Dataset
    fields: Mapping[str, Field]

    def __call__(self, tile: Tile) -> Values:
        window, values = window_of(self.upper, tile), Values()
        upper, lower = (
            read(cube, [name for name in self.fields if name in cube], window) for cube in (self.upper, self.lower)
        )
        for name, of_upper in upper.items():
            if name in FLAGS:
                values[name] = of_upper | lower.get(name, 0)
            elif name in ("vs30", "within"):
                values[name] = of_upper
            else:
                values[name] = of_upper / np.where(lower[name] > 0, lower[name], np.float32(np.nan))
        return values
