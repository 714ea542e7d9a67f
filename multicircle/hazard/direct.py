"""The direct sum over ruptures, which is the reference for the fast method, and disaggregation."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..kernels import exceedance
from .setup import Branch, Ruptures

MAGNITUDE_BIN, DISTANCE_BIN = 0.2, 10.0
_PAIRS = 32_768


class _Pairs(NamedTuple):
    """Rupture-site pairs within the maximum distance, of one magnitude and mechanism."""

    magnitude: float
    sigmas: np.ndarray  # by measure
    ln_medians: np.ndarray  # (measures, pairs)
    rates: np.ndarray
    distances: np.ndarray
    sites: np.ndarray


def _pairs(branch: Branch, sets: Iterable[Ruptures], sites: np.ndarray, vs30: np.ndarray) -> Iterator[_Pairs]:
    size = max(1, _PAIRS // vs30.size)
    for ruptures in sets:
        for index, kind in enumerate(ruptures.kinds):
            spectrum, shapes = branch.spectra[kind], np.flatnonzero(ruptures.kind_of_shape == index)
            sigmas = spectrum.scatter["sigma"].astype(np.float32)
            frame, shape = np.nonzero(ruptures.rates[:, shapes])
            every = np.column_stack([frame, shapes[shape]])
            for start in range(0, len(every), size):
                which = every[start : start + size]
                table = np.empty((len(which), vs30.size), np.float32)
                exceedance.rupture_distances(ruptures.frames, *ruptures.shapes[:2], which, sites, table)
                within = np.flatnonzero(table <= branch.setup.max_distance)
                if within.size:
                    (row, site), distances = np.divmod(within, vs30.size), table.ravel()[within]
                    rates = ruptures.rates[which[:, 0], which[:, 1]][row] * np.float32(branch.weight)
                    ln_medians = spectrum.ln_medians(distances[None], vs30[site])
                    yield _Pairs(kind[0], sigmas, ln_medians, rates, distances, site.astype(np.uint32))


def add_curves(branch: Branch, sets: Iterable[Ruptures], sites: np.ndarray, vs30: np.ndarray, out: np.ndarray) -> None:
    """Add the weighted annual rates to out[site, column]."""
    columns, total = branch.setup.columns, None
    for pairs in _pairs(branch, sets, sites, vs30):
        total = np.zeros(out.shape[::-1]) if total is None else total
        levels = columns.measures, columns.ln_levels, branch.setup.cut
        exceedance.add_exceedances(pairs.ln_medians, pairs.sigmas, *levels, pairs.rates, pairs.sites, total)
    if total is not None:
        out += total.T


class Bins:
    """The magnitude and distance bins of disaggregation."""

    def __init__(self, magnitudes: list[float], max_distance: float) -> None:
        self._first = _magnitude_bin(min(magnitudes))
        self.magnitudes = np.round(
            (np.arange(self._first, _magnitude_bin(max(magnitudes)) + 1) + 0.5) * MAGNITUDE_BIN, 6
        )
        self.distances = (np.arange(np.ceil(max_distance / DISTANCE_BIN)) + 0.5) * DISTANCE_BIN

    def disaggregate(
        self, branches: list[Branch], parts: list[int], sites: np.ndarray, vs30: np.ndarray, maps: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Shares of the rate of exceeding maps[return period, measure, site], and their mean magnitude and distance."""
        rates = np.zeros((*maps.shape[:2], self.magnitudes.size, self.distances.size * vs30.size))
        magnitude, distance = np.zeros(maps.shape), np.zeros(maps.shape)
        ln_maps = np.log(np.where(maps > 0, maps, np.float32(np.inf)))
        for branch in branches:
            for pairs in _pairs(branch, branch.ruptures(parts), sites, vs30):
                row = _magnitude_bin(pairs.magnitude) - self._first
                ring = np.minimum(pairs.distances // DISTANCE_BIN, self.distances.size - 1).astype(int)
                for target, measure in np.ndindex(maps.shape[:2]):
                    z = (ln_maps[target, measure, pairs.sites] - pairs.ln_medians[measure]) / pairs.sigmas[measure]
                    exceedance.exceedances(z, branch.setup.cut)
                    rate = z * pairs.rates
                    rates[target, measure, row] += np.bincount(ring * vs30.size + pairs.sites, rate, rates.shape[-1])
                    magnitude[target, measure] += pairs.magnitude * np.bincount(pairs.sites, rate, vs30.size)
                    distance[target, measure] += np.bincount(pairs.sites, rate * pairs.distances, vs30.size)
        rates = rates.reshape(*rates.shape[:3], self.distances.size, vs30.size)
        total = rates.sum(axis=(2, 3))
        total[total == 0] = np.nan
        shares = rates / total[:, :, None, None]
        return {"disaggregation": shares, "mean_magnitude": magnitude / total, "mean_distance": distance / total}


def _magnitude_bin(magnitude: float) -> int:
    return int(magnitude / MAGNITUDE_BIN + 1e-6)
