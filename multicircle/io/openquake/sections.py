"""The sections of a <geometryModel>, from which the ruptures of a multiFaultSource are put together."""

from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element

from ...errors import InputError, located
from ...sources.frame import Points
from ...sources.kinds import SectionedRupture
from ...sources.kites import kite_edges
from ...sources.rupture import checked_magnitude, checked_rake, checked_strands
from .nrml import child, only, positions, value
from .ruptures import Edge, planes_of

Sections = Mapping[str, list[list[Edge]]]
"""The strands of each section, by its id."""


def sections_of(roots: Iterable[Element]) -> Sections:
    by_id: dict[str, list[list[Edge]]] = {}
    for model in (child(root, "geometryModel") for root in roots):
        only(model, ("section",))
        for section in model:
            with located(f"section {(name := section.get('id', '').strip())!r}"):
                only(section, ("planarSurface", "kiteSurface"))
                if name in by_id:
                    raise InputError("it is given twice")
                kites = [_kite(kite) for kite in section.findall("kiteSurface")]
                by_id[name] = kites + (planes_of(section) if len(kites) < len(section) or not kites else [])
    return by_id


def _kite(surface: Element) -> list[Edge]:
    """A row of profiles down the dip, as edges along the strike."""
    only(surface, ("profile",))
    if len(surface) < 2:
        raise InputError("a <kiteSurface> needs at least two profiles")
    return kite_edges([positions(profile, "LineString/posList", depths=True) for profile in surface])


class SectionNumbers:
    """Numbers the strands of the sections that one source's ruptures name, and checks each once."""

    def __init__(self, sections: Sections) -> None:
        self._sections, self._numbers = sections, dict[str, range]()
        self.strands: list[tuple[Points, ...]] = []

    def rupture(self, element: Element) -> SectionedRupture:
        only(element, ("magnitude", "rake", "sectionIndexes"))
        names = child(element, "sectionIndexes").get("indexes", "")
        return self.joined(value(element, "magnitude"), value(element, "rake"), names)

    def joined(self, magnitude: float, rake: float, names: str) -> SectionedRupture:
        numbers = tuple(number for name in names.replace(",", " ").split() or [""] for number in self._of(name))
        return SectionedRupture(checked_magnitude(magnitude), checked_rake(rake), numbers)

    def _of(self, name: str) -> range:
        if name not in self._sections:
            raise InputError(f"the section {name!r} is missing: a job's branch must name its <geometryModel> too")
        if name not in self._numbers:
            with located(f"section {name!r}"):
                strands = checked_strands(self._sections[name])
            self._numbers[name] = range(len(self.strands), len(self.strands) + len(strands))
            self.strands += strands
        return self._numbers[name]
