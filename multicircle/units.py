"""Units as files spell them."""

import math
import re
import unicodedata

_LENGTHS = {
    "km|kilomet(er|re)s?|公里|千米": 1000.0,
    "m|met(er|re)s?|米": 1.0,
    "cm|centimet(er|re)s?|厘米": 0.01,
    "mm|millimet(er|re)s?|毫米": 0.001,
    "ft|f|feet|foot": 0.3048,
    "us_?survey_?foot|us-?ft": 1200 / 3937,
    "mi|miles?": 1609.344,
}
_PER_SECOND = r"(/|_|per)(s|sec|seconds?|秒)|\.?(s|sec|second)-1|ps"
_PER_SECOND_SQUARED = r"(/|per)(s|sec)(2|/s|/sec)|\.?s-2"
_STANDARD_GRAVITY = 9.80665
_ACCELERATIONS = {
    "g|gravity": _STANDARD_GRAVITY,
    "%g|pctg|percentg": _STANDARD_GRAVITY / 100,
    "gals?": 0.01,
    "mg": 9.80665e-3,
}
_OTHERS = {
    "angle": {"°|deg(rees?)?|dd|decimaldegrees?|度": 1.0, "rad(ians?)?|弧度": 180 / math.pi},
    "frequency": {"hz|hertz": 1.0},
    "time": {"s|sec(onds?)?|秒": 1.0},
    "slip rate": {r"mm(/|per)?(a|yr?|year)(-1)?|毫米/年": 1.0},
    "acceleration": _ACCELERATIONS,
}


def factor(stated: str, wanted: str) -> float | None:
    """What turns a length, a speed or the like in one unit into another. None if they are not of one kind."""
    (kind, size), (wanted_kind, wanted_size) = _in_si(stated), _in_si(wanted)
    return size / wanted_size if kind and kind == wanted_kind else None


def is_known(unit: str) -> bool:
    return bool(_in_si(unit)[0])


def _in_si(unit: str) -> tuple[str, float]:
    text = re.sub(r"[\s^*·{}]", "", unicodedata.normalize("NFKC", unit).lower()).replace("\u2212", "-")
    for kind, sizes in _OTHERS.items():
        for spelling, size in sizes.items():
            if re.fullmatch(spelling, text):
                return kind, size
    for spelling, size in _LENGTHS.items():
        for kind, ending in (("length", ""), ("speed", _PER_SECOND), ("acceleration", _PER_SECOND_SQUARED)):
            if re.fullmatch(f"({spelling})({ending})", text):
                return kind, size
    return "", 1.0
