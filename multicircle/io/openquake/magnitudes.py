"""Reading NRML's magnitude-frequency distributions."""

import itertools
from xml.etree.ElementTree import Element

import numpy as np

from ...errors import InputError, number
from ...sources.magnitudes import GutenbergRichter, Listed, Magnitudes, YoungsCoppersmith
from ...sources.per_point import GutenbergRichterPerPoint, IncrementalPerPoint, PerPoint
from .nrml import attributes, only, values

_CHILDREN = {
    "truncGutenbergRichterMFD": (),
    "incrementalMFD": ("occurRates",),
    "arbitraryMFD": ("magnitudes", "occurRates"),
    "YoungsCoppersmithMFD": (),
}
_CHILDREN_OF_MULTIPLE = {
    "truncGutenbergRichterMFD": ("a_val", "b_val", "min_mag", "max_mag", "bin_width"),
    "incrementalMFD": ("min_mag", "bin_width", "occurRates", "lengths"),
    "arbitraryMFD": ("magnitudes", "occurRates", "lengths"),
    "YoungsCoppersmithMFD": ("b_val", "min_mag", "char_mag", "char_rate", "bin_width"),
}
MFDS = tuple(_CHILDREN)


def magnitudes_of(source: Element) -> Magnitudes:
    laws = [element for element in source if element.tag in MFDS]
    if len(laws) != 1:
        raise InputError(f"it needs one magnitude distribution ({', '.join(MFDS)}), and has {len(laws)}")
    (mfd,) = laws
    only(mfd, _CHILDREN[mfd.tag])
    if mfd.tag == "truncGutenbergRichterMFD":
        if "slipRate" in mfd.attrib:
            raise InputError(f"slipRate of <{mfd.tag}> is not supported; give aValue, or use slip_rate in TOML")
        return GutenbergRichter(*attributes(mfd, "aValue", "bValue", "minMag", "maxMag"))
    if mfd.tag == "incrementalMFD":
        low, step = attributes(mfd, "minMag", "binWidth")
        return Listed.incremental(low, step, values(mfd, "occurRates"))
    if mfd.tag == "arbitraryMFD":
        return Listed(tuple(values(mfd, "magnitudes")), tuple(values(mfd, "occurRates")))
    b, low, characteristic, step = attributes(mfd, "bValue", "minMag", "characteristicMag", "binWidth")
    if "totalMomentRate" not in mfd.attrib:
        return YoungsCoppersmith(b, low, characteristic, attributes(mfd, "characteristicRate")[0], step)
    moment_rate = number("totalMomentRate", attributes(mfd, "totalMomentRate")[0], 0, above=True)
    return YoungsCoppersmith(b, low, characteristic, 1, step).balanced(moment_rate)


def multiple_magnitudes(mfd: Element, count: int) -> PerPoint | list[Magnitudes]:
    """A multiMFD gives each parameter once per point, or once for all. Without a bin width, it takes the run's."""
    kind = mfd.get("kind", "")
    if kind not in MFDS:
        raise InputError(f'<multiMFD kind="{kind}"> is not supported')
    only(mfd, _CHILDREN_OF_MULTIPLE[kind])
    if "size" in mfd.attrib and attributes(mfd, "size") != [count]:
        raise InputError(f'<multiMFD size="{mfd.get("size")}"> does not match the {count} points')

    def per_point(tag: str) -> list[float]:
        numbers_given = values(mfd, tag)
        if len(numbers_given) not in (1, count):
            raise InputError(f"<{tag}> has {len(numbers_given)} values for {count} points")
        return numbers_given * (count // len(numbers_given))

    def joined(tag: str) -> tuple[list[float], list[int]]:
        """The lists of all points in turn, and where each starts."""
        flat, edges = values(mfd, tag), [0, *itertools.accumulate(map(int, per_point("lengths")))]
        if edges[-1] != len(flat):
            raise InputError(f"<{tag}> has {len(flat)} values, and <lengths> sum to {edges[-1]}")
        return flat, edges

    def lists(tag: str) -> list[tuple[float, ...]]:
        flat, edges = joined(tag)
        return [tuple(flat[start:end]) for start, end in itertools.pairwise(edges)]

    steps = None if mfd.find("bin_width") is None else np.array(per_point("bin_width"))
    if kind == "truncGutenbergRichterMFD":
        a, b, low, high = (np.array(per_point(tag)) for tag in ("a_val", "b_val", "min_mag", "max_mag"))
        return GutenbergRichterPerPoint(a, b, low, high, steps)
    if kind == "incrementalMFD":
        rates, firsts = joined("occurRates")
        return IncrementalPerPoint(np.array(per_point("min_mag")), steps, np.array(rates), np.array(firsts))
    if kind == "arbitraryMFD":
        return list(map(Listed, lists("magnitudes"), lists("occurRates")))
    widths = [None] * count if steps is None else steps.tolist()
    return list(map(YoungsCoppersmith, *map(per_point, ("b_val", "min_mag", "char_mag", "char_rate")), widths))
