"""What to fit, and how."""

from collections.abc import Mapping
from typing import Any, Self

from jaxcensor.errors import DataError
from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.families.family import Family
from jaxcensor.numerics.pytree import Frozen


class FitProblem(Frozen):
    """With ``guided``, every variant starts near ``guess``, which then names every free parameter."""

    family: type[Family]
    estimator: Estimator
    fixed: dict[str, Any]
    guess: dict[str, Any]
    guided: bool
    solver: Any
    single: bool  # the first attempt sums its terms in float32
    _leaves, _static = ("fixed", "guess"), ("family", "estimator", "guided", "solver", "single")

    def __init__(self, family: type[Family], estimator: Estimator, fixed: dict[str, Any]) -> None:
        vars(self).update(family=family, estimator=estimator, fixed=fixed, guess={})
        vars(self).update(guided=False, solver=None, single=False)

    @classmethod
    def near(cls, truth: Family, estimator: Estimator, fixed: dict[str, Any]) -> Self:
        """For samples from a known distribution, which saves a search for start values that costs more than the fit."""
        task = cls(type(truth), estimator, fixed)
        if task.family._knows_start() and not fixed:
            return task
        return task.but(guided=True, guess={name: truth.params[name] for name in task.free})

    def but(self, **changes: Any) -> Self:
        return self._of(**{**vars(self), **changes})

    @property
    def free(self) -> list[str]:
        return [name for name in self.family._kinds if name not in self.fixed]

    @property
    def seeks_threshold(self) -> bool:
        return self.family._threshold in self.free

    @property
    def has_one_peak(self) -> bool:
        """Whether one start is enough, unless units enter late."""
        return self.family._unimodal and self.estimator.by_likelihood and not self.fixed


def checked_values(family: type[Family], argument: str, values: Mapping[str, Any] | None) -> dict[str, Any]:
    """``fixed`` or ``start``, as one float64 for each parameter named."""
    if values is not None and not isinstance(values, Mapping):
        raise DataError(f"{argument} takes a dict from parameter names to values, not {values!r}.")
    checked = family._checked(values or {})
    for name, value in checked.items():
        if value.ndim:
            raise DataError(f"{argument} takes one value for {name}, not an array.")
    return checked
