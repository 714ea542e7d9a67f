"""How far a fault's ruptures are thinned at each distance from it, and what serves where that is in doubt."""

import numpy as np

from ..sources.floating import FloatingRuptures
from ..sources.strands import SUB_FAULT_LENGTH
from ..sources.thinning import Detail
from .bands import DETAILS, DistanceBand
from .margins import Doubt, RoughRegion
from .members import Member
from .request import Settings
from .terms import Entry
from .thresholds import Thresholds

_WALL_END = 2.0  # km between nodes that can follow the end of a hanging wall


class FaultThinning:
    """For some models of one region. It remembers its choices, so that every term shares the same ruptures."""

    def __init__(self, members: tuple[Member, ...], rough: RoughRegion, settings: Settings, limits: Thresholds) -> None:
        self.members, self.rough, self.settings, self.limits = members, rough, settings, limits
        self._entries: dict[FloatingRuptures, list[Entry]] = {}
        self._details: dict[float, Detail] = {}

    def entries(self, fault: FloatingRuptures) -> list[Entry]:
        """A fault's ruptures for each range of distance from it. They are thinned again only if that saves enough."""
        if fault in self._entries:
            return self._entries[fault]
        plain: list[Entry] = []
        for distances in (detail for detail in DETAILS if detail.start < self.rough.max_distance.greatest):
            fewer = fault.thinned(self._detail(max(0.0, distances.start)))
            last = plain[-1].source if plain else fault
            if fewer.count < self.limits.worth_thinning * last.count or not plain:
                is_worth_it = fewer.count < self.limits.worth_thinning * fault.count
                plain[-1:] = [
                    entry._replace(detail=entry.detail._replace(outer=distances.inner)) for entry in plain[-1:]
                ]
                plain.append(Entry(fewer if is_worth_it else fault, detail=DistanceBand(inner=distances.inner)))
        entries = self._entries[fault] = []
        for index, entry in enumerate(plain):
            if not self.rough.may_be_cut(fault, entry.detail.end + fault.room):
                entries.append(entry)
                continue
            # One node stands for its neighbours, of which the maximum distance may leave out a half. Where that is too
            # much, the ruptures for nearer sites are tried, and then all.
            finer = (route.source for route in plain[index::-2])
            instead_of = None
            for version in dict.fromkeys([*finer, fault]):
                shares = 0.5 / np.sqrt(version.counts.clip(1)) * (version.counts < fault.counts)
                rates = np.minimum(fault.rates * shares, instead_of.rates if instead_of else np.inf)
                doubt = Doubt(fault, rates, self.rough, fault.room) if version is not fault else None
                entries.append(entry._replace(source=version, doubt=doubt, instead_of=instead_of))
                instead_of = doubt
        return entries

    def _detail(self, km: float) -> Detail:
        if km in self._details:
            return self._details[km]
        limits, settings, models = self.limits, self.settings, [member.model for member in self.members]
        has_ripples = km < limits.rippling_distance and any(member.distance == "rm" for member in self.members)
        # A minimum distance raises a negative Rx, which puts a whole footwall on the hanging wall, however far it is.
        has_wall_end = settings.min_distance > 0 and any("rx" in model.metric.fields for model in models)
        # A rupture's extent smooths its distance, but not that to its hypocentre.
        has_kinks = any(model.distance_refinement > 2 or model.metric.name in ("rhypo", "repi") for model in models)
        detail = self._details[km] = Detail(
            distance=min(km, limits.anelastic_distance),
            density=limits.thinning_density * settings.sharpness * 1.6**has_kinks,
            least_rate=settings.rates_that_count[0],
            widest=_WALL_END
            if has_wall_end
            else SUB_FAULT_LENGTH / limits.nodes_per_sub_fault
            if has_ripples
            else np.inf,
            reads_depth=any({"zhyp", "ztor"}.intersection(model.parameters) for model in models),
            has_wall_step=km < limits.wall_step_distance and any("rx" in model.metric.fields for model in models),
        )
        return detail
