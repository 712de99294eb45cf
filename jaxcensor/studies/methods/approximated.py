"""Lindley's and Tierney and Kadane's approximations in a study.

Each is taken as an estimator in its own right, so it has a value even where the expectation does not exist.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray, Float, Index
from jaxcensor.bayes.approximation import require_a_mean
from jaxcensor.bayes.integration.approximations import about_mle, about_peak, approximate
from jaxcensor.bayes.losses import Loss, blend, mle_weight, posterior_part
from jaxcensor.bayes.priors.prior import Prior
from jaxcensor.bayes.requests import estimator_for
from jaxcensor.bayes.settings import Settings
from jaxcensor.estimation.estimate import Estimate, Function
from jaxcensor.estimation.methods.names import MLE
from jaxcensor.estimation.search.replications import Experiment
from jaxcensor.estimation.status import Status
from jaxcensor.runtime.batching import map_compiled
from jaxcensor.runtime.parallel import device_width
from jaxcensor.studies.cell import CellSpec
from jaxcensor.studies.column import NO_INTERVAL, Column, Row
from jaxcensor.studies.methods.columns import delta_estimates
from jaxcensor.studies.methods.fitted import EstimatorRunner, plain_runner
from jaxcensor.studies.methods.posteriors import locate
from jaxcensor.studies.methods.runner import MethodRunner
from jaxcensor.studies.targets import TargetDraws


def approximations(
    likelihood: str,
    losses: tuple[Loss, ...],
    quantities: tuple[Function, ...],
    given: tuple[Index, Estimate | None],
    experiment: Experiment,
    prior: Prior | None,
) -> tuple[Array, Float[Array, "losses quantities"]]:
    """Whether one replication has a peak, and its estimates: Lindley's if it comes with a fit."""
    index, fit = given
    density, mode = locate(likelihood, (index, jnp.array(0)), experiment, prior)
    expansion = about_peak(density, mode) if fit is None else about_mle(density, fit)
    each = [[approximate(loss, expansion, quantity) for quantity in quantities] for loss in losses]
    return jnp.asarray(expansion.trusted), jnp.array(each)


class ApproximationRunner(MethodRunner[dict[str, bool]]):
    """Runs one approximation under each of its losses.

    Its pilot finds whether every start is needed, for each estimator that it leans on.
    """

    code_size = 3

    def __init__(self, cell: CellSpec, settings: Settings, prior: Prior | None, losses: dict[str, Loss]) -> None:
        self.cell, self.settings, self.prior, self.losses = cell, settings, prior, losses
        for loss in losses.values():
            require_a_mean(settings.method, loss)
        self.centre = estimator_for(settings).name if settings.method == "lindley" else None
        needed = [self.centre, "mle" if any(map(mle_weight, losses.values())) else None]
        self.fits: dict[str, EstimatorRunner] = {name: plain_runner(cell, name) for name in needed if name}
        self.rows = [(label, name, NO_INTERVAL) for label in losses for name in cell.quantities]

    @property
    def block_size(self) -> int:
        return 4096 * device_width()

    def pilot(self, reps: int) -> dict[str, bool]:
        return {name: runner.pilot(reps) for name, runner in self.fits.items()}

    def run(self, indices: np.ndarray, targets: dict[str, TargetDraws], pilot: dict[str, bool]) -> dict[Row, Column]:
        cell, parts = self.cell, tuple(dict.fromkeys(map(posterior_part, self.losses.values())))
        fits = {name: runner.estimates(indices, pilot[name]) for name, runner in self.fits.items()}
        centres = fits[self.centre].without_failures() if self.centre else None
        static = self.settings.likelihood, parts, tuple(cell.quantities.values())
        lanes = max(1, min(64, 2**13 // cell.simulator.size)) * device_width()
        has_peak, values = map_compiled(
            approximations, static, (indices, centres), cell.experiment(MLE), self.prior, lanes=lanes
        )
        status = np.where(has_peak, Status.CONVERGED, Status.NOT_CONVERGED)
        if centres is not None:
            status = np.where(centres.converged, status, centres.status)
        columns, no_end = {}, np.full(len(indices), np.nan)
        for label, loss in self.losses.items():
            for i, (name, quantity) in enumerate(cell.quantities.items()):
                estimate: AnyArray
                estimate, own = values[:, parts.index(posterior_part(loss)), i], status
                if mle_weight(loss):
                    mle = delta_estimates(cell, quantity, fits["mle"], plain=True).value
                    estimate, own = blend(loss, mle, estimate), np.where(own == 0, fits["mle"].status, own)
                columns[label, name, NO_INTERVAL] = Column.of((estimate, no_end, no_end), own)
        return columns
