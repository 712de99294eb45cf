"""Soland's prior: a grid for some parameters, and at each point a gamma for the one that multiplies the hazard."""

from collections.abc import Collection, Mapping
from typing import cast

import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Float, Numbers
from jaxcensor.bayes.priors.names import check_names
from jaxcensor.checks import show
from jaxcensor.errors import DataError
from jaxcensor.families.catalogue.names import checked_family
from jaxcensor.families.family import distribution_of
from jaxcensor.families.model import Model, is_conditional, spec_of
from jaxcensor.families.structure import hazard_power
from jaxcensor.runtime.records import Record, initialise, static


def _listed(value: Numbers) -> Numbers:
    # ``Numbers`` is not recursive, so a list of it is not one to a type checker.
    return value if isinstance(value, list | tuple) or np.ndim(value) else cast(Numbers, [value])


def _columns(given: Mapping[str, Numbers]) -> dict[str, np.ndarray]:
    """Lists of one length. A single number stands for a list of it."""
    columns = {name: checks.times(name, _listed(value)) for name, value in given.items()}
    size = max(map(len, columns.values()), default=1)
    for name, column in columns.items():
        if len(column) != size and (len(column) > 1 or np.ndim(given[name])):
            raise DataError(f"{name} has {len(column)} entries for a grid of {size}. Give one for each point.")
    return {name: np.broadcast_to(column, size).copy() for name, column in columns.items()}


class SolandPrior(Record):
    """Soland's prior: discrete for some parameters, and gamma for the one that multiplies the hazard.

    The posterior is exact: a mixture of gammas, one for each point of the grid.

    Args:
        conjugate: The parameter that the hazard is proportional to. If the hazard is proportional to its inverse, then
            it is the inverse that is gamma.
        a: The gamma's shape, for all the points or for each.
        b: The gamma's rate, for all the points or for each.
        grid: For each other free parameter, its value at each point.
        weights: The prior probability of each point. By default they are equal.

    >>> SolandPrior("shape", a=2.0, b=[1.0, 1.5], grid={"scale": [0.5, 1.0]}).weights
    array([0.5, 0.5])
    """

    conjugate: str = static()
    a: Float[AnyArray, " points"]
    b: Float[AnyArray, " points"]
    grid: dict[str, Float[AnyArray, " points"]]
    weights: Float[AnyArray, " points"]
    _fields_are_final = True

    def __init__(
        self, conjugate: str, a: Numbers, b: Numbers, grid: Mapping[str, Numbers], weights: Numbers | None = None
    ) -> None:
        if not isinstance(grid, Mapping) or not all(isinstance(name, str) for name in grid):
            raise DataError(f'grid takes a dict such as {{"scale": [0.5, 1.0, 1.5]}}, not {grid!r}.')
        if not isinstance(conjugate, str) or conjugate in grid:
            raise DataError(f"conjugate must name one parameter that is not in the grid, not {conjugate!r}.")
        given = {f"the grid of {name}": values for name, values in grid.items()}
        given |= {"a": a, "b": b, "weights": 1 if weights is None else weights}
        *values, a, b, weights = _columns(given).values()
        checks.refuse((a <= 0) | (b <= 0), lambda i: f"a and b must be positive, not {show(a[i])} and {show(b[i])}.")
        checks.refuse(weights < 0, lambda i: f"a weight is a probability, and cannot be {show(weights[i])}.")
        if not weights.any():
            raise DataError("every weight is 0.")
        points = dict(zip(grid, values, strict=True))
        initialise(self, conjugate=conjugate, a=a, b=b, grid=points, weights=weights / weights.sum())

    def __repr__(self) -> str:
        grid = {name: np.asarray(values).tolist() for name, values in self.grid.items()}
        a, b, weights = (np.asarray(column).tolist() for column in (self.a, self.b, self.weights))
        return f"SolandPrior({self.conjugate!r}, a={a}, b={b}, grid={grid}, weights={weights})"

    @classmethod
    def elicit(
        cls,
        family: type[Model] | str,
        conjugate: str,
        grid: Mapping[str, Numbers],
        reliabilities: Mapping[float, float],
        *,
        weights: Numbers | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> "SolandPrior":
        """The prior whose expected reliability at two times is as believed, at every point of the grid.

        It solves (1 + H0(t)/b)^-a = R(t), where H0 is the cumulative hazard with the conjugate parameter at 1.

        Args:
            family: The family, or its name.
            conjugate: The parameter that the hazard is proportional to, as for ``SolandPrior``.
            grid: For each other free parameter, its value at each point.
            reliabilities: The expected reliability at each of two times.
            weights: The prior probability of each point. By default they are equal.
            fixed: Parameters that are known.

        >>> import jaxcensor as jc
        >>> prior = SolandPrior.elicit(jc.Lomax, "shape", {"scale": [1.0]}, {1.0: 0.5, 7.0: 0.25})
        >>> print(prior.a.round(6), prior.b.round(6))
        [1.] [0.693147]
        """
        family = checked_family(family)
        held, blank = spec_of(family).checked_scalars("fixed", fixed), cls(conjugate, 1.0, 1.0, grid, weights)
        blank._check(family, held)
        if not isinstance(reliabilities, Mapping) or len(reliabilities) != 2:
            raise DataError(f"reliabilities takes two times, as in {{100: 0.9, 500: 0.5}}, not {reliabilities!r}.")
        times, beliefs = checks.times("time", list(reliabilities)), checks.times("R", list(reliabilities.values()))
        times, beliefs = np.sort(times), beliefs[np.argsort(times)]
        if not 1 > beliefs[0] > beliefs[1] > 0:
            shown = " and ".join(f"R({show(t)}) = {show(r)}" for t, r in zip(times, beliefs, strict=True))
            raise DataError(f"a reliability lies between 0 and 1 and falls with time, unlike {shown}.")
        pairs = []
        for j in range(len(blank.a)):
            point = {name: values[j] for name, values in blank.grid.items()}
            where = "".join(f" at {name} = {show(value)}" for name, value in point.items())
            baseline = distribution_of(family(**point, **held, **{conjugate: 1.0}))
            pairs.append(_solve(baseline.cumhazard(times), -np.log(beliefs), where))
        a, b = np.array(pairs).T
        return cls(conjugate, a, b, grid, weights)

    def _check(self, model: type[Model], fixed: Collection[str]) -> None:
        spec = spec_of(model)
        if is_conditional(model):
            raise DataError("a SolandPrior cannot take a model with covariates. Give a dict of NumPyro distributions.")
        spec.require(self.conjugate)
        check_names(spec, fixed, [self.conjugate, *self.grid])
        spec.checked(self.grid)
        if not hazard_power(model, self.conjugate):
            others = [name for name in spec.names if hazard_power(model, name)]
            remedy = (
                f"Take {others[0]} as conjugate." if others else "jc.proportional_hazards adds a parameter that is."
            )
            raise DataError(f"the {spec.name} hazard is not proportional to {self.conjugate}. {remedy}")


def _solve(hazards: AnyArray, logs: np.ndarray, where: str) -> tuple[float, float]:
    """The a and b with a log(1 + H0/b) = -log R at both times."""
    from scipy.optimize import brentq

    if not 0 < hazards[0] < hazards[1] < np.inf:
        raise DataError(f"no gamma prior{where} can be fitted: both times must lie inside the support.")
    wanted, most = logs[1] / logs[0], hazards[1] / hazards[0]
    if wanted >= most * (1 - 1e-12):
        raise DataError(
            f"no gamma prior{where} gives these reliabilities. It needs log R(t2)/log R(t1), here {wanted:.4g}, to be "
            f"less than H0(t2)/H0(t1), here {most:.4g}: doubt about the hazard can only slow the fall of reliability. "
            f"Raise the later reliability above {np.exp(-logs[0] * most):.4g}, or leave this point out of the grid."
        )

    def excess(log_b: float) -> float:
        early, late = np.logaddexp(0.0, np.log(hazards) - log_b)
        return late / early - wanted

    if excess(-700.0) > 0:
        raise DataError(f"the reliabilities are so close that the gamma prior{where} lies beyond float64.")
    log_b = brentq(excess, -700.0, np.log(hazards[1]) + 40, xtol=1e-14)
    return logs[0] / np.logaddexp(0.0, np.log(hazards[0]) - log_b), np.exp(log_b)
