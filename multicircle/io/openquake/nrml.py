"""Strict access to the elements of OpenQuake's NRML."""

import contextlib
import re
from collections.abc import Collection
from xml.etree.ElementTree import Element

from ...errors import InputError, warn
from ..text import to_number

_AS_SPACES, _IN_NUMBERS = str.maketrans(",[]", "   "), str.maketrans("", "", "0123456789.eE+-,[]")
_LABELS = ("id", "name", "tectonicRegion")
_GROUP = ("src_interdep", "rup_interdep", "cluster", "tom", "grp_probability")
_PLACE = ("lon", "lat", "depth")
_ATTRIBUTES = {
    "sourceModel": ("name", "investigation_time", "start_time", "magnitude_type"),
    "sourceGroup": (*_LABELS, *_GROUP, "srcs_weights"),
    ".*Source": (*_LABELS, *_GROUP, "rup_weights"),
    "fault": ("tag", "indexes"),
    ".*Rupture": ("id", "probs_occur"),
    "sectionIndexes": ("indexes",),
    "section": ("id", "name"),
    "geometryModel": ("name",),
    "areaGeometry": ("discretization",),
    "truncGutenbergRichterMFD": ("aValue", "bValue", "minMag", "maxMag", "slipRate", "rigidity"),
    "incrementalMFD": ("minMag", "binWidth"),
    "YoungsCoppersmithMFD": (
        "minMag",
        "bValue",
        "binWidth",
        "characteristicMag",
        "characteristicRate",
        "totalMomentRate",
    ),
    "multiMFD": ("kind", "size"),
    "nodalPlane": ("strike", "dip", "rake", "probability"),
    "hypoDepth": ("depth", "probability", "fixedDipFrac"),
    "hypocenter|topLeft|topRight|bottomLeft|bottomRight": _PLACE,
    "planarSurface": ("strike", "dip"),  # its corners say the same
    "pos|posList|Point|LineString|Polygon": ("srsName", "srsDimension"),
}
"""The XML attributes that are read, are refused where they are met, or change nothing."""


def check_attributes(root: Element) -> None:
    """Refuse positions that are not plain degrees, and name any attribute that we do not know."""
    stated = {(element.tag, key) for element in root.iter() for key in element.attrib if not key.startswith("{")}
    for tag, key in sorted(stated):
        if not any(re.fullmatch(pattern, tag) and key in known for pattern, known in _ATTRIBUTES.items()):
            warn(f"the attribute {key} of <{tag}> is not known, and is not used")
    for shape in root.iterfind(".//*[@srsName]"):
        if not re.search("4326|4979|CRS84", shape.get("srsName", "")):
            raise InputError(f'<{shape.tag} srsName="{shape.get("srsName")}"> is not supported; give degrees on WGS 84')


def child(parent: Element, tag: str) -> Element:
    children = parent.findall(tag)
    if len(children) != 1:
        raise InputError(f"<{parent.tag}> needs one <{tag.rpartition('/')[2]}>, and has {len(children)}")
    return children[0]


def only(parent: Element, known: Collection[str]) -> None:
    """Refuse what we do not understand, because dropping it would change the result."""
    if others := [f"<{element.tag}> is not supported" for element in parent if element.tag not in known]:
        raise InputError.of(list(dict.fromkeys(others)))


def value(parent: Element, tag: str) -> float:
    return to_number(f"<{tag}>", child(parent, tag).text)


def values(parent: Element, tag: str) -> list[float]:
    """The numbers in an element's text.

    As in OpenQuake, brackets and commas count as spaces, but not where a comma could be a decimal mark.
    """
    text, name = child(parent, tag).text or "", tag.rpartition("/")[2]
    is_one_position = name == "pos" and len(text.split()) == 1
    if "." not in text and re.search(r"\d,\d", text) and not is_one_position:
        raise InputError(f"the commas in <{name}> are ambiguous; write decimal points, and spaces between values")
    words = text.translate(_AS_SPACES).split()
    if not text.translate(_IN_NUMBERS).strip():  # then `float` refuses all that `to_number` would, and is far quicker
        with contextlib.suppress(ValueError):
            return list(map(float, words))
    return [to_number(f"each value of <{name}>", word) for word in words]


def attributes(element: Element, *names: str) -> list[float]:
    return [to_number(f"{name} of <{element.tag}>", element.get(name)) for name in names]


def positions(parent: Element, tag: str, *, depths: bool = False) -> list[tuple[float, ...]]:
    flat, size = values(parent, tag), 3 if depths else 2
    if len(flat) % size or not flat or child(parent, tag).get("srsDimension", str(size)) != str(size):
        raise InputError(
            f"<{tag.rpartition('/')[2]}> must hold {'lon, lat and depth' if depths else 'pairs of lon and lat'}"
        )
    return list(zip(*(flat[axis::size] for axis in range(size))))


def depth_range(geometry: Element) -> dict[str, float]:
    return {"top_depth": value(geometry, "upperSeismoDepth"), "bottom_depth": value(geometry, "lowerSeismoDepth")}
