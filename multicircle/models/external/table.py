"""A model's values at nodes, between which it is linear."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from ...kernels import sampled
from ...kernels.spectra import Output
from ...kernels.stencils import LANES
from .inputs import DISTANCES, InputColumns


def coordinate(name: str, values: np.ndarray) -> np.ndarray:
    """The scale on which an input is interpolated: ln(R + 1) for a distance, ln Vs30, or the input itself."""
    return np.log1p(values) if name in DISTANCES else np.log(values) if name == "vs30" else values


@dataclass(frozen=True)
class SampledTable:
    imts: tuple[str, ...]
    fixed: dict[str, float]
    """The site parameters that have no axis, with the values for which the table holds."""
    rounds_magnitude: bool
    """Whether the model takes a magnitude to two decimals."""
    error: float | None
    """The 99th percentile of its error in ln units, at random points. None if it has no `values`."""
    nodes: dict[str, np.ndarray]
    """The nodes of the magnitude and then of each other input. Both sides of a jump are nodes."""
    kinks: dict[str, np.ndarray]
    """Where the model's slope changes abruptly along each input."""
    changes: dict[str, np.ndarray]
    """The most that the model changes from each node to the next."""
    mechanisms: np.ndarray
    """The class of each rake from -180 to 180 degrees, by halves. It is empty if there are too many."""
    values: np.ndarray
    """Shape (mechanisms, *nodes, quantities, measures). It is empty if no table is both small and right enough.

    The quantities are the ln median and then, unless they are in `scatter`, the standard deviations. NaN is where the
    model fails.
    """
    scatter: np.ndarray
    """Standard deviations that are the same at all sites: (mechanisms, magnitudes, deviations, measures). Or empty."""

    def mechanism(self, rake: float) -> int:
        """A whole number of degrees may be a class's limit, so it has an entry of its own."""
        return int(self.mechanisms[int(np.floor(rake) + np.ceil(rake)) + 360])

    def place(self, magnitude: float) -> tuple[int, float] | None:
        """The node below a magnitude and the weight of the next, or None if the table does not hold it."""
        if not self.values.size:
            return None
        nodes = self.nodes["magnitude"]
        magnitude = float(f"{magnitude:.2f}") if self.rounds_magnitude else magnitude
        if not nodes[0] <= magnitude <= nodes[-1]:
            return None
        below = min(int(np.searchsorted(nodes, magnitude, "right")) - 1, nodes.size - 2)
        return below, float((magnitude - nodes[below]) / (nodes[below + 1] - nodes[below]))

    def scatter_at(self, magnitude: float, rake: float) -> np.ndarray | None:
        """The standard deviations, (deviations, measures), if they are the same at all sites and the table has them."""
        if not self.scatter.size or not (place := self.place(magnitude)):
            return None
        (below, share), by_magnitude = place, self.scatter[self.mechanism(rake)]
        sigmas = np.sum(
            [weight * by_magnitude[below + side] for side, weight in enumerate((1 - share, share)) if weight], axis=0
        )
        return sigmas if np.isfinite(sigmas).all() else None

    def interpolate(
        self, magnitude: float, rake: float, columns: np.ndarray, points: InputColumns, out: Output
    ) -> np.ndarray:
        """Store some measures, given by their `columns`, and return the indices of the points that the table lacks."""
        count = len(points["vs30"])
        if not (place := self.place(magnitude)):
            return np.arange(count)
        (below, share), is_missing = place, np.empty(count, bool)
        start = (self.mechanism(rake) * self.values.shape[1] + below) * self._axes.strides[0]
        inputs = np.array([points[name] for name in list(self.nodes)[1:]], np.float32)
        sampled.interpolate(
            self._flat[start:], len(self.imts), np.float32(share), self._axes, inputs, columns, out, is_missing
        )
        for name, value in self.fixed.items():
            is_missing |= ~np.isnan(points[name]) if np.isnan(value) else points[name] != np.float32(value)
        return np.flatnonzero(is_missing)

    @cached_property
    def _flat(self) -> np.ndarray:
        """The values with spare room after them, since the kernel reads whole vectors. They share its memory."""
        flat = np.append(self.values, np.zeros(LANES, np.float32))
        object.__setattr__(self, "values", flat[:-LANES].reshape(self.values.shape))
        return flat

    @cached_property
    def _axes(self) -> sampled.Axes:
        names = list(self.nodes)[1:]
        sizes = [self.nodes[name].size for name in names]
        gaps = np.concatenate([np.diff(coordinate(name, self.nodes[name]), append=np.inf) for name in names])
        return sampled.Axes(
            nodes=np.concatenate([self.nodes[name] for name in names]).astype(np.float32),
            per_gap=(1 / gaps).astype(np.float32),
            starts=np.cumsum([0, *sizes]),
            strides=np.cumprod([self.values.shape[-2] * len(self.imts), *sizes[::-1]])[::-1].copy(),
            shifts=np.array([1 if name in DISTANCES else 0 if name == "vs30" else -1 for name in names], np.float32),
        )

    def parts(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The table as what JSON can take, and named arrays."""
        about: dict[str, Any] = {"axes": list(self.nodes)}
        arrays: dict[str, np.ndarray] = {}
        for name, value in ((field.name, getattr(self, field.name)) for field in fields(self)):
            if name in ("nodes", "kinks", "changes"):
                arrays |= {f"{axis}_{name}": values for axis, values in value.items()}
            elif isinstance(value, np.ndarray):
                arrays[name] = value
            else:
                about[name] = value
        return about, arrays

    @classmethod
    def from_parts(cls, about: dict[str, Any], arrays: dict[str, np.ndarray]) -> "SampledTable":
        """The inverse of `parts`. Arrays that do not fit each other are a ValueError."""
        parts: dict[str, Any] = about | {name: arrays[name] for name in ("mechanisms", "values", "scatter")}
        axes, parts["imts"] = parts.pop("axes"), tuple(about["imts"])
        parts |= {name: {axis: arrays[f"{axis}_{name}"] for axis in axes} for name in ("nodes", "kinks", "changes")}
        parts.pop("wall_error", None)  # which tables from release 062b3be have
        table = cls(**parts)
        if table.values.size:
            shape = table.mechanisms.max() + 1, *map(len, table.nodes.values())
            is_whole = table.values.shape[:-2] == shape and table.values.shape[-1] == len(table.imts)
            if not is_whole or not all(nodes.size > 1 and (np.diff(nodes) > 0).all() for nodes in table.nodes.values()):
                raise ValueError("its nodes do not fit its values")
        return table
