"""Source models: our TOML format, and the way in to NRML."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, check_keys, located, number, unknown
from ..sources.magnitudes import GutenbergRichter, Listed, Magnitudes, YoungsCoppersmith
from ..sources.model import AreaSource, FaultSource, Layer, PointSource, Seismicity, Source, SourceModel
from .openquake import sources as nrml_sources
from .output import FilePath
from .text import SOURCE_BYTES, parse_toml, parse_xml, read_bytes, read_text

_LAYER = ("top_depth", "bottom_depth", "scaling", "aspect_ratio")
_COMMON = ("id", "type", "name", "region", "magnitudes", *_LAYER)
_SOURCES = {  # required keys, optional keys
    "point": (("lon", "lat", "planes"), ("depths",)),
    "area": (("polygon", "planes"), ("depths",)),
    "fault": (("trace", "dip", "rake"), ("slip_rate", "shear_modulus")),
}
_MAGNITUDES: dict[str, tuple[Any, tuple[str, ...], str]] = {  # class, keys, the key that a slip rate replaces
    "gutenberg-richter": (GutenbergRichter, ("a", "b", "min", "max"), "a"),
    "youngs-coppersmith": (YoungsCoppersmith, ("b", "min", "characteristic", "rate"), "rate"),
    "incremental": (Listed.incremental, ("min", "step", "rates"), ""),
    "list": (Listed, ("magnitudes", "rates"), ""),
}
_SHEAR_MODULUS = 30.0  # GPa


def read_sources(path: FilePath) -> SourceModel:
    """Read a source model in multicircle's TOML format, or in OpenQuake's NRML 0.4 or 0.5."""
    with located(path):
        text = read_text(path, SOURCE_BYTES)
        is_xml = text.lstrip().startswith("<")
        model = nrml_sources.source_model(parse_xml(text)) if is_xml else _source_model(parse_toml(text))
        digest = hashlib.sha256(read_bytes(path)).hexdigest()
        return replace(model, name=model.name or Path(path).stem, file=str(Path(path).resolve()), sha256=digest)


def _source_model(document: dict[str, Any]) -> SourceModel:
    check_keys(document, ("name", "comment", "source"), required=("source",))
    entries, sources = _tables("source", document["source"]), []
    for index, entry in enumerate(entries, 1):
        name = str(entry.get("id", index))
        with located(f"source {name!r}"):
            sources.append(_source(name, entry))
    regions = tuple(dict.fromkeys(str(entry["region"]) for entry in entries if "region" in entry))
    return SourceModel(str(document.get("name", "")), tuple(sources), regions, str(document.get("comment", "")) or None)


def _tables(key: str, value: Any) -> list[dict[str, Any]]:
    entries = value if isinstance(value, list) else [value]
    if not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{key} must be written as tables, with braces or under [[{key}]]")
    return entries


def _type(entry: Any, known: dict[str, Any]) -> str:
    if not isinstance(entry, dict) or "type" not in entry:
        raise InputError(f"missing key 'type', which is one of {', '.join(known)}")
    if (kind := str(entry["type"]).strip().lower()) not in known:
        raise unknown("or unsupported type", entry["type"], known)
    return kind


def _source(name: str, entry: dict[str, Any]) -> Source:
    required, optional = _SOURCES[kind := _type(entry, _SOURCES)]
    check_keys(entry, (*_COMMON, *required, *optional), ("magnitudes", "top_depth", "bottom_depth", *required))
    layer = Layer(**{key: entry[key] for key in _LAYER if key in entry})
    with located("magnitudes"):
        magnitudes = _magnitudes(entry["magnitudes"], balanced="slip_rate" in entry)
    if kind == "fault":
        fault = FaultSource(name, magnitudes, layer, entry["trace"], entry["dip"], entry["rake"])
        if "slip_rate" not in entry:
            return fault
        slip = number("slip_rate in mm a year", entry["slip_rate"], 0, 300, above=True) * 1e-3
        modulus = number("shear_modulus in GPa", entry.get("shear_modulus", _SHEAR_MODULUS), 1, 200) * 1e9
        return replace(fault, magnitudes=magnitudes.balanced(modulus * fault.length * fault.width * 1e6 * slip))
    depths = entry.get("depths", {"depth": (layer.top_depth + layer.bottom_depth) / 2})
    planes = _distribution("planes", entry["planes"], ("strike", "dip", "rake"))
    seismicity = Seismicity(layer, planes, _distribution("depths", depths, ("depth",)))
    if kind == "area":
        return AreaSource(name, magnitudes, seismicity, entry["polygon"])
    return PointSource(name, magnitudes, seismicity, entry["lon"], entry["lat"])


def _magnitudes(entry: Any, *, balanced: bool) -> Magnitudes:
    make, keys, scale = _MAGNITUDES[_type(entry, _MAGNITUDES)]
    if balanced and scale:
        if scale in entry:
            raise InputError(f"give either {scale} or the source's slip_rate, not both")
        entry = entry | {scale: 1.0}
    check_keys(entry, ("type", *keys), required=keys)
    return make(**{key: entry[key] for key in keys})


def _distribution(key: str, value: Any, keys: tuple[str, ...]) -> tuple[tuple[float, ...], ...]:
    entries = _tables(key, value)
    with located(key):
        for entry in entries:
            check_keys(entry, (*keys, "probability"), required=keys if len(entries) == 1 else (*keys, "probability"))
    return tuple((*(entry[each] for each in keys), entry.get("probability", 1.0)) for entry in entries)
