"""The sections of a <geometryModel>, from which the ruptures of a multiFaultSource are put together."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from ...errors import InputError, located
from ...sources.edges import frame_of
from ...sources.rupture import Rupture
from ...sources.strands import at_fractions
from ...sources.whole import whole_rupture
from .nrml import child, only, positions, value
from .ruptures import Edge, planes_of

Sections = Mapping[str, list[list[Edge]]]
"""The strands of each section, by its id."""


def sections_of(roots: Iterable[Element]) -> Sections:
    found: dict[str, list[list[Edge]]] = {}
    for model in (child(root, "geometryModel") for root in roots):
        only(model, ("section",))
        for section in model:
            with located(f"section {(name := section.get('id', '').strip())!r}"):
                only(section, ("planarSurface", "kiteSurface"))
                if name in found:
                    raise InputError("it is given twice")
                kites = [_kite(each) for each in section.findall("kiteSurface")]
                found[name] = kites + (planes_of(section) if len(kites) < len(section) or not kites else [])
    return found


def _kite(surface: Element) -> list[Edge]:
    """A row of profiles down the dip, as edges along the strike."""
    only(surface, ("profile",))
    if len(surface) < 2:
        raise InputError("a <kiteSurface> needs at least two profiles")
    profiles = [positions(each, "LineString/posList", depths=True) for each in surface]
    frame, fractions = frame_of(profiles), np.linspace(0, 1, max(map(len, profiles)))
    resampled = [frame.geographic(at_fractions(frame.flatten(each), fractions)) for each in profiles]
    return [[tuple(point) for point in edge] for edge in np.swapaxes(resampled, 0, 1).tolist()]


def rupture_of_sections(element: Element, sections: Sections) -> Rupture:
    only(element, ("magnitude", "rake", "sectionIndexes"))
    names = child(element, "sectionIndexes").get("indexes", "").replace(",", " ").split()
    if lacking := [name for name in names or [""] if name not in sections]:
        raise InputError(f"the section {lacking[0]!r} is missing: a job's branch must name its <geometryModel> too")
    strands = [strand for name in names for strand in sections[name]]
    return replace(whole_rupture(strands, value(element, "rake")), magnitude=value(element, "magnitude"))
