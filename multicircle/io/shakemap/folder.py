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
    present = [file for file in sorted(folder.iterdir()) if file.is_file() and not file.name.startswith(".")]
    files = [file for name in (EVENT, CORRECTIONS, MOMENT) for file in present if file.name.lower() == name]
    if chosen and chosen.name.lower() not in (EVENT, CORRECTIONS):
        return [*files, chosen]
    for pattern in _GEOMETRY:
        matching = [file for file in present if re.search(pattern, file.name.lower())]
        if len(matching) > 1:
            raise InputError(
                f"there are several rupture files ({', '.join(f.name for f in matching)}); name one of them"
            )
        if matching:
            return files + matching
    return files


def station_files(folder: Path) -> list[Path]:
    """ShakeMap's own, or else a table of stations."""
    present = [file for file in sorted(folder.iterdir()) if file.is_file() and not file.name.startswith(".")]
    for pattern in (r"(_dat\.(xml|json)|^stationlist\.(xml|json))$", r"^station.*\.(csv|xlsx)$"):
        if matching := [file for file in present if re.search(pattern, file.name.lower())]:
            return matching
    return []
