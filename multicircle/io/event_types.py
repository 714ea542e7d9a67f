"""Which of a catalogue's events are earthquakes, by QuakeML's list of types and the usual short forms."""

import re
from collections import Counter
from collections.abc import Sequence

from ..errors import listed, warn

_EARTHQUAKES = (
    r".*earthquake|eq|[kfs]e|tectonic|.*地震|induced.*|rock burst|reservoir loading|fluid (injection|extraction)"
    r"|not reported|null|unknown|other( event)?|outside of network interest|"
)
_OTHERS = (
    r"not (existing|locatable)|duplicate|fake|.*(explosion|blast|collapse|slide|avalanche|crash|eruption)|ice ?quake"
    r"|(blasting levee|road cut|sonic.*|acoustic noise|thunder|meteor.*|debris flow)|qb|ex|nt"
    r"|(anthropogenic|atmospheric|hydroacoustic) event|.*(爆破|爆炸|塌陷|滑坡).*"
)


def _plain(kind: str) -> str:
    return kind.strip().lower().replace("_", " ")


def is_event_type(kind: str) -> bool:
    return bool(re.fullmatch(f"{_EARTHQUAKES}|{_OTHERS}", _plain(kind)))


def is_other_event(kind: str) -> bool:
    return is_event_type(kind) and not re.fullmatch(_EARTHQUAKES, _plain(kind))


def are_earthquakes(kinds: Sequence[str]) -> list[bool]:
    """Which events to keep. It counts in a warning those that are left out, and those whose type is not known."""
    counts = Counter(kind.strip() for kind in kinds)
    others = {kind: count for kind, count in sorted(counts.items()) if is_other_event(kind)}
    if others:
        warn(f"{sum(others.values()):,} events are no earthquakes ({listed(others)}), and are left out")
    if unknown := {kind: count for kind, count in sorted(counts.items()) if not is_event_type(kind)}:
        warn(f"{sum(unknown.values()):,} events have a type that is not known ({listed(unknown)}), and are kept")
    return [kind.strip() not in others for kind in kinds]
