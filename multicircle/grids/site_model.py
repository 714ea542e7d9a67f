"""A list of sites that lends its Vs30 and site parameters to other places, as OpenQuake's site model does."""

import numpy as np

from ..errors import InputError, warn
from ..kernels.sphere import EARTH_RADIUS
from ..sources.frame import unit_vectors
from .sites import Grid, Sites, Tile

_NEAR = 8.0  # km, OpenQuake's limit
_SAMPLE = 200  # nodes along each side of a grid that are checked against it


class SiteModel:
    def __init__(self, sites: Sites) -> None:
        from scipy.spatial import KDTree

        self.sites, self.inputs = sites, sites.inputs
        self.name = sites.inputs[0].name if sites.inputs else "a site model"
        self._tree = KDTree(unit_vectors(sites.lon, sites.lat))

    def check(self, sites: Grid | Sites) -> None:
        """A listed site that needs a row must have one nearby. For a grid, a warning will do."""
        if isinstance(sites, Grid):
            lon, lat = (axis[:: -(-axis.size // _SAMPLE)] for axis in (sites.lon, sites.lat))
            gaps, _ = self._nearest(Tile(lon, lat, True))
            if gaps.max() > _NEAR:
                warn(f"the grid has nodes up to {gaps.max():.0f} km from any row of {self.name}; they take the nearest")
            return
        gaps, _ = self._nearest(Tile(sites.lon, sites.lat, False))
        needs_a_row = True if sites.vs30 is None else np.isnan(sites.vs30)
        for index in np.flatnonzero((gaps > _NEAR) & needs_a_row)[:1]:
            raise InputError(
                f"site {index + 1} is {gaps[index]:.0f} km from any row of {self.name}, and the limit is {_NEAR:g}; "
                "give it a Vs30, or give `vs30`"
            )

    def on(self, tile: Tile) -> dict[str, np.ndarray]:
        gaps, rows = self._nearest(tile)
        lent = tile.gridded | (gaps <= _NEAR)
        return {name: np.where(lent, values[rows], np.nan) for name, values in self.sites.ground.items()}

    def _nearest(self, tile: Tile) -> tuple[np.ndarray, np.ndarray]:
        chords, rows = self._tree.query(unit_vectors(*tile.positions()))
        return chords * EARTH_RADIUS, rows
