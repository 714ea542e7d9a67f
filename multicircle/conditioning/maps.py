"""A model conditioned on one earthquake's recordings, and what a cube keeps of them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from ..calibration.units import check_stations
from ..errors import InputError, listed, warn
from ..grids import cube
from ..grids.shaking import RUN, Shaking, SiteMotions
from ..grids.sites import Grid, Sites, Tile, site_vectors
from ..kernels import conditioning as kernel
from ..models.base import Model
from ..models.measures import period
from ..sources.rupture import Rupture
from . import rms
from .boxes import BoxTree, MeasureGroup, deepest_for
from .correlation import Correlation
from .kriging import OUTLIER_FACTOR, OUTLIER_SIGMAS, Misfit, RecordingIndices, screen
from .stations import OUTLIER, STATUSES, USED, Stations

_FEW = 3  # recordings, too few to tell the earthquake's level from their own sites'
_WORSE = 1.1  # times the error of the model alone
_POOR = 1.2  # a leave-one-out error in ln units: over twice the usual one


def tau_and_phi(scatter: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """A model with only a sigma is split as tau = 0.5 sigma."""
    if "tau" in scatter and "phi" in scatter:
        return scatter["tau"], scatter["phi"]
    return np.float32(0.5) * scatter["sigma"], np.float32(0.75**0.5) * scatter["sigma"]


class Fit:
    """A model at the stations, with their outliers found."""

    def __init__(self, rupture: Rupture, model: Model, stations: Stations, correlation: Correlation) -> None:
        if not model.has_sigma:
            raise InputError(f"{model.name} has no sigma, so it cannot be weighed against recordings")
        shaking = Shaking(rupture, model, stations.imts)
        ground = stations.ground | {"vs30": np.nan_to_num(stations.ground["vs30"], nan=760)}  # those are not used
        inputs = shaking.inputs(stations.vectors, ground)
        found = shaking.spectrum.distribution(inputs)
        self.model, self.stations, self.distances = model, stations, inputs[model.metric.name]
        self.ln_medians = np.where(np.isnan(stations.ground["vs30"]), np.nan, found.ln_medians.astype(float))
        residuals = stations.ln_recorded - self.ln_medians
        tau, phi = (np.broadcast_to(each, residuals.shape).astype(float) for each in tau_and_phi(found.scatter))
        slopes = correlation.slopes(self.distances.astype(float), ground["vs30"])
        self.misfit = Misfit(stations, correlation, residuals, tau, phi, slopes)

        self.in_range = self.distances <= max(
            model.max_distance, self.distances[(stations.status == USED).any(0)].min()
        )
        check_stations(stations.imts, residuals[:, self.in_range], model)
        self.screened = list(screen(self.misfit, stations.status == USED))
        self.errors = np.array([each.errors for each in self.screened])
        self.status = np.where([each.outliers for each in self.screened], np.uint8(OUTLIER), stations.status)
        self.usable = self.status == USED
        if not self.usable.any():
            raise InputError("no station is usable: every recording is an outlier")

    def warn_of_doubts(self) -> None:
        sigmas = np.array([each.sigmas for each in self.screened])
        odd = self.usable & (np.abs(self.errors) > np.minimum(OUTLIER_SIGMAS * sigmas, np.log(OUTLIER_FACTOR)))
        if (outliers := self.status == OUTLIER).any():
            warn(f"left out as outliers, with how many times the map of the other stations: {self._named(outliers)}")
        if odd.any():
            warn(f"kept, though far from the map of the other stations, so check them: {self._named(odd)}")
        if (count := self.usable.any(axis=0).sum()) < _FEW:
            warn(f"only {count} usable station{'s' * int(count > 1)}: a fault in one would move the whole map unseen")
        elif (near := self.errors[self.usable & self.in_range]).size and rms(near) > _POOR:
            warn("the stations fit neither the model nor each other; are they all of this earthquake, and in place?")
        elif near.size and rms(near) > _WORSE * rms(self.misfit.residuals[self.usable & self.in_range]):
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
            if (judged := self.usable[row] & self.in_range).any():
                before, after = self.misfit.residuals[row, judged], self.errors[row, judged]
                count, total = judged.sum(), self.usable[row].sum()
                which = f" at the {count} within {self.model.max_distance:.0f} km" if count < total else ""
                lines.append(
                    f"{imt}: {total} station{'s' * int(total > 1)}, event term {self.screened[row].event_term:+.2f}; "
                    f"leave-one-out error{which} {rms(after):.2f}, bias {after.mean():+.2f} "
                    f"(the model alone: {rms(before):.2f}, {before.mean():+.2f})"
                )
        return "\n".join(lines)


class Conditioned:
    """Computes a tile in place of the model alone."""

    def __init__(self, fit: Fit, shaking: Shaking, sites: Grid | Sites) -> None:
        self._shaking, self._correlation = shaking, fit.misfit.correlation
        alike: dict[bytes, dict[int, str]] = defaultdict(dict)
        for row, imt in enumerate(shaking.spectrum.imts):
            alike[np.array(fit.misfit.informing(imt, fit.usable), np.int64).tobytes()][row] = imt
        groups = [
            MeasureGroup.of(fit.misfit, RecordingIndices(*np.frombuffer(key, np.int64).reshape(2, -1)), imts)
            for key, imts in alike.items()
        ]
        self._tree = BoxTree(fit.misfit, groups, deepest_for(sites))

    def __call__(self, tile: Tile, ground: Mapping[str, np.ndarray]) -> SiteMotions:
        """The sites are put in the order of their boxes, and back again."""
        lon, lat = tile.positions()
        order, across, runs = self._tree.arrange(lon, lat)
        vectors = site_vectors(lon[order], lat[order])
        ground = {name: values[order] for name, values in ground.items()}
        plain = self._shaking.at(_runs(vectors), ground, epsilon=False)
        model, spectrum = self._shaking.model, self._shaking.spectrum
        tau, phi = tau_and_phi(plain.scatter or {name: each[:, None].copy() for name, each in spectrum.scatter.items()})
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


def with_stations(scenario: xr.Dataset, fit: Fit) -> xr.Dataset:
    """Add the stations, and how well the map fits them."""
    stations, metric = fit.stations, fit.model.metric.name

    def variable(dims: tuple[str, ...], values: np.ndarray, description: str, units: str) -> xr.Variable:
        return xr.Variable(dims, values, {"long_name": description, "units": units})

    added = {
        "station_name": cube.text_variable("station", stations.names, "station name"),
        "station_lon": variable(("station",), stations.lon, "longitude of the station, east", "degree"),
        "station_lat": variable(("station",), stations.lat, "latitude of the station, north", "degree"),
        "station_vs30": variable(("station",), stations.ground["vs30"], "Vs30 of the station", "m s-1"),
        "station_distance": variable(("station",), fit.distances, f"{metric} of the station", "km"),
    }
    event_terms = np.array([each.event_term for each in fit.screened])
    flags = {"flag_values": np.arange(len(STATUSES), dtype=np.uint8), "flag_meanings": " ".join(STATUSES)}
    for name, rows in cube.motion_rows(stations.imts).items():
        (what, units), dims = cube.MOTIONS[name], ("station_period", "station") if name == "sa" else ("station",)
        for ending, values, description, unit in (
            ("", np.exp(stations.ln_recorded), f"recorded {what}", units),
            ("_predicted", np.exp(fit.ln_medians), f"median {what} of the model alone", units),
            ("_leave_one_out", np.exp(stations.ln_recorded - fit.errors), f"{what} given the other stations", units),
            ("_residual", fit.misfit.residuals, f"ln of recorded over predicted {what}", "1"),
        ):
            added[f"station_{name}{ending}"] = variable(dims, values[rows].astype(np.float32), description, unit)
        about = {"long_name": f"whether the recorded {name} is used, or why not", **flags}
        added[f"station_{name}_status"] = xr.Variable(dims, fit.status[rows], about)
        added[f"station_{name}_event_term"] = variable(dims[:-1], event_terms[rows], f"event term of ln {name}", "1")
    if periods := [each for imt in stations.imts if (each := period(imt))]:
        added |= cube.axis("station_period", periods, "recorded oscillator period", "s")
    result = scenario.assign(added).assign_attrs(correlation=fit.misfit.correlation.name, conditioning=fit.summary())
    result.attrs["stations_used"] = int(fit.usable.any(axis=0).sum())
    result.encoding = scenario.encoding
    return result
