"""``Model``: named parameter values that give a distribution of life.

Whatever estimates reads a model's parameters from ``spec_of``, makes models with ``build``, and asks each for its
distribution (``family.distribution_of``, or with covariates ``models.rows``). It never takes the one for the other. A
family is the model that returns itself.

Any name without an underscore may be a user's parameter, so what other packages need are functions of this module.
"""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor.arrays import AnyArray, Numbers, Scalar
from jaxcensor.errors import DataError
from jaxcensor.families.conditional import Covariates, family_given, fingerprint_of_at, published
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.specification import Parameters, ParameterSpec, declared_constraints
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special.elementary import log
from jaxcensor.runtime.call import current_call
from jaxcensor.runtime.compiling.fingerprints import Digest
from jaxcensor.runtime.compiling.keys import class_fingerprint
from jaxcensor.runtime.precision import float64
from jaxcensor.runtime.records import Record, initialise, note, unchecked

AnyModel = TypeVar("AnyModel", bound="Model")
_OF_A_DISTRIBUTION = frozenset(["cdf", "sf", "pdf", "hazard", "cumhazard", "ppf", "isf", "mean", "median", "rvs"])


class Centring(NamedTuple):
    """A change of coordinate for one positive parameter: its logarithm is offset + slope * u.

    For a Weibull, log scale = log t + u/shape at a typical time t makes u = -log H(t). That is nearly uncorrelated with
    the shape and free of the time unit, as centring a covariate makes an intercept. The offset and the slope must not
    depend on the parameter itself.
    """

    name: str
    offset: AnyArray
    slope: AnyArray | float = 1.0

    def uncentred(self, u: AnyArray) -> AnyArray:
        return self.offset + self.slope * u

    def centred(self, log_value: AnyArray) -> AnyArray:
        return (log_value - self.offset) / self.slope


class Observed:
    """Data that have a likelihood. ``Sample`` is the one subclass, and lies in a later package."""

    def _loglik(self, model: "Model") -> AnyArray:
        raise NotImplementedError

    def _loglik_by_unit(self, model: "Model") -> AnyArray:
        raise NotImplementedError


class Model(Record):
    """A model with covariates. A subclass declares its parameters, and the distribution of life under any conditions.

    Annotate each parameter as in a ``Family``. Write ``at`` with jax.numpy, with an argument for each covariate, which
    is one number or can be compared with text by ``==``. A model goes wherever a family does, and a quantity is then a
    function of the model. ``jc.regression`` makes such a class from formulas.

    An instance is an immutable pytree.

    Args:
        *values: The parameters, in the order declared.
        **named: The same, by name.

    >>> import jaxcensor as jc
    >>> class InversePower(jc.Model):
    ...     shape: jc.Positive
    ...     life: jc.Positive
    ...     power: jc.Real
    ...
    ...     def at(self, volts):
    ...         return jc.Weibull(self.shape, self.life * (volts / 10) ** -self.power)
    >>> InversePower(shape=1.5, life=800.0, power=3.0).at(volts=20)
    Weibull(shape=1.5, scale=100.0)
    """

    failure_at_zero: ClassVar[bool] = False
    """Whether the density at the start of the support is finite and positive for all parameters."""
    _least_time: ClassVar[float] = 0.0
    """No parameter values put the start of the support below this."""
    _last_time: ClassVar[float] = math.inf
    """Nor do any put its end above this."""
    _yielding: ClassVar[frozenset[str]] = frozenset()
    """The methods that give way to a parameter of the same name."""
    _unimodal: ClassVar[bool] = False
    """Whether log f, log S and log(S(a) - S(b)) are all concave, in some coordinates."""
    _limits: ClassVar[dict[tuple[str, int], str]] = {}
    """The family that it tends to as a parameter falls (-1) or grows (1)."""
    _spec: ClassVar[ParameterSpec] = ParameterSpec("Model", {})
    _covariates_taken: ClassVar[Covariates] = Covariates()
    _is_distribution: ClassVar[bool] = False
    _causes: ClassVar[tuple[str, ...]] = ()
    _has_latent_lives: ClassVar[bool] = False

    # The search works in the logarithms of positive parameters, which may be too large to exponentiate.
    _logs: Mapping[str, AnyArray] = note(default={})

    def __init_subclass__(cls) -> None:
        cls._spec = ParameterSpec(cls.__name__, {**cls._spec.constraints, **declared_constraints(cls, cls._yielding)})
        if cls._spec.threshold is not None:
            cls._least_time = cls._spec.constraints[cls._spec.threshold].bounds[0]
        if "at" in vars(cls) and not cls._is_distribution:
            own = None if "_covariates_taken" in vars(cls) else Covariates.of(cls.at)
            cls._covariates_taken = own or cls._covariates_taken
            cls.at = published(cls.at, own)  # type: ignore[method-assign]
        super().__init_subclass__()

    def __init__(self, /, *values: Numbers, **named: Numbers) -> None:
        self._require_complete()
        spec = self._spec
        by_position = dict(zip(spec.names, values, strict=False))
        if len(values) > len(spec.names) or by_position.keys() & named.keys():
            raise DataError(f"{spec.name} takes each of {', '.join(spec.names)} once.")
        given = spec.checked({**by_position, **named})
        if missing := spec.free(given):
            raise DataError(f"{spec.name} needs a value for {' and '.join(missing)}.")
        try:
            np.broadcast_shapes(*(value.shape for value in given.values()))
        except ValueError:
            raise DataError(f"the arrays of {spec.name} parameters do not broadcast against each other.") from None
        initialise(self, **given)

    def __repr__(self) -> str:
        shown = {name: x.item() if isinstance(x, np.floating) else x for name, x in self.params.items()}
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    if not TYPE_CHECKING:  # to a type checker, this would give a model every attribute

        def __getattr__(self, name: str) -> Any:
            if name in _OF_A_DISTRIBUTION and is_conditional(self) and not hasattr(type(self), name):
                conditions = ", ".join(f"{each}=..." for each in self._covariates_taken.names)
                raise AttributeError(f"a model's {name} depends on the conditions. Write .at({conditions}).{name}")
            return object.__getattribute__(self, name)

    @property
    def params(self) -> Parameters:
        """The parameters by name, in the order declared.

        >>> import jaxcensor as jc
        >>> list(jc.Weibull(scale=20.0, shape=1.5).params)
        ['shape', 'scale']
        """
        return values_of(self)

    def at(self, /, *values: Any, **conditions: Any) -> Any:
        """The distribution of life under some conditions. Each is a number, an array of them, text or ``jc.Steps``.

        >>> import jaxcensor as jc
        >>> model = jc.regression(jc.Exponential, aft="log(volts)")(**{"scale": 800.0, "aft.log(volts)": -2.0})
        >>> model.at(volts=[10, 20]).mean().round(9)
        array([8., 2.])
        """
        raise NotImplementedError

    def loglik(self, sample: Observed, *, by_unit: bool = False) -> AnyArray:
        """The log-likelihood of a sample, on the time scale and with no combinatorial constant.

        Args:
            sample: A ``Sample`` of any kind.
            by_unit: Whether to give each unit's part, along a last axis. Field data keep the order of their rows, and
                other samples list their failures and then their withdrawals.

        >>> import jaxcensor as jc
        >>> print(jc.Exponential(scale=1.0).loglik(jc.Sample.complete([1.0, 2.0, 6.0])))
        -9.0
        """
        if not isinstance(sample, Observed):
            raise DataError(f"loglik takes a Sample, such as jc.Sample.complete(times), not {type(sample).__name__}.")
        return sample._loglik_by_unit(self) if by_unit else sample._loglik(self)

    def _distribution(self) -> "Model":
        """The distribution of life at these parameters, where that needs no conditions."""
        if names := self._covariates_taken.names:
            raise DataError(
                f"{type(self).__name__} depends on {' and '.join(names)}, and here no conditions are known. "
                "Use its distribution under some, from .at(...), or put the scheme in jc.Groups with its covariates."
            )
        return self.at()

    @classmethod
    def _require_complete(cls) -> None:
        if not cls._spec.names or not hasattr(cls.at, "__wrapped__"):
            raise TypeError(
                f"{cls.__name__} must declare at least one parameter and say what distribution it gives, "
                "by a method such as at(self, celsius)."
            )

    @classmethod
    def _example_member(cls) -> Self:
        return build(cls, dict.fromkeys(cls._spec.names, np.float64(1)))

    @classmethod
    def _family_class(cls) -> type["Model"]:
        """The class of its distributions. It is asked once in each public call."""
        if cls._is_distribution:
            return cls
        call = current_call()
        known = {} if call is None else call.families
        if cls not in known:
            with float64():
                known[cls] = family_given(cls._example_member())
        if not getattr(known[cls], "_is_distribution", False):
            raise TypeError(f"{cls.__name__} must give a distribution, such as jc.Weibull(shape, scale), from at.")
        return known[cls]

    @classmethod
    def _support_of_class(cls) -> "Support":
        family = cls._family_class()
        return Support(float(family._least_time), cls._spec.threshold, family.failure_at_zero, family._last_time)

    @classmethod
    def _fingerprint(cls) -> tuple[Digest, ...] | None:
        family: Any = cls._family_class()
        formulas = class_fingerprint(family)
        if formulas is None:
            return None
        return Digest(repr(support_of(family)), opaque=(family,)), *formulas, *fingerprint_of_at(cls._example_member())

    @classmethod
    def _start(cls, empirical: EmpiricalHazard, tilt: Scalar) -> Self:
        """Start values. ``tilt`` is 0 for the likeliest, and up to +-4 perturbs the least well known parameter."""
        raise NotImplementedError

    def _centring(self, typical: TimeWithLog) -> Centring | None:
        """How to centre one parameter at a typical time."""
        return None

    def _spiked(self, empirical: EmpiricalHazard) -> AnyArray | bool:
        """Whether the density has collapsed onto one observation, where the likelihood is unbounded for any data."""
        return False

    def _simple_lives(self) -> list[Any]:
        """The distributions that this one is made of, each of which is taken to have one hump."""
        return [self]

    def _relabelling(self) -> Parameters:
        """See ``relabelling_of``."""
        return {}


class Support(NamedTuple):
    """Where lives can lie, for all the members of a model."""

    least_time: float
    threshold: str | None
    failure_at_zero: bool
    last_time: float

    @property
    def times_are_positive(self) -> bool:
        """Whether every time that a formula is given has a finite logarithm."""
        return self.least_time >= 0 and not self.failure_at_zero

    def always_starts_at(self, time: float) -> bool:
        """Whether every member's support starts at this time, whatever its parameters."""
        return self.threshold is None and self.least_time == time

    def origin(self, values: Mapping[str, AnyArray]) -> AnyArray | float:
        """The start of the support: the threshold if it is among these values, and otherwise the earliest possible."""
        return self.least_time if self.threshold is None else values.get(self.threshold, self.least_time)


class SearchHints(NamedTuple):
    """What a model knows that helps a search. Each field is the attribute of ``Model`` with that name."""

    start: Callable[[EmpiricalHazard, Scalar], Model] | None
    unimodal: bool
    limits: dict[tuple[str, int], str]


def spec_of(model: Model | type[Model]) -> ParameterSpec:
    """The model's parameter specification."""
    return model._spec


def values_of(model: Model) -> Parameters:
    """``model.params``, whatever a user's subclass has made of that property."""
    return {name: vars(model)[name] for name in model._spec.names}


def support_of(model: Model | type[Model]) -> Support:
    """Where the model's lives can lie."""
    return model._support_of_class()


def covariates_of(model: Model | type[Model]) -> Covariates:
    """The conditions that the model takes."""
    return model._covariates_taken


def is_conditional(model: Model | type[Model]) -> bool:
    """Whether it takes any."""
    return bool(model._covariates_taken.names)


def family_of(model: Model | type[Model]) -> type[Model]:
    """The family of its distributions, under constant conditions."""
    return model._family_class()


def causes_of(model: Model | type[Model]) -> tuple[str, ...]:
    """The names of its causes of failure, if it tells any apart."""
    return family_of(model)._causes


def has_latent_lives(model: Model | type[Model]) -> bool:
    """Whether its life is the least of independent ones, each of a cause."""
    return family_of(model)._has_latent_lives


def relabelling_of(model: Model) -> Parameters:
    """The values that change, or may, when the like components of any mixture in it are put in their order."""
    return model._relabelling()


def relabelled(model: AnyModel, fixed: Mapping[str, AnyArray], changes: Parameters | None = None) -> AnyModel:
    """The same model after its relabelling, or after these ``changes``, unless that would move a ``fixed`` value."""
    values, changes = values_of(model), relabelling_of(model) if changes is None else changes
    if held := [jnp.isclose(changes[name], values[name], rtol=1e-12, atol=0) for name in fixed if name in changes]:
        may_move = reduce(jnp.logical_and, held)
        changes = {name: jnp.where(may_move, x, values[name]) for name, x in changes.items() if name not in fixed}
    return with_parameters(model, changes) if changes else model


def has_moving_threshold(model: Model | type[Model]) -> bool:
    """Whether its support starts at a time that depends on the conditions. A search may climb the spike there."""
    return is_conditional(model) and model._spec.threshold is None and family_of(model)._spec.threshold is not None


def hints_of(model: type[Model]) -> SearchHints:
    """The model's own start values, if it has any, and what it knows of its likelihood's shape."""
    has_start = model._start.__qualname__ != Model._start.__qualname__  # by name, since cloudpickle copies the method
    return SearchHints(model._start if has_start else None, model._unimodal, model._limits)


def centring_of(model: Model, typical: TimeWithLog) -> Centring | None:
    """See ``Centring``."""
    return model._centring(typical)


def is_spiked(model: Model, empirical: EmpiricalHazard) -> AnyArray | bool:
    """Whether the density has collapsed onto one observation."""
    return model._spiked(empirical)


def checked_model(given: object, use: str = "give") -> type[Model]:
    """A class of model that is ready to be fitted. ``use`` begins the sentence of the error."""
    if not (isinstance(given, type) and issubclass(given, Model)):
        raise DataError(f"{use} a family such as jc.Weibull, with no parameter values, not {given!r}.")
    given._require_complete()
    return given


def require_single(model: Model, use: str) -> None:
    """Refuse an array of distributions."""
    if any(np.ndim(value) for value in model.params.values()):
        raise DataError(f"{use} takes one distribution, but this {type(model).__name__} has arrays of parameters.")


def remembering(cls: type[AnyModel], values: Mapping[str, Numbers], logs: Mapping[str, AnyArray]) -> AnyModel:
    """A model with no checks, and with the logarithms of some of its values. With none, ``vars`` is those alone."""
    return unchecked(cls, **values, _logs=logs) if logs else unchecked(cls, **values)


def build(cls: type[AnyModel], values: Mapping[str, Numbers], logs: Mapping[str, AnyArray] | None = None) -> AnyModel:
    """A model with no checks. A positive parameter may be given by its logarithm, which is then remembered."""
    logs = dict(logs or {})
    return remembering(cls, {**values, **{name: jnp.exp(value) for name, value in logs.items()}}, logs)


def rebuilt(cls: type[AnyModel], model: Model, changes: Mapping[str, Numbers]) -> AnyModel:
    """A ``cls`` with these values, and for its other parameters those of ``model``, with their logarithms."""
    kept = cls._spec.free(changes)
    logs = {name: value for name, value in model._logs.items() if name in kept}
    return remembering(cls, {**{name: vars(model)[name] for name in kept}, **changes}, logs)


def with_parameters(model: AnyModel, changes: Mapping[str, Numbers]) -> AnyModel:
    """A copy with some parameters changed, and no checks. A changed parameter's remembered logarithm is dropped."""
    return rebuilt(type(model), model, changes)


def with_logs(model: AnyModel, values: Mapping[str, Numbers], logs: Mapping[str, AnyArray]) -> AnyModel:
    """A copy with some parameters changed: these to values, and those to logarithms."""
    changed = with_parameters(model, {**values, **{name: jnp.exp(value) for name, value in logs.items()}})
    return remembering(type(model), values_of(changed), {**changed._logs, **logs})


def log_parameter(model: Model, name: str) -> AnyArray:
    """The logarithm of a positive parameter: the remembered one, if there is one."""
    return model._logs[name] if name in model._logs else log(vars(model)[name])


def map_parameters(function: Callable[..., AnyArray], model: AnyModel, *others: AnyModel) -> AnyModel:
    """``jax.tree.map`` over the parameters and their remembered logarithms, for a function that keeps their values."""
    values, logs = jax.tree.map(function, *((values_of(each), each._logs) for each in (model, *others)))
    return remembering(type(model), values, logs)


def for_each(function: Callable[..., Any], models: Model, *arguments: AnyArray) -> Any:
    """A function of one model and some numbers, applied to each in arrays of them. It gives a number, or a tuple."""
    leaves, structure = jax.tree.flatten(models)
    shape = jnp.broadcast_shapes(*map(jnp.shape, (*leaves, *arguments)))

    def of_one(*values: AnyArray) -> Any:
        return function(jax.tree.unflatten(structure, values[: len(leaves)]), *values[len(leaves) :])

    # An array is mapped over only where it has more than one entry, so what depends on it alone is done only once.
    given = [jnp.expand_dims(each, range(len(shape) - jnp.ndim(each))) for each in (*leaves, *arguments)]
    for axis in reversed(range(len(shape))):
        axes = tuple(None if each.shape[axis] == 1 else 0 for each in given)
        of_one = jax.vmap(of_one, axes, axis_size=shape[axis])
    return of_one(*map(jnp.squeeze, given))
