"""What a user must know of a hazard run: where its models are stretched, and if it will take days."""

from collections import defaultdict

import numpy as np

from ...errors import ExtrapolationWarning, warn
from ...grids.caveats import model_range, warn_of_no_site_term, warn_of_setting
from ...kernels.sphere import EARTH_RADIUS
from ...models.base import Earthquake, Model
from ..advice import advice, in_words
from ..plan import Plan
from ..quantiles import MOST_PATHS
from ..request import LEAST_RATE
from ..routes import RegionSources
from .tiles import Circles


def warn_of_plan(plan: Plan) -> None:
    request = plan.request
    for region in plan.regions:
        _warn_of_magnitudes(region)
        for member in region.region.models:
            if member.model.magnitude_type == "Mw" and any(
                source.magnitude_type != "Mw" for source in region.region.sources
            ):
                warn(f"the sources' magnitudes are Ms, and {member.model.name} takes them as moment magnitudes")
    if request.ground.is_given:
        warn_of_no_site_term(plan.models)
    if (years := request.settings.return_periods[-1]) > round(1 / LEAST_RATE) and not plan.is_direct:
        warn(
            f"the fast method's bounds hold up to {1 / LEAST_RATE:,.0f} years, and at {years:,.0f} its maps may be "
            "off by several per cent; `exact` takes the direct sum"
        )
    if plan.quantiles and plan.quantiles.is_sample:
        warn(f"the logic tree has over {MOST_PATHS:,} paths, so its quantiles are from a sample of that many")
    elif plan.quantiles and plan.quantiles.count == 1:
        warn("there is one source model and one ground-motion model for each region, so every quantile is the mean")
    if plan.seconds > plan.limits.long_seconds:
        cuts = advice(plan.request, plan.costs, plan.terms)
        warn(f"this run is expected to take {in_words(plan.seconds)} of processor time. {cuts}")


def _warn_of_magnitudes(region: RegionSources) -> None:
    quakes = sorted({quake for source in region.counted for quake in source.quakes})
    is_counted = region.region.max_distance.at(np.array([magnitude for magnitude, _ in quakes])) >= 0
    earthquakes = [Earthquake(*quake, ms=quake[0]) for quake, counts in zip(quakes, is_counted) if counts]
    beyond = defaultdict(list)
    for model in (member.model for member in region.members):
        if magnitudes := [earthquake.magnitude for earthquake in earthquakes if not model.covers(earthquake)]:
            beyond[
                " and ".join(dict.fromkeys(f"M {magnitude:g}" for magnitude in _extremes(magnitudes, model)))
            ].append(model)
    for ends, models in beyond.items():
        warn(f"sources reach {ends}, beyond {', '.join(map(model_range, models))}", ExtrapolationWarning)


def _extremes(magnitudes: list[float], model: Model) -> list[float]:
    """The least and the greatest of some magnitudes that lie beyond a model's range, on the sides that have any."""
    small = [magnitude for magnitude in magnitudes if magnitude < model.magnitude_range[0]]
    large = [magnitude for magnitude in magnitudes if magnitude >= model.magnitude_range[0]]
    return [*sorted(small)[:1], *sorted(large)[-1:]]


def misfits(plan: Plan) -> Circles:
    """Warn of the sources outside the setting of a model, and give the areas within their reach."""
    circles = {}
    for region in plan.regions:
        for model in {member.model.setting: member.model for member in region.region.models}.values():
            doubtful = (source for source in region.sources if not model.setting.holds(source.depths, source.region))
            parts = [(source, part) for source in doubtful for part in source.parts]
            if not (
                parts := [
                    (source, part) for source, part in parts if not model.setting.holds(part.depths, source.region)
                ]
            ):
                continue
            depths = min(part.depths[0] for _, part in parts), max(part.depths[1] for _, part in parts)
            first, others = (
                parts[0][0],
                len({name for source in {source for source, _ in parts} for name in source.ids}) - 1,
            )
            what = f"source {first.ids[0]!r}{f' ({first.region})' if first.region else ''} "
            warn_of_setting(model, what + (f"and {others} more are" if others else "is"), depths, first.region)
            for _, part in parts:
                reach = min(np.pi, (part.radius + region.region.max_distance.greatest) / EARTH_RADIUS)
                circles[part.centre.tobytes(), reach] = part.centre, np.cos(reach)
    return Circles(
        np.array([centre for centre, _ in circles.values()]), np.array([cosine for _, cosine in circles.values()])
    )
