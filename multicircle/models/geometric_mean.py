"""From other ways of combining the two horizontal components to their geometric mean.

Boore and Kishida (2017), BSSA 107, 334-343, for RotD50 and the larger; Beyer and Bommer (2006), BSSA 96, 1512-1522, for
the others. The median is divided by a ratio, and sigma becomes sqrt(sigma^2 - s^2) / r.
"""

from typing import NamedTuple

import numpy as np

from .measures import period


class Conversion(NamedTuple):
    ratio: float = 1.0
    s: float = 0.0
    r: float = 1.0


# Those of SA are by period, linear in ln T between them and constant beyond.
_CONVERSIONS: dict[str, tuple[Conversion, Conversion, dict[float, Conversion]]] = {  # PGA, PGV, SA
    "RotD50": (
        Conversion(1.009),
        Conversion(),
        {0.09: Conversion(1.009), 0.58: Conversion(1.028), 4.59: Conversion(1.042), 8.93: Conversion(1.077)},
    ),
    "larger": (
        Conversion(1.117),
        Conversion(),
        {0.1: Conversion(1.117), 0.53: Conversion(1.165), 4.48: Conversion(1.195), 8.7: Conversion(1.266)},
    ),
    "GMRotI50": (Conversion(s=0.02), Conversion(s=0.03), {0.15: Conversion(s=0.03), 0.8: Conversion(s=0.04)}),
    "random": (
        Conversion(s=0.07, r=1.03),
        Conversion(),
        {0.15: Conversion(s=0.07, r=1.05), 0.8: Conversion(s=0.11, r=1.05)},
    ),
}


def conversion(horizontal: str, imt: str) -> Conversion:
    pga, pgv, by_period = _CONVERSIONS[horizontal]
    if not (seconds := period(imt)):
        return {"PGA": pga, "PGV": pgv}[imt]
    ln_periods = np.log(list(by_period))
    return Conversion(*(float(np.interp(np.log(seconds), ln_periods, part)) for part in zip(*by_period.values())))
