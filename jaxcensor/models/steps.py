"""Step stress, by Nelson's cumulative exposure model.

In step j, from the time tau on, H(t) = H_j(t - tau + s). The *equivalent age* s is the time in which that step's own
conditions would have brought the cumulative hazard to where it stood at tau.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Annotated, Any, ClassVar, NamedTuple, SupportsIndex

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Float, Numbers
from jaxcensor.errors import DataError
from jaxcensor.families.causes import with_causes
from jaxcensor.families.composite import parts_of
from jaxcensor.families.conditional import Factor, Varying
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.family import Family, formulas_of
from jaxcensor.families.model import build, causes_of, has_latent_lives, spec_of, support_of, values_of
from jaxcensor.families.populations import least_of
from jaxcensor.families.times import TimeWithLog
from jaxcensor.runtime.precision import namespace, traced
from jaxcensor.runtime.records import initialise


class Steps(Varying):
    """A covariate that changes at set times, as in a step-stress test. Lives follow cumulative exposure.

    A partially accelerated test is one whose ``aft`` covariate steps from 0 to 1. A failure at the very time of a
    change belongs to the step before it.

    Args:
        values: Its value in each step, as numbers or as text.
        changes: The times at which it changes, rising. There is one fewer than there are values.

    >>> import jaxcensor as jc
    >>> model = jc.regression(jc.Exponential, aft="hot")(**{"scale": 10.0, "aft.hot": -np.log(5)})
    >>> print(round(model.at(hot=Steps(values=[0, 1], changes=[4])).cumhazard(6.0), 9))  # 4/10 + 2/2
    1.4
    """

    values: Float[AnyArray, " steps"] | Factor
    changes: Float[AnyArray, " steps-1"]

    def __init__(self, values: Numbers | Sequence[str], changes: Numbers) -> None:
        listed = [] if traced(values) or isinstance(values, str) else np.ravel(np.asarray(values, object)).tolist()
        is_text = bool(listed) and all(isinstance(each, str) for each in listed)
        checked = Factor.of(listed) if is_text else checks.times("a step's value", values)
        changes = checks.times("changes", changes if np.iterable(changes) else [changes])  # type: ignore[arg-type]
        count = len(jax.tree.leaves(checked)[0])
        if count != len(changes) + 1:
            raise DataError(f"steps with {count} values change {count - 1} times, but changes has {len(changes)}.")
        if not traced(changes):
            checks.refuse(
                np.diff(changes, prepend=0.0) <= 0,
                lambda i: f"the changes must be positive times that rise, and {checks.show(changes[i])} does not.",
            )
        initialise(self, values=checked, changes=changes)

    def __repr__(self) -> str:
        if traced(self):
            return "<Steps>"
        return f"Steps(values={values_of_steps(self)}, changes={np.asarray(self.changes).tolist()})"

    def _distribution(self, at: Callable[..., Any], conditions: Mapping[str, object]) -> Family:
        profiles = {name: each for name, each in conditions.items() if isinstance(each, Steps)}
        changes, places = common_steps([each.changes[None] for each in profiles.values()])

        def value(steps: Steps, place: AnyArray) -> object:
            return jax.tree.map(lambda leaf: namespace(leaf, place).asarray(leaf)[place], steps.values)

        each_step = [
            {name: value(steps, own[0, j]) for (name, steps), own in zip(profiles.items(), places, strict=True)}
            for j in range(changes.shape[1] + 1)
        ]
        return stepped([at(**{**conditions, **step}) for step in each_step], list(changes[0]))


def values_of_steps(steps: Steps) -> list[Any]:
    """On the host, in Python's own numbers or text."""
    return np.asarray(steps.values.text if isinstance(steps.values, Factor) else steps.values).tolist()


def common_steps(changes: Sequence[Float[AnyArray, "rows changes"]]) -> tuple[AnyArray, list[AnyArray]]:
    """The times at which any of some covariates changes, and which of its own steps each is in between them.

    A row with fewer changes than another is padded with inf. In the result it repeats a time, which changes nothing.
    """
    xp = namespace(changes)
    every = changes[0] if len(changes) == 1 else xp.sort(xp.concatenate(changes, axis=1), axis=1)
    if xp is np:
        with np.errstate(invalid="ignore"):
            every = np.sort(np.where(np.diff(every, axis=1, prepend=0.0) > 0, every, np.inf), axis=1)
        every = every[:, np.isfinite(every).any(axis=0)]
    begins = xp.concatenate([xp.zeros((len(every), 1)), every], axis=1)
    places = [(own[:, None, :] <= begins[:, :, None]).sum(axis=2) for own in changes]
    latest = xp.where(every < np.inf, every, every.min()).max(axis=1, keepdims=True)
    return xp.minimum(every, latest), places


class _Step(NamedTuple):
    values: dict[str, AnyArray]
    begins: AnyArray | float
    age: AnyArray | float  # the equivalent age, and then the cumulative hazard, when it begins
    cumhazard: AnyArray | float


class Stepped(Family):
    """The life under steps. It has its base's parameters for each step, and the times of the changes."""

    _base: ClassVar[type[Family]]
    _count: ClassVar[int]

    def _steps(self) -> list[_Step]:
        given, steps = values_of(self), list[_Step]()
        for j in range(1, self._count + 1):
            values = {name: given[f"{name}_{j}"] for name in spec_of(self._base).names}
            if not steps:
                steps.append(_Step(values, 0.0, 0.0, 0.0))
                continue
            last, begins = steps[-1], given[f"change_{j - 1}"]
            h = formulas_of(build(self._base, last.values)).cumhazard(TimeWithLog.of(begins - last.begins + last.age))
            steps.append(_Step(values, begins, formulas_of(build(self._base, values)).inverse(h).time, h))
        return steps

    def _reached(self, is_past: Callable[[_Step], AnyArray]) -> _Step:
        """The last step whose beginning is past."""
        reached, *later = self._steps()
        for step in later:
            past = is_past(step)
            reached = jax.tree.map(lambda new, old, past=past: jnp.where(past, new, old), step, reached)
        return reached

    def _at_age(self, t: AnyArray) -> tuple[Any, TimeWithLog]:
        step = self._reached(lambda step: t > step.begins)
        return formulas_of(build(self._base, step.values)), TimeWithLog.of(t - step.begins + step.age)

    def cumhazard(self, t: AnyArray) -> AnyArray:
        formulas, age = self._at_age(t)
        return formulas.cumhazard(age)

    def _log_cumhazard(self, t: AnyArray) -> AnyArray:
        formulas, age = self._at_age(t)
        return formulas.log_cumhazard(age)

    def hazard(self, t: AnyArray) -> AnyArray:
        formulas, age = self._at_age(t)
        return jnp.exp(formulas.log_hazard(age))

    def inverse_cumhazard(self, h: AnyArray) -> AnyArray:
        step = self._reached(lambda step: h > step.cumhazard)
        return formulas_of(build(self._base, step.values)).inverse(h).time - step.age + step.begins

    def _breaks(self) -> list[AnyArray]:
        return [values_of(self)[f"change_{j}"] for j in range(1, self._count)]

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        names, given = spec_of(self._base).names, values_of(self)
        each = [{name: given[f"{name}_{j}"] for name in names} for j in range(1, self._count + 1)]
        return stepped, ([build(self._base, values) for values in each], self._breaks())


@cache
def _stepped_family(base: type[Family], count: int) -> type[Stepped]:
    support, own = support_of(base), spec_of(base).constraints
    if support.threshold is not None or support.least_time > 0:
        raise DataError(f"steps cannot take {base.__name__}: until its support starts, there is no exposure to carry.")
    constraints = {f"{name}_{j}": constraint for j in range(1, count + 1) for name, constraint in own.items()}
    constraints |= {f"change_{j}": Constraint.POSITIVE for j in range(1, count)}
    body = {
        "__annotations__": {name: Annotated[object, constraint] for name, constraint in constraints.items()},
        "__module__": __name__,
        "_base": base,
        "_count": count,
        "_least_time": support.least_time,
        "failure_at_zero": support.failure_at_zero,
        "_own_forms": {"tested": False},  # its hazard jumps, so its integrals must adapt
    }
    return type(f"Stepped{base.__name__}", (Stepped,), body)


def change_names(family: type[Family]) -> list[str]:
    """Those of a family's parameters that are the times of steps."""
    if parts := parts_of(family):
        return [part.names[name] for part in parts for name in change_names(part.family)]
    return [f"change_{j}" for j in range(1, family._count)] if issubclass(family, Stepped) else []


def stepped(dists: Sequence[Family], changes: Sequence[AnyArray]) -> Family:
    """The life of a unit that is under each of these distributions' conditions in turn.

    Each cause of failure has an exposure of its own.
    """
    if causes := causes_of(dists[0]):
        if not has_latent_lives(dists[0]):
            raise DataError(f"steps cannot take {type(dists[0]).__name__}, whose causes have no lives of their own.")
        return least_of(
            {cause: stepped([with_causes(dist).component(cause) for dist in dists], changes) for cause in causes}
        )
    values = {f"{name}_{j}": value for j, dist in enumerate(dists, 1) for name, value in values_of(dist).items()}
    values |= {f"change_{j}": change for j, change in enumerate(changes, 1)}
    return build(_stepped_family(type(dists[0]), len(dists)), values)  # type: ignore[arg-type]
