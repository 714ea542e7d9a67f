"""Words for a long run: how long it will take, and what would cut it."""

import math
from collections.abc import Collection, Iterator, Mapping

from ..grids.sites import Grid
from .costs import Cost
from .request import Request
from .terms import Term


def in_words(seconds: float) -> str:
    for unit, length in (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):,.10g} {unit}"
    return f"{float(f'{seconds:.2g}'):g} seconds"


def advice(request: Request, costs: Mapping[Term, Cost], terms_of_mean: Collection[Term]) -> str:
    """What would cut a long run."""
    term = max(costs, key=lambda key: costs[key].seconds)
    source = max((entry.source for entry in term.entries), key=lambda source: source.count)
    ways = ", or ".join(_ways_to_cut(request, term, is_of_mean=term in terms_of_mean))
    example = f"{source.ids[0]!r}, which has {source.count:,.0f} ruptures"
    return f"Most is for {term.method.value} of sources such as {example}. To cut it, {ways}"


def _ways_to_cut(request: Request, term: Term, *, is_of_mean: bool) -> Iterator[str]:
    settings = request.settings
    for is_asked, keyword in (
        (settings.exact and settings.truncation, "exact"),
        (settings.per_site, "per_site"),
        (request.bins, "disaggregate"),
    ):
        if is_asked:
            yield f"leave out `{keyword}`"
    if not is_of_mean and not request.bins:
        yield "leave out `quantiles`"
    if slow := [member.model.name for member in term.members if member.model.is_slow]:
        yield f"use a built-in model in place of {slow[0]}"
    yield "raise " + ("`area_step`" if term.is_distributed else "`rupture_step`, `mesh_step`") + " or `magnitude_step`"
    if math.prod(request.sites.shape) > 1:
        yield (
            "take a wider `spacing` or a smaller `region`" if isinstance(request.sites, Grid) else "take fewer sites"
        )
