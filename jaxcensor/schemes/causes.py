"""The causes of a sample's failures, as users give them and see them, and as the sample holds them.

It holds a column for each cause that is named: the share of each row's failures that is known to be of it. What is left
of a row is masked. Shares stay right when a bootstrap changes the counts.
"""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Bool, Float
from jaxcensor.errors import DataError
from jaxcensor.likelihood.causes import ByCause
from jaxcensor.models.conditions import is_missing
from jaxcensor.runtime.precision import namespace, traced


def _name(entry: object) -> str | None:
    """A whole number names a cause as its digits do."""
    if is_missing(entry):
        return None
    if isinstance(entry, Real) and not isinstance(entry, bool) and float(entry).is_integer():
        return str(int(float(entry)))
    return entry.strip() if isinstance(entry, str) else ""


def shares_of_rows(given: Any, failed: Bool[AnyArray, " rows"]) -> ByCause | None:
    """From a name, or None, for each row."""
    if traced(given):
        raise DataError("cause takes names, which cannot be traced. Give them as a list.")
    if isinstance(given, str | Mapping | set) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) != 1:
        raise DataError("cause takes a list with a name for each row, or None where it is unknown or none failed.")
    if len(given) != len(failed):
        raise DataError(f"cause has {len(given)} entries for {len(failed)} rows.", row=min(len(given), len(failed)) + 1)
    entries = given.tolist() if hasattr(given, "tolist") else list(given)
    try:
        known = {entry: _name(entry) for entry in set(entries)}
    except TypeError:
        raise DataError("cause takes a flat list, with one name for each row.") from None
    names = np.array([known.get(entry) for entry in entries], object)
    checks.refuse(names == "", lambda i: f"a cause is text or a whole number, not {entries[i]!r}.")
    shares = {name: 1.0 * (names == name) for name in sorted(filter(None, set(known.values())))}
    if shares and not traced(failed):
        checks.refuse(
            (sum(shares.values()) > 0) & ~failed,
            lambda i: f"this unit did not fail, so it has no cause, and {entries[i]!r} is given. Give None.",
        )
    return shares or None


def shares_of_inspections(given: Any, failed: Float[AnyArray, " rows"]) -> ByCause | None:
    """From each cause's number of failures at each inspection."""
    if not hasattr(given, "items") or not all(_name(name) for name, _ in given.items()):
        raise DataError('for inspections, cause takes the failures of each cause, as in {"wear": [0, 2, 5]}.')
    counts = {str(_name(name)): checks.counts(f"cause[{name!r}]", each, failed) for name, each in given.items()}
    if counts and not traced(counts, failed):
        total: Any = sum(counts.values())
        checks.refuse(
            total > failed, lambda i: f"the causes have {total[i]:.0f} failures, but failed is {failed[i]:.0f}."
        )
    return as_shares(counts, failed) or None


def as_shares(counts: ByCause, failed: AnyArray) -> ByCause:
    """From the failures of each cause, and all the failures."""
    return {name: n / namespace(failed).maximum(failed, 1.0) for name, n in counts.items()}


def as_counts(shares: ByCause, failed: AnyArray) -> ByCause:
    """The inverse of ``as_shares``."""
    return {name: namespace(share, failed).round(share * failed) for name, share in shares.items()}


def as_names(shares: ByCause) -> np.ndarray:
    """The inverse of ``shares_of_rows``."""
    names = np.full(np.shape(next(iter(shares.values()))), None, object)
    for name, share in shares.items():
        names[np.asarray(share) > 0] = name
    return names


def alike(each: Sequence[ByCause | None], sizes: Sequence[int]) -> list[ByCause | None]:
    """The shares of several samples of these sizes, with the same causes in all."""
    names = {name for shares in each for name in shares or ()}
    return [
        dict.fromkeys(names, np.zeros(size)) | (shares or {}) or None for shares, size in zip(each, sizes, strict=True)
    ]
