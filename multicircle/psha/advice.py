"""Words for a long run: how long it will take, and what would cut it."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..grids.sites import Grid
from .terms import Term

if TYPE_CHECKING:
    from .plan import Plan


def in_words(seconds: float) -> str:
    for unit, length in (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):,.10g} {unit}"
    return f"{float(f'{seconds:.2g}'):g} seconds"


def advice(plan: "Plan") -> str:
    """What would cut a long run."""
    term = max(plan.costs, key=lambda each: plan.costs[each].seconds)
    source = max((entry.source for entry in term.entries), key=lambda each: each.count)
    ways = ", or ".join(_ways_to_cut(plan, term))
    example = f"{source.ids[0]!r}, which has {source.count:,.0f} ruptures"
    return f"Most is for {term.method.value} of sources such as {example}. To cut it, {ways}"


def _ways_to_cut(plan: "Plan", term: Term) -> Iterator[str]:
    settings = plan.request.settings
    for is_asked, keyword in (
        (settings.exact and settings.truncation, "exact"),
        (settings.per_site, "per_site"),
        (plan.request.bins, "disaggregate"),
    ):
        if is_asked:
            yield f"leave out `{keyword}`"
    if term not in plan.terms and not plan.request.bins:
        yield "leave out `quantiles`"
    if slow := [member.model.name for member in term.members if member.model.is_slow]:
        yield f"use a built-in model in place of {slow[0]}"
    yield "raise " + ("`area_step`" if term.is_distributed else "`rupture_step`, `mesh_step`") + " or `magnitude_step`"
    if math.prod(plan.request.sites.shape) > 1:
        yield (
            "take a wider `spacing` or a smaller `region`"
            if isinstance(plan.request.sites, Grid)
            else "take fewer sites"
        )
