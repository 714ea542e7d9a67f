"""A cube's values, packed for the page to the digits that it shows.

Each is rounded once, here, to a code of 16 bits. So a click shows just what `query` gives, rounded.
"""

import base64
import math
import zlib
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...views.layers import Layer, at_nodes

_MOST_VALUES = 24_000_000  # that a phone's browser holds with ease
_MOST_SITES = 20_000
_BYTES = 7_500_000  # a third more as text, which leaves room for the rest of a page of 15 MB
LOWEST_POWER = -12


class Packed(NamedTuple):
    lon: np.ndarray
    lat: np.ndarray
    step: int
    """One node in so many is kept, each way."""
    values: list[np.ndarray]
    text: list[str]


def packed(layers: list[Layer], share: float = 1.0) -> Packed:
    """They may take some `share` of the page's room."""
    first = layers[0].values
    room = share * _BYTES
    most = share * _MOST_VALUES / len(layers) if first.ndim == 2 else min(_MOST_SITES, room / 2 / len(layers))
    step = math.ceil((first.size / most) ** (1 / first.ndim))
    while True:
        values = [_every(step, layer.values) for layer in layers]
        blobs = _blobs([codes(layer, of_layer) for layer, of_layer in zip(layers, values)])
        if (excess := sum(map(len, blobs)) / room) <= 1:
            text = [base64.b64encode(blob).decode() for blob in blobs]
            return Packed(first["lon"].values[::step], first["lat"].values[::step], step, values, text)
        step = max(step + 1, math.ceil(step * excess ** (1 / first.ndim)))


def _every(step: int, values: xr.DataArray) -> np.ndarray:
    if values.ndim == 1:
        return values.values[::step]
    return at_nodes(values, *(np.arange(0, size, step) for size in values.shape))


def winners_in(indices: np.ndarray) -> np.ndarray:
    return np.unique(indices[indices >= 0]).astype(int)


def codes(layer: Layer, values: np.ndarray) -> np.ndarray:
    """0 is missing and 1 is zero. Intensity then counts in tenths, and all else in values of three digits.

    A map of winning earthquakes counts from 1 among those that it holds.
    """
    if layer.name.endswith("_event"):
        return np.searchsorted(winners_in(values), values, "right").clip(max=2**16 - 1).astype(np.uint16)
    values = values.astype(float)
    with np.errstate(divide="ignore", invalid="ignore"):
        if layer.name == "intensity":
            # 6.46 is in zone VI, so it is drawn so, although it is shown as 6.5.
            tenths = np.round(10 * values)
            counted = 2 * tenths + (10 * values >= tenths)
        else:
            power = np.floor(np.log10(values)).clip(LOWEST_POWER, 12)
            counted = 1 + (power - LOWEST_POWER) * 900 + np.round(values / 10 ** (power - 2)).clip(100, 1000) - 100
        return np.select([np.isnan(values), values <= 0], [0, 1], 1 + counted).astype(np.uint16)


def _blobs(every: list[np.ndarray]) -> list[bytes]:
    """Differences from the node before, less those of the layer before if that is smaller, with low bytes first.

    The first byte says which.
    """
    blobs, before = [], np.zeros(every[0].size, np.uint16)
    for of_layer in every:
        steps = np.diff(of_layer.ravel(), prepend=np.uint16(0))
        relative = np.abs((steps - before).view(np.int16)).mean() < np.abs(steps.view(np.int16)).mean()
        kept = (steps - before if relative else steps) + np.uint16(128)  # so that small falls have no high byte
        blobs.append(
            zlib.compress(bytes([int(relative)]) + kept.astype("<u2").view(np.uint8).reshape(-1, 2).T.tobytes(), 4)
        )
        before = steps
    return blobs
