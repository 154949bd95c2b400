"""Decode text as editors and spreadsheets save it, for both CSV and TOML files.

`open_text` finds a file's encoding. `plain` undoes what word processors do to text, such as
turning a minus sign into a dash.
"""

from __future__ import annotations

import codecs
import re
import unicodedata
from pathlib import Path
from typing import TextIO

_BYTE_ORDER_MARKS = (  # UTF-32 comes first, as its mark begins with UTF-16's.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Characters that look like ASCII ones, or like nothing, and what replaces each.
_LOOK_ALIKES = {
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d", "-"),
    **dict.fromkeys("\u201c\u201d\u201e\u201f\u00ab\u00bb", '"'),
    **dict.fromkeys("\u2018\u2019\u201a\u201b", "'"),
    # Invisible: byte-order and direction marks, zero-width spaces, and DOS's end of file.
    **dict.fromkeys("\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad\x1a", ""),
}
# Any character outside ASCII, and DOS's end of file.
_UNUSUAL = re.compile(r"[^\x00-\x19\x1b-\x7f]")
# The name of our error handler for codecs, which reads bytes that are not UTF-8 as Windows-1252.
_WINDOWS_FALLBACK = "d2d_gym.legacy"


def open_text(path: Path) -> TextIO:
    """Open a text file in any encoding, with every kind of line end read as a newline.

    The code page of a legacy file need not be known. Names and numbers are ASCII, and all Windows
    code pages for alphabets keep the dashes, quotes and no-break space in the same places.
    """
    with path.open("rb") as file:
        encoding = _encoding(file.read(4096))
    errors = _WINDOWS_FALLBACK if encoding == "utf-8-sig" else "replace"
    return path.open(encoding=encoding, errors=errors)


def plain(text: str) -> str:
    """Replace typographic dashes, quotes and spaces, and full-width forms, by their ASCII ones."""
    if text.isascii() and "\x1a" not in text:
        return text
    for character in set(_UNUSUAL.findall(text)):
        if character in _LOOK_ALIKES:
            text = text.replace(character, _LOOK_ALIKES[character])
        elif unicodedata.decomposition(character).startswith("<wide>") or character.isspace():
            # Only these are normalised. NFKC on all text would turn a superscript into a digit.
            text = text.replace(character, unicodedata.normalize("NFKC", character))
    return text


def _encoding(head: bytes) -> str:
    """Return the encoding of a file that begins with these bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that each ASCII character has on one side.
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(head) / 8:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return "utf-8-sig"


def _decode_as_windows(error: UnicodeError) -> tuple[str, int]:
    """Return the bytes that failed as Windows-1252 text, and where decoding is to go on."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS_FALLBACK, _decode_as_windows)
