"""The work of one tile of a hazard cube."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..grids import cube
from ..grids.caveats import flag_limits
from ..grids.site_parameters import SiteParameters
from ..grids.sites import Tile, site_vectors
from ..kernels import spectra, spread
from . import direct
from .disaggregation import Disaggregation
from .fast.blocks import anchored_blocks, compact_groups, nearby_blocks, plain_blocks
from .fast.curves import hazard_curves, ruptures_near
from .lattice.layers import Lattice
from .lattice.refinement import interpolate_tile
from .model_groups import ModelGroup
from .readings import Readings
from .settings import Settings
from .windows import LevelWindow

_BATCH = 4096  # sites at a time: more share each table, and fewer keep their histograms and curves small
_BATCH_BYTES = 16e6


class Circles(NamedTuple):
    """Circular areas on the sphere."""

    centres: np.ndarray  # unit vectors, (n, 3)
    least_cosines: np.ndarray  # of the angle from each centre

    def hold(self, sites: np.ndarray) -> np.ndarray:
        inside = np.zeros(sites.shape[1], bool)
        for centre, least in zip(self.centres, self.least_cosines):
            inside |= centre[0] * sites[0] + centre[1] * sites[1] + centre[2] * sites[2] >= least
        return inside


@dataclass(frozen=True)
class Job:
    settings: Settings
    groups: list[ModelGroup]
    ground: SiteParameters
    curves: bool
    disaggregation: Disaggregation | None
    misfits: Circles
    """The areas in reach of sources that are outside their model's setting."""
    spacing: tuple[float, float] | None
    """The spacing of a grid whose values must not depend on its tiles; None for a list."""
    lattice: Lattice | None

    def __call__(self, tile: Tile) -> dict[str, np.ndarray]:
        parameters = {name for group in self.groups for name in group.site_parameters}
        lon, lat = tile.positions()
        ground = self.ground.on(tile, parameters)
        unknown = np.isnan(ground["vs30"])
        readings = Readings(self.settings, lon.size, curves=self.curves)
        readings.leave_out(unknown)
        if self.lattice and not unknown.all():
            interpolate_tile(self.lattice, lon, lat, ground, readings)

        remaining, window = np.flatnonzero(readings.wanting), LevelWindow(self.settings)
        most = int(np.clip(_BATCH_BYTES / 4 / self.settings.columns.count, spread.BLOCK, _BATCH))
        for batch in compact_groups(lon[remaining], lat[remaining], most) if remaining.size else ():
            site_indices = remaining[batch]
            curves = self._curves(
                lon[site_indices],
                lat[site_indices],
                {name: values[site_indices] for name, values in ground.items()},
                window,
            )
            readings.add(site_indices, curves, window)

        found = self._motions(readings) | ground | {"extrapolated": self._flags(lon, lat, ground)}
        if self.disaggregation:
            sites = site_vectors(lon, lat)
            in_reach = ((group, ruptures) for group in self.groups for ruptures, _ in ruptures_near(group, sites))
            companions = self.disaggregation(in_reach, sites, ground, np.moveaxis(readings.maps, 0, -1))
            for name, rows in cube.motion_rows(self.settings.imts).items():
                found |= {f"{name}_{ending}": values[:, rows] for ending, values in companions.items()}
        return found

    def _flags(self, lon: np.ndarray, lat: np.ndarray, ground: direct.SiteValues) -> np.ndarray:
        vs30 = ground["vs30"]
        flags, of_model = np.zeros(vs30.size, np.uint8), np.empty(vs30.size, np.uint8)
        for model in {model.name: model for group in self.groups for model in group.models}.values():
            spectra.flag_sites(np.zeros_like(vs30), vs30, flag_limits(model), 0, of_model)
            flags |= of_model
            if (more := model.flags(ground)) is not None:
                flags |= more
        if len(self.misfits.centres):
            flags[self.misfits.hold(site_vectors(lon, lat))] |= spectra.SETTING
        return flags

    def _curves(self, lon: np.ndarray, lat: np.ndarray, ground: direct.SiteValues, window: LevelWindow) -> np.ndarray:
        """Compute some sites' curves one by one, without the lattice."""
        if self.lattice:  # it leaves few sites, and scattered ones
            blocks = plain_blocks(lon, lat)
        else:
            blocks = anchored_blocks(lon, lat, self.spacing) if self.spacing else nearby_blocks(lon, lat)
        on_nodes = self.spacing is not None and self.ground.uniform_vs30 is None
        return hazard_curves(self.groups, blocks, [ground], window.columns, on_nodes=on_nodes)[:, 0]

    def _motions(self, readings: Readings) -> dict[str, np.ndarray]:
        starts, maps = self.settings.columns.starts, np.moveaxis(readings.maps, 0, -1)
        found: dict[str, np.ndarray] = {"off_curve": readings.off_curve.T.copy()}
        for name, rows in cube.motion_rows(self.settings.imts).items():
            found[name] = maps[:, rows]
            if readings.curves is not None:
                columns = starts[:-1][rows, None] + np.arange(np.diff(starts)[rows].max())
                found[f"{name}_rate"] = readings.curves.T[columns]
        return found
