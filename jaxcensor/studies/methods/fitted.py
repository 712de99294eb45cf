"""The estimators of ``fit`` in a study."""

import numpy as np

from jaxcensor.estimation.intervals.scales import WALD
from jaxcensor.estimation.intervals.single import require_profile
from jaxcensor.estimation.methods.names import estimator_named, require_applies, require_takes
from jaxcensor.estimation.search.replications import Experiment, fit_replications, needs_every_start
from jaxcensor.families.model import causes_of, is_conditional, spec_of
from jaxcensor.runtime.records import replace
from jaxcensor.schemes.queries import censoring_of
from jaxcensor.studies.cell import CellSpec
from jaxcensor.studies.column import Column, Row
from jaxcensor.studies.methods.columns import plug_in_column, wald_column
from jaxcensor.studies.methods.intervals import BLOCK_SIZES, bootstrap_columns, profile_column
from jaxcensor.studies.methods.runner import MethodRunner
from jaxcensor.studies.targets import TargetDraws


class EstimatorRunner(MethodRunner[bool]):
    """Its pilot finds whether every start is needed."""

    def __init__(self, cell: CellSpec, label: str, method: str) -> None:
        self.cell, self.label, self.estimator = cell, label, estimator_named(method)
        self.interval = cell.options.interval if cell.quantities else "wald"
        require_takes(self.estimator, cell.model)
        require_applies(self.estimator, censoring_of(cell.scheme), repr(cell.scheme))
        if self.interval == "profile":
            require_profile(self.estimator)
        self.code_size = 1 if self.estimator.name == "mle" else 2
        self.rows = [(label, name) for name in (*cell.quantities, *cell.targets)]

    @property
    def experiment(self) -> Experiment:
        experiment = self.cell.experiment(self.estimator)
        # In float32, a time less a threshold would lose too many digits.
        float32 = self.cell.options.precision == "float32" and spec_of(self.cell.model).threshold is None
        float32 &= not is_conditional(self.cell.model)  # and so would a linear predictor far from x = 0
        float32 &= not causes_of(self.cell.model)  # or a rare cause's share
        return experiment._replace(problem=replace(experiment.problem, float32=float32))

    @property
    def block_size(self) -> int:
        return self.experiment.block_size if self.interval in WALD else BLOCK_SIZES[self.interval]

    def pilot(self, reps: int) -> bool:
        return needs_every_start(self.experiment, reps if self.interval != "bootstrap" else None)

    def run(self, indices: np.ndarray, targets: dict[str, TargetDraws], pilot: bool) -> dict[Row, Column]:
        cell, experiment = self.cell, self.experiment
        best = fit_replications(experiment, indices, every_start=pilot)
        estimates, quantities = best.estimate(cell.model), cell.quantities.items()
        if self.interval == "bootstrap":
            columns = bootstrap_columns(cell, experiment, indices, estimates, every_start=pilot)
        elif self.interval == "profile":
            columns = {name: profile_column(cell, quantity, experiment, indices, best) for name, quantity in quantities}
        else:
            columns = {name: wald_column(cell, quantity, estimates) for name, quantity in quantities}
        columns |= {name: plug_in_column(cell, target, estimates) for name, target in targets.items()}
        return {(self.label, name): column for name, column in columns.items()}
