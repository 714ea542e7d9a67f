"""A list of sites that lends its Vs30 and site parameters to other places, as OpenQuake's site model does."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, warn
from ..kernels.sphere import EARTH_RADIUS
from ..sources.frame import unit_vectors
from .sites import Grid, Sites, Tile

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_REACH = 8.0  # km from a row to the listed sites that it serves, as in OpenQuake
_SAMPLE = 200  # nodes along each side of a grid that are checked against it


class SiteModel:
    def __init__(self, rows: Sites, reference: Mapping[str, float] | None = None) -> None:
        """Take the rows of a site model.

        `reference` holds a job's own site parameters, for the listed sites that no row reaches.
        """
        self.rows, self.inputs, self._reference = rows, rows.inputs, reference or {}
        self.name = " and ".join(file.name for file in rows.inputs) or "a site model"

    def check(self, sites: Grid | Sites, *, gives_vs30: bool) -> None:
        """Refuse a listed site that needs a row's Vs30 and is out of reach. Warn of all else that is."""
        if isinstance(sites, Grid):
            lon, lat = (axis[:: -(-axis.size // _SAMPLE)] for axis in (sites.lon, sites.lat))
            gaps, _ = self._nearest(Tile(lon, lat, True))
            if gaps.max() > _REACH:
                warn(f"the grid has nodes up to {gaps.max():.0f} km from any row of {self.name}; they take the nearest")
            return
        if sites.lon is self.rows.lon:
            return
        gaps, _ = self._nearest(Tile(sites.lon, sites.lat, False))
        beyond = gaps > _REACH
        needs_vs30 = gives_vs30 and (sites.vs30 is None or np.isnan(sites.vs30))
        if (is_lost := beyond & needs_vs30).any():
            index = is_lost.argmax()
            raise InputError(
                f"site {index + 1} is {gaps[index]:.0f} km from any row of {self.name}, and the limit is {_REACH:g}; "
                "give it a Vs30, or give `vs30`"
            )
        if beyond.any() and (lacking := [name for name in self.rows.ground if name not in ("vs30", *sites.ground)]):
            warn(
                f"{beyond.sum():,} sites are over {_REACH:g} km from any row of {self.name}, so they do not take its "
                f"{', '.join(lacking)}"
            )

    def on(self, tile: Tile) -> dict[str, np.ndarray]:
        """The values of the row nearest each site of a tile."""
        gaps, nearest = self._nearest(tile)
        in_reach = tile.gridded | (gaps <= _REACH)
        return {
            name: np.where(in_reach, values[nearest], self._reference.get(name, np.nan))
            for name, values in self.rows.ground.items()
        }

    @cached_property
    def _tree(self) -> "KDTree":
        from scipy.spatial import KDTree

        return KDTree(unit_vectors(self.rows.lon, self.rows.lat))

    def _nearest(self, tile: Tile) -> tuple[np.ndarray, np.ndarray]:
        """The km from each site of a tile to its nearest row, and the index of that row."""
        chords, rows = self._tree.query(unit_vectors(*tile.positions()))
        return chords * EARTH_RADIUS, rows
