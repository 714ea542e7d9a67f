"""Giving each tectonic region of a source model its ground-motion models and its maximum distance."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..errors import InputError, Problems, warn
from ..psha.request import MaxDistance, TectonicRegion, Weighted, joined
from ..sources.kinds import Source
from ..sources.source_model import SourceModel
from .models import DEFAULT, Models, by_region, region_key, tell_apart, weighted

Distance = float | Sequence[Sequence[float]]
_MODEL, _MAX_DISTANCE = "multi-circle", 300.0


def regions_of(
    sources: SourceModel, model: Models | None, max_distance: Distance | Mapping[str, Distance] | None
) -> list[TectonicRegion]:
    """Each region's sources, models and maximum distance. The keywords come before what the source file says."""
    names = sources.regions
    in_file = {region_key(setting.name, names): setting for setting in sources.settings}
    given_models = by_region(model, names)
    file_models = {key: stated for key, stated in in_file.items() if stated.model is not None}
    given_distances = max_distance if isinstance(max_distance, Mapping) else {DEFAULT: max_distance}
    distances: list[Mapping[str, Distance]] = [
        {region_key(name, names): km for name, km in given_distances.items() if km is not None},
        {key: stated.max_distance for key, stated in in_file.items() if stated.max_distance is not None},
        {DEFAULT: _MAX_DISTANCE},
    ]
    if not given_models and not file_models:
        given_models = {DEFAULT: _MODEL}

    members: dict[str, list[Source]] = defaultdict(list)
    for source in sources:
        members[(source.region or DEFAULT).casefold()].append(source)
    regions, problems = [], Problems()
    loaded: dict[str, list[Weighted]] = {}
    for key, region_sources in members.items():
        with problems.noting(
            f"region {region_sources[0].region!r}"
            if region_sources[0].region and given_models.keys() != {DEFAULT}
            else ""
        ):
            if chosen := _choice(key, given_models):
                name = chosen
                loaded[name] = loaded.get(name) or weighted(given_models[chosen])
            elif chosen := _choice(key, file_models):
                stated, name = file_models[chosen], f"file {chosen}"
                loaded[name] = loaded.get(name) or weighted(str(stated.model), Path(stated.folder))
            else:
                first = region_sources[0].id
                raise InputError(
                    f"source {first!r} has no ground-motion model; give one for its region, or a {DEFAULT!r}"
                )
            distance = next(distance[chosen] for distance in distances if (chosen := _choice(key, distance)))
            regions.append(
                TectonicRegion(
                    region_sources[0].region,
                    region_sources,
                    loaded[name],
                    MaxDistance(distance),
                    list(loaded).index(name),
                )
            )
    problems.raise_any()

    tell_apart([model.model for region in regions for model in region.models])
    if len(names) > 1 and given_models.keys() == {DEFAULT} and len(joined(sources, regions)) == 1:
        warn(
            f"the sources have {len(names)} tectonic region types ({', '.join(names)}), "
            "and the same ground-motion model is applied to all of them"
        )
    return regions


def _choice(key: str, options: Mapping[str, object]) -> str | None:
    return next((name for name in (key, DEFAULT) if name in options), None)
