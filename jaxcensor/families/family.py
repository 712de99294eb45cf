"""The base class that turns a cumulative hazard into a distribution."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ClassVar, NamedTuple, Protocol, Self, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.errors import DataError, unknown
from jaxcensor.families import validity as sanity
from jaxcensor.families.constraints import Constraint, declared_kinds
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.formulas import derived, support
from jaxcensor.families.formulas import log_space as rewriting
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.pytree import Frozen
from jaxcensor.numerics.special.elementary import computed_once, log
from jaxcensor.runtime.precision import as_float64, entry_point, traced


class Observed(Protocol):
    def _loglik(self, dist: "Family") -> Any: ...


class Centring(NamedTuple):
    """Search for a positive parameter as u, where its logarithm is offset + slope * u."""

    name: str
    offset: Array
    slope: Array | float = 1.0


def _method(kernel: Callable[..., Array]) -> Callable[..., Any]:
    """Make a public method that works element by element, broadcasting the parameters against its argument."""

    @entry_point
    def broadcast(dist: "Family", x: Array) -> Array:
        shape = jnp.broadcast_shapes(x.shape, *map(jnp.shape, jax.tree.leaves(dist)))
        return kernel(dist, jnp.broadcast_to(x, shape))

    @wraps(kernel)
    def method(self: "Family", x: Any) -> Any:
        return broadcast(self, as_float64(x))

    method.__dict__["_is_public"] = True
    return method


_cdf = _method(lambda dist, t: -jnp.expm1(-dist.cumhazard(t)))
_sf = _method(lambda dist, t: jnp.exp(-dist.cumhazard(t)))
_logpdf = _method(support.log_density)
_pdf = _method(lambda dist, t: jnp.exp(support.log_density(dist, t)))
_ppf = _method(lambda dist, p: dist.inverse_cumhazard(-jnp.log1p(-p)))
_isf = _method(lambda dist, p: dist.inverse_cumhazard(-log(p)))
_mean = entry_point(lambda dist: dist._each(lambda one: one._mean()))

# What a user may override: the inner hook it becomes, the hooks made of it, and how the public method guards the hook.
_OVERRIDES: dict[str, tuple[str, Callable[..., Any], Callable[..., Array]]] = {
    "cumhazard": ("_cumhazard", rewriting.hooks, support.cumhazard),
    "hazard": (
        "_log_hazard",
        lambda f: {"_log_hazard": lambda d, at: log(f(d, at.time) + 0 * at.time)},
        support.hazard,
    ),
    "inverse_cumhazard": ("_inverse", lambda f: {"_inverse": lambda d, h: TimeWithLog.of(f(d, h))}, support.inverse),
}
# What a family knows about its own cumulative hazard, and so must not pass on to a subclass that changes it.
_SHORTCUTS = (
    "_log_cumhazard",
    "_log_hazard",
    "_inverse",
    "_mean",
    "_start",
    "_anchor",
    "_spiked",
    "_unimodal",
    "_limits",
    "mean",
    "ppf",
    "isf",
)


def _publish(cls: type, name: str) -> None:
    """Bind the public method to this class's own hook, so that ``super().cumhazard(t)`` means what it says."""
    hook_name, _, guard = _OVERRIDES[name]
    hook = getattr(cls, hook_name)
    method = _method(lambda dist, x: guard(hook, dist, x))
    method.__name__, method.__doc__ = name, getattr(Family, name).__doc__
    setattr(cls, name, method)


@dataclass_transform(frozen_default=True, eq_default=False)
class Family(Frozen):
    """A lifetime family. A subclass declares its parameters and its cumulative hazard H, and the rest is derived.

    Write ``cumhazard`` with jax.numpy, for times inside the support: above the ``Threshold`` parameter if there is
    one, and above 0 otherwise. ``hazard`` and ``inverse_cumhazard`` may be overridden in the same way, for speed or
    accuracy. An instance is a distribution, and an immutable pytree.

    >>> import jax.numpy as jnp
    >>> import jaxcensor as jc
    >>> class Chen(jc.Family):
    ...     lam: jc.Positive
    ...     beta: jc.Positive
    ...
    ...     def cumhazard(self, t):
    ...         return self.lam * jnp.expm1(t**self.beta)
    >>> print(round(Chen(lam=0.5, beta=2.0).ppf(0.5), 6))
    0.932599
    """

    failure_at_zero: ClassVar[bool] = False
    """Whether the density at the start of the support is finite and positive for all parameters."""

    _kinds: ClassVar[dict[str, Constraint]] = {}
    _threshold: ClassVar[str | None] = None
    _least_time: ClassVar[float] = 0.0  # no parameter values put the start of the support below this
    _unimodal: ClassVar[bool] = False  # the likelihood is concave in some coordinates, so one start is enough
    _trusted: ClassVar[bool] = True  # no user wrote its cumulative hazard, so that needs no check
    _limits: ClassVar[dict[tuple[str, int], str]] = {}  # the family it nears as a parameter falls (-1) or grows (1)

    def __init_subclass__(cls) -> None:
        own = declared_kinds(cls)
        cls._kinds = {**cls._kinds, **own}
        cls._leaves = tuple(cls._kinds)
        super().__init_subclass__()

        thresholds = [name for name, kind in cls._kinds.items() if kind.is_threshold]
        if len(thresholds) > 1:
            raise TypeError(f"{cls.__name__} has the thresholds {thresholds}, but a support starts in one place.")
        if thresholds:
            cls._threshold = thresholds[0]
            cls._least_time = 0.0 if cls._kinds[thresholds[0]] is Constraint.POSITIVE_THRESHOLD else -np.inf

        for name, (_, adapt, _) in _OVERRIDES.items():
            written = getattr(cls, name)
            if written is not getattr(Family, name) and not hasattr(written, "_is_public"):
                for hook, made in adapt(written).items():
                    setattr(cls, hook, made)
                cls._trusted = False
        if "_cumhazard" in vars(cls):
            for name in {*_SHORTCUTS, "failure_at_zero"} - set(vars(cls)):
                setattr(cls, name, vars(Family)[name])
        for name, (hook, _, _) in _OVERRIDES.items():
            if hook in vars(cls):
                _publish(cls, name)

    def __init__(self, /, *values: Any, **named: Any) -> None:
        cls = type(self)
        cls._require_complete()
        given = dict(zip(cls._kinds, values, strict=False))
        if len(values) > len(cls._kinds) or given.keys() & named.keys():
            raise DataError(f"{cls.__name__} takes each of {', '.join(cls._kinds)} once.")
        given = cls._checked({**given, **named})
        if missing := [name for name in cls._kinds if name not in given]:
            raise DataError(f"{cls.__name__} needs a value for {' and '.join(missing)}.")
        try:
            np.broadcast_shapes(*(value.shape for value in given.values()))
        except ValueError:
            raise DataError(f"the arrays of {cls.__name__} parameters do not broadcast against each other.") from None
        vars(self).update(given)
        sanity.check(self)

    def __repr__(self) -> str:
        shown = {name: x.item() if isinstance(x, np.floating) else x for name, x in self.params.items()}
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    @property
    def params(self) -> dict[str, Any]:
        """The parameters, in the order declared."""
        return {name: vars(self)[name] for name in self._kinds}

    def cumhazard(self, t: Any) -> Any:
        """The cumulative hazard H(t)."""
        raise NotImplementedError

    def hazard(self, t: Any) -> Any:
        """The hazard h(t) = H'(t)."""
        raise NotImplementedError

    def inverse_cumhazard(self, h: Any) -> Any:
        """The time at which the cumulative hazard reaches h."""
        raise NotImplementedError

    def sf(self, t: Any) -> Any:
        """The reliability S(t) = exp(-H(t))."""
        return _sf(self, t)

    def logsf(self, t: Any) -> Any:
        """log S(t) = -H(t)."""
        return -self.cumhazard(t)

    def cdf(self, t: Any) -> Any:
        """The probability of failing by t, F(t) = 1 - S(t)."""
        return _cdf(self, t)

    def pdf(self, t: Any) -> Any:
        """The density f(t) = h(t) S(t)."""
        return _pdf(self, t)

    def logpdf(self, t: Any) -> Any:
        """log f(t) = log h(t) - H(t)."""
        return _logpdf(self, t)

    def ppf(self, p: Any) -> Any:
        """The time by which a fraction p has failed."""
        return _ppf(self, p)

    def isf(self, p: Any) -> Any:
        """The time that a fraction p survives."""
        return _isf(self, p)

    def mean(self) -> Any:
        """The mean life, which is inf where the tail is too heavy for one."""
        return _mean(self)

    def loglik(self, sample: Observed) -> Any:
        """The log-likelihood of a ``Sample``, on the time scale and with no combinatorial constant."""
        if not hasattr(sample, "_loglik"):
            raise DataError(f"loglik takes a Sample, such as jc.Sample.complete(times), not {type(sample).__name__}.")
        return sample._loglik(self)

    # The inner hooks hold inside the support only. The catalogue overrides them with closed forms.

    def _cumhazard(self, at: TimeWithLog) -> Array:
        raise NotImplementedError

    def _log_cumhazard(self, at: TimeWithLog) -> Array:
        """Worth overriding where H underflows at times that a search may meet.

        A ``_cumhazard`` built on the override names its class, since a user's subclass gets this default back.
        """
        h = self._cumhazard(at)
        return jnp.where(h == 0, -jnp.inf, log(jnp.where(h == 0, 1.0, h)))

    def _log_hazard(self, at: TimeWithLog) -> Array:
        return log(jax.jvp(lambda t: self._cumhazard(TimeWithLog.of(t)), (at.time,), (jnp.ones_like(at.time),))[1])

    def _inverse(self, h: Array) -> TimeWithLog:
        return derived.invert(self._log_cumhazard, h, self._place, jnp.zeros(()))

    def _mean(self) -> Array:
        return derived.mean_life(self._cumhazard, self._inverse)

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self | None:
        """Start values. ``tilt`` is 0 for the likeliest, and up to +-4 moves the parameter a plot cannot tell."""
        return None

    def _anchor(self, at: TimeWithLog) -> Centring | None:
        """Tie one parameter to a typical time, which straightens the likelihood and frees it of the time unit."""
        return None

    def _spiked(self, plot: EmpiricalHazard) -> Array | bool:
        """Whether the density has collapsed onto one observation, where the likelihood is unbounded for any data."""
        return False

    # The plumbing.

    def _drawn(self, h: Array) -> TimeWithLog:
        """Failure times. A threshold may rest on the first, so XLA must not make copies that round differently."""
        at = self._inverse(h)
        return at if self._threshold is None else TimeWithLog.of(computed_once(at.time))

    @classmethod
    def _knows_start(cls) -> bool:
        return cls._start.__func__ is not Family._start.__func__  # type: ignore[attr-defined]

    @classmethod
    def _require_complete(cls) -> None:
        if not cls._kinds or cls._cumhazard is Family._cumhazard:
            raise TypeError(f"{cls.__name__} must declare at least one parameter and define cumhazard(self, t).")

    @classmethod
    def _checked(cls, values: Mapping[str, Any]) -> dict[str, Any]:
        """Values for some of the parameters, as float64, each checked against its kind."""
        checked = {}
        for name, value in values.items():
            if name not in cls._kinds:
                raise unknown(f"{cls.__name__} parameter", name, cls._kinds)
            kind = cls._kinds[name]
            if not traced(value) and not kind.admits(value):
                shown = repr(value) if isinstance(value, str) else value
                raise DataError(f"the {cls.__name__} parameter {name} must be {kind.value}, not {shown}.")
            checked[name] = as_float64(value)[()]
        return checked

    @classmethod
    def _from_logs(cls, logs: Mapping[str, Array], /, **values: Array) -> Self:
        """A distribution that remembers the logarithms of its parameters, which may be too large to exponentiate."""
        return cls._of(_logs=logs, **{name: jnp.exp(value) for name, value in logs.items()}, **values)

    def _log(self, name: str) -> Array:
        logs = vars(self).get("_logs", {})
        return logs[name] if name in logs else jnp.log(vars(self)[name])

    @property
    def _origin(self) -> Array | float:
        """Where the support starts."""
        return self._least_time if self._threshold is None else vars(self)[self._threshold]

    def _place(self, y: Array) -> TimeWithLog:
        """Map the real line onto the support."""
        if self._threshold is not None:
            return TimeWithLog.of(self._origin + jnp.exp(y))
        return TimeWithLog.of_log(y) if self._least_time == 0 else TimeWithLog.of(jnp.sinh(y))

    def _require_single(self, use: str) -> None:
        if any(np.ndim(value) for value in self.params.values()):
            raise DataError(f"{use} takes one distribution, but this {type(self).__name__} has arrays of parameters.")

    def _each(self, scalar: Callable[[Self], Array]) -> Array:
        """Apply a function of one distribution to each in an array of them."""
        leaves, structure = jax.tree.flatten(self)
        return jnp.vectorize(lambda *values: scalar(jax.tree.unflatten(structure, values)))(*leaves)
