"""QuakeML 1.2, as catalogues serve it and as ShakeMap's moment.xml holds a mechanism."""

import contextlib
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ..errors import InputError, warn
from ..sources.rupture import checked_time
from .text import to_number

_RAKE_BY_STEEPEST_AXIS = (-90.0, 0.0, 90.0)  # for the axes of pressure, null and tension


def rupture_keys(root: Element, strike: float | None) -> dict[str, Any]:
    """Keys of `Rupture`. Of two nodal planes, the fault is the one that the file prefers or that is nearer `strike`."""
    return event_keys(_only_event(root), strike)


def event_keys(event: Element, strike: float | None) -> dict[str, Any]:
    keys: dict[str, Any] = _magnitudes(event)
    origins = sorted(event.findall("origin"), key=lambda origin: origin.findtext("type", "").strip() == "centroid")
    if (origin := _preferred(event, "preferredOriginID", origins)) is not None:
        keys |= {"lon": _value(origin, "longitude"), "lat": _value(origin, "latitude")}
        if origin.find("depth") is not None:
            keys["depth"] = _value(origin, "depth") / 1000  # metres
        with contextlib.suppress(InputError):  # no result needs it
            keys["time"] = checked_time(origin.findtext("time/value"))
    if name := event.findtext("description/text", "").strip():
        keys["name"] = name

    planes = _nodal_planes(event)
    if len(planes) == 1:
        return keys | planes[0]
    if planes and strike is not None:
        return keys | max(planes, key=lambda plane: np.cos(np.radians(plane["strike"] - strike)))
    if planes:
        strikes = " or ".join(f"{plane['strike']:.0f}" for plane in planes)
        warn(
            "the file does not say which nodal plane is the fault, so only its mechanism is used; "
            f"`strike` {strikes} chooses"
        )
    return keys | _mechanism(event)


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
    return next((each for each in choices if each.get("publicID") == wanted), choices[0] if choices else None)


def _value(parent: Element, tag: str) -> float:
    return to_number(f"<{tag}> of <{parent.tag}>", parent.findtext(f"{tag}/value"))


def _magnitude(event: Element, start: str) -> Element | None:
    """The preferred one among the magnitudes whose type starts so."""
    every = [each for each in event.findall("magnitude") if each.findtext("type", "").strip().lower().startswith(start)]
    return _preferred(event, "preferredMagnitudeID", every)


def magnitude_type(event: Element) -> str:
    """The type of the magnitude that is taken. A moment magnitude comes before a preferred one of another type."""
    if _magnitude(event, "mw") is not None or (chosen := _magnitude(event, "")) is None:
        return "Mw"
    return chosen.findtext("type", "M").strip()


def _magnitudes(event: Element) -> dict[str, float]:
    chosen = _magnitude(event, "mw")
    if chosen is None and (chosen := _magnitude(event, "")) is not None:
        warn(f"there is no moment magnitude, so {magnitude_type(event)} {_value(chosen, 'mag'):g} is taken as one")
    found = {"magnitude": chosen, "ms": _magnitude(event, "ms")}
    return {key: _value(each, "mag") for key, each in found.items() if each is not None}


def _nodal_planes(event: Element) -> list[dict[str, float]]:
    mechanisms = [each for each in event.findall("focalMechanism") if each.find("nodalPlanes") is not None]
    mechanism = _preferred(event, "preferredFocalMechanismID", mechanisms)
    planes = None if mechanism is None else mechanism.find("nodalPlanes")
    if planes is None:
        return []
    chosen = planes.findall(f"nodalPlane{planes.get('preferredPlane')}") or list(planes)
    return [{key: _value(plane, key) for key in ("strike", "dip", "rake")} for plane in chosen]
