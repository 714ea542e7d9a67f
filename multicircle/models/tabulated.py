"""A model given as tables of medians and sigmas by magnitude, distance and measure, for one site condition."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError, warn
from ..kernels.jit import inline, kernel
from ..kernels.spectra import LONG_RUN, SIGMA, Output, row, scatter_row, stored
from ..kernels.vecmath import ONE, ZERO, clip, f32, larger, ln
from .base import Earthquake, Inputs, Model
from .metrics import distances
from .settings import UNSTATED

_NOTHING = f32(1e-20)  # the motion beyond the last distance


class Tables(NamedTuple):
    metric: str
    imts: tuple[str, ...]
    magnitudes: np.ndarray
    distances: np.ndarray
    medians: np.ndarray  # (measures, magnitudes, distances)
    sigmas: np.ndarray | None
    faults: dict[str, str]
    """Why a measure cannot be used. That is an error only if it is asked for."""


class _Terms(NamedTuple):
    """A table's rows at one magnitude, shape (measures, distances)."""

    medians: np.ndarray
    sigmas: np.ndarray


@kernel
def _evaluate(terms: _Terms, nodes: np.ndarray, distance: np.ndarray, out: Output) -> None:
    """The motion itself, not its logarithm, is linear in distance."""
    below, share, motion = np.empty(LONG_RUN, np.uint32), np.empty(LONG_RUN, f32), np.empty(LONG_RUN, f32)
    for start in range(0, distance.size, LONG_RUN):
        r = distance[start : start + LONG_RUN]
        for i in range(r.size):
            node = min(max(np.searchsorted(nodes, r[i], "right") - 1, 0), nodes.size - 2)
            below[i], gap = node, larger(f32(1e-6), nodes[node + 1] - nodes[node])
            share[i] = clip((r[i] - nodes[node]) / gap, ZERO, ONE)
        for k in range(len(out.values)):
            y = row(out, k, start)
            _interpolate(terms.medians[k], below[: r.size], share, motion)
            for i in range(r.size):
                y[i] = stored(out, ln(motion[i] if r[i] <= nodes[-1] else _NOTHING))
            if len(out.scatter):
                _interpolate(terms.sigmas[k], below[: r.size], share, scatter_row(out, SIGMA, k, start))


@inline
def _interpolate(values: np.ndarray, below: np.ndarray, share: np.ndarray, out: np.ndarray) -> None:
    for i in range(below.size):
        low, high = values[below[i]], values[below[i] + np.uint32(1)]
        out[i] = low + share[i] * (high - low)


class Tabulated(Model):
    """A model given as a table. Its logarithm is linear in magnitude, rounded to 0.01, and constant above the last."""

    reference = "a model table"
    reads_rake = False
    setting = UNSTATED
    distance_refinement = 3

    def __init__(self, name: str, tables: Tables) -> None:
        self.name, self._tables = name, tables
        self.imts, self.metric = tables.imts, distances(tables.metric)
        self.varying_scatter = () if tables.sigmas is None else ("sigma",)
        self.magnitude_range = float(tables.magnitudes[0]), float(tables.magnitudes[-1])
        self.least_distance = float(tables.distances[0])
        first_steps = max(0.1, float(tables.distances[:4][-1]) - self.least_distance)  # in Rhypo they can be metres
        self.distance_offset = min(self.distance_offset, first_steps - self.least_distance)
        self.max_distance = self.last_distance = float(tables.distances[-1])

    def terms(self, quake: Earthquake, rows: list[int]) -> _Terms:
        tables, magnitude = self._tables, round(quake.magnitude, 2)
        if magnitude < tables.magnitudes[0] - 1e-6:
            raise InputError(f"{self.name} starts at M {tables.magnitudes[0]:g}, and is asked for M {magnitude:g}")
        if faulty := [self.imts[row] for row in rows if self.imts[row] in tables.faults]:
            raise InputError(f"{self.name}: {tables.faults[faulty[0]]}")
        if "PGV" in (self.imts[row] for row in rows):
            warn("PGV in a model table is taken as cm/s, but in Canada's it is 9.81 times that, and in Australia's 981")
        place = np.interp(magnitude, tables.magnitudes, np.arange(tables.magnitudes.size))
        lower, upper, share = int(place), int(np.ceil(place)), place % 1

        def at_magnitude(values: np.ndarray) -> np.ndarray:
            return (values[rows, lower] ** (1 - share) * values[rows, upper] ** share).astype(f32)

        medians = at_magnitude(tables.medians)
        return _Terms(medians, medians if tables.sigmas is None else at_magnitude(tables.sigmas))

    def evaluate(self, terms: _Terms, inputs: Inputs, out: Output) -> None:
        _evaluate(terms, self._tables.distances, inputs[self.metric.name], out)

    @property
    def default_imts(self) -> tuple[str, ...]:
        return tuple(name for name in super().default_imts if name != "PGV")
