"""Source models in OpenQuake's NRML 0.4 and 0.5. What is not supported is refused, never dropped."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TypedDict
from xml.etree.ElementTree import Element

import numpy as np

from ...errors import InputError, Problems, check_keys, located, normalised, number
from ...provenance import Input
from ...sources.gridded import GriddedRupture
from ...sources.kinds import (
    AreaSource,
    CharacteristicSource,
    ComplexFaultSource,
    FaultSource,
    Hypocentre,
    MultiFaultSource,
    MultiPointSource,
    NodalPlane,
    NonParametricRupture,
    NonParametricSource,
    PointSource,
    Seismicity,
    SeismogenicLayer,
    Source,
    checked_magnitude_type,
)
from ...sources.per_point import PerPoint
from ...sources.rupture import Rupture, checked_magnitude, checked_rake
from ...sources.source_model import SourceModel
from ...sources.whole import whole_rupture
from ..text import to_number
from .groups import check_dependence, with_exclusions
from .magnitudes import MFDS, magnitudes_of, multiple_magnitudes
from .nrml import attributes, check_attributes, child, depth_range, only, positions, value
from .rupture_file import gridded_ruptures, rupture_file, sectioned_ruptures
from .ruptures import RUPTURES, complex_fault, geometry_keys, keys_of, planes_of, simple_fault
from .sections import SectionNumbers, Sections

_DISTRIBUTED = {
    "pointSource": ("pointGeometry", "Point/pos"),
    "multiPointSource": ("multiPointGeometry", "posList"),
    "areaSource": ("areaGeometry", "Polygon/exterior/LinearRing/posList"),
}
_SIZE = ("magScaleRel", "ruptAspectRatio")


class SourceFile(NamedTuple):
    """What a file's sources may need from outside it."""

    path: Path
    sections: Sections
    years: float | None = None
    """The job's investigation_time."""


def source_model(root: Element, path: Path) -> SourceModel:
    sources = sources_of(root, SourceFile(path, {}))
    inputs = (Input.of(rupture_file(path)),) if rupture_file(path).is_file() else ()
    return SourceModel(root[0].get("name", ""), tuple(sources), inputs=inputs)


def sources_of(root: Element, file: SourceFile, known: dict[Hashable, list[Source]] | None = None) -> list[Source]:
    """`known` keeps the sources that are read, since the files of a logic tree often repeat them."""
    if root.tag != "nrml" or [element.tag for element in root] != ["sourceModel"]:
        tag = root[0].tag if root.tag == "nrml" and len(root) else root.tag
        hint = "; give the job.ini that names this tree" if tag == "logicTree" else ""
        raise InputError(f"expected an NRML <sourceModel>, and found <{tag}>{hint}")
    check_attributes(root)
    model, problems = root[0], Problems()
    magnitude_type = checked_magnitude_type(model.get("magnitude_type", "Mw"))
    years = file.years or (_years(model) if "investigation_time" in model.attrib else None)
    sources: list[Source] = []
    for stated in model:
        group, by_element = stated if stated.tag == "sourceGroup" else _alone(stated), []
        for element in group:
            name = element.get("id") or element.get("name") or "without an id"
            region = element.get("tectonicRegion") or group.get("tectonicRegion")
            with problems.noting(f"source {name!r}"):
                check_dependence(group, element)
            with problems.noting(f"source {name!r}"):
                labels = _Labels(id=name, region=region, magnitude_type=magnitude_type)
                if known is None or element.tag not in ("areaSource", *_FAULTS):
                    by_element.append(list(_sources(element, model, labels, file)))
                    continue
                content = *labels.values(), *((part.tag, part.text, *part.items()) for part in element.iter())
                if content not in known:
                    known[content] = list(_sources(element, model, labels, file))
                by_element.append(known[content])
        if len(by_element) == len(group):
            with problems.noting(f"group {group.get('name') or group.get('id') or group.get('tectonicRegion')!r}"):
                sources += with_exclusions(group, by_element, years)
    problems.raise_any()
    if not sources:
        raise InputError("there are no sources in it")
    return sources


def _alone(source: Element) -> Element:
    """A group for a source of NRML 0.4, which has none."""
    group = Element("sourceGroup")
    group.append(source)
    return group


class _Labels(TypedDict):
    id: str
    region: str | None
    magnitude_type: str


def _sources(element: Element, model: Element, labels: _Labels, file: SourceFile) -> Iterable[Source]:
    if element.tag in _DISTRIBUTED:
        return _distributed(element, labels)
    if element.tag in _FAULTS:
        return [_FAULTS[element.tag](element, labels)]
    if element.tag == "nonParametricSeismicSource":
        only(element, (*RUPTURES, "griddedRupture"))
        ruptures = _listed(element, _listed_rupture) if len(element) else gridded_ruptures(file.path, labels["id"])
        return [NonParametricSource(**labels, **_chances(model, ruptures))]
    if element.tag == "multiFaultSource":
        only(element, ("multiPlanesRupture", "faults"))  # the second only gives names to sets of sections
        numbers, listed = SectionNumbers(file.sections), element.findall("multiPlanesRupture")
        ruptures = _listed(listed, numbers.rupture) if listed else sectioned_ruptures(file.path, labels["id"], numbers)
        chances = _chances(model, ruptures)
        return [MultiFaultSource(**labels, **chances, sections=tuple(numbers.strands))]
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


def _complex_fault(element: Element, labels: _Labels) -> Source:
    only(element, ("complexFaultGeometry", "rake", *_SIZE, *MFDS))
    return ComplexFaultSource(
        **labels,
        magnitudes=magnitudes_of(element),
        edges=tuple(map(tuple, complex_fault(element))),
        rake=value(element, "rake"),
        scaling=_scaling(element),
        aspect_ratio=value(element, "ruptAspectRatio"),
    )


def _characteristic(element: Element, labels: _Labels) -> Source:
    only(element, ("surface", "rake", *MFDS))
    surface, magnitudes, rake = child(element, "surface"), magnitudes_of(element), value(element, "rake")
    only(surface, set(RUPTURES.values()))
    if len(kinds := {element.tag for element in surface}) != 1:
        raise InputError(f"<surface> needs one kind of geometry, and has {len(kinds)}")
    (kind,) = kinds
    keys = geometry_keys(surface, kind)
    if kind == "simpleFaultGeometry":
        layer = SeismogenicLayer(keys["top_depth"], keys["bottom_depth"])
        fault = FaultSource("", magnitudes, layer, keys["trace"], keys["dip"], rake)
        keys["strands"] = [fault.frame.geographic(fault.strand).tolist()]
    planes = planes_of(surface) if kind == "planarSurface" else None
    return CharacteristicSource(**labels, magnitudes=magnitudes, rupture=whole_rupture(keys["strands"], rake, planes))


_FAULTS = {
    "simpleFaultSource": _simple_fault,
    "complexFaultSource": _complex_fault,
    "characteristicFaultSource": _characteristic,
}


def _listed_rupture(element: Element) -> Rupture | GriddedRupture:
    if element.tag == "griddedRupture":
        only(element, ("magnitude", "rake", "hypocenter", "griddedSurface"))
        return GriddedRupture(
            checked_magnitude(value(element, "magnitude")),
            checked_rake(value(element, "rake")),
            tuple(attributes(child(element, "hypocenter"), "lon", "lat", "depth")),
            np.array(positions(element, "griddedSurface/posList", depths=True)),
        )
    keys = keys_of(element)
    check_keys(keys, keys, required=("magnitude", "rake", "lon"))
    return Rupture(**keys)


def _listed(elements: Iterable[Element], read: Callable[[Element], object]) -> Iterator[tuple[object, list[float]]]:
    for index, listed_rupture in enumerate(elements, 1):
        with located(f"rupture {index}"):
            rupture = read(listed_rupture)
            chances = [to_number("each of probs_occur", word) for word in listed_rupture.get("probs_occur", "").split()]
        yield rupture, chances


class _Chances(TypedDict):
    possibilities: tuple[NonParametricRupture, ...]
    years: float


def _years(model: Element) -> float:
    return number("investigation_time", attributes(model, "investigation_time")[0], 0, above=True)


def _chances(model: Element, ruptures: Iterable[tuple[object, list[float]]]) -> _Chances:
    possibilities = []
    for index, (rupture, chances) in enumerate(ruptures, 1):
        with located(f"rupture {index}"):
            possibilities.append(NonParametricRupture(rupture, tuple(normalised("the probs_occur", np.ravel(chances)))))
    if not possibilities:
        raise InputError("it has no ruptures")
    return _Chances(possibilities=tuple(possibilities), years=_years(model))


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
    laws = multiple_magnitudes(child(element, "multiMFD"), len(points)) if is_multiple else [magnitudes_of(element)]
    if isinstance(laws, PerPoint):
        yield MultiPointSource(**labels, magnitudes=laws, seismicity=seismicity, places=tuple(points))
        return
    if len(laws) != len(points):
        raise InputError("a pointSource has one position")
    for magnitudes, (lon, lat) in zip(laws, points):
        yield PointSource(**labels, magnitudes=magnitudes, seismicity=seismicity, lon=lon, lat=lat)


def _scaling(source: Element) -> str:
    return (child(source, "magScaleRel").text or "").strip()


def _layer(source: Element, geometry: Element) -> SeismogenicLayer:
    return SeismogenicLayer(
        **depth_range(geometry), scaling=_scaling(source), aspect_ratio=value(source, "ruptAspectRatio")
    )


def _distribution(parent: Element, tag: str, names: tuple[str, ...]) -> list[list[float]]:
    only(parent, (tag,))
    for member in parent:
        if others := sorted(member.attrib.keys() - set(names)):
            raise InputError(f"{others[0]} of <{tag}> is not supported")
    return [attributes(member, *names) for member in parent]
