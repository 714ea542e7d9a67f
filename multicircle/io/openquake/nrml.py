"""Strict access to the elements of OpenQuake's NRML, and its rupture files as keys of `Rupture`."""

from collections.abc import Collection
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ...errors import InputError
from ..text import to_number

_CORNERS = (("topLeft", "topRight"), ("bottomLeft", "bottomRight"))
_RUPTURES = ("singlePlaneRupture", "multiPlanesRupture", "simpleFaultRupture")


def child(parent: Element, tag: str) -> Element:
    found = parent.findall(tag)
    if len(found) != 1:
        raise InputError(f"<{parent.tag}> needs one <{tag.rpartition('/')[2]}>, and has {len(found)}")
    return found[0]


def only(parent: Element, known: Collection[str]) -> None:
    """Refuse what we do not understand, because dropping it would change the result."""
    for each in parent:
        if each.tag not in known:
            raise InputError(f"<{each.tag}> is not supported")


def value(parent: Element, tag: str) -> float:
    return to_number(f"<{tag}>", child(parent, tag).text)


def values(parent: Element, tag: str) -> list[float]:
    return [to_number(f"each value of <{tag}>", word) for word in (child(parent, tag).text or "").split()]


def attributes(element: Element, *names: str) -> list[float]:
    return [to_number(f"{name} of <{element.tag}>", element.get(name)) for name in names]


def positions(parent: Element, tag: str) -> list[tuple[float, float]]:
    flat = values(parent, tag)
    if len(flat) % 2 or not flat:
        raise InputError(f"<{tag.rpartition('/')[2]}> must hold pairs of lon and lat")
    return list(zip(flat[::2], flat[1::2]))


def depths(geometry: Element) -> dict[str, Any]:
    return {"top_depth": value(geometry, "upperSeismoDepth"), "bottom_depth": value(geometry, "lowerSeismoDepth")}


def simple_fault(parent: Element) -> dict[str, Any]:
    geometry = child(parent, "simpleFaultGeometry")
    only(geometry, ("LineString", "dip", "upperSeismoDepth", "lowerSeismoDepth"))
    return {"trace": positions(geometry, "LineString/posList"), "dip": value(geometry, "dip"), **depths(geometry)}


def rupture_keys(root: Element) -> dict[str, Any]:
    if len(root) != 1 or root[0].tag not in _RUPTURES:
        found = ", ".join(f"<{each.tag}>" for each in root[:3]) or "nothing"
        raise InputError(f"it holds {found}; the ruptures supported are {', '.join(_RUPTURES)}")
    rupture = root[0]
    keys: dict[str, Any] = {tag: value(rupture, tag) for tag in ("magnitude", "rake") if rupture.find(tag) is not None}
    if (hypocentre := rupture.find("hypocenter")) is not None:
        keys |= dict(zip(("lon", "lat", "depth"), attributes(hypocentre, "lon", "lat", "depth")))
    simple = rupture.tag == "simpleFaultRupture"
    only(rupture, ("magnitude", "rake", "hypocenter", "simpleFaultGeometry" if simple else "planarSurface"))
    if simple:
        return keys | simple_fault(rupture)
    planes = [
        [[attributes(child(plane, corner), "lon", "lat", "depth") for corner in edge] for edge in _CORNERS]
        for plane in rupture.findall("planarSurface")
    ]
    return keys | {"strands": _joined(planes)}


def _joined(planes: list[Any]) -> list[Any]:
    """Planes that share an edge are one bent strand, so that its chain of sub-epicentres runs on round the bend."""
    joined: list[Any] = []
    for top, bottom in planes:
        if joined and np.allclose([edge[-1] for edge in joined[-1]], [top[0], bottom[0]], rtol=0, atol=1e-4):
            joined[-1] = [joined[-1][0] + top[1:], joined[-1][1] + bottom[1:]]
        else:
            joined.append([top, bottom])
    return joined
