"""The one error and the one warning that users catch."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches


class DataError(ValueError):
    """The input cannot be used. ``row`` counts from 1, and is None when no single row is at fault."""

    def __init__(self, cause: str, row: int | None = None, file: str | None = None) -> None:
        place = ", ".join(part for part in (file, None if row is None else f"row {row}") if part)
        super().__init__(f"{place}: {cause}" if place else cause)
        self.cause = cause
        self.row = row


class FitWarning(UserWarning):
    """A fit, a posterior or a prediction gave no estimate, or cannot give what was asked of it."""


def announce(caveats: Iterable[str]) -> None:
    """Warn once of each, at the line that called the caller."""
    for caveat in dict.fromkeys(filter(None, caveats)):
        warnings.warn(caveat, FitWarning, stacklevel=3)


def did_you_mean(name: object, known: Iterable[str]) -> str:
    """A sentence, after a space, that suggests the one of ``known`` closest to ``name``. Empty if none is close."""
    close = get_close_matches(str(name).lower(), known, n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def unknown(what: str, name: object, known: Iterable[str]) -> DataError:
    """The error for a name that is not one of ``known``, with the likeliest misspelling."""
    choices = list(known)
    return DataError(f"unknown {what} {name!r}.{did_you_mean(name, choices)} Choose from: {', '.join(choices)}.")
