"""Loss functions. The Bayes estimate of a quantity phi is what minimises the posterior expectation of the loss.

squared error      E phi
absolute error     the median
LINEX(c)           -log(E exp(-c phi))/c
entropy(q)         (E phi^-q)^(-1/q)
a user's own       found by a search

A balanced loss puts the weight omega on the MLE of phi, and the rest on the posterior. So it has
omega g(MLE) + (1 - omega) E g in the place of each E g.
"""

import inspect
from collections.abc import Callable
from dataclasses import astuple, dataclass, field
from typing import Any, ClassVar, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Float
from jaxcensor.errors import DataError
from jaxcensor.numerics.optimisation.golden import golden_section
from jaxcensor.numerics.special.elementary import expm1, log
from jaxcensor.numerics.weighted import logsumexp, quantile_function
from jaxcensor.runtime.precision import float64, namespace, traced
from jaxcensor.runtime.programs.eager import in_numpy

NEGLIGIBLE_LOG_WEIGHT = -50.0
"""A node of this log weight that overflows is left out. The paths into the tails judge what lies out there."""
Nodes = Float[AnyArray, " nodes"]
_TRIED = 1 / (1 + np.exp(-np.linspace(-14, 14, 29)))  # the quantiles among which a search for an estimate begins


def _log_abs(values: AnyArray) -> AnyArray:
    with np.errstate(all="ignore"):
        return log(jnp.abs(values)) if traced(values) else np.log(np.abs(values))


def _exponential_mean(c: float, values: Nodes, log_weights: Nodes) -> AnyArray:
    """-log(E exp(-c x))/c, which keeps its digits however small c is, and cannot overflow."""
    xp = namespace(values, log_weights)
    centre = values[xp.argmax(log_weights)]
    centre = xp.where(xp.isfinite(centre), centre, 0.0)
    with np.errstate(all="ignore"):
        y, weights = -c * (values - centre), xp.exp(log_weights)
        y = xp.where((y < np.inf) | (log_weights > NEGLIGIBLE_LOG_WEIGHT), y, 0.0)
        log_mean = logsumexp(log_weights + y)
        excess = xp.where(
            y < 1, weights * (np.expm1 if xp is np else expm1)(xp.minimum(y, 1.0)), xp.exp(log_weights + y) - weights
        )
        return centre - xp.where(abs(log_mean) < 0.1, xp.log1p(excess.sum()), log_mean) / c


@dataclass(frozen=True)
class Loss:
    """The base class, whose estimate is the posterior mean."""

    _label: ClassVar[str]
    _expectation: ClassVar[str] = "the posterior mean of {}"

    _is_a_mean: ClassVar[bool] = True
    """Whether the estimate is a function of one expectation, E g."""

    @property
    def _name(self) -> str:
        return self._label + "".join(f"({value:.12g})" for value in astuple(self))

    def _log_integrand(self, values: AnyArray, usual: AnyArray) -> AnyArray:
        """The logarithm of the absolute value of what is averaged. ``usual`` is a value near the estimate."""
        return _log_abs(values)

    def _from_log_mean(self, log_mean: AnyArray) -> AnyArray:
        """The estimate, from log E g."""
        return namespace(log_mean).exp(log_mean)

    def _from_expansion(self, value: AnyArray, shift: AnyArray, variance: AnyArray) -> AnyArray:
        """The estimate if E g = g + g' shift + g'' variance/2, at this value of the quantity."""
        return value + shift

    def _admits(self, values: AnyArray) -> AnyArray | bool:
        """Whether the loss is defined for these values of the quantity."""
        return True

    def _estimate(self, values: Nodes, log_weights: Nodes) -> AnyArray:
        xp = namespace(values, log_weights)
        counted = xp.isfinite(values) | (log_weights > NEGLIGIBLE_LOG_WEIGHT)
        with np.errstate(all="ignore"):
            return xp.where(counted, values, 0.0) @ xp.exp(log_weights)

    def _check_number(self, name: str, allowed: Callable[[float], bool], wanted: str) -> None:
        value = float(checks.number(name, getattr(self, name)))
        if not allowed(value):
            raise DataError(f"{name} of {type(self).__name__} loss must be {wanted}, not {checks.show(value)}.")
        object.__setattr__(self, name, value)


@dataclass(frozen=True)
class SquaredError(Loss):
    """Squared-error loss, whose estimate is the posterior mean.

    >>> import jaxcensor as jc
    >>> post = jc.posterior(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]), jc.SolandPrior("scale", 2.0, 1.0, {}))
    >>> print(round(post.estimate("scale", SquaredError()), 4))
    2.5
    """

    _label = "squared-error"


@dataclass(frozen=True)
class AbsoluteError(Loss):
    """Absolute-error loss, whose estimate is the posterior median. That always exists.

    >>> import jaxcensor as jc
    >>> post = jc.posterior(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]), jc.SolandPrior("scale", 2.0, 1.0, {}))
    >>> print(round(post.estimate("scale", AbsoluteError()), 4))
    2.1409
    """

    _label = "absolute-error"
    _is_a_mean = False

    def _log_integrand(self, values: AnyArray, usual: AnyArray) -> AnyArray:
        return namespace(values).zeros(values.shape)


@dataclass(frozen=True)
class Linex(Loss):
    """LINEX (linear-exponential) loss, whose estimate is -log(E exp(-c phi))/c.

    Args:
        c: Any number but 0. If it is positive, too high an estimate costs more than too low a one.

    >>> import jaxcensor as jc
    >>> post = jc.posterior(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]), jc.SolandPrior("scale", 2.0, 1.0, {}))
    >>> print(round(post.estimate("scale", Linex(1.0)), 4))
    1.9881
    """

    c: float
    _label = "linex"
    _expectation = "the posterior mean of exp(-c {})"

    def __post_init__(self) -> None:
        self._check_number("c", lambda c: c != 0, "other than 0, where it becomes SquaredError")

    def _log_integrand(self, values: AnyArray, usual: AnyArray) -> AnyArray:
        with np.errstate(all="ignore"):
            return -self.c * values

    def _from_log_mean(self, log_mean: AnyArray) -> AnyArray:
        return -log_mean / self.c

    def _from_expansion(self, value: AnyArray, shift: AnyArray, variance: AnyArray) -> AnyArray:
        return value + self._from_log_mean(jnp.log1p(self.c * (self.c * variance / 2 - shift)))

    def _estimate(self, values: Nodes, log_weights: Nodes) -> AnyArray:
        return _exponential_mean(self.c, values, log_weights)


@dataclass(frozen=True)
class Entropy(Loss):
    """General entropy loss, for a positive quantity. The estimate is (E phi^-q)^(-1/q).

    Args:
        q: Any number but 0. If it is positive, too high an estimate costs more than too low a one.

    >>> import jaxcensor as jc
    >>> post = jc.posterior(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]), jc.SolandPrior("scale", 2.0, 1.0, {}))
    >>> print(round(post.estimate("scale", Entropy()), 4))
    2.0
    """

    q: float = 1.0
    _label = "entropy"
    _expectation = "the posterior mean of {} to the power -q"

    def __post_init__(self) -> None:
        self._check_number("q", lambda q: q != 0, "other than 0")

    def _log_integrand(self, values: AnyArray, usual: AnyArray) -> AnyArray:
        return -self.q * _log_abs(values)

    def _from_log_mean(self, log_mean: AnyArray) -> AnyArray:
        return namespace(log_mean).exp(-log_mean / self.q)

    def _from_expansion(self, value: AnyArray, shift: AnyArray, variance: AnyArray) -> AnyArray:
        return value * self._from_log_mean(jnp.log1p(self.q * ((self.q + 1) * variance / (2 * value) - shift) / value))

    def _admits(self, values: AnyArray) -> AnyArray:
        return ~(values < 0)

    def _estimate(self, values: Nodes, log_weights: Nodes) -> AnyArray:
        with np.errstate(all="ignore"):
            return namespace(values, log_weights).exp(_exponential_mean(self.q, _log_abs(values), log_weights))


@dataclass(frozen=True, repr=False)
class OwnLoss(Loss):
    """A user's function of the ``estimate`` and the ``true`` value. Its least mean is sought among the nodes."""

    function: Callable[..., AnyArray]
    _expectation = "the posterior expected loss of {}"
    _is_a_mean = False

    def __post_init__(self) -> None:
        try:
            inspect.signature(self.function).bind(estimate=0, true=0)
        except (TypeError, ValueError):
            raise DataError(
                "a loss of your own takes its arguments by name, as in lambda estimate, true: ..."
            ) from None
        with float64(), checks.written_in_jax("a loss is applied to arrays"):
            for true in np.ones(()), np.ones(2):
                found = jax.eval_shape(lambda a, x: self.function(estimate=a, true=x), np.ones(()), true)
                if getattr(found, "shape", None) != true.shape:
                    raise DataError("a loss of your own must give one number for each true value.")

    def __repr__(self) -> str:
        return "your own loss" if self._name == "own-loss" else f"the loss {self._name}"

    @property
    def _name(self) -> str:
        name = getattr(self.function, "__name__", "")
        return name if name.isidentifier() else "own-loss"

    def _at(self, estimate: AnyArray, true: AnyArray) -> AnyArray:
        with np.errstate(all="ignore"), in_numpy():
            return namespace(estimate, true).asarray(self.function(estimate=estimate, true=true), np.float64)

    def _log_integrand(self, values: AnyArray, usual: AnyArray) -> AnyArray:
        return _log_abs(self._at(usual, values))

    def _estimate(self, values: Nodes, log_weights: Nodes) -> AnyArray:
        xp = namespace(values, log_weights)

        def risk(estimate: AnyArray) -> AnyArray:
            mean = Loss._estimate(self, self._at(estimate, values), log_weights)
            return xp.where(xp.isnan(mean), np.inf, mean)

        weights = xp.exp(log_weights)
        finite = xp.where(xp.isfinite(values), values, values[xp.argmax(weights)])
        tried = quantile_function(finite, weights)(_TRIED)
        risks = xp.array([risk(each) for each in tried]) if xp is np else jax.lax.map(risk, tried)
        best = xp.argmin(risks)
        found = golden_section(risk, tried[xp.maximum(best - 1, 0)], tried[xp.minimum(best + 1, len(tried) - 1)])
        is_inside = (risks[best] < risks[0]) & (risks[best] < risks[-1])
        return xp.where(is_inside | (tried[0] == tried[-1]), found, np.nan)


GivenLoss: TypeAlias = Loss | Callable[..., Any] | None
"""A loss, a user's function of ``estimate`` and ``true``, or None for squared error."""


@dataclass(frozen=True, repr=False)
class Balanced(Loss):
    """The balanced form of a loss: omega times the loss against the MLE, and the rest against the true value.

    Under squared error, its estimate is omega times the MLE plus (1 - omega) times the posterior mean.

    Args:
        omega: The weight of the maximum likelihood estimate, from 0 to 1.
        loss: Any other loss, or a function of your own. By default, squared error.

    >>> import jaxcensor as jc
    >>> post = jc.posterior(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]), jc.SolandPrior("scale", 2.0, 1.0, {}))
    >>> print(round(post.estimate("scale", Balanced(0.5)), 4))
    2.75
    >>> print(round(post.estimate("scale", Balanced(0.5, Entropy())), 4))
    2.4
    """

    omega: float
    loss: Any = field(default_factory=SquaredError)
    _label = "balanced"

    def __post_init__(self) -> None:
        self._check_number("omega", lambda omega: 0 <= omega <= 1, "from 0 to 1")
        object.__setattr__(self, "loss", checked_loss(self.loss))
        if isinstance(self.loss, Balanced):
            raise DataError(f"{self.loss!r} is balanced already.")

    def __setstate__(self, state: dict[str, object]) -> None:
        """An older pickle has no loss."""
        vars(self).update({"loss": SquaredError(), **state})

    def __repr__(self) -> str:
        return f"Balanced(omega={self.omega!r}{'' if self.loss == SquaredError() else f', loss={self.loss!r}'})"

    @property
    def _name(self) -> str:
        if self.loss == SquaredError():
            return f"balanced({self.omega:.12g})"
        stem, _, argument = self.loss._name.partition("(")
        return f"balanced-{stem}({self.omega:.12g}{', ' + argument if argument else ')'}"

    def _log_integrand(self, values: AnyArray, usual: AnyArray) -> AnyArray:
        return self.loss._log_integrand(values, usual)


LOSSES: dict[str, Callable[..., Loss]] = {
    **{cls._label: cls for cls in (SquaredError, AbsoluteError, Linex, Entropy)},
    "balanced": lambda omega: Balanced(omega),
    "balanced-absolute-error": lambda omega: Balanced(omega, AbsoluteError()),
    "balanced-linex": lambda omega, c: Balanced(omega, Linex(c)),
    "balanced-entropy": lambda omega, q=1.0: Balanced(omega, Entropy(q)),
}
"""By the names that flags and study files use."""


def loss_name(loss: Loss) -> str:
    """As a study's tables and the command write it, such as "linex(0.5)"."""
    return loss._name


def loss_values(loss: OwnLoss, estimates: AnyArray, true: AnyArray) -> AnyArray:
    """A user's function, at these arguments."""
    return loss._at(estimates, true)


def mle_weight(loss: Loss) -> float:
    """The share of the estimate that is the maximum likelihood estimate. It is 0 but for a balanced loss."""
    return loss.omega if isinstance(loss, Balanced) else 0.0


def unbalanced(loss: Loss) -> Loss:
    """The loss that a balanced one is made from, or any other as it is."""
    return loss.loss if isinstance(loss, Balanced) else loss


def is_a_mean(loss: Loss) -> bool:
    """Whether its estimate takes only one expectation from the posterior."""
    return unbalanced(loss)._is_a_mean


def posterior_part(loss: Loss) -> Loss:
    """The loss to apply to the posterior before the ``blend``. If that is still balanced, it needs the MLE itself."""
    return unbalanced(loss) if is_a_mean(loss) or mle_weight(loss) in (0, 1) else loss


def blend(loss: Loss, mle: AnyArray, bayes: AnyArray) -> AnyArray:
    """The estimate under a loss that gives weight to the MLE. A part of no weight need not exist."""
    omega, inner, xp = mle_weight(loss), unbalanced(loss), namespace(mle, bayes)
    if omega == 1:
        return mle
    if not is_a_mean(loss):
        return bayes
    if isinstance(inner, SquaredError):
        return omega * mle + (1 - omega) * bayes
    with np.errstate(all="ignore"):
        parts = (np.log(share) + inner._log_integrand(x, x) for share, x in ((omega, mle), (1 - omega, bayes)))
        return xp.where(inner._admits(mle), inner._from_log_mean(xp.logaddexp(*parts)), np.nan)[()]


def checked_loss(loss: object) -> Loss:
    """What a user gave as a loss. None stands for squared error."""
    if loss is None:
        return SquaredError()
    if callable(loss) and not isinstance(loss, type):
        return OwnLoss(loss)
    if not isinstance(loss, Loss):
        raise DataError(
            "loss must be jc.SquaredError(), jc.AbsoluteError(), jc.Linex(c), jc.Entropy(q), jc.Balanced(omega) or a "
            f"function of estimate and true, not {loss!r}."
        )
    return loss
