"""Parse a column's heading, such as "Failure time (h)", and look up its role among the names that people use."""

import re
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from jaxcensor.files.tables.text import normalise, option, split_names
from jaxcensor.files.tables.units import UNITS, split_unit, unit_named

ExplicitRoles: TypeAlias = Mapping[str, str | None]
"""The role of each normalised heading that the user's options name, or None for a column to ignore."""


class Match(IntEnum):
    """How surely a heading tells its role. Of several columns, the one with the best match gets the role."""

    NONE = 0
    LOOSE = 1  # the name suggests the role, and the values must bear it out
    WEAK = 2  # the name often means something else
    SYNONYM = 3
    EXACT = 4
    EXPLICIT = 5  # an option names the column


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
_LOOSE_SYNONYMS = {
    "time": "state end time, time to f or s, aval, surv, exit, os, pfs, dfs, rfs, efs, tte, fu, followup, follow up",
    "event": "cnsr, failure flag, f or c, f c",
    "censored": "survivors, runouts, run outs, unfailed, running, still running",
    "count": """number in group, no in state, no of units, num units, unit count, number of items, number of specimens,
        number of parts, number of observations, frequencies, number of devices, number of components,
        number of fans, number of bearings, number of tubes, number of systems""",
    "entry": "enter, tl, age in",
    "lower": "l, lo, low, from, begin, xl, tstart, time1, time 1, ltime, last inspected, last inspection",
    "upper": "u, hi, high, to, xr, xu, tstop, time2, time 2, rtime, utime",
}
_LOOSE_NAMES = {name: role for role, names in _LOOSE_SYNONYMS.items() for name in split_names(names)}
_BOUND_WORDS = {"lower": ("lower", "left", "start", "from", "l"), "upper": ("upper", "right", "end", "stop", "to", "u")}
_FILLER_WORDS = {"time", "t", "age", "life", "bound", "limit", "endpoint", "point", "interval", "of", "at", "y", "surv"}
_TIME_WORD = re.compile(r"\w*times?\d?|life|lifespan|duration|distance|mileage|odometer|usage|tenure|ttf")
_EVENT_WORD = re.compile(r"\w*status|\w*events?|state|\w*cens\w*|suspen\w+|indicator|failed|dead|death|died")
_ENTRY_WORD = re.compile(r"\bent(ry|er|ered)|\btrunc|\bleft trunc")
LAST_AGE = re.compile(r"age (at )?(out|death|failure|event|last .+)|.*\bexit\b.*")
"""The names of the age at which a unit was last seen, which may go with an age at entry."""
_NO_AGE = re.compile(r"[;|%=]|\b(date|stamp|birth|born|per|rate|id|calendar|clock|model|manufactur\w+|buil[dt])\b")
LABEL = re.compile(
    r"(id|index|serial|unit|item|specimen|sample|batch|lot|group|plant|site|rig|operator|sex|"
    r"notes?|comments?|remarks?)( (id|no|number|name))?"
)
"""The commonest names of a label for a unit or its group."""
MAYBE_COUNT = re.compile(
    r"(n|num|number|no of|nb|total) .+|.*\b(counts?|freq\w*|qty|quantity|multiplicity)\b.*|n(obs|units|events?|fail\w*)"
    r"|((group|sample|lot|batch) )?size|units|num|number|amount|cases|copies|total|len|anzahl|nombre|cantidad|.+ units"
)
"""The names that a number of units may have."""
_CAUSE = re.compile(r"((failure|fail) )?(mode|cause)s?( of (failure|death))?|failure (type|code|mechanism|reason)")
_CONDITION = re.compile(
    r"\b(temp\w*|celsius|kelvin|degrees?\w*|volt\w*|kv|kilovolts|stress|load|pressure|humidity|dose|ksi|mpa|current|"
    r"speed|rpm|height|bmi|\w*score|price|cost)\b"
)
_VAGUE_WORDS = ("category", "type", "code", "flag", "e", "c")
_IDENTIFIER = re.compile(
    r"|unnamed 0|s ?n|no|nr|obs|row|rank|order|patient|subject|(.* )?\w{0,7}id|serial.*|.+ (no|nr)"
)
ROLES = tuple(_SYNONYMS)
"""What a column can hold. Each is also an option of ``read``."""
EXTRA_ROLES = ("cause", "until")
"""What a column can add to any layout. These are options too."""
DATE_OPTIONS = ("in_service", "as_of", "unit", "dates")
"""The options for a warranty chart or a table of dates."""
READ_OPTIONS = (*ROLES, *EXTRA_ROLES, *DATE_OPTIONS, "ignore", "failure_codes", "sheet", "decimal", "encoding")
"""The options of ``read`` that the command has as flags, which are all but ``covariates``."""
TIME_ROLES = ("time", "lower", "upper")
"""The roles of the columns that hold a lifetime, or the ends of its interval."""

_KNOWN_NAMES = {
    **{name: (role, Match.WEAK) for role, names in _WEAK_SYNONYMS.items() for name in split_names(names)},
    **{name: (role, Match.SYNONYM) for role, names in _SYNONYMS.items() for name in split_names(names)},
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

    @property
    def unit(self) -> str:
        """The standard name of the unit that it states, if any."""
        return unit_named(self.annotation) or split_unit(self.words)[1]

    @property
    def is_label(self) -> bool:
        """Whether the name is that of a label for the unit or its group, such as a serial number or a batch."""
        return bool(LABEL.fullmatch(self.words) or _IDENTIFIER.fullmatch(self.words))

    @property
    def names_condition(self) -> bool:
        """Whether the name is that of a common covariate, such as a temperature."""
        return bool(_CONDITION.search(self.words if self.role else f"{self.words} {self.annotation}"))

    @property
    def names_causes(self) -> bool:
        """Whether the name is that of the modes or causes of failure."""
        return bool(_CAUSE.fullmatch(self.words))

    @property
    def names_censoring(self) -> bool:
        """Whether the name speaks of censoring."""
        return bool(re.search(r"cens(or|$| )|cnsr", self.words))

    @property
    def is_vague(self) -> bool:
        """Whether the name would suit event codes and any other grouping alike."""
        return self.words in _VAGUE_WORDS

    def option(self, name: str) -> str:
        """The option of ``read`` with this name that names this column, as advice writes it."""
        return option(name, [self.text])

    def __str__(self) -> str:
        return repr(self.text if len(self.text) <= MAX_QUOTED else self.text[: MAX_QUOTED - 3] + "...")


_NAMELESS = Heading("", "", "", None, Match.NONE)


def _suggested_role(words: str, annotation: str) -> str | None:
    """The role that a name suggests, if it is none of the known ones."""
    if words in _LOOSE_NAMES:
        return _LOOSE_NAMES[words]
    if words in _VAGUE_WORDS or _CAUSE.fullmatch(words):
        return "event"
    if not words or _NO_AGE.search(words):
        return None
    if words[-1] in "lu" and len(words) > 4 and words[:-1] in UNITS:  # as in hoursl
        words = f"{words[:-1]} {words[-1]}"
    rest, unit = split_unit(words)
    parts = rest.split()
    telling = [part for part in parts if part not in _FILLER_WORDS]
    for role, names in _BOUND_WORDS.items():
        if len(telling) == 1 and (telling[0] in names or _LOOSE_NAMES.get(telling[0]) == role):
            return role
    if _ENTRY_WORD.search(words):
        return "entry"
    if LAST_AGE.fullmatch(rest):
        return "time"
    is_time = bool(unit) or any(map(_TIME_WORD.fullmatch, parts))
    if any(map(_EVENT_WORD.fullmatch, parts)) and not (is_time and not words.endswith(("status", "indicator"))):
        return "event"
    if is_time and re.search(r"cens|suspen|run ?out", words) and not re.search(r"fail|event|\bor\b", words):
        return "censored"
    return "time" if is_time or unit_named(annotation) else None


def parse_heading(label: object, explicit: ExplicitRoles) -> Heading:
    """The heading that a cell or a frame's column label gives.

    >>> parse_heading("FailureTime (h)", {})[1:4]
    ('failure time', 'h', 'time')
    """
    text = str(label).strip()
    if not text and "" not in explicit:
        return _NAMELESS
    camel_case_split = normalise(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:_MAX_PARSED]))
    annotation = " ".join("".join(groups).strip() for groups in _BRACKETED.findall(camel_case_split))
    words = " ".join(re.findall(r"[^\W_]+|[;|%=]", _BRACKETED.sub(" ", camel_case_split)))
    whole = normalise(text)
    if whole in _KNOWN_NAMES:
        words = whole
    stem, _, last_word = words.rpartition(" ")
    shortened = stem.removesuffix(" in") if stem and last_word in UNITS else words  # as in time_in_hours
    if words not in _KNOWN_NAMES and shortened != words and (shortened in _KNOWN_NAMES or shortened in explicit):
        words, annotation = shortened, last_word
    for key in (whole, words):
        if key in explicit:
            return Heading(text, words, annotation, explicit[key], Match.EXPLICIT)
    if words in _KNOWN_NAMES:
        return Heading(text, words, annotation, *_KNOWN_NAMES[words])
    role = _suggested_role(words, annotation)
    return Heading(text, words, annotation, role, Match.NONE if role is None else Match.LOOSE)
