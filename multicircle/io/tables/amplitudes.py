"""The columns of recorded motion: their headers in our own and in published tables, and their units."""

import re
import unicodedata
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from ... import units
from ...conditioning.stations import SIGMA
from ...errors import InputError, unknown
from ...models import measures
from .. import channels
from . import Table
from .columns import Column, KnownFormat, Match
from .quantities import NUMBER

_PEAK = "|".join(measures.PEAKS)
_OURS = re.compile(
    rf"(?:(?P<before>[a-z0-9]+)[\s_-]+)?(?P<measure>{_PEAK.lower()}|p?sa[\s_]*\(?\s*[\d.,]+\s*s?\s*\)?)[\s_-]*"
    r"(?:(?P<sigma>ln[\s_-]*(?:sigma|stddev))|value|geomean|rotd50|(?P<after>\w+?))??"
    r"[\s_]*(?:[(\[](?P<unit>.*)[)\]]|(?P<bare>%?g|gal|[cm]?m/s\S*))?"
)
_BY_FREQUENCY = re.compile(r"f(?P<hertz>\d+\.\d+)sa_(geomean|rotd50)")
_ESM = re.compile(r"(?P<channel>u|v|rotd50)_(?:(?P<peak>pg[av])|t(?P<seconds>\d+_\d+))")  # its w is vertical
HIGHEST = {kind.unit: kind.highest for kind in measures.KINDS}
_OTHER_UNITS = {"g": ("%g", "cm/s2", "m/s2"), "cm/s": ("m/s", "mm/s")}  # that a message suggests
_OF_CHANNEL = " of "  # joins a measure and a horizontal channel, in the name of a column

GMPROCESS = KnownFormat(
    "earthquakeid earthquaketime stationid",
    r"""earthquaketime network dataprovider stationcode stationdescription stationelevation samplingrate \w+distancevar
    backazimuth lowpass sourcefile gc2(ry|u|t) vs30lnstd\w* measuredvs30sigma ngasource\w+ fas\w* arias duration\w*""",
)
GEONET = KnownFormat(
    "cuspid origintime tectclass",
    r"""origintime \w+uncert(ainty)? preferredfaultplane location (hyp|station)[ne] rykm rvolkm hwfw siteclass1170 tsite
    directivity pulse(or|t) striggerflag fcbutterhp finilp fmax references""",
)
_OF_ESM = r"""eventtime \w+evid \w+nationcode \w+ref ml emecmw(type)? eventsourceid es\w+ sensordepthm stelevation
    (network|location|instrument|instrumenttype|proximity|housing|installation|[uvw]channel)code ec8code\w* slopedeg
    vs30(calcmethod|meastype|msecwa) epiaz latetriggeredflag01 [uvw](azimuthdeg|hp|lp|pgd|t90|housner|cav|ia)
    w(pg[av]|t\d+) rotd(100|00)\w+ rotd50(pgd|t90|housner|cav|ia)"""
ESM = KnownFormat("stlatitude stlongitude", _OF_ESM), KnownFormat("upga vpga wpga", _OF_ESM)


class Header(NamedTuple):
    column: str
    unit: str


def parse_header(header: str) -> Header | None:
    """Such as PGA, SA(0.3), PGA (cm/s2) and PGA_NS; OpenQuake's PGA_VALUE and PGA_LN_SIGMA; GeoNet's and ESM's."""
    text = unicodedata.normalize("NFKC", header).strip('" ').lower()
    if (match := _BY_FREQUENCY.fullmatch(text)) and float(match["hertz"]):
        return Header(measures.canonical(float(f"{1 / float(match['hertz']):.3g}")), "")
    try:
        if match := _ESM.fullmatch(text):
            measure = measures.canonical(match["peak"] or match["seconds"].replace("_", "."))
            return Header(measure if match["channel"] == "rotd50" else measure + _OF_CHANNEL + match["channel"], "")
        if not (match := _OURS.fullmatch(text)):
            return None
        column = measures.canonical(match["measure"].replace(",", "."))
    except InputError:
        return None
    if channel := match["before"] or match["after"]:
        is_azimuth = channel.isdecimal()  # or it may be a return period, or a count
        if match["sigma"] or is_azimuth or channel == "w" or channels.named_direction(channel) != channels.HORIZONTAL:
            return None
        column += _OF_CHANNEL + channel
    return Header(column + (SIGMA if match["sigma"] else ""), match["unit"] or match["bare"] or "")


def as_column(header: str) -> Match | None:
    """A measure's unit may be its publisher's, and one that is not asked for refuses no file, so that is left to
    `convert_amplitudes`."""
    if not (parsed := parse_header(header)):
        return None
    is_sigma = parsed.column.endswith(SIGMA) and parsed.unit
    return Match(Column(parsed.column, NUMBER), 0, (parsed.unit,) if is_sigma else ())


def convert_amplitudes(table: Table) -> tuple[str, ...]:
    """Bring each measure to one column in g or cm/s, with NaN for zero, and return the measures.

    Where a measure has only a column for each horizontal channel, it gets their geometric mean.
    """
    rows, by_measure = table.rows, defaultdict(list)
    for name in rows:
        if re.fullmatch(rf"{_PEAK}|SA\(.*\)", imt := name.partition(_OF_CHANNEL)[0]):
            by_measure[imt].append(name)
    for imt, names in list(by_measure.items()):
        if imt in names:
            rows[imt] = _amplitudes(table, imt, imt)
        elif table.format not in ESM and {name[-2:] for name in names} & {" u", " v"}:
            del by_measure[imt]  # elsewhere, U and V are up and vertical
        else:
            rows[imt] = np.exp(
                np.log(pd.concat([_amplitudes(table, name, imt) for name in names], axis=1)).mean(axis=1)
            )
            table.headers[imt] = table.headers[names[0]]
    return measures.in_cube_order(by_measure)


def unit_of(table: Table, column: str) -> str:
    """What the header says, or else what the publisher of such a table does. Empty if neither is known."""
    header, imt = parse_header(table.headers[column]), column.partition(_OF_CHANNEL)[0]
    if header and header.unit:
        return header.unit
    if table.format == GMPROCESS:
        return "cm/s" if imt == "PGV" else "%g"
    if table.format == GEONET:
        return "m/s" if imt == "PGV" else "g"
    if table.format in ESM:
        return "cm/s" if imt == "PGV" else "cm/s2"
    return ""


def _amplitudes(table: Table, column: str, imt: str) -> pd.Series:
    our_unit = measures.unit(imt)
    stated = unit_of(table, column) or our_unit
    factor = units.factor(stated, our_unit)
    if factor is None:
        raise unknown(f"unit of {imt}", stated, (our_unit, *_OTHER_UNITS.get(our_unit, ())))
    values = table.rows[column] * factor
    if column != imt:
        values = values.abs()  # one channel's peak has a sign
    table.refuse(values < 0, lambda row: f"{imt} is {row[column]:g}; give amplitudes without a sign, and -999 for none")
    table.refuse(
        values > HIGHEST[our_unit],
        lambda row: f"{imt} is {row[column]:g} {stated}; put its true unit in the header, as in 'PGA (cm/s2)'",
    )
    return values.mask(values <= 0)
