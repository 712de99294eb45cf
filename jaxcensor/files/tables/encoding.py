"""Decode a user's bytes: as Unicode, by the byte order mark if there is one, or else in a guessed Windows code page."""

import codecs
import os
import re
from itertools import islice
from pathlib import Path

from jaxcensor.errors import DataError

_BYTE_ORDER_MARKS = {  # UTF-32 comes first, because its little-endian mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1259)), "cp874", "cp932", "cp936", "cp949", "cp950"]
_PREVIEW_BYTES = 2000  # from which UTF-16 is recognised
_PREVIEW_LINES = 200  # from which the code page is guessed


def _guess_unicode(data: bytes) -> str:
    """The Unicode encoding that the first bytes point to."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    preview = data[:_PREVIEW_BYTES]
    even_zeros, odd_zeros = preview[::2].count(0), preview[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(preview) / 4:  # in UTF-16, every other byte of ASCII text is 0
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return "utf-8-sig"


def _guess_code_page(data: bytes) -> str:
    """A table has too few words to tell similar code pages apart, so the commonest wins whenever it is plausible."""
    from charset_normalizer import from_bytes

    lines = (line[0] for line in re.finditer(rb"[^\r\n]+", data) if not line[0].isascii())
    matches = from_bytes(b"\n".join(islice(lines, _PREVIEW_LINES)), cp_isolation=_CODE_PAGES)
    best = matches.best()
    if best is None or any(_WESTERN in match.could_be_from_charset for match in matches):
        return _WESTERN
    return best.encoding


def _try_decode(data: bytes, encoding: str) -> str | None:
    """The text, with Unix line ends, or None if the bytes are not text in this encoding."""
    try:
        text = data.decode(encoding)
    except UnicodeError:
        return None
    return None if "\0" in text else text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def decode(data: bytes, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text of a table, and a note if its encoding is a guess."""
    if encoding is not None:
        try:
            text = _try_decode(data, encoding)
        except (LookupError, TypeError):
            raise DataError(f'unknown encoding {encoding!r}. Give one such as "utf-8" or "cp1252".') from None
        if text is None:
            raise DataError(f"this is not {encoding} text.")
        return text, []
    text = _try_decode(data, _guess_unicode(data))
    if text is not None:
        return text, []
    if b"\0" not in data:
        data = data.removeprefix(codecs.BOM_UTF8)
        code_page = _guess_code_page(data)
        text = _try_decode(data, code_page)
        if text is not None:
            return text, [f"took the encoding to be {code_page}"]
    raise DataError(
        'this is not text in a known encoding. Save it as UTF-8 or .xlsx, or name one, as encoding="cp850".'
    )


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a Unicode file: UTF-8, or UTF-16 as PowerShell writes it."""
    data = Path(path).read_bytes()
    text = _try_decode(data, _guess_unicode(data))
    if text is None:
        raise DataError("this is not UTF-8 text. Save it as such.", file=os.fspath(path))
    return text
