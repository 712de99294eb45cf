"""Parse a column's heading, such as "Failure time (h)", and look up its role among the names that people use."""

import re
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from jaxcensor.files.tables.text import normalise

ExplicitRoles: TypeAlias = Mapping[str, str | None]
"""The role of each normalised heading that the user's options name, or None for a column to ignore."""


class Match(IntEnum):
    """How surely a heading tells its role. Of several columns, the one with the best match gets the role."""

    NONE = 0
    WEAK = 1  # the name often means something else
    SYNONYM = 2
    EXACT = 3
    EXPLICIT = 4  # an option names the column


def _split(names: str) -> list[str]:
    return [name.strip() for name in names.split(",")]


_UNIT_SPELLINGS = (
    "s, sec, secs, second, seconds",
    "ms",
    "min, mins, minute, minutes",
    "h, hr, hrs, hour, hours",
    "d, day, days",
    "wk, wks, week, weeks",
    "mo, month, months",
    "y, yr, yrs, year, years",
    "cycle, cycles",
    "kilocycles, kcycles",
    "rev, revs, revolutions",
    "km, kilometers, kilometres",
    "mi, miles",
)
UNITS = {spelling: _split(each)[-1] for each in _UNIT_SPELLINGS for spelling in _split(each)}
"""For each spelling of a unit of age, its standard name."""

_SYNONYMS = {
    "time": """times, life, lives, lifetime, lifetimes, life time, duration, durations, ttf, time to failure,
        failure time, failure times, fail time, survival time, event time, time to event, observed time, futime,
        inspection time, operating time, running time, run time, runtime, test time, hours to failure,
        cycles to failure, days to failure, operating hours""",
    "event": """events, status, delta, observed, event observed, event indicator, failure indicator, is failed,
        is failure, dead, death, died, fustat, f s, f or s, state, outcome, censor, cens, censoring, uncensored,
        not censored""",
    "censored": """is censored, right censored, suspended, is suspended, suspension, suspensions, survived, alive,
        not failed""",
    "failed": "failure, failures, fail, fails, deaths, n failed, n failures, number failed, number of failures",
    "removed": "removal, removals, withdrawn, withdrawals, n removed, number removed, units removed",
    "count": "counts, frequency, freq, quantity, qty, number of units, n units, number in state",
    "entry": "entry time, entry age, age at entry, entered, truncation, truncation time, left truncation",
    "lower": "left, lower bound, lower limit, lower time, time lower, interval start, start, start time",
    "upper": "right, upper bound, upper limit, upper time, time upper, interval end, end, stop, end time, stop time",
}
_WEAK_SYNONYMS = {
    "time": "t, x, ti, t i, xi, x i, age, hours, hrs, minutes, seconds, days, weeks, months, years, cycles, miles, km",
    "event": "result, condition",
    "removed": "r, ri, r i",
    "count": "n",
}
ROLES = tuple(_SYNONYMS)
"""What a column can hold. Each is also an option of ``read``."""
READ_OPTIONS = (*ROLES, "ignore", "failure_codes", "sheet", "decimal", "encoding")
"""All the options of ``read``, which the command has as flags."""
TIME_ROLES = ("time", "lower", "upper")
"""Every table has a column with one of these roles."""

_KNOWN_NAMES = {
    **{name: (role, Match.WEAK) for role, names in _WEAK_SYNONYMS.items() for name in _split(names)},
    **{name: (role, Match.SYNONYM) for role, names in _SYNONYMS.items() for name in _split(names)},
    **{role: (role, Match.EXACT) for role in ROLES},
}
_BRACKETED = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
_MAX_PARSED = 200  # characters of a heading

MAX_QUOTED = 60
"""How many characters of a heading or a cell a message quotes."""


class Heading(NamedTuple):
    """A column's heading, parsed. As a string it is quoted for a message."""

    text: str  # as written
    words: str  # normalised, without the annotation
    annotation: str  # a unit, or whatever stood in brackets
    role: str | None
    match: Match

    def __str__(self) -> str:
        return repr(self.text if len(self.text) <= MAX_QUOTED else self.text[: MAX_QUOTED - 3] + "...")


def parse_heading(label: object, explicit: ExplicitRoles) -> Heading:
    """The heading that a cell or a frame's column label gives.

    >>> parse_heading("FailureTime (h)", {})[1:4]
    ('failure time', 'h', 'time')
    """
    text = str(label).strip()
    camel_case_split = normalise(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:_MAX_PARSED]))
    annotation = " ".join("".join(groups).strip() for groups in _BRACKETED.findall(camel_case_split))
    words = " ".join(re.findall(r"[^\W_]+|[;|%=]", _BRACKETED.sub(" ", camel_case_split)))
    whole = normalise(text)
    if whole in _KNOWN_NAMES:
        words = whole
    stem, _, last_word = words.rpartition(" ")
    if words not in _KNOWN_NAMES and stem and last_word in UNITS:  # as in time_in_hours
        words = stem.removesuffix(" in")
        annotation = last_word
    for key in (whole, words):
        if key in explicit:
            return Heading(text, words, annotation, explicit[key], Match.EXPLICIT)
    role, match = _KNOWN_NAMES.get(words, (None, Match.NONE))
    return Heading(text, words, annotation, role, match)
