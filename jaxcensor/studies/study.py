"""``Study``: the replications of a simulation, and tables of them."""

import os
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from jaxcensor import checks
from jaxcensor.display import Tabled
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.status import Status
from jaxcensor.families.catalogue.names import family_named
from jaxcensor.families.model import Model
from jaxcensor.numerics.threefry import seed_key
from jaxcensor.runtime.precision import STANDARD_GENERATOR, float64, with_generator
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.catalogue import scheme_from
from jaxcensor.studies.column import Column
from jaxcensor.studies.storage.manifest import CellLayout
from jaxcensor.studies.storage.memory import Memory, require_room
from jaxcensor.studies.storage.store import Store
from jaxcensor.studies.summary import tables
from jaxcensor.studies.summary.measures import SummaryRow, Tally, closeness_counts, performance, pitman_closeness

if TYPE_CHECKING:
    import pandas as pd

_BYTES_IN_A_ROW = 200  # of the table of replications, while it is being made


def _joined(blocks: list[list[Column]], field: str) -> np.ndarray:
    """One field of all the columns, replication by replication."""
    rows = ([np.broadcast_to(getattr(column, field), column.status.shape) for column in block] for block in blocks)
    return np.concatenate([np.stack(block, axis=1) for block in rows]).ravel()


class Study(Tabled):
    """The result of ``jc.simulate``, or of ``Study.open``.

    >>> import jaxcensor as jc
    >>> jc.simulate(jc.Exponential(scale=3.0), jc.TypeII(20, 10), reps=100)
    <Study of 100 replications in 1 cell, 0 fits failed>
    """

    def __init__(self, source: Memory | Store, reps: int, seed: int, families: Sequence[type[Model]] = ()) -> None:
        self._source = source
        self._cells = source.cells
        self._reps = reps
        self._seed = seed
        self._families = families  # of each cell's truth, unless the study was opened from a folder

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> "Study":
        """The study that ``simulate(..., store=folder)`` wrote. Nothing is run, and none of its code is needed.

        Args:
            folder: The store. If its run was stopped, the replications that every cell finished are used.

        >>> import tempfile
        >>> import jaxcensor as jc
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     study = jc.simulate(jc.Exponential(scale=3.0), jc.TypeII(20, 10), reps=100, store=folder)
        ...     jc.Study.open(folder).summary().equals(study.summary())
        True
        """
        store = Store(folder)
        reps, wanted = store.finished(), store.manifest["reps"]
        remedy = "Run it again with the same store, which goes on from where it stopped."
        if not reps:
            raise DataError(f"this study is unfinished, and some cell has no results. {remedy}", file=os.fspath(folder))
        if reps < wanted:
            announce([f"Only the first {reps:,} of this study's {wanted:,} replications are finished. {remedy}"])
        return cls(store, reps, store.seed)

    def __repr__(self) -> str:
        failed: dict[tuple[int, str], int] = {}
        for row in self._rows:
            key = row.cell, row.method
            failed[key] = max(failed.get(key, 0), row.failed)
        cells = f"{len(self._cells)} cells" if len(self._cells) > 1 else "1 cell"
        return f"<Study of {self._reps:,} replications in {cells}, {sum(failed.values()):,} fits failed>"

    def summary(self) -> "pd.DataFrame":
        """A row for each cell, method and quantity or target.

        Its measures are taken over the ``used`` replications, and each has its Monte Carlo error in a column ending
        in ``_se``. Those that ``failed`` are counted by cause, in a column named for each ``Status``.

        >>> import jaxcensor as jc
        >>> study = jc.simulate(jc.Exponential(scale=3.0), jc.TypeII(20, 10), reps=100)
        >>> study.summary()[["method", "quantity", "true", "used"]]
          method quantity  true  used
        0    mle    scale   3.0   100
        """
        import pandas as pd

        return pd.DataFrame([row.columns() for row in self._rows])

    def table(
        self, format: str = "markdown", measures: Sequence[str] | str = ("bias", "mse", "coverage", "width")
    ) -> str:
        """The summary with the methods side by side, each number rounded to the first digit of its Monte Carlo error.

        Args:
            format: "markdown", "csv" or "latex".
            measures: Any of "mean", "bias", "mse", "rmse", "coverage" and "width".

        >>> import jaxcensor as jc
        >>> study = jc.simulate(jc.Exponential(scale=3.0), jc.TypeII(20, 10), reps=100)
        >>> print(study.table("csv", "mse").splitlines()[0])
        scheme,quantity,mle mse
        """
        return tables.table(self._rows, format, measures)

    @cached_property
    def _rows(self) -> list[SummaryRow]:
        rows = []
        for index, cell in enumerate(self._cells):
            by_block = [list(map(Tally.of, columns)) for columns in self._source.blocks(index, self._reps)]
            described = cell["truth"], cell["scheme"], cell["units"]
            for (method, quantity), tallies in zip(cell["rows"], zip(*by_block, strict=True), strict=True):
                rows.append(SummaryRow(index, method, quantity, *performance(tallies), *described))
        return rows

    def closeness(self) -> "pd.DataFrame":
        """Pitman closeness: a row for each cell, quantity and pair of methods, in the order they were given.

        Among the replications ``used``, where both gave an estimate, ``closeness`` is the share in which ``first`` was
        strictly nearer the truth, and ``ties`` the share in which they were equally near.

        >>> import jaxcensor as jc
        >>> study = jc.simulate(jc.Exponential(scale=3.0), jc.TypeII(20, 10), ["mle", "em"], reps=100)
        >>> study.closeness()[["first", "second", "used"]]
          first second  used
        0   mle     em   100
        """
        import pandas as pd

        found = []
        for index, cell in enumerate(self._cells):
            rows = cell["rows"]
            by_quantity: dict[str, list[int]] = {}
            for k, (_, quantity) in enumerate(rows):
                by_quantity.setdefault(quantity, []).append(k)
            pairs = [pair for some in by_quantity.values() for pair in combinations(some, 2)]
            if not pairs:
                continue
            counts = np.zeros((len(pairs), 3), int)
            for columns in self._source.blocks(index, self._reps):
                counts += [closeness_counts(columns[i], columns[j]) for i, j in pairs]
            for (i, j), count in zip(pairs, counts.tolist(), strict=True):
                found.append([index, rows[i][1], rows[i][0], rows[j][0], *pitman_closeness(*count)])
        names = ["cell", "quantity", "first", "second", "closeness", "closeness_se", "ties", "used"]
        return pd.DataFrame(found, columns=names)

    def replications(self) -> "pd.DataFrame":
        """A row for each cell, replication, method and quantity. A replication that failed has NaN and its status.

        If the study has targets, a last column holds each ``true`` value.

        >>> import jaxcensor as jc
        >>> study = jc.simulate(jc.Exponential(scale=3.0), jc.TypeII(20, 10), reps=100)
        >>> list(study.replications().columns)
        ['cell', 'replication', 'method', 'quantity', 'estimate', 'lower', 'upper', 'status']
        """
        import pandas as pd

        size = _BYTES_IN_A_ROW * self._reps * sum(len(cell["rows"]) for cell in self._cells)
        require_room(size, "Use summary(), or read a store's Parquet files a few at a time.")
        statuses = pd.Index([str(status) for status in Status])
        has_targets = any(cell["targets"] for cell in self._cells)
        parts = []
        for index, cell in enumerate(self._cells):
            blocks = list(self._source.blocks(index, self._reps))
            if not blocks:
                continue
            methods, quantities = np.tile(np.array(cell["rows"], dtype=object).T, self._reps)
            columns = {"cell": index, "replication": np.repeat(np.arange(self._reps), len(cell["rows"]))}
            columns |= {"method": methods, "quantity": quantities}
            columns |= {name: _joined(blocks, name) for name in ("estimate", "lower", "upper")}
            columns["status"] = pd.Categorical.from_codes(_joined(blocks, "status"), statuses)
            if has_targets:
                columns["true"] = _joined(blocks, "true")
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)

    def sample(self, cell: int, replication: int, *, family: type[Model] | None = None) -> Sample:
        """One replication's sample, drawn again.

        Args:
            cell: The number of the cell, from 0.
            replication: The number of the replication, from 0.
            family: The class of the truth. It is needed only if that is your own, and the study came from a folder.

        >>> import jaxcensor as jc
        >>> jc.simulate(jc.Exponential(scale=3.0), jc.TypeII(20, 10), reps=100).sample(0, 42)
        <Sample of 20 units, 10 failed>
        """
        cell = checks.whole("cell", cell, least=0, most=len(self._cells) - 1)
        replication = checks.whole("replication", replication, least=0, most=self._reps - 1)
        layout = self._cells[cell]
        if self._families:
            family = self._families[cell]
        elif layout["family"] is not None:
            family = family_named(layout["family"])
        elif family is None:
            raise DataError(f"a store holds no code, so give the class of {layout['truth']} to sample, with family=.")
        with float64(), with_generator(STANDARD_GENERATOR):
            truth = family(**layout["params"])
            return scheme_from(layout["design"]).draw(seed_key(self._seed, cell, replication), truth)

    def _table(self) -> "pd.DataFrame":
        shown = ["true", "bias", "mse", "coverage", "width", "failed"]
        return self.summary().set_index(["cell", "method", "quantity"])[shown]


def summary_rows(study: Study) -> list[SummaryRow]:
    """``Study.summary``, with no import of pandas."""
    return study._rows


def cells_in(study: Study) -> list[CellLayout]:
    return study._cells


def reps_of(study: Study) -> int:
    return study._reps


def seed_of(study: Study) -> int:
    return study._seed
