"""Recognise a table of dates, and give each of its roles to a column."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from jaxcensor.errors import DataError
from jaxcensor.files.samples.covariates import find_covariates
from jaxcensor.files.samples.events import is_self_explanatory
from jaxcensor.files.samples.layouts import check_annotations
from jaxcensor.files.samples.options import Options
from jaxcensor.files.tables.cells import Cell, as_code, is_number
from jaxcensor.files.tables.contents import Contents
from jaxcensor.files.tables.dates import is_blank, parse_date
from jaxcensor.files.tables.headings import ExplicitRoles, Heading, Match, parse_heading
from jaxcensor.files.tables.table import Row, Table
from jaxcensor.files.tables.text import normalise

DATE_ROLES = ("in_service", "failed", "removed", "as_of")
"""The roles of the columns that hold dates. Each is also an option of ``read``."""

# For each role its names, the surest first. A unit that was shipped and then installed ages from its installation.
_NAMES = {
    "in_service": (
        r"((put|placed) )?in(to)? ?service|(service|warranty) (start|entry)|(start|entered|entry into) service"
        r"|install(ed|ation)?|commission(ed|ing)?|start(ed)?( ?up)?|deploy(ed|ment)|activat(ed|ion)|first use|fitted",
        r"sold|sales?|purchased?|deliver(y|ed)",
        r"ship(ped|ment|ping)?",
        r"buil[dt]|manufactur(e|ed|ing)|produc(ed|tion)|mfg",
    ),
    "failed": (r"fail(ed|ure)?|broke(n|down)?|breakdown|died|death", r"return(ed)?|claim(ed)?|repair(ed)?"),
    "removed": (
        r"(remov(ed|al)|withdraw(n|al))( from service)?|retire(d|ment)|scrap(ped)?|decommission(ed|ing)?|"
        r"suspen(ded|sion)|censor(ed|ing)?|(out|end) service|service end|end(ed)?|stop(ped)?|exit|replace(d|ment)|"
        r"last (seen|observed|contact)",
    ),
    "as_of": (r"as ?(of)?|data( (taken|as|cut ?off|freeze))?|cut ?off|extract(ed|ion)?|snapshot|analysis|today",),
}
_FILLERS = {"date", "dt", "day", "of", "on", "at", "the", "time", "datetime", "timestamp"}
_RUNNING = ("running", "still running", "in service", "working", "active", "not failed")


class DatedHeader(NamedTuple):
    """The header row of a table of dates."""

    position: int  # from 0, among the rows that were searched
    headings: list[Heading]


def has_no_date(cell: Cell) -> bool:
    """Whether a cell is blank, or says in place of a date that the unit is running."""
    return is_blank(cell) or as_code(cell) in _RUNNING


def holds_dates(column: Contents) -> bool:
    """Whether most of what a column holds is dates, so that any other cell is an error."""
    filled = [cell for cell in column.distinct if not has_no_date(cell)]
    return bool(filled) and 2 * sum(parse_date(cell) is not None for cell in filled) >= len(filled)


def name_rank(heading: Heading, role: str) -> int | None:
    """How surely a heading names this role: 0 at best, and None if it does not."""
    if heading.match == Match.EXPLICIT:
        return None
    name = " ".join(word for word in heading.words.removesuffix("date").split() if word not in _FILLERS)
    return next((rank for rank, names in enumerate(_NAMES[role]) if re.fullmatch(names, name)), None)


def _heads_dates(headings: Sequence[Heading], below: Sequence[Row]) -> bool:
    if any(each.role == "in_service" for each in headings):
        return True
    dated = [
        each
        for i, each in enumerate(headings)
        if each.text and holds_dates(Contents([cells[i] for _, cells in below if i < len(cells)]))
    ]
    if len(dated) > 1 and any(map(parse_date, below[0][1])):
        return True
    named = [each for each in headings if each in dated or re.search("date|in ?service", each.words)]
    has_end = any(
        each.role == role or name_rank(each, role) is not None for each in headings for role in ("failed", "removed")
    )
    return has_end and any(name_rank(each, "in_service") is not None for each in named)


def find_dated(preview: Sequence[Row], explicit: ExplicitRoles) -> DatedHeader | None:
    """The first row that names a date of entering service and one of leaving it, or that heads two columns of dates."""
    for position, (_, cells) in enumerate(preview[:-1]):
        if any(is_number(cell) or parse_date(cell) for cell in cells):
            continue
        headings = [parse_heading(cell, explicit) for cell in cells]
        if _heads_dates(headings, preview[position + 1 :]):
            return DatedHeader(position, headings)
    return None


def _only(table: Table, role: str, candidates: Sequence[int]) -> dict[str, int]:
    if len(candidates) > 1:
        first, second = (table.headings[i] for i in candidates[:2])
        cause = f"both {first} and {second} could be the column {role}."
        raise DataError(f"{cause} Name one, as in {first.option(role)}.", table.header_row)
    return dict.fromkeys([role], candidates[0]) if candidates else {}


def _named_roles(table: Table, options: Options) -> dict[str, int]:
    """The columns that the options name."""
    positions: dict[str, int] = {}
    for role in dict.fromkeys(filter(None, options.explicit.values())):
        named = [i for i, each in enumerate(table.headings) if (each.role, each.match) == (role, Match.EXPLICIT)]
        positions |= _only(table, "event" if role == "censored" else role, named)
    names = dict(options.extras)
    if options.as_of and any(normalise(options.as_of) == normalise(each.text) for each in table.headings):
        names["as_of"] = options.as_of
    return positions | {role: find_covariates(table, [name])[name] for role, name in names.items()}


def _date_candidates(table: Table, contents: Sequence[Contents], free: Sequence[int], role: str) -> list[int]:
    """The columns that are best named for a role. One with no dates yet is taken only if no other has any."""
    ranks = {}
    for i in free:
        heading, column = table.headings[i], contents[i]
        may_be_dates = all(map(has_no_date, column.distinct)) or re.search("date|in ?service", heading.words)
        if (rank := name_rank(heading, role)) is not None and (holds_dates(column) or may_be_dates):
            ranks[i] = (not holds_dates(column), rank)
    return [i for i in ranks if ranks[i] == min(ranks.values())]


def _other_candidates(table: Table, contents: Sequence[Contents], free: Sequence[int], role: str) -> list[int]:
    """The columns that could hold the counts, the event codes or the causes."""
    columns = [(i, table.headings[i], contents[i]) for i in free if not holds_dates(contents[i])]
    if role == "cause":
        return [i for i, heading, _ in columns if heading.names_causes]
    if role == "count":
        return [
            i
            for i, heading, column in columns
            if (heading.role == "count" or heading.words == "units") and not (heading.words == "n" and column.is_serial)
        ]
    known = [
        i
        for i, heading, column in columns
        if heading.role in ("event", "censored", "failed") and heading.match >= Match.SYNONYM and column.codes
    ]
    plain = [i for i, heading, column in columns if is_self_explanatory(heading, column)]
    return [i for i in known if i in plain] or known or sorted(plain, key=lambda i: table.headings[i].names_causes)[:1]


def _check_complete(table: Table, contents: Sequence[Contents], positions: dict[str, int]) -> None:
    spare = [table.headings[i] for i, each in enumerate(contents) if i not in positions.values() and holds_dates(each)]
    if "in_service" not in positions:
        example = f", as in {spare[0].option('in_service')}" if spare else " in service"
        raise DataError(f"no column is named for the day on which a unit entered service. Name one{example}.")
    if "failed" in positions or {"removed", "event"} <= positions.keys():
        return
    if "removed" in positions:
        end = table.headings[positions["removed"]]
        remedy = f"If each is a failure, give {end.option('failed')}. If not, add a column event, with 1 for a failure."
        raise DataError(f"nothing says which of the dates under {end} are failures. {remedy}")
    for heading, column in zip(table.headings, contents, strict=True):
        if name_rank(heading, "failed") is not None and column.is_numeric and not column.codes <= {"0", "1"}:
            raise DataError(f"{heading} holds numbers. If they stand for dates, format them as dates and save again.")
    example = f", as in {spare[0].option('failed')}" if spare else " failed, and leave it blank for a running unit"
    raise DataError(f"no column is named for the day on which a unit failed. Name one{example}.")


def assign_dated(table: Table, contents: Sequence[Contents], options: Options) -> dict[str, int]:
    """The position of the column with each role: those of ``DATE_ROLES``, count, event and cause."""
    options.refuse_roles((*DATE_ROLES, "count", "event", "censored", "cause"), "a table of dates")
    positions = _named_roles(table, options)
    for role in (*DATE_ROLES, "count", "cause", "event"):
        taken = [i for other, i in positions.items() if other != "cause"]  # the causes may be the event codes too
        free = [i for i, each in enumerate(table.headings) if each.match < Match.EXPLICIT and i not in taken]
        if role not in positions:
            find = _date_candidates if role in DATE_ROLES else _other_candidates
            positions |= _only(table, role, find(table, contents, free, role))
    if options.codes is not None and "event" not in positions:
        if "cause" not in positions:
            raise DataError('failure_codes needs a column of codes. Name it, as in event="Status".', table.header_row)
        positions["event"] = positions["cause"]
    try:
        _check_complete(table, contents, positions)
        check_annotations({role: table.headings[i] for role, i in positions.items() if role == "count"})
    except DataError as error:
        raise DataError(error.cause, table.header_row) from None
    return positions
