"""The recordings' own linear system, from which a conditioned map follows.

Worden et al. (2018), BSSA 108, 866-875, and Engler et al. (2022), BSSA 112, 1060-1079. With r the residuals, K their
covariance and k that between a site and each recording:

    ln Y    = ln median + k' K^-1 r
    sigma^2 = scale x (the site's own variance - k' K^-1 k)
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..errors import InputError
from ..kernels.sphere import EARTH_RADIUS
from ..models.measures import PEAKS
from .correlation import RANGES, Correlation, decays, period_of
from .stations import Stations

# A recording is an outlier only if it is beyond both. Tighter rules made held-out errors worse.
OUTLIER_SIGMAS, OUTLIER_FACTOR = 4.0, 10.0
_ROWS = 500  # of a covariance matrix at a time, which keeps the temporaries small
_REPORTS_LEVEL, _REPORTS_SLOPE = 0.3, 0.2  # in ln units, and per ln of distance
_KEPT_BYTES, _STRIP = 20e6, 64
# Interpolating the tables can leave K a little short of positive definite. These shares of phi^2 are tried in turn.
_NUGGETS = (0.0, 0.01, 0.05)


def km_between(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The km from each of some unit vectors, shape (3, n), to each of others."""
    squares = sum((first[:, None] - second) ** 2 for first, second in zip(a, b))
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(1, np.sqrt(squares) / 2))


class RecordingIndices(NamedTuple):
    """Some recordings, as indices into arrays of shape (measures, stations)."""

    measures: np.ndarray
    stations: np.ndarray

    @classmethod
    def of_measure(cls, row: int, usable: np.ndarray) -> "RecordingIndices":
        stations = np.flatnonzero(usable[row])
        return cls(np.full(stations.size, row), stations)


@dataclass(frozen=True)
class Misfit:
    """The stations against a model. Arrays have the shape (measures, stations)."""

    stations: Stations
    correlation: Correlation
    residuals: np.ndarray
    tau: np.ndarray
    phi: np.ndarray
    slopes: np.ndarray  # (3, stations)
    distances: np.ndarray  # the model's own, by station

    def shared(self, recordings: RecordingIndices) -> np.ndarray:
        """The terms that do not fade with distance, shape (4, recordings): tau, and the three slopes."""
        return np.vstack([self.tau[recordings], self.slopes[:, recordings.stations]])

    @cached_property
    def _decays(self) -> np.ndarray:
        """exp(-3h / range) between all stations, shape (ranges, stations, stations). Every measure shares them."""
        vectors = self.stations.vectors
        out = np.empty((RANGES.size, vectors.shape[1], vectors.shape[1]), np.float32)
        for start in range(0, vectors.shape[1], _ROWS):
            out[:, start : start + _ROWS] = decays(km_between(vectors[:, start : start + _ROWS], vectors))
        return out

    def _covariance(self, recordings: RecordingIndices) -> np.ndarray:
        """The lower triangle of the covariance K of some recordings, in the order of their measures and stations."""
        table = self.correlation.between(self.stations.imts, self.stations.imts)
        phi, shared = self.phi[recordings].astype(np.float32), self.shared(recordings)
        ends = [0, *np.flatnonzero(np.diff(recordings.measures)) + 1, phi.size]
        out = np.zeros((phi.size, phi.size))
        for rows, columns in itertools.combinations_with_replacement(
            [slice(*bounds) for bounds in itertools.pairwise(ends)], 2
        ):
            pair = recordings.measures[rows.start], recordings.measures[columns.start]
            first, second = recordings.stations[rows], recordings.stations[columns]
            within = np.einsum("r,rij->ij", table.by_range[pair].astype(np.float32), self._decays)
            within[np.diag_indices_from(within)] += table.same_station[pair]
            if min(first.size, second.size) < len(within):
                within = within[second].take(first, axis=1)
            within *= phi[rows]
            within *= phi[columns, None]
            block = np.matmul(shared[:, columns].T, table.rho[pair] * shared[:, rows], out=out[columns, rows])
            block += within
        out[np.diag_indices_from(out)] += self.stations.variances[recordings]
        if (errors := self.common_errors(recordings)).any():
            out += errors.T @ errors
        return out

    def common_errors(self, recordings: RecordingIndices) -> np.ndarray:
        """Two ways in which all felt reports can be wrong together, shape (2, recordings). Instruments have 0."""
        x = np.log(np.hypot(self.distances[recordings.stations], 10) / 50)
        return (
            np.array([np.full_like(x, _REPORTS_LEVEL), _REPORTS_SLOPE * x])
            * self.stations.is_report[recordings.stations]
        )

    def scale(self, recordings: RecordingIndices, weights: np.ndarray) -> float:
        """The factor on every variance, given K^-1 r. Only instruments count: reports would make sigma too small."""
        is_instrument = ~self.stations.is_report[recordings.stations]
        instruments = RecordingIndices(*(recording[is_instrument] for recording in recordings))
        residuals = self.residuals[instruments]
        if not is_instrument.all():
            weights = self.solved(instruments)[1] if residuals.size else residuals
        return self.correlation.scale(residuals @ weights, residuals.size)

    @cached_property
    def _kept(self) -> dict[bytes, np.ndarray]:
        return {}

    def precision(self, recordings: RecordingIndices) -> np.ndarray:
        """The inverse K^-1 of some recordings' covariance. It is kept for `solved`, unless it is large."""
        inverse = _mirrored(lapack.dpotri(self._cholesky(recordings), overwrite_c=True)[0].T)
        if inverse.nbytes < _KEPT_BYTES:
            self._kept[np.array(recordings).tobytes()] = inverse
        return inverse

    def solved(self, recordings: RecordingIndices) -> tuple[np.ndarray, np.ndarray]:
        """K^-1 in single precision, which is all that the kernels use, and the weights K^-1 r in double."""
        residuals = self.residuals[recordings]
        if (inverse := self._kept.pop(np.array(recordings).tobytes(), None)) is not None:
            return np.ascontiguousarray(inverse, np.float32), inverse @ residuals
        factor = self._cholesky(recordings)
        inverse = lapack.spotri(factor.astype(np.float32), overwrite_c=True)[0].T
        return np.ascontiguousarray(_mirrored(inverse)), lapack.dpotrs(factor, residuals)[0]

    def _cholesky(self, recordings: RecordingIndices) -> np.ndarray:
        """The upper triangle U for which K = U' U."""
        for nugget in _NUGGETS:
            matrix = self._covariance(recordings)
            matrix[np.diag_indices_from(matrix)] += nugget * self.phi[recordings] ** 2
            factor, failed = lapack.dpotrf(matrix.T, overwrite_a=True)
            if not failed:
                return factor
        raise InputError("the recordings' periods are too close together to be told apart; keep fewer of them")

    def informing(self, imt: str, usable: np.ndarray) -> RecordingIndices:
        """The recordings that inform a measure: each station's own, or else its nearest period on either side.

        A felt report gives one value: its PGV for PGV, its PGA under 0.3 s, and otherwise its SA(1.0).
        """
        imts, wanted = self.stations.imts, period_of(imt)
        recordings, is_report = np.zeros_like(usable), self.stations.is_report
        first = "PGV" if imt == "PGV" else "PGA" if wanted < 0.3 else "SA(1.0)"
        offered = (imts.index(measure) for measure in (first, "SA(1.0)", "PGV", "PGA") if measure in imts)
        if reported := [row for row in offered if (usable[row] & is_report).any()]:
            recordings[reported[0]] = usable[reported[0]] & is_report
        usable = usable & ~is_report
        for side in (-1, 1):
            gaps = {row: side * (period_of(recorded) - wanted) for row, recorded in enumerate(imts)}
            # Of two measures with one period, the very one comes first, and then SA.
            ranked = sorted(gaps, key=lambda row: (gaps[row], imts[row] != imt, imts[row] in PEAKS))
            served = np.zeros(usable.shape[1], bool)
            for row in (row for row in ranked if gaps[row] >= 0):
                recordings[row] |= usable[row] & ~served
                served |= usable[row]
        return RecordingIndices(*np.nonzero(recordings))


def _mirrored(lower: np.ndarray) -> np.ndarray:
    """Fill the zeros above a matrix's diagonal from below it, in strips that fit the processor's cache."""
    for start in range(0, len(lower), _STRIP):
        strip, beyond = slice(start, start + _STRIP), slice(start + _STRIP, None)
        lower[strip, strip] += np.tril(lower[strip, strip], -1).T
        lower[strip, beyond] = lower[beyond, strip].T
    return lower


class Screened(NamedTuple):
    """One measure's recordings, each against the map that the others make. Arrays are by station."""

    errors: np.ndarray
    """The errors ln(recorded / that map), also for the outliers."""
    sigmas: np.ndarray
    outliers: np.ndarray
    event_term: float


def screen(misfit: Misfit, usable: np.ndarray) -> Iterator[Screened]:
    """Find the outliers of each measure. They go one at a time, since each makes its neighbours look wrong too."""
    for row in range(len(usable)):
        recordings = RecordingIndices.of_measure(row, usable)
        errors, sigmas = np.full((2, usable.shape[1]), np.nan)
        outliers = np.zeros(usable.shape[1], bool)
        precision = misfit.precision(recordings) if recordings.stations.size else np.empty((0, 0))
        while True:
            weights, diagonal = precision @ misfit.residuals[recordings], np.diag(precision)
            error, sigma = weights / diagonal, diagonal**-0.5
            errors[recordings.stations], sigmas[recordings.stations] = error, sigma
            excess = np.abs(error) / sigma * (np.abs(error) > np.log(OUTLIER_FACTOR))
            if excess.max(initial=0) <= OUTLIER_SIGMAS:
                break
            worst = excess.argmax()
            outliers[recordings.stations[worst]] = True
            kept = np.arange(excess.size) != worst
            column = precision[kept, worst]
            precision = precision[np.ix_(kept, kept)] - np.outer(column, column / diagonal[worst])
            recordings = RecordingIndices(recordings.measures[kept], recordings.stations[kept])
        tau = misfit.tau[recordings]
        yield Screened(errors, sigmas, outliers, float(tau.mean() * (tau @ weights)) if tau.size else np.nan)
