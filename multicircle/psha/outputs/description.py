"""A plan in words."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

from ...grids.sites import Grid
from ..advice import in_words
from ..plan import Plan
from ..terms import Method, Term

_PROGRAM_BYTES = 280e6  # of Python and the libraries
_SOURCE_BYTES = 700  # of each source
_WORKING_COPIES = 3  # of an engine's working bytes, which a thread holds at once
_LATTICE_BYTES = 60e6  # of the curves in its cells, for each thread


def described(plan: Plan, site_bytes: int) -> str:
    """What will be computed, how and why, and what that is expected to cost. A site's results take `site_bytes`."""
    return "\n".join([*_work(plan), "", *_ways(plan), "", *_expected(plan, site_bytes)])


def _counted(count: float, thing: str) -> str:
    return f"{count:,.0f} {thing}{'s' * (round(count) != 1)}"


def _work(plan: Plan) -> Iterator[str]:
    sources, _, sites, ground, settings, _ = plan.request
    ruptures = sum(source.count for region in plan.regions for source in region.sources)
    layout = "a grid of {1:,} by {0:,}".format(*sites.shape) if isinstance(sites, Grid) else "a list"
    yield f"Sites: {math.prod(sites.shape):,}, in {layout}."
    if ground.within:
        yield f"About {ground.within.share:.0%} of them are within the shapes."
    if ground.classes:
        yield f"Site classes: Vs30 {', '.join(f'{vs30:g}' for vs30 in ground.few_vs30)} m/s."
    measures, levels = _counted(len(settings.imts), "measure"), _counted(settings.columns.count - 1, "level")
    yield f"Curves: {measures}, at {levels} in all."
    yield f"Sources: {len(sources):,}, with {_counted(ruptures, 'rupture')}."


def _ways(plan: Plan) -> Iterator[str]:
    yield f"Shortcuts: {'none, since ' * plan.is_direct}{plan.why_these_shortcuts}."
    if plan.lattice:
        steps = ", ".join(f"1/{1 / step:g}" for step in plan.lattice.steps)
        values = _counted(plan.lattice.panels.nodes.size, "value")
        yield f"Lattice: nodes {steps} of a degree apart, at {values} of Vs30."
    else:
        yield f"Lattice: none, since {plan.why_no_lattice or 'no source is in reach'}."
    has_ratios = plan.interpolates_ratios and not plan.request.settings.curves
    way = "as ratios to the mean on the lattice" if has_ratios else "site by site"
    if plan.by_model:
        yield f"By model: {way}."
    if plan.quantiles:
        yield f"Quantiles: {way}, from {_counted(len(plan.quantiles.bundles), 'bundle')} of sources."
    if plan.direct_terms:
        yield "Disaggregation and curves by source: by the direct sum."
    for model in (model for model in plan.models if model.awaits_sampling):
        yield f"{model.name} is asked for each value, since sampling it would take longer."

    alike = defaultdict(list)  # terms that differ only in their models
    for term in sorted(plan.terms, key=lambda term: (term.region or "", not term.is_distributed, term.band.start)):
        kind = "Points and areas" if term.is_distributed else "Faults"
        heading = kind + (f" of {term.region}" if len(plan.regions) > 1 else "")
        alike[heading, term.band, term.method, term.shifted, str(plan.reasons[term])].append(term)
    for heading, keys in itertools.groupby(alike, lambda key: key[0]):
        yield f"\n{heading}:"
        for key in keys:
            yield from _terms(plan, alike[key])


def _terms(plan: Plan, terms: list[Term]) -> Iterator[str]:
    first, names = terms[0], [member.model.name for term in terms for member in term.members]
    models = ", ".join(names) if len(names) < 5 else f"{len(names)} models"
    thing = {Method.RESPONSE: "place", Method.INTEGRAL: "area"}.get(first.method, "rupture")
    shifted = f", shifted for {' and '.join(first.shifted)}" if first.shifted else ""
    met, seconds = _counted(plan.costs[first].pairs, thing), sum(plan.costs[term].seconds for term in terms)
    yield f"  {str(first.band).capitalize()}: {first.method.value}{shifted}, for {models}."
    yield f"    A site meets about {met}, and all take {in_words(max(0.01, seconds))}."
    for reason, count in plan.reasons[first].most_common():
        yield f"    {_counted(count, 'source')}: {reason}."


def _expected(plan: Plan, site_bytes: int) -> Iterator[str]:
    limits, count = plan.limits, math.prod(plan.request.sites.shape)
    has_responses = any(term.method in (Method.RESPONSE, Method.INTEGRAL) for term in plan.costs)
    program = _PROGRAM_BYTES + _SOURCE_BYTES * len(plan.request.sources)
    shared = program + limits.rupture_bytes + plan.table_bytes * has_responses
    working = _WORKING_COPIES * limits.working_bytes + _LATTICE_BYTES * bool(plan.lattice)
    by_thread = working + 2 * site_bytes * min(count, plan.tile_side**2)
    yield f"Expected time: {in_words(plan.seconds)} of processor time, which the cores share."
    yield "A first run adds half a minute for compiling."
    yield f"Expected memory: up to {_size(shared)}, and {_size(by_thread)} more for each core."
    yield f"Expected disk: {_size(50e3 + site_bytes * count)}, before any compression."


def _size(count: float) -> str:
    unit, size = next(
        ((unit, size) for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)) if count >= size), ("kB", 1e3)
    )
    return f"{float(f'{count / size:.2g}'):g} {unit}"
