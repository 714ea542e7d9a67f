"""One earthquake's realisations at any sites.

    ln Y_m = ln median_m + tau_m eta_m + phi_m eps_m(site)

Every random number is keyed by the seed, the earthquake, the realisation and what it belongs to. So a value does not
depend on the tiles, the other sites or the number of realisations.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..conditioning.maps import tau_and_phi
from ..grids.shaking import Shaking, SiteMotions
from ..grids.sites import Tile, site_vectors
from ..kernels import pyramid, realisations, sphere
from ..kernels.normals import column_keys, normals
from ..kernels.pyramid import Pulls, Workspace
from ..kernels.realisations import STRIP, SiteTerms
from ..kernels.rows import aligned
from ..kernels.stencils import LANES
from ..models.ensemble import Ensemble
from ..models.spectrum import Spectrum
from ..sources.rupture import Rupture
from .covariance import Covariance
from .patches import patches_for

_PER_DEGREE = 100_000  # places within about a metre are one
_SITES_AT_ONCE = 100_000  # times fields, of one rupture
_ROUND_UP_FROM = 0.4871  # not a half, on which the nodes of some grids would lie


@dataclass(frozen=True)
class Chance:
    """The source of one earthquake's random numbers."""

    rupture: Rupture
    seed: int
    count: int
    """The number of realisations."""

    def key(self, purpose: str) -> int:
        return int.from_bytes(hashlib.sha256(self._identity + purpose.encode()).digest()[:8], "little")

    @cached_property
    def _identity(self) -> bytes:
        return hashlib.sha256(json.dumps([self.seed, self.rupture.to_dict()], sort_keys=True).encode()).digest()

    def places(self, vectors: np.ndarray, covariance: Covariance) -> np.ndarray:
        """Where some sites lie on the flat map about the epicentre, in steps of the finest lattice."""
        flat = np.empty((2, vectors.shape[1]), np.float32)
        sphere.project(self.rupture.surface.frame.axes, vectors, *flat)
        return flat / np.float32(covariance.finest)

    def shared_coefficients(self, covariance: Covariance, terms: int) -> np.ndarray:
        """Eta, and the like for any slopes: shape (realisations, measures, terms)."""
        factor = covariance.event_factor
        found = np.zeros((self.count, len(factor), terms), np.float32)
        for k, column in enumerate(factor.T):
            found += column[:, None] * normals(self.key(f"shared {k}"), self.count, terms)[:, None]
        return found

    def draw(
        self,
        covariance: Covariance,
        vectors: np.ndarray,
        sites: SiteTerms,
        coefficients: np.ndarray,
        pulls: Pulls | None = None,
    ) -> np.ndarray:
        """All realisations at some sites, shape (realisations, measures, sites).

        The weights of `pulls` have a first axis more than the kernel's, over the batches of LANES realisations.
        """
        (levels, measures, _), size = covariance.level_factors.shape, vectors.shape[1]
        places = self.places(vectors, covariance)
        order, patches = patches_for(places, levels)
        batches = -(-self.count // LANES)
        pulls = pulls or _no_pulls(levels, batches)
        work = Workspace.of(levels, measures, pulls.cells.shape[1])
        of_nodes = np.array([self.key(f"lattice {covariance.first_lattice + k}") for k in range(levels)], np.uint64)
        of_sites = np.uint64(self.key("sites"))
        correlated, scratch = aligned(measures, size * LANES), aligned(3, measures, STRIP)
        out = np.empty((self.count, measures, size), np.float32)
        for batch in range(batches):
            first, pulling = batch * LANES, pulls._replace(weights=pulls.weights[batch])
            pyramid.draw(of_nodes, first, covariance.level_factors, pulling, patches, places, order, work, correlated)
            realisations.finish(of_sites, first, sites, covariance.site_factor, coefficients, correlated, scratch, out)
        return out

    def keys_of_places(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        east, north = (np.floor(each * _PER_DEGREE + _ROUND_UP_FROM).astype(np.int64) for each in (lon, lat))
        return column_keys(self.key("places"), east % (360 * _PER_DEGREE) + (north << 32))


def _no_pulls(levels: int, batches: int) -> Pulls:
    shapes = (levels, 0, 2, 6), (levels, 0, 0), (batches, 0, LANES)
    return Pulls(np.empty((levels, 0, 2), np.int64), *(np.empty(shape, np.float32) for shape in shapes))


def per_site(values: np.ndarray, motions: np.ndarray) -> np.ndarray:
    """Some standard deviations, which may be the same at all sites, in the shape of the motions."""
    return np.array(np.broadcast_to(values.reshape(len(motions), -1), motions.shape), np.float32, order="C")


def _parts_of_sigma(scatter: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Tau and phi, scaled to sigma: some papers' sigma is not quite their total."""
    tau, phi = tau_and_phi(scatter)
    to_sigma = scatter["sigma"] / np.hypot(tau, phi).clip(1e-9)
    return tau * to_sigma, phi * to_sigma


class PlainFields:
    """Computes a tile's realisations about the model's own medians."""

    def __init__(self, chance: Chance, covariance: Covariance, shaking: Shaking) -> None:
        self._chance, self._covariance, self._shaking = chance, covariance, shaking

    def __call__(self, tile: Tile, ground: Mapping[str, np.ndarray], found: SiteMotions) -> np.ndarray:
        parts = _parts_of_sigma(found.scatter or self._shaking.spectrum.scatter)
        tau, phi = (per_site(each, found.motions) for each in parts)
        lon, lat = tile.positions()
        no_slopes = np.empty((0, lon.size), np.float32)
        sites = SiteTerms(self._chance.keys_of_places(lon, lat), found.motions, phi, tau, no_slopes)
        eta = self._chance.shared_coefficients(self._covariance, 1)
        return self._chance.draw(self._covariance, site_vectors(lon, lat), sites, eta)


class EnsembleFields:
    """Each realisation is of one rupture of an ensemble, so all sites are near it, or far from it, together."""

    def __init__(self, chance: Chance, covariance: Covariance, ensemble: Ensemble, spectrum: Spectrum) -> None:
        """`spectrum` is that of one rupture."""
        self._chance, self._covariance, self._ensemble, self._spectrum = chance, covariance, ensemble, spectrum
        which, turns = np.random.default_rng(chance.key("ruptures")).random((chance.count, 2)).T
        self._ruptures, self._turns = (which * ensemble.count).astype(int), turns * (ensemble.rupture.strike is None)

    def __call__(self, tile: Tile, ground: Mapping[str, np.ndarray], found: SiteMotions) -> np.ndarray:
        (lon, lat), ones = tile.positions(), np.ones_like(found.motions)
        vectors, eta = site_vectors(lon, lat), self._chance.shared_coefficients(self._covariance, 1)
        sites = SiteTerms(self._chance.keys_of_places(lon, lat), ones, ones, 0 * ones, np.empty((0, lon.size), "f4"))
        fields = self._chance.draw(self._covariance, vectors, sites, eta)  # exp(eps) so far
        for index in np.unique(self._ruptures):
            own = np.flatnonzero(self._ruptures == index)
            for run in np.array_split(own, min(own.size, -(-own.size * lon.size // _SITES_AT_ONCE))):
                turned = self._as_seen(vectors.T, self._turns[run] if self._turns.any() else np.zeros(1))
                ln_medians, scatter = self._ensemble.of_one(index, self._spectrum, turned, ground)
                tau, phi = (each.swapaxes(0, 1) for each in _parts_of_sigma(scatter))
                fields[run] = np.exp(ln_medians.swapaxes(0, 1) + tau * eta[run] + phi * np.log(fields[run]))
        fields[..., np.isnan(ground["vs30"])] = np.nan
        return fields

    def _as_seen(self, vectors: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """Where some sites lie to a rupture that is turned clockwise about its epicentre: (turns, sites, 3)."""
        axes = self._ensemble.rupture.surface.frame.axes
        cosine, sine = np.cos(2 * np.pi * turns)[:, None], np.sin(2 * np.pi * turns)[:, None]
        east, north, up = np.einsum("sk,ak->as", vectors, axes)
        local = np.broadcast_arrays(east * cosine - north * sine, east * sine + north * cosine, up)
        return sum((part[..., None] * axis for part, axis in zip(local, axes)), np.zeros(1))
