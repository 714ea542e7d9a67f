"""Bytes to text, for every reader: size limits, encodings, TOML, JSON and XML."""

import codecs
import json
import os
import re
import tomllib
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from rich.filesize import decimal

from ..errors import InputError, warn
from ..provenance import FilePath

RUPTURE_BYTES, SOURCE_BYTES, TABLE_BYTES = 10_000_000, 250_000_000, 2_000_000_000
MAX_NESTING = 32
UNREADABLE = "cannot read it"

_USUAL_CHINESE = "经度|纬度|名称|地震|震级|震中|断层|断裂|台站|汶川|成都|北京|四川"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def check_size(size: int, limit: float) -> None:
    if size > limit:
        raise InputError(f"the file has {decimal(size)}; the limit for its kind is {decimal(int(limit))}")


def read_bytes(path: FilePath, limit: float = float("inf"), *, first: int = -1) -> bytes:
    try:
        with open(path, "rb") as file:
            check_size(os.fstat(file.fileno()).st_size, limit)
            return file.read(first)
    except OSError as error:
        raise InputError(f"{UNREADABLE}: {(error.strerror or str(error)).lower()}") from None


def decode(data: bytes) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, GBK or Windows-1252."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:400].count(0) > len(data[:400]) / 10:
        encoding = "utf-16-be" if data[:400:2].count(0) > data[1:400:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if encoding else _legacy(data)
    if "\0" in text:
        raise InputError("this is not a text file")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    return text.lstrip("\ufeff").rstrip("\x1a")


def _legacy(data: bytes) -> str:
    """GBK or Windows-1252. Neither is marked, so each reading is judged by whether it looks like its language."""
    chinese, western = _attempt(data, "gb18030"), _attempt(data, "cp1252")
    if chinese is not None:
        words = re.findall(r"([A-Za-z]?)([^\x00-\x7f]+)([A-Za-z]?)", chinese[:1_000_000])
        # Western letters read as GBK give rare characters, one at a time, inside Latin words.
        common = sum(_common_characters(word) for a, word, z in words if len(word) > 1 or not a + z)
        if common >= 0.7 * sum(len(word) for _, word, _ in words):
            if not re.search(_USUAL_CHINESE, chinese):  # Korean or Russian code pages can pass for it
                warn(
                    f"a file that is not UTF-8 was read as GBK, giving {words[0][1][:8]!r}; if wrong, save it as UTF-8"
                )
            return chinese
    if western is not None and not re.search(r"[^\x00-\x7f\xa0]{4}|Ã[\x80-\xbf]", western):
        return western
    try:
        data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    raise InputError(f"line {line}: cannot tell the encoding of this text; save the file as UTF-8")


def _common_characters(word: str) -> int:
    """How many of a word's are everyday Chinese. One rare character is let pass among two or more, as in 硚口区."""
    count = len(word.encode("gb2312", "ignore")) // 2
    return min(len(word), count + (count >= 2))


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def parse_toml(text: str) -> dict[str, Any]:
    """Keys come back in lower case."""
    try:
        return _checked_tree(tomllib.loads(text), lower=True)
    except RecursionError:
        raise _too_deep() from None
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        quoted = f": {text.split(chr(10))[int(line[1]) - 1].strip()[:60]}" if line else ""
        raise InputError(f"this is not valid TOML. {error}{quoted}") from None


def parse_json(text: str) -> Any:
    try:
        return _checked_tree(json.loads(text), lower=False)
    except RecursionError:
        raise _too_deep() from None
    except json.JSONDecodeError as error:
        raise InputError(f"this is not valid JSON: {error}") from None


def _checked_tree(value: Any, *, lower: bool, depth: int = 0) -> Any:
    if depth > MAX_NESTING:
        raise _too_deep()
    if isinstance(value, list):
        return [_checked_tree(member, lower=lower, depth=depth + 1) for member in value]
    if not isinstance(value, dict):
        return value
    tree = {}
    for key, nested in value.items():
        if (name := key.lower() if lower else key) in tree:
            raise InputError(f"the key {name!r} is given twice")
        tree[name] = _checked_tree(nested, lower=lower, depth=depth + 1)
    return tree


def _too_deep() -> InputError:
    return InputError(f"it is nested more than {MAX_NESTING} levels deep, which is the limit")


class _Builder(TreeBuilder):
    """Drops namespaces from names, and stops at the nesting limit."""

    depth = 0

    def start(self, tag: str, attrs: dict[str, str]) -> Element:  # type: ignore[override]
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise _too_deep()
        return super().start(tag.rpartition("}")[2], attrs)

    def end(self, tag: str) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def read_text(path: FilePath, limit: float, *, empty: bool = False) -> str:
    """A file's text. An encoding that an XML declaration names is honoured where it fits the bytes."""
    data = read_bytes(path, limit)
    if not data.strip() and not empty:
        raise InputError("the file is empty")
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", data)
    if declared and _attempt(data, "utf-8") is None:
        try:
            data = data.decode(declared[1].decode()).encode()
        except (LookupError, UnicodeError):
            return decode(data)
    return decode(data)


def parse_xml(text: str) -> Element:
    """An internal DTD is fine. Entities, which can expand without end or read other files, are refused."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser

    parser = DefusedXMLParser(target=_Builder())
    try:
        parser.feed(text.lstrip())
        return parser.close()
    except DefusedXmlException:
        raise InputError("XML that declares entities or refers to other files is refused") from None
    except ParseError as error:
        raise InputError(f"the XML is broken: {error}") from None


_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")


def to_number(name: str, text: str | None) -> float:
    """A number written as text in XML or a fault file."""
    if text is None:
        raise InputError(f"{name} is missing")
    if not _NUMBER.fullmatch(text):
        raise InputError(f"{name} must be a number, not {text.strip()!r:.40}")
    return float(text)
