"""Which way each source of a region takes in each band of distance, and why. This part of a plan makes its terms."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..grids.site_parameters import SiteParameters
from ..kernels.sphere import EARTH_RADIUS
from ..models.ground import SITE_PARAMETERS
from ..sources.areas import SHIFTS, AreaRuptures
from ..sources.catalogue import ruptures_of
from ..sources.exclusive import ExclusiveRuptures
from ..sources.floating import FloatingRuptures
from ..sources.frame import arc, bounding_circle
from ..sources.parts import SourceRuptures, are_within
from ..sources.points import PointRuptures
from . import costs
from .bands import ANY_DISTANCE, BANDS, DistanceBand
from .cohorts import Cohort, cohorts_of
from .engines.basins import BASIN_DEPTHS, only_shift
from .engines.responses import is_round
from .fault_detail import FaultThinning
from .margins import Doubt, RoughRegion
from .members import Member, Quake
from .near_field import SmoothSteps
from .request import Settings, TectonicRegion
from .terms import Entry, Method, Reading, Shared, Term
from .thresholds import Thresholds
from .vs30 import Panels, panel_width

_BEYOND_REACH = 100.0  # km: sources so far out of reach still count in the sites' rough hazard
_LONGEST_RUPTURE = 1000.0  # km by which a model's own distance can exceed the maximum


class Shortcuts(NamedTuple):
    """Those that a plan may take."""

    thinning: bool
    distance_tables: bool
    responses: bool


class Conditions(NamedTuple):
    """What the choice of a way depends on, besides the sources and their models. None of it is of a grid's edges."""

    shared: Shared
    shortcuts: Shortcuts
    lattice: Panels | None
    """The nodes of Vs30 of the lattice, if there is one. Its layers need the bands apart."""
    fault_bands: list[DistanceBand]
    levels: int
    """About how many are computed."""


class Route(NamedTuple):
    band: DistanceBand
    members: tuple[Member, ...]
    method: Method
    entry: Entry
    reason: str


class RegionSources:
    """A region's ruptures and models."""

    def __init__(
        self,
        region: TectonicRegion,
        settings: Settings,
        ground: SiteParameters,
        circles: tuple[np.ndarray, np.ndarray],
        limits: Thresholds,
        sources: list[SourceRuptures] | None = None,
    ) -> None:
        """`circles` hold all the sites. `sources` are the region's, if they have been laid out already."""
        self.region, self.settings, self.ground, self.limits = region, settings, ground, limits
        in_use = [
            (branch, model) for branch, model in enumerate(region.models) if any(map(model.weight_of, settings.imts))
        ]
        self.members = tuple(Member(branch, weighted, settings) for branch, weighted in in_use)
        for model in (weighted.model for weighted in region.models):
            if not model.has_sigma:
                raise InputError(f"{model.name} has no sigma, so it cannot be used for hazard")
        self.sources = ruptures_of(region.sources, settings.steps) if sources is None else sources
        self.counted = [
            source
            for source in self.sources
            if (region.max_distance.at(source.magnitudes[source.rates > 0]) >= 0).any()
        ]
        """Those with a magnitude that has a maximum distance."""
        centres, radii = (
            np.reshape([source.centre for source in self.counted], (-1, 3)),
            [source.radius for source in self.counted],
        )
        is_near = are_within(region.max_distance.greatest + _BEYOND_REACH, centres, np.array(radii), *circles)
        self.near = list(itertools.compress(self.counted, is_near))
        self._areas = [source for source in self.sources if isinstance(source, AreaRuptures)]
        self._smooth_steps = SmoothSteps(self.members, self._areas)
        self._with_steps: dict[tuple[AreaRuptures, float], AreaRuptures] = {}
        self._table_groups: dict[tuple[tuple[Member, ...], DistanceBand], list[tuple[Member, ...]]] = {}
        self._straight_panels: dict[tuple[Member, ...], Panels] = {}
        self._shifts: dict[Member, bool] = {}

    @cached_property
    def rough(self) -> RoughRegion:
        return RoughRegion(self.members, self.counted, self.near, self.region.max_distance)

    @cached_property
    def _readings(self) -> dict[tuple[Member, ...], Reading]:
        """Members that read the same distances have their ruptures built and measured together.

        So do all, if the maximum distance is Rrup for each.
        """
        rakes = {rake for source in self.sources for rake in source.rakes}
        groups = defaultdict(list)
        for member in self.members:
            groups[self.settings.cut_on or member.model.metric.fields].append(member)
        return {
            tuple(members): Reading.of(members, rakes, self.region.max_distance, self.settings)
            for members in groups.values()
        }

    @cached_property
    def _thinning(self) -> dict[tuple[Member, ...], FaultThinning]:
        return {members: FaultThinning(members, self.rough, self.settings, self.limits) for members in self._readings}

    def terms(self, conditions: Conditions) -> dict[Term, Counter[str]]:
        """Each with its reasons, and the number of sources that have each of those."""
        terms = {}
        if self.near:
            for members, reading in self._readings.items():
                alike: dict[tuple[DistanceBand, tuple[Member, ...], Method, bool, bool], list[Route]] = defaultdict(
                    list
                )
                for source in self.near:
                    if isinstance(source, ExclusiveRuptures):
                        terms[self._of_group(source, members, conditions)] = Counter([_EXCLUSIVE])
                        continue
                    for route in _joined(list(self._routes(source, members, conditions)), conditions):
                        alike[*route[:3], source.is_distributed, isinstance(source, FloatingRuptures)].append(route)
                for (band, route_members, method, is_distributed, floats), routes in alike.items():
                    entries, is_tabled = tuple(route.entry for route in routes), method not in _PAIR_BY_PAIR
                    term = Term(
                        *(
                            conditions.shared,
                            self.region.name,
                            route_members,
                            reading,
                            band,
                            method,
                            entries,
                            is_distributed,
                        ),
                        pair_band=ANY_DISTANCE if floats else band,
                        panels=self._panels(route_members, method, conditions) if is_tabled else None,
                        shifted=self._basins(route_members)
                        if is_tabled and self._has_many_grounds(route_members)
                        else (),
                    )
                    by_source = {(route.reason, route.entry.source.original) for route in routes}
                    terms[term] = Counter(sorted(reason for reason, _ in by_source))
        return terms

    def _of_group(self, group: ExclusiveRuptures, members: tuple[Member, ...], conditions: Conditions) -> Term:
        def direct(sources: Sequence[SourceRuptures]) -> Term:
            how = self._readings[members], ANY_DISTANCE, Method.DIRECT, tuple(map(Entry, sources))
            return Term(conditions.shared, self.region.name, members, *how, False, pair_band=ANY_DISTANCE)

        return replace(direct([group]), alternatives=tuple(direct(sources) for sources, _ in group.alternatives))

    def _routes(self, source: SourceRuptures, members: tuple[Member, ...], conditions: Conditions) -> Iterator[Route]:
        if isinstance(source, FloatingRuptures):
            yield from self._of_fault(source, members, conditions)
            return
        for band in (band for band in BANDS if self._is_felt(source, band)):
            if isinstance(source, AreaRuptures):
                yield from self._of_area(source, band, members, conditions)
            elif isinstance(source, PointRuptures):
                yield from self._of_points(source, band, members, conditions)
            else:
                yield from self._plainly(Entry(source), band, members, conditions, "their ruptures do not float")

    def _is_felt(self, source: SourceRuptures, band: DistanceBand) -> bool:
        """A model's own distance, such as that to a hypocentre, can exceed the one that the maximum refers to."""
        return band.start < max(self.settings.min_distance, self.region.max_distance.greatest + source.span)

    def _of_fault(
        self, fault: FloatingRuptures, members: tuple[Member, ...], conditions: Conditions
    ) -> Iterator[Route]:
        entries = self._thinning[members].entries(fault) if conditions.shortcuts.thinning else [Entry(fault)]
        for band in conditions.fault_bands:
            ways = self._plain_ways(fault, band, members, conditions)
            for entry in (entry for entry in entries if entry.detail.overlaps(band) and self._is_felt(fault, band)):
                reason = _FALLBACK if entry.instead_of else _IN_FULL if entry.source is fault else _THINNED
                yield from (Route(band, of_way, method, entry, reason) for of_way, method in ways)

    def _of_points(
        self, points: PointRuptures, band: DistanceBand, members: tuple[Member, ...], conditions: Conditions
    ) -> Iterator[Route]:
        reason = self._why_no_response(points, members, conditions) or self._why_points_do_not_repay(
            points, band, members, conditions
        )
        if reason:
            yield from self._plainly(Entry(points), band, members, conditions, reason)
        else:
            entry = Entry(points, cohort=self._cohorts[points])
            yield Route(band, members, Method.RESPONSE, entry, "many places have the same kinds of rupture")

    def _why_points_do_not_repay(
        self, points: PointRuptures, band: DistanceBand, members: tuple[Member, ...], conditions: Conditions
    ) -> str | None:
        cohort, levels, grounds = self._cohorts[points], conditions.levels, self._grounds(conditions)
        in_reach = min(1, (min(self.region.max_distance.greatest, band.end + points.overhang / 4) / points.radius) ** 2)
        plain = in_reach * points.count * costs.plain_pair(members, levels, grounds)
        table = costs.response_table(cohort, members, levels) * grounds / self.limits.sites_per_table
        if plain < self.limits.response_gain * table:  # whatever its rank
            return "too few places have the same kinds of rupture to repay a response table"
        tabled = table + costs.response(in_reach * len(points.outline), len(cohort.rates.basis), levels, grounds)
        return "a response table would be no quicker" if plain < self.limits.response_gain * tabled else None

    def _of_area(
        self, area: AreaRuptures, band: DistanceBand, members: tuple[Member, ...], conditions: Conditions
    ) -> Iterator[Route]:
        points = area
        if self.settings.steps.of_job:
            points = self._at_step(area, min(area.step, self._smooth_steps.of(area, band)))
        reason = self._why_no_response(area, members, conditions) or self._why_no_integral(
            points, band, members, conditions
        )
        if reason:
            yield from self._plainly(Entry(points), band, members, conditions, reason)
            return
        doubt = None
        if self.rough.may_be_cut(area, band.end):
            # The circle of the maximum distance holds a few points more or less than its share, and is blurred.
            km, ring = self.region.max_distance.greatest, self.region.max_distance.greatest / 57
            of_points = 0.3 * points.step**2 * math.sqrt(2 * math.pi * km / points.step / len(SHIFTS))
            km2 = of_points + 0.1 * ring * math.sqrt(2 * km * ring)
            doubt = Doubt(area, area.rates * min(1, km2 / area.area), self.rough, 2.1 * area.radius + ring)
            step = max(points.step, km / self.limits.steps_in_reach)
            yield from self._plainly(
                Entry(self._at_step(area, step), instead_of=doubt), band, members, conditions, _FALLBACK
            )
        entry = Entry(points, doubt, cohort=self._cohorts[area])
        yield Route(band, members, Method.INTEGRAL, entry, "their points are many, and close enough to be smooth")

    def _at_step(self, area: AreaRuptures, step: float) -> AreaRuptures:
        return self._with_steps.setdefault((area, step), area.with_step(step))

    def _why_no_integral(
        self, area: AreaRuptures, band: DistanceBand, members: tuple[Member, ...], conditions: Conditions
    ) -> str | None:
        limits, reach = self.limits, min(self.region.max_distance.greatest, band.end) + area.overhang / 2
        if area.mean_width < limits.narrowest_area:
            return "too narrow to be integrated"
        if area.radius + reach > limits.widest_area:
            return "too large to be integrated"
        for_tails = 1 + self.settings.curves  # rare rates beside an edge come from its few nearest points
        if area.step > min(limits.coarsest_area_step, self._smooth_steps.of(area, band) / for_tails):
            return "their points are so far apart that each one shows"
        turning = np.tan(np.radians(area.outline[:, 1].clip(-89, 89))) * reach / EARTH_RADIUS
        alignment = abs(
            sum(plane.probability * np.exp(2j * np.radians(plane.strike)) for plane in area.seismicity.planes)
        )
        is_turned = (np.ptp(turning) + np.square(turning).max()) / 2 * max(alignment, 0.25) > limits.most_convergence
        if is_turned and not is_round(members, area.overhang):
            return "so near a pole that the meridians turn their strikes"
        grounds, in_reach = self._grounds(conditions), min(1, math.pi * reach**2 / area.area)
        plain = in_reach * area.count * costs.plain_pair(members, conditions.levels, grounds)
        if plain < limits.response_gain * grounds * costs.integral(area, conditions.levels):
            return "their points are so few that an integral would be no quicker"
        return None

    def _why_no_response(
        self, source: SourceRuptures, members: tuple[Member, ...], conditions: Conditions
    ) -> str | None:
        if not conditions.shortcuts.responses:
            return "no response table is used"
        if any(
            member.model.last_distance < 1.1 * self.region.max_distance.greatest + source.span for member in members
        ):
            return "a model ends within the maximum distance"
        if not self.ground.few_vs30 and not all(member.model.is_smooth for member in members):
            return "Vs30 varies, and a model cannot be interpolated"
        return None if self._can_table_grounds(members) else _MANY_GROUNDS

    def _plainly(
        self, entry: Entry, band: DistanceBand, members: tuple[Member, ...], conditions: Conditions, reason: str
    ) -> Iterator[Route]:
        for of_way, method in self._plain_ways(entry.source, band, members, conditions):
            yield Route(band, of_way, method, entry, reason)

    def _plain_ways(
        self, source: SourceRuptures, band: DistanceBand, members: tuple[Member, ...], conditions: Conditions
    ) -> list[tuple[tuple[Member, ...], Method]]:
        """Rupture by rupture: into tables by distance for the models that they serve, and otherwise directly."""
        tabled = []
        if conditions.shortcuts.distance_tables and self._repays_tables(source):
            tabled = self._sharing_tables(members, band)
        if sum(map(len, tabled)) < len(members) and not source.is_distributed and self._grounds(conditions) < 4:
            tabled = []  # a fault takes long to measure, and the other models need that done anyway
        others = tuple(member for member in members if not any(member in group for group in tabled))
        may_bin = conditions.shortcuts.thinning and isinstance(source, FloatingRuptures)
        pair_by_pair = Method.MOTION_TABLES if may_bin and self._repays_motion_tables(others) else Method.DIRECT
        return [(group, Method.DISTANCE_TABLES) for group in tabled] + [(others, pair_by_pair)] * bool(others)

    def _repays_motion_tables(self, members: Sequence[Member]) -> bool:
        """A narrower truncation has too sharp a corner for their nodes, and a wider one too steep a tail."""
        counts, radius = self._ruptures_by_magnitude[False]
        felt = min(1, (self.region.max_distance.greatest / radius) ** 2) * sum(counts.values())
        return 2.75 <= self.settings.truncation <= 3.25 and felt * len(members) >= self.limits.pairs_per_histogram

    def _sharing_tables(self, members: tuple[Member, ...], band: DistanceBand) -> list[tuple[Member, ...]]:
        """The members of one distance, in groups whose tables can be added up. One with no keys fits any group."""
        if (members, band) not in self._table_groups:
            groups: dict[Hashable, dict[Hashable, list[Member]]] = defaultdict(lambda: defaultdict(list))
            for member in (
                member for member in members if member.has_one_distance and self._can_table_grounds([member])
            ):
                model, beyond_all = member.model, self.region.max_distance.greatest + _LONGEST_RUPTURE
                ends = max(model.least_distance, band.start), round(min(model.last_distance, beyond_all), -1)
                groups[member.distance, ends][member.keys].append(member)
            for by_keys in (by_key for by_key in groups.values() if len(by_key) > 1 and () in by_key):
                keyless = by_keys.pop(())
                next(iter(by_keys.values())).extend(keyless)
            self._table_groups[members, band] = [
                tuple(group) for by_key in groups.values() for group in by_key.values()
            ]
        return self._table_groups[members, band]

    def _repays_tables(self, source: SourceRuptures) -> bool:
        """Whether a site feels many ruptures with this source's magnitudes, from it and from its like."""
        counts, radius = self._ruptures_by_magnitude[source.is_distributed]
        in_reach = min(1, (self.region.max_distance.greatest / radius) ** 2)
        felt = sorted(counts[magnitude] for magnitude in source.magnitudes.tolist())
        return (
            max(in_reach * felt[len(felt) // 2], source.count / source.magnitudes.size)
            >= self.limits.ruptures_per_table
        )

    @cached_property
    def _ruptures_by_magnitude(self) -> dict[bool, tuple[dict[float, float], float]]:
        """For the distributed sources and for the others, with the radius in km over which they lie."""
        by_kind = {}
        for kind in {source.is_distributed for source in self.sources}:
            sources = [source for source in self.sources if source.is_distributed == kind]
            counts: dict[float, float] = defaultdict(float)
            for source in sources:
                for magnitude, count in zip(source.magnitudes.tolist(), source.counts.tolist()):
                    counts[magnitude] += count
            centres = np.array([source.centre for source in sources])
            radius = np.max(arc(centres, bounding_circle(centres)[0]) + [source.radius for source in sources])
            by_kind[kind] = counts, max(1.0, float(radius))
        return by_kind

    @cached_property
    def _cohorts(self) -> dict[SourceRuptures, Cohort]:
        of_points = (Cohort([source]) for source in self.sources if isinstance(source, PointRuptures))
        return {source: cohort for cohort in (*of_points, *cohorts_of(self._areas)) for source in cohort.sources}

    def _grounds(self, conditions: Conditions) -> float:
        """On about how many grounds each place is computed."""
        return grounds_per_place(conditions.lattice, self.ground)

    def _varying(self, members: Sequence[Member]) -> tuple[str, ...]:
        return tuple(sorted({name for member in members for name in member.site_parameters} & self._counts.keys()))

    def _basins(self, members: Sequence[Member]) -> tuple[str, ...]:
        return tuple(name for name in self._varying(members) if name in BASIN_DEPTHS)

    @cached_property
    def _counts(self) -> dict[str, int]:
        return self.ground.varying_parameters

    def _has_many_grounds(self, members: Sequence[Member]) -> bool:
        return any(self._counts[name] > self.limits.few_grounds for name in self._varying(members))

    def _can_table_grounds(self, members: Sequence[Member]) -> bool:
        """Whether the sites have few sets of the parameters that some models read, or only their basins are many."""
        many = {name for name in self._varying(members) if self._counts[name] > self.limits.few_grounds}
        return not many or (many <= BASIN_DEPTHS.keys() and all(map(self._is_only_shifted, members)))

    def _is_only_shifted(self, member: Member) -> bool:
        if member not in self._shifts:
            names, rough = self._basins([member]), self.rough
            quakes = [Quake(magnitude, rough.rake) for magnitude in rough.magnitudes[[0, -1]].tolist()]
            self._shifts[member] = not names or only_shift(
                member, names, quakes, reference_ground(self.ground, [member])
            )
        return self._shifts[member]

    def _panels(self, members: tuple[Member, ...], method: Method, conditions: Conditions) -> Panels | None:
        on_soil = [member for member in members if member.model.vs30_range]
        if self.ground.few_vs30 or not on_soil:
            return None
        if method is Method.DISTANCE_TABLES:  # its tables cost little, and a product for each of two is least
            has_steep_tails = self.settings.curves and any(member.model.varying_scatter for member in members)
            panels = Panels.straight(on_soil, self.settings.node_step / (1 + has_steep_tails))
            return self._straight_panels.setdefault(members, panels)
        return conditions.lattice or Panels.of(on_soil, panel_width(on_soil, self.settings))


_PAIR_BY_PAIR = (Method.DIRECT, Method.MOTION_TABLES)  # the ways that evaluate the models on each site's own ground
_THINNED, _IN_FULL = "thinned, as their distance allows", "in full"
_FALLBACK = "more finely, at the sites where the maximum distance cuts them and little else is near"
_EXCLUSIVE = "its alternatives exclude each other, so each is summed by itself"
_MANY_GROUNDS = "a site parameter has many values, and does more than shift the motion"


def grounds_per_place(lattice: Panels | None, ground: SiteParameters) -> float:
    """About. A map seldom has more than a half of all Vs30, and a site needs three nodes of it."""
    if ground.few_vs30:
        return len(ground.few_vs30) if lattice else 1
    return lattice.nodes.size / 2 if lattice else 3


def reference_ground(ground: SiteParameters, members: Sequence[Member]) -> dict[str, float]:
    """The one ground on which errors are judged."""
    few, least = ground.few_vs30, max(member.model.least_vs30 for member in members)
    defaults = SITE_PARAMETERS | {"xvf": 150.0} | ground.uniform_parameters
    return defaults | {"vs30": few[len(few) // 2] if few else max(760.0, least)}


def _joined(routes: list[Route], conditions: Conditions) -> list[Route]:
    """Join the neighbouring bands in which the same ruptures go the same way, unless a lattice needs them apart."""
    joined: dict[Hashable, list[Route]] = defaultdict(list)
    for route in routes:
        earlier = joined[route.members, route.method, route.entry]
        is_plain = route.method in (*_PAIR_BY_PAIR, Method.DISTANCE_TABLES)
        if earlier and earlier[-1].band.outer == route.band.inner and is_plain and not _is_own_layer(route, conditions):
            earlier[-1] = earlier[-1]._replace(band=earlier[-1].band._replace(outer=route.band.outer))
        else:
            earlier.append(route)
    return [route for alike in joined.values() for route in alike]


def _is_own_layer(route: Route, conditions: Conditions) -> bool:
    """Whether a lattice needs a band apart from the one within it. Points are split no finer than faults."""
    if conditions.lattice and isinstance(route.entry.source, PointRuptures):
        return any(band.inner == route.band.inner for band in conditions.fault_bands)
    return bool(conditions.lattice)
