"""QuakeML 1.2, as catalogues serve it and as ShakeMap's moment.xml holds a mechanism."""

import contextlib
import re
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ..errors import InputError, warn
from ..sources.rupture import checked_time
from .event_types import is_other_event
from .nodal_planes import fault_keys
from .tables.quantities import magnitude_family
from .text import to_number

_RAKE_BY_STEEPEST_AXIS = (-90.0, 0.0, 90.0)  # for the axes of pressure, null and tension
_FROM_TENSORS = ("mww", "mwc", "mwb", "mwr", "mw")  # best first. Mwp and Mw(mB) are only quick estimates


def rupture_keys(root: Element, strike: float | None) -> dict[str, Any]:
    """Keys of `Rupture`. Of two nodal planes, the fault is the one that the file prefers or that is nearer `strike`."""
    event = _only_event(root)
    if is_other_event(kind := event.findtext("type", "")):
        raise InputError(f"the catalogue says that this is no earthquake: its type is {kind.strip()!r}")
    return event_keys(event, strike)


def event_keys(event: Element, strike: float | None) -> dict[str, Any]:
    keys: dict[str, Any] = _magnitudes(event)
    if (origin := _origin(event)) is not None:
        keys |= {"lon": _value(origin, "longitude"), "lat": _value(origin, "latitude")}
        if origin.find("depth") is not None:
            keys["depth"] = _value(origin, "depth") / 1000  # metres
        with contextlib.suppress(InputError):  # no result needs it
            keys["time"] = checked_time(origin.findtext("time/value"))
    if name := event.findtext("description/text", "").strip():
        keys["name"] = name

    return keys | (fault_keys(planes, strike) if (planes := _nodal_planes(event)) else _mechanism(event))


def mechanism_keys(root: Element) -> dict[str, float]:
    """The rake alone: of a nodal plane, or else by the moment tensor's steepest axis."""
    return _mechanism(_only_event(root))


def _mechanism(event: Element) -> dict[str, float]:
    if planes := _nodal_planes(event):
        return {"rake": planes[0]["rake"]}
    tensor = event.find("focalMechanism/momentTensor/tensor")
    if tensor is None:
        return {}
    rr, tt, pp, rt, rp, tp = (_value(tensor, f"M{name}") for name in ("rr", "tt", "pp", "rt", "rp", "tp"))
    _, axes = np.linalg.eigh([[rr, rt, rp], [rt, tt, tp], [rp, tp, pp]])
    return {"rake": _RAKE_BY_STEEPEST_AXIS[np.abs(axes[0]).argmax()]}


def _only_event(root: Element) -> Element:
    events = root.findall("eventParameters/event")
    if len(events) != 1:
        raise InputError(f"it has {len(events)} earthquakes; ask the catalogue for one, or give it as `events`")
    return events[0]


def _preferred(event: Element, tag: str, choices: list[Element]) -> Element | None:
    wanted = event.findtext(tag, "").strip()
    return next((choice for choice in choices if choice.get("publicID") == wanted), choices[0] if choices else None)


def _value(parent: Element, tag: str) -> float:
    return to_number(f"<{tag}> of <{parent.tag}>", parent.findtext(f"{tag}/value"))


def _not_rejected(event: Element, tag: str) -> list[Element]:
    return [element for element in event.findall(tag) if element.findtext("evaluationStatus", "").strip() != "rejected"]


def _type(element: Element) -> str:
    return element.findtext("type", "").strip()


def _origin(event: Element) -> Element | None:
    """The hypocentre, where the rupture began. A centroid is the middle of its slip, which may be 100 km away."""
    origins = _not_rejected(event, "origin")
    hypocentres = [origin for origin in origins if _type(origin) != "centroid"]
    if origins and not hypocentres:
        warn("the file gives no hypocentre, so the centroid is taken as one")
    return _preferred(event, "preferredOriginID", hypocentres or origins)


def _stated_magnitudes(event: Element) -> list[Element]:
    """A magnitude of 0 is how GCMT says that it has none."""
    every = _not_rejected(event, "magnitude")
    return [
        magnitude for magnitude in every if not re.fullmatch(r"0(\.0*)?", magnitude.findtext("mag/value", "").strip())
    ]


def _magnitude(event: Element) -> Element | None:
    """One from a moment tensor; or else the preferred one; or else an estimate of the moment magnitude; or any."""
    every = _stated_magnitudes(event)
    from_tensors = [magnitude for kind in _FROM_TENSORS for magnitude in every if _type(magnitude).lower() == kind]
    estimates_first = sorted(every, key=lambda magnitude: magnitude_family(_type(magnitude)) != "Mw")
    return _preferred(event, "preferredMagnitudeID", from_tensors or estimates_first)


def magnitude_type(event: Element) -> str:
    """That of the magnitude which is taken."""
    return "Mw" if (chosen := _magnitude(event)) is None else _type(chosen) or "M"


def _magnitudes(event: Element) -> dict[str, float]:
    chosen = _magnitude(event)
    if chosen is not None and magnitude_family(_type(chosen)) != "Mw":
        warn(f"there is no moment magnitude, so {magnitude_type(event)} {_value(chosen, 'mag'):g} is taken as one")
    of_surface_waves = [
        magnitude for magnitude in _stated_magnitudes(event) if magnitude_family(_type(magnitude)) == "Ms"
    ]
    by_key = {"magnitude": chosen, "ms": _preferred(event, "preferredMagnitudeID", of_surface_waves)}
    return {key: _value(magnitude, "mag") for key, magnitude in by_key.items() if magnitude is not None}


def _nodal_planes(event: Element) -> list[dict[str, float]]:
    mechanisms = [
        mechanism for mechanism in _not_rejected(event, "focalMechanism") if mechanism.find("nodalPlanes") is not None
    ]
    mechanism = _preferred(event, "preferredFocalMechanismID", mechanisms)
    planes = None if mechanism is None else mechanism.find("nodalPlanes")
    if planes is None:
        return []
    chosen = planes.findall(f"nodalPlane{planes.get('preferredPlane')}") or list(planes)
    return [{key: _value(plane, key) for key in ("strike", "dip", "rake")} for plane in chosen]
