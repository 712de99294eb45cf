"""The library words its advice for Python. Reword it for the flags, or for a study file."""

import re
import shlex
from collections.abc import Callable, Mapping

from jaxcensor.files.tables.headings import ROLES

Translator = Callable[[str], str]

_FLAGS = {
    "fixed=": "--fixed",
    "start=": "--start",
    "draws=": "--draws",
    "expected_duration=": "--expected-duration ",
    "duration=": "--duration ",
    "withdraw=": "--withdraw ",
    "with n=": "with --n ",
    "failure_codes": "--failure-codes",
    'method="bootstrap"': "--interval bootstrap",
    'method="profile"': "--interval profile",
    'method="quadrature"': "--method quadrature",
    'the method "quadrature"': "--method quadrature",
    "Leave out log=True": "Use quantile in place of log-quantile",
    "Use log=True": "Use log-quantile",
    "jc.AbsoluteError()": "--loss absolute-error",
    "jc.Future": "--future",
    "jc.Next": "--next",
    ", or trimmed_mean()": "",
}
_KEYS = {
    'store="a-folder"': "--out FOLDER",
    "fixed=": "the table fixed",
    "targets=": "targets",
    "jc.Future": 'a target of kind "future"',
    "jc.Next": 'a target of kind "next"',
}
_OPTIONS = "|".join([*ROLES, "ignore", "failure_codes", "sheet", "decimal", "encoding", "search", "criterion"])
_WITH_VALUE = rf'\b(?P<option>{_OPTIONS})="(?P<value>.*?)"(?=[.,]?(?: |$))'
_QUOTED = r"(?<!\w)'[^']*'"  # a user's own text, which stays as it is


def _reworded(message: str, phrases: Mapping[str, str]) -> str:
    def replacement(found: re.Match[str]) -> str:
        if found["option"] is None:
            return phrases.get(found[0], found[0])
        value = f"'{found['value']}'" if found["value"] in ".," else shlex.quote(found["value"])
        return f"--{found['option'].replace('_', '-')}{'=' if found['value'].startswith('-') else ' '}{value}"

    return re.sub("|".join([_QUOTED, _WITH_VALUE, *map(re.escape, phrases)]), replacement, message, flags=re.DOTALL)


def in_flags(message: str) -> str:
    """A value is quoted for the shell, so that the advice is safe to paste.

    >>> print(in_flags('Name it, as in time="Cost in $".'))
    Name it, as in --time 'Cost in $'.
    """
    return _reworded(message, _FLAGS)


def in_keys(message: str) -> str:
    return _reworded(message, _KEYS)
