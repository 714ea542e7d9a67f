"""The kinds of quantity that a column can hold, and what a header can state of each.

A *qualifier* is what a header adds to a column's name: the km of "Depth/km", the °W of "Longitude (°W)", or the Ms of
"震级(Ms)". To the quantity that it suits, it is a factor for the values, or a label such as a type of magnitude.
"""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import NamedTuple

from ... import units
from ...errors import InputError

BARE_M = "M"
"""The type of a magnitude that is only called M. In China it is Ms for the larger earthquakes."""
MERCALLI, CHINESE = "MMI", "GB/T 17742"

_NOTHING = ""  # the label of a qualifier that is true of every such column
_MAGNITUDE_TYPES = {
    r"mw[a-z]{0,2}|mw\(.*\)|moment|矩震级": "Mw",
    r"ms(20|7|bb|z|k|h)?|面波震级": "Ms",
    r"ml[a-z]?|local|近震震级": "ML",
    r"mb(lg|bb|mle)?": "mb",
    r"mj(ma)?": "Mj",
    r"m[dc]": "Md",
    r"m": BARE_M,
}
_SCALES = {
    r"mmi?|(modified)?mercalli|cdi|ciim?|dyfi": MERCALLI,
    r"ems(98)?": "EMS-98",
    r"msk(64|81)?": "MSK",
    r"gb/?t?17742(\d{4})?|csis|chin(a|ese)|中国(地震)?烈度表?": CHINESE,
    r"jma|shindo|震度": "JMA",
    r"cw[ab]": "CWA",
    r"mcs": "MCS",
    r"rf|rossiforel": "Rossi-Forel",
    r"peis": "PEIS",
}
_ZONES = {r"utc?|gmt|z|世界时": "+00:00", r"bjt|beijing(time)?|北京时间?": "+08:00"}
_PER_YEAR = {r"(1?/|per)?(a|y|yr|year|annum)|(a|yr|year)\^?1|annual|次?/?年|每年": _NOTHING}
_DATUMS = r"wgs(19)?84|cgcs2000|epsg:?4326"


class Quantity(NamedTuple):
    assumed: str
    """What a column holds unless its header says otherwise, in words."""
    meaning: Callable[[str], float | str | None]
    """A qualifier's factor or label. None if it is not of this quantity."""
    is_text: bool = False


class Statement(NamedTuple):
    """All that a header states."""

    factor: float = 1.0
    label: str = ""
    unknown: tuple[str, ...] = ()
    """Its qualifiers that mean nothing to any quantity."""


def _label_among(spellings: dict[str, str], qualifier: str) -> str | None:
    text = re.sub(r"[\s_-]", "", qualifier.lower())
    return next((label for spelling, label in spellings.items() if re.fullmatch(spelling, text)), None)


magnitude_family = lru_cache(256)(partial(_label_among, _MAGNITUDE_TYPES))
"""Mw for Mww, Mwc and their like, and so on. None for what is no type of magnitude."""


def _hemisphere(positive: str, negative: str, qualifier: str) -> float | str | None:
    text = re.sub(r"[\s_-]", "", qualifier.lower())
    side = re.sub(r"^(°|decimaldegrees?|deg(rees?)?|dd|度)|°$", "", text)
    if re.fullmatch(f"{_DATUMS}|", side):
        return _NOTHING
    return 1.0 if re.fullmatch(positive, side) else -1.0 if re.fullmatch(negative, side) else None


def _time_zone(qualifier: str) -> str | None:
    if offset := re.fullmatch(r"(?i)(?:utc|gmt) ?([-+])(\d\d?)(?::?(\d\d))?", qualifier):
        return f"{offset[1]}{offset[2]:0>2}:{offset[3] or '00'}"
    return _label_among(_ZONES, qualifier)


def in_unit(unit: str) -> Quantity:
    return Quantity(unit, lambda qualifier: units.factor(qualifier, unit))


KM, DEGREES, SPEED = in_unit("km"), in_unit("degrees"), in_unit("m/s")
LONGITUDE = Quantity("degrees east on WGS 84", partial(_hemisphere, "e|east|东经?", "w|west|西经?"))
LATITUDE = Quantity("degrees north on WGS 84", partial(_hemisphere, "n|north|北纬?", "s|south|南纬?"))
MAGNITUDE = Quantity("a moment magnitude", magnitude_family)
RATE = Quantity("a rate a year", lambda qualifier: _label_among(_PER_YEAR, qualifier))
NUMBER = Quantity("a plain number", lambda _: None)
INTENSITY = Quantity("the Mercalli scale", partial(_label_among, _SCALES), is_text=True)
TIME = Quantity("a time", _time_zone, is_text=True)
DIRECTION = Quantity(
    "degrees or a compass point", lambda qualifier: DEGREES.meaning(qualifier) == 1 or None, is_text=True
)
TEXT = Quantity("text", lambda _: None, is_text=True)


def is_known(qualifier: str) -> bool:
    """Whether it means something to any quantity."""
    kinds = LONGITUDE, LATITUDE, MAGNITUDE, INTENSITY, TIME
    return units.is_known(qualifier) or any(kind.meaning(qualifier) is not None for kind in kinds)


def statement(header: str, quantity: Quantity, qualifiers: Iterable[str]) -> Statement:
    """A qualifier of another quantity is refused, and so are two that disagree."""
    meanings = {qualifier: quantity.meaning(qualifier) for qualifier in qualifiers}
    unknown = tuple(qualifier for qualifier, meaning in meanings.items() if meaning is None)
    if misfit := next(filter(is_known, unknown), None):
        raise InputError(f"the column {header!r} is in {misfit}, which cannot be turned into {quantity.assumed}")
    factors = {meaning for meaning in meanings.values() if isinstance(meaning, float)}
    labels = {meaning for meaning in meanings.values() if meaning and isinstance(meaning, str)}
    labels = labels - {BARE_M} or labels
    if len(factors) > 1 or len(labels) > 1:
        raise InputError(f"the header {header!r} says both {' and '.join(meanings)}")
    return Statement(min(factors, default=1.0), min(labels, default=""), unknown)
