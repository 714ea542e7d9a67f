"""Source models in OpenQuake's NRML 0.4 and 0.5. What is not supported is refused, never dropped."""

import itertools
from collections.abc import Iterable, Iterator
from typing import TypedDict
from xml.etree.ElementTree import Element

from ...errors import InputError, Problems
from ...sources.model import (
    AreaSource,
    FaultSource,
    Hypocentre,
    Layer,
    NodalPlane,
    PointSource,
    Seismicity,
    Source,
    SourceModel,
    checked_magnitude_type,
)
from .magnitudes import MFDS, magnitudes_of, multiple_magnitudes
from .nrml import attributes, check_attributes, child, depth_range, only, positions, value
from .ruptures import simple_fault

_DISTRIBUTED = {
    "pointSource": ("pointGeometry", "Point/pos"),
    "multiPointSource": ("multiPointGeometry", "posList"),
    "areaSource": ("areaGeometry", "Polygon/exterior/LinearRing/posList"),
}
_SIZE = ("magScaleRel", "ruptAspectRatio")
# The only values of these attributes that leave the sources independent and Poissonian.
_PLAIN = {
    "src_interdep": ("indep",),
    "rup_interdep": ("indep",),
    "cluster": ("false",),
    "tom": ("poissontom",),
    "grp_probability": ("1", "1.0"),
}


def source_model(root: Element) -> SourceModel:
    if root.tag != "nrml" or [each.tag for each in root] != ["sourceModel"]:
        found = root[0].tag if root.tag == "nrml" and len(root) else root.tag
        hint = "; give the job.ini that names this tree" if found == "logicTree" else ""
        raise InputError(f"expected an NRML <sourceModel>, and found <{found}>{hint}")
    check_attributes(root)
    model, problems = root[0], Problems()
    magnitude_type = checked_magnitude_type(model.get("magnitude_type", "Mw"))
    sources: list[Source] = []
    for group in model:
        for element in group if group.tag == "sourceGroup" else [group]:
            name = element.get("id") or element.get("name") or "without an id"
            region = element.get("tectonicRegion") or group.get("tectonicRegion")
            with problems.noting(f"source {name!r}"):
                _check_plain(group, element)
            with problems.noting(f"source {name!r}"):
                sources += _sources(element, model, _Labels(id=name, region=region, magnitude_type=magnitude_type))
    problems.raise_any()
    return SourceModel(model.get("name", ""), tuple(sources))


class _Labels(TypedDict):
    id: str
    region: str | None
    magnitude_type: str


def _check_plain(*elements: Element) -> None:
    found = [
        f'<{element.tag} {key}="{element.get(key)}"> is not supported'
        for element, (key, plain) in itertools.product(elements, _PLAIN.items())
        if element.get(key, plain[0]).strip().lower() not in plain
    ]
    if found:
        raise InputError.of(found)


def _sources(element: Element, model: Element, labels: _Labels) -> Iterable[Source]:
    if element.tag in _DISTRIBUTED:
        return _distributed(element, labels)
    if element.tag == "simpleFaultSource":
        return [_simple_fault(element, labels)]
    raise InputError(f"<{element.tag}> is not supported")


def _simple_fault(element: Element, labels: _Labels) -> Source:
    only(element, ("simpleFaultGeometry", "rake", *_SIZE, *MFDS))
    fault = simple_fault(element)
    return FaultSource(
        **labels,
        magnitudes=magnitudes_of(element),
        layer=_layer(element, child(element, "simpleFaultGeometry")),
        trace=fault["trace"],
        dip=fault["dip"],
        rake=value(element, "rake"),
    )


def _distributed(element: Element, labels: _Labels) -> Iterator[Source]:
    tag, path = _DISTRIBUTED[element.tag]
    is_multiple = element.tag == "multiPointSource"
    only(element, (tag, "nodalPlaneDist", "hypoDepthDist", *_SIZE, *(["multiMFD"] if is_multiple else MFDS)))
    geometry = child(element, tag)
    only(geometry, (path.partition("/")[0], "upperSeismoDepth", "lowerSeismoDepth"))
    planes = _distribution(child(element, "nodalPlaneDist"), "nodalPlane", NodalPlane._fields)
    depths = _distribution(child(element, "hypoDepthDist"), "hypoDepth", Hypocentre._fields)
    seismicity = Seismicity(
        _layer(element, geometry), tuple(map(NodalPlane._make, planes)), tuple(map(Hypocentre._make, depths))
    )
    points = positions(geometry, path)
    if element.tag == "areaSource":
        only(child(geometry, "Polygon"), ("exterior",))
        step = attributes(geometry, "discretization")[0] if "discretization" in geometry.attrib else None
        yield AreaSource(
            **labels, magnitudes=magnitudes_of(element), seismicity=seismicity, polygon=tuple(points), step=step
        )
        return
    each = multiple_magnitudes(child(element, "multiMFD"), len(points)) if is_multiple else [magnitudes_of(element)]
    if len(each) != len(points):
        raise InputError("a pointSource has one position")
    for magnitudes, (lon, lat) in zip(each, points):
        yield PointSource(**labels, magnitudes=magnitudes, seismicity=seismicity, lon=lon, lat=lat)


def _scaling(source: Element) -> str:
    return (child(source, "magScaleRel").text or "").strip()


def _layer(source: Element, geometry: Element) -> Layer:
    return Layer(**depth_range(geometry), scaling=_scaling(source), aspect_ratio=value(source, "ruptAspectRatio"))


def _distribution(parent: Element, tag: str, names: tuple[str, ...]) -> list[list[float]]:
    only(parent, (tag,))
    for each in parent:
        if others := sorted(each.attrib.keys() - set(names)):
            raise InputError(f"{others[0]} of <{tag}> is not supported")
    return [attributes(each, *names) for each in parent]
