"""Source models: our TOML format, and the way in to NRML."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, Problems, check_keys, like_warnings_once, located, number, unknown, warn
from ..provenance import FilePath, Input
from ..sources.kinds import (
    AreaSource,
    CharacteristicSource,
    ComplexFaultSource,
    FaultSource,
    Hypocentre,
    NodalPlane,
    PointSource,
    Seismicity,
    SeismogenicLayer,
    Source,
    checked_magnitude_type,
)
from ..sources.magnitudes import GutenbergRichter, Listed, YoungsCoppersmith
from ..sources.rupture import dips_to_the_right
from ..sources.source_model import RegionSettings, SourceModel
from ..sources.whole import whole_rupture
from .openquake import sources as nrml
from .text import SOURCE_BYTES, parse_toml, parse_xml, read_text

Entry = Mapping[str, Any]
_Law = GutenbergRichter | YoungsCoppersmith | Listed


class _SourceType(NamedTuple):
    required: tuple[str, ...]
    optional: tuple[str, ...]


class _MagnitudeType(NamedTuple):
    make: Callable[..., _Law]
    keys: tuple[str, ...]
    scale: str | None = None  # the key that a slip rate replaces


_COMMON = ("id", "type", "name", "region", "magnitude_type", "magnitudes", "scaling", "aspect_ratio")
_DEPTHS = ("top_depth", "bottom_depth")
_OF_FAULTS = ("slip_rate", "shear_modulus", "floating")
_SOURCES = {
    "point": _SourceType((*_DEPTHS, "lon", "lat", "planes"), ("depths",)),
    "area": _SourceType((*_DEPTHS, "polygon", "planes"), ("depths",)),
    "fault": _SourceType((*_DEPTHS, "trace", "dip", "rake"), ("dip_direction", *_OF_FAULTS)),
    "complex-fault": _SourceType(("edges", "rake"), _OF_FAULTS),
}
_MAGNITUDES = {
    "gutenberg-richter": _MagnitudeType(GutenbergRichter, ("a", "b", "min", "max"), "a"),
    "youngs-coppersmith": _MagnitudeType(YoungsCoppersmith, ("b", "min", "characteristic", "rate"), "rate"),
    "incremental": _MagnitudeType(Listed.incremental, ("min", "step", "rates")),
    "list": _MagnitudeType(Listed, ("magnitudes", "rates")),
}
_SHEAR_MODULUS = 30.0  # GPa


def read_sources(path: FilePath) -> SourceModel:
    """Read a seismic source model.

    Parameters
    ----------
    path : path
        A file in multicircle's TOML format, or in OpenQuake's NRML 0.4 or 0.5.

    Returns
    -------
    SourceModel
        The sources, for `hazard`.

    Examples
    --------
    >>> cube = mc.hazard(mc.read_sources("zones.toml"), spacing=0.5, imts="PGA")
    """
    with located(path):
        if Path(path).suffix.lower() == ".ini":
            raise InputError("this is a job, not a source model; run it as hazard(**read_job(path))")
        text = read_text(path, SOURCE_BYTES)
        if text.lstrip().startswith("<"):
            with like_warnings_once():
                model = nrml.source_model(parse_xml(text), Path(path))
        else:
            model = source_model(parse_toml(text), Path(path).parent)
        return replace(model, name=model.name or Path(path).stem, inputs=(Input.of(path), *model.inputs))


def source_model(document: Entry, folder: Path) -> SourceModel:
    """Build a source model from the content of a TOML file. The files that it names are in `folder`."""
    check_keys(document, ("name", "comment", "magnitude_type", "region", "source"), required=("source",))
    defaults = {key: document[key] for key in ("magnitude_type",) if key in document}
    sources, problems, inputs = list[Source](), Problems(), list[Input]()
    for index, entry in enumerate(_tables("source", document["source"]), 1):
        name = str(entry.get("id", index))
        with problems.noting(f"source {name!r}"):
            if "file" not in entry:
                sources.append(_source(name, defaults | dict(entry)))
                continue
            from .source_shapes import ShapeSources

            shapes = ShapeSources(defaults | dict(entry), folder)
            inputs += shapes.inputs
            sources += shapes.sources(_source, problems)
    problems.raise_any()
    with located("region"):
        settings = tuple(_region(entry, folder) for entry in _tables("region", document.get("region", [])))
    return SourceModel(
        str(document.get("name", "")), tuple(sources), str(document.get("comment", "")) or None, settings, tuple(inputs)
    )


def _region(entry: Entry, folder: Path) -> RegionSettings:
    check_keys(entry, ("name", "model", "max_distance"), required=("name",))
    return RegionSettings(str(entry["name"]), entry.get("model"), entry.get("max_distance"), folder)


def _tables(key: str, value: object) -> list[Entry]:
    entries: list[Any] = list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(entry, Mapping) for entry in entries):
        raise InputError(f"{key} must be written as tables, with braces or under [[{key}]]")
    return entries


def _type(entry: object, known: Mapping[str, object]) -> str:
    if not isinstance(entry, Mapping) or "type" not in entry:
        raise InputError(f"missing key 'type', which is one of {', '.join(known)}")
    if (kind := str(entry["type"]).strip().lower()) not in known:
        raise unknown("or unsupported type", entry["type"], known)
    return kind


def _source(name: str, entry: Entry) -> Source:
    kind = _type(entry, _SOURCES)
    required, optional = _SOURCES[kind]
    check_keys(entry, (*_COMMON, *required, *optional), ("magnitudes", *required))
    with located("magnitudes"):
        law = _magnitudes(entry["magnitudes"], balanced="slip_rate" in entry)
    common: Entry = {
        "id": name,
        "magnitudes": law,
        "region": str(entry["region"]) if "region" in entry else None,
        "magnitude_type": checked_magnitude_type(entry.get("magnitude_type", "Mw")),
    }
    size = {key: entry[key] for key in ("scaling", "aspect_ratio") if key in entry}
    if kind == "complex-fault":
        return _fault(ComplexFaultSource(**common, edges=entry["edges"], rake=entry["rake"], **size), law, entry)
    layer = SeismogenicLayer(entry["top_depth"], entry["bottom_depth"], **size)
    if kind == "fault":
        fault = FaultSource(**common, layer=layer, trace=entry["trace"], dip=entry["dip"], rake=entry["rake"])
        if "dip_direction" in entry and fault.dip < 90 and not dips_to_the_right(fault.line, entry["dip_direction"]):
            fault = replace(fault, trace=fault.trace[::-1])
        return _fault(fault, law, entry)

    depths = entry.get("depths", {"depth": (layer.top_depth + layer.bottom_depth) / 2})
    seismicity = Seismicity(
        layer,
        planes=tuple(NodalPlane(**plane) for plane in _distribution("planes", entry["planes"], NodalPlane._fields)),
        depths=tuple(Hypocentre(**hypocentre) for hypocentre in _distribution("depths", depths, Hypocentre._fields)),
    )
    if kind == "area":
        return AreaSource(**common, seismicity=seismicity, polygon=entry["polygon"])
    return PointSource(**common, seismicity=seismicity, lon=entry["lon"], lat=entry["lat"])


def _fault(fault: FaultSource | ComplexFaultSource, law: _Law, entry: Entry) -> Source:
    """A fault source with its slip rate applied. It becomes a characteristic fault if its ruptures do not float."""
    fault = replace(fault, magnitudes=_balanced(law, entry, fault.area))
    if not isinstance(floating := entry.get("floating", True), bool):
        raise InputError(f"floating is {floating!r}; it must be true or false")
    if floating:
        return fault
    rupture = whole_rupture([fault.frame.geographic(fault.strand).tolist()], fault.rake)
    return CharacteristicSource(
        fault.id, fault.magnitudes, rupture, region=fault.region, magnitude_type=fault.magnitude_type
    )


def _magnitudes(entry: Entry, *, balanced: bool) -> _Law:
    kind = _MAGNITUDES[_type(entry, _MAGNITUDES)]
    if balanced and kind.scale:
        if kind.scale in entry:
            raise InputError(f"give either {kind.scale} or the source's slip_rate, not both")
        entry = {**entry, kind.scale: 1.0}
    check_keys(entry, ("type", *kind.keys), required=kind.keys)
    return kind.make(**{key: entry[key] for key in kind.keys})


def _balanced(law: _Law, entry: Entry, area: float) -> _Law:
    """Scaled to release the moment of the fault's slip rate, if it has one, over its area in km2."""
    if "slip_rate" not in entry:
        if "shear_modulus" in entry:
            warn("shear_modulus has no effect without a slip_rate")
        return law
    metres_a_year = number("slip_rate in mm a year", entry["slip_rate"], 0, 300, above=True) * 1e-3
    pascals = number("shear_modulus in GPa", entry.get("shear_modulus", _SHEAR_MODULUS), 1, 200) * 1e9
    return law.balanced(pascals * area * 1e6 * metres_a_year)


def _distribution(key: str, value: object, keys: tuple[str, ...]) -> list[Entry]:
    """A single entry needs no probability."""
    entries = _tables(key, value)
    if len(entries) == 1:
        entries = [{"probability": 1.0, **entries[0]}]
    with located(key):
        for entry in entries:
            check_keys(entry, keys, required=keys)
    return entries
