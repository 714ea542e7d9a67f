"""Finding where a model bends and jumps, by sweeping one input at a time along random lines."""

from typing import NamedTuple

import numpy as np

from ..ground import SWITCHES
from .inputs import DISTANCES
from .provider import Provider
from .table import coordinate

RANGES = {
    "magnitude": (3.5, 9.7),
    **dict.fromkeys(DISTANCES, (0.0, 2000.0)),
    "rake": (-180.0, 180.0),
    "zhyp": (0.0, 700.0),
    "ztor": (0.0, 700.0),
    "dip": (5.0, 90.0),
    "width": (0.005, 400.0),
    "vs30": (100.0, 3100.0),
}
"""What a table spans. The provider is asked for anything beyond."""
"""The inputs that are 0 or 1."""
_LINES, _POINTS = 24, 400
_LINE_MAGNITUDES = (4.3, 5.4, 6.3, 7.2, 8.1, 9.2)  # a provider takes one a call, so the lines share these
_ROUGH = 0.0005  # in ln units: a span whose middle is further off its chord is halved
_MOST_POINTS = 6000  # of one sweep: a model that needs more is noise to us
_KINK = 0.03  # the least change of slope that counts as one
_SINGULAR = 0.1  # km: where the axis starts if a model has no value at a distance of 0
_FAILED = 1e3  # stands for NaN, so that the edge of a range in which a model fails is found like any jump


class Sweep(NamedTuple):
    inputs: np.ndarray
    """The values of the swept input, rising. A jump lies between two that have no number between them."""
    values: np.ndarray
    """Shape (inputs, all that the model gives on all lines)."""
    kinks: np.ndarray


class Lines:
    """Seeded random settings of all of a model's inputs, along which one at a time is varied."""

    def __init__(
        self,
        provider: Provider,
        imts: tuple[str, ...],
        fixed: dict[str, float],
        vs30: tuple[float, float] | None = None,
    ) -> None:
        """`vs30` replaces its range in RANGES."""
        self.ranges = RANGES | ({"vs30": vs30} if vs30 else {})
        self.provider, self.imts, self.fixed = provider, imts, fixed
        drawn = self.random_points(3 * _LINES, np.random.default_rng(0))
        fails = np.isnan(
            provider.explore(imts, _LINE_MAGNITUDES[2], drawn)[0, 0]
        )  # such a line says little, and slowly
        kept = np.resize(np.flatnonzero(~fails | fails.all()), _LINES)
        self.points = {name: values[kept] for name, values in drawn.items()}
        self.magnitudes = np.resize(_LINE_MAGNITUDES, _LINES)
        trial = self.along("magnitude", np.array([5.61, 5.613, 6.83, 6.827, 7.42, 7.424]))
        self.rounds_magnitude = bool((trial[::2] == trial[1::2]).all() and (trial[0] != trial[2]).any())

    def add(self, magnitude: float, point: dict[str, float]) -> None:
        """Add a line through a point."""
        self.magnitudes = np.append(self.magnitudes, magnitude)
        self.points = {name: np.append(values, point[name]) for name, values in self.points.items()}

    def random_points(self, count: int, random: np.random.Generator) -> dict[str, np.ndarray]:
        """Inputs all over their ranges, with more of the shallow depths that matter most."""
        points = {}
        for name in self.provider.description.needs:
            if name in self.fixed or name in SWITCHES:
                points[name] = np.full(count, self.fixed[name]) if name in self.fixed else random.integers(0, 2, count)
            else:
                across = random.permutation((np.arange(count) + random.random(count)) / count)
                points[name] = _across(
                    name, *self.ranges[name], across ** (3 if name in ("zhyp", "ztor", "width") else 1)
                )
        return {name: values.astype(np.float32).astype(float) for name, values in points.items()}

    def along(self, name: str, inputs: np.ndarray) -> np.ndarray:
        """The model's answers on all lines, with one input set to each of some values: shape (inputs, answers)."""
        if name == "magnitude":
            answers = np.array(
                [self.provider.explore(self.imts, magnitude, self.points).ravel() for magnitude in inputs]
            )
            return np.nan_to_num(answers, nan=_FAILED)
        parts = []
        for magnitude in np.unique(self.magnitudes):
            lines = np.flatnonzero(self.magnitudes == magnitude)
            points = {key: np.tile(values[lines], inputs.size) for key, values in self.points.items()}
            answers = self.provider.explore(self.imts, magnitude, points | {name: inputs.repeat(lines.size)})
            parts.append(answers.reshape(-1, inputs.size, lines.size).swapaxes(0, 1).reshape(inputs.size, -1))
        return np.nan_to_num(np.hstack(parts), nan=_FAILED)

    def mechanisms(self) -> np.ndarray:
        """The class of each rake from -180 to 180 by halves: those with the same answers share one."""
        if "rake" not in self.points:
            return np.zeros(721, np.int32)
        classes: dict[bytes, int] = {}
        answers = self.along("rake", np.linspace(-180, 180, 721)).round(7)
        return np.array([classes.setdefault(answer.tobytes(), len(classes)) for answer in answers], np.int32)

    def sweep(self, name: str) -> Sweep | None:
        """Sample one input evenly, and halve every span that is not straight. None if that fails, or has no end."""
        low, high = self.ranges[name]
        if name in DISTANCES:
            at_zero, near_zero = self.along(name, np.array([0, _SINGULAR / 100]))
            low = _SINGULAR if np.abs(at_zero - near_zero).max() > 0.01 else low
        inputs = np.unique(self._snapped(name, _across(name, low, high, np.linspace(0, 1, _POINTS))))
        values = self.along(name, inputs)
        if (values == _FAILED).all():
            return None
        kinks = _kinks(inputs, coordinate(name, inputs), values)
        is_open = np.ones(inputs.size - 1, bool)
        while True:
            spans = np.flatnonzero(is_open)
            middles = self._snapped(name, (inputs[spans] + inputs[spans + 1]) / 2)
            has_room = (inputs[spans] < middles) & (middles < inputs[spans + 1])
            spans, middles = spans[has_room], middles[has_room]
            if not spans.size or inputs.size > _MOST_POINTS:
                return None if spans.size else Sweep(inputs, values, kinks)
            at_middles = self.along(name, middles)
            left, middle, right = (coordinate(name, values) for values in (inputs[spans], middles, inputs[spans + 1]))
            chords = values[spans] + ((middle - left) / (right - left))[:, None] * (values[spans + 1] - values[spans])
            is_rough = np.abs(at_middles - chords).max(axis=1) > _ROUGH
            is_open[:], is_open[spans] = False, is_rough
            is_open = np.insert(is_open, spans + 1, is_rough)
            inputs, values = np.insert(inputs, spans + 1, middles), np.insert(values, spans + 1, at_middles, axis=0)

    def _snapped(self, name: str, values: np.ndarray) -> np.ndarray:
        """The nearest values that a run can ask for. Tiny ones become 0, so that a jump there is soon found."""
        if name == "magnitude":
            return values.round(2) if self.rounds_magnitude else values
        return np.where(values < 1e-6, 0, values.astype(np.float32)).astype(float)


def _across(name: str, low: float, high: float, shares: np.ndarray) -> np.ndarray:
    """The inputs that lie some shares of the way from `low` to `high`, on the input's own scale."""
    start, end = coordinate(name, np.array([low, high]))
    on_scale = start + shares * (end - start)
    return (np.expm1(on_scale) if name in DISTANCES else np.exp(on_scale) if name == "vs30" else on_scale).clip(
        low, high
    )


def _kinks(inputs: np.ndarray, on_scale: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The inputs at which a slope changes by far more than it does a little to either side."""
    turns = np.diff(np.diff(values, axis=0) / np.diff(on_scale)[:, None], axis=0)
    with_next = np.abs(turns[:-1] + turns[1:])  # a kink inside a span is shared between the turns at its ends
    excess = (with_next[3:-3] - np.maximum(with_next[:-6], with_next[6:])).max(axis=1)
    is_peak = (excess > _KINK) & (excess >= np.append(0, excess[:-1])) & (excess > np.append(excess[1:], 0))
    spans = np.flatnonzero(is_peak) + 4
    return (inputs[spans] + inputs[spans + 1]) / 2


def thinned(name: str, sweep: Sweep, tolerance: float) -> np.ndarray:
    """The indices of the fewest inputs, taken from the left, whose chords stay within a tolerance of the sweep."""
    x, values = coordinate(name, sweep.inputs), sweep.values[:, np.ptp(sweep.values, axis=0) > 0]
    kept, least, most = [0], -np.inf, np.inf  # the slopes from the last node that pass all points since
    for index in range(1, x.size):
        slope = (values[index] - values[kept[-1]]) / (x[index] - x[kept[-1]])
        if ((slope < least) | (slope > most)).any():
            kept.append(index - 1)
            least, most = -np.inf, np.inf
            slope = (values[index] - values[index - 1]) / (x[index] - x[index - 1])
        margin = tolerance / (x[index] - x[kept[-1]])
        least, most = np.maximum(least, slope - margin), np.minimum(most, slope + margin)
    return np.array([*kept, x.size - 1])
