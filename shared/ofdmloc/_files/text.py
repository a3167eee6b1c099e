"""Text files as editors and spreadsheets save them."""

import codecs
import re

from ofdmloc._model.errors import InputError

MAX_TEXT_BYTES = 2**24

# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u202a-\u202e\u2060\x1a]")
_SPACES = re.compile("[\xa0\u2000-\u200a\u202f\u3000]")


def decode(content: bytes) -> str:
    """The text, with plain newlines, spaces and minus signs."""
    if content.startswith(_WORKBOOKS):
        raise InputError("It is a workbook or an archive, not text. Export it as CSV.")
    try:
        text = content.decode(_unicode_encoding(content))
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, which every legacy code page shares.
        text = content.decode("cp1252", errors="replace")
    text = _SPACES.sub(" ", _INVISIBLE.sub("", text)).rstrip("\0")
    if "\0" in text:
        raise InputError("It is not text, or is cut short. Save it as UTF-8 TOML or CSV.")
    return re.sub("\r+\n|\r", "\n", text).replace("\u2212", "-")


def _unicode_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, wide encodings show by the zeros beside their ASCII.
    zeros = [content[start::4].count(0) > len(content) / 8 for start in range(4)]
    match zeros:
        case [False, True, True, True]:
            return "utf-32-le"
        case [True, True, True, False]:
            return "utf-32-be"
        case [False, True, False, True]:
            return "utf-16-le"
        case [True, False, True, False]:
            return "utf-16-be"
    return "utf-8"
