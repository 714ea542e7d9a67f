"""The work of one tile of a hazard cube."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..grids import cube
from ..grids.caveats import flag_limits
from ..grids.ground import Ground
from ..grids.sites import Tile, site_vectors
from ..kernels import exceedance, spectra, spread
from . import direct, fast
from .blocks import Blocks, compact_groups
from .branches import Branch
from .disaggregation import Disaggregation
from .settings import Settings

_BATCH = 4096  # sites at a time: more share each table, and fewer keep their histograms and curves small
_BATCH_BYTES = 40e6


class Circles(NamedTuple):
    """Places on the sphere."""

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
    branches: list[Branch]
    ground: Ground
    layout: cube.Layout
    curves: bool
    disaggregation: Disaggregation | None
    misfits: Circles
    """Where there are sources in reach that are outside their model's setting."""

    def __call__(self, tile: Tile) -> dict[str, np.ndarray]:
        parameters = {name for branch in self.branches for name in branch.site_parameters}
        lon, lat = tile.positions()
        ground = self.ground.on(tile, parameters)
        found = self._blank(lon.size) | ground | {"extrapolated": self._flags(lon, lat, ground)}
        known = np.flatnonzero(~np.isnan(ground["vs30"]))
        most = int(np.clip(_BATCH_BYTES / 4 / self.settings.columns.count, spread.BLOCK, _BATCH))
        for batch in compact_groups(lon[known], lat[known], most) if known.size else ():
            own = known[batch]
            values = self._compute(lon[own], lat[own], {name: each[own] for name, each in ground.items()})
            for name, each in values.items():
                found[name][..., own] = each
        return found

    def _blank(self, sites: int) -> dict[str, np.ndarray]:
        values = {}
        for name, field in self.layout.fields.items():
            shape = (*(self.layout.axes[dim].size for dim in field.dims), sites)
            values[name] = np.zeros(shape, np.uint8) if name == "off_curve" else np.full(shape, np.nan, np.float32)
        return values

    def _flags(self, lon: np.ndarray, lat: np.ndarray, ground: direct.Ground) -> np.ndarray:
        vs30 = ground["vs30"]
        flags, own = np.zeros(vs30.size, np.uint8), np.empty(vs30.size, np.uint8)
        for model in {model.name: model for branch in self.branches for model in branch.models}.values():
            spectra.flag_sites(np.zeros_like(vs30), vs30, flag_limits(model), 0, own)
            flags |= own
            if (more := model.flags(ground)) is not None:
                flags |= more
        if len(self.misfits.centres):
            flags[self.misfits.hold(site_vectors(lon, lat))] |= spectra.SETTING
        return flags

    def _compute(self, lon: np.ndarray, lat: np.ndarray, ground: direct.Ground) -> dict[str, np.ndarray]:
        settings, columns, sites = self.settings, self.settings.columns, site_vectors(lon, lat)
        curves = np.zeros((lon.size, columns.count), np.float32)
        blocks = Blocks(sites, compact_groups(lon, lat, spread.BLOCK))
        for branch in self.branches:
            fast.add_curves(branch, branch.parts_near(sites), blocks, [ground], np.arange(columns.count), curves[None])

        maps = np.empty((settings.return_periods.size, len(settings.imts), lon.size), np.float32)
        off_curve = np.zeros((settings.return_periods.size, lon.size), np.uint8)
        exceedance.read_maps(curves, columns.starts, columns.ln_levels, 1 / settings.return_periods, maps, off_curve)
        companions = self.disaggregation(sites, ground, maps) if self.disaggregation else {}

        found: dict[str, np.ndarray] = {"off_curve": off_curve}
        for name, rows in cube.motion_rows(settings.imts).items():
            found[name] = maps[:, rows]
            found |= {f"{name}_{ending}": values[:, rows] for ending, values in companions.items()}
            if self.curves:
                own_columns = columns.starts[:-1][rows, None] + np.arange(np.diff(columns.starts)[rows].max())
                found[f"{name}_rate"] = curves.T[own_columns]
        return found
