"""Source models in OpenQuake's NRML 0.4 and 0.5. What is not supported is refused, never dropped."""

import itertools
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from ...errors import InputError, located, number
from ...sources.magnitudes import GutenbergRichter, Listed, Magnitudes, YoungsCoppersmith
from ...sources.model import AreaSource, FaultSource, Layer, PointSource, Seismicity, Source, SourceModel
from .nrml import attributes, child, depths, only, positions, simple_fault, value, values

_GEOMETRIES = {
    "pointSource": ("pointGeometry", "Point/pos"),
    "multiPointSource": ("multiPointGeometry", "posList"),
    "areaSource": ("areaGeometry", "Polygon/exterior/LinearRing/posList"),
}
_MFDS = ("truncGutenbergRichterMFD", "incrementalMFD", "arbitraryMFD", "YoungsCoppersmithMFD")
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
        raise InputError(f"expected an NRML <sourceModel>, and found <{found}>")
    sources: list[Source] = []
    regions = {}
    for entry in root[0]:
        for element in entry if entry.tag == "sourceGroup" else [entry]:
            name = element.get("id") or element.get("name") or "without an id"
            with located(f"source {name!r}"):
                _check_plain(entry)
                _check_plain(element)
                sources += _sources(name, element)
            regions[element.get("tectonicRegion") or entry.get("tectonicRegion")] = True
    return SourceModel(root[0].get("name", ""), tuple(sources), tuple(filter(None, regions)))


def _check_plain(element: Element) -> None:
    for key, plain in _PLAIN.items():
        if element.get(key, plain[0]).strip().lower() not in plain:
            raise InputError(f'<{element.tag} {key}="{element.get(key)}"> is not supported')


def _sources(name: str, element: Element) -> Iterator[Source]:
    if element.tag == "simpleFaultSource":
        only(element, ("simpleFaultGeometry", "rake", *_SIZE, *_MFDS))
        fault = simple_fault(element)
        layer = _layer(element, child(element, "simpleFaultGeometry"))
        yield FaultSource(name, _magnitudes(element), layer, fault["trace"], fault["dip"], value(element, "rake"))
        return
    if element.tag not in _GEOMETRIES:
        raise InputError(f"<{element.tag}> is not supported, only {', '.join(_GEOMETRIES)} and simpleFaultSource")
    (tag, path), multiple = _GEOMETRIES[element.tag], element.tag == "multiPointSource"
    only(element, (tag, "nodalPlaneDist", "hypoDepthDist", *_SIZE, *(["multiMFD"] if multiple else _MFDS)))
    geometry = child(element, tag)
    only(geometry, (path.partition("/")[0], "upperSeismoDepth", "lowerSeismoDepth"))
    planes = _distribution(child(element, "nodalPlaneDist"), "nodalPlane", "strike", "dip", "rake")
    hypocentres = _distribution(child(element, "hypoDepthDist"), "hypoDepth", "depth")
    seismicity, points = Seismicity(_layer(element, geometry), planes, hypocentres), positions(geometry, path)
    if element.tag == "areaSource":
        only(child(geometry, "Polygon"), ("exterior",))
        yield AreaSource(name, _magnitudes(element), seismicity, tuple(points))
        return
    each = _multiple_magnitudes(child(element, "multiMFD"), len(points)) if multiple else [_magnitudes(element)]
    if len(each) != len(points):
        raise InputError("a pointSource has one position")
    for magnitudes, point in zip(each, points):
        yield PointSource(name, magnitudes, seismicity, *point)


def _layer(source: Element, geometry: Element) -> Layer:
    scaling = (child(source, "magScaleRel").text or "").strip()
    return Layer(**depths(geometry), scaling=scaling, aspect_ratio=value(source, "ruptAspectRatio"))


def _distribution(parent: Element, tag: str, *names: str) -> tuple[tuple[float, ...], ...]:
    only(parent, (tag,))
    for each in parent:
        if others := sorted(each.attrib.keys() - {*names, "probability"}):
            raise InputError(f"{others[0]} of <{tag}> is not supported")
    return tuple(tuple(attributes(each, *names, "probability")) for each in parent)


def _magnitudes(source: Element) -> Magnitudes:
    found = [each for each in source if each.tag in _MFDS]
    if len(found) != 1:
        raise InputError(f"it needs one magnitude distribution ({', '.join(_MFDS)}), and has {len(found)}")
    (mfd,) = found
    if mfd.tag == "truncGutenbergRichterMFD":
        if "slipRate" in mfd.attrib:
            raise InputError(f"slipRate of <{mfd.tag}> is not supported; give aValue, or use slip_rate in TOML")
        return GutenbergRichter(*attributes(mfd, "aValue", "bValue", "minMag", "maxMag"))
    if mfd.tag == "incrementalMFD":
        low, step = attributes(mfd, "minMag", "binWidth")
        return Listed.incremental(low, step, values(mfd, "occurRates"))
    if mfd.tag == "arbitraryMFD":
        return Listed(tuple(values(mfd, "magnitudes")), tuple(values(mfd, "occurRates")))
    b, low, characteristic, step = attributes(mfd, "bValue", "minMag", "characteristicMag", "binWidth")
    if "totalMomentRate" not in mfd.attrib:
        return YoungsCoppersmith(b, low, characteristic, attributes(mfd, "characteristicRate")[0], step)
    moment_rate = number("totalMomentRate", attributes(mfd, "totalMomentRate")[0], 0, above=True)
    return YoungsCoppersmith(b, low, characteristic, 1, step).balanced(moment_rate)


def _multiple_magnitudes(mfd: Element, count: int) -> list[Magnitudes]:
    """A multiMFD gives each parameter once per point, or once for all."""

    def per_point(tag: str) -> list[Any]:
        found = values(mfd, tag)
        if len(found) not in (1, count):
            raise InputError(f"<{tag}> has {len(found)} values for {count} points")
        return found * (count // len(found))

    def lists(tag: str) -> list[Any]:
        found, edges = values(mfd, tag), [0, *itertools.accumulate(map(int, per_point("lengths")))]
        if edges[-1] != len(found):
            raise InputError(f"<{tag}> has {len(found)} values, and <lengths> sum to {edges[-1]}")
        return [found[a:b] for a, b in itertools.pairwise(edges)]

    kind = mfd.get("kind")
    if kind == "truncGutenbergRichterMFD":
        return list(map(GutenbergRichter, *map(per_point, ("a_val", "b_val", "min_mag", "max_mag"))))
    if kind == "incrementalMFD":
        return list(map(Listed.incremental, per_point("min_mag"), per_point("bin_width"), lists("occurRates")))
    if kind == "arbitraryMFD":
        return list(map(Listed, lists("magnitudes"), lists("occurRates")))
    if kind == "YoungsCoppersmithMFD":
        return list(map(YoungsCoppersmith, *map(per_point, ("b_val", "min_mag", "char_mag", "char_rate", "bin_width"))))
    raise InputError(f'<multiMFD kind="{kind}"> is not supported')
