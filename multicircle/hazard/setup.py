"""What a hazard run is asked for: levels, limits, and the ruptures as each model sees them."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, number
from ..kernels.exceedance import exceedances
from ..kernels.spread import node_distances
from ..models.base import Earthquake, Model
from ..models.spectrum import Spectrum
from ..sources.catalogue import Catalogue
from ..sources.parts import RuptureSet, Shapes, View

DEFAULT_LEVELS = np.geomspace(1e-5, 10, 85)
"""In g, 14 to a factor of ten."""
PGV_PER_G = 100.0
"""PGV's levels in cm/s are this many times the others, unless given."""
_NO_TRUNCATION = 12.0  # sigmas: a tail of 1e-33
_FEW_RUPTURES = 300
CACHE_BYTES = 320e6

Kind = tuple[float, Hashable]
"""A magnitude and a mechanism: all that a model knows of a rupture besides its distance."""


def checked_list(name: str, values: Any) -> np.ndarray:
    """Positive numbers, rising, each once."""
    checked = np.unique([number(name, value, 0, above=True) for value in np.ravel(np.array(values, object))])
    if not checked.size:
        raise InputError(f"give at least one value for {name}")
    return checked


class Columns:
    """Each measure's levels in turn, then one that every earthquake exceeds."""

    def __init__(self, imts: tuple[str, ...], levels: Any, pgv_levels: Any) -> None:
        if imts == ("PGV",) and pgv_levels is None:
            levels, pgv_levels = None, levels
        self.levels = DEFAULT_LEVELS if levels is None else checked_list("a level", levels)
        self.pgv_levels = self.levels * PGV_PER_G if pgv_levels is None else checked_list("a PGV level", pgv_levels)
        each = [self.pgv_levels if imt == "PGV" else self.levels for imt in imts]
        self.starts = np.cumsum([0, *map(len, each)])
        self.measures = np.append(np.repeat(np.arange(len(imts)), np.diff(self.starts)), 0)
        self.ln_levels = np.append(np.log(np.concatenate(each)), -1e4).astype(np.float32)
        self.count = self.ln_levels.size


class Cache:
    """Keeps the most recently used arrays, up to a number of bytes. It travels to a worker empty."""

    def __init__(self) -> None:
        self._items: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock, self._bytes = threading.Lock(), 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, ()

    def get(self, key: Hashable, make: Callable[[], Any]) -> Any:
        with self._lock:
            if key in self._items:
                self._items.move_to_end(key)
                return self._items[key][0]
        value = make()
        with self._lock:
            if key not in self._items:
                self._items[key] = (value, size := _bytes(value))
                self._bytes += size
            while self._bytes > CACHE_BYTES:
                self._bytes -= self._items.popitem(last=False)[1][1]
        return value


def _bytes(value: Any) -> int:
    return 64 + (sum(map(_bytes, value)) if isinstance(value, list | tuple) else getattr(value, "nbytes", 0))


@dataclass(frozen=True)
class Setup:
    catalogue: Catalogue
    imts: tuple[str, ...]
    columns: Columns
    truncation: float
    max_distance: float
    exact: bool
    cache: Cache

    @property
    def cut(self) -> np.float32:
        """The truncation as the kernels take it."""
        return np.float32(min(self.truncation, _NO_TRUNCATION))

    @property
    def node_step(self) -> float:
        """Between the fast method's nodes, in distance and in ln Vs30. A narrow truncation has sharper corners."""
        return 0.05 if self.truncation >= 2.75 else 0.025

    @property
    def distances(self) -> np.ndarray:
        return node_distances(self.max_distance, self.node_step)


class Ruptures(NamedTuple):
    frames: np.ndarray
    shapes: Shapes
    rates: np.ndarray
    kinds: list[Kind]
    kind_of_shape: np.ndarray
    tabulated: bool
    """Whether the fast method takes them. If not, they are summed directly."""


class Branch:
    """One ground-motion model and its weight in the mean."""

    def __init__(self, setup: Setup, model: Model, weight: float, index: int) -> None:
        if not model.has_sigma:
            raise InputError(f"{model.name} has no sigma, so it cannot be used for hazard")
        if model.metric.pieces is None:
            raise InputError(f"{model.name} serves scenarios only")
        self.setup, self.model, self.weight, self.index = setup, model, weight, index
        self._view = View(model.metric.pieces, model.mechanism)
        every = sorted(frozenset().union(*(part.kinds for part in setup.catalogue.parts)))
        self.quakes = {self._kind(magnitude, rake): Earthquake(magnitude, rake) for magnitude, rake in every}
        self.spectra = {kind: Spectrum(model, quake, setup.imts) for kind, quake in self.quakes.items()}

    def _kind(self, magnitude: float, rake: float) -> Kind:
        return magnitude, self.model.mechanism(rake)

    def kinds(self, parts: list[int]) -> tuple[Kind, ...]:
        every = frozenset().union(*(self.setup.catalogue.parts[index].kinds for index in parts))
        return tuple(sorted({self._kind(*each) for each in every}, key=str))

    def ruptures(self, parts: list[int]) -> Iterator[Ruptures]:
        for index in parts:
            yield from self.setup.cache.get((self.index, index), lambda: list(self._build(index)))

    def _build(self, index: int) -> Iterator[Ruptures]:
        part = self.setup.catalogue.parts[index]
        for each in part.ruptures(self._view):
            direct = np.ones_like(each.local_rates, bool) if self.setup.exact else self._sharp(part.magnitudes, each)
            for tabulated in (True, False):
                rates = each.rates * (direct[:, each.shapes.bins] != tabulated)
                frames, chosen = np.flatnonzero(rates.any(axis=1)), np.flatnonzero(rates.any(axis=0))
                if frames.size:
                    shapes = each.shapes.take(chosen)
                    pairs, kind_of_shape = np.unique(shapes.bins + 1j * shapes.rakes, return_inverse=True)
                    kinds = [self._kind(float(part.magnitudes[int(pair.real)]), pair.imag) for pair in pairs]
                    rates = np.ascontiguousarray(rates[np.ix_(frames, chosen)], np.float32)
                    yield Ruptures(each.frames[frames], shapes, rates, kinds, kind_of_shape, tabulated)

    def _sharp(self, magnitudes: np.ndarray, ruptures: RuptureSet) -> np.ndarray:
        """The magnitudes that are too sharp to interpolate.

        Truncation puts a corner in a rupture's curve, and interpolating across it errs by the slope there times
        about 0.05 sigma, or less with finer nodes. That shows only where much of a source's rate has one magnitude and
        no larger ones cover it up. The test is against 1 % of that cover, or of 1e-5 a year, taking a magnitude unit
        as 1.5 sigma. A model of few ruptures has little to average out the errors and is cheap to sum, so it gets no
        credit for cover.
        """
        cut, rates = self.setup.cut, ruptures.local_rates
        slope = np.exp(-(min(float(cut), 3.5) ** 2) / 2) / np.sqrt(2 * np.pi) / np.tanh(0.8 * cut)
        error = (0.025 + self.setup.node_step / 2) * slope * rates
        if self.setup.catalogue.count <= _FEW_RUPTURES:
            return error > 0.002 * 1e-5
        cover = (cut - 1.5 * (magnitudes[:, None] - magnitudes).clip(0)).astype(np.float32)
        exceedances(cover.ravel(), cut)
        return error > 0.01 * np.maximum(1e-5, rates @ cover)
