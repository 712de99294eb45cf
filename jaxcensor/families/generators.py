"""Generators, which turn any family into a new one. A parameter that one adds comes last.

This module makes the classes, and ``generated`` has their formulas.
"""

import math
import re
from functools import cache
from typing import Annotated, Any, NamedTuple, SupportsIndex

from jaxcensor import checks
from jaxcensor.arrays import AnyArray
from jaxcensor.errors import DataError
from jaxcensor.families import generated
from jaxcensor.families.catalogue.names import checked_family, kebab_name
from jaxcensor.families.causes import WithCauses
from jaxcensor.families.cure import Cured
from jaxcensor.families.family import Family, is_sound
from jaxcensor.families.generated import Generated
from jaxcensor.families.model import Model, build, checked_model, hints_of, rebuilt, support_of
from jaxcensor.families.specification import Parameters
from jaxcensor.families.times import TimeWithLog

# Pickles know the first four generators by these names.
_ProportionalHazards, _MarshallOlkin = generated.ProportionalHazards, generated.MarshallOlkin
_Exponentiated, _Shifted = generated.Exponentiated, generated.Shifted
_NO_BOUNDS = -math.inf, math.inf


class _Recipe(NamedTuple):
    """How a generated class is made. It has no name in any module, so this is what is pickled."""

    generator: type[Generated]
    base: "type[Family] | _Recipe"
    added: str  # empty if it adds no parameter
    bounds: tuple[float, float] = _NO_BOUNDS

    def family(self) -> type[Family]:
        base = self.base if isinstance(self.base, type) else self.base.family()
        return _generate(self.generator, base, self.added, self.bounds)  # type: ignore[arg-type]


def _unpickle(recipe: _Recipe, params: Parameters) -> Family:
    return build(recipe.family(), params)


def reduced_by_recipe(dist: Family, protocol: SupportsIndex) -> str | tuple[object, ...]:
    """``__reduce_ex__`` for a class that a function made."""
    if "_recipe" in vars(type(dist)):
        return _unpickle, (vars(type(dist))["_recipe"], dist.params)
    return Family.__reduce_ex__(dist, protocol)


class _KeepingCauses(WithCauses):
    """Mixed into a generated family whose base has causes."""

    def _log_cause_rates(self: Any, at: TimeWithLog) -> list[AnyArray]:
        return self._baseline.dist._log_cause_rates(self._elapsed(at.time))

    def _restricted(self: Any, causes: tuple[str, ...]) -> Family:
        base = self._baseline.dist._restricted(causes)
        family = _extend(recipe_of(type(self)).generator, type(base), self._added, None)
        return rebuilt(family, base, {family._spec.names[-1]: getattr(self, self._added)})


@cache  # the same class each time, so that compiled code is found again
def _generate(generator: type[Generated], base: type[Family], added: str, bounds: tuple[float, float]) -> type[Family]:
    constraints = {**base._spec.constraints, **({added: generator._constraint} if added else {})}
    support = generator._support_from(support_of(base))
    assert base._closed_forms is not None
    end_moves = generator in (generated.Shifted, generated.Accelerated) and base._last_time < math.inf
    is_cure = generator is Cured
    body = {
        "__annotations__": {name: Annotated[object, constraint] for name, constraint in constraints.items()},
        "__module__": __name__,
        "__reduce_ex__": reduced_by_recipe,
        "_base": base,
        "_added": added,
        "_recipe": _Recipe(generator, recipe_of(base), added, bounds),
        "_least_time": max(support.least_time, bounds[0]),
        "_last_time": min(support.last_time, bounds[1]),
        "failure_at_zero": support.failure_at_zero or bounds[0] > support.least_time,
        "_own_forms": {"tested": base._closed_forms.tested and not (end_moves or is_cure), "sound": is_sound(base)},
    }
    if base._causes:
        if not generator._keeps_causes:
            raise DataError(f"this generator would leave the causes of {base.__name__} no meaning. Apply it to each.")
        body |= {"_causes": base._causes, "_has_latent_lives": base._has_latent_lives and not is_cure}
    if hints_of(base).start is None or generator is generated.Accelerated:
        body["_start"] = vars(Model)["_start"]
    name = generator.__name__ + base.__name__
    if is_cure or not base.__name__.isidentifier():
        name = f"{kebab_name(generator).replace('-', '_')}({base.__name__})"
    return type(name, (generator, _KeepingCauses) if base._causes else (generator,), body)


def _made(
    generator: type[Generated], family: type[Family], added: str = "", bounds: tuple[float, float] = _NO_BOUNDS
) -> type[Family]:
    base = checked_model(family, "a generator takes")
    if not issubclass(base, Family):
        raise DataError(f"a generator takes a family, and {base.__name__} is a model. Extend its family instead.")
    return _generate(generator, base, added, bounds)  # type: ignore[arg-type]  # mypy doubts that a class hashes


def _extend(generator: type[Generated], family: type[Family], usual: str, name: str | None) -> type[Family]:
    taken = checked_model(family, "a generator takes")._spec.names
    if name is None:
        candidates = [usual, *(f"{usual}{i}" for i in range(2, len(taken) + 2))]
        name = next(candidate for candidate in candidates if candidate not in taken)
    is_word = isinstance(name, str) and re.fullmatch(r"[^\W\d_]\w*", name)
    if not is_word or name in taken or (hasattr(Family, name) and name not in Family._yielding):
        raise DataError(f"{name!r} cannot name a new parameter of {family.__name__}.")
    return _made(generator, family, name)


def reduction_of(value: object) -> tuple[object, ...] | None:
    """How to pickle a generated class, if this is one, so that it comes back as the class of its instances."""
    if isinstance(value, type) and "_recipe" in vars(value):
        return type(recipe_of(value)).family, (recipe_of(value),)
    return None


def recipe_of(family: type) -> Any:
    """What can be pickled in place of a class, and made into it again by its ``family``. Most classes need none."""
    return vars(family).get("_recipe", family)


def accelerated(family: type[Family]) -> type[Family]:
    """T becomes factor T. It serves a regression whose family cannot change its own time scale."""
    return _extend(generated.Accelerated, family, "factor", None)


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
    return _extend(generated.ProportionalHazards, family, "theta", name)


def marshall_olkin(family: type[Family], name: str | None = None) -> type[Family]:
    """S becomes alpha S / (1 - (1 - alpha) S).

    Args:
        family: The family to extend.
        name: The name of the new parameter. By default it is alpha, or alpha2 if that is taken.

    >>> import jaxcensor as jc
    >>> print(round(marshall_olkin(jc.Pareto)(shape=1.0, threshold=1.0, alpha=2.0).sf(3.0), 9))
    0.5
    """
    return _extend(generated.MarshallOlkin, family, "alpha", name)


def exponentiated(family: type[Family], name: str | None = None) -> type[Family]:
    """F becomes F^power.

    Args:
        family: The family to extend.
        name: The name of the new parameter. By default it is power, or power2 if that is taken.

    >>> import jaxcensor as jc
    >>> print(round(exponentiated(jc.Normal)(loc=0.0, scale=1.0, power=2.0).cdf(0.0), 9))
    0.25
    """
    return _extend(generated.Exponentiated, family, "power", name)


def shifted(family: type[Family], name: str | None = None) -> type[Family]:
    """t becomes t - loc, where loc is a threshold.

    Args:
        family: The family to extend. Its support must start at 0.
        name: The name of the new parameter. By default it is loc, or loc2 if that is taken.

    >>> import jaxcensor as jc
    >>> print(shifted(jc.Gamma)(shape=2.0, scale=3.0, loc=1.0).mean())
    7.0
    """
    if not support_of(checked_model(family, "a generator takes")).always_starts_at(0):
        raise DataError(f"{family.__name__} cannot be shifted, because its support does not start at 0.")
    return _extend(generated.Shifted, family, "loc", name)


def cured(family: type[Family] | str, name: str | None = None) -> type[Family]:
    """S becomes 1 - fraction F, as if only that fraction of the units could fail. The mean life is infinite.

    Args:
        family: The family of the lives of those that can.
        name: The name of the new parameter. By default it is fraction, or fraction2 if that is taken.

    >>> import jaxcensor as jc
    >>> life = cured(jc.Exponential)(scale=2.0, fraction=0.25)
    >>> print(life.sf(float("inf")), life.ppf(0.3), life.mean())
    0.75 inf inf
    """
    return _extend(Cured, checked_family(family), "fraction", name)  # type: ignore[arg-type]


def alpha_power(family: type[Family], name: str | None = None) -> type[Family]:
    """F becomes (alpha^F - 1)/(alpha - 1). At alpha = 1 that is F itself.

    Args:
        family: The family to extend.
        name: The name of the new parameter. By default it is alpha, or alpha2 if that is taken.

    >>> import jaxcensor as jc
    >>> print(round(alpha_power(jc.Normal)(loc=0.0, scale=1.0, alpha=9.0).cdf(0.0), 9))
    0.25
    """
    return _extend(generated.AlphaPower, family, "alpha", name)


def kavya_manoharan(family: type[Family]) -> type[Family]:
    """F becomes (1 - exp(-F))/(1 - 1/e), with no new parameter.

    Args:
        family: The family to transform.

    >>> import jaxcensor as jc
    >>> print(round(kavya_manoharan(jc.Normal)(loc=0.0, scale=1.0).cdf(0.0), 6))
    0.622459
    """
    return _made(generated.KavyaManoharan, family)


def inverted(family: type[Family]) -> type[Family]:
    """T becomes 1/T, with no new parameter.

    Args:
        family: The family of the reciprocal. Its lives must be positive, and it can have no threshold.

    >>> import jaxcensor as jc
    >>> print(round(inverted(jc.Gamma)(shape=3.0, scale=0.5).mean(), 9))
    1.0
    """
    support = support_of(checked_model(family, "a generator takes"))
    if support.threshold is not None or support.least_time < 0:
        cause = "its lives can be negative" if support.threshold is None else f"{support.threshold} is a threshold"
        raise DataError(f"{family.__name__} cannot be inverted, because {cause}.")
    return _made(generated.Inverted, family)


def truncated(family: type[Family], lower: float | None = None, upper: float | None = None) -> type[Family]:
    """T is conditioned to lie between two known times, with no new parameter.

    Args:
        family: The family to truncate.
        lower: The earliest life. A family with a threshold cannot have one.
        upper: The latest life.

    >>> import jaxcensor as jc
    >>> print(round(truncated(jc.Normal, lower=0)(loc=0.0, scale=1.0).sf(1.959964), 6))
    0.05
    """
    support = support_of(checked_model(family, "a generator takes"))
    low, high = (
        default if given is None or given == default else float(checks.number(name, given))
        for name, given, default in zip(("lower", "upper"), (lower, upper), _NO_BOUNDS, strict=True)
    )
    if lower is None and upper is None:
        raise DataError("truncated needs lower=, upper= or both.")
    if not max(low, support.least_time) < min(high, support.last_time):
        raise DataError(f"no {family.__name__} life lies between lower = {low:g} and upper = {high:g}.")
    if support.threshold is not None and low > support.least_time:
        raise DataError(
            f"{family.__name__} starts at its threshold {support.threshold}, so it can have no lower bound."
        )
    return _made(generated.Truncated, family, bounds=(low, high))
