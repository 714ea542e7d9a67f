"""The strike and extent of a rupture, from its magnitude, epicentre and recordings.

The multi-circle model sees a rupture only as a chain of sub-epicentres, so the candidates can be counted: a strike, and
so many steps ahead and behind. Each is weighed by its prior and by the Gaussian likelihood of the residuals.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..errors import InputError, number
from ..models.base import Earthquake, Model
from ..models.metrics import RM
from ..models.spectrum import Spectrum
from ..sources.frame import heading
from ..sources.rupture import Rupture
from ..sources.scaling import LG_LENGTH_SIGMA, wells_coppersmith
from ..sources.strands import SUB_FAULT_LENGTH
from .correlation import ADAPTIVE, period_of
from .kriging import Misfit, RecordingIndices, km_between
from .maps import Fit, tau_and_phi
from .stations import USED, Stations

_STRIKES = np.arange(0, 180, 6.0)
_LONGEST = 3.0  # standard deviations of lg L
_MOST_STEPS = 48  # each way. A longer rupture is searched in strides of several
_LONGEST_KM = 2000.0
_REACH = 200.0  # km beyond the usual length, within which stations count
_MOST_STATIONS = 600  # the time grows with their square
_PERIODS = (0.01, 1.0)  # of the measures that count: they are nearly independent
_CORRELATION = ADAPTIVE._replace(regional=0)
# The likelihood takes the model's form for true, and is too sharp: it missed Wenchuan's strike by five times its width.
# So the ranges that are reported come from its square root, and that of the strike has a floor.
_TEMPER, _LEAST_SPREAD = 0.5, 12.0
_SETTLED_WITHIN = 25.0  # degrees
_KEPT = ("magnitude", "lon", "lat", "name", "depth", "rake", "ms", "time")


class Evidence(NamedTuple):
    """How well each candidate fits."""

    strikes: np.ndarray
    lengths: np.ndarray
    """The km ahead, or behind, that each number of steps stands for."""
    ln_weights: np.ndarray
    """The ln of each candidate's tempered weight over the best one's, shape (strikes, ahead, behind)."""
    stations: Stations
    used: np.ndarray
    """A mask of the stations that counted."""

    @property
    def chances(self) -> np.ndarray:
        """The chance of each candidate. They sum to 1."""
        weights = np.exp(self.ln_weights)
        return weights / weights.sum()

    def by_extent(self, strike: float) -> np.ndarray:
        """Chances by (ahead, behind), where ahead is the end that lies towards `strike`."""
        points_back = np.abs((self.strikes - strike + 180) % 360 - 180) > 90
        return np.where(points_back[:, None, None], self.chances.swapaxes(1, 2), self.chances).sum(axis=0)


@dataclass(frozen=True)
class InferredRupture(Rupture):
    """A rupture with what is known of its uncertainty."""

    evidence: ClassVar[Evidence | None] = None
    notes: ClassVar[tuple[str, ...]] = ()
    """The rupture's uncertainty, in words."""
    settled: ClassVar[bool] = False
    """Whether the stations settle its strike."""


def check_model(model: Model) -> None:
    if model.metric.fields != RM.fields or model.parameters:
        raise InputError(
            f"the search is for a chain of sub-epicentres, so it needs a model of Rm and Vs30 alone, and {model.name} "
            "is none; give multi-circle or a refit of it. The rupture that it finds then serves any model"
        )
    if not model.has_sigma or model.varying_scatter:
        raise InputError(f"the search needs a sigma that is the same at all sites, and {model.name} has none")


def infer(given: Rupture, model: Model, stations: Stations, strike: float | None) -> InferredRupture:
    """Outliers are found about a first answer, because about a point the stations along the fault look like them."""
    keys = {key: value for key, value in given.to_dict().items() if key in _KEPT}
    strikes = _STRIKES if strike is None else np.array([number("`strike`", strike, -360, 360) % 360])
    search = _Search(Rupture(**keys, length=0), model, stations, strikes)
    first, _ = search.best(stations.status == USED)
    fit = Fit(Rupture(**keys, **first), model, stations, ADAPTIVE)
    fit.warn_of_doubts()
    geometry, evidence = search.best(fit.usable)
    rupture = InferredRupture(**keys, **geometry)
    settled, notes = _verdict(rupture, evidence, model)
    for name, value in (("evidence", evidence), ("notes", notes), ("settled", settled)):
        object.__setattr__(rupture, name, value)
    return rupture.read_from((*given.inputs, *stations.inputs, *model.inputs), given.assumptions)


class _Search:
    def __init__(self, point: Rupture, model: Model, stations: Stations, strikes: np.ndarray) -> None:
        self.point, self.model, self.stations, self.strikes = point, model, stations, strikes
        self.usual = wells_coppersmith("length", point.magnitude, point.rake)
        steps = int(min(self.usual * 10 ** (_LONGEST * LG_LENGTH_SIGMA), _LONGEST_KM) // SUB_FAULT_LENGTH) + 1
        self.stride = -(-steps // _MOST_STEPS)
        self.count = -(-steps // self.stride)
        self.ln_prior, self.lengths = _prior(self.usual, self.count, self.stride * SUB_FAULT_LENGTH)

    def best(self, usable: np.ndarray) -> tuple[dict[str, Any], Evidence]:
        """The keys of the best candidate, with its longer part ahead."""
        (epicentral,) = km_between(self.point.surface.frame.axes[2:].T, self.stations.vectors)
        near = (epicentral <= _REACH + self.usual) & usable.any(axis=0)
        near &= np.cumsum(near) % -(-max(1, near.sum()) // _MOST_STATIONS) == 0
        usable = usable & near
        rows = [row for row in range(len(usable)) if usable[row].any()]
        if not rows:
            raise InputError(f"no usable station is within {_REACH + self.usual:.0f} km of the epicentre")
        gaps = np.abs(np.log(np.divide.outer([period_of(self.stations.imts[row]) for row in rows], _PERIODS)))
        gaps += [[1e-6 * (self.stations.imts[row] == "PGV")] for row in rows]
        counted = {rows[position] for position in gaps.argmin(axis=0)}
        ln_likelihood = sum(self._ln_likelihood(RecordingIndices.of_measure(row, usable)) for row in counted)

        posterior = self.ln_prior + ln_likelihood
        strike, ahead, behind = np.unravel_index(posterior.argmax(), posterior.shape)
        lengths = self.lengths[ahead, behind], self.lengths[behind, ahead]
        geometry = {
            "strike": round(float(self.strikes[strike] + 180 * (ahead < behind)) % 360, 3),
            "length_ahead": float(max(lengths)),
            "length_behind": float(min(lengths)),
        }
        tempered = self.ln_prior + _TEMPER * ln_likelihood
        middles = (np.arange(self.count) + 0.5) * self.stride * SUB_FAULT_LENGTH
        return geometry, Evidence(
            self.strikes, middles, tempered - tempered.max(), self.stations, usable[list(counted)].any(axis=0)
        )

    def _ln_likelihood(self, recordings: RecordingIndices) -> np.ndarray:
        """The ln likelihood of one measure, shape (strikes, ahead, behind).

        Only the slope with distance differs among the candidates' covariances, and that is an update of rank one.
        """
        stations, imt = self.stations, self.stations.imts[recordings.measures[0]]
        spectrum = Spectrum(self.model, Earthquake(self.point.magnitude, self.point.rake), (imt,))
        tau, phi = (np.full(stations.status.shape, part[0], float) for part in tau_and_phi(spectrum.scatter))
        slopes = _CORRELATION.slopes(np.zeros(stations.lon.size), stations.ground["vs30"]) * [[0], [1], [0]]
        precision = Misfit(stations, _CORRELATION, stations.ln_recorded, tau, phi, slopes, 0 * stations.lon).precision(
            recordings
        )

        possible = np.isfinite(self.ln_prior)
        vs30 = np.tile(stations.ground["vs30"][recordings.stations], possible.sum())
        out = np.zeros((self.strikes.size, *possible.shape))
        for of_strike, strike in zip(out, self.strikes):
            ahead, behind = (self._rm(azimuth, recordings.stations) for azimuth in (strike, strike + 180))
            rm = np.minimum(ahead[:, None], behind)[possible]
            ln_medians = spectrum.ln_medians({"rm": rm.ravel().astype(np.float32), "vs30": vs30})
            r = stations.ln_recorded[recordings] - ln_medians.reshape(rm.shape)
            f = _CORRELATION.slopes(rm, vs30.reshape(rm.shape))[0]
            weighted = r @ precision
            gain = 1 + np.sum(f @ precision * f, axis=1)
            misfit = np.sum(weighted * r, axis=1) - np.sum(weighted * f, axis=1) ** 2 / gain
            of_strike[possible] = -(misfit + np.log(gain)) / 2
        return out

    def _rm(self, azimuth: float, stations: np.ndarray) -> np.ndarray:
        """Rm to a chain of each length that runs one way from the epicentre, shape (lengths, stations)."""
        offsets = np.arange(self.count * self.stride) * SUB_FAULT_LENGTH
        chain = self.point.surface.frame.vectors(np.outer(offsets, heading(azimuth)))
        nearest = np.minimum.accumulate(km_between(chain.T, self.stations.vectors[:, stations]))
        return nearest[self.stride // 2 :: self.stride]


def _prior(usual: float, count: int, step: float) -> tuple[np.ndarray, np.ndarray]:
    """The ln of the chance of each (ahead, behind), and the mean length ahead there in whole km.

    lg L is normal, and the epicentre uniform along L. So the density of the two lengths is that of lg L over L squared.
    """
    finer = 16
    ahead, behind = np.meshgrid(*[(np.arange(count * finer) + 0.5) * step / finer] * 2, indexing="ij")
    z = np.log10((ahead + behind) / usual) / LG_LENGTH_SIGMA
    density = np.exp(-(z**2) / 2) / (ahead + behind) ** 2 + 1e-300

    def by_cell(values: np.ndarray) -> np.ndarray:
        return values.reshape(count, finer, count, finer).sum(axis=(1, 3))

    chances, steps = by_cell(density), np.add.outer(np.arange(count), np.arange(count))
    ln_prior = np.where(steps < count, np.log(chances / chances.sum()), -np.inf)
    lengths = np.floor(by_cell(density * ahead) / chances)
    # Where candidates are several steps apart, the chain that was tried is the one in the middle.
    if step > SUB_FAULT_LENGTH:
        lengths = np.repeat(np.arange(count)[:, None] * step + step // 2, count, axis=1)
    return ln_prior, lengths


def _verdict(rupture: Rupture, evidence: Evidence, model: Model) -> tuple[bool, tuple[str, ...]]:
    assert rupture.strike is not None
    turns = (evidence.strikes - rupture.strike + 90) % 180 - 90
    chances = evidence.chances
    spread = max(_LEAST_SPREAD, _quantiles(np.abs(turns), chances.sum(axis=(1, 2)), [0.9])[0])
    count = evidence.used.sum()
    basis = f"Inferred from {count} station{'s' * int(count > 1)} with the {model.name} model."
    if max(rupture.length_ahead or 0, rupture.length_behind or 0) < SUB_FAULT_LENGTH:
        return False, (
            basis,
            "The stations do not settle the rupture: a single sub-epicentre fits best, so this strike means nothing.",
        )

    aligned, half = evidence.by_extent(rupture.strike), evidence.lengths[0]
    ranges = [
        _quantiles(evidence.lengths, aligned.sum(axis=axis), [0.05, 0.95]) + np.array([-half, half]) for axis in (1, 0)
    ]
    settled = bool(spread <= _SETTLED_WITHIN)
    return settled, (
        basis,
        f"Strike {rupture.strike:g}, give or take {spread:.0f} degrees (nine chances in ten)."
        if evidence.strikes.size > 1
        else "The line of the strike was given, and not tested.",
        "Ahead {:.0f} to {:.0f} km, and behind {:.0f} to {:.0f} km.".format(*np.concatenate(ranges)),
        "This is an effective geometry, which explains the shaking. It is no map of the fault."
        if settled
        else "The stations do not settle the rupture: others fit nearly as well. Do not rely on this strike.",
    )


def _quantiles(values: np.ndarray, chances: np.ndarray, shares: list[float]) -> np.ndarray:
    order = np.argsort(values)
    return values[order][np.searchsorted(np.cumsum(chances[order]), shares)]
