"""What people call their columns."""

import re
import unicodedata
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple


class Claim(IntEnum):
    """How surely a column's name tells its role. The surest column gets the role."""

    WEAK = 1  # it often means something else
    USUAL = 2
    EXACT = 3
    CHOSEN = 4  # by an option


def _listed(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


_SPELLINGS = (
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
UNITS = {spelling: _listed(each)[-1] for each in _SPELLINGS for spelling in _listed(each)}

_USUAL = {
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
_WEAK = {
    "time": "t, x, ti, t i, xi, x i, age, hours, hrs, minutes, seconds, days, weeks, months, years, cycles, miles, km",
    "event": "result, condition",
    "removed": "r, ri, r i",
    "count": "n",
}
ROLES = tuple(_USUAL)
_KNOWN = {
    **{name: (role, Claim.WEAK) for role, names in _WEAK.items() for name in _listed(names)},
    **{name: (role, Claim.USUAL) for role, names in _USUAL.items() for name in _listed(names)},
    **{role: (role, Claim.EXACT) for role in ROLES},
}
_REMARK = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")


class Name(NamedTuple):
    """A column's heading, taken apart."""

    written: str
    words: str  # in lower case, without the remark
    remark: str  # a unit, or whatever stood in brackets
    role: str | None
    claim: int

    def __str__(self) -> str:
        return repr(self.written if len(self.written) <= 60 else self.written[:57] + "...")


def folded(text: object) -> str:
    """Without the differences that nobody means: case, spacing, invisible marks and the width of characters."""
    return " ".join(re.sub("[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", str(text))).casefold().split())


def name_of(heading: object, chosen: Mapping[str, str | None]) -> Name:
    """``chosen`` gives the role, or None, of the folded headings that options name."""
    written = str(heading).strip()
    text = folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", written[:200]))
    remark = " ".join("".join(groups).strip() for groups in _REMARK.findall(text))
    words = " ".join(re.findall(r"[^\W_]+|[;|%=]", _REMARK.sub(" ", text)))
    if (whole := folded(written)) in _KNOWN:
        words = whole
    stem, _, last = words.rpartition(" ")
    if words not in _KNOWN and stem and last in UNITS:
        words, remark = stem.removesuffix(" in"), last
    for key in (whole, words):
        if key in chosen:
            return Name(written, words, remark, chosen[key], Claim.CHOSEN)
    return Name(written, words, remark, *_KNOWN.get(words, (None, 0)))
