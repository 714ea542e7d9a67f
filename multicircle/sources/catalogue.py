"""All the parts of some sources, and which of them are within reach of some sites."""

from collections.abc import Iterable
from typing import cast

import numpy as np

from ..errors import InputError, located
from .complex_faults import complex_fault_parts, count_complex_fault
from .distributed import Zone, area_parts, count_area, count_points, point_parts
from .floating import count_fault, fault_parts
from .frame import arc, bounding_circle
from .model import (
    AreaSource,
    CharacteristicSource,
    ComplexFaultSource,
    FaultSource,
    NonParametricSource,
    PointSource,
    Source,
)
from .parts import Part, Steps, Wanted
from .whole import characteristic_parts, non_parametric_parts

MAX_RUPTURES = 1e9
_FEW_SITES = 32  # so few may lie far apart, and are quickly tested one by one


class Catalogue:
    def __init__(
        self, sources: list[Source], steps: Steps, wanted: Wanted | None = None, *, whole_zones: bool = False
    ) -> None:
        """Cut some sources into parts.

        With `wanted`, it holds only some patches of each area, and so the count is not checked. With
        `whole_zones`, the sources are areas, and each is one Zone.
        """
        counts = [_count(source, steps) for source in sources]
        self.count, self.whole_zones = sum(counts), whole_zones
        if self.count > MAX_RUPTURES and not wanted and not whole_zones:
            raise InputError(
                f"these steps would give about {self.count:,.0f} ruptures, most from source "
                f"{sources[np.argmax(counts)].id!r}; the limit is {MAX_RUPTURES:,.0f}. "
                "Raise `area_step`, `rupture_step` or `magnitude_step`"
            )
        self.parts = list(point_parts([source for source in sources if isinstance(source, PointSource)], steps))
        for source in sources:
            with located(f"source {source.id!r}"):
                is_whole = whole_zones and isinstance(source, AreaSource)
                self.parts += [Zone(cast(AreaSource, source), steps)] if is_whole else _parts(source, steps, wanted)
        self._centres = np.array([part.centre for part in self.parts])
        self._radii = np.array([part.radius for part in self.parts])

    def within(self, distance: float, sites: np.ndarray) -> list[int]:
        """The parts that may have a rupture within `distance` of any of `sites`, unit vectors of shape (3, n)."""
        near = np.zeros(len(self.parts), bool)
        for centre, radius in (
            [(site, 0.0) for site in sites.T] if sites.shape[1] <= _FEW_SITES else [bounding_circle(sites.T)]
        ):
            near |= arc(self._centres, centre) <= 1.01 * distance + radius + self._radii  # flat maps stretch a little
        return np.flatnonzero(near).tolist()


def _count(source: Source, steps: Steps) -> float:
    match source:
        case PointSource():
            return count_points(source, steps)
        case AreaSource():
            return count_area(source, steps)
        case FaultSource():
            return count_fault(source, steps)
        case ComplexFaultSource():
            return count_complex_fault(source, steps)
        case CharacteristicSource():
            return source.magnitudes.bins(steps.magnitude).rates.size
        case NonParametricSource():
            return len(source.possibilities)
    raise TypeError(source)


def _parts(source: Source, steps: Steps, wanted: Wanted | None) -> Iterable[Part]:
    """The parts of any source but a point source, which is grouped with its neighbours."""
    match source:
        case AreaSource():
            return area_parts(source, steps, wanted)
        case FaultSource():
            return fault_parts(source, steps)
        case ComplexFaultSource():
            return complex_fault_parts(source, steps)
        case CharacteristicSource():
            return characteristic_parts(source, steps)
        case NonParametricSource():
            return non_parametric_parts(source)
    return ()
