"""``CellRunner``: the work of one cell, which any thread or process can do a block of."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcensor.arrays import AnyArray
from jaxcensor.estimation.estimate import Function, Parameter
from jaxcensor.families.model import family_of
from jaxcensor.families.populations import mixes_like_components
from jaxcensor.models.labels import with_ordered_labels
from jaxcensor.models.rows import coded
from jaxcensor.runtime.compiling.levels import Workload, planned
from jaxcensor.runtime.parallel import block_for, on_device
from jaxcensor.runtime.precision import to_host
from jaxcensor.runtime.programs.eager import in_numpy
from jaxcensor.schemes.kinds.groups import ConditionedScheme
from jaxcensor.studies.cell import CellSpec, value_at
from jaxcensor.studies.column import Column
from jaxcensor.studies.methods.runner import MethodRunner
from jaxcensor.studies.targets import draw_target


class CellRunner:
    """A cell with the runners of its methods. In each call, ``turn`` spreads the work over the local devices."""

    def __init__(
        self, spec: CellSpec, labels: list[str], runners: Sequence[MethodRunner], reps: int, workloads: list[Workload]
    ) -> None:
        self.spec, self.runners, self._workloads = spec, runners, workloads
        self.rows = sorted((row for runner in runners for row in runner.rows), key=lambda row: labels.index(row[0]))
        self.block_size = block_for(min((runner.block_size for runner in runners), default=2**32), reps)
        self.true_values = {name: self._true_value(quantity) for name, quantity in spec.quantities.items()}

    @property
    def labels(self) -> list[list[str]]:
        """The rows as a study keeps them: with their intervals only if those stand side by side."""
        return [list(row if self.spec.options.side_by_side else row[:2]) for row in self.rows]

    def _true_value(self, quantity: Function) -> float:
        """The parameters of a wrong family have none."""
        truth = self.spec.truth
        if mixes_like_components(family_of(truth)):  # as the estimates list them
            with in_numpy():
                fixed = self.spec.fixed if self.spec.model is type(truth) else {}
                truth = to_host(with_ordered_labels(truth, fixed, self._mean_rows))
        if not isinstance(quantity, Parameter):
            return float(np.asarray(value_at(quantity, truth)))
        return float(quantity(truth)) if self.spec.model is type(truth) else np.nan

    def _mean_rows(self) -> dict[str, AnyArray]:
        scheme = self.spec.scheme
        assert isinstance(scheme, ConditionedScheme)
        matrices: dict[str, Any] = coded(type(self.spec.truth), scheme.conditions).columns
        return {key: x.reshape(-1, x.shape[-1]).mean(axis=0) for key, x in matrices.items()}

    def pilot(self, turn: int, runner: int, reps: int) -> object:
        """The findings of one runner's pilot."""
        with on_device(turn), planned(self._workloads[runner]):
            return self.runners[runner].pilot(reps)

    def block(self, turn: int, replications: range, pilots: list[object]) -> list[Column]:
        """A column for each of ``rows``."""
        indices, columns = np.arange(replications.start, replications.stop), {}
        with on_device(turn), planned(min(self._workloads)):
            targets = {name: draw_target(self.spec, target, indices) for name, target in self.spec.targets.items()}
            for runner, pilot, workload in zip(self.runners, pilots, self._workloads, strict=True):
                with planned(workload):
                    columns.update(runner.run(indices, targets, pilot))
        true: dict[str, np.ndarray | float] = {
            **self.true_values,
            **{name: each.true for name, each in targets.items()},
        }
        return [columns[row]._replace(true=true[row[1]]) for row in self.rows]
