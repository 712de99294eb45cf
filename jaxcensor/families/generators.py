"""Turn any family into a new one with one more parameter, which comes last."""

import re
from functools import cache
from typing import Annotated, Any, ClassVar

import jax.numpy as jnp
from jax import Array

from jaxcensor.errors import DataError
from jaxcensor.families.constraints import Positive, Threshold
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special.elementary import complement, log1mexp, log_complement, log_expm1, softplus


class _Generated(Family):
    _base: ClassVar[type[Family]]
    _added: ClassVar[str]
    _recipe: ClassVar[tuple[Any, ...]]

    @property
    def _inner(self) -> Any:
        return self._base._of(**vars(self))

    def _elapsed(self, at: TimeWithLog) -> TimeWithLog:
        """The time as the base family sees it."""
        return at

    def __reduce_ex__(self, protocol: Any) -> Any:
        # A generated class has no name in any module, so pickle gets the recipe for it.
        return (
            (_rebuild, (self._recipe, self.params))
            if "_recipe" in vars(type(self))
            else super().__reduce_ex__(protocol)
        )


class _Reshaped(_Generated):
    """The new cumulative hazard is a function of the old one and a positive parameter."""

    @staticmethod
    def _forward(h: Array, log_value: Array) -> tuple[Array, Array]:
        """The new cumulative hazard, and the logarithm of its derivative in the old."""
        raise NotImplementedError

    @staticmethod
    def _backward(h: Array, log_value: Array) -> Array:
        raise NotImplementedError

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return self._forward(self._inner._cumhazard(at), self._log(self._added))[0]

    def _log_hazard(self, at: TimeWithLog) -> Array:
        return self._inner._log_hazard(at) + self._forward(self._inner._cumhazard(at), self._log(self._added))[1]

    def _inverse(self, h: Array) -> TimeWithLog:
        return self._inner._inverse(self._backward(h, self._log(self._added)))

    @classmethod
    def _own_start(cls, plot: EmpiricalHazard, tilt: Array) -> Family | None:
        inner = cls._base._start(plot._replace(cumhazard=cls._backward(plot.cumhazard, tilt / 2)), tilt / 2)
        return inner and cls._from_logs({**vars(inner).get("_logs", {}), cls._added: tilt / 2}, **_unlogged(inner))


def _unlogged(dist: Family) -> dict[str, Array]:
    return {name: value for name, value in dist.params.items() if name not in vars(dist).get("_logs", {})}


class _ProportionalHazards(_Reshaped):
    @staticmethod
    def _forward(h: Array, log_value: Array) -> tuple[Array, Array]:
        return jnp.exp(log_value) * h, log_value

    @staticmethod
    def _backward(h: Array, log_value: Array) -> Array:
        return jnp.exp(-log_value) * h


class _MarshallOlkin(_Reshaped):
    @staticmethod
    def _forward(h: Array, log_value: Array) -> tuple[Array, Array]:
        # 1/S = 1 + expm1(h)/alpha. The first form is smooth at h = 0, and the second cannot overflow.
        near = h < 1
        first = jnp.log1p(jnp.expm1(jnp.where(near, h, 0.0)) * jnp.exp(-log_value))
        new = jnp.where(near, first, softplus(log_expm1(jnp.where(near, 1.0, h)) - log_value))
        return new, h - new - log_value

    @staticmethod
    def _backward(h: Array, log_value: Array) -> Array:
        return softplus(log_value + log_expm1(h))


class _Exponentiated(_Reshaped):
    @staticmethod
    def _forward(h: Array, log_value: Array) -> tuple[Array, Array]:
        new = complement(log_value + log_complement(h))
        return new, log_value + jnp.expm1(log_value) * log1mexp(h) + (new - h)

    @staticmethod
    def _backward(h: Array, log_value: Array) -> Array:
        return complement(log_complement(h) - log_value)


class _Shifted(_Generated):
    def _elapsed(self, at: TimeWithLog) -> TimeWithLog:
        return TimeWithLog.of(at.time - self._origin)

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return self._inner._cumhazard(self._elapsed(at))

    def _log_cumhazard(self, at: TimeWithLog) -> Array:
        return self._inner._log_cumhazard(self._elapsed(at))

    def _log_hazard(self, at: TimeWithLog) -> Array:
        return self._inner._log_hazard(self._elapsed(at))

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of(self._origin + self._inner._inverse(h).time)

    def _mean(self) -> Array:
        return self._origin + self._inner._mean()

    @classmethod
    def _own_start(cls, plot: EmpiricalHazard, tilt: Array) -> Family | None:
        loc = plot.floor - 0.1 * jnp.exp(tilt) * plot.spread
        inner = cls._base._start(plot._replace(at=TimeWithLog.of(plot.at.time - loc), bound=plot.bound - loc), tilt / 2)
        return inner and cls._of(**vars(inner), **{cls._added: loc})


def _build(generator: Any, base: type[Family], added: str) -> type[Family]:
    annotations = {name: Annotated[Any, kind] for name, kind in base._kinds.items()}
    body: dict[str, Any] = {
        "__annotations__": {**annotations, added: Threshold if generator is _Shifted else Positive},
        "__module__": __name__,
        "_base": base,
        "_added": added,
        "_recipe": (generator, vars(base).get("_recipe", base), added),
        "_least_time": base._least_time,
        "_trusted": base._trusted,
        "failure_at_zero": base.failure_at_zero and generator is not _Exponentiated,
        **{
            hook: getattr(generator, hook)
            for hook in ("_cumhazard", "_log_cumhazard", "_log_hazard", "_inverse", "_mean")
        },
        "_anchor": lambda self, at: self._inner._anchor(self._elapsed(at)),
        "_spiked": lambda self, plot: self._inner._spiked(plot),
    }
    if base._knows_start():
        body["_start"] = classmethod(generator._own_start.__func__)
    return type(generator.__name__[1:] + base.__name__, (generator,), body)


_generate: Any = cache(_build)  # the same class each time, so that compiled code is found again


def _rebuild(recipe: tuple[Any, ...], params: dict[str, Any]) -> Family:
    def family(recipe: Any) -> type[Family]:
        return _generate(recipe[0], family(recipe[1]), recipe[2]) if isinstance(recipe, tuple) else recipe

    return family(recipe)._of(**params)


def _extend(generator: type[_Generated], family: Any, usual: str, name: str | None) -> type[Family]:
    if not (isinstance(family, type) and issubclass(family, Family)):
        raise DataError(f"a generator takes a family such as jc.Weibull, with no parameter values, not {family!r}.")
    family._require_complete()
    if name is None:
        candidates = [usual, *(f"{usual}{i}" for i in range(2, len(family._kinds) + 2))]
        name = next(candidate for candidate in candidates if candidate not in family._kinds)
    if (
        not isinstance(name, str)
        or not re.fullmatch(r"[^\W\d_]\w*", name)
        or name in family._kinds
        or hasattr(Family, name)
    ):
        raise DataError(f"{name!r} cannot name a new parameter of {family.__name__}.")
    return _generate(generator, family, name)


def proportional_hazards(family: type[Family], name: str | None = None) -> type[Family]:
    """H becomes theta H. The parameter is called ``name``, or theta, or theta2 if that is taken.

    >>> import jaxcensor as jc
    >>> print(round(proportional_hazards(jc.Exponential)(scale=2.0, theta=3.0).cumhazard(4.0), 9))
    6.0
    """
    return _extend(_ProportionalHazards, family, "theta", name)


def marshall_olkin(family: type[Family], name: str | None = None) -> type[Family]:
    """S becomes alpha S / (1 - (1 - alpha) S).

    >>> import jaxcensor as jc
    >>> print(round(marshall_olkin(jc.Pareto)(shape=1.0, threshold=1.0, alpha=2.0).sf(3.0), 9))
    0.5
    """
    return _extend(_MarshallOlkin, family, "alpha", name)


def exponentiated(family: type[Family], name: str | None = None) -> type[Family]:
    """F becomes F^power.

    >>> import jaxcensor as jc
    >>> print(round(exponentiated(jc.Normal)(loc=0.0, scale=1.0, power=2.0).cdf(0.0), 9))
    0.25
    """
    return _extend(_Exponentiated, family, "power", name)


def shifted(family: type[Family], name: str | None = None) -> type[Family]:
    """t becomes t - loc, where loc is a threshold. The family's support must start at 0.

    >>> import jaxcensor as jc
    >>> print(shifted(jc.Gamma)(shape=2.0, scale=3.0, loc=1.0).mean())
    7.0
    """
    if getattr(family, "_threshold", None) or getattr(family, "_least_time", 0):
        raise DataError(f"{family.__name__} cannot be shifted, because its support does not start at 0.")
    return _extend(_Shifted, family, "loc", name)
