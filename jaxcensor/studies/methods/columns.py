"""From a block of estimates to columns: quantities with their Wald intervals, and plug-in predictions."""

import numpy as np

from jaxcensor.arrays import AnyArray, Scalar
from jaxcensor.estimation.estimate import Estimate, Function, Parameter
from jaxcensor.estimation.intervals.delta import DeltaEstimate, delta_method, wald_interval
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.estimation.status import Status
from jaxcensor.families.family import distribution_of
from jaxcensor.families.model import Model, spec_of
from jaxcensor.prediction.predictive.conditional import time_after
from jaxcensor.runtime.batching import map_compiled
from jaxcensor.runtime.parallel import device_width
from jaxcensor.studies.cell import CellSpec
from jaxcensor.studies.column import Column
from jaxcensor.studies.targets import NO_CASE, TargetDraws

LANES = 128


def delta_estimates(cell: CellSpec, quantity: Function, estimates: Estimate, plain: bool) -> DeltaEstimate:
    """A quantity's estimate and standard error in each replication."""
    fixed = tuple(name for name in cell.fixed if name in spec_of(estimates.model).names)
    units = np.array(cell.scheme.units, np.float64)
    if isinstance(quantity, Parameter):
        return delta_method(quantity, fixed, plain, estimates, units)
    static, lanes = (quantity, fixed, plain), LANES * device_width()
    return map_compiled(delta_method, static, estimates.without_failures(), units, lanes=lanes)


def wald_column(cell: CellSpec, quantity: Function, estimates: Estimate, interval: str) -> Column:
    """The estimates and their Wald intervals."""
    found = delta_estimates(cell, quantity, estimates, plain=interval == "wald")
    return Column.of((found.value, *wald_interval(found, critical_value(cell.options.level))), estimates.status)


def plug_in(given: tuple[Model, Scalar, AnyArray]) -> AnyArray:
    model, start, increments = given
    return time_after(distribution_of(model), start, increments)


def plug_in_column(cell: CellSpec, target: TargetDraws, estimates: Estimate) -> Column:
    """The median and the equal-tailed prediction interval, taking each estimate for the truth."""
    increments = np.ones((len(target.case), 3))
    for case, places in target.by_case():
        increments[places] = case.increment.quantile(cell.prediction_log_odds)
    given = estimates.without_failures().model, target.start, increments
    times = map_compiled(plug_in, (), given, lanes=LANES * device_width())
    return Column.of(times.T, np.where(target.case == NO_CASE, Status.UNDEFINED, estimates.status))
