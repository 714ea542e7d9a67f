"""Rupture size from magnitude. The relations have OpenQuake's names."""

import re

import numpy as np

from ..errors import unknown

# Wells and Coppersmith (1994), table 2A. lg X = a + b M, for strike-slip, reverse, normal and unknown mechanisms.
_WELLS_COPPERSMITH = {
    "length": ((-2.57, 0.62), (-2.42, 0.58), (-1.88, 0.50), (-2.44, 0.59)),  # subsurface, km
    "width": ((-0.76, 0.27), (-1.61, 0.41), (-1.14, 0.35), (-1.01, 0.32)),  # km
    "area": ((-3.42, 0.90), (-3.99, 0.98), (-2.87, 0.82), (-3.49, 0.91)),  # km2
}

LG_LENGTH_SIGMA = 0.16
"""Their standard deviation of lg of the subsurface length."""

# lg A = a + b M, in km2.
_PLAIN = {
    "PeerMSR": (-4.0, 1.0),
    "PointMSR": (-4.0, 0.0),
    "CEUS2011": (-4.366, 1.0),
    "StrasserInterface": (-3.476, 0.952),
    "StrasserIntraslab": (-3.225, 0.890),
    "AllenHayesInterfaceLinear": (-3.63, 0.96),
    "AllenHayesIntraslab": (-3.89, 0.96),
    "ThingbaijamInterface": (-3.292, 0.949),
    "ThingbaijamStrikeSlip": (-3.486, 0.942),
    "ThingbaijamNormalFault": (-2.551, 0.808),
    "ThingbaijamReverseFault": (-4.362, 1.049),
    "GSCCascadia": (5.10691, 0.001),
    "GSCEISO": (3.45141, 0.001),
    "GSCEISB": (3.64047, 0.001),
    "GSCEISI": (3.77175, 0.001),
    "GSCOffshoreThrustsWIN": (-1.87887, 0.677),
    "GSCOffshoreThrustsHGT": (-1.29019, 0.677),
}
_BY_MECHANISM = {  # strike-slip, reverse, normal
    "WC1994": _WELLS_COPPERSMITH["area"],
    "Leonard2014_SCR": ((-4.18, 1.0), (-4.19, 1.0), (-4.19, 1.0)),
    "Leonard2014_Interplate": ((-3.99, 1.0), (-4.0, 1.0), (-4.0, 1.0)),
}
_BILINEAR = {  # up to a magnitude, that magnitude, and above it
    "AllenHayesInterfaceBilinear": ((-5.62, 1.22), 8.63, (2.23, 0.31)),
    "WC1994_QCSS": ((-5.14, 1.24), 6.2436, (-1.26897, 0.62)),
}
_ANY_CONSTANT = "CScalingMSR.C="
RELATIONS = (*_BY_MECHANISM, *_PLAIN, *_BILINEAR)


def _mechanism(rake: float | None) -> int:
    if rake is None:
        return 3
    if abs(rake) <= 45 or abs(rake) >= 135:
        return 0
    return 1 if rake > 0 else 2


def wells_coppersmith(quantity: str, magnitude: float, rake: float | None) -> float:
    a, b = _WELLS_COPPERSMITH[quantity][_mechanism(rake)]
    return 10 ** (a + b * magnitude)


def checked_relation(name: object) -> str:
    if constant := re.fullmatch(rf"{_ANY_CONSTANT}(\d(\.\d*)?)", "".join(str(name).split()), re.IGNORECASE):
        return _ANY_CONSTANT + constant[1]
    for relation in RELATIONS:
        if str(name).lower() == relation.lower():
            return relation
    raise unknown("or unsupported scaling relation", name, (*RELATIONS, f"{_ANY_CONSTANT}4.2"))


def rupture_area(relation: str, magnitude: float, rake: float) -> float:
    if relation in _PLAIN:
        a, b = _PLAIN[relation]
    elif relation in _BY_MECHANISM:
        a, b = _BY_MECHANISM[relation][_mechanism(rake)]
    elif relation in _BILINEAR:
        lower, hinge, upper = _BILINEAR[relation]
        a, b = lower if magnitude <= hinge else upper
    else:
        a, b = -float(relation.removeprefix(_ANY_CONSTANT)), 1.0
    return 10 ** (a + b * magnitude)


def rupture_size(
    relation: str, magnitude: float, rake: float, aspect_ratio: float, max_width: float, max_length: float = np.inf
) -> tuple[float, float]:
    """Length and width in km. The area is kept as far as the limits allow."""
    area = rupture_area(relation, magnitude, rake)
    length = min(area / min((area / aspect_ratio) ** 0.5, max_width), max_length)
    return length, min(area / length, max_width)
