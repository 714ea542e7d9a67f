"""How a reader declares its columns, and which of a file's headers are theirs."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from ... import units
from .quantities import LATITUDE, LONGITUDE, TEXT, Quantity

_BRACKETS = re.compile(r"[(\[【](.*?)[)\]】]")
_BEFORE_A_QUALIFIER = re.compile(r"[\s_/,:-]+(?:in[\s_]+)?|(?=°)|(?<=[\u4e00-\u9fff])(?=[a-z])", re.IGNORECASE)
_LONGEST_HEADER = 200


class Common(NamedTuple):
    """A header so short or so common that it counts only where the rest of the table agrees."""

    header: str
    unless: Collection[str] = ()
    """Headers beside which it is something else."""
    beside: Collection[str] = ()
    """Headers of which it needs one."""
    cells: Callable[[str], object] | None = None
    """What most of its cells must be. This is for columns of text."""


class Column(NamedTuple):
    name: str
    quantity: Quantity
    headers: tuple[str | Common, ...] = ()
    """Others than its name, best first. One may have in brackets what it implies, as "西经 (W)" does."""
    is_needed: bool = True
    """If not, a header that cannot be honoured loses the column, and not the file. Plain text is never needed."""
    by_label: Mapping[str, str] = MappingProxyType({})
    """The columns that take its place where its header has some labels."""

    def also(self, *headers: str) -> "Column":
        return self._replace(headers=(*self.headers, *headers))


class KnownFormat(NamedTuple):
    """A published layout. Its columns that we have no use for need not be named to the user."""

    signature: str
    """Headers that it always has, with spaces between."""
    passed_over: str
    """Those that are not read, likewise. Each is a pattern."""

    def fits(self, keys: Collection[str]) -> bool:
        return all(key in keys for key in self.signature.split())

    def passes_over(self, header: str) -> bool:
        return bool(re.fullmatch("|".join(self.passed_over.split()), header_key(header)))


class Hint(NamedTuple):
    """What to say of an unused column whose header is like a pattern, unless the table has one of some columns."""

    pattern: str
    advice: str
    unless: Collection[str] = ()


class Match(NamedTuple):
    column: Column
    rank: int
    """Of the header among the column's. The best is 0."""
    qualifiers: tuple[str, ...] = ()
    common: Common | None = None

    @property
    def labels(self) -> list[str]:
        meanings = map(self.column.quantity.meaning, self.qualifiers)
        return [meaning for meaning in meanings if meaning and isinstance(meaning, str)]


LON = Column("lon", LONGITUDE, ("longitude", "long", "lng", "经度", "东经 (E)", "西经 (W)", Common("x", beside=("y",))))
LAT = Column("lat", LATITUDE, ("latitude", "纬度", "北纬 (N)", "南纬 (S)", Common("y", beside=("x",))))


def header_key(header: str) -> str:
    """A header without its case, spaces, punctuation and brackets."""
    return re.sub(r"[\W_]+", "", _BRACKETS.sub("", unicodedata.normalize("NFKC", header))).lower()


def _in_brackets(header: str) -> tuple[str, ...]:
    parts = (part.strip() for inside in _BRACKETS.findall(header) for part in re.split("[,;]", inside))
    return tuple(filter(None, parts))


class ColumnSet:
    """All that one reader knows of its tables."""

    def __init__(
        self,
        columns: Iterable[Column],
        required: Collection[str],
        *,
        formats: Sequence[KnownFormat] = (),
        hints: Sequence[Hint] = (),
        by_pattern: Callable[[str], Match | None] = lambda _: None,
        unheaded: tuple[str, ...] = (),
        carries_others: bool = False,
    ) -> None:
        """`by_pattern` knows the headers that cannot be listed, such as SA(0.3).

        A file of bare numbers has the columns `unheaded`. A reader that `carries_others` keeps all other columns too.
        """
        self.by_name, self.required = {column.name: column for column in columns}, required
        self.formats, self.hints, self.unheaded, self.carries_others = formats, hints, unheaded, carries_others
        self._by_pattern, self._by_key = by_pattern, dict[str, Match]()
        self.by_cells: list[tuple[Column, Common]] = []
        for column in self.by_name.values():
            for rank, header in enumerate((column.name, *column.headers)):
                if isinstance(header, str):
                    self._by_key[header_key(header)] = Match(column, rank, _in_brackets(header))
                elif header.cells:
                    self.by_cells.append((column, header))
                else:
                    self._by_key[header_key(header.header)] = Match(column, rank, (), header)

    def match(self, header: str) -> Match | None:
        """The column that a header would be, whatever the others are."""
        header = unicodedata.normalize("NFKC", header).strip('" ')
        if len(header) > _LONGEST_HEADER:
            return None
        match = self._by_pattern(header) or next(self._listed(header), None)
        if not match:
            return None
        others = [match.column.by_label[label] for label in match.labels if label in match.column.by_label]
        return match._replace(column=self.by_name[others[-1]], rank=100 + match.rank) if others else match

    def _listed(self, header: str) -> Iterator[Match]:
        """A header may end in a qualifier with no brackets, if that is a unit or is one of the column's own."""
        bracketed, bare = _in_brackets(header), _BRACKETS.sub("", header).strip()
        if match := self._by_key.get(header_key(bare)):
            yield match._replace(qualifiers=(*match.qualifiers, *bracketed))
        for gap in _BEFORE_A_QUALIFIER.finditer(bare):
            match, ending = self._by_key.get(header_key(bare[: gap.start()])), bare[gap.end() :]
            if match and ending and (match.column.quantity.meaning(ending) is not None or _is_unit_of(match, ending)):
                yield match._replace(qualifiers=(*match.qualifiers, ending, *bracketed))

    def format_of(self, headers: Iterable[str]) -> KnownFormat | None:
        keys = set(map(header_key, headers))
        return next((layout for layout in self.formats if layout.fits(keys)), None)

    def among(self, headers: Sequence[str]) -> dict[int, Match]:
        """The headers of one line that are ours, by their places."""
        matches = {place: match for place, header in enumerate(headers) if (match := self.match(header))}
        if not matches:
            return {}
        keys, known = {header_key(_stem(header)) for header in headers}, self.format_of(headers)
        return {
            place: match
            for place, match in matches.items()
            if _is_agreed(match.common, keys) and not (known and known.passes_over(headers[place]))
        }


def _is_unit_of(match: Match, ending: str) -> bool:
    """One letter may be anything, as in Vs30_s; but x_m is in metres."""
    return match.column.quantity is not TEXT and units.is_known(ending) and (len(ending) > 1 or ending == "m")


def _stem(header: str) -> str:
    stem, *endings = _BEFORE_A_QUALIFIER.split(header.strip('"# '), maxsplit=1)
    return stem if endings and units.is_known(endings[0]) else header


def _is_agreed(common: Common | None, keys: set[str]) -> bool:
    return not common or (keys.isdisjoint(common.unless) and not (common.beside and keys.isdisjoint(common.beside)))
