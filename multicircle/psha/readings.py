"""A tile's maps, as they are read off its curves."""

import copy

import numpy as np

from ..kernels import exceedance
from .request import Settings
from .windows import LevelWindow


class Readings:
    """A tile's maps, and perhaps its curves. A site's may be a weighted sum from two methods."""

    def __init__(self, settings: Settings, sites: int, *, curves: bool) -> None:
        self.maps = np.zeros((sites, settings.return_periods.size, len(settings.imts)), np.float32)
        self.off_curve = np.zeros((sites, settings.return_periods.size), np.uint8)
        self.curves = np.zeros((sites, settings.columns.count), np.float32) if curves else None
        self.wanting = np.ones(sites, np.float32)
        """The weight that each site still lacks."""

    def every(self, step: int, first: int) -> "Readings":
        """Those of every so many sites."""
        some, chosen = copy.copy(self), slice(first, None, step)
        some.maps, some.off_curve, some.wanting = self.maps[chosen], self.off_curve[chosen], self.wanting[chosen]
        some.curves = None if self.curves is None else self.curves[chosen]
        return some

    def leave_out(self, sites: np.ndarray) -> None:
        self.wanting[sites], self.maps[sites] = 0, np.nan
        if self.curves is not None:
            self.curves[sites] = np.nan

    def add(
        self, sites: np.ndarray, curves: np.ndarray, window: LevelWindow, blend_weight: np.ndarray | float = 1.0
    ) -> None:
        """Let curves[site, column] fill the share `blend_weight` of what those sites lack."""
        weights = (self.wanting[sites] * blend_weight).astype(np.float32)
        self.wanting[sites] -= weights
        if self.curves is not None:
            exceedance.level_off(curves, window.axis.starts)
            self.curves[sites] += weights[:, None] * curves[:, : self.curves.shape[1]]
        maps = np.empty((sites.size, *self.maps.shape[1:]), np.float32)
        off_curve = self.off_curve.take(sites, axis=0)
        exceedance.read_maps(curves, window.axis, window.targets, maps.ravel(), off_curve)
        self.maps[sites] = self.maps.take(sites, axis=0) + weights[:, None, None] * maps
        self.off_curve[sites] = off_curve
