"""Soland's prior: a grid for some parameters, and at each point a gamma for the one that multiplies the hazard."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxcensor import checks
from jaxcensor.checks import show
from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.fit import checked_family
from jaxcensor.estimation.problem import checked_values
from jaxcensor.families.family import Family
from jaxcensor.families.structure import hazard_power
from jaxcensor.numerics.pytree import Frozen


def _columns(given: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Lists of one length. A single number stands for a list of it."""
    columns = {k: checks.times(k, x if isinstance(x, list | tuple) or np.ndim(x) else [x]) for k, x in given.items()}
    size = max(map(len, columns.values()), default=1)
    for name, column in columns.items():
        if len(column) != size and (len(column) > 1 or np.ndim(given[name])):
            raise DataError(f"{name} has {len(column)} entries for a grid of {size}. Give one for each point.")
    return {name: np.broadcast_to(column, size).copy() for name, column in columns.items()}


def _require_grid(grid: Any) -> None:
    if not isinstance(grid, Mapping) or not all(isinstance(name, str) for name in grid):
        raise DataError(f'grid takes a dict such as {{"scale": [0.5, 1.0, 1.5]}}, not {grid!r}.')


class SolandPrior(Frozen):
    """The parameters in ``grid`` take their j-th values with probability ``weights[j]``, by default all equal.

    There, the parameter named ``conjugate`` is Gamma(a[j], b[j]), where b is a rate. The hazard must be proportional
    to it, or to its inverse, which is then the one that is gamma. The posterior is exact.

    >>> SolandPrior("shape", a=2.0, b=[1.0, 1.5], grid={"scale": [0.5, 1.0]}).weights
    array([0.5, 0.5])
    """

    conjugate: str
    a: Any
    b: Any
    grid: dict[str, Any]
    weights: Any
    _leaves, _static = ("a", "b", "grid", "weights"), ("conjugate",)

    def __init__(self, conjugate: str, a: Any, b: Any, grid: Mapping[str, Any], weights: Any = None) -> None:
        _require_grid(grid)
        if not isinstance(conjugate, str) or conjugate in grid:
            raise DataError(f"conjugate must name one parameter that is not in the grid, not {conjugate!r}.")
        given = {f"the grid of {name}": values for name, values in grid.items()}
        *values, a, b, weights = _columns(
            {**given, "a": a, "b": b, "weights": 1 if weights is None else weights}
        ).values()
        checks.refuse((a <= 0) | (b <= 0), lambda i: f"a and b must be positive, not {show(a[i])} and {show(b[i])}.")
        checks.refuse(weights < 0, lambda i: f"a weight is a probability, and cannot be {show(weights[i])}.")
        if not weights.any():
            raise DataError("every weight is 0.")
        vars(self).update(conjugate=conjugate, a=a, b=b, grid=dict(zip(grid, values, strict=True)))
        vars(self).update(weights=weights / weights.sum())

    def __repr__(self) -> str:
        grid = {name: np.asarray(values).tolist() for name, values in self.grid.items()}
        a, b, weights = (np.asarray(column).tolist() for column in (self.a, self.b, self.weights))
        return f"SolandPrior({self.conjugate!r}, a={a}, b={b}, grid={grid}, weights={weights})"

    @classmethod
    def elicit(
        cls,
        family: type[Family] | str,
        conjugate: str,
        grid: Mapping[str, Any],
        reliabilities: Mapping[float, float],
        *,
        weights: Any = None,
        fixed: Mapping[str, float] | None = None,
    ) -> "SolandPrior":
        """The prior whose expected reliability at two times is as believed, at every point of the grid.

        It solves (1 + H0(t)/b)^-a = R(t), where H0 is the cumulative hazard with the conjugate parameter at 1.

        >>> import jaxcensor as jc
        >>> prior = SolandPrior.elicit(jc.Lomax, "shape", {"scale": [1.0]}, {1.0: 0.5, 7.0: 0.25})
        >>> print(prior.a.round(6), prior.b.round(6))
        [1.] [0.693147]
        """
        family = checked_family(family)
        held, blank = checked_values(family, "fixed", fixed), cls(conjugate, 1.0, 1.0, grid, weights)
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
            pairs.append(_solve(family(**point, **held, **{conjugate: 1.0}).cumhazard(times), -np.log(beliefs), where))
        return cls(conjugate, *np.array(pairs).T, grid, weights)  # type: ignore[call-arg]

    def _check(self, family: type[Family], fixed: Mapping[str, Any]) -> None:
        from jaxcensor.bayes.priors.prior import check_names

        if self.conjugate not in family._kinds:
            raise unknown(f"{family.__name__} parameter", self.conjugate, family._kinds)
        check_names(family, fixed, [self.conjugate, *self.grid])
        family._checked(self.grid)
        if not hazard_power(family, self.conjugate):
            fitting = [name for name in family._kinds if hazard_power(family, name)]
            remedy = (
                f"Take {fitting[0]} as conjugate." if fitting else "jc.proportional_hazards adds a parameter that is."
            )
            raise DataError(f"the {family.__name__} hazard is not proportional to {self.conjugate}. {remedy}")


def _solve(hazards: np.ndarray, logs: np.ndarray, where: str) -> tuple[float, float]:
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
