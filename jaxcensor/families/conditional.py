"""A model's ``at``: its one function from conditions to a distribution, as users call it and as a trace reveals it."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Float
from jaxcensor.errors import DataError, did_you_mean
from jaxcensor.runtime.compiling.fingerprints import Digest, fingerprint
from jaxcensor.runtime.precision import as_float64, float64, to_host, traced, tracing
from jaxcensor.runtime.programs.eager import in_numpy
from jaxcensor.runtime.records import Record, static


class Factor(Record):
    """A covariate of text, as the place of each entry among the sorted levels. ``lot == "A"`` works under a trace."""

    codes: Float[AnyArray, "..."]
    levels: tuple[str, ...] = static()

    @classmethod
    def of(cls, text: Any) -> "Factor":
        levels, codes = np.unique(np.asarray(text, dtype=str), return_inverse=True)
        return cls(codes.reshape(np.shape(text)).astype(np.float64), tuple(levels.tolist()))

    @property
    def text(self) -> np.ndarray:
        return np.array(self.levels, dtype=object)[np.asarray(self.codes, dtype=int)]

    def __eq__(self, other: object) -> Any:
        if isinstance(other, str):
            return self.codes == (self.levels.index(other) if other in self.levels else -1)
        if not isinstance(other, Factor):
            raise DataError(f"a covariate holds text, such as {self.levels[0]!r}, so it cannot equal {other!r}.")
        return super().__eq__(other)

    def __ne__(self, other: object) -> Any:
        equal = self == other
        return ~equal if isinstance(other, str) else not equal

    __hash__ = Record.__hash__


class Varying(Record):
    """A condition that changes during a unit's life. ``Steps`` is the one subclass, and lies in a later package."""

    def _distribution(self, at: Callable[..., Any], conditions: Mapping[str, object]) -> Any:
        """The life under these conditions, of which this is one, given the life under any that are constant."""
        raise NotImplementedError


class Covariates(NamedTuple):
    """The conditions that a model takes."""

    names: tuple[str, ...] = ()
    optional: frozenset[str] = frozenset()

    @classmethod
    def of(cls, at: Callable[..., object]) -> "Covariates":
        arguments = list(inspect.signature(at).parameters.values())[1:]
        if any(each.kind not in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY) for each in arguments):
            raise TypeError(f"{at.__qualname__} must name each of its conditions, as in at(self, celsius, volts).")
        optional = frozenset(each.name for each in arguments if each.default is not each.empty)
        return cls(tuple(each.name for each in arguments), optional)

    def among(self, offered: Iterable[str], model: str, remedy: str) -> list[str]:
        """Those of the ``offered`` that the model takes. It is an error if one that it needs is missing."""
        offered = list(offered)
        for name in self.names:
            if name not in offered and name not in self.optional:
                others = f"{did_you_mean(name, offered)} There are: {', '.join(offered)}." if offered else ""
                raise DataError(f"{model} needs the covariate {name!r}.{others} {remedy}")
        return [name for name in self.names if name in offered]


def _condition(name: str, given: object) -> object:
    if isinstance(given, str | Factor):
        return given
    if not traced(given) and np.size(given) and all(isinstance(x, str) for x in np.asarray(given, object).flat):  # type: ignore[arg-type]
        return Factor.of(given)
    is_numeric = traced(given) or checks.are_numbers(given) or np.asarray(given, object).ravel().tolist() in ([0], [1])
    if not is_numeric or not (traced(given) or np.isfinite(as_float64(given)).all()):
        raise DataError(f"the condition {name} must be a finite number, text or jc.Steps, not {given!r}.")
    return as_float64(given)[()]


def published(written: Callable[..., Any], own: Covariates | None) -> Callable[..., Any]:
    """``at`` as a public method: it checks the conditions, computes in float64, and takes ``Steps`` too.

    If it names no covariates of its ``own``, it takes those of the model's class.
    """

    def with_its_covariates(model: Any, covariates: Covariates, values: tuple, conditions: dict[str, Any]) -> Any:
        name, by_position = type(model).__name__, dict(zip(covariates.names, values, strict=False))
        if len(values) > len(covariates.names) or by_position.keys() & conditions.keys():
            raise DataError(f"{name}.at takes each of {', '.join(covariates.names)} once.")
        conditions = by_position | conditions
        for unknown in conditions.keys() - set(covariates.names):
            known = f"It takes: {', '.join(covariates.names) or 'none'}."
            raise DataError(f"{name} has no covariate {unknown!r}.{did_you_mean(unknown, covariates.names)} {known}")
        covariates.among(conditions, name, "Give it to at by name.")
        for condition in conditions.values():
            if isinstance(condition, Varying):
                return condition._distribution(lambda **each: at(model, **each), conditions)
        with float64(), in_numpy():
            dist = written(model, **{name: _condition(name, value) for name, value in conditions.items()})
            return dist if tracing() else to_host(dist)

    @wraps(written)
    def at(model: Any, /, *values: object, **conditions: object) -> Any:
        return with_its_covariates(model, own or model._covariates_taken, values, conditions)

    return at


class _Spy:
    """Stands for a covariate of text in a trace, and notes what it is compared with."""

    def __init__(self, code: AnyArray, compared: list[str]) -> None:
        self.code, self.compared = code, compared

    def __eq__(self, other: object) -> Any:
        self.compared.append(repr(other))
        return self.code == len(self.compared)

    def __ne__(self, other: object) -> Any:
        return ~(self == other)


def _traced_at(model: Any, conditions: dict[str, Any]) -> Any:
    with checks.written_in_jax(f"{type(model).__name__}.at is applied to many conditions at once"):
        return inspect.unwrap(type(model).at)(model, **conditions)


def family_given(example: Any) -> type:
    """The class of what a user's model gives. ``example`` is one with any values."""
    conditions = dict.fromkeys(example._covariates_taken.names, np.float64(1))
    return type(jax.eval_shape(lambda *arguments: _traced_at(*arguments), example, conditions))


def fingerprint_of_at(example: Any) -> tuple[Digest, ...]:
    """What a user's ``at`` computes now: for numbers, for each covariate that may be text, and with its defaults."""
    covariates: Covariates = example._covariates_taken
    conditions, compared = dict.fromkeys(covariates.names, np.float64(1)), list[str]()
    digests = [fingerprint(_traced_at, example, conditions)]
    for name in covariates.names:

        def with_text(model: Any, numbers: dict[str, Any], name: str = name) -> Any:
            return _traced_at(model, numbers | {name: _Spy(numbers[name], compared)})

        try:
            digests.append(fingerprint(with_text, example, conditions))
        except (TypeError, AttributeError, IndexError, ValueError):  # it is used as a number
            continue
    if covariates.optional:
        needed = {name: value for name, value in conditions.items() if name not in covariates.optional}
        digests.append(fingerprint(_traced_at, example, needed))
    return (*digests, Digest(repr(compared)))
