"""Read from a column of codes what became of each unit: whether it failed, and how well the time is known."""

import re
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from enum import IntEnum

import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.files.tables.cells import MISSING_CODES, UNCALCULATED, Cell, as_code
from jaxcensor.files.tables.contents import Contents
from jaxcensor.files.tables.headings import MAX_QUOTED, Heading, Match
from jaxcensor.files.tables.text import normalise, option, split_names


class Outcome(IntEnum):
    """What a code says of a unit."""

    FAILED = 0  # at its time, or between its two times
    RUNNING = 1  # right-censored
    LEFT = 2  # left-censored: it had failed by its time
    INTERVAL = 3
    EXACT = 4


_FAILED = ("failed", "failure", "fail", "event", "dead", "death", "died", "broken", "uncensored", "exact", "observed")
_CENSORED = (
    *("s", "c", "censored", "right censored", "suspended", "suspension", "running", "still running", "survived"),
    *("alive", "working", "removed", "withdrawn", "runout", "run out", "unfailed", "not failed"),
)
STATUS_CODES = {**dict.fromkeys(_FAILED, True), **dict.fromkeys(_CENSORED, False)}
"""The commonest words that say whether a unit failed."""
_OTHER_WORDS = {
    Outcome.FAILED: "failures, deceased",
    Outcome.RUNNING: """right, rc, right cens, rightcensored, cens, censor, susp, suspend, uf, unfail, nf, no fail,
        no failure, survive, survivor, surviving, living, in service, no event""",
    Outcome.LEFT: "left, left censored, leftcensored, left cens",
    Outcome.INTERVAL: "interval, interval censored, intervalcensored, interval cens",
    Outcome.EXACT: "exact, exact failure",
}
WORD_CODES = {
    **{code: Outcome.FAILED if failed else Outcome.RUNNING for code, failed in STATUS_CODES.items()},
    **{code: outcome for outcome, codes in _OTHER_WORDS.items() for code in split_names(codes)},
}
"""The words that say what became of a unit, under any heading."""
_INITIALS = {"r": Outcome.RUNNING, "l": Outcome.LEFT, "lc": Outcome.LEFT, "i": Outcome.INTERVAL, "ic": Outcome.INTERVAL}
_ALSO_MODES = ("c", "s", "left", "right", "suspension")  # a car has a suspension
_NO_FAILURE = ("", "none", "0", "-", "ok", "no", "good", "pass", "passed")  # likely, but only enough for advice
BOOLEAN_CODES = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("0", "false", "no", "n", "falsch", "faux", "falso"), False),
}
"""The words for true and false, whose meaning depends on the heading. A spreadsheet writes them in its own language."""
_SPREADSHEET_ERROR = re.compile(r"#[a-z/0]+[!?]")

# Under these headings, 1 is a failure in some programs and a survivor in others.
_AMBIGUOUS_HEADINGS = ("censor", "cens", "censoring", "state", "result", "condition", "outcome")
_LEGEND_ENTRY = r"(\w+)\s*(?:=|:| if | for )\s*(\w+(?: [^\W\d]+(?!\w|\s*[=:]))*)"
_DIGIT_LEGEND_ENTRY = r"\b(\d|[a-z]+(?= ?= ?\d\b(?! ?=)))(?: ?[=:] ?| if | for | means )(\w+)"
CENSORING_PHRASE = re.compile(r"censor|suspen[ds]|still running|not fail|no failure|withdrawn|run-?out")
"""What a remark on a survivor is likely to hold."""
_REASON_TO_CENSOR = re.compile(
    r"censor|\b(suspended|withdr[ae]w\w*|drop(ped)? ?out|lost to|loss to|ltfu|alive|surviv\w+|not? fail\w*)\b"
    r"|still (run|work|in )|end of (the )?(test|study|trial|follow)|(test|study|trial) (end|stop|terminat|complet)"
)
_SURVIVOR_NAME = re.compile(
    r"(?<!not )(?<!non )\b(censored|suspen\w+|run ?outs?|surviv(ed|ors?)|alive|living|running|working|withdrawn|"
    r"intact|ok|passed|in service|un(failed|broken)|not? (fail\w*|broken?))\b"
)
_FAILURE_NAME = re.compile(r"(?<!not )(?<!no )\b(fail\w*|events?|dead|death|died|broken?|(un|not |non )censored)\b")
_MAX_CODES_IN_ERROR = 10
_MAX_CODES_IN_NOTE = 8
_MAX_CODES_IN_ADVICE = 30


def _may_be_no_mode(code: str) -> bool:
    """Whether a code among failure modes, which is no word for an outcome, may yet mark a survivor."""
    return code in _NO_FAILURE or (code not in WORD_CODES and bool(_REASON_TO_CENSOR.search(code)))


def marks_a_survivor(code: str) -> bool:
    """Whether a code among failure modes is likelier to mean that the unit did not fail."""
    is_word = WORD_CODES.get(code) == Outcome.RUNNING and code not in _ALSO_MODES
    return is_word or code in MISSING_CODES or _may_be_no_mode(code)


def may_be_either(code: str) -> bool:
    """Whether a code among failure modes could be a failure's as well as a survivor's."""
    return code in _ALSO_MODES or code in MISSING_CODES or _may_be_no_mode(code)


def _digit_legend(text: str) -> list[tuple[str, str]]:
    """Each digit that a text such as "0=dead 1=alive" explains, with its word."""
    entries = re.findall(_DIGIT_LEGEND_ENTRY, normalise(text))
    return [(word, code) if word.isdigit() else (code, word) for code, word in entries]


def _asks_for_survivors(heading: Heading) -> bool:
    """Whether a yes or a mark under this heading, as under Runout, stands for a survivor."""
    name = f"{heading.words} {heading.annotation}"
    is_named_so = bool(_SURVIVOR_NAME.search(name)) and not _FAILURE_NAME.search(name)
    is_their_word = WORD_CODES.get(heading.words) == Outcome.RUNNING and heading.words not in _AMBIGUOUS_HEADINGS
    return is_named_so or is_their_word or heading.role == "censored"


def _failures_by_heading(codes: Collection[str], heading: Heading) -> list[str]:
    """The codes of a failure, if a legend tells them, or a name that asks for the survivors. Gaps are codes here."""
    if legend := _digit_legend(heading.text):
        said = {code: WORD_CODES[word] for code, word in legend if word in WORD_CODES and code in codes}
        unsaid = [code for code in codes if code not in said and code not in MISSING_CODES]
        failures = [code for code in said if said[code] != Outcome.RUNNING]
        return failures or (unsaid if said and len(unsaid) == 1 else [])
    if not _asks_for_survivors(heading):
        return []
    denials = [code for code in codes if BOOLEAN_CODES.get(code) is False or code in ("-", "none")]
    return denials or [code for code in codes if code in MISSING_CODES - {"*", "?"}]


def _as_written(cells: Collection[Cell]) -> dict[str, str]:
    return {as_code(cell): (cell.strip() if isinstance(cell, str) else as_code(cell))[:MAX_QUOTED] for cell in cells}


def _likely_failures(cells: Collection[Cell], heading: Heading) -> list[str]:
    """The codes that advice may name as failures, as they are written."""
    written = _as_written(cells)
    codes = [code for code in written if code not in MISSING_CODES]
    likely = [code for code in codes if code == "f" or WORD_CODES.get(code, Outcome.RUNNING) != Outcome.RUNNING]
    if not likely and (told := _failures_by_heading(written, heading)):
        return [written[code] for code in told]
    if {*codes} == {"1", "2"} and not heading.names_causes:  # as R has it
        return ["2"]
    others = [code for code in codes if code not in (*_NO_FAILURE, *WORD_CODES)]
    survivors = [code for code in codes if WORD_CODES.get(code) == Outcome.RUNNING or CENSORING_PHRASE.search(code)]
    if survivors and not likely and not heading.names_causes:  # as in remarks, where a failure may have none
        likely = [code for code in written if code not in survivors]
    elif heading.names_causes and _lists_survivors(codes):
        likely = [code for code in codes if not _may_be_no_mode(code) and not _lists_survivors([code])]
    if not likely and len(others) == len(written):  # nothing is left for the survivors
        others = others[:1]
    return [written[code] for code in (likely or others or codes)[:_MAX_CODES_IN_ADVICE]]


def _failure_options(cells: Collection[Cell], heading: Heading) -> str:
    """The option that names the failures. Of two codes that nothing tells apart, it offers each."""
    written, failures = _as_written(cells), _likely_failures(cells, heading)
    is_told = _failures_by_heading(written, heading) or not written.keys().isdisjoint({"f", *WORD_CODES})
    if len(written) != 2 or is_told or heading.names_causes or any(map(CENSORING_PHRASE.search, written)):
        return option("failure_codes", failures)
    choices = sorted(written.values(), key=lambda code: (code not in failures, code != "1"))
    return " or ".join(option("failure_codes", [code]) for code in choices)


def event_options(heading: Heading, contents: Contents) -> str:
    """The options that make this column the event codes, or nothing if none would."""
    codes, as_event = contents.codes, heading.option("event")
    if not contents.has_gaps and codes <= BOOLEAN_CODES.keys() and not _digit_legend(heading.text):
        if _asks_for_survivors(heading):
            return heading.option("censored")
        if heading.names_censoring or CENSORING_PHRASE.search(heading.words):
            return f"{heading.option('censored')} where 1 is a survivor, or {as_event} where it is a failure"
        if _FAILURE_NAME.search(heading.words) and not _SURVIVOR_NAME.search(f"{heading.words} {heading.annotation}"):
            return as_event
        return f"{as_event} where 1 is a failure, or {heading.option('censored')} where it is a survivor"
    if not contents.has_gaps and is_self_explanatory(heading, contents):
        return as_event
    failures = _likely_failures(contents.distinct, heading)
    names_gaps = not MISSING_CODES.isdisjoint(map(as_code, failures))
    if not failures or (contents.has_gaps and len(failures) < len(codes) and not (names_gaps or heading.names_causes)):
        return ""
    return f"{as_event} and the codes of a failure, as in {_failure_options(contents.distinct, heading)}"


def _word_outcome(code: str, codes: Collection[str], heading: Heading) -> Outcome | None:
    """What a word says. "Left" and initials have other senses, so they need the heading or a neighbour to agree."""
    is_of_censoring = heading.names_censoring or not {"right", "interval", "right censored"}.isdisjoint(codes)
    if code == "left" and not is_of_censoring:
        return None
    if code in _INITIALS and (is_of_censoring or heading.role == "censored" or {"f", "r", "i"} <= {*codes}):
        return _INITIALS[code]
    return WORD_CODES.get(code)


def _lists_survivors(codes: Collection[str]) -> bool:
    """Whether a column of failure modes has a word for the survivors, which could be no mode's name."""
    return any(len(code) > 3 and code not in _ALSO_MODES and WORD_CODES.get(code) == Outcome.RUNNING for code in codes)


def is_mostly_words(heading: Heading, contents: Contents) -> bool:
    """Whether a column is named for event codes and mostly holds them, so that any other cell is an error."""
    known = sum(code in WORD_CODES or code == "f" for code in map(contents.code_of.get, contents.first))
    return not heading.is_vague and not heading.names_causes and 2 * known > len(contents.first)


def may_prove_to_be_codes(heading: Heading, contents: Contents) -> bool:
    """Whether later rows could make a column self-explanatory, as when the survivors are listed last."""
    return (
        heading.match <= Match.LOOSE
        and bool(contents.codes)
        and (heading.names_causes or contents.codes <= {*WORD_CODES, "f"})
    )


def is_self_explanatory(heading: Heading, contents: Contents) -> bool:
    """Whether a column's words leave no doubt that they are event codes, although its name does not say so."""
    codes = contents.codes
    outcomes = {code: _word_outcome(code, codes, heading) for code in codes - {"f"}}
    if heading.names_causes:
        return _lists_survivors(codes)
    if codes == {"f"}:
        return _spells_out_f(heading)
    if None in outcomes.values() or not outcomes or (contents.has_gaps and heading.is_label):
        return False
    if heading.role == "event" and not heading.is_vague:
        return True
    fails = "f" in codes or any(each != Outcome.RUNNING for each in outcomes.values())
    is_spelt_out = any(len(code) > 2 for code in codes - {"left", "right"})
    return (
        fails and Outcome.RUNNING in outcomes.values() and (is_spelt_out or ("f" in codes and heading.role == "event"))
    )


def _boolean_means_failure(code: str, heading: Heading) -> bool:
    """True means a failure, except in a column that says which units were censored."""
    return BOOLEAN_CODES[code] != (heading.role == "censored")


def _legend(heading: Heading) -> dict[str, bool | None]:
    """Whether each code in a heading such as "status (1 = censored)" is a failure, or None if that is unclear."""
    legend: dict[str, bool | None] = {}
    for code, word in re.findall(_LEGEND_ENTRY, heading.annotation):
        if word.isdigit():  # as in "censored = 1"
            code, word = word, code
        legend[code] = _boolean_means_failure(word, heading) if word in BOOLEAN_CODES else STATUS_CODES.get(word)
    return legend


def contradicted_legend(text: str, heading: Heading, cells: Sequence[Cell], outcomes: np.ndarray) -> list[str]:
    """A doubt if a legend outside the heading's brackets, as in a title, gives a code the opposite meaning."""
    for code, word in _digit_legend(text):
        if code not in ("0", "1") or word not in WORD_CODES:
            continue
        row = next((cells.index(cell) for cell in dict.fromkeys(cells) if as_code(cell) == code), None)
        is_running = WORD_CODES[word] == Outcome.RUNNING
        if row is not None and (outcomes[row] == Outcome.RUNNING) != is_running:
            failure = str(1 - int(code)) if is_running else code
            taken = f"took {code} in {heading} as {'failed' if is_running else 'running'}"
            remedy = f"If that holds for this column, give {option('failure_codes', [failure])}."
            return [f"{taken}, but a legend says that it means {word!r}. {remedy}"]
    return []


def contradicted_name(heading: Heading, cells: Sequence[Cell]) -> list[str]:
    """A doubt if a heading such as "event (censored)" asks one thing by its name, and the opposite in its brackets."""
    role, other = ("censored", "event") if heading.role == "censored" else ("event", "censored")
    opposite = _FAILURE_NAME if role == "censored" else _SURVIVOR_NAME
    if heading.match == Match.EXPLICIT or _legend(heading) or not opposite.search(heading.annotation.replace("-", " ")):
        return []
    if BOOLEAN_CODES.keys().isdisjoint(map(as_code, set(cells))):
        return []
    taken = f"took 1 or yes in {heading} as {'running' if role == 'censored' else 'failed'}"
    remedy = f"If that is right, give {heading.option(role)}. If it is the reverse, give {heading.option(other)}."
    return [f"{taken}, but {heading.annotation!r} suggests the opposite. {remedy}"]


def _spells_out_f(heading: Heading) -> bool:
    """Whether the heading settles F. Where it speaks of censoring, "failed" and "false" agree."""
    is_of_censoring = heading.role == "censored" or (heading.names_censoring and heading.match == Match.LOOSE)
    return is_of_censoring or "f or s" in f"{heading.words} {heading.annotation}"


def _f_means_failure(codes: Collection[str], heading: Heading) -> bool:
    """F is "failed" beside a code such as S, and "false" beside one such as T."""
    if _spells_out_f(heading):
        return True
    beside_true = any(BOOLEAN_CODES.get(code) for code in codes)
    beside_censored = any(_word_outcome(code, codes, heading) is not None and code not in _FAILED for code in codes)
    if beside_true == beside_censored:
        raise DataError(f"F in the column {heading} could be failed or false.")
    return beside_censored


def _means_failure(code: str, codes: Collection[str], heading: Heading) -> bool:
    """Whether a unit with this code, which is no word for an outcome, failed. ``codes`` are all in its column."""
    legend = _legend(heading)
    stated = legend.get(code)
    if stated is not None:
        return stated
    if code == "f":
        return _f_means_failure(codes, heading)
    if code not in BOOLEAN_CODES:
        choices = "1 or 0, true or false, F or S, or a word such as failed, censored, left or interval"
        raise DataError(f"{heading.role} must be {choices}, not {code[:MAX_QUOTED]!r}.")
    if legend:  # "1 = censored" implies that 0 is a failure
        implied = {
            failed if BOOLEAN_CODES[other] == BOOLEAN_CODES[code] else not failed
            for other, failed in legend.items()
            if other in BOOLEAN_CODES
        }
        if len(implied) == 1 and None not in legend.values():
            return bool(implied.pop())
    elif heading.match == Match.EXPLICIT or heading.words not in _AMBIGUOUS_HEADINGS:
        return _boolean_means_failure(code, heading)
    raise DataError(f"in the column {heading}, {code} could mark a failure or a unit that is still running.")


def _outcome(code: str, codes: Collection[str], heading: Heading, known: Mapping[str, Outcome]) -> Outcome:
    if heading.names_causes and _lists_survivors(codes) and not {*codes} <= {*WORD_CODES, *BOOLEAN_CODES, "f"}:
        is_misspelt = code not in WORD_CODES and get_close_matches(code, _CENSORED, cutoff=0.85)
        if is_misspelt or _may_be_no_mode(code) or code in _ALSO_MODES:
            raise DataError(f"in the column {heading}, {code!r} could be a mode of failure, or a kind of censoring.")
        return WORD_CODES.get(code, Outcome.FAILED) if len(code) > 3 else Outcome.FAILED
    outcome = _word_outcome(code, codes, heading) if code not in known or _legend(heading) else known[code]
    if outcome is None:
        return Outcome.FAILED if _means_failure(code, codes, heading) else Outcome.RUNNING
    return outcome


def _named_outcome(code: str, given: Collection[str]) -> Outcome:
    if code not in given:
        return Outcome.RUNNING
    return Outcome.LEFT if WORD_CODES.get(code) == Outcome.LEFT and code != "left" else Outcome.FAILED


def _notes(heading: Heading, outcomes: Mapping[str, Outcome]) -> list[str]:
    """A note of how the codes were taken, unless they are the plain 1 and 0 of a column event."""
    is_plain = all(BOOLEAN_CODES.get(code) is (outcome == Outcome.FAILED) for code, outcome in outcomes.items())
    if heading.words == "event" and is_plain:
        return []
    meanings = []
    for outcome, word in zip(Outcome, ("failed", "running", "left-censored", "an interval", "exact"), strict=True):
        codes = [repr(code[:MAX_QUOTED]) for code in outcomes if outcomes[code] == outcome]
        if len(codes) > _MAX_CODES_IN_NOTE:
            codes[_MAX_CODES_IN_NOTE:] = ["..."]
        if codes:
            meanings.append(f"{'/'.join(codes)} as {word}")
    return [f"in {heading}, took {' and '.join(meanings)}"]


def _refuse_failure_counts(heading: Heading, cells: Sequence[Cell], rows: Sequence[int]) -> None:
    """A column failed serves as the event indicator only if it never counts several failures."""
    for cell in dict.fromkeys(cells):
        code = as_code(cell)
        if code.isdecimal() and int(code) > 1:
            cause = f"{heading} counts {code} failures, so these are inspections, which need a column named removed."
            remedy = f"Survivors count there. If all failed at these very times, give {heading.option('count')}."
            raise DataError(f"{cause} {remedy}", rows[cells.index(cell)])


def _absent_codes(heading: Heading, failure_codes: Sequence[Cell], codes: Collection[str]) -> list[str]:
    """A doubt that names the failure codes which are not in the column. If none is there, that is an error."""
    absent = [each if isinstance(each, str) else as_code(each) for each in failure_codes if as_code(each) not in codes]
    found = ", ".join(repr(code[:MAX_QUOTED]) for code in list(codes)[:_MAX_CODES_IN_ERROR])
    missing = f"the column {heading}, which holds {found} and not {' or '.join(map(repr, absent)) or 'nothing'}."
    if len(absent) == len(failure_codes):
        raise DataError(f"failure_codes names no code of {missing}")
    return [f"a failure code is not in {missing} Correct it, or drop it from failure_codes."] if absent else []


def parse_events(
    heading: Heading,
    cells: Sequence[Cell],
    rows: Sequence[int],
    failure_codes: Sequence[Cell] | None,
    known: Mapping[str, Outcome],
) -> tuple[np.ndarray, list[str], list[str]]:
    """The outcome of each row, a note of how the codes were taken, and any doubt.

    ``rows`` numbers the cells for errors, and ``known`` has the codes of the program that wrote the table.
    """
    if heading.role == "failed" and failure_codes is None:
        _refuse_failure_counts(heading, cells, rows)
    code_of = {cell: as_code(cell) for cell in dict.fromkeys(cells)}
    codes = dict.fromkeys(code_of.values())
    for cell, code in code_of.items():
        if code == UNCALCULATED or _SPREADSHEET_ERROR.fullmatch(code):
            raise DataError(f"{heading} holds {cell}. Recalculate the workbook, and save it.", rows[cells.index(cell)])
    given = None if failure_codes is None else set(map(as_code, failure_codes))
    doubts = [] if failure_codes is None else _absent_codes(heading, failure_codes, codes)
    # A survivor has no mode of failure. Elsewhere a gap means one only if the survivors have no code of their own.
    gap_is_running = given is not None and (heading.names_causes or codes.keys() - MISSING_CODES <= given)
    outcomes: dict[str, Outcome] = {}
    for cell, code in code_of.items():
        is_code = given is not None and code in ("*", ".", *given)
        if code in MISSING_CODES and not gap_is_running and not is_code:
            remedy = "Say whether this unit failed."
            if heading.names_causes and (failures := _likely_failures(code_of, heading)):
                remedy = f"If such units are still running, name the modes, as in {option('failure_codes', failures)}."
            raise DataError(f"{heading.role} is {'missing' if code else 'empty'}. {remedy}", rows[cells.index(cell)])
        try:
            if code not in outcomes:
                outcomes[code] = _outcome(code, codes, heading, known) if given is None else _named_outcome(code, given)
        except DataError as error:
            remedy = f"Name the codes of a failure, as in {_failure_options(code_of, heading)}."
            raise DataError(f"{error.cause} {remedy}", rows[cells.index(cell)]) from None
    outcome_of = {cell: int(outcomes[code]) for cell, code in code_of.items()}
    return np.fromiter(map(outcome_of.__getitem__, cells), np.int8, len(cells)), _notes(heading, outcomes), doubts
