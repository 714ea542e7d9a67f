"""What a <sourceGroup> says of how its sources, and their ruptures, depend on each other."""

from dataclasses import replace
from xml.etree.ElementTree import Element

from ...errors import InputError, normalised, number
from ...sources.kinds import ExclusiveSources, NonParametricSource, Source
from ..text import to_number

_SUPPORTED = {
    "src_interdep": ("indep", "mutex"),
    "rup_interdep": ("indep", "mutex"),
    "cluster": ("false",),
    "tom": ("poissontom",),
}


def _stated(element: Element, key: str) -> str:
    return element.get(key, _SUPPORTED[key][0]).strip().lower()


def check_dependence(group: Element, source: Element) -> None:
    refused = [
        (element, key)
        for element in (group, source)
        for key in _SUPPORTED
        if _stated(element, key) not in _SUPPORTED[key]
    ]
    refused += [
        (source, key)
        for key in ("src_interdep", "rup_interdep")
        if _stated(source, key) == "mutex" != _stated(group, key)
    ]
    for holder in (group, source):
        is_read = holder is group and _stated(group, "src_interdep") == "mutex"
        if not is_read and to_number("grp_probability", holder.get("grp_probability", "1")) != 1:
            refused.append((holder, "grp_probability"))
    if "rup_weights" in source.attrib and _stated(group, "rup_interdep") != "mutex":
        raise InputError('rup_weights are for a group with rup_interdep="mutex"')
    if refused:
        raise InputError.of(
            [f'<{element.tag} {key}="{element.get(key)}"> is not supported' for element, key in refused]
        )


def _weights(element: Element, key: str, count: int) -> list[float]:
    weights = [to_number(f"each of {key}", word) for word in element.get(key, "").replace(",", " ").split()]
    if len(weights) != count:
        raise InputError(f"{key} must have {count} weights, and has {len(weights)}")
    return normalised(f"the {key}", weights)


def _alternatives(group: Element, element: Element, sources: list[Source]) -> list[tuple[Source, float]]:
    """The one source of an element; or each of its ruptures as a source, if those exclude each other."""
    source, *others = sources
    if others:
        raise InputError(f"a <{element.tag}> among sources that exclude each other is not supported")
    if _stated(group, "rup_interdep") != "mutex":
        return [(source, 1.0)]
    if not isinstance(source, NonParametricSource):
        raise InputError(f'rup_interdep="mutex" is not supported for a <{element.tag}>')
    weights = _weights(element, "rup_weights", len(source.possibilities))
    return [(replace(source, possibilities=(one,)), weight) for one, weight in zip(source.possibilities, weights)]


def with_exclusions(group: Element, by_element: list[list[Source]], years: float | None) -> list[Source]:
    """The sources of a group's elements, with those that exclude each other as one. `years` is the span for that."""
    if "mutex" not in (_stated(group, "src_interdep"), _stated(group, "rup_interdep")) or not by_element:
        return [source for sources in by_element for source in sources]
    if years is None:
        raise InputError("sources that exclude each other need an investigation_time")

    def exclusive(name: str, alternatives: list[tuple[Source, float]]) -> Source:
        first = alternatives[0][0]
        return ExclusiveSources(
            name, tuple(alternatives), years, region=first.region, magnitude_type=first.magnitude_type
        )

    of_elements = [_alternatives(group, element, sources) for element, sources in zip(group, by_element)]
    if _stated(group, "src_interdep") != "mutex":
        return [exclusive(alternatives[0][0].id, alternatives) for alternatives in of_elements]
    chance = number("grp_probability", to_number("grp_probability", group.get("grp_probability", "1")), 0, 1)
    weights = _weights(group, "srcs_weights", len(by_element))
    every = [
        (source, chance * weight * share)
        for weight, alternatives in zip(weights, of_elements)
        for source, share in alternatives
    ]
    return [exclusive(every[0][0].id.partition(":")[0], every)]
