"""From sources to their ruptures."""

from collections.abc import Callable, Mapping
from typing import Any

from ..errors import located
from .areas import AreaRuptures
from .complex_faults import ComplexFaultRuptures
from .exclusive import ExclusiveRuptures
from .floating import FaultRuptures
from .kinds import (
    AreaSource,
    CharacteristicSource,
    ComplexFaultSource,
    ExclusiveSources,
    FaultSource,
    MultiFaultSource,
    MultiPointSource,
    NonParametricSource,
    PointSource,
    Source,
)
from .parts import SourceRuptures, Steps
from .points import point_ruptures
from .sections import MultiFaultRuptures
from .whole import CharacteristicRuptures, NonParametricRuptures

KINDS: Mapping[type[Source], Callable[[Any, Steps], SourceRuptures]] = {
    AreaSource: AreaRuptures,
    FaultSource: FaultRuptures,
    ComplexFaultSource: ComplexFaultRuptures,
    CharacteristicSource: CharacteristicRuptures,
    NonParametricSource: NonParametricRuptures,
    MultiFaultSource: MultiFaultRuptures,
    ExclusiveSources: lambda group, steps: ExclusiveRuptures(group, steps, ruptures_of),
}
"""The class that counts and cuts each kind of source. Points are not here, since they are taken together."""


def ruptures_of(sources: list[Source], steps: Steps) -> list[SourceRuptures]:
    """The ruptures of those sources that have any rate. None is built yet."""
    points = [source for source in sources if isinstance(source, PointSource | MultiPointSource)]
    every: list[SourceRuptures] = list(point_ruptures(points, steps))
    for source in sources:
        if not isinstance(source, PointSource | MultiPointSource):
            with located(f"source {source.id!r}"):
                every.append(KINDS[type(source)](source, steps))
    return [ruptures for ruptures in every if ruptures.count]
