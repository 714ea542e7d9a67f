"""Giving each tectonic region of a source model its ground-motion models and its maximum distance."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..errors import InputError, Problems, warn
from ..psha.request import MaxDistance, Region, Weighted, joined
from ..sources.model import Source, SourceModel
from .models import DEFAULT, Models, by_region, region_key, tell_apart, weighted

Distance = float | Sequence[Sequence[float]]
_MODEL, _MAX_DISTANCE = "multi-circle", 300.0


def regions_of(
    sources: SourceModel, model: Models | None, max_distance: Distance | Mapping[str, Distance] | None
) -> list[Region]:
    """Each region's sources, models and maximum distance. The keywords come before what the source file says."""
    names = sources.regions
    in_file = {region_key(each.name, names): each for each in sources.settings}
    given_models = by_region(model, names)
    file_models = {key: each for key, each in in_file.items() if each.model is not None}
    given_distances = max_distance if isinstance(max_distance, Mapping) else {DEFAULT: max_distance}
    distances: list[Mapping[str, Distance]] = [
        {region_key(name, names): each for name, each in given_distances.items() if each is not None},
        {key: each.max_distance for key, each in in_file.items() if each.max_distance is not None},
        {DEFAULT: _MAX_DISTANCE},
    ]
    if not given_models and not file_models:
        given_models = {DEFAULT: _MODEL}

    members: dict[str, list[Source]] = defaultdict(list)
    for source in sources:
        members[(source.region or DEFAULT).casefold()].append(source)
    regions, problems = [], Problems()
    loaded: dict[str, list[Weighted]] = {}
    for key, own in members.items():
        with problems.noting(f"region {own[0].region!r}" if own[0].region and given_models.keys() != {DEFAULT} else ""):
            if chosen := _choice(key, given_models):
                name = chosen
                loaded[name] = loaded.get(name) or weighted(given_models[chosen])
            elif chosen := _choice(key, file_models):
                stated, name = file_models[chosen], f"file {chosen}"
                loaded[name] = loaded.get(name) or weighted(str(stated.model), Path(stated.folder))
            else:
                raise InputError(
                    f"source {own[0].id!r} has no ground-motion model; give one for its region, or a {DEFAULT!r}"
                )
            distance = next(each[chosen] for each in distances if (chosen := _choice(key, each)))
            regions.append(Region(own[0].region, own, loaded[name], MaxDistance(distance), list(loaded).index(name)))
    problems.raise_any()

    tell_apart([each.model for region in regions for each in region.models])
    if len(names) > 1 and given_models.keys() == {DEFAULT} and len(joined(sources, regions)) == 1:
        warn(
            f"the sources have {len(names)} tectonic region types ({', '.join(names)}), "
            "and the same ground-motion model is applied to all of them"
        )
    return regions


def _choice(key: str, options: Mapping[str, object]) -> str | None:
    return next((each for each in (key, DEFAULT) if each in options), None)
