"""Files of earthquakes that are not read, so that each can be refused by its name."""

import re
from pathlib import Path

from ..errors import InputError

_NUMBER = r"[-+]?[\d.]+\s+"
_SIGNS = {
    "a finite-fault model in FSP": (".fsp", r"(?i)\A%.*FINITE.SOURCE RUPTURE MODEL|(?m:^%\s*EventTAG)"),
    "a CMTSOLUTION file": (".cmtsolution", r"(?ims)^\s*half duration:.*^\s*Mrr:"),
    "a catalogue in ZMAP's columns": (".zmap", rf"\A\s*({_NUMBER}){{2}}(1\d|20)\d\d(\.\d*)?\s+({_NUMBER}){{5}}\S"),
}


def refuse_other_formats(path: Path, text: str) -> None:
    for name, (suffix, pattern) in _SIGNS.items():
        if path.suffix.lower() == suffix or re.search(pattern, text[:3000]):
            raise InputError(
                f"this is {name}, which is not read; give QuakeML, a table with a header, or a rupture file"
            )
