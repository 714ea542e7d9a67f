"""Numbers as a report prints them, with no more digits than they deserve."""

import math
from collections.abc import Callable
from typing import NamedTuple

import xarray as xr

from ...views.layers import Layer
from .. import legends
from ..words import Words


def rough_count(value: float, digits: int) -> str:
    if math.isnan(value):
        return ""
    if 0 < value < 10:
        return f"{value:.1f}" if value >= 0.05 else "< 0.1"
    return f"{float(f'{value:.{digits}g}'):,.0f}"


class Precision(NamedTuple):
    digits: int | None
    """Two for a scenario without recordings, whose areas may be off by a factor of 3."""

    @classmethod
    def of(cls, cube: xr.Dataset) -> "Precision":
        return cls(2 if cube.attrs.get("product") == "scenario" and "correlation" not in cube.attrs else None)

    def size(self, value: float) -> str:
        """An area or a length."""
        return rough_count(value, self.digits or 3)

    def people(self, count: float) -> str:
        if math.isnan(count):
            return ""
        return f"{float(f'{count:.{self.digits}g}') if self.digits else count:,.0f}"


def in_range(low: float, high: float, written: Callable[[float], str], words: Words) -> str:
    return words("{} to {}", written(low), written(high))


def shown_value(layer: Layer, value: float) -> str:
    """An intensity's tenths never round up into the next degree: 5.46 is "V (5.4)"."""
    if math.isnan(value):
        return ""
    if layer.name == "intensity":
        degree = int(value + 0.5)
        return f"{legends.ROMAN[degree - 1]} ({min(value, degree + 0.4):.1f})"
    return f"{value:#.3g}".rstrip(".")
