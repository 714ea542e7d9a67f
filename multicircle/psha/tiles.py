"""The work of one tile of a hazard cube."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..grids import cube
from ..grids.caveats import flag_limits
from ..grids.site_parameters import SiteParameters
from ..grids.sites import Tile, site_vectors
from ..kernels import spectra, spread
from . import direct
from .direct import Case
from .disaggregation import Disaggregation
from .fast.blocks import Blocks, anchored_blocks, compact_groups, nearby_blocks, plain_blocks
from .fast.curves import hazard_curves
from .fast.sums import ruptures_of
from .lattice.layers import Lattice
from .lattice.ratios import interpolate_quantiles
from .lattice.refinement import interpolate_tile
from .model_groups import ModelGroup
from .quantiles import Quantiles
from .readings import Readings
from .settings import Settings
from .windows import LevelWindow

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
    quantiles: Quantiles | None

    def __call__(self, tile: Tile) -> dict[str, np.ndarray]:
        parameters = {name for group in self.groups for name in group.site_parameters}
        lon, lat = tile.positions()
        ground = self.ground.on(tile, parameters)
        unknown = np.isnan(ground["vs30"])
        readings = Readings(self.settings, lon.size, curves=self.curves)
        readings.leave_out(unknown)
        if self.lattice and not unknown.all():
            interpolate_tile(self.lattice, lon, lat, ground, readings)

        self._read_mean(lon, lat, ground, readings)

        found = self._motions(readings) | ground | {"extrapolated": self._flags(lon, lat, ground)}
        if self.quantiles:
            found |= self._quantiles(self.quantiles, lon, lat, ground, readings)
        if self.disaggregation:
            sites = site_vectors(lon, lat)
            in_reach = (
                (group, ruptures)
                for group in self.groups
                for ruptures, _ in ruptures_of(group, group.parts_near(sites))
            )
            companions = self.disaggregation(in_reach, sites, ground, np.moveaxis(readings.maps, 0, -1))
            for name, rows in cube.motion_rows(self.settings.imts).items():
                found |= {f"{name}_{ending}": values[:, rows] for ending, values in companions.items()}
        return found

    def _quantiles(
        self, quantiles: Quantiles, lon: np.ndarray, lat: np.ndarray, ground: direct.SiteValues, mean: Readings
    ) -> dict[str, np.ndarray]:
        """The maps, and any curves, of each quantile."""
        of_paths, *by_level = (
            Readings(self.settings, lon.size, curves=self.curves) for _ in range(1 + quantiles.levels.size)
        )
        for readings in by_level:
            readings.leave_out(np.isnan(ground["vs30"]))
        sites = np.flatnonzero(by_level[0].wanting)
        if self.lattice and self.lattice.serves_quantiles and sites.size:
            means, compute = (
                mean.maps[sites].reshape(sites.size, -1),
                partial(self._at_nodes, quantiles, ground, sites[0]),
            )
            maps = np.empty((sites.size, len(by_level), means.shape[1]), np.float32)
            unserved = interpolate_quantiles(self.lattice, lon[sites], lat[sites], means, compute, maps)
            maps[unserved] = 0
            for level, readings in enumerate(by_level):
                readings.maps[sites] = maps[:, level].reshape(-1, *mean.maps.shape[1:])
            sites = sites[unserved]
        self._read_quantiles(quantiles, lon, lat, ground, sites, [of_paths, *by_level])
        found = [self._motions(readings) for readings in by_level]
        names = (name for name in found[0] if name != "off_curve")
        return {f"{name}_quantile": np.array([each[name] for each in found]) for name in names}

    def _at_nodes(
        self, quantiles: Quantiles, ground: direct.SiteValues, site: int, lon: np.ndarray, lat: np.ndarray
    ) -> np.ndarray:
        """The maps of the mean and of each quantile at some nodes, on the ground of one site."""
        ground, nodes = {name: np.full(lon.size, values[site]) for name, values in ground.items()}, np.arange(lon.size)
        found = [Readings(self.settings, lon.size, curves=False) for _ in range(1 + quantiles.levels.size)]
        self._read_quantiles(quantiles, lon, lat, ground, nodes, found)
        return np.stack([readings.maps.reshape(lon.size, -1) for readings in found], axis=1)

    def _read_mean(self, lon: np.ndarray, lat: np.ndarray, ground: direct.SiteValues, out: Readings) -> None:
        """Compute the sites that `out` still wants, one by one."""
        most = int(np.clip(_BATCH_BYTES / 4 / self.settings.columns.count, spread.BLOCK, _BATCH))
        window = LevelWindow(self.settings)
        for sites, blocks, on_ground in self._batches(lon, lat, ground, np.flatnonzero(out.wanting), most):
            out.add(sites, self._curves(self.groups, blocks, [Case(on_ground)], window)[:, 0], window)

    def _read_quantiles(
        self,
        quantiles: Quantiles,
        lon: np.ndarray,
        lat: np.ndarray,
        ground: direct.SiteValues,
        wanted: np.ndarray,
        out: list[Readings],
    ) -> None:
        """Compute the wanted sites one by one: the mean of the paths, and then each quantile."""
        window, count = LevelWindow(self.settings), self.settings.columns.count
        most = int(np.clip(_TERM_BYTES / 4 / count / sum(len(each.members) for each in quantiles.terms), 1, _BATCH))
        for sites, blocks, on_ground in self._batches(lon, lat, ground, wanted, most):
            of_terms = [
                self._curves(terms.groups, blocks, [Case(on_ground, member) for member in terms.members], window)
                for terms in quantiles.terms
            ]
            by_column = np.concatenate(of_terms, axis=1)[..., :count].swapaxes(1, 2).copy()
            for readings, curves in zip(out, quantiles.curves(by_column)):
                readings.add(sites, curves, window)

    def _batches(
        self, lon: np.ndarray, lat: np.ndarray, ground: direct.SiteValues, wanted: np.ndarray, most: int
    ) -> Iterator[tuple[np.ndarray, Blocks, direct.SiteValues]]:
        """Compact groups of the wanted sites, each with its blocks and its ground."""
        for batch in compact_groups(lon[wanted], lat[wanted], most) if wanted.size else ():
            sites = wanted[batch]
            yield sites, self._blocks(lon[sites], lat[sites]), {name: each[sites] for name, each in ground.items()}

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

    def _blocks(self, lon: np.ndarray, lat: np.ndarray) -> Blocks:
        if self.lattice:  # it leaves few sites, and scattered ones
            return plain_blocks(lon, lat)
        return anchored_blocks(lon, lat, self.spacing) if self.spacing else nearby_blocks(lon, lat)

    def _curves(self, groups: list[ModelGroup], blocks: Blocks, cases: list[Case], window: LevelWindow) -> np.ndarray:
        """Compute some sites' curves one by one, without the lattice."""
        on_nodes = self.spacing is not None and self.ground.uniform_vs30 is None
        return hazard_curves(groups, blocks, cases, window.columns, on_nodes=on_nodes)

    def _motions(self, readings: Readings) -> dict[str, np.ndarray]:
        starts, maps = self.settings.columns.starts, np.moveaxis(readings.maps, 0, -1)
        found: dict[str, np.ndarray] = {"off_curve": readings.off_curve.T.copy()}
        for name, rows in cube.motion_rows(self.settings.imts).items():
            found[name] = maps[:, rows]
            if readings.curves is not None:
                columns = starts[:-1][rows, None] + np.arange(np.diff(starts)[rows].max())
                found[f"{name}_rate"] = readings.curves.T[columns]
        return found
