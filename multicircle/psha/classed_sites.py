"""The sites of a tile, on their site classes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .engines import hazard_curves
from .engines.query import Case, Ground, compact_groups
from .levels import Levels
from .terms import Term


class ClassedSites(NamedTuple):
    """The sites of a tile. With site classes, each place is as many sites in a row, one on each class."""

    lon: np.ndarray
    lat: np.ndarray
    ground: Ground
    classes: Sequence[Ground]

    @classmethod
    def of(cls, lon: np.ndarray, lat: np.ndarray, ground: Ground, classes: Sequence[Ground]) -> "ClassedSites":
        if not classes:
            return cls(lon, lat, ground, [{}])
        by_class = {name: np.repeat(values[:, None], len(classes), axis=1) for name, values in ground.items()}
        classes = [
            {name: np.float32(site_class[name]) for name in site_class.keys() & ground.keys()} for site_class in classes
        ]
        for index, ground_class in enumerate(classes):
            for name, value in ground_class.items():
                by_class[name][~np.isnan(ground["vs30"]), index] = value
        ground = {name: values.ravel() for name, values in by_class.items()}
        return cls(lon.repeat(len(classes)), lat.repeat(len(classes)), ground, classes)

    def on_class(self, index: int) -> "ClassedSites":
        return self.among(np.arange(index, self.lon.size, len(self.classes)))

    def among(self, sites: np.ndarray) -> "ClassedSites":
        return ClassedSites(self.lon[sites], self.lat[sites], Case(self.ground).take(sites).ground, [{}])

    def elsewhere(self, site: int, lon: np.ndarray, lat: np.ndarray) -> "ClassedSites":
        """Other places, on the ground of one site."""
        return self.among(np.full(lon.size, site))._replace(lon=lon, lat=lat)

    def batches(self, sites: np.ndarray, most: int) -> list[np.ndarray]:
        """Compact groups of some of the sites, as indices among those."""
        return compact_groups(self.lon[sites], self.lat[sites], most) if sites.size else []

    def curves(self, terms: Sequence[Term], sites: np.ndarray, levels: Levels) -> np.ndarray:
        """The sum of some terms' rates at some sites: (sites, levels)."""
        return self.curves_by_branch(terms, sites, levels, [None])[:, 0]

    def curves_by_branch(
        self, terms: Sequence[Term], sites: np.ndarray, levels: Levels, branches: Sequence[int | None]
    ) -> np.ndarray:
        """The same under each of some models: (sites, branches, levels). A place's classes share its distances."""
        count = len(self.classes)
        if count == 1:
            cases = [Case(self.ground, branch).take(sites) for branch in branches]
            return hazard_curves(terms, self.lon[sites], self.lat[sites], cases, levels)
        firsts, place_of_site = np.unique(sites // count * count, return_inverse=True)
        classes, class_of_site = np.unique(sites % count, return_inverse=True)
        ground = Case(self.ground).take(firsts).ground
        cases = [Case({**ground, **self.classes[index]}, branch) for index in classes for branch in branches]
        rates = hazard_curves(terms, self.lon[firsts], self.lat[firsts], cases, levels)
        return rates.reshape(firsts.size, classes.size, len(branches), -1)[place_of_site, class_of_site]
