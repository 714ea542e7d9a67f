"""A model's mean over the ruptures that an earthquake could have, before its own is known.

Five lengths, seven places of the epicentre along each and, unless it is given, every strike weigh equally. The result
is the mean of their ln medians, and the variance of those is added to phi squared. A chance of exceedance is the mean
of their chances, a zone's area is the mean of their areas, and a random field is of one of them.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..kernels import spectra
from ..kernels.spectra import Output
from ..sources.frame import heading, to_the_right
from ..sources.rupture import Rupture, surfaces_of
from ..sources.scaling import LG_LENGTH_SIGMA
from ..sources.surface import Measurable
from .base import Earthquake, Inputs, Model
from .external.table import SampledTable
from .ground import SITE_PARAMETERS
from .intensity import DEGREES
from .metrics import ELLIPSE, REPI, Ruler
from .spectrum import Distribution, Spectrum, completed, rupture_parameters

_LENGTHS = 10 ** (LG_LENGTH_SIGMA * np.array([NormalDist().inv_cdf((k + 0.5) / 5) for k in range(5)]))  # x the usual
_PLACES = (np.arange(7) + 0.5) / 7
_AZIMUTHS = np.arange(0.0, 181, 10)  # from the direction of dip; the other side is their mirror image
_FINE_AZIMUTHS = 90 + 90 * np.sinh(np.linspace(-4, 4, 49)) / np.sinh(4)  # high motions lie close to the strike
_DISTANCES = np.expm1(np.append(np.arange(0, 7.58, 0.025), np.arange(7.6, 9.95, 0.1)))  # km, to the antipode
_USUAL_VS30, _VS30_STEP = (150.0, 1600.0), 0.05  # what the table spans, and its step in ln
_LEAST_CHANCE = 1e-30
_LEAST_INTENSITIES = (DEGREES - 0.5).astype(np.float32)  # of each whole degree
_SITES_AT_ONCE = 500  # that are each computed at all azimuths

Intensity = Callable[[Distribution], np.ndarray]
"""Gives the intensities, by way and site, of one rupture's motions."""


class _Statistic(NamedTuple):
    """What is made of the ruptures' motions. Its result has the shape (quantities, rows, sites)."""

    spectrum: Spectrum
    rows: int
    azimuths: np.ndarray
    of: Callable[[Iterator[Distribution], np.ndarray], np.ndarray]
    """From each rupture's motions by measure, way and site, and the weights of the ways."""


class EnsembleTerms(NamedTuple):
    statistic: _Statistic
    table: SampledTable | None


def _mean_and_scatter(ruptures: Iterator[Distribution], shares: np.ndarray) -> np.ndarray:
    """The ln median, and then each standard deviation."""
    count, sums = 0, defaultdict[int, Any](float)
    for ln_medians, scatter in ruptures:
        ln_medians = ln_medians.astype(float)
        for index, moment in enumerate((ln_medians, np.square(ln_medians), *map(np.square, scatter.values()))):
            sums[index] += moment.astype(float, copy=False)
        count += 1
    mean, square, *variances = (
        np.einsum("w,mws->ms", shares, np.broadcast_to(total, ln_medians.shape)) / count for total in sums.values()
    )
    added = (square - mean**2).clip(0)
    return np.array(
        [mean, *(np.sqrt(variance + added * (name != "tau")) for name, variance in zip(scatter, variances))], "f4"
    )


def _ln_chances(ln_levels: np.ndarray, ruptures: Iterator[Distribution], shares: np.ndarray) -> np.ndarray:
    """The ln of the mean chance of exceeding ln_levels[measure, level], with a row for each of those."""
    from scipy.special import ndtr

    count, total = 0, np.zeros(1)
    for ln_medians, scatter in ruptures:
        chances = ndtr((ln_medians[:, None] - ln_levels[..., None, None]) / scatter["sigma"][:, None])
        count, total = count + 1, total + np.einsum("w,mlws->mls", shares, chances)
    return np.log((total / count).clip(_LEAST_CHANCE)).reshape(1, ln_levels.size, -1).astype(np.float32)


def _ln_shares(intensity_of: Intensity, ruptures: Iterator[Distribution], shares: np.ndarray) -> np.ndarray:
    """ln(1 + the share of the ruptures that reach each degree). Unlike ln(share), it can be interpolated down to 0."""
    count, reaching = 0, np.zeros(1, np.uint8)  # there are 35 ruptures at most
    for motions in ruptures:
        count, reaching = count + 1, reaching + (intensity_of(motions) >= _LEAST_INTENSITIES[:, None, None])
    return np.log1p(np.einsum("w,dws->ds", shares, reaching) / count)[None].astype(np.float32)


class Ensemble(Model):
    def __init__(self, model: Model, rupture: Rupture, uniform: Mapping[str, float]) -> None:
        """`uniform` has the site parameters, and any Vs30, that all sites share. Other sites take far longer."""
        if rupture.trace is not None or rupture.strands is not None or rupture.length_ahead is not None:
            raise InputError("`ensemble` is for a rupture whose extent is not known, and this one's is given")
        self.model, self.rupture, self._uniform = model, rupture, uniform
        for name in ("name", "reference", "imts", "component", "inputs", "setting", "magnitude_range", "vs30_range"):
            setattr(self, name, getattr(model, name))
        self.metric = REPI if rupture.strike is None else ELLIPSE
        self.parameters = tuple(name for name in model.parameters if name in SITE_PARAMETERS)
        self.varying_scatter = model.scatter_names
        usual = rupture.habit.length(rupture.magnitude, rupture.rake)
        lengths = [rupture.length] if rupture.length else (usual * _LENGTHS).clip(max=3000)
        self.reach = float(np.median(lengths)) / 2
        """The km from the epicentre to an end of the usual rupture."""
        self.max_distance = model.max_distance + self.reach
        self._lengths = lengths

    @cached_property
    def _surfaces(self) -> list[Measurable]:
        rupture = self.rupture
        side = None if rupture.strike is None else rupture.dip_direction
        keys = {"strike": rupture.strike or 0.0, "length": None, "dip_direction": side}
        extents = ((length * place, length * (1 - place)) for length in self._lengths for place in _PLACES)
        return surfaces_of(
            [rupture.changed(**keys, length_ahead=ahead, length_behind=behind) for ahead, behind in extents]
        )

    @cached_property
    def _rulers(self) -> list[Ruler]:
        return [self.model.metric.ruler(surface) for surface in self._surfaces]

    @property
    def extent(self) -> np.ndarray:
        """The (lon, lat) points that the usual rupture could reach."""
        strikes = np.arange(0, 360, 90) if self.rupture.strike is None else self.rupture.strike + np.array([0, 180])
        return self.rupture.surface.frame.geographic(self.reach * heading(strikes))

    def prepared(self, imts: tuple[str, ...], site_parameters: Mapping[str, float] | None = None) -> Model:
        ready = self.model.prepared(imts)
        return self if ready is self.model else Ensemble(ready, self.rupture, self._uniform)

    def terms(self, quake: Earthquake, rows: list[int]) -> EnsembleTerms:
        spectrum = Spectrum(self.model, quake, tuple(self.imts[row] for row in rows))
        return self._terms(_Statistic(spectrum, len(rows), _AZIMUTHS, _mean_and_scatter))

    def terms_of_chances(self, spectrum: Spectrum, levels: np.ndarray) -> EnsembleTerms:
        """With these, `evaluate` gives the chances of exceeding levels[measure, level]."""
        ln_levels = np.log(levels).astype(np.float32)
        return self._terms(_Statistic(spectrum, levels.size, _FINE_AZIMUTHS, partial(_ln_chances, ln_levels)))

    def terms_of_shares(self, spectrum: Spectrum, intensity_of: Intensity) -> EnsembleTerms:
        """With these, `evaluate` gives 1 + the share of the ruptures that reach each degree."""
        return self._terms(_Statistic(spectrum, DEGREES.size, _FINE_AZIMUTHS, partial(_ln_shares, intensity_of)))

    def _terms(self, statistic: _Statistic) -> EnsembleTerms:
        return EnsembleTerms(statistic, self._table(statistic) if self.rupture.strike is None else None)

    def evaluate(self, terms: EnsembleTerms, inputs: Inputs, out: Output) -> None:
        ground = {name: inputs[name] for name in ("vs30", *self.parameters)}
        if not terms.table:
            strike = heading(self.rupture.strike or 0)
            flat = np.outer(inputs["along_strike"], strike) + np.outer(inputs["across_strike"], to_the_right(strike))
            statistics = self._over_all(terms.statistic, flat[None], np.ones(1), ground)
            spectra.store(statistics[0], out)
            for stored, values in zip(out.scatter, statistics[1:]):
                stored[:, out.start : out.start + len(flat)] = values
            return
        missing = terms.table.interpolate(0, 0, np.arange(len(terms.table.imts)), inputs, out)
        missing = missing[~np.isnan(inputs["vs30"][missing])]
        for start in range(0, missing.size, _SITES_AT_ONCE):
            sites = missing[start : start + _SITES_AT_ONCE]
            statistics = self._round(
                terms.statistic, inputs["repi"][sites], {key: column[sites] for key, column in ground.items()}
            )
            out.values[:, out.start + sites] = np.exp(statistics[0]) if out.motions else statistics[0]
            for stored, values in zip(out.scatter, statistics[1:]):
                stored[:, out.start + sites] = values

    def _table(self, statistic: _Statistic) -> SampledTable:
        """With no strike, it depends only on the distance from the epicentre and on the ground."""
        stated = SITE_PARAMETERS | dict(self._uniform)
        fixed, vs30 = {name: stated[name] for name in self.parameters}, self._vs30_nodes(statistic.spectrum)
        distances = _DISTANCES[(1500 if self.model.provenance else np.inf) > _DISTANCES].astype(np.float32)
        ground = {name: np.full(distances.size, value, np.float32) for name, value in fixed.items()}
        by_vs30 = [
            self._round(statistic, distances, ground | {"vs30": np.full(distances.size, speed, np.float32)})
            for speed in (vs30 if self.vs30_range and "vs30" not in stated else vs30[:1])
        ]
        by_node = np.array(by_vs30).transpose(0, 3, 1, 2)
        values = np.broadcast_to(by_node, (1, 2, vs30.size, *by_node.shape[1:])).copy()  # one class, two magnitudes
        nodes = {"magnitude": np.array([0.0, 1.0]), "vs30": vs30, "repi": distances}
        rows = ("",) * statistic.rows
        return SampledTable(rows, fixed, False, None, nodes, {}, {}, np.zeros(721, int), values, np.empty(0))

    def _vs30_nodes(self, spectrum: Spectrum) -> np.ndarray:
        if not self.vs30_range:
            return np.array([1, 1e4], np.float32)
        if vs30 := self._uniform.get("vs30"):
            return np.array([vs30, vs30 + 1e-3], np.float32)
        low, high = max(_USUAL_VS30[0], self.model.least_vs30), _USUAL_VS30[1]
        even = np.geomspace(low, high, round(np.log(high / low) / _VS30_STEP))
        jumps = np.array(self.model.vs30_steps, np.float32)
        bends = [np.ravel(spectrum.model.vs30_kinks(spectrum.rows)), jumps, np.nextafter(jumps, np.float32(np.inf))]
        return np.unique(np.concatenate([even, *bends]).clip(low, high).astype(np.float32))

    def _round(self, statistic: _Statistic, distances: np.ndarray, ground: Inputs) -> np.ndarray:
        """Over all strikes, which is as over a circle round ruptures that strike north."""
        is_vertical = (self.rupture.dip or self.rupture.habit.dip) == 90
        azimuths = statistic.azimuths[statistic.azimuths <= (90 if is_vertical else 180)]
        arcs = np.convolve(np.diff(azimuths), [1, 1])  # the trapezoid rule
        return self._over_all(
            statistic, heading(90 - azimuths)[:, None] * distances[:, None], arcs / arcs.sum(), ground
        )

    def _over_all(self, statistic: _Statistic, flat: np.ndarray, shares: np.ndarray, ground: Inputs) -> np.ndarray:
        """The statistic at the sites flat[way, site], in km. `shares` are the weights of the ways."""
        vectors = self.rupture.surface.frame.vectors(flat)
        return statistic.of((self.of_one(k, statistic.spectrum, vectors, ground) for k in range(self.count)), shares)

    @property
    def count(self) -> int:
        """Of its ruptures. Without a strike, they all strike north."""
        return len(self._surfaces)

    def of_one(self, index: int, spectrum: Spectrum, vectors: np.ndarray, ground: Inputs) -> Distribution:
        """One rupture's motions, (measures, ways, sites), at the unit vectors[way, site]."""
        ways, sites = vectors.shape[:2]
        inputs = self._rulers[index](vectors.reshape(-1, 3).T.copy())
        inputs |= {name: np.tile(ground[name], ways) for name in ("vs30", *self.parameters)}
        constants = rupture_parameters(self.model, self._surfaces[index])
        ln_medians, scatter = spectrum.distribution(completed(self.model, inputs, constants))

        def by_way(values: np.ndarray) -> np.ndarray:
            """A standard deviation that is the same at all sites keeps one value for each measure."""
            return values[..., None] if values.shape[-1] == 1 else values.reshape(-1, ways, sites)

        return Distribution(by_way(ln_medians), {name: by_way(scatter[name]) for name in self.varying_scatter})

    def covers(self, quake: Earthquake) -> bool:
        return self.model.covers(quake)

    @property
    def scatter_names(self) -> tuple[str, ...]:
        return self.varying_scatter

    @property
    def default_imts(self) -> tuple[str, ...]:
        return self.model.default_imts

    @property
    def coefficients(self) -> str | None:
        return self.model.coefficients

    @property
    def provenance(self) -> str | None:
        return self.model.provenance
