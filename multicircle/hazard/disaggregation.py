"""Which earthquakes make up the rate of exceeding each map value, by the direct sum."""

import numpy as np

from ..grids import cube
from ..grids.cube import Field
from . import direct
from .branches import Branch
from .direct import Ground

MAGNITUDE_BIN, DISTANCE_BIN = 0.2, 10.0


class Disaggregation:
    def __init__(self, branches: list[Branch]) -> None:
        self.branches = branches
        magnitudes = [quake.magnitude for branch in branches for quake in branch.earthquakes]
        self._first = _magnitude_bin(min(magnitudes))
        bins = np.arange(self._first, _magnitude_bin(max(magnitudes)) + 1)
        self.magnitudes = np.round((bins + 0.5) * MAGNITUDE_BIN, 6)
        farthest = max(branch.max_distance.greatest for branch in branches)
        self.distances = (np.arange(np.ceil(farthest / DISTANCE_BIN)) + 0.5) * DISTANCE_BIN
        self.axes = cube.axis("magnitude", self.magnitudes, "middle of the magnitude bin", "1")
        self.axes |= cube.axis("distance", self.distances, "middle of the distance bin", "km")

    def fields(self, name: str, dims: tuple[str, ...]) -> dict[str, Field]:
        """The companions of `pga`, `pgv` or `sa`, by their endings."""
        return {
            "disaggregation": Field(f"share of the rate of exceeding {name}", "1", (*dims, "magnitude", "distance")),
            "mean_magnitude": Field(f"mean magnitude of the earthquakes that exceed {name}", "1", dims),
            "mean_distance": Field(f"mean distance of the earthquakes that exceed {name}", "km", dims),
        }

    def __call__(self, sites: np.ndarray, ground: Ground, maps: np.ndarray) -> dict[str, np.ndarray]:
        """The values of `fields`, for maps[return period, measure, site]."""
        count = sites.shape[1]
        rates = np.zeros((*maps.shape[:2], self.magnitudes.size, self.distances.size * count))
        magnitude_sums, distance_sums = np.zeros(maps.shape), np.zeros(maps.shape)
        ln_maps = np.log(np.where(maps > 0, maps, np.float32(np.inf)))
        for branch in self.branches:
            for ruptures in branch.ruptures(branch.parts_near(sites)):
                for some in direct.each_pairs(branch, ruptures, sites):
                    distances = some.geometry[branch.cut_on]
                    row = _magnitude_bin(some.quake.magnitude) - self._first
                    ring = np.minimum(distances // DISTANCE_BIN, self.distances.size - 1).astype(int)
                    for motions in direct.each_motions(branch, some, ground):
                        for target, measure in np.ndindex(maps.shape[:2]):
                            chances = motions.chances(measure, ln_maps[target, measure, some.sites])
                            rate = ruptures.occurrences.rate(chances) if ruptures.occurrences else chances * some.rates
                            rate *= motions.levels.weights[branch.settings.columns.starts[measure]]
                            rates[target, measure, row] += np.bincount(ring * count + some.sites, rate, rates.shape[-1])
                            magnitude_sums[target, measure] += some.quake.magnitude * np.bincount(
                                some.sites, rate, count
                            )
                            distance_sums[target, measure] += np.bincount(some.sites, rate * distances, count)
        rates = rates.reshape(*rates.shape[:3], self.distances.size, count)
        total = rates.sum(axis=(2, 3))
        total[total == 0] = np.nan
        return {
            "disaggregation": (rates / total[:, :, None, None]).astype(np.float32),
            "mean_magnitude": (magnitude_sums / total).astype(np.float32),
            "mean_distance": (distance_sums / total).astype(np.float32),
        }


def _magnitude_bin(magnitude: float) -> int:
    return int(magnitude / MAGNITUDE_BIN + 1e-6)
