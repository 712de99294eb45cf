"""A user's own estimator in a study: a JAX function of a sample."""

from collections.abc import Callable, Mapping
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Float, Index, Numbers
from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.estimate import Estimate, Parameter
from jaxcensor.estimation.intervals.scales import WALD
from jaxcensor.estimation.result import Fit, estimate_of
from jaxcensor.estimation.status import Status
from jaxcensor.families.model import Model, require_single, spec_of
from jaxcensor.runtime.batching import map_compiled
from jaxcensor.runtime.compiling.fingerprints import Fingerprinted, fingerprint
from jaxcensor.runtime.parallel import device_width
from jaxcensor.schemes.base import Sample, Scheme
from jaxcensor.studies.cell import CellSpec
from jaxcensor.studies.column import OF_PREDICTIONS, OWN_INTERVAL, Column, Row
from jaxcensor.studies.methods.columns import plug_in_column, wald_column
from jaxcensor.studies.methods.runner import MethodRunner
from jaxcensor.studies.targets import NO_CASE, TargetDraws

OwnEstimator = Callable[[Sample], object]
Returned = Estimate | dict[str, Float[AnyArray, "... 3"]]
"""A model, or for each label an estimate with the two ends of its interval."""


def _with_ends(name: str, given: Numbers) -> Float[Array, " 3"]:
    values = jnp.asarray(given, dtype=jnp.float64)
    if values.shape not in ((), (3,)):
        raise DataError(f"an estimator gives {name} one number, or its estimate, lower and upper, not {values.shape}.")
    return values if values.shape else jnp.append(values, np.full(2, np.nan))


def apply_own(estimator: OwnEstimator, index: Index, truth: Model, scheme: Scheme, key: Array) -> Returned:
    """What the estimator gives for one replication's sample."""
    result = estimator(scheme.draw(jax.random.fold_in(key, index), truth))
    if isinstance(result, Mapping):
        return {str(name): _with_ends(name, value) for name, value in result.items()}
    if isinstance(result, Fit):
        return estimate_of(result)
    if isinstance(result, Model):
        require_single(result, "a study")
        status = jnp.where(spec_of(result).contains(result.params), Status.CONVERGED, Status.UNDEFINED)
        return Estimate.of(result, status, ((jnp.array(jnp.nan),),) * len(result.params), on_bound=jnp.array(False))
    raise DataError(
        "an estimator returns a distribution, a Fit, or a dict from the labels of quantities to their estimates, "
        f"not {type(result).__name__}."
    )


class OwnEstimatorRunner(MethodRunner[None]):
    def __init__(
        self, cell: CellSpec, label: str, estimator: OwnEstimator, most_lanes: int = 128, interval: str = OWN_INTERVAL
    ) -> None:
        self.cell, self.label, self._most_lanes = cell, label, most_lanes
        example = np.int64(0), cell.truth, cell.scheme, cell.key
        with checks.written_in_jax(f"a study vmaps the estimator {label!r}"):
            returned = jax.eval_shape(partial(apply_own, estimator), *example)
            digest = fingerprint(partial(apply_own, estimator), *example)
        self.estimator = Fingerprinted(estimator, digest)

        known = [*cell.quantities, *cell.targets]
        if isinstance(returned, dict):
            for name in returned.keys() - set(known):
                raise unknown(f"quantity, in what the estimator {label!r} returns,", name, known)
            names = [name for name in known if name in returned]
        else:  # the parameters of another family are other things, whatever their names
            same = type(returned.model) is cell.model
            names = [name for name in known if same or not isinstance(cell.quantities.get(name), Parameter)]
            if not cell.options.is_wald and set(names) & cell.quantities.keys():
                kind = next(each for each in cell.options.intervals if each not in WALD)
                raise DataError(f"{kind} intervals are for the built-in methods, unlike {label!r}.")

        def intervals(name: str) -> tuple[str, ...]:
            if isinstance(returned, dict):
                return (interval,)
            return (OF_PREDICTIONS,) if name in cell.targets else cell.options.intervals

        self.rows = [(label, name, each) for name in names for each in intervals(name)]

    @property
    def _lanes(self) -> int:
        return device_width() * max(1, min(self._most_lanes, 2**13 // self.cell.simulator.size))

    @property
    def block_size(self) -> int:
        return 32 * self._lanes

    def pilot(self, reps: int) -> None:
        return None

    def returned(self, indices: np.ndarray) -> Returned:
        """What the estimator gives for these replications."""
        cell = self.cell
        return map_compiled(apply_own, (self.estimator,), indices, cell.truth, cell.scheme, cell.key, lanes=self._lanes)

    def run(self, indices: np.ndarray, targets: dict[str, TargetDraws], pilot: None) -> dict[Row, Column]:
        returned = self.returned(indices)

        def column(name: str, interval: str) -> Column:
            if isinstance(returned, dict):
                absent = targets[name].case == NO_CASE if name in targets else False
                return Column.of(returned[name].T, np.where(absent, Status.UNDEFINED, Status.CONVERGED))
            if name in targets:
                return plug_in_column(self.cell, targets[name], returned)
            return wald_column(self.cell, self.cell.quantities[name], returned, interval)

        return {row: column(*row[1:]) for row in self.rows}
