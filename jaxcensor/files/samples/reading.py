"""``read``: open a table, infer its layout from the headings, parse its columns and build the sample."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from jaxcensor.errors import DataError, announce, unknown
from jaxcensor.files.samples.columns import Columns, collect_columns, preview_columns
from jaxcensor.files.samples.conventions import Convention, apply_convention, check_one_sample
from jaxcensor.files.samples.covariates import (
    covariate_notes,
    doubtful_covariates,
    doubtful_split,
    find_covariates,
    split_entries,
)
from jaxcensor.files.samples.extras import find_extras, with_extras
from jaxcensor.files.samples.field import doubtful_ages, read_field_data, read_instead_of_ages
from jaxcensor.files.samples.field_data import FieldData
from jaxcensor.files.samples.layouts import Layout, check_annotations, find_layout, no_layout
from jaxcensor.files.samples.options import Options, checked_options
from jaxcensor.files.samples.roles import Assignment, assign_roles
from jaxcensor.files.samples.unused import check_unused
from jaxcensor.files.samples.values import Parsed, in_rows, parse_values
from jaxcensor.files.tables.cells import Cell, as_cell
from jaxcensor.files.tables.contents import Contents
from jaxcensor.files.tables.header import absent_column, no_time_column
from jaxcensor.files.tables.headings import (
    DATE_OPTIONS,
    EXTRA_ROLES,
    READ_OPTIONS,
    ROLES,
    TIME_ROLES,
    ExplicitRoles,
    Heading,
)
from jaxcensor.files.tables.sources import open_source, source_name
from jaxcensor.files.tables.table import Grid, Table
from jaxcensor.files.tables.text import normalise, plural
from jaxcensor.models.conditions import conditions_of
from jaxcensor.models.steps import Steps
from jaxcensor.runtime.batching import take
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import located, with_calendar, with_covariates

_TRUNCATIONS = {"entry": "late entry", "until": "right truncation"}


class Reading(NamedTuple):
    """A sample, a sentence that says how it was read, and the guesses that could change the answer."""

    sample: Sample
    sentence: str
    doubts: list[str]
    covariates: dict[str, Heading]  # the column that each was found in


def _as_cells(option: object) -> list[Cell]:
    """The values of an option that takes one or several."""
    if isinstance(option, Iterable) and not isinstance(option, str):
        return list(map(as_cell, option))
    return [as_cell(option)]


def _covariate_names(option: object) -> list[str]:
    if option is None:
        return []
    names = [option] if isinstance(option, str) or not isinstance(option, Iterable) else list(option)
    is_table = isinstance(option, Mapping) or hasattr(option, "columns")
    if is_table or not all(isinstance(name, str) and name.strip() for name in names):
        raise DataError('covariates takes the headings of columns, as in covariates=["celsius", "lot"].')
    return list(dict.fromkeys(map(str, names)))


def _explicit_roles(
    columns: Mapping[str, str | None], ignore: str | Sequence[str] | None, covariates: Sequence[str]
) -> ExplicitRoles:
    """The role of each heading that the options name. ``columns`` gives the heading of each role.

    A covariate has no role, like a column that is ignored.
    """
    for role in columns:
        if role not in ROLES:
            raise unknown("option", role, [*READ_OPTIONS, "covariates"])
    pairs: list[tuple[str, str | None]] = [
        (normalise(name), role) for role, name in columns.items() if name is not None
    ]
    if ignore is not None:
        pairs += [(normalise(name), None) for name in _as_cells(ignore)]
    explicit = dict(pairs)
    for name, wanted in pairs:
        if explicit[name] != wanted:
            raise DataError(f"the options name the column {name!r} twice.")
    for name in covariates:
        if normalise(name) in explicit:
            raise DataError(f"the column {name!r} is a covariate, so no other option can name it.")
    return explicit | dict.fromkeys(map(normalise, covariates))


@np.errstate(all="ignore")  # the columns that are compared may hold infinities
def _checked_roles(
    table: Table, preview: Sequence[Contents], has_failure_codes: bool
) -> tuple[Assignment, Convention | None]:
    """The roles of the columns, which must make a sample, and the program whose headings they have, if any."""
    headings, convention = apply_convention(table.headings, preview, has_failure_codes)
    try:
        roles = assign_roles(headings, preview, has_failure_codes)
        if not roles.positions.keys() & {*TIME_ROLES, "failures"}:
            raise no_time_column(headings, preview, None)
        if "failures" not in roles.positions and find_layout(roles.positions) is None:
            raise no_layout(roles.used, {role: preview[i] for role, i in roles.positions.items()})
        check_annotations(roles.used)
        if has_failure_codes and "event" not in roles.positions:
            raise roles.no_codes()
    except DataError as error:
        raise DataError(error.cause, table.header_row) from None
    return roles, convention


def _collected(table: Table, roles: Assignment, covariates: Collection[int], extras: Collection[int]) -> Columns:
    """The columns. One that proves further down to hold the event codes is given that role."""
    columns = collect_columns(table, roles.positions, roles.contents, {*roles.possible_codes(), *extras}, covariates)
    if roles.possible_codes() and (i := roles.take_late_codes(columns.unused)) is not None:
        columns.used["event"] = columns.reserved[i]
        del columns.unused[i]
    return columns


def _role_notes(used: Mapping[str, Heading]) -> list[str]:
    """A note of the columns that are not named for their role. The event has a note of its own."""
    renamed = [f"{each} as {role}" for role, each in used.items() if role not in ("event", normalise(each.text))]
    return [f"took {', '.join(renamed)}"] if renamed else []


def _build_sample(layout: Layout, parsed: Parsed, used: Mapping[str, Heading]) -> Sample:
    """The sample. A fault in the entries may mean that their column is something else, such as a calendar year."""
    try:
        with in_rows(parsed.rows):
            return layout.build(
                *(parsed.values.get(role) for role in layout.required + layout.optional), **parsed.extras
            )
    except DataError as error:
        if "entry" not in used or not error.cause.startswith("entry"):
            raise
        remedy = f"If {used['entry']} is no age at entry, give {used['entry'].option('ignore')}."
        raise DataError(f"{error.cause} {remedy}", error.row) from None


def _source_rows(sample: Sample, layout: Layout, rows: Sequence[int]) -> np.ndarray:
    """A life table's endless period is no row of its sample."""
    return np.array(rows)[: len(sample.times) if "failed" in layout.required else None]


def _build_groups(
    layout: Layout, parsed: Parsed, used: Mapping[str, Heading], steps: Mapping[str, Steps], doubts: list[str]
) -> tuple[Sample, np.ndarray]:
    """A test for each set of covariates, with its own scheme, and the source's rows of each in turn."""
    with in_rows(parsed.rows):
        conditions_of(parsed.covariates, len(parsed.rows))  # refuses an infinity by its row, and not by its group
    groups, rows = split_entries(parsed.covariates), np.array(parsed.rows)
    parts, sources = [], []
    for entries in groups:
        values = {role: column[entries] for role, column in parsed.values.items()}
        own = parsed._replace(values=values, extras=take(parsed.extras, entries), rows=rows[entries].tolist())
        parts.append(_build_sample(layout, own, used))
        sources.append(_source_rows(parts[-1], layout, own.rows))
    doubts += doubtful_split(groups, parsed.values["time" if "time" in parsed.values else "upper"])
    shared = {name: column[[entries[0] for entries in groups]] for name, column in parsed.covariates.items()}
    return Sample.groups(parts, {**shared, **steps}), np.concatenate(sources)


def _build_with_covariates(
    layout: Layout, parsed: Parsed, used: Mapping[str, Heading], steps: Mapping[str, Steps], doubts: list[str]
) -> tuple[Sample, np.ndarray]:
    """The sample with any covariates that it has, and the source's row for each of its own."""
    if parsed.covariates and layout.is_scheme:
        return _build_groups(layout, parsed, used, steps, doubts)
    if parsed.covariates and layout.required == ("time",):  # a complete sample would sort its rows
        parsed = parsed._replace(values={**parsed.values, "event": np.ones(len(parsed.rows))})
        layout = find_layout(parsed.values) or layout
    sample = _build_sample(layout, parsed, used)
    with in_rows(parsed.rows):
        return with_covariates(sample, {**parsed.covariates, **steps} or None), _source_rows(
            sample, layout, parsed.rows
        )


def _sentence(sample: Sample, title: str, is_scheme: bool, file: str | None, notes: list[str]) -> str:
    units, failures = int(sample.units), int(sample.failures)
    rest = "removed" if is_scheme else "censored"
    counts = f"{units:,} {plural('unit', units)}, {failures:,} failed, {units - failures:,} {rest}"
    kinds = [words for name, words in _TRUNCATIONS.items() if getattr(sample, name, None) is not None]
    truncation = f" with {' and '.join(kinds)}" if kinds else ""
    groups = len(getattr(sample, "parts", ()))
    title = f"{groups:,} groups, each with {title}" if groups > 1 else title
    return "; ".join([f"Read {file or 'the table'} as {title}{truncation}: {counts}", *notes]) + "."


def _step_notes(steps: Mapping[str, Steps]) -> list[str]:
    return [f"took {name} as {profile!r} for every unit" for name, profile in steps.items()]


def _in_file(doubts: list[str], file: str | None) -> list[str]:
    return [f"{file}: {doubt}" if file else doubt for doubt in doubts]


def _read_ages(
    table: Table, options: Options, steps: Mapping[str, Steps], file: str | None, grids: list[Grid]
) -> Reading:
    """The sample in a table that holds ages."""
    if error := absent_column(table.headings, options.explicit, table.header_row):
        raise error
    positions = find_covariates(table, options.covariates)
    table, preview = preview_columns(table)
    roles, convention = _checked_roles(table, preview, options.codes is not None)
    extras = find_extras(table, roles, options.extras)
    columns = _collected(table, roles, positions.values(), [extra.position for extra in extras.values()])
    parsed = parse_values(table, roles.used, columns, convention, options.codes, options.decimal, positions)
    table.doubts.extend(doubtful_covariates(parsed.covariates, parsed.rows))
    table.doubts.extend(check_one_sample(roles.headings, columns.unused, roles.used))
    parsed = with_extras(table, roles, extras, columns, parsed)
    unused_notes = check_unused(table, roles, columns, parsed, [extras[role].position for role in parsed.extras])
    layout = find_layout(parsed.values)
    assert layout is not None
    sample, rows = _build_with_covariates(layout, parsed, roles.used, steps, table.doubts)
    if layout.required == ("time",):
        table.doubts.extend(doubtful_ages(grids, options))
    found = {name: table.headings[i] for name, i in positions.items()}
    notes = _role_notes(roles.used) + parsed.notes + covariate_notes(parsed.covariates, found) + _step_notes(steps)
    sentence = _sentence(sample, layout.title, layout.is_scheme, file, notes + unused_notes + table.notes)
    return Reading(located(sample, rows, file, sentence), sentence, _in_file(table.doubts, file), found)


def _field_reading(field: FieldData, steps: Mapping[str, Steps], file: str | None) -> Reading:
    """The sample of a warranty chart or a table of dates, with its covariates and its calendar."""
    with in_rows(field.rows.tolist()):
        sample = with_covariates(field.sample, {**field.covariates, **steps} or None)
    notes = field.notes + covariate_notes(field.covariates, field.headings) + _step_notes(steps)
    sentence = _sentence(sample, field.title, False, file, notes)
    sample = with_calendar(located(sample, field.rows, file, sentence), field.calendar, field.retired)
    return Reading(sample, sentence, _in_file(field.doubts, file), field.headings)


def read_described(
    source: object,
    steps: Mapping[str, Steps] | None = None,
    /,
    *,
    covariates: str | Sequence[str] | None = None,
    ignore: str | Sequence[str] | None = None,
    failure_codes: object = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **headings: Any,
) -> Reading:
    """What ``read`` gives, with a sentence for the commands to print. An option that is None counts as not given.

    ``steps`` are further covariates, which all the units shared and which are not in the table.
    """
    names, steps = _covariate_names(covariates), steps or {}
    file = source_name(source)
    dating = {name: value for name in DATE_OPTIONS if (value := headings.pop(name, None)) is not None}
    named = {role: name for role in EXTRA_ROLES if (name := headings.pop(role, None)) is not None}
    if "cause" in named and failure_codes is not None and not (headings.get("event") or headings.get("censored")):
        headings["event"] = named["cause"]
    explicit = dict.fromkeys(map(normalise, named.values())) | dict(_explicit_roles(headings, ignore, names))
    if decimal not in (None, ".", ","):
        raise DataError(f'decimal must be "." or ",", not {decimal!r}.')
    codes = None if failure_codes is None else _as_cells(failure_codes)
    options = checked_options(explicit, named, names, codes, decimal, **dating)
    try:
        opened = open_source(source, sheet=sheet, decimal=decimal, encoding=encoding)
        field = read_field_data(opened.grids, options)
        if field is None:
            try:
                return _read_ages(opened.table(explicit), options, steps, file, opened.grids)
            except DataError as fault:
                field = read_instead_of_ages(opened.grids, options, fault)
        return _field_reading(field, steps, file)
    except DataError as fault:
        raise DataError(fault.cause, fault.row, file) from None


def read(
    path: object,
    *,
    covariates: str | Sequence[str] | None = None,
    ignore: str | Sequence[str] | None = None,
    failure_codes: object = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    in_service: str | None = None,
    as_of: str | date | None = None,
    unit: str | None = None,
    dates: str | None = None,
    **columns: str,
) -> Sample:
    """Read a sample from a file or a data frame. The columns tell what kind of sample it is.

    ======================================  ===========================================
    time, and perhaps count, entry          complete
    time, removed                           progressive Type-II
    time, failed, removed                   inspections
    lower, upper, failed, removed           inspections, with both ends of each period
    time, event, and perhaps count, entry   right-censored; censored is event's opposite
    lower, upper, and perhaps count, entry  intervals; either end may be empty
    in service, failed, perhaps removed     dates, which give right-censored ages
    month, shipped, 2025-01, 2025-02, ...   a warranty chart, which gives intervals
    ======================================  ===========================================

    Common other names and codes are understood, and so are the layouts of other programs, such as Minitab, ReliaSoft
    and R's Surv. A ``FitWarning`` names any column that was left out and could change the answer. The options settle
    what a table leaves in doubt.

    From dates, an age is the time since entering service, and a failure on that very day has the age of half a day.
    In a warranty (Nevada) chart, ages are in its periods, and units ship in the middle of theirs: a return k periods
    later lies in (max(k - 1/2, 0), k + 1/2]. If the chart has no place for k = 0, they ship at the end, and it lies in
    (k - 1, k]. A table that has both ages and dates is read by its ages, unless one of the options for dates is given.

    Args:
        path: The path of a CSV, TSV or .xlsx file, an open file, "-" for standard input, or a pandas or Polars frame.
        covariates: The heading of a column to keep as a covariate, or several. Each holds numbers or text. Where the
            rows are stages with removals, those that share their covariates make one test of ``Sample.groups``.
        ignore: The heading of a column to leave out, or several.
        failure_codes: The event code of a failure, or several. Any other code then means still running.
        sheet: The title of a workbook's sheet. It is needed if several sheets hold times.
        decimal: The decimal mark, "." or ",". By default it is inferred from the numbers.
        encoding: The encoding of a text file, such as "cp850". By default it is detected.
        in_service: The heading of the dates on which the units entered service.
        as_of: The day the data were taken, or the heading of its column. Dates need it if any unit is still running.
        unit: The unit of ages from dates: "hour", "day" (the default), "week", "month", "quarter" or "year".
        dates: The order in a date such as 01/02/2025: "dmy", "mdy" or "ymd". By default the dates must settle it.
        **columns: The heading of the column for a role, as in ``time="Hours"``. The roles are time, event, censored,
            failed, removed, count, entry, lower, upper, cause (the mode of each failure) and until (right truncation).
            In a table of dates, failed and removed hold dates. In a chart, count holds the units shipped.

    Returns:
        The sample. Its ``reading`` says how it was read, and which columns were left out. It remembers its rows, so
        that an error in a later fit can name one.

    Raises:
        DataError: If the table is faulty, or could mean two things. The row that it names is a line of the file, a row
            of the sheet, or a position in the frame counted from 1.

    >>> import io
    >>> read(io.StringIO("Hours;Status\\n12,5;F\\n30;S\\n"))
    <Sample of 2 units, 1 failed>
    >>> fans = io.StringIO("In service,Failed\\n2025-01-10,2025-03-01\\n2025-02-01,\\n")
    >>> read(fans, as_of="2025-03-31").times.tolist()
    [50.0, 58.0]
    """
    reading = read_described(
        path,
        covariates=covariates,
        ignore=ignore,
        failure_codes=failure_codes,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        in_service=in_service,
        as_of=as_of,
        unit=unit,
        dates=dates,
        **columns,
    )
    announce(reading.doubts)
    return reading.sample
