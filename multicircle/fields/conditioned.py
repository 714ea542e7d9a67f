"""Realisations that are conditioned on recordings, by Matheron's rule.

With d a field that is drawn at the sites and the recordings together, and k, K and scale as in conditioning/kriging.py:

    ln Y = ln conditioned median + sqrt(scale) (d_site - k' w),      w = K^-1 d_recordings

k' w costs nothing per site. For the shared terms, it is a change of their coefficients. For the rest, a level's
covariance of a site with a recording is a sum over nodes, of the weights that both give a node's noise. So taking w,
times the recording's weights, from the noise of the 6 by 6 nodes round it takes that level's part of k' w from every
site.

Right beside a recording, little variance is left, so what the lattices miss under a kilometre would show in sigma. The
recordings, and the sites so near one, therefore get two finer levels.
"""

from collections.abc import Mapping

import numpy as np
from scipy.spatial import KDTree

from ..conditioning.boxes import MeasureGroup
from ..conditioning.kriging import Misfit, RecordingIndices
from ..conditioning.maps import tau_and_phi
from ..errors import InputError
from ..grids.shaking import RUN, Shaking, SiteMotions
from ..grids.sites import Tile, site_vectors
from ..kernels.conditioning import SHARED
from ..kernels.normals import column_keys, normals
from ..kernels.products import product_with_transposed
from ..kernels.pyramid import Pulls
from ..kernels.realisations import SiteTerms
from ..kernels.sphere import EARTH_RADIUS
from ..kernels.stencils import LANES
from .covariance import Covariance, loth_baker, node_weights
from .sampler import Chance, per_site, place_numbers

_BESIDE = 1.0  # km from a recording
_MOST_WEIGHTS = 2e8  # of 4 bytes each


class ConditionedFields:
    """Computes a tile's realisations about its conditioned medians."""

    def __init__(self, chance: Chance, misfit: Misfit, groups: list[MeasureGroup], shaking: Shaking) -> None:
        mapped, recorded = shaking.spectrum.imts, misfit.stations.imts
        if (count := sum(group.phi.size for group in groups)) * chance.count > _MOST_WEIGHTS:
            raise InputError(f"with these recordings, the limit is {int(_MOST_WEIGHTS / count):,} `fields`")
        informing = {recorded[row] for group in groups for row in group.recorded.tolist()}
        imts = [*mapped, *(imt for imt in recorded if imt in informing and imt not in mapped)]
        component_of = np.array([imts.index(imt) if imt in imts else -1 for imt in recorded])
        covariance = loth_baker(misfit.correlation, imts, detailed=True)
        coefficients = chance.shared_coefficients(covariance, SHARED)
        drawn = _at_recordings(chance, covariance, misfit, component_of, coefficients)
        by_level = np.einsum("lmk,lnk->lnm", covariance.level_factors[:, : len(mapped)], covariance.level_factors)

        self._chance, self._shaking, self._correlation = chance, shaking, misfit.correlation
        self._detailed = covariance.of_first(len(mapped))
        self._usual = loth_baker(misfit.correlation, imts).of_first(len(mapped))
        self._recordings = KDTree(misfit.stations.vectors.T)
        self._coefficients = coefficients[:, : len(mapped)].copy()
        self._root_of_scale = np.empty((len(mapped), 1), np.float32)
        weights, amplitudes = [], []
        for group in groups:
            w = product_with_transposed(drawn[:, group.recorded, group.stations], group.precision)
            self._coefficients[:, group.rows] -= product_with_transposed(
                w, group.shared.reshape(-1, w.shape[1])
            ).reshape(len(w), -1, SHARED)
            self._root_of_scale[group.rows] = np.sqrt(group.scale)
            is_of_group = np.isin(np.arange(len(mapped)), group.rows)
            amplitudes.append(by_level[:, component_of[group.recorded]] * group.phi[:, None] * is_of_group)
            weights.append(np.pad(w, ((0, -len(w) % LANES), (0, 0))))
        self._coefficients *= self._root_of_scale
        places = chance.places(misfit.stations.vectors, covariance).T[
            np.concatenate([group.stations for group in groups])
        ]
        cells, offsets = np.divmod(places / 2.0 ** np.arange(len(by_level))[:, None, None], 1)
        self._pulls = Pulls(
            np.ascontiguousarray(cells, np.int64),
            np.ascontiguousarray(node_weights(offsets[..., None] - np.arange(-2, 4)), np.float32),
            np.ascontiguousarray(np.concatenate(amplitudes, axis=1)),
            np.ascontiguousarray(np.hstack(weights).reshape(-1, LANES, count).swapaxes(1, 2)),
        )

    def __call__(self, tile: Tile, ground: Mapping[str, np.ndarray], site_motions: SiteMotions) -> np.ndarray:
        shaking = self._shaking
        scatter = (
            shaking.at(tile.runs(RUN), ground).scatter if shaking.model.varying_scatter else shaking.spectrum.scatter
        )
        tau, phi = (per_site(part, site_motions.motions) for part in tau_and_phi(scatter))
        slopes = self._correlation.slopes(site_motions.distances[shaking.model.metric.name], ground["vs30"])
        lon, lat = tile.positions()
        sites = SiteTerms(
            self._chance.keys_of_places(place_numbers(lon, lat)),
            site_motions.motions,
            phi * self._root_of_scale,
            tau,
            slopes,
        )
        vectors, pulls, finer = site_vectors(lon, lat), self._pulls, self._usual.first_lattice
        usual_pulls = Pulls(pulls.cells[finer:], pulls.reach[finer:], pulls.amplitudes[finer:], pulls.weights)
        drawn = self._chance.draw(self._usual, vectors, sites, self._coefficients, usual_pulls)
        gaps, _ = self._recordings.query(vectors.T, distance_upper_bound=_BESIDE / EARTH_RADIUS)
        if (beside := np.flatnonzero(np.isfinite(gaps))).size:
            vectors, *terms = (values.take(beside, axis=1) for values in (vectors, *sites))
            drawn[..., beside] = self._chance.draw(
                self._detailed, vectors, SiteTerms(*terms), self._coefficients, pulls
            )
        return drawn


def _at_recordings(
    chance: Chance, covariance: Covariance, misfit: Misfit, component_of: np.ndarray, coefficients: np.ndarray
) -> np.ndarray:
    """d with each recording's own errors, shape (realisations, recorded measures, stations)."""
    stations, size, is_drawn = misfit.stations, misfit.stations.lon.size, component_of >= 0
    tau, phi = np.zeros((2, len(covariance.site_factor), size), np.float32)
    tau[component_of[is_drawn]], phi[component_of[is_drawn]] = misfit.tau[is_drawn], misfit.phi[is_drawn]
    keys = column_keys(chance.key("stations"), np.arange(size))  # not by place: a site there is another recording
    sites = SiteTerms(keys, np.empty((0, size), np.float32), phi, tau, misfit.slopes.astype(np.float32))
    drawn = chance.draw(covariance, stations.vectors, sites, coefficients)[:, component_of]

    sigmas = np.sqrt(stations.variances, dtype=np.float32)
    drawn += sigmas * normals(chance.key("recordings"), chance.count, sigmas.size).reshape(drawn.shape)
    common = misfit.common_errors(RecordingIndices(np.zeros(size, int), np.arange(size)))
    for pattern, numbers in zip(common, normals(chance.key("reports"), chance.count, len(common)).T):
        drawn += numbers[:, None, None] * pattern.astype(np.float32)
    return drawn
