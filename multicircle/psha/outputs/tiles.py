"""The work of one tile of a hazard cube."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...grids import cube
from ...grids.caveats import flag_limits
from ...grids.sites import Tile, site_vectors
from ...kernels import spectra
from ..engines import hazard_curves
from ..engines.query import Case, Ground, compact_groups
from ..lattice.ratios import interpolate_quantiles
from ..lattice.refinement import interpolate_tile
from ..plan import Plan
from ..quantiles import Quantiles
from ..readings import Readings
from ..request import Settings
from ..windows import LevelWindow
from .disaggregation import Disaggregation

_BATCH = 4096  # sites at a time: more share each table, and fewer keep their histograms and curves small
_BATCH_BYTES, _TERM_BYTES = 16e6, 40e6  # of their curves, and of those of all the terms of a logic tree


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
class HazardTiles:
    plan: Plan
    disaggregation: Disaggregation | None
    misfits: Circles
    """The areas in reach of sources that are outside their model's setting."""

    @property
    def settings(self) -> Settings:
        return self.plan.request.settings

    def __call__(self, tile: Tile) -> dict[str, np.ndarray]:
        plan, (lon, lat) = self.plan, tile.positions()
        ground = plan.request.ground.on(tile, plan.site_parameters)
        unknown = np.isnan(ground["vs30"])
        readings = Readings(self.settings, lon.size, curves=self.settings.curves)
        readings.leave_out(unknown)
        if plan.lattice and not unknown.all():
            interpolate_tile(plan.lattice, lon, lat, ground, readings)

        self._read_mean(lon, lat, ground, readings)

        found = self._motions(readings) | ground | {"extrapolated": self._flags(lon, lat, ground)}
        if plan.quantiles:
            found |= self._quantiles(plan.quantiles, lon, lat, ground, readings)
        if self.disaggregation:
            companions = self.disaggregation(lon, lat, ground, np.moveaxis(readings.maps, 0, -1))
            for name, rows in cube.motion_rows(self.settings.imts).items():
                found |= {f"{name}_{ending}": values[:, rows] for ending, values in companions.items()}
        return found

    def _quantiles(
        self, quantiles: Quantiles, lon: np.ndarray, lat: np.ndarray, ground: Ground, mean: Readings
    ) -> dict[str, np.ndarray]:
        """The maps, and any curves, of each quantile."""
        of_paths, *by_level = (
            Readings(self.settings, lon.size, curves=self.settings.curves) for _ in range(1 + quantiles.levels.size)
        )
        for readings in by_level:
            readings.leave_out(np.isnan(ground["vs30"]))
        sites = np.flatnonzero(by_level[0].wanting)
        if self.plan.lattice and self.plan.lattice.serves_quantiles and sites.size:
            means, compute = (
                mean.maps[sites].reshape(sites.size, -1),
                partial(self._at_nodes, quantiles, ground, sites[0]),
            )
            maps = np.empty((sites.size, len(by_level), means.shape[1]), np.float32)
            unserved = interpolate_quantiles(self.plan.lattice, lon[sites], lat[sites], means, compute, maps)
            maps[unserved] = 0
            for level, readings in enumerate(by_level):
                readings.maps[sites] = maps[:, level].reshape(-1, *mean.maps.shape[1:])
            sites = sites[unserved]
        self._read_quantiles(quantiles, lon, lat, ground, sites, [of_paths, *by_level])
        found = [self._motions(readings) for readings in by_level]
        names = (name for name in found[0] if name != "off_curve")
        return {f"{name}_quantile": np.array([each[name] for each in found]) for name in names}

    def _at_nodes(
        self, quantiles: Quantiles, ground: Ground, site: int, lon: np.ndarray, lat: np.ndarray
    ) -> np.ndarray:
        """The maps of the mean and of each quantile at some nodes, on the ground of one site."""
        ground, nodes = {name: np.full(lon.size, values[site]) for name, values in ground.items()}, np.arange(lon.size)
        found = [Readings(self.settings, lon.size, curves=False) for _ in range(1 + quantiles.levels.size)]
        self._read_quantiles(quantiles, lon, lat, ground, nodes, found)
        return np.stack([readings.maps.reshape(lon.size, -1) for readings in found], axis=1)

    def _read_mean(self, lon: np.ndarray, lat: np.ndarray, ground: Ground, out: Readings) -> None:
        """Compute the sites that `out` still wants, one by one."""
        most = int(np.clip(_BATCH_BYTES / 4 / self.settings.columns.count, 256, _BATCH))
        window = LevelWindow(self.settings)
        for sites in _batches(lon, lat, np.flatnonzero(out.wanting), most):
            curves = hazard_curves(self.plan.terms, lon[sites], lat[sites], [Case(ground).take(sites)], window.levels)
            out.add(sites, curves[:, 0], window)

    def _read_quantiles(
        self,
        quantiles: Quantiles,
        lon: np.ndarray,
        lat: np.ndarray,
        ground: Ground,
        wanted: np.ndarray,
        out: list[Readings],
    ) -> None:
        """Compute the wanted sites one by one: the mean of the paths, and then each quantile."""
        window, count = LevelWindow(self.settings), self.settings.columns.count
        most = int(np.clip(_TERM_BYTES / 4 / count / sum(each.branches for each in quantiles.bundles), 1, _BATCH))
        for sites in _batches(lon, lat, wanted, most):
            of_terms = []
            for bundle in quantiles.bundles:
                cases = [Case(ground, branch).take(sites) for branch in range(bundle.branches)]
                of_terms.append(hazard_curves(bundle.terms, lon[sites], lat[sites], cases, window.levels))
            by_column = np.concatenate(of_terms, axis=1)[..., :count].swapaxes(1, 2).copy()
            for readings, curves in zip(out, quantiles.curves(by_column)):
                readings.add(sites, curves, window)

    def _flags(self, lon: np.ndarray, lat: np.ndarray, ground: Ground) -> np.ndarray:
        vs30 = ground["vs30"]
        flags, of_model = np.zeros(vs30.size, np.uint8), np.empty(vs30.size, np.uint8)
        for model in self.plan.models:
            spectra.flag_sites(np.zeros_like(vs30), vs30, flag_limits(model), 0, of_model)
            flags |= of_model
            if (more := model.flags(ground)) is not None:
                flags |= more
        if len(self.misfits.centres):
            flags[self.misfits.hold(site_vectors(lon, lat))] |= spectra.SETTING
        return flags

    def _motions(self, readings: Readings) -> dict[str, np.ndarray]:
        starts, maps = self.settings.columns.starts, np.moveaxis(readings.maps, 0, -1)
        found: dict[str, np.ndarray] = {"off_curve": readings.off_curve.T.copy()}
        for name, rows in cube.motion_rows(self.settings.imts).items():
            found[name] = maps[:, rows]
            if readings.curves is not None:
                columns = starts[:-1][rows, None] + np.arange(np.diff(starts)[rows].max())
                found[f"{name}_rate"] = readings.curves.T[columns]
        return found


def _batches(lon: np.ndarray, lat: np.ndarray, wanted: np.ndarray, most: int) -> list[np.ndarray]:
    """Compact groups of the wanted sites."""
    return [wanted[batch] for batch in compact_groups(lon[wanted], lat[wanted], most)] if wanted.size else []
