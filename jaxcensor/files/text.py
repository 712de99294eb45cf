"""Turn a user's bytes into text."""

import codecs
import os
import re
from itertools import islice
from pathlib import Path

from jaxcensor.errors import DataError

_MARKS = {  # UTF-32 comes first, because its little-endian mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1259)), "cp874", "cp932", "cp936", "cp949", "cp950"]


def _unicode(data: bytes) -> str:
    """The form of Unicode that the first bytes point to."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > len(data[:2000]) / 4:  # in UTF-16, every other byte of ASCII text is 0
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8-sig"


def _text(data: bytes, encoding: str) -> str | None:
    try:
        text = data.decode(encoding)
    except UnicodeError:
        return None
    return None if "\0" in text else text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _code_page(data: bytes) -> str:
    """A table has too few words to tell similar code pages apart, so the commonest wins whenever it is plausible."""
    from charset_normalizer import from_bytes

    lines = (line[0] for line in re.finditer(rb"[^\r\n]+", data) if not line[0].isascii())
    matches = from_bytes(b"\n".join(islice(lines, 200)), cp_isolation=_CODE_PAGES)
    best = matches.best()
    if best is None or any(_WESTERN in match.could_be_from_charset for match in matches):
        return _WESTERN
    return best.encoding


def decoded(data: bytes, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text of a table, and a note if its encoding is a guess."""
    if encoding is not None:
        try:
            text = _text(data, encoding)
        except (LookupError, TypeError):
            raise DataError(f'unknown encoding {encoding!r}. Give one such as "utf-8" or "cp1252".') from None
        if text is None:
            raise DataError(f"this is not {encoding} text.")
        return text, []
    if (text := _text(data, _unicode(data))) is not None:
        return text, []
    if b"\0" not in data:
        page = _code_page(data := data.removeprefix(codecs.BOM_UTF8))
        if (text := _text(data, page)) is not None:
            return text, [f"took the encoding to be {page}"]
    raise DataError(
        'this is not text in a known encoding. Save it as UTF-8 or .xlsx, or name one, as encoding="cp850".'
    )


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a Unicode file: UTF-8, or UTF-16 as PowerShell writes it."""
    data = Path(path).read_bytes()
    if (text := _text(data, _unicode(data))) is None:
        raise DataError("this is not UTF-8 text. Save it as such.", file=os.fspath(path))
    return text
