"""Where places and grounds lie among a cube's nodes and site classes, and the values there.

What is interpolated is the ln of a value: bilinearly between nodes, and linearly in ln Vs30 between classes. Nothing is
ever extrapolated.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ..errors import InputError
from ..sources.frame import unwrap

_ON_A_NODE = 1e-6  # of a step


class Neighbours(NamedTuple):
    """The two entries of an axis round each of some values."""

    indices: np.ndarray  # (2, values)
    weights: np.ndarray

    @classmethod
    def on(cls, axis: np.ndarray, values: np.ndarray) -> "Neighbours":
        """The weights are NaN for a value beyond the axis."""
        order, rising = np.argsort(axis), np.sort(axis)
        snapped = np.where(
            np.isclose(values, values.clip(rising[0], rising[-1]), 0, 1e-7), values.clip(*rising[[0, -1]]), values
        )
        places = np.interp(snapped, rising, np.arange(axis.size), np.nan, np.nan)
        places = np.where(np.abs(places - places.round()) < _ON_A_NODE, places.round(), places)
        lower = np.nan_to_num(places).astype(int)
        share = (places - lower).astype(np.float32)
        return cls(order[[lower, (lower + 1).clip(max=axis.size - 1)]], np.array([1 - share, share]))


class Corners(NamedTuple):
    """The nodes round each of some places."""

    rows: np.ndarray  # (corners, places)
    columns: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, cube: xr.Dataset, lon: np.ndarray, lat: np.ndarray) -> "Corners":
        lons, lats = cube["lon"].values, cube["lat"].values
        across, up = Neighbours.on(lons, unwrap(lon, (lons.min() + lons.max()) / 2)), Neighbours.on(lats, lat)
        weights = (up.weights[:, None] * across.weights).reshape(4, -1)
        if (is_outside := np.isnan(weights[0])).any():
            place = is_outside.argmax()
            extent = f"{lons.min():g}/{lons.max():g}/{lats.min():g}/{lats.max():g}"
            raise InputError(f"lon {lon[place]:g}, lat {lat[place]:g} is outside the cube's region, {extent}")
        return cls(up.indices[[0, 0, 1, 1]], across.indices[[0, 1, 0, 1]], weights)

    def take(self, places: np.ndarray) -> "Corners":
        return Corners(*(values[:, places] for values in self))


def among_classes(classes: np.ndarray, vs30: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> Neighbours:
    """The site classes round some sites' Vs30. A site that has none gets no weights."""
    neighbours = Neighbours.on(np.log(classes.astype(np.float32), dtype=float), np.log(vs30, dtype=float))
    if (is_outside := np.isnan(neighbours.weights[0]) & ~np.isnan(vs30)).any():
        site = is_outside.argmax()
        raise InputError(
            f"a Vs30 of {vs30[site]:g}, at lon {lon[site]:g}, lat {lat[site]:g}, is outside the cube's site classes, "
            f"{classes.min():g} to {classes.max():g} m/s"
        )
    return neighbours._replace(weights=np.nan_to_num(neighbours.weights))


class Blend:
    """A weighted mean of ln values at some sites. Where one of them is not above 0, it is the mean of the values."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._plain, self._ln = np.zeros((2, *shape), np.float32)
        self._counts = np.zeros(shape[-1], np.uint8)

    def add(self, sites: np.ndarray | slice, weights: np.ndarray, values: np.ndarray) -> None:
        self._plain[..., sites] += weights * values
        self._counts[sites] += 1
        if (weights < 1).any():
            with np.errstate(divide="ignore", invalid="ignore"):
                self._ln[..., sites] += weights * np.log(values)

    @property
    def values(self) -> np.ndarray:
        if (self._counts == 1).all():
            return self._plain
        is_blended = np.isfinite(self._ln) & (self._counts > 1)
        return np.where(self._counts > 0, np.where(is_blended, np.exp(self._ln), self._plain), np.float32(np.nan))


class AnyFlag:
    """The flags of all the nodes and classes that a site draws on."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.values = np.zeros(shape, np.uint8)

    def add(self, sites: np.ndarray | slice, _weights: np.ndarray, values: np.ndarray) -> None:
        self.values[..., sites] |= values.astype(np.uint8)
