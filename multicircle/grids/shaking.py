"""Motions from one rupture at runs of sites: the work that `predict` and scenario tiles share."""

import copy
import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, number
from ..kernels import spectra, sphere
from ..kernels.spectra import Output
from ..models.base import RUPTURE_PARAMETERS, Earthquake, Inputs, Model
from ..models.metrics import Distances
from ..models.spectrum import Spectrum, completed
from ..sources.rupture import Rupture, surfaces_of
from ..sources.surface import Measurable
from .caveats import count_flags, flag_limits, model_range, rupture_flags, warn_of_range
from .schedule import worker_count
from .sites import VS30_LIMITS, Sites, floats, implausible

RUN = 24 * spectra.LONG_RUN
"""Sites per kernel call: enough to hide Python's overhead, few enough for their vectors to stay in cache. It is no
multiple of 1024, or their rows would all compete for the same cache lines."""


class SiteMotions(NamedTuple):
    """The ground motions at some sites, with the inputs that they were computed from."""

    motions: np.ndarray  # (measures, sites)
    scatter: dict[str, np.ndarray]  # likewise, if it varies by site
    distances: dict[str, np.ndarray]


class Shaking:
    """The motions from one rupture; or from several that are alike to the model, for which see `of_others`."""

    def __init__(self, rupture: Rupture, model: Model, imts: tuple[str, ...], epsilon: float = 0.0) -> None:
        self.spectrum = Spectrum(model, Earthquake.of(rupture), imts)
        self.model = model = self.spectrum.model
        self.epsilon = number("`epsilon`", epsilon, -10, 10)
        if epsilon and not model.has_sigma:
            raise InputError(f"{model.name} has no sigma, so it cannot take an epsilon")
        self._limits = flag_limits(model)
        self._take(surfaces_of([rupture]), [rupture_flags(model, rupture)])

    def of_others(self, surfaces: Sequence[Measurable], flags: Sequence[int]) -> "Shaking":
        """That of some ruptures with the same magnitude and mechanism, and with their `rupture_flags`.

        They are computed as one: an axis of sites then has all sites for the first rupture, then all for the next.
        """
        others = copy.copy(self)
        others._take(surfaces, flags)
        return others

    def _take(self, surfaces: Sequence[Measurable], flags: Sequence[int]) -> None:
        self.surfaces, self.everywhere = surfaces, np.array(flags, np.uint8)
        self._rulers = [self.model.metric.ruler(surface) for surface in surfaces]
        self._parameters = {
            name: np.array([surface.parameter(name) for surface in surfaces], np.float32)
            for name in self.model.parameters
            if name in RUPTURE_PARAMETERS
        }

    def ruler(self, vectors: np.ndarray) -> Distances:
        first, *others = (ruler(vectors) for ruler in self._rulers)
        return (
            {name: np.concatenate([first[name], *(other[name] for other in others)]) for name in first}
            if others
            else first
        )

    def inputs(self, vectors: np.ndarray, ground: Inputs) -> dict[str, np.ndarray]:
        """All that the model reads at some sites."""
        parameters = {name: values.repeat(vectors.shape[1]) for name, values in self._parameters.items()}
        return completed(self.model, {**self.ruler(vectors), **ground, **parameters}, {})

    def at(self, runs: Iterable[tuple[slice, np.ndarray]], ground: Inputs, *, epsilon: bool = True) -> SiteMotions:
        """Compute the shaking at sites that are given as runs of unit vectors."""
        shape = len(self.spectrum.imts), ground["vs30"].size
        motions = np.empty(shape, np.float32)
        scatter = np.empty((len(self.model.varying_scatter), *shape), np.float32)
        distances = {name: np.empty(shape[1], np.float32) for name in self.model.metric.fields}
        write = self.fill if epsilon else self.spectrum.write
        for run, vectors in runs:
            inputs = self.inputs(vectors, {name: values[run] for name, values in ground.items()})
            write(inputs, Output(motions, run.start, True, scatter))
            for name, values in distances.items():
                values[run] = inputs[name]
        return SiteMotions(motions, dict(zip(self.model.varying_scatter, scatter)), distances)

    def fill(self, inputs: Inputs, out: Output) -> None:
        """Write a run's motions, and any scatter that `out` has room for."""
        self.spectrum.write(inputs, out)
        if self.epsilon:
            run = slice(out.start, out.start + inputs["vs30"].size)
            if not self.model.varying_scatter:
                sigma = self.spectrum.scatter["sigma"][:, None]
            elif len(out.scatter):
                sigma = out.scatter[spectra.SIGMA, :, run]
            else:
                sigma = self.spectrum.distribution(inputs).scatter["sigma"]
            out.values[:, run] *= np.exp(np.float32(self.epsilon) * sigma)

    def flags(self, inputs: Inputs) -> np.ndarray:
        flags = np.empty(inputs["vs30"].size, np.uint8)
        spectra.flag_sites(inputs[self.model.metric.name], inputs["vs30"], self._limits, 0, flags)
        if self.everywhere.any():
            flags |= self.everywhere.repeat(flags.size // self.everywhere.size)
        if (of_model := self.model.flags(inputs)) is not None:
            flags |= of_model
        return flags


def predict(shaking: Shaking, lon: ArrayLike, lat: ArrayLike, vs30: ArrayLike, workers: int | None) -> np.ndarray:
    arrays = [floats("lon", lon), floats("lat", lat), floats("vs30", vs30)]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        raise InputError(f"lon, lat and vs30 do not broadcast: {', '.join(str(a.shape) for a in arrays)}") from None
    columns = [(array if array.shape == shape else np.broadcast_to(array, shape)).reshape(-1) for array in arrays]
    size = math.prod(shape)
    out = np.empty((len(shaking.spectrum.imts), size), np.float32)

    def work(start: int) -> Counter[str]:
        vectors, ground = _run_of_sites(columns, slice(start, start + RUN))
        inputs = shaking.inputs(vectors, {"vs30": ground})
        shaking.fill(inputs, Output(out, start, True))
        return Counter(count_flags("extrapolated", shaking.flags(inputs)))

    warn_of_range(_shared(work, range(0, size, RUN), worker_count(workers)), size, model_range(shaking.model))
    return out.reshape(len(out), *shape)


def _shared(work: Callable[[int], Counter[str]], starts: range, workers: int) -> Counter[str]:
    """Threads work in pairs from both ends of a stretch, then help with the next. So they finish together, and yet
    stay far apart: two that touch the same new page of memory would both wait for it to be cleared."""
    workers = max(1, min(workers, len(starts)))
    stretches = [deque(part.tolist()) for part in np.array_split(starts, (workers + 1) // 2)]

    def run(worker: int) -> Counter[str]:
        counts = Counter[str]()
        for stretch in stretches[worker // 2 :] + stretches[: worker // 2]:
            while True:
                try:
                    start = stretch.pop() if worker % 2 else stretch.popleft()
                except IndexError:
                    break
                counts.update(work(start))
        return counts

    with ThreadPoolExecutor(workers) as pool:
        helpers = pool.map(run, range(1, workers))
        return sum(helpers, run(0))


def _run_of_sites(columns: list[np.ndarray], run: slice) -> tuple[np.ndarray, np.ndarray]:
    """Checked site vectors and Vs30. A site with no position gets no Vs30, and so no value."""
    lon, lat, given = [np.ascontiguousarray(column[run], float) for column in columns]
    vectors, vs30 = np.empty((3, lon.size)), np.empty(lon.size, np.float32)
    if not sphere.site_vectors(lon, lat, vectors) & spectra.copy_within(given, *VS30_LIMITS, vs30):
        if (np.abs(lon) > 360).any() or (np.abs(lat) > 90).any() or implausible(vs30).any():
            Sites(np.nan_to_num(columns[0]), np.nan_to_num(columns[1]), columns[2])  # names the first bad site
        vs30[np.isnan(lon + lat)] = np.nan
    return vectors, vs30
