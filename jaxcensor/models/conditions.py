"""``Conditions``: the covariates of some rows or groups, checked and held as arrays."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Float
from jaxcensor.errors import DataError
from jaxcensor.families.conditional import Factor
from jaxcensor.models.steps import Steps, common_steps, values_of_steps
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import as_float64, namespace, traced
from jaxcensor.runtime.records import unchecked

Column = AnyArray | Factor
_NUMBERS = (Real, Decimal, np.bool_)


def numbers_of(column: Column) -> AnyArray:
    """The values of a numeric column, or the codes of one of text."""
    return column.codes if isinstance(column, Factor) else column


class Conditions(NamedTuple):
    """Covariates, as arrays with an entry for each row. A column that steps has a second axis, over the steps."""

    columns: dict[str, Column]
    changes: Float[AnyArray, "rows steps-1"] | None = None

    @property
    def size(self) -> int:
        return len(jax.tree.leaves(self)[0])

    def only(self, names: Iterable[str]) -> "Conditions":
        """These columns. If any of them steps, all get an axis over the steps."""
        columns = {name: self.columns[name] for name in names}
        if self.changes is None or all(numbers_of(column).ndim == 1 for column in columns.values()):
            return Conditions(columns)
        shape = len(self.changes), self.changes.shape[1] + 1
        spread = jax.tree.map(lambda leaf: namespace(leaf).broadcast_to(leaf.reshape(len(leaf), -1), shape), columns)
        return Conditions(spread, self.changes)

    def repeated(self, rows: int) -> "Conditions":
        """One entry, as the conditions of so many rows."""
        return jax.tree.map(lambda leaf: namespace(leaf).broadcast_to(leaf, (rows, *leaf.shape[1:])), self)

    def entry(self, index: int) -> dict[str, Any]:
        """One row's conditions, as a model's ``at`` takes them."""
        entry: dict[str, Any] = {}
        for name, column in self.columns.items():
            value: Any = take(column, index)
            if numbers_of(value).ndim:
                assert self.changes is not None
                value = _as_steps(value, self.changes[index])
            entry[name] = str(value.text) if isinstance(value, Factor) and not traced(value) else value
        return entry

    def as_given(self) -> dict[str, Any]:
        """The columns as users give them: arrays of numbers or of text, or lists that hold ``Steps``."""

        def given(name: str, column: Column) -> Any:
            if numbers_of(column).ndim > 1:
                alone = Conditions({name: column}, self.changes)
                return [alone.entry(i)[name] for i in range(self.size)]
            return column.text if isinstance(column, Factor) else column

        return {name: given(name, column) for name, column in self.columns.items()}


def _as_steps(values: Column, changes: AnyArray) -> Steps | Column:
    """Without the changes that change nothing."""
    if traced(values, changes):
        return unchecked(Steps, values=values, changes=changes)
    matters = np.diff(numbers_of(values)) != 0
    if not matters.any():
        return take(values, 0)
    return unchecked(Steps, values=take(values, np.append(True, matters)), changes=np.asarray(changes)[matters])


def is_missing(entry: object) -> bool:
    """Whether it is None, blank text, or how NumPy or pandas marks a gap."""
    is_blank = entry is None or (isinstance(entry, str) and not entry.strip())
    return is_blank or type(entry).__name__ in ("NAType", "NaTType") or (isinstance(entry, float) and np.isnan(entry))


def _column(name: str, given: Any) -> Column:
    """Finite numbers, or text."""
    label = f"the covariate {name}"
    kind = getattr(getattr(given, "dtype", None), "kind", "O")
    if traced(given) or kind in "iufbmM":
        return checks.times(label, given)
    entries = given.tolist() if hasattr(given, "tolist") else list(given)
    if str(getattr(given, "dtype", "")) == "category":  # its numbers are labels
        entries = [entry if is_missing(entry) else str(entry) for entry in entries]
    kinds = set(map(type, entries))
    if all(issubclass(each, str) for each in kinds) and not any(map(is_missing, set(entries))):
        return Factor.of(entries)
    if all(issubclass(each, _NUMBERS) for each in kinds):
        return checks.times(label, entries)
    checks.refuse(list(map(is_missing, entries)), lambda _: f"{label} is missing. Fill it in, or leave the row out.")
    is_text = np.array([isinstance(entry, str) for entry in entries])
    if not is_text.any():
        return checks.times(label, entries)
    odd = is_text if is_text.mean() < 0.5 else ~is_text
    usual = entries[int(np.argmin(odd))]
    cause = f"{label} is {entries[int(np.argmax(odd))]!r} here and {usual!r} elsewhere. Give all numbers, or all text."
    raise DataError(cause, row=int(np.argmax(odd)) + 1)


def _stepping(name: str, entries: Sequence[Any]) -> tuple[Column, AnyArray]:
    """The values and the changes of a column in which some entries are ``Steps``, each row padded to the longest."""
    count = max(len(entry.changes) for entry in entries if isinstance(entry, Steps))
    values, changes = list[Any](), list[Any]()
    for entry in entries:
        own, times = [entry], []
        if isinstance(entry, Steps):
            own, times = values_of_steps(entry), list(entry.changes)
        values += own + own[-1:] * (count - len(times))
        changes.append(times + [np.inf] * (count - len(times)))
    try:
        column = _column(name, values)
    except DataError as error:
        raise DataError(error.cause, error.row and (error.row - 1) // (count + 1) + 1) from None
    return jax.tree.map(lambda leaf: leaf.reshape(-1, count + 1), column), as_float64(changes)


def _entries(name: str, given: Any, rows: int, each: str) -> Any:
    if isinstance(given, str | Steps):
        return [given]
    if not hasattr(given, "__iter__") or getattr(given, "ndim", 1) == 0:
        return given[None] if hasattr(given, "dtype") else [given]
    if isinstance(given, Mapping | set) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) != 1:
        raise DataError(f"the covariate {name} must be one value, jc.Steps, or a flat list with one for each {each}.")
    if len(given) != rows:
        cause = f"the covariate {name} has {len(given)} entries for {rows} {each}s. Give one for each, or one value."
        raise DataError(cause, row=min(len(given), rows) + 1)
    return given


def named_columns(given: Any) -> dict[str, Any]:
    """A dict or a data frame of covariates, as a dict."""
    if hasattr(given, "columns") and not isinstance(given, Mapping):
        if len(set(given.columns)) < len(given.columns):
            raise DataError("two columns of the covariates have the same name.")
        given = {name: given[name] for name in given.columns}
    if not isinstance(given, Mapping) or not given or not all(isinstance(name, str) for name in given):
        raise DataError('covariates takes a dict or a data frame with named columns, such as {"celsius": celsius}.')
    return dict(given)


def conditions_of(given: Any, rows: int, each: str = "row") -> Conditions:
    """What a user gave as the covariates of so many rows or groups. If all are single values, it has one entry."""
    columns, changes = dict[str, Column](), dict[str, AnyArray]()
    try:
        for name, value in named_columns(given).items():
            entries = _entries(name, value, rows, each)
            may_step = getattr(getattr(entries, "dtype", None), "kind", "O") == "O"
            if may_step and Steps in set(map(type, entries)):
                columns[name], changes[name] = _stepping(name, list(entries))
            else:
                columns[name] = _column(name, entries)
    except DataError as error:
        if each == "row" or error.row is None:
            raise
        raise DataError(f"{each} {error.row}: {error.cause}") from None
    size = max(len(numbers_of(column)) for column in columns.values())
    columns, changes = jax.tree.map(
        lambda leaf: namespace(leaf).broadcast_to(leaf, (size, *leaf.shape[1:])) if len(leaf) < size else leaf,
        (columns, changes),
    )
    if not changes:
        return Conditions(columns)
    common, places = common_steps(list(changes.values()))
    for name, own in zip(changes, places, strict=True):
        xp = namespace(columns[name], own)
        columns[name] = jax.tree.map(lambda leaf, own=own, xp=xp: xp.take_along_axis(leaf, own, 1), columns[name])
    return Conditions(columns, common)
