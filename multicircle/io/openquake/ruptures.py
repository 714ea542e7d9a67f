"""NRML's ruptures and fault geometries, as keys of `Rupture`."""

from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ...errors import InputError
from ...sources.edges import paired_edges
from .nrml import attributes, check_attributes, child, depth_range, only, positions, value

Keys = dict[str, Any]
Edge = list[tuple[float, ...]]

_PLACE = ("lon", "lat", "depth")
_CORNERS = (("topLeft", "topRight"), ("bottomLeft", "bottomRight"))
_EDGES = ("faultTopEdge", "intermediateEdge", "faultBottomEdge")
RUPTURES = {
    "singlePlaneRupture": "planarSurface",
    "multiPlanesRupture": "planarSurface",
    "simpleFaultRupture": "simpleFaultGeometry",
    "complexFaultRupture": "complexFaultGeometry",
}
_SAME_CORNER = 1e-4  # degrees or km


def rupture_keys(root: Element) -> Keys:
    if len(root) != 1 or root[0].tag not in RUPTURES:
        tags = ", ".join(f"<{element.tag}>" for element in root[:3]) or "nothing"
        raise InputError(f"it holds {tags}; the ruptures supported are {', '.join(RUPTURES)}")
    check_attributes(root)
    return keys_of(root[0])


def keys_of(rupture: Element) -> Keys:
    only(rupture, ("magnitude", "rake", "hypocenter", RUPTURES[rupture.tag]))
    keys: Keys = {tag: value(rupture, tag) for tag in ("magnitude", "rake") if rupture.find(tag) is not None}
    if (hypocentre := rupture.find("hypocenter")) is not None:
        keys |= dict(zip(_PLACE, attributes(hypocentre, *_PLACE)))
    return keys | geometry_keys(rupture, RUPTURES[rupture.tag])


def geometry_keys(parent: Element, tag: str) -> Keys:
    if tag == "simpleFaultGeometry":
        return simple_fault(parent)
    if tag == "complexFaultGeometry":
        return {"strands": [paired_edges(complex_fault(parent))]}
    return {"strands": _joined(planes_of(parent))}


def planes_of(parent: Element) -> list[list[Edge]]:
    """The top and bottom edge of each."""
    planes = []
    for plane in parent.findall("planarSurface") or [child(parent, "planarSurface")]:
        only(plane, _CORNERS[0] + _CORNERS[1])
        planes.append([[tuple(attributes(child(plane, name), *_PLACE)) for name in edge] for edge in _CORNERS])
    return planes


def simple_fault(parent: Element) -> Keys:
    geometry = child(parent, "simpleFaultGeometry")
    only(geometry, ("LineString", "dip", "upperSeismoDepth", "lowerSeismoDepth"))
    return {"trace": positions(geometry, "LineString/posList"), "dip": value(geometry, "dip"), **depth_range(geometry)}


def complex_fault(parent: Element) -> list[Edge]:
    """The edges of a complex fault, from the top down."""
    geometry = child(parent, "complexFaultGeometry")
    only(geometry, _EDGES)
    edges = [child(geometry, _EDGES[0]), *geometry.findall(_EDGES[1]), child(geometry, _EDGES[2])]
    return [positions(edge, "LineString/posList", depths=True) for edge in edges]


def _joined(planes: list[list[Edge]]) -> list[list[Edge]]:
    """Planes that share an edge are one bent strand, so that its chain of sub-epicentres runs on round the bend."""
    strands = [planes[0]]
    for top, bottom in planes[1:]:
        last_top, last_bottom = strands[-1]
        if np.allclose([last_top[-1], last_bottom[-1]], [top[0], bottom[0]], rtol=0, atol=_SAME_CORNER):
            strands[-1] = [last_top + top[1:], last_bottom + bottom[1:]]
        else:
            strands.append([top, bottom])
    return strands
