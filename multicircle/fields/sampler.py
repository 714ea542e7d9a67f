"""One earthquake's realisations at any sites.

    ln Y_m = ln median_m + tau_m eta_m + phi_m eps_m(site)

Every random number is keyed by the seed, the earthquake, the realisation and what it belongs to. So a value does not
depend on the tiles, the other sites or the number of realisations.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..conditioning.maps import tau_and_phi
from ..grids.shaking import Shaking, SiteMotions
from ..grids.sites import Tile, site_vectors
from ..kernels import pyramid, realisations, sphere
from ..kernels.blocks import BlockSpace, draw_one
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

_FEW_FIELDS = 3  # that are drawn sooner one by one than in the lanes of one batch
_AS_TEXT = json.JSONEncoder(sort_keys=True).encode
_PER_DEGREE = 100_000  # places within about a metre are one
_SITES_AT_ONCE = 100_000  # times fields, of one rupture
_ROUND_UP_FROM = 0.4871  # not a half, on which the nodes of some grids would lie


@dataclass(frozen=True)
class Chance:
    """The source of one earthquake's random numbers."""

    rupture: Rupture
    axes: np.ndarray
    """The east, north and up vectors at its epicentre."""
    seed: int
    count: int
    """The number of realisations."""

    def key(self, purpose: str) -> int:
        return int.from_bytes(hashlib.sha256(self._identity + purpose.encode()).digest()[:8], "little")

    @cached_property
    def _identity(self) -> bytes:
        return hashlib.sha256(_AS_TEXT([self.seed, self.rupture.unlabelled()]).encode()).digest()

    def places(self, vectors: np.ndarray, covariance: Covariance) -> np.ndarray:
        """Where some sites lie on the flat map about the epicentre, in steps of the finest lattice."""
        flat = np.empty((2, vectors.shape[1]), np.float32)
        sphere.project(self.axes, vectors, *flat)
        return flat / np.float32(covariance.finest)

    def shared_coefficients(self, covariance: Covariance, terms: int) -> np.ndarray:
        """Eta, and the like for any slopes: shape (realisations, measures, terms)."""
        factor = covariance.event_factor
        coefficients = np.zeros((self.count, len(factor), terms), np.float32)
        for k, column in enumerate(factor.T):
            coefficients += column[:, None] * normals(self.key(f"shared {k}"), self.count, terms)[:, None]
        return coefficients

    def draw(
        self,
        covariance: Covariance,
        vectors: np.ndarray,
        sites: SiteTerms,
        coefficients: np.ndarray,
        pulls: Pulls | None = None,
        space: "DrawingSpace | None" = None,
    ) -> np.ndarray:
        """All realisations at some sites, shape (realisations, measures, sites).

        The weights of `pulls` have a first axis more than the kernel's, over the batches of LANES realisations.
        """
        (levels, measures, _), size = covariance.level_factors.shape, vectors.shape[1]
        space, of_sites = space or DrawingSpace(measures, size), np.uint64(self.key("sites"))
        out = np.empty((self.count, measures, size), np.float32)
        batches = self._fill_lanes(covariance, vectors, pulls, space) if levels else range(0, self.count, LANES)
        for first in batches:
            factor, correlated = covariance.site_factor, space.correlated
            realisations.finish(of_sites, first, sites, factor, coefficients, correlated, space.scratch, out)
        return out

    def _fill_lanes(
        self, covariance: Covariance, vectors: np.ndarray, pulls: Pulls | None, space: "DrawingSpace"
    ) -> Iterator[int]:
        """Put the correlated part of LANES realisations at a time in `space`, and yield the number of the first."""
        factors, places = covariance.level_factors, self.places(vectors, covariance)
        levels, measures, _ = factors.shape
        keys = np.array([self.key(f"lattice {covariance.first_lattice + k}") for k in range(levels)], np.uint64)
        if pulls is None and self.count <= _FEW_FIELDS:
            for field in range(self.count):
                draw_one(keys, field, factors, places, space.blocks, space.correlated)
            yield 0
            return
        order, patches = patches_for(places, levels)
        pulls = pulls or _no_pulls(levels, -(-self.count // LANES))
        work = Workspace.of(levels, measures, pulls.cells.shape[1])
        for batch, weights in enumerate(pulls.weights):
            pulling = pulls._replace(weights=weights)
            pyramid.draw(keys, batch * LANES, factors, pulling, patches, places, order, work, space.correlated)
            yield batch * LANES

    def keys_of_places(self, numbers: np.ndarray) -> np.ndarray:
        return column_keys(self.key("places"), numbers)


def place_numbers(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    east, north = (np.floor(degrees * _PER_DEGREE + _ROUND_UP_FROM).astype(np.int64) for degrees in (lon, lat))
    return east % (360 * _PER_DEGREE) + (north << 32)


class DrawingSpace:
    """The arrays in which fields are drawn at some sites. One earthquake after another may use them."""

    def __init__(self, measures: int, sites: int) -> None:
        self._sizes = measures, sites
        self.correlated, self.scratch = aligned(measures, sites * LANES), aligned(3, measures, STRIP)

    @cached_property
    def blocks(self) -> BlockSpace:
        return BlockSpace.of(*self._sizes)


def _no_pulls(levels: int, batches: int) -> Pulls:
    shapes = (levels, 0, 2, 6), (levels, 0, 0), (batches, 0, LANES)
    return Pulls(np.empty((levels, 0, 2), np.int64), *(np.empty(shape, np.float32) for shape in shapes))


def per_site(values: np.ndarray, motions: np.ndarray) -> np.ndarray:
    """Some standard deviations, which may be the same at all sites, in the shape of the motions."""
    return np.array(np.broadcast_to(values.reshape(len(motions), -1), motions.shape), np.float32, order="C")


def _parts_of_sigma(scatter: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Tau and phi, scaled to sigma: some papers' sigma is not quite their total."""
    tau, phi = tau_and_phi(scatter)
    total = np.sqrt(np.square(tau, dtype=float) + np.square(phi, dtype=float)).astype(tau.dtype)  # hypot, but quicker
    to_sigma = scatter["sigma"] / total.clip(1e-9)
    return tau * to_sigma, phi * to_sigma


class PlainFields:
    """Computes a tile's realisations about the model's own medians."""

    def __init__(self, chances: list[Chance], covariance: Covariance, shaking: Shaking) -> None:
        """There is a chance for each of the shaking's ruptures."""
        self._chances, self._covariance, self._shaking = chances, covariance, shaking

    def __call__(self, tile: Tile, ground: Mapping[str, np.ndarray], site_motions: SiteMotions) -> np.ndarray:
        (lon, lat), covariance = tile.positions(), self._covariance
        vectors, numbers = site_vectors(lon, lat), place_numbers(lon, lat)
        space, no_slopes = DrawingSpace(len(site_motions.motions), lon.size), np.empty((0, lon.size), np.float32)
        tau, phi = (
            per_site(part, site_motions.motions)
            for part in _parts_of_sigma(site_motions.scatter or self._shaking.spectrum.scatter)
        )
        by_rupture = (
            np.ascontiguousarray(values.reshape(len(values), -1, lon.size).swapaxes(0, 1))
            for values in (site_motions.motions, phi, tau)
        )
        fields = []
        for chance, medians, own_phi, own_tau in zip(self._chances, *by_rupture):
            sites = SiteTerms(chance.keys_of_places(numbers), medians, own_phi, own_tau, no_slopes)
            fields.append(
                chance.draw(covariance, vectors, sites, chance.shared_coefficients(covariance, 1), space=space)
            )
        return np.concatenate(fields, axis=-1) if fields[1:] else fields[0]


class EnsembleFields:
    """Each realisation is of one rupture of an ensemble, so all sites are near it, or far from it, together."""

    def __init__(self, chance: Chance, covariance: Covariance, ensemble: Ensemble, spectrum: Spectrum) -> None:
        """`spectrum` is that of one rupture."""
        self._chance, self._covariance, self._ensemble, self._spectrum = chance, covariance, ensemble, spectrum
        which, turns = np.random.default_rng(chance.key("ruptures")).random((chance.count, 2)).T
        self._ruptures, self._turns = (which * ensemble.count).astype(int), turns * (ensemble.rupture.strike is None)

    def __call__(self, tile: Tile, ground: Mapping[str, np.ndarray], site_motions: SiteMotions) -> np.ndarray:
        (lon, lat), ones = tile.positions(), np.ones_like(site_motions.motions)
        vectors, eta = site_vectors(lon, lat), self._chance.shared_coefficients(self._covariance, 1)
        sites = SiteTerms(
            self._chance.keys_of_places(place_numbers(lon, lat)), ones, ones, 0 * ones, np.empty((0, lon.size), "f4")
        )
        fields = self._chance.draw(self._covariance, vectors, sites, eta)  # exp(eps) so far
        for index in np.unique(self._ruptures):
            of_rupture = np.flatnonzero(self._ruptures == index)
            for run in np.array_split(
                of_rupture, min(of_rupture.size, -(-of_rupture.size * lon.size // _SITES_AT_ONCE))
            ):
                turned = self._as_seen(vectors.T, self._turns[run] if self._turns.any() else np.zeros(1))
                ln_medians, scatter = self._ensemble.of_one(index, self._spectrum, turned, ground)
                tau, phi = (part.swapaxes(0, 1) for part in _parts_of_sigma(scatter))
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
