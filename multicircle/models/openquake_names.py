"""OpenQuake's class names and keywords for our models."""

import re
from collections.abc import Mapping

_CLASSES = {
    "BooreEtAl2014(HighQ|LowQ)?(CaliforniaBasin|JapanBasin)?(NoSOF)?": "boore-2014",
    "AbrahamsonEtAl2014(RegCHN|RegJPN|RegTWN)?": "abrahamson-2014",
    "CampbellBozorgnia2014(HighQ|LowQ)?(JapanSite)?": "campbell-bozorgnia-2014",
    "ChiouYoungs2014(Japan|Italy|Wenchuan)?": "chiou-youngs-2014",
    "AkkarEtAl(Rjb|Repi|Rhyp)2014": "akkar-2014",
    "AbrahamsonEtAl2015SInter(Low|High)?": "bc-hydro-2016-interface",
    "AbrahamsonEtAl2015SSlab(Low|High)?": "bc-hydro-2016-slab",
    "ParkerEtAl2020SInter(Alaska|Aleutian|CAMN|CAMS|SAN|SAS|TaiwanE|TaiwanW)?": "parker-2020-interface",
    "ParkerEtAl2020SSlab(Alaska|Aleutian|CAMN|CAMS|SAN|SAS|TaiwanE|TaiwanW)?": "parker-2020-slab",
    "ZhaoEtAl2006Asc": "zhao-2006-crustal",
    "ZhaoEtAl2006SInter": "zhao-2006-interface",
    "ZhaoEtAl2006SSlab": "zhao-2006-slab",
    "AtkinsonBoore2006": "atkinson-boore-2006",
    "AtkinsonBoore2006Modified2011": "atkinson-boore-2011",
    "BooreAtkinson2008": "boore-atkinson-2008",
    "SadighEtAl1997": "sadigh-1997:rock-only",
}
_SUFFIXES = {
    "highq": "china",
    "lowq": "italy",
    "regchn": "china",
    "regjpn": "japan",
    "regtwn": "taiwan",
    "wenchuan": "china",
    "californiabasin": "california-basin",
    "japanbasin": "japan-basin",
    "japansite": "japan-site",
    "nosof": "no-mechanism",
    "rhyp": "rhypo",
    "aleutian": "aleutians",
    "camn": "central-america-north",
    "cams": "central-america-south",
    "san": "south-america-north",
    "sas": "south-america-south",
    "taiwane": "taiwan-east",
    "taiwanw": "taiwan-west",
}
_KEYWORDS = {
    "boore-2014": {
        "region": {"cal": "california-basin", "jpn": "japan-basin", "nobasin": ""},
        "sof": {"false": "no-mechanism", "true": ""},
    },
    "abrahamson-2014": {"region": {"chn": "china", "jpn": "japan", "twn": "taiwan"}},
    "campbell-bozorgnia-2014": {"sj": {"true": "japan-site", "false": ""}},
    "chiou-youngs-2014": {"region": {"cal": "", "jpn": "japan", "ita": "italy", "wen": "china"}},
}


def our_name(class_name: str, keywords: Mapping[str, object] | None = None) -> str | None:
    """Our name for a class of OpenQuake's, with its variants; None if we lack it or one of its keywords."""
    matches = ((re.fullmatch(pattern, class_name, re.IGNORECASE), name) for pattern, name in _CLASSES.items())
    match, name = next(((match, name) for match, name in matches if match), (None, ""))
    if match is None:
        return None
    words = [_SUFFIXES.get(suffix.lower(), suffix.lower()) for suffix in match.groups() if suffix]
    for key, value in (keywords or {}).items():
        word = _KEYWORDS.get(name, {}).get(key.lower(), {}).get(str(value).lower())
        if word is None:
            return None
        words.append(word)
    if name == "boore-2014" and not any(word.endswith("basin") for word in words):
        words.append("no-basin")
    return ":".join(dict.fromkeys(filter(None, (name, *words))))
