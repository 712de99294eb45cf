"""Loss functions, each of which turns a posterior into an estimate."""

from dataclasses import astuple, dataclass
from typing import Any, ClassVar

import numpy as np

from jaxcensor import checks
from jaxcensor.errors import DataError
from jaxcensor.numerics.weighted import logsumexp, quantile_function
from jaxcensor.runtime.precision import namespace

_NEGLIGIBLE = -50.0  # a node of this log weight that overflows is left out; the paths judge what lies out there


@dataclass(frozen=True)
class Loss:
    _label: ClassVar[str]
    _expectation: ClassVar[str] = "the posterior mean of {}"

    def _name(self) -> str:
        return self._label + "".join(f"({value:.12g})" for value in astuple(self))

    def _log_size(self, values: Any) -> Any:
        """The logarithm of the absolute value of what the estimate is an average of."""
        with np.errstate(all="ignore"):
            return namespace(values).log(abs(values))

    def _admits(self, values: Any) -> Any:
        return True

    def _estimate(self, values: Any, log_weights: Any) -> Any:
        xp = namespace(values, log_weights)
        with np.errstate(all="ignore"):
            return xp.where(xp.isfinite(values) | (log_weights > _NEGLIGIBLE), values, 0.0) @ xp.exp(log_weights)

    def _number(self, name: str, allowed: Any, wanted: str) -> None:
        value = checks.number(name, getattr(self, name))
        if not allowed(value):
            raise DataError(f"{name} of {type(self).__name__} loss must be {wanted}, not {checks.show(value)}.")
        object.__setattr__(self, name, float(value))


def _exponential_mean(c: float, values: Any, log_weights: Any) -> Any:
    """-log(E exp(-c x))/c, which keeps its digits however small c is, and cannot overflow."""
    xp = namespace(values, log_weights)
    centre = values[xp.argmax(log_weights)]
    centre = xp.where(xp.isfinite(centre), centre, 0.0)
    with np.errstate(all="ignore"):
        y = -c * (values - centre)
        y = xp.where((y < np.inf) | (log_weights > _NEGLIGIBLE), y, 0.0)
        whole = logsumexp(log_weights + y)
        excess = xp.where(
            y < 1, xp.exp(log_weights) * xp.expm1(xp.minimum(y, 1.0)), xp.exp(log_weights + y) - xp.exp(log_weights)
        )
        return centre - xp.where(abs(whole) < 0.1, xp.log1p(excess.sum()), whole) / c


@dataclass(frozen=True)
class SquaredError(Loss):
    """The estimate is the posterior mean."""

    _label = "squared-error"


@dataclass(frozen=True)
class AbsoluteError(Loss):
    """The estimate is the posterior median, which always exists."""

    _label = "absolute-error"

    def _log_size(self, values: Any) -> Any:
        return namespace(values).zeros(values.shape)

    def _estimate(self, values: Any, log_weights: Any) -> Any:
        return quantile_function(values, namespace(log_weights).exp(log_weights))(0.5)


@dataclass(frozen=True)
class Linex(Loss):
    """The estimate is -log(E exp(-c phi))/c. With c > 0, too high an estimate costs more than too low a one."""

    c: float
    _label = "linex"
    _expectation = "the posterior mean of exp(-c {})"

    def __post_init__(self) -> None:
        self._number("c", lambda c: c != 0, "other than 0, where it becomes SquaredError")

    def _log_size(self, values: Any) -> Any:
        with np.errstate(all="ignore"):
            return -self.c * values

    def _estimate(self, values: Any, log_weights: Any) -> Any:
        return _exponential_mean(self.c, values, log_weights)


@dataclass(frozen=True)
class Entropy(Loss):
    """General entropy loss, for a positive quantity. The estimate is (E phi^-q)^(-1/q)."""

    q: float = 1.0
    _label = "entropy"
    _expectation = "the posterior mean of {} to the power -q"

    def __post_init__(self) -> None:
        self._number("q", lambda q: q != 0, "other than 0")

    def _log_size(self, values: Any) -> Any:
        return -self.q * super()._log_size(values)

    def _admits(self, values: Any) -> Any:
        return ~(values < 0)

    def _estimate(self, values: Any, log_weights: Any) -> Any:
        logs = super()._log_size(values)
        with np.errstate(all="ignore"):
            return namespace(logs, log_weights).exp(_exponential_mean(self.q, logs, log_weights))


@dataclass(frozen=True)
class Balanced(Loss):
    """The estimate is omega times the maximum likelihood estimate, plus 1 - omega times the posterior mean."""

    omega: float
    _label = "balanced"

    def __post_init__(self) -> None:
        self._number("omega", lambda omega: 0 <= omega <= 1, "from 0 to 1")

    def _log_size(self, values: Any) -> Any:
        return super()._log_size(values) if self.omega < 1 else namespace(values).zeros(values.shape)

    def _blend(self, mle: Any, mean: Any) -> Any:
        return mle if self.omega == 1 else mean if self.omega == 0 else self.omega * mle + (1 - self.omega) * mean


def checked_loss(loss: object) -> Loss:
    if loss is None:
        return SquaredError()
    if not isinstance(loss, Loss):
        raise DataError(
            "loss must be jc.SquaredError(), jc.AbsoluteError(), jc.Linex(c), jc.Entropy(q) or jc.Balanced(omega), "
            f"not {loss!r}."
        )
    return loss
