"""Sampling a provider into a table, and checking that table against it."""

import itertools
import math
from dataclasses import replace

import numpy as np

from ...errors import report_step
from ...kernels.spectra import Output
from ..ground import SWITCHES
from .inputs import DISTANCES, InputColumns
from .provider import Provider
from .sweeps import RANGES, Lines, Sweep, thinned
from .table import SampledTable

_TOLERANCE, _WIDER_TOLERANCE = 0.001, 0.0025  # of a chord along one axis, in ln units: the second for a large table
_ATTEMPTS, _NEW_LINES = 3, 12
_MOST_VALUES = 12e6  # medians in a table: more take too long to sample, and too much memory
_USUAL_VS30 = (170.0, 2000.0)  # for a model that is wild beyond them, as Allen 2022 is round its pole at 150 m/s
_MOST_MECHANISMS = 8
_CHECKED_MAGNITUDES, _CHECKED_POINTS = 50, 40
_TRIED_FIRST = (5.5, 7.5)  # magnitudes
_MOST_ERROR, WORST_ERROR = 0.005, 0.02  # in ln units: at the 99th percentile of the checked points, and at any


def sample(provider: Provider, imts: tuple[str, ...], fixed: dict[str, float]) -> SampledTable:
    """A provider's table for some measures and `fixed` site parameters. It has no values if none would be right."""
    report_step("sampling %s", provider.description.name)
    if sum(name in DISTANCES for name in provider.description.needs) > 1:
        return _outline(Lines(_OneDistance(provider), imts, fixed))
    table = _checked_table(Lines(provider, imts, fixed))
    if table.values.size or "vs30" not in provider.description.needs:
        return table
    narrower = _checked_table(Lines(provider, imts, fixed, _USUAL_VS30))
    return narrower if narrower.values.size else table


def without_values(imts: tuple[str, ...], fixed: dict[str, float]) -> SampledTable:
    """A table that knows nothing of its model, which is then asked for every value."""
    nothing = np.empty(0, np.float32)
    return SampledTable(imts, fixed, False, None, {}, {}, {}, np.empty(0, int), nothing, nothing)


class _OneDistance(Provider):
    """A provider of several distances, on the footwall of a shallow rupture. A sweep finds where Vs30 bends it."""

    def __init__(self, provider: Provider) -> None:
        first, *others = provider.description.needs
        self._provider, self._first = provider, first
        self.description = provider.description._replace(needs=(first, *(n for n in others if n not in DISTANCES)))

    def compute(self, imts: tuple[str, ...], magnitude: float, points: InputColumns) -> np.ndarray:
        km = points[self._first]
        every = dict.fromkeys(DISTANCES, km) | {"rx": -km - 1e-3, "ry0": np.zeros_like(km)} | dict(points)
        return self._provider.compute(imts, magnitude, {name: every[name] for name in self._provider.description.needs})


def _checked_table(lines: Lines) -> SampledTable:
    for attempt in range(_ATTEMPTS):
        if not (outline := _outline(lines)).nodes or _size(outline) > _MOST_VALUES:
            break
        # A few of its magnitudes show most faults of a table, in a small part of the time that all would take.
        magnitudes = outline.nodes["magnitude"]
        for spans in (np.unique(np.searchsorted(magnitudes, _TRIED_FIRST).clip(1, magnitudes.size - 1)) - 1, None):
            table = _filled(outline, lines.provider, None if spans is None else np.union1d(spans, spans + 1))
            errors, worst_points = _check(table, lines, np.random.default_rng(attempt + 1), spans)
            if errors.size and errors.max() > WORST_ERROR:
                break
        if errors.size and (error := np.percentile(errors, 99)) <= _MOST_ERROR and errors.max() <= WORST_ERROR:
            return replace(table, error=float(error)) if _holds_at_round_values(table, lines) else outline
        for magnitude, point in worst_points:  # the lines missed a bend there
            lines.add(magnitude, point)
    return outline


def _size(table: SampledTable) -> int:
    return int(table.mechanisms.max() + 1) * math.prod(map(len, table.nodes.values())) * len(table.imts)


def _outline(lines: Lines) -> SampledTable:
    """A table with its nodes and no values; without nodes either, if the model is too rough to have any."""
    distance, *others = (name for name in lines.provider.description.needs if name in RANGES and name != "rake")
    sweeps = {name: lines.sweep(name) for name in ("magnitude", *others, distance)}
    swept, mechanisms = {name: sweep for name, sweep in sweeps.items() if sweep}, lines.mechanisms()
    if len(swept) < len(sweeps) or mechanisms.max() >= _MOST_MECHANISMS:
        return _with_nodes(lines, {}, mechanisms[:0], 0)
    fine = _with_nodes(lines, swept, mechanisms, _TOLERANCE)
    return fine if _size(fine) <= _MOST_VALUES else _with_nodes(lines, swept, mechanisms, _WIDER_TOLERANCE)


def _with_nodes(lines: Lines, sweeps: dict[str, Sweep], mechanisms: np.ndarray, tolerance: float) -> SampledTable:
    """A table's nodes, which also tell the fast method of hazard where the model bends."""
    kept = {name: thinned(name, sweep, tolerance) for name, sweep in sweeps.items()}
    nodes = {name: sweeps[name].inputs[indices] for name, indices in kept.items()}
    changes = {
        name: np.abs(np.diff(sweeps[name].values[indices], axis=0)).max(axis=1) for name, indices in kept.items()
    }
    kinks = {name: sweep.kinks for name, sweep in sweeps.items()}
    for name in (name for name in SWITCHES if name in lines.points and sweeps):
        nodes[name], changes[name], kinks[name] = np.array([0.0, 1.0]), np.zeros(1), np.empty(0)
    nothing = np.empty(0, np.float32)
    return SampledTable(
        lines.imts, lines.fixed, lines.rounds_magnitude, None, nodes, kinks, changes, mechanisms, nothing, nothing
    )


def _filled(table: SampledTable, provider: Provider, only: np.ndarray | None) -> SampledTable:
    """The table with its values: at `only` some of its magnitudes, or else at all."""
    magnitudes, *axes = table.nodes.values()
    points = dict(zip(list(table.nodes)[1:], (axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))))
    count, quantities = math.prod(map(len, axes)), 1 + len(provider.description.scatter)
    points |= {name: np.full(count, value) for name, value in table.fixed.items()}
    rakes = np.unique(table.mechanisms, return_index=True)[1] / 2 - 180
    values = np.full((rakes.size, magnitudes.size, count, quantities, len(table.imts)), np.nan, np.float32)
    wanted = range(magnitudes.size) if only is None else only
    for mechanism, magnitude in itertools.product(range(rakes.size), wanted):
        report_step("sampling %s at M %.1f", provider.description.name, magnitudes[magnitude])
        with_rake = points | {"rake": np.full(count, rakes[mechanism])}
        needed = {name: with_rake[name] for name in provider.description.needs}
        values[mechanism, magnitude] = provider.explore(table.imts, magnitudes[magnitude], needed).transpose(2, 0, 1)

    least, greatest = np.fmin.reduce(values[..., 1:, :], axis=2), np.fmax.reduce(values[..., 1:, :], axis=2)
    if not (greatest - least > 1e-6).any():
        table, values = replace(table, scatter=greatest), values[..., :1, :].copy()
    return replace(table, values=values.reshape(*values.shape[:2], *map(len, axes), *values.shape[-2:]))


def _errors(table: SampledTable, provider: Provider, magnitude: float, rake: float, points: InputColumns) -> np.ndarray:
    """In the median or any standard deviation, by measure and point. It is NaN where either side has no value."""
    points = dict(points) | ({"rake": np.full(len(points["rake"]), rake)} if "rake" in points else {})
    theirs = provider.explore(table.imts, magnitude, points)
    ours = np.empty(theirs.shape, np.float32)
    out = Output(ours[0], 0, False, ours[1 : table.values.shape[-2]])
    missing = table.interpolate(magnitude, rake, np.arange(len(table.imts)), {"vs30": ours[0, 0]} | points, out)
    if table.scatter.size:
        scatter = table.scatter_at(magnitude, rake)
        ours[1:] = theirs[1:] if scatter is None else scatter[..., None]
    errors = np.abs(ours - theirs).max(axis=0)
    errors[:, missing] = np.nan
    return errors


def _holds_at_round_values(table: SampledTable, lines: Lines) -> bool:
    """A model may treat one value apart, such as a Vs30 of 760, and no random point would ever fall on it."""
    random = np.random.default_rng(0)
    trials = [(magnitude, lines.random_points(4, random)) for magnitude in np.arange(35, 98) / 10]
    for name in table.nodes.keys() - {"magnitude", *SWITCHES}:
        whole = np.arange(math.ceil(table.nodes[name][0]), table.nodes[name][-1])
        trials += [(magnitude, lines.random_points(whole.size, random) | {name: whole}) for magnitude in _TRIED_FIRST]
    return not any((_errors(table, lines.provider, size, 0, points) > WORST_ERROR).any() for size, points in trials)


def _check(
    table: SampledTable, lines: Lines, random: np.random.Generator, spans: np.ndarray | None
) -> tuple[np.ndarray, list[tuple[float, dict[str, float]]]]:
    """A table's errors at random points, in its medians or any standard deviation, and the worst of those points.

    With `spans`, their magnitudes are only between those nodes and the next.
    """
    errors, worst = [], []
    magnitudes = random.uniform(*RANGES["magnitude"], _CHECKED_MAGNITUDES)
    if spans is not None:
        below = np.resize(spans, _CHECKED_MAGNITUDES // 2)
        magnitudes = random.uniform(table.nodes["magnitude"][below], table.nodes["magnitude"][below + 1])
    for magnitude in magnitudes:
        rake = random.uniform(-180, 180)
        points = lines.random_points(_CHECKED_POINTS, random)
        points |= {"rake": np.full(_CHECKED_POINTS, rake)} if "rake" in points else {}
        misses = _errors(table, lines.provider, magnitude, rake, points)
        errors.append(misses[np.isfinite(misses)])
        by_point = np.nan_to_num(misses).max(axis=0)
        worst.append((by_point.max(), magnitude, {name: values[by_point.argmax()] for name, values in points.items()}))
    worst.sort(key=lambda miss: -miss[0])
    return np.concatenate(errors), [(magnitude, point) for _, magnitude, point in worst[:_NEW_LINES]]
