"""``Study``: the replications of a simulation, and tables of them."""

import os
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcensor import checks
from jaxcensor.display import Tabled
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.status import Status
from jaxcensor.families.catalogue.names import family_named
from jaxcensor.families.family import Family
from jaxcensor.runtime.precision import float64
from jaxcensor.schemes.catalogue import SCHEMES
from jaxcensor.schemes.base import Sample
from jaxcensor.studies.cell import replication_key
from jaxcensor.studies.storage.memory import Memory, require_room
from jaxcensor.studies.storage.store import Store
from jaxcensor.studies.summary import measures, tables

if TYPE_CHECKING:
    import pandas as pd


class Study(Tabled):
    """The result of ``jc.simulate``, or of ``Study.open``."""

    def __init__(self, source: Memory | Store, reps: int, seed: int, families: Sequence[type[Family]] = ()) -> None:
        self._source, self._cells, self._reps, self._seed, self._families = source, source.cells, reps, seed, families

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> "Study":
        """The study that ``simulate(..., store=folder)`` wrote. Nothing is run, and none of its code is needed."""
        store = Store(folder)
        reps, wanted = store.finished(), store.manifest["reps"]
        remedy = "Run it again with the same store, which goes on from where it stopped."
        if not reps:
            raise DataError(f"this study is unfinished, and some cell has no results. {remedy}", file=os.fspath(folder))
        announce(
            [f"Only the first {reps:,} of this study's {wanted:,} replications are finished. {remedy}"]
            * (reps < wanted)
        )
        return cls(store, reps, store.manifest["definition"]["seed"])

    def __repr__(self) -> str:
        failed: dict[tuple[int, str], int] = {}
        for row in self._rows:
            key = row["cell"], row["method"]
            failed[key] = max(failed.get(key, 0), row["failed"])
        cells = f"{len(self._cells)} cell{'s' * (len(self._cells) > 1)}"
        return f"<Study of {self._reps:,} replications in {cells}, {sum(failed.values()):,} fits failed>"

    def summary(self) -> "pd.DataFrame":
        """A row for each cell, method and quantity or target.

        Its measures are taken over the ``used`` replications, and each has its Monte Carlo error in a column ending
        in ``_se``. Those that ``failed`` are counted by cause, in a column named for each ``Status``.
        """
        import pandas as pd

        return pd.DataFrame(self._rows)

    def table(
        self, format: str = "markdown", measures: Sequence[str] | str = ("bias", "mse", "coverage", "width")
    ) -> str:
        """The summary with the methods side by side, as "markdown", "csv" or "latex".

        Each number is rounded to the first digit of its Monte Carlo error. "mean" and "rmse" are measures too.
        """
        return tables.table(self._rows, format, measures)

    @cached_property
    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for index, cell in enumerate(self._cells):
            blocks = self._source.blocks(index, self._reps)
            tallies = np.array([np.array(list(map(measures.tally, columns))) for columns in blocks])
            for k, (method, quantity) in enumerate(cell["rows"]):
                named = {"cell": index, "method": method, "quantity": quantity}
                described = {name: cell[name] for name in ("truth", "scheme", "units")}
                rows.append({**named, **measures.measure(tallies[:, k]), **described})
        return rows

    def closeness(self) -> "pd.DataFrame":
        """Pitman closeness: a row for each cell, quantity and pair of methods, in the order they were given.

        Among the replications ``used``, where both gave an estimate, ``closeness`` is the share in which ``first`` was
        strictly nearer the truth, and ``ties`` the share in which they were equally near.
        """
        import pandas as pd

        found = []
        for index, cell in enumerate(self._cells):
            rows, sharing = cell["rows"], dict[str, list[int]]()
            for k, (_, quantity) in enumerate(rows):
                sharing.setdefault(quantity, []).append(k)
            pairs = [pair for some in sharing.values() for pair in combinations(some, 2)]
            counts = np.zeros((len(pairs), 3), int)
            for columns in self._source.blocks(index, self._reps) if pairs else []:
                counts += [measures.contest(columns[i], columns[j]) for i, j in pairs]
            for (i, j), count in zip(pairs, counts.tolist(), strict=True):
                found.append([index, rows[i][1], rows[i][0], rows[j][0], *measures.closeness(*count)])
        names = ["cell", "quantity", "first", "second", "closeness", "closeness_se", "ties", "used"]
        return pd.DataFrame(found, columns=names)

    def replications(self) -> "pd.DataFrame":
        """A row for each cell, replication, method and quantity. A replication that failed has NaN and its status.

        If the study has targets, a last column holds each ``true`` value.
        """
        import pandas as pd

        size = 200 * self._reps * sum(len(cell["rows"]) for cell in self._cells)
        require_room(size, "Use summary(), or read a store's Parquet files a few at a time.")
        statuses, parts = pd.Index([str(status) for status in Status]), []
        for index, cell in enumerate(self._cells):
            if not (blocks := list(self._source.blocks(index, self._reps))):
                continue

            def joined(name: str, blocks: Any = blocks) -> np.ndarray:
                each = ([np.broadcast_to(getattr(c, name), c.status.shape) for c in columns] for columns in blocks)
                return np.concatenate([np.stack(columns, axis=1) for columns in each]).ravel()

            methods, quantities = np.tile(np.array(cell["rows"], dtype=object).T, self._reps)
            columns = {"cell": index, "replication": np.repeat(np.arange(self._reps), len(cell["rows"]))}
            columns |= {"method": methods, "quantity": quantities}
            columns |= {name: joined(name) for name in ("estimate", "lower", "upper")}
            columns["status"] = pd.Categorical.from_codes(joined("status"), statuses)
            parts.append(pd.DataFrame(columns | {k: joined(k) for k in ["true"] if self._has_targets}))
        return pd.concat(parts, ignore_index=True)

    def sample(self, cell: int, replication: int, *, family: type[Family] | None = None) -> Sample:
        """One replication's sample, drawn again. A study opened from a folder needs the true ``family`` if it is yours.

        >>> import jaxcensor as jc
        >>> jc.simulate(jc.Exponential(scale=3.0), jc.TypeII(20, 10), reps=100).sample(0, 42)
        <Sample of 20 units, 10 failed>
        """
        cell = checks.whole("cell", cell, least=0, most=len(self._cells) - 1)
        replication = checks.whole("replication", replication, least=0, most=self._reps - 1)
        own, design = self._cells[cell], dict(self._cells[cell]["design"])
        if self._families or own["family"]:
            family = self._families[cell] if self._families else family_named(own["family"])
        if family is None:
            raise DataError(f"a store holds no code, so give the class of {own['truth']} with family=.")
        with float64():
            key = replication_key(self._seed, cell, replication)
            return SCHEMES[design.pop("kind")](**design).draw(key, family(**own["params"]))

    def _table(self) -> "pd.DataFrame":
        shown = ["true", "bias", "mse", "coverage", "width", "failed"]
        return self.summary().set_index(["cell", "method", "quantity"])[shown]

    @property
    def _has_targets(self) -> bool:
        return any(cell["targets"] for cell in self._cells)
