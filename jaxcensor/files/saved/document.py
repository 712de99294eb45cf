"""The file itself: a JSON object with the format's name, its version, a checksum and the content.

The checksum is of the content and not of the bytes, so that other line endings or indentation are no damage.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from typing import Any, NoReturn

from jaxcensor.errors import DataError
from jaxcensor.files.saved.values import Plain

FORMAT, VERSION = "jaxcensor-result", 1
HEAD = 256
"""The bytes that tell one of these files from any other."""
_BEGINNING = re.compile(rb'(\xef\xbb\xbf)?\s*\{\s*"format"\s*:\s*"jaxcensor')
_REMEDY = "Restore it from a copy, or fit again and save."


def begins_like_ours(head: bytes) -> bool:
    return _BEGINNING.match(head) is not None


def is_saved(path: str | os.PathLike[str]) -> bool:
    """Whether a file begins as those of ``save`` do, though it may be damaged or of a newer version.

    A pipe is not looked into, since that would use up its start.
    """
    name = os.path.expanduser(path)
    if name == "-" or not os.path.isfile(name):
        return False
    try:
        with open(name, "rb") as file:
            return begins_like_ours(file.read(HEAD))
    except OSError:
        return False


def _compact(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), allow_nan=False)


def _checksum(content: Plain) -> str:
    return hashlib.sha256(_compact(content).encode("ascii")).hexdigest()


def _laid_out(value: Any, indent: str = "") -> Iterator[str]:
    """With a line for each key, and a whole column on its line."""
    if isinstance(value, dict) and value:
        brackets, entries = "{}", [(f"{json.dumps(key)}: ", each) for key, each in value.items()]
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        brackets, entries = "[]", [("", each) for each in value]
    else:
        yield _compact(value)
        return
    for i, (label, each) in enumerate(entries):
        yield f"{',' if i else brackets[0]}\n{indent}  {label}"
        yield from _laid_out(each, indent + "  ")
    yield f"\n{indent}{brackets[1]}"


def encoded(content: Plain) -> bytes:
    """The whole file, in ASCII."""
    document = {"format": FORMAT, "version": VERSION, "sha256": _checksum(content), "content": content}
    return "".join([*_laid_out(document), "\n"]).encode("ascii")


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not JSON")


def decoded(data: bytes) -> Plain:
    """The content of a file that is whole, and of a version that is known."""
    try:
        document = json.loads(data, parse_constant=_refuse_constant)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        if begins_like_ours(data[:HEAD]):
            raise DataError(f"this file is damaged: it was cut short or changed, and cannot be read. {_REMEDY}")
        raise DataError("this is not a file that jc.save wrote, or its start is damaged. For a table, use jc.read.")
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise DataError(
            f"this file has version {version} of the format, which is newer than the version {VERSION} that this "
            "jaxcensor reads. Upgrade jaxcensor."
        )
    try:
        is_intact = version == VERSION and document["sha256"] == _checksum(document["content"])
    except (KeyError, ValueError, RecursionError):
        is_intact = False
    if not is_intact:
        raise DataError(f"this file is damaged: it has been changed since it was saved. {_REMEDY}")
    return document["content"]
