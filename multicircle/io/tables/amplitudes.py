"""The columns of recorded motion: their headers in our own and in published tables, and their units."""

import re
import unicodedata
from typing import NamedTuple

import pandas as pd

from ... import units
from ...errors import InputError, unknown
from ...models import measures
from ...recordings.stations import SIGMA
from . import Table

_OURS = re.compile(
    r"(?P<measure>pg[av]|p?sa[\s_]*\(?\s*[\d.,]+\s*s?\s*\)?)[\s_]*"
    r"(?:(?P<sigma>ln_sigma)|value|geomean|rotd50)?[\s_]*(?:[(\[](?P<unit>.*)[)\]]|(?P<bare>%?g|gal|[cm]?m/s\S*))?"
)
_BY_FREQUENCY = re.compile(r"f(?P<hertz>\d+\.\d+)sa_(geomean|rotd50)")
HIGHEST = {"g": 25, "cm/s": 2000}  # several times anything recorded


class Header(NamedTuple):
    column: str
    unit: str


def parse_header(header: str) -> Header | None:
    """Such as PGA, SA(0.3), PGA (cm/s2), OpenQuake's PGA_VALUE and PGA_LN_SIGMA, or GeoNet's f1.0000SA_GeoMean."""
    text = unicodedata.normalize("NFKC", header).strip('" ').lower()
    if (match := _BY_FREQUENCY.fullmatch(text)) and float(match["hertz"]):
        return Header(measures.canonical(float(f"{1 / float(match['hertz']):.3g}")), "")
    if not (match := _OURS.fullmatch(text)):
        return None
    try:
        measure = measures.canonical(match["measure"].replace(",", "."))
    except InputError:
        return None
    return Header(measure + (SIGMA if match["sigma"] else ""), match["unit"] or match["bare"] or "")


def unit_of(table: Table, imt: str) -> str:
    """What the header says, or else what the publisher of such a table does. Empty if neither is known."""
    header = parse_header(table.headers[imt])
    if header and header.unit:
        return header.unit
    if {"earthquakeid", "earthquaketime", "stationid"} <= table.all_headers:  # gmprocess
        return "cm/s" if imt == "PGV" else "%g"
    if {"cuspid", "origintime", "tectclass"} <= table.all_headers:  # GeoNet
        return "m/s" if imt == "PGV" else "g"
    return ""


def amplitudes(table: Table, imt: str) -> pd.Series:
    """In g or cm/s, with NaN for zero."""
    own = measures.unit(imt)
    stated = unit_of(table, imt) or own
    factor = units.factor(stated, own)
    if factor is None:
        raise unknown(
            f"unit of {imt}", stated, ("cm/s", "m/s", "mm/s") if imt == "PGV" else ("g", "%g", "cm/s2", "m/s2")
        )
    values = table.rows[imt] * factor
    table.refuse(values < 0, lambda row: f"{imt} is {row[imt]:g}; give amplitudes without a sign, and -999 for none")
    table.refuse(
        values > HIGHEST[own],
        lambda row: f"{imt} is {row[imt]:g} {stated}; put its true unit in the header, as in 'PGA (cm/s2)'",
    )
    return values.mask(values == 0)
