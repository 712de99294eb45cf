"""``Family``: the base class that turns any one function of a distribution into all of them.

    S = exp(-H),   F = 1 - S,   h = H',   f = h S,   and the p-quantile solves H(t) = -log(1 - p).

A subclass writes its formulas for times inside the support. When the class is made, those methods are put aside as its
``ClosedForms``, and public ones take their names. These accept any argument, broadcast, compute in float64 and return
NumPy.
"""

import math
from collections.abc import Callable
from types import CodeType
from typing import Any, ClassVar, Self

import jax
import numpy as np
from jax import Array

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Numbers
from jaxcensor.errors import DataError, announce
from jaxcensor.families import forms
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.formulas import methods
from jaxcensor.families.formulas.formulas import ClosedForms, Formulas
from jaxcensor.families.formulas.methods import Request
from jaxcensor.families.formulas.validity import check_formulas
from jaxcensor.families.model import Model, is_conditional, support_of
from jaxcensor.numerics.special.elementary import log
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.compiling.fingerprints import Digest
from jaxcensor.runtime.compiling.keys import class_fingerprint
from jaxcensor.runtime.memory import require_room

_LOG_SPIKE = 10.0  # of a density at one time, times the range of the sample
_DERIVED = ("logsf", "logpdf", "ppf", "isf", "mean")  # which a subclass may override, and a kernel may call
# What a family knows about its own distribution, and so must not pass on to a subclass that changes it.
_NOT_INHERITED = ("failure_at_zero", "mean", "ppf", "isf", "_start", "_centring", "_spiked", "_unimodal", "_limits")


def _published(cls: type["Family"], name: str) -> Callable[..., AnyArray]:
    """A public method bound to this class's own formulas, so that ``super().cumhazard(t)`` means what it says."""

    def method(dist: "Family", x: Numbers) -> AnyArray:
        return methods.call(Request(name, cls), dist, x)

    def beside_cumhazard(dist: "Family", *arguments: Any, **named: Any) -> AnyArray:
        """Nothing rests on such a formula, so it may be any Python."""
        formula = getattr(cls._closed_forms, name)
        if len(arguments) == 1 and not named and forms.is_traceable(type(dist), formula):
            return methods.call(Request(name, cls, alone=True), dist, arguments[0])
        return formula(dist, *arguments, **named)

    assert cls._closed_forms is not None
    chosen = beside_cumhazard if name in forms.PROBABILITIES and cls._closed_forms.cumhazard else method
    chosen.__name__, chosen.__doc__ = name, getattr(Family, name).__doc__
    return chosen


_PUBLISHED_CODE = [each for each in _published.__code__.co_consts if isinstance(each, CodeType)]


def _is_derived(method: object) -> bool:
    return getattr(method, "__code__", None) in _PUBLISHED_CODE or method in map(vars(Family).get, forms.PUBLIC)


class Family(Model):
    """A lifetime family. A subclass declares its parameters and any one of its functions, and the rest is derived.

    Annotate each parameter with ``jc.Positive``, ``jc.Real``, ``jc.UnitInterval`` or ``jc.Threshold``. Write ``cdf``,
    ``sf``, ``pdf``, ``hazard`` or ``cumhazard`` with jax.numpy, as a paper prints it, for times inside the support.
    That starts at the threshold if there is one, and otherwise at 0, unless the class declares another, as in
    ``support = (0, 1)``. More of those functions, and ``inverse_cumhazard``, may be written for speed or accuracy, and
    must agree. Set ``failure_at_zero = True`` if the density at the start of the support is finite and positive for all
    parameters.

    An instance is a distribution, and an immutable pytree.

    Args:
        *values: The parameters, in the order declared. Each is a number, or an array for many distributions.
        **named: The same, by name.

    >>> import jax.numpy as jnp
    >>> import jaxcensor as jc
    >>> class InverseRayleigh(jc.Family):
    ...     theta: jc.Positive
    ...
    ...     def cdf(self, t):
    ...         return jnp.exp(-self.theta / t**2)
    >>> print(round(InverseRayleigh(theta=2.0).median(), 6))
    1.698644
    """

    _own_forms: ClassVar[dict[str, object]] = {}
    _closed_forms: ClassVar[ClosedForms | None] = None  # with those inherited
    _as_typed: ClassVar[dict[str, Any]] = {}
    _yielding = frozenset({"median", "var", "std", "moment", "entropy", "mean_residual_life", "rvs", "at"})
    _is_distribution = True

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if (support := forms.declared_support(cls)) is not None:
            cls._last_time = support[1]
            if cls._spec.threshold is None:
                cls._least_time = support[0]
        cls._own_forms = forms.new_forms(cls, _is_derived) | vars(cls).get("_own_forms", {})
        cls._as_typed = forms.typed_probabilities(cls)
        if "cumhazard" in cls._own_forms:
            for name in set(_NOT_INHERITED) - vars(cls).keys():
                setattr(cls, name, vars(Family).get(name, vars(Model).get(name)))
        written = ClosedForms(**forms.forms_along(cls.__mro__))
        if any(getattr(written, name) for name in forms.DEFINING) and (cls._own_forms or written != cls._closed_forms):
            cls._closed_forms = written
            for name in forms.PUBLIC:
                follows_instance = name in forms.PROBABILITIES and written.cumhazard and not getattr(written, name)
                setattr(cls, name, vars(Family)[name] if follows_instance else _published(cls, name))

    def __init__(self, /, *values: Numbers, **named: Numbers) -> None:
        super().__init__(*values, **named)
        announce([check_formulas(formulas_of(self))])

    # A subclass writes some of these six for arrays, and they are called with any numbers. Hence the loose type.

    def cumhazard(self, t: Any) -> AnyArray:
        """The cumulative hazard H(t).

        Args:
            t: A time, or an array of them.

        >>> import jaxcensor as jc
        >>> jc.Exponential(scale=2.0).cumhazard([1.0, 3.0])
        array([0.5, 1.5])
        """
        raise NotImplementedError

    def hazard(self, t: Any) -> AnyArray:
        """The hazard h(t) = H'(t), also called the failure rate.

        Args:
            t: A time, or an array of them.

        >>> import jaxcensor as jc
        >>> print(round(jc.Exponential(scale=2.0).hazard(3.0), 9))
        0.5
        """
        raise NotImplementedError

    def inverse_cumhazard(self, h: Any) -> AnyArray:
        """The time at which the cumulative hazard reaches h.

        Args:
            h: A cumulative hazard from 0 up, or an array of them.

        >>> import jaxcensor as jc
        >>> print(jc.Exponential(scale=2.0).inverse_cumhazard(1.5))
        3.0
        """
        raise NotImplementedError

    def sf(self, t: Any) -> AnyArray:
        """The survival function, or reliability, S(t) = exp(-H(t)).

        Args:
            t: A time, or an array of them.

        >>> import jaxcensor as jc
        >>> print(round(jc.Exponential(scale=2.0).sf(2.0), 6))
        0.367879
        """
        return methods.call(Request("sf", type(self)), self, t)

    def cdf(self, t: Any) -> AnyArray:
        """The probability of failing by t, F(t) = 1 - S(t).

        Args:
            t: A time, or an array of them.

        >>> import jaxcensor as jc
        >>> print(round(jc.Exponential(scale=2.0).cdf(2.0), 6))
        0.632121
        """
        return methods.call(Request("cdf", type(self)), self, t)

    def pdf(self, t: Any) -> AnyArray:
        """The density f(t) = h(t) S(t).

        Args:
            t: A time, or an array of them.

        >>> import jaxcensor as jc
        >>> print(round(jc.Exponential(scale=2.0).pdf(0.0), 9))
        0.5
        """
        return methods.call(Request("pdf", type(self)), self, t)

    def logsf(self, t: Numbers) -> AnyArray:
        """log S(t) = -H(t), which keeps its digits where S underflows.

        Args:
            t: A time, or an array of them.

        >>> import jaxcensor as jc
        >>> print(jc.Exponential(scale=2.0).logsf(4000.0))
        -2000.0
        """
        return -self.cumhazard(t)

    def logpdf(self, t: Numbers) -> AnyArray:
        """log f(t) = log h(t) - H(t).

        Args:
            t: A time, or an array of them.

        >>> import jaxcensor as jc
        >>> print(jc.Exponential(scale=1.0).logpdf(3.0))
        -3.0
        """
        return methods.call(Request("logpdf", type(self)), self, t)

    def ppf(self, p: Numbers) -> AnyArray:
        """The quantile function: the time by which a fraction p has failed. ``ppf(0.1)`` is the B10 life.

        Args:
            p: A probability, or an array of them.

        >>> import jaxcensor as jc
        >>> print(round(jc.Exponential(scale=1.0).ppf(0.5), 6))
        0.693147
        """
        return methods.call(Request("ppf", type(self)), self, p)

    def isf(self, p: Numbers) -> AnyArray:
        """The inverse survival function: the time that a fraction p survives.

        Args:
            p: A probability, or an array of them.

        >>> import jaxcensor as jc
        >>> print(round(jc.Exponential(scale=1.0).isf(0.1), 6))
        2.302585
        """
        return methods.call(Request("isf", type(self)), self, p)

    def mean(self) -> AnyArray:
        """The mean life, which is inf where the tail is too heavy for one.

        >>> import jaxcensor as jc
        >>> print(jc.Exponential(scale=2.0).mean())
        2.0
        """
        return methods.call(Request("mean", type(self)), self)

    def median(self) -> AnyArray:
        """The median life.

        >>> import jaxcensor as jc
        >>> print(round(jc.LogLogistic(shape=3.0, scale=4.0).median(), 9))
        4.0
        """
        return self.ppf(0.5)

    def var(self) -> AnyArray:
        """The variance of life, which is inf where the tail is too heavy for one.

        >>> import jaxcensor as jc
        >>> print(round(jc.Exponential(scale=2.0).var(), 9))
        4.0
        """
        return methods.call(Request("var", type(self)), self)

    def std(self) -> AnyArray:
        """The standard deviation of life.

        >>> import jaxcensor as jc
        >>> print(round(jc.Exponential(scale=2.0).std(), 9))
        2.0
        """
        return methods.call(Request("std", type(self)), self)

    def moment(self, k: Numbers) -> AnyArray:
        """The moment about zero, E T^k.

        Args:
            k: Any real number, or an array of them. If lives can be negative, any but 0, 1, 2, ... gives NaN.

        >>> import jaxcensor as jc
        >>> print(round(jc.Exponential(scale=2.0).moment(3), 9))
        48.0
        """
        return methods.call(Request("moment", type(self)), self, k)

    def entropy(self) -> AnyArray:
        """Shannon's differential entropy, -E log f(T), in nats.

        >>> import jaxcensor as jc
        >>> print(round(jc.Exponential(scale=1.0).entropy(), 9))
        1.0
        """
        return methods.call(Request("entropy", type(self)), self)

    def mean_residual_life(self, t: Numbers) -> AnyArray:
        """The mean life that is left to a unit of age t, E(T - t | T > t).

        Args:
            t: An age, or an array of them.

        >>> import jaxcensor as jc
        >>> print(round(jc.Lomax(shape=3.0, scale=4.0).mean_residual_life(6.0), 9))
        5.0
        """
        return methods.call(Request("mean_residual_life", type(self)), self, t)

    def rvs(self, key: Array, size: int | tuple[int, ...] | None = None) -> AnyArray:
        """Random lives. A unit that never fails has the life inf.

        Args:
            key: A JAX random key.
            size: The number of lives, or the shape of their array. By default there is one for each distribution.

        >>> import jax
        >>> import jaxcensor as jc
        >>> jc.Exponential(scale=2.0).rvs(jax.random.key(0), 5).shape
        (5,)
        """
        checks.random_key("rvs", key)
        own = np.broadcast_shapes(*map(np.shape, jax.tree.leaves(self)))
        lengths = own if size is None else size if isinstance(size, tuple | list) else (size,)
        shape = tuple(checks.whole("size", length, least=0) for length in lengths)
        if len(own) > len(shape) or any(n not in (1, m) for n, m in zip(own[::-1], shape[::-1], strict=False)):
            raise DataError(f"size must end with the shape of the parameters, {own}, and {shape} does not.")
        require_room(16 * math.prod(shape), f"{math.prod(shape):,} lives", "Draw fewer at a time.")
        return methods.draws(shape, self, key)

    def at(self, /, **conditions: object) -> Self:
        """The distribution under some conditions. A family is the model that ignores them.

        >>> import jaxcensor as jc
        >>> jc.Exponential(scale=2.0).at(celsius=40)
        Exponential(scale=2.0)
        """
        return self

    def _distribution(self) -> "Family":
        return self

    def _spiked(self, empirical: EmpiricalHazard) -> AnyArray | bool:
        """A hazard with a wear-out term can put a wall at the last failure, whatever the data."""
        if is_tested(type(self)):
            return False
        formulas, last = formulas_of(self), take(empirical.at, -1)
        if formulas.written.has_density:
            log_density = formulas.log_density(last)
        else:
            log_density = formulas.log_hazard(last, may_underflow=True) - formulas.cumhazard(last)
        return log_density + log(empirical.spread) > _LOG_SPIKE

    @classmethod
    def _fingerprint(cls) -> tuple[Digest, ...] | None:
        """What each method that a user wrote computes now. Compiled code is kept only while these stay the same."""
        if "_base" in vars(cls):  # a generator adds only our own code to its base
            return class_fingerprint(vars(cls)["_base"])
        written = {} if cls._closed_forms is None or cls._closed_forms.tested else cls._closed_forms._asdict()
        written |= {name: getattr(cls, name) for name in _DERIVED if getattr(cls, name) is not getattr(Family, name)}
        found = [
            forms.fingerprint_of(cls, method, *[np.ones(2)] * (name not in ("mean", "breaks")))
            for name, method in written.items()
            if callable(method)
        ]
        return None if None in found else (Digest(repr(support_of(cls))), *filter(None, found))

    @classmethod
    def _require_complete(cls) -> None:
        if not cls._spec.names or cls._closed_forms is None:
            raise TypeError(
                f"{cls.__name__} must declare at least one parameter and define cumhazard(self, t), "
                "or one of cdf, sf, pdf and hazard."
            )


def distribution_of(model: Model) -> Family:
    """Ask a model for its distribution. A family returns itself."""
    return require_distribution(model, model._distribution())


def require_distribution(model: Model, dist: object) -> Family:
    """What a model gave, if that is a distribution."""
    if not isinstance(dist, Family):
        raise TypeError(f"{type(model).__name__} must give a distribution, not {dist!r}.")
    return dist


def formulas_of(model: Model) -> Formulas:
    """The formulas of a model's distribution, for compiled code that keeps its times inside the support."""
    dist = distribution_of(model)
    assert dist._closed_forms is not None
    return Formulas(dist, dist._closed_forms)


def origin_of(model: Model) -> AnyArray | float:
    """Where the support of a model's distribution starts. If that depends on the conditions, the earliest it can."""
    return support_of(model).origin(model.params) if is_conditional(model) else formulas_of(model).origin


def has_cheap_density(model: type[Model]) -> bool:
    """Whether this is a family whose density costs far less than its survival function."""
    return issubclass(model, Family) and model._closed_forms is not None and model._closed_forms.has_density


def needs_quadrature(model: type[Model]) -> bool:
    """Whether this is a family that gives only its hazard or its density."""
    return issubclass(model, Family) and model._closed_forms is not None and model._closed_forms.is_integrated


def is_sound(family: type[Family]) -> bool:
    """Whether it is made of jaxcensor's own formulas alone, none of which has a support that ends."""
    written = family._closed_forms
    return written is not None and written.needs_no_check and family._last_time == np.inf


def is_tested(model: type[Model]) -> bool:
    """Whether this is a family whose formulas are all jaxcensor's own, and so need no check at run time."""
    return issubclass(model, Family) and model._closed_forms is not None and model._closed_forms.tested
