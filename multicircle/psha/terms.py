"""The terms of a run's sum. Each is some sources in one band of distance, under some models, by one method."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..grids.cache import Cache
from ..models.base import RUPTURE_PARAMETERS, Model
from ..models.ground import SITE_PARAMETERS
from ..sources.parts import SourceRuptures, View
from ..sources.pieces import SEGMENT_DISTANCES
from .bands import ANY_DISTANCE, DistanceBand
from .cohorts import Cohort
from .margins import Doubt, Margins
from .members import Member
from .request import MaxDistance, Settings
from .vs30 import Panels


class Method(Enum):
    DIRECT = "the direct sum"
    DISTANCE_TABLES = "tables by distance"
    MOTION_TABLES = "tables by motion"
    RESPONSE = "a response table at each point"
    INTEGRAL = "a response table, integrated along the outline"


@dataclass(frozen=True, eq=False)
class Reading:
    """How some models read a rupture. Its shapes are built once for them all."""

    view: View
    cut_on: str
    """The distance to which the maximum refers."""
    max_distance: MaxDistance
    rakes: Mapping[float, float]
    """The rake that stands for each of the sources'."""

    @classmethod
    def of(
        cls, members: Sequence[Member], rakes: Iterable[float], max_distance: MaxDistance, settings: Settings
    ) -> "Reading":
        models = [member.model for member in members]
        fields = [*(name for model in models for name in model.metric.fields), *filter(None, [settings.cut_on])]
        view = View(
            distances=tuple(name for name in dict.fromkeys(fields) if name not in SEGMENT_DISTANCES.values()),
            parameters=tuple(name for name in RUPTURE_PARAMETERS if any(name in model.parameters for model in models)),
            mechanism=partial(_mechanisms, models),
            curved=settings.steps.of_job,
        )
        firsts: dict[Hashable, float] = {}
        standing_for = {rake: firsts.setdefault(view.mechanism(rake), rake) for rake in sorted(rakes)}
        return cls(view, settings.cut_on or members[0].distance, max_distance, standing_for)

    @cached_property
    def to_pieces(self) -> list[str]:
        """The distances that are measured to pieces. The first is the one that is cut."""
        return [
            self.cut_on,
            *(distance for distance in self.view.distances if distance not in (self.cut_on, *SEGMENT_DISTANCES)),
        ]

    @property
    def is_from_depth(self) -> bool:
        """Whether a deep rupture is far from every site, to all these models."""
        return {"rrup", "rhypo"}.issuperset(self.view.distances)


def _mechanisms(models: list[Model], rake: float) -> Hashable:
    return tuple(model.mechanism(rake) for model in models)


class Entry(NamedTuple):
    """One source's ruptures in a term."""

    source: SourceRuptures
    doubt: Doubt | None = None
    """What a shortcut may get wrong where the maximum distance cuts through the source."""
    instead_of: Doubt | None = None
    """That of a quicker shortcut. These ruptures serve only where it is too great, and their own is not."""
    cohort: Cohort | None = None
    """The sources that share its response table, if it has one."""
    detail: DistanceBand = ANY_DISTANCE
    """The distances from a whole fault at which these of its ruptures serve."""


class Shared(NamedTuple):
    """What all terms of a run share."""

    settings: Settings
    margins: Margins
    ruptures: Cache
    tables: Cache
    integrands: Cache
    """Each area's own table. They are many and quickly made, so they must not push the others out."""
    working_bytes: float
    """The most that an engine holds of histograms or pairs. Beyond it, work is repeated in batches."""


@dataclass(frozen=True, eq=False)
class Term:
    shared: Shared
    region: str | None
    members: tuple[Member, ...]
    reading: Reading
    band: DistanceBand
    method: Method
    entries: tuple[Entry, ...]
    is_distributed: bool
    pair_band: DistanceBand
    """The band in which each rupture's own distance must lie: `band`, or else any.

    The ruptures that float on a fault all take the band's share at the site's distance from the whole fault. So however
    they are thinned, the bands' rates add up exactly.
    """
    panels: Panels | None = None
    """The nodes of Vs30 between which its tables are interpolated. Without them, each value has its own tables."""
    shifted: tuple[str, ...] = ()
    """The site parameters, such as basin depths, that only shift its tables' curves."""
    keeps_all_levels: bool = False
    """Whether its response tables are made once for all levels, and not for those that each tile needs."""
    most_levels: float = math.inf
    """The most for which one of its response tables is made."""
    alternatives: tuple["Term", ...] = ()
    """A term for each, if its one entry is a group of sources that exclude each other."""

    @property
    def settings(self) -> Settings:
        return self.shared.settings

    @property
    def reach(self) -> float:
        """The km beyond which no source counts."""
        return min(self.reading.max_distance.greatest, self.band.end)

    @property
    def pair_reach(self) -> float:
        """The km beyond which no rupture counts."""
        return min(self.reading.max_distance.greatest, self.pair_band.end)

    @property
    def is_cut(self) -> bool:
        """Whether some of its ruptures stop counting within its band."""
        ends = (member.model.last_distance for member in self.members)
        return min(self.reading.max_distance.at(self.magnitudes).min(), *ends) < self.band.end

    @cached_property
    def site_parameters(self) -> tuple[str, ...]:
        return tuple(name for name in SITE_PARAMETERS if any(name in member.site_parameters for member in self.members))

    @cached_property
    def circles(self) -> tuple[np.ndarray, np.ndarray]:
        """The centre and the radius of each entry."""
        sources = [entry.source for entry in self.entries]
        return np.array([source.centre for source in sources]), np.array([source.radius for source in sources])

    @cached_property
    def magnitudes(self) -> np.ndarray:
        """Those that have a rate and a maximum distance, rising."""
        every = np.unique(np.concatenate([entry.source.magnitudes[entry.source.rates > 0] for entry in self.entries]))
        return every[self.reading.max_distance.at(every) >= 0]

    @cached_property
    def cohorts(self) -> list[Cohort]:
        return list(dict.fromkeys(entry.cohort for entry in self.entries if entry.cohort))

    def members_of(self, branch: int | None) -> list[Member]:
        """The member that is one branch of its region's set, if any is. None stands for all."""
        return [member for member in self.members if branch in (None, member.branch)]
