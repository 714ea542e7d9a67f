"""What GDAL leaves to us of a shapefile: the encoding of its text, and the zip that it often comes in."""

import tempfile
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from ..errors import InputError, unknown
from .text import SOURCE_BYTES, TABLE_BYTES, check_size, decode, read_bytes

_SIDECARS = (".dbf", ".shx", ".prj", ".cpg")
_CODE_PAGE_BYTE = 29  # of a .dbf
_DEFAULT_CODE_PAGES = (b"", b"\x00", b"\x03", b"\x57")  # programs write these, for Western text, whatever the text is


def sidecars(file: Path) -> dict[str, Path]:
    """The other files of a shapefile, by their endings in lower case."""
    if file.suffix.lower() != ".shp":
        return {}
    beside = (other for other in sorted(file.parent.iterdir()) if other.stem == file.stem)
    return {other.suffix.lower(): other for other in beside if other.suffix.lower() in _SIDECARS}


def has_code_page(file: Path) -> bool:
    """Whether a shapefile's table of attributes names its own encoding."""
    table = sidecars(file).get(".dbf")
    return bool(table and read_bytes(table, first=_CODE_PAGE_BYTE + 1)[_CODE_PAGE_BYTE:] not in _DEFAULT_CODE_PAGES)


def is_utf8(texts: Collection[str]) -> bool:
    """Whether some texts, which were read as Latin-1, are UTF-8."""
    return b"\n".join(text.encode("latin-1", "replace") for text in texts).decode(errors="replace").count("\ufffd") == 0


def decoded(texts: Collection[str]) -> dict[str, str]:
    """What each of some texts, which were read as Latin-1, stands for. Their encoding is judged once, from them all."""
    separator = "\x1f"
    joined = separator.join(texts).encode("latin-1", "replace")
    return dict(zip(texts, decode(joined).split(separator))) if texts else {}


@contextmanager
def unzipped(file: Path, endings: Collection[str], layer: str | None) -> Iterator[Path | None]:
    """The one file of a zip that has one of the `endings`, or that is named `layer`, in a temporary folder.

    None if it holds no such file.
    """
    try:
        with zipfile.ZipFile(file) as archive, tempfile.TemporaryDirectory() as folder:
            members = {PurePosixPath(member.filename.replace("\\", "/")): member for member in archive.infolist()}
            members = {name: member for name, member in members.items() if not name.name.startswith(".")}  # macOS's own
            if not (chosen := _chosen([name for name in members if name.suffix.lower() in endings], layer)):
                yield None
                return
            for name, member in members.items():
                if name == chosen or (name.suffix.lower() in _SIDECARS and name.with_suffix(chosen.suffix) == chosen):
                    is_text = name.suffix.lower() in (".geojson", ".json", ".gmt")
                    check_size(member.file_size, SOURCE_BYTES if is_text else TABLE_BYTES)
                    Path(folder, chosen.stem + name.suffix.lower()).write_bytes(archive.read(member))
            yield Path(folder, chosen.stem + chosen.suffix.lower())
    except (zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
        raise InputError(f"cannot unzip it: {error}") from None


def _chosen(names: list[PurePosixPath], layer: str | None) -> PurePosixPath | None:
    names = [name for name in names if name.suffix.lower() != ".json"] or names  # beside another, that is its metadata
    if len(names) < 2:
        return names[0] if names else None
    by_layer = {name.stem: name for name in names}
    if layer is None:
        raise InputError(f"it has several layers ({', '.join(by_layer)}); keep one, or in a source say layer = ...")
    if layer not in by_layer:
        raise unknown("layer", layer, by_layer)
    return by_layer[layer]
