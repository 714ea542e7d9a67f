"""The work of one tile of a hazard cube."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...grids import cube
from ...grids.caveats import flag_limits
from ...grids.cube import RATE_IN_REACH
from ...grids.schedule import Values
from ...grids.sites import Tile, site_vectors
from ...kernels import spectra
from ..by_model import ByModel
from ..classed_sites import ClassedSites
from ..engines.query import Ground
from ..lattice.ratios import Compute, interpolate_ratios
from ..lattice.refinement import interpolate_tile
from ..plan import Plan
from ..quantiles import Quantiles
from ..readings import Readings
from ..request import Settings
from ..risk import RiskTarget, risk_variables
from ..windows import LevelWindow
from .by_source import CurvesBySource
from .disaggregation import Disaggregation

_BATCH = 4096  # sites at a time: more share each table, and fewer keep their histograms and curves small
_BATCH_BYTES, _TERM_BYTES = 16e6, 40e6  # of their curves, and of those of all the terms of a logic tree
_MEANS = ("mean_magnitude", "mean_distance", "mean_epsilon")
_SCALES = (1.0, 30.0, 1.0)  # each mean is interpolated as exp(mean / scale), so its error is about 0.015 of that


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
    by_source: CurvesBySource | None
    misfits: Circles
    """The areas in reach of sources that are outside their model's setting."""

    @property
    def settings(self) -> Settings:
        return self.plan.request.settings

    def __call__(self, tile: Tile) -> Values:
        plan, classes = self.plan, self.plan.request.ground.classes
        sites = ClassedSites.of(*tile.positions(), plan.request.ground.on(tile, plan.site_parameters), classes)
        readings = Readings(self.settings, sites.lon.size, curves=self.settings.curves)
        readings.leave_out(unknown := np.isnan(sites.ground["vs30"]))
        if plan.lattice and not unknown.all():
            interpolate_tile(plan.lattice, sites, readings)
        self._read_mean(sites, readings)
        variants = {variant.ending: self._read_variant(variant, sites, readings) for variant in plan.variants}
        if not classes:
            return self._variables(sites, readings, variants)
        by_class = [
            self._variables(
                sites.on_class(k),
                readings.every(len(classes), k),
                {
                    ending: [reading.every(len(classes), k) for reading in readings]
                    for ending, readings in variants.items()
                },
            )
            for k in range(len(classes))
        ]
        return {name: np.array([of_class[name] for of_class in by_class]) for name in by_class[0]}

    def _variables(self, sites: ClassedSites, mean: Readings, variants: dict[str, list[Readings]]) -> Values:
        """All those of some sites on one site class, or on their own ground."""
        values = (
            self._motions(mean) | dict(sites.ground) | {"extrapolated": self._flags(sites.lon, sites.lat, sites.ground)}
        )
        values["off_curve"] = mean.off_curve.T.copy()
        if mean.curves is not None:
            values[RATE_IN_REACH] = mean.curves[:, -1]
        for ending, of_ending in variants.items():
            every = [self._motions(readings) for readings in of_ending]
            values |= {f"{name}_{ending}": np.array([of_variant[name] for of_variant in every]) for name in every[0]}
        if self.by_source and mean.curves is not None:
            by_source = np.moveaxis(self.by_source(sites, mean.curves), 2, 0)
            values |= {
                f"{name}_by_source": np.moveaxis(curves, -2, 0) for name, curves in self._curves(by_source).items()
            }
        if self.settings.risk_targeted:
            values |= risk_variables(RiskTarget(), values, self.settings.columns.levels)
        if self.disaggregation:
            for ending, shares in self._disaggregated(self.disaggregation, sites, mean).items():
                values |= {f"{name}_{ending}": shares[:, rows] for name, rows in self._rows.items()}
        return values

    def _read_mean(self, sites: ClassedSites, out: Readings) -> None:
        """Compute the sites that `out` still wants, one by one."""
        most = int(np.clip(_BATCH_BYTES / 4 / self.settings.columns.count, 256, _BATCH * len(sites.classes)))
        window, wanted = LevelWindow(self.settings), np.flatnonzero(out.wanting)
        for batch in sites.batches(wanted, most):
            out.add(wanted[batch], sites.curves(self.plan.terms, wanted[batch], window.levels), window)

    def _read_variant(self, variant: Quantiles | ByModel, sites: ClassedSites, mean: Readings) -> list[Readings]:
        """The maps, and any curves, of each quantile or model."""
        every = [Readings(self.settings, sites.lon.size, curves=self.settings.curves) for _ in range(1 + variant.size)]
        for readings in every:
            readings.leave_out(np.isnan(sites.ground["vs30"]))
        is_wanted, count = every[0].wanting > 0, len(sites.classes)
        by_class = np.flatnonzero(is_wanted).reshape(-1, count).T

        def at_nodes(site: int, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
            at_each = [Readings(self.settings, lon.size, curves=False) for _ in every]
            self._read_each(variant, sites.elsewhere(site, lon, lat), np.arange(lon.size), at_each)
            return np.stack([readings.maps.reshape(lon.size, -1) for readings in at_each], axis=1)

        if self.plan.interpolates_ratios and (not self.settings.curves) and by_class.size:
            for of_class in by_class:
                maps, unserved = self._interpolated(
                    sites, of_class, mean.maps[of_class], partial(at_nodes, of_class[0]), variant.size
                )
                for readings, of_variant in zip(every[1:], maps):
                    readings.maps[of_class] = of_variant
                is_wanted[np.delete(of_class, unserved)] = False
        self._read_each(variant, sites, np.flatnonzero(is_wanted), every)
        return every[1:]

    def _interpolated(
        self, sites: ClassedSites, wanted: np.ndarray, scales: np.ndarray, at_nodes: Compute, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Some maps, each laid out as `scales`, from their ratios to those; and the sites at which they are still 0."""
        assert self.plan.lattice
        maps = np.empty((wanted.size, count, math.prod(scales.shape[1:])), np.float32)
        lon, lat, by_site = sites.lon[wanted], sites.lat[wanted], scales.reshape(wanted.size, maps.shape[2])
        unserved = interpolate_ratios(self.plan.lattice, lon, lat, by_site, at_nodes, maps)
        maps[unserved] = 0
        return maps.swapaxes(0, 1).reshape(count, *scales.shape), unserved

    def _read_each(
        self, variant: Quantiles | ByModel, sites: ClassedSites, wanted: np.ndarray, out: list[Readings]
    ) -> None:
        """Compute the wanted sites one by one: the mean, and then each quantile or model."""
        window, count = LevelWindow(self.settings), self.settings.columns.count
        most = int(
            np.clip(_TERM_BYTES / 4 / count / max(1, sum(bundle.branches for bundle in variant.bundles)), 1, _BATCH)
        )
        for in_batch in (wanted[batch] for batch in sites.batches(wanted, most)):
            of_terms = [np.empty((in_batch.size, 0, window.levels.size), np.float32)]
            for bundle in variant.bundles:
                of_terms.append(sites.curves_by_branch(bundle.terms, in_batch, window.levels, range(bundle.branches)))
            by_column = np.concatenate(of_terms, axis=1)[..., :count].swapaxes(1, 2).copy()
            for readings, curves in zip(out, variant.curves(by_column)):
                readings.add(in_batch, curves, window)

    def _disaggregated(self, disaggregation: Disaggregation, sites: ClassedSites, mean: Readings) -> Values:
        """Its variables by their endings, each with return periods and measures first."""

        def at(some: ClassedSites, maps: np.ndarray) -> Values:
            return disaggregation(some.lon, some.lat, some.ground, np.moveaxis(maps, 0, -1))

        def at_nodes(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
            nodes, readings = sites.elsewhere(wanted[0], lon, lat), Readings(self.settings, lon.size, curves=False)
            self._read_mean(nodes, readings)
            means = at(nodes, readings.maps)
            ratios = np.exp([0 * means[_MEANS[0]], *(means[name] / scale for name, scale in zip(_MEANS, _SCALES))])
            return np.moveaxis(ratios, -1, 0).reshape(lon.size, len(ratios), -1)

        if not self.plan.interpolates_ratios:
            return at(sites, mean.maps)
        has_map = mean.maps > 0
        wanted = np.flatnonzero(has_map.any(axis=(1, 2)))
        ratios, unserved = self._interpolated(sites, wanted, np.ones_like(mean.maps[wanted]), at_nodes, len(_MEANS))
        rest, values = wanted[unserved], {}
        directly = at(sites.among(rest), mean.maps[rest])
        for name, scale, of_mean in zip(_MEANS, _SCALES, ratios):
            values[name] = np.full(mean.maps.shape, np.nan, np.float32)
            values[name][wanted] = scale * np.log(of_mean.clip(1e-30))
            values[name][rest] = np.moveaxis(directly[name], -1, 0)
        return {
            name: np.moveaxis(np.where(has_map, of_variable, np.nan), 0, -1) for name, of_variable in values.items()
        }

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

    @property
    def _rows(self) -> dict[str, int | slice]:
        return cube.motion_rows(self.settings.imts)

    def _motions(self, readings: Readings) -> Values:
        maps = np.moveaxis(readings.maps, 0, -1)
        values = {name: maps[:, rows] for name, rows in self._rows.items()}
        return values if readings.curves is None else values | self._curves(readings.curves.T)

    def _curves(self, by_column: np.ndarray) -> Values:
        starts = self.settings.columns.starts
        return {
            f"{name}_rate": by_column[starts[:-1][rows, None] + np.arange(np.diff(starts)[rows].max())]
            for name, rows in self._rows.items()
        }
