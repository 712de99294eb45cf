"""The library words its advice for Python. Reword it for the flags, or for a study file."""

import json
import re
import shlex
from collections.abc import Callable, Mapping

from jaxcensor.files.tables.headings import READ_OPTIONS

Translator = Callable[[str], str]

# What the library writes, and what the user of the command should read.
_FLAGS = {
    "fixed=": "--fixed",
    "start=": "--start",
    "draws=": "--draws",
    "expected_duration=": "--expected-duration ",
    "with n= or duration= alone": "with --n or --duration alone",
    "duration=": "--duration ",
    "withdraw=": "--withdraw ",
    "in at={...}": "with --at",
    "with at=": "with --at",
    "with n=": "with --n ",
    "shipments=": "--shipments",
    "failure_codes": "--failure-codes",
    'method="bootstrap"': "--interval bootstrap",
    'interval="bootstrap"': "--interval bootstrap",
    'interval="profile"': "--interval profile",
    "jc.Groups or jc.Joint": 'a scheme of kind "groups" or "joint"',
    'method="profile"': "--interval profile",
    'method="quadrature"': "--method quadrature",
    'the method "quadrature"': "--method quadrature",
    'Use "quadrature"': "Use --method quadrature",
    'use "quadrature"': "use --method quadrature",
    "sample.under(scheme)": "--scheme",
    "Leave out log=True": "Use quantile in place of log-quantile",
    "Use log=True": "Use log-quantile",
    "jc.AbsoluteError()": "--loss absolute-error",
    "use jc.posterior with a proper prior": "give a proper --prior",
    "Give the sample its cause=": "Name their column with --cause",
    "Try jc.cured": "Try a family with the prefix cured-",
    "Ask for more reps": "Ask for a lower --level",
    "jc.Future": "--future",
    "jc.Next": "--next",
    ", or trimmed_mean()": "",
}
_STUDY_FILE_KEYS = {
    'store="a-folder"': "--out FOLDER",
    "fixed=": "the table fixed",
    "targets=": "targets",
    "jc.Future": 'a target of kind "future"',
    "jc.Next": 'a target of kind "next"',
}
_OPTIONS = "|".join([*READ_OPTIONS, "search", "criterion", "side"])
_TEXT = r'"(?:[^"\\]|\\["\\bf]|\\u[0-9a-f]{4})*"'  # a string as JSON writes one
_OPTION_WITH_VALUE = rf"\b(?P<option>{_OPTIONS})=(?P<value>{_TEXT}|\[{_TEXT}(?:, {_TEXT})*\])"
_QUOTED = r"(?<!\w)'[^']*'"  # a user's own text, which stays as it is


def _flag(option: str, value: str) -> str:
    quoted = f"'{value}'" if value in ".," else shlex.quote(value)  # a bare decimal mark would read as punctuation
    separator = "=" if value.startswith("-") else " "  # argparse would take the value for a flag
    return f"--{option.replace('_', '-')}{separator}{quoted}"


def _reworded(message: str, phrases: Mapping[str, str]) -> str:
    """The message with these phrases replaced, and with each ``option="value"`` written as ``--option value``."""

    def replacement(found: re.Match[str]) -> str:
        if found["option"] is None:
            return phrases.get(found[0], found[0])
        values = json.loads(found["value"], strict=False)
        return " ".join(_flag(found["option"], value) for value in ([values] if isinstance(values, str) else values))

    pattern = "|".join([_QUOTED, _OPTION_WITH_VALUE, *map(re.escape, phrases)])
    return re.sub(pattern, replacement, message, flags=re.DOTALL)


def in_flags(message: str) -> str:
    """The message in terms of flags. A value is quoted for the shell, so that the advice is safe to paste.

    >>> print(in_flags('Name it, as in time="Cost in $".'))
    Name it, as in --time 'Cost in $'.
    """
    return _reworded(message, _FLAGS)


def in_study_keys(message: str) -> str:
    """The message in terms of the keys of a study file."""
    return _reworded(message, _STUDY_FILE_KEYS)
