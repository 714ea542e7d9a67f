"""A model's mean over the ruptures that an earthquake could have, before its own is known.

Five lengths, seven places of the epicentre along each and, unless it is given, every strike weigh equally. The result
is the mean of their ln medians, and the variance of those is added to phi squared.
"""

from collections.abc import Mapping
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..kernels import spectra
from ..kernels.spectra import Output
from ..sources.frame import heading, to_the_right
from ..sources.rupture import Rupture
from ..sources.scaling import LG_LENGTH_SIGMA
from .base import SITE_PARAMETERS, Earthquake, Inputs, Model
from .external.table import SampledTable
from .metrics import ELLIPSE, REPI
from .spectrum import Spectrum, completed, rupture_parameters

_LENGTHS = 10 ** (LG_LENGTH_SIGMA * np.array([NormalDist().inv_cdf((k + 0.5) / 5) for k in range(5)]))  # x the usual
_PLACES = (np.arange(7) + 0.5) / 7
_AZIMUTHS = np.arange(0.0, 181, 10)  # from the direction of dip; the other side is their mirror image
_DISTANCES = np.expm1(np.append(np.arange(0, 7.58, 0.025), np.arange(7.6, 9.95, 0.1)))  # km, to the antipode
_USUAL_VS30, _VS30_STEP = (150.0, 1600.0), 0.05  # what the table spans, and its step in ln
_SITES_AT_ONCE = 500  # that are each computed at all azimuths


class _EnsembleTerms(NamedTuple):
    spectrum: Spectrum
    table: SampledTable | None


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
        side = None if rupture.strike is None else rupture.dip_direction
        keys = {"strike": rupture.strike or 0.0, "length": None, "dip_direction": side}
        self._surfaces = [
            rupture.changed(**keys, length_ahead=length * place, length_behind=length * (1 - place)).surface
            for length in lengths
            for place in _PLACES
        ]
        self._rulers = [model.metric.ruler(surface) for surface in self._surfaces]

    @property
    def extent(self) -> np.ndarray:
        """The (lon, lat) points that the usual rupture could reach."""
        strikes = np.arange(0, 360, 90) if self.rupture.strike is None else self.rupture.strike + np.array([0, 180])
        return self.rupture.surface.frame.geographic(self.reach * heading(strikes))

    def prepared(self, imts: tuple[str, ...], site_parameters: Mapping[str, float] | None = None) -> Model:
        ready = self.model.prepared(imts)
        return self if ready is self.model else Ensemble(ready, self.rupture, self._uniform)

    def terms(self, quake: Earthquake, rows: list[int]) -> _EnsembleTerms:
        spectrum = Spectrum(self.model, quake, tuple(self.imts[row] for row in rows))
        return _EnsembleTerms(spectrum, self._table(spectrum) if self.rupture.strike is None else None)

    def evaluate(self, terms: _EnsembleTerms, inputs: Inputs, out: Output) -> None:
        ground = {name: inputs[name] for name in ("vs30", *self.parameters)}
        if not terms.table:
            strike = heading(self.rupture.strike or 0)
            flat = np.outer(inputs["along_strike"], strike) + np.outer(inputs["across_strike"], to_the_right(strike))
            found = self._mean(terms.spectrum, flat[None], np.ones(1), ground)
            spectra.store(found[0], out)
            for stored, values in zip(out.scatter, found[1:]):
                stored[:, out.start : out.start + len(flat)] = values
            return
        missing = terms.table.interpolate(0, 0, np.arange(len(terms.table.imts)), inputs, out)
        missing = missing[~np.isnan(inputs["vs30"][missing])]
        for start in range(0, missing.size, _SITES_AT_ONCE):
            sites = missing[start : start + _SITES_AT_ONCE]
            found = self._round(
                terms.spectrum, inputs["repi"][sites], {key: each[sites] for key, each in ground.items()}
            )
            out.values[:, out.start + sites] = np.exp(found[0]) if out.motions else found[0]
            for stored, values in zip(out.scatter, found[1:]):
                stored[:, out.start + sites] = values

    def _table(self, spectrum: Spectrum) -> SampledTable:
        """With no strike, the mean depends only on the distance from the epicentre and on the ground."""
        stated = SITE_PARAMETERS | dict(self._uniform)
        fixed, vs30 = {name: stated[name] for name in self.parameters}, self._vs30_nodes(spectrum)
        distances = _DISTANCES[(1500 if self.model.provenance else np.inf) > _DISTANCES].astype(np.float32)
        ground = {name: np.full(distances.size, value, np.float32) for name, value in fixed.items()}
        by_vs30 = [
            self._round(spectrum, distances, ground | {"vs30": np.full(distances.size, each, np.float32)})
            for each in (vs30 if self.vs30_range and "vs30" not in stated else vs30[:1])
        ]
        by_node = np.array(by_vs30).transpose(0, 3, 1, 2)
        values = np.broadcast_to(by_node, (1, 2, vs30.size, *by_node.shape[1:])).copy()  # one class, two magnitudes
        nodes = {"magnitude": np.array([0.0, 1.0]), "vs30": vs30, "repi": distances}
        return SampledTable(spectrum.imts, fixed, False, None, nodes, {}, {}, np.zeros(721, int), values, np.empty(0))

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

    def _round(self, spectrum: Spectrum, distances: np.ndarray, ground: Inputs) -> np.ndarray:
        """The mean over all strikes, which is that over a circle round ruptures that strike north."""
        is_vertical = (self.rupture.dip or self.rupture.habit.dip) == 90
        directions = heading(90 - _AZIMUTHS[(90 if is_vertical else 180) >= _AZIMUTHS])
        images = np.array([1, *[2] * (len(directions) - 2), 1])  # those on a mirror are their own image
        return self._mean(spectrum, directions[:, None] * distances[:, None], images / images.sum(), ground)

    def _mean(self, spectrum: Spectrum, flat: np.ndarray, shares: np.ndarray, ground: Inputs) -> np.ndarray:
        """The ln median and each standard deviation, (quantities, measures, sites), for flat[way, site] in km.

        `shares` are the weights of the ways.
        """
        ways, count = flat.shape[:2]
        vectors = self.rupture.surface.frame.vectors(flat.reshape(-1, 2)).T.copy()
        ground = {name: np.tile(values, ways) for name, values in ground.items()}
        sums = np.zeros((2 + len(self.varying_scatter), len(spectrum.imts), count))
        for surface, ruler in zip(self._surfaces, self._rulers):
            constants = rupture_parameters(self.model, surface)
            found = spectrum.distribution(completed(self.model, ruler(vectors) | ground, constants))
            ln_medians = found.ln_medians.reshape(-1, ways, count).astype(float)
            sums[0] += np.einsum("w,mws->ms", shares, ln_medians)
            sums[1] += np.einsum("w,mws->ms", shares, ln_medians**2)
            for total, name in zip(sums[2:], self.varying_scatter):
                squares = found.scatter[name] ** 2
                total += (
                    squares
                    if squares.shape[1] == 1
                    else np.einsum("w,mws->ms", shares, squares.reshape(-1, ways, count))
                )
        mean, square, *variances = sums / len(self._surfaces)
        added = (square - mean**2).clip(0)
        scatter = (np.sqrt(each + added * (name != "tau")) for name, each in zip(self.varying_scatter, variances))
        return np.array([mean, *scatter], np.float32)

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
