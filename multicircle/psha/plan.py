"""From a request to a plan: which sources go which way, on what lattice and tiles, and what that will cost.

Nothing here computes hazard, and no engine takes a decision for the run. A grid's plan never depends on its edges, so
neither do its values. A list of sites is priced by each set of shortcuts, and takes the cheapest.
"""

import math
from collections import Counter
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ..errors import InputError, located, report_step, warn
from ..grids.cache import Cache
from ..grids.sites import KM_PER_DEGREE, Grid, Sites, Tile
from ..kernels.polar import ROUGH_LEVELS
from ..models.base import Model
from ..models.ground import SWITCHES
from ..sources.frame import bounding_circle, unit_vectors
from ..sources.kinds import AreaSource, MultiPointSource, PointSource
from . import costs
from .advice import advice, in_words
from .bands import ANY_DISTANCE, BANDS, COARSE_FAULT_BANDS, FAULT_BANDS, DistanceBand
from .by_model import ByModel
from .costs import Cost, Load
from .engines.query import Query
from .engines.responses import polar_of
from .lattice.layers import Lattice, steps_for
from .margins import Margins
from .members import Member
from .quantiles import Quantiles
from .request import LEAST_RATE, Request, TectonicRegion, joined
from .routes import Conditions, RegionSources, Shortcuts, grounds_per_place, reference_ground
from .terms import Method, Shared, Term
from .thresholds import Thresholds
from .vs30 import Panels, panel_width
from .windows import LevelWindow

_NONE, _EVERY = Shortcuts(False, False, False), Shortcuts(True, True, True)
_FOR_LISTS = (_EVERY, Shortcuts(True, True, False), Shortcuts(True, False, False))
_SAMPLED_SITES = 64  # from which the work is counted
_WINDOW = 0.5  # about, the share of the levels that a lattice's maps need
_AT_STEPS = 2.5  # about, the share of a map that is in such cells, for each degree of their side
_NODES_ASKED = 2.5  # about, how often each node is computed, since batches of cells overlap at their edges
_LATTICE_TILE_SECONDS = 120.0  # about the most for one tile: a run that is stopped loses those under way
_SPARE_ROOM = 1.1  # over the response tables, for the other kinds
_LEAST_LATTICE_SITES = 1600  # computed in a tile, which pays for its own tables and its guess of the levels
_LARGEST_TILE, _FEWEST_TILES = 340, 4  # sites on a side; and tiles, so that a small map, too, has work for all cores
_TILE_SECONDS = (0.5, 20.0)  # a tile that takes less is mostly overhead, and one that takes more hides the progress


_Variant = TypeVar("_Variant", Quantiles, ByModel)


@dataclass(frozen=True)
class Plan:
    request: Request
    """With its models prepared."""
    limits: Thresholds
    regions: list[RegionSources]
    terms: list[Term]
    lattice: Lattice | None
    quantiles: Quantiles | None
    by_model: ByModel | None
    direct_terms: list[Term]
    """The same sum with no shortcut, if a disaggregation needs it."""
    costs: Mapping[Term, Cost]
    """Of every term, with those of the quantiles and of a disaggregation."""
    reasons: Mapping[Term, Counter[str]]
    why_these_shortcuts: str
    why_no_lattice: str | None

    @property
    def seconds(self) -> float:
        """The processor time that is expected."""
        reading = 1e-8 * _count(self.request) * _classes(self.request) * _levels(self.request, self.lattice)
        return costs.START + reading + sum(cost.seconds for cost in self.costs.values())

    @property
    def variants(self) -> list[Quantiles | ByModel]:
        """The other curves that are made of the terms of single models."""
        return [variants for variants in (self.quantiles, self.by_model) if variants]

    @property
    def interpolates_ratios(self) -> bool:
        return _interpolates_ratios(self.request, self.lattice)

    @cached_property
    def models(self) -> list[Model]:
        return list(
            {model.model.name: model.model for region in self.regions for model in region.region.models}.values()
        )

    @cached_property
    def site_parameters(self) -> set[str]:
        return {name for region in self.regions for member in region.members for name in member.site_parameters}

    @cached_property
    def is_direct(self) -> bool:
        """Whether it takes no shortcut at all."""
        plain = {source for region in self.regions for source in region.sources}
        is_plain = all(
            entry.source in plain or entry.source.is_distributed for term in self.terms for entry in term.entries
        )
        return is_plain and not self.lattice and all(term.method is Method.DIRECT for term in self.terms)

    @cached_property
    def table_bytes(self) -> float:
        """The room for tables. If it were a little too small, each would be pushed out just before its next turn."""
        settings, limits = self.request.settings, self.limits
        if self.lattice and not settings.curves:  # each tile has its own levels, and so its own tables
            return limits.table_bytes
        terms = [term for term in self.costs if term.method is Method.RESPONSE]
        levels = LevelWindow(settings).levels.size
        rough = 2 * ROUGH_LEVELS  # a rough table and its errors are kept too
        needed = _SPARE_ROOM * sum(
            (_tabled_grounds(term, self.request) * levels + rough) * sum(_bytes_per_level(term)) for term in terms
        )
        return needed if limits.table_bytes < needed <= limits.most_table_bytes else limits.table_bytes

    @property
    def tile_side(self) -> int:
        """The sites on a tile's side. Values do not depend on it."""
        settings, count = self.request.settings, math.prod(self.request.sites.shape)
        values = settings.columns.count if settings.curves else settings.return_periods.size * len(settings.imts)
        values *= (
            1 + 2 * sum(variant.size for variant in self.variants) + settings.by_source * len(self.request.sources)
        )
        most = max(1, min(_LARGEST_TILE**2, self.limits.tile_bytes / 4 / values / _classes(self.request)))
        seconds = sum(cost.growing for cost in self.costs.values())
        if self.lattice and (not self.variants or (self.interpolates_ratios and not settings.curves)):
            tiles = max(_FEWEST_TILES, seconds / _LATTICE_TILE_SECONDS)
            within = self.request.ground.within
            least = _LEAST_LATTICE_SITES / (within.share if within else 1)
            return max(16, math.ceil(math.sqrt(min(most, max(least, count / tiles)))))
        tiles = max(min(_FEWEST_TILES, seconds / _TILE_SECONDS[0]), seconds / _TILE_SECONDS[1], 1)
        has_bins = self.request.bins and isinstance(self.request.sites, Sites)
        return math.ceil(math.sqrt(min(9 if has_bins else 128**2, most, count / tiles)))


def plan_hazard(request: Request, limits: Thresholds = Thresholds()) -> Plan:  # noqa: B008, RUF100
    """Choose how to compute a request. Work that could never finish is refused."""
    _check(request)
    planner = _Planner(request.prepared(sampled=isinstance(request.sites, Grid)), limits)
    plan = planner.best()
    waiting = sum(model.awaits_sampling for model in plan.models)
    if waiting and (request.settings.exact is False or plan.seconds - costs.START > waiting * limits.sampling_seconds):
        plan = _Planner(request.prepared(sampled=True), limits, planner.regions).best()
    count = math.prod(request.sites.shape)
    one_site = sum(cost.fixed + cost.growing / count for cost in plan.costs.values())
    if plan.seconds > limits.most_seconds or one_site > limits.long_seconds * max(1, count / 1e4):
        cuts = advice(plan.request, plan.costs, plan.terms)
        raise InputError(f"this run would take about {in_words(plan.seconds)} of processor time. {cuts}")
    for term in plan.terms:
        term.shared.tables.limit = plan.table_bytes
    return plan


def _check(request: Request) -> None:
    if isinstance(request.sites, Grid) and request.settings.by_source:
        raise InputError("`by` source is for listed sites; give `sites`")
    if isinstance(request.sites, Grid) and any(edges is not None for edges in (request.bins or {}).values()):
        raise InputError("a disaggregation has bins only at listed sites; on a grid it gives maps of the means")
    if request.settings.risk_targeted and min(np.diff(request.settings.columns.starts)) < 2:
        raise InputError("`risk_targeted` needs curves of at least two `levels`")
    for region in request.regions:
        faults = [
            source for source in region.sources if not isinstance(source, PointSource | MultiPointSource | AreaSource)
        ]
        for model in (member.model for member in region.models):
            others = [source for source in region.sources if source.magnitude_type != model.magnitude_type]
            if others and model.magnitude_type == "Ms":
                raise InputError(
                    f"{model.name} needs surface-wave magnitudes, and source {others[0].id!r} does not say that its "
                    'are: if they are, write magnitude_type = "Ms" in the source model'
                )
            if faults and "across_strike" in model.metric.fields:
                raise InputError(f"{model.name} serves point and area sources only, and {faults[0].id!r} is a fault")
    components = {member.model.component: member.model.name for region in request.regions for member in region.models}
    mixed = " and ".join(f"{kind} ({name})" for kind, name in components.items())
    if len(components) > 1 and not request.sources.from_job:
        raise InputError(f"a mean cannot mix {mixed}")
    if len(components) > 1:
        warn(f"the job's branches mix components, which are taken as they are, as in OpenQuake: {mixed}")


class _Planner:
    def __init__(self, request: Request, limits: Thresholds, laid_out: list[RegionSources] | None = None) -> None:
        """`laid_out` are the same regions under other models, whose sources need not be laid out again."""
        self.request, self.limits = request, limits
        self._sampled, self._circles = _sample(request.sites), _circles(request.sites)
        regions = joined(request.sources, request.regions)
        known = [region.sources for region in laid_out] if laid_out and len(laid_out) == len(regions) else None
        self.regions = []
        for index, region in enumerate(regions):
            report_step("laying out %d sources", len(region.sources))
            with located(f"region {region.name!r}") if len(regions) > 1 else nullcontext():
                self.regions.append(self._sources_of(region, known[index] if known else None))
        if not any(region.counted for region in self.regions):
            raise InputError("every rate in the source model is 0")
        self._members = [member for region in self.regions for member in region.members]
        rough = [region.rough for region in self.regions if region.counted]
        margins = Margins(request.settings, rough, reference_ground(request.ground, self._members))
        caches = Cache(limits.rupture_bytes), Cache(limits.table_bytes), Cache(limits.integrand_bytes)
        self._shared = Shared(request.settings, margins, *caches, limits.working_bytes)
        self._query, _ = Query.of(*self._sampled, [], margins.levels)

    def _sources_of(self, region: TectonicRegion, sources: list | None = None) -> RegionSources:
        return RegionSources(region, self.request.settings, self.request.ground, self._circles, self.limits, sources)

    def best(self) -> Plan:
        settings, limits = self.request.settings, self.limits
        if settings.exact:
            return self._with(_NONE, "the direct sum was asked for" if settings.truncation else "there is no scatter")
        if settings.exact is False or isinstance(self.request.sites, Grid):
            return self._with(_EVERY, "each is taken where it is quicker, and keeps its bounds")
        direct = self._with(_NONE, "so few sites cost little by the direct sum")
        is_rare = settings.return_periods[-1] > round(1 / LEAST_RATE)
        if direct.seconds - costs.START <= (limits.rare_direct_seconds if is_rare else limits.direct_seconds):
            return direct
        others = (self._with(shortcuts, "these cost least for this list of sites") for shortcuts in _FOR_LISTS)
        return min([direct, *others], key=lambda plan: plan.seconds)

    def _with(self, shortcuts: Shortcuts, why: str) -> Plan:
        request, reasons = self.request, dict[Term, Counter[str]]()
        panels = _lattice_panels(request, self._members)
        steps = self._lattice_steps(panels)
        why_no_lattice = self._why_no_lattice(shortcuts, steps)
        conditions = by_site = Conditions(self._shared, shortcuts, None, [ANY_DISTANCE], request.settings.columns.count)
        if not why_no_lattice:
            is_fine = steps[-1] * KM_PER_DEGREE < self.limits.near_band_step
            conditions = by_site._replace(lattice=panels, fault_bands=FAULT_BANDS if is_fine else COARSE_FAULT_BANDS)

        def terms_of(regions: list[RegionSources], conditions: Conditions) -> list[Term]:
            by_term = {term: why for region in regions for term, why in region.terms(conditions).items()}
            fitted = self._fitting_in_memory(list(by_term), panels)
            reasons.update(zip(fitted, by_term.values()))
            return fitted

        terms = terms_of(self.regions, conditions)
        lattice = None
        if not why_no_lattice and terms:
            lattice = Lattice(terms, request.settings, steps, panels, sorted(self._varying))
        priced = {term: self._cost(term, lattice) for term in terms}

        def of_single_models(kind: type[_Variant]) -> _Variant:
            variant = kind(
                request.sources, request.regions, settings, lambda region: terms_of([self._sources_of(region)], by_site)
            )
            for term in (term for bundle in variant.bundles for term in bundle.terms):
                priced[term] = self._cost(term, None if settings.curves else ratios, BANDS[0])
            return variant

        settings, ratios = request.settings, lattice if _interpolates_ratios(request, lattice) else None
        quantiles = of_single_models(Quantiles) if settings.quantiles.size else None
        by_model = of_single_models(ByModel) if settings.by_model else None
        passes = 3 * settings.return_periods.size * bool(request.bins) + settings.by_source
        direct_terms = terms_of(self.regions, by_site._replace(shortcuts=_NONE)) if passes else []
        for term in direct_terms:
            cost = self._cost(term, ratios, BANDS[0])
            priced[term] = cost._replace(growing=cost.growing * passes)
        return Plan(
            request,
            self.limits,
            self.regions,
            terms,
            lattice,
            quantiles,
            by_model,
            direct_terms,
            priced,
            reasons,
            why,
            why_no_lattice,
        )

    @cached_property
    def _varying(self) -> set[str]:
        """The site parameters that are read, and differ from site to site."""
        return self.request.ground.varying_parameters.keys() & {
            name for member in self._members for name in member.site_parameters
        }

    def _lattice_steps(self, panels: Panels) -> list[float]:
        """A node is computed on every ground. For the direct sum, each of those costs as much as a site."""
        if not isinstance(self.request.sites, Grid):
            return []
        is_direct = not all(member.has_one_distance for member in self._members)
        sites_per_node = max(
            self.limits.sites_per_node, 1.5 * is_direct * grounds_per_place(panels, self.request.ground)
        )
        reach = min(region.region.max_distance.greatest for region in self.regions)
        return steps_for(self.request.sites.steps, reach, sites_per_node)

    def _why_no_lattice(self, shortcuts: Shortcuts, steps: list[float]) -> str | None:
        settings, ground = self.request.settings, self.request.ground
        vs30_varies = ground.uniform_vs30 is None and not ground.classes
        if not isinstance(self.request.sites, Grid):
            return "the sites are a list"
        if shortcuts == _NONE or settings.per_site:
            return "every site was asked for"
        if others := sorted(self._varying - set(SWITCHES)):
            return f"{' and '.join(others)} {'vary' if others[1:] else 'varies'} from site to site"
        if (
            vs30_varies
            and settings.curves
            and (settings.columns.count > self.limits.widest_curves or settings.sharpness > 1)
        ):
            return "Vs30 varies, and the curves are long or have sharp corners"
        if vs30_varies and not all(member.model.is_smooth for member in self._members):
            return "Vs30 varies, and a model cannot be interpolated"
        return None if steps else "the grid is about as coarse as a lattice would be"

    def _fitting_in_memory(self, terms: list[Term], panels: Panels) -> list[Term]:
        """The terms, with the levels for which their response tables are made: all at once, if those fit."""
        bytes_per_level = list(map(_bytes_per_level, terms))
        tables = grounds_per_place(panels, self.request.ground) * self.request.settings.columns.count
        keeps_all_levels = tables * sum(map(sum, bytes_per_level)) < self.limits.table_bytes / 2
        return [
            replace(
                term, keeps_all_levels=keeps_all_levels, most_levels=max(16, self.limits.working_bytes / max(sizes))
            )
            if sizes
            else term
            for term, sizes in zip(terms, bytes_per_level)
        ]

    def _cost(self, term: Term, lattice: Lattice | None, band: DistanceBand | None = None) -> Cost:
        """`band` is for a term of quantiles, which has all levels, and is refined like that band of the lattice."""
        request, count = self.request, _count(self.request)
        ground, levels = request.ground, _levels(request, None if band else lattice)
        tables = _tabled_grounds(term, request)
        grounds = grounds_per_place(None, ground) if term.panels else _classes(request)
        if term.shifted:
            levels, tables = levels * 2 * len(term.members), tables * len(term.members) ** 0.5
        if not lattice:
            return costs.cost_of(term, self._query, Load(count, grounds, tables, 1 + count / 4096, levels))

        # The far band mostly passes at the coarsest nodes, and each nearer one about a step later. Where the maximum
        # distance cuts a band, it leaves steps, whose cells never pass.
        assert isinstance(request.sites, Grid)
        square_degrees, on_nodes = count * math.prod(request.sites.steps), grounds_per_place(lattice.panels, ground)
        halvings = sum((band or term.band).start < other.start for other in BANDS) + request.settings.curves
        nodes = _NODES_ASKED * sum(square_degrees / step**2 for step in lattice.steps[: halvings + 1])
        sites = count * (0.01, 0.3, 0.7)[max(0, min(2, halvings + 1 - len(lattice.steps)))]
        sites = max(sites, count * _AT_STEPS * lattice.steps[-1] * term.is_cut)
        mean_grounds = (nodes * on_nodes + sites * grounds) / (nodes + sites)
        load = Load(nodes + sites, mean_grounds, max(tables, on_nodes), 8 + (nodes + sites) / 2000, levels)
        return costs.cost_of(term, self._query, load)


def _bytes_per_level(term: Term) -> list[int]:
    """Of each of a term's response tables, on one ground."""
    return [4 * polar_of(term, cohort).nodes * len(cohort.rates.basis) for cohort in term.cohorts]


def _tabled_grounds(term: Term, request: Request) -> float:
    """About how many grounds a term's tables are made for."""
    return len(request.ground.few_vs30) or (term.panels.nodes.size / 2 if term.panels else 1)


def _count(request: Request) -> float:
    """About how many places are computed."""
    return math.prod(request.sites.shape) * (request.ground.within.share if request.ground.within else 1)


def _classes(request: Request) -> int:
    return len(request.ground.classes) or 1


def _interpolates_ratios(request: Request, lattice: Lattice | None) -> bool:
    """Whether lattice/ratios.py serves the maps that accompany the mean's. It does for maps on one ground at a time."""
    if not lattice or lattice.flags:
        return False
    return lattice.panels.nodes.size == 1 or bool(request.ground.classes)


def _levels(request: Request, lattice: Lattice | None) -> int:
    """About how many are computed."""
    return math.ceil(request.settings.columns.count * (_WINDOW if lattice and not request.settings.curves else 1))


def _lattice_panels(request: Request, members: list[Member]) -> Panels:
    on_soil, few = [member for member in members if member.model.vs30_range], request.ground.few_vs30
    return (
        Panels.of(on_soil, panel_width(on_soil, request.settings))
        if on_soil and not few
        else Panels.at(few if on_soil else [760])
    )


def _sample(sites: Grid | Sites) -> tuple[np.ndarray, np.ndarray]:
    """The (lon, lat) of a few sites that are spread evenly among all."""
    if isinstance(sites, Sites):
        chosen = np.unique(np.linspace(0, len(sites) - 1, _SAMPLED_SITES).round().astype(int))
        return sites.lon[chosen], sites.lat[chosen]
    middles = (np.arange(math.isqrt(_SAMPLED_SITES)) + 0.5) / math.isqrt(_SAMPLED_SITES)
    lon, lat = (axis[0] + middles * (axis[-1] - axis[0]) for axis in (sites.lon, sites.lat))
    return Tile(lon, lat, True).positions()


def _circles(sites: Grid | Sites) -> tuple[np.ndarray, np.ndarray]:
    """Centres and radii that hold all the sites, and the nodes of a lattice round them."""
    if isinstance(sites, Sites) and len(sites) <= _SAMPLED_SITES:
        return unit_vectors(sites.lon, sites.lat), np.zeros(len(sites))
    if isinstance(sites, Sites):
        centre, radius = bounding_circle(unit_vectors(sites.lon, sites.lat))
        return centre[None], np.array([radius])
    lon, lat = (np.linspace(axis[0], axis[-1], 20) for axis in (sites.lon, sites.lat))
    centre, radius = bounding_circle(unit_vectors(*Tile(lon, lat, True).positions()))
    return centre[None], np.array([1.05 * radius + 60])
