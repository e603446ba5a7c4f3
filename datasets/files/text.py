"""Text as editors and spreadsheets save it."""

import codecs
import os
import re
import unicodedata
from pathlib import Path

from eegtune.datasets.errors import DataError, reading
from eegtune.datasets.files.sources import Source

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]
_STRAY = re.compile("[\udc80-\udcff]")
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_INVISIBLE = dict.fromkeys(map(ord, "\0\ufeff\u200b\u200e\u200f\u2060"))


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> str:
    """A file's text, with `\\n` for every kind of line end. See `decode` for the encodings."""
    with reading(path, "text"):
        return decode(Source(Path(path)).read_bytes(), path, encoding)


def decode(data: bytes, name: object, encoding: str | None = None) -> str:
    """Decode any form of Unicode; failing that, `encoding`; failing that, Windows-1252."""
    chosen = unicode_encoding(data) or encoding
    try:
        text = data.decode(chosen) if chosen else _western(data)
    except UnicodeDecodeError as error:
        raise DataError(f"{name}: is not valid {chosen} text at byte {error.start}") from None
    text = text.rstrip("\0\x1a").lstrip("\ufeff")
    if "\0" in text:
        raise DataError(f"{name}: is a binary file, not text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def unicode_encoding(data: bytes) -> str | None:
    """The form of Unicode that the bytes are in, or None if they are in a code page."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096].rstrip(b"\0")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _western(data: bytes) -> str:
    """Windows-1252, unless this is plainly UTF-8 with a few bytes of a code page pasted in."""
    text = data.decode("utf-8", "surrogateescape")
    stray = len(_STRAY.findall(text))
    if len(re.findall(r"[^\0-\x7f]", text)) > 2 * stray:
        return _STRAY.sub(lambda found: _WESTERN[ord(found[0]) - 0xDC00], text)
    return data.decode("latin-1").translate(_WESTERN)


def tidy(text: str) -> str:
    """Strip the spaces and invisible characters that come along with a pasted value."""
    if text.isascii():
        return text.strip(" \t\r\n\0")
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE).replace("\xa0", " ")).strip()


def parse_number(text: str) -> float | None:
    """A number written with a decimal point or a decimal comma, or None."""
    plain = text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    if _NUMBER.fullmatch(plain):
        return float(plain.replace(",", "."))
    return None
