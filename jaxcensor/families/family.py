"""``Family``: the base class that turns a cumulative hazard H into a distribution.

    S = exp(-H),   F = 1 - S,   h = H',   f = h S,   and the p-quantile solves H(t) = -log(1 - p).

A subclass writes ``cumhazard``, and any other closed forms, for times inside the support. When the class is made, those
methods are put aside as its ``ClosedForms``, and public ones take their names. These accept any argument, broadcast,
compute in float64 and return NumPy.
"""

from collections import ChainMap
from collections.abc import Callable, Iterable
from functools import partial
from types import CodeType
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray, Numbers
from jaxcensor.errors import DataError
from jaxcensor.families.formulas import support
from jaxcensor.families.formulas.formulas import ClosedForms, Formulas
from jaxcensor.families.formulas.validity import check_cumhazard
from jaxcensor.families.model import Model, build, for_each, support_of
from jaxcensor.numerics.special.elementary import log
from jaxcensor.runtime.compiling.fingerprints import Digest, fingerprint
from jaxcensor.runtime.compiling.kernels import entry_point
from jaxcensor.runtime.compiling.keys import class_fingerprint
from jaxcensor.runtime.precision import as_float64

# The closed forms that are public methods too, each with what extends it beyond the support.
_PUBLIC_FORMS = {
    "cumhazard": support.cumhazard,
    "hazard": support.hazard,
    "inverse_cumhazard": support.inverse_cumhazard,
}
_PRIVATE_FORMS = ("log_cumhazard", "log_density", "rough_log_inverse", "mean")  # written with a leading underscore
_DERIVED = ("sf", "logsf", "cdf", "pdf", "logpdf", "ppf", "isf", "mean")  # which a subclass may override
# What a family knows about its own cumulative hazard, and so must not pass on to a subclass that changes it.
_NOT_INHERITED = ("failure_at_zero", "mean", "ppf", "isf", "_start", "_centring", "_spiked", "_unimodal", "_limits")


class Observed:
    """Data that have a likelihood. ``Sample`` is the one subclass, and lies in a later package."""

    def _loglik(self, dist: "Family") -> AnyArray:
        raise NotImplementedError


def _broadcast(dist: "Family", x: AnyArray) -> Array:
    return jnp.broadcast_to(x, jnp.broadcast_shapes(x.shape, *map(jnp.shape, jax.tree.leaves(dist))))


def _elementwise(kernel: Callable[["Family", Array], AnyArray]) -> Callable[["Family", Numbers], AnyArray]:
    """Make a public method that works element by element, broadcasting the parameters against its argument."""
    broadcast = entry_point(lambda dist, x: kernel(dist, _broadcast(dist, x)))
    return lambda dist, x: broadcast(dist, as_float64(x))


def _log_density(dist: "Family", t: Array) -> Array:
    h = dist.cumhazard(t)
    return jnp.where(h == jnp.inf, -jnp.inf, support.log_hazard(formulas_of(dist), t) - h)


_cdf = _elementwise(lambda dist, t: -jnp.expm1(-dist.cumhazard(t)))
_sf = _elementwise(lambda dist, t: jnp.exp(-dist.cumhazard(t)))
_logpdf = _elementwise(_log_density)
_pdf = _elementwise(lambda dist, t: jnp.exp(_log_density(dist, t)))
_ppf = _elementwise(lambda dist, p: dist.inverse_cumhazard(-jnp.log1p(-p)))
_isf = _elementwise(lambda dist, p: dist.inverse_cumhazard(-log(p)))
_mean_of_each = entry_point(lambda dists: for_each(lambda dist: formulas_of(dist).mean(), dists))


@partial(entry_point, static=2)
def _extended_form(name: str, cls: type["Family"], dist: "Family", x: AnyArray) -> AnyArray:
    assert cls._closed_forms is not None
    return _PUBLIC_FORMS[name](Formulas(dist, cls._closed_forms), _broadcast(dist, x))


def _published(cls: type["Family"], name: str) -> Callable[["Family", Numbers], AnyArray]:
    """A public method bound to this class's own formulas, so that ``super().cumhazard(t)`` means what it says."""

    def method(dist: "Family", x: Numbers) -> AnyArray:
        return _extended_form(name, cls, dist, as_float64(x))

    method.__name__, method.__doc__ = name, getattr(Family, name).__doc__
    return method


_PUBLISHED_CODE = next(each for each in _published.__code__.co_consts if isinstance(each, CodeType))


def _fingerprint_of(method: Callable[..., object], *example: object) -> Digest | None:
    try:
        return fingerprint(method, *example)
    except jax.errors.JAXTypeError:  # it is for the host alone, and no kernel can hold it
        return Digest("")
    except Exception:  # a kernel that needs the method will raise it again, unless only these shapes are at fault
        return None


def _forms_along(classes: Iterable[type]) -> dict[str, Any]:
    """What these classes wrote, where an earlier one overrides a later, as in a method resolution order."""
    return dict(ChainMap(*(vars(each).get("_own_forms", {}) for each in classes)))


def _new_forms(cls: type["Family"]) -> dict[str, object]:
    """The fields of ``ClosedForms`` that a new class sets. A cumulative hazard cancels every form that it inherits."""
    inherited, own = _forms_along(cls.__mro__), {}
    for name in _PUBLIC_FORMS:
        method = getattr(cls, name)
        is_published = getattr(method, "__code__", None) == _PUBLISHED_CODE
        is_inherited = name not in vars(cls) and method in (inherited.get(name), getattr(Family, name))
        if not is_published and not is_inherited:
            own[name] = method
    if not own:
        return {}
    ours = cls.__module__.startswith("jaxcensor.")
    if ours:  # a user's helper may bear such a name
        own |= {name: vars(cls)[f"_{name}"] for name in _PRIVATE_FORMS if f"_{name}" in vars(cls)}
    cancelled = dict.fromkeys(ClosedForms._fields if "cumhazard" in own else ["log_density"])
    return {**cancelled, **own, "tested": ours}


class Family(Model):
    """A lifetime family. A subclass declares its parameters and its cumulative hazard H, and the rest is derived.

    Annotate each parameter with ``jc.Positive``, ``jc.Real``, ``jc.UnitInterval`` or ``jc.Threshold``. Write
    ``cumhazard`` with jax.numpy, for times inside the support: above the threshold if there is one, and above 0
    otherwise. ``hazard`` and ``inverse_cumhazard`` may be written in the same way, for speed or accuracy. Set
    ``failure_at_zero = True`` if the density at the start of the support is finite and positive for all parameters.

    An instance is a distribution, and an immutable pytree.

    Args:
        *values: The parameters, in the order declared. Each is a number, or an array for many distributions.
        **named: The same, by name.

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

    _own_forms: ClassVar[dict[str, object]] = {}
    _closed_forms: ClassVar[ClosedForms | None] = None  # with those inherited

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._own_forms = _new_forms(cls) | vars(cls).get("_own_forms", {})
        if "cumhazard" in cls._own_forms:
            for name in set(_NOT_INHERITED) - vars(cls).keys():
                setattr(cls, name, vars(Family).get(name, vars(Model).get(name)))
        forms = _forms_along(cls.__mro__)
        if "cumhazard" in forms and (cls._own_forms or ClosedForms(**forms) != cls._closed_forms):
            cls._closed_forms = ClosedForms(**forms)
            for name in _PUBLIC_FORMS:
                setattr(cls, name, _published(cls, name))

    def __init__(self, /, *values: Numbers, **named: Numbers) -> None:
        super().__init__(*values, **named)
        check_cumhazard(formulas_of(self))

    # A subclass writes these three for arrays, and they are called with any numbers, by position. Hence the loose type.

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

    def sf(self, t: Numbers) -> AnyArray:
        """The survival function, or reliability, S(t) = exp(-H(t)).

        Args:
            t: A time, or an array of them.

        >>> import jaxcensor as jc
        >>> print(round(jc.Exponential(scale=2.0).sf(2.0), 6))
        0.367879
        """
        return _sf(self, t)

    def logsf(self, t: Numbers) -> AnyArray:
        """log S(t) = -H(t), which keeps its digits where S underflows.

        Args:
            t: A time, or an array of them.

        >>> import jaxcensor as jc
        >>> print(jc.Exponential(scale=2.0).logsf(4000.0))
        -2000.0
        """
        return -self.cumhazard(t)

    def cdf(self, t: Numbers) -> AnyArray:
        """The probability of failing by t, F(t) = 1 - S(t).

        Args:
            t: A time, or an array of them.

        >>> import jaxcensor as jc
        >>> print(round(jc.Exponential(scale=2.0).cdf(2.0), 6))
        0.632121
        """
        return _cdf(self, t)

    def pdf(self, t: Numbers) -> AnyArray:
        """The density f(t) = h(t) S(t).

        Args:
            t: A time, or an array of them.

        >>> import jaxcensor as jc
        >>> print(round(jc.Exponential(scale=2.0).pdf(0.0), 9))
        0.5
        """
        return _pdf(self, t)

    def logpdf(self, t: Numbers) -> AnyArray:
        """log f(t) = log h(t) - H(t).

        Args:
            t: A time, or an array of them.

        >>> import jaxcensor as jc
        >>> print(jc.Exponential(scale=1.0).logpdf(3.0))
        -3.0
        """
        return _logpdf(self, t)

    def ppf(self, p: Numbers) -> AnyArray:
        """The quantile function: the time by which a fraction p has failed. ``ppf(0.1)`` is the B10 life.

        Args:
            p: A probability, or an array of them.

        >>> import jaxcensor as jc
        >>> print(round(jc.Exponential(scale=1.0).ppf(0.5), 6))
        0.693147
        """
        return _ppf(self, p)

    def isf(self, p: Numbers) -> AnyArray:
        """The inverse survival function: the time that a fraction p survives.

        Args:
            p: A probability, or an array of them.

        >>> import jaxcensor as jc
        >>> print(round(jc.Exponential(scale=1.0).isf(0.1), 6))
        2.302585
        """
        return _isf(self, p)

    def mean(self) -> AnyArray:
        """The mean life, which is inf where the tail is too heavy for one.

        >>> import jaxcensor as jc
        >>> print(jc.Exponential(scale=2.0).mean())
        2.0
        """
        return _mean_of_each(self)

    def loglik(self, sample: Observed) -> AnyArray:
        """The log-likelihood of a sample, on the time scale and with no combinatorial constant.

        Args:
            sample: A ``Sample`` of any kind.

        >>> import jaxcensor as jc
        >>> print(jc.Exponential(scale=1.0).loglik(jc.Sample.complete([1.0, 2.0, 6.0])))
        -9.0
        """
        if not isinstance(sample, Observed):
            raise DataError(f"loglik takes a Sample, such as jc.Sample.complete(times), not {type(sample).__name__}.")
        return sample._loglik(self)

    def _distribution(self) -> "Family":
        return self

    @classmethod
    def _fingerprint(cls) -> tuple[Digest, ...] | None:
        """What each method that a user wrote computes now. Compiled code is kept only while these stay the same."""
        if "_base" in vars(cls):  # a generator adds only our own code to its base
            return class_fingerprint(vars(cls)["_base"])
        written = {} if cls._closed_forms is None or cls._closed_forms.tested else cls._closed_forms._asdict()
        written |= {name: getattr(cls, name) for name in _DERIVED if getattr(cls, name) is not getattr(Family, name)}
        dist = build(cls, dict.fromkeys(cls._spec.names, np.float64(1)))
        found = [
            _fingerprint_of(method, dist) if name == "mean" else _fingerprint_of(method, dist, np.ones(2))
            for name, method in written.items()
            if callable(method)
        ]
        return None if None in found else (Digest(repr(support_of(cls))), *filter(None, found))

    @classmethod
    def _require_complete(cls) -> None:
        if not cls._spec.names or cls._closed_forms is None:
            raise TypeError(f"{cls.__name__} must declare at least one parameter and define cumhazard(self, t).")


def distribution_of(model: Model) -> Family:
    """Ask a model for its distribution. A family returns itself."""
    dist = model._distribution()
    if not isinstance(dist, Family):
        raise TypeError(f"{type(model).__name__} must give a distribution, not {dist!r}.")
    return dist


def formulas_of(model: Model) -> Formulas:
    """The formulas of a model's distribution, for compiled code that keeps its times inside the support."""
    dist = distribution_of(model)
    assert dist._closed_forms is not None
    return Formulas(dist, dist._closed_forms)


def origin_of(model: Model) -> AnyArray | float:
    """Where the support of a model's distribution starts."""
    return formulas_of(model).origin


def has_cheap_density(model: type[Model]) -> bool:
    """Whether this is a family whose density costs far less than its survival function."""
    return issubclass(model, Family) and model._closed_forms is not None and model._closed_forms.log_density is not None


def is_tested(model: type[Model]) -> bool:
    """Whether this is a family whose formulas are all jaxcensor's own, and so need no check at run time."""
    return issubclass(model, Family) and model._closed_forms is not None and model._closed_forms.tested
