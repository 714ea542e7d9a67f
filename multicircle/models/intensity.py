"""Macroseismic intensity from ground motions in g and cm/s, and motions from felt intensities."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..errors import InputError, unknown
from .measures import GRAVITY, offered, unit

_PGV_PER_G = GRAVITY / (2 * np.pi * 1.65)  # of SA(1.0), by Newmark and Hall (1982)
_PGA_SLOPE, _PGV_SLOPE = 3.17, 3.00  # degrees of GB/T 17742 for a factor of 10

DEGREES = np.arange(1, 13)
"""The whole degrees of a scale. Each one's zone starts half a degree below it."""


class Scale(NamedTuple):
    description: str
    imts: tuple[str, ...]
    convert: Callable[..., np.ndarray]
    relation: str
    """From what, and by whose relation."""
    ceiling: Callable[..., np.ndarray]
    """The most that motions up to the given ones can give."""


class _Worden(NamedTuple):
    """Worden et al. (2012), BSSA 102(1), 204-221: I = c1 + c2 lg Y up to the intensity `knee`, and then c3 + c4 lg Y.

    Under II it is a + b lg Y. c5 to c7 are its terms in distance and magnitude, and s is the sigma of lg Y.
    """

    c1: float
    c2: float
    c3: float
    c4: float
    c5: float
    c6: float
    c7: float
    knee: float
    a: float
    b: float
    s: float


WORDEN = {
    "PGA": _Worden(1.78, 1.55, -1.60, 3.70, -0.91, 1.02, -0.17, 4.22, 1.71, 2.08, 0.35),
    "PGV": _Worden(3.78, 1.47, 2.89, 3.16, 0.90, 0, -0.18, 4.56, 4.62, 2.17, 0.38),
    "SA(1.0)": _Worden(2.50, 1.51, 0.20, 2.90, 2.27, -0.49, -0.29, 4.98, 2.71, 2.17, 0.47),
}


def _in_cm(imt: str) -> float:
    return GRAVITY if unit(imt) == "g" else 1


def _mmi(imt: str, motion: np.ndarray) -> np.ndarray:
    t, y = WORDEN[imt], np.log10(motion * _in_cm(imt))
    return np.where(y < round((t.knee - t.c1) / t.c2, 2), t.c1 + t.c2 * y, t.c3 + t.c4 * y).clip(1, 10)


def motion_of(intensity: np.ndarray, imt: str, magnitude: float, rrup: np.ndarray) -> np.ndarray:
    """The larger horizontal motion that goes with some felt intensities."""
    t = WORDEN[imt]
    i = intensity - (t.c5 + t.c6 * np.log10(rrup.clip(10, 300)) + t.c7 * np.clip(magnitude, 3, 7.3))
    return 10 ** np.select([i < 2, i < t.knee], [(i - t.a) / t.b, (i - t.c1) / t.c2], (i - t.c3) / t.c4) / _in_cm(imt)


def _by_pga(pga: np.ndarray) -> np.ndarray:
    return _PGA_SLOPE * np.log10(pga * (GRAVITY / 100)) + 6.59


def _by_pgv(pgv: np.ndarray) -> np.ndarray:
    return _PGV_SLOPE * (np.log10(pgv) - 2) + 9.77


def _by_pga_and_pgv(imts: tuple[str, ...], motions: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The two intensities of GB/T 17742. With one measure only, its own equation serves for both."""
    by_measure = [
        _by_pga(values) if imt == "PGA" else _by_pgv(values if imt == "PGV" else values * float(_PGV_PER_G))
        for imt, values in zip(imts, motions)
    ]
    return by_measure[0], by_measure[-1]


def _gb17742(imts: tuple[str, ...], *motions: np.ndarray, ceiling: bool = False) -> np.ndarray:
    by_pga, by_pgv = _by_pga_and_pgv(imts, motions)
    by_pgv_alone = by_pgv > by_pga if ceiling else (by_pga >= 6) & (by_pgv >= 6)
    return np.where(by_pgv_alone, by_pgv, (by_pga + by_pgv) / 2).clip(1, 12)


def motions_of_chinese(intensity: np.ndarray, imts: tuple[str, ...], medians: np.ndarray) -> np.ndarray:
    """The motions, by measure and place, that give some intensities by GB/T 17742.

    One intensity cannot fix two motions. So a model's `medians` are moved, each by the same number of degrees, and by
    the least that gives the intensity. The model's own intensities then give back its medians.
    """
    by_pga, by_pgv = _by_pga_and_pgv(imts, list(medians))
    to_six = 6 - np.minimum(by_pga, by_pgv)  # the move from which PGV counts alone
    by_mean, by_pgv_alone = intensity - (by_pga + by_pgv) / 2, intensity - by_pgv
    moves = np.minimum(by_mean, to_six), np.maximum(by_pgv_alone, to_six)
    misses = np.abs(moves[0] - by_mean), np.abs(moves[1] - by_pgv_alone)  # the scale has a jump there
    first_is_better = np.where(misses[0] == misses[1], np.abs(moves[0]) < np.abs(moves[1]), misses[0] < misses[1])
    slopes = np.array([[_PGA_SLOPE if imt == "PGA" else _PGV_SLOPE] for imt in imts])
    return medians * 10 ** (np.where(first_is_better, *moves) / slopes)


_CHINA, _MERCALLI = "China seismic intensity (GB/T 17742-2020)", "Modified Mercalli intensity (Worden et al. 2012)"
_CHINESE_WAYS = {
    ("PGA", "PGV"): "PGA and PGV, by GB/T 17742-2020",
    ("PGA", "SA(1.0)"): "PGA, and PGV from SA(1.0) by Newmark and Hall (1982), by GB/T 17742-2020",
    ("PGV",): "PGV alone, by GB/T 17742-2020",
    ("PGA",): "PGA alone, by GB/T 17742-2020",
    ("SA(1.0)",): "PGV from SA(1.0) by Newmark and Hall (1982), by GB/T 17742-2020",
}
SCALES = {
    "gb17742": [
        Scale(_CHINA, imts, partial(_gb17742, imts), how, partial(_gb17742, imts, ceiling=True))
        for imts, how in _CHINESE_WAYS.items()
    ],
    "mmi": [
        Scale(_MERCALLI, (imt,), partial(_mmi, imt), f"{imt}, by Worden et al. (2012)", partial(_mmi, imt))
        for imt in ("PGV", "PGA", "SA(1.0)")
    ],
}
"""The ways to each scale, the best first."""


def intensity_scale(name: str, model: str, imts: tuple[str, ...]) -> Scale:
    """The best way to a scale from a model's measures."""
    if str(name).lower() not in SCALES:
        raise unknown("intensity scale", name, SCALES)
    for scale in SCALES[name.lower()]:
        if offered(scale.imts, imts) == scale.imts:
            return scale
    raise InputError(f"intensity needs PGV, PGA or SA(1.0), and {model} gives none of them")
