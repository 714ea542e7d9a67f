"""Which files of a ShakeMap event folder describe the earthquake."""

import re
from pathlib import Path

from ...errors import InputError

EVENT, CORRECTIONS, MOMENT = "event.xml", "source.txt", "moment.xml"
_GEOMETRY = (r"rupture\.json$", r"(?<!de)fault\.txt$")  # the first wins, as in ShakeMap itself


def input_folder(path: Path) -> Path:
    return path / "current" if (path / "current").is_dir() else path


def belongs_to_event(path: Path) -> bool:
    name = path.name.lower()
    return name in (EVENT, CORRECTIONS) or any(re.search(pattern, name) for pattern in _GEOMETRY)


def event_files(folder: Path, chosen: Path | None = None) -> list[Path]:
    """The earthquake's files. `chosen` is one that the user named, which settles a choice of geometry."""
    present = [each for each in sorted(folder.iterdir()) if each.is_file() and not each.name.startswith(".")]
    files = [each for name in (EVENT, CORRECTIONS, MOMENT) for each in present if each.name.lower() == name]
    if chosen and chosen.name.lower() not in (EVENT, CORRECTIONS):
        return [*files, chosen]
    for pattern in _GEOMETRY:
        found = [each for each in present if re.search(pattern, each.name.lower())]
        if len(found) > 1:
            raise InputError(f"there are several rupture files ({', '.join(f.name for f in found)}); name one of them")
        if found:
            return files + found
    return files


def station_files(folder: Path) -> list[Path]:
    """ShakeMap's own, or else a table of stations."""
    present = [each for each in sorted(folder.iterdir()) if each.is_file() and not each.name.startswith(".")]
    for pattern in (r"(_dat\.(xml|json)|^stationlist\.(xml|json))$", r"^station.*\.(csv|xlsx)$"):
        if found := [each for each in present if re.search(pattern, each.name.lower())]:
            return found
    return []
