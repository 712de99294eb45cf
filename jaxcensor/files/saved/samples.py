"""A sample as the columns of its public constructor, with its scheme, its covariates and what is known of its file."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from jaxcensor import checks
from jaxcensor.errors import DataError
from jaxcensor.families.conditional import Factor
from jaxcensor.files.saved.values import (
    Plain,
    flags,
    meaning_of,
    numbers,
    numbers_or_none,
    of_type,
    texts,
    written,
    written_by_name,
    written_or_none,
)
from jaxcensor.models.conditions import Column, Conditions
from jaxcensor.schemes import restoring
from jaxcensor.schemes.base import Censoring, Sample, Scheme
from jaxcensor.schemes.calendar import DAYS_IN, Calendar
from jaxcensor.schemes.catalogue import SCHEMES, described, is_built_in, scheme_from
from jaxcensor.schemes.kinds.field import IntervalSample, RightCensoredSample
from jaxcensor.schemes.kinds.grouped import GroupedSample
from jaxcensor.schemes.kinds.groups import Groups
from jaxcensor.schemes.kinds.inspection import InspectedSample
from jaxcensor.schemes.kinds.joint import Joint
from jaxcensor.schemes.queries import calendar_of, censoring_of, is_own, rates_of, retired_rows, rows_of

_CONSTRUCTORS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "right_censored": (Sample.right_censored, ("times", "event", "count", "entry", "until")),
    "intervals": (Sample.intervals, ("lower", "upper", "count", "entry", "until")),
    "inspected": (Sample.inspected, ("times", "failed", "removed")),
    "progressive": (Sample.progressive, ("times", "removed")),
    "ordered": (Sample.ordered, ("times", "gamma")),
}


def _scheme_content(scheme: Scheme | None) -> Plain | None:
    """Plain groups have none, since theirs follows from those of their parts."""
    if scheme is None or type(scheme) is Groups:
        return None
    if type(scheme) in (*SCHEMES.values(), Joint):
        return described(scheme)
    fields = described(scheme).get("fields") if is_own(scheme) else None
    return {"kind": "own", "name": type(scheme).__name__, "fields": repr(scheme) if fields is None else fields}


def _kind_of(sample: Sample) -> str:
    if isinstance(sample, RightCensoredSample):
        return "right_censored"
    if isinstance(sample, IntervalSample):
        return "intervals"
    if isinstance(sample, InspectedSample):
        return "inspected"
    return "ordered" if censoring_of(sample) is Censoring.GENERALIZED_ORDER else "progressive"


def _plain_content(sample: Sample) -> Plain:
    kind, shares = _kind_of(sample), restoring.shares_of(sample)
    columns = {
        name: written_or_none(rates_of(sample.scheme) if name == "gamma" else getattr(sample, name))
        for name in _CONSTRUCTORS[kind][1]
    }
    return {"kind": kind, **columns, "causes": written_by_name(shares or {})}


def _covariate_content(name: str, column: Column) -> Plain:
    if isinstance(column, Factor):
        return {"name": name, "levels": list(column.levels), "values": written(column.codes)}
    return {"name": name, "levels": None, "values": written(column)}


def _grouped_content(sample: GroupedSample) -> Plain:
    return {
        "kind": "groups",
        "parts": list(map(sample_content, sample.parts)),
        "by_row": list(sample.by_row),
        "covariates": [_covariate_content(*each) for each in sample.conditions.columns.items()],
        "changes": written_or_none(sample.conditions.changes),
    }


def _calendar_content(calendar: Calendar | None) -> Plain | None:
    if calendar is None:
        return None
    return {"unit": calendar.unit, "as_of": date.isoformat(calendar.as_of), "chart": bool(calendar.is_chart)}


def sample_content(sample: Sample) -> Plain:
    """One sample on the host, as plain data."""
    retired = retired_rows(sample)
    return {
        **(_grouped_content(sample) if isinstance(sample, GroupedSample) else _plain_content(sample)),
        "scheme": _scheme_content(sample.scheme),
        "reading": sample.reading,
        "calendar": _calendar_content(calendar_of(sample)),
        **({} if retired is None else {"retired": written(retired)}),
    }


def _plain_sample(content: Plain) -> Sample:
    constructor, names = meaning_of(content["kind"], _CONSTRUCTORS, "kind of sample")
    columns = {name: numbers_or_none(content[name], None) for name in names}
    shares = {cause: numbers(share, len(columns[names[0]])) for cause, share in content["causes"].items()}
    return restoring.with_shares(constructor(**columns), shares)


def _covariate(content: Plain, changes: np.ndarray | None) -> Column:
    steps = changes is not None and isinstance(content["values"][0], list)
    shape = (len(changes), changes.shape[1] + 1) if changes is not None and steps else (None,)
    values = numbers(content["values"], *shape)
    checks.times(f"the covariate {content['name']}", values.ravel())
    if content["levels"] is None:
        return values
    levels = texts(content["levels"])
    if list(levels) != sorted(set(levels)) or not np.isin(values, np.arange(len(levels))).all():
        raise DataError(f"the covariate {content['name']} does not match its levels.")
    return Factor(values, levels)


def _grouped_sample(content: Plain, own: Sequence[Scheme]) -> Sample:
    if any(part["kind"] == "groups" for part in content["parts"]):
        raise DataError("it has groups within groups.")
    changes = numbers_or_none(content["changes"], None, None)
    columns = {of_type(each["name"], str): _covariate(each, changes) for each in content["covariates"]}
    parts = [sample_from(part, own) for part in content["parts"]]
    return restoring.grouped(parts, Conditions(columns, changes), [of_type(each, bool) for each in content["by_row"]])


def _scheme(content: Plain | None, own: Sequence[Scheme]) -> Scheme | None:
    if content is None or content["kind"] == "own":
        return next((scheme for scheme in own if content is not None and _scheme_content(scheme) == content), None)
    if content["kind"] == "groups" or not is_built_in(content):
        raise DataError(f"it names the unknown scheme {str(content['kind'])[:60]!r}.")
    return scheme_from(content)


def _calendar(content: Plain | None) -> Calendar | None:
    if content is None:
        return None
    meaning_of(content["unit"], DAYS_IN, "unit of age")
    return Calendar(content["unit"], date.fromisoformat(content["as_of"]), of_type(content["chart"], bool))


def sample_from(content: Plain, own: Sequence[Scheme]) -> Sample:
    """The inverse of ``sample_content``. A user's scheme is left out unless it is among their ``own``."""
    sample = _grouped_sample(content, own) if content["kind"] == "groups" else _plain_sample(content)
    if (scheme := _scheme(content["scheme"], own)) is not None:
        sample = restoring.with_scheme(sample, scheme)
    reading = None if content["reading"] is None else of_type(content["reading"], str)
    retired = flags(content["retired"], len(rows_of(sample)[0].units)) if "retired" in content else None
    return restoring.with_notes(sample, reading, _calendar(content["calendar"]), retired)


def schemes_in(given: object) -> list[Scheme]:
    """What a user gave as ``scheme``, with the schemes of any groups."""
    found: list[Scheme] = []
    for each in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(each, Scheme | None):
            raise DataError(f"scheme takes a scheme with its arguments, or a list of them, not {each!r}.")
        if each is not None:
            found += [each, *(each.schemes if isinstance(each, Groups) else ())]
    return found


def lacking_schemes(content: Plain, own: Sequence[Scheme]) -> list[str]:
    """In words, the sample's schemes that are a user's and are not among these."""
    lacking = []
    for scheme in (each["scheme"] for each in (content, *content.get("parts", ()))):
        if scheme is not None and scheme["kind"] == "own" and _scheme(scheme, own) is None:
            name, fields = scheme["name"], scheme["fields"]
            shown = fields if isinstance(fields, str) else ", ".join(f"{key}={x}" for key, x in fields.items())
            lacking.append(f"{name}({shown})")
    return lacking
