"""Generators, which turn any family into a new one with one more parameter. That parameter comes last."""

import re
from functools import cache
from typing import Annotated, ClassVar, NamedTuple, Self, SupportsIndex

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxcensor.arrays import AnyArray, Scalar
from jaxcensor.errors import DataError
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family, formulas_of
from jaxcensor.families.formulas.formulas import Formulas
from jaxcensor.families.model import Centring, Model, build, checked_model, hints_of, rebuilt, support_of
from jaxcensor.families.specification import Parameters
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special.elementary import complement, log1mexp, log_complement, log_expm1, softplus


class _Recipe(NamedTuple):
    """How a generated class is made. It has no name in any module, so this is what is pickled."""

    generator: type["_Generated"]
    base: "type[Family] | _Recipe"
    added: str

    def family(self) -> type[Family]:
        base = self.base.family() if isinstance(self.base, _Recipe) else self.base
        return _generate(self.generator, base, self.added)  # type: ignore[arg-type]  # mypy doubts that a class hashes


def _unpickle(recipe: _Recipe, params: Parameters) -> Family:
    return build(recipe.family(), params)


class _Generated(Family):
    """A generator's formulas. ``_generate`` makes a subclass for each base family, and gives it its parameters."""

    _base: ClassVar[type[Family]]
    _added: ClassVar[str]
    _recipe: ClassVar[_Recipe]
    _constraint: ClassVar[Constraint] = Constraint.POSITIVE
    _keeps_failure_at_zero: ClassVar[bool] = True

    @property
    def _baseline(self) -> Formulas:
        return formulas_of(rebuilt(self._base, self, {}))

    def _elapsed(self, t: AnyArray) -> TimeWithLog:
        """The time as the base family sees it."""
        return TimeWithLog(t, jnp.log(t))

    def _spiked(self, empirical: EmpiricalHazard) -> AnyArray | bool:
        return self._baseline.dist._spiked(empirical)

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        if "_recipe" in vars(type(self)):
            return _unpickle, (self._recipe, self.params)
        return super().__reduce_ex__(protocol)


class _Transformed(_Generated):
    """The new cumulative hazard is a function of the old one and a positive parameter."""

    @staticmethod
    def _forward(h: AnyArray, log_value: AnyArray) -> tuple[AnyArray, AnyArray]:
        """The new cumulative hazard, and the logarithm of its derivative in the old."""
        raise NotImplementedError

    @staticmethod
    def _backward(h: AnyArray, log_value: AnyArray) -> AnyArray:
        """The old cumulative hazard, given the new."""
        raise NotImplementedError

    def cumhazard(self, t: AnyArray) -> AnyArray:
        return self._forward(self._baseline.cumhazard(self._elapsed(t)), jnp.log(getattr(self, self._added)))[0]

    def hazard(self, t: AnyArray) -> AnyArray:
        baseline, at = self._baseline, self._elapsed(t)
        log_slope = self._forward(baseline.cumhazard(at), jnp.log(getattr(self, self._added)))[1]
        return jnp.exp(baseline.log_hazard(at) + log_slope)

    def inverse_cumhazard(self, h: AnyArray) -> AnyArray:
        return self._baseline.inverse(self._backward(h, jnp.log(getattr(self, self._added)))).time

    def _centring(self, typical: TimeWithLog) -> Centring | None:
        return self._baseline.dist._centring(typical)

    @classmethod
    def _start(cls, empirical: EmpiricalHazard, tilt: Scalar) -> Self:
        baseline = cls._base._start(
            empirical._replace(cumhazard=cls._backward(empirical.cumhazard, tilt / 2)), tilt / 2
        )
        plain = {name: value for name, value in baseline.params.items() if name not in baseline._logs}
        return build(cls, plain, logs={**baseline._logs, cls._added: tilt / 2})


class _ProportionalHazards(_Transformed):
    @staticmethod
    def _forward(h: AnyArray, log_value: AnyArray) -> tuple[AnyArray, AnyArray]:
        return jnp.exp(log_value) * h, log_value

    @staticmethod
    def _backward(h: AnyArray, log_value: AnyArray) -> AnyArray:
        return jnp.exp(-log_value) * h


def marshall_olkin_cumhazard(h: AnyArray, log_alpha: AnyArray) -> Array:
    """Marshall and Olkin's extension of the cumulative hazard h, from 1/S = 1 + expm1(h)/alpha."""
    near = h < 1  # the first form is smooth at h = 0, and the second cannot overflow
    first = jnp.log1p(jnp.expm1(jnp.where(near, h, 0.0)) * jnp.exp(-log_alpha))
    return jnp.where(near, first, softplus(log_expm1(jnp.where(near, 1.0, h)) - log_alpha))


def marshall_olkin_baseline(h: ArrayLike, log_alpha: AnyArray) -> Array:
    """The inverse of ``marshall_olkin_cumhazard``."""
    return softplus(log_alpha + log_expm1(h))


class _MarshallOlkin(_Transformed):
    @staticmethod
    def _forward(h: AnyArray, log_value: AnyArray) -> tuple[AnyArray, AnyArray]:
        new = marshall_olkin_cumhazard(h, log_value)
        return new, h - new - log_value

    @staticmethod
    def _backward(h: AnyArray, log_value: AnyArray) -> AnyArray:
        return marshall_olkin_baseline(h, log_value)


class _Exponentiated(_Transformed):
    _keeps_failure_at_zero = False

    @staticmethod
    def _forward(h: AnyArray, log_value: AnyArray) -> tuple[AnyArray, AnyArray]:
        new = complement(log_value + log_complement(h))
        return new, log_value + jnp.expm1(log_value) * log1mexp(h) + (new - h)

    @staticmethod
    def _backward(h: AnyArray, log_value: AnyArray) -> AnyArray:
        return complement(log_complement(h) - log_value)


class _Shifted(_Generated):
    _constraint = Constraint.THRESHOLD

    def _elapsed(self, t: AnyArray) -> TimeWithLog:
        return TimeWithLog.of(t - getattr(self, self._added))

    def cumhazard(self, t: AnyArray) -> AnyArray:
        return self._baseline.cumhazard(self._elapsed(t))

    def hazard(self, t: AnyArray) -> AnyArray:
        return jnp.exp(self._baseline.log_hazard(self._elapsed(t)))

    def inverse_cumhazard(self, h: AnyArray) -> AnyArray:
        return getattr(self, self._added) + self._baseline.inverse(h).time

    def _log_cumhazard(self, t: AnyArray) -> AnyArray:
        return self._baseline.log_cumhazard(self._elapsed(t))

    def _mean(self) -> AnyArray:
        return getattr(self, self._added) + self._baseline.mean()

    def _centring(self, typical: TimeWithLog) -> Centring | None:
        return self._baseline.dist._centring(self._elapsed(typical.time))

    @classmethod
    def _start(cls, empirical: EmpiricalHazard, tilt: Scalar) -> Self:
        loc = empirical.earliest - 0.1 * jnp.exp(tilt) * empirical.spread
        elapsed = empirical._replace(
            at=TimeWithLog.of(empirical.at.time - loc), first_failure=empirical.first_failure - loc
        )
        return rebuilt(cls, cls._base._start(elapsed, tilt / 2), {cls._added: loc})


@cache  # the same class each time, so that compiled code is found again
def _generate(generator: type[_Generated], base: type[Family], added: str) -> type[Family]:
    constraints = {**base._spec.constraints, added: generator._constraint}
    assert base._closed_forms is not None
    body = {
        "__annotations__": {name: Annotated[object, constraint] for name, constraint in constraints.items()},
        "__module__": __name__,
        "_base": base,
        "_added": added,
        "_recipe": _Recipe(generator, vars(base).get("_recipe", base), added),
        "_least_time": base._least_time,
        "failure_at_zero": base.failure_at_zero and generator._keeps_failure_at_zero,
        "_own_forms": {"tested": base._closed_forms.tested},
    }
    if hints_of(base).start is None:
        body["_start"] = vars(Model)["_start"]
    return type(generator.__name__[1:] + base.__name__, (generator,), body)


def _extend(generator: type[_Generated], family: type[Family], usual: str, name: str | None) -> type[Family]:
    taken = checked_model(family, "a generator takes")._spec.names
    if name is None:
        candidates = [usual, *(f"{usual}{i}" for i in range(2, len(taken) + 2))]
        name = next(candidate for candidate in candidates if candidate not in taken)
    if not isinstance(name, str) or not re.fullmatch(r"[^\W\d_]\w*", name) or name in taken or hasattr(Family, name):
        raise DataError(f"{name!r} cannot name a new parameter of {family.__name__}.")
    return _generate(generator, family, name)  # type: ignore[arg-type]  # mypy doubts that a class hashes


def reduction_of(value: object) -> tuple[object, ...] | None:
    """How to pickle a generated class, if this is one, so that it comes back as the class of its instances."""
    if isinstance(value, type) and "_recipe" in vars(value):
        return _Recipe.family, (vars(value)["_recipe"],)
    return None


def base_of(family: type[Family]) -> type[Family] | None:
    """The family that a generator made this one from, or None if no generator made it."""
    return vars(family).get("_base")


def proportional_hazards(family: type[Family], name: str | None = None) -> type[Family]:
    """H becomes theta H.

    Args:
        family: The family to extend.
        name: The name of the new parameter. By default it is theta, or theta2 if that is taken.

    >>> import jaxcensor as jc
    >>> print(round(proportional_hazards(jc.Exponential)(scale=2.0, theta=3.0).cumhazard(4.0), 9))
    6.0
    """
    return _extend(_ProportionalHazards, family, "theta", name)


def marshall_olkin(family: type[Family], name: str | None = None) -> type[Family]:
    """S becomes alpha S / (1 - (1 - alpha) S).

    Args:
        family: The family to extend.
        name: The name of the new parameter. By default it is alpha, or alpha2 if that is taken.

    >>> import jaxcensor as jc
    >>> print(round(marshall_olkin(jc.Pareto)(shape=1.0, threshold=1.0, alpha=2.0).sf(3.0), 9))
    0.5
    """
    return _extend(_MarshallOlkin, family, "alpha", name)


def exponentiated(family: type[Family], name: str | None = None) -> type[Family]:
    """F becomes F^power.

    Args:
        family: The family to extend.
        name: The name of the new parameter. By default it is power, or power2 if that is taken.

    >>> import jaxcensor as jc
    >>> print(round(exponentiated(jc.Normal)(loc=0.0, scale=1.0, power=2.0).cdf(0.0), 9))
    0.25
    """
    return _extend(_Exponentiated, family, "power", name)


def shifted(family: type[Family], name: str | None = None) -> type[Family]:
    """t becomes t - loc, where loc is a threshold.

    Args:
        family: The family to extend. Its support must start at 0.
        name: The name of the new parameter. By default it is loc, or loc2 if that is taken.

    >>> import jaxcensor as jc
    >>> print(shifted(jc.Gamma)(shape=2.0, scale=3.0, loc=1.0).mean())
    7.0
    """
    support = support_of(checked_model(family, "a generator takes"))
    if support.threshold is not None or support.least_time != 0:
        raise DataError(f"{family.__name__} cannot be shifted, because its support does not start at 0.")
    return _extend(_Shifted, family, "loc", name)
