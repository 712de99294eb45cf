"""``Study``: the replications of a simulation, and tables of them."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from jaxcensor import checks
from jaxcensor.display import Tabled
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.expectations import simulated_course
from jaxcensor.estimation.status import Status
from jaxcensor.families.catalogue.names import family_named
from jaxcensor.families.model import Model
from jaxcensor.numerics.threefry import seed_key
from jaxcensor.runtime.memory import require_room
from jaxcensor.runtime.precision import STANDARD_GENERATOR, float64, with_generator
from jaxcensor.schemes.base import Sample, Scheme
from jaxcensor.schemes.catalogue import described, is_built_in, scheme_from
from jaxcensor.studies.column import ROW_LABELS, Column
from jaxcensor.studies.storage.manifest import CellLayout
from jaxcensor.studies.storage.memory import Memory
from jaxcensor.studies.storage.store import Store
from jaxcensor.studies.summary import tables
from jaxcensor.studies.summary.measures import (
    Measure,
    SummaryRow,
    Tally,
    are_few,
    closeness_counts,
    few_in_words,
    performance,
    pitman_closeness,
)
from jaxcensor.typesetting.formats import FORMATS, formatter
from jaxcensor.typesetting.labels import Renamed, marked, renamed
from jaxcensor.typesetting.numbers import checked_decimals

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

    _schemes: Sequence[Scheme] = ()
    _has_warned = False

    def __init__(
        self,
        source: Memory | Store,
        reps: int,
        seed: int,
        families: Sequence[type[Model]] = (),
        schemes: Sequence[Scheme] = (),
    ) -> None:
        self._source = source
        self._cells = source.cells
        self._reps = reps
        self._seed = seed
        self._families = families  # of each cell's truth, unless the study was opened from a folder
        self._schemes = schemes  # likewise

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
        in ``_se``. Those that ``failed`` are counted by cause, in a column named for each ``Status``. A row is
        ``few`` if fewer than half were used. If intervals were given in a list, each has a row and a column names it.

        >>> import jaxcensor as jc
        >>> study = jc.simulate(jc.Exponential(scale=3.0), jc.TypeII(20, 10), reps=100)
        >>> study.summary()[["method", "quantity", "true", "used"]]
          method quantity  true  used
        0    mle    scale   3.0   100
        """
        import pandas as pd

        announce([first_word_of_few(self)])
        return marked(pd.DataFrame([row.columns() for row in self._rows]), self._labels(None).values())

    def cells(
        self, *, family: type[Model] | None = None, scheme: Scheme | Sequence[Scheme] | None = None
    ) -> "pd.DataFrame":
        """A row for each cell, with the mean number of ``failures`` and the mean ``duration`` of its tests.

        They are taken over the study's own samples, which are drawn again. Each has a column ending in ``_se``.

        Args:
            family: The class of the truths. It is needed only if that is your own, and the study came from a folder.
            scheme: Likewise, the scheme of your own class, or a list of them.

        >>> import jaxcensor as jc
        >>> jc.simulate(jc.Exponential(scale=3.0), jc.TypeII(20, 10), reps=100).cells()[["scheme", "failures"]]
                   scheme  failures
        0  TypeII(20, 10)      10.0
        """
        import pandas as pd

        rows: list[dict[str, object]] = [
            {"cell": i, **{key: cell[key] for key in ("truth", "scheme", "units")}}
            for i, cell in enumerate(self._cells)
        ]
        for name, measures in self._of_cells(tables.OF_CELLS, family, scheme).items():
            rows = [row | {name: value, f"{name}_se": se} for row, (value, se) in zip(rows, measures, strict=True)]
        return pd.DataFrame(rows)

    def table(
        self,
        format: str = "markdown",
        measures: Sequence[str] | str = ("bias", "mse", "coverage", "width"),
        *,
        decimals: int | None = None,
        labels: Mapping[str, str] | None = None,
    ) -> str:
        r"""The summary for a manuscript: each scheme in the papers' notation, and the methods side by side.

        A dagger marks a figure from fewer than half of the replications. Text is escaped, unless it is ``Math``.

        Args:
            format: "markdown", "csv", or "latex", which needs the package booktabs.
            measures: Any of "mean", "bias", "rab", "mse", "rmse", "coverage" and "width", and of each cell's
                "failures" and "duration".
            decimals: The decimals of every figure. By default, each ends at the first digit of its Monte Carlo error.
            labels: What to show in place of any heading or other text, as in {"shape": jc.Math(r"\beta")}.

        >>> import jaxcensor as jc
        >>> study = jc.simulate(jc.Exponential(scale=3.0), jc.TypeII(20, 10), reps=100)
        >>> print(study.table("csv", "mse").splitlines()[0])
        n,m,scheme,quantity,mle mse
        """
        if not isinstance(format, str):
            raise DataError(
                f"the first argument is the format: {', '.join(FORMATS)}. Name the measures with measures=."
            )
        set_as, measures, decimals = formatter(format), tables.checked_measures(measures), checked_decimals(decimals)
        of_cells = self._of_cells([name for name in measures if name in tables.OF_CELLS])
        announce([first_word_of_few(self)])
        return set_as(tables.widened(self._rows, self._cells, measures, of_cells, decimals, self._labels(labels)))

    def _labels(self, given: object) -> Renamed:
        return renamed(given, self._cells[0].get("math", ()))

    def _of_cells(
        self, names: Sequence[str], family: type[Model] | None = None, scheme: Scheme | Sequence[Scheme] | None = None
    ) -> dict[str, list[Measure]]:
        if not names:
            return {}
        with float64():
            courses = [
                simulated_course(*self._setting(cell, family, scheme), seed_key(self._seed, cell), self._reps)
                for cell in range(len(self._cells))
            ]
        announce((course.caveat for course in courses if "duration" in names), depth=1)
        return {name: [Measure(*getattr(course, name)) for course in courses] for name in names}

    def _setting(
        self, cell: int, family: type[Model] | None, scheme: Scheme | Sequence[Scheme] | None
    ) -> tuple[Model, Scheme]:
        """A cell's truth and scheme. A folder lacks the code of those that are a user's own."""
        layout = self._cells[cell]
        if self._families:
            family = self._families[cell]
        elif layout["family"] is not None:
            family = family_named(layout["family"])
        elif family is None:
            raise DataError(f"a store holds no code, so give the class of {layout['truth']}, with family=.")
        if self._schemes:
            scheme = self._schemes[cell]
        elif is_built_in(layout["design"]):
            scheme = scheme_from(layout["design"])
        else:
            given = scheme if isinstance(scheme, list | tuple) else [scheme]
            scheme = next(
                (each for each in given if isinstance(each, Scheme) and described(each) == layout["design"]), None
            )
            if scheme is None:
                raise DataError(f"a store holds no code, so give {layout['scheme']} itself, with scheme=.")
        return family(**layout["params"]), scheme

    @cached_property
    def _rows(self) -> list[SummaryRow]:
        rows = []
        for index, cell in enumerate(self._cells):
            by_block = [list(map(Tally.of, columns)) for columns in self._source.blocks(index, self._reps)]
            where = cell["truth"], cell["scheme"], cell["units"]
            for (method, quantity, *interval), tallies in zip(cell["rows"], zip(*by_block, strict=True), strict=True):
                rows.append(SummaryRow(index, method, quantity, *performance(tallies), *where, *interval))
        return rows

    def closeness(self) -> "pd.DataFrame":
        """Pitman closeness: a row for each cell, quantity and pair of methods, in the order they were given.

        Among the replications ``used``, where both gave an estimate, ``closeness`` is the share in which ``first`` was
        strictly nearer the truth, and ``ties`` the share in which they were equally near. A row is ``few`` if
        fewer than half were used.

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
            by_quantity: dict[str, dict[str, int]] = {}
            for k, (method, quantity, *_) in enumerate(rows):  # a method's intervals share their estimates
                by_quantity.setdefault(quantity, {}).setdefault(method, k)
            pairs = [pair for some in by_quantity.values() for pair in combinations(some.values(), 2)]
            if not pairs:
                continue
            counts = np.zeros((len(pairs), 3), int)
            for columns in self._source.blocks(index, self._reps):
                counts += [closeness_counts(columns[i], columns[j]) for i, j in pairs]
            for (i, j), count in zip(pairs, counts.tolist(), strict=True):
                found.append([index, rows[i][1], rows[i][0], rows[j][0], *pitman_closeness(*count)])
        names = ["cell", "quantity", "first", "second", "closeness", "closeness_se", "ties", "used"]
        announce([first_word_of_few(self)])
        table = pd.DataFrame(found, columns=names)
        return table.assign(few=are_few(table["used"], self._reps))

    def replications(self) -> "pd.DataFrame":
        """A row for each cell, replication, method and quantity. A replication that failed has NaN and its status.

        A credible interval is kept where only its estimate is lacking. If the study has targets, a last column holds
        each ``true`` value.

        >>> import jaxcensor as jc
        >>> study = jc.simulate(jc.Exponential(scale=3.0), jc.TypeII(20, 10), reps=100)
        >>> list(study.replications().columns)
        ['cell', 'replication', 'method', 'quantity', 'estimate', 'lower', 'upper', 'status']
        """
        import pandas as pd

        size = _BYTES_IN_A_ROW * self._reps * sum(len(cell["rows"]) for cell in self._cells)
        require_room(size, "these results", "Use summary(), or read a store's Parquet files a few at a time.")
        statuses = pd.Index([str(status) for status in Status])
        has_targets = any(cell["targets"] for cell in self._cells)
        parts = []
        for index, cell in enumerate(self._cells):
            blocks = list(self._source.blocks(index, self._reps))
            if not blocks:
                continue
            labels = np.tile(np.array(cell["rows"], dtype=object).T, self._reps)
            columns = {"cell": index, "replication": np.repeat(np.arange(self._reps), len(cell["rows"]))}
            columns |= dict(zip(ROW_LABELS, labels, strict=False))
            columns |= {name: _joined(blocks, name) for name in ("estimate", "lower", "upper")}
            columns["status"] = pd.Categorical.from_codes(_joined(blocks, "status"), statuses)
            if has_targets:
                columns["true"] = _joined(blocks, "true")
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts, ignore_index=True)

    def sample(
        self, cell: int, replication: int, *, family: type[Model] | None = None, scheme: Scheme | None = None
    ) -> Sample:
        """One replication's sample, drawn again.

        Args:
            cell: The number of the cell, from 0.
            replication: The number of the replication, from 0.
            family: The class of the truth. It is needed only if that is your own, and the study came from a folder.
            scheme: Likewise, the scheme of your own class.

        >>> import jaxcensor as jc
        >>> jc.simulate(jc.Exponential(scale=3.0), jc.TypeII(20, 10), reps=100).sample(0, 42)
        <Sample of 20 units, 10 failed>
        """
        cell = checks.whole("cell", cell, least=0, most=len(self._cells) - 1)
        replication = checks.whole("replication", replication, least=0, most=self._reps - 1)
        with float64(), with_generator(STANDARD_GENERATOR):
            truth, scheme = self._setting(cell, family, scheme)
            return Scheme.draw(scheme, seed_key(self._seed, cell, replication), truth)

    def _table(self) -> "pd.DataFrame":
        shown = ["true", "bias", "mse", "coverage", "width", "failed"]
        summary = self.summary()
        shown += ["few"] if summary["few"].any() else []
        return summary.set_index(["cell", *(name for name in ROW_LABELS if name in summary)])[shown]


def first_word_of_few(study: Study) -> str:
    """The warning of rows that rest on few replications, unless it has been given."""
    has_warned, study._has_warned = study._has_warned, True
    return "" if has_warned else few_in_words(study._rows)


def summary_rows(study: Study) -> list[SummaryRow]:
    """``Study.summary``, with no import of pandas."""
    return study._rows


def cells_in(study: Study) -> list[CellLayout]:
    return study._cells


def reps_of(study: Study) -> int:
    return study._reps


def seed_of(study: Study) -> int:
    return study._seed
