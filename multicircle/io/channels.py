"""What the channels of a station record, from their names. Each scheme of names is known whole, never by a letter."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from ..models import measures

HORIZONTAL, VERTICAL, BOREHOLE, LARGER, UNKNOWN = "horizontal", "vertical", "borehole", "larger", "unknown"
"""LARGER is the larger of two horizontals, of which the other is not given."""

_WORDS = {
    HORIZONTAL: r"ns|sn|ew|we|[nsewltxy]|h[12]?|l1|t3|(ns|ew)2|[012]|\d{2,3}(deg)?|[ns]\d\d[ew]|horizontal|east|north"
    r"|long(itudinal)?|tran(s|sverse)?|rotd50|geomean|(东西|南北|水平)向?",
    VERTICAL: r"[uvz]|ud2?|du|up|dwn|down|v2|vert(ical)?|(竖|竖直|垂直)向?",
    BOREHOLE: r"(ns|ew|ud)1|borehole",  # KiK-net's; its channels that end in 2 are at the surface
    LARGER: r"larger",
}
_SEED_INSTRUMENTS = "hlgmnpxy"  # the middle letter of a seismometer's channel
_SEED_DIRECTIONS = dict.fromkeys("ensw12", HORIZONTAL) | {"z": VERTICAL}
_ESM = {"u": HORIZONTAL, "v": HORIZONTAL, "w": VERTICAL}
_ORIENTATIONS = {"h": HORIZONTAL, "horizontal": HORIZONTAL, "v": VERTICAL, "vertical": VERTICAL}
# ln of the larger horizontal component over the geometric mean: Boore and Kishida (2017), BSSA 107, 334-343.
_LARGER_PEAKS = {"PGA": 0.126, "PGV": 0.147}
_LARGER_BY_PERIOD = {0.01: 0.126, 0.3: 0.159, 1.0: 0.173, 3.0: 0.182}


def directions(names: Sequence[str], orientations: Sequence[str] = ()) -> list[str]:
    """What each channel of one station records. An orientation, where one is stated, comes before its name."""
    codes = [_code(name) for name in names]
    of_channels = [_ESM[code] if set(codes) == _ESM.keys() else _direction(code, codes) for code in codes]
    for index, stated in enumerate(orientations):
        if of_channels[index] != BOREHOLE:
            of_channels[index] = _ORIENTATIONS.get(stated.strip().lower(), of_channels[index])
    if HORIZONTAL in of_channels:
        return of_channels
    is_alone = len(set(codes)) == 1
    return [
        LARGER if direction == UNKNOWN and (is_alone or code in ("unk", "derived")) else direction
        for code, direction in zip(codes, of_channels)
    ]


def named_direction(name: str) -> str:
    """What a channel's name says by itself."""
    return _direction(_code(name), [])


def ln_larger_over_mean(imt: str) -> float:
    if not (period := measures.period(imt)):
        return _LARGER_PEAKS[imt]
    return float(np.interp(np.log(period), np.log(list(_LARGER_BY_PERIOD)), list(_LARGER_BY_PERIOD.values())))


def _code(name: str) -> str:
    """A channel's name without its case, its punctuation, and any location in front, as in 01.HN1."""
    text = re.sub(r"(?<=\d)\.0*$", "", unicodedata.normalize("NFKC", name).strip().lower())
    return re.sub(r"[\W_]+", "", text.rstrip(".").rpartition(".")[2])


def _direction(code: str, of_station: Sequence[str]) -> str:
    for direction, pattern in _WORDS.items():
        if re.fullmatch(pattern, code):
            return direction
    has_siblings = any(other != code and len(other) == 3 and other[:2] == code[:2] for other in of_station)
    if re.fullmatch(r"[a-z]{2}\w", code) and (code[1] in _SEED_INSTRUMENTS or has_siblings):
        return _SEED_DIRECTIONS.get(code[2], UNKNOWN)
    return UNKNOWN
