"""Normalise text for comparison, and write the plurals and the options that messages hold."""

import json
import re
import unicodedata
from collections.abc import Sequence


def normalise(text: object) -> str:
    """The text without differences that nobody means: case, spacing, invisible marks and the width of characters."""
    visible = re.sub("[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", str(text)))
    return " ".join(visible.casefold().split())


def as_level(text: object) -> str:
    """Text as the level of a factor. It keeps its case, but not its spacing or the way its accents are encoded."""
    return " ".join(unicodedata.normalize("NFC", str(text)).split())


def plural(noun: str, count: int) -> str:
    """The form of a regular noun that goes with this count."""
    return noun if count == 1 else f"{noun}s"


def split_names(names: str) -> list[str]:
    """The names in a list that is written with commas."""
    return [name.strip() for name in names.split(",")]


def option(name: str, values: Sequence[str]) -> str:
    """An option of ``read`` with one value or several, as Python would take it."""
    lines = [" ".join(value.split()) for value in values]
    return f"{name}={json.dumps(lines[0] if len(lines) == 1 else lines, ensure_ascii=False)}"
