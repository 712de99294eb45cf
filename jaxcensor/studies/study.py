"""``Study``: the replications of a simulation, and tables of them."""

from collections.abc import Iterator, Sequence
from itertools import combinations, groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxcensor.estimation.status import Status
from jaxcensor.families.family import Family
from jaxcensor.schemes.scheme import Scheme
from jaxcensor.studies import measures

if TYPE_CHECKING:
    import pandas as pd


class Record(NamedTuple):
    """One method's results in one cell. The arrays have a row for each quantity and a column for each replication."""

    cell: int
    truth: Family
    scheme: Scheme
    method: str
    quantities: list[str]
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    status: np.ndarray


class Study:
    """The result of ``jc.simulate``."""

    def __init__(self, records: Sequence[Record]) -> None:
        self._records = records

    def __repr__(self) -> str:
        cells, reps = self._records[-1].cell + 1, len(self._records[0].status)
        failed = sum(np.count_nonzero(record.status) for record in self._records)
        return f"<Study of {reps:,} replications in {cells} cell{'s' * (cells > 1)}, {failed:,} fits failed>"

    def summary(self) -> "pd.DataFrame":
        """A row for each cell, method and quantity.

        Its measures are taken over the ``used`` replications, and each has its Monte Carlo error in a column ending
        in ``_se``. Those that ``failed`` are counted by cause, in a column named for each ``Status``.
        """
        import pandas as pd

        return pd.DataFrame(self._summary_rows())

    def _summary_rows(self) -> Iterator[dict[str, Any]]:
        for record in self._records:
            counts = measures.count(record.status)
            used = record.status == Status.CONVERGED if counts["failed"] else slice(None)
            for name, *columns in zip(record.quantities, record.estimate, record.lower, record.upper, strict=True):
                yield {
                    "cell": record.cell,
                    "method": record.method,
                    "quantity": name,
                    **measures.measure(float(record.truth.params[name]), *(column[used] for column in columns)),
                    **counts,
                    "truth": repr(record.truth),
                    "scheme": repr(record.scheme),
                    "units": record.scheme.units,
                }

    def closeness(self) -> "pd.DataFrame":
        """Pitman closeness: a row for each cell, quantity and pair of methods, in the order they were given.

        Among the replications ``used``, where both gave an estimate, ``closeness`` is the share in which ``first`` was
        strictly nearer the truth, and ``ties`` the share in which they were equally near.
        """
        import pandas as pd

        rows = []
        for cell, records in groupby(self._records, lambda record: record.cell):
            pairs = list(combinations(records, 2))
            for row, name in enumerate(pairs[0][0].quantities if pairs else []):
                for first, second in pairs:
                    nearer = measures.compare(
                        float(first.truth.params[name]), first.estimate[row], second.estimate[row]
                    )
                    rows.append([cell, name, first.method, second.method, *nearer])
        columns = ["cell", "quantity", "first", "second", "closeness", "closeness_se", "ties", "used"]
        return pd.DataFrame(rows, columns=columns)

    def replications(self) -> "pd.DataFrame":
        """A row for each cell, replication, method and quantity. A replication that failed has NaN and its status."""
        import pandas as pd

        tables = []
        for record in self._records:
            width, reps = record.estimate.shape
            statuses = pd.Index([str(status) for status in Status])
            columns = {
                "cell": record.cell,
                "replication": np.repeat(np.arange(reps), width),
                "method": record.method,
                "quantity": np.tile(np.array(record.quantities, dtype=object), reps),
                **{name: getattr(record, name).T.ravel() for name in ("estimate", "lower", "upper")},
                "status": pd.Categorical.from_codes(np.repeat(record.status, width), statuses),
            }
            tables.append(pd.DataFrame(columns))
        return pd.concat(tables).sort_values(["cell", "replication"], kind="stable", ignore_index=True)
