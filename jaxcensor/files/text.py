"""Open a user's text file."""

import codecs
import os
from pathlib import Path

from jaxcensor.errors import DataError


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a UTF-8 file, or of a UTF-16 one that starts with its byte order mark, as PowerShell writes."""
    data = Path(path).read_bytes()
    try:
        text = data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise DataError("this is not UTF-8 text. Save it as such.", file=os.fspath(path))
    return text.replace("\r\n", "\n").replace("\r", "\n")
