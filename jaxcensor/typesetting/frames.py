"""``table``: a data frame of results, set for a manuscript."""

from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

from jaxcensor.errors import DataError
from jaxcensor.typesetting.formats import Table, formatter
from jaxcensor.typesetting.labels import Joined, Renamed, relabelled, renamed
from jaxcensor.typesetting.numbers import Number, checked_decimals, shown

if TYPE_CHECKING:
    import pandas as pd


def _cell(value: Any, decimals: int | None, labels: Renamed) -> str:
    """A dict, such as a row's estimates, is shown as name = value for each."""
    if isinstance(value, Mapping):
        each = [(", ", _cell(name, decimals, labels), " = ", _cell(x, decimals, labels)) for name, x in value.items()]
        return Joined(*[piece for pieces in each for piece in pieces][1:] or [""])
    if isinstance(value, Real) and not isinstance(value, bool):
        return shown(value, decimals)  # type: ignore[arg-type]
    if value is None or type(value).__name__ == "NAType":
        return Number("")
    return relabelled(value, labels) if isinstance(value, str) else str(value)


def _levels(key: object) -> tuple[object, ...]:
    return key if isinstance(key, tuple) else (key,)


def with_usual_columns(frame: "pd.DataFrame", names: list[str]) -> "pd.DataFrame":
    """The frame, with a note of the columns that ``table`` shows of it, in order, unless a user has selected others."""
    frame.attrs |= {"whole": list(frame.columns), "usual": [name for name in names if name in frame]}
    return frame


def table(
    frame: "pd.DataFrame",
    format: str = "markdown",
    *,
    decimals: int | None = None,
    labels: Mapping[str, str] | None = None,
) -> str:
    r"""A data frame as a table for a manuscript, such as that of ``estimates``, ``rank`` or ``compare_plans``.

    Text is escaped, unless it is ``Math``. Columns with two levels are set in groups. A study has ``Study.table``.

    Args:
        frame: The data frame. Select its rows and columns first, if you want only some.
        format: "markdown", "csv", or "latex", which needs the package booktabs.
        decimals: The decimals of every number that is not whole. By default, each is shown to four digits.
        labels: What to show in place of any heading or other text, as in {"shape": jc.Math(r"\beta")}.

    >>> import jaxcensor as jc
    >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
    >>> print(table(fit.summary(), "csv", decimals=2, labels={"scale": jc.Math(r"\theta")}).splitlines()[1])
    $\theta$,3.00,1.73,0.97,9.30
    """
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"table takes a data frame, such as fit.summary(), not {type(frame).__name__}.")
    set_as, decimals, names = (
        formatter(format),
        checked_decimals(decimals),
        renamed(labels, frame.attrs.get("math", ())),
    )
    if frame.columns.nlevels > 2:
        raise DataError(f"a table has one or two levels of headings, and this frame has {frame.columns.nlevels}.")
    is_numbered = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    stubs = [] if is_numbered else [name or "" for name in frame.index.names]
    kept = list(range(frame.shape[1]))
    if frame.attrs.get("whole") == list(frame.columns):
        kept = [frame.attrs["whole"].index(name) for name in frame.attrs["usual"]]

    def cells(*values: object) -> list[str]:
        return [_cell(value, decimals, names) for value in values]

    keys = [cells("", *_levels(key))[-2:] for key in (*stubs, *frame.columns[kept])]
    columns = [frame.iloc[:, j].tolist() for j in kept]  # row by row, pandas would turn counts into floats
    rows = [cells(*_levels(key)[: len(stubs)], *(column[i] for column in columns)) for i, key in enumerate(frame.index)]
    return set_as(Table([(group, name) for group, name in keys], rows))
