"""A model conditioned on one earthquake's recordings."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from ..calibration.units import check_stations
from ..errors import InputError, listed, warn
from ..grids.shaking import RUN, Shaking, SiteMotions
from ..grids.sites import Grid, Sites, Tile, site_vectors
from ..kernels import conditioning as kernel
from ..models.base import Model
from ..models.metrics import RJB
from ..sources.rupture import Rupture
from . import NEAR_THE_FAULT, rms
from .boxes import BoxTree, MeasureGroup, deepest_for
from .correlation import Correlation
from .kriging import OUTLIER_FACTOR, OUTLIER_SIGMAS, Misfit, RecordingIndices, screen
from .stations import OUTLIER, USED, Stations

_ODD_REPORTS, _WRONG_REPORTS = 5, 20  # times the model's median
_FEW = 3  # recordings, too few to tell the earthquake's level from their own sites'
_WORSE = 1.1  # times the error of the model alone
_POOR = 1.2  # a leave-one-out error in ln units: over twice the usual one


def tau_and_phi(scatter: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A model with only a sigma is split as tau = 0.5 sigma."""
    if "tau" in scatter and "phi" in scatter:
        return scatter["tau"], scatter["phi"]
    return np.float32(0.5) * scatter["sigma"], np.float32(0.75**0.5) * scatter["sigma"]


def _check_reports(residuals: np.ndarray, model: Model) -> None:
    if np.isfinite(residuals).any() and (factor := np.exp(abs(np.nanmedian(residuals)))) > _ODD_REPORTS:
        message = f"the felt reports are typically {factor:.0f} times off {model.name}; are they of this earthquake?"
        if factor > _WRONG_REPORTS:
            raise InputError(message)
        warn(message)


class Fit:
    """A model at the stations, with their outliers found."""

    def __init__(self, rupture: Rupture, model: Model, stations: Stations, correlation: Correlation) -> None:
        if not model.has_sigma:
            raise InputError(f"{model.name} has no sigma, so it cannot be weighed against recordings")
        shaking = Shaking(rupture, model, stations.imts)
        ground = stations.ground | {"vs30": np.nan_to_num(stations.ground["vs30"], nan=760)}  # those are not used
        inputs = shaking.inputs(stations.vectors, ground)
        predicted = shaking.spectrum.distribution(inputs)
        self.model, self.stations, self.distances = model, stations, inputs[model.metric.name]
        self.ln_medians = np.where(np.isnan(stations.ground["vs30"]), np.nan, predicted.ln_medians.astype(float))
        residuals = stations.ln_recorded - self.ln_medians
        tau, phi = (np.broadcast_to(part, residuals.shape).astype(float) for part in tau_and_phi(predicted.scatter))
        slopes = correlation.slopes(self.distances.astype(float), ground["vs30"])
        self.misfit = Misfit(stations, correlation, residuals, tau, phi, slopes, self.distances.astype(float))

        self.in_range = self.distances <= max(
            model.max_distance, self.distances[(stations.status == USED).any(0)].min()
        )
        self.is_instrument = ~stations.is_report
        if (judged := self.in_range & self.is_instrument).any():
            check_stations(stations.imts, residuals[:, judged], model)
        _check_reports(residuals[:, stations.is_report], model)
        self.screened = list(screen(self.misfit, (stations.status == USED) & self.is_instrument))
        self.errors = np.array([measure.errors for measure in self.screened])
        self.status = np.where([measure.outliers for measure in self.screened], np.uint8(OUTLIER), stations.status)
        self.usable = self.status == USED
        if not self.usable.any():
            raise InputError("no station is usable: every recording is an outlier")
        self.of_instruments = self.usable & self.is_instrument
        rjb = RJB.ruler(rupture.surface)(stations.vectors)["rjb"]
        self.nearest = float(rjb[self.usable.any(axis=0)].min())
        """The km from the rupture, on the map, to the nearest recording that is used."""

    def warn_of_doubts(self) -> None:
        sigmas = np.array([measure.sigmas for measure in self.screened])
        odd = self.of_instruments & (np.abs(self.errors) > np.minimum(OUTLIER_SIGMAS * sigmas, np.log(OUTLIER_FACTOR)))
        if (outliers := self.status == OUTLIER).any():
            warn(f"left out as outliers, with how many times the map of the other stations: {self._named(outliers)}")
        if odd.any():
            warn(f"kept, though far from the map of the other stations, so check them: {self._named(odd)}")
        if self.nearest > NEAR_THE_FAULT:
            warn(
                f"no recording is within {NEAR_THE_FAULT:g} km of the rupture (the nearest is {self.nearest:.0f} km "
                "off), so near it the map may be worse than the model alone"
            )
        if (count := self.usable.any(axis=0).sum()) < _FEW:
            kind = "station" if self.of_instruments.any() else "felt report"
            warn(f"only {count} usable {kind}{'s' * int(count > 1)}: a fault in one would move the whole map unseen")
        elif (near := self.errors[self.of_instruments & self.in_range]).size and rms(near) > _POOR:
            warn("the stations fit neither the model nor each other; are they all of this earthquake, and in place?")
        elif near.size and rms(near) > _WORSE * rms(self.misfit.residuals[self.of_instruments & self.in_range]):
            warn(f"the other stations predict those within {self.model.max_distance:.0f} km worse than the model alone")

    def _named(self, recordings: np.ndarray) -> str:
        """The stations that have some recordings, each with its worst, the worst first."""
        sizes = np.where(recordings, np.abs(self.errors), 0)
        entries = []
        for station in np.argsort(-sizes.max(axis=0), kind="stable")[: recordings.any(axis=0).sum()]:
            row = sizes[:, station].argmax()
            factor = np.exp(self.errors[row, station])
            entries.append(f"{self.stations.names[station]} ({self.stations.imts[row]} x{float(f'{factor:.2g}'):g})")
        return listed(entries, 8)

    def summary(self) -> str:
        """A line per recorded measure. Stations beyond the model's range inform the map, but not these figures."""
        lines = []
        for row, imt in enumerate(self.stations.imts):
            if (judged := self.of_instruments[row] & self.in_range).any():
                before, after = self.misfit.residuals[row, judged], self.errors[row, judged]
                count, total = judged.sum(), self.of_instruments[row].sum()
                which = f" at the {count} within {self.model.max_distance:.0f} km" if count < total else ""
                lines.append(
                    f"{imt}: {total} station{'s' * int(total > 1)}, event term {self.screened[row].event_term:+.2f}; "
                    f"leave-one-out error{which} {rms(after):.2f}, bias {after.mean():+.2f} "
                    f"(the model alone: {rms(before):.2f}, {before.mean():+.2f})"
                )
        if self.stations.is_report.any():
            row = int((self.usable & self.stations.is_report).any(axis=1).argmax())
            reports = self.usable[row] & self.stations.is_report
            bias = self.misfit.residuals[row, reports].mean()
            lines.append(
                f"{reports.sum()} felt reports, whose {self.stations.imts[row]} is {bias:+.2f} off the model alone"
            )
        return "\n".join(lines)


class Conditioned:
    """Computes a tile in place of the model alone."""

    def __init__(self, fit: Fit, shaking: Shaking, sites: Grid | Sites) -> None:
        self._shaking, self._correlation = shaking, fit.misfit.correlation
        alike: dict[bytes, dict[int, str]] = defaultdict(dict)
        for row, imt in enumerate(shaking.spectrum.imts):
            alike[np.array(fit.misfit.informing(imt, fit.usable), np.int64).tobytes()][row] = imt
        self.groups = [
            MeasureGroup.of(fit.misfit, RecordingIndices(*np.frombuffer(key, np.int64).reshape(2, -1)), imts)
            for key, imts in alike.items()
        ]
        self._tree = BoxTree(fit.misfit, self.groups, deepest_for(sites))

    def __call__(self, tile: Tile, ground: Mapping[str, np.ndarray]) -> SiteMotions:
        """The sites are put in the order of their boxes, and back again."""
        lon, lat = tile.positions()
        order, across, runs = self._tree.arrange(lon, lat)
        vectors = site_vectors(lon[order], lat[order])
        ground = {name: values[order] for name, values in ground.items()}
        plain = self._shaking.at(_runs(vectors), ground, epsilon=False)
        model, spectrum = self._shaking.model, self._shaking.spectrum
        tau, phi = tau_and_phi(
            plain.scatter or {name: values[:, None].copy() for name, values in spectrum.scatter.items()}
        )
        slopes = self._correlation.slopes(plain.distances[model.metric.name], ground["vs30"])
        sites = kernel.TileSites(vectors, across, slopes, tau, phi, plain.motions, np.empty_like(plain.motions))
        for box, run in runs.items():
            for terms in self._tree.terms(box):
                kernel.condition(terms, sites, run.start, run.stop)

        unknown = np.flatnonzero(np.isnan(ground["vs30"]))
        sites.motions[:, unknown] = sites.sigmas[:, unknown] = np.nan
        if epsilon := self._shaking.epsilon:
            sites.motions[:] *= np.exp(np.float32(epsilon) * sites.sigmas)
        back = np.empty_like(order)
        back[order] = np.arange(order.size)
        distances = {name: values[back] for name, values in plain.distances.items()}
        return SiteMotions(sites.motions.take(back, axis=1), {"sigma": sites.sigmas.take(back, axis=1)}, distances)


def _runs(vectors: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    for start in range(0, vectors.shape[1], RUN):
        run = slice(start, start + RUN)
        yield run, np.ascontiguousarray(vectors[:, run])
